//! A check as SARIF 2.1.0, which code scanning reads.

use std::path::Path;

use indexmap::IndexSet;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};

use super::repository_path;
use crate::check::{Outcome, Report};
use crate::cli::wording::{fix_with_option, with_option};
use crate::finding::{Code, Finding};
use crate::{NotChecked, printable};

const ESCAPED_IN_PATH: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_');

/// A finding that is about no one file is put at `checked`, since GitHub drops one with no place.
pub fn check(report: &Report, checked: &Path) -> Value {
    let all = || report.findings.iter().chain(&report.ignored);
    let codes: IndexSet<Code> = all().filter_map(Finding::kind).collect();
    let checked = checked.to_string_lossy();
    let mut results: Vec<Value> = all().map(|finding| result(finding, &checked)).collect();
    for ignored in &mut results[report.findings.len()..] {
        ignored["suppressions"] = json!([{ "kind": "external" }]);
    }
    json!({
        "$schema": "https://json.schemastore.org/sarif-2.1.0.json",
        "version": "2.1.0",
        "runs": [{
            "tool": { "driver": {
                "name": "samlsim",
                "version": env!("CARGO_PKG_VERSION"),
                "rules": Vec::from_iter(codes.into_iter().map(rule)),
            }},
            "invocations": [{
                "executionSuccessful": report.summary.outcome != Outcome::Incomplete,
                "toolExecutionNotifications": Vec::from_iter(report.not_checked.iter().map(notification)),
            }],
            "results": results,
            "properties": { "summary": report.summary },
        }],
    })
}

fn rule(code: Code) -> Value {
    let it = code.explanation();
    json!({ "id": it.code, "shortDescription": { "text": it.meaning }, "help": { "text": it.cure } })
}

fn result(finding: &Finding, checked: &str) -> Value {
    let Finding { severity, code, message: problem, help, file, line, .. } = with_option(finding);
    let mut location =
        json!({ "artifactLocation": { "uri": uri(file.as_deref().unwrap_or(checked)) } });
    if let Some(line) = line {
        location["region"] = json!({ "startLine": line });
    }
    let help = help.map(|help| format!("; {help}")).unwrap_or_default();
    json!({
        "ruleId": code,
        "level": severity,
        "message": message(&format!("{problem}{help}")),
        "locations": [{ "physicalLocation": location }],
    })
}

fn notification(gap: &NotChecked) -> Value {
    let fix = fix_with_option(gap.fix.clone(), gap.input).plain();
    let text = format!("Not checked: {}; {fix}", gap.what);
    json!({ "descriptor": { "id": gap.code }, "level": "note", "message": message(&text) })
}

/// In a message, brackets make a link (SARIF 3.11.6), and braces a placeholder (3.11.5).
fn message(text: &str) -> Value {
    let text = printable(text).replace('[', r"\[").replace(']', r"\]");
    json!({ "text": text.replace('{', "{{").replace('}', "}}") })
}

fn uri(file: &str) -> String {
    let path = repository_path(file);
    match url::Url::from_file_path(&path) {
        Ok(absolute) => absolute.into(),
        Err(()) => utf8_percent_encode(&path, ESCAPED_IN_PATH).to_string(),
    }
}
