//! The messages in JSON: a HAR file, a SAML-tracer export, or samlsim's own output.

use std::sync::LazyLock;

use fancy_regex::Regex;
use percent_encoding::percent_decode_str;
use serde_json::value::RawValue;

use super::traffic::{self, Exchange, Parts};
use super::{Carrier, Found, logs, pasted};
use crate::finding::{Code, Error, Finding, Result};
use crate::input::json::Json;
use crate::input::{Source, limits};
use crate::saml::{Binding, Envelope, html};
use crate::text::pattern;

/// Apps log objects with the keys `log` and `requests` too, so what is inside them counts.
static OPENING: LazyLock<Regex> = LazyLock::new(|| {
    let har = r#""log"\s*:\s*\{\s*"(?:version|creator|browser|pages|entries|comment|_[^"]*)""#;
    let tracer = r#""requests"\s*:\s*\[(?s:.*?)"requestHeaders""#;
    pattern(&format!(r"\{{\s*(?:{har}|{tracer})"))
});

/// Where a browser's export opens, whether or not it is whole.
pub(super) fn start_in(text: &str) -> Option<usize> {
    Some(OPENING.find(text).ok()??.start())
}

/// Takes a browser's export out of the words around it. Read as a paste, it would give only its
/// first message. Any other text stays as it is.
pub(super) fn isolated(text: &str) -> Result<&str> {
    if text.starts_with(['{', '[', '<']) {
        return Ok(text);
    }
    let Some(start) = start_in(text) else { return Ok(text) };
    let (before, rest) = text.split_at(start);
    let (export, after) = rest.split_once(pasted::FENCE_END).unwrap_or((rest, ""));
    if [before, after].into_iter().any(|words| logs::messages_in(words).next().is_some()) {
        let problem = "it holds a browser's export, and other messages beside it";
        return Err(Finding::error(Code::NotSaml, problem).fix("give one at a time").into());
    }
    Ok(export.trim_end().trim_end_matches('`'))
}

impl Found {
    pub(super) fn json(&mut self, source: &Source, value: &RawValue) -> Result<()> {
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
        let content = response.member(source, "content")?;
        // The first is Chrome's, and the second Playwright's.
        let errors = [response.member(source, "_error")?, response.member(source, "_failureText")?];
        let parts = Parts {
            time: entry.member(source, "startedDateTime")?,
            url: &url,
            method: request.member(source, "method")?,
            has_form: !body.is_empty() || !fields.is_empty(),
            resource_type: entry.member(source, "_resourceType")?,
            request_headers: request.member(source, "headers")?,
            request_cookies: request.member(source, "cookies")?,
            status: response.member(source, "status")?,
            error: errors.into_iter().find_map(Json::into_text).map(String::from),
            response_headers: response.member(source, "headers")?,
            content: &content,
        };
        self.within(Exchange::read(source, parts)?, |found| {
            // A HAR file's `params` are as they were sent in some browsers, and decoded in others.
            let from_fields =
                || Envelope::from_fields(&fields).map(|it| it.map(with_relay_state_decoded));
            let in_body =
                Envelope::from_parameters(body.trim(), Some(Binding::Post)).or_else(from_fields);
            found.add(in_body.or_else(|| Envelope::from_url(&url)))?;
            found.offered_in(source, &content)
        })
    }

    /// A page that the browser never posted still shows what the IdP sent.
    fn offered_in(&mut self, source: &Source, content: &Json<'_>) -> Result<()> {
        let Json::Object(members) = content else { return Ok(()) };
        if !members.get("text").is_some_and(|text| text.get().contains("SAMLRe")) {
            return Ok(());
        }
        let page = content.member(source, "text")?.into_text().unwrap_or_default();
        let exchange = self.capture.exchanges.len();
        self.carrier = self.carrier.map(|_| Carrier { exchange, was_sent: false });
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
            resource_type: Json::Null,
            request_headers: request.member(source, "requestHeaders")?,
            request_cookies: Json::Null,
            status: request.member(source, "responseStatus")?,
            error: None,
            response_headers: request.member(source, "responseHeaders")?,
            content: &Json::Null,
        };
        self.within(Exchange::read(source, parts)?, |found| match (sent, decoded) {
            // An export with masked values keeps only the decoded copy.
            (None | Some(Err(_)), Some(xml)) => {
                found.add(Some(Envelope::from_xml(&xml)))?;
                if let Some(last) = found.capture.messages.last_mut() {
                    last.is_masked = true;
                }
                Ok(())
            }
            (sent, _) => found.add(sent),
        })
    }

    /// Firefox keeps no body of a POST that failed. The form of the page before it is what it sent.
    fn take_as_posted(&mut self, post: usize) {
        let page = self.capture.exchanges.iter().rposition(|exchange| exchange.is_page);
        let held = self.capture.messages.last_mut().and_then(|last| last.carrier.as_mut());
        if let Some(carrier) = held.filter(|it| !it.was_sent && Some(it.exchange) == page) {
            *carrier = Carrier { exchange: post, was_sent: true };
        }
    }

    /// Newer versions of Safari write an entry for each redirect, and still put the POST's body in
    /// the last. This gives the position of that POST.
    fn post_before(&self, end: &Exchange) -> Option<usize> {
        let mut next = end;
        for (position, earlier) in self.capture.exchanges.iter().enumerate().rev() {
            if !next.follows(earlier) {
                break;
            }
            if earlier.lacks_body {
                return Some(position);
            }
            next = earlier;
        }
        None
    }

    /// Adds the messages of one exchange, and keeps the exchange if the story needs it.
    fn within(
        &mut self,
        exchange: Option<Exchange>,
        add: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        let Some(mut exchange) = exchange else { return add(self) };
        let position = self.capture.exchanges.len();
        let post = exchange.ends_redirects.then(|| self.post_before(&exchange)).flatten();
        if post.is_some() {
            (exchange.is_post, exchange.ends_redirects, exchange.is_page) = (false, false, true);
        }
        self.carrier = Some(Carrier { exchange: post.unwrap_or(position), was_sent: true });
        add(self)?;
        if exchange.is_page && exchange.lacks_body {
            self.take_as_posted(position);
        }
        // A redirect that the browser never followed still shows what was to be sent.
        self.carrier = Some(Carrier { exchange: position, was_sent: false });
        let target =
            exchange.location.as_ref().filter(|target| target.query() != exchange.url.query());
        self.add(target.and_then(|it| Envelope::from_url(it.as_str())).filter(Result::is_ok))?;
        self.carrier = None;

        let capture = &mut self.capture;
        let last = capture.messages.last().and_then(|last| last.carrier);
        let carries_message = last.is_some_and(|carrier| carrier.exchange == position);
        capture.cookies = capture.cookies.max(exchange.shows_cookies());
        let last_page = capture.exchanges.iter().rfind(|earlier| !earlier.is_subresource);
        let is_led_to = last_page.is_some_and(|page| page.is_page && exchange.follows(page));
        exchange.is_page |= (carries_message || is_led_to) && !exchange.is_subresource;
        if exchange.is_page || carries_message || !exchange.set_cookies.is_empty() {
            capture.exchanges.push(exchange);
        }
        Ok(())
    }
}

/// A RelayState with no `/`, `:` or space, but with an escape, has not been decoded yet.
fn with_relay_state_decoded(mut envelope: Envelope) -> Envelope {
    if let Some(text) = &mut envelope.relay_state
        && text.contains('%')
        && !text.contains(['/', ':', ' '])
    {
        *text = percent_decode_str(&text.replace('+', " ")).decode_utf8_lossy().into_owned();
    }
    envelope
}
