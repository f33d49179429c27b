//! A session speaks for itself, but the lack of one must be proved. An SP that is down, or that
//! loses logins, refuses bad responses and good ones alike.

use std::mem::discriminant;
use std::rc::Rc;

use super::evidence::Evidence;
use super::outcome::{Doubt, Moment, Outcome, Reason};
use super::{Fault, fault_in};
use crate::finding::Result;
use crate::scenario::conditions::Conditions;
use crate::scenario::observe::Observation;
use crate::scenario::plan::{Login, Plan, Session, Step};
use crate::scenario::record::{Effect, Record};

/// The SP may have been down for a bad response and back for the good one that follows it. So a
/// refusal is always repeated.
const FEWEST_PLAYS: usize = 2;
const MOST_PLAYS: usize = 7;
/// An SP that loses logins can still show a session, so it gets a few chances to.
const PLAYS_ON_UNSTEADY_SP: usize = 3;
/// Good logins that must fail in a row before the SP counts as having stopped.
const TRIES_OF_GOOD_LOGIN: usize = 3;

/// On an SP that loses logins, a journey takes each step up to five times. A refusal counts after
/// four plays, each followed by a good login within two tries. Whatever share p of the logins is
/// lost, chance explains that with p^20 * (1 - p^2)^4, which is always under 0.001.
const TRIES_IN_JOURNEY: usize = 5;
const PLAYS_OF_REFUSAL: usize = 4;
const TRIES_AFTER_REFUSAL: usize = 2;

/// Plays `plan` until its outcome is shown. Between the plays, the login `baseline` has to work.
pub fn prove(evidence: &mut Evidence<'_>, plan: &Plan, baseline: &Login) -> Result<Outcome> {
    let mut plays: Vec<Outcome> = Vec::new();
    let mut plan = plan.clone();
    loop {
        if evidence.flakiness.is_on_and_off() && evidence.case.words().is_some() {
            return prove_despite_losses(evidence, plan, baseline);
        }
        let outcome = read(&evidence.play(&plan)?);
        if let Some(earlier) = plays.last()
            && was_lost(earlier, &outcome)
        {
            let (lost, worked) =
                (moment(evidence, &earlier.record), moment(evidence, &outcome.record));
            evidence.flakiness.note_lost(lost);
            evidence.flakiness.note_worked(worked);
        }
        let repeats = 1 + plays.iter().filter(|earlier| are_alike(earlier, &outcome)).count();
        let is_repeated = repeats >= FEWEST_PLAYS;
        let is_steady = !evidence.flakiness.is_on_and_off();
        let is_proved = is_repeated && is_steady && evidence.flakiness.rules_out_loss(repeats);
        let is_unclear = outcome.reason == Reason::Fault(Fault::Unclear);
        if speaks_for_itself(&outcome) || is_proved || (is_unclear && is_repeated) {
            return Ok(outcome);
        }
        let record = &Rc::clone(&outcome.record);
        plays.push(outcome);
        drop_conditions_that_held(&mut plan, record);
        if !is_steady && plays.len() >= PLAYS_ON_UNSTEADY_SP && evidence.case.words().is_none() {
            return Ok(Outcome::new(Reason::Unproved(Doubt::OnAndOff), record));
        }
        if plays.len() == MOST_PLAYS {
            return Ok(Outcome::new(Reason::Unproved(Doubt::Wavering), record));
        }
        if let Some(unproved) = try_baselines(evidence, baseline, plays.len())? {
            return Ok(unproved);
        }
    }
}

/// A journey has so many logins that an SP which loses some would hardly ever let it finish.
fn prove_despite_losses(
    evidence: &mut Evidence<'_>,
    plan: Plan,
    baseline: &Login,
) -> Result<Outcome> {
    let plan = Plan { tries: TRIES_IN_JOURNEY, ..plan };
    let good = Plan { tries: TRIES_AFTER_REFUSAL, ..good_plan(baseline.clone()) };
    let mut refusals: Vec<Outcome> = Vec::new();
    let mut plays = 0;
    loop {
        let outcome = read(&evidence.play(&plan)?);
        let record = Rc::clone(&outcome.record);
        plays += 1;
        // The login before such a logout has been seen to work.
        let is_of_message = matches!(outcome.reason, Reason::Fault(Fault::BadLogoutAnswer(_)));
        if speaks_for_itself(&outcome) || is_of_message {
            return Ok(outcome);
        }
        let is_refusal = record.last().is_worth_another_try(record.last_step())
            && refusals.iter().all(|earlier| are_alike(earlier, &outcome))
            && fault_in(&*evidence.play(&good)?).is_none();
        if is_refusal && refusals.len() + 1 == PLAYS_OF_REFUSAL {
            return Ok(outcome);
        }
        refusals.extend(is_refusal.then_some(outcome));
        if plays == PLAYS_OF_REFUSAL {
            return Ok(Outcome::new(Reason::Unproved(Doubt::OnAndOff), &record));
        }
    }
}

