//! What the outcome of each control and case means.

use super::browser::{Browser, parse};
use super::driver::{Attempt, Driver};
use super::network::Network;
use super::transcript::Transcript;
use super::{Case, CaseReport, Flow, Scenario, Verdict};
use crate::finding::{Error, Result};
use crate::idp::{Change, Demand, Idp, Options};
use crate::text::{join, quote};

pub struct Judge<'a> {
    scenario: &'a Scenario,
    driver: Driver<'a>,
    strict: bool,
}

impl<'a> Judge<'a> {
    pub fn new(scenario: &'a Scenario, idp: &'a Idp, network: &'a Network, strict: bool) -> Self {
        Self {
            scenario,
            strict,
            driver: Driver { scenario, idp, network, content_is_spare: false, usual: None },
        }
    }

    /// A visitor with no cookies must not look logged in.
    pub fn control_no_session(&mut self, transcript: &mut Transcript) -> Result<CaseReport> {
        let (sp, mut browser) = (&self.scenario.sp, Browser::new(self.driver.network));
        let (page, sent) = match &sp.session_url {
            Some(url) => {
                (browser.get(url, transcript)?, "a request for the session page, with no cookies")
            }
            None => (
                browser.post(&self.scenario.policy.acs_url, "SAMLResponse=", transcript)?,
                "an empty SAMLResponse",
            ),
        };
        self.driver.content_is_spare =
            self.driver.no_session(&sp.logged_in.without_content(), &page).is_some();
        if self.driver.no_session(&sp.logged_in, &page).is_some() {
            return Ok(CaseReport::new(Verdict::Pass, "no session"));
        }
        Ok(CaseReport {
            sent: Some(sent.to_owned()),
            received: vec![page.describe(transcript)],
            why: Some("every case would look accepted: name a page that needs a login in session_url, or narrow logged_in".into()),
            ..CaseReport::new(Verdict::Fail, "a visitor who never logged in already counts as logged in")
        })
    }

    /// A good login must work.
    pub fn control_login(&mut self, transcript: &mut Transcript) -> Result<CaseReport> {
        let (case, flow) = (Case::plain(""), self.scenario.sp.flows()[0]);
        let attempt = self.driver.attempt(&case, flow, transcript)?;
        let mut report = self.verdict(&case, &attempt, transcript);
        if report.verdict == Verdict::Fail {
            report.detail = format!(
                "a good login does not work: {}",
                attempt.no_session.as_deref().unwrap_or_default()
            );
            let issuer = quote(crate::idp::issuer(Some(&self.scenario.policy), &self.scenario.org));
            let hints = self.hints(&attempt).unwrap_or_else(|| {
                format!("check that the SP trusts `samlsim metadata` (issuer {issuer}, certificate {}), and that logged_in fits its page", self.driver.idp.key().certificate())
            });
            report.why = Some(format!("every case would look refused: {hints}"));
        }
        self.driver.usual = Some(attempt.response);
        Ok(report)
    }

    pub fn case(&self, case: &Case, transcript: &mut Transcript) -> Result<CaseReport> {
        if let Some(reason) = self.reason_to_skip(case)? {
            return Ok(CaseReport::new(Verdict::Skip, reason));
        }
        let flow = case.required_flow().unwrap_or(self.scenario.sp.flows()[0]);
        match case.change {
            Some(Change::Replay) => self.replay(case, transcript),
            Some(Change::Logout) => self.logout(case, flow, transcript),
            _ => Ok(self.verdict(case, &self.driver.attempt(case, flow, transcript)?, transcript)),
        }
    }

