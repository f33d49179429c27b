//! The `special-characters` case. Many apps read a name only when they make the account, so it is
//! sent for a new user wherever the SP takes one.

use std::mem::discriminant;

use super::evidence::Evidence;
use super::outcome::{Arrival, Outcome, Reason};
use super::{Fault, proof};
use crate::finding::Result;
use crate::idp::SPECIAL_CHARACTERS;
use crate::scenario::plan::{Action, Login, Plan, Session, Step, Subject};
use crate::scenario::record::Record;

/// The one part of the name that no wrong encoding or escaping changes.
const PLAIN_PART: &str = "Neil";
const FIRST_WORDS: &str = "Zoë O'Neil";
const LAST_WORD: &str = "山田";

pub fn judge(evidence: &mut Evidence<'_>) -> Result<Outcome> {
    // A case of the user's own is about the user that it names.
    if evidence.case.is_built_in()
        && let Some(outcome) = for_new_user(evidence)?
    {
        return Ok(with_arrival(outcome, true));
    }
    let plan = Plan::of([evidence.case.judged_step(Action::Login(Box::new(evidence.login())))]);
    let outcome = proof::prove(evidence, &plan, &evidence.sp.good_login())?;
    Ok(with_arrival(outcome, false))
}

/// Gives no outcome if a new user with a plain name fares the same, and so the name is not at fault.
fn for_new_user(evidence: &mut Evidence<'_>) -> Result<Option<Outcome>> {
    let good = evidence.sp.good_login();
    let login = Login { user: Subject::New, ..evidence.login() };
    let plan = Plan::of([Step::login(login.clone(), Session::Begun)]);
    let special = proof::prove(evidence, &plan, &good)?;
    let Reason::Fault(fault @ (Fault::TurnedAway(_) | Fault::Unclear | Fault::Loops(_))) =
        &special.reason
    else {
        return Ok(Some(special));
    };
    let plan = Plan::backing(Step::login(login.unchanged(), Session::Begun));
    let plain = proof::prove(evidence, &plan, &good)?;
    Ok(match &plain.reason {
        Reason::Accepted => Some(special),
        Reason::Fault(other) if discriminant(other) == discriminant(fault) => None,
        _ => Some(plain),
    })
}

fn with_arrival(outcome: Outcome, is_new_user: bool) -> Outcome {
    if outcome.reason != Reason::Accepted {
        return outcome;
    }
    let reason = Reason::SpecialName { arrival: arrival(&outcome.record), is_new_user };
    Outcome { reason, ..outcome }
}

fn arrival(record: &Record) -> Arrival {
    let pages = record.effects().flat_map(|effect| effect.pages());
    let texts: Vec<_> = pages.map(|page| page.text()).collect();
    // The name may be whole, and yet be stored with the XML around it.
    let is_in_markup =
        |piece: &&str| piece.contains(PLAIN_PART) && piece.contains("AttributeValue");
    if let Some(piece) = texts.iter().flat_map(|text| text.pieces()).find(is_in_markup) {
        return Arrival::Changed(piece.trim().to_owned());
    }
    if texts.iter().any(|text| text.contains(SPECIAL_CHARACTERS)) {
        return Arrival::Whole;
    }
    let mut pieces = texts.iter().flat_map(|text| text.pieces());
    match pieces.find(|piece| piece.contains(PLAIN_PART)) {
        Some(piece) if piece.contains(FIRST_WORDS) && !piece.contains(LAST_WORD) => Arrival::Start,
        Some(piece) => Arrival::Changed(piece.trim().to_owned()),
        None => Arrival::NotSeen,
    }
}
