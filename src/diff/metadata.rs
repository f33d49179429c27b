//! What an SP must change when an IdP's metadata changes, as with a new certificate.

use std::path::Path;

use indexmap::IndexSet;

use super::settings::{Reach, SettingChange};
use crate::finding::{Finding, Place, Result};
use crate::input::{Source, limits, read_file};
use crate::keys::Certificate;
use crate::saml::metadata::{Endpoint, Metadata, Provider, Role};
use crate::saml::short_name;
use crate::time::Time;

/// The IdP that a file describes, or `None` if the path is neither metadata nor a certificate.
pub fn idp_in(path: &Path) -> Result<Option<Provider>> {
    // A pipe can be read only once, and is left for the reader of policies.
    let bytes = path.is_file().then(|| read_file(path, limits::SETTINGS_FILE).ok()).flatten();
    if let Some(alone) =
        bytes.and_then(|it| Certificate::if_alone(&Place::file(path.display()), &it))
    {
        return Ok(Some(Provider { signing: alone?, ..Provider::default() }));
    }
    let source = path.is_file().then(|| Source::read(path, limits::METADATA).ok()).flatten();
    let Some(source) = source.filter(|it| it.text.contains("EntityDescriptor")) else {
        return Ok(None);
    };
    let Ok(metadata) = Metadata::from_source(source) else { return Ok(None) };
    metadata.provider(metadata.choose(Role::Idp, None)?, Role::Idp).map(Some)
}

pub fn compare(old: &Provider, new: &Provider) -> Vec<SettingChange> {
    let mut changes = Vec::new();
    let mut add = |setting, key: Option<&str>, before, after, sp_action| {
        if before != after {
            let (app, entity_id) = (super::IDP.to_owned(), new.entity_id.clone());
            let (key, reach) = (key.map(str::to_owned), Reach::Messages);
            changes.push(SettingChange {
                only_grants: false,
                app,
                entity_id,
                setting,
                key,
                before,
                after,
                sp_action,
                reach,
            });
        }
    };
    // A certificate alone says nothing of the rest.
    let is_whole = !old.entity_id.is_empty() && !new.entity_id.is_empty();
    let [before, after] = [old, new].map(|idp| is_whole.then(|| idp.entity_id.clone()));
    add("entityID", None, before, after, "trust the new value as the IdP's entity ID");
    add("signingCertificate", None, listed(&old.signing), listed(&new.signing), for_keys(old, new));
    let services = [
        ("SingleSignOnService", &old.login, &new.login, "send login requests to the new URL"),
        ("SingleLogoutService", &old.logout, &new.logout, "send logout messages to the new URL"),
    ];
    for (service, old, new, action) in services.into_iter().filter(|_| is_whole) {
        let bindings: IndexSet<&String> = old.iter().chain(new).map(|it| &it.binding).collect();
        for binding in bindings {
            let url = |all: &[Endpoint]| {
                Some(all.iter().find(|it| it.binding == *binding)?.location.clone())
            };
            let action = if url(new).is_some() { action } else { "stop using this binding" };
            add(service, Some(short_name(binding)), url(old), url(new), action);
        }
    }
    changes
}

pub fn endings(idp: &Provider, now: Time) -> Vec<Finding> {
    let endings = idp.signing.iter().filter_map(|it| it.expiry("the new side's certificate", now));
    endings.map(|ending| ending.fix("renew it before the SPs take this metadata")).collect()
}

fn listed(certificates: &[Certificate]) -> Option<String> {
    let described = |it: &Certificate| {
        let end = it.expires().map(|end| end.date_naive().to_string()).unwrap_or_default();
        format!("{}, ends {end}, SHA-256 {}", it.subject(), it.fingerprint())
    };
    let mut all: Vec<String> = certificates.iter().map(described).collect();
    all.sort();
    all.dedup();
    (!all.is_empty()).then(|| all.join("; "))
}

fn for_keys(old: &Provider, new: &Provider) -> &'static str {
    let has_known_key = |it: &Certificate| old.signing.iter().any(|known| known.has_key_of(it));
    if new.signing.is_empty() {
        "nothing can be verified with the new metadata: download it again"
    } else if new.signing.iter().all(|it| old.signing.contains(it)) {
        "stop trusting the certificate that is gone"
    } else if new.signing.iter().all(has_known_key) {
        "trust the new certificate; its key is the same, so an SP that compares only keys goes on working"
    } else {
        "trust the new certificate by the time that the IdP signs with it, or every login fails"
    }
}
