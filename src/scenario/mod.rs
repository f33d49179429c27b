//! Plays Salesforce and the browser against a service provider, and judges its ACS endpoint.
//!
//! A case is judged by whether a session exists afterwards, never by the status of the POST alone.

mod client;
mod driver;
mod file;
mod judge;
mod report;
mod rule;
mod runner;
mod session;
mod start;
mod suites;
mod throttle;
mod transcript;

use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::finding::{Code, Finding, Result};
use crate::idp::Change;
use crate::salesforce::{Org, Policy, User};
pub use report::{CaseReport, Verdict, junit};
use rule::Rule;
pub use runner::Runner;
use session::SessionCheck;
use start::Start;
pub use suites::Weight;
use suites::{BuiltInCase, Demand};

/// A scenario file, with the policy and the users that it names.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Scenario {
    /// The file it was read from.
    pub path: PathBuf,
    /// The policy, with the scenario's own URLs put in.
    pub policy: Policy,
    /// The org that plays the identity provider.
    pub org: Org,
    user: User,
    sp: ServiceProvider,
    cases: Vec<Case>,
    warnings: Vec<Finding>,
    files: Vec<PathBuf>,
}

#[derive(Clone)]
struct ServiceProvider {
    start: Option<Start>,
    check: SessionCheck,
    idp_initiated: bool,
    encryption: Encryption,
    browser: bool,
    headers: Vec<(String, String)>,
    timeout: Option<Duration>,
    ca_cert: Option<PathBuf>,
}

#[derive(Debug, Clone)]
struct Case {
    name: String,
    change: Option<Change>,
    flow: Option<Flow>,
    /// Another user than the scenario's, or the same with other fields.
    user: Option<User>,
    relay_state: Option<String>,
    demand: Demand,
    /// For where the browser lands after the POST.
    landing: Rule,
    /// For the session page.
    page: Rule,
    /// Why a failure is put up with.
    known_failure: Option<String>,
}

/// How assertions are encrypted, under a policy that encrypts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Encryption {
    AsPolicy,
    Layout(Change),
    Off,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
enum Flow {
    Idp,
    Sp,
}

impl Scenario {
    /// Reads a scenario. `variable` gives the value of each `${NAME}` in it, and of each
    /// variable in the `replacements` of its policy's project.
    ///
    /// # Errors
    /// If it, or a file that it names, cannot be read or has a mistake.
    pub fn from_file(
        path: impl AsRef<Path>,
        variable: impl Fn(&str) -> Option<String>,
    ) -> Result<Self> {
        file::read(path.as_ref(), &variable)
    }

    /// The files named, and the `.toml` files in and below the folders named.
    ///
    /// # Errors
    /// If a folder cannot be read, or holds no scenario.
    pub fn find(paths: &[PathBuf]) -> Result<Vec<PathBuf>> {
        let mut files = Vec::new();
        for path in paths {
            if !path.is_dir() {
                files.push(path.clone());
                continue;
            }
            let mut found = crate::input::files_in(path)?;
            found.retain(|file| file.extension().is_some_and(|ending| ending == "toml"));
            if found.is_empty() {
                let problem = format!("there is no .toml file in {}", path.display());
                let empty = Finding::error(Code::NoScenario, problem);
                return Err(empty.help("`samlsim init` writes one").into());
            }
            files.extend(found);
        }
        Ok(files)
    }

    /// The scenario's file, and those that it names.
    pub fn files(&self) -> &[PathBuf] {
        &self.files
    }

    /// The names of its cases, in order.
    pub fn case_names(&self) -> impl Iterator<Item = &str> {
        self.cases.iter().map(|case| case.name.as_str())
    }

    /// Keeps only the cases whose names are wanted.
    pub fn retain_cases(&mut self, wanted: impl Fn(&str) -> bool) {
        self.cases.retain(|case| wanted(&case.name));
    }

    /// What was noticed about the scenario and its user file.
    pub fn warnings(&self) -> &[Finding] {
        &self.warnings
    }
}

impl Case {
    fn plain(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            change: None,
            flow: None,
            user: None,
            relay_state: None,
            demand: Demand::Accept,
            landing: Rule::default(),
            page: Rule::default(),
            known_failure: None,
        }
    }

    fn built_in(change: Change) -> Self {
        let demand = suites::built_in(change).demand;
        Self { change: Some(change), demand, ..Self::plain(change.name()) }
    }

    fn is_built_in(&self) -> bool {
        self.model().is_some() && self.change.is_some_and(|change| self.name == change.name())
    }

    /// The built-in case that sends the same and demands the same.
    fn model(&self) -> Option<BuiltInCase> {
        self.change.map(suites::built_in).filter(|model| model.demand == self.demand)
    }

    fn weight(&self) -> Option<Weight> {
        self.model().map(|model| model.weight)
    }

    fn cure(&self) -> Option<&'static str> {
        self.model().map(|model| model.cure)
    }

    /// The flow that it must use, if it is bound to one.
    fn required_flow(&self) -> Option<Flow> {
        match self.change {
            Some(Change::IdpInitiated) => Some(Flow::Idp),
            Some(Change::SpInitiated | Change::SlowLogin) => Some(Flow::Sp),
            _ => self.flow,
        }
    }
}

impl Flow {
    fn name(self) -> &'static str {
        match self {
            Self::Idp => "IdP-initiated",
            Self::Sp => "SP-initiated",
        }
    }
}

impl Encryption {
    /// From the nearest to what Salesforce is assumed to send, to the furthest.
    fn all() -> impl Iterator<Item = Self> {
        [Self::AsPolicy].into_iter().chain(Change::LAYOUTS.map(Self::Layout)).chain([Self::Off])
    }

    fn name(self) -> &'static str {
        match self {
            Self::AsPolicy => "default",
            Self::Layout(layout) => layout.name(),
            Self::Off => "off",
        }
    }
}

impl ServiceProvider {
    /// The flows it takes, the preferred one first.
    fn flows(&self) -> Vec<Flow> {
        let sp = self.start.is_some().then_some(Flow::Sp);
        sp.into_iter().chain(self.idp_initiated.then_some(Flow::Idp)).collect()
    }
}

/// Headers often hold tokens, so they are left out.
impl std::fmt::Debug for ServiceProvider {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("ServiceProvider")
            .field("session_url", &self.check.url)
            .finish_non_exhaustive()
    }
}
