//! Settings that are allowed, but are unsafe, useless or about to stop working.

use std::collections::HashMap;
use std::sync::LazyLock;

use fancy_regex::Regex;

use crate::finding::{Code, Finding, Severity};
use crate::formula::Global;
use crate::idp::access::AccessList;
use crate::idp::{assumed, export_name, metadata};
use crate::keys::Certificate;
use crate::salesforce::policy::{Field, Format, SubjectType};
use crate::salesforce::schema::Object;
use crate::salesforce::{Org, Policy};
use crate::saml::{self, NameIdFormat};
use crate::text::{pattern, quote};
use crate::time::Time;
use crate::xml::{self, Hash};

/// What `init` writes for an attribute whose meaning it cannot tell.
pub const PLACEHOLDER_FORMULA: &str = "'replace with a formula'";

/// The settings that have an effect only beside another.
const NEEDS: [(Field, Field); 2] = [
    (Field::LogoutBinding, Field::LogoutUrl),
    (Field::EncryptionType, Field::EncryptionCertificate),
];

pub fn check(policy: &Policy, org: &Org, now: Time) -> Vec<Finding> {
    // Other commands only warn of an app that is off, since they can still say what follows from it.
    let mut findings: Vec<Finding> =
        policy.off.iter().map(|off| off.finding(Severity::Error)).collect();
    let is_of_switch = |it: &Finding| policy.off.iter().any(|off| off.finding(it.severity) == *it);
    findings.extend(policy.warnings.iter().filter(|it| !is_of_switch(it)).cloned());
    let mut about = |field, finding: Option<Finding>| {
        findings.extend(finding.map(|finding| finding.at(policy.place(field))));
    };
    about(Field::AcsUrl, plain_http(policy, Field::AcsUrl, &policy.acs_url));
    if let Some(url) = &policy.logout_url {
        about(Field::LogoutUrl, plain_http(policy, Field::LogoutUrl, url));
    }
    about(Field::AcsUrl, sample_host(policy));
    about(Field::AcsUrl, acs_of_idp(policy, org));
    about(Field::EntityUrl, entity_id_of_idp(policy, org));
    about(Field::SigningAlgorithm, sha1(policy));
    about(Field::NameIdFormat, unsuited_format(policy));
    about(Field::StartUrl, deprecated_start_url(policy));
    about(Field::Profiles, open_to_all(policy, org));
    for (field, needed) in NEEDS {
        about(field, unused(policy, field, needed));
    }
    about(Field::SubjectCustomAttribute, unused_subject_field(policy));
    if let Err(only_named) = policy.recipient() {
        // The app works in its org; it is only samlsim that lacks the certificate.
        for mut finding in only_named.into_findings() {
            finding.severity = Severity::Warning;
            findings.push(finding);
        }
    }
    findings.extend(misspelt_fields(policy));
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
    let mut findings = Vec::new();
    for (field, certificate) in certificates {
        if let Some(certificate) = certificate {
            findings.extend(expiry(policy, field, certificate, now));
        }
    }
    for attribute in &policy.attributes {
        if attribute.formula.text().trim() == PLACEHOLDER_FORMULA {
            let key = quote(&attribute.key);
            let problem = format!("the attribute {key} still has a placeholder for a formula");
            let help = "write the formula that gives what the SP expects there";
            let finding = Finding::warning(Code::Placeholder, problem).fix(help);
            findings.push(finding.at(&attribute.place));
        }
    }
    findings
}

/// Requests are matched to apps by entity ID, so only one of two that share it can be reached.
pub fn shared_entity_ids(policies: &[&Policy]) -> Vec<Finding> {
    let mut first_with: HashMap<&str, &Policy> = HashMap::new();
    let mut findings = Vec::new();
    for policy in policies {
        if policy.entity_url.is_empty() {
            continue;
        }
        let Some(first) = first_with.get(policy.entity_url.as_str()) else {
            first_with.insert(&policy.entity_url, policy);
            continue;
        };
        let other = &first.place(Field::EntityUrl).file;
        let problem =
            format!("the entityUrl {} is also that of {other}", quote(&policy.entity_url));
        let help = "deploy only one of them: a request names its app by this value";
        let shared = Finding::warning(Code::SharedEntityId, problem).fix(help);
        findings.push(shared.at(policy.place(Field::EntityUrl)));
    }
    findings
}

fn plain_http(policy: &Policy, field: Field, url: &str) -> Option<Finding> {
    let parsed = saml::http_url(url).filter(|parsed| parsed.scheme() == "http")?;
    let problem = format!("{} is {}, which is not HTTPS", policy.element(field), quote(url));
    Some(if saml::is_loopback(&parsed) {
        Finding::note(Code::NotHttps, problem)
            .fix("fine for local work; change it before deploying")
    } else {
        Finding::warning(Code::NotHttps, problem)
            .fix("use HTTPS: whoever reads a message can use it")
    })
}

