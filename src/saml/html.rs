//! Reading HTML pages: their tokens, and their self-posting forms.

use html5gum::{DefaultEmitter, StartTag, Token, Tokenizer};

use super::Parameter;
use crate::text::shorten;

/// A form's message and RelayState, by name. Its other fields are dropped.
pub type Form = Vec<(String, String)>;

/// Whether markup is a web page rather than an XML message, judged by its first tag.
pub fn is_page(markup: &str) -> bool {
    const TAGS: [&str; 9] =
        ["html", "head", "body", "meta", "title", "script", "div", "form", "input"];
    let first = tags(&markup[..markup.floor_char_boundary(8192)]).next();
    first.is_some_and(|tag| TAGS.iter().any(|name| name.as_bytes() == tag.name.as_slice()))
}

/// The forms that carry a SAML message.
pub fn saml_forms(page: &str) -> Vec<Form> {
    let has_message = |form: &Form| form.iter().any(|(name, _)| Parameter::is_one(name));
    let mut forms = Vec::new();
    let mut open = Form::default();
    for tag in tags(page) {
        let attribute = |name| attribute(&tag, name).unwrap_or_default();
        match tag.name.as_slice() {
            b"form" => forms.extend(Some(std::mem::take(&mut open)).filter(has_message)),
            b"input" => {
                let name = attribute("name");
                if Parameter::is_one(&name) || name == "RelayState" {
                    open.push((name, attribute("value")));
                }
            }
            _ => {}
        }
    }
    forms.extend(Some(open).filter(has_message));
    forms
}

/// The first few sentences that a person would read on a page, on one line. Plain text passes through.
pub fn opening_words(page: &str) -> String {
    const ENOUGH: usize = 1000;
    // A menu says nothing of how a login went. A title counts only if the page has nothing else.
    const UNREAD: [&[u8]; 5] = [b"script", b"style", b"noscript", b"nav", b"title"];
    let (mut words, mut title) = (String::new(), String::new());
    let mut unread: Option<&[u8]> = None;
    for token in tokens(page) {
        match token {
            _ if words.len() > ENOUGH => break,
            Token::StartTag(tag) => {
                unread = unread.or(UNREAD.into_iter().find(|name| *name == tag.name.as_slice()));
            }
            Token::EndTag(tag) if unread == Some(tag.name.as_slice()) => unread = None,
            Token::String(text) if unread.is_none() || unread == Some(b"title") => {
                let kept = if unread.is_none() { &mut words } else { &mut title };
                for word in String::from_utf8_lossy(&text).split_whitespace().take(ENOUGH) {
                    kept.extend([word, " "]);
                }
            }
            _ => {}
        }
    }
    let words = if words.is_empty() { title } else { words };
    shorten(words.trim_end(), ENOUGH).into_owned()
}

pub fn attribute(tag: &StartTag<usize>, name: &str) -> Option<String> {
    tag.attributes.get(name.as_bytes()).map(|value| String::from_utf8_lossy(value).into_owned())
}

fn tags(page: &str) -> impl Iterator<Item = StartTag<usize>> {
    tokens(page).filter_map(|token| if let Token::StartTag(tag) = token { Some(tag) } else { None })
}

/// Tokens are enough here, and unlike building a tree they take linear time on any input.
pub fn tokens(page: &str) -> impl Iterator<Item = Token<usize>> {
    let mut emitter = DefaultEmitter::new_with_span();
    emitter.naively_switch_states(true);
    Tokenizer::new_with_emitter(page, emitter).flatten()
}
