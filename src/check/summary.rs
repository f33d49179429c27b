//! How a check came out, and the known findings that do not count against it.

use serde::Serialize;

use super::{Checker, Report};
use crate::finding::{Code, Finding, Result, Severity};
use crate::salesforce::project::Snapshot;

/// A check's outcome and counts. Every format shows these, and the exit code follows from them.
#[derive(Debug, Default, Serialize)]
pub(crate) struct Summary {
    pub outcome: Outcome,
    pub errors: usize,
    pub warnings: usize,
    pub notes: usize,
    pub ignored: usize,
}

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Outcome {
    #[default]
    Passed,
    Failed,
    /// Some file could not be checked at all.
    Incomplete,
}

/// Accepts the findings with a code, or only those that are about one app.
#[derive(Debug, Clone)]
pub(crate) struct Ignore {
    pub code: Code,
    pub app: Option<String>,
}

/// Whether the finding leaves a whole file unchecked. Such a finding cannot be ignored.
pub fn leaves_a_file_unread(finding: &Finding) -> bool {
    let codes = [Code::CannotRead, Code::Dtd, Code::LimitExceeded];
    finding.is_error() && codes.iter().any(|code| finding.is(*code))
}

impl Checker {
    /// Sets the ignored findings aside, and counts.
    pub(super) fn conclude(&self, mut report: Report, snapshot: &Snapshot) -> Result<Report> {
        for Ignore { code, app } in &self.ignore {
            let app = app.as_deref().map(|name| snapshot.find_app(Some(name))).transpose()?;
            let is_meant = |finding: &Finding| {
                let is_of_app = app.is_none_or(|app| finding.app.as_ref() == Some(&app.name));
                finding.is(*code) && is_of_app && !leaves_a_file_unread(finding)
            };
            report.ignored.extend(report.findings.extract_if(.., |finding| is_meant(finding)));
            for cause in report.access.iter_mut().flat_map(|app| &mut app.causes) {
                cause.first_finding.take_if(|finding| is_meant(finding));
            }
            if !report.ignored.iter().any(is_meant) {
                let of_app = app.map(|app| format!(" of {}", app.name)).unwrap_or_default();
                let problem = format!("there is no finding {}{of_app} to ignore", code.name());
                let fix = "stop ignoring it, so that it is seen if it comes back";
                report.findings.push(Finding::note(Code::NoEffect, problem).fix(fix));
            }
        }
        let [errors, warnings, notes] =
            [Severity::Error, Severity::Warning, Severity::Note].map(|it| report.count(it));
        let outcome = if report.is_incomplete() {
            Outcome::Incomplete
        } else if errors > 0 || (self.strict && warnings > 0) {
            Outcome::Failed
        } else {
            Outcome::Passed
        };
        let ignored = report.ignored.iter().map(Finding::occurrences).sum();
        report.summary = Summary { outcome, errors, warnings, notes, ignored };
        Ok(report)
    }
}
