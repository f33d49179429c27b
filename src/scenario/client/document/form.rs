//! A form's fields, and what a browser sends of them.

use html5gum::StartTag;

use crate::saml::html::attribute;
use crate::scenario::client::elements::{Choice, Field, FieldKind, Input, collapse};

#[derive(Default)]
pub struct Form {
    pub id: Option<String>,
    pub action: Option<String>,
    pub method: Option<String>,
    pub skips_validation: bool,
}

/// An input, a text area or a select.
pub struct FormField {
    pub html_id: Option<String>,
    pub form: Option<usize>,
    /// The ID of the form that it belongs to, if it names one.
    pub form_id: Option<String>,
    pub label: String,
    pub name: String,
    pub value: String,
    pub options: Vec<Choice>,
    pub chosen: Option<usize>,
    pub is_shown: bool,
    /// It has no value in the markup, so a person must be meant to give one.
    pub asks_for_input: bool,
    pub kind: FieldKind,
    pub is_ticked: bool,
    placeholder: String,
    is_required: bool,
    is_disabled: bool,
}

impl FormField {
    pub fn read(tag: &StartTag<usize>, form: Option<usize>) -> Self {
        let value = |name| attribute(tag, name);
        let has = |name| attribute(tag, name).is_some();
        let input_type = value("type").unwrap_or_default().to_ascii_lowercase();
        let kind = match input_type.as_str() {
            _ if tag.name.as_slice() == b"select" => FieldKind::Select,
            "email" => FieldKind::Email,
            "password" => FieldKind::Password,
            "search" => FieldKind::Search,
            "checkbox" => FieldKind::Checkbox,
            "radio" => FieldKind::Radio,
            _ => FieldKind::Text,
        };
        let is_tick = matches!(kind, FieldKind::Checkbox | FieldKind::Radio);
        let is_input = tag.name.as_slice() == b"input";
        let is_hidden = input_type == "hidden";
        Self {
            html_id: value("id"),
            form,
            form_id: value("form"),
            label: value("aria-label").unwrap_or_default(),
            name: value("name").unwrap_or_default(),
            value: value("value").unwrap_or_else(|| if is_tick { "on" } else { "" }.to_owned()),
            options: Vec::new(),
            chosen: None,
            is_shown: !is_hidden
                && !is_hidden_by_markup(tag)
                && !has("disabled")
                && !has("readonly"),
            asks_for_input: is_input
                && !is_hidden
                && has("name")
                && !has("value")
                && !has("disabled"),
            kind,
            is_ticked: has("checked"),
            placeholder: value("placeholder").unwrap_or_default(),
            is_required: has("required"),
            is_disabled: has("disabled"),
        }
    }

    pub fn take(&mut self, input: &Input) {
        match input {
            Input::Text(text) => self.value.clone_from(text),
            Input::Tick(is_ticked) => self.is_ticked = *is_ticked,
            Input::Choice(at) => self.chosen = Some(*at),
        }
    }

    /// Its name and value, unless a browser leaves it out.
    pub fn pair(&self) -> Option<(&str, &str)> {
        let value = self.sent_value()?;
        (!self.is_disabled && !self.name.is_empty()).then_some((&self.name, value))
    }

    /// `fields` are all those of the page, since one tick does for a group of radio buttons.
    pub fn listed(&self, id: usize, fields: &[Self]) -> Field {
        let is_empty = match self.kind {
            FieldKind::Radio => !fields.iter().any(|it| it.is_in_group_of(self) && it.is_ticked),
            FieldKind::Checkbox => !self.is_ticked,
            _ => self.sent_value().is_none_or(str::is_empty),
        };
        let collapsed = |it: &Choice| Choice { value: it.value.clone(), text: collapse(&it.text) };
        Field {
            id,
            kind: self.kind,
            label: collapse(&self.label),
            placeholder: self.placeholder.clone(),
            name: self.name.clone(),
            options: self.options.iter().map(collapsed).collect(),
            is_empty,
            is_required: self.is_required,
            form: self.form,
        }
    }

    pub fn is_in_group_of(&self, other: &Self) -> bool {
        let are_radios = self.kind == FieldKind::Radio && other.kind == FieldKind::Radio;
        are_radios && self.form == other.form && self.name == other.name
    }

    fn sent_value(&self) -> Option<&str> {
        match self.kind {
            FieldKind::Checkbox | FieldKind::Radio => self.is_ticked.then_some(&self.value),
            FieldKind::Select => Some(&self.options.get(self.chosen.unwrap_or(0))?.value),
            _ => Some(&self.value),
        }
    }
}

/// No style sheet is read, so only the element's own attributes count.
pub fn is_hidden_by_markup(tag: &StartTag<usize>) -> bool {
    let style = attribute(tag, "style").unwrap_or_default().replace(' ', "");
    attribute(tag, "hidden").is_some() || style.contains("display:none")
}
