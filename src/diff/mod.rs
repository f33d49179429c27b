//! Whom a change to a policy breaks: what differs between two policies or projects, in the
//! settings and for each user. Nothing is signed.

mod effects;
mod harms;
mod logins;
mod metadata;
mod org;
mod pairs;
mod people;
mod rules;
mod settings;
mod users;

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use serde::Serialize;

use crate::finding::{Code, Finding, Result, Tally};
use crate::formula::Global;
use crate::idp::metadata::other_org;
use crate::not_checked::{self, NotChecked};
use crate::salesforce::project::{self, Environment, Snapshot};
use crate::salesforce::{Org, Policy, Users};
use crate::time::Time;
use crate::vendor::{self, Vendors};
pub use harms::{AppChange, Harm, Summary};
pub use logins::{Effect, Login, UserChange};
use people::Exports;
use settings::Reach;
pub use settings::SettingChange;

/// The `app` of a [`SettingChange`] between two IdP metadata files. No policy can have this name.
pub const IDP: &str = "The IdP";

/// The `app` of a [`SettingChange`] to a permission set or a group, which belong to no one app.
pub const ORG: &str = "The org";

/// What to try both sides on. Start from [`Differ::at`].
///
/// ```
/// let differ = samlsim::diff::Differ::at(samlsim::now());
/// let report = differ.diff("scenarios/portal.ecaSamlPlcy", "scenarios/encrypted.ecaSamlPlcy")?;
/// assert!(report.settings.iter().any(|change| change.setting == "encryptionCertificate"));
/// # Ok::<(), samlsim::Error>(())
/// ```
#[derive(Debug)]
#[non_exhaustive]
pub struct Differ {
    /// The time that formulas and expiring assignments see.
    pub now: Time,
    /// The users to compare logins for.
    pub users: Option<Users>,
    /// The org that the users belong to.
    pub org: Org,
    /// The users of the new side, if they are another export. They are paired by ID.
    pub new_users: Option<Users>,
    /// The org of the new side, if that is another, has moved or has other exports.
    pub new_org: Option<Org>,
    /// If this is given, the `replacements` of an sfdx-project.json apply as in a deploy.
    pub environment: Option<Environment>,
    pub(crate) vendors: Vendors,
}

/// What differs. It serialises as `samlsim diff --format json` prints it.
#[derive(Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The settings that changed, app by app.
    pub settings: Vec<SettingChange>,
    /// The users who are affected, in the file's order. A user is listed once for each app.
    pub users: Vec<UserChange>,
    /// How many logins differ: one for each entry of `users`.
    pub logins_changed: usize,
    /// How many users were tried.
    pub users_tried: usize,
    /// How many of them could not be compared. The findings say why.
    pub users_not_compared: usize,
    /// What was noticed about the inputs.
    pub findings: Vec<Finding>,
    /// What could differ too, and was not read.
    pub not_checked: Vec<NotChecked>,
    pub(crate) summary: Conclusion,
    /// What people call each app, by its policy's name.
    #[serde(skip)]
    pub(crate) titles: HashMap<String, String>,
}

/// How a comparison came out. Every format shows this, and the exit code follows from it.
#[derive(Debug, Default, Serialize)]
pub(crate) struct Conclusion {
    pub outcome: Outcome,
    /// Whether some login may be lost, has other values, or reaches another user's account.
    pub harms_logins: bool,
    /// How many settings may lock someone out, change a value, or need an SP to act.
    pub harmful_settings: usize,
}

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Outcome {
    #[default]
    Same,
    /// Something differs, but it only lets more users in.
    Harmless,
    Harmful,
    /// No harm was seen, or none could be, since users could not be compared.
    Unknown,
}

/// A [`Report`] whose changed logins are worked out as they are wanted, for exports of any size.
#[derive(Debug)]
#[non_exhaustive]
pub struct Comparison<'a> {
    /// All that differs, but with `users` left empty.
    pub report: Report,
    logins: Option<users::Logins<'a>>,
}

impl Differ {
    /// Compares the settings alone.
    pub fn at(now: Time) -> Self {
        Self {
            now,
            users: None,
            org: Org::default(),
            new_users: None,
            new_org: None,
            environment: None,
            vendors: Vendors::default(),
        }
    }

    /// Compares two policies, connected apps, project folders, retrieved zips, IdP metadata files or
    /// certificates.
    ///
    /// # Errors
    /// If a policy on either side cannot be used, or if neither side has one.
    pub fn diff(&self, old: impl AsRef<Path>, new: impl AsRef<Path>) -> Result<Report> {
        let comparison = self.compare(old, new)?;
        Ok(Report { users: comparison.users().collect(), ..comparison.report })
    }

