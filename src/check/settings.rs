//! Settings that are allowed, but are unsafe, useless or about to stop working.

use std::collections::HashMap;

use chrono::TimeDelta;

use crate::finding::{Code, Finding};
use crate::idp::assumed;
use crate::keys::Certificate;
use crate::salesforce::Policy;
use crate::salesforce::policy::{Field, Format, SubjectType};
use crate::salesforce::project::without_migrated;
use crate::saml::{self, NameIdFormat};
use crate::text::quote;
use crate::time::{Time, instant};
use crate::xml::{self, Hash};

/// Time enough to agree on a new certificate with the service provider.
pub const EXPIRY_NOTICE: TimeDelta = TimeDelta::days(30);

/// What `init` writes for an attribute whose meaning it cannot tell.
pub const PLACEHOLDER_FORMULA: &str = "'replace with a formula'";

pub fn check(policy: &Policy, now: Time) -> Vec<Finding> {
    let recipient = policy.recipient();
    let by_field = [
        (Field::AcsUrl, plain_http(policy, Field::AcsUrl, Some(&policy.acs_url))),
        (Field::LogoutUrl, plain_http(policy, Field::LogoutUrl, policy.logout_url.as_deref())),
        (Field::SigningAlgorithm, sha1(policy)),
        (Field::NameIdFormat, unsuited_format(policy)),
        (Field::StartUrl, deprecated_start_url(policy)),
        (Field::Profiles, open_to_all(policy)),
        (Field::LogoutBinding, unused(policy, Field::LogoutBinding, Field::LogoutUrl)),
        (
            Field::EncryptionType,
            unused(policy, Field::EncryptionType, Field::EncryptionCertificate),
        ),
        (Field::SubjectCustomAttribute, unused_subject_field(policy)),
    ];
    let mut findings: Vec<Finding> = (by_field.into_iter())
        .filter_map(|(field, finding)| Some(finding?.at(policy.place(field))))
        .collect();
    // The app works in its org; it is only samlsim that lacks the certificate.
    for mut named in recipient.err().into_iter().flat_map(|error| error.into_findings()) {
        named.severity = crate::finding::Severity::Warning;
        findings.push(named);
    }
    findings.extend(failing_constants(policy, now));
    findings.extend(left_to_do(policy, now));
    findings
}

/// Placeholders and certificates that someone has to replace.
pub fn left_to_do(policy: &Policy, now: Time) -> Vec<Finding> {
    let certificates = [
        (Field::Certificate, policy.certificate.as_ref()),
        (Field::EncryptionCertificate, policy.recipient().unwrap_or_default()),
    ];
    let expiring = certificates.into_iter().filter_map(|(field, certificate)| {
        Some(expiry(field, policy, certificate, now)?.at(policy.place(field)))
    });
    let attributes = policy.attributes.iter();
    let placeholders =
        attributes.filter(|it| it.formula.text().trim() == PLACEHOLDER_FORMULA).map(|attribute| {
            let problem = format!(
                "the attribute {} still has a placeholder for a formula",
                quote(&attribute.key)
            );
            let help = "write the formula that gives what the SP expects there";
            Finding::warning(Code::Placeholder, problem).help(help).at(&attribute.place)
        });
    expiring.chain(placeholders).collect()
}

/// Requests are matched to apps by entity ID, so only one of two that share it can be reached.
pub fn shared_entity_ids(policies: &[Policy]) -> Vec<Finding> {
    let mut first_with: HashMap<&str, &Policy> = HashMap::new();
    let known =
        without_migrated(policies).into_iter().filter(|policy| !policy.entity_url.is_empty());
    let shared = known.filter_map(|policy| {
        let first = *first_with.entry(&policy.entity_url).or_insert(policy);
        (!std::ptr::eq(first, policy)).then(|| {
            let entity = quote(&policy.entity_url);
            let other = &first.place(Field::EntityUrl).file;
            Finding::warning(
                Code::SharedEntityId,
                format!("the entityUrl {entity} is also that of {other}"),
            )
            .help("deploy only one of them: a request names its app by this value")
            .at(policy.place(Field::EntityUrl))
        })
    });
    shared.collect()
}

fn plain_http(policy: &Policy, field: Field, url: Option<&str>) -> Option<Finding> {
    let parsed = saml::http_url(url?).filter(|parsed| parsed.scheme() == "http")?;
    let problem = format!("{} is {}, which is not HTTPS", policy.element(field), quote(url?));
    Some(if saml::is_loopback(&parsed) {
        Finding::note(Code::NotHttps, problem)
            .help("fine for local work; change it before deploying")
    } else {
        Finding::warning(Code::NotHttps, problem)
            .help("use HTTPS: whoever reads a message can use it")
    })
}

