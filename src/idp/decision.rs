//! The first step of a login: who the user is to this service provider, or why they are refused.

use super::fields::Fields;
use super::{Access, Doubt, ErrorCode, Refusal, access, assumed};
use crate::finding::{Code, Error, Finding, Result};
use crate::formula::{Formula, Global, Value};
use crate::input::limits;
use crate::salesforce::policy::{CustomAttribute, SubjectType};
use crate::salesforce::{Org, Policy, User};
use crate::saml::NameIdFormat;
use crate::text::quote;
use crate::time::Time;
use crate::xml::check_text;

/// The attributes of every assertion, in order.
pub const DEFAULT_ATTRIBUTES: [&str; 4] = ["userId", "username", "email", "is_portal_user"];

#[derive(Debug, Clone)]
pub struct Decision {
    pub outcome: Result<Identity, Refusal>,
    pub warnings: Vec<Finding>,
    /// Why access is unknown. The outcome is then the login that the user gets if they do have
    /// access.
    pub doubt: Option<Doubt>,
}

#[derive(Debug, Clone, Default)]
pub struct Identity {
    pub name_id: String,
    pub format: NameIdFormat,
    /// The four defaults and then the policy's, less any that are blank.
    pub attributes: Vec<(String, String)>,
    pub blank_attributes: Vec<String>,
}

/// Decides for a response that has to be made. The user is let in or refused, so there is never a
/// doubt.
pub fn decide(policy: &Policy, user: &User, org: &Org, now: Time) -> Result<Decision> {
    decide_by(policy, user, org, now, |fields| access::refusal(policy, fields, now))
}

/// Decides for a report on what the org would do. Where the files cannot tell, the decision has a
/// doubt.
pub fn predict(policy: &Policy, user: &User, org: &Org, now: Time) -> Result<Decision> {
    let (refusal, doubt) = match access::judge(policy, user, org, now)? {
        Access::Yes => (None, None),
        Access::No(refusal) => (Some(refusal), None),
        Access::Unknown(doubt) => (None, Some(doubt)),
    };
    match decide_by(policy, user, org, now, |_| Ok(refusal)) {
        // A user with no subject is refused whether or not they have access.
        Ok(decision) if decision.outcome.is_err() => Ok(decision),
        Ok(decision) => Ok(Decision { doubt, ..decision }),
        // The access lists may need fields too, and one error should list all that the export
        // lacks.
        Err(error) if error.is(Code::MissingField) => {
            Err(decide(policy, user, org, now).err().unwrap_or(error))
        }
        Err(error) => Err(error),
    }
}

fn decide_by(
    policy: &Policy,
    user: &User,
    org: &Org,
    now: Time,
    no_access: impl FnOnce(&mut Fields<'_>) -> Result<Option<Refusal>>,
) -> Result<Decision> {
    // Everything is looked up before anything is judged, so that one error lists all that is
    // missing.
    let mut fields = Fields::new(user, org);
    let is_portal_user = is_portal_user(user);
    let subject = subject(policy, &mut fields, is_portal_user)?;
    let no_access = no_access(&mut fields)?;
    let inputs = formula_inputs(policy, &mut fields)?;
    fields.check_complete()?;
    let name_id = match (no_access, subject) {
        (None, Ok(name_id)) => name_id,
        (Some(refusal), _) | (None, Err(refusal)) => {
            return Ok(Decision { outcome: Err(refusal), warnings: fields.warnings, doubt: None });
        }
    };

    let defaults = [
        user_field(&mut fields, "Id")?,
        user_field(&mut fields, "Username")?,
        user_field(&mut fields, "Email")?,
        is_portal_user.to_string(),
    ];
    let mut values: Vec<(&str, String)> = DEFAULT_ATTRIBUTES.into_iter().zip(defaults).collect();
    let mut size: usize = values.iter().map(|(_, value)| value.len()).sum();
    for (attribute, inputs) in policy.attributes.iter().zip(&inputs) {
        let value = evaluate(attribute, inputs, now, &mut fields.warnings)?;
        size += value.len();
        limits::ATTRIBUTES.check(size).map_err(|limit| Error::from(limit).at(&attribute.place))?;
        values.push((&attribute.key, value));
    }
    let mut identity = Identity { name_id, format: policy.name_id_format, ..Identity::default() };
    for (key, value) in values {
        if value.is_empty() {
            identity.blank_attributes.push(key.to_owned());
        } else {
            identity.attributes.push((key.to_owned(), value));
        }
    }
    Ok(Decision { outcome: Ok(identity), warnings: fields.warnings, doubt: None })
}

/// The NameID that a user would get, whether or not they have access.
pub fn name_id_of(policy: &Policy, user: &User, org: &Org) -> Option<String> {
    subject(policy, &mut Fields::new(user, org), is_portal_user(user)).ok()?.ok()
}

/// The value of a formula that is no attribute of a policy. `owner` says in errors whose it is.
pub fn evaluate_alone(
    formula: &Formula,
    owner: &str,
    user: &User,
    org: &Org,
    now: Time,
) -> Result<String> {
    let mut fields = Fields::new(user, org);
    let inputs: Vec<Value> = formula.references().iter().map(|field| fields.value(field)).collect();
    fields.check_complete()?;
    let evaluation =
        formula.evaluate(&inputs, now).map_err(|it| it.finding(owner, formula.text()))?;
    Ok(evaluation.text.unwrap_or_default())
}

/// The values of each custom attribute's fields.
fn formula_inputs(policy: &Policy, fields: &mut Fields<'_>) -> Result<Vec<Vec<Value>>> {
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
        inputs.push(values);
    }
    Ok(inputs)
}

fn is_portal_user(user: &User) -> bool {
    let user_type = user.field("UserType").unwrap_or_default();
    assumed::PORTAL_USER_TYPES.iter().any(|portal| portal.eq_ignore_ascii_case(&user_type))
}

/// The NameID's value. The format only labels it.
fn subject(
    policy: &Policy,
    fields: &mut Fields<'_>,
    is_portal_user: bool,
) -> Result<Result<String, Refusal>> {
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
            let id = real.unwrap_or_else(|| assumed::persistent_id(policy, fields.user));
            return sendable(id, "PersistentId", fields.user).map(Ok);
        }
    };
    let value = user_field(fields, &field)?;
    if value.trim().is_empty() {
        let cause = format!("the subject is the user's {field}, which is blank");
        return Ok(Err(if_blank.because(cause)));
    }
    let by_email = policy.name_id_format == NameIdFormat::EmailAddress;
    if is_portal_user && by_email && assumed::prefixes_org_id(subject_type) {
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
