//! A policy from a vendor's template, and the values that only the admin knows.

use crate::finding::{Code, Error, Finding, Result};
use crate::salesforce::policy::Field;
use crate::salesforce::{Policy, PolicyBuilder, SigningAlgorithm};
use crate::text::{join, quote};
use crate::vendor::Vendor;

/// `acs_url` and `entity_id` take the place of the template's own.
pub fn from_template(
    vendor: &Vendor,
    options: &[(String, String)],
    acs_url: Option<&str>,
    entity_id: Option<&str>,
) -> Result<PolicyBuilder> {
    let template = &vendor.new;
    let acs_url = acs_url.or(template.acs_url.as_deref());
    let entity_id = entity_id.or(template.entity_id.as_deref());
    let mut mistakes = Vec::new();
    let mut lacks = |what: &str, option: String| {
        let problem = format!("{} needs {what}", vendor.name);
        mistakes.push(Finding::error(Code::BadVendor, problem).fix(format!("give {option}")));
    };
    if acs_url.is_none() {
        lacks("the ACS URL from its own settings", "--acs-url URL".into());
    }
    if entity_id.is_none() {
        lacks("the entity ID from its own settings", "--entity-id ID".into());
    }
    let texts = || {
        acs_url.into_iter().chain(entity_id).chain(template.attributes.values().map(String::as_str))
    };
    for (name, meaning) in &template.options {
        let is_used = texts().any(|text| text.contains(&placeholder(name)));
        if is_used && !options.iter().any(|(given, value)| given == name && !value.is_empty()) {
            lacks(meaning, format!("--set {name}=VALUE"));
        }
    }
    for (given, _) in options.iter().filter(|(given, _)| !template.options.contains_key(given)) {
        let known = if template.options.is_empty() {
            "none".into()
        } else {
            join(template.options.keys(), "and")
        };
        let problem = format!("{} has no option {}", vendor.name, quote(given));
        mistakes.push(Finding::error(Code::BadVendor, problem).fix(format!("it has {known}")));
    }
    Error::if_any(mistakes)?;

    let filled = |text: &str, escape: fn(&str) -> String| {
        let with = |text: String, (name, value): &(String, String)| {
            text.replace(&placeholder(name), &escape(value))
        };
        options.iter().fold(text.to_owned(), with)
    };
    let [acs_url, entity_id] =
        [acs_url, entity_id].map(|it| filled(it.unwrap_or_default(), str::to_owned));
    let mut policy = Policy::builder(&entity_id, &acs_url)
        .signing_algorithm(SigningAlgorithm::Sha256)
        .set(Field::SubjectType, template.subject_type.as_deref().unwrap_or("Username"))
        .set_if(Field::NameIdFormat, template.name_id_format.as_deref());
    if let Some(field) = &template.subject_field {
        policy = policy.subject_field(field);
    }
    for (key, formula) in &template.attributes {
        policy = policy.attribute(key, &filled(formula, in_formula_text));
    }
    Ok(policy)
}

fn placeholder(name: &str) -> String {
    format!("{{{name}}}")
}

/// The value must stay inside its quotation marks.
fn in_formula_text(value: &str) -> String {
    value.replace('\\', r"\\").replace('\'', r"\'").replace('"', "\\\"")
}
