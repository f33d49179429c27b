//! What a person can press or fill in on a page. Both clients list these, and they are found by
//! their words in one way.

use serde::Deserialize;

use crate::sentence::{Sentence, quoted_up_to, sentence};

/// How many of a page's elements an error lists. That is enough to find the right one.
const MOST_LISTED: usize = 12;

#[derive(Debug, Clone, Default, Deserialize)]
pub struct Elements {
    pub controls: Vec<Control>,
    pub fields: Vec<Field>,
}

/// A link or a button.
#[derive(Debug, Clone, Deserialize)]
pub struct Control {
    /// The client's own number for it.
    pub id: usize,
    pub text: String,
    /// The number of the form that it submits.
    pub form: Option<usize>,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Field {
    pub id: usize,
    pub kind: FieldKind,
    pub label: String,
    pub placeholder: String,
    pub name: String,
    pub options: Vec<Choice>,
    /// It has no text, no choice or no tick.
    pub is_empty: bool,
    pub is_required: bool,
    pub form: Option<usize>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum FieldKind {
    Text,
    Email,
    Password,
    Search,
    Checkbox,
    Radio,
    Select,
}

/// An option of a select.
#[derive(Debug, Clone, Default, Deserialize)]
pub struct Choice {
    pub value: String,
    pub text: String,
}

/// What is put into a field.
#[derive(Debug, Clone, PartialEq, Eq, serde::Serialize)]
#[serde(untagged)]
pub enum Input {
    Text(String),
    Tick(bool),
    /// The option at this position.
    Choice(usize),
}

impl Elements {
    /// The link or button with this text, or else the first that holds it, in any letter case.
    pub fn control(&self, wanted: &str) -> Option<&Control> {
        let wanted = plain(wanted);
        let find =
            |fits: &dyn Fn(&str) -> bool| self.controls.iter().find(|it| fits(&plain(&it.text)));
        find(&|text| text == wanted).or_else(|| find(&|text| text.contains(&wanted)))
    }

    /// The field with this label, placeholder or name, or else the first whose label or
    /// placeholder holds it.
    pub fn field(&self, wanted: &str) -> Option<&Field> {
        let wanted = plain(wanted);
        let find = |fits: &dyn Fn(&Field) -> bool| self.fields.iter().find(|field| fits(field));
        find(&|field| plain(&field.label) == wanted)
            .or_else(|| find(&|it| plain(&it.placeholder) == wanted || plain(&it.name) == wanted))
            .or_else(|| {
                find(&|it| {
                    [&it.label, &it.placeholder].iter().any(|text| plain(text).contains(&wanted))
                })
            })
    }

    /// The fields that a login may be waiting for. A search box is on many a page, and is none.
    pub fn empty_fields(&self) -> impl Iterator<Item = &Field> {
        let is_search =
            |it: &Field| it.kind == FieldKind::Search || ["q", "search"].contains(&&*it.name);
        let is_optional_tick = |it: &Field| it.is_ticked_or_not() && !it.is_required;
        self.fields.iter().filter(move |it| it.is_empty && !is_search(it) && !is_optional_tick(it))
    }

    pub fn list_controls(&self) -> Sentence {
        list(self.controls.iter().map(|control| control.text.as_str()))
    }
}

impl Field {
    /// What a person would call it.
    pub fn title(&self) -> &str {
        let titles = [&self.label, &self.placeholder, &self.name].map(|title| trim_marks(title));
        titles.into_iter().find(|title| !title.is_empty()).unwrap_or_default()
    }

    pub fn is_secret(&self) -> bool {
        let says_so = |text: &String| text.to_lowercase().contains("password");
        self.kind == FieldKind::Password || says_so(&self.label) || says_so(&self.name)
    }

    pub fn is_ticked_or_not(&self) -> bool {
        matches!(self.kind, FieldKind::Checkbox | FieldKind::Radio)
    }

    /// How to put `value` into it, or else what it takes.
    pub fn input(&self, value: &str) -> Result<Input, Sentence> {
        if self.is_ticked_or_not() {
            return match value.to_lowercase().as_str() {
                "true" | "yes" | "on" | "1" => Ok(Input::Tick(true)),
                "false" | "no" | "off" | "0" | "" => Ok(Input::Tick(false)),
                _ => Err("true or false".into()),
            };
        }
        if self.kind != FieldKind::Select {
            return Ok(Input::Text(value.to_owned()));
        }
        let by_text = self.options.iter().position(|option| plain(&option.text) == plain(value));
        let at = by_text.or_else(|| self.options.iter().position(|option| option.value == value));
        let choices =
            || sentence!("one of {}", list(self.options.iter().map(|it| it.text.as_str())));
        at.map(Input::Choice).ok_or_else(choices)
    }
}

/// The texts in quotes, as a message shows them.
pub fn list<'a>(texts: impl Iterator<Item = &'a str>) -> Sentence {
    Sentence::some_of(texts.map(|text| quoted_up_to(text, 60)), MOST_LISTED)
}

pub fn collapse(text: &str) -> String {
    text.split_whitespace().flat_map(|word| [" ", word]).skip(1).collect()
}

fn plain(text: &str) -> String {
    trim_marks(&collapse(text)).to_lowercase()
}

/// A label often ends in a colon, or in the star of a required field.
fn trim_marks(text: &str) -> &str {
    let trimmed = text.trim_end_matches([':', '*', ' ']);
    if trimmed.is_empty() { text } else { trimmed }
}
