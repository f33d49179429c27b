//! What samlsim chose where no evidence of Salesforce's behaviour was found. Each choice is here
//! once, and is marked "assumed" in `docs/fidelity.md`.

use super::Options;
use super::layout::{Layout, Slot};
use crate::salesforce::policy::SubjectType;
use crate::salesforce::{Policy, User, short_id};
use crate::saml::Binding;
use crate::xml::{Cipher, Hash, KeyTransport};

/// Stands in for an org's My Domain.
pub const MY_DOMAIN: &str = "https://example.my.salesforce.com";

pub const KEY_TRANSPORT: KeyTransport = KeyTransport::OaepMgf1p;

/// The `UserType` values of Experience Cloud users.
pub const PORTAL_USER_TYPES: [&str; 4] =
    ["PowerPartner", "PowerCustomerSuccess", "CustomerSuccess", "CspLitePortal"];

pub fn subject_type(policy: &Policy) -> SubjectType {
    policy.subject_type.unwrap_or(SubjectType::Username)
}

/// The hash for both the signature and its digest.
pub fn hash(policy: &Policy) -> Hash {
    policy.signing_algorithm.unwrap_or(Hash::Sha1)
}

pub fn cipher(policy: &Policy) -> Cipher {
    policy.encryption_type.unwrap_or(Cipher::Aes128Cbc)
}

pub fn logout_binding(policy: &Policy) -> Binding {
    policy.logout_binding.unwrap_or(Binding::Redirect)
}

/// Access can also be granted outside the file, so empty lists refuse nobody.
pub fn open_to_all(policy: &Policy) -> bool {
    policy.profiles.is_empty() && policy.permission_sets.is_empty()
}

/// Whether an Experience Cloud user's e-mail-format subject gets the org's ID in front.
pub fn prefixes_org_id(subject_type: SubjectType) -> bool {
    !matches!(subject_type, SubjectType::CustomAttribute | SubjectType::PersistentId)
}

/// An IdP-initiated login with no RelayState sends the start URL.
pub fn relay_state<'a>(policy: &'a Policy, options: &'a Options) -> Option<&'a str> {
    match (&options.relay_state, &options.in_response_to) {
        (None, None) => policy.start_url.as_deref(),
        (given, _) => given.as_deref(),
    }
}

/// Stable for one user and one service provider, and different for any other pair.
pub fn persistent_id(policy: &Policy, user: &User) -> String {
    derived("PersistentId", policy, user)
}

/// Salesforce sends one only with single logout, and a capture shows whether its IdP does.
pub fn has_session_index(policy: &Policy, layout: &Layout) -> bool {
    if layout.has_salesforces_assertion() {
        return policy.logout_url.is_some();
    }
    !layout.lacks(Slot::SessionIndex)
}

/// Unless the caller has a session of its own, it is derived, so that an offline logout names the
/// same session as the offline login did.
pub fn session_index(policy: &Policy, user: &User, options: &Options) -> Option<String> {
    if !has_session_index(policy, options.layout()) {
        return None;
    }
    options
        .session_index
        .clone()
        .or_else(|| Some(["_", &derived("SessionIndex", policy, user)].concat()))
}

/// Service providers store these values, so the derivation must never change.
fn derived(purpose: &str, policy: &Policy, user: &User) -> String {
    let id = user.field("Id").unwrap_or_default();
    let input = [purpose, short_id(&id), &policy.entity_url].join("\0");
    hex::encode(&crate::keys::sha256(input)[..16])
}
