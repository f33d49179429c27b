//! What each edit does to a draft. Where a captured layout lacks the part that an edit is about, the
//! edit adds it.

use std::collections::HashSet;

use chrono::TimeDelta;

use super::draft::{Assertion, Attribute, Draft, VALID_AFTER};
use super::edit::{Edit, Kind, Signed, check_together};
use super::layout::{Part, Slot};
use super::values::Identity;
use super::{Change, SPECIAL_CHARACTERS, UnsignedCopy};
use crate::finding::{Code, Finding, Input, Result};
use crate::salesforce::User;
use crate::saml;
use crate::text::{did_you_mean, quote};
use crate::xml::{Cipher, Hash, KeyTransport};

/// Whom a draft is for.
#[derive(Clone, Copy)]
pub struct Login<'a> {
    pub user: &'a User,
    /// There is none if the user is refused.
    pub identity: Option<&'a Identity>,
    pub unsigned_copy: UnsignedCopy,
}

/// The user as the edits need them, so that the policy's own formulas carry the text.
pub fn edit_user(edits: &[Edit], user: &User) -> Option<User> {
    let rename = |user: User, field| user.with_field(field, SPECIAL_CHARACTERS);
    has(edits, Change::SpecialCharacters)
        .then(|| ["Name", "LastName"].into_iter().fold(user.clone(), rename))
}

pub fn has(edits: &[Edit], change: Change) -> bool {
    edits.iter().any(|edit| edit.change() == Some(change))
}

/// The result does not depend on the order of the edits, but for that of an attribute's values.
pub fn apply(edits: &[Edit], draft: &mut Draft<'_>, login: Login<'_>) -> Result<()> {
    check_together(edits)?;
    let named = || Change::ALL.iter().copied().filter(|change| has(edits, *change));
    let mut replaced = HashSet::new();
    for edit in edits {
        match (&edit.0, &mut draft.assertion) {
            (Kind::Signed(signed), _) => sign_only(*signed, draft),
            (Kind::Issued(offset), _) => draft.header.issued += *offset,
            (Kind::ExpiredFor(late), _) => {
                let lifetime = draft.layout.lifetime().unwrap_or(VALID_AFTER).min(VALID_AFTER);
                draft.header = draft.header.moved_by(-lifetime - *late);
                draft.add(Slot::NotOnOrAfter);
            }
            (Kind::Attribute { name, value }, Some(assertion)) => {
                set_attribute(assertion, name, value, replaced.insert(name));
                draft.made_up.attributes.retain(|other| other != name);
            }
            (Kind::NoAttribute(name), Some(assertion)) => remove_attribute(assertion, name)?,
            _ => {}
        }
    }
    named().for_each(|change| choose_signatures(change, draft));
    for change in named() {
        edit_response(change, draft);
        edit_signatures(change, draft);
        edit_encryption(change, draft)?;
        if let Some((assertion, identity)) = draft.assertion.as_mut().zip(login.identity) {
            edit_assertion(change, assertion);
            add_attributes(change, assertion, login.user, &identity.blank_attributes);
        }
    }
    if has(edits, Change::UnsignedAssertionAdded) {
        let copy = login.unsigned_copy;
        let signed = draft.assertion.as_ref().zip(login.identity);
        draft.unsigned_copy = signed.map(|(signed, identity)| (copy.of(signed, identity), copy));
    }
    if has(edits, Change::Unsigned) {
        (draft.response_signer, draft.assertion_signer) = (None, None);
    }
    Ok(())
}

fn sign_only(signed: Signed, draft: &mut Draft<'_>) {
    draft.response_signer = (signed != Signed::Assertion).then(|| *draft.signer(Part::Response));
    draft.assertion_signer = (signed != Signed::Response).then(|| *draft.signer(Part::Assertion));
}

/// Makes sure that the signatures which a change is about are there.
fn choose_signatures(change: Change, draft: &mut Draft<'_>) {
    use Change::*;
    match change {
        BadAssertionSignature | BadResponseSignature => sign_only(Signed::Both, draft),
        UnsignedAssertionAdded => sign_only(Signed::Assertion, draft),
        UntrustedKey | Tampered | CrInBase64 | OtherSigningAlgorithm | Sha1Digest
            if draft.signers().next().is_none() =>
        {
            sign_only(Signed::Both, draft);
        }
        _ => {}
    }
}

fn edit_response(change: Change, draft: &mut Draft<'_>) {
    let header = &mut draft.header;
    match change {
        Change::Expired => *header = header.moved_by(-TimeDelta::hours(1)),
        Change::NotYetValid => *header = header.moved_by(TimeDelta::hours(1)),
        Change::WrongDestination => header.destination = "https://another-sp.invalid/acs",
        Change::WrongIssuer => header.issuer = "https://another-idp.invalid",
        Change::WrongInResponseTo => header.in_response_to = Some("_never_issued_by_the_sp"),
        Change::AuthnFailed => {
            draft.status = saml::AUTHN_FAILED;
            draft.assertion = None;
        }
        Change::ErrorStatus => draft.status = saml::RESPONDER,
        Change::Tampered => draft.tampered = true,
        _ => {}
    }
    match change {
        Change::Expired | Change::Tampered => draft.add(Slot::NotOnOrAfter),
        Change::NotYetValid => draft.add(Slot::NotBefore),
        Change::WrongDestination => draft.add(Slot::Destination),
        Change::WrongRecipient => draft.add(Slot::Recipient),
        Change::WrongAudience => draft.add(Slot::Audience),
        _ => {}
    }
}

