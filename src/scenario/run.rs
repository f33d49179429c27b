//! One scenario's run: the controls, and then each case from its plans to its report.

use std::time::Instant;

use url::Url;

use super::case::Case;
use super::controls::{self, Control};
use super::judge::{self, Fault, Outcome, Reason, Ruling, Steadiness};
use super::plan::Encryption;
use super::play::Player;
use super::record::Record;
use super::report::{saved, wording};
use super::secrets::Secrets;
use super::transcript::Transcript;
use super::{CaseReport, Verdict, diagnosis};
use crate::finding::Result;
use crate::idp::Change;
use crate::net;

pub struct Run<'a> {
    pub player: Player<'a>,
    /// The scenario's own URLs, in which nothing is masked.
    pub urls: Vec<Url>,
    pub strict: bool,
}

impl Run<'_> {
    pub fn all(mut self, on_result: &mut dyn FnMut(CaseReport)) -> Result<()> {
        let mut steadiness = Steadiness::default();
        if let Some(failure) = self.controls(&mut steadiness)? {
            on_result(CaseReport { control: true, ..failure });
            return Ok(());
        }
        let scenario = self.player.scenario;
        for case in &scenario.cases {
            let started = Instant::now();
            let mut transcript = self.transcript();
            let (report, records) = self.case(case, &mut steadiness, &mut transcript)?;
            let report = self.finish(&case.name, report, started, &records, &transcript);
            on_result(report.allowing(case.known_failure.as_deref()));
        }
        if let Some(report) = wording::of_steadiness(&steadiness) {
            on_result(CaseReport { scenario: scenario.path.display().to_string(), ..report });
        }
        Ok(())
    }

    /// Gives the report of the control that failed, if one did.
    fn controls(&mut self, steadiness: &mut Steadiness) -> Result<Option<CaseReport>> {
        let started = Instant::now();
        let mut transcript = self.transcript();
        let mut name = controls::NO_SESSION;
        let mut control = controls::no_session(&mut self.player, &mut transcript)?;
        if control.failure.is_none() {
            name = controls::LOGIN;
            control = controls::login(&mut self.player, steadiness, &mut transcript)?;
        }
        let Control { records, failure } = control;
        Ok(failure.map(|report| self.finish(name, report, started, &records, &transcript)))
    }

    fn case(
        &self,
        case: &Case,
        steadiness: &mut Steadiness,
        transcript: &mut Transcript,
    ) -> Result<(CaseReport, Vec<Record>)> {
        let mut records = Vec::new();
        if let Some(reason) = self.reason_to_skip(case, transcript)? {
            let report = CaseReport::new(Verdict::Skip, reason);
            return Ok((CaseReport { weight: case.weight(), ..report }, records));
        }
        loop {
            match judge::rule(case, &self.player.scenario.sp, steadiness, &records) {
                Ruling::Needs(plan) => records.push(self.player.play(plan, transcript)?),
                Ruling::Final(outcome, now_known) => {
                    *steadiness = now_known;
                    let mut report =
                        wording::of_case(case, &outcome, self.strict, &transcript.secrets);
                    if may_lack_a_cookie(&outcome) {
                        diagnosis::try_cookies(
                            &self.player,
                            outcome.record,
                            &mut report,
                            transcript,
                        );
                    }
                    return Ok((report, records));
                }
            }
        }
    }

    fn reason_to_skip(&self, case: &Case, transcript: &mut Transcript) -> Result<Option<String>> {
        let policy = &self.player.scenario.policy;
        let sp = &self.player.scenario.sp;
        let Some(change) = case.change else { return Ok(None) };
        let reason = match change {
            Change::SpInitiated if sp.start.is_none() => {
                let found = diagnosis::find_start(&self.player, transcript);
                let hint =
                    found.map(|it| format!("; to test this flow, put {} in [sp]", it.lines(None)));
                return Ok(Some(format!("there is no login_url{}", hint.unwrap_or_default())));
            }
            Change::SlowLogin if sp.start.is_none() => "there is no login_url",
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
                let refusal = self.player.network.admit(&net::parse(url)?).err();
                return Ok(refusal.map(|error| error.summary() + ", or logout_url in [sp]"));
            }
            _ => return Ok(None),
        };
        Ok(Some(reason.to_owned()))
    }

    fn transcript(&self) -> Transcript {
        Transcript::new(Secrets::new(&self.player.network.headers, &self.urls))
    }

    fn finish(
        &self,
        name: &str,
        mut report: CaseReport,
        started: Instant,
        records: &[Record],
        transcript: &Transcript,
    ) -> CaseReport {
        // A browser that was ended by a signal has not failed.
        crate::leftovers::wait_for_clean_up();
        report.mask(&transcript.secrets);
        CaseReport {
            name: name.to_owned(),
            scenario: self.player.scenario.path.display().to_string(),
            duration: started.elapsed(),
            files: saved::files(records, &transcript.secrets),
            ..report
        }
    }
}

fn may_lack_a_cookie(outcome: &Outcome<'_>) -> bool {
    use Fault::{BadLogoutAnswer, OldCookiesWork, SessionGoesOn, TurnedAway};
    matches!(
        outcome.reason,
        Reason::Fault(TurnedAway(_) | SessionGoesOn | OldCookiesWork | BadLogoutAnswer(_))
    )
}