/// A vendor's guide has a host such as `yourteamname.slack.com`, which gets copied as it is.
fn sample_host(policy: &Policy) -> Option<Finding> {
    static SAMPLE: LazyLock<Regex> = LazyLock::new(|| {
        let nouns = "account|app|company|domain|instance|org|site|subdomain|team|tenant|workspace";
        pattern(&format!(r"^(?:your[-_]?(?:{nouns})(?:[-_]?name)?|subdomain|mycompany|changeme)$"))
    });
    let url = saml::http_url(&policy.acs_url)?;
    let word = url.domain()?.split('.').find(|word| SAMPLE.is_match(*word).unwrap_or(false))?;
    let problem = format!("the host of acsUrl has {}, which looks like a placeholder", quote(word));
    Some(Finding::warning(Code::Placeholder, problem).fix("put your own account's host there"))
}

fn acs_of_idp(policy: &Policy, org: &Org) -> Option<Finding> {
    let url = saml::http_url(&policy.acs_url)?;
    let own = metadata::known_base_url(Some(policy), org).as_deref().and_then(saml::http_url);
    // An org may be the IdP of its own sites, which have a path.
    let is_org = own.is_some_and(|own| own.origin() == url.origin() && own.path() == url.path());
    let is_endpoint =
        metadata::is_endpoint(url.path()) || url.path().ends_with(metadata::IDP_LOGIN_PATH);
    let problem = format!("acsUrl is {}, which is the IdP's own address", quote(&policy.acs_url));
    let help = "put in the URL where the SP takes responses";
    (is_org || is_endpoint).then(|| Finding::warning(Code::IdpAsSp, problem).fix(help))
}

fn entity_id_of_idp(policy: &Policy, org: &Org) -> Option<Finding> {
    let mut own = policy.issuer.iter().chain(&org.my_domain);
    own.find(|own| own.trim_end_matches('/') == policy.entity_url.trim_end_matches('/'))?;
    let problem =
        format!("entityUrl is {}, which is the IdP's own entity ID", quote(&policy.entity_url));
    Some(Finding::warning(Code::IdpAsSp, problem).fix("put in the SP's entity ID"))
}

fn expiry(policy: &Policy, field: Field, certificate: &Certificate, now: Time) -> Option<Finding> {
    let finding = certificate.expiry(policy.element(field), now)?;
    Some(finding.fix("get a new certificate from the service provider").at(policy.place(field)))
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
    Some(Finding::warning(Code::Sha1, problem).fix(format!("set {name} to SHA256")))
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
    let is_email = policy.name_id_format == NameIdFormat::EmailAddress;
    let severity = if is_email { Severity::Warning } else { Severity::Note };
    Some(Finding::of(severity, Code::UnsuitedFormat, problem).fix(help))
}

fn deprecated_start_url(policy: &Policy) -> Option<Finding> {
    if policy.format != Format::ExternalClientApp || !policy.has(Field::StartUrl) {
        return None;
    }
    let problem = "startUrl is deprecated here, and gone from API 64.0";
    let help = "move it to the app's .ecaPlcy file";
    Some(Finding::warning(Code::DeprecatedStartUrl, problem).fix(help))
}

fn open_to_all(policy: &Policy, org: &Org) -> Option<Finding> {
    if !AccessList::of_app(policy, org).is_unknown() {
        return None;
    }
    let profiles = policy.element(Field::Profiles);
    let sets = policy.element(Field::PermissionSets);
    let problem = format!("{profiles} and {sets} are both empty, so the file grants nobody access");
    let help = "users need access granted here or in Setup";
    Some(Finding::note(Code::EmptyAccess, problem).fix(help))
}

fn unused(policy: &Policy, field: Field, needed: Field) -> Option<Finding> {
    // Salesforce writes it into every connected app.
    let is_always_there = policy.format == Format::ConnectedApp && field == Field::EncryptionType;
    if !policy.has(field) || policy.has(needed) || is_always_there {
        return None;
    }
    let needed = policy.element(needed);
    let problem = format!("{} has no effect without {needed}", policy.element(field));
    Some(Finding::note(Code::NoEffect, problem).fix(format!("add {needed} to turn that on")))
}

fn unused_subject_field(policy: &Policy) -> Option<Finding> {
    let subject = assumed::subject_type(policy);
    if policy.subject_custom_attribute.is_none() || subject == SubjectType::CustomAttribute {
        return None;
    }
    let name = policy.element(Field::SubjectCustomAttribute);
    let problem = format!("{name} has no effect while the subject is {subject:?}");
    let help = format!("set {} to CustomAttribute to use it", policy.element(Field::SubjectType));
    Some(Finding::note(Code::NoEffect, problem).fix(help))
}

fn misspelt_fields(policy: &Policy) -> Vec<Finding> {
    let mut findings = Vec::new();
    for attribute in &policy.attributes {
        for field in attribute.formula.references() {
            let object = match field.global {
                Global::User | Global::Profile | Global::UserRole => Object::User,
                Global::Organization => Object::Organization,
                _ => continue,
            };
            let Some(near) = object.misspelt_field(&export_name(field)) else { continue };
            let (key, global) = (quote(&attribute.key), field.global.name());
            let problem = format!(
                "the attribute {key} reads {global}.{}, which is no standard field",
                field.path
            );
            let help = format!("did you mean {near}? A custom field ends in __c");
            findings
                .push(Finding::warning(Code::UnknownField, problem).fix(help).at(&attribute.place));
        }
    }
    findings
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
