//! What the outcome of each control and case means, whichever client ran it.

mod controls;
mod cookies;
mod diagnosis;
mod discovery;
mod logout;
mod proof;
mod replay;
mod search;
mod tweak;
mod unsigned_copy;

use std::cell::RefCell;

use super::driver::{Attempt, Driver, Login};
use super::suites::{Basis, Demand};
use super::transcript::Transcript;
use super::{Case, CaseReport, Encryption, Scenario, Verdict};
use crate::finding::Result;
use crate::idp::Change;
use crate::net::{self, shown};
use crate::text::{quote, some_of};
use proof::Health;

/// Enough to show which hosts a page needs.
const MOST_BLOCKED_LISTED: usize = 8;

pub struct Judge<'a> {
    scenario: &'a Scenario,
    driver: Driver<'a>,
    strict: bool,
    health: RefCell<Health>,
}

impl<'a> Judge<'a> {
    pub fn new(driver: Driver<'a>, strict: bool) -> Self {
        Self { scenario: driver.scenario, driver, strict, health: RefCell::default() }
    }

    pub fn case(&self, case: &'a Case, transcript: &mut Transcript) -> Result<CaseReport> {
        if let Some(reason) = self.reason_to_skip(case)? {
            let mut report = CaseReport::new(Verdict::Skip, reason);
            if case.change == Some(Change::SpInitiated)
                && let Some(start) =
                    transcript.off_the_record(|transcript| self.find_start(transcript))
            {
                report.detail += &format!("; to test this flow, put {} in [sp]", start.lines());
            }
            return Ok(report);
        }
        self.health.borrow_mut().begin(&case.name);
        let flow = case.required_flow().unwrap_or(self.scenario.sp.flows()[0]);
        let login = self.driver.login_for(case, flow);
        match case.change {
            Some(Change::Replay) => self.replay(case, transcript),
            Some(Change::Logout) => self.logout(case, &login, transcript),
            Some(Change::UnsignedAssertionAdded) if case.demand.is_refusal() => {
                self.unsigned_copy(case, &login, transcript)
            }
            _ => {
                let attempt = self.decisive_attempt(case, &login, transcript)?;
                Ok(self.report(case, &login, &attempt, transcript))
            }
        }
    }

    fn reason_to_skip(&self, case: &Case) -> Result<Option<String>> {
        let policy = &self.scenario.policy;
        let sp = &self.scenario.sp;
        let Some(change) = case.change else { return Ok(None) };
        let reason = match change {
            Change::SpInitiated | Change::SlowLogin if sp.start.is_none() => {
                "there is no login_url"
            }
            Change::IdpInitiated if case.is_built_in() && !sp.idp_initiated => {
                "idp_initiated is false"
            }
            Change::NoSessionIndex if case.is_built_in() && policy.logout_url.is_some() => {
                "with single logout, Salesforce always sends a SessionIndex"
            }
            _ if change.needs_encryption() && policy.encryption_certificate.is_none() => {
                "the policy does not encrypt"
            }
            _ if change.needs_encryption() && sp.encryption == Encryption::Off => {
                "encryption is off in [sp]"
            }
            Change::Logout => {
                let Some(url) = &policy.logout_url else {
                    return Ok(Some("the policy has no singleLogoutUrl".into()));
                };
                let refusal = self.driver.network.admit(&net::parse(url)?).err();
                return Ok(refusal.map(|error| error.summary() + ", or logout_url in [sp]"));
            }
            _ => return Ok(None),
        };
        Ok(Some(reason.to_owned()))
    }

    /// The verdict on an attempt, with what was sent and what came back.
    fn report(
        &self,
        case: &Case,
        login: &Login<'_>,
        attempt: &Attempt<'_>,
        transcript: &mut Transcript,
    ) -> CaseReport {
        let mut report = self.verdict(case, attempt);
        let unmet = case.landing.unmet(&attempt.landing).or_else(|| case.page.unmet(&attempt.page));
        if let Some(unmet) = unmet
            && report.verdict != Verdict::Fail
        {
            report = CaseReport::new(Verdict::Fail, unmet).because("the scenario expects it");
        } else if report.verdict != Verdict::Pass && !report.is_crash {
            report.fix = case.cure().map(str::to_owned);
        }
        if !case.demand.is_refusal() && !attempt.works() {
            let cookies =
                self.cookie_hint(&attempt.lost_cookies, transcript, |client, transcript| {
                    Ok(self.driver.attempt_with(client, login, transcript)?.works())
                });
            report.add_reasons(observations(attempt).into_iter().chain(cookies));
        }
        if report.verdict != Verdict::Pass {
            report.add_reasons(blocked(&attempt.blocked));
        }
        self.with_evidence(report, case.change, attempt, transcript)
    }

