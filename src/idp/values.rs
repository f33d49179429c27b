//! The values of a login: the NameID and the attributes.

use super::access::Denial;
use super::fields::Fields;
use super::{ErrorCode, assumed};
use crate::finding::{Error, Finding, Result};
use crate::formula::{Formula, Global, Value};
use crate::input::limits;
use crate::salesforce::policy::{CustomAttribute, SubjectType};
use crate::salesforce::project::Components;
use crate::salesforce::{Org, Policy, User};
use crate::saml::NameIdFormat;
use crate::text::quote;
use crate::time::Time;
use crate::xml::check_text;

/// The attributes of every assertion, in order.
pub const DEFAULT_ATTRIBUTES: [&str; 4] = ["userId", "username", "email", "is_portal_user"];

#[derive(Debug, Clone, Default)]
pub struct Identity {
    pub name_id: String,
    pub format: NameIdFormat,
    /// The four defaults and then the policy's, less any that are blank.
    pub attributes: Vec<(String, String)>,
    pub blank_attributes: Vec<String>,
    pub made_up: MadeUp,
}

/// The values that samlsim had to make up, and that the org would therefore send differently.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct MadeUp {
    pub name_id: bool,
    /// The names of the attributes.
    pub attributes: Vec<String>,
}

impl Identity {
    /// So far it has no attributes. Any field that is missing is noted in `fields`.
    pub(super) fn with_subject(
        policy: &Policy,
        fields: &mut Fields<'_>,
    ) -> Result<Result<Self, Denial>> {
        let subject = subject(policy, fields)?;
        let made_up = MadeUp { name_id: fields.take_made_up(), attributes: Vec::new() };
        let format = policy.name_id_format;
        Ok(subject.map(|name_id| Self { name_id, format, made_up, ..Self::default() }))
    }

    /// Everything is looked up before anything is evaluated, so that `fields` has all that is
    /// missing. Nothing is added if a field is.
    pub(super) fn add_attributes(
        &mut self,
        policy: &Policy,
        fields: &mut Fields<'_>,
    ) -> Result<()> {
        let inputs = formula_inputs(policy, fields)?;
        if !fields.missing.is_empty() {
            return Ok(());
        }
        for (key, field) in DEFAULT_ATTRIBUTES.into_iter().zip(["Id", "Username", "Email"]) {
            self.add(key, user_field(fields, field)?, fields.take_made_up());
        }
        self.add(DEFAULT_ATTRIBUTES[3], is_portal_user(fields.user).to_string(), false);
        let mut size: usize = self.attributes.iter().map(|(_, value)| value.len()).sum();
        for (attribute, (inputs, is_made_up)) in policy.attributes.iter().zip(inputs) {
            let value = evaluate(attribute, &inputs, fields.now, &mut fields.warnings)?;
            size += value.len();
            limits::ATTRIBUTES
                .check(size)
                .map_err(|limit| Error::from(limit).at(&attribute.place))?;
            self.add(&attribute.key, value, is_made_up);
        }
        Ok(())
    }

    fn add(&mut self, key: &str, value: String, is_made_up: bool) {
        if is_made_up {
            self.made_up.attributes.push(key.to_owned());
        }
        if value.is_empty() {
            self.blank_attributes.push(key.to_owned());
        } else {
            self.attributes.push((key.to_owned(), value));
        }
    }
}

impl MadeUp {
    pub fn has(&self, attribute: &str) -> bool {
        self.attributes.iter().any(|name| name == attribute)
    }
}

/// The NameID that a user would get, whether or not they have access.
pub fn name_id_of(policy: &Policy, user: &User, org: &Org, now: Time) -> Option<String> {
    let mut fields = Fields::new(user, &policy.components, org, now);
    subject(policy, &mut fields).ok()?.ok().filter(|_| fields.missing.is_empty())
}

