//! What journeys have in common. Their first steps only set the scene, and must not be blamed for
//! the flaw that the last ones test.

use std::rc::Rc;

use super::evidence::Evidence;
use super::outcome::{Doubt, Lack, Outcome, Reason, Remark, Showing};
use super::{Fault, proof};
use crate::finding::Result;
use crate::scenario::Verdict;
use crate::scenario::observe::Observation;
use crate::scenario::plan::{Login, Plan, Session, Step, Subject};
use crate::scenario::record::Record;
use crate::scenario::suites::Demand;

/// A login that has to work. Any user but the scenario's may be led to a page for new users.
pub fn login(login: Login) -> Step {
    let is_known = matches!(login.user, Subject::OfScenario);
    Step::login(login, if is_known { Session::LoggedIn } else { Session::Begun })
}

/// Proves the `tested` steps after the `scene`. Between the plays, the login `baseline` has to work.
pub fn prove(
    evidence: &mut Evidence<'_>,
    scene: &[Step],
    tested: &[Step],
    baseline: &Login,
) -> Result<Outcome> {
    let outcome = proof::prove(evidence, &Plan::of([scene, tested].concat()), baseline)?;
    let record = &Rc::clone(&outcome.record);
    let is_of_other_user =
        record.last_step().as_login().is_some_and(|it| !matches!(it.user, Subject::OfScenario));
    let reason = match &outcome.reason {
        _ if outcome.is_as_planned() => Reason::Held(Showing::Steps),
        _ if record.steps.len() > scene.len() => return Ok(outcome),
        Reason::Fault(Fault::Silent) => return Ok(outcome),
        Reason::Fault(Fault::OtherUser(_)) => {
            return Ok(Outcome { remark: Remark::InScene, ..outcome });
        }
        Reason::Fault(Fault::TurnedAway(_) | Fault::Unclear) if is_of_other_user => {
            Reason::Lacks(Lack::User)
        }
        Reason::Fault(_) => Reason::Unproved(Doubt::Scene),
        _ => return Ok(outcome),
    };
    Ok(Outcome::new(reason, record))
}

pub fn has_held(outcome: &Outcome) -> bool {
    matches!(outcome.reason, Reason::Held(_))
}

pub fn shows_nobody(record: &Record, step: usize) -> bool {
    record.sight(step).is_some_and(|sight| sight.observation == Observation::Nobody)
}

/// Judges a journey in each of several ways, until one fails. The worst counts, and of equals the
/// first. So a way that cannot be taken counts only if no other can.
pub fn worst_of<Way>(
    ways: impl IntoIterator<Item = Way>,
    mut judge: impl FnMut(Way) -> Result<Outcome>,
) -> Result<Outcome> {
    let verdict = |outcome: &Outcome| outcome.verdict(Demand::Accept);
    let mut outcomes = Vec::new();
    for way in ways {
        let outcome = judge(way)?;
        if verdict(&outcome) == Verdict::Fail {
            return Ok(outcome);
        }
        outcomes.push(outcome);
    }
    // A way that only lacks a setting is reported ahead of one that the SP has closed.
    let is_closed = |outcome: &Outcome| outcome.reason != Reason::Lacks(Lack::Account);
    let worst = outcomes.into_iter().min_by_key(|it| (verdict(it).order(), is_closed(it)));
    Ok(worst.expect("a journey with no way to take is skipped"))
}

/// Judges a journey that may spoil its user's account. It takes a new user, or the scenario's
/// `second_user` if the SP lets no new one in.
pub fn with_own_user(
    evidence: &mut Evidence<'_>,
    mut judge: impl FnMut(&mut Evidence<'_>, Subject) -> Result<Outcome>,
) -> Result<Outcome> {
    let outcome = judge(evidence, Subject::New)?;
    if outcome.reason == Reason::Lacks(Lack::User) && evidence.scenario.second_user.is_some() {
        return judge(evidence, Subject::Second);
    }
    Ok(outcome)
}

/// Whether the outcome is that of the steps which the journey is about.
pub fn is_of_test(outcome: &Outcome) -> bool {
    outcome.remark != Remark::InScene && !matches!(outcome.reason, Reason::Lacks(_))
}
