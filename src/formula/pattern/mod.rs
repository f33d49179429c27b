//! `REGEX`. Salesforce runs Java's engine, so a pattern is rewritten to mean the same in ours.
//! What cannot be is refused.

mod classes;
mod translate;

use fancy_regex::{Regex, RegexBuilder};

use super::Fault;
use crate::input::limits;
use crate::text::shorten;

/// A regular expression that must match the whole text, as Java's `matches` does.
#[derive(Debug, Clone)]
pub struct Pattern {
    regex: Box<Regex>,
    has_word_boundary: bool,
}

impl Pattern {
    /// These limits let a policy that is full of patterns fit in memory and finish in good time.
    const COMPILED_BYTES: usize = 1 << 20;
    const BACKTRACKS: usize = 100_000;

    pub fn new(java: &str) -> Result<Self, Fault> {
        limits::FORMULA.check(java.len())?;
        let translation = translate::from_java(java)?;
        let regex = RegexBuilder::new(&format!(r"\A(?:{})\z", translation.pattern))
            .delegate_size_limit(Self::COMPILED_BYTES)
            .backtrack_limit(Self::BACKTRACKS)
            .build()
            .map_err(|cause| fault(&cause))?;
        Ok(Self { regex: Box::new(regex), has_word_boundary: translation.has_word_boundary })
    }

    pub fn matches(&self, text: &str) -> Result<bool, Fault> {
        if self.has_word_boundary && !text.is_ascii() {
            return Err(Fault::Regex(r"Java's versions differ on \b outside ASCII".into()));
        }
        self.regex.is_match(text).map_err(|cause| fault(&cause))
    }
}

fn fault(cause: &fancy_regex::Error) -> Fault {
    Fault::Regex(shorten(&cause.to_string(), 120).into())
}
