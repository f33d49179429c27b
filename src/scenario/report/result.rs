//! A case's result while it is put together. Secrets are masked only when it is written.

use std::time::Duration;

use super::trace::Trace;
use super::{CaseReport, Verdict};
use crate::finding::Code;
use crate::scenario::Weight;
use crate::scenario::secrets::Secrets;
use crate::sentence::{Sentence, sentence};

/// The fields are those of [`CaseReport`].
#[derive(Clone)]
pub struct CaseResult {
    pub verdict: Verdict,
    pub code: Code,
    pub detail: Sentence,
    pub control: bool,
    pub step: Option<usize>,
    pub sent: Option<Sentence>,
    pub received: Vec<Sentence>,
    pub why: Vec<Sentence>,
    pub cause: Option<Sentence>,
    pub fix: Option<Sentence>,
    pub weight: Option<Weight>,
    pub is_crash: bool,
    pub trace: Trace,
}

impl CaseResult {
    pub fn new(verdict: Verdict, code: Code, detail: impl Into<Sentence>) -> Self {
        Self {
            verdict,
            code,
            detail: detail.into(),
            control: false,
            step: None,
            sent: None,
            received: Vec::new(),
            why: Vec::new(),
            cause: None,
            fix: None,
            weight: None,
            is_crash: false,
            trace: Trace::default(),
        }
    }

    pub fn because(self, why: impl Into<Sentence>) -> Self {
        Self { why: vec![why.into()], ..self }
    }

    pub fn fixed_by(self, fix: impl Into<Sentence>) -> Self {
        Self { fix: Some(fix.into()), ..self }
    }

    pub fn add_reason(&mut self, reason: impl Into<Sentence>) {
        self.why.push(reason.into());
    }

    pub fn add_cause(&mut self, cause: String) {
        self.add_reason(sentence!("the cause: {}", cause));
        self.cause = Some(cause.into());
    }

    /// This is the only way to a report, so no report can have missed the masking.
    pub fn write(mut self, name: &str, scenario: String, secrets: &Secrets) -> CaseReport {
        let write = |sentence: &Sentence| secrets.write(sentence);
        let why = Some(Sentence::separated(self.why, "; ")).filter(|why| !why.is_empty());
        self.trace.mask(secrets);
        CaseReport {
            name: name.to_owned(),
            verdict: self.verdict,
            code: self.code.name(),
            detail: write(&self.detail),
            scenario,
            control: self.control,
            step: self.step,
            sent: self.sent.as_ref().map(Sentence::plain),
            received: self.received.iter().map(write).collect(),
            why: why.as_ref().map(write),
            cause: self.cause.as_ref().map(write),
            fix: self.fix.as_ref().map(write),
            weight: self.weight,
            known_failure: None,
            own_verdict: self.verdict,
            is_crash: self.is_crash,
            duration: Duration::ZERO,
            files: Vec::new(),
            trace: self.trace,
        }
    }
}
