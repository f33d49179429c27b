//! Which policy on the new side succeeds which on the old.

use std::collections::HashMap;

use crate::salesforce::Policy;

/// What two policies must share to be paired: their entity ID, their name, or both.
type Key = fn(&Policy) -> (Option<&str>, Option<&str>);

/// One app before and after the change. A new or a removed app has only one side.
#[derive(Clone, Copy)]
pub struct Pair<'a> {
    pub old: Option<&'a Policy>,
    pub new: Option<&'a Policy>,
}

impl<'a> Pair<'a> {
    /// The policy that the app goes by.
    pub fn latest(self) -> &'a Policy {
        self.new.or(self.old).expect("a pair has at least one side")
    }
}

/// Pairs apps by entity ID. The apps that are left over are paired by name, so that a changed
/// entity ID shows as a change to one app.
pub fn pair<'a>(old: &'a [Policy], new: &'a [Policy]) -> Vec<Pair<'a>> {
    let old = Vec::from_iter(old);
    let mut unpaired = Vec::from_iter(new);
    if let ([old], [new]) = (&old[..], &unpaired[..]) {
        return vec![Pair { old: Some(old), new: Some(new) }];
    }
    let mut pairs: Vec<Pair<'a>> =
        old.into_iter().map(|old| Pair { old: Some(old), new: None }).collect();
    let keys: [Key; 3] = [
        |policy| (Some(&policy.entity_url), Some(&policy.name)),
        |policy| (Some(&policy.entity_url), None),
        |policy| (None, Some(&policy.name)),
    ];
    for key in keys {
        let open = pairs.iter_mut().filter(|pair| pair.new.is_none());
        let mut open: HashMap<_, _> = open.rev().map(|pair| (key(pair.latest()), pair)).collect();
        unpaired.retain(|new| {
            let Some(pair) = open.remove(&key(new)) else { return true };
            pair.new = Some(new);
            false
        });
    }
    pairs.extend(unpaired.into_iter().map(|new| Pair { old: None, new: Some(new) }));
    pairs
}
