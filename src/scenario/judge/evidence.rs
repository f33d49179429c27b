//! What a case is judged with: its scenario, the SP to play against, and the records so far.

use std::rc::Rc;

use super::Flakiness;
use crate::finding::Result;
use crate::scenario::case::Case;
use crate::scenario::plan::{Login, Plan, Subject};
use crate::scenario::record::Record;
use crate::scenario::{Scenario, ServiceProvider};

/// Takes the steps of a plan against an SP. Unit tests put a function in the SP's place.
pub trait Play {
    /// # Errors
    /// Only on input that cannot be used. Whatever the SP does is in the record.
    fn play(&mut self, plan: Plan) -> Result<Record>;
}

pub struct Evidence<'a> {
    pub case: &'a Case,
    pub scenario: &'a Scenario,
    pub(super) sp: &'a ServiceProvider,
    pub flakiness: &'a mut Flakiness,
    /// Every plan that has been played for the case, in order.
    pub records: Vec<Rc<Record>>,
    player: &'a mut dyn Play,
}

impl<'a> Evidence<'a> {
    pub fn new(
        case: &'a Case,
        scenario: &'a Scenario,
        flakiness: &'a mut Flakiness,
        player: &'a mut dyn Play,
    ) -> Self {
        Self { case, scenario, sp: &scenario.sp, flakiness, records: Vec::new(), player }
    }

    pub fn play(&mut self, plan: &Plan) -> Result<Rc<Record>> {
        let record = Rc::new(self.player.play(plan.clone())?);
        self.records.push(Rc::clone(&record));
        Ok(record)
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
            && login.edits.is_empty()
    }
}
