//! Why the good login does not work, as far as trying it in other ways has shown.

mod cookies;
mod discovery;
mod forms;
mod search;
mod tweak;

use super::Verdict;
use super::client::Page;
use super::client::builtin::OriginHeader;
use super::form_step::{self, FormStep};
use super::judge::{Fault, fault_in};
use super::observe::Access;
use super::plan::{Login, Plan, Session, Start, StartAction, Step, WaitPolicy};
use super::play::{Player, Stage};
use super::record::{Effect, Record};
use super::report::{CaseResult, evidence, wording};
use super::transcript::Transcript;
use crate::finding::{Code, Error};
use crate::idp::Change;
use crate::inspect::Inspector;
use crate::sentence::{Part, Part::MetadataCommand, Part::SpTable, Sentence, quoted, sentence};
use crate::text::{shorten, toml_line};
use crate::urls::place;
pub use cookies::try_cookies;
pub use discovery::find_start;
use search::{Found, Search};
use tweak::Tweak;

const ASSUMED: &str = "this rests on the encrypted layout, which is assumed: no encrypted response \
    from Salesforce is public, so inspect one from your org";

/// A profile and then terms to accept are two.
const MOST_FORMS: usize = 3;

pub enum Diagnosis {
    Report(Box<CaseResult>),
    /// The good login has begun to work by itself, as this record shows.
    WorksNow(Record),
}

/// `stage` has the visitor whose login `failed`.
pub fn diagnose(
    player: &Player<'_>,
    stage: &mut Stage<'_>,
    failed: &Record,
    transcript: &mut Transcript,
) -> Diagnosis {
    let good = player.scenario.sp.good_login();
    let login = match &failed.last().effect {
        Ok(login) => login,
        Err(error) => return of_start(player, failed, error, transcript).into(),
    };
    let mut report = first_report(failed, login);
    evidence::attach(&mut report, None, failed, &transcript.secrets);
    match of_login(player, report, good, stage, failed, transcript) {
        Diagnosis::Report(report) => with_other_flow(player, *report, transcript).into(),
        works_now => works_now,
    }
}

/// Adds to the report why a login, as `sent`, has `failed` after it reached the ACS.
fn of_login(
    player: &Player<'_>,
    mut report: CaseResult,
    sent: Login,
    stage: &mut Stage<'_>,
    failed: &Record,
    transcript: &mut Transcript,
) -> Diagnosis {
    let Some(login) = failed.effect() else { return report.into() };
    report.why.extend(evidence::facts(failed));
    report.why.extend(evidence::blocked(failed));
    if login.response.as_ref().is_some_and(|response| response.refusal().is_some()) {
        return report.fixed_by("choose a user whom the policy lets in").into();
    }
    if let Some(sight) =
        login.sight.as_ref().filter(|_| discovery::lacks_session_page(player, login))
    {
        report.add_reason(sentence!("session_url, {}, is a 404", place(&sight.page.url)));
    }
    // A form may name the user as well, so it is tried before any page is taken for a session's.
    if let Some(fix) = through_forms(player, &sent, login, transcript) {
        report.add_reason("the login was tried, and works, once the form is sent");
        return report.fixed_by(fix).into();
    }
    let check = &player.scenario.sp.check;
    if login.sight.as_ref().is_some_and(|sight| check.unmet(&sight.page).is_some())
        && let Some(lines) = discovery::better_check(player, stage, login, transcript)
    {
        report.add_reason("the login did work, and the scenario's check cannot see it");
        return report.fixed_by(lines).into();
    }

    let mut search = Search::new(player, sent, failed, transcript);
    let tweaks = search.tweaks(failed);
    match search.run(&tweaks) {
        Found::WorksNow(record) => Diagnosis::WorksNow(record),
        Found::Cause(found) => with_cause(player, report, failed, found, search).into(),
        Found::Fluke(found) => {
            let names = names(player, &found);
            report.add_reason(sentence!(
                "with {}, logins work on and off, so no cause is shown",
                names
            ));
            report.fixed_by("run it again once the SP is steady").into()
        }
        Found::Nothing => {
            report.why.extend(cookies::not_the_cause(&failed.lost_cookies()));
            let tried = names(player, &tweaks);
            report.add_reason(sentence!("tried in vain, alone and together: {}", tried));
            report.why.extend(untried_causes(login));
            report.fixed_by(what_is_left(player, login, &tweaks)).into()
        }
    }
}

