//! Findings in bounded memory. Each is kept once, and those past a limit are only counted.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};

use indexmap::IndexMap;

use super::{Code, Error, Finding, Severity};

/// How many findings are kept, which is as many as the users of one query.
const MOST_KEPT: usize = 50_000;

/// Once `MOST_KEPT` is reached, each kind may still keep this many, so that a flood of one kind
/// hides no other.
const KEPT_OF_EACH_KIND: usize = 100;

pub(crate) struct Tally {
    pub kept: Vec<Finding>,
    most_kept: usize,
    kept_of_each_kind: usize,
    hasher: RandomState,
    said: HashSet<u64>,
    kinds: IndexMap<Kind, Count>,
}

#[derive(PartialEq, Eq, Hash)]
struct Kind {
    severity: Severity,
    code: &'static str,
    app: Option<String>,
}

#[derive(Default)]
struct Count {
    kept: usize,
    left_out: usize,
}

impl Default for Tally {
    fn default() -> Self {
        Self { most_kept: MOST_KEPT, ..Self::of_each_kind(KEPT_OF_EACH_KIND) }
    }
}

impl Tally {
    /// Keeps only this many of each kind.
    pub fn of_each_kind(kept_of_each_kind: usize) -> Self {
        Self {
            kept: Vec::new(),
            most_kept: 0,
            kept_of_each_kind,
            hasher: RandomState::new(),
            said: HashSet::new(),
            kinds: IndexMap::new(),
        }
    }

    /// Keeps each message once, since a column that is missing is missing for everyone.
    pub fn add(&mut self, finding: Finding) {
        // This kind of finding does not name the user, so only the line tells one from another.
        let line = if finding.is(Code::SpreadsheetValue) { finding.line } else { None };
        self.add_unless_said(finding, line);
    }

    /// Keeps each message once for each line.
    pub fn add_at_its_line(&mut self, finding: Finding) {
        let line = finding.line;
        self.add_unless_said(finding, line);
    }

    /// Each record that cannot be read is listed, however alike their faults are.
    pub fn add_unreadable_record(&mut self, error: Error) {
        for finding in error.into_findings() {
            self.add_at_its_line(finding);
        }
    }

    fn add_unless_said(&mut self, finding: Finding, line: Option<usize>) {
        let Finding { severity, code, message, file, app, .. } = &finding;
        let key = self.hasher.hash_one((code, message, file, app, line));
        if self.said.contains(&key) {
            return;
        }
        let kind = Kind { severity: *severity, code, app: app.clone() };
        let count = self.kinds.entry(kind).or_default();
        if self.kept.len() >= self.most_kept && count.kept >= self.kept_of_each_kind {
            count.left_out += finding.occurrences();
            return;
        }
        count.kept += 1;
        self.said.insert(key);
        self.kept.push(finding);
    }

    pub fn finish(self) -> Vec<Finding> {
        self.finish_with("correct those that are listed first")
    }

    /// Ends each kind that was cut short with one finding, which stands for all the others.
    pub fn finish_with(mut self, fix: &'static str) -> Vec<Finding> {
        for (Kind { severity, code, app }, Count { left_out, .. }) in self.kinds {
            if left_out > 0 {
                let problem = format!("{left_out} more like this are not listed");
                let mut more = Finding::new(severity, code, problem).fix(fix);
                more.app = app;
                more.details.stands_for = Some(left_out);
                self.kept.push(more);
            }
        }
        self.kept
    }
}

impl Extend<Finding> for Tally {
    fn extend<T: IntoIterator<Item = Finding>>(&mut self, findings: T) {
        findings.into_iter().for_each(|finding| self.add(finding));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_left_out_is_still_counted_after_a_second_cut() {
        let (mut first, mut second) = (Tally::of_each_kind(5), Tally::of_each_kind(2));
        first.extend((0..40).map(|number| Finding::error(Code::BadId, (number % 20).to_string())));
        let once = first.finish();
        let count = |findings: &[Finding]| findings.iter().map(Finding::occurrences).sum::<usize>();
        // Only the five that are kept are known when they come again.
        assert_eq!((once.len(), count(&once)), (6, 35));
        second.extend(once);
        let twice = second.finish();
        assert_eq!((twice.len(), count(&twice)), (3, 35));
    }
}
