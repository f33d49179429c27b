//! What an inspection found, as data. `summary` shows it as text, and `view` as XML.

use indexmap::IndexMap;
use roxmltree::Node;
use serde::Serialize;
use serde::ser::SerializeStruct;

use super::view::{self, MASK};
use crate::finding::{Error, Finding};
use crate::keys::Certificate;
use crate::saml::Envelope;
use crate::saml::message::{Assertion, AuthnRequest, Header, Kind, LogoutRequest, NameId, Status};
use crate::saml::metadata::{Endpoint, Provider};
use crate::time::instant;
use crate::xml::NodeExt;

/// One message. It serialises as `samlsim inspect --format json` prints it, with more detail than
/// the public fields have, and its `Display` is the text summary without the findings.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The root element's name, or `Unreadable` for a broken message among others.
    pub kind: &'static str,
    /// Who sent it.
    pub issuer: Option<String>,
    /// The top-level status URN of a response.
    pub status: Option<String>,
    /// Whom it is about.
    pub name_id: Option<String>,
    /// Whether the values shown come from an element whose signature verified, and with a trusted
    /// certificate if any was given.
    pub signed: bool,
    /// Each attribute's values.
    pub attributes: IndexMap<String, Vec<String>>,
    /// Each signature, outermost first.
    pub signatures: Vec<SignatureReport>,
    /// What is wrong or worth knowing, errors first.
    pub findings: Vec<Finding>,
    pub(super) id: Option<String>,
    pub(super) issue_instant: Option<String>,
    pub(super) destination: Option<String>,
    pub(super) in_response_to: Option<String>,
    pub(super) relay_state: Option<String>,
    pub(super) status_detail: Vec<String>,
    pub(super) status_message: Option<String>,
    pub(super) name_id_format: Option<String>,
    pub(super) session_index: Option<String>,
    pub(super) audiences: Vec<String>,
    pub(super) recipient: Option<String>,
    pub(super) not_before: Option<String>,
    pub(super) not_on_or_after: Option<String>,
    pub(super) acs_url: Option<String>,
    pub(super) force_authn: bool,
    pub(super) encryption: Vec<EncryptionReport>,
    pub(super) entities: Vec<EntityReport>,
    #[serde(skip)]
    pub(super) has_assertion: bool,
    #[serde(skip)]
    redact: bool,
    #[serde(skip)]
    xml: Xml,
}

/// One signature.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct SignatureReport {
    /// The element it signs.
    pub element: String,
    /// Whether digest and signature both verify. `None` if there is no certificate to try.
    pub valid: Option<bool>,
    /// Whether it is valid and made with a certificate that was named as trusted.
    pub trusted: bool,
    /// Whether the element is unchanged. `None` for a Redirect signature, which has no digest.
    pub digest_valid: Option<bool>,
    /// Whether the RSA signature verifies.
    pub signature_valid: Option<bool>,
    pub(super) algorithm: String,
    pub(super) in_query: bool,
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
struct Xml(String);

impl Report {
    /// Whether no finding is an error.
    pub fn is_ok(&self) -> bool {
        !self.findings.iter().any(Finding::is_error)
    }

    /// The message, decrypted where that was possible, and indented.
    pub fn to_xml(&self) -> String {
        view::indented(&self.xml.0, self.redact)
    }

    pub(super) fn new(kind: Kind, redact: bool) -> Self {
        Self { kind: kind.name(), redact, ..Self::default() }
    }

    pub(super) fn unreadable(error: Error) -> Self {
        Self { kind: "Unreadable", findings: error.into_findings(), ..Self::default() }
    }

