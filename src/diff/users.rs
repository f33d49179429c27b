//! Everyone's logins on both sides, in little memory.
//!
//! Whose NameID a user takes is known only once all have been tried. So one pass notes who is
//! affected and a hash of each NameID, and the changes are worked out again as they are wanted.

use std::hash::{BuildHasher, RandomState};

use super::logins::{Side, UserChange};
use super::pairs::Pair;
use super::people::{Exports, Person, Records};
use super::{Differ, Report};
use crate::finding::{Code, Finding, Result, Tally};
use crate::salesforce::Policy;

/// This many changes are kept in memory. That is more than the users of one query, so most runs
/// need no second pass.
const MOST_KEPT: usize = 60_000;

#[derive(Debug)]
pub struct Logins<'a> {
    differ: &'a Differ,
    exports: Exports<'a>,
    /// The old and the new policy of each app that is tried.
    apps: Vec<[Option<Policy>; 2]>,
    people: Vec<Person>,
    affected: Vec<Account>,
    /// The changes of the first of those.
    kept: Vec<UserChange>,
    holders_before: Holders,
    holders_after: Holders,
}

/// A person's account at an app. Both are given by their positions.
#[derive(Debug, Clone, Copy)]
struct Account {
    app: u32,
    person: u32,
}

/// Who has each NameID at each app, in any letter case.
#[derive(Debug, Default)]
struct Holders {
    hasher: RandomState,
    /// Sorted once all are in.
    people_by_hash: Vec<(u64, u32)>,
}

impl Holders {
    fn add(&mut self, account: Account, name_id: Option<&String>) {
        let hash = name_id.map(|name_id| self.hash(account, name_id));
        self.people_by_hash.extend(hash.map(|hash| (hash, account.person)));
    }

    fn others(&self, account: Account, name_id: &str) -> impl Iterator<Item = u32> {
        let hash = self.hash(account, name_id);
        let first = self.people_by_hash.partition_point(|(other, _)| *other < hash);
        let same = self.people_by_hash[first..].iter().take_while(move |(other, _)| *other == hash);
        same.map(|(_, person)| *person).filter(move |person| *person != account.person)
    }

    fn hash(&self, account: Account, name_id: &str) -> u64 {
        self.hasher.hash_one((account.app, name_id.to_lowercase()))
    }
}

impl<'a> Logins<'a> {
    /// Tries everyone, and puts the counts into the report.
    pub fn compare(
        differ: &'a Differ,
        exports: Exports<'a>,
        pairs: &[Pair<'_>],
        report: &mut Report,
        findings: &mut Tally,
    ) -> Self {
        let mut logins = Self {
            differ,
            exports,
            apps: pairs.iter().map(|pair| [pair.old.cloned(), pair.new.cloned()]).collect(),
            people: Vec::new(),
            affected: Vec::new(),
            kept: Vec::new(),
            holders_before: Holders::default(),
            holders_after: Holders::default(),
        };
        exports.for_each(|records| {
            report.users_tried += 1;
            let is_compared = match records {
                Ok(records) => logins.try_person(&records, findings),
                Err(error) => {
                    findings.add_unreadable_record(error);
                    false
                }
            };
            report.users_not_compared += usize::from(!is_compared);
        });
        if exports.new.is_some() && !logins.people.iter().any(|it| it.old.and(it.new).is_some()) {
            let problem = "no user has the same Id in both exports";
            let help = "export Id on both sides; only a sandbox shares its IDs with another org";
            findings.add(Finding::warning(Code::NotCompared, problem).help(help));
        }
        logins.holders_before.people_by_hash.sort_unstable();
        logins.holders_after.people_by_hash.sort_unstable();
        report.logins_changed = logins.affected.len();
        logins
    }

    pub fn changes(&self) -> impl Iterator<Item = UserChange> {
        let again = |account: &Account| {
            let records = self.records_of(account.person)?;
            self.change(account.app, &records, &mut Vec::new()).ok()
        };
        self.affected.iter().enumerate().filter_map(move |(position, account)| {
            let change = self.kept.get(position).cloned().or_else(|| again(account))?;
            Some(self.with_other_holders(*account, change))
        })
    }

    /// Whether the person could be compared at every app.
    fn try_person(&mut self, records: &Records, findings: &mut Tally) -> bool {
        let person = self.people.len() as u32;
        self.people.push(records.person);
        let mut is_compared = true;
        let mut noticed = Vec::new();
        for app in 0..self.apps.len() as u32 {
            match self.change(app, records, &mut noticed) {
                Ok(change) => self.note(Account { app, person }, change),
                Err(error) => {
                    is_compared = false;
                    noticed.extend(error.about_user(records.username()));
                }
            }
        }
        findings.extend(noticed);
        is_compared
    }

    fn note(&mut self, account: Account, change: UserChange) {
        self.holders_before.add(account, change.before.name_id.as_ref());
        self.holders_after.add(account, change.after.name_id.as_ref());
        if change.effects.is_empty() {
            return;
        }
        self.affected.push(account);
        if self.kept.len() < MOST_KEPT {
            self.kept.push(change);
        }
    }

    fn change(
        &self,
        app: u32,
        records: &Records,
        warnings: &mut Vec<Finding>,
    ) -> Result<UserChange> {
        let [old, new] = &self.apps[app as usize];
        let old = Side { policy: old.as_ref(), user: records.old.as_ref(), org: &self.differ.org };
        let new = Side {
            policy: new.as_ref(),
            user: records.on_new_side(),
            org: self.differ.org_after(),
        };
        UserChange::between(old, new, self.differ.now, warnings)
    }

    fn records_of(&self, person: u32) -> Option<Records> {
        self.exports.read(self.people[person as usize]).ok()
    }

    fn with_other_holders(&self, account: Account, mut change: UserChange) -> UserChange {
        /// How many other holders of the NameID are looked at. Only an export that repeats the
        /// user's own row this often could hide another person.
        const MOST_LOOKED_AT: usize = 10;
        let is_new = |name_id: &&String| change.before.name_id.as_ref() != Some(name_id);
        let Some(name_id) = change.after.name_id.as_ref().filter(is_new) else { return change };
        let another = |holders: &Holders| {
            let others = holders.others(account, name_id).take(MOST_LOOKED_AT);
            let mut usernames =
                others.filter_map(|it| Some(self.records_of(it)?.username().to_owned()));
            // In one export a username is a person. Between two, it may have passed to someone else.
            usernames
                .find(|it| self.exports.new.is_some() || !it.eq_ignore_ascii_case(&change.username))
        };
        (change.takes_name_id_of, change.shares_name_id_with) =
            (another(&self.holders_before), another(&self.holders_after));
        change
    }
}
