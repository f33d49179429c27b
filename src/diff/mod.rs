//! Whom a change to a policy breaks: what differs between two policies or projects, in the
//! settings and for each user. Nothing is signed.

mod pairs;
mod settings;
mod users;

use std::path::Path;

use serde::Serialize;

use crate::finding::{Error, Finding, Result, Tally};
use crate::salesforce::project::{self, Environment};
use crate::salesforce::{Org, Policy, Users};
use crate::time::Time;
use settings::Reach;
pub use settings::SettingChange;
pub use users::{Effect, Login, UserChange};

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
    /// With it, the `replacements` of an sfdx-project.json apply as in a deploy.
    pub environment: Option<Environment>,
}

/// What differs. It serialises as `samlsim diff --format json` prints it.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The settings that changed, app by app.
    pub settings: Vec<SettingChange>,
    /// Only those affected, in the file's order. A user stands here once for each app.
    pub users: Vec<UserChange>,
    /// How many users were tried.
    pub users_tried: usize,
    /// How many of them could not be compared. The findings say why.
    pub users_not_compared: usize,
    /// What was noticed about the inputs.
    pub findings: Vec<Finding>,
}

impl Differ {
    /// Compares the settings alone.
    pub fn at(now: Time) -> Self {
        Self { now, users: None, org: Org::default(), environment: None }
    }

    /// Compares two policies, connected apps, project folders or retrieved zips.
    ///
    /// # Errors
    /// If a policy on either side cannot be used, or if neither side has one.
    pub fn diff(&self, old: impl AsRef<Path>, new: impl AsRef<Path>) -> Result<Report> {
        let paths = [old.as_ref().to_owned(), new.as_ref().to_owned()];
        let old = self.policies(old.as_ref())?;
        let new = self.policies(new.as_ref())?;
        if old.is_empty() && new.is_empty() {
            return Err(project::nothing_found(&paths).into());
        }
        let mut findings = Tally::default();
        findings.extend(old.iter().chain(&new).flat_map(|policy| policy.warnings.clone()));
        findings.extend(self.org.warnings.clone());
        let mut settings = Vec::new();
        let mut to_try = Vec::new();
        for pair in pairs::pair(&old, &new) {
            let changes = settings::compare(pair, &self.org);
            findings.extend(settings::unknown_persistent_ids(pair));
            if changes.iter().any(|change| change.reach != Reach::Messages) {
                to_try.push(pair);
            }
            settings.extend(changes);
        }
        let mut trial = users::Trial::new(self, &to_try, findings);
        if let Some(users) = &self.users {
            trial.run(users);
        }
        Ok(trial.into_report(settings))
    }

    fn policies(&self, path: &Path) -> Result<Vec<Policy>> {
        let files = project::discover(&[path.to_owned()])?;
        let (policies, faults) =
            Environment::load(self.environment.as_ref(), |loader| loader.policies(&files));
        Error::if_any(faults).map(|_| policies)
    }
}

impl Report {
    /// Whether anything that is sent differs. With users, a setting that acts only through their
    /// fields, such as a formula, counts only if it changes the login of one of them.
    pub fn differs(&self) -> bool {
        if self.users_tried == self.users_not_compared {
            return !self.users.is_empty() || !self.settings.is_empty();
        }
        !self.users.is_empty() || self.settings.iter().any(|change| change.reach != Reach::Users)
    }
}
