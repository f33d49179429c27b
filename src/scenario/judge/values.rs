//! Telling accounts apart on pages that show no ID. Each user is sent with values that no other has,
//! so a page shows whose account it is.

use super::identity::{AGAIN, FIRST, OTHER, Wanted};
use super::outcome::{Breach, Reason, Showing};
use crate::scenario::observe::holds_name;
use crate::scenario::plan::Action;
use crate::scenario::record::Record;

/// A shorter value turns up on pages by chance.
const SHORTEST: usize = 4;

/// What the pages show of the account after the step at `tested`, if they show anything.
pub fn compare(record: &Record, tested: usize, wanted: Wanted) -> Option<Reason> {
    let (Wanted::SameAs(earlier) | Wanted::OtherThan(earlier)) = wanted;
    let of_earlier = only_in(record, earlier, tested);
    let of_tested = only_in(record, tested, earlier);
    // The control: if a user's page names others anyway, as a list of members does, nothing is shown.
    let names_others = shown(record, OTHER, &only_in(record, FIRST, OTHER)).is_some()
        || shown(record, AGAIN, &only_in(record, OTHER, FIRST)).is_some();
    if names_others {
        return None;
    }
    // The earlier user's page, once more after the tested login.
    let is_later_look = |step: &usize| {
        let planned = &record.plan.steps[*step];
        matches!(planned.action, Action::Look)
            && planned.visitor == record.plan.steps[earlier].visitor
    };
    let look = (tested..record.steps.len()).find(is_later_look);
    let crossed = shown(record, tested, &of_earlier).or_else(|| shown(record, look?, &of_tested));
    match (wanted, crossed) {
        (Wanted::OtherThan(_), Some(value)) => Some(Reason::Breach(Breach::OthersValue(value))),
        (Wanted::SameAs(_), Some(_)) => Some(Reason::Held(Showing::Values)),
        // Two pages with their own values may also be those of an app that keeps no accounts.
        (Wanted::SameAs(_), None) => None,
        (Wanted::OtherThan(_), None) => {
            shown(record, tested, &of_tested)?;
            shown(record, look.unwrap_or(earlier), &of_earlier)?;
            Some(Reason::Held(Showing::Values))
        }
    }
}

/// The values, in lower case, of the login at `step` that the login at `other` does not hold.
fn only_in(record: &Record, step: usize, other: usize) -> Vec<String> {
    let others = sent_in(record, other);
    let mut values = sent_in(record, step);
    values.retain(|value| value.len() >= SHORTEST && !others.iter().any(|it| it.contains(value)));
    values
}

fn sent_in(record: &Record, step: usize) -> Vec<String> {
    let effect = record.steps.get(step).and_then(|step| step.effect.as_ref().ok());
    let Some(response) = effect.and_then(|it| it.response.as_ref()) else { return Vec::new() };
    let attributes = response.attributes().iter().map(|(_, value)| value.as_str());
    let values = response.name_id().into_iter().chain(attributes);
    // Such a value says nothing of who someone is, and may be on any page.
    values.map(str::to_lowercase).filter(|it| it != "true" && it != "false").collect()
}

/// The first of the values that the session page shows after a step.
fn shown(record: &Record, step: usize, values: &[String]) -> Option<String> {
    let text = Vec::from_iter(record.sight(step)?.page.text().pieces()).join("\n").to_lowercase();
    values.iter().find(|value| holds_name(&text, value)).cloned()
}
