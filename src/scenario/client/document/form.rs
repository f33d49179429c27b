//! A form's fields, and what a browser sends of them.

use html5gum::StartTag;

use super::open::Inherited;
use crate::saml::html::attribute;
use crate::scenario::client::elements::{Choice, Field, FieldKind, Input, collapse};

#[derive(Default)]
pub struct Form {
    pub id: Option<String>,
    pub action: Option<String>,
    pub method: Option<String>,
    pub encoding: Option<String>,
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
    pub options: Vec<SelectOption>,
    pub is_shown: bool,
    /// It has no value in the markup, so a person must be meant to give one.
    pub asks_for_input: bool,
    pub kind: FieldKind,
    pub is_ticked: bool,
    placeholder: String,
    is_required: bool,
    is_disabled: bool,
    takes_several: bool,
}

pub struct SelectOption {
    pub choice: Choice,
    pub is_selected: bool,
    pub is_disabled: bool,
}

impl FormField {
    pub fn read(tag: &StartTag<usize>, form: Option<usize>, inherited: Inherited) -> Self {
        let Inherited { is_disabled, .. } = inherited;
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
        let is_charset =
            is_hidden && value("name").is_some_and(|it| it.eq_ignore_ascii_case("_charset_"));
        let given = if is_charset { Some("UTF-8".to_owned()) } else { value("value") };
        Self {
            html_id: value("id"),
            form,
            form_id: value("form"),
            label: value("aria-label").unwrap_or_default(),
            name: value("name").unwrap_or_default(),
            value: given.unwrap_or_else(|| if is_tick { "on" } else { "" }.to_owned()),
            options: Vec::new(),
            is_shown: !is_hidden && !inherited.is_hidden && !is_disabled && !has("readonly"),
            asks_for_input: is_input && !is_hidden && has("name") && !has("value") && !is_disabled,
            kind,
            is_ticked: has("checked"),
            placeholder: value("placeholder").unwrap_or_default(),
            is_required: has("required"),
            is_disabled,
            takes_several: has("multiple"),
        }
    }

    pub fn take(&mut self, input: &Input) {
        match input {
            Input::Text(text) => self.value.clone_from(text),
            Input::Tick(is_ticked) => self.is_ticked = *is_ticked,
            Input::Choice(chosen) => {
                for (at, option) in self.options.iter_mut().enumerate() {
                    option.is_selected = at == *chosen;
                }
            }
        }
    }

    /// Its name with each value that a browser sends.
    pub fn pairs(&self) -> impl Iterator<Item = (&str, &str)> {
        let is_sent = !self.is_disabled && !self.name.is_empty();
        self.values().into_iter().filter(move |_| is_sent).map(|value| (self.name.as_str(), value))
    }

    /// `fields` are all those of the page, since one tick does for a group of radio buttons.
    pub fn listed(&self, id: usize, fields: &[Self]) -> Field {
        let is_empty = match self.kind {
            FieldKind::Radio => !fields.iter().any(|it| it.is_in_group_of(self) && it.is_ticked),
            FieldKind::Checkbox => !self.is_ticked,
            _ => self.values().iter().all(|value| value.is_empty()),
        };
        let collapsed = |it: &Choice| Choice { value: it.value.clone(), text: collapse(&it.text) };
        Field {
            id,
            kind: self.kind,
            label: collapse(&self.label),
            placeholder: self.placeholder.clone(),
            name: self.name.clone(),
            options: self.options.iter().map(|option| collapsed(&option.choice)).collect(),
            is_empty,
            is_required: self.is_required,
            form: self.form,
        }
    }

    pub fn is_in_group_of(&self, other: &Self) -> bool {
        let are_radios = self.kind == FieldKind::Radio && other.kind == FieldKind::Radio;
        are_radios && self.form == other.form && self.name == other.name
    }

    fn values(&self) -> Vec<&str> {
        match self.kind {
            FieldKind::Checkbox | FieldKind::Radio if !self.is_ticked => Vec::new(),
            FieldKind::Select => {
                let enabled = self.selected().into_iter().filter(|option| !option.is_disabled);
                enabled.map(|option| option.choice.value.as_str()).collect()
            }
            _ => vec![&self.value],
        }
    }

    fn selected(&self) -> Vec<&SelectOption> {
        let mut selected = self.options.iter().filter(|option| option.is_selected);
        if self.takes_several {
            return selected.collect();
        }
        let first_enabled = || self.options.iter().find(|option| !option.is_disabled);
        Vec::from_iter(selected.next_back().or_else(first_enabled))
    }
}
