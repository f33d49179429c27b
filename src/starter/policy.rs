//! The starter policy, made to fit a service provider's metadata.

use super::Starter;
use crate::check::PLACEHOLDER_FORMULA;
use crate::finding::{Code, Error, Finding, Result};
use crate::idp;
use crate::idp::layout::usual_fields;
use crate::idp::values::DEFAULT_ATTRIBUTES;

use crate::keys::Certificate;
use crate::salesforce::policy::{Field, SubjectType};
use crate::salesforce::policy_reader::values::{BINDINGS, NAME_ID_FORMATS};
use crate::salesforce::sso_config::{JIT_ATTRIBUTES, PROFILE_ATTRIBUTE};
use crate::salesforce::{EncryptionType, Policy, PolicyBuilder, SigningAlgorithm};
use crate::saml::metadata::{Endpoint, Provider, RequestedAttribute, Role};
use crate::saml::{Binding, NameIdFormat};
use crate::time::Time;
use crate::xml::Element;

/// Where the example service provider listens.
pub const LOCAL_SP: &str = "http://127.0.0.1:8000";

pub fn example_sp(origin: &str) -> Provider {
    let at = |path: &str, binding: Binding| {
        vec![Endpoint {
            binding: binding.urn().into(),
            location: [origin, path].concat(),
            response_location: None,
        }]
    };
    let wants =
        |name: &str| RequestedAttribute { name: name.into(), friendly_name: None, required: true };
    Provider {
        entity_id: "https://sp.example.com".into(),
        role: Role::Sp,
        login: at("/acs", Binding::Post),
        logout: at("/slo", Binding::Redirect),
        name_id_formats: Vec::new(),
        signing: Vec::new(),
        encryption: Vec::new(),
        asks_for_encryption: false,
        signs_requests: false,
        damaged_certificate: None,
        valid_until: None,
        attributes: vec![wants("displayName")],
    }
}

pub fn write(sp: &Provider, starter: &Starter, label: &str) -> Result<String> {
    let mut policy = fitting(sp, starter.now)?.name("My_App").set(Field::Label, label);
    // Two cases need a name to reach the app, and most metadata asks for no attribute at all.
    if sp.attributes.is_empty() {
        policy = policy
            .attribute("firstName", "$User.FirstName")
            .attribute("lastName", "$User.LastName");
    }
    policy.issuer(idp::issuer(None, &starter.org)).to_xml()
}

/// The settings that an SP's metadata calls for.
pub fn fitting(sp: &Provider, now: Time) -> Result<PolicyBuilder> {
    let acs_url = sp.post_acs_urls().next().ok_or_else(|| {
        Finding::error(Code::BadMetadata, "the SP has no AssertionConsumerService for HTTP-POST")
            .fix("Salesforce answers by that binding only: have the SP offer it")
    })?;
    let offered = sp.name_id_formats.iter();
    let offered =
        offered.filter_map(|urn| NAME_ID_FORMATS.iter().find(|(_, format)| format.urn() == urn));
    // Salesforce has no subject that changes with each login, so transient is a last resort.
    let best = offered.min_by_key(|(_, format)| *format == NameIdFormat::Transient);
    let (_, format) = best.unwrap_or(&NAME_ID_FORMATS[0]);
    let opaque = matches!(format, NameIdFormat::Persistent | NameIdFormat::Transient);
    let logout = BINDINGS.iter().find_map(|(_, binding)| {
        Some((*binding, sp.logout.iter().find(|endpoint| endpoint.uses(*binding))?))
    });
    let needed = |is_needed: bool, certificates| {
        if !is_needed {
            return Ok(None);
        }
        match (current(certificates, now), sp.damaged_certificate) {
            (None, Some(cause)) => Err(Error::from(cause.about("the SP's certificate"))),
            (certificate, _) => Ok(certificate),
        }
    };
    let mut policy = Policy::builder(&sp.entity_id, acs_url)
        .name_id_format(*format)
        .signing_algorithm(SigningAlgorithm::Sha256)
        .subject_type(if opaque { SubjectType::PersistentId } else { SubjectType::Username });
    if let Some(certificate) = needed(sp.signs_requests, &sp.signing)? {
        policy = policy.request_certificate(certificate);
    }
    if let Some(certificate) = needed(sp.asks_for_encryption, &sp.encryption)? {
        policy = policy.encryption(certificate, EncryptionType::Aes256);
    }
    if let Some((binding, endpoint)) = logout {
        policy = policy.single_logout(&endpoint.location, binding);
    }
    for (key, formula) in custom_attributes(sp) {
        policy = policy.attribute(key, &formula);
    }
    Ok(policy)
}

/// The first RSA certificate that `check` has nothing against, or else the one that lasts longest.
fn current(certificates: &[Certificate], now: Time) -> Option<&Certificate> {
    let mut usable = certificates.iter().filter(|certificate| certificate.is_rsa());
    let longest = usable.clone().max_by_key(|certificate| certificate.expires());
    usable
        .find(|certificate| certificate.expires() > Some(now + crate::keys::EXPIRY_NOTICE))
        .or(longest)
}

/// A custom attribute for each one that the SP requires, and for each optional one whose meaning is
/// plain.
fn custom_attributes(sp: &Provider) -> Vec<(&str, String)> {
    let mut keys = std::collections::HashSet::from(DEFAULT_ATTRIBUTES);
    let wanted =
        sp.attributes.iter().filter(|wanted| !wanted.name.is_empty() && keys.insert(&wanted.name));
    let attributes = wanted.filter_map(|wanted| {
        let guess =
            formula_for(&wanted.name).or_else(|| formula_for(wanted.friendly_name.as_ref()?));
        let formula = guess.or(wanted.required.then(|| PLACEHOLDER_FORMULA.to_owned()))?;
        Some((wanted.name.as_str(), formula))
    });
    attributes.collect()
}

pub fn custom_attribute(key: &str, formula: String) -> Element<'_> {
    let parts = [Element::new("formula").text(formula), Element::new("key").text(key)];
    Element::new("customAttributes").children(parts)
}

fn formula_for(name: &str) -> Option<String> {
    // What a role is differs from one SP to the next: AWS wants a pair of ARNs.
    if name.rsplit(['/', ':']).next()?.eq_ignore_ascii_case("groups") {
        return Some("$UserRole.Name".to_owned());
    }
    // These are the attributes of Salesforce's own just-in-time provisioning.
    if name == PROFILE_ATTRIBUTE {
        return Some("$Profile.Name".to_owned());
    }
    if JIT_ATTRIBUTES.contains(&name) {
        return Some(format!("${name}"));
    }
    usual_fields(name).map(formula_of)
}

/// The formula for these fields of the user, with a space between them.
pub fn formula_of(fields: &[impl AsRef<str>]) -> String {
    let references = fields.iter().map(|field| format!("$User.{}", field.as_ref()));
    Vec::from_iter(references).join(" & ' ' & ")
}
