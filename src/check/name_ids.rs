//! Users who would have one NameID, and so one account at the SP.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};

use indexmap::IndexMap;

use super::users::UserCheck;
use crate::finding::{Code, Finding, Place};
use crate::idp::decision::{Decider, Wanted};
use crate::salesforce::Policy;
use crate::text::{quote, some_of};

/// How many of the users who share one NameID are named.
const MOST_NAMED: usize = 20;

/// Only a hash of each NameID is kept, and the few users who share one are read again.
#[derive(Default)]
pub struct NameIds {
    hasher: RandomState,
    /// The app's position, the hash, and the user's position.
    hashes: Vec<(u32, u64, u32)>,
}

/// Who has one NameID, in any letter case.
#[derive(Default)]
struct Holders {
    usernames: Vec<String>,
    /// Those who are inactive or frozen.
    former: Vec<String>,
    spellings: HashSet<String>,
    /// Where the last one who can log in stands.
    place: Option<Place>,
}

impl NameIds {
    pub fn note(&mut self, app: usize, user: usize, name_id: Option<String>) {
        // Many service providers ignore case.
        let hash = name_id.map(|name_id| self.hasher.hash_one(name_id.to_lowercase()));
        self.hashes.extend(hash.map(|hash| (app as u32, hash, user as u32)));
    }

    pub fn shared(mut self, check: &UserCheck<'_>, decider: &mut Decider<'_>) -> Vec<Finding> {
        self.hashes.sort_unstable();
        let groups = self.hashes.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1));
        let mut groups: Vec<_> = groups.filter(|group| group.len() > 1).collect();
        groups.sort_unstable_by_key(|group| (group[0].0, group[0].2));
        let mut findings = Vec::new();
        for group in groups {
            let app = group[0].0 as usize;
            let mut by_name_id: IndexMap<String, Holders> = IndexMap::new();
            let suspects =
                group.iter().filter_map(|(.., user)| check.users.get(*user as usize).ok());
            // A row that an export has twice is one user.
            let mut usernames = HashSet::new();
            for user in suspects.filter(|user| usernames.insert(user.username().to_lowercase())) {
                let applicant = decider.applicant(&user);
                let decision = decider.decide(app, &applicant, Wanted::NameId);
                let Some(name_id) = decision.account(&user) else { continue };
                let holders = by_name_id.entry(name_id.to_lowercase()).or_default();
                if decision.identity.is_none() {
                    holders.former.push(quote(user.username()));
                    continue;
                }
                holders.usernames.push(quote(user.username()));
                holders.spellings.insert(name_id);
                holders.place = Some(user.place.clone());
            }
            findings
                .extend(by_name_id.into_values().filter_map(|it| it.finding(check.policies[app])));
        }
        findings
    }
}

impl Holders {
    fn finding(self, policy: &Policy) -> Option<Finding> {
        let (app, count) = (&policy.name, self.usernames.len());
        let users = some_of(self.usernames, MOST_NAMED);
        let name_id = quote(self.spellings.iter().min()?);
        let unique = "they would share an account at the SP: make the subject unique";
        let finding = if self.spellings.len() < count {
            let problem = format!("{app} gives {users} the same NameID {name_id}");
            Finding::error(Code::DuplicateNameId, problem).fix(unique)
        } else if count > 1 {
            let problem = format!(
                "{app} gives {users} NameIDs that differ from {name_id} only in letter case"
            );
            Finding::warning(Code::DuplicateNameId, problem).fix(unique)
        } else if !self.former.is_empty() {
            let former = some_of(self.former, MOST_NAMED);
            let problem =
                format!("{app} gives {users} the NameID {name_id} of {former}, who has left");
            let help = "unless they are one person, delete the old account at the SP or change the subject";
            Finding::warning(Code::ReusedNameId, problem).fix(help)
        } else {
            return None;
        };
        Some(finding.at(&self.place?).of_app(app))
    }
}
