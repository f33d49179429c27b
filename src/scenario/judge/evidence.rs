//! The records of one case, which are read in the order they were asked for.

use super::Steadiness;
use crate::idp::Change;
use crate::scenario::ServiceProvider;
use crate::scenario::case::Case;
use crate::scenario::plan::{Action, Flow, Login, Plan, Session, Step, Subject};
use crate::scenario::record::Record;

/// A conclusion, or else the plan that has to be played before there can be one.
pub type Judged<T> = Result<T, Plan>;

pub struct Evidence<'r> {
    pub case: &'r Case,
    pub sp: &'r ServiceProvider,
    pub steadiness: Steadiness,
    unread: std::slice::Iter<'r, Record>,
}

impl<'r> Evidence<'r> {
    pub fn new(
        case: &'r Case,
        sp: &'r ServiceProvider,
        steadiness: Steadiness,
        records: &'r [Record],
    ) -> Self {
        Self { case, sp, steadiness, unread: records.iter() }
    }

    /// The record of one more play of `plan`.
    pub fn record_of(&mut self, plan: &Plan) -> Judged<&'r Record> {
        self.unread.next().ok_or_else(|| plan.clone())
    }

    /// The case's login, in the flow that it asks for or else in the one that the SP prefers.
    pub fn login(&self) -> Login {
        self.login_in(self.case.required_flow().unwrap_or(self.sp.flows()[0]))
    }

    pub fn login_in(&self, flow: Flow) -> Login {
        let good = self.sp.good_login();
        Login {
            user: self.case.user.clone().map_or(Subject::OfScenario, Subject::OfCase),
            start: if flow == Flow::Sp { good.start.clone() } else { None },
            edit: self.case.edit(),
            relay_state: self.case.relay_state.clone(),
            is_slow: self.case.change == Some(Change::SlowLogin),
            ..good
        }
    }

    /// The step to which the case's demand and conditions apply.
    pub fn judged_step(&self, action: Action) -> Step {
        let is_refusal = self.case.demand.is_refusal();
        let session = if is_refusal { Session::Absent } else { Session::LoggedIn };
        Step::new(action, session).expecting(&self.case.expected)
    }

    /// Whether an unchanged login of the case's is the very one that the control made.
    pub fn is_good_login(&self, login: &Login) -> bool {
        matches!(login.user, Subject::OfScenario)
            && login.start == self.sp.start
            && login.relay_state.is_none()
    }
}
