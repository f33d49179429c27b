//! What a vendor has to know of an app, and when its certificates end.

use serde::Serialize;

use super::idp_metadata::Idps;
use crate::idp::values::DEFAULT_ATTRIBUTES;
use crate::idp::{self, assumed, metadata};
use crate::keys::Certificate;
use crate::salesforce::policy::{Field, SubjectType};
use crate::salesforce::{Org, Policy};
use crate::saml::{Binding, short_name};
use crate::time::Time;

/// One app, as its vendor needs to know it.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Sheet {
    /// The policy's name.
    pub app: String,
    /// What people call the app.
    pub label: String,
    /// The policy's file.
    pub file: String,
    /// The Issuer, unless it is left to a My Domain that is not known.
    pub issuer: Option<String>,
    /// What the endpoints of the org or of the app's site start with, if that is known.
    pub my_domain: Option<String>,
    /// Each binding that the SP may send logins in, with the URL. It is empty if those are not known.
    pub login_urls: Vec<(String, String)>,
    /// The same for logouts.
    pub logout_urls: Vec<(String, String)>,
    /// Each setting's name and value, in plain words.
    pub settings: Vec<(&'static str, String)>,
    /// Each attribute's name, and where its value comes from.
    pub attributes: Vec<(String, String)>,
    /// The SP's certificates in the policy.
    pub certificates: Vec<CertificateEnd>,
}

/// When a certificate ends.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct CertificateEnd {
    /// What it is used for.
    pub purpose: &'static str,
    /// Whose it is.
    pub subject: String,
    /// Its last day, as in 2027-01-04.
    pub date: String,
    /// The days until then. They are below zero once it has ended.
    pub days_left: i64,
}

impl Sheet {
    pub(super) fn of(policy: &Policy, org: &Org, idps: &Idps, now: Time) -> Self {
        let sources =
            ["$User.Id", "$User.Username", "$User.Email", "true for an Experience Cloud user"];
        let attributes =
            DEFAULT_ATTRIBUTES.into_iter().zip(sources).chain(policy.custom_attributes());
        let certificates = [
            ("Verifies the SP's requests", policy.request_certificate()),
            ("Encrypts for the SP", policy.encryption_certificate()),
        ];
        let ends = certificates
            .into_iter()
            .filter_map(|(purpose, it)| CertificateEnd::of(purpose, it?, now));
        let base_url = metadata::known_base_url(Some(policy), org);
        let urls = |path: fn(Binding) -> &'static str| {
            let url = |it: Binding| {
                Some((
                    short_name(it.urn()).to_owned(),
                    [base_url.as_ref()?.trim_end_matches('/'), path(it)].concat(),
                ))
            };
            [Binding::Redirect, Binding::Post].into_iter().filter_map(url).collect()
        };
        let (login_urls, logout_urls) = match idps.of_app(policy) {
            Some(idp) => (idp.login_urls.clone(), idp.logout_urls.clone()),
            None => (urls(metadata::login_path), urls(|_| metadata::LOGOUT_PATH)),
        };
        Self {
            login_urls,
            logout_urls,
            app: policy.name.clone(),
            label: policy.title().to_owned(),
            file: policy.place(Field::EntityUrl).file.to_string(),
            issuer: policy.issuer.clone().or(org.my_domain.clone()),
            my_domain: base_url,
            settings: settings_in_words(policy),
            attributes: attributes
                .map(|(name, source)| (name.to_owned(), source.to_owned()))
                .collect(),
            certificates: ends.collect(),
        }
    }
}

impl CertificateEnd {
    pub(super) fn of(purpose: &'static str, certificate: &Certificate, now: Time) -> Option<Self> {
        let end = certificate.expires()?;
        let days_left =
            if end <= now { (end - now).num_days() - 1 } else { (end - now).num_days() };
        Some(Self {
            purpose,
            subject: certificate.subject(),
            date: end.date_naive().to_string(),
            days_left,
        })
    }
}

pub fn settings_in_words(policy: &Policy) -> Vec<(&'static str, String)> {
    let subject = match (assumed::subject_type(policy), policy.subject_field()) {
        (SubjectType::CustomAttribute, Some(field)) => {
            format!("the user's {}", idp::subject_field_name(field))
        }
        (SubjectType::FederationId, _) => "the user's Federation ID".to_owned(),
        (SubjectType::UserId, _) => "the user's ID, in 15 characters".to_owned(),
        (SubjectType::PersistentId, _) => "an opaque, persistent ID".to_owned(),
        _ => "the username".to_owned(),
    };
    let encryption = match policy.encryption_certificate {
        Some(_) => short_name(assumed::cipher(policy).uri()),
        None => "none",
    };
    let requests = match policy.certificate {
        Some(_) => "must be signed",
        None => "need no signature",
    };
    let logout = match &policy.logout_url {
        Some(url) => format!("{url} ({:?})", assumed::logout_binding(policy)),
        None => "off".to_owned(),
    };
    vec![
        ("SP entity ID", policy.entity_url.clone()),
        ("ACS URL", policy.acs_url.clone()),
        ("Subject", subject),
        ("NameID format", policy.name_id_format.urn().to_owned()),
        ("Signature", short_name(assumed::hash(policy).rsa_uri()).to_owned()),
        ("Encryption", encryption.to_owned()),
        ("Requests", requests.to_owned()),
        ("Single logout", logout),
    ]
}
