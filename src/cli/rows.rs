//! Rows on standard output as they come, as CSV for a spreadsheet or as JSON.

use std::borrow::Cow;

use clap::ValueEnum;

use super::terminal::{Outcome, Output};

/// Standard output would otherwise be flushed at every line.
const BATCH_BYTES: usize = 1 << 16;
/// Without this mark, Excel reads accents in the system's own encoding.
const BYTE_ORDER_MARK: &str = "\u{feff}";
/// With one of these in front, a spreadsheet takes a cell for a formula.
const FORMULA_STARTS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum RowFormat {
    Text,
    Json,
    Csv,
}

pub struct Rows {
    output: Output,
    batch: String,
}

impl Rows {
    pub fn plain() -> Self {
        Self { output: Output::standard(), batch: String::new() }
    }

    pub fn csv(header: &[&str]) -> Self {
        let mut rows = Self::plain();
        if !rows.output.is_terminal() {
            rows.batch.push_str(BYTE_ORDER_MARK);
        }
        rows.batch.push_str(&(header.join(",") + "\r\n"));
        rows
    }

    pub fn write(&mut self, text: &str) -> Outcome<()> {
        self.batch.push_str(text);
        if self.batch.len() >= BATCH_BYTES {
            self.output.write(&std::mem::take(&mut self.batch))?;
        }
        Ok(())
    }

    /// Every cell is quoted, so that none is split where a semicolon is the separator.
    pub fn write_csv(&mut self, cells: &[&str]) -> Outcome<()> {
        let mut builder = csv::WriterBuilder::new();
        builder.quote_style(csv::QuoteStyle::Always).terminator(csv::Terminator::CRLF);
        let mut row = builder.buffer_capacity(256).from_writer(Vec::new());
        row.write_record(cells.iter().map(|cell| as_text(cell).into_owned()))
            .map_err(std::io::Error::from)?;
        let row = row.into_inner().map_err(csv::IntoInnerError::into_error)?;
        self.write(&String::from_utf8_lossy(&row))
    }

    pub fn finish(self) -> Outcome<()> {
        self.output.finish(&self.batch)
    }
}

fn as_text(cell: &str) -> Cow<'_, str> {
    if cell.starts_with(['\t', '\r', '\n']) || cell.trim_start().starts_with(FORMULA_STARTS) {
        return format!("'{cell}").into();
    }
    cell.into()
}
