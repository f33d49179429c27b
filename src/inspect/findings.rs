//! The findings on one message, each said once.

use super::rules::Rule;
use crate::finding::{Finding, Tally};
use crate::sentence::Sentence;

/// A crowded document could break one rule a million times.
const MOST_OF_ONE_CODE: usize = 24;

pub struct Findings {
    pub tally: Tally,
    /// Whether the message is from or for someone else than expected.
    pub is_misaddressed: bool,
}

impl Default for Findings {
    fn default() -> Self {
        Self { tally: Tally::of_each_kind(MOST_OF_ONE_CODE), is_misaddressed: false }
    }
}

impl Findings {
    pub fn add(&mut self, finding: Finding) {
        self.tally.add_at_its_line(finding);
    }

    pub fn add_all(&mut self, findings: impl IntoIterator<Item = Finding>) {
        for finding in findings {
            self.add(finding);
        }
    }

    pub fn breaks(&mut self, rule: Rule, problem: impl Into<Sentence>) {
        self.is_misaddressed |= matches!(
            rule,
            Rule::Destination
                | Rule::Issuer
                | Rule::Audience
                | Rule::Recipient
                | Rule::InResponseTo
        );
        self.add(rule.broken(problem.into()));
    }
}
