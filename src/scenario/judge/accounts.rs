//! The journeys about who gets which account.

use std::rc::Rc;

use super::evidence::Evidence;
use super::identity::{self, AGAIN, OTHER, OTHERS_BROWSER, TESTED, USERS_BROWSER, Wanted};
use super::outcome::{Lack, Outcome, Reason, Remark, Showing};
use super::{Fault, proof, scene};
use crate::finding::Result;
use crate::scenario::plan::{Action, Flow, Login, Plan, Session, Step, Subject};

const NEWCOMERS_BROWSER: &str = "newcomer";

pub fn second_user(evidence: &mut Evidence<'_>) -> Result<Outcome> {
    let good = evidence.sp.good_login();
    let opening = identity::opening(&good, good.clone().of(Subject::Second));
    let look = Step::new(Action::Look, Session::LoggedIn).by(USERS_BROWSER);
    let outcome = scene::prove(evidence, &opening, &[look], &good)?;
    Ok(by_account_or_names(evidence, outcome, Wanted::SameAs(AGAIN)))
}

/// An SP may treat a response differently when it has not asked for it, so each flow is tried.
pub fn same_browser(evidence: &mut Evidence<'_>) -> Result<Outcome> {
    scene::worst_of(evidence.sp.flows(), |flow| {
        let outcome = same_browser_in(flow, evidence)?;
        if !matches!(outcome.reason, Reason::Breach(_)) || outcome.remark == Remark::InScene {
            return Ok(outcome);
        }
        // Only the account IDs show this fault, so the plan has not been repeated yet. A lost login
        // would look the same.
        proof::repeat(evidence, outcome, |evidence| same_browser_in(flow, evidence))
    })
}

/// The opening shows that the second user can log in by this flow at all.
fn same_browser_in(flow: Flow, evidence: &mut Evidence<'_>) -> Result<Outcome> {
    let good = evidence.sp.good_login();
    let second = evidence.sp.login_in(flow).of(Subject::Second);
    let opening = identity::opening(&second, good.clone());
    let tested = Step::login(second, Session::OwnOrAbsent).by(OTHERS_BROWSER);
    let outcome = scene::prove(evidence, &opening, &[tested], &good)?;
    let record = &Rc::clone(&outcome.record);
    Ok(match outcome.reason {
        Reason::Fault(Fault::NoRequest) => Outcome::new(Reason::Lacks(Lack::SecondLogin), record),
        Reason::Held(_) if scene::shows_nobody(record, TESTED) => {
            Outcome::new(Reason::Held(Showing::Refusal), record)
        }
        _ => by_account_or_names(evidence, outcome, Wanted::OtherThan(OTHER)),
    })
}

pub fn same_email(evidence: &mut Evidence<'_>) -> Result<Outcome> {
    scene::with_own_user(evidence, |evidence, user| {
        let good = evidence.sp.good_login();
        let newcomer = good.clone().of(Subject::WithEmailOf(Box::new(user.clone())));
        kept_apart(evidence, user, newcomer, &good)
    })
}

pub fn renamed_user(evidence: &mut Evidence<'_>) -> Result<Outcome> {
    scene::with_own_user(evidence, |evidence, user| {
        let good = evidence.sp.good_login();
        let before = good.clone().of(user.clone());
        let after = scene::login(good.clone().of(Subject::Renamed(Box::new(user.clone()))));
        let opening = identity::opening(&before, good.clone());
        // If the earlier session now shows the new name, the two are of one account.
        let look = Step::new(Action::Look, Session::OwnOrAbsent).by(USERS_BROWSER);
        let outcome =
            scene::prove(evidence, &opening, &[after.by(NEWCOMERS_BROWSER), look], &good)?;
        if matches!(user, Subject::Second) {
            // Other cases need this user too, so they get their name back.
            evidence.play(&Plan::backing(scene::login(before)))?;
        }
        Ok(by_account(evidence, outcome, Wanted::SameAs(AGAIN)))
    })
}

/// The `newcomer` must be refused, or get another account than `user` has.
pub fn kept_apart(
    evidence: &mut Evidence<'_>,
    user: Subject,
    newcomer: Login,
    baseline: &Login,
) -> Result<Outcome> {
    let good = evidence.sp.good_login();
    let opening = identity::opening(&good.clone().of(user), good);
    // An app that shows no ID may still give itself away, by renaming the account that they share.
    let tested = [
        Step::login(newcomer, Session::OwnOrAbsent).by(NEWCOMERS_BROWSER),
        Step::new(Action::Look, Session::OwnOrAbsent).by(USERS_BROWSER),
    ];
    let outcome = scene::prove(evidence, &opening, &tested, baseline)?;
    if scene::has_held(&outcome) && scene::shows_nobody(&outcome.record, TESTED) {
        return Ok(Outcome::new(Reason::Held(Showing::Refusal), &outcome.record));
    }
    Ok(by_account(evidence, outcome, Wanted::OtherThan(AGAIN)))
}

fn by_account(evidence: &Evidence<'_>, outcome: Outcome, wanted: Wanted) -> Outcome {
    if !scene::has_held(&outcome) {
        return outcome;
    }
    identity::compare(evidence.scenario, &outcome.record, TESTED, wanted)
}

/// Judges two users who have nothing in common. They can be told apart by name if there is no
/// account ID.
fn by_account_or_names(evidence: &Evidence<'_>, outcome: Outcome, wanted: Wanted) -> Outcome {
    let outcome = by_account(evidence, outcome, wanted);
    let record = &Rc::clone(&outcome.record);
    let names_both = [OTHER, TESTED].iter().all(|step| identity::names_user(record, *step));
    if matches!(outcome.reason, Reason::Lacks(_)) && names_both {
        return Outcome::new(Reason::Held(Showing::Names), record);
    }
    outcome
}
