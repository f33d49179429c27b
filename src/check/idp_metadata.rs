//! The metadata of the org and of its sites: their certificate and URLs, and the apps that depend on them.

use serde::Serialize;

use super::CertificateEnd;
use crate::finding::{Code, Finding, Input, Place, Result};
use crate::idp::metadata::{REDIRECT_PATH, site_in};
use crate::keys::{Certificate, expiry};
use crate::not_checked::NotChecked;
use crate::salesforce::project::Snapshot;
use crate::salesforce::{Org, Policy};
use crate::saml::metadata::{Endpoint, Metadata, Role};
use crate::saml::{self, short_name};
use crate::text::{quote, some_of};
use crate::time::{Time, instant};

const MOST_APPS_LISTED: usize = 100;
const RENEW: &str = "make a new one in Setup, and have each SP trust it when you switch";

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

/// All the metadata that was given.
pub struct Idps(Vec<OrgIdp>);

impl Idps {
    pub fn read<'a>(metadata: impl Iterator<Item = &'a Metadata>, now: Time) -> Result<Self> {
        metadata.map(|it| OrgIdp::read(it, now)).collect::<Result<_>>().map(Self)
    }

    /// The org's own, or failing that a site's, which has the same certificate.
    pub fn of_org(&self) -> Option<&OrgIdp> {
        self.0.iter().min_by_key(|idp| idp.is_of_site())
    }

    /// The one whose URLs an app's SP must use.
    pub fn of_app(&self, policy: &Policy) -> Option<&OrgIdp> {
        let issuer = policy.issuer().unwrap_or_default().trim_end_matches('/');
        // A site's metadata may keep the My Domain as its entity ID, so its URLs tell more.
        let by_url = self.0.iter().find(|idp| idp.base_url() == Some(issuer));
        let by_id = || self.0.iter().filter(|idp| idp.entity_id.trim_end_matches('/') == issuer);
        let of_org = self.of_org().filter(|idp| site_in(issuer).is_none() && !idp.is_of_site());
        by_url.or_else(|| by_id().min_by_key(|idp| idp.is_of_site())).or(of_org)
    }

    /// The org, with the My Domain of the metadata unless it has one.
    pub fn complete(&self, org: &Org) -> Org {
        let entity_id = self.of_org().map(|idp| idp.entity_id.clone());
        let own = entity_id.filter(|id| saml::http_url(id).is_some() && site_in(id).is_none());
        let mut org = org.clone();
        org.my_domain = org.my_domain.take().or(own);
        org
    }

    pub fn findings(&self, snapshot: &Snapshot, now: Time) -> Vec<Finding> {
        let mut findings = Vec::from_iter(
            self.of_org().into_iter().flat_map(|it| it.findings(&snapshot.apps, now)),
        );
        for settings in snapshot.projects.iter().filter_map(|project| project.idp.as_ref()) {
            let name = quote(settings.certificate_name.as_deref().unwrap_or_default());
            let ending = settings
                .certificate_expires
                .and_then(|end| expiry(format!("the IdP's certificate {name}"), end, now));
            findings.extend(ending.map(|ending| ending.fix(RENEW).at(&settings.place)));
        }
        findings
    }

    pub fn not_checked(&self, snapshot: &Snapshot) -> Option<NotChecked> {
        let lacks_expiry = |app: &Policy| {
            app.components.idp.as_ref().is_none_or(|it| it.certificate_expires.is_none())
        };
        let gap = NotChecked::new(
            "idp-certificate",
            "when the IdP's certificate expires",
            "give the org's metadata",
        );
        (self.0.is_empty() && snapshot.apps.iter().any(lacks_expiry))
            .then(|| gap.about(Input::IdpMetadata))
    }
}

impl OrgIdp {
    /// What its endpoints start with.
    fn base_url(&self) -> Option<&str> {
        self.login_urls.iter().find_map(|(_, url)| url.strip_suffix(REDIRECT_PATH))
    }

    fn is_of_site(&self) -> bool {
        let has_path = |base| saml::http_url(base).is_some_and(|url| url.path() != "/");
        self.base_url().is_some_and(|base| has_path(base) || site_in(base).is_some())
    }

    fn read(metadata: &Metadata, now: Time) -> Result<Self> {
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

    fn findings(&self, policies: &[Policy], now: Time) -> Vec<Finding> {
        if self.certificates.is_empty() {
            let problem = "the metadata has no certificate of the org's: none, or only samlsim's";
            let help = "download the org's own in Setup, under Identity Provider";
            return vec![Finding::warning(Code::TestKey, problem).fix(help).at(&self.place)];
        }
        let apps = policies.iter().map(|policy| policy.name.clone());
        let apps = some_of(apps, MOST_APPS_LISTED);
        let mut findings = Vec::new();
        for certificate in &self.certificates {
            let name = format!("the org's certificate {}", quote(&certificate.subject()));
            findings.extend(certificate.expiry(&name, now).map(|ending| ending.fix(RENEW)));
            let end = certificate.expires().map(instant).unwrap_or_default();
            let problem = format!("{name} ends at {end}, and its renewal touches {apps}");
            let help = "`samlsim diff OLD.xml NEW.xml` says what each SP must then change";
            findings.push(Finding::note(Code::Renewal, problem).fix(help));
        }
        findings.into_iter().map(|finding| finding.at(&self.place)).collect()
    }
}

fn as_fingerprints<S: serde::Serializer>(all: &[Certificate], to: S) -> Result<S::Ok, S::Error> {
    to.collect_seq(all.iter().map(Certificate::fingerprint))
}