fn first_report(failed: &Record, login: &Effect) -> CaseResult {
    let sign = match (fault_in(failed), login.sight.as_ref().map(|sight| &sight.access)) {
        (Some(Fault::Loops(url)), _) => sentence!("{} redirects for ever", place(&url)),
        (_, Some(Access::Denied(sign) | Access::Doubtful(sign))) => sign.clone(),
        _ => "the page names another user".into(),
    };
    CaseResult::new(
        Verdict::Fail,
        Code::GoodLoginFails,
        sentence!("a good login does not work: {}", sign),
    )
    .because("every case would look refused")
}

/// Looks for the reason why a good login did not even start.
fn of_start(
    player: &Player<'_>,
    failed: &Record,
    error: &Error,
    transcript: &mut Transcript,
) -> CaseResult {
    let mut report = wording::of_error(Verdict::Fail, error);
    if !error.is(Code::NoRequest) {
        return report;
    }
    let good = player.scenario.sp.good_login();
    if let Some(start) = find_start(player, transcript) {
        let fix =
            sentence!("this was tried, and leads to a request: {}", change_of_start(&start, &good));
        // What stands in the way after the request is looked for at once, to save the user a round.
        let login = Login { start: Some(start), ..good };
        let mut stage = player.stage(player.client);
        let mut so_far = report.clone();
        so_far.add_reason("another start was found, and that login was followed further");
        if let Ok(record) = player.play_on(&mut stage, trial(login.clone()), transcript)
            && fault_in(&record).is_some()
            && let Diagnosis::Report(further) =
                of_login(player, so_far, login, &mut stage, &record, transcript)
        {
            let fixes = [fix].into_iter().chain(further.fix.clone());
            return further.fixed_by(Sentence::separated(fixes, "; then "));
        }
        return report.fixed_by(fix);
    }
    if Search::new(player, good, failed, transcript).works(&[Tweak::IdpInitiated]) {
        report.add_reason("an IdP-initiated login was tried, and works");
        return report.fixed_by("correct login_url, or take it out to test only that flow");
    }
    report
}

fn change_of_start(start: &Start, present: &Login) -> Sentence {
    let present = present.start.as_ref();
    let lines = start.lines(present);
    let outdated = match present.filter(|it| it.action != start.action).map(|it| &it.action) {
        Some(StartAction::PostJson(_)) => "login_json",
        Some(StartAction::Steps(steps)) if !steps.is_empty() => "the present steps or click",
        _ => return sentence!("put {} in {}", lines, SpTable),
    };
    if lines.is_empty() {
        return sentence!("take {} out of {}", outdated, SpTable);
    }
    sentence!("put {} in {}, in place of {}", lines, SpTable, outdated)
}

/// The lines to write, if sending the forms where a login stopped lets the user in.
fn through_forms(
    player: &Player<'_>,
    sent: &Login,
    stopped: &Effect,
    transcript: &mut Transcript,
) -> Option<Sentence> {
    let next_steps = |login: &Effect| {
        let mut pages =
            login.pages().filter(|it| it.next().is_none() && it.crash_status().is_none());
        pages.find_map(|page| forms::steps_through(page, &player.scenario.user))
    };
    // The scenario's own steps may hold values that cannot be guessed, so they are built on.
    let mut steps =
        if stopped.has_taken_finish_steps { sent.finish_steps.clone() } else { Vec::new() };
    let mut more = next_steps(stopped)?;
    for _ in 0..MOST_FORMS {
        steps = joined(steps, more, stopped.obstacle.is_some());
        let mut stage = player.stage(player.client);
        let login = Login { finish_steps: steps.clone(), ..sent.clone() };
        let record = player.play_on(&mut stage, trial(login), transcript).ok()?;
        let login = record.effect().filter(|it| it.has_taken_finish_steps)?;
        let fix = sentence!("put {} in {}", form_step::setting("finish_steps", &steps), SpTable);
        if fault_in(&record).is_none() {
            return Some(fix).filter(|_| steps != sent.finish_steps);
        }
        match next_steps(login) {
            Some(next) if !steps.ends_with(&next) => more = next,
            _ => {
                let check = discovery::better_check(player, &mut stage, login, transcript)?;
                return Some(sentence!("{}; {}", fix, check));
            }
        }
    }
    None
}

