//! A policy tried on every user: who is refused, and who could not be told apart.

use std::collections::HashSet;

use indexmap::IndexMap;

use super::Checker;
use crate::finding::{Finding, Place, Result};
use crate::idp::decision::decide;
use crate::salesforce::{Policy, User, Users};
use crate::saml::metadata::Provider;
use crate::text::{join, quote};

/// Who has a NameID: their usernames, the spellings it comes in, and where the last of them stands.
struct Holders {
    usernames: Vec<String>,
    spellings: HashSet<String>,
    place: Place,
}

pub fn check(
    policy: &Policy,
    sp: Option<&Provider>,
    users: &Users,
    checker: &Checker,
) -> Result<Vec<Finding>> {
    let chosen = checker.select.as_deref().map(|name| users.select(Some(name))).transpose()?;
    let everyone =
        (0..if chosen.is_some() { 0 } else { users.count() }).map(|index| users.get(index));
    let mut trial = Trial {
        policy,
        sp,
        checker,
        findings: Vec::new(),
        said: HashSet::new(),
        name_ids: IndexMap::new(),
    };
    for user in chosen.into_iter().map(Ok).chain(everyone) {
        match user {
            Ok(user) => trial.try_user(&user),
            Err(error) => trial.findings.extend(error.into_findings()),
        }
    }
    let shared = trial.name_ids.iter().filter(|(_, holders)| holders.usernames.len() > 1);
    trial
        .findings
        .extend(shared.map(|(name_id, holders)| shared_name_id(policy, name_id, holders)));
    Ok(trial.findings)
}

struct Trial<'a> {
    policy: &'a Policy,
    sp: Option<&'a Provider>,
    checker: &'a Checker,
    findings: Vec<Finding>,
    said: HashSet<String>,
    /// By NameID in lower case, since many service providers ignore case.
    name_ids: IndexMap<String, Holders>,
}

impl Trial<'_> {
    fn try_user(&mut self, user: &User) {
        let username = quote(user.username());
        let decision = match decide(self.policy, user, &self.checker.org, self.checker.now) {
            Ok(decision) => decision,
            Err(error) => {
                for mut finding in error.into_findings() {
                    if finding.code != "missing-field" {
                        finding.message = format!("for {username}: {}", finding.message);
                    }
                    self.say_once(finding);
                }
                return;
            }
        };
        decision.warnings.into_iter().for_each(|warning| self.say_once(warning));
        match decision.outcome {
            Ok(identity) => {
                let required =
                    self.sp.iter().flat_map(|sp| &sp.attributes).filter(|it| it.required);
                for wanted in required.filter(|it| identity.blank_attributes.contains(&it.name)) {
                    let name = quote(&wanted.name);
                    let problem = format!(
                        "the SP requires {name}, which is blank for {username} and so not sent"
                    );
                    let help =
                        "fill in the user's field, or give the formula a fallback with BLANKVALUE";
                    self.findings.push(
                        Finding::error("missing-attribute", problem).help(help).at(&user.place),
                    );
                }
                let new = || Holders {
                    usernames: Vec::new(),
                    spellings: HashSet::new(),
                    place: user.place.clone(),
                };
                let holders =
                    self.name_ids.entry(identity.name_id.to_lowercase()).or_insert_with(new);
                holders.usernames.push(username);
                holders.spellings.insert(identity.name_id);
                holders.place = user.place.clone();
            }
            Err(refusal) => {
                let problem = format!("{} refuses {username}: {refusal}", self.policy.name);
                self.findings.push(Finding::warning("user-refused", problem).at(&user.place));
            }
        }
    }

    /// A column that is missing is missing for everyone.
    fn say_once(&mut self, finding: Finding) {
        if self.said.insert(finding.message.clone()) {
            self.findings.push(finding);
        }
    }
}

fn shared_name_id(policy: &Policy, folded: &str, holders: &Holders) -> Finding {
    let (app, users) = (&policy.name, join(&holders.usernames, "and"));
    let name_id = quote(holders.spellings.iter().min().map_or(folded, String::as_str));
    let finding = if holders.spellings.len() < holders.usernames.len() {
        Finding::error(
            "duplicate-name-id",
            format!("{app} gives {users} the same NameID {name_id}"),
        )
    } else {
        let problem =
            format!("{app} gives {users} NameIDs that differ from {name_id} only in letter case");
        Finding::warning("duplicate-name-id", problem)
    };
    finding
        .help("they would share an account at the SP: make the subject unique")
        .at(&holders.place)
}
