//! Finding the messages in whatever a person has copied or saved.

mod logs;
mod traffic;

use serde_json::value::RawValue;

use super::envelope::undecodable;
use super::{Binding, Envelope, Parameter, html};
use crate::finding::{Error, Result};
use crate::input::json::{self, Json};
use crate::input::{Source, limits};
use crate::text::holds_private_key;
use crate::xml;
pub use traffic::Exchange;
use traffic::Parts;

/// What an input holds.
#[derive(Default)]
pub struct Capture {
    /// In order. There is at least one.
    pub messages: Vec<Captured>,
    /// For a browser's capture: the exchanges that carry a message or set a cookie.
    pub exchanges: Vec<Exchange>,
}

pub struct Captured {
    /// If this one is unreadable, the others may still be good.
    pub envelope: Result<Envelope>,
    pub carrier: Option<Carrier>,
    /// The export has hidden what came with the message, such as its RelayState.
    pub is_masked: bool,
}

#[derive(Debug, Clone, Copy)]
pub struct Carrier {
    /// Its place among the capture's exchanges.
    pub exchange: usize,
    /// Whether it is in the request. Otherwise it is in a form of the reply.
    pub was_sent: bool,
}

pub fn unpack(source: &Source) -> Result<Capture> {
    let mut found = Found::default();
    found.unpack(source).map_err(|error| error.at(&source.place))?;
    Ok(found.capture)
}

#[derive(Default)]
struct Found {
    capture: Capture,
    bytes: usize,
    /// What carries the messages that are being added.
    carrier: Option<Carrier>,
}

impl Found {
    fn unpack(&mut self, source: &Source) -> Result<()> {
        let text = source.text.trim_start();
        let outcome = if text.starts_with(['{', '[']) {
            json::values(source, 0).and_then(|values| {
                values.into_iter().try_for_each(|value| self.json(source, value))
            })
        } else {
            // As `jq` prints a string.
            let quoted = text.starts_with('"').then(|| serde_json::from_str::<String>(text).ok());
            self.text(quoted.flatten().as_deref().unwrap_or(text))
        };
        if self.may_be_a_log(text, &outcome) {
            let mut logged = Self::default();
            logs::messages_in(text).try_for_each(|envelope| logged.add(Some(Ok(envelope))))?;
            let first_reading =
                self.capture.messages.iter().filter(|it| is_well_formed(&it.envelope));
            if logged.capture.messages.len() > first_reading.count() {
                *self = logged;
                return Ok(());
            }
        }
        outcome?;
        if self.capture.messages.is_empty() {
            return Err(undecodable(
                "it has no request or form with a SAMLRequest or SAMLResponse",
            ));
        }
        Ok(())
    }

    /// Whether the plain reading found nothing, or may have passed over other messages.
    fn may_be_a_log(&self, text: &str, outcome: &Result<()>) -> bool {
        let head = &text[..text.floor_char_boundary(4096)];
        let is_browsers = !self.capture.exchanges.is_empty()
            || ["\"entries\"", "\"requests\""].iter().any(|key| head.contains(key));
        let is_markup = text.starts_with('<')
            && !text.starts_with("<QueryDict")
            && !text.starts_with("<Immutable");
        let is_too_large = outcome.as_ref().is_err_and(Error::is_past_a_limit);
        if is_browsers
            || is_markup
            || is_too_large
            || limits::ENCODED_MESSAGE.check(text.len()).is_err()
        {
            return false;
        }
        match &self.capture.messages[..] {
            [] => true,
            [only] if only.envelope.as_ref().is_err_and(Error::is_past_a_limit) => false,
            [only] => text.matches("SAMLRe").nth(1).is_some() || !is_well_formed(&only.envelope),
            _ => false,
        }
    }

    fn text(&mut self, text: &str) -> Result<()> {
        // As copied out of a ticket or a chat.
        let fenced =
            text.strip_prefix("```").and_then(|rest| rest.split_once('\n')?.1.split("```").next());
        let text = fenced.map_or(text, str::trim_start);
        if text.trim().is_empty() {
            return Err(undecodable("the input is empty"));
        }
        limits::ENCODED_MESSAGE.check(text.len())?;
        if text.starts_with('<') {
            if html::is_page(text) {
                return self.page(text);
            }
            return self.add(Some(Envelope::from_xml(text)));
        }
        if holds_private_key(text) || text.starts_with("-----BEGIN") {
            return Err(undecodable("this is a key or a certificate"));
        }
        let message = pasted_parameters(text).unwrap_or_else(|| listed_value(text));
        self.add(Some(message))
    }

