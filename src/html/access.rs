//! Who can log in: each app's counts and causes, and then users by apps.

use askama::Template;

use super::findings::{list, sentence};
use super::table::{Cell, Column, Table};
use super::{Page, counted, grouped, markup};
use crate::access::{Access, AppAccess, Report, Row};
use crate::finding::Finding;

const MOST_CAUSES: usize = 8;
pub(super) const MOST_FINDINGS: usize = 20;

/// Takes the rows of a [`Survey`](crate::access::Survey) as they come, and makes a page of them.
#[derive(Debug)]
pub struct AccessPage {
    table: Table,
    /// The cells of the user whose rows are coming in.
    open_row: Vec<Cell>,
}

#[derive(Template)]
#[template(path = "report/access.html")]
struct AccessBody<'a> {
    report: &'a Report,
    findings: &'a [Finding],
    table: String,
}

#[derive(Template)]
#[template(path = "report/counts.html")]
struct Counts<'a> {
    app: &'a AppAccess,
}

impl Default for AccessPage {
    fn default() -> Self {
        Self { table: Table::of("user"), open_row: Vec::new() }
    }
}

impl AccessPage {
    /// Adds one answer.
    pub fn add(&mut self, row: &Row) {
        if row.column == 0 {
            self.close_row();
            self.open_row.push(Cell::new(&row.username, &row.known_as, ""));
        }
        let style = match row.access {
            Access::Yes => "badge yes",
            Access::No => "badge no",
            Access::Unknown => "badge unknown",
        };
        let note = row.granted_by.as_deref().unwrap_or(&row.gist);
        self.open_row.push(Cell::new(row.access.name(), note, style));
    }

    /// The page, for the report that the survey ended with.
    pub fn finish(self, report: &Report) -> String {
        Page::of_access(self, report).to_string()
    }

    pub(crate) fn body(mut self, report: &Report) -> String {
        self.close_row();
        let apps =
            report.apps.iter().map(|app| Column { name: app.label.clone(), has_filter: true });
        self.table.columns = [Column { name: "User".to_owned(), has_filter: false }]
            .into_iter()
            .chain(apps)
            .collect();
        let findings = &report.findings[..report.findings.len().min(MOST_FINDINGS)];
        markup(&AccessBody { report, findings, table: self.table.finish() })
    }

    fn close_row(&mut self) {
        if !self.open_row.is_empty() {
            self.table.add(std::mem::take(&mut self.open_row));
        }
    }
}

pub(super) fn counts(app: &AppAccess) -> String {
    markup(&Counts { app })
}
