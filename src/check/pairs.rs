//! Which entity in the SP's metadata each policy is to be compared with.

use crate::finding::{Code, Finding, Input, Result};
use crate::salesforce::Policy;
use crate::salesforce::policy::Field;
use crate::saml::metadata::{Entity, Metadata, Provider, Role};
use crate::text::{are_alike, quote};

/// The SP that each policy is for, if the metadata has it.
pub fn pair(
    policies: &[&Policy],
    metadata: &Metadata,
    entity_id: Option<&str>,
    findings: &mut Vec<Finding>,
) -> Result<Vec<Option<Provider>>> {
    let only = match entity_id {
        Some(id) => Some(metadata.choose(Role::Sp, Some(id))?),
        None => metadata.only(Role::Sp),
    };
    let entity_for = |policy| match only {
        // One policy and one SP were named to be compared, however they differ.
        Some(entity) if policies.len() == 1 || is_meant(policy, entity) => Some(entity),
        Some(_) => None,
        None => look_up(policy, metadata),
    };
    let entities: Vec<Option<&Entity>> = policies.iter().copied().map(entity_for).collect();
    let is_any_paired = entities.iter().any(Option::is_some);
    let mut providers = Vec::new();
    for (policy, entity) in policies.iter().zip(entities) {
        if let Some(entity) = entity {
            providers.push(Some(metadata.provider(entity, Role::Sp)?));
            continue;
        }
        providers.push(None);
        let finding = if is_any_paired {
            let problem = format!("the metadata is not for {}", quote(&policy.entity_url));
            Finding::note(Code::NotCompared, problem)
        } else {
            none_paired(policy, metadata, only)
        };
        findings.push(finding.at(policy.place(Field::EntityUrl)));
    }
    Ok(providers)
}

fn look_up<'m>(policy: &Policy, metadata: &'m Metadata) -> Option<&'m Entity> {
    if let Some(entity) = metadata.find(Role::Sp, &policy.entity_url) {
        return Some(entity);
    }
    // Many tenants of one product may share an ACS, and then none is the one.
    let mut meant = metadata.with_role(Role::Sp).filter(|entity| is_meant(policy, entity));
    match (meant.next(), meant.next()) {
        (Some(only), None) => Some(only),
        _ => None,
    }
}

fn is_meant(policy: &Policy, entity: &Entity) -> bool {
    are_alike(&policy.entity_url, &entity.id)
        || entity.acs_urls.iter().any(|url| are_alike(&policy.acs_url, url))
}

fn none_paired(policy: &Policy, metadata: &Metadata, only: Option<&Entity>) -> Finding {
    let id = quote(&policy.entity_url);
    if let Some(entity) = only {
        let problem = format!("no policy is for the SP {}; this is for {id}", quote(&entity.id));
        return Finding::error(Code::EntityIdMismatch, problem)
            .fix("name the one policy to compare");
    }
    let near = metadata.nearest(Role::Sp, &policy.entity_url);
    let problem = format!("the metadata has no SP {id}; {near}");
    let help = "correct the policy, or pick one";
    Finding::error(Code::EntityIdMismatch, problem).fix(help).about(Input::EntityId)
}
