//! Setting a run up: its network, its client and its key.

use std::path::PathBuf;
use std::time::Duration;

use url::Url;

use super::client::Client;
use super::client::builtin::BuiltIn;
#[cfg(feature = "browser")]
use super::client::chrome;
use super::play::Player;
use super::run::Run;
use super::{CaseReport, Scenario};
use crate::finding::{Finding, Place, Result, Tally};
use crate::idp::Idp;
use crate::keys::SigningKey;
use crate::net::{self, Hosts, Network};

/// How to run scenarios. Start from [`Runner::new`].
///
/// ```
/// use samlsim::scenario::{Runner, Scenario, Verdict};
///
/// // Nothing listens on port 1, so the first control is the only result.
/// let variable = |_: &str| Some("http://127.0.0.1:1".to_owned());
/// let scenario = Scenario::from_file("scenarios/encrypted.toml", variable)?;
/// let runner = Runner::new(samlsim::SigningKey::generate(samlsim::now())?);
/// let mut verdicts = Vec::new();
/// runner.run(&scenario, |case| verdicts.push(case.verdict))?;
/// assert_eq!(verdicts, [Verdict::Error]);
/// # Ok::<(), samlsim::Error>(())
/// ```
#[derive(Clone)]
#[non_exhaustive]
pub struct Runner {
    /// Hosts besides loopback that requests may go to, each with or without a port.
    pub allowed_hosts: Vec<String>,
    /// Addresses to use with no look-up, each written `HOST:PORT:ADDR`.
    pub resolve: Vec<String>,
    /// Headers for the service provider, besides the scenario's.
    pub headers: Vec<(String, String)>,
    /// The certificates that HTTPS trusts in place of the system's and the scenario's.
    pub ca_cert: Option<PathBuf>,
    /// How long each request may take, in place of the scenario's time or ten seconds.
    pub timeout: Option<Duration>,
    /// Makes a crash a failure rather than a note.
    pub strict: bool,
    /// Uses a real browser, even for a scenario that does not ask for one.
    pub browser: bool,
    /// The browser's program. By default Chrome, Chromium or Edge is looked for.
    pub browser_program: Option<PathBuf>,
    /// The folders to look in. By default, the usual ones of a Unix system.
    pub search_path: Vec<PathBuf>,
    /// Has the browser take screenshots, for [`CaseReport::save`].
    pub screenshots: bool,
    key: SigningKey,
}

impl Runner {
    /// Signs with `key`, which the service provider must trust, and reaches only loopback.
    pub fn new(key: SigningKey) -> Self {
        Self {
            allowed_hosts: Vec::new(),
            resolve: Vec::new(),
            headers: Vec::new(),
            ca_cert: None,
            timeout: None,
            strict: false,
            browser: false,
            browser_program: None,
            search_path: ["/usr/local/bin", "/usr/bin", "/snap/bin"].map(PathBuf::from).into(),
            screenshots: false,
            key,
        }
    }

    /// Gives the warnings about a scenario, and sends nothing.
    ///
    /// # Errors
    /// On whatever would stop the run, such as a host that is not allowed, a field that a user
    /// lacks, or a browser that is not there.
    pub fn prepare(&self, scenario: &Scenario) -> Result<Vec<Finding>> {
        self.network(scenario)?;
        self.find_browser(scenario)?;
        scenario.policy.recipient()?;
        let idp = self.idp(scenario);
        let mut warnings = Tally::default();
        warnings.extend(scenario.warnings().iter().cloned());
        warnings.extend(idp.warnings(Some(&scenario.policy)));
        let users = scenario.cases.iter().filter_map(|case| case.user.as_deref());
        for user in users.chain([&scenario.user]) {
            let (_, about_user) = idp.foresee(&scenario.policy, user, chrono::Utc::now())?;
            warnings.extend(about_user);
            let login_steps = scenario.sp.start.iter().flat_map(|start| start.steps());
            let steps = login_steps.chain(&scenario.sp.finish_steps);
            for template in steps.flat_map(|step| step.templates()) {
                template.value_for(user, &scenario.org, chrono::Utc::now())?;
            }
        }
        Ok(warnings.finish())
    }

