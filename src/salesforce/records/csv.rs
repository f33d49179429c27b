//! Records in CSV, from the `sf` CLI, Data Loader or a spreadsheet.

use std::io::{Cursor, Read, Take};
use std::ops::Range;
use std::sync::Arc;

use csv::{ByteRecord, Reader, ReaderBuilder};

use super::footer::Footer;
use super::grid::UNCOMPUTED;
use super::{Content, Export, QUERY_LIMIT, Record, RecordBuilder, Row, raise_query_limit};
use crate::finding::{Code, Finding, Result};
use crate::formula::Value;
use crate::input::{Source, limits};
use crate::text::{quote, some_of};

/// Stands between stored cells. UTF-8 never has this byte.
const CELL_END: u8 = 0xff;
/// Every delimiter that the Bulk API can write. Spreadsheets use no others.
const DELIMITERS: [char; 6] = [',', ';', '\t', '|', '^', '`'];
const MOST_TITLE_LINES: usize = 40;
const MOST_HEADERS_LISTED: usize = 20;

/// Where the header row starts, and what separates its cells.
#[derive(Clone, Copy)]
pub struct Header {
    offset: usize,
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
    let head = &text[..text.floor_char_boundary(limits::RECORD.max)];
    let mut offset = 0;
    for line in head.split_inclusive(['\n', '\r']).take(2 * MOST_TITLE_LINES) {
        let is_key = |cell: &str| {
            let name = column_name(cell).replace(' ', "");
            key_fields.iter().any(|key| name.eq_ignore_ascii_case(key))
        };
        let mut delimiters = DELIMITERS.into_iter();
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
        Some(_) if text.lines().take(5).any(is_rule) => return table_for_reading(),
        Some(first) => {
            if let Some(in_other_words) = other_headers(text, key_field) {
                return in_other_words;
            }
            format!(
                "this is neither JSON nor CSV with a {key_field} column: it starts {}",
                quote(first)
            )
        }
    };
    Finding::error(Code::NotRecords, problem).fix(format!(
        "export records that include {key_field}, with `sf data query --json` or `-r csv`"
    ))
}

/// For a table of users whose columns are named in another way, as in another language. Its header
/// is taken to be the line above the first email address.
pub fn other_headers(text: &str, key_field: &str) -> Option<Finding> {
    let head = &text[..text.floor_char_boundary(limits::RECORD.max)];
    let lines = head.lines().filter(|line| !line.trim().is_empty()).take(MOST_TITLE_LINES);
    let (header, _) = lines.clone().zip(lines.skip(1)).find(|(_, next)| next.contains('@'))?;
    let delimiter = DELIMITERS.into_iter().max_by_key(|it| header.matches(*it).count())?;
    let names = header.split(delimiter).map(column_name).filter(|name| !name.is_empty());
    let names: Vec<String> = names.map(quote).collect();
    if header.contains('@') || names.len() < 2 {
        return None;
    }
    let names = some_of(names, MOST_HEADERS_LISTED);
    let problem = format!("there is no {key_field} column; the headers are {names}");
    Some(Finding::error(Code::NotRecords, problem).fix(format!(
        "rename each column to its field's API name, such as {key_field}, Email, IsActive and \
         Profile.Name; only English labels are known. Add {key_field} if it is missing"
    )))
}