    /// The same, without keeping every changed login in memory.
    ///
    /// # Errors
    /// As [`Differ::diff`].
    pub fn compare(&self, old: impl AsRef<Path>, new: impl AsRef<Path>) -> Result<Comparison<'_>> {
        let (old, new) = (old.as_ref(), new.as_ref());
        if let Some((old, new)) = metadata::idp_in(old)?.zip(metadata::idp_in(new)?) {
            let mut findings = metadata::endings(&new, self.now);
            let unused = Finding::warning(Code::NoEffect, "users have no bearing on metadata");
            findings.extend(self.users.as_ref().map(|_| unused));
            let settings = metadata::compare(&old, &new);
            let report = Report { settings, findings, ..Report::default() };
            return Ok(Comparison { report: report.concluded(), logins: None });
        }
        let load = |path: &Path, org| {
            Snapshot::load(&[path.to_owned()], self.environment.as_ref(), org)?.sound()
        };
        let snapshots = [load(old, &self.org)?, load(new, self.org_after())?];
        if snapshots.iter().all(|side| side.apps.is_empty()) {
            return Err(project::nothing_found(&[old.to_owned(), new.to_owned()]).into());
        }
        Ok(self.compare_snapshots(snapshots))
    }

    fn compare_snapshots(&self, snapshots: [Snapshot; 2]) -> Comparison<'_> {
        let [old, new] = &snapshots;
        let mut findings = Tally::default();
        findings.extend(old.warnings().into_iter().chain(new.warnings()));
        findings
            .extend(new.apps.iter().filter_map(|policy| other_org(policy, self.new_org.as_ref()?)));
        let pairs = pairs::pair(&old.apps, &new.apps);
        let of_org = org::permissions(&pairs, [&old.org, &new.org]);
        let is_move = self.new_users.is_some() || self.new_org.is_some();
        let may_hold_otherwise = is_move || !of_org.is_empty();
        let title = |policy: &Policy| (policy.name.clone(), policy.title().to_owned());
        let titles = old.apps.iter().chain(&new.apps).map(title).collect();
        let mut report = Report { titles, ..Report::default() };
        let (mut apps, mut changed) = (Vec::new(), Vec::new());
        let vendors = [old, new].map(|side| self.vendors.of_apps(&side.apps));
        findings.extend(self.vendors.unused(&vendors.concat()));
        for pair in pairs {
            let mut changes = settings::compare(pair, &old.org, &new.org);
            changes.extend(org::grants(pair, [&old.org, &new.org]));
            findings.extend(settings::unknown_persistent_ids(pair));
            findings.extend(settings::emptied_access(pair));
            findings.extend(settings::unknown_grants(pair, &new.org));
            let reaches_values =
                |it: &SettingChange| matches!(it.reach, Reach::Values | Reach::MessagesAndValues);
            let reads_permissions =
                pair.latest().references().any(|it| it.global == Global::Permission);
            let values_may_differ = is_move
                || (reads_permissions && may_hold_otherwise)
                || changes.iter().any(reaches_values);
            let mut rules = rules::Rules::default();
            if let Some(policy) = pair.new.filter(|_| may_hold_otherwise || !changes.is_empty()) {
                rules.vendors = [0, 1].map(|side| vendors[side][pair.positions[side]?]);
                findings.extend(rules.newly_broken_by_policy(pair, self.now));
                changed.push((policy, rules.vendors[1]));
            }
            apps.push(users::App { positions: pair.positions, values_may_differ, rules });
            report.settings.extend(changes);
        }
        report.settings.extend(of_org);
        let has_one_export = Arc::ptr_eq(&old.org.exports, &new.org.exports);
        report
            .not_checked
            .extend(self.users.is_none().then(|| NotChecked::users("whose login changes")));
        report.not_checked.extend(not_checked::of_org(&[old, new]));
        report.not_checked.extend(org::not_checked([old, new], has_one_export));
        report.not_checked.extend(vendor::not_checked(&changed));
        let logins = self.users.as_ref().map(|users| {
            let exports = Exports { old: users, new: self.new_users.as_ref() };
            findings
                .extend([users].into_iter().chain(exports.new).flat_map(Users::warnings).cloned());
            let trial = users::Trial {
                snapshots,
                exports,
                apps,
                now: self.now,
                has_one_export,
                may_hold_otherwise,
            };
            users::Logins::compare(trial, &mut report, &mut findings)
        });
        report.findings = findings.finish();
        Comparison { report: report.concluded(), logins }
    }

    fn org_after(&self) -> &Org {
        self.new_org.as_ref().unwrap_or(&self.org)
    }
}

impl Comparison<'_> {
    /// What [`Report::users`] would hold, one at a time.
    pub fn users(&self) -> impl Iterator<Item = UserChange> {
        self.logins.iter().flat_map(users::Logins::changes)
    }
}

impl Report {
    /// Whether anything that is sent differs, or may. With users, a setting that acts only through
    /// their fields, such as a formula, counts only if it may change the login of one of them.
    pub fn differs(&self) -> bool {
        self.logins_changed > 0 || self.effective_settings().next().is_some()
    }

    pub(crate) fn title_of<'a>(&'a self, app: &'a str) -> &'a str {
        self.titles.get(app).map_or(app, String::as_str)
    }

    fn concluded(mut self) -> Self {
        self.summary.harmful_settings =
            self.effective_settings().filter(|it| !it.only_grants).count();
        let is_harmful = self.summary.harms_logins || self.summary.harmful_settings > 0;
        let not_compared = self.users_not_compared;
        self.summary.outcome =
            if not_compared > 0 && (not_compared == self.users_tried || !is_harmful) {
                Outcome::Unknown
            } else if is_harmful {
                Outcome::Harmful
            } else if self.differs() {
                Outcome::Harmless
            } else {
                Outcome::Same
            };
        self
    }

    fn effective_settings(&self) -> impl Iterator<Item = &SettingChange> {
        let is_any_compared = self.users_tried > self.users_not_compared;
        let counts = move |change: &&SettingChange| match change.reach {
            Reach::Nothing => false,
            Reach::Values | Reach::Access => !is_any_compared,
            Reach::Messages | Reach::MessagesAndValues => true,
        };
        self.settings.iter().filter(counts)
    }
}
