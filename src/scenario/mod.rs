//! Plays Salesforce and the browser against a service provider, and judges its ACS endpoint.
//!
//! A case is judged by who is logged in afterwards, never by the status of the POST alone.

// Built-in cases, users' cases, the controls and the trials of a diagnosis all take one path. Of
// these modules, only `play`, `client` and `diagnosis` use the network.
//
// - `file` reads TOML into cases, tenants and users, with each mistake at its line.
// - `plan` has the steps to take as data: who does what, and what the session page must then show.
// - `play` takes those steps as Salesforce and as each visitor, and gives a `record`.
// - `client` is a visitor's browser: the built-in one or Chrome, behind one trait.
// - `observe` goes from a page and the two controls to nobody, somebody or unclear.
// - `judge` plays a case's plans through the trait `Play`, as often as a proof needs. It knows
//   nothing of the clients, so its unit tests put a function in the SP's place.
// - `cases` is the table of built-in cases, and `words` has every guess from a page's words.
// - `diagnosis` looks for the cause of a failed login by playing it in other ways. It knows the
//   built-in client, since it turns some of that client's rules off.
// - `report` writes an outcome as words, JSON, JUnit and saved files.
//
// A case of the suites `accounts`, `sessions` and `tenants` is a journey: a plan whose first steps
// set the scene, and whose last ones are the test. Each tenant is a small scenario of its own, with
// its own player and controls. A step names the tenant whose player takes it.

mod case;
mod cases;
mod client;
mod conditions;
mod controls;
mod diagnosis;
mod escapes;
mod file;
mod form_step;

mod habit;
mod judge;
mod observe;
mod plan;
mod play;
mod record;
mod report;
mod run;
mod runner;
mod secrets;
mod session_page;
mod setup;
mod skip;
mod suites;
mod tenant;
mod token;
mod transcript;
mod users;
mod words;

use std::path::{Path, PathBuf};
use std::time::Duration;

use url::Url;

use crate::finding::{Code, Finding, Result};
use crate::idp::Like;
use crate::salesforce::{Org, Policy, User};
use case::Case;
use form_step::FormStep;
use observe::{Account, SessionCheck};
use plan::{Encryption, Flow, Login, Start};
pub use report::{CaseReport, Verdict, junit};
pub(crate) use report::{summary, trace};
pub use runner::Runner;
pub use suites::Weight;
use tenant::Tenant;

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
    /// The capture whose shape each response has.
    like: Option<Like>,
    /// There is one only if the file names it.
    second_user: Option<User>,
    next_key_name: Option<String>,
    sp: ServiceProvider,
    tenants: Vec<Tenant>,
    cases: Vec<Case>,
    warnings: Vec<Finding>,
    files: Vec<PathBuf>,
}

#[derive(Clone)]
struct ServiceProvider {
    start: Option<Start>,
    finish_steps: Vec<FormStep>,
    check: SessionCheck,
    account: Option<Account>,
    deep_link: Option<Url>,
    logout_start: Option<Start>,
    idp_initiated: bool,
    encryption: Encryption,
    browser: bool,
    headers: Vec<(String, String)>,
    timeout: Option<Duration>,
    ca_cert: Option<PathBuf>,
    token_header: Option<token::TokenHeader>,
    setup_steps: Vec<setup::SetupStep>,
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

    /// A page of the SP's own, if an IdP-initiated login comes with no RelayState.
    fn relay_state_to_try(&self) -> Option<String> {
        let home = crate::net::parse(&self.policy.acs_url).ok()?.join("/").ok()?;
        self.policy.start_url.is_none().then(|| home.into())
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
                return Err(empty.fix("`samlsim init` writes one").into());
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

    /// A scenario that has no cases yet.
    fn new(path: &Path, policy: Policy, org: Org, user: User, sp: ServiceProvider) -> Self {
        Self {
            path: path.to_owned(),
            policy,
            org,
            user,
            like: None,
            second_user: None,
            next_key_name: None,
            sp,
            tenants: Vec::new(),
            cases: Vec::new(),
            warnings: Vec::new(),
            files: Vec::new(),
        }
    }

    /// Whether any of its cases needs this tenant.
    fn involves(&self, tenant: &Tenant) -> bool {
        self.cases.iter().any(|case| case.involves(&tenant.name))
    }

    fn tenant(&self, name: &str) -> Option<&Tenant> {
        self.tenants.iter().find(|tenant| tenant.name == name)
    }

    /// The SP as that tenant meets it, or else as the org does.
    fn sp_of(&self, tenant: Option<&str>) -> &ServiceProvider {
        tenant.and_then(|name| self.tenant(name)).map_or(&self.sp, |tenant| &tenant.sp)
    }
}

impl ServiceProvider {
    /// The ordinary login, in the flow that the SP prefers.
    fn good_login(&self) -> Login {
        let good = Login::good(self.start.clone(), self.finish_steps.clone(), self.encryption);
        Login { token_header: self.token_header.clone(), ..good }
    }

    fn login_in(&self, flow: Flow) -> Login {
        let good = self.good_login();
        if flow == Flow::Sp { good } else { Login { start: None, ..good } }
    }

    /// Every step that is taken on the SP's forms.
    fn form_steps(&self) -> impl Iterator<Item = &FormStep> {
        let starts = self.start.iter().chain(&self.logout_start);
        let of_setup = self.setup_steps.iter().filter_map(setup::SetupStep::on_form);
        starts.flat_map(Start::steps).chain(&self.finish_steps).chain(of_setup)
    }

    /// What a path in the scenario is relative to. An app's pages may be on another origin than
    /// the broker that has its ACS.
    fn home(&self) -> Option<&Url> {
        self.check.url.as_ref().or(self.start.as_ref().map(|start| &start.url))
    }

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
