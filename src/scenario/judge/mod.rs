//! From the records of a case to its outcome. Nothing here uses the network or the clock.
//!
//! Which plan is worth playing next depends on how the earlier ones went. So [`rule`] reads the
//! records from the first, and either reaches an outcome or names the plan whose record it lacks.

mod accounts;
mod evidence;
mod fault;
mod flakiness;
mod identity;
mod landing;
mod logout;
mod outcome;
mod proof;
mod replay;
mod scene;
mod special_name;
mod steps;
mod tenants;
#[cfg(test)]
mod tests;
mod unsigned_copy;

use super::Scenario;
use super::case::{Case, Procedure};
use super::journey::Journey;
use super::plan::{Action, Plan, Session, Step};
use super::record::Record;
use crate::idp::Change;
use evidence::{Evidence, Judged};
pub use fault::{Fault, fault_in, fault_of};
pub use flakiness::Flakiness;
pub use outcome::{
    Arrival, Breach, CopyUse, Doubt, Lack, Moment, Outcome, Reason, Remark, Replay, Showing,
    Unchecked,
};

pub enum Ruling<'r> {
    /// The outcome, and what is known of the SP's flakiness after this case.
    Final(Box<Outcome<'r>>, Flakiness),
    Needs(Plan),
}

/// `records` must be those of the plans that earlier calls have asked for, in that order.
pub fn rule<'r>(
    case: &'r Case,
    scenario: &'r Scenario,
    flakiness: &Flakiness,
    records: &'r [Record],
) -> Ruling<'r> {
    let mut evidence = Evidence::new(case, scenario, flakiness.clone(), records);
    let judged = match case.procedure() {
        Procedure::Post => post(&mut evidence),
        Procedure::Logout => logout::from_salesforce(&mut evidence),
        Procedure::Replay => replay::judge(&mut evidence),
        Procedure::UnsignedCopy => unsigned_copy::judge(&mut evidence),
        Procedure::SpecialName => special_name::judge(&mut evidence),
        Procedure::Steps => steps::judge(&mut evidence),
        Procedure::Journey(journey) => of_journey(journey, &mut evidence),
    };
    match judged {
        Ok(outcome) => Ruling::Final(Box::new(outcome), evidence.flakiness),
        Err(plan) => Ruling::Needs(plan),
    }
}

fn of_journey<'r>(journey: Journey, evidence: &mut Evidence<'r>) -> Judged<Outcome<'r>> {
    match journey {
        Journey::SecondUser => accounts::second_user(evidence),
        Journey::SameBrowser => accounts::same_browser(evidence),
        Journey::SameEmail => accounts::same_email(evidence),
        Journey::RenamedUser => accounts::renamed_user(evidence),
        Journey::TwoTabs => landing::two_tabs(evidence),
        Journey::DeepLink => landing::deep_link(evidence),
        Journey::ForeignRelayState => landing::foreign_relay_state(evidence),
        Journey::SpLogout => logout::from_sp(evidence),
        Journey::LogoutSparesOthers => logout::spares_others(evidence),
        Journey::OtherTenantsKey => tenants::other_tenants_key(evidence),
        Journey::OtherTenantsUser => tenants::other_tenants_user(evidence),
        Journey::NextKey => tenants::next_key(evidence),
    }
}

fn post<'r>(evidence: &mut Evidence<'r>) -> Judged<Outcome<'r>> {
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
    if outcome.reason == Reason::Accepted
        && case.change() == Some(Change::SpInitiated)
        && let Some(unchecked) = Unchecked::signature_in(outcome.record)
    {
        outcome.reason = Reason::Unchecked(unchecked);
    }
    Ok(outcome)
}
