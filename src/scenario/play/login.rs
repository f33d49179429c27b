//! The steps that post to the ACS.

use url::Url;

use super::salesforce::{Answer, blame_sp};
use super::start;
use super::throttle::Interruption;
use super::turn::{Posted, Turn};
use crate::finding::{Code, Result};
use crate::idp::{Body, Request};
use crate::net;
use crate::salesforce::User;
use crate::saml::{Outbound, Parameter};
use crate::scenario::client::{End, Move, Navigation, Page};
use crate::scenario::form_step;
use crate::scenario::plan::{Login, OtherAcs, Start, Subject, WaitPolicy};
use crate::scenario::token;
use crate::xml;

pub fn log_in(login: &Login, turn: &mut Turn<'_>) -> Result<(), Interruption> {
    let scenario = turn.party.scenario;
    let user = turn.salesforce.user(&login.user);
    // A form that asks for an email would send a namesake to the org, and not to their tenant.
    let has_orgs_email =
        matches!(login.user, Subject::NamesakeOf(_) | Subject::TenantsWithEmailOf(_));
    let starter = if has_orgs_email { &scenario.user } else { &user };
    let asked = login.start.as_ref().map(|start| request(start, starter, turn)).transpose()?;
    if let Some(start) = login.start.as_ref().filter(|_| login.has_second_tab) {
        turn.browser.open_tab()?;
        let second = request(start, starter, turn);
        turn.browser.close_tab()?;
        second?;
    }
    let (request, asked_at) = asked.unzip();
    let Answer { response, unedited, person } =
        turn.salesforce.respond(login, &user, request.as_ref())?;
    turn.effect.unedited = unedited;
    turn.effect.unverified = response.warnings().iter().find(|it| it.is(Code::Unverified)).cloned();
    if login.is_slow {
        turn.browser.age_cookies()?;
    }
    let mut message = response.message().clone();
    if let Some(OtherAcs::OnlyNamed(_)) = login.other_acs {
        message = message.rerouted(&scenario.policy.acs_url);
    }
    let idp_page = turn.salesforce.page(asked_at.as_ref())?;
    let (tenant, finish_steps) = (login.tenant.clone(), login.finish_steps.clone());
    let token_header = login.token_header.clone();
    let posted = Posted { response, tenant, user, person, finish_steps, idp_page, token_header };
    if login.keeps_cookies {
        turn.browser.keep_cookies()?;
    }
    if login.is_held_back {
        turn.posted = Some(posted);
        return Ok(());
    }
    post(&message, posted, turn)
}

pub fn post_held_back(turn: &mut Turn<'_>) -> Result<(), Interruption> {
    let posted = turn.posted.clone().expect("a plan makes a response before it posts one");
    post(&posted.response.message().clone(), posted, turn)
}

pub fn post_ahead(turn: &mut Turn<'_>) -> Result<()> {
    let posted = turn.posted.as_ref().expect("a plan makes a response before it posts one");
    turn.browser.send_ahead(&posted.idp_page, &Navigation::carrying(posted.response.message())?);
    Ok(())
}

pub fn resend(
    used: &Posted,
    start: Option<&Start>,
    in_new_response: bool,
    turn: &mut Turn<'_>,
) -> Result<(), Interruption> {
    let mut message = used.response.message().clone();
    let request =
        start.map(|start| request(start, &used.user, turn)).transpose()?.map(|(it, _)| it);
    if in_new_response {
        let xml = with_new_response(message.xml(), request.as_ref())?;
        message =
            Outbound::post(Parameter::Response, message.destination(), xml, message.relay_state());
    }
    if let Some(request) = request {
        message = message.with_relay_state(request.envelope.relay_state);
    }
    post(&message, used.clone(), turn)
}

/// Anyone can change a Response that is not signed, and keep the signed Assertion inside it.
fn with_new_response(used: &str, request: Option<&Request>) -> Result<String> {
    let document = xml::parse(used).map_err(|cause| cause.finding(""))?;
    let mut response = xml::Element::from_node(document.root_element(), None);
    response.replace_attribute("ID", format!("_{}", crate::keys::token()?));
    if let Some(request) = request {
        response.replace_attribute("InResponseTo", request.id());
    }
    Ok(response.to_document())
}

pub fn post_nothing(turn: &mut Turn<'_>) -> Result<()> {
    let url = net::parse(&turn.party.scenario.policy.acs_url)?;
    let empty = Navigation::post(url, "SAMLResponse=".to_owned());
    let arrival = Move::Arrive { idp: &turn.salesforce.page(None)?, with: &empty };
    let landing = turn.browser.go(arrival, turn.transcript)?;
    turn.land(landing);
    Ok(())
}

fn post(message: &Outbound, posted: Posted, turn: &mut Turn<'_>) -> Result<(), Interruption> {
    let mut landing = turn.deliver(message, &posted.idp_page)?;
    if turn.waiting == WaitPolicy::Utmost && !posted.finish_steps.is_empty() {
        let check = &turn.party.scenario.sp.check;
        let is_past_forms = |page: &Page| check.is_at(page) && check.unmet(page).is_none();
        let has_form =
            |page: &Page| form_step::first_that_fits(&posted.finish_steps, page).is_some();
        landing = turn.wait_until(landing, &|page| has_form(page) || is_past_forms(page))?;
    }
    if let Some(header) = &posted.token_header
        && let Some(token) = token::handed_over(&landing, turn.transcript.exchanges())
    {
        turn.transcript.secrets.keep_header(&token);
        turn.browser.set_token(Some(header.with(&token)));
    }
    let landing = turn.finish(landing, &posted)?;
    turn.land(landing);
    turn.effect.response = Some(posted.response.clone());
    turn.posted = Some(posted);
    Ok(())
}

/// The SP's request, and the URL that it was sent to.
fn request(
    start: &Start,
    user: &User,
    turn: &mut Turn<'_>,
) -> Result<(Request, Url), Interruption> {
    let page = start::follow(start, &mut turn.filler(user))?;
    if let End::Blocked(url) = &page.end {
        turn.party.network.admit(url)?;
    }
    turn.note_message(&page);
    let no_request = || start::no_request(start, &page);
    let handover = page.handover().ok_or_else(no_request)?;
    let request = handover.request.clone().map_err(blame_sp)?;
    if let Body::Login(asked) = &request.body {
        turn.effect.requested_acs.clone_from(&asked.acs_url);
    }
    turn.effect.passed_through(&page);
    Ok((request, handover.url.clone()))
}
