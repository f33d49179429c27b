//! The cases about logging out.

use super::evidence::Evidence;
use super::outcome::{Lack, Outcome, Reason, Showing, Unchecked};
use super::{Fault, proof, scene};
use crate::finding::Result;
use crate::scenario::plan::{Action, Plan, Session, Step, Subject};

const BYSTANDER: &str = "bystander";

pub fn from_salesforce(evidence: &mut Evidence<'_>) -> Result<Outcome> {
    let login = evidence.case.judged_step(Action::Login(Box::new(evidence.login())));
    let plan = Plan::of([&[login][..], &steps_of(Action::Logout)].concat());
    let mut outcome = proof::prove(evidence, &plan, &evidence.sp.good_login())?;
    if outcome.reason == Reason::Refused {
        outcome.reason = match Unchecked::signature_in(&outcome.record) {
            _ if evidence.sp.check.url.is_none() => Reason::Unchecked(Unchecked::Session),
            Some(unchecked) => Reason::Unchecked(unchecked),
            None => Reason::LoggedOut,
        };
    }
    Ok(outcome)
}

pub fn from_sp(evidence: &mut Evidence<'_>) -> Result<Outcome> {
    let good = evidence.sp.good_login();
    let login = scene::login(good.clone());
    let mut outcome = scene::prove(evidence, &[login], &steps_of(Action::LogoutAtSp), &good)?;
    if scene::has_held(&outcome)
        && let Some(unchecked) = Unchecked::signature_in(&outcome.record)
    {
        outcome.reason = Reason::Unchecked(unchecked);
    }
    Ok(outcome)
}

/// The signed request that follows is the control. It shows that the SP takes such requests at all.
pub fn unsigned(evidence: &mut Evidence<'_>) -> Result<Outcome> {
    let good = evidence.sp.good_login();
    let tested = [
        Step::new(Action::UnsignedLogout, Session::LoggedIn),
        Step::new(Action::Logout, Session::Absent),
    ];
    let outcome = scene::prove(evidence, &[scene::login(good.clone())], &tested, &good)?;
    let is_of_control = matches!(outcome.record.last_step().action, Action::Logout);
    Ok(match outcome.reason {
        // The session has ended, which is all that the control has to show.
        Reason::Fault(Fault::BadLogoutAnswer(_)) => {
            Outcome { reason: Reason::Held(Showing::Steps), ..outcome }
        }
        Reason::Fault(_) if is_of_control => {
            Outcome::new(Reason::Lacks(Lack::Logout), &outcome.record)
        }
        _ => outcome,
    })
}

/// Checks that a logout leaves other users logged in, for each kind of logout that the scenario
/// has.
pub fn spares_others(evidence: &mut Evidence<'_>) -> Result<Outcome> {
    let from_salesforce = evidence.scenario.policy.logout_url.as_ref().map(|_| Action::Logout);
    let from_sp = evidence.sp.logout_start.as_ref().map(|_| Action::LogoutAtSp);
    let logouts = from_salesforce.into_iter().chain(from_sp);
    scene::worst_of(logouts, |logout| spares_others_in(logout, evidence))
}

fn spares_others_in(logout: Action, evidence: &mut Evidence<'_>) -> Result<Outcome> {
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
    Ok(match super::fault_in(&outcome.record) {
        Some(Fault::SessionGoesOn | Fault::BadLogoutAnswer(_)) => {
            Outcome::new(Reason::Lacks(Lack::Logout), &outcome.record)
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
