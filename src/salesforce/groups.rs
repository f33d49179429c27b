//! Permission set groups, as far as their files are at hand.

use std::collections::BTreeMap;

use super::Policy;
use super::schema::is_api_name;

/// The member sets of each group. All names are in lower case.
#[derive(Debug, Clone, Default)]
pub struct Groups(BTreeMap<String, Vec<String>>);

impl Groups {
    pub fn add<'a>(&mut self, group: &str, members: impl Iterator<Item = &'a str>) {
        self.0.insert(group.to_lowercase(), members.map(str::to_lowercase).collect());
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn extend(&mut self, others: &Self) {
        self.0.extend(others.0.clone());
    }
}

impl Policy {
    /// Whether this group holds one of the policy's permission sets, if the files can tell.
    pub(crate) fn is_granted_by_group(&self, group: &str) -> Option<bool> {
        let members = self.groups.0.get(&group.to_lowercase())?;
        if self.permission_sets.iter().any(|set| members.contains(&set.to_lowercase())) {
            return Some(true);
        }
        // A group's file has API names, so it cannot rule out a set that is listed by ID or label.
        let is_comparable = |set: &String| is_api_name(set);
        (members.is_empty() || self.permission_sets.iter().all(is_comparable)).then_some(false)
    }

    /// The groups that are known to let their users in.
    pub(crate) fn granting_groups(&self) -> Vec<String> {
        let names = self.groups.0.keys();
        names.filter(|group| self.is_granted_by_group(group) == Some(true)).cloned().collect()
    }
}