/// Steps that end at the same button are for the same form, which had fields left empty. After an
/// obstacle, the last click is the one that was not found.
fn joined(mut steps: Vec<FormStep>, more: Vec<FormStep>, had_obstacle: bool) -> Vec<FormStep> {
    if matches!(steps.last(), Some(FormStep::Click(_)))
        && (had_obstacle || steps.last() == more.last())
    {
        steps.pop();
    }
    [steps, more].concat()
}

/// Adds the lines for the SP-initiated flow to the suggested settings, to save the user a round.
fn with_other_flow(
    player: &Player<'_>,
    mut report: CaseResult,
    transcript: &mut Transcript,
) -> CaseResult {
    if let Some(fix) = report.fix.as_mut().filter(|fix| suggests_settings_but_no_start(fix))
        && player.scenario.sp.start.is_none()
        && player
            .scenario
            .cases
            .iter()
            .any(|case| case.changes.procedure == Some(Change::SpInitiated))
        && let Some(start) = find_start(player, transcript)
    {
        fix.push(sentence!(
            "; to test the SP-initiated flow too, put {} in {}",
            start.lines(None),
            SpTable
        ));
    }
    report
}

fn suggests_settings_but_no_start(fix: &Sentence) -> bool {
    let keys = fix.parts().iter().filter_map(|part| match part {
        Part::Setting { key, .. } => Some(*key),
        _ => None,
    });
    let keys: Vec<&str> = keys.collect();
    !keys.is_empty() && !keys.contains(&"login_url")
}

fn trial(login: Login) -> Plan {
    Plan::backing(Step::login(login, Session::LoggedIn)).with_waiting(WaitPolicy::Thorough)
}

fn with_cause(
    player: &Player<'_>,
    mut report: CaseResult,
    failed: &Record,
    mut found: Vec<Tweak>,
    mut search: Search<'_>,
) -> CaseResult {
    const NO_SCRIPTS: &str = "it works in the built-in client, with no scripts";
    // A trial that changed the Origin header changed the client too, and that may be what helped.
    let as_chrome = |tweak: &Tweak| match tweak {
        Tweak::Origin(_) => Tweak::Origin(OriginHeader::AsChrome),
        other => other.clone(),
    };
    let with_chromes_origin: Vec<Tweak> = found.iter().map(as_chrome).collect();
    if with_chromes_origin != found && search.works(&with_chromes_origin) {
        found.retain(|tweak| !matches!(tweak, Tweak::Origin(_)));
        report.add_reason(NO_SCRIPTS);
    }
    let keeps_cookies = found.contains(&Tweak::KeptCookies);
    found.retain(|tweak| *tweak != Tweak::KeptCookies);

    if !found.is_empty() {
        report.add_reason(sentence!(
            "the login was tried, and works, with {}",
            names(player, &found)
        ));
    }
    if player.scenario.like.is_none() && found.iter().any(|it| matches!(it, Tweak::Encryption(_))) {
        report.add_reason(ASSUMED);
    }
    let scenario = player.scenario;
    let mut fixes: Vec<Sentence> = found.iter().map(|tweak| tweak.fix(scenario)).collect();
    if let Some(lines) = search.better_check.take() {
        // Cookies can be tried only once the scenario can see a session.
        fixes.push(lines);
    } else if !keeps_cookies {
        report.why.extend(cookies::not_the_cause(&failed.lost_cookies()));
    } else if let Some(cause) = search.cookies_as_cause(&found) {
        report.add_cause(cause);
        fixes.push(Tweak::KeptCookies.fix(scenario));
    } else if found.iter().any(Tweak::needs_built_in_client) {
        report.add_reason(sentence!("it needs {} too", Tweak::KeptCookies.name(scenario)));
    } else {
        report.add_reason(NO_SCRIPTS);
    }
    if fixes.is_empty() { report } else { report.fixed_by(Sentence::separated(fixes, "; ")) }
}

