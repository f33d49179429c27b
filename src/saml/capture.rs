//! Finding the messages in whatever a person has copied or saved.

use serde_json::value::RawValue;

use super::envelope::undecodable;
use super::{Binding, Envelope, Parameter, html};
use crate::finding::{Error, Result};
use crate::input::json::{self, Json};
use crate::input::{Source, limits};
use crate::text::holds_private_key;

/// One message of a capture. If it is unreadable, the others may still be good.
pub type Captured = Result<Envelope>;

/// Every message in the source, in order. There is at least one.
pub fn unpack(source: &Source) -> Result<Vec<Captured>> {
    let mut found = Found::default();
    found.unpack(source).map_err(|error| error.at(&source.place))?;
    Ok(found.messages)
}

#[derive(Default)]
struct Found {
    messages: Vec<Captured>,
    bytes: usize,
    /// The last message, if it came from a page that the browser may be about to post.
    offered: Option<String>,
}

impl Found {
    fn unpack(&mut self, source: &Source) -> Result<()> {
        let text = source.text.trim_start();
        if text.starts_with(['{', '[']) {
            json::values(source, 0)?.into_iter().try_for_each(|value| self.json(source, value))?;
        } else {
            // As `jq` prints a string.
            let quoted = text.starts_with('"').then(|| serde_json::from_str::<String>(text).ok());
            self.text(quoted.flatten().as_deref().unwrap_or(text))?;
        }
        if self.messages.is_empty() {
            return Err(undecodable(
                "it has no request or form with a SAMLRequest or SAMLResponse",
            ));
        }
        Ok(())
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
        let message = pasted_parameters(text).unwrap_or_else(|| {
            // As the browser's developer tools list it.
            let named = text.split_once(':').filter(|(name, _)| Parameter::is_one(name));
            let value = named.map_or(text, |(_, value)| value.trim_start());
            let value = value.split("RelayState:").next().unwrap_or(value);
            Envelope::from_encoded(&value.replace(['"', '\''], ""))
        });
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
        let posted = request.member(source, "postData")?;
        let url = request.member(source, "url")?.into_text().unwrap_or_default();
        let body = posted.member(source, "text")?.into_text().unwrap_or_default();
        let mut fields = Vec::new();
        for parameter in posted.member(source, "params")?.into_items() {
            let part = |name| Json::path(source, parameter, &[name]).map(Json::into_text);
            fields.extend(part("name")?.zip(part("value")?));
        }
        self.add(
            Envelope::from_parameters(body.trim(), Some(Binding::Post))
                .or_else(|| Envelope::from_fields(&fields))
                .or_else(|| Envelope::from_url(&url)),
        )?;

        // A page that the browser never posted still shows what the IdP sent.
        let content = entry.member(source, "response")?.member(source, "content")?;
        let Json::Object(members) = &content else { return Ok(()) };
        if members.get("text").is_some_and(|text| text.get().contains("SAMLRe")) {
            let page = content.member(source, "text")?.into_text().unwrap_or_default();
            let before = self.messages.len();
            if html::is_page(&page) && limits::HTML_PAGE.check(page.len()).is_ok() {
                self.page(&page)?;
            }
            if let Some(Ok(last)) = self.messages[before..].last() {
                self.offered = Some(last.xml.clone());
            }
        }
        Ok(())
    }

    fn traced_request(&mut self, source: &Source, request: &Json<'_>) -> Result<()> {
        let url = request.member(source, "url")?.into_text().unwrap_or_default();
        let mut fields = Vec::new();
        for pair in request.member(source, "post")?.into_items() {
            if let [name, value] = Json::open(source, pair.get())?.into_items()[..] {
                let text = |raw| Json::path(source, raw, &[]).map(Json::into_text);
                fields.extend(text(name)?.zip(text(value)?));
            }
        }
        let sent = Envelope::from_fields(&fields).or_else(|| Envelope::from_url(&url));
        // An export with masked values keeps only the decoded copy.
        let decoded = request.member(source, "saml")?.into_text().filter(|xml| !xml.is_empty());
        self.add(match (sent, decoded) {
            (None | Some(Err(_)), Some(xml)) => Some(Envelope::from_xml(&xml)),
            (sent, _) => sent,
        })
    }

    fn add(&mut self, message: Option<Captured>) -> Result<()> {
        let Some(message) = message else { return Ok(()) };
        let xml = message.as_ref().map(|envelope| envelope.xml.as_str());
        if self.offered.take().is_some_and(|offered| xml.is_ok_and(|xml| xml == offered)) {
            self.messages.pop();
        }
        // A message that failed may have been inflated up to the limit first.
        self.bytes += match xml {
            Ok(xml) => xml.len(),
            Err(error) if error.findings()[0].code == limits::Exceeded::CODE => limits::MESSAGE.max,
            Err(_) => 0,
        };
        limits::CAPTURED.check(self.bytes)?;
        self.messages.push(message);
        Ok(limits::MESSAGES.check(self.messages.len())?)
    }
}

/// A URL or a form body, perhaps wrapped over lines or quoted inside a `curl` command.
fn pasted_parameters(text: &str) -> Option<Captured> {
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
