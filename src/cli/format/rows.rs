//! Rows on standard output as they come, as CSV for a spreadsheet or as JSON.

use std::borrow::Cow;
use std::io::{self, Write};

use clap::ValueEnum;
use csv::QuoteStyle;

use crate::cli::terminal::{Outcome, Output};
use crate::text::without_steering;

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
    batch: Vec<u8>,
}

impl Rows {
    pub fn plain() -> Self {
        Self { output: Output::standard(), batch: Vec::new() }
    }

    pub fn csv(output: Output, header: &[&str]) -> Outcome<Self> {
        let mut rows = Self { output, batch: Vec::new() };
        if !rows.output.is_terminal() {
            rows.write(BYTE_ORDER_MARK)?;
        }
        rows.write_cells(header, QuoteStyle::Necessary)?;
        Ok(rows)
    }

    pub fn write(&mut self, text: &str) -> Outcome<()> {
        Ok(self.write_all(text.as_bytes())?)
    }

    /// Every cell is quoted, so that none is split where a semicolon is the separator.
    pub fn write_csv(&mut self, cells: &[&str]) -> Outcome<()> {
        self.write_cells(cells, QuoteStyle::Always)
    }

    pub fn finish(mut self) -> Outcome<()> {
        self.flush()?;
        self.output.finish("")
    }

    fn write_cells(&mut self, cells: &[&str], style: QuoteStyle) -> Outcome<()> {
        let mut builder = csv::WriterBuilder::new();
        builder.quote_style(style).terminator(csv::Terminator::CRLF).buffer_capacity(512);
        let mut row = builder.from_writer(&mut self.batch);
        for cell in cells {
            row.write_field(as_text(cell).as_bytes()).map_err(std::io::Error::from)?;
        }
        row.write_record(None::<&[u8]>).map_err(std::io::Error::from)?;
        drop(row);
        Ok(self.flush_if_full()?)
    }

    fn flush_if_full(&mut self) -> io::Result<()> {
        if self.batch.len() >= BATCH_BYTES { self.flush() } else { Ok(()) }
    }
}

/// Each write must be whole characters, as serde_json's are.
impl Write for Rows {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.batch.extend_from_slice(bytes);
        self.flush_if_full()?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.output.write(&String::from_utf8_lossy(&self.batch))?;
        self.batch.clear();
        Ok(())
    }
}

fn as_text(cell: &str) -> Cow<'_, str> {
    let cell = without_steering(cell, |c| c.escape_default().to_string());
    if cell.starts_with(['\t', '\r', '\n']) || cell.trim_start().starts_with(FORMULA_STARTS) {
        return format!("'{cell}").into();
    }
    cell
}
