//! The records of one case, which are read in the order they were asked for.

use super::Flakiness;
use crate::scenario::case::Case;
use crate::scenario::plan::{Login, Plan, Subject};
use crate::scenario::record::Record;
use crate::scenario::{Scenario, ServiceProvider};

/// A conclusion, or else the plan that has to be played before there can be one.
pub type Judged<T> = Result<T, Plan>;

pub struct Evidence<'r> {
    pub case: &'r Case,
    pub scenario: &'r Scenario,
    pub(super) sp: &'r ServiceProvider,
    pub flakiness: Flakiness,
    unread: std::slice::Iter<'r, Record>,
}

impl<'r> Evidence<'r> {
    pub fn new(
        case: &'r Case,
        scenario: &'r Scenario,
        flakiness: Flakiness,
        records: &'r [Record],
    ) -> Self {
        Self { case, scenario, sp: &scenario.sp, flakiness, unread: records.iter() }
    }

    /// The record of one more play of `plan`.
    pub fn record_of(&mut self, plan: &Plan) -> Judged<&'r Record> {
        self.unread.next().ok_or_else(|| plan.clone())
    }

    pub fn login(&self) -> Login {
        self.case.login(self.sp)
    }

    /// Whether an unchanged login of the case's is the very one that the control made.
    pub fn is_good_login(&self, login: &Login) -> bool {
        matches!(login.user, Subject::OfScenario)
            && login.tenant.is_none()
            && login.start == self.sp.start
            && login.relay_state.is_none()
    }
}
