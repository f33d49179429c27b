//! Records in CSV, from the `sf` CLI, Data Loader or a spreadsheet.

use std::io::Read;
use std::ops::Range;
use std::sync::Arc;

use csv::{ByteRecord, Reader, ReaderBuilder};

use super::{Content, Export, Record, Row};
use crate::finding::{Finding, Result};
use crate::formula::Value;
use crate::input::{Source, limits, newlines};
use crate::text::quote;

/// Ends each stored cell. UTF-8 never has this byte.
const CELL_END: u8 = 0xff;

/// Where the header row starts, and what separates its cells.
#[derive(Clone, Copy)]
pub struct Header {
    pub offset: usize,
    delimiter: u8,
}

/// The cells of all rows, unquoted, in one buffer.
#[derive(Debug)]
pub struct Table {
    fields: Vec<String>,
    cells: Vec<u8>,
}

/// Finds the header by a field that it must have, below any titles, warnings or `sep=` line.
pub fn find_header(text: &str, key_fields: &[&str]) -> Option<Header> {
    const MOST_TITLE_LINES: usize = 40;
    let head = &text[..text.floor_char_boundary(limits::RECORD.max)];
    let mut offset = 0;
    for line in head.split_inclusive(['\n', '\r']).take(2 * MOST_TITLE_LINES) {
        let is_key = |cell: &str| {
            key_fields
                .iter()
                .any(|key| cell.trim().trim_matches('"').trim().eq_ignore_ascii_case(key))
        };
        let mut delimiters = [',', ';', '\t', '|'].into_iter();
        if let Some(delimiter) = delimiters.find(|delimiter| line.split(*delimiter).any(is_key)) {
            return Some(Header { offset, delimiter: delimiter as u8 });
        }
        offset += line.len();
    }
    None
}

pub fn no_header(text: &str, key_field: &str) -> Finding {
    let problem = match text.lines().next() {
        None => "the file is empty".to_owned(),
        Some(first) if text.len() < 1 << 20 && crate::text::holds_private_key(text) => {
            format!("this is {}, not records", quote(first))
        }
        Some(first) => {
            format!(
                "this is neither JSON nor CSV with a {key_field} column: it starts {}",
                quote(first)
            )
        }
    };
    Finding::error("not-records", problem).help(format!(
        "export records that include {key_field}, with `sf data query --json` or `-r csv`"
    ))
}

pub fn index(source: Source, header: Header) -> Result<Export> {
    let text = &source.text[header.offset..];
    let mut reader = ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(header.delimiter)
        .from_reader(text.as_bytes().take(0));
    let (mut fields, mut cells, mut rows) =
        (Vec::new(), Vec::with_capacity(text.len() + 1), Vec::new());
    let (mut line, mut counted) = (source.place_of(header.offset).line.unwrap_or(1), 0);
    let mut row = ByteRecord::new();
    while let Some(span) = next_row(&mut reader, &mut row)? {
        let written = text[span.clone()].trim_start_matches(['\r', '\n']);
        line += newlines(&text[counted..span.end - written.len()]);
        counted = span.end - written.len();
        if written.trim_end().contains('\n') && written.matches('"').count() % 2 == 1 {
            let open = Finding::error("bad-record", "a quoted cell in this row is never closed");
            return Err(open.help("add the closing quote").at(&source.place.line(line)).into());
        }
        let values = || row.iter().map(|cell| std::str::from_utf8(cell).unwrap_or_default().trim());
        if fields.is_empty() {
            limits::FIELDS.check(row.len())?;
            fields = values().map(|name| name.trim_matches('"').to_owned()).collect();
        } else if !values().all(str::is_empty) && !values().eq(&fields) {
            let start = cells.len();
            values().for_each(|value| cells.extend(value.bytes().chain([CELL_END])));
            rows.push(Row { range: start..cells.len() - 1, line });
            limits::RECORDS.check(rows.len())?;
        }
    }
    let content = Content::Csv(Table { fields, cells });
    Ok(Export {
        content,
        rows,
        shared: Arc::default(),
        place: source.place,
        warnings: source.warnings,
    })
}

/// Reads a row and gives its span. The reader is let take only one row's worth of bytes at a time.
fn next_row(
    reader: &mut Reader<std::io::Take<&[u8]>>,
    row: &mut ByteRecord,
) -> Result<Option<Range<usize>>> {
    reader.get_mut().set_limit(limits::RECORD.max as u64);
    let start = reader.position().byte() as usize;
    // Rows of any length are allowed and the input is in memory, so reading cannot fail.
    let found = reader.read_byte_record(row).unwrap_or(false);
    if reader.get_ref().limit() == 0 {
        return Err(limits::RECORD.exceeded().into());
    }
    Ok(found.then(|| start..reader.position().byte() as usize))
}

impl Table {
    pub fn record(&self, range: Range<usize>) -> Result<Record> {
        let cells: Vec<&[u8]> = self.cells[range].split(|byte| *byte == CELL_END).collect();
        let named =
            self.fields.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
        if cells.len() < named || cells[named..].iter().any(|cell| !cell.is_empty()) {
            let problem = format!("the header has {named} cells, and the row {}", cells.len());
            return Err(Finding::error("bad-record", problem)
                .help("put quotes around any value that holds the separator, and give every cell")
                .into());
        }
        let mut record = Record::default();
        for (name, cell) in self.fields.iter().zip(cells).filter(|(name, _)| !name.is_empty()) {
            let value = match cell {
                [] => Value::Blank,
                cell => Value::Untyped(String::from_utf8_lossy(cell).into_owned()),
            };
            record.add(name.clone(), value)?;
        }
        Ok(record)
    }
}
