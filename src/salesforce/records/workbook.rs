//! Records in an Excel workbook. A sheet is written out as CSV, a line to a row, and read as that.

use std::collections::{HashMap, HashSet};

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx, XlsxError};
use chrono::NaiveTime;

use super::csv::{self, find_header};
use super::grid::{self, Grid, Position, UNCOMPUTED};
use super::number_format;
use crate::finding::{Code, Error, Finding, Place, Result};
use crate::input::{Source, archive, limits};
use crate::text::{join, quote};

type Workbook<'a> = Xlsx<std::io::Cursor<&'a [u8]>>;

/// Excel keeps 15 digits, so a number this large has lost some.
const TOO_LONG: f64 = 1e15;

/// The first visible sheet that has a column for one of the `key_fields`.
pub fn read(place: Place, bytes: &[u8], key_fields: &[&str]) -> Result<Source> {
    archive::check_unpacked_size(bytes, limits::WORKBOOK)?;
    let mut workbook = Xlsx::new(std::io::Cursor::new(bytes)).map_err(unreadable)?;
    let sheets = workbook.sheets_metadata().to_vec();
    let mut chosen = None;
    let mut passed_over = Vec::new();
    let mut lack = None;
    for sheet in sheets.iter().filter(|sheet| sheet.typ == SheetType::WorkSheet) {
        let text = to_csv(&mut workbook, &sheet.name)?;
        let is_visible = sheet.visible == SheetVisible::Visible;
        match (find_header(&text, key_fields), is_visible, &chosen) {
            (None, true, _) => lack = lack.or_else(|| csv::other_headers(&text, key_fields[0])),
            (None, false, _) => {}
            (Some(_), false, _) => lack = Some(only_hidden(&sheet.name, key_fields[0])),
            (Some(_), true, None) => chosen = Some((&sheet.name, text)),
            (Some(_), true, Some(_)) => passed_over.push(quote(&sheet.name)),
        }
    }
    let Some((name, text)) = chosen else {
        let problem = format!("no sheet of the workbook has a {} column", key_fields[0]);
        let empty = Finding::error(Code::NotRecords, problem).fix("add it to the report");
        return Err(lack.unwrap_or(empty).into());
    };
    let mut source = Source::decode(place, text.into_bytes(), limits::DATA_FILE)?;
    if !passed_over.is_empty() {
        let name = quote(name);
        let others = join(passed_over, "and");
        let problem = format!("only the sheet {name} is read, and not {others}");
        let partial = Finding::warning(Code::PartialExport, problem);
        source.warn(partial.fix("put all the records on one sheet"));
    }
    Ok(source)
}

fn only_hidden(sheet: &str, key_field: &str) -> Finding {
    let problem = format!("only the hidden sheet {} has a {key_field} column", quote(sheet));
    Finding::error(Code::NotRecords, problem).fix("unhide it, if it has the records that you mean")
}

fn to_csv(workbook: &mut Workbook<'_>, sheet: &str) -> Result<String> {
    let Survey { uncomputed, last_group_column } = survey(workbook, sheet)?;
    let merged = workbook.merge_cells_by_sheet_name(sheet).map_err(unreadable)?;
    let ends: HashMap<Position, Position> =
        merged.iter().map(|cells| (position(cells.start), position(cells.end))).collect();
    let mut grid = Grid::default();
    grid.last_group_column = last_group_column;
    let mut cells = workbook.worksheet_cells_reader(sheet).map_err(unreadable)?;
    while let Some((cell, style)) = cells.next_cell_with_style_id().map_err(unreadable)? {
        let start = position(cell.get_position());
        let format = cells.styles().get(style).and_then(|style| style.number_format.as_ref());
        let as_id = match (cell.get_value(), format) {
            (DataRef::Float(number), Some(format)) if *number < TOO_LONG => {
                number_format::shown(*number, &format.format_code)
            }
            _ => None,
        };
        let text = match as_id {
            _ if uncomputed.contains(&start) => UNCOMPUTED.to_owned(),
            Some(id) => id,
            None => as_exported(cell.get_value()),
        };
        if !text.is_empty() {
            grid.put(start, ends.get(&start).copied().unwrap_or(start), text)?;
        }
    }
    grid.into_csv()
}

/// What has to be known of a whole sheet before its first row is read.
#[derive(Default)]
struct Survey {
    /// A program that writes a formula does not compute it. Only a spreadsheet does.
    uncomputed: HashSet<Position>,
    last_group_column: Option<usize>,
}

fn survey(workbook: &mut Workbook<'_>, sheet: &str) -> Result<Survey> {
    let mut survey = Survey::default();
    let mut cells = workbook.worksheet_cells_reader(sheet).map_err(unreadable)?;
    while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(unreadable)? {
        let is_subtotal = match &cell.value {
            DataRef::SharedString(text) => grid::is_subtotal(text),
            DataRef::String(text) => grid::is_subtotal(text),
            _ => false,
        };
        if is_subtotal {
            survey.last_group_column = survey.last_group_column.max(Some(position(cell.pos).1));
        } else if cell.formula.is_some() && cell.value == DataRef::Empty {
            survey.uncomputed.insert(position(cell.pos));
        }
    }
    Ok(survey)
}

fn position((row, column): (u32, u32)) -> Position {
    (row as usize, column as usize)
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
        // It is written as Excel shows it, so that it gets the same warning as in CSV.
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
    Finding::error(Code::NotRecords, problem).fix(help).into()
}
