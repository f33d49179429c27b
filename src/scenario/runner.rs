//! Setting a run up, and taking a scenario's cases in turn.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use super::browser::parse;
use super::judge::Judge;
use super::network::{self, Network};
use super::transcript::Transcript;
use super::{CaseReport, Scenario, Verdict};
use crate::finding::{Error, ErrorKind, Finding, Place, Result};
use crate::idp::{Idp, decision};
use crate::keys::SigningKey;

/// How to run scenarios. Start from [`Runner::new`].
#[derive(Clone)]
#[non_exhaustive]
pub struct Runner {
    /// Hosts besides loopback that requests may go to, each with or without a port.
    pub allowed_hosts: Vec<String>,
    /// Headers for the service provider, besides the scenario's.
    pub headers: Vec<(String, String)>,
    /// The certificates that HTTPS trusts in place of the system's and the scenario's.
    pub ca_cert: Option<PathBuf>,
    /// How long each request may take, in place of the scenario's time or ten seconds.
    pub timeout: Option<Duration>,
    /// Makes a crash a failure rather than a note.
    pub strict: bool,
    key: SigningKey,
}

impl Runner {
    /// Signs with `key`, which the service provider must trust, and reaches only loopback.
    pub fn new(key: SigningKey) -> Self {
        Self {
            allowed_hosts: Vec::new(),
            headers: Vec::new(),
            ca_cert: None,
            timeout: None,
            strict: false,
            key,
        }
    }

    /// Finds what would stop a run before it sends anything, such as a host that is not allowed
    /// or a field that a user lacks, and otherwise gives the warnings.
    pub fn prepare(&self, scenario: &Scenario) -> Result<Vec<Finding>> {
        self.network(scenario)?;
        scenario.policy.recipient()?;
        let users = scenario.cases.iter().filter_map(|case| case.user.as_ref());
        for user in users.chain([&scenario.user]) {
            decision::decide(&scenario.policy, user, &scenario.org, chrono::Utc::now())?;
        }
        Ok([scenario.warnings(), &self.idp(scenario).warnings(Some(&scenario.policy))].concat())
    }

    /// Runs the two controls and then each case, and hands over each result as it comes. A failed
    /// control is reported and ends the run.
    pub fn run(&self, scenario: &Scenario, mut on_result: impl FnMut(CaseReport)) -> Result<()> {
        let (network, idp) = (self.network(scenario)?, self.idp(scenario));
        let mut judge = Judge::new(scenario, &idp, &network, self.strict);
        let timed = |name: &str, run: &mut dyn FnMut(&mut Transcript) -> Result<CaseReport>| {
            let (start, mut transcript) = (Instant::now(), Transcript::new(&network.headers));
            let mut report = run(&mut transcript).or_else(as_report)?;
            for text in
                [&mut report.detail].into_iter().chain(&mut report.received).chain(&mut report.why)
            {
                *text = transcript.mask(text);
            }
            let (name, scenario) = (name.to_owned(), scenario.path.display().to_string());
            Ok::<_, Error>(CaseReport {
                name,
                scenario,
                duration: start.elapsed(),
                files: transcript.into_files(),
                ..report
            })
        };
        let mut control =
            timed("control-no-session", &mut |transcript| judge.control_no_session(transcript))?;
        if control.verdict == Verdict::Pass {
            control = timed("control-login", &mut |transcript| judge.control_login(transcript))?;
        }
        if control.verdict != Verdict::Pass {
            on_result(CaseReport { control: true, ..control });
            return Ok(());
        }
        for case in &scenario.cases {
            on_result(timed(&case.name, &mut |transcript| judge.case(case, transcript))?);
        }
        Ok(())
    }

    fn idp(&self, scenario: &Scenario) -> Idp {
        Idp::new(self.key.clone(), scenario.org.clone())
    }

    fn network(&self, scenario: &Scenario) -> Result<Network> {
        let sp = &scenario.sp;
        let timeout = self.timeout.or(sp.timeout).unwrap_or(network::DEFAULT_TIMEOUT);
        let mut network = Network::new(
            &self.allowed_hosts,
            timeout,
            self.ca_cert.as_deref().or(sp.ca_cert.as_deref()),
        )?;
        self.headers.iter().try_for_each(|(name, value)| network::check_header(name, value))?;
        let kept = sp.headers.iter().filter(|(name, _)| {
            !self.headers.iter().any(|(given, _)| given.eq_ignore_ascii_case(name))
        });
        network.headers = kept.chain(&self.headers).cloned().collect();
        for url in
            [parse(&scenario.policy.acs_url)?].iter().chain(&sp.login_url).chain(&sp.session_url)
        {
            network.admit(url).map_err(|error| error.at(&Place::file(scenario.path.display())))?;
            network.origins.push(url.origin());
        }
        network.origins.extend(
            scenario.policy.logout_url.as_deref().map(parse).transpose()?.map(|url| url.origin()),
        );
        Ok(network)
    }
}

/// Headers often hold tokens, so they are left out.
impl std::fmt::Debug for Runner {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Runner").field("allowed_hosts", &self.allowed_hosts).finish_non_exhaustive()
    }
}

/// An SP that is silent, or whose request Salesforce would refuse, is a result. Bad input is not.
fn as_report(error: Error) -> Result<CaseReport> {
    let verdict = match error.kind() {
        ErrorKind::Input => return Err(error),
        ErrorKind::Refused => Verdict::Fail,
        ErrorKind::Unreachable => Verdict::Error,
    };
    Ok(CaseReport {
        why: error.findings()[0].help.clone(),
        ..CaseReport::new(verdict, error.summary())
    })
}
