//! Each user's login on both sides.

use std::collections::HashMap;

use indexmap::IndexMap;
use serde::Serialize;

use super::pairs::Pair;
use super::{Differ, Report, SettingChange};
use crate::finding::{Code, Finding, Result, Tally};
use crate::idp::decision::decide;
use crate::salesforce::{Policy, User, Users};

/// One user whose login to one app differs.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct UserChange {
    /// The `Username` field.
    pub username: String,
    /// The policy's name.
    pub app: String,
    /// The service provider's entity ID.
    pub entity_id: String,
    /// In what ways it differs.
    pub effects: Vec<Effect>,
    /// The login on the old side.
    pub before: Login,
    /// The login on the new side.
    pub after: Login,
    /// The other user who had the new NameID, in any letter case, and whose account this one gets.
    pub takes_name_id_of: Option<String>,
    /// Another user who gets the same new NameID.
    pub shares_name_id_with: Option<String>,
}

/// A way in which a login differs.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Effect {
    /// The user could log in, and now cannot.
    LosesAccess,
    /// The other way round.
    GainsAccess,
    /// The NameID has another value.
    NameId,
    /// An attribute comes, goes or has another value.
    Attributes,
}

/// The values of a login, or why there is none.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Login {
    /// `None` when there is no login.
    pub name_id: Option<String>,
    /// The URN of its format.
    pub name_id_format: Option<&'static str>,
    /// The names and values that are sent.
    #[serde(serialize_with = "as_object")]
    pub attributes: Vec<(String, String)>,
    /// The code that Salesforce logs; or `NoApp`, `AppDisabled`, or `UnusableInput` when a formula
    /// fails.
    pub error_code: Option<&'static str>,
    /// The cause, in plain words.
    pub error: Option<String>,
}

pub struct Trial<'a> {
    differ: &'a Differ,
    pairs: &'a [Pair<'a>],
    findings: Tally,
    usernames: Vec<String>,
    holders_before: Holders,
    holders_after: Holders,
    changes: Vec<(Account, UserChange)>,
    not_compared: usize,
}

/// One user at one app, each by its position.
#[derive(Clone, Copy)]
struct Account {
    app: usize,
    user: usize,
}

/// Who has each NameID at each app, in any letter case. The first and the last such user are
/// enough to name another.
#[derive(Default)]
struct Holders(HashMap<(usize, String), [usize; 2]>);

impl Holders {
    fn add(&mut self, Account { app, user }: Account, login: &Login) {
        let Some(name_id) = &login.name_id else { return };
        let [_, last] = self.0.entry((app, name_id.to_lowercase())).or_insert([user; 2]);
        *last = user;
    }

    fn other_than(&self, Account { app, user }: Account, name_id: &str) -> Option<usize> {
        let holders = self.0.get(&(app, name_id.to_lowercase()))?;
        holders.iter().copied().find(|holder| *holder != user)
    }
}

