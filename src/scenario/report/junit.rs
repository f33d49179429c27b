//! The results as JUnit XML.

use quick_junit::{NonSuccessKind, TestCase, TestCaseStatus, TestSuite};

use super::{CaseReport, Verdict};
use crate::finding::{Code, Finding, Result};
use crate::text::printable;

/// A JUnit report, with a suite for each scenario file.
///
/// # Errors
/// If the report cannot be written as XML.
pub fn junit(cases: &[CaseReport]) -> Result<String> {
    let mut report = quick_junit::Report::new("samlsim");
    for cases in cases.chunk_by(|a, b| a.scenario == b.scenario) {
        let mut suite = TestSuite::new(for_xml(&cases[0].scenario));
        suite.add_test_cases(cases.iter().map(test_case));
        report.add_test_suite(suite);
    }
    report.to_string().map_err(|cause| {
        Finding::error(Code::CannotWrite, format!("cannot write JUnit: {cause}")).into()
    })
}

fn for_xml(text: &str) -> String {
    printable(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")
}

/// Jenkins takes what follows the last dot for the class, and what precedes it for a package.
fn class_name(scenario: &str) -> String {
    let scenario = scenario.strip_prefix("./").unwrap_or(scenario);
    for_xml(scenario.strip_suffix(".toml").unwrap_or(scenario)).replace('.', "_")
}

fn test_case(report: &CaseReport) -> TestCase {
    let mut status = match report.verdict {
        _ if report.is_known_failure() => TestCaseStatus::skipped(),
        Verdict::Pass | Verdict::Note => TestCaseStatus::success(),
        Verdict::Fail => TestCaseStatus::non_success(NonSuccessKind::Failure),
        Verdict::Error => TestCaseStatus::non_success(NonSuccessKind::Error),
        Verdict::Skip => TestCaseStatus::skipped(),
    };
    status
        .set_message(for_xml(&report.detail))
        .set_description(for_xml(&report.explanation().join("; ")));
    let mut case = TestCase::new(for_xml(&report.name), status);
    case.set_classname(class_name(&report.scenario)).set_time(report.duration);
    if report.verdict == Verdict::Note || report.known_failure.is_some() {
        case.set_system_out(for_xml(&format!("{}: {}", report.verdict, report.detail)));
    }
    case
}
