//! The `logout` case.

use super::{Judge, blocked};
use crate::finding::Result;
use crate::scenario::client::Client;
use crate::scenario::driver::{Attempt, Login, Logout};
use crate::scenario::transcript::Transcript;
use crate::scenario::{Case, CaseReport, Verdict};

/// A login, and its logout if the login worked.
struct Round<'a> {
    attempt: Attempt<'a>,
    logout: Option<Logout>,
    session_goes_on: bool,
    fault: Option<String>,
}

impl<'a> Judge<'a> {
    pub(super) fn logout(
        &self,
        case: &Case,
        login: &Login<'_>,
        transcript: &mut Transcript,
    ) -> Result<CaseReport> {
        // A session page that turns the user away is a refusal like any other.
        let send = |transcript: &mut Transcript| self.round(self.driver.client, login, transcript);
        let round = self.proved(transcript, send, |round| round.session_goes_on)?;
        let mut report = self.report(case, login, &round.attempt, transcript);
        if report.verdict != Verdict::Pass {
            return Ok(report);
        }
        let Some(logout) = round.logout else { return Ok(report) };
        let sent = report.sent.take();
        report = match round.fault {
            Some(fault) => self.failed_logout(case, login, &logout, fault, transcript),
            None => self.completed_logout(&logout),
        };
        report.sent = sent;
        report.received.push(logout.reply.describe(transcript));
        if let Some(page) = &logout.page {
            report.received.push(format!("session page: {}", page.describe(transcript)));
        }
        Ok(report)
    }

    fn completed_logout(&self, logout: &Logout) -> CaseReport {
        let Some(page) = &logout.page else {
            let detail =
                "a LogoutResponse came back; without session_url the session is not checked";
            return CaseReport::new(Verdict::Pass, detail);
        };
        match page.crash_status() {
            Some(status) => self.crash(status),
            None => {
                CaseReport::new(Verdict::Pass, "the session ended, and a LogoutResponse came back")
            }
        }
    }

    fn failed_logout(
        &self,
        case: &Case,
        login: &Login<'_>,
        logout: &Logout,
        fault: String,
        transcript: &mut Transcript,
    ) -> CaseReport {
        let mut report = CaseReport::new(Verdict::Fail, fault)
            .because("a user who logs out of Salesforce would stay logged in, or be stranded");
        report.fix = case.cure().map(str::to_owned);
        let works = |client: &dyn Client, transcript: &mut Transcript| {
            let round = self.round(client, login, transcript)?;
            Ok(round.attempt.works() && round.fault.is_none())
        };
        report.add_reasons(self.cookie_hint(&logout.reply.lost_cookies, transcript, works));
        report.add_reasons(blocked(&logout.reply.blocked));
        report
    }

    fn round<'c>(
        &self,
        client: &'c dyn Client,
        login: &Login<'_>,
        transcript: &mut Transcript,
    ) -> Result<Round<'c>> {
        let mut attempt = self.driver.attempt_with(client, login, transcript)?;
        if !attempt.works() || attempt.response.session().is_none() {
            return Ok(Round { attempt, logout: None, session_goes_on: false, fault: None });
        }
        let logout = self.driver.log_out(&mut attempt, transcript)?;
        let check = &self.scenario.sp.check;
        let session_goes_on = logout.page.as_ref().is_some_and(|page| {
            check.after(&attempt.response, page, &self.driver.baseline).is_present()
        });
        let fault = match logout.reply.handover().map(|handover| &handover.request) {
            _ if session_goes_on => Some("the session goes on after the LogoutRequest".to_owned()),
            Some(Ok(answer)) => {
                answer.accept_logout_response(&self.scenario.policy, &logout.request_id).err()
            }
            Some(Err(unreadable)) => Some(unreadable.summary()),
            None => Some("no LogoutResponse came back".to_owned()),
        };
        Ok(Round { attempt, logout: Some(logout), session_goes_on, fault })
    }
}