    fn reason_to_skip(&self, case: &Case) -> Result<Option<String>> {
        let (policy, sp) = (&self.scenario.policy, &self.scenario.sp);
        let is_built_in =
            |change: Change| case.name == change.name() && case.demand == change.demand();
        Ok(Some(match case.change {
            Some(Change::SpInitiated) if sp.login_url.is_none() => "there is no login_url".into(),
            Some(change @ Change::IdpInitiated) if !sp.idp_initiated && is_built_in(change) => {
                "idp_initiated is false".into()
            }
            Some(change)
                if change.needs_encryption() && policy.encryption_certificate.is_none() =>
            {
                "the policy does not encrypt".into()
            }
            Some(Change::Logout) => match &policy.logout_url {
                None => "the policy has no singleLogoutUrl".into(),
                Some(url) => {
                    return Ok(self
                        .driver
                        .network
                        .admit(&parse(url)?)
                        .err()
                        .map(|error| error.summary() + ", or logout_url in [sp]"));
                }
            },
            _ => return Ok(None),
        }))
    }

    fn verdict(&self, case: &Case, attempt: &Attempt<'_>, transcript: &Transcript) -> CaseReport {
        let crashed = attempt.landing.crashed() || attempt.page.crashed();
        let (verdict, detail) = match (case.demand, &attempt.no_session) {
            (Demand::Refuse(_), None) => (Verdict::Fail, "accepted, but it must be refused".into()),
            (Demand::Accept, Some(reason)) => {
                (Verdict::Fail, format!("refused, but it must be accepted: {reason}"))
            }
            (Demand::Refuse(_) | Demand::Tolerate, Some(_)) if crashed => {
                let status = attempt.landing.status.max(attempt.page.status);
                (
                    if self.strict { Verdict::Fail } else { Verdict::Note },
                    format!("no session, but the SP crashed with {status}"),
                )
            }
            (Demand::Tolerate, Some(_)) => (
                Verdict::Note,
                "refused: this SP depends on Salesforce not sending this form".into(),
            ),
            (Demand::Refuse(_), Some(_)) => (Verdict::Pass, "refused".into()),
            (Demand::Accept | Demand::Tolerate, None) => (Verdict::Pass, "accepted".into()),
        };
        let unmet = case.landing.unmet(&attempt.landing).or_else(|| case.page.unmet(&attempt.page));
        let mut report = match unmet.filter(|_| verdict != Verdict::Fail) {
            Some(unmet) => CaseReport {
                why: Some("the scenario expects it".into()),
                ..CaseReport::new(Verdict::Fail, unmet)
            },
            None => CaseReport {
                why: (verdict != Verdict::Pass).then(|| self.why(case, attempt)),
                ..CaseReport::new(verdict, detail)
            },
        };
        let what = case.change.map_or("a good response", Change::description);
        let what = attempt
            .response
            .refusal()
            .map_or(what.to_owned(), |refusal| format!("AuthnFailed ({refusal})"));
        let whom = attempt
            .response
            .name_id()
            .map(|name_id| format!(", for {}", quote(name_id)))
            .unwrap_or_default();
        report.sent = Some(format!("{what}{whom}"));
        report.received.push(attempt.landing.describe(transcript));
        report.received.extend(
            self.scenario
                .sp
                .session_url
                .as_ref()
                .map(|_| format!("session page: {}", attempt.page.describe(transcript))),
        );
        report
    }

    fn why(&self, case: &Case, attempt: &Attempt<'_>) -> String {
        let reason = match (case.demand, case.change.map(Change::demand)) {
            (Demand::Refuse(_), _) if attempt.no_session.is_some() => {
                "bad input should be refused on purpose, not by an unhandled error".into()
            }
            (Demand::Refuse(section), _) if !section.is_empty() => {
                format!("it logs someone in on a response that SAML 2.0 {section} says to refuse")
            }
            (Demand::Accept, Some(Demand::Accept)) => {
                "Salesforce sends this, so real users would be locked out".into()
            }
            (Demand::Tolerate, _) => "whether Salesforce uses this form is unknown".into(),
            _ => "the scenario expects it".to_owned(),
        };
        let hints = self
            .hints(attempt)
            .filter(|_| attempt.no_session.is_some() && case.demand == Demand::Accept);
        hints.map_or(reason.clone(), |hints| format!("{reason}; {hints}"))
    }