/// The cells are stored over the text that has been read, so that the file is in memory once.
pub fn index(source: Source, header: Header) -> Result<Export> {
    let mut line = source.place_of(header.offset).line.unwrap_or(1);
    let Source { text, place, mut warnings, .. } = source;
    let mut input = Cursor::new(text.into_bytes());
    input.set_position(header.offset as u64);
    let mut reader = ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(header.delimiter)
        .from_reader(input.take(0));
    let mut fields = Vec::new();
    let mut rows = Vec::new();
    let mut footer = Footer::default();
    let mut row = ByteRecord::new();
    let mut cells = Vec::new();
    let mut stored = 0;
    let mut next_line = line;
    while let Some(span) = next_row(&mut reader, &mut row)? {
        let buffer = reader.get_mut().get_mut().get_mut();
        let read = &buffer[header.offset..][span];
        let written = read.trim_ascii();
        let blank_before = &read[..read.len() - read.trim_ascii_start().len()];
        let first_line = line + count(b'\n', blank_before);
        let last_line = first_line + count(b'\n', written);
        line += count(b'\n', read);
        if last_line > first_line && count(b'"', written) % 2 == 1 {
            let open = Finding::error(Code::BadRecord, "a quoted cell in this row is never closed");
            return Err(open.fix("add the closing quote").at(&place.line(first_line)).into());
        }
        let values = || row.iter().map(|cell| std::str::from_utf8(cell).unwrap_or_default().trim());
        let filled = || values().filter(|value| !value.is_empty());
        if fields.is_empty() {
            limits::FIELDS.check(row.len())?;
            fields = values().map(|name| column_name(name).to_owned()).collect();
        } else if filled().next().is_none() || values().eq(&fields) {
            continue;
        } else if rows.is_empty() && filled().all(is_rule) {
            return Err(table_for_reading().into());
        } else {
            cells.clear();
            for value in values() {
                cells.extend_from_slice(value.as_bytes());
                cells.push(CELL_END);
            }
            cells.pop();
            let range = stored..stored + cells.len();
            buffer[range.clone()].copy_from_slice(&cells);
            stored = range.end;
            footer.see(rows.len(), first_line > next_line, filled());
            rows.push(Row { range, line: first_line });
            limits::RECORDS.check(rows.len())?;
        }
        next_line = last_line + 1;
    }
    if let Some(start) = footer.start {
        let problem = "the lines from here on are taken for a report's footer, not for records";
        warnings.push(Finding::note(Code::ReportFooter, problem).at(&place.line(rows[start].line)));
        rows.truncate(start);
    }
    let is_partial = rows.len() == QUERY_LIMIT;
    if is_partial {
        let problem = format!("the file has just {QUERY_LIMIT} records, so it may be cut off");
        let note = Finding::note(Code::PartialExport, problem).fix(raise_query_limit());
        warnings.push(note.at(&place));
    }
    let cells = reader.into_inner().into_inner().into_inner();
    let content = Content::Csv(Table { fields, cells });
    Ok(Export { content, rows, shared: Arc::default(), is_partial, place, warnings })
}

/// Reads a row and gives its span. The reader is let take only one row's worth of bytes at a time.
fn next_row(
    reader: &mut Reader<Take<Cursor<Vec<u8>>>>,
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

/// A formatted report marks the column that it is sorted by.
fn column_name(cell: &str) -> &str {
    cell.trim().trim_matches('"').trim_end_matches(['↑', '↓']).trim()
}

fn count(wanted: u8, bytes: &[u8]) -> usize {
    bytes.iter().filter(|byte| **byte == wanted).count()
}

/// A line that a terminal's table has above or below its header.
fn is_rule(text: &str) -> bool {
    let is_stroke = |c: char| matches!(c, '\u{2500}'..='\u{257f}' | '-' | '=' | '+' | ' ');
    text.trim().chars().count() >= 3 && text.chars().all(is_stroke)
}

fn table_for_reading() -> Finding {
    let problem = "this is a table for people to read, as `sf` prints by default";
    Finding::error(Code::NotRecords, problem).fix("run `sf data query` again with --json or -r csv")
}

fn uncomputed(column: &str) -> Finding {
    let problem = format!("{} is a formula whose value the workbook does not hold", quote(column));
    Finding::error(Code::BadRecord, problem).fix("open the workbook in a spreadsheet, and save it")
}

impl Table {
    pub fn record(&self, range: Range<usize>) -> Result<Record> {
        let cells: Vec<&[u8]> = self.cells[range].split(|byte| *byte == CELL_END).collect();
        let named =
            self.fields.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
        // A spreadsheet's header row is as wide as its widest row, so a note beside the table has a
        // cell there too. Only a row that is wider still has had a value split.
        let is_too_wide =
            cells.len() > self.fields.len() && cells[named..].iter().any(|cell| !cell.is_empty());
        if cells.len() < named || is_too_wide {
            let problem = format!("the header has {named} cells, and the row {}", cells.len());
            return Err(Finding::error(Code::BadRecord, problem)
                .fix("put quotes around any value that holds the separator, and give every cell")
                .into());
        }
        let mut record = RecordBuilder::default();
        for (name, cell) in self.fields.iter().zip(cells).filter(|(name, _)| !name.is_empty()) {
            let value = match cell {
                [] => Value::Blank,
                cell if cell == UNCOMPUTED.as_bytes() => return Err(uncomputed(name).into()),
                cell => Value::Untyped(String::from_utf8_lossy(cell).into_owned()),
            };
            record.push(name, value)?;
        }
        record.finish()
    }

    pub fn cells(&self) -> &[u8] {
        &self.cells
    }
}
