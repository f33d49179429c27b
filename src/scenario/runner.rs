//! Setting a run up: its network, its client and its key.

use std::borrow::Cow;
use std::path::PathBuf;
use std::time::Duration;

use url::Url;

use super::case::StepAction;
use super::client::Client;
use super::client::builtin::BuiltIn;
#[cfg(feature = "browser")]
use super::client::chrome;
use super::play::Player;
use super::run::Run;
use super::tenant::TenantKey;
use super::{CaseReport, Scenario};
use crate::finding::{Code, Finding, Place, Result, Tally};
use crate::idp::Idp;
use crate::keys::SigningKey;
use crate::net::{self, Hosts, Network};
use crate::text::quote;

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
    /// Has the browser take screenshots, for [`CaseReport::save`] and for a page of the results.
    pub screenshots: bool,
    /// Where the stored keys are that a scenario names, as for [`SigningKey::stored_as`].
    pub key_folder: Option<PathBuf>,
    /// Only saved files and the page of the results show replies, and masking them takes time.
    pub(crate) keeps_bodies: bool,
    key: SigningKey,
}

/// The org, or one of the tenants.
struct Party<'s> {
    tenant: Option<&'s str>,
    scenario: Cow<'s, Scenario>,
    idp: Idp,
    network: Network,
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
            key_folder: None,
            keeps_bodies: true,
            key,
        }
    }

    /// Gives the warnings about a scenario, and sends nothing.
    ///
    /// # Errors
    /// On whatever would stop the run, such as a host that is not allowed, a field that a user
    /// lacks, or a browser that is not there.
    pub fn prepare(&self, scenario: &Scenario) -> Result<Vec<Finding>> {
        let mut warnings = Tally::default();
        warnings.extend(scenario.warnings().iter().cloned());
        self.next_key(scenario)?;
        for party in self.parties(scenario)? {
            let Scenario { policy, org, user, sp, like, .. } = &*party.scenario;
            self.find_browser(&party.scenario)?;
            policy.recipient()?;
            warnings.extend(party.idp.warnings(Some(policy)));
            warnings.extend(like.iter().flat_map(|like| like.warnings(Some(policy))));
            for url in pages_to_open(scenario, party.tenant) {
                admit(&party.network, url, scenario)?;
            }
            let users = scenario.cases.iter().flat_map(|case| case.users(party.tenant));
            for user in users.chain([user]).chain(&party.scenario.second_user) {
                let (_, about_user) = party.idp.foresee(policy, user, chrono::Utc::now())?;
                warnings.extend(about_user);
                for template in sp.form_steps().flat_map(|step| step.templates()) {
                    template.value_for(user, org, chrono::Utc::now())?;
                }
            }
        }
        Ok(warnings.finish())
    }

    /// Runs the two controls and then each case, and hands over each result as it comes. A failed
    /// control is reported and ends the run. Each tenant has two controls of its own, whose failure
    /// stops only the cases that involve it. If the SP lost good logins along the way, one more
    /// result, `control-steady`, says so at the end.
    ///
    /// # Errors
    /// On input that cannot be used. A service provider that is wrong or silent is a result.
    pub fn run(&self, scenario: &Scenario, mut on_result: impl FnMut(CaseReport)) -> Result<()> {
        let parties = self.parties(scenario)?;
        let clients = parties.iter().map(|party| self.client(&party.scenario, &party.network));
        let clients = clients.collect::<Result<Vec<_>>>()?;
        let mut urls = Vec::new();
        let mut players = Vec::new();
        for (party, client) in parties.iter().zip(&clients) {
            urls.extend(sp_urls(&party.scenario)?);
            players.push(Player::new(&party.scenario, &party.idp, &party.network, &**client)?);
        }
        let mut player = players.remove(0);
        player.tenants = parties.iter().filter_map(|party| party.tenant).zip(players).collect();
        player.next_key = self.next_key(scenario)?;
        Run { player, urls, strict: self.strict, keeps_bodies: self.keeps_bodies }
            .all(&mut on_result)
    }

    /// The org, and then the tenants that its cases involve.
    fn parties<'s>(&self, scenario: &'s Scenario) -> Result<Vec<Party<'s>>> {
        let party = |tenant, scenario: Cow<'s, Scenario>, key| -> Result<Party<'s>> {
            let (idp, network) = (Idp::new(key, scenario.org.clone()), self.network(&scenario)?);
            Ok(Party { tenant, scenario, idp, network })
        };
        let mut parties = vec![party(None, Cow::Borrowed(scenario), self.key.clone())?];
        for tenant in scenario.tenants.iter().filter(|tenant| scenario.involves(tenant)) {
            let key = match &tenant.key {
                TenantKey::Given(key) => key.clone(),
                TenantKey::Stored(name) => self.stored_key(name)?,
            };
            parties.push(party(Some(&tenant.name), Cow::Owned(tenant.scenario(scenario)?), key)?);
        }
        Ok(parties)
    }

    fn next_key(&self, scenario: &Scenario) -> Result<Option<SigningKey>> {
        scenario.next_key_name.as_ref().map(|name| self.stored_key(name)).transpose()
    }

    fn stored_key(&self, name: &str) -> Result<SigningKey> {
        let Some(folder) = &self.key_folder else {
            let problem = format!("there is no folder to keep the key {} in", quote(name));
            let help = "set SAMLSIM_HOME, or in a program the runner's key_folder";
            return Err(Finding::error(Code::BadKey, problem).fix(help).into());
        };
        SigningKey::stored_as(folder, name, chrono::Utc::now())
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
            admit(&network, &url, scenario)?;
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
            let missing = Finding::error(Code::NoBrowser, problem);
            Err(missing.fix("build it with the default features").into())
        }
    }
}

/// Headers often hold tokens, so they are left out.
impl std::fmt::Debug for Runner {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Runner").field("allowed_hosts", &self.allowed_hosts).finish_non_exhaustive()
    }
}

fn admit(network: &Network, url: &Url, scenario: &Scenario) -> Result<()> {
    network.admit(url).map_err(|error| error.at(&Place::file(scenario.path.display())))
}

/// The pages that steps open for this tenant's visitors, or for the org's if no tenant is given.
fn pages_to_open<'s>(
    scenario: &'s Scenario,
    tenant: Option<&'s str>,
) -> impl Iterator<Item = &'s Url> {
    let steps = scenario.cases.iter().flat_map(|case| &case.steps);
    steps.filter_map(move |step| match &step.action {
        StepAction::Open(url) if step.tenant.as_deref() == tenant => Some(url),
        _ => None,
    })
}

/// The URLs that must be allowed before any case runs.
fn login_urls(scenario: &Scenario) -> Result<Vec<Url>> {
    let mut urls = vec![net::parse(&scenario.policy.acs_url)?];
    let sp = &scenario.sp;
    urls.extend(sp.start.iter().chain(&sp.logout_start).map(|start| start.url.clone()));
    urls.extend(sp.check.url.iter().chain(&sp.deep_link).cloned());
    urls.extend(sp.setup_steps.iter().filter_map(|step| step.url()).cloned());
    Ok(urls)
}

fn sp_urls(scenario: &Scenario) -> Result<Vec<Url>> {
    let mut urls = login_urls(scenario)?;
    urls.extend(scenario.policy.logout_url.as_deref().map(net::parse).transpose()?);
    Ok(urls)
}
