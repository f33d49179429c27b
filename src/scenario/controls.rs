//! The two controls. They show how the SP looks to a visitor and to the user, and without them
//! nothing can be judged.

use chrono::TimeDelta;

use super::Verdict;
use super::client::Page;
use super::diagnosis::{self, Diagnosis};
use super::judge::{Fault, Flakiness, Moment, fault_in};
use super::observe::Observation;
use super::plan::{Action, Login, Plan, Session, Step, WaitPolicy};
use super::play::Player;
use super::record::Record;
use super::report::{CaseResult, evidence, wording};
use super::transcript::Transcript;
use crate::finding::{Code, Result};
use crate::idp::Change;
use crate::sentence::{Part::SpTable, Sentence, sentence};
use crate::text::toml_line;
use crate::urls::place;

pub const SETUP: &str = "control-setup";
pub const NO_SESSION: &str = "control-no-session";
pub const LOGIN: &str = "control-login";

/// Two visitors show which words of the page change by themselves, as a token does.
const VISITORS: usize = 2;
/// An SP may lose a login now and then, and no search for a cause would find that one.
const TRIES_OF_LOGIN: usize = 3;

/// The plans that a control played, and its report if it failed.
pub struct Control {
    pub records: Vec<Record>,
    pub failure: Option<CaseResult>,
}

/// The scenario's `setup_steps` must work.
pub fn set_up(player: &Player<'_>, transcript: &mut Transcript) -> Result<Control> {
    let failure = super::setup::run(player, transcript)?.map(|(number, fault)| {
        let detail = sentence!("step {} of setup_steps went wrong: {}", number, fault);
        CaseResult::new(Verdict::Error, Code::SetupFailed, detail)
            .because("the app may not be ready for any login")
    });
    // These pages belong to no step of a case.
    transcript.take_entries();
    Ok(Control { records: Vec::new(), failure })
}

/// A visitor with no cookies must not look logged in.
pub fn no_session(player: &mut Player<'_>, transcript: &mut Transcript) -> Result<Control> {
    let (action, visitors, sent) = match player.scenario.sp.check.url.clone() {
        Some(url) => {
            (Action::Open(url), VISITORS, "a request for the session page, with no cookies")
        }
        None => (Action::PostNothing, 1, "an empty SAMLResponse"),
    };
    let plan = Plan::of([Step::new(action, Session::Unchecked)]);
    let mut records = Vec::new();
    for _ in 0..visitors {
        let waiting = if records.is_empty() { WaitPolicy::Utmost } else { WaitPolicy::Usual };
        let record = player.play(plan.clone().with_waiting(waiting), transcript)?;
        let failure = match record.effect().and_then(|effect| effect.landing.as_ref()) {
            Some(page) => {
                let failure = visitors_fault(player, page, transcript)?;
                player.observer.learn_visitors_page(page);
                failure.map(|report| CaseResult { sent: Some(sent.into()), ..report })
            }
            None => broke_off(&record),
        };
        let failure = failure.map(|mut report| {
            evidence::attach(&mut report, None, &record, &transcript.secrets);
            report.why.extend(evidence::blocked(&record));
            report
        });
        records.push(record);
        if failure.is_some() {
            return Ok(Control { records, failure });
        }
    }
    Ok(Control { records, failure: None })
}