    fn verdict(&self, case: &Case, attempt: &Attempt<'_>) -> CaseReport {
        let fail = |detail: String| CaseReport::new(Verdict::Fail, detail);
        let has_session = attempt.session.is_present();
        if let Demand::Refuse(basis) = case.demand
            && has_session
        {
            return fail("accepted, but it must be refused".into()).because(why_refuse(basis));
        }
        if case.demand == Demand::Accept
            && let Some(fault) = &attempt.fault
        {
            let why = match case.weight() {
                Some(_) => "Salesforce sends this, so real users would be locked out",
                None => "the scenario expects it",
            };
            return fail(format!("refused, but it must be accepted: {fault}")).because(why);
        }
        let pages = [&attempt.landing, &attempt.page];
        if let Some(page) = pages.iter().find(|page| page.loops()) {
            return fail(format!("{} redirects for ever", shown(&page.url)))
                .because("the user would see the browser's error page");
        }
        if !has_session && let Some(status) = pages.iter().filter_map(|it| it.crash_status()).max()
        {
            return self.crash(status);
        }
        if case.demand.is_refusal() {
            CaseReport::new(Verdict::Pass, "refused")
        } else if attempt.works() {
            CaseReport::new(Verdict::Pass, "accepted")
        } else {
            not_tolerated(case)
        }
    }

    fn crash(&self, status: u16) -> CaseReport {
        let verdict = if self.strict { Verdict::Fail } else { Verdict::Note };
        let detail = format!("no session, but the SP crashed with {status}");
        let report = CaseReport::new(verdict, detail)
            .because("bad input should be refused on purpose, not by an unhandled error")
            .fixed_by("answer with a 4xx, or with a page of the SP's own");
        CaseReport { is_crash: true, ..report }
    }

    fn with_evidence(
        &self,
        mut report: CaseReport,
        change: Option<Change>,
        attempt: &Attempt<'_>,
        transcript: &Transcript,
    ) -> CaseReport {
        let mut sent = match attempt.response.refusal() {
            Some(refusal) => format!("AuthnFailed ({refusal})"),
            None => change.map_or("a good response", Change::description).to_owned(),
        };
        if let Some(name_id) = attempt.response.name_id() {
            sent += &format!(", for {}", quote(name_id));
        }
        report.sent = Some(sent);
        report.received.push(attempt.landing.describe(transcript));
        if self.scenario.sp.check.url.is_some() {
            report.received.push(format!("session page: {}", attempt.page.describe(transcript)));
        }
        report
    }
}

/// The note on a refusal of what the SP had better take.
fn not_tolerated(case: &Case) -> CaseReport {
    if case.change == Some(Change::SlowLogin) {
        return CaseReport::new(Verdict::Note, "refused after two minutes at Salesforce")
            .because("a user who is slow over a password or a second factor must start again");
    }
    CaseReport::new(Verdict::Note, "refused: this SP depends on Salesforce not sending this form")
        .because("whether Salesforce uses this form is unknown")
}

fn why_refuse(basis: Basis) -> String {
    match basis {
        Basis::BindsSp(section) => {
            format!("it logs someone in on a response that fails a check of SAML 2.0 {section}")
        }
        Basis::BindsIdp(section) => format!(
            "it logs someone in on a response that an IdP may not send (SAML 2.0 {section}); \
             that rule binds the IdP, and a careful SP does not rely on it"
        ),
        Basis::Scenario => "the scenario expects it".to_owned(),
    }
}

/// Facts about a login that did not work. None is claimed as its cause.
fn observations(attempt: &Attempt<'_>) -> Vec<String> {
    let mut facts = Vec::new();
    if let Some(refusal) = attempt.response.refusal() {
        facts.push(format!("Salesforce itself refuses this user ({refusal})"));
    }
    let pages = [&attempt.landing, &attempt.page];
    if let Some(said) = pages.iter().find_map(|page| crate::urls::error_text(page.final_url())) {
        facts.push(format!("the SP said {}", quote(&said)));
    }
    facts
}

fn blocked(urls: &[url::Url]) -> Option<String> {
    if urls.is_empty() {
        return None;
    }
    let urls: indexmap::IndexSet<String> = urls.iter().map(shown).collect();
    Some(format!("blocked, for lack of --allow-host: {}", some_of(urls, MOST_BLOCKED_LISTED)))
}
