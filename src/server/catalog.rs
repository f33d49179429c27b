//! The policies and users as they were last read, and whether their files have changed since.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use super::config::Config;
use super::problem::Problem;
use crate::finding::{Code, Error, Finding, Result, Tally};
use crate::idp::{self, Idp};
use crate::salesforce::project::{self, Snapshot};
use crate::salesforce::{Org, Policy, User, Users};

/// File times tick coarsely, so a file read this soon after a change may change again unnoticed.
const CLOCK_TICK: Duration = Duration::from_millis(50);

#[derive(Debug)]
pub struct Catalog {
    /// The files as they were read.
    pub snapshot: Snapshot,
    /// The apps that are served, each under a name of its own.
    pub policies: Vec<Policy>,
    /// The errors of the policies that could not be read.
    pub faults: Vec<Finding>,
    users: Result<Arc<Users>>,
    stamps: Vec<Stamp>,
    /// The stamps of every file that had a bearing on the apps, such as sfdx-project.json.
    other_stamps: Vec<Stamp>,
    /// A file had only just changed when it was read.
    was_too_fresh: bool,
}

type Stamp = (PathBuf, Option<(SystemTime, u64)>);

impl Catalog {
    pub fn load(config: &Config, org: &Org) -> Self {
        // The stamps are taken before reading, so that an edit in between is seen next time.
        let stamps = stamps(config);
        let is_recent =
            |(changed, _): (SystemTime, u64)| changed.elapsed().is_ok_and(|age| age < CLOCK_TICK);
        let was_too_fresh = stamps.iter().filter_map(|(_, stamp)| *stamp).any(is_recent);
        let users = match &config.given_users {
            Some(given) => Ok(given.clone()),
            None => Users::from_file(&config.users).map(Arc::new),
        };
        let mut catalog = Self {
            snapshot: Snapshot::default(),
            policies: Vec::new(),
            faults: Vec::new(),
            users,
            stamps,
            other_stamps: Vec::new(),
            was_too_fresh,
        };
        if let Err(error) = catalog.read_policies(config, org) {
            catalog.policies.clear();
            catalog.faults.extend(error.into_findings());
        }
        catalog
    }

    fn read_policies(&mut self, config: &Config, org: &Org) -> Result<()> {
        self.snapshot = Snapshot::load(&config.policies, config.environment.as_ref(), org)?;
        self.other_stamps = self.snapshot.files.iter().cloned().map(stamp).collect();
        self.faults = self.snapshot.faults();
        self.faults.retain(|fault| fault.is_error());
        self.policies = [&self.snapshot.apps[..], &config.given_policies].concat();
        let has_only_tenants = config.policies.is_empty() && !config.tenants.is_empty();
        if self.policies.is_empty() && self.faults.is_empty() && !has_only_tenants {
            return Err(project::nothing_found(&config.policies).into());
        }
        self.name_apart();
        let overrides = config.overrides();
        if !overrides.is_empty() && self.policies.len() > 1 {
            let problem = format!(
                "a URL or a certificate can be replaced in one policy, and there are {}",
                self.policies.len()
            );
            return Err(Finding::error(Code::WhichPolicy, problem)
                .fix("name the one policy to serve")
                .into());
        }
        if let Some(policy) = self.policies.pop() {
            self.policies.push(overrides.apply(policy)?);
        }
        Ok(())
    }

    /// Logins and sessions know an app by its name, which two folders or values may share.
    fn name_apart(&mut self) {
        let mut counts = std::collections::HashMap::new();
        for policy in &mut self.policies {
            let count: &mut usize = counts.entry(policy.name.to_ascii_lowercase()).or_default();
            *count += 1;
            if *count > 1 {
                policy.name = format!("{}-{count}", policy.name);
            }
        }
        // People know an app by its label, which they may share too.
        let mut labels = std::collections::HashSet::new();
        for policy in self.policies.iter_mut().filter(|it| !labels.insert(it.title().to_owned())) {
            policy.label = Some(format!("{} ({})", policy.title(), policy.name));
        }
    }

    pub fn app_names(&self) -> String {
        crate::text::some_of(self.policies.iter().map(|policy| policy.name.clone()), 20)
    }

    pub fn is_stale(&self, config: &Config) -> bool {
        let is_edited = |old: &Stamp| stamp(old.0.clone()) != *old;
        self.was_too_fresh
            || stamps(config) != self.stamps
            || self.other_stamps.iter().any(is_edited)
    }

    /// At the start there must be something to serve; later, a broken edit only shows its error.
    pub fn check_usable(&self, config: &Config) -> Result<()> {
        if self.policies.is_empty() {
            self.check_policies()?;
        }
        self.users()?;
        if let Some(username) = &config.auto_login {
            self.user(username)?;
        }
        Ok(())
    }

    /// Fails if some policy is broken, which may be why a request finds none.
    pub fn check_policies(&self) -> Result<()> {
        Error::if_any(self.faults.clone()).map(drop)
    }

    pub fn users(&self) -> Result<&Users> {
        self.users.as_deref().map_err(Error::clone)
    }

    pub fn shared_users(&self) -> Option<Arc<Users>> {
        self.users.clone().ok()
    }

    /// The snapshot, with the apps as they are served.
    pub fn as_served(&self) -> Snapshot {
        let mut snapshot = self.snapshot.clone();
        snapshot.apps.clone_from(&self.policies);
        snapshot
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

    /// The apps whose entity ID is the Issuer of this message.
    pub fn apps_of<'a>(&'a self, message: &idp::Request) -> impl Iterator<Item = &'a Policy> {
        let issuer = message.header.issuer.as_ref();
        self.policies.iter().filter(move |policy| issuer == Some(&policy.entity_url))
    }

    pub fn named_app(&self, name: &str) -> Result<&Policy, Problem> {
        self.app(name).ok_or_else(|| self.no_such_app(name))
    }

    /// The app may be there, and broken.
    pub fn no_such_app(&self, name: &str) -> Problem {
        if let Err(broken) = self.check_policies() {
            return broken.into();
        }
        let name = crate::text::quote(name);
        let known = self.app_names();
        Problem::not_found(format!("there is no app called {name}; the apps are {known}"))
    }

    /// Everything that is wrong with the files, or worth knowing.
    pub fn findings(&self, idp: &Idp) -> Vec<Finding> {
        let of_users = self.users.as_deref().map_or_else(Error::findings, Users::warnings);
        let of_policies = self.policies.iter().flat_map(|policy| idp.warnings(Some(policy)));
        let notes = self.snapshot.findings.iter().filter(|it| !it.is_error());
        let mut findings = Tally::default();
        findings.extend(of_users.iter().chain(notes).cloned().chain(of_policies));
        let help = "a request gets the first, unless you choose the other on the login page";
        let shared = crate::check::shared_entity_ids(&Vec::from_iter(&self.policies));
        findings.extend(shared.into_iter().map(|finding| finding.fix(help)));
        [self.faults.clone(), findings.finish()].concat()
    }
}

fn stamps(config: &Config) -> Vec<Stamp> {
    let files = config.policies.iter().flat_map(|path| project::on_disk(path).unwrap_or_default());
    files.map(|file| file.path).chain([config.users.clone()]).map(stamp).collect()
}

fn stamp(path: PathBuf) -> Stamp {
    let state = path.metadata().and_then(|metadata| Ok((metadata.modified()?, metadata.len())));
    (path, state.ok())
}
