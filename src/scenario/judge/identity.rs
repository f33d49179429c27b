//! Telling accounts apart by the app's own IDs, or else by the values that its pages show.
//!
//! Each journey about accounts opens with the same three logins: its user in two browsers, and then
//! another user. These are the controls. An ID counts only if it is the same after the first two,
//! and another after the third.

use std::rc::Rc;

use super::outcome::{Breach, Doubt, Lack, Outcome, Reason, Remark, Showing};
use super::{scene, values};
use crate::scenario::Scenario;
use crate::scenario::observe::{Account, Observation, Sight, Who};
use crate::scenario::plan::{Login, Step, Subject};
use crate::scenario::record::Record;

/// The positions of the steps. The tested one is the first after the opening.
pub const FIRST: usize = 0;
pub const AGAIN: usize = 1;
pub const OTHER: usize = 2;
pub const TESTED: usize = 3;

/// The visitors of the second and the third login. The first one's session may be over, since some
/// apps allow a user only one.
pub const USERS_BROWSER: &str = "again";
pub const OTHERS_BROWSER: &str = "other";

/// A shorter ID may be part of a value that was sent by chance.
const SHORTEST_ECHO: usize = 6;

/// What the account after the tested step must be, beside that of an earlier step.
#[derive(Clone, Copy)]
pub enum Wanted {
    SameAs(usize),
    OtherThan(usize),
}

pub fn opening(user: &Login, other: Login) -> [Step; 3] {
    let first = scene::login(user.clone());
    [first.clone(), first.by(USERS_BROWSER), scene::login(other).by(OTHERS_BROWSER)]
}

/// Compares the account after the step at `tested` with an earlier one, in a record whose steps all
/// came out as planned.
pub fn compare(scenario: &Scenario, record: &Rc<Record>, tested: usize, wanted: Wanted) -> Outcome {
    let steps = [FIRST, AGAIN, OTHER, tested];
    if let Some(account) = &scenario.sp.account {
        let tenant = record.plan.steps[tested].as_login().and_then(|it| it.tenant.as_deref());
        let of_tested = scenario.sp_of(tenant).account.as_ref().unwrap_or(account);
        return by_setting(account, of_tested, record, steps, wanted);
    }
    let by_values = || values::compare(record, tested, wanted).filter(|_| !is_any_stuck(record));
    let reason = by_trial(record, steps, wanted).or_else(by_values).unwrap_or_else(|| lack(record));
    Outcome::new(reason, record)
}

/// Whether the page after this step names the user who was sent.
pub fn names_user(record: &Record, step: usize) -> bool {
    let observation = record.sight(step).map(|sight| &sight.observation);
    matches!(observation, Some(Observation::Somebody(Who::UserSent(_))))
}

fn by_setting(
    account: &Account,
    of_tested: &Account,
    record: &Rc<Record>,
    steps: [usize; 4],
    wanted: Wanted,
) -> Outcome {
    let mut ids = Vec::new();
    for step in steps {
        match id_after(if step >= TESTED { of_tested } else { account }, record, step) {
            Some(id) => ids.push(id),
            None if step < TESTED && is_stuck(record, step) => {
                return Outcome::new(Reason::Lacks(Lack::User), record);
            }
            None => return Outcome::new(Reason::Unproved(Doubt::NoAccount(step)), record),
        }
    }
    if ids[FIRST] != ids[AGAIN] {
        return Outcome::new(Reason::Unproved(Doubt::ChangingAccount), record);
    }
    if ids[FIRST] == ids[OTHER] {
        let shared = Reason::Breach(Breach::SharedAccount(ids[FIRST].clone()));
        return Outcome { remark: Remark::InScene, ..Outcome::new(shared, record) };
    }
    if is_echo(&ids[FIRST], record) {
        return Outcome::new(Reason::Unproved(Doubt::EchoedAccount), record);
    }
    let held = Reason::Held(Showing::Accounts(None));
    Outcome::new(breach(&ids, wanted).map_or(held, Reason::Breach), record)
}

/// Tries every value that could be the account's ID. It gives a reason only if they all agree.
fn by_trial(record: &Record, steps: [usize; 4], wanted: Wanted) -> Option<Reason> {
    let mut findings = Vec::new();
    for account in Account::candidates(&record.sight(FIRST)?.page) {
        let ids = steps.into_iter().map(|step| id_after(&account, record, step));
        if let Some(ids) = ids.collect::<Option<Vec<String>>>()
            && ids[FIRST] == ids[AGAIN]
            && ids[FIRST] != ids[OTHER]
            && !is_echo(&ids[FIRST], record)
        {
            findings.push((account, breach(&ids, wanted)));
        }
    }
    let (account, first) = findings.first()?;
    if findings.iter().any(|(_, other)| other.is_some() != first.is_some()) {
        return None;
    }
    Some(
        first.clone().map_or(Reason::Held(Showing::Accounts(Some(account.line()))), Reason::Breach),
    )
}

fn breach(ids: &[String], wanted: Wanted) -> Option<Breach> {
    let now = ids[TESTED].clone();
    match wanted {
        Wanted::SameAs(step) if ids[step] != now => {
            Some(Breach::OtherAccount { was: ids[step].clone(), now })
        }
        Wanted::OtherThan(step) if ids[step] == now => Some(Breach::SharedAccount(now)),
        _ => None,
    }
}

fn id_after(account: &Account, record: &Record, step: usize) -> Option<String> {
    account.on(&record.sight(step)?.page)
}

/// A value from the response shows only whose response it was, and not which account it led to.
fn is_echo(id: &str, record: &Record) -> bool {
    let Some(response) = record.effects().find_map(|effect| effect.response.as_ref()) else {
        return false;
    };
    let values = response.attributes().iter().map(|(_, value)| value.as_str());
    let holds = |whole: &str, part: &str| part.len() >= SHORTEST_ECHO && whole.contains(part);
    let id = id.to_lowercase();
    let mut sent = response.name_id().into_iter().chain(values).map(str::to_lowercase);
    sent.any(|value| value == id || holds(&value, &id) || holds(&id, &value))
}

/// A user who has a session, but is kept on some page for new users.
fn is_stuck(record: &Record, step: usize) -> bool {
    let is_known =
        |step: &Step| step.as_login().is_some_and(|it| matches!(it.user, Subject::OfScenario));
    let usual = record.plan.steps.iter().position(is_known).and_then(|step| record.sight(step));
    let place = |sight: &Sight| sight.page.place();
    record.sight(step).map(place) != usual.map(place)
}

fn is_any_stuck(record: &Record) -> bool {
    (FIRST..TESTED).any(|step| is_stuck(record, step))
}

fn lack(record: &Record) -> Reason {
    Reason::Lacks(if is_any_stuck(record) { Lack::User } else { Lack::Account })
}