    /// Runs the two controls and then each case, and hands over each result as it comes. A failed
    /// control is reported and ends the run. If the SP lost good logins along the way, one more
    /// result, `control-steady`, says so at the end.
    ///
    /// # Errors
    /// On input that cannot be used. A service provider that is wrong or silent is a result.
    pub fn run(&self, scenario: &Scenario, mut on_result: impl FnMut(CaseReport)) -> Result<()> {
        let network = self.network(scenario)?;
        let idp = self.idp(scenario);
        let client = self.client(scenario, &network)?;
        let player = Player::new(scenario, &idp, &network, &*client)?;
        Run { player, urls: sp_urls(scenario)?, strict: self.strict }.all(&mut on_result)
    }

    fn idp(&self, scenario: &Scenario) -> Idp {
        Idp::new(self.key.clone(), scenario.org.clone())
    }

    fn network(&self, scenario: &Scenario) -> Result<Network> {
        let sp = &scenario.sp;
        let mut network = Network::new(
            Hosts::new(&self.allowed_hosts, &self.resolve)?,
            self.timeout.or(sp.timeout).unwrap_or(net::DEFAULT_TIMEOUT),
            self.ca_cert.as_deref().or(sp.ca_cert.as_deref()),
        )?;
        self.headers.iter().try_for_each(|(name, value)| net::check_header(name, value))?;
        let kept = sp.headers.iter().filter(|(name, _)| {
            !self.headers.iter().any(|(given, _)| given.eq_ignore_ascii_case(name))
        });
        network.headers = kept.chain(&self.headers).cloned().collect();
        for url in login_urls(scenario)? {
            network.admit(&url).map_err(|error| error.at(&Place::file(scenario.path.display())))?;
        }
        network.origins = sp_urls(scenario)?.iter().map(Url::origin).collect();
        Ok(network)
    }

    fn client<'a>(
        &self,
        scenario: &Scenario,
        network: &'a Network,
    ) -> Result<Box<dyn Client + 'a>> {
        Ok(match self.find_browser(scenario)? {
            #[cfg(feature = "browser")]
            Some(program) => Box::new(chrome::Chrome::launch(&program, network, self.screenshots)?),
            _ => Box::new(BuiltIn::new(network)),
        })
    }

    fn find_browser(&self, scenario: &Scenario) -> Result<Option<PathBuf>> {
        if !self.browser && !scenario.sp.browser {
            return Ok(None);
        }
        #[cfg(feature = "browser")]
        return chrome::find(self.browser_program.as_deref(), &self.search_path).map(Some);
        #[cfg(not(feature = "browser"))]
        {
            let problem = "this samlsim was built without the `browser` feature";
            let missing = Finding::error(crate::finding::Code::NoBrowser, problem);
            Err(missing.help("build it with the default features").into())
        }
    }
}

/// Headers often hold tokens, so they are left out.
impl std::fmt::Debug for Runner {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Runner").field("allowed_hosts", &self.allowed_hosts).finish_non_exhaustive()
    }
}

/// The URLs without which no case can run.
fn login_urls(scenario: &Scenario) -> Result<Vec<Url>> {
    let mut urls = vec![net::parse(&scenario.policy.acs_url)?];
    urls.extend(scenario.sp.start.as_ref().map(|start| start.url.clone()));
    urls.extend(scenario.sp.check.url.clone());
    Ok(urls)
}

fn sp_urls(scenario: &Scenario) -> Result<Vec<Url>> {
    let mut urls = login_urls(scenario)?;
    urls.extend(scenario.policy.logout_url.as_deref().map(net::parse).transpose()?);
    Ok(urls)
}
