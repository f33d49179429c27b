//! The cases about logging out.

use super::evidence::{Evidence, Judged};
use super::outcome::{Lack, Outcome, Reason, Unchecked};
use super::{Fault, proof, scene};
use crate::scenario::plan::{Action, Plan, Session, Step, Subject};

const BYSTANDER: &str = "bystander";

pub fn from_salesforce<'r>(evidence: &mut Evidence<'r>) -> Judged<Outcome<'r>> {
    let login = evidence.case.judged_step(Action::Login(Box::new(evidence.login())));
    let plan = Plan::of([&[login][..], &steps_of(Action::Logout)].concat());
    let mut outcome = proof::prove(evidence, &plan, &evidence.sp.good_login())?;
    if outcome.reason == Reason::Refused {
        outcome.reason = match Unchecked::signature_in(outcome.record) {
            _ if evidence.sp.check.url.is_none() => Reason::Unchecked(Unchecked::Session),
            Some(unchecked) => Reason::Unchecked(unchecked),
            None => Reason::LoggedOut,
        };
    }
    Ok(outcome)
}

pub fn from_sp<'r>(evidence: &mut Evidence<'r>) -> Judged<Outcome<'r>> {
    let good = evidence.sp.good_login();
    let login = scene::login(good.clone());
    let mut outcome = scene::prove(evidence, &[login], &steps_of(Action::LogoutAtSp), &good)?;
    if scene::has_held(&outcome)
        && let Some(unchecked) = Unchecked::signature_in(outcome.record)
    {
        outcome.reason = Reason::Unchecked(unchecked);
    }
    Ok(outcome)
}

/// Checks that a logout leaves other users logged in, for each kind of logout that the scenario
/// has.
pub fn spares_others<'r>(evidence: &mut Evidence<'r>) -> Judged<Outcome<'r>> {
    let from_salesforce = evidence.scenario.policy.logout_url.as_ref().map(|_| Action::Logout);
    let from_sp = evidence.sp.logout_start.as_ref().map(|_| Action::LogoutAtSp);
    let logouts = from_salesforce.into_iter().chain(from_sp);
    scene::worst_of(logouts, |logout| spares_others_in(logout, evidence))
}

fn spares_others_in<'r>(logout: Action, evidence: &mut Evidence<'r>) -> Judged<Outcome<'r>> {
    let good = evidence.sp.good_login();
    let look = Step::new(Action::Look, Session::Begun).by(BYSTANDER);
    // The first look shows that it is not the other login that ends the bystander's session.
    let scene = [
        scene::login(good.clone().of(Subject::Second)).by(BYSTANDER),
        scene::login(good.clone()),
        look.clone(),
        Step::new(logout, Session::Absent),
    ];
    let outcome = scene::prove(evidence, &scene, &[look], &good)?;
    Ok(match super::fault_in(outcome.record) {
        Some(Fault::SessionGoesOn | Fault::BadLogoutAnswer(_)) => {
            Outcome::new(Reason::Lacks(Lack::Logout), outcome.record)
        }
        _ => outcome,
    })
}

/// The cookies are two minutes old by the time of the logout, as nearly all real ones are.
fn steps_of(logout: Action) -> [Step; 4] {
    [
        Step::new(Action::Wait, Session::Unchecked),
        Step::new(Action::KeepCookies, Session::Unchecked),
        Step::new(logout, Session::Absent),
        Step::new(Action::RestoreCookies, Session::Absent),
    ]
}
