//! What an inspection found, as data. `summary` shows it as text, and `view` as XML.

use indexmap::IndexMap;
use serde::Serialize;
use serde::ser::SerializeStruct;

use super::step::{Outcome, Step};
use super::view;
use crate::finding::{Code, Error, Finding, Input};
use crate::keys::Certificate;
use crate::saml::message::{AuthnRequest, Kind, RequestedContext};
use crate::saml::metadata::{Endpoint, Provider};
use crate::time::instant;

/// One message. It serialises as `samlsim inspect --format json` prints it, with more detail than
/// the public fields have, and its `Display` is the text summary without the findings.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The root element's name, `Unreadable` for a broken message among others, or `NoMessage` for
    /// a capture that stops at Salesforce before any. A file of certificates is `Certificate`.
    pub kind: &'static str,
    #[serde(skip)]
    pub(super) message_kind: Option<Kind>,
    /// Who sent it, as written.
    pub issuer: Option<String>,
    /// The top-level status URN of a response.
    pub status: Option<String>,
    /// Whom it is about.
    pub name_id: Option<String>,
    /// Whether the subject and the attributes come from an element whose signature verified, and
    /// with a key that is trusted for its Issuer if any trust was named.
    pub signed: bool,
    /// The values that no good signature covers.
    pub unsigned_values: Vec<&'static str>,
    /// Each attribute's values.
    pub attributes: IndexMap<String, Vec<String>>,
    /// Each signature, outermost first.
    pub signatures: Vec<SignatureReport>,
    /// The name of the policy that it was held against.
    pub app: Option<String>,
    /// What people call that app.
    #[serde(skip)]
    pub(crate) app_title: Option<String>,
    /// The username of the user that it was compared with.
    pub user: Option<String>,
    /// What is wrong or worth knowing: the causes of a failure or a refusal, then errors, then the rest.
    pub findings: Vec<Finding>,
    /// What the findings cannot speak for.
    pub not_checked: Vec<Unchecked>,
    /// The root element's ID.
    pub id: Option<String>,
    /// When it was made.
    pub issue_instant: Option<String>,
    /// Where it says that it goes.
    pub destination: Option<String>,
    /// The ID of the request that it answers.
    pub in_response_to: Option<String>,
    /// The RelayState that came with it.
    pub relay_state: Option<String>,
    /// The status URNs below the top one.
    pub status_detail: Vec<String>,
    /// The sender's own words on the status.
    pub status_message: Option<String>,
    /// The NameID's format, or the one that a request asks for.
    pub name_id_format: Option<String>,
    /// The session that it starts or ends.
    pub session_index: Option<String>,
    /// Every Audience, of all restrictions.
    pub audiences: Vec<String>,
    /// The bearer confirmation's Recipient.
    pub recipient: Option<String>,
    /// When it starts to be valid.
    pub not_before: Option<String>,
    /// When it stops being valid.
    pub not_on_or_after: Option<String>,
    /// When the user logged in at the IdP.
    pub authn_instant: Option<String>,
    /// How they did, as the URN of a class.
    pub authn_context: Option<String>,
    /// When the SP must end the session.
    pub session_not_on_or_after: Option<String>,
    /// The ACS URL that a request asks for.
    pub acs_url: Option<String>,
    /// Whether a request asks for a new login.
    pub force_authn: bool,
    /// How it travelled, in a browser's capture.
    #[serde(rename = "http")]
    pub step: Option<Step>,
    pub(super) requested_authn_context: Option<RequestedContext>,
    pub(super) encryption: Vec<EncryptionReport>,
    pub(super) entities: Vec<EntityReport>,
    /// The certificates of a file that holds nothing else.
    #[serde(rename = "certificates")]
    pub(super) bare_certificates: Vec<CertificateReport>,
    /// Whether a good signature covers the root, and then each of its child elements.
    #[serde(skip)]
    pub(super) covered: Vec<bool>,
    #[serde(skip)]
    pub(super) has_assertion: bool,
    #[serde(skip)]
    pub(crate) goes_to_idp: bool,
    /// The root element's own, which `issuer` and `issue_instant` are not if only the assertion is
    /// signed.
    #[serde(skip)]
    pub(super) outer_issuer: Option<String>,
    #[serde(skip)]
    pub(super) outer_issue_instant: Option<String>,
    #[serde(skip)]
    pub(super) bearer_in_response_to: Option<String>,
    /// A LogoutRequest may name several sessions.
    #[serde(skip)]
    pub(super) later_session_indexes: Vec<String>,
    /// Whether it belongs to the org's own login at another IdP.
    #[serde(skip)]
    pub(crate) is_upstream: bool,
    #[serde(skip)]
    pub(super) demands: Option<AuthnRequest>,
    #[serde(skip)]
    pub(super) redact: bool,
    #[serde(skip)]
    pub(super) xml: Xml,
}

