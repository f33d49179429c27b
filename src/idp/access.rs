//! Who may use an app.

use super::assignments::Assignments;
use super::fields::Fields;
use super::grant::{Grant, is_id};
use super::{ErrorCode, Refusal, assumed};
use crate::finding::{Code, Finding, Result};
use crate::formula::{Global, Value};
use crate::salesforce::schema::ASSIGNMENTS;
use crate::salesforce::{Policy, User};
use crate::text::{quote, shorten, some_of};
use crate::time::Time;

/// Why the user may not log in, if that is so. A field that could have changed the answer, and
/// that the export lacks, is noted as missing instead.
pub fn refusal(policy: &Policy, fields: &mut Fields<'_>, now: Time) -> Result<Option<Refusal>> {
    let user = fields.user;
    if !is_active(user)? {
        return Ok(Some(ErrorCode::NoAccess.because("the user is inactive")));
    }
    if assumed::open_to_all(policy) {
        return Ok(None);
    }
    let profile = Grant::read(user, "Profile", &["Name"]);
    if profile.is_in(&policy.profiles) {
        return Ok(None);
    }
    let mut causes = Vec::new();
    if !policy.profiles.is_empty() {
        let has = profile.describe(&policy.profiles);
        let allowed = listed(&policy.profiles);
        causes.push(format!("the user's profile is {has}; the policy allows {allowed}"));
    }
    let mut sets = Vec::new();
    if !policy.permission_sets.is_empty() {
        let assignments = Assignments::of(user, now);
        if assignments.in_force.iter().any(|set| set.is_in(&policy.permission_sets)) {
            return Ok(None);
        }
        if let Some(error) = assignments.unreadable {
            return Err(error);
        }
        causes.extend(why_no_set_grants(user, &assignments, &policy.permission_sets));
        sets = assignments.in_force;
    }
    note_missing_fields(policy, &sets, fields);
    Ok(Some(ErrorCode::NoAccess.because(causes.join(". Also, "))))
}

/// An entry of an access list is ruled out only if the export has a value to compare it with.
fn note_missing_fields(policy: &Policy, sets: &[Grant], fields: &mut Fields<'_>) {
    let record = &fields.user.record;
    for entry in &policy.profiles {
        let field = if is_id(entry) { "ProfileId" } else { "Profile.Name" };
        if record.get(field).is_none() {
            fields.lacks(Global::User, field);
        }
    }
    let is_ruled_out = |entry: &String| {
        record.mentions(ASSIGNMENTS) && sets.iter().all(|set| set.is_comparable_with(entry))
    };
    if !policy.permission_sets.iter().all(is_ruled_out) {
        fields.lacks(Global::User, ASSIGNMENTS);
    }
}

fn why_no_set_grants(user: &User, assignments: &Assignments, allowed: &[String]) -> Vec<String> {
    let held: Vec<String> = assignments.in_force.iter().map(|set| set.describe(allowed)).collect();
    let has = match (&held[..], &assignments.lapsed[..]) {
        ([], []) => "the user has no permission sets".to_owned(),
        ([], _) => "the user has no permission sets in force".to_owned(),
        (held, _) => format!("the user's permission sets are {}", listed(held)),
    };
    let mut causes = vec![format!("{has}; the policy allows {}", listed(allowed))];
    for (set, reason) in assignments.lapsed.iter().filter(|(set, _)| set.is_in(allowed)) {
        causes.push(format!("the assignment of {} {reason}", set.describe(allowed)));
    }
    if !assignments.groups.is_empty() {
        causes.push(format!(
            "the user's permission set groups are {}, which may hold a set that the export does \
             not show",
            listed(&assignments.groups)
        ));
    }
    if user.record.shortfall(ASSIGNMENTS).is_some() {
        causes.push("the export has only some of the user's permission sets".to_owned());
    }
    causes
}

/// A user is active unless the export says otherwise.
fn is_active(user: &User) -> Result<bool> {
    let value = user.record.get("IsActive").unwrap_or(Value::Blank);
    value.to_bool().map(|active| active != Some(false)).map_err(|_| {
        let problem = format!("IsActive is {}; expected true or false", quote(&value.into_text()));
        let help = "write true or false, or use the file as it was exported";
        Finding::error(Code::BadValue, problem).help(help).at(&user.place).into()
    })
}

fn listed(names: &[String]) -> String {
    const SHOWN: usize = 20;
    some_of(names.iter().map(|name| shorten(name, 120).into_owned()), SHOWN)
}
