//! The text of a page. What stands in a form's fields is no part of it, because a form that asks
//! for the user's email, and has it filled in, shows no session.

use std::ops::Range;

use html5gum::{StartTag, Token};
use serde_json::Value;

use super::elements::collapse;

pub struct PageText {
    /// The page as it came, less the values of its fields.
    source: String,
    /// What a person would read, on one line.
    pub visible: String,
    /// The text in pieces: each run of text between two tags, or each JSON value after its key.
    pub pieces: Vec<String>,
    /// Whether it has any text besides its title.
    pub has_body_text: bool,
}

impl PageText {
    /// From what a real browser shows.
    pub fn of_rendered(text: &str) -> Self {
        let pieces = json_pieces(text).unwrap_or_else(|| text.lines().map(str::to_owned).collect());
        Self {
            source: text.to_owned(),
            visible: collapse(text),
            pieces,
            has_body_text: !text.trim().is_empty(),
        }
    }

    /// From the body of a reply. Plain text and JSON pass through.
    pub fn of_source(source: &str) -> Self {
        let mut visible = String::new();
        let mut pieces = Vec::new();
        let mut field_values = Vec::new();
        let mut open_tag = Vec::new();
        let mut has_body_text = false;
        for token in crate::saml::html::tokens(source) {
            match token {
                Token::StartTag(tag) => {
                    field_values.extend(field_value(&tag));
                    // These need no end tag, and a browser starts a line for each.
                    if matches!(
                        tag.name.as_slice(),
                        b"dt" | b"dd" | b"li" | b"p" | b"td" | b"th" | b"br"
                    ) {
                        visible.push(' ');
                    }
                    open_tag = tag.name.to_vec();
                }
                Token::EndTag(_) => {
                    open_tag.clear();
                    visible.push(' ');
                }
                Token::String(text) => match open_tag.as_slice() {
                    b"script" | b"style" => {}
                    b"textarea" => field_values.push(text.span.start..text.span.end),
                    _ => {
                        let text = String::from_utf8_lossy(&text);
                        has_body_text |= open_tag != b"title" && !text.trim().is_empty();
                        visible.push_str(&text);
                        pieces.push(text.into_owned());
                    }
                },
                _ => {}
            }
        }
        Self {
            source: without(source, &field_values),
            visible: collapse(&visible),
            pieces: json_pieces(source).unwrap_or(pieces),
            has_body_text,
        }
    }

    /// A name such as O'Neil may stand escaped, so it is looked for in each form of the page.
    pub fn contains(&self, text: &str) -> bool {
        self.forms().any(|form| form.contains(text))
    }

    pub fn forms(&self) -> impl Iterator<Item = &str> {
        [&self.source, &self.visible].into_iter().chain(&self.pieces).map(String::as_str)
    }
}

/// Where an input's value stands in the source. That of a button is its label, and so is text.
fn field_value(tag: &StartTag<usize>) -> Option<Range<usize>> {
    let attribute = |name: &str| tag.attributes.get(name.as_bytes());
    let is_button = attribute("type").is_some_and(|kind| {
        ["submit", "button", "reset"].iter().any(|it| kind.eq_ignore_ascii_case(it.as_bytes()))
    });
    let value = attribute("value").filter(|_| tag.name.as_slice() == b"input" && !is_button)?;
    Some(value.span.start..value.span.end)
}

/// The `gaps` are in order.
fn without(source: &str, gaps: &[Range<usize>]) -> String {
    let mut kept = Vec::with_capacity(source.len());
    let mut at = 0;
    for gap in gaps {
        kept.extend(source.as_bytes().get(at..gap.start).unwrap_or_default());
        at = gap.end;
    }
    kept.extend(source.as_bytes().get(at..).unwrap_or_default());
    String::from_utf8_lossy(&kept).into_owned()
}

fn json_pieces(text: &str) -> Option<Vec<String>> {
    fn collect(key: &str, value: &Value, pieces: &mut Vec<String>) {
        match value {
            Value::Object(members) if !members.is_empty() => {
                for (key, member) in members {
                    collect(key, member, pieces);
                }
            }
            Value::Array(items) if !items.is_empty() => {
                for item in items {
                    collect(key, item, pieces);
                }
            }
            Value::String(text) => pieces.push(format!("{key} {text}")),
            other => pieces.push(format!("{key} {other}")),
        }
    }
    let json: Value = serde_json::from_str(text.trim_start_matches('\u{feff}')).ok()?;
    let mut pieces = Vec::new();
    collect("", &json, &mut pieces);
    Some(pieces)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_value_of_a_field_is_not_text_however_it_is_written() {
        for field in [
            r#"<input name=email value="ada@example.com">"#,
            "<INPUT VALUE='ada@example.com' type=hidden>",
            "<input value=ada@example.com>",
            "<input value = \"é\r\nada@example.com\"/>",
            "<textarea>ada@example.com</textarea>",
        ] {
            let text = PageText::of_source(&format!("<p>Zoë\r\n{field}<a href=/next>On</a>"));
            assert!(!text.contains("example.com"), "{field}");
            assert!(text.contains("Zoë") && text.contains("href=/next"), "{field}");
        }
        assert!(PageText::of_source("<input type=submit value='Log out'>").contains("Log out"));
    }

    #[test]
    fn escaped_text_is_found_anywhere_in_a_long_page_and_in_json() {
        let long = format!("{}O&#39;Neil", "<p>filler</p>".repeat(10_000));
        assert!(PageText::of_source(&long).contains("O'Neil"));
        assert!(PageText::of_source(r#"{"name": "Zo\u00eb"}"#).contains("Zoë"));
    }
}
