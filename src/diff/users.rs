//! Everyone's logins on both sides, in little memory.
//!
//! Whose NameID a user takes is known only once all have been tried. So one pass notes who is
//! affected and a hash of each NameID, and the changes are worked out again as they are wanted.

use std::hash::{BuildHasher, RandomState};

use super::Report;
use super::effects::{Circumstances, Difference, Side};
use super::logins::{Effect, UserChange};
use super::people::{Exports, Person, Records};
use super::rules::Rules;
use crate::finding::{Code, Finding, Tally};
use crate::idp::decision::{Applicant, Decider, Wanted};
use crate::not_checked::UserGaps;
use crate::salesforce::project::Snapshot;
use crate::time::Time;

/// The two sides, and the apps to try on them.
#[derive(Debug)]
pub struct Trial<'a> {
    pub snapshots: [Snapshot; 2],
    pub exports: Exports<'a>,
    pub apps: Vec<App<'a>>,
    pub now: Time,
    /// Whether both sides go by the same exports of the org.
    pub has_one_export: bool,
    /// Whether a user's profile, sets or groups may differ between the sides.
    pub may_hold_otherwise: bool,
}

#[derive(Debug)]
pub struct App<'a> {
    /// Its position among the apps of each side.
    pub positions: [Option<usize>; 2],
    pub values_may_differ: bool,
    pub rules: Rules<'a>,
}

#[derive(Debug)]
pub struct Logins<'a> {
    trial: Trial<'a>,
    people: Vec<Person>,
    /// In the order of the people.
    affected: Vec<Account>,
    /// Those of the old side, and those of the new.
    holders: [Holders; 2],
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

/// One person, ready to be tried at any app.
struct Candidate<'r> {
    applicants: [Option<Applicant<'r>>; 2],
    circumstances: Circumstances,
}

impl Holders {
    fn add(&mut self, account: Account, name_id: Option<String>) {
        let hash = name_id.map(|name_id| self.hash(account, &name_id));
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

impl Trial<'_> {
    fn deciders(&self) -> [Decider<'_>; 2] {
        self.snapshots.each_ref().map(|side| Decider::new(&side.apps, &side.org, self.now))
    }

    fn candidate<'r>(
        &self,
        deciders: &mut [Decider<'_>; 2],
        records: &'r Records,
    ) -> Candidate<'r> {
        Candidate {
            applicants: [0, 1]
                .map(|side| records.users()[side].map(|user| deciders[side].applicant(user))),
            circumstances: Circumstances::new(self.has_one_export, self.may_hold_otherwise),
        }
    }

    fn compare<'s>(
        &self,
        deciders: &mut [Decider<'s>; 2],
        app: &App<'_>,
        candidate: &Candidate<'_>,
        wanted: Wanted,
    ) -> Difference<'s> {
        let [before, after] =
            [0, 1].map(|side| match (app.positions[side], &candidate.applicants[side]) {
                (None, _) => Side::NoApp,
                (_, None) => Side::NoUser,
                (Some(app), Some(applicant)) => {
                    Side::Decided(Box::new(deciders[side].decide(app, applicant, wanted)))
                }
            });
        let mut difference =
            Difference::new(before, after, app.values_may_differ, &candidate.circumstances);
        let breaches = app.rules.newly_broken_by_login([&difference.before, &difference.after]);
        difference.effects.extend((!breaches.is_empty()).then_some(Effect::BreaksRule));
        difference.broken_rules = breaches.iter().map(|it| it.in_words().plain()).collect();
        difference
    }
}