    /// What samlsim saw that could explain a login that did not work.
    fn hints(&self, attempt: &Attempt<'_>) -> Option<String> {
        let refused = attempt
            .response
            .refusal()
            .map(|refusal| format!("Salesforce itself refuses this user ({refusal})"));
        let blocked = [&attempt.landing, &attempt.page]
            .into_iter()
            .find_map(|page| page.blocked.as_ref())
            .map(Error::summary);
        let withheld =
            Some(join(&attempt.landing.withheld, "and")).filter(|names| !names.is_empty());
        let withheld = withheld.map(|names| format!("SameSite keeps the cookie {names} out of the POST from Salesforce, in a browser too"));
        let mismatched = attempt
            .response
            .warnings()
            .iter()
            .filter(|warning| warning.code.ends_with("-mismatch"));
        let hints: Vec<String> = refused
            .into_iter()
            .chain(blocked)
            .chain(withheld)
            .chain(mismatched.map(|warning| warning.message.clone()))
            .collect();
        (!hints.is_empty()).then(|| hints.join("; "))
    }

    /// In every flow: an SP that forgets each request once it is answered still needs a replay
    /// check for logins that answer none.
    fn replay(&self, case: &Case, transcript: &mut Transcript) -> Result<CaseReport> {
        let mut worst: Option<CaseReport> = None;
        for flow in case.required_flow().map_or_else(|| self.scenario.sp.flows(), |flow| vec![flow])
        {
            let first = self.driver.attempt(case, flow, transcript)?;
            if first.no_session.is_none() {
                let again = self.driver.post(
                    Browser::new(self.driver.network),
                    first.response,
                    transcript,
                )?;
                let report = self.verdict(case, &again, transcript);
                worst = worst
                    .filter(|worst| {
                        worst.verdict == Verdict::Fail || report.verdict == Verdict::Pass
                    })
                    .or(Some(report));
            }
        }
        Ok(worst.unwrap_or_else(|| {
            CaseReport::new(
                Verdict::Fail,
                "the response was refused the first time, so it cannot be replayed",
            )
        }))
    }

    fn logout(&self, case: &Case, flow: Flow, transcript: &mut Transcript) -> Result<CaseReport> {
        let (policy, mut attempt) =
            (&self.scenario.policy, self.driver.attempt(case, flow, transcript)?);
        let mut report = self.verdict(case, &attempt, transcript);
        let Some(session) = attempt.response.session().filter(|_| report.verdict == Verdict::Pass)
        else {
            return Ok(report);
        };
        let (id, request) =
            self.driver.idp.end_session(policy, session, &Options::at(chrono::Utc::now()))?;
        let reply = attempt.browser.deliver(&request, transcript)?;
        report.received = vec![reply.describe(transcript)];
        let mut fault = match &reply.handover {
            Some(Ok(answer)) => answer.logout_fault(policy, &id),
            Some(Err(unreadable)) => Some(unreadable.summary()),
            None => Some("no LogoutResponse came back".to_owned()),
        };
        report.detail =
            "a LogoutResponse came back; without session_url the session is not checked".into();
        if let Some(url) = &self.scenario.sp.session_url {
            let page = attempt.browser.get(url, transcript)?;
            report.received.push(format!("session page: {}", page.describe(transcript)));
            report.detail = "the session ended, and a LogoutResponse came back".into();
            if self.driver.no_session_for(&attempt.response, &page).is_none() {
                fault = Some("the session goes on after the LogoutRequest".into());
            }
        }
        if let Some(fault) = fault {
            (report.verdict, report.detail) = (Verdict::Fail, fault);
            report.why = Some(
                "a user who logs out of Salesforce would stay logged in, or be stranded; this user has other sessions too, so go by SessionIndex"
                    .into(),
            );
        }
        Ok(report)
    }
}
