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
    /// Its position among the apps of each side.
    pub positions: [Option<usize>; 2],
}

impl<'a> Pair<'a> {
    /// The policy that the app goes by.
    pub fn latest(self) -> &'a Policy {
        self.new.or(self.old).expect("a pair has at least one side")
    }

    pub fn both(self) -> Option<(&'a Policy, &'a Policy)> {
        self.old.zip(self.new)
    }
}

/// Pairs apps by entity ID. The apps that are left over are paired by name, so that a changed
/// entity ID shows as a change to one app.
pub fn pair<'a>(old: &'a [Policy], new: &'a [Policy]) -> Vec<Pair<'a>> {
    let mut successors = vec![None; old.len()];
    let mut unpaired = Vec::from_iter(0..new.len());
    let keys: [Key; 3] = [
        |policy| (Some(&policy.entity_url), Some(&policy.name)),
        |policy| (Some(&policy.entity_url), None),
        |policy| (None, Some(&policy.name)),
    ];
    // Two single apps were named to be compared, however they differ.
    let any: Option<Key> = (old.len() == 1 && new.len() == 1).then_some(|_| (None, None));
    for key in keys.into_iter().chain(any) {
        let open = (0..old.len()).rev().filter(|position| successors[*position].is_none());
        let mut open: HashMap<_, _> =
            open.map(|position| (key(&old[position]), position)).collect();
        unpaired.retain(|position| {
            let predecessor = open.remove(&key(&new[*position]));
            predecessor.inspect(|it| successors[*it] = Some(*position)).is_none()
        });
    }
    let of_old = successors.into_iter().enumerate().map(|(old, new)| [Some(old), new]);
    let positions = of_old.chain(unpaired.into_iter().map(|new| [None, Some(new)]));
    let pair = |positions: [Option<usize>; 2]| Pair {
        old: positions[0].map(|at| &old[at]),
        new: positions[1].map(|at| &new[at]),
        positions,
    };
    positions.map(pair).collect()
}
