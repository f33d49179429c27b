//! Having the service provider start a login, up to its AuthnRequest.

use serde_json::Value;
use url::Url;

use super::forms::{Filler, Progress};
use super::throttle::{self, Interruption};
use crate::finding::{Code, Error, ErrorKind, Finding, Result};
use crate::scenario::client::{End, Move, Page, Visitor};
use crate::scenario::form_step::FormStep;
use crate::scenario::plan::{Start, StartAction};
use crate::scenario::transcript::Transcript;
use crate::scenario::words;
use crate::sentence::{Part::SpTable, Sentence, sentence};
use crate::text::toml_line;
use crate::urls::place;

/// The page that hands over to the IdP, or else the one where the way ends.
pub fn follow(start: &Start, filler: &mut Filler<'_>) -> Result<Page, Interruption> {
    let first = match &start.action {
        StartAction::PostJson(json) => Move::PostJson { url: &start.url, json },
        StartAction::Steps(_) => Move::Open(&start.url),
    };
    let mut page = filler.browser.go(first, filler.transcript)?;
    match &start.action {
        StartAction::Steps(steps) => {
            let Progress { page: last, obstacle } = filler.take(steps, page)?;
            if let Some(obstacle) = obstacle {
                return Err(stuck(start, &obstacle, &last).into());
            }
            page = last;
        }
        StartAction::PostJson(_) => {
            if let Some(url) = request_url_in(&page).filter(|_| page.next().is_none()) {
                page = filler.browser.go(Move::Open(&url), filler.transcript)?.after(page);
            }
        }
    }
    let page = send_message_on(page, filler.browser, filler.transcript)?;
    if page.handover().is_none() {
        throttle::check(&page)?;
    }
    Ok(page)
}

pub fn no_request(start: &Start, page: &Page) -> Error {
    if let Some(problem) = page.stop_by_policy() {
        let help = "add the org's My Domain to form-action, since it applies to each redirect \
            after the form too";
        return Error::of(ErrorKind::Refused, Finding::error(Code::FormBlocked, problem).fix(help));
    }
    let problem =
        sentence!("{} leads to no AuthnRequest, but to {}", place(&start.url), page.describe());
    let help = match &start.action {
        StartAction::PostJson(_) => "no URL in the reply has a SAMLRequest".into(),
        StartAction::Steps(_) => advice(start, page).unwrap_or_else(|| {
            "login_url must redirect to the IdP, or give a form that posts to it".into()
        }),
    };
    Error::of(ErrorKind::Refused, Finding::error(Code::NoRequest, problem).fix(help))
}

/// Presses the button of a form that holds a SAML message and has not sent itself.
pub fn send_message_on(
    page: Page,
    visitor: &mut dyn Visitor,
    transcript: &mut Transcript,
) -> Result<Page> {
    let has_arrived = matches!(page.end, End::Arrived) && page.refusing_policy.is_none();
    if !has_arrived || page.document().message_form().is_none() {
        return Ok(page);
    }
    Ok(visitor.go(Move::SendMessage, transcript)?.after(page))
}

/// The page's links and buttons that may start a login, the likeliest first.
pub fn login_controls(page: &Page) -> Vec<String> {
    let texts = page.elements().controls.into_iter().map(|control| control.text);
    let mut texts: Vec<String> = texts.filter(|text| words::login_rank(text).is_some()).collect();
    texts.sort_by_key(|text| words::login_rank(text));
    texts
}

fn stuck(start: &Start, obstacle: &Sentence, page: &Page) -> Error {
    let problem = sentence!("{}: {}", obstacle, page.describe());
    let help = advice(start, page).unwrap_or_else(|| {
        let by_script = sentence!(
            "if a script draws it, run with --browser, or put `browser = true` in {}",
            SpTable
        );
        if page.has_scripts_not_run() { by_script } else { "correct the step, or login_url".into() }
    });
    Error::of(ErrorKind::Refused, Finding::error(Code::NoRequest, problem).fix(help))
}

/// What is on a page where the way to the IdP ends.
fn advice(start: &Start, page: &Page) -> Option<Sentence> {
    let elements = page.elements();
    let mut advice = Vec::from_iter(page.stop_at_form());
    if !elements.controls.is_empty() {
        advice.push(sentence!("its links and buttons are {}", elements.list_controls()));
    }
    // One click can be all that is missing only if there is no step yet, and nothing to fill in.
    let likeliest = login_controls(page).into_iter().next();
    let likeliest = likeliest.or(elements.controls.first().map(|control| control.text.clone()));
    let may_need_one_click = elements.empty_fields().next().is_none()
        && matches!(start.steps(), [] | [FormStep::Click(_)]);
    let is_new = |text: &String| !start.steps().iter().any(|step| has_pressed(step, text, page));
    if let Some(text) = likeliest.filter(|text| may_need_one_click && is_new(text)) {
        let line = toml_line("login_click", &text);
        advice.push(sentence!("name the one that logs in, in {}, as in `{}`", SpTable, line));
    }
    advice.extend(page.browser_advice());
    (!advice.is_empty()).then(|| Sentence::separated(advice, "; "))
}

fn has_pressed(step: &FormStep, text: &str, page: &Page) -> bool {
    let FormStep::Click(wanted) = step else { return false };
    page.elements().control(wanted).is_some_and(|control| control.text == text)
}

/// The first URL with a SAMLRequest, at any depth of a JSON reply or anywhere in another.
fn request_url_in(page: &Page) -> Option<Url> {
    fn within(value: &Value) -> Option<&str> {
        match value {
            Value::String(text) => in_text(text),
            Value::Array(items) => items.iter().find_map(within),
            Value::Object(members) => members.values().find_map(within),
            _ => None,
        }
    }
    fn in_text(text: &str) -> Option<&str> {
        let mut words = text.split(|c: char| c.is_whitespace() || "\"'<>".contains(c));
        words.find(|word| word.contains("SAMLRequest="))
    }
    let url = match serde_json::from_str::<Value>(page.source()) {
        Ok(json) => within(&json)?.to_owned(),
        Err(_) => in_text(page.source())?.replace("&amp;", "&"),
    };
    page.url.join(&url).ok()
}
