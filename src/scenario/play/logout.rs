//! The steps that log a visitor out, from either side.

use super::forms::Progress;
use super::start;
use super::throttle::{self, Interruption};
use super::turn::{Posted, Turn};
use crate::finding::{Code, Error, ErrorKind, Finding, Result};
use crate::idp::{Arrival, Body, Change, Extent, Options, Request};
use crate::scenario::client::{Move, Page};
use crate::sentence::{Sentence, quoted, sentence};

const NO_SESSION: &str = "Salesforce has no session to end";

/// Delivers Salesforce's LogoutRequest, and reads the answer.
pub fn from_salesforce(turn: &mut Turn<'_>) -> Result<(), Interruption> {
    let policy = &turn.party.scenario.policy;
    let login = last_login(turn);
    let Some(session) = login.response.session() else {
        turn.effect.logout_fault = Some(NO_SESSION.into());
        return Ok(());
    };
    let now = Options::at(chrono::Utc::now());
    let (id, request) = turn.party.idp.end_session(policy, session, &now)?;
    let reply = turn.deliver(&request, &login.idp_page)?;
    let reply = start::send_message_on(reply, turn.browser, turn.transcript)?;
    turn.note_message(&reply);
    let checked = match reply.handover() {
        Some(handover) => {
            let answer = handover.request.as_ref().map_err(|unreadable| unreadable.problems());
            answer.and_then(|answer| {
                answer.accept_logout_response(policy, &id).map_err(Sentence::from)
            })
        }
        None => {
            throttle::check(&reply)?;
            Err("no LogoutResponse came back".into())
        }
    };
    match checked {
        Ok(unverified) => turn.effect.unverified = unverified,
        Err(fault) => turn.effect.logout_fault = Some(fault),
    }
    turn.land(reply);
    Ok(())
}

/// Delivers the same request with no signature. Whatever the SP answers is fine.
pub fn unsigned(turn: &mut Turn<'_>) -> Result<(), Interruption> {
    let login = last_login(turn);
    let Some(session) = login.response.session() else { return Ok(()) };
    let options = Options::at(chrono::Utc::now()).with_edit(Change::Unsigned.try_into()?);
    let (_, request) =
        turn.party.idp.end_session(&turn.party.scenario.policy, session, &options)?;
    let reply = turn.deliver(&request, &login.idp_page)?;
    throttle::check(&reply)?;
    turn.note_message(&reply);
    turn.land(reply);
    Ok(())
}

/// Logs out on the SP's page. Under single logout, it answers the SP's LogoutRequest.
pub fn from_sp(turn: &mut Turn<'_>) -> Result<(), Interruption> {
    let policy = &turn.party.scenario.policy;
    let login = last_login(turn);
    let page = press_logout(&login, turn)?;
    turn.note_message(&page);
    turn.land(page.clone());
    if policy.logout_url.is_none() {
        return Ok(());
    }
    let request = match matching_request(&page, &login, turn) {
        Ok(request) => request,
        Err(fault) => {
            turn.effect.logout_fault = Some(fault);
            return Ok(());
        }
    };
    let options = Options::at(chrono::Utc::now()).answering(request);
    let answer = turn.party.idp.confirm_logout(policy, Extent::Whole, &options)?;
    let landing = turn.party.patience.retry(|| {
        let landing = turn.deliver(&answer, &login.idp_page)?;
        throttle::check(&landing).map(|()| landing)
    })?;
    turn.effect.logout_fault = fault_in_taking_answer(&landing);
    turn.land(landing);
    Ok(())
}

fn last_login(turn: &Turn<'_>) -> Posted {
    turn.posted.clone().expect("a plan logs in before it logs out")
}

/// The page that hands over to Salesforce, or else the one where the logout ends.
fn press_logout(login: &Posted, turn: &mut Turn<'_>) -> Result<Page, Interruption> {
    let start = turn.party.scenario.sp.logout_start.as_ref();
    let start = start.expect("only a scenario with a logout_start_url has this step");
    let page = turn.browser.go(Move::Open(&start.url), turn.transcript)?;
    throttle::check(&page)?;
    if matches!(page.first_status(), Some(404 | 405)) {
        return Err(not_started(&"logout_start_url cannot be opened".into(), &page).into());
    }
    let Progress { page, obstacle } = turn.filler(&login.user).take(start.steps(), page)?;
    if let Some(obstacle) = obstacle {
        return Err(not_started(&obstacle, &page).into());
    }
    let page = start::send_message_on(page, turn.browser, turn.transcript)?;
    throttle::check(&page)?;
    Ok(page)
}

/// The scenario is more likely at fault than the SP, so this is no failure of the SP's.
fn not_started(obstacle: &Sentence, page: &Page) -> Error {
    let page = page.describe();
    let problem = sentence!("not judged: the logout did not start, since {}: {}", obstacle, page);
    let help = "give a page that has the link or button in logout_start_url, and press it with \
        logout_steps";
    Error::of(ErrorKind::Unreachable, Finding::error(Code::BadScenario, problem).fix(help))
}

/// The SP's LogoutRequest, if Salesforce would take it and find the login's session by it.
fn matching_request<'p>(
    page: &'p Page,
    login: &Posted,
    turn: &mut Turn<'_>,
) -> Result<&'p Request, Sentence> {
    const NONE_SENT: &str = "no LogoutRequest was sent, so the user stays logged in to Salesforce";
    let request = page.handover().ok_or(NONE_SENT)?.request.as_ref().map_err(Error::problems)?;
    let Body::Logout(logout) = &request.body else { return Err(NONE_SENT.into()) };
    let policies = std::slice::from_ref(&turn.party.scenario.policy);
    let accepted = request.accept_logout(policies, Arrival::Offline);
    let (_, warnings) = accepted.map_err(|error| error.problems())?;
    turn.effect.unverified = warnings.into_iter().find(|warning| warning.is(Code::Unverified));
    let session = login.response.session().ok_or(NO_SESSION)?;
    if session.is_named_by(logout) { Ok(request) } else { Err(session.mismatch(logout).into()) }
}

/// A later page may well answer 401, now that nobody is logged in. So only a crash counts there.
fn fault_in_taking_answer(landing: &Page) -> Option<Sentence> {
    let status = landing.first_status().filter(|status| *status >= 400);
    if let Some(status) = status.or(landing.crash_status()) {
        return Some(sentence!("the SP answers Salesforce's LogoutResponse with {}", status));
    }
    let said = crate::urls::error_text(landing.final_url())?;
    Some(sentence!("the SP answers Salesforce's LogoutResponse with the error {}", quoted(&said)))
}
