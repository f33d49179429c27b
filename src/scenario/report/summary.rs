//! How a whole run came out. Every format shows this, and the exit code follows from it.

use std::collections::BTreeMap;

use serde::Serialize;

use super::{CaseReport, Verdict};
use crate::scenario::Weight;

/// Which results fail a run.
#[derive(Debug, Clone, Copy, Default)]
pub struct FailOn {
    /// The least weight that counts. Without one, every failure does.
    pub weight: Option<Weight>,
    pub skip: bool,
}

/// It serialises as `samlsim test --format json` prints it.
#[derive(Serialize)]
pub struct RunReport<'a> {
    pub cases: &'a [CaseReport],
    pub summary: Summary,
}

#[derive(Debug, Serialize)]
pub struct Summary {
    pub outcome: Outcome,
    pub passed: usize,
    pub failed: usize,
    pub not_judged: usize,
    pub noted: usize,
    pub skipped: usize,
    /// How many of the skipped cases have each weight. What they are about is not known to be sound.
    pub skipped_by_weight: BTreeMap<Weight, usize>,
    /// How many of the failures weigh too little to fail the run.
    pub tolerated: usize,
    /// How many of the skipped cases fail the run.
    pub failing_skips: usize,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Passed,
    Failed,
    /// Some case could not be judged.
    NotJudged,
}

impl<'a> RunReport<'a> {
    pub fn new(cases: &'a [CaseReport], fail_on: FailOn) -> Self {
        let with = |verdict| cases.iter().filter(move |case| case.verdict == verdict);
        // Without its control nothing was judged, so a control fails the run at any weight.
        let is_tolerated = |case: &&CaseReport| {
            !case.control && fail_on.weight.is_some_and(|least| case.failure_weight() > least)
        };
        let fails_as_skip = |case: &&CaseReport| fail_on.skip && case.known_failure.is_none();
        let (failed, not_judged) = (with(Verdict::Fail).count(), with(Verdict::Error).count());
        let tolerated = with(Verdict::Fail).filter(is_tolerated).count();
        let failing_skips = with(Verdict::Skip).filter(fails_as_skip).count();
        let outcome = if not_judged > 0 {
            Outcome::NotJudged
        } else if failed > tolerated || failing_skips > 0 {
            Outcome::Failed
        } else {
            Outcome::Passed
        };
        let [passed, noted, skipped] =
            [Verdict::Pass, Verdict::Note, Verdict::Skip].map(|verdict| with(verdict).count());
        let mut skipped_by_weight = BTreeMap::new();
        for weight in with(Verdict::Skip).filter_map(|case| case.weight) {
            *skipped_by_weight.entry(weight).or_default() += 1;
        }
        let summary = Summary {
            outcome,
            passed,
            failed,
            not_judged,
            noted,
            skipped,
            skipped_by_weight,
            tolerated,
            failing_skips,
        };
        Self { cases, summary }
    }
}
