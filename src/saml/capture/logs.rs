//! Finding messages in text that is mostly something else: a log, or a dump of parameters.

use std::ops::Range;
use std::sync::LazyLock;

use fancy_regex::Regex;

use crate::finding::Result;
use crate::saml::message::Kind;
use crate::saml::{Binding, Envelope};
use crate::text::pattern;
use crate::xml::{self, XmlError};

/// A name, what Ruby, Python, PHP, JSON or a browser's tools put after it, and base64.
static NAMED: LazyLock<Regex> = LazyLock::new(|| {
    let punctuation = r#"(?:["'\\\[\]:=>,\s]|value|b')*"#;
    let base64 = r"([A-Za-z0-9+/%][A-Za-z0-9+/=%\\]{39,})";
    pattern(&format!("SAMLRe(?:quest|sponse){punctuation}{base64}"))
});
static RELAY_STATE: LazyLock<Regex> = LazyLock::new(|| {
    let quoted = r#"["'\\\]]*\s*(?:=>|:)\s*\[?\\?["']([^"'\\]*)"#;
    let listed = r"(?::[ \t]*|\t|\r?\n)(\S.*)";
    pattern(&format!("RelayState(?:{quoted}|{listed})"))
});
static START_TAG: LazyLock<Regex> = LazyLock::new(|| {
    pattern(r"<((?:[\w.-]+:)?(?:Response|AuthnRequest|LogoutRequest|LogoutResponse|Assertion))\s")
});
static BASE64: LazyLock<Regex> = LazyLock::new(|| pattern(r"[A-Za-z0-9+/]{200,}=*"));

/// Each message of a log once, in order. Messages are looked for by their parameter's name, then as
/// XML, and last as bare base64.
pub fn messages_in(text: &str) -> impl Iterator<Item = Envelope> {
    let mut named = by_name(text).peekable();
    let mut plain = as_xml(text).peekable();
    let found: Box<dyn Iterator<Item = Envelope>> = if named.peek().is_some() {
        Box::new(named)
    } else if plain.peek().is_some() {
        Box::new(plain)
    } else {
        let runs = BASE64.find_iter(text).flatten();
        Box::new(runs.filter_map(|run| plausible(Envelope::from_encoded(run.as_str()))))
    };
    // A message is often logged twice in a row, by the server and by the app.
    let mut last = String::new();
    found.filter(move |envelope| std::mem::replace(&mut last, envelope.xml.clone()) != envelope.xml)
}

fn by_name(text: &str) -> impl Iterator<Item = Envelope> {
    NAMED.captures_iter(text).flatten().filter_map(move |found| {
        let whole = found.get(0)?;
        let around = Surroundings::of(whole.range(), text);
        if let Some(envelope) = around.as_query(whole.as_str()) {
            return Some(envelope);
        }
        let envelope = plausible(Envelope::from_encoded(&unescape(found.get(1)?.as_str())))?;
        let binding = if envelope.deflated { None } else { Some(Binding::Post) };
        Some(Envelope { relay_state: around.relay_state(), binding, ..envelope })
    })
}

/// The text on both sides of a message, as far as its other parameters may stand.
struct Surroundings<'a> {
    before: &'a str,
    after: &'a str,
    reaches_the_start: bool,
}

impl<'a> Surroundings<'a> {
    fn of(message: Range<usize>, text: &'a str) -> Self {
        const REACH: usize = 4096;
        let start = text.floor_char_boundary(message.start.saturating_sub(REACH));
        let end = text.floor_char_boundary(message.end + REACH);
        let before = &text[start..message.start];
        Self { before, after: &text[message.end..end], reaches_the_start: start == 0 }
    }

    /// A query is read whole, since its signature covers its other parameters.
    fn as_query(&self, message: &str) -> Option<Envelope> {
        let is_edge = |c: char| c.is_whitespace() || "\"'".contains(c);
        let head = self.before.rsplit(is_edge).next().filter(|head| head.ends_with(['?', '&']));
        let tail = self.after.split(is_edge).next().unwrap_or_default();
        let word = [head.unwrap_or_default(), message, tail].concat().replace("\\u0026", "&");
        plausible(Envelope::from_url(&word).or_else(|| Envelope::from_parameters(&word, None))?)
    }

    fn relay_state(&self) -> Option<String> {
        let same_line = self.before.rsplit('\n').next().unwrap_or_default();
        let next_lines = self.after.split("SAMLRe").next().unwrap_or_default();
        let mut places = vec![same_line, next_lines];
        // Before the first message, it cannot belong to another.
        if self.reaches_the_start && !self.before.contains("SAMLRe") {
            places.push(self.before);
        }
        places.into_iter().find_map(relay_state_in)
    }
}

fn as_xml(text: &str) -> impl Iterator<Item = Envelope> {
    let mut position = 0;
    let next_element = move || {
        let found = START_TAG.captures_from_pos(text, position).ok()??;
        let start = found.get(0)?.start();
        let end_tag = format!("</{}>", found.get(1)?.as_str());
        position =
            text[start..].find(&end_tag).map_or(text.len(), |end| start + end + end_tag.len());
        Some(&text[start..position])
    };
    std::iter::from_fn(next_element).filter_map(|element| {
        let in_json =
            element.contains("=\\\"").then(|| serde_json::from_str(&format!("\"{element}\"")));
        let xml: String = in_json.and_then(Result::ok).unwrap_or_else(|| element.to_owned());
        plausible(Envelope::from_xml(&xml))
    })
}

/// Keeps what looks like a message. One that was cut off is kept too, so that the user is told so.
fn plausible(envelope: Result<Envelope>) -> Option<Envelope> {
    envelope.ok().filter(|envelope| match xml::parse(&envelope.xml) {
        Ok(document) => Kind::of(document.root_element()).is_some(),
        Err(cause) => matches!(cause, XmlError::CutOff),
    })
}

fn relay_state_in(text: &str) -> Option<String> {
    let found = RELAY_STATE.captures(text).ok()??;
    Some(found.get(1).or(found.get(2))?.as_str().trim_end().to_owned())
}

/// Takes out the escapes that a dump puts into base64.
fn unescape(value: &str) -> String {
    let escapes = [
        ("\\r", ""),
        ("\\n", ""),
        ("\\u002b", "+"),
        ("\\u002B", "+"),
        ("\\u003d", "="),
        ("\\", ""),
    ];
    escapes.iter().fold(value.to_owned(), |value, (escape, plain)| value.replace(escape, plain))
}
