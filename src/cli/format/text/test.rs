//! The text that `samlsim test` prints: the worst first, and what is alike said once.

use std::fmt::Write;
use std::time::Duration;

use crate::printable;
use crate::scenario::{CaseReport, Verdict};
use indexmap::IndexMap;

use crate::cli::terminal::{BAD, GOOD, ODD, QUIET, STRONG};
use crate::scenario::summary::Summary;

/// Fewer cases with one cause are easier to read a line each.
const FEWEST_GROUPED: usize = 3;

/// A line for each case of one scenario.
pub fn listing(scenario: &str, cases: &[CaseReport]) -> String {
    let mut alike: IndexMap<_, Vec<&CaseReport>> = IndexMap::new();
    for case in worst_first(cases) {
        let stands_alone = !matches!(case.verdict, Verdict::Note | Verdict::Error);
        let detail = weighed_detail(case);
        let key = (case.verdict.to_string(), detail, stands_alone.then_some(&case.name));
        alike.entry(key).or_default().push(case);
    }
    let mut text = format!("{STRONG}{}{STRONG:#}", printable(scenario));
    for ((_, detail, _), group) in &alike {
        if group.len() < FEWEST_GROUPED {
            for case in group {
                text += &line(case, &case.name, detail);
                // A note is not told in full further down, so its cause is given here.
                if let Some(cause) = case.cause.as_ref().filter(|_| case.verdict == Verdict::Note) {
                    let _ = write!(text, "\n{:35}the cause: {}", "", printable(cause));
                }
            }
            continue;
        }
        let names: Vec<&str> = group.iter().map(|case| case.name.as_str()).collect();
        let detail = format!("{detail} ({})", names.join(", "));
        text += &line(group[0], &format!("{} cases", group.len()), &detail);
    }
    text
}

/// The failures and errors in full. Errors with one cause are told once.
pub fn failures(cases: &[CaseReport], rerun: impl Fn(&CaseReport) -> String) -> String {
    let mut text = String::new();
    let mut told = Vec::new();
    for case in worst_first(cases) {
        match case.verdict {
            Verdict::Fail => {}
            Verdict::Error if !told.contains(&&case.detail) => told.push(&case.detail),
            _ => continue,
        }
        let name = printable(&case.name);
        let detail = printable(&case.detail);
        let _ = writeln!(text, "\n{BAD}{}{BAD:#} {name}: {detail}", case.verdict);
        let rerun = format!("{:<9} {}", "rerun", rerun(case));
        for line in case.explanation().into_iter().chain([rerun]) {
            let _ = writeln!(text, "  {line}");
        }
    }
    text
}

/// For each scenario with failures, the line that would put up with them. `cases` are of whole runs.
pub fn known_failures(cases: &[CaseReport]) -> String {
    let mut text = String::new();
    for run in cases.chunk_by(|a, b| a.scenario == b.scenario) {
        let is_new = |case: &CaseReport| case.verdict == Verdict::Fail && !case.control;
        if !run.iter().any(is_new) {
            continue;
        }
        let is_listed = |case: &&CaseReport| {
            is_new(case) || (case.known_failure.is_some() && case.verdict != Verdict::Pass)
        };
        let entry = |case: &CaseReport| {
            let reason = case.known_failure.clone().unwrap_or_else(|| "not fixed yet".to_owned());
            (case.name.clone(), toml::Value::from(reason))
        };
        let table = toml::Value::Table(run.iter().filter(is_listed).map(entry).collect());
        let line = format!("known_failures = {}", crate::text::toml_value(&table));
        let (scenario, line) = (printable(&run[0].scenario), printable(&line));
        let _ = writeln!(
            text,
            "\nTo accept these failures for now, put this at the top of {scenario}:\n  {line}"
        );
    }
    text
}

pub fn tally(summary: &Summary, elapsed: Duration) -> String {
    let mut text = format!("{} passed, {} failed", summary.passed, summary.failed);
    if summary.tolerated > 0 {
        let _ = write!(text, " ({} below --fail-on)", summary.tolerated);
    }
    let others = [
        (summary.not_judged, "not judged"),
        (summary.noted, "noted"),
        (summary.skipped, "skipped"),
    ];
    for (count, word) in others.into_iter().filter(|(count, _)| *count > 0) {
        let _ = write!(text, ", {count} {word}");
    }
    let weights =
        summary.skipped_by_weight.iter().map(|(weight, count)| format!("{count} {weight}"));
    if !summary.skipped_by_weight.is_empty() {
        let _ = write!(text, " ({})", Vec::from_iter(weights).join(", "));
    }
    if summary.failing_skips > 0 {
        let _ = write!(text, " ({} failing by --fail-on-skip)", summary.failing_skips);
    }
    format!("{text} in {:.2} s", elapsed.as_secs_f64())
}

fn worst_first(cases: &[CaseReport]) -> Vec<&CaseReport> {
    let mut sorted: Vec<&CaseReport> = cases.iter().collect();
    sorted.sort_by_key(|case| case.rank());
    sorted
}

fn weighed_detail(case: &CaseReport) -> String {
    let is_open = matches!(case.verdict, Verdict::Fail | Verdict::Skip) || case.is_known_failure();
    match case.weight {
        Some(weight) if is_open => format!("[{weight}] {}", case.detail),
        _ => case.detail.clone(),
    }
}

fn line(case: &CaseReport, name: &str, detail: &str) -> String {
    let style = match case.verdict {
        Verdict::Pass => GOOD,
        Verdict::Fail | Verdict::Error => BAD,
        Verdict::Note => ODD,
        Verdict::Skip => QUIET,
    };
    format!(
        "\n  {style}{:<5}{style:#} {:<25}  {}",
        case.verdict,
        printable(name),
        printable(detail)
    )
}
