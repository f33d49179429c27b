//! The findings on one message, each said once.

use std::collections::HashMap;

use super::rules::Rule;
use crate::finding::Finding;

/// A crowded document could break one rule a million times.
const MOST_OF_ONE_CODE: usize = 24;

#[derive(Default)]
pub struct Findings {
    pub list: Vec<Finding>,
    /// Whether the message is from or for someone else than expected.
    pub is_misaddressed: bool,
    counts: HashMap<&'static str, usize>,
}

impl Findings {
    pub fn add(&mut self, finding: Finding) {
        let count = self.counts.entry(finding.code).or_default();
        if *count > MOST_OF_ONE_CODE || self.list.contains(&finding) {
            return;
        }
        *count += 1;
        if *count > MOST_OF_ONE_CODE {
            let more = Finding::new(finding.severity, finding.code, "there are more of this kind");
            self.list.push(more);
        } else {
            self.list.push(finding);
        }
    }

    pub fn add_all(&mut self, findings: impl IntoIterator<Item = Finding>) {
        for finding in findings {
            self.add(finding);
        }
    }

    pub fn breaks(&mut self, rule: Rule, problem: impl AsRef<str>) {
        self.is_misaddressed |= matches!(
            rule,
            Rule::Destination
                | Rule::Issuer
                | Rule::Audience
                | Rule::Recipient
                | Rule::InResponseTo
        );
        self.add(rule.broken(problem.as_ref()));
    }
}
