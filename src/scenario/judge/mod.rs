//! How each case is played and judged. Nothing here uses the network or the clock: a case plays its
//! steps through [`Play`].

pub mod accounts;
mod evidence;
mod fault;
mod flakiness;
mod identity;
pub mod landing;
pub mod logout;
mod outcome;
mod proof;
pub mod replay;
mod scene;
pub mod sessions;
pub mod special_name;
pub mod steps;
pub mod tenants;
#[cfg(test)]
mod tests;
pub mod unsigned_copy;
mod values;

use super::plan::{Action, Login, Plan, Session, Step};
use crate::finding::Result;
use crate::idp::Change;
pub use evidence::{Evidence, Play};
pub use fault::{Fault, fault_in, fault_of};
pub use flakiness::Flakiness;
pub use outcome::{
    Arrival, Breach, CopyUse, Doubt, Lack, LetterCase, Moment, Outcome, Reason, Remark, Replay,
    Showing, Tolerance, Unchecked,
};

pub use scene::is_of_test;

/// Plays a case, and says how it came out.
pub type Judge = fn(&mut Evidence<'_>) -> Result<Outcome>;

/// A case that posts one response.
pub fn post(evidence: &mut Evidence<'_>) -> Result<Outcome> {
    let case = evidence.case;
    let login = evidence.login();
    let unchanged = login.unchanged();
    let plan = Plan::of([case.judged_step(Action::Login(Box::new(login.clone())))]);
    // A bad response says something only beside the same response without its flaw.
    let baseline =
        if case.is_flawed() { login.clone().without_flaws() } else { evidence.sp.good_login() };
    let mut outcome = proof::prove(evidence, &plan, &baseline)?;

    // The good login works and this one does not, but the two may differ in more than the change.
    let is_changed = !login.edits.is_empty() || login.is_slow;
    if outcome.is_turned_away() && is_changed && !evidence.is_good_login(&unchanged) {
        let plan = Plan::backing(Step::login(unchanged, Session::LoggedIn));
        if proof::prove(evidence, &plan, &baseline)?.reason != Reason::Accepted {
            outcome.remark = Remark::RefusedWithoutChange;
        }
    }
    if outcome.is_turned_away()
        && case.change() == Some(Change::IdpInitiated)
        && let Some(state) = evidence.scenario.relay_state_to_try()
    {
        let login = Login { relay_state: Some(state.clone()), ..login };
        let record = evidence.play(&Plan::backing(Step::login(login, Session::LoggedIn)))?;
        if fault_in(&record).is_none() {
            outcome.remark = Remark::NeedsRelayState(state);
        }
    }
    if outcome.reason == Reason::Accepted
        && case.change() == Some(Change::SpInitiated)
        && let Some(unchecked) = Unchecked::signature_in(&outcome.record)
    {
        outcome.reason = Reason::Unchecked(unchecked);
    }
    Ok(outcome)
}
