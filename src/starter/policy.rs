//! The starter policy, made to fit a service provider's metadata.

use super::Starter;
use crate::check::PLACEHOLDER_FORMULA;
use crate::finding::{Code, Error, Finding, Result};
use crate::idp;
use crate::idp::layout::usual_fields;
use crate::idp::values::DEFAULT_ATTRIBUTES;
use crate::input::base64;
use crate::keys::Certificate;
use crate::salesforce::NAMESPACE;
use crate::salesforce::policy_reader::POLICY_TYPE;
use crate::salesforce::policy_reader::values::{BINDINGS, NAME_ID_FORMATS};
use crate::saml::metadata::{Endpoint, Provider, RequestedAttribute, Role};
use crate::saml::{Binding, NameIdFormat};
use crate::time::Time;
use crate::xml::{DECLARATION, Element};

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

/// The elements are in the order of the Metadata API's schema.
pub fn write(sp: &Provider, starter: &Starter, label: &str) -> Result<String> {
    let acs_url = sp.post_acs_urls().next().ok_or_else(|| {
        Finding::error(Code::BadMetadata, "the SP has no AssertionConsumerService for HTTP-POST")
            .fix("Salesforce answers by that binding only: have the SP offer it")
    })?;
    let value = |name, text: &str| Element::new(name).text(text.to_owned());
    let certificate =
        |name, certificate: &Certificate| value(name, &base64::encode(certificate.der()));
    let offered = sp.name_id_formats.iter();
    let offered =
        offered.filter_map(|urn| NAME_ID_FORMATS.iter().find(|(_, format)| format.urn() == urn));
    // Salesforce has no subject that changes with each login, so transient is a last resort.
    let best = offered.min_by_key(|(_, format)| *format == NameIdFormat::Transient);
    let (format_name, format) = best.unwrap_or(&NAME_ID_FORMATS[0]);
    let opaque = matches!(format, NameIdFormat::Persistent | NameIdFormat::Transient);
    let logout = BINDINGS.iter().find_map(|(name, binding)| {
        Some((name, sp.logout.iter().find(|endpoint| endpoint.uses(*binding))?))
    });
    let needed = |is_needed: bool, certificates| {
        if !is_needed {
            return Ok(None);
        }
        match (current(certificates, starter.now), sp.damaged_certificate) {
            (None, Some(cause)) => Err(Error::from(cause.about("the SP's certificate"))),
            (certificate, _) => Ok(certificate),
        }
    };
    let signing = needed(sp.signs_requests, &sp.signing)?;
    let encryption = needed(sp.asks_for_encryption, &sp.encryption)?;

    let root = Element::new(POLICY_TYPE)
        .xmlns("", NAMESPACE)
        .child(value("acsUrl", acs_url))
        .children(signing.map(|signing| certificate("certificate", signing)))
        .children(custom_attributes(sp))
        .children(encryption.map(|encryption| certificate("encryptionCertificate", encryption)))
        .children(encryption.map(|_| value("encryptionType", "AES_256")))
        .child(value("entityUrl", &sp.entity_id))
        .child(value("externalClientApplication", "My_App"))
        .child(value("issuer", idp::issuer(None, &starter.org)))
        .child(value("label", label))
        .child(value("nameIdFormat", format_name))
        .child(value("signingAlgorithmType", "SHA256"))
        .children(logout.map(|(binding, _)| value("singleLogoutBindingType", binding)))
        .children(logout.map(|(_, endpoint)| value("singleLogoutUrl", &endpoint.location)))
        .child(value("subjectType", if opaque { "PersistentId" } else { "Username" }));
    Ok(format!("{DECLARATION}\n{}\n", root.into_indented(4)))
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
fn custom_attributes(sp: &Provider) -> Vec<Element<'_>> {
    let mut keys = std::collections::HashSet::from(DEFAULT_ATTRIBUTES);
    let wanted =
        sp.attributes.iter().filter(|wanted| !wanted.name.is_empty() && keys.insert(&wanted.name));
    let attributes = wanted.filter_map(|wanted| {
        let guess =
            formula_for(&wanted.name).or_else(|| formula_for(wanted.friendly_name.as_ref()?));
        let formula = guess.or(wanted.required.then(|| PLACEHOLDER_FORMULA.to_owned()))?;
        Some(custom_attribute(&wanted.name, formula))
    });
    let mut attributes = Vec::from_iter(attributes);
    // Two cases need a name to reach the app, and most metadata asks for no attribute at all.
    if sp.attributes.is_empty() {
        let names = [("firstName", "FirstName"), ("lastName", "LastName")];
        attributes.extend(names.map(|(key, field)| custom_attribute(key, formula_of(&[field]))));
    }
    attributes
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
    usual_fields(name).map(formula_of)
}

/// The formula for these fields of the user, with a space between them.
pub fn formula_of(fields: &[impl AsRef<str>]) -> String {
    let references = fields.iter().map(|field| format!("$User.{}", field.as_ref()));
    Vec::from_iter(references).join(" & ' ' & ")
}
