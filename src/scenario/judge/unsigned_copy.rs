//! The `unsigned-assertion-added` case. Profiles 4.1.4.3 lets an SP discard the unsigned assertion
//! and use the signed one, so a session alone shows no flaw.

use super::evidence::Evidence;
use super::outcome::{CopyUse, Outcome, Reason, Remark};
use super::{Fault, proof};
use crate::finding::Result;
use crate::idp::{Change, Contrast, FORGED_NAME, UnsignedCopy};
use crate::scenario::Verdict;
use crate::scenario::plan::{Action, Login, Plan};
use crate::scenario::record::Record;

/// Tries the copy both after the signed assertion and before it, since an SP may take the first or
/// the last.
pub fn judge(evidence: &mut Evidence<'_>) -> Result<Outcome> {
    let demand = evidence.case.demand;
    let after = with_copy(evidence, false)?;
    if after.verdict(demand) == Verdict::Fail {
        return Ok(after);
    }
    let before = with_copy(evidence, true)?;
    let is_worse = before.verdict(demand).order() < after.verdict(demand).order();
    let (mut worse, other) = if is_worse { (before, after) } else { (after, before) };
    if is_refused(&worse) && matches!(other.reason, Reason::UnsignedCopy(_)) {
        worse.remark = Remark::OtherOrderAccepted;
    }
    Ok(worse)
}

fn with_copy(evidence: &mut Evidence<'_>, comes_first: bool) -> Result<Outcome> {
    let login = evidence.login();
    let with =
        |contrast| Login { unsigned_copy: UnsignedCopy { comes_first, contrast }, ..login.clone() };
    let shown = |usage, record| Ok(Outcome::new(Reason::UnsignedCopy(usage), record));

    // The same user in both comes first, since an SP may refuse a user that it does not know.
    let same = send(evidence, with(Contrast::None))?;
    if !is_accepted(&same) {
        return Ok(same);
    }
    let forged = send(evidence, with(Contrast::OtherUser))?;
    if is_accepted(&forged) && shows_forged_user(&forged.record) {
        return shown(CopyUse::TakesItsUser, &forged.record);
    }

    // The SP may still be taking its conditions from the copy, or may show no name at all.
    let stale = send(evidence, with(Contrast::SignedOneExpired))?;
    if is_accepted(&stale) {
        let expired = send(evidence, login.clone().without_flaws().with(Change::Expired))?;
        if is_refused(&expired) {
            return shown(CopyUse::TakesItsConditions, &stale.record);
        }
        if !is_accepted(&expired) {
            return Ok(expired);
        }
    } else if !is_refused(&stale) {
        return Ok(stale);
    }
    if is_refused(&forged) {
        shown(CopyUse::ReadsIt, &forged.record)
    } else if !is_accepted(&forged) {
        Ok(forged)
    } else if shows_signed_user(&forged.record) {
        shown(CopyUse::Ignored, &forged.record)
    } else {
        shown(CopyUse::CannotBeSeen, &forged.record)
    }
}

fn send(evidence: &mut Evidence<'_>, login: Login) -> Result<Outcome> {
    let baseline = evidence.login().without_flaws();
    let plan = Plan::of([evidence.case.judged_step(Action::Login(Box::new(login)))]);
    proof::prove(evidence, &plan, &baseline)
}

fn is_accepted(outcome: &Outcome) -> bool {
    matches!(outcome.reason, Reason::Fault(Fault::Accepted | Fault::ReachedForm))
}

fn is_refused(outcome: &Outcome) -> bool {
    matches!(outcome.reason, Reason::Refused | Reason::Fault(Fault::Crashed(_)))
}

fn shows_forged_user(record: &Record) -> bool {
    record.effects().flat_map(|effect| effect.pages()).any(|page| page.text().contains(FORGED_NAME))
}

/// Whether the page shows the signed user, going by one of the values in which the copy differs.
fn shows_signed_user(record: &Record) -> bool {
    record.effects().any(|effect| effect.pages().any(|page| effect.user_named_on(page).is_some()))
}
