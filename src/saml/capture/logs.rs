//! Finding messages in text that is mostly something else: a log, or a dump of parameters.

use std::sync::LazyLock;

use fancy_regex::Regex;

use crate::finding::Result;
use crate::saml::message::Kind;
use crate::saml::{Binding, Envelope};
use crate::xml::{self, XmlError};

/// A name, what Ruby, Python, PHP, JSON or a browser's tools put after it, and base64.
static NAMED: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r#"SAMLRe(?:quest|sponse)(?:["'\\\[\]:=>,\s]|value|b')*([A-Za-z0-9+/%][A-Za-z0-9+/=%\\]{39,})"#,
    )
});
static RELAY_STATE: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r#"RelayState(?:["'\\\]]*\s*(?:=>|:)\s*\[?\\?["']([^"'\\]*)|(?::[ \t]*|\t|\r?\n)(\S.*))"#,
    )
});
static START_TAG: LazyLock<Regex> = LazyLock::new(|| {
    pattern(r"<((?:[\w.-]+:)?(?:Response|AuthnRequest|LogoutRequest|LogoutResponse|Assertion))\s")
});
static BASE64: LazyLock<Regex> = LazyLock::new(|| pattern(r"[A-Za-z0-9+/]{200,}=*"));

/// Each message once, in order. They are sought by name, else as XML, else as bare base64.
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
    /// How far from its message a parameter may stand.
    const REACH: usize = 4096;
    NAMED.captures_iter(text).flatten().filter_map(move |found| {
        let whole = found.get(0)?;
        let before =
            &text[text.floor_char_boundary(whole.start().saturating_sub(REACH))..whole.start()];
        let after = &text[whole.end()..text.floor_char_boundary(whole.end() + REACH)];
        let is_edge = |c: char| c.is_whitespace() || "\"'".contains(c);
        let head = before.rsplit(is_edge).next().filter(|head| head.ends_with(['?', '&']));
        let head = head.unwrap_or_default();
        let tail = after.split(is_edge).next().unwrap_or_default();
        // A query is read whole, since its signature covers its other parameters.
        let word = [head, whole.as_str(), tail].concat().replace("\\u0026", "&");
        let in_query = Envelope::from_url(&word).or_else(|| Envelope::from_parameters(&word, None));
        in_query.and_then(plausible).or_else(|| {
            let envelope = plausible(Envelope::from_encoded(&unescape(found.get(1)?.as_str())))?;
            let same_line = before.rsplit('\n').next().unwrap_or_default();
            let next_lines = after.split("SAMLRe").next().unwrap_or_default();
            let relay_state = relay_state_in(same_line).or_else(|| relay_state_in(next_lines));
            // Before the first message, it cannot belong to another.
            let relay_state = relay_state.or_else(|| {
                relay_state_in(before)
                    .filter(|_| before.len() == whole.start() && !before.contains("SAMLRe"))
            });
            let binding = (!envelope.deflated).then_some(Binding::Post);
            Some(Envelope { relay_state, binding, ..envelope })
        })
    })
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

/// One that was cut off is kept, so that the user is told so.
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

fn pattern(text: &str) -> Regex {
    Regex::new(text).expect("the pattern is valid")
}
