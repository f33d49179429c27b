//! Whether a cookie that was dropped or withheld is why a plan went wrong.

use crate::scenario::client::LostCookie;
use crate::scenario::client::builtin::{BuiltIn, Spared};
use crate::scenario::judge::fault_in;
use crate::scenario::plan::Plan;
use crate::scenario::play::Player;
use crate::scenario::record::Record;
use crate::scenario::report::CaseResult;
use crate::scenario::transcript::Transcript;
use crate::sentence::{Sentence, sentence};
use crate::text::join;

/// How many cookies are tried one by one. Each trial costs a login.
const MOST_TRIED_ALONE: usize = 4;

/// Adds to the report which cookies the record lost, and whether that was shown to matter.
pub fn try_cookies(
    player: &Player<'_>,
    record: &Record,
    report: &mut CaseResult,
    transcript: &mut Transcript,
) {
    let lost = record.lost_cookies();
    match cause(player, &record.plan, &lost, transcript) {
        Some(cause) => report.add_cause(cause),
        None => report.why.extend(not_the_cause(&lost)),
    }
}

/// Names the fewest of the lost cookies with which the plan works, and without which it does not.
/// Only the built-in client can break Chrome's rules, so it makes both trials.
pub fn cause(
    player: &Player<'_>,
    plan: &Plan,
    lost: &[LostCookie],
    transcript: &mut Transcript,
) -> Option<String> {
    let mut works_with = |spared: Spared| {
        let client = BuiltIn::sparing(player.network, spared);
        let plan = Plan { is_backing: true, ..plan.clone() };
        let record = player.play_on(&mut player.stage(&client), plan, transcript);
        record.is_ok_and(|record| fault_in(&record).is_none())
    };
    if lost.is_empty() || !works_with(Spared::All) || works_with(Spared::None) {
        return None;
    }
    let mut candidates = lost.iter().take(if lost.len() > 1 { MOST_TRIED_ALONE } else { 0 });
    let needed = match candidates.find(|cookie| works_with(Spared::Named(cookie.name.clone()))) {
        Some(cookie) => std::slice::from_ref(cookie),
        None => lost,
    };
    Some(format!("{}, and the same login works with {}", list(needed), them(needed)))
}

/// Nothing, if none was lost.
pub fn not_the_cause(lost: &[LostCookie]) -> Option<Sentence> {
    if lost.is_empty() {
        return None;
    }
    Some(sentence!("{}, but a trial with {} changed nothing", list(lost), them(lost)))
}

fn list(cookies: &[LostCookie]) -> String {
    join(cookies.iter().map(LostCookie::to_string), "and")
}

fn them(cookies: &[LostCookie]) -> &'static str {
    if cookies.len() == 1 { "it" } else { "them" }
}
