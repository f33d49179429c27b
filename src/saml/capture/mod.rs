//! Finding the messages in whatever a person has copied or saved.

mod exports;
mod logs;
mod pasted;
mod traffic;

use super::envelope::undecodable;
use super::{Envelope, html};
use crate::finding::{Error, Result};
use crate::input::json;
use crate::input::{Source, limits};
use crate::text::holds_private_key;
use crate::xml;
pub use traffic::{Cookies, Exchange};

/// What an input holds.
#[derive(Default)]
pub struct Capture {
    /// The messages, in order.
    pub messages: Vec<Captured>,
    /// For a browser's capture: the pages, and whatever else carries a message or sets a cookie.
    pub exchanges: Vec<Exchange>,
    pub cookies: Cookies,
}

pub struct Captured {
    /// An error here spoils only this message. The others may still be good.
    pub envelope: Result<Envelope>,
    pub carrier: Option<Carrier>,
    /// The export has hidden what came with the message, such as its RelayState.
    pub is_masked: bool,
}

#[derive(Debug, Clone, Copy)]
pub struct Carrier {
    /// Its place among the capture's exchanges.
    pub exchange: usize,
    /// Whether it is in the request. Otherwise the reply holds it, in a form or a redirect.
    pub was_sent: bool,
}

/// The capture has at least one message, unless it is a browser's and `tells_story` holds for it.
pub fn unpack(source: &Source, tells_story: impl Fn(&Capture) -> bool) -> Result<Capture> {
    let mut found = Found::default();
    found.unpack(source).map_err(|error| error.at(&source.place))?;
    if found.capture.messages.is_empty() && !tells_story(&found.capture) {
        let none = undecodable("it has no request or form with a SAMLRequest or SAMLResponse");
        return Err(none.at(&source.place));
    }
    Ok(found.capture)
}

impl Capture {
    /// The exchange in which the browser sent the message at this position.
    pub fn sent_in(&self, message: usize) -> Option<&Exchange> {
        let carrier = self.messages[message].carrier.filter(|carrier| carrier.was_sent)?;
        Some(&self.exchanges[carrier.exchange])
    }

    /// Whether the receiver posted the message at this position on to itself. Some SPs do, since a
    /// browser sends their Lax cookies only then. A reload would keep the IdP's origin.
    pub fn is_forwarded(&self, message: usize) -> bool {
        let [first, second, ..] = &self.messages[message..] else { return false };
        let is_own = |message| self.sent_in(message).map(|post| post.is_from_own_origin);
        [is_own(message), is_own(message + 1)] == [Some(false), Some(true)]
            && xml_of(&first.envelope) == xml_of(&second.envelope)
    }

    /// The page that the browser was at before the exchange at this position.
    pub fn page_before(&self, exchange: usize) -> Option<&Exchange> {
        self.exchanges[..exchange].iter().rfind(|earlier| earlier.is_page)
    }

    /// Whether the browser sent a message in the exchange at this position.
    pub fn sends_message(&self, exchange: usize) -> bool {
        let mut carriers = self.messages.iter().filter_map(|message| message.carrier);
        carriers.any(|carrier| carrier.was_sent && carrier.exchange == exchange)
    }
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
        let outcome = self.read_plainly(source);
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
        outcome
    }

    fn read_plainly(&mut self, source: &Source) -> Result<()> {
        let text = exports::isolated(source.text.trim_start())?;
        let text = pasted::unfenced(text);
        if text.starts_with(['{', '[']) {
            for value in json::values(source, text)? {
                self.json(source, value)?;
            }
            return Ok(());
        }
        // `jq` prints a string in quotes.
        if text.starts_with('"')
            && let Ok(unquoted) = serde_json::from_str::<String>(text)
        {
            return self.text(&unquoted);
        }
        self.text(text)
    }

    /// Whether the plain reading found nothing, or may have passed over other messages.
    fn may_be_a_log(&self, text: &str, outcome: &Result<()>) -> bool {
        let is_markup = text.starts_with('<')
            && !text.starts_with("<QueryDict")
            && !text.starts_with("<Immutable");
        let is_too_large = outcome.as_ref().is_err_and(Error::is_past_a_limit)
            || limits::ENCODED_MESSAGE.check(text.len()).is_err();
        if is_markup || is_too_large || !self.capture.exchanges.is_empty() {
            return false;
        }
        // An export that is damaged must say so, and not give what can be picked out of it.
        if exports::start_in(text).is_some() {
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
        self.add(Some(pasted::message(text)))
    }

    fn page(&mut self, page: &str) -> Result<()> {
        limits::HTML_PAGE.check(page.len())?;
        html::saml_forms(page).iter().try_for_each(|form| self.add(Envelope::from_fields(form)))
    }

    fn add(&mut self, envelope: Option<Result<Envelope>>) -> Result<()> {
        let Some(envelope) = envelope else { return Ok(()) };
        // What a page or a redirect held has now been sent.
        let held = self.capture.messages.iter().rposition(|earlier| {
            earlier.carrier.is_some_and(|carrier| !carrier.was_sent)
                && xml_of(&earlier.envelope) == xml_of(&envelope)
        });
        if let Some(held) = held {
            self.capture.messages.remove(held);
        }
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

fn xml_of(envelope: &Result<Envelope>) -> Option<&str> {
    envelope.as_ref().ok().map(|envelope| envelope.xml.as_str())
}

fn is_well_formed(envelope: &Result<Envelope>) -> bool {
    envelope.as_ref().is_ok_and(|envelope| xml::parse(&envelope.xml).is_ok())
}