/// A good login must work.
pub fn login(
    player: &mut Player<'_>,
    flakiness: &mut Flakiness,
    transcript: &mut Transcript,
) -> Result<Control> {
    let plan = Plan::of([Step::login(player.scenario.sp.good_login(), Session::LoggedIn)]);
    let moment = |record: &Record| Moment { case: LOGIN.to_owned(), time: record.last().ended };
    let mut records = Vec::new();
    let working = loop {
        let mut stage = player.stage(player.client);
        let waiting = if records.is_empty() { WaitPolicy::Utmost } else { WaitPolicy::Thorough };
        let record = player.play_on(&mut stage, plan.clone().with_waiting(waiting), transcript)?;
        stage.waiting = WaitPolicy::Thorough;
        let diagnosis = match fault_in(&record) {
            None => break record,
            Some(Fault::Silent) => broke_off(&record).map(Diagnosis::from),
            Some(_) if records.len() + 1 < TRIES_OF_LOGIN => None,
            Some(_) => Some(diagnosis::diagnose(player, &mut stage, &record, transcript)),
        };
        flakiness.note_lost(moment(&record));
        records.push(record);
        match diagnosis {
            None => {}
            Some(Diagnosis::WorksNow(record)) => break record,
            Some(Diagnosis::Report(report)) => {
                return Ok(Control { records, failure: Some(*report) });
            }
        }
    };
    flakiness.note_worked(moment(&working));
    if let Some(sight) = working.effect().and_then(|effect| effect.sight.as_ref()) {
        player.observer.learn_users_page(&sight.page);
    }
    if working.effects().flat_map(|effect| effect.pages()).any(has_run_scripts) {
        // The pages may do work that does not show. Then a login with less waiting fails.
        let hasty = player.play(Plan { is_backing: true, ..plan }, transcript)?;
        if fault_in(&hasty).is_some() {
            player.least_waiting = WaitPolicy::Thorough;
        }
        // The login has shown how long the pages take. The visitors' pages were read without
        // knowing that.
        player.observer.forget_visitors_pages();
        let visitors = no_session(player, transcript)?;
        if visitors.failure.is_some() {
            return Ok(visitors);
        }
    }
    if player.scenario.sp.check.url.is_none() {
        learn_refusal(player, transcript)?;
    }
    records.push(working);
    Ok(Control { records, failure: None })
}

fn has_run_scripts(page: &Page) -> bool {
    page.has_run_scripts && page.document().has_scripts()
}

fn visitors_fault(
    player: &Player<'_>,
    page: &Page,
    transcript: &mut Transcript,
) -> Result<Option<CaseResult>> {
    if page.loops() {
        let report = CaseResult::new(
            Verdict::Fail,
            Code::RedirectLoop,
            sentence!("{} redirects for ever", place(&page.url)),
        );
        return Ok(Some(report.because("a visitor would see the browser's error page")));
    }
    if player.scenario.sp.check.unmet(page).is_some() {
        return Ok(None);
    }
    let detail = "a visitor who never logged in already counts as logged in";
    let report = CaseResult::new(Verdict::Fail, Code::VisitorLoggedIn, detail)
        .because("every case would look accepted");
    let fix = match page.browser_advice() {
        Some(advice) => advice,
        None => narrower_check(player, page, transcript)?,
    };
    Ok(Some(report.fixed_by(fix)))
}

fn narrower_check(
    player: &Player<'_>,
    visitors_page: &Page,
    transcript: &mut Transcript,
) -> Result<Sentence> {
    let login = Step::login(player.scenario.sp.good_login(), Session::LoggedIn);
    let record = player.play(Plan::backing(login), transcript)?;
    let name = record.effect().and_then(|it| it.user_named_on(&it.sight.as_ref()?.page));
    Ok(match name.filter(|name| !visitors_page.text().contains(name)) {
        Some(name) => sentence!(
            "after a login the page names the user: put `logged_in = {{ {} }}` in {}",
            toml_line("body_contains", name),
            SpTable
        ),
        None => sentence!(
            "name a page that needs a login in session_url, or narrow the rule, as in \
             `logged_in = {{ {} }}`",
            toml_line("body_contains", player.scenario.user.username())
        ),
    })
}

/// Without a session page, the ACS's own reply is judged. An empty POST may get another reply than
/// a real refusal does. So a response that is both unsigned and a day old shows that one.
fn learn_refusal(player: &mut Player<'_>, transcript: &mut Transcript) -> Result<()> {
    let good = player.scenario.sp.good_login();
    let hopeless = Login { clock_offset: -TimeDelta::days(1), ..good.with(Change::Unsigned) };
    let record = player.play(Plan::backing(Step::login(hopeless, Session::Absent)), transcript)?;
    if let Some(sight) = record.effect().and_then(|effect| effect.sight.as_ref())
        && !matches!(sight.observation, Observation::Somebody(_))
    {
        player.observer.learn_visitors_page(&sight.page);
    }
    Ok(())
}

fn broke_off(record: &Record) -> Option<CaseResult> {
    let error = record.last().effect.as_ref().err()?;
    Some(wording::of_error(Verdict::Error, error))
}
