//! Salesforce keeps a migrated connected app, read-only, beside the external client app that has
//! taken over from it.

use std::collections::HashMap;

use crate::finding::{Code, Finding};
use crate::salesforce::policy::{Field, Format, Policy};
use crate::text::quote;

/// Takes the migrated connected apps out, and gives each with a note that says so.
///
/// An entity ID is not evidence enough, since every AWS account has the same one. The two apps must
/// share a name or a label too.
pub fn take_migrated(policies: &mut Vec<Policy>) -> Vec<(Policy, Finding)> {
    let mut successors = HashMap::new();
    for policy in policies.iter().filter(|it| it.format == Format::ExternalClientApp) {
        successors.extend(keys(policy).map(|key| (key, policy.name.clone())));
    }
    let successor = |policy: &Policy| {
        let found = keys(policy).find_map(|key| successors.get(&key));
        found.filter(|_| policy.format == Format::ConnectedApp)
    };
    let with_note = |policy: Policy| {
        let problem = format!(
            "this connected app is taken for migrated and is left out, since {} has its entity ID \
             and its name",
            quote(successor(&policy)?)
        );
        let note = Finding::note(Code::Migrated, problem).fix("if both are in use, rename one");
        let note = note.at(policy.place(Field::EntityUrl));
        Some((policy, note))
    };
    policies.extract_if(.., |policy| successor(policy).is_some()).filter_map(with_note).collect()
}

/// The entity ID with each of the app's names. Only letters and digits count, since a label has
/// spaces where an API name has underscores.
fn keys(policy: &Policy) -> impl Iterator<Item = (String, String)> {
    [policy.app_name(), &policy.name, policy.title()].into_iter().map(|name| {
        (policy.entity_url.clone(), name.to_lowercase().replace(|c: char| !c.is_alphanumeric(), ""))
    })
}
