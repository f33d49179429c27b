//! From the records of a case to its outcome. Nothing here uses the network or the clock.
//!
//! Which plan is worth playing next depends on how the earlier ones went. So [`rule`] reads the
//! records from the first, and either reaches an outcome or names the plan whose record it lacks.

mod evidence;
mod fault;
mod outcome;
mod proof;
mod replay;
mod special_name;
mod steadiness;
#[cfg(test)]
mod tests;
mod unsigned_copy;

use super::ServiceProvider;
use super::case::{Case, Procedure};
use super::plan::{Action, Login, Plan, Session, Step};
use super::record::Record;
use super::suites::{Basis, Demand};
use crate::idp::Change;
use evidence::{Evidence, Judged};
pub use fault::{Fault, fault_in, fault_of};
pub use outcome::{Arrival, CopyUse, Doubt, Moment, Outcome, Reason, Remark, Replay, Unchecked};
pub use steadiness::Steadiness;

pub enum Ruling<'r> {
    /// The outcome, and what is known of the SP's steadiness after this case.
    Final(Box<Outcome<'r>>, Steadiness),
    Needs(Plan),
}

/// `records` must be those of the plans that earlier calls have asked for, in that order.
pub fn rule<'r>(
    case: &'r Case,
    sp: &'r ServiceProvider,
    steadiness: &Steadiness,
    records: &'r [Record],
) -> Ruling<'r> {
    let mut evidence = Evidence::new(case, sp, steadiness.clone(), records);
    let judged = match case.procedure() {
        Procedure::Post => post(&mut evidence),
        Procedure::Logout => logout(&mut evidence),
        Procedure::Replay => replay::judge(&mut evidence),
        Procedure::UnsignedCopy => unsigned_copy::judge(&mut evidence),
        Procedure::SpecialName => special_name::judge(&mut evidence),
    };
    match judged {
        Ok(outcome) => Ruling::Final(Box::new(outcome), evidence.steadiness),
        Err(plan) => Ruling::Needs(plan),
    }
}

fn post<'r>(evidence: &mut Evidence<'r>) -> Judged<Outcome<'r>> {
    let case = evidence.case;
    let login = evidence.login();
    let unchanged = Login { edit: None, is_slow: false, ..login.clone() };
    let plan = Plan::of([evidence.judged_step(Action::Login(Box::new(login.clone())))]);
    // A bad response says something only beside the same response without its flaw.
    let is_flawed = matches!(case.demand, Demand::Refuse(basis) if basis != Basis::Scenario);
    let twin = if is_flawed { unchanged.clone() } else { evidence.sp.good_login() };
    let mut outcome = proof::prove(evidence, &plan, &twin)?;

    // The good login works and this one does not, but the two may differ in more than the change.
    let is_changed = login.edit.is_some() || login.is_slow;
    if outcome.is_turned_away() && is_changed && !evidence.is_good_login(&unchanged) {
        let plan = Plan::backing(Step::login(unchanged, Session::LoggedIn));
        if proof::prove(evidence, &plan, &twin)?.reason != Reason::Accepted {
            outcome.remark = Remark::RefusedWithoutChange;
        }
    }
    if outcome.reason == Reason::Accepted
        && case.change == Some(Change::SpInitiated)
        && let Some(unchecked) = unchecked_signature(outcome.record)
    {
        outcome.reason = Reason::Unchecked(unchecked);
    }
    Ok(outcome)
}

/// The cookies are two minutes old by the time of the logout, as nearly all real ones are.
fn logout<'r>(evidence: &mut Evidence<'r>) -> Judged<Outcome<'r>> {
    let plan = Plan::of([
        evidence.judged_step(Action::Login(Box::new(evidence.login()))),
        Step::new(Action::Wait, Session::Unchecked),
        Step::new(Action::KeepCookies, Session::Unchecked),
        Step::new(Action::Logout, Session::Absent),
        Step::new(Action::RestoreCookies, Session::Absent),
    ]);
    let mut outcome = proof::prove(evidence, &plan, &evidence.sp.good_login())?;
    if outcome.reason == Reason::Refused {
        outcome.reason = match unchecked_signature(outcome.record) {
            _ if evidence.sp.check.url.is_none() => Reason::Unchecked(Unchecked::Session),
            Some(unchecked) => Reason::Unchecked(unchecked),
            None => Reason::LoggedOut,
        };
    }
    Ok(outcome)
}

/// Of the last message that the SP sent.
fn unchecked_signature(record: &Record) -> Option<Unchecked> {
    let effect = record.effects().rfind(|effect| effect.landing.is_some())?;
    Some(Unchecked::Signature(effect.unverified.as_ref()?.message.clone()))
}
