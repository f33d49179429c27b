//! The policies and users as they were last read, and whether their files have changed since.

use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use super::Config;
use crate::finding::{Error, Finding, Result};
use crate::idp::Idp;
use crate::salesforce::policy_reader::NOT_SAML;
use crate::salesforce::project::{self, FileKind, ProjectFile};
use crate::salesforce::{Policy, User, Users};

/// File times tick coarsely, so a file read this soon after a change may change again unnoticed.
const CLOCK_TICK: Duration = Duration::from_millis(50);

#[derive(Debug)]
pub struct Catalog {
    pub policies: Vec<Policy>,
    /// The errors of the policies that could not be read.
    pub faults: Vec<Finding>,
    users: Result<Users>,
    stamps: Vec<Stamp>,
    settled: bool,
}

type Stamp = (PathBuf, Option<(SystemTime, u64)>);

impl Catalog {
    pub fn load(config: &Config) -> Self {
        let files = project::discover(&config.policies);
        // Taken before reading, so that an edit in between is seen next time.
        let stamps = stamps(files.as_deref().unwrap_or_default(), &config.users);
        let is_recent =
            |(changed, _): (SystemTime, u64)| changed.elapsed().is_ok_and(|age| age < CLOCK_TICK);
        let settled = !stamps.iter().filter_map(|(_, stamp)| *stamp).any(is_recent);
        let users = Users::from_file(&config.users);
        let mut catalog = Self { policies: Vec::new(), faults: Vec::new(), users, stamps, settled };
        if let Err(error) = files.and_then(|files| catalog.read_policies(&files, config)) {
            catalog.policies.clear();
            catalog.faults.extend(error.into_findings());
        }
        catalog
    }

    fn read_policies(&mut self, files: &[ProjectFile], config: &Config) -> Result<()> {
        for file in files.iter().filter(|file| file.kind == FileKind::Policy) {
            match Policy::from_file(&file.path) {
                Ok(policy) => self.policies.push(policy),
                Err(error) if error.findings()[0].code == NOT_SAML && !file.named => {}
                Err(error) => self.faults.extend(error.into_findings()),
            }
        }
        if self.policies.is_empty() && self.faults.is_empty() {
            return Err(project::nothing_found(&config.policies).into());
        }
        let replaces = config.acs_url.is_some()
            || config.logout_url.is_some()
            || config.encryption_certificate.is_some();
        if replaces && self.policies.len() > 1 {
            let problem = format!(
                "a URL or a certificate can be replaced in one policy, and there are {}",
                self.policies.len()
            );
            return Err(Finding::error("which-policy", problem)
                .help("name the one policy to serve")
                .into());
        }
        if let Some(policy) = self.policies.pop() {
            let policy =
                config.acs_url.as_deref().into_iter().try_fold(policy, Policy::with_acs_url)?;
            let policy = config
                .logout_url
                .as_deref()
                .into_iter()
                .try_fold(policy, Policy::with_logout_url)?;
            let certificate = config.encryption_certificate.clone();
            self.policies.push(
                certificate.into_iter().try_fold(policy, Policy::with_encryption_certificate)?,
            );
        }
        Ok(())
    }

    pub fn is_stale(&self, config: &Config) -> bool {
        let files = project::discover(&config.policies).unwrap_or_default();
        !self.settled || stamps(&files, &config.users) != self.stamps
    }

    /// At the start there must be something to serve; later, a broken edit only shows its error.
    pub fn check_usable(&self, config: &Config) -> Result<()> {
        if self.policies.is_empty() {
            self.check_policies()?;
        }
        self.users()?;
        config.auto_login.iter().try_for_each(|username| self.user(username).map(drop))
    }

    /// Fails if some policy is broken, which may be why a request finds none.
    pub fn check_policies(&self) -> Result<()> {
        Error::if_any(self.faults.clone()).map(drop)
    }

    pub fn users(&self) -> Result<&Users> {
        self.users.as_ref().map_err(Error::clone)
    }

    pub fn user(&self, username: &str) -> Result<User> {
        self.users()?.select(Some(username))
    }

    /// The policy with this name, or else the one of the app with this name or label.
    pub fn app(&self, name: &str) -> Option<&Policy> {
        let by = |key: fn(&Policy) -> &str| {
            self.policies.iter().find(|policy| key(policy).eq_ignore_ascii_case(name))
        };
        by(|policy| &policy.name).or_else(|| by(|policy| &policy.application))
    }

    /// Everything that is wrong with the files, or worth knowing.
    pub fn findings(&self, idp: &Idp) -> Vec<Finding> {
        let of_users = self.users.as_ref().map_or_else(Error::findings, Users::warnings);
        let of_policies = self.policies.iter().flat_map(|policy| idp.warnings(Some(policy)));
        self.faults.iter().chain(of_users).cloned().chain(of_policies).collect()
    }
}

fn stamps(files: &[ProjectFile], users: &Path) -> Vec<Stamp> {
    let stamp = |path: &Path| {
        let metadata = path.metadata().ok()?;
        Some((metadata.modified().ok()?, metadata.len()))
    };
    let paths = files.iter().map(|file| file.path.as_path()).chain([users]);
    paths.map(|path| (path.to_owned(), stamp(path))).collect()
}