    pub(super) fn read_message(&mut self, kind: Kind, root: Node<'_, '_>, envelope: &Envelope) {
        let Header { id, issuer, issue_instant, destination, in_response_to } = Header::read(root);
        (self.id, self.issuer, self.issue_instant) = (id, issuer, issue_instant);
        (self.destination, self.in_response_to) = (destination, in_response_to);
        self.relay_state.clone_from(&envelope.relay_state);
        match kind {
            Kind::Response | Kind::LogoutResponse => {
                let Status { codes, message } = Status::read(root);
                let mut codes = codes.into_iter();
                (self.status, self.status_detail, self.status_message) =
                    (codes.next(), codes.collect(), message);
            }
            Kind::AuthnRequest => {
                let AuthnRequest { acs_url, name_id_format, force_authn, .. } =
                    AuthnRequest::read(root);
                (self.acs_url, self.name_id_format, self.force_authn) =
                    (acs_url, name_id_format, force_authn);
            }
            Kind::LogoutRequest => {
                let request = LogoutRequest::read(root);
                self.read_name_id(request.name_id);
                self.session_index = request.session_indexes.into_iter().next();
                self.not_on_or_after = root.attr("NotOnOrAfter").map(str::to_owned);
            }
            Kind::Metadata => {
                self.entities = Vec::new();
                self.issuer = root.attr("entityID").map(str::to_owned);
                self.not_on_or_after = root.attr("validUntil").map(str::to_owned);
            }
            Kind::Assertion => {}
        }
    }

    pub(super) fn read_assertion(&mut self, assertion: &Assertion) {
        let Assertion { header, bearer, attributes, .. } = assertion.clone();
        self.has_assertion = true;
        self.read_name_id(assertion.name_id.clone());
        self.issuer = self.issuer.take().or(header.issuer);
        self.issue_instant = self.issue_instant.take().or(header.issue_instant);
        self.audiences.clone_from(&assertion.audiences);
        self.session_index.clone_from(&assertion.session_index);
        self.not_before.clone_from(&assertion.not_before);
        let bearer = bearer.unwrap_or_default();
        self.not_on_or_after = assertion.not_on_or_after.clone().or(bearer.not_on_or_after);
        self.recipient = bearer.recipient;
        for (name, values) in attributes {
            self.attributes.entry(name).or_default().extend(values);
        }
    }

    pub(super) fn finish(mut self, xml: String) -> Self {
        self.findings.sort_by_key(|finding| finding.severity);
        if self.redact {
            let single = [
                &mut self.name_id,
                &mut self.session_index,
                &mut self.relay_state,
                &mut self.status_message,
            ];
            let values = single.into_iter().flatten().chain(self.attributes.values_mut().flatten());
            values.for_each(|value| MASK.clone_into(value));
        }
        Self { xml: Xml(xml), ..self }
    }

    /// Each certificate that the message has or was verified with, once.
    pub(super) fn certificates(&self) -> Vec<&Certificate> {
        let signing = self.signatures.iter().filter_map(|signature| signature.certificate.as_ref());
        let encryption = self.encryption.iter().filter_map(|part| part.certificate.as_ref());
        let listed =
            self.entities.iter().flat_map(|entity| entity.signing.iter().chain(&entity.encryption));
        let mut all: Vec<&Certificate> = Vec::new();
        for CertificateReport(certificate) in signing.chain(encryption).chain(listed) {
            if !all.contains(&certificate) {
                all.push(certificate);
            }
        }
        all
    }

    fn read_name_id(&mut self, name_id: Option<NameId>) {
        if let Some(NameId { value, format }) = name_id {
            (self.name_id, self.name_id_format) = (Some(value), format);
        }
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

    /// For a signature that verifies, in a document where that proves nothing.
    pub(super) fn void(&mut self) {
        (self.valid, self.trusted) = (Some(false), false);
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
        let mut json = serializer.serialize_struct("Certificate", 3)?;
        json.serialize_field("subject", &self.0.subject())?;
        json.serialize_field("sha256", &self.0.fingerprint())?;
        json.serialize_field("expires", &self.0.expires().map(instant))?;
        json.end()
    }
}

impl std::fmt::Debug for Xml {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} bytes", self.0.len())
    }
}