/// Proves an outcome that `prove` cannot see, because it rests on more than one step's fault.
pub fn repeat(
    evidence: &mut Evidence<'_>,
    mut outcome: Outcome,
    mut judge: impl FnMut(&mut Evidence<'_>) -> Result<Outcome>,
) -> Result<Outcome> {
    let good = evidence.sp.good_login();
    for plays in 1..MOST_PLAYS {
        if let Some(unproved) = try_baselines(evidence, &good, plays)? {
            return Ok(unproved);
        }
        if evidence.flakiness.is_on_and_off() {
            return Ok(Outcome::new(Reason::Unproved(Doubt::OnAndOff), &outcome.record));
        }
        let again = judge(evidence)?;
        if discriminant(&again.reason) != discriminant(&outcome.reason)
            || evidence.flakiness.rules_out_loss(plays + 1)
        {
            return Ok(again);
        }
        outcome = again;
    }
    Ok(Outcome::new(Reason::Unproved(Doubt::Wavering), &outcome.record))
}

/// The gaps grow, so that an SP which loses every nth login cannot lose just the plays.
fn try_baselines(
    evidence: &mut Evidence<'_>,
    baseline: &Login,
    plays: usize,
) -> Result<Option<Outcome>> {
    for _ in 0..plays {
        if !evidence.flakiness.is_on_and_off()
            && let Some(unproved) = try_baseline(evidence, baseline)?
        {
            return Ok(Some(unproved));
        }
    }
    Ok(None)
}

fn read(record: &Rc<Record>) -> Outcome {
    let ends_in_refusal = record.plan.steps.last().is_some_and(|it| it.session == Session::Absent);
    let reason = match fault_in(record) {
        Some(fault) => Reason::Fault(fault),
        None if ends_in_refusal => Reason::Refused,
        None => Reason::Accepted,
    };
    Outcome::new(reason, record)
}

/// What a page says at a user's first login, it need not say when the plan is repeated.
fn drop_conditions_that_held(plan: &mut Plan, record: &Record) {
    let held = record.steps.len() - usize::from(fault_in(record).is_some());
    for step in plan.steps[..held].iter_mut().filter(|step| step.session != Session::Absent) {
        step.expected.landing = step.expected.landing.only_status();
        step.expected.session_page = Conditions::default();
    }
}

fn speaks_for_itself(outcome: &Outcome) -> bool {
    let lacks_session = |effect: &Effect| {
        effect.sight.as_ref().is_some_and(|it| !matches!(it.observation, Observation::Somebody(_)))
    };
    let Some(last) = outcome.record.effect() else {
        return outcome.reason == Reason::Fault(Fault::Silent);
    };
    match outcome.reason {
        Reason::Fault(Fault::ReachedForm) => true,
        // A lost login leaves the browser with the session that it had.
        Reason::Fault(_) if has_login_over_another(&outcome.record) => false,
        Reason::Fault(Fault::TurnedAway(_) | Fault::Unclear) => false,
        Reason::Fault(_) => !lacks_session(last),
        _ => {
            let logins = outcome.record.effects().filter(|effect| effect.response.is_some());
            !logins.chain([last]).any(lacks_session)
        }
    }
}

fn has_login_over_another(record: &Record) -> bool {
    let visitor = &record.last_step().visitor;
    let taken = record.plan.steps[..record.steps.len()].iter();
    taken.filter(|step| step.visitor == *visitor && step.as_login().is_some()).count() > 1
}

fn are_alike(a: &Outcome, b: &Outcome) -> bool {
    let is_same_kind = match (&a.reason, &b.reason) {
        (Reason::Fault(a), Reason::Fault(b)) => discriminant(a) == discriminant(b),
        (a, b) => a == b,
    };
    is_same_kind && a.record.steps.len() == b.record.steps.len()
}

/// Whether a good login that was turned away in one play got through in the next.
fn was_lost(earlier: &Outcome, later: &Outcome) -> bool {
    let got_further = later.record.steps.len() > earlier.record.steps.len();
    earlier.is_turned_away() && (got_further || later.reason == Reason::Accepted)
}

/// Gives an outcome only if the baseline does not work, so that nothing can be proved.
fn try_baseline(evidence: &mut Evidence<'_>, baseline: &Login) -> Result<Option<Outcome>> {
    let tries = if evidence.flakiness.stoppage().is_some() { 1 } else { TRIES_OF_GOOD_LOGIN };
    let mut failures: Vec<Rc<Record>> = Vec::new();
    let mut success = None;
    while success.is_none() && failures.len() < tries {
        let record = evidence.play(&good_plan(baseline.clone()))?;
        match fault_in(&record) {
            None => success = Some(record),
            Some(_) => failures.push(record),
        }
    }
    if success.is_none() && !evidence.is_good_login(baseline) {
        let good = evidence.play(&good_plan(evidence.sp.good_login()))?;
        if fault_in(&good).is_none() {
            evidence.flakiness.note_worked(moment(evidence, &good));
            let refused = Reason::Unproved(Doubt::BaselineRefused);
            return Ok(failures.pop().map(|record| Outcome::new(refused, &record)));
        }
    }
    for failure in &failures {
        evidence.flakiness.note_lost(moment(evidence, failure));
    }
    if let Some(success) = success {
        evidence.flakiness.note_worked(moment(evidence, &success));
    }
    let stoppage = evidence.flakiness.stoppage().zip(failures.pop());
    Ok(stoppage.map(|(doubt, record)| Outcome::new(Reason::Unproved(doubt), &record)))
}

fn good_plan(login: Login) -> Plan {
    Plan::backing(Step::login(login, Session::Begun))
}

fn moment(evidence: &Evidence<'_>, record: &Record) -> Moment {
    Moment { case: evidence.case.name.clone(), time: record.last().ended }
}
