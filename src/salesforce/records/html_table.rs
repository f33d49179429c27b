//! A report that was exported as `.xls`. Salesforce writes an HTML table under that name.

use html5gum::{StartTag, Token};

use super::grid::{Grid, Position};
use crate::finding::{Place, Result};
use crate::input::{self, Source, limits};
use crate::saml::html;

/// The table comes right after a short head.
const HEAD: usize = 4096;

struct OpenCell {
    start: Position,
    end: Position,
    text: String,
}

pub fn is_one(bytes: &[u8]) -> bool {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(HEAD)]).to_ascii_lowercase();
    head.trim_start_matches('\u{feff}').trim_start().starts_with('<') && head.contains("<table")
}

pub fn read(place: Place, bytes: &[u8]) -> Result<Source> {
    let page = input::decode_page(bytes, "");
    let mut grid = Grid::default();
    let (mut rows, mut column) = (0_usize, 0);
    let mut open: Option<OpenCell> = None;
    for token in html::tokens(&page) {
        let name = match &token {
            Token::StartTag(tag) => tag.name.as_slice(),
            Token::EndTag(tag) => tag.name.as_slice(),
            _ => b"",
        };
        // The end tags of cells and rows may be left out.
        if let Some(cell) = open.take_if(|_| matches!(name, b"td" | b"th" | b"tr" | b"table")) {
            column = cell.end.1 + 1;
            grid.put(cell.start, cell.end, cell.text.trim().to_owned())?;
        }
        match (&token, name, &mut open) {
            (Token::StartTag(_), b"tr", _) => (rows, column) = (rows + 1, 0),
            (Token::StartTag(tag), b"td" | b"th", _) => {
                let row = rows.saturating_sub(1);
                while let Some(next) = grid.column_after_merged((row, column)) {
                    column = next;
                }
                let end = (row + extra(tag, "rowspan"), column + extra(tag, "colspan"));
                open = Some(OpenCell { start: (row, column), end, text: String::new() });
            }
            (Token::StartTag(_), b"br", Some(cell)) => cell.text.push('\n'),
            (Token::String(text), _, Some(cell)) => cell.text += &String::from_utf8_lossy(text),
            _ => {}
        }
    }
    if let Some(cell) = open {
        grid.put(cell.start, cell.end, cell.text.trim().to_owned())?;
    }
    Source::decode(place, grid.into_csv()?.into_bytes(), limits::DATA_FILE)
}

/// How many rows or columns a cell takes besides its own.
fn extra(tag: &StartTag<usize>, attribute: &str) -> usize {
    let span = html::attribute(tag, attribute).and_then(|span| span.trim().parse::<u16>().ok());
    usize::from(span.unwrap_or(1)).saturating_sub(1)
}