/// Something that was not checked.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Unchecked {
    /// What it is.
    pub what: &'static str,
    /// The options of `samlsim inspect` with which it would be, if there are any.
    pub option: Option<&'static str>,
    /// The input that those options give.
    pub input: Option<Input>,
}

/// One signature.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct SignatureReport {
    /// The element it signs.
    pub element: String,
    /// Whether digest and signature both verify. `None` if there is no certificate to try, or
    /// samlsim lacks the algorithm.
    pub valid: Option<bool>,
    /// Whether it is valid and made with a certificate that was named as trusted.
    pub trusted: bool,
    /// Whether the element is unchanged. `None` for a Redirect signature, which has no digest.
    pub digest_valid: Option<bool>,
    /// Whether the signature value verifies.
    pub signature_valid: Option<bool>,
    /// The URI of its algorithm.
    pub algorithm: String,
    /// Whether it is the Redirect binding's.
    pub in_query: bool,
    pub(super) certificate: Option<CertificateReport>,
}

#[derive(Debug, Clone, Serialize)]
pub struct EncryptionReport {
    pub element: String,
    pub cipher: String,
    pub key_transport: String,
    pub certificate: Option<CertificateReport>,
    pub decrypted: bool,
}

#[derive(Debug, Clone, Serialize)]
pub struct EntityReport {
    pub entity_id: String,
    pub role: &'static str,
    pub login: Vec<Endpoint>,
    pub logout: Vec<Endpoint>,
    pub name_id_formats: Vec<String>,
    pub signing: Vec<CertificateReport>,
    pub encryption: Vec<CertificateReport>,
}

#[derive(Debug, Clone)]
pub struct CertificateReport(pub Certificate);

/// The decrypted message. It is kept out of `Debug`, since redaction has not touched it.
#[derive(Clone, Default)]
pub(super) struct Xml(String);

impl Report {
    pub(super) const UNREADABLE: &str = "Unreadable";
    pub(super) const CERTIFICATE: &str = "Certificate";

    /// Whether no finding is an error.
    pub fn is_ok(&self) -> bool {
        !self.findings.iter().any(Finding::is_error)
    }

    /// The message, decrypted where that was possible, and indented.
    pub fn to_xml(&self) -> String {
        view::indented(&self.xml.0, self.redact)
    }

    /// The XML in parts, each with whether a good signature covers it.
    pub(crate) fn parts(&self) -> Vec<view::Part> {
        view::parts(&self.xml.0, &self.covered, self.redact)
    }

    pub(super) fn new(kind: Kind) -> Self {
        Self { kind: kind.name(), message_kind: Some(kind), ..Self::default() }
    }

    pub(crate) fn is(&self, kind: Kind) -> bool {
        self.message_kind == Some(kind)
    }

    /// The ID of the request that it answers, wherever it names that.
    pub(super) fn answers(&self) -> Option<&str> {
        self.in_response_to.as_deref().or(self.bearer_in_response_to.as_deref())
    }

    pub(super) fn is_of_logout(&self) -> bool {
        self.is(Kind::LogoutRequest) || self.is(Kind::LogoutResponse)
    }

    /// Whether it is a response with any other status than Success.
    pub(crate) fn is_refusal(&self) -> bool {
        self.status.as_deref().is_some_and(|status| status != crate::saml::SUCCESS)
    }

    /// How the login or the logout went that this message closes, in a browser's capture.
    pub fn outcome(&self) -> Option<Outcome> {
        self.step.as_ref()?.outcome
    }

    pub(crate) fn unreadable(error: Error) -> Self {
        Self { kind: Self::UNREADABLE, findings: error.into_findings(), ..Self::default() }
    }

