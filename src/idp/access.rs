//! Who may use an app: yes, no, or unknown because the files cannot tell.

use super::assignments::Assignments;
use super::doubt::Doubt;
use super::fields::Fields;
use super::grant::{Grant, is_id};
use super::{ErrorCode, Refusal, assumed};
use crate::finding::{Code, Finding, Result};
use crate::formula::{Global, Value};
use crate::salesforce::schema::ASSIGNMENTS;
use crate::salesforce::{Org, Policy, User};
use crate::text::{quote, shorten, some_of};
use crate::time::Time;

#[derive(Debug, Clone)]
pub enum Access {
    Yes,
    No(Refusal),
    Unknown(Doubt),
}

/// What the files can tell. Every report on access goes by this.
pub fn judge(policy: &Policy, user: &User, org: &Org, now: Time) -> Result<Access> {
    if !policy.is_enabled {
        let off = ErrorCode::NoAccess.because("the app is switched off");
        return Ok(Access::No(off.with_remedy("switch it on in its .ecaPlcy file")));
    }
    let mut fields = Fields::new(user, org);
    let refusal = match refusal(policy, &mut fields, now) {
        Ok(None) if assumed::open_to_all(policy) => return Ok(Access::Unknown(Doubt::NoLists)),
        Ok(None) => return Ok(Access::Yes),
        Ok(Some(refusal)) if !is_active(user)? => return Ok(Access::No(refusal)),
        Ok(Some(refusal)) => refusal,
        Err(error) if error.is(Code::UnreadableField) => {
            return Ok(Access::Unknown(Doubt::Export(error)));
        }
        Err(error) => return Err(error),
    };
    let has_sets = !policy.permission_sets.is_empty();
    let mut groups = if has_sets { Assignments::of(user, now).groups } else { Vec::new() };
    if groups.iter().any(|group| policy.is_granted_by_group(group) == Some(true)) {
        return Ok(Access::Yes);
    }
    groups.retain(|group| policy.is_granted_by_group(group).is_none());
    Ok(match fields.check_complete() {
        Err(lack) => Access::Unknown(Doubt::Export(lack)),
        Ok(()) if !groups.is_empty() => Access::Unknown(Doubt::Groups(groups)),
        Ok(()) if has_sets && user.record.shortfall(ASSIGNMENTS).is_some() => {
            Access::Unknown(Doubt::SomeSets)
        }
        Ok(()) => Access::No(refusal),
    })
}

/// Why the user gets no login, if that is so. A login has to be made or refused, so this goes by
/// the two lists and the user's own assignments alone. A field that could have changed the answer,
/// and that the export lacks, is noted as missing instead.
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
    let mut gist = Vec::new();
    if !policy.profiles.is_empty() {
        let has = profile.describe(&policy.profiles);
        let allowed = listed(&policy.profiles);
        causes.push(format!("the user's profile is {has}; the policy allows {allowed}"));
        gist.push(format!("the user's profile is {has}"));
    }
    let mut in_brief = causes.clone();
    let mut sets = Vec::new();
    if !policy.permission_sets.is_empty() {
        let mut assignments = Assignments::of(user, now);
        if assignments.in_force.iter().any(|set| set.is_in(&policy.permission_sets)) {
            return Ok(None);
        }
        if let Some(error) = assignments.unreadable {
            return Err(error);
        }
        assignments.groups.retain(|group| policy.is_granted_by_group(group) != Some(false));
        causes.extend(why_no_set_grants(user, &assignments, &policy.permission_sets));
        let allowed = listed(&policy.permission_sets);
        let no_set = "the user has no permission set that the policy allows";
        in_brief.push(format!("{no_set}: {allowed}"));
        gist.push(no_set.to_owned());
        sets = assignments.in_force;
    }
    note_missing_fields(policy, &sets, fields);
    let refusal = ErrorCode::NoAccess.because(causes.join(". Also, "));
    Ok(Some(refusal.in_brief(in_brief.join(". Also, "), gist.join("; "))))
}

/// The names of the user's permission sets that are in force.
pub fn sets_held(user: &User, now: Time) -> Vec<String> {
    let sets = Assignments::of(user, now).in_force;
    sets.iter().filter_map(|set| set.label().map(str::to_owned)).collect()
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

pub fn listed(names: &[String]) -> String {
    const SHOWN: usize = 20;
    some_of(names.iter().map(|name| shorten(name, 120).into_owned()), SHOWN)
}
