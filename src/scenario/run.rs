//! One scenario's run: the controls, and then each case from its steps to its report.

use std::rc::Rc;
use std::time::Instant;

use url::Url;

use super::case::Case;
use super::controls::{self, Control};
use super::habit::Refusals;
use super::judge::{Evidence, Fault, Flakiness, Outcome, Play, Reason};
use super::plan::Plan;
use super::play::Player;
use super::record::Record;
use super::report::{CaseResult, saved, wording};
use super::secrets::Secrets;
use super::tenant::Tenant;
use super::transcript::Transcript;
use super::{CaseReport, Scenario, Verdict, diagnosis, session_page, skip};
use crate::finding::{Code, Result};

pub struct Run<'a> {
    pub player: Player<'a>,
    /// The scenario's own URLs, in which nothing is masked.
    pub urls: Vec<Url>,
    pub strict: bool,
    pub keeps_bodies: bool,
}

/// Plays the plans of one case against the real SP.
struct Live<'a> {
    player: &'a Player<'a>,
    transcript: &'a mut Transcript,
}

impl Play for Live<'_> {
    fn play(&mut self, plan: Plan) -> Result<Record> {
        self.player.play(plan, self.transcript)
    }
}

impl Run<'_> {
    pub fn all(mut self, on_result: &mut dyn FnMut(CaseReport)) -> Result<()> {
        let mut flakiness = Flakiness::default();
        if let Some(failure) = self.controls(None, &mut flakiness)? {
            on_result(failure);
            return Ok(());
        }
        let scenario = self.player.scenario;
        // A tenant's failure stops only the cases that involve that tenant.
        let mut failed_controls = Vec::new();
        for tenant in scenario.tenants.iter().filter(|tenant| scenario.involves(tenant)) {
            if let Some(failure) = self.controls(Some(tenant), &mut Flakiness::default())? {
                failed_controls.push((&tenant.name, failure.name.clone()));
                on_result(failure);
            }
        }
        let with_session_page = session_page::from_landing(&self.player, &mut self.transcript())?;
        let with_session_page = with_session_page.as_ref().map(|it| self.for_scenario(it));
        let with_session_page = with_session_page.transpose()?.flatten();
        let mut refusals = Refusals::default();
        for case in &scenario.cases {
            let started = Instant::now();
            let mut transcript = self.transcript();
            let lacking = failed_controls.iter().find(|(tenant, _)| case.involves(tenant));
            let (report, records) = match lacking {
                Some((_, control)) => (wording::without_control(case, control), Vec::new()),
                None => {
                    let needs_page = case.needs().contains(&skip::Need::SessionUrl);
                    let run = with_session_page.as_ref().filter(|_| needs_page).unwrap_or(&self);
                    run.case(case, &mut flakiness, &mut refusals, &mut transcript)?
                }
            };
            let report = self.finish(&case.name, report, started, &records, &transcript);
            on_result(report.allowing(case.known_failure.as_deref()));
        }
        if let Some(report) = wording::of_flakiness(&flakiness) {
            on_result(self.finish(
                wording::STEADY_CONTROL,
                report,
                Instant::now(),
                &[],
                &self.transcript(),
            ));
        }
        Ok(())
    }

    /// The same run with other settings, if both controls hold under those.
    fn for_scenario<'s>(&'s self, scenario: &'s Scenario) -> Result<Option<Run<'s>>> {
        let Player { idp, network, client, .. } = self.player;
        let mut player = Player::new(scenario, idp, network, client)?;
        let transcript = &mut self.transcript();
        let holds = controls::no_session(&mut player, transcript)?.failure.is_none()
            && controls::login(&mut player, &mut Flakiness::default(), transcript)?
                .failure
                .is_none();
        Ok(holds.then(|| Run { player, urls: self.urls.clone(), ..*self }))
    }

    /// Runs those of the tenant, or else the org's. Gives the report of the one that failed, if any.
    fn controls(
        &mut self,
        tenant: Option<&Tenant>,
        flakiness: &mut Flakiness,
    ) -> Result<Option<CaseReport>> {
        let started = Instant::now();
        let mut transcript = self.transcript();
        let player = self.player.party_mut(tenant.map(|tenant| tenant.name.as_str()));
        let mut name = controls::SETUP;
        let mut control = controls::set_up(player, &mut transcript)?;
        if control.failure.is_none() {
            name = controls::NO_SESSION;
            control = controls::no_session(player, &mut transcript)?;
        }
        if control.failure.is_none() {
            name = controls::LOGIN;
            control = controls::login(player, flakiness, &mut transcript)?;
        }
        let Control { records, failure: Some(report) } = control else { return Ok(None) };
        let mut result = CaseResult { control: true, ..report };
        let mut name = name.to_owned();
        if let Some(tenant) = tenant {
            result = wording::of_tenants_control(result, tenant);
            name = format!("{name}-{}", tenant.name);
        }
        let records = Vec::from_iter(records.into_iter().map(Rc::new));
        Ok(Some(self.finish(&name, result, started, &records, &transcript)))
    }

    fn case(
        &self,
        case: &Case,
        flakiness: &mut Flakiness,
        refusals: &mut Refusals,
        transcript: &mut Transcript,
    ) -> Result<(CaseResult, Vec<Rc<Record>>)> {
        if let Some(reason) = skip::reason(&self.player, case, transcript)? {
            let report = CaseResult::new(Verdict::Skip, Code::NotApplicable, reason);
            return Ok((CaseResult { weight: case.weight(), ..report }, Vec::new()));
        }
        let scenario = self.player.scenario;
        let mut live = Live { player: &self.player, transcript };
        let mut evidence = Evidence::new(case, scenario, flakiness, &mut live);
        let outcome = case.judge()(&mut evidence)?;
        let records = evidence.records;
        let mut report = wording::of_case(case, &outcome, self.strict, &transcript.secrets);
        refusals.note(&case.name, &outcome, &mut report);
        if may_lack_a_cookie(&outcome) {
            diagnosis::try_cookies(&self.player, &outcome.record, &mut report, transcript);
        }
        wording::add_setting_of_stack(&mut report, case, &scenario.policy);
        Ok((report, records))
    }

    fn transcript(&self) -> Transcript {
        let players = [&self.player].into_iter().chain(self.player.tenants.values());
        let headers: Vec<_> = players.flat_map(|it| it.network.headers.iter().cloned()).collect();
        let mut transcript = Transcript::new(Secrets::new(&headers, &self.urls));
        transcript.keeps_bodies = self.keeps_bodies;
        transcript
    }

    fn finish(
        &self,
        name: &str,
        result: CaseResult,
        started: Instant,
        records: &[Rc<Record>],
        transcript: &Transcript,
    ) -> CaseReport {
        // A browser that was ended by a signal has not failed.
        crate::cleanup::wait_for_clean_up();
        let scenario = self.player.scenario.path.display().to_string();
        CaseReport {
            duration: started.elapsed(),
            files: saved::files(records, &transcript.secrets),
            ..result.write(name, scenario, &transcript.secrets)
        }
    }
}

fn may_lack_a_cookie(outcome: &Outcome) -> bool {
    use Fault::{BadLogoutAnswer, OldCookiesWork, SessionGoesOn, TurnedAway};
    matches!(
        outcome.reason,
        Reason::Fault(TurnedAway(_) | SessionGoesOn | OldCookiesWork | BadLogoutAnswer(_))
    )
}
