//! A policy tried on every user: who is refused, and who could not be told apart.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};

use indexmap::IndexMap;

use super::Checker;
use crate::finding::{Code, Finding, Place, Result, Tally};
use crate::idp::decision::{Identity, decide};
use crate::salesforce::{Policy, User, Users};
use crate::saml::metadata::Provider;
use crate::text::{join, quote};

/// Of those who share one NameID.
const MOST_NAMED: usize = 20;

pub struct Trial<'a> {
    pub policy: &'a Policy,
    pub sp: Option<&'a Provider>,
    pub checker: &'a Checker,
    pub findings: &'a mut Tally,
}

/// Who has one NameID, in any letter case.
struct Holders {
    count: usize,
    usernames: Vec<String>,
    spellings: HashSet<String>,
    /// Where the last of them stands.
    place: Place,
}

impl Trial<'_> {
    pub fn run(&mut self, users: &Users) -> Result<()> {
        if let Some(username) = &self.checker.select {
            self.try_user(&users.select(Some(username))?);
            return Ok(());
        }
        // Only a hash of each NameID is kept, and the few users who share one are read again.
        let hasher = RandomState::new();
        let mut hashes = Vec::new();
        for index in 0..users.count() {
            match users.get(index).map(|user| self.try_user(&user)) {
                // Many service providers ignore case.
                Ok(Some(name_id)) => hashes.push((hasher.hash_one(name_id.to_lowercase()), index)),
                Ok(None) => {}
                Err(error) => self.findings.add_unreadable_record(error),
            }
        }
        hashes.sort_unstable();
        let mut groups: Vec<_> =
            hashes.chunk_by(|a, b| a.0 == b.0).filter(|group| group.len() > 1).collect();
        groups.sort_unstable_by_key(|group| group[0].1);
        for group in groups {
            self.compare(group.iter().filter_map(|(_, index)| users.get(*index).ok()));
        }
        Ok(())
    }

    /// Gives the NameID, if the user is let in.
    fn try_user(&mut self, user: &User) -> Option<String> {
        let decision = match decide(self.policy, user, &self.checker.org, self.checker.now) {
            Ok(decision) => decision,
            Err(error) => {
                self.findings.extend(error.about_user(user.username()));
                return None;
            }
        };
        self.findings.extend(decision.warnings);
        match decision.outcome {
            Ok(identity) => {
                self.require_attributes(user, &identity);
                Some(identity.name_id)
            }
            Err(refusal) => {
                let username = quote(user.username());
                let problem = format!("{} refuses {username}: {refusal}", self.policy.name);
                self.findings.add(Finding::warning(Code::UserRefused, problem).at(&user.place));
                None
            }
        }
    }

    fn require_attributes(&mut self, user: &User, identity: &Identity) {
        let required = self.sp.iter().flat_map(|sp| &sp.attributes).filter(|it| it.required);
        for wanted in required.filter(|it| identity.blank_attributes.contains(&it.name)) {
            let name = quote(&wanted.name);
            let username = quote(user.username());
            let problem =
                format!("the SP requires {name}, which is blank for {username} and so not sent");
            let help = "fill in the user's field, or give the formula a fallback with BLANKVALUE";
            self.findings
                .add(Finding::error(Code::MissingAttribute, problem).help(help).at(&user.place));
        }
    }

    fn compare(&mut self, suspects: impl Iterator<Item = User>) {
        let mut by_name_id: IndexMap<String, Holders> = IndexMap::new();
        for user in suspects {
            let decision = decide(self.policy, &user, &self.checker.org, self.checker.now);
            let Ok(Ok(identity)) = decision.map(|decision| decision.outcome) else { continue };
            let holders = by_name_id.entry(identity.name_id.to_lowercase()).or_insert_with(|| {
                let place = user.place.clone();
                Holders { count: 0, usernames: Vec::new(), spellings: HashSet::new(), place }
            });
            holders.count += 1;
            if holders.count <= MOST_NAMED {
                holders.usernames.push(quote(user.username()));
            }
            holders.spellings.insert(identity.name_id);
            holders.place = user.place;
        }
        let shared = by_name_id.into_values().filter(|holders| holders.count > 1);
        self.findings.extend(shared.map(|holders| shared_name_id(self.policy, holders)));
    }
}

fn shared_name_id(policy: &Policy, mut holders: Holders) -> Finding {
    if holders.count > MOST_NAMED {
        holders.usernames.push(format!("{} more", holders.count - MOST_NAMED));
    }
    let app = &policy.name;
    let users = join(&holders.usernames, "and");
    let name_id = quote(holders.spellings.iter().min().map_or("", String::as_str));
    let finding = if holders.spellings.len() < holders.count {
        Finding::error(
            Code::DuplicateNameId,
            format!("{app} gives {users} the same NameID {name_id}"),
        )
    } else {
        let problem =
            format!("{app} gives {users} NameIDs that differ from {name_id} only in letter case");
        Finding::warning(Code::DuplicateNameId, problem)
    };
    finding
        .help("they would share an account at the SP: make the subject unique")
        .at(&holders.place)
}