/// The value of a formula that is no attribute of a policy. `owner` says in errors whose it is.
pub fn evaluate_alone(
    formula: &Formula,
    owner: &str,
    user: &User,
    org: &Org,
    now: Time,
) -> Result<String> {
    let files = Components::default();
    let mut fields = Fields::new(user, &files, org, now);
    let inputs: Vec<Value> = formula.references().iter().map(|field| fields.value(field)).collect();
    fields.missing.check(user, org)?;
    let evaluation =
        formula.evaluate(&inputs, now).map_err(|it| it.finding(owner, formula.text()))?;
    Ok(evaluation.text.unwrap_or_default())
}

/// The values of each custom attribute's fields, and whether one of them is made up.
fn formula_inputs(policy: &Policy, fields: &mut Fields<'_>) -> Result<Vec<(Vec<Value>, bool)>> {
    let mut size = 0;
    let mut inputs = Vec::new();
    for attribute in &policy.attributes {
        let mut values = Vec::new();
        for field in attribute.formula.references() {
            let value = fields.value(field);
            size += value.as_str().map_or(0, str::len);
            limits::FORMULA_WORK
                .check(size)
                .map_err(|limit| limit.finding().at(&attribute.place))?;
            values.push(value);
        }
        inputs.push((values, fields.take_made_up()));
    }
    Ok(inputs)
}

pub fn is_portal_user(user: &User) -> bool {
    let user_type = user.field("UserType").unwrap_or_default();
    assumed::PORTAL_USER_TYPES.iter().any(|portal| portal.eq_ignore_ascii_case(&user_type))
}

/// The NameID's value. The format only labels it.
fn subject(policy: &Policy, fields: &mut Fields<'_>) -> Result<Result<String, Denial>> {
    let subject_type = assumed::subject_type(policy);
    let custom = policy.subject_custom_attribute.as_deref().unwrap_or_default();
    let (field, if_blank) = match subject_type {
        SubjectType::Username => ("Username".to_owned(), ErrorCode::NoAccess),
        SubjectType::UserId => ("Id".to_owned(), ErrorCode::NoAccess),
        SubjectType::FederationId => ("FederationIdentifier".to_owned(), ErrorCode::NoUserFedId),
        SubjectType::CustomAttribute => {
            (fields.subject_field(custom), ErrorCode::NoCustomAttrValue)
        }
        SubjectType::PersistentId => {
            let real = fields.optional_text("PersistentId").filter(|id| !id.is_empty());
            fields.has_made_up = real.is_none();
            let id = real.unwrap_or_else(|| assumed::persistent_id(policy, fields.user));
            return sendable(id, "PersistentId", fields.user).map(Ok);
        }
    };
    let value = user_field(fields, &field)?;
    if value.trim().is_empty() {
        return Ok(Err(Denial::BlankSubject { field, code: if_blank }));
    }
    let by_email = policy.name_id_format == NameIdFormat::EmailAddress;
    if by_email && is_portal_user(fields.user) && assumed::prefixes_org_id(subject_type) {
        let org_id =
            sendable(fields.text(Global::Organization, "Id"), "Organization.Id", fields.user)?;
        return Ok(Ok(format!("{org_id}@{value}")));
    }
    Ok(Ok(value))
}

fn user_field(fields: &mut Fields<'_>, field: &str) -> Result<String> {
    sendable(fields.text(Global::User, field), field, fields.user)
}

fn sendable(value: String, field: &str, user: &User) -> Result<String> {
    let checked = || {
        limits::ATTRIBUTES.check(value.len())?;
        check_text(&value, || format!("the field {field}"))
    };
    checked().map_err(|error| error.at(&user.place))?;
    Ok(value)
}

fn evaluate(
    attribute: &CustomAttribute,
    inputs: &[Value],
    now: Time,
    warnings: &mut Vec<Finding>,
) -> Result<String> {
    let CustomAttribute { key, formula, place } = attribute;
    let owner = || format!("attribute {}", quote(key));
    let evaluation = formula
        .evaluate(inputs, now)
        .map_err(|error| error.finding(&owner(), formula.text()).at(place))?;
    warnings.extend(evaluation.caveat.map(|caveat| caveat.finding(&owner()).at(place)));
    let value = evaluation.text.unwrap_or_default();
    let source = || format!("the value of {}, from {},", owner(), quote(formula.text()));
    check_text(&value, source).map_err(|error| error.at(place))?;
    Ok(value)
}
