//! Choosing the likeliest causes of a failure among its clues.

use std::cmp::Reverse;

use super::clue::{Clue, Strength};
use super::topics::ErrorText;
use crate::sentence::{Sentence, quoted, sentence};

const MOST_CAUSES: usize = 3;

/// The fields are in their order of weight.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Likelihood {
    is_shown: bool,
    is_named: bool,
    strength: Strength,
    is_repeated: bool,
    /// A page gives its reason first, and general advice later.
    mentioned_at: Option<Reverse<usize>>,
}

/// Gives the likeliest clues their rank, and adds to each what the page says for it. Among equals
/// the earlier clue wins. It returns how many causes there are.
pub fn rank(clues: Vec<&mut Clue>, page: &ErrorText) -> usize {
    let mut weighed: Vec<_> = clues.into_iter().map(|it| (likelihood(it, page), it)).collect();
    weighed.sort_by(|(one, _), (other, _)| other.cmp(one));
    let has_good_cause = weighed.first().is_some_and(|(best, _)| best.is_shown || best.is_named);
    let least = if has_good_cause { Strength::Strong } else { Strength::Weak };
    weighed.retain(|(it, _)| it.is_named || it.strength >= least);
    // A clue with evidence of its own says more than one that only the page suggests.
    let evidenced = weighed.iter().filter(|(it, _)| it.strength >= Strength::Fair);
    let evidenced: Vec<_> = evidenced.filter_map(|(_, clue)| clue.topic).collect();
    weighed.retain(|(it, clue)| {
        it.strength > Strength::Nothing
            || clue.topic.is_none_or(|topic| !evidenced.contains(&topic))
    });
    weighed.truncate(MOST_CAUSES);
    for ((likelihood, clue), rank) in weighed.iter_mut().zip(1..) {
        clue.finding.rank = Some(rank);
        if !likelihood.is_shown {
            word_as_likely(clue, likelihood, page);
        }
    }
    weighed.len()
}

fn likelihood(clue: &Clue, page: &ErrorText) -> Likelihood {
    let is_shown = clue.strength == Strength::Shown;
    let mention = clue.topic.and_then(|topic| page.mention(topic)).filter(|_| !is_shown);
    let is_repeated = clue.value.as_ref().is_some_and(|value| page.repeats(value));
    Likelihood {
        is_shown,
        is_named: mention.is_some() || is_repeated,
        strength: clue.strength,
        is_repeated,
        mentioned_at: mention.map(|(position, _)| Reverse(position)),
    }
}

fn word_as_likely(clue: &mut Clue, likelihood: &Likelihood, page: &ErrorText) {
    let how = if likelihood.is_named || clue.strength >= Strength::Strong {
        "likely"
    } else {
        "possible"
    };
    let mut problem = sentence!("{} cause: {}", how, clue.finding.problem());
    if let Some((_, words)) = clue.topic.and_then(|topic| page.mention(topic)) {
        problem.push(sentence!("; the error says {}", quoted(words)));
    }
    if likelihood.is_repeated {
        problem.push("; the error repeats that value");
    }
    clue.finding.set_problem(problem);
    let confirmation = clue.topic.map(|topic| sentence!("to confirm it, {}", topic.confirmation()));
    let help = Sentence::separated(confirmation.into_iter().chain(clue.finding.remedy()), "; ");
    if !help.is_empty() {
        clue.finding.set_fix(help);
    }
}