    fn page(&mut self, page: &str) -> Result<()> {
        limits::HTML_PAGE.check(page.len())?;
        html::saml_forms(page).iter().try_for_each(|form| self.add(Envelope::from_fields(form)))
    }

    /// A HAR file, a SAML-tracer export, or samlsim's own JSON.
    fn json(&mut self, source: &Source, value: &RawValue) -> Result<()> {
        let value = Json::open(source, value.get())?;
        if let Json::Array(lines) = value {
            let open = |line: &'_ RawValue| self.own(source, &Json::open(source, line.get())?);
            return lines.into_iter().try_for_each(open);
        }
        for entry in value.member(source, "log")?.member(source, "entries")?.into_items() {
            self.har_entry(source, &Json::open(source, entry.get())?)?;
        }
        for request in value.member(source, "requests")?.into_items() {
            self.traced_request(source, &Json::open(source, request.get())?)?;
        }
        self.own(source, &value)
    }

    fn own(&mut self, source: &Source, object: &Json<'_>) -> Result<()> {
        let text = |name| Ok::<_, Error>(object.member(source, name)?.into_text());
        if let Some(message) = text("url")?.and_then(|url| Envelope::from_url(&url)) {
            return self.add(Some(message));
        }
        let names = [("saml_response", "SAMLResponse"), ("saml_request", "SAMLRequest")];
        let mut fields = Vec::new();
        for (key, name) in names.into_iter().chain([("relay_state", "RelayState")]) {
            fields.extend(text(key)?.or(text(name)?).map(|value| (name, value)));
        }
        self.add(Envelope::from_fields(&fields))
    }

    fn har_entry(&mut self, source: &Source, entry: &Json<'_>) -> Result<()> {
        let request = entry.member(source, "request")?;
        let response = entry.member(source, "response")?;
        let posted = request.member(source, "postData")?;
        let url = request.member(source, "url")?.into_text().unwrap_or_default();
        let body = posted.member(source, "text")?.into_text().unwrap_or_default();
        let fields = traffic::pairs(source, posted.member(source, "params")?.into_items())?;
        let parts = Parts {
            time: entry.member(source, "startedDateTime")?,
            url: &url,
            method: request.member(source, "method")?,
            has_form: !body.is_empty() || !fields.is_empty(),
            request_headers: request.member(source, "headers")?,
            request_cookies: request.member(source, "cookies")?,
            status: response.member(source, "status")?,
            response_headers: response.member(source, "headers")?,
        };
        self.within(Exchange::read(source, parts)?, |found| {
            // A HAR file's `params` are as they were sent in some browsers, and decoded in others.
            let from_fields =
                || Envelope::from_fields(&fields).map(|it| it.map(with_relay_state_decoded));
            let in_body =
                Envelope::from_parameters(body.trim(), Some(Binding::Post)).or_else(from_fields);
            found.add(in_body.or_else(|| Envelope::from_url(&url)))?;
            found.offered_in(source, &response.member(source, "content")?)
        })
    }

    /// A page that the browser never posted still shows what the IdP sent.
    fn offered_in(&mut self, source: &Source, content: &Json<'_>) -> Result<()> {
        let Json::Object(members) = content else { return Ok(()) };
        if !members.get("text").is_some_and(|text| text.get().contains("SAMLRe")) {
            return Ok(());
        }
        let page = content.member(source, "text")?.into_text().unwrap_or_default();
        self.carrier = self.carrier.map(|carrier| Carrier { was_sent: false, ..carrier });
        if html::is_page(&page) && limits::HTML_PAGE.check(page.len()).is_ok() {
            self.page(&page)?;
        }
        Ok(())
    }

    fn traced_request(&mut self, source: &Source, request: &Json<'_>) -> Result<()> {
        let url = request.member(source, "url")?.into_text().unwrap_or_default();
        let fields = traffic::pairs(source, request.member(source, "post")?.into_items())?;
        let sent = Envelope::from_fields(&fields).or_else(|| Envelope::from_url(&url));
        let decoded = request.member(source, "saml")?.into_text().filter(|xml| !xml.is_empty());
        let parts = Parts {
            time: Json::Null,
            url: &url,
            method: request.member(source, "method")?,
            has_form: !fields.is_empty(),
            request_headers: request.member(source, "requestHeaders")?,
            request_cookies: Json::Null,
            status: request.member(source, "responseStatus")?,
            response_headers: request.member(source, "responseHeaders")?,
        };
        self.within(Exchange::read(source, parts)?, |found| match (sent, decoded) {
            // An export with masked values keeps only the decoded copy.
            (None | Some(Err(_)), Some(xml)) => {
                found.add(Some(Envelope::from_xml(&xml)))?;
                found
                    .capture
                    .messages
                    .last_mut()
                    .into_iter()
                    .for_each(|last| last.is_masked = true);
                Ok(())
            }
            (sent, _) => found.add(sent),
        })
    }

