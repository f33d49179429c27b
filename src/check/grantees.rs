//! Entries of an access list that name nothing.

use indexmap::IndexSet;

use super::users::Tried;
use crate::access::AppAccess;
use crate::finding::{Code, Finding, Severity};
use crate::idp::access::{Catalog, listed};
use crate::salesforce::grantee::{Grantee, decoded};
use crate::salesforce::policy::Field;
use crate::salesforce::{Org, Policy};
use crate::text::{did_you_mean, nearest, quote};

/// A finding for each listed permission set that no file, export or user has.
pub fn unknown_sets(policy: &Policy, org: &Org, tried: &Tried) -> Vec<Finding> {
    let catalog = Catalog { files: &policy.components, org };
    let own_sets =
        || [&catalog.files.sets, &org.exports.sets].into_iter().flat_map(|it| it.entries());
    let members = catalog.files.groups.entries().iter().flat_map(|group| &group.members);
    let seen = tried.sets.iter().chain(members);
    let unknown = |entry: &String| {
        let set = Grantee::listed_set(entry);
        let label = Grantee { label: Some(decoded(entry)), ..Grantee::default() };
        let may_be_held =
            seen.clone().any(|held| set.is(held) != Ok(false) || label.is(held) == Ok(true));
        // A file has no ID, so it cannot rule one out.
        let is_unproved = set.id.is_some() && tried.sets.is_empty();
        if catalog.has_set(&set)
            || !catalog.sets_labelled(&decoded(entry)).is_empty()
            || may_be_held
            || is_unproved
        {
            return None;
        }
        let known = own_sets().map(|it| &it.grantee).chain(seen.clone());
        let names: Vec<String> = known.map(Grantee::title).collect();
        let near = did_you_mean(entry, names.iter().map(String::as_str));
        // One user, or a project that keeps only some of the org's sets, is little to go by.
        let severity = match (own_sets().next().is_some() && !near.is_empty(), tried.users) {
            (true, _) => Severity::Warning,
            (false, 2..) if !tried.sets.is_empty() => Severity::Warning,
            (false, 1) if !tried.sets.is_empty() => Severity::Note,
            (false, _) => return None,
        };
        let problem = format!("no file, export or user has the permission set {}", quote(entry));
        let finding = Finding::of(severity, Code::UnknownGrantee, problem);
        Some(
            finding
                .fix(near + "a deploy fails unless the org has it")
                .at(policy.place(Field::PermissionSets)),
        )
    };
    policy.permission_sets.iter().filter_map(unknown).collect()
}

/// `held` has the names of the users' profiles and sets.
pub fn nobody_admitted(policy: &Policy, counts: &AppAccess, held: &IndexSet<String>) -> Finding {
    let entries = policy.profiles.iter().chain(&policy.permission_sets);
    let unheld = entries.filter(|entry| !held.iter().any(|it| it.eq_ignore_ascii_case(entry)));
    let described = |entry: &String| match nearest(entry, held.iter().map(String::as_str)) {
        Some(near) => format!("{} (some have {})", quote(entry), quote(near)),
        None => quote(entry),
    };
    let unheld: Vec<String> = unheld.map(described).collect();
    let commonest = &counts.causes[0];
    let help = if unheld.is_empty() {
        commonest.fix.clone()
    } else {
        format!("check the spelling of {}", listed(&unheld)).into()
    };
    let (app, count) = (&policy.name, counts.no);
    let problem =
        format!("{app} refuses all {count} users, most often because {}", commonest.cause);
    let list =
        if policy.has(Field::PermissionSets) { Field::PermissionSets } else { Field::Profiles };
    Finding::error(Code::NobodyAdmitted, problem).fix(help).at(policy.place(list))
}
