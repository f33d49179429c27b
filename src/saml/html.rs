//! Finding the self-posting forms in an HTML page.

use html5gum::{DefaultEmitter, StartTag, Token, Tokenizer};

use super::Parameter;

/// A form that carries a SAML message.
#[derive(Debug, Default)]
pub struct Form {
    pub action: String,
    /// The message and its RelayState. Other fields are dropped.
    pub fields: Vec<(String, String)>,
}

impl Form {
    pub fn carries(&self, parameter: Parameter) -> bool {
        self.fields.iter().any(|(name, _)| name == parameter.name())
    }
}

/// Whether markup is a web page rather than an XML message, judged by its first tag.
pub fn is_page(markup: &str) -> bool {
    const TAGS: [&str; 9] =
        ["html", "head", "body", "meta", "title", "script", "div", "form", "input"];
    let first = tags(&markup[..markup.floor_char_boundary(8192)]).next();
    first.is_some_and(|tag| TAGS.iter().any(|name| name.as_bytes() == tag.name.as_slice()))
}

pub fn saml_forms(page: &str) -> Vec<Form> {
    let has_message = |form: &Form| Parameter::ALL.iter().any(|parameter| form.carries(*parameter));
    let (mut forms, mut open) = (Vec::new(), Form::default());
    for tag in tags(page) {
        let attribute = |name: &[u8]| {
            let value = tag.attributes.get(name).map(|value| String::from_utf8_lossy(value));
            value.unwrap_or_default().into_owned()
        };
        match tag.name.as_slice() {
            b"form" => {
                let next = Form { action: attribute(b"action"), fields: Vec::new() };
                forms.extend(Some(std::mem::replace(&mut open, next)).filter(has_message));
            }
            b"input" => {
                let name = attribute(b"name");
                if Parameter::is_one(&name) || name == "RelayState" {
                    open.fields.push((name, attribute(b"value")));
                }
            }
            _ => {}
        }
    }
    forms.extend(Some(open).filter(has_message));
    forms
}

/// Tokens are enough here, and unlike building a tree they take linear time on any input.
fn tags(page: &str) -> impl Iterator<Item = StartTag<()>> {
    let mut emitter = DefaultEmitter::default();
    emitter.naively_switch_states(true);
    Tokenizer::new_with_emitter(page, emitter).filter_map(|token| match token {
        Ok(Token::StartTag(tag)) => Some(tag),
        _ => None,
    })
}
