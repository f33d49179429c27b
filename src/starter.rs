//! A policy, a user and a scenario to start from.

use std::path::{Path, PathBuf};

use crate::finding::{Finding, Place, Result};
use crate::idp;
use crate::idp::decision::DEFAULT_ATTRIBUTES;
use crate::input::base64;
use crate::keys::Certificate;
use crate::output::{self, Access};
use crate::salesforce::policy_reader::{BINDINGS, NAME_ID_FORMATS, POLICY_TYPE};
use crate::salesforce::{NAMESPACE, Org, Policy};
use crate::saml::metadata::{Endpoint, Provider, RequestedAttribute, Role};
use crate::saml::{self, Binding, NameIdFormat};
use crate::xml::{DECLARATION, Element};

/// Where the example service provider listens.
const LOCAL_SP: &str = "http://127.0.0.1:8000";

const USER: &str = include_str!("../templates/starter/user.json");
const SCENARIO: &str = include_str!("../templates/starter/scenario.toml.in");

/// Writes `policy.ecaSamlPlcy`, `user.json` and `scenario.toml` into `folder`, and gives their
/// paths. With a service provider's metadata, the policy is made to fit it. If any of the files
/// exists, none is written.
pub fn write_starter(folder: &Path, sp_metadata: Option<&Path>, org: &Org) -> Result<[PathBuf; 3]> {
    let sp = match sp_metadata {
        Some(path) => Provider::from_file(path, Role::Sp)?.swap_remove(0),
        None => example_sp(),
    };
    let place = Place::file(sp_metadata.unwrap_or(folder).display());
    let policy_xml = policy(&sp, org).map_err(|error| error.at(&place))?;
    // Whatever the metadata held, what is written must be a policy that can be read.
    let unusable = |error: crate::Error| {
        Finding::error("bad-metadata", format!("no policy can be made of it: {}", error.summary()))
            .at(&place)
    };
    let scenario =
        scenario(&Policy::parse("", &policy_xml).map_err(unusable)?, sp_metadata.is_some());
    let paths = ["policy.ecaSamlPlcy", "user.json", "scenario.toml"].map(|name| folder.join(name));
    let files = paths.iter().zip([&policy_xml, USER, &scenario]);
    output::create_all(
        &files
            .map(|(path, text)| (path.clone(), text.as_bytes(), Access::Shared))
            .collect::<Vec<_>>(),
    )?;
    Ok(paths)
}

fn example_sp() -> Provider {
    let at = |path: &str, binding: Binding| {
        vec![Endpoint { binding: binding.urn().into(), location: [LOCAL_SP, path].concat() }]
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
        attributes: vec![wants("displayName")],
    }
}

/// The elements are in the order of the Metadata API's schema.
fn policy(sp: &Provider, org: &Org) -> Result<String> {
    let acs_url = sp.post_acs_urls().next().ok_or_else(|| {
        Finding::error("bad-metadata", "the SP has no AssertionConsumerService for HTTP-POST")
            .help("Salesforce answers by that binding only: have the SP offer it")
    })?;
    let value = |name, text: &str| Element::new(name).text(text.to_owned());
    let certificate =
        |name, certificate: &Certificate| value(name, &base64::encode(certificate.der()));
    let mut offered = sp
        .name_id_formats
        .iter()
        .filter_map(|urn| NAME_ID_FORMATS.iter().find(|(_, format)| format.urn() == urn));
    let (format_name, format) = offered.next().unwrap_or(&NAME_ID_FORMATS[0]);
    let opaque = matches!(format, NameIdFormat::Persistent | NameIdFormat::Transient);
    let logout = BINDINGS.iter().find_map(|(name, binding)| {
        Some((name, sp.logout.iter().find(|endpoint| endpoint.uses(*binding))?))
    });
    let encryption = sp.encryption.first().filter(|_| sp.asks_for_encryption);

    let root = Element::new(POLICY_TYPE)
        .xmlns("", NAMESPACE)
        .child(value("acsUrl", acs_url))
        .children(
            sp.signing
                .first()
                .filter(|_| sp.signs_requests)
                .map(|signing| certificate("certificate", signing)),
        )
        .children(custom_attributes(sp))
        .children(encryption.map(|encryption| certificate("encryptionCertificate", encryption)))
        .children(encryption.map(|_| value("encryptionType", "AES_256")))
        .child(value("entityUrl", &sp.entity_id))
        .child(value("externalClientApplication", "My_App"))
        .child(value("issuer", idp::issuer(None, org)))
        .child(value("label", "My App"))
        .child(value("nameIdFormat", format_name))
        .child(value("signingAlgorithmType", "SHA256"))
        .children(logout.map(|(binding, _)| value("singleLogoutBindingType", binding)))
        .children(logout.map(|(_, endpoint)| value("singleLogoutUrl", &endpoint.location)))
        .child(value("subjectType", if opaque { "PersistentId" } else { "Username" }));
    Ok(format!("{DECLARATION}\n{}\n", root.into_indented(4)))
}

