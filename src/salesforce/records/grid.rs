//! The cells of a sheet or of an HTML table, written out as CSV with a line to a row, so that they
//! are read as any other export is.

use std::collections::BTreeMap;

use crate::finding::{Code, Finding, Result};
use crate::input::limits;

/// Stands in a cell for a formula whose result the workbook does not hold. Unicode sets this code
/// point aside for such use, so no text has it.
pub const UNCOMPUTED: &str = "\u{fdd0}";

/// How a formatted report begins the rows below a group, and below all of them.
const SUBTOTAL: &str = "Subtotal";
const TOTALS: [&str; 3] = [SUBTOTAL, "Total", "Grand Total"];

/// A cell's row and column, each from 0.
pub type Position = (usize, usize);

#[derive(Default)]
pub struct Grid {
    /// The last of the columns that a report is grouped by. They name each group only once.
    pub last_group_column: Option<usize>,
    text: String,
    /// The row that `text` ends in, and the one that `cells` belong to.
    written_row: usize,
    row: usize,
    cells: BTreeMap<usize, String>,
    widest: usize,
    /// Each merged cell that may reach the present row, by its first column.
    merged: BTreeMap<usize, Merged>,
    group: BTreeMap<usize, String>,
}

struct Merged {
    text: String,
    end: Position,
}

#[cfg(feature = "zip")]
pub fn is_subtotal(cell: &str) -> bool {
    cell.trim() == SUBTOTAL
}

impl Grid {
    /// Cells come in reading order. One that is merged with others has an `end` of its own.
    pub fn put(&mut self, (row, column): Position, end: Position, text: String) -> Result<()> {
        limits::RECORDS.check(row)?;
        limits::FIELDS.check(column.max(end.1))?;
        let last_column = self.cells.last_key_value().map(|(column, _)| *column);
        if (row, Some(column)) <= (self.row, last_column) {
            let problem = "the sheet's cells are out of order";
            return Err(Finding::error(Code::NotRecords, problem).fix("save it again").into());
        }
        if row > self.row {
            self.end_row()?;
            self.row = row;
        }
        if end != (row, column) {
            self.merged.insert(column, Merged { text: text.clone(), end });
        }
        if !text.is_empty() {
            self.cells.insert(column, text);
        }
        Ok(())
    }

    /// The column after the merged cell that covers this position, if one does.
    pub fn column_after_merged(&self, (row, column): Position) -> Option<usize> {
        let (_, merged) = self.merged.range(..=column).next_back()?;
        (merged.end.0 >= row && merged.end.1 >= column).then_some(merged.end.1 + 1)
    }

    pub fn into_csv(mut self) -> Result<String> {
        self.end_row()?;
        Ok(self.text)
    }

    fn end_row(&mut self) -> Result<()> {
        let mut cells = std::mem::take(&mut self.cells);
        if cells.is_empty() {
            return Ok(());
        }
        // Every username is in the form of an email address.
        let is_of_user = cells.values().any(|cell| cell.contains('@'));
        self.fill_merged(&mut cells, is_of_user)?;
        if let Some(last) = self.last_group_column {
            if is_of_user {
                self.fill_group(&mut cells, last);
            } else if cells.values().any(|cell| TOTALS.contains(&cell.trim())) {
                return Ok(());
            }
        }
        if is_of_user && self.widest > 0 {
            // Cells beyond those of the header are notes beside the table.
            cells.split_off(&(self.widest + 1));
        }
        self.write(&cells)
    }

    /// A title or a footer may be merged across the whole sheet, and still is one cell.
    fn fill_merged(&mut self, cells: &mut BTreeMap<usize, String>, is_of_user: bool) -> Result<()> {
        self.merged.retain(|_, merged| merged.end.0 >= self.row);
        let mut size = self.text.len();
        for (first, merged) in self.merged.iter().filter(|(_, merged)| !merged.text.is_empty()) {
            let last = if is_of_user { merged.end.1 } else { *first };
            size += merged.text.len() * (last + 1).saturating_sub(*first);
            limits::DATA_FILE.check(size)?;
            for column in *first..=last {
                cells.entry(column).or_insert_with(|| merged.text.clone());
            }
        }
        Ok(())
    }

    fn fill_group(&mut self, cells: &mut BTreeMap<usize, String>, last: usize) {
        // A new group begins new groups within it too.
        if let Some((first_named, _)) = cells.range(..=last).next() {
            self.group.split_off(first_named);
            self.group.extend(cells.range(..=last).map(|(column, text)| (*column, text.clone())));
        }
        cells.extend(self.group.clone());
    }

    /// A sheet leaves out empty cells, and CSV may not.
    fn write(&mut self, cells: &BTreeMap<usize, String>) -> Result<()> {
        self.text.push_str(&"\n".repeat(self.row - self.written_row));
        self.written_row = self.row;
        let mut reached = 0;
        for (column, cell) in cells {
            self.text.push_str(&",".repeat(column - reached));
            self.text.extend(["\"", &cell.replace('"', "\"\""), "\""]);
            reached = *column;
        }
        self.widest = self.widest.max(reached);
        self.text.push_str(&",".repeat(self.widest - reached));
        Ok(limits::DATA_FILE.check(self.text.len())?)
    }
}
