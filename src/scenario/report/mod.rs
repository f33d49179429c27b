//! The result of a case, and the forms it is saved in.

pub mod evidence;
mod journey;
mod junit;
mod result;
pub mod saved;
pub mod summary;
pub mod trace;
pub mod wording;

use std::fmt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Serialize;

use super::Weight;
use crate::finding::Result;
use crate::output::{AtomicFile, cannot_write};
use crate::text::printable;
pub use junit::junit;
pub(super) use result::CaseResult;
use trace::Trace;

/// How a case came out.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    /// The service provider did what it should.
    Pass,
    /// The SP did not do what it must.
    Fail,
    /// The SP gave no answer, or none that can be judged.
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
    /// A stable name for what happened, such as `wrongly-accepted`. See [`Explanation`](crate::Explanation).
    pub code: &'static str,
    /// What happened, in a line.
    pub detail: String,
    /// The scenario file.
    pub scenario: String,
    /// Whether it is a control, without which nothing else can be judged.
    pub control: bool,
    /// In a case with `[[case.step]]`, the step that went wrong, counted from 1.
    pub step: Option<usize>,
    /// What was sent.
    pub sent: Option<String>,
    /// What came back, a line for each page.
    pub received: Vec<String>,
    /// Why it matters, and what was seen of the cause.
    pub why: Option<String>,
    /// The cookies that a trial has shown to be the cause. `why` names them too.
    pub cause: Option<String>,
    /// What the service provider has to check, or the line that lets the run go on.
    pub fix: Option<String>,
    /// How much a failure matters, for a built-in case.
    pub weight: Option<Weight>,
    /// The scenario's reason, if it lists the case in `known_failures`.
    pub known_failure: Option<String>,
    /// The verdict before `known_failures` was applied.
    #[serde(skip)]
    pub(super) own_verdict: Verdict,
    #[serde(skip)]
    pub(super) is_crash: bool,
    #[serde(skip)]
    pub(super) duration: Duration,
    #[serde(skip)]
    pub(super) files: Vec<(String, Vec<u8>)>,
    #[serde(skip)]
    pub(crate) trace: Trace,
}

impl CaseReport {
    /// Applies the case's entry in `known_failures`, if it has one.
    pub(super) fn allowing(mut self, reason: Option<&str>) -> Self {
        let Some(reason) = reason else { return self };
        self.known_failure = Some(reason.to_owned());
        match self.verdict {
            Verdict::Fail => {
                self.verdict = Verdict::Note;
                self.detail = format!("known failure ({reason}): {}", self.detail);
            }
            Verdict::Pass => self.detail += "; it now passes, so take it out of known_failures",
            Verdict::Error | Verdict::Skip | Verdict::Note => {}
        }
        self
    }

    /// Whether it failed, and is a note only because the scenario lists it in `known_failures`.
    pub fn is_known_failure(&self) -> bool {
        self.own_verdict == Verdict::Fail && self.verdict == Verdict::Note
    }

    /// A key that sorts the worst first: failures by weight, errors, notes, passes and skips.
    pub fn rank(&self) -> impl Ord + use<> {
        (self.verdict.order(), self.failure_weight())
    }

    fn failure_weight(&self) -> Weight {
        match self.own_verdict {
            _ if self.is_crash => Weight::Low,
            // A case of the user's own is one that they care about.
            Verdict::Fail => self.weight.unwrap_or(Weight::High),
            _ => Weight::Low,
        }
    }

    /// The case's weight, if it has found a flaw. A crash that leaves no session is no flaw.
    pub(crate) fn weight_of_flaw(&self) -> Option<Weight> {
        self.weight.filter(|_| self.own_verdict == Verdict::Fail && !self.is_crash)
    }

    /// What was sent, what came back and why it matters, as labelled lines that are safe to print.
    pub fn explanation(&self) -> Vec<String> {
        let weight = self.weight_of_flaw().map(|weight| format!("{weight}: {}", weight.meaning()));
        let sent = self.sent.iter().map(|text| ("sent", text));
        let lines = sent
            .chain(self.received.iter().map(|text| ("received", text)))
            .chain(self.why.iter().map(|text| ("why", text)))
            .chain(weight.iter().map(|text| ("weight", text)))
            .chain(self.fix.iter().map(|text| ("fix", text)));
        let lines = lines.map(|(label, text)| (label, text.as_str())).chain([("code", self.code)]);
        lines.map(|(label, text)| format!("{label:<9} {}", printable(text))).collect()
    }

    /// Writes every message and reply into a folder of the case's own below `folder`. `number`
    /// keeps apart cases whose names would make the same file name.
    ///
    /// # Errors
    /// If the folder cannot be made or written to.
    pub fn save(&self, folder: impl AsRef<Path>, number: usize) -> Result<()> {
        if self.files.is_empty() {
            return Ok(());
        }
        let safe = |c: char| if c.is_ascii_alphanumeric() || c == '_' { c } else { '-' };
        let name: String = self.name.chars().take(80).map(safe).collect();
        let folder: PathBuf = folder.as_ref().join(format!("{number:03}-{name}"));
        std::fs::create_dir_all(&folder).map_err(|cause| cannot_write(&folder, &cause))?;
        for (name, content) in &self.files {
            AtomicFile::create(folder.join(name))?.finish(content)?;
        }
        Ok(())
    }
}

impl Verdict {
    /// The worst has the lowest number.
    pub(super) fn order(self) -> u8 {
        match self {
            Self::Fail => 0,
            Self::Error => 1,
            Self::Note => 2,
            Self::Pass => 3,
            Self::Skip => 4,
        }
    }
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
