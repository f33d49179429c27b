//! Records in an Excel workbook. A sheet is written out as CSV, a line to a row, and read as that.

use std::io::Cursor;

use calamine::{DataRef, ExcelDateTime, Reader, Xlsx, XlsxError};
use chrono::NaiveTime;

use super::csv::find_header;
use crate::finding::{Code, Error, Finding, Place, Result};
use crate::input::{Source, archive, limits};
use crate::text::{join, quote};

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

/// Excel keeps 15 digits, so a number this large has lost some.
const TOO_LONG: f64 = 1e15;

/// The first sheet that has a column for one of the `key_fields`.
pub fn read(place: Place, bytes: &[u8], key_fields: &[&str]) -> Result<Source> {
    archive::check_unpacked_size(bytes, limits::WORKBOOK)?;
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(unreadable)?;
    let names = workbook.sheet_names();
    let mut chosen = None;
    let mut passed_over = Vec::new();
    for name in &names {
        let text = to_csv(&mut workbook, name)?;
        match (find_header(&text, key_fields), &chosen) {
            (None, _) => {}
            (Some(_), None) => chosen = Some((name, text)),
            (Some(_), Some(_)) => passed_over.push(quote(name)),
        }
    }
    let Some((name, text)) = chosen else {
        let problem = format!("no sheet of the workbook has a {} column", key_fields[0]);
        return Err(Finding::error(Code::NotRecords, problem).help("add it to the report").into());
    };
    let mut source = Source::decode(place, text.into_bytes(), limits::DATA_FILE)?;
    if !passed_over.is_empty() {
        let name = quote(name);
        let others = join(passed_over, "and");
        let problem = format!("only the sheet {name} is read, and not {others}");
        let partial = Finding::warning(Code::PartialExport, problem);
        source.warn(partial.help("put all the records on one sheet"));
    }
    Ok(source)
}

fn to_csv(workbook: &mut Workbook<'_>, sheet: &str) -> Result<String> {
    let mut cells = match workbook.worksheet_cells_reader(sheet) {
        Err(XlsxError::NotAWorksheet(_)) => return Ok(String::new()),
        cells => cells.map_err(unreadable)?,
    };
    let mut csv = Grid::default();
    while let Some(cell) = cells.next_cell().map_err(unreadable)? {
        let (row, column) = cell.get_position();
        let text = as_exported(cell.get_value());
        if !text.is_empty() {
            csv.put(row as usize, column as usize, &text)?;
        }
    }
    csv.end_row();
    Ok(csv.text)
}

/// CSV in the making. A workbook leaves out empty cells, and CSV may not.
#[derive(Default)]
struct Grid {
    text: String,
    row: usize,
    /// The column of the row's last cell so far.
    column: Option<usize>,
    widest: usize,
}

impl Grid {
    fn put(&mut self, row: usize, column: usize, cell: &str) -> Result<()> {
        limits::RECORDS.check(row)?;
        limits::FIELDS.check(column)?;
        if (row, Some(column)) <= (self.row, self.column) {
            return Err(damaged("its cells are out of order"));
        }
        if row > self.row {
            self.end_row();
            self.text.push_str(&"\n".repeat(row - self.row));
            self.row = row;
        }
        self.pad_to(column);
        self.text.extend(["\"", &cell.replace('"', "\"\""), "\""]);
        Ok(limits::DATA_FILE.check(self.text.len())?)
    }

    fn end_row(&mut self) {
        self.pad_to(self.widest);
        self.column = None;
    }

    fn pad_to(&mut self, column: usize) {
        self.text.push_str(&",".repeat(column - self.column.unwrap_or(0)));
        self.column = Some(column);
        self.widest = self.widest.max(column);
    }
}

/// A cell as `sf data query -r csv` would have written it.
fn as_exported(cell: &DataRef<'_>) -> String {
    match cell {
        DataRef::Empty => String::new(),
        DataRef::SharedString(text) => (*text).to_owned(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            text.clone()
        }
        DataRef::Bool(value) => value.to_string(),
        DataRef::Int(number) => number.to_string(),
        // As Excel shows it, so that it is warned of as it is in CSV.
        DataRef::Float(number) if number.abs() >= TOO_LONG => {
            format!("{number:E}").replace('E', "E+")
        }
        DataRef::Float(number) => number.to_string(),
        DataRef::DateTime(moment) => date(moment).unwrap_or_else(|| moment.as_f64().to_string()),
        DataRef::Error(error) => error.to_string(),
    }
}

fn date(moment: &ExcelDateTime) -> Option<String> {
    if !moment.is_datetime() {
        return None;
    }
    let moment = moment.as_datetime()?;
    if moment.time() == NaiveTime::MIN {
        return Some(moment.date().to_string());
    }
    // A workbook has no time zone. Written as a local time, this is warned of as one.
    Some(moment.to_string().replace('-', "/"))
}

fn unreadable(cause: XlsxError) -> Error {
    damaged(&crate::text::shorten(&cause.to_string(), 120))
}

fn damaged(why: &str) -> Error {
    let problem = format!("this ZIP archive is no readable Excel workbook: {why}");
    let help = "save it again as .xlsx or CSV; if it is an archive of exports, unpack it";
    Finding::error(Code::NotRecords, problem).help(help).into()
}
