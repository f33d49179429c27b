//! What an inspection is given: whom to trust, and what to expect.

use std::path::Path;
use std::sync::Arc;

use crate::finding::{Code, Finding, Input, Result, Severity};
use crate::idp::Like;
use crate::keys::{Certificate, PrivateKey};
use crate::salesforce::{Org, Policy, User, Users};
use crate::saml::metadata::{Metadata, Provider, Role};
use crate::sentence::sentence;
use crate::time::Time;
use crate::vendor::Vendors;

/// Whom to trust and what to expect. Start from [`Inspector::new`].
///
/// ```
/// use samlsim::Certificate;
/// use samlsim::inspect::Inspector;
///
/// let mut inspector = Inspector::new(samlsim::parse_time("2026-01-15T09:00:00Z").unwrap());
/// inspector.trust(Certificate::from_file("keys/idp.crt")?);
/// let report = &inspector.inspect_file("tests/golden/response.xml")?[0];
/// assert!(report.signed && report.is_ok());
/// assert_eq!(report.name_id.as_deref(), Some("ada@example.com"));
/// # Ok::<(), samlsim::Error>(())
/// ```
#[derive(Debug)]
#[non_exhaustive]
pub struct Inspector {
    /// Decrypts assertions.
    pub sp_key: Option<PrivateKey>,
    /// The policy that the messages should agree with.
    pub policy: Option<Policy>,
    /// The user whose login a response is compared with. It needs a policy.
    pub user: Option<User>,
    /// The apps among which each message's own is looked for, if there is no `policy`.
    pub apps: Vec<Policy>,
    /// The users among whom the one that a message names is looked for, if there is no `user`.
    pub users: Option<Arc<Users>>,
    /// Another capture, whose layout a response should have in place of Salesforce's.
    pub like: Option<Like>,
    /// The org, for the Issuer and for formulas.
    pub org: Org,
    /// The time to judge validity at. Without it, expiry is only noted.
    pub judge_at: Option<Time>,
    /// Masks names and values, in the findings too.
    pub redact: bool,
    /// The one entity of an aggregate to trust, or to show. Set it before trusting metadata.
    pub entity_id: Option<String>,
    /// Opens what `serve` itself has encrypted.
    pub(crate) content_keys: Vec<crate::xml::encrypt::ContentKey>,
    pub(crate) vendors: Vendors,
    pub(super) today: Time,
    pub(super) certificates: Vec<Certificate>,
    pub(super) metadata: Vec<Metadata>,
}

impl Inspector {
    /// Trusts no one and expects nothing. `today` is only for noting what has expired.
    pub fn new(today: Time) -> Self {
        Self {
            sp_key: None,
            policy: None,
            user: None,
            apps: Vec::new(),
            users: None,
            like: None,
            org: Org::default(),
            judge_at: None,
            redact: false,
            entity_id: None,
            content_keys: Vec::new(),
            vendors: Vendors::default(),
            today,
            certificates: Vec::new(),
            metadata: Vec::new(),
        }
    }

    /// Has each message compared with its own app among these. If there is only one, every message
    /// is compared with it, however much the two differ.
    pub fn compare_with(&mut self, mut apps: Vec<Policy>) {
        self.policy = if apps.len() == 1 { apps.pop() } else { None };
        self.apps = apps;
    }

    /// Trusts signatures made with this certificate's key, whoever the Issuer is.
    pub fn trust(&mut self, certificate: Certificate) {
        self.certificates.push(certificate);
    }

    /// Trusts the IdPs in a metadata file, as [`Inspector::trust_idps`] does.
    ///
    /// # Errors
    /// As [`Metadata::from_file`] and [`Inspector::trust_idps`].
    pub fn trust_metadata(&mut self, path: impl AsRef<Path>) -> Result<()> {
        self.trust_idps(Metadata::from_file(path)?)
    }

    /// Trusts each IdP's signing certificates, for the messages whose Issuer is that IdP.
    ///
    /// # Errors
    /// If there is no IdP, none with `entity_id`, or just one and it has no usable certificate.
    pub fn trust_idps(&mut self, metadata: Metadata) -> Result<()> {
        metadata.expect(Role::Idp)?;
        let single = match &self.entity_id {
            Some(id) => Some(metadata.choose(Role::Idp, Some(id))?),
            None => metadata.only(Role::Idp),
        };
        if let Some(entity) = single {
            let idp = metadata.provider(entity, Role::Idp)?;
            if idp.signing.is_empty() {
                let problem = match idp.damaged_certificate {
                    Some(cause) => {
                        sentence!("the metadata's signing certificate is damaged: it {}", cause)
                    }
                    None => "the metadata has no signing certificate".into(),
                };
                let unusable = Finding::error(Code::BadMetadata, problem).at(metadata.place());
                return Err(unusable
                    .fix("download it again, or give the certificate")
                    .about(Input::Certificate)
                    .into());
            }
        }
        self.metadata.push(metadata);
        Ok(())
    }

    /// The time that expiry is measured against.
    pub(crate) fn now(&self) -> Time {
        self.judge_at.unwrap_or(self.today)
    }

    /// Expired metadata is a fault only at a time that the user names.
    pub(super) fn metadata_expiry(&self, provider: &Provider) -> Option<Finding> {
        let mut expired = provider.expiry(self.now())?;
        if self.judge_at.is_none() {
            expired.severity = Severity::Note;
        }
        Some(expired)
    }

    pub(super) fn trusted_idp(&self) -> Option<Provider> {
        let (id, metadata) = self.only_idp().zip(self.metadata.first())?;
        metadata.provider(metadata.find(Role::Idp, id)?, Role::Idp).ok()
    }

    /// The ID of the IdP, if the user has named just one.
    pub(super) fn only_idp(&self) -> Option<&str> {
        let [metadata] = &self.metadata[..] else { return None };
        match &self.entity_id {
            Some(id) => Some(id),
            None => Some(&metadata.only(Role::Idp)?.id),
        }
    }

    pub(super) fn has_idp_keys(&self) -> bool {
        !self.certificates.is_empty() || !self.metadata.is_empty()
    }
}
