//! What a SAML message holds, and why it would be refused.

mod addressing;
mod awkward;
mod causes;
mod compare;
mod evidence;
mod inspection;
mod layout;
mod parties;
mod profile;
mod redaction;
mod report;
mod rules;
mod schema;
mod shapes;
mod signatures;
mod story;
mod summary;
mod trust;
mod unchecked;
mod unseal;
mod validity;
mod view;

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use crate::finding::{Code, Finding, Input, Place, Result};
use crate::input::{self, Source, limits};
use crate::keys::{Certificate, PrivateKey};
use crate::salesforce::{Org, Policy, User, Users};
use crate::saml::metadata::{Metadata, Role};
use crate::saml::{self, Envelope};
use crate::time::Time;
use inspection::{Inspection, Setting};
use parties::Parties;
use redaction::Redaction;
pub use report::{Report, SignatureReport, Unchecked};
pub(crate) use story::is_of_reply;
pub use story::{Ending, Step, Story};
pub(crate) use view::Part;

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
    /// With a policy: the user whose login a response is compared with.
    pub user: Option<User>,
    /// Without a `policy`: the apps among which each message's own is looked for.
    pub apps: Vec<Policy>,
    /// Without a `user`: the users among whom the one that a message names is looked for.
    pub users: Option<Arc<Users>>,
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
    today: Time,
    certificates: Vec<Certificate>,
    metadata: Vec<Metadata>,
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
            org: Org::default(),
            judge_at: None,
            redact: false,
            entity_id: None,
            content_keys: Vec::new(),
            today,
            certificates: Vec::new(),
            metadata: Vec::new(),
        }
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
                        format!("the metadata's signing certificate is damaged: it {cause}")
                    }
                    None => "the metadata has no signing certificate".to_owned(),
                };
                let unusable = Finding::error(Code::BadMetadata, problem).at(metadata.place());
                return Err(unusable
                    .help("download it again, or give the certificate")
                    .about(Input::Certificate)
                    .into());
            }
        }
        self.metadata.push(metadata);
        Ok(())
    }

    /// A report on each message in a file, in order.
    ///
    /// # Errors
    /// As [`Inspector::story`], or if the file cannot be read.
    pub fn inspect_file(&self, path: impl AsRef<Path>) -> Result<Vec<Report>> {
        Ok(self.story_in_file(path)?.reports)
    }

    /// A report on each message in a stream, in order.
    ///
    /// # Errors
    /// As [`Inspector::story`].
    pub fn inspect(&self, name: &str, reader: impl Read) -> Result<Vec<Report>> {
        Ok(self.story(name, reader)?.reports)
    }

    /// The reports and the timeline of a file.
    ///
    /// # Errors
    /// As [`Inspector::story`], or if the file cannot be read.
    pub fn story_in_file(&self, path: impl AsRef<Path>) -> Result<Story> {
        let path = path.as_ref();
        self.story_of(Place::file(path.display()), input::read_file(path, limits::DATA_FILE)?)
    }

    /// The reports and the timeline of XML, base64, a form body, a URL, an HTML page, a log, a HAR
    /// file, a SAML-tracer export, samlsim's JSON or a certificate.
    /// `name` stands for the file's name in errors.
    ///
    /// # Errors
    /// If it holds no message, its only message cannot be read, or it passes a limit.
    pub fn story(&self, name: &str, reader: impl Read) -> Result<Story> {
        let place = Place::file(name);
        let bytes = input::read_stream(reader, &place, limits::DATA_FILE)?;
        self.story_of(place, bytes)
    }

    /// For the log of `serve`, which is never redacted.
    pub(crate) fn inspect_message(&self, envelope: &Envelope) -> Result<Report> {
        let mut report = Inspection::run(
            self,
            &Parties::given(self),
            envelope,
            Setting::Alone,
            &trust::Idps::default(),
        )?;
        report.conclude();
        Ok(report)
    }

    fn story_of(&self, place: Place, bytes: Vec<u8>) -> Result<Story> {
        if let Some(certificates) = Certificate::if_alone(&place, &bytes) {
            return Ok(Story::of(self, vec![Report::of_certificates(certificates?)], None));
        }
        self.read_story(Source::decode(place, bytes, limits::DATA_FILE)?).map_err(|mut error| {
            if self.redact {
                Redaction::of(self, &[]).apply_to_findings(error.findings_mut());
            }
            error
        })
    }

    fn read_story(&self, source: Source) -> Result<Story> {
        if Metadata::is_too_large_for_a_tree(&source.text) {
            let report = Inspection::of_large_metadata(self, &Metadata::from_source(source)?)?;
            return Ok(Story::of(self, vec![report], None));
        }
        let capture = saml::unpack(&source, Story::is_in)?;
        let setting =
            if capture.messages.len() > 1 { Setting::AmongOthers } else { Setting::Alone };
        let idps = trust::Idps::default();
        let has_choice = !self.apps.is_empty() || self.users.is_some();
        let mut parties = Parties::given(self);
        let mut inspect = |envelope| {
            if has_choice {
                let as_read = Inspection::run(
                    self,
                    &Parties::given(self),
                    envelope,
                    setting,
                    &trust::Idps::default(),
                )?;
                parties = Parties::of(self, &as_read, parties.policy);
            }
            Inspection::run(self, &parties, envelope, setting, &idps)
        };
        let mut reports = Vec::new();
        for message in &capture.messages {
            let envelope = message.envelope.as_ref().map_err(Clone::clone);
            match envelope.and_then(&mut inspect) {
                Ok(report) => reports.push(report),
                Err(error) if setting == Setting::Alone => return Err(error.at(&source.place)),
                Err(error) => reports.push(Report::unreadable(error)),
            }
        }
        Ok(Story::of(self, reports, Some(&capture)))
    }

    /// The time that expiry is measured against.
    fn now(&self) -> Time {
        self.judge_at.unwrap_or(self.today)
    }
}