fn edit_signatures(change: Change, draft: &mut Draft<'_>) {
    match change {
        Change::BadAssertionSignature => draft.signer(Part::Assertion).spoiled = true,
        Change::BadResponseSignature => draft.signer(Part::Response).spoiled = true,
        _ => {}
    }
    for signer in draft.signers() {
        let other = if signer.signature == Hash::Sha1 { Hash::Sha256 } else { Hash::Sha1 };
        match change {
            Change::CrInBase64 => signer.carriage_returns = true,
            Change::OtherSigningAlgorithm => (signer.signature, signer.digest) = (other, other),
            Change::Sha1Digest => (signer.signature, signer.digest) = (Hash::Sha256, Hash::Sha1),
            _ => {}
        }
    }
}

fn edit_encryption(change: Change, draft: &mut Draft<'_>) -> Result<()> {
    if !change.needs_encryption() {
        return Ok(());
    }
    if draft.policy.encryption_certificate.is_none() {
        let input = Some(Input::EncryptionCertificate);
        return Err(change.error("needs a policy that encrypts", "give a certificate", input));
    }
    let encrypter = draft.encrypter();
    match (change, encrypter.cipher) {
        (Change::SiblingEncryptedKey, _) => encrypter.sibling_key = true,
        (Change::Rsa15, _) => encrypter.transport = KeyTransport::Pkcs1,
        (Change::AesGcm, Cipher::Aes256Cbc | Cipher::Aes256Gcm) => {
            encrypter.cipher = Cipher::Aes256Gcm
        }
        (Change::AesGcm, _) => encrypter.cipher = Cipher::Aes128Gcm,
        _ => {}
    }
    Ok(())
}

fn edit_assertion(change: Change, assertion: &mut Assertion<'_>) {
    match change {
        Change::WrongAudience => assertion.audience = Some("https://another-sp.invalid"),
        Change::WrongRecipient => assertion.recipient = "https://another-sp.invalid/acs",
        Change::NoAudience => assertion.audience = None,
        Change::NoExpiry => assertion.expires = false,
        Change::NoAuthnStatement => assertion.authn_statement = false,
        Change::NotBearer => assertion.confirmation_method = Some(saml::SENDER_VOUCHES),
        Change::NoSessionIndex => assertion.session_index = None,
        Change::NamespacesOnAssertion => assertion.declares_all = true,
        _ => {}
    }
}

fn add_attributes(change: Change, assertion: &mut Assertion<'_>, user: &User, blank: &[String]) {
    let has_special = assertion.attribute_pairs().any(|(_, it)| it.contains(SPECIAL_CHARACTERS));
    let mut add = |name: &str, value: &str| {
        if !assertion.attributes.iter().any(|sent| sent.name == name) {
            assertion.attributes.push(Attribute::new(name, [value.to_owned()]));
        }
    };
    let field = |name| {
        let is_sendable =
            |it: &String| !it.is_empty() && crate::xml::check_text(it, String::new).is_ok();
        user.field(name).filter(is_sendable).unwrap_or_else(|| "Unknown".to_owned())
    };
    match change {
        Change::SpecialCharacters if !has_special => add("specialCharacters", SPECIAL_CHARACTERS),
        Change::BlankAttribute if blank.is_empty() => add("blankAttribute", ""),
        Change::BlankAttribute => blank.iter().for_each(|name| add(name, "")),
        Change::ExtraAttributes => {
            add("amr", "pwd");
            add("firstName", &field("FirstName"));
            add("lastName", &field("LastName"));
        }
        _ => {}
    }
}

/// The attribute becomes one element, in the place of the first that has its name.
fn set_attribute(assertion: &mut Assertion<'_>, name: &str, value: &str, is_first: bool) {
    let attributes = &mut assertion.attributes;
    let Some(position) = attributes.iter().position(|attribute| attribute.name == name) else {
        return attributes.push(Attribute::new(name, [value.to_owned()]));
    };
    let mut later = attributes.split_off(position + 1);
    later.retain(|attribute| attribute.name != name);
    attributes.extend(later);
    if is_first {
        attributes[position].values.clear();
    }
    attributes[position].values.push(value.to_owned());
}

/// A misspelt name is an error, since the response would pass for one without the attribute.
fn remove_attribute(assertion: &mut Assertion<'_>, name: &str) -> Result<()> {
    let names = || assertion.attributes.iter().map(|attribute| attribute.name.as_str());
    if !names().any(|sent| sent == name) {
        let problem = format!("the response has no attribute {} to leave out", quote(name));
        let help =
            did_you_mean(name, names()) + "`samlsim render --format json` shows its attributes";
        return Err(Finding::error(Code::BadChange, problem).fix(help).into());
    }
    assertion.attributes.retain(|attribute| attribute.name != name);
    Ok(())
}
