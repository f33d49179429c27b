//! A table of many rows, with search and filters.
//!
//! A browser takes far too long to lay out 50,000 rows. So the page has the first of them as a table,
//! and all of them as data, from which its script draws those that are asked for.

use askama::Template;
use indexmap::IndexSet;
use serde::Serialize;

use super::{counted, grouped, markup};
use crate::text::{printable, shorten};

/// One query of Salesforce's gives this many users at most.
const MOST_ROWS: usize = 50_000;
/// This leaves room for the rest of a page within 10 MB.
const MOST_BYTES: usize = 7_500_000;
const MOST_CELLS_DRAWN: usize = 3000;
const MOST_ROWS_DRAWN: usize = 500;
const CELL_CHARS: usize = 4000;

#[derive(Debug, Template)]
#[template(path = "report/table.html")]
pub struct Table {
    /// What a row is, such as "user".
    noun: &'static str,
    pub columns: Vec<Column>,
    /// Each distinct cell, stored once.
    cells: IndexSet<Cell>,
    rows: Vec<Vec<usize>>,
    bytes: usize,
    left_out: usize,
}

#[derive(Debug)]
pub struct Column {
    pub name: String,
    pub has_filter: bool,
}

/// Its text, a note below that, its style, and the other choices of a filter that show it.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize)]
pub struct Cell(String, String, &'static str, Vec<String>);

impl Cell {
    pub fn new(text: &str, note: &str, style: &'static str) -> Self {
        let [text, note] = [text, note].map(|it| printable(&shorten(it, CELL_CHARS)).into_owned());
        Self(text, note, style, Vec::new())
    }

    pub fn also_filed_under(self, choices: &[String]) -> Self {
        Self(self.0, self.1, self.2, choices.iter().map(|it| printable(it).into_owned()).collect())
    }
}

impl Table {
    pub fn of(noun: &'static str) -> Self {
        Self {
            noun,
            columns: Vec::new(),
            cells: IndexSet::new(),
            rows: Vec::new(),
            bytes: 0,
            left_out: 0,
        }
    }

    pub fn add(&mut self, row: Vec<Cell>) {
        if self.rows.len() >= MOST_ROWS || self.bytes > MOST_BYTES {
            self.left_out += 1;
            return;
        }
        let mut positions = Vec::new();
        for cell in row {
            if !self.cells.contains(&cell) {
                self.bytes += as_data(&cell).len() + 1;
            }
            let (position, _) = self.cells.insert_full(cell);
            self.bytes += position.to_string().len() + 2;
            positions.push(position);
        }
        self.rows.push(positions);
    }

    pub fn finish(&self) -> String {
        if self.rows.is_empty() { String::new() } else { markup(self) }
    }

    fn drawn(&self) -> &[Vec<usize>] {
        let fitting = (MOST_CELLS_DRAWN / self.columns.len().max(1)).clamp(1, MOST_ROWS_DRAWN);
        &self.rows[..self.rows.len().min(fitting)]
    }

    fn cell(&self, position: &usize) -> &Cell {
        &self.cells[*position]
    }

    fn data(&self) -> String {
        as_data(&(&self.cells, &self.rows))
    }
}

/// JSON that cannot end the script element that it stands in.
fn as_data(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("it has no map").replace('<', "\\u003c")
}