impl<'a> Trial<'a> {
    pub fn new(differ: &'a Differ, pairs: &'a [Pair<'a>], findings: Tally) -> Self {
        Self {
            differ,
            pairs,
            findings,
            usernames: Vec::new(),
            holders_before: Holders::default(),
            holders_after: Holders::default(),
            changes: Vec::new(),
            not_compared: 0,
        }
    }

    pub fn run(&mut self, users: &Users) {
        self.findings.extend(users.warnings().iter().cloned());
        for index in 0..users.count() {
            match users.get(index) {
                Ok(user) => {
                    let faults = self.try_user(&user);
                    if !faults.is_empty() {
                        self.not_compared += 1;
                    }
                    self.findings.extend(faults);
                }
                Err(error) => {
                    self.not_compared += 1;
                    self.findings.add_unreadable_record(error);
                }
            }
        }
    }

    pub fn into_report(self, settings: Vec<SettingChange>) -> Report {
        let mut users = Vec::with_capacity(self.changes.len());
        for (account, mut change) in self.changes {
            if let Some(name_id) = &change.after.name_id
                && change.before.name_id.as_ref() != Some(name_id)
            {
                let another = |holders: &Holders| {
                    holders.other_than(account, name_id).map(|user| self.usernames[user].clone())
                };
                change.takes_name_id_of = another(&self.holders_before);
                change.shares_name_id_with = another(&self.holders_after);
            }
            users.push(change);
        }
        Report {
            settings,
            users,
            users_tried: self.differ.users.as_ref().map_or(0, Users::count),
            users_not_compared: self.not_compared,
            findings: self.findings.finish(),
        }
    }

    /// Gives what kept the user from being compared.
    fn try_user(&mut self, user: &User) -> Vec<Finding> {
        self.usernames.push(user.username().to_owned());
        let apps = 0..self.pairs.len();
        let faults = apps.filter_map(|app| self.compare(app, user).err());
        faults.flat_map(|error| error.about_user(user.username())).collect()
    }

    fn compare(&mut self, app: usize, user: &User) -> Result<()> {
        let pair = self.pairs[app];
        let account = Account { app, user: self.usernames.len() - 1 };
        let (before, after) = match (self.login(pair.old, user), self.login(pair.new, user)) {
            (Ok(before), Ok(after)) => (before, after),
            // A formula that the change makes fail for this user is a difference, not a gap.
            (Ok(before), Err(error)) if error.is(Code::Formula) => {
                (before, Login::refused("UnusableInput", error.summary()))
            }
            (Err(error), _) | (_, Err(error)) => return Err(error),
        };
        self.holders_before.add(account, &before);
        self.holders_after.add(account, &after);
        let effects = effects(&before, &after);
        if !effects.is_empty() {
            let change = UserChange {
                username: user.username().to_owned(),
                app: pair.latest().name.clone(),
                entity_id: pair.latest().entity_url.clone(),
                effects,
                before,
                after,
                takes_name_id_of: None,
                shares_name_id_with: None,
            };
            self.changes.push((account, change));
        }
        Ok(())
    }

    fn login(&mut self, policy: Option<&Policy>, user: &User) -> Result<Login> {
        let policy = match policy {
            None => return Ok(Login::refused("NoApp", "the app is not there".into())),
            Some(policy) if !policy.is_enabled => {
                return Ok(Login::refused("AppDisabled", "the app is switched off".into()));
            }
            Some(policy) => policy,
        };
        let decision = decide(policy, user, &self.differ.org, self.differ.now)?;
        self.findings.extend(decision.warnings);
        Ok(match decision.outcome {
            Ok(identity) => Login {
                name_id: Some(identity.name_id),
                name_id_format: Some(identity.format.urn()),
                attributes: identity.attributes,
                ..Login::default()
            },
            Err(refusal) => Login::refused(refusal.code.name(), refusal.cause),
        })
    }
}

impl UserChange {
    /// Each attribute that differs: its name, and its value before and after.
    pub fn changed_attributes(&self) -> Vec<(&str, Option<&str>, Option<&str>)> {
        changed_attributes(&self.before, &self.after)
    }
}

impl Login {
    fn refused(code: &'static str, cause: String) -> Self {
        Self { error_code: Some(code), error: Some(cause), ..Self::default() }
    }
}

fn effects(before: &Login, after: &Login) -> Vec<Effect> {
    match (&before.name_id, &after.name_id) {
        (None, None) => Vec::new(),
        (Some(_), None) => vec![Effect::LosesAccess],
        (None, Some(_)) => vec![Effect::GainsAccess],
        (Some(old), Some(new)) => {
            let mut effects = Vec::new();
            if old != new {
                effects.push(Effect::NameId);
            }
            if !changed_attributes(before, after).is_empty() {
                effects.push(Effect::Attributes);
            }
            effects
        }
    }
}

fn changed_attributes<'a>(
    before: &'a Login,
    after: &'a Login,
) -> Vec<(&'a str, Option<&'a str>, Option<&'a str>)> {
    if before.attributes == after.attributes {
        return Vec::new();
    }
    let mut changed: IndexMap<&str, [Option<&str>; 2]> = IndexMap::new();
    for (side, (own, other)) in [(before, after), (after, before)].into_iter().enumerate() {
        let unmatched = own.attributes.iter().filter(|pair| !other.attributes.contains(pair));
        for (name, value) in unmatched {
            changed.entry(name).or_default()[side] = Some(value);
        }
    }
    changed.into_iter().map(|(name, [before, after])| (name, before, after)).collect()
}

/// As `render --format json` has them.
fn as_object<S: serde::Serializer>(pairs: &[(String, String)], to: S) -> Result<S::Ok, S::Error> {
    pairs.iter().map(|(name, value)| (name, value)).collect::<IndexMap<_, _>>().serialize(to)
}
