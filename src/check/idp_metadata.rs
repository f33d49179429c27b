//! The org's own metadata: its certificate and URLs, and the apps that depend on them.

use serde::Serialize;

use super::CertificateEnd;
use crate::finding::{Code, Finding, Place, Result};
use crate::keys::Certificate;
use crate::salesforce::project::without_migrated;
use crate::salesforce::{Org, Policy};
use crate::saml::metadata::{Endpoint, Metadata, Role};
use crate::saml::{self, short_name};
use crate::text::{quote, some_of};
use crate::time::{Time, instant};

const MOST_APPS_LISTED: usize = 100;

/// What the org's own metadata says.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct OrgIdp {
    /// Its entity ID.
    pub entity_id: String,
    /// Each binding that it takes logins in, with the URL.
    pub login_urls: Vec<(String, String)>,
    /// Each binding that it takes logouts in, with the URL.
    pub logout_urls: Vec<(String, String)>,
    /// The org's signing certificates. One that samlsim made is left out.
    #[serde(serialize_with = "as_fingerprints")]
    pub certificates: Vec<Certificate>,
    /// When each of them ends.
    pub ends: Vec<CertificateEnd>,
    #[serde(skip)]
    place: Place,
}

impl OrgIdp {
    pub(super) fn read(metadata: &Metadata, now: Time) -> Result<Self> {
        let idp = metadata.provider(metadata.choose(Role::Idp, None)?, Role::Idp)?;
        let urls = |endpoints: Vec<Endpoint>| {
            endpoints
                .into_iter()
                .map(|it| (short_name(&it.binding).to_owned(), it.location))
                .collect()
        };
        let certificates: Vec<_> =
            idp.signing.into_iter().filter(|it| !it.is_of_test_key()).collect();
        let end = |it| CertificateEnd::of("Signs for the org", it, now);
        Ok(Self {
            ends: certificates.iter().filter_map(end).collect(),
            entity_id: idp.entity_id,
            login_urls: urls(idp.login),
            logout_urls: urls(idp.logout),
            certificates,
            place: metadata.place().clone(),
        })
    }

    /// The org, with the My Domain of the metadata unless it has one.
    pub(super) fn complete(&self, org: &Org) -> Org {
        let own = saml::http_url(&self.entity_id).map(|_| self.entity_id.clone());
        Org { my_domain: org.my_domain.clone().or(own), ..org.clone() }
    }

    pub(super) fn findings(&self, policies: &[Policy], now: Time) -> Vec<Finding> {
        if self.certificates.is_empty() {
            let problem = "the metadata has no certificate of the org's: none, or only samlsim's";
            let help = "download the org's own in Setup, under Identity Provider";
            return vec![Finding::warning(Code::TestKey, problem).help(help).at(&self.place)];
        }
        let apps = without_migrated(policies).into_iter().map(|policy| policy.name.clone());
        let apps = some_of(apps, MOST_APPS_LISTED);
        let mut findings = Vec::new();
        for certificate in &self.certificates {
            let name = format!("the org's certificate {}", quote(&certificate.subject()));
            let help = "make a new one in Setup, and have each SP trust it when you switch";
            findings.extend(certificate.expiry(&name, now).map(|ending| ending.help(help)));
            let end = certificate.expires().map(instant).unwrap_or_default();
            let problem = format!("{name} ends at {end}, and its renewal touches {apps}");
            let help = "`samlsim diff OLD.xml NEW.xml` says what each SP must then change";
            findings.push(Finding::note(Code::Renewal, problem).help(help));
        }
        findings.into_iter().map(|finding| finding.at(&self.place)).collect()
    }
}

fn as_fingerprints<S: serde::Serializer>(all: &[Certificate], to: S) -> Result<S::Ok, S::Error> {
    to.collect_seq(all.iter().map(Certificate::fingerprint))
}
