//! The external client app that takes over from a connected app.

use std::path::Path;

use super::NewApp;
use crate::finding::{Code, Finding, Result};
use crate::input::{Source, base64, limits};
use crate::salesforce::policy::{EncryptionCertificate, Field, Format};
use crate::salesforce::policy_reader::values::{
    ALGORITHMS, BINDINGS, CIPHERS, SUBJECT_TYPES, name_in,
};
use crate::salesforce::project::MetadataFile;
use crate::salesforce::{Policy, PolicyBuilder};
use crate::xml;

/// The elements that both kinds of app have.
const DETAILS: [&str; 7] =
    ["contactEmail", "contactPhone", "description", "iconUrl", "infoUrl", "label", "logoUrl"];

/// What the three files have no place for, and what to do about it.
const LEFT_BEHIND: [(&str, &str); 9] = [
    ("sessionPolicy", "set requiredSessionLevel in an OAuth policy of the new app"),
    (
        "plugin",
        "turn what it does to the response into formulas, since the new app's handler cannot",
    ),
    ("ipRanges", "set the ranges in Setup"),
    ("oauthConfig", "give the new app OAuth settings, if anything uses OAuth"),
    ("oauthPolicy", "give the new app an OAuth policy, if anything uses OAuth"),
    ("canvas", "set Canvas up for the new app"),
    ("canvasConfig", "set Canvas up for the new app"),
    ("mobileAppConfig", "give the new app mobile settings"),
    ("mobileStartUrl", "give the new app mobile settings"),
];

pub fn migrate(path: &Path) -> Result<NewApp> {
    // The file is read by itself, so that what a deploy would replace in it stays as it is written.
    let source = Source::read(path, limits::SETTINGS_FILE)?;
    let old = Policy::parse(&path.to_string_lossy(), &source.text)?;
    if old.format != Format::ConnectedApp {
        let problem = "this is the policy of an external client app already";
        let error = Finding::error(Code::NotAPolicy, problem).fix("give a connected app's file");
        return Err(error.at(&source.place).into());
    }
    let file = MetadataFile::read(&source)?;
    let details =
        DETAILS.into_iter().filter_map(|element| Some((element, file.text(element)?.to_owned())));
    let mut findings = left_behind(&source)?;
    let problem = "access that was granted in Setup is in no file, and is not carried over";
    let help = "grant the new app to the same profiles and permission sets";
    findings.push(Finding::warning(Code::NotCarriedOver, problem).fix(help).at(&source.place));
    Ok(NewApp {
        details: details.collect(),
        start_url: old.start_url.clone(),
        findings,
        policy: same_settings(&old),
        is_migrated: true,
    })
}

fn same_settings(old: &Policy) -> PolicyBuilder {
    let encryption = old.encryption_certificate.as_ref().map(|certificate| match certificate {
        EncryptionCertificate::Given(certificate) => base64::encode(certificate.der()),
        EncryptionCertificate::Named(name) => name.clone(),
    });
    // Salesforce writes a cipher into every connected app, also where nothing is encrypted.
    let cipher = old.encryption_type.filter(|_| encryption.is_some());
    let binding = old.logout_binding.filter(|_| old.logout_url.is_some());
    let mut policy = Policy::builder(&old.entity_url, &old.acs_url)
        .name_id_format(old.name_id_format)
        .set_if(Field::Issuer, old.issuer())
        .set_if(Field::SubjectType, old.subject_type.map(|it| name_in(SUBJECT_TYPES, it)))
        .set_if(Field::SubjectCustomAttribute, old.subject_field())
        .set_if(Field::SigningAlgorithm, old.signing_algorithm.map(|it| name_in(ALGORITHMS, it)))
        .set_if(Field::EncryptionCertificate, encryption.as_deref())
        .set_if(Field::EncryptionType, cipher.map(|it| name_in(CIPHERS, it)))
        .set_if(Field::LogoutUrl, old.logout_url())
        .set_if(Field::LogoutBinding, binding.map(|it| name_in(BINDINGS, it)))
        .granted_to(&old.profiles, &old.permission_sets);
    if let Some(certificate) = &old.certificate {
        policy = policy.request_certificate(certificate);
    }
    old.custom_attributes().fold(policy, |policy, (key, formula)| policy.attribute(key, formula))
}

fn left_behind(source: &Source) -> Result<Vec<Finding>> {
    let document = xml::parse_source(source)?;
    let warning = |(element, help): (&str, &'static str)| {
        let node = document.root_element().children().find(|node| node.has_tag_name(element))?;
        let finding =
            Finding::warning(Code::NotCarriedOver, format!("{element} is not carried over"));
        Some(finding.fix(help).at(&source.place_of(node.range().start)))
    };
    Ok(LEFT_BEHIND.into_iter().filter_map(warning).collect())
}
