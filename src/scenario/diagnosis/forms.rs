//! Guessing the steps that get a user through a form.

use toml::Value as Toml;

use crate::salesforce::User;
use crate::scenario::client::{Control, Elements, Field, FieldKind, Page};
use crate::scenario::form_step::{FormStep, Template};
use crate::scenario::words;

/// What is typed into a field that asks for nothing that the user has.
const ANY_TEXT: &str = "samlsim";
/// The steps for the page's first form that asks for no password.
pub fn steps_through(page: &Page, user: &User) -> Option<Vec<FormStep>> {
    let elements = page.elements();
    let has_secret = |form| elements.fields.iter().any(|it| it.form == form && it.is_secret());
    let askers =
        elements.empty_fields().filter(|it| !it.title().is_empty() && !has_secret(it.form));
    let askers: Vec<&Field> = askers.collect();
    let Some(form) = askers.first().map(|field| field.form) else {
        // A form may want no more than a click, as one with terms to accept does.
        let button = elements
            .controls
            .iter()
            .find(|it| it.form.is_some() && !has_secret(it.form) && goes_on(it))?;
        return Some(vec![FormStep::Click(button.text.clone())]);
    };
    let mut values: Vec<(String, Template)> = Vec::new();
    for (at, field) in askers.iter().enumerate().filter(|(_, field)| field.form == form) {
        let is_later_radio = field.kind == FieldKind::Radio
            && askers[..at].iter().any(|earlier| earlier.name == field.name);
        if !is_later_radio && !values.iter().any(|(title, _)| title == field.title()) {
            values.push((field.title().to_owned(), guess(field, user)?));
        }
    }
    Some(vec![FormStep::Fill(values), FormStep::Click(button_of(&elements, form)?.text.clone())])
}

fn guess(field: &Field, user: &User) -> Option<Template> {
    let value: Toml = match field.kind {
        FieldKind::Checkbox | FieldKind::Radio => true.into(),
        FieldKind::Select => {
            field.options.iter().find(|it| !it.value.is_empty())?.text.clone().into()
        }
        FieldKind::Email => "{!$User.Email}".into(),
        _ => {
            let asked = words::field_asked_by(&format!("{} {}", field.title(), field.name));
            match asked.filter(|name| user.field(name).is_some_and(|it| !it.is_empty())) {
                Some(name) => format!("{{!$User.{name}}}").into(),
                None => ANY_TEXT.into(),
            }
        }
    };
    let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    Template::parse(&text, &value).ok()
}

/// A script's form has no element of its own, and then any button that reads as going on will do.
fn button_of(elements: &Elements, form: Option<usize>) -> Option<&Control> {
    let mut own = elements.controls.iter().filter(|it| form.is_some() && it.form == form);
    let own =
        own.clone().find(|it| goes_on(it)).or_else(|| own.find(|it| !words::turns_back(&it.text)));
    own.or_else(|| elements.controls.iter().find(|control| goes_on(control)))
}

fn goes_on(control: &Control) -> bool {
    words::goes_on(&control.text)
}
