//! Findings about many users, in bounded memory.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};

use indexmap::IndexMap;

use super::{Code, Error, Finding, Severity};

/// How many findings are kept, which is as many as the users of one query. The rest are only
/// counted.
const MOST_KEPT: usize = 50_000;

/// Once `MOST_KEPT` is reached, each kind may still keep this many, so that a flood of one kind
/// hides no other.
const KEPT_OF_EACH_KIND: usize = 100;

/// Keeps each message once, since a column that is missing is missing for everyone.
#[derive(Default)]
pub(crate) struct Tally {
    kept: Vec<Finding>,
    hasher: RandomState,
    said: HashSet<u64>,
    /// How many of each kind were kept, and how many were not.
    kinds: IndexMap<(Severity, &'static str), (usize, usize)>,
}

impl Tally {
    pub fn add(&mut self, finding: Finding) {
        // This kind of finding does not name the user, so only the line tells one from another.
        let line = if finding.is(Code::SpreadsheetValue) { finding.line } else { None };
        self.add_unless_said(finding, line);
    }

    /// Each record that cannot be read is listed, however alike their faults are.
    pub fn add_unreadable_record(&mut self, error: Error) {
        for finding in error.into_findings() {
            let line = finding.line;
            self.add_unless_said(finding, line);
        }
    }

    fn add_unless_said(&mut self, finding: Finding, line: Option<usize>) {
        let key = self.hasher.hash_one((&finding.message, &finding.file, line));
        if self.said.contains(&key) {
            return;
        }
        let (kept, dropped) = self.kinds.entry((finding.severity, finding.code)).or_default();
        if self.kept.len() >= MOST_KEPT && *kept >= KEPT_OF_EACH_KIND {
            *dropped += 1;
            return;
        }
        *kept += 1;
        self.said.insert(key);
        self.kept.push(finding);
    }

    pub fn finish(mut self) -> Vec<Finding> {
        for ((severity, code), (_, dropped)) in self.kinds.into_iter().filter(|(_, it)| it.1 > 0) {
            let more =
                Finding::new(severity, code, format!("{dropped} more like this are not listed"));
            self.kept.push(more.help("correct those that are, or try fewer users at a time"));
        }
        self.kept
    }
}

impl Extend<Finding> for Tally {
    fn extend<T: IntoIterator<Item = Finding>>(&mut self, findings: T) {
        findings.into_iter().for_each(|finding| self.add(finding));
    }
}
