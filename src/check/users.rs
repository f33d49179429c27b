//! A policy tried on every user: who is refused, and who could not be told apart.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};

use indexmap::{IndexMap, IndexSet};

use super::Checker;
use crate::access::{Answer, AppAccess, refused_anyway};
use crate::finding::{Code, Finding, Place, Result, Tally};
use crate::idp::Doubt;
use crate::idp::access::{listed, sets_held};
use crate::idp::decision::{Identity, predict};
use crate::salesforce::policy::Field;
use crate::salesforce::{Org, Policy, User, Users};
use crate::saml::metadata::Provider;
use crate::text::{join, nearest, quote};

/// How many of the users who share one NameID are named.
const MOST_NAMED: usize = 20;
/// This many users are enough to come across each profile and permission set in common use.
const USERS_SAMPLED: usize = 5000;

/// One policy, and what has been found of its users so far.
pub struct UserCheck<'a> {
    pub policy: &'a Policy,
    pub sp: Option<&'a Provider>,
    pub checker: &'a Checker,
    pub org: &'a Org,
    pub findings: &'a mut Tally,
    pub counts: AppAccess,
}

/// Who has one NameID, in any letter case.
struct Holders {
    count: usize,
    usernames: Vec<String>,
    spellings: HashSet<String>,
    /// Where the last of them stands.
    place: Place,
}

impl UserCheck<'_> {
    pub fn run(mut self, users: &Users) -> Result<AppAccess> {
        match &self.checker.select {
            Some(username) => drop(self.try_user(&users.select(Some(username))?)),
            None => self.try_all(users),
        }
        self.counts.conclude();
        if self.counts.admits_nobody() {
            self.findings.add(self.nobody_admitted(users));
        }
        Ok(self.counts)
    }

    fn nobody_admitted(&self, users: &Users) -> Finding {
        let sample = (0..users.count().min(USERS_SAMPLED)).filter_map(|at| users.get(at).ok());
        let held: IndexSet<String> = sample
            .flat_map(|it| {
                sets_held(&it, self.checker.now).into_iter().chain(it.field("Profile.Name"))
            })
            .collect();
        let entries = self.policy.profiles.iter().chain(&self.policy.permission_sets);
        let unheld = entries.filter(|entry| !held.iter().any(|it| it.eq_ignore_ascii_case(entry)));
        let described = |entry: &String| match nearest(entry, held.iter().map(String::as_str)) {
            Some(near) => format!("{} (some have {})", quote(entry), quote(near)),
            None => quote(entry),
        };
        let unheld: Vec<String> = unheld.map(described).collect();
        let commonest = &self.counts.causes[0];
        let help = if unheld.is_empty() {
            commonest.remedy.clone()
        } else {
            format!("check the spelling of {}", listed(&unheld))
        };
        let (app, count) = (&self.policy.name, self.counts.no);
        let problem =
            format!("{app} refuses all {count} users, most often because {}", commonest.cause);
        let list = if self.policy.has(Field::PermissionSets) {
            Field::PermissionSets
        } else {
            Field::Profiles
        };
        Finding::error(Code::NobodyAdmitted, problem).help(help).at(self.policy.place(list))
    }

    fn try_all(&mut self, users: &Users) {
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
    }

    /// Gives the NameID, if the user is let in or may be.
    fn try_user(&mut self, user: &User) -> Option<String> {
        let (policy, org, now) = (self.policy, self.org, self.checker.now);
        let decision = predict(policy, user, org, now).or_else(|lack| {
            self.findings.extend(lack.clone().about_user(user.username()));
            refused_anyway(policy, user, org, now).ok_or(lack)
        });
        let answer = Answer::of(&decision);
        let cause = self.counts.count(user.username(), &answer);
        let decision = decision.ok()?;
        self.findings.extend(decision.warnings);
        let (app, username) = (&policy.name, || quote(user.username()));
        let finding = match (&decision.outcome, decision.doubt) {
            (Err(refusal), _) => {
                let problem = format!("{app} refuses {}: {refusal}", username());
                Some(Finding::warning(Code::UserRefused, problem))
            }
            // The policy has one note for all its users.
            (_, None | Some(Doubt::NoLists)) => None,
            (_, Some(Doubt::Export(lack))) => {
                self.findings.extend(lack.about_user(user.username()));
                None
            }
            (_, Some(_)) => {
                let problem =
                    format!("{app} may or may not let in {}: {}", username(), answer.cause);
                Some(Finding::warning(Code::AccessUnknown, problem).help(answer.remedy))
            }
        };
        if let Some((finding, cause)) = finding.zip(cause) {
            let finding = finding.at(&user.place);
            cause.first_finding.get_or_insert_with(|| finding.clone());
            self.findings.add(finding);
        }
        let identity = decision.outcome.ok()?;
        self.require_attributes(user, &identity);
        Some(identity.name_id)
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
        let mut usernames = HashSet::new();
        // A row that an export has twice is one user.
        for user in suspects.filter(|user| usernames.insert(user.username().to_lowercase())) {
            let decision = predict(self.policy, &user, self.org, self.checker.now);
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
