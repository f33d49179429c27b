//! Having the service provider start a login, up to its AuthnRequest.

use serde_json::Value;
use url::Url;

use super::throttle::{self, Interruption};
use crate::finding::{Code, Error, ErrorKind, Finding, Result};
use crate::net::shown;
use crate::scenario::client::{End, Move, Page, Visitor};
use crate::scenario::plan::{Start, StartAction};
use crate::scenario::secrets::Secrets;
use crate::scenario::transcript::Transcript;
use crate::text::{quote, shorten, some_of, toml_line};

/// Enough to find the right one among them.
const MOST_CONTROLS_LISTED: usize = 12;

/// The page that hands over to the IdP, or else the one where the way ends.
pub fn follow(
    start: &Start,
    visitor: &mut dyn Visitor,
    transcript: &mut Transcript,
) -> Result<Page, Interruption> {
    let first = match &start.action {
        StartAction::PostJson(json) => Move::PostJson { url: &start.url, json },
        StartAction::Open | StartAction::Click(_) => Move::Open(&start.url),
    };
    let mut page = visitor.go(first, transcript)?;
    if page.next().is_none() {
        match &start.action {
            StartAction::Open => {}
            StartAction::Click(text) => {
                if let Some(control) = page.document().control(text) {
                    page = step_on(page, Move::Press(&control), visitor, transcript)?;
                } else {
                    throttle::check(&page)?;
                    return Err(no_such_control(text, &page, &transcript.secrets).into());
                }
            }
            StartAction::PostJson(_) => {
                if let Some(url) = request_url_in(&page) {
                    page = step_on(page, Move::Open(&url), visitor, transcript)?;
                }
            }
        }
    }
    let page = send_message_on(page, visitor, transcript)?;
    if page.handover().is_none() {
        throttle::check(&page)?;
    }
    Ok(page)
}

pub fn no_request(start: &Start, page: &Page, secrets: &Secrets) -> Error {
    let place = page.describe(secrets);
    let problem = format!("{} leads to no AuthnRequest, but to {place}", shown(&start.url));
    let help = match (&start.action, choices(page)) {
        (StartAction::PostJson(_), _) => "no URL in the reply has a SAMLRequest".to_owned(),
        (_, Some(choices)) => choices,
        (_, None) => "login_url must redirect to the IdP, or give a form that posts to it".into(),
    };
    Error::of(ErrorKind::Refused, Finding::error(Code::NoRequest, problem).help(help))
}

fn no_such_control(text: &str, page: &Page, secrets: &Secrets) -> Error {
    let place = page.describe(secrets);
    let problem = format!("there is no link or button {} on the page: {place}", quote(text));
    let help = choices(page).unwrap_or_else(|| {
        "it has none at all; if a script draws them, add `browser = true` to [sp]".to_owned()
    });
    Error::of(ErrorKind::Refused, Finding::error(Code::NoRequest, problem).help(help))
}

/// Presses the button of a form that holds a SAML message and has not sent itstart.
pub fn send_message_on(
    page: Page,
    visitor: &mut dyn Visitor,
    transcript: &mut Transcript,
) -> Result<Page> {
    if !matches!(page.end, End::Arrived) {
        return Ok(page);
    }
    match page.document().message_form() {
        Some(button) => step_on(page, Move::Press(&button), visitor, transcript),
        None => Ok(page),
    }
}

/// The page's links and buttons that may start a login, the likeliest first.
pub fn login_controls(page: &Page) -> Vec<String> {
    const WORDS: [&str; 9] = [
        "salesforce",
        "saml",
        "sso",
        "single sign",
        "continue",
        "log in",
        "login",
        "sign in",
        "sign on",
    ];
    let rank = |text: &str| WORDS.iter().position(|word| text.to_lowercase().contains(word));
    let mut texts: Vec<String> =
        page.document().control_texts().filter(|text| rank(text).is_some()).collect();
    texts.sort_by_key(|text| rank(text));
    texts
}

/// The next page, with what was seen on the way to this one.
fn step_on(
    from: Page,
    step: Move<'_>,
    visitor: &mut dyn Visitor,
    transcript: &mut Transcript,
) -> Result<Page> {
    let mut page = visitor.go(step, transcript)?;
    if let (None, Some(status)) = (page.status, from.status) {
        page.note_reply(&from.url, status, None);
    }
    page.note_lost(from.lost_cookies);
    page.blocked.extend(from.blocked);
    Ok(page)
}

fn choices(page: &Page) -> Option<String> {
    let texts: Vec<String> = page.document().control_texts().collect();
    let likeliest = login_controls(page).into_iter().next().or(texts.first().cloned())?;
    let listed = texts.iter().map(|text| quote(&shorten(text, 60)));
    Some(format!(
        "its links and buttons are {}; name the one that logs in, in [sp], as in `{}`",
        some_of(listed, MOST_CONTROLS_LISTED),
        toml_line("login_click", &likeliest)
    ))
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
    let url = match serde_json::from_str::<Value>(&page.source) {
        Ok(json) => within(&json)?.to_owned(),
        Err(_) => in_text(&page.source)?.replace("&amp;", "&"),
    };
    page.url.join(&url).ok()
}