fn expiry(
    field: Field,
    policy: &Policy,
    certificate: Option<&Certificate>,
    now: Time,
) -> Option<Finding> {
    let name = policy.element(field);
    let expires = certificate?.expires()?;
    let finding = if expires <= now {
        Finding::error(Code::CertificateExpired, format!("{name} expired at {}", instant(expires)))
    } else if expires - now <= EXPIRY_NOTICE {
        let days = (expires - now).num_days();
        let at = instant(expires);
        Finding::warning(
            Code::CertificateExpiring,
            format!("{name} expires in {days} day(s), at {at}"),
        )
    } else {
        return None;
    };
    Some(finding.help("get a new certificate from the service provider"))
}

fn sha1(policy: &Policy) -> Option<Finding> {
    let name = policy.element(Field::SigningAlgorithm);
    let problem = match policy.signing_algorithm {
        Some(Hash::Sha1) => format!("{name} is SHA1, which is weak and which many SPs refuse"),
        None if !policy.has(Field::SigningAlgorithm) => {
            format!(
                "there is no {name}, so SHA1 is assumed, which is weak and which many SPs refuse"
            )
        }
        _ => return None,
    };
    Some(Finding::warning(Code::Sha1, problem).help(format!("set {name} to SHA256")))
}

fn unsuited_format(policy: &Policy) -> Option<Finding> {
    let subject = assumed::subject_type(policy);
    let why = match (policy.name_id_format, subject) {
        (NameIdFormat::EmailAddress, SubjectType::UserId | SubjectType::PersistentId) => {
            "which is never an e-mail address"
        }
        (NameIdFormat::Transient, _) => "which is the same at every login",
        (NameIdFormat::Persistent, SubjectType::Username) => {
            "which is not opaque and can be changed"
        }
        _ => return None,
    };
    let problem = format!(
        "the name-ID format is {:?}, but the subject is {subject:?}, {why}",
        policy.name_id_format
    );
    let help =
        "the format only labels the value: choose another, unless the SP insists on this one";
    Some(Finding::note(Code::UnsuitedFormat, problem).help(help))
}

fn deprecated_start_url(policy: &Policy) -> Option<Finding> {
    (policy.format == Format::ExternalClientApp && policy.has(Field::StartUrl)).then(|| {
        Finding::warning(
            Code::DeprecatedStartUrl,
            "startUrl is deprecated here, and gone from API 64.0",
        )
        .help("move it to the app's .ecaPlcy file")
    })
}

fn open_to_all(policy: &Policy) -> Option<Finding> {
    assumed::open_to_all(policy).then(|| {
        let [profiles, sets] =
            [Field::Profiles, Field::PermissionSets].map(|field| policy.element(field));
        let problem =
            format!("{profiles} and {sets} are both empty, so the file grants nobody access");
        Finding::note(Code::EmptyAccess, problem).help(
            "samlsim lets everyone in; in the org, users need access granted here or in Setup",
        )
    })
}

fn unused(policy: &Policy, field: Field, needed: Field) -> Option<Finding> {
    (policy.has(field) && !policy.has(needed)).then(|| {
        let name = policy.element(field);
        let needed = policy.element(needed);
        Finding::note(Code::NoEffect, format!("{name} has no effect without {needed}"))
            .help(format!("add {needed} to turn that on"))
    })
}

fn unused_subject_field(policy: &Policy) -> Option<Finding> {
    let subject = assumed::subject_type(policy);
    (policy.subject_custom_attribute.is_some() && subject != SubjectType::CustomAttribute).then(
        || {
            let name = policy.element(Field::SubjectCustomAttribute);
            Finding::note(
                Code::NoEffect,
                format!("{name} has no effect while the subject is {subject:?}"),
            )
            .help(format!(
                "set {} to CustomAttribute to use it",
                policy.element(Field::SubjectType)
            ))
        },
    )
}

/// A formula that reads no field fails for everyone or for no one.
fn failing_constants(policy: &Policy, now: Time) -> Vec<Finding> {
    let constants =
        policy.attributes.iter().filter(|attribute| attribute.formula.references().is_empty());
    let faults = constants.filter_map(|attribute| {
        let owner = format!("attribute {}", quote(&attribute.key));
        let checked = match attribute.formula.evaluate(&[], now) {
            Ok(result) => xml::check_text(&result.text.unwrap_or_default(), || owner),
            Err(error) => Err(error.finding(&owner, attribute.formula.text()).into()),
        };
        checked.err().map(|error| error.at(&attribute.place).into_findings())
    });
    faults.flatten().collect()
}