impl<'a> Logins<'a> {
    /// Tries everyone, and puts the counts into the report.
    pub fn compare(trial: Trial<'a>, report: &mut Report, findings: &mut Tally) -> Self {
        let (mut people, mut affected) = (Vec::new(), Vec::new());
        let mut holders: [Holders; 2] = Default::default();
        let mut gaps = UserGaps::default();
        let mut deciders = trial.deciders();
        trial.exports.for_each(|records| {
            report.users_tried += 1;
            let Ok(records) = records.map_err(|error| findings.add_unreadable_record(error)) else {
                report.users_not_compared += 1;
                return;
            };
            let candidate = trial.candidate(&mut deciders, &records);
            let sides = || {
                records
                    .users()
                    .into_iter()
                    .enumerate()
                    .filter_map(|(side, user)| Some((side, user?)))
            };
            for (side, user) in sides() {
                gaps.see_user(user, &trial.snapshots[side].org);
            }
            let mut is_compared = true;
            for (position, app) in (0..).zip(&trial.apps) {
                let account = Account { app: position, person: people.len() as u32 };
                let needs_values = app.values_may_differ || app.rules.apply();
                let wanted = if needs_values { Wanted::AllValues } else { Wanted::NameId };
                let Difference { before, after, effects, fault, .. } =
                    trial.compare(&mut deciders, app, &candidate, wanted);
                for (side, user) in sides() {
                    let Some(decision) = [&before, &after][side].decision() else { continue };
                    gaps.see(decision);
                    findings.extend(decision.warnings.iter().cloned());
                    // Someone who has left keeps their account, but shares no new login with anyone.
                    let has_account = side == 0 || decision.identity.is_some();
                    holders[side]
                        .add(account, has_account.then(|| decision.account(user)).flatten());
                }
                report.summary.harms_logins |= effects.iter().any(|it| it.is_harm());
                affected.extend((!effects.is_empty()).then_some(account));
                is_compared &= fault.is_none();
                findings.extend(fault.into_iter().flat_map(|it| it.about_user(records.username())));
            }
            people.push(records.person);
            report.users_not_compared += usize::from(!is_compared);
        });
        drop(deciders);
        if trial.exports.new.is_some() && !people.iter().any(|it| it.old.and(it.new).is_some()) {
            let problem = "no user has the same Id in both exports";
            let help = "export Id on both sides; only a sandbox shares its IDs with another org";
            findings.add(Finding::warning(Code::NotCompared, problem).fix(help));
        }
        for side in &mut holders {
            side.people_by_hash.sort_unstable();
        }
        report.logins_changed = affected.len();
        report.not_checked.extend(gaps.finish());
        let logins = Self { trial, people, affected, holders };
        if !report.summary.harms_logins {
            // A user who is newly let in may still land in another's account.
            let collides =
                |it: &UserChange| it.takes_name_id_of.is_some() || it.shares_name_id_with.is_some();
            report.summary.harms_logins = logins.changes().any(|it| collides(&it));
        }
        logins
    }

    pub fn changes(&self) -> impl Iterator<Item = UserChange> {
        let mut deciders = self.trial.deciders();
        let of_person = self.affected.chunk_by(|a, b| a.person == b.person);
        of_person.flat_map(move |accounts| {
            let Some(records) = self.records_of(accounts[0].person) else { return Vec::new() };
            let candidate = self.trial.candidate(&mut deciders, &records);
            let change = |account: &Account| {
                let app = &self.trial.apps[account.app as usize];
                let difference =
                    self.trial.compare(&mut deciders, app, &candidate, Wanted::AllValues);
                let latest = [1, 0]
                    .into_iter()
                    .find_map(|side| self.trial.snapshots[side].apps.get(app.positions[side]?))?;
                Some(self.with_other_holders(
                    *account,
                    UserChange::new(latest, records.users(), difference),
                ))
            };
            accounts.iter().filter_map(change).collect()
        })
    }

    fn records_of(&self, person: u32) -> Option<Records> {
        self.trial.exports.read(self.people[person as usize]).ok()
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
            usernames.find(|it| {
                self.trial.exports.new.is_some() || !it.eq_ignore_ascii_case(&change.username)
            })
        };
        [change.takes_name_id_of, change.shares_name_id_with] =
            self.holders.each_ref().map(another);
        change
    }
}
