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
use crate::scenario::summary::{FailOn, RunReport};
use crate::text::printable;
pub use access::AccessPage;

/// The one script of every page. It adds search, copy buttons and file drops.
pub(crate) const SCRIPT: &str = include_str!("../../templates/pages.js");

#[derive(Template)]
#[template(path = "report/page.html")]
struct Page<'a> {
    title: &'a str,
    body: &'a str,
    script_hash: String,
}

/// The results of `samlsim test`, the worst first.
#[cfg(feature = "scenario")]
pub fn of_cases(cases: &[crate::scenario::CaseReport]) -> String {
    of_run(&RunReport::new(cases, FailOn::default()))
}

#[cfg(feature = "scenario")]
pub(crate) fn of_run(report: &RunReport<'_>) -> String {
    page("Single sign-on test", &cases::body(report))
}

/// What `samlsim inspect` found. It is as redacted as the story is.
pub fn of_story(story: &crate::inspect::Story) -> String {
    page("Inspection", &story::body(story))
}

/// Each app of a check, with its findings and a sheet for its vendor.
pub fn of_check(report: &crate::check::Report) -> String {
    page("Check of SAML apps", &check::body(report))
}

/// Whom a change affects, and what each service provider must do.
pub fn of_diff(comparison: &crate::diff::Comparison<'_>) -> String {
    page("What this change does", &diff::body(comparison))
}

pub(crate) fn script_hash(script: &str) -> String {
    base64::encode(crate::keys::sha256(script))
}

fn page(title: &str, body: &str) -> String {
    Page { title, body, script_hash: script_hash(SCRIPT) }.to_string()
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
