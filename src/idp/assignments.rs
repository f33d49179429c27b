//! A user's permission set assignments, as far as the export shows them.

use super::grant::Grant;
use crate::finding::{Code, Error, Finding, Result};
use crate::formula::Value;
use crate::salesforce::User;
use crate::salesforce::schema::{ASSIGNMENTS, Object};
use crate::text::quote;
use crate::time::{self, Time};

#[derive(Default)]
pub struct Assignments {
    pub in_force: Vec<Grant>,
    /// The assignments that grant nothing, each with the reason.
    pub lapsed: Vec<(Grant, String)>,
    /// The names of the user's permission set groups.
    pub groups: Vec<String>,
    /// The first part that could not be read, and that might have granted access.
    pub unreadable: Option<Error>,
}

impl Assignments {
    pub fn of(user: &User, now: Time) -> Self {
        let mut assignments = Self::default();
        let paths = user.record.related(ASSIGNMENTS);
        if paths.is_empty() {
            assignments.unreadable = first_value(user, ASSIGNMENTS).map(|it| unreadable(user, it));
        }
        for path in paths {
            if let Err(error) = assignments.add(user, &path, now) {
                assignments.unreadable.get_or_insert(error);
            }
        }
        assignments
    }

    fn add(&mut self, user: &User, path: &str, now: Time) -> Result<()> {
        let set = Grant::permission_set(user, &format!("{path}.PermissionSet"));
        let group_path = format!("{path}.PermissionSetGroup");
        let group = Grant::read(user, &group_path, &["DeveloperName", "MasterLabel"]);
        if set.label().is_none() && group.label().is_none() {
            return match first_value(user, path) {
                Some(found) => Err(unreadable(user, found)),
                None => Ok(()),
            };
        }
        if let Some(reason) = why_lapsed(user, path, now)? {
            self.lapsed.push((if set.label().is_some() { set } else { group }, reason));
            return Ok(());
        }
        let kind = user.field(&format!("{path}.PermissionSet.Type"));
        let of_group = if kind.as_deref() == Some("Group") { set.label() } else { None };
        self.groups.extend(group.label().or(of_group).map(str::to_owned));
        if set.label().is_some() {
            self.in_force.push(set);
        }
        Ok(())
    }
}

fn why_lapsed(user: &User, path: &str, now: Time) -> Result<Option<String>> {
    let field = |name: &str| user.record.get(&format!("{path}.{name}")).unwrap_or(Value::Blank);
    let fault = |name: &str| unreadable(user, (&format!("{ASSIGNMENTS}.{name}"), &field(name)));
    let expiry = field("ExpirationDate").to_time().map_err(|_| fault("ExpirationDate"))?;
    if let Some(expiry) = expiry.filter(|expiry| *expiry <= now) {
        return Ok(Some(format!("expired at {}", time::instant(expiry))));
    }
    let is_active = field("IsActive").to_bool().map_err(|_| fault("IsActive"))?;
    Ok((is_active == Some(false)).then(|| "is inactive".to_owned()))
}

/// The first field at or below `path` that says more than "there are none".
fn first_value<'a>(user: &'a User, path: &str) -> Option<(&'a str, &'a Value)> {
    user.record.at_or_below(path).find(|(name, value)| {
        let text = (*value).clone().into_text();
        let is_none = matches!(text.as_str(), "" | "0" | "null" | "[]");
        !is_none && !name.to_ascii_lowercase().ends_with(".done")
    })
}

fn unreadable(user: &User, (name, value): (&str, &Value)) -> Error {
    let problem = format!(
        "the user's permission sets cannot be read: {} is {}",
        quote(name),
        quote(&value.clone().into_text())
    );
    let command = Object::User.export_command(["Id", "Username", "Email", ASSIGNMENTS]);
    let help = format!("export them with a subquery, beside the other fields: {command}");
    Finding::error(Code::UnreadableField, problem).help(help).at(&user.place).into()
}
