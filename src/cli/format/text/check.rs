//! The text that `samlsim check` prints.

use crate::access::AppAccess;
use crate::check::{Report, Summary};
use crate::cli::terminal::{counted, not_checked_lines, styled};
use crate::printable;

pub fn text(report: &Report) -> String {
    let findings: Vec<String> = report.digest().iter().map(styled).collect();
    [findings, conclusion(report)].concat().join("\n")
}

/// The lines that follow the findings.
pub fn conclusion(report: &Report) -> Vec<String> {
    let of_app = |AppAccess { app, yes, no, unknown, .. }: &AppAccess| {
        format!("{}: {yes} yes, {no} no, {unknown} unknown", printable(app))
    };
    let mut lines: Vec<String> = report.access.iter().map(of_app).collect();
    let Summary { errors, warnings, notes, ignored, outcome: _ } = report.summary;
    let mut counts =
        vec![counted(errors, "error"), counted(warnings, "warning"), counted(notes, "note")];
    counts.extend((ignored > 0).then(|| format!("{ignored} ignored")));
    lines.push(format!("{} checked: {}", counted(report.policies, "policy"), counts.join(", ")));
    lines.extend(not_checked_lines(&report.not_checked));
    lines
}