/// One for each attribute that the SP requires, and for each other whose meaning is plain.
fn custom_attributes(sp: &Provider) -> Vec<Element<'_>> {
    let mut keys = std::collections::HashSet::from(DEFAULT_ATTRIBUTES);
    let wanted =
        sp.attributes.iter().filter(|wanted| !wanted.name.is_empty() && keys.insert(&wanted.name));
    let attributes = wanted.filter_map(|wanted| {
        let guess = [Some(&wanted.name), wanted.friendly_name.as_ref()]
            .into_iter()
            .flatten()
            .find_map(|name| formula_for(name));
        let formula = guess.or(wanted.required.then_some("'replace with a formula'"))?;
        let parts = [Element::new("formula").text(formula), Element::new("key").text(&wanted.name)];
        Some(Element::new("customAttributes").children(parts))
    });
    attributes.collect()
}

fn formula_for(name: &str) -> Option<&'static str> {
    let name = name.rsplit(['/', ':']).next()?.to_ascii_lowercase().replace(['_', '-', ' '], "");
    Some(match name.as_str() {
        "mail" | "email" | "emailaddress" | "0.9.2342.19200300.100.1.3" => "$User.Email",
        "givenname" | "firstname" | "2.5.4.42" => "$User.FirstName",
        "sn" | "surname" | "lastname" | "2.5.4.4" => "$User.LastName",
        "name" | "cn" | "displayname" | "fullname" => "$User.FirstName & ' ' & $User.LastName",
        "uid" | "username" | "upn" => "$User.Username",
        "department" => "$User.Department",
        "role" | "roles" | "groups" => "$UserRole.Name",
        _ => return None,
    })
}

fn scenario(policy: &Policy, from_metadata: bool) -> String {
    // A test must not be aimed at production, so such a URL keeps only its path.
    let local = |url: &str| match saml::http_url(url) {
        Some(parsed) if !saml::is_loopback(&parsed) => {
            [LOCAL_SP, &parsed[url::Position::BeforePath..]].concat()
        }
        _ => url.to_owned(),
    };
    let line = crate::scenario::toml_line;
    let acs_url = local(&policy.acs_url);
    let origin =
        saml::http_url(&acs_url).map(|url| url.origin().ascii_serialization()).unwrap_or_default();
    let urls = [
        Some(line("acs_url", &acs_url)),
        policy.logout_url.as_deref().map(|url| line("logout_url", &local(url))),
        Some(
            "# Starts an SP-initiated login. Without it, only IdP-initiated logins are tried."
                .into(),
        ),
        Some(format!(
            "{}{}",
            if from_metadata { "# " } else { "" },
            line("login_url", &format!("{origin}/login"))
        )),
        Some("# A page that needs a login.".into()),
        Some(line("session_url", &format!("{origin}/me"))),
    ];
    SCENARIO.replace("{urls}", &urls.into_iter().flatten().collect::<Vec<_>>().join("\n"))
}