    /// Adds the messages of one exchange, and keeps the exchange if the story needs it.
    fn within(
        &mut self,
        exchange: Option<Exchange>,
        add: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        let position = self.capture.exchanges.len();
        self.carrier = exchange.as_ref().map(|_| Carrier { exchange: position, was_sent: true });
        add(self)?;
        self.carrier = None;
        let last = self.capture.messages.last().and_then(|last| last.carrier);
        let carries_message = last.is_some_and(|carrier| carrier.exchange == position);
        self.capture
            .exchanges
            .extend(exchange.filter(|it| carries_message || !it.set_cookies.is_empty()));
        Ok(())
    }

    fn add(&mut self, envelope: Option<Result<Envelope>>) -> Result<()> {
        let Some(envelope) = envelope else { return Ok(()) };
        let xml = |envelope: &Result<Envelope>| envelope.as_ref().ok().map(|it| it.xml.clone());
        // The page's form has now been posted.
        self.capture.messages.pop_if(|last| {
            last.carrier.is_some_and(|carrier| !carrier.was_sent)
                && xml(&last.envelope) == xml(&envelope)
        });
        // A message that failed may have been inflated up to the limit first.
        self.bytes += match &envelope {
            Ok(envelope) => envelope.xml.len(),
            Err(error) if error.is_past_a_limit() => limits::MESSAGE.max,
            Err(_) => 0,
        };
        limits::CAPTURED.check(self.bytes)?;
        self.capture.messages.push(Captured { envelope, carrier: self.carrier, is_masked: false });
        Ok(limits::MESSAGES.check(self.capture.messages.len())?)
    }
}

fn is_well_formed(envelope: &Result<Envelope>) -> bool {
    envelope.as_ref().is_ok_and(|envelope| xml::parse(&envelope.xml).is_ok())
}

/// A RelayState with no `/`, `:` or space, but with an escape, has not been decoded yet.
fn with_relay_state_decoded(mut envelope: Envelope) -> Envelope {
    if let Some(text) =
        envelope.relay_state.as_mut().filter(|it| it.contains('%') && !it.contains(['/', ':', ' ']))
    {
        *text = percent_encoding::percent_decode_str(&text.replace('+', " "))
            .decode_utf8_lossy()
            .into_owned();
    }
    envelope
}

/// Base64, perhaps under its name as the browser's developer tools list it.
fn listed_value(text: &str) -> Result<Envelope> {
    let name = Parameter::ALL.iter().find_map(|parameter| text.strip_prefix(parameter.name()));
    let value = name.map_or(text, |rest| rest.trim_start_matches(':').trim_start());
    let (value, relay_state) = match value.split_once("RelayState").filter(|_| name.is_some()) {
        Some((value, rest)) => (value, rest.trim_start_matches(':').trim_start().lines().next()),
        None => (value, None),
    };
    let envelope = Envelope::from_encoded(&value.replace(['"', '\''], ""))?;
    Ok(Envelope { relay_state: relay_state.map(|text| text.trim().to_owned()), ..envelope })
}

/// A URL or a form body, perhaps wrapped over lines or quoted inside a `curl` command.
fn pasted_parameters(text: &str) -> Option<Result<Envelope>> {
    let start =
        ["SAMLRequest=", "SAMLResponse="].iter().filter_map(|name| text.find(name)).min()?;
    let is_edge = |c: char| matches!(c, '\'' | '"' | ' ' | '\n');
    let first = text[..start].rfind(is_edge).map_or(0, |edge| edge + 1);
    let mark = text[..first].chars().next_back().filter(|c| matches!(c, '\'' | '"'));
    let rest = &text[first..];
    let rest = mark.and_then(|mark| rest.split(mark).next()).unwrap_or(rest);
    let rest = rest.lines().next().and_then(|line| line.split_once(" HTTP/")).map_or(rest, |r| r.0);
    let parameters = rest.lines().map(str::trim).collect::<String>().replace("&amp;", "&");
    if text[first..start].contains('?') {
        Envelope::from_url(&parameters)
    } else {
        Envelope::from_parameters(&parameters, None)
    }
}