/// What the SP's error page points to, among the causes that no trial can test.
fn untried_causes(login: &Effect) -> Vec<Sentence> {
    const BEYOND_TRIALS: [Code; 6] = [
        Code::SpHasOtherCertificate,
        Code::SpExpectsOtherIssuer,
        Code::SpExpectsOtherAudience,
        Code::SpWantsOtherNameId,
        Code::SpNeedsAttribute,
        Code::NoAccountAtSp,
    ];
    let landing = login.landing.as_ref().filter(|page| is_refusal(page));
    let Some((page, response)) = landing.zip(login.response.as_ref()) else { return Vec::new() };
    let in_url = crate::urls::error_text(page.final_url()).unwrap_or_default();
    let said = format!("{in_url} {}", shorten(page.text().visible(), 1000));
    let causes =
        Inspector::new(chrono::Utc::now()).causes_named_by(&said, response.message().xml());
    let untried = causes.iter().filter(|cause| BEYOND_TRIALS.iter().any(|code| cause.is(*code)));
    untried.map(|cause| sentence!("not tried, and only a {}", cause.problem())).collect()
}

fn is_refusal(page: &Page) -> bool {
    page.error_status().is_some() || crate::urls::error_text(page.final_url()).is_some()
}

/// Advice for when nothing that can be tried from here helps. It claims no cause.
fn what_is_left(player: &Player<'_>, login: &Effect, tried: &[Tweak]) -> Sentence {
    let other_flow = sentence!("the SP-initiated flow, which needs a login_url in {}", SpTable);
    let scenario = player.scenario;
    let start_tried = tried.iter().find_map(|tweak| match tweak {
        Tweak::SpInitiated(start) => Some(place(&start.url)),
        _ => None,
    });
    let mut untried = Vec::new();
    if scenario.sp.start.is_none() && start_tried.is_none() {
        untried.push(other_flow.clone());
    }
    let issuer = quoted(crate::idp::issuer(Some(&scenario.policy), &scenario.org));
    let certificate = player.idp.key().certificate();
    untried.push(sentence!(
        "whether the SP trusts {} (issuer {}, certificate {})",
        MetadataCommand,
        issuer,
        certificate
    ));
    untried.extend(
        start_tried.map(|url| sentence!("{}, from any other page than {}", other_flow, url)),
    );
    if login.pages().any(Page::has_scripts_not_run) {
        untried.push(sentence!("the page's scripts, which `browser = true` in {} runs", SpTable));
    }
    let warnings = login.response.iter().flat_map(|response| response.warnings());
    untried.extend(warnings.map(|warning| warning.problem()));
    let mut advice =
        sentence!("read the SP's log; not checked: {}", Sentence::separated(untried, "; "));

    // If the ACS refused the login, then the session page is not what is wrong.
    let Some(landing) = login.landing.as_ref().filter(|page| !is_refusal(page)) else {
        return advice;
    };
    if let Some(name) = login.user_named_on(landing) {
        advice.push(sentence!(
            "; the landing page names the user, so if the login did work, correct session_url, or \
             take it out and put `logged_in = {{ {} }}` in {}",
            toml_line("body_contains", name),
            SpTable
        ));
    } else if discovery::lacks_session_page(player, login) {
        advice.push(
            "; if the login did work, set session_url to a page that exists and needs a login",
        );
    }
    advice
}

/// The cookies are named by themselves, with what became of each.
fn names(player: &Player<'_>, tweaks: &[Tweak]) -> Sentence {
    let named = tweaks.iter().filter(|tweak| tweaks.len() == 1 || **tweak != Tweak::KeptCookies);
    let mut names = Vec::from_iter(named.map(|tweak| tweak.name(player.scenario)));
    names.dedup();
    Sentence::list(names, "and")
}

impl From<CaseResult> for Diagnosis {
    fn from(report: CaseResult) -> Self {
        Self::Report(Box::new(report))
    }
}
