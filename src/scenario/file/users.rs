//! The users that a scenario names, and the `fields` that change them.

use toml::{Spanned, Table, Value as Toml};

use super::format::{File, Text};
use super::reader::{Arrays, Reader};
use crate::finding::{Code, Finding, Result};
use crate::formula::Value;
use crate::idp::{export_name, subject_field_name};
use crate::salesforce::schema::{ASSIGNMENTS, Object};
use crate::salesforce::{Policy, User, Users};
use crate::scenario::ServiceProvider;
use crate::text::{did_you_mean, quote};

impl Reader<'_> {
    /// `file` is blamed if there is no `username` and one is needed.
    pub fn select(&self, users: &Users, username: Option<&Text>, file: &Text) -> Result<User> {
        match users.select(self.optional_text(username)?.as_deref()) {
            Err(error) if error.is(Code::WhichUser) || error.is(Code::NoSuchUser) => {
                let help = "name one of the file's users with select = \"USERNAME\", or for the \
                    second user with second_select";
                Err(self.mistake(username.unwrap_or(file).span(), error.summary(), help))
            }
            outcome => outcome,
        }
    }

    /// The user of another file, or another one of the scenario's `users`.
    pub fn chosen_user(
        &self,
        file: Option<&Text>,
        select: Option<&Text>,
        users: &Users,
    ) -> Result<Option<User>> {
        Ok(match (file, select) {
            (Some(path), _) => {
                Some(self.select(&self.with_file(path, Users::from_file)?, select, path)?)
            }
            (None, Some(name)) => Some(self.select(users, select, name)?),
            (None, None) => None,
        })
    }

    pub fn second_user(&self, file: &File, users: &Users, first: &User) -> Result<Option<User>> {
        let (path, select) = (file.second_user.as_ref(), file.second_select.as_ref());
        let second = self.chosen_user(path, select, users)?;
        let is_first = |user: &User| user.username().eq_ignore_ascii_case(first.username());
        match select.or(path) {
            Some(given) if second.as_ref().is_some_and(is_first) => {
                let problem = "the second user is the scenario's own user";
                Err(self.mistake(given.span(), problem, "name another, whom cases may rename"))
            }
            _ => Ok(second),
        }
    }

    pub fn with_fields(
        &self,
        mut user: User,
        fields: &Spanned<Table>,
        policy: &Policy,
        sp: &ServiceProvider,
    ) -> Result<User> {
        let known = known_fields(&user, policy, sp);
        for (name, value) in self.leaves(fields, Arrays::Opened)? {
            if !is_known(&name, &known) {
                let problem =
                    format!("the user has no field {}, and nothing reads it", quote(&name));
                let help = did_you_mean(&name, known.iter().map(String::as_str))
                    + "only a field that the policy or a form uses changes what is sent";
                self.warn(fields.span(), Finding::warning(Code::UnknownField, problem).fix(help));
            }
            let value = match value {
                Toml::String(text) => Value::Text(text),
                Toml::Boolean(value) => Value::Bool(value),
                Toml::Integer(_) | Toml::Float(_) => Value::from_digits(&value.to_string()),
                Toml::Datetime(time) => Value::Text(time.to_string()),
                Toml::Array(_) | Toml::Table(_) => Value::Blank,
            };
            user = user.with_value(&name, value);
        }
        Ok(user)
    }
}

/// The fields that this user has, that every user has, or that the policy or a form reads.
fn known_fields(user: &User, policy: &Policy, sp: &ServiceProvider) -> Vec<String> {
    let of_forms = sp.form_steps().flat_map(|step| step.templates()).flat_map(|it| it.formulas());
    let formulas = policy.attributes.iter().map(|attribute| &attribute.formula).chain(of_forms);
    let read = formulas.flat_map(|formula| formula.references()).map(export_name);
    let subject = policy.subject_custom_attribute.as_deref().map(subject_field_name);
    let standard = Object::User.fields().chain(["PersistentId"]).map(str::to_owned);
    user.record.names().map(str::to_owned).chain(standard).chain(read).chain(subject).collect()
}

fn is_known(name: &str, known: &[String]) -> bool {
    // A global's name may keep its `$` or not, and a list's name stands for its items.
    let key = |name: &str| format!("{}.", name.trim_start_matches('$').to_ascii_lowercase());
    let is_standard = !name.contains("__") && Object::User.can_select(name);
    is_standard
        || key(name).starts_with(&key(ASSIGNMENTS))
        || key(name).starts_with("organization.")
        || known.iter().any(|other| key(other).starts_with(&key(name)))
}
