//! How a policy spells each value, and the checks on one value by itself.

use crate::finding::{Code, Finding, Result};
use crate::keys::Certificate;
use crate::salesforce::policy::{EncryptionCertificate, SubjectType, rsa};
use crate::salesforce::schema;
use crate::saml::{Binding, NameIdFormat};
use crate::text::quote;
use crate::xml::{Cipher, Hash};

pub const SUBJECT_TYPES: &[(&str, SubjectType)] = &[
    ("Username", SubjectType::Username),
    ("FederationId", SubjectType::FederationId),
    ("UserId", SubjectType::UserId),
    ("CustomAttribute", SubjectType::CustomAttribute),
    ("PersistentId", SubjectType::PersistentId),
];
pub const NAME_ID_FORMATS: &[(&str, NameIdFormat)] = &[
    ("Unspecified", NameIdFormat::Unspecified),
    ("EmailAddress", NameIdFormat::EmailAddress),
    ("Persistent", NameIdFormat::Persistent),
    ("Transient", NameIdFormat::Transient),
];
pub const BINDINGS: &[(&str, Binding)] =
    &[("RedirectBinding", Binding::Redirect), ("PostBinding", Binding::Post)];
pub const ALGORITHMS: &[(&str, Hash)] = &[("SHA1", Hash::Sha1), ("SHA256", Hash::Sha256)];
pub const CIPHERS: &[(&str, Cipher)] =
    &[("AES_128", Cipher::Aes128Cbc), ("AES_256", Cipher::Aes256Cbc)];

/// How a policy spells a value, by one of the tables above.
pub fn name_in<T: PartialEq>(names: &[(&'static str, T)], wanted: T) -> &'static str {
    names.iter().find(|(_, value)| *value == wanted).map_or("", |(name, _)| name)
}

pub fn field_name(text: &str, name: &str) -> Result<String> {
    let bare = text.trim_start_matches(['{', '!', '$']).trim_end_matches('}');
    let bare = bare.strip_prefix("User.").unwrap_or(bare);
    let is_field = bare.split('.').all(schema::is_api_name);
    if is_field && bare == text {
        return Ok(text.to_owned());
    }
    let problem = format!("{name} is {}, which is no field's name", quote(text));
    let example = if is_field { bare } else { "EmployeeNumber or Badge__c" };
    let help = format!("give the API name of a User field, such as {example}");
    Err(Finding::error(Code::BadValue, problem).fix(help).into())
}

pub fn certificate(text: &str, name: &str) -> Result<Certificate> {
    let certificate = Certificate::from_text(text).map_err(|cause| cause.about(name))?;
    rsa(certificate, name)
}

pub fn encryption_certificate(text: &str, name: &str) -> Result<EncryptionCertificate> {
    // Every certificate starts with MII in base64, and an API name has at most 80 characters.
    let in_name = |c: char| c.is_ascii_alphanumeric() || c == '_';
    if text.len() <= 80 && text.chars().all(in_name) && !text.starts_with("MII") {
        return Ok(EncryptionCertificate::Named(text.to_owned()));
    }
    certificate(text, name).map(EncryptionCertificate::Given)
}
