//! Reports as pages that can be passed on. Each is one file that fetches nothing, and that can be
//! read without JavaScript. `serve` shows the same parts inside its own pages.
//!
//! ```
//! let checker = samlsim::check::Checker::at(samlsim::now());
//! let report = checker.check(&["scenarios/portal.ecaSamlPlcy".into()])?;
//! assert!(samlsim::html::of_check(&report).starts_with("<!DOCTYPE html>"));
//! # Ok::<(), samlsim::Error>(())
//! ```

pub(crate) mod access;
#[cfg(feature = "scenario")]
mod cases;
pub(crate) mod check;
mod diagram;
mod diff;
#[cfg(feature = "scenario")]
mod edit;
pub(crate) mod findings;
pub(crate) mod story;
mod table;

use askama::Template;

use crate::input::base64;
#[cfg(feature = "scenario")]
use crate::scenario::{
    CaseReport,
    summary::{FailOn, RunReport},
};
use crate::text::printable;
pub use access::AccessPage;

/// The one script of every page. It adds search, copy buttons and file drops.
pub(crate) const SCRIPT: &str = include_str!("../../templates/pages.js");

#[derive(Template)]
#[template(path = "report/page.html")]
pub(crate) struct Page {
    title: &'static str,
    body: String,
    pub origin: Option<String>,
}

/// The results of `samlsim test`, the worst first.
#[cfg(feature = "scenario")]
pub fn of_cases(cases: &[CaseReport]) -> String {
    Page::of_run(&RunReport::new(cases, FailOn::default()), &|_| None).to_string()
}

/// What `samlsim inspect` found. It is as redacted as the story is.
pub fn of_story(story: &crate::inspect::Story) -> String {
    Page::of_story(story).to_string()
}

/// Each app of a check, with its findings and a sheet for its vendor.
pub fn of_check(report: &crate::check::Report) -> String {
    Page::of_check(report).to_string()
}

/// Whom a change affects, and what each service provider must do.
pub fn of_diff(comparison: &crate::diff::Comparison<'_>) -> String {
    Page::of_diff(comparison).to_string()
}

impl Page {
    fn new(title: &'static str, body: String) -> Self {
        Self { title, body, origin: None }
    }

    #[cfg(feature = "scenario")]
    pub fn of_run(report: &RunReport<'_>, rerun: cases::Rerun<'_>) -> Self {
        Self::new("Single sign-on test", cases::body(report, rerun))
    }

    pub fn of_story(story: &crate::inspect::Story) -> Self {
        Self::new("Inspection", story::body(story))
    }

    pub fn of_check(report: &crate::check::Report) -> Self {
        Self::new("Check of SAML apps", check::body(report))
    }

    pub fn of_diff(comparison: &crate::diff::Comparison<'_>) -> Self {
        Self::new("What this change does", diff::body(comparison))
    }

    pub fn of_access(rows: AccessPage, report: &crate::access::Report) -> Self {
        Self::new("Who can log in", rows.body(report))
    }
}

/// When a page was made, and from which files. Their folders are left out, since a page is passed on.
#[cfg(feature = "server")]
pub(crate) fn origin(made: crate::time::Time, files: &[std::path::PathBuf]) -> String {
    let name = |path: &std::path::PathBuf| {
        printable(&path.file_name().unwrap_or(path.as_os_str()).to_string_lossy()).into_owned()
    };
    let names = crate::text::some_of(files.iter().map(name), 12);
    let from = if files.is_empty() { String::new() } else { format!(", from {names}") };
    format!("Made on {}{from}.", made.format("%Y-%m-%d at %H:%M UTC"))
}

pub(crate) fn script_hash(script: &str) -> String {
    base64::encode(crate::keys::sha256(script))
}

/// A template escapes markup. This also spells out the characters that hide or reorder text.
fn markup(template: &impl Template) -> String {
    template.to_string().split('\n').map(printable).collect::<Vec<_>>().join("\n")
}

/// `1 user`, `2,000 users`.
fn counted(count: &usize, noun: &str) -> String {
    format!("{} {noun}{}", grouped(count), if *count == 1 { "" } else { "s" })
}

fn grouped(count: &usize) -> String {
    match count / 1000 {
        0 => count.to_string(),
        thousands => format!("{},{:03}", grouped(&thousands), count % 1000),
    }
}
