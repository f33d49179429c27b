//! The marks that a spreadsheet or a report leaves on a value.

use crate::finding::{Code, Finding};
use crate::text::quote;
use crate::time::is_local_date;

const ERROR_VALUES: [&str; 9] =
    ["#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"];

/// A warning if a cell is probably not what the org holds. Its remedy names the field, and is
/// the same for every user.
pub fn judge_cell(field: &str, cell: &str) -> Option<Finding> {
    let is_rounded = cell.contains("E+") && cell.replace(',', ".").parse::<f64>().is_ok();
    let what = match cell {
        "TRUE" | "FALSE" => "which a spreadsheet may have rewritten",
        _ if is_rounded => "which a spreadsheet may have rewritten, and lost digits of",
        _ if ERROR_VALUES.contains(&cell) || cell.starts_with("###") => {
            "which is a spreadsheet's error, not a value"
        }
        _ if cell.starts_with("=\"") && cell.ends_with('"') => {
            "which is a spreadsheet's formula, not a value"
        }
        _ if is_local_date(cell) => "which is a date in a local format, not YYYY-MM-DD",
        _ => return None,
    };
    let problem = format!("{field} is {}, {what}", quote(cell));
    let help = format!("export {field} with `sf data query`, and keep spreadsheets from saving it");
    Some(Finding::warning(Code::SpreadsheetValue, problem).fix(help))
}
