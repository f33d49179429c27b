//! The result of a case, and the forms it is saved in.

use std::fmt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use quick_junit::{NonSuccessKind, TestCase, TestCaseStatus, TestSuite};
use serde::Serialize;

use crate::finding::{Finding, Result};
use crate::output::{AtomicFile, cannot_write};
use crate::text::printable;

/// How a case came out.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    /// The service provider did what it should.
    Pass,
    /// It did not.
    Fail,
    /// It gave no answer.
    Error,
    /// The case does not apply.
    Skip,
    /// Worth knowing, and not graded.
    Note,
}

/// One case's result. It holds no cookie, header value or key.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct CaseReport {
    /// The case's name. A control is reported only when it fails.
    pub name: String,
    /// How it came out.
    pub verdict: Verdict,
    /// What happened, in a line.
    pub detail: String,
    /// The scenario file.
    pub scenario: String,
    /// Whether it is a control, without which nothing else can be judged.
    pub control: bool,
    /// What was sent.
    pub sent: Option<String>,
    /// What came back, a line for each page.
    pub received: Vec<String>,
    /// Why it matters, or what to do.
    pub why: Option<String>,
    #[serde(skip)]
    pub(super) duration: Duration,
    #[serde(skip)]
    pub(super) files: Vec<(String, String)>,
}

impl CaseReport {
    pub(super) fn new(verdict: Verdict, detail: impl Into<String>) -> Self {
        Self {
            name: String::new(),
            verdict,
            detail: detail.into(),
            scenario: String::new(),
            control: false,
            sent: None,
            received: Vec::new(),
            why: None,
            duration: Duration::ZERO,
            files: Vec::new(),
        }
    }

    /// What was sent, what came back and why it matters, as labelled lines that are safe to print.
    pub fn explanation(&self) -> Vec<String> {
        let sent = self.sent.iter().map(|text| ("sent", text));
        let lines = sent
            .chain(self.received.iter().map(|text| ("received", text)))
            .chain(self.why.iter().map(|text| ("why", text)));
        lines.map(|(label, text)| format!("{label:<9} {}", printable(text))).collect()
    }

    /// Writes every message and reply into a folder of the case's own below `folder`. `number`
    /// keeps apart cases whose names would make the same file name.
    pub fn save(&self, folder: impl AsRef<Path>, number: usize) -> Result<()> {
        if self.files.is_empty() {
            return Ok(());
        }
        let safe = |c: char| if c.is_ascii_alphanumeric() || c == '_' { c } else { '-' };
        let name: String = self.name.chars().take(80).map(safe).collect();
        let folder: PathBuf = folder.as_ref().join(format!("{number:03}-{name}"));
        std::fs::create_dir_all(&folder).map_err(|cause| cannot_write(&folder, &cause))?;
        self.files
            .iter()
            .try_for_each(|(name, content)| AtomicFile::create(folder.join(name))?.finish(content))
    }

    fn to_junit(&self) -> TestCase {
        let mut status = match self.verdict {
            Verdict::Pass | Verdict::Note => TestCaseStatus::success(),
            Verdict::Fail => TestCaseStatus::non_success(NonSuccessKind::Failure),
            Verdict::Error => TestCaseStatus::non_success(NonSuccessKind::Error),
            Verdict::Skip => TestCaseStatus::skipped(),
        };
        status
            .set_message(for_xml(&self.detail))
            .set_description(for_xml(&self.explanation().join("; ")));
        let mut case = TestCase::new(for_xml(&self.name), status);
        case.set_classname(for_xml(&self.scenario)).set_time(self.duration);
        if self.verdict == Verdict::Note {
            case.set_system_out(for_xml(&format!("note: {}", self.detail)));
        }
        case
    }
}

/// A JUnit report, with a suite for each scenario file.
pub fn junit(cases: &[CaseReport]) -> Result<String> {
    let mut report = quick_junit::Report::new("samlsim");
    for cases in cases.chunk_by(|a, b| a.scenario == b.scenario) {
        let mut suite = TestSuite::new(for_xml(&cases[0].scenario));
        suite.add_test_cases(cases.iter().map(CaseReport::to_junit));
        report.add_test_suite(suite);
    }
    report.to_string().map_err(|cause| {
        Finding::error("cannot-write", format!("cannot write JUnit: {cause}")).into()
    })
}

fn for_xml(text: &str) -> String {
    printable(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Pass => "pass",
            Self::Fail => "fail",
            Self::Error => "error",
            Self::Skip => "skip",
            Self::Note => "note",
        })
    }
}