    pub(super) fn of_certificates(all: Vec<Certificate>) -> Self {
        let bare_certificates = all.into_iter().map(Into::into).collect();
        Self { kind: Self::CERTIFICATE, bare_certificates, ..Self::default() }
    }

    /// Adds findings, each in its place in the order.
    pub fn add_findings(&mut self, findings: impl IntoIterator<Item = Finding>) {
        self.findings.extend(findings);
        let rank = |finding: &Finding| finding.rank.unwrap_or(usize::MAX);
        self.findings.sort_by_key(|it| (rank(it), !explains_refusal(it), it.severity));
    }

    pub(super) fn without_message(finding: Finding, step: Step) -> Self {
        let (findings, step) = (vec![finding], Some(step));
        Self { kind: "NoMessage", findings, step, goes_to_idp: true, ..Self::default() }
    }

    pub(super) fn with_xml(self, xml: String) -> Self {
        Self { xml: Xml(xml), ..self }
    }

    /// The last step, once nothing more needs the values as they are.
    pub(super) fn conclude(&mut self) {
        self.add_findings([]);
        self.demands = None;
    }

    /// Each certificate that the message has or was verified with, once.
    pub(super) fn certificates(&self) -> Vec<&Certificate> {
        let signing = self.signatures.iter().filter_map(|signature| signature.certificate.as_ref());
        let encryption = self.encryption.iter().filter_map(|part| part.certificate.as_ref());
        let listed =
            self.entities.iter().flat_map(|entity| entity.signing.iter().chain(&entity.encryption));
        let mut all: Vec<&Certificate> = Vec::new();
        for CertificateReport(certificate) in
            signing.chain(encryption).chain(listed).chain(&self.bare_certificates)
        {
            if !all.contains(&certificate) {
                all.push(certificate);
            }
        }
        all
    }
}

fn explains_refusal(finding: &Finding) -> bool {
    finding.is(Code::RefusalExplained) || finding.is(Code::AccessUnknown)
}

impl Unchecked {
    pub(super) fn always(what: &'static str) -> Self {
        Self { what, option: None, input: None }
    }

    pub(super) fn for_lack_of(input: Input, what: &'static str) -> Self {
        // Programs read `option` from the JSON and from this type, so it keeps the command's words.
        let option = match input {
            Input::Trust => "--cert or --idp-metadata",
            Input::SpKey => "--sp-key",
            Input::Time => "--now",
            Input::Selection => "--select",
            Input::PolicyAndUser => "--policy and --user",
            _ => "--policy",
        };
        Self { what, option: Some(option), input: Some(input) }
    }
}

impl SignatureReport {
    pub(super) fn new(element: &str, algorithm: &str) -> Self {
        Self {
            element: element.to_owned(),
            valid: None,
            trusted: false,
            digest_valid: None,
            signature_valid: None,
            algorithm: algorithm.to_owned(),
            in_query: false,
            certificate: None,
        }
    }

    /// Withdraws a signature that verifies, in a document where that proves nothing.
    pub(super) fn void(&mut self) {
        self.valid = Some(false);
        self.trusted = false;
    }
}

impl From<Provider> for EntityReport {
    fn from(provider: Provider) -> Self {
        let reports =
            |certificates: Vec<Certificate>| certificates.into_iter().map(Into::into).collect();
        Self {
            entity_id: provider.entity_id,
            role: provider.role.name(),
            login: provider.login,
            logout: provider.logout,
            name_id_formats: provider.name_id_formats,
            signing: reports(provider.signing),
            encryption: reports(provider.encryption),
        }
    }
}

impl From<Certificate> for CertificateReport {
    fn from(certificate: Certificate) -> Self {
        Self(certificate)
    }
}

impl Serialize for CertificateReport {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut json = serializer.serialize_struct("Certificate", 4)?;
        json.serialize_field("subject", &self.0.subject())?;
        json.serialize_field("sha256", &self.0.fingerprint())?;
        json.serialize_field("sha1", &self.0.sha1_fingerprint())?;
        json.serialize_field("expires", &self.0.expires().map(instant))?;
        json.end()
    }
}

impl std::fmt::Debug for Xml {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} bytes", self.0.len())
    }
}
