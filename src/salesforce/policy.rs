//! A SAML policy, whether it came from an external client app or from a connected app.

use std::collections::HashMap;
use std::sync::Arc;

use super::project::{Components, Off, Parents, SessionPolicy};
use crate::finding::{Code, Finding, Input, Place, Result};
use crate::formula::{Formula, Reference};
use crate::keys::Certificate;
use crate::saml::{self, Binding, NameIdFormat};
use crate::text::quote;
use crate::xml::{self, Cipher, Hash};

/// One app's SAML settings: an `.ecaSamlPlcy` file, or a connected app with a `samlConfig`.
///
/// What the file leaves out stays `None` here. The defaults are Salesforce's behaviour, not the
/// file's content: the subject is the username, signatures use SHA-1, and everyone is let in.
///
/// ```
/// let policy = samlsim::Policy::from_file("scenarios/portal.ecaSamlPlcy")?;
/// assert_eq!(policy.acs_url(), "https://sp.example.com/saml/acs");
/// # Ok::<(), samlsim::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Policy {
    pub(crate) format: Format,
    /// The API name: the file's name without its suffixes.
    pub(crate) name: String,
    pub(crate) application: String,
    /// The app's label if its `.eca` file is at hand, and otherwise the policy's own.
    pub(crate) label: Option<String>,
    pub(crate) acs_url: String,
    pub(crate) entity_url: String,
    pub(crate) issuer: Option<String>,
    pub(crate) subject_type: Option<SubjectType>,
    pub(crate) subject_custom_attribute: Option<String>,
    pub(crate) name_id_format: NameIdFormat,
    pub(crate) signing_algorithm: Option<Hash>,
    pub(crate) encryption_certificate: Option<EncryptionCertificate>,
    pub(crate) encryption_type: Option<Cipher>,
    pub(crate) certificate: Option<Certificate>,
    pub(crate) logout_url: Option<String>,
    pub(crate) logout_binding: Option<Binding>,
    pub(crate) profiles: Vec<String>,
    pub(crate) permission_sets: Vec<String>,
    /// The two lists of its app's OAuth policy.
    pub(crate) oauth_profiles: Vec<String>,
    pub(crate) oauth_permission_sets: Vec<String>,
    pub(crate) session_policy: Option<SessionPolicy>,
    pub(crate) attributes: Vec<CustomAttribute>,
    /// The Apex class that may rewrite the response.
    pub(crate) plugin: Option<String>,
    pub(crate) start_url: Option<String>,
    /// What keeps everyone out.
    pub(crate) off: Vec<Off>,
    pub(crate) parents: Parents,
    /// The rest of its project.
    pub(crate) components: Arc<Components>,
    pub(crate) warnings: Vec<Finding>,
    pub(super) root: Place,
    pub(super) places: HashMap<Field, Place>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    ExternalClientApp,
    ConnectedApp,
}

/// Which of a user's values is the NameID.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum SubjectType {
    /// The `Username` field.
    Username,
    /// The `FederationIdentifier` field.
    FederationId,
    /// The `Id` field, in 15 characters.
    UserId,
    /// The field that the policy names.
    CustomAttribute,
    /// An opaque value, different for each service provider.
    PersistentId,
}

/// The values of `signingAlgorithmType`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum SigningAlgorithm {
    /// RSA with SHA-1.
    Sha1,
    /// RSA with SHA-256.
    Sha256,
}

/// The values of `encryptionType`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum EncryptionType {
    /// AES with a 128-bit key.
    Aes128,
    /// AES with a 256-bit key.
    Aes256,
}

#[derive(Debug, Clone)]
pub enum EncryptionCertificate {
    Given(Certificate),
    /// The name of a certificate that only the org has.
    Named(String),
}

#[derive(Debug, Clone)]
pub struct CustomAttribute {
    pub key: String,
    pub formula: Formula,
    /// The formula's place.
    pub place: Place,
}

/// A setting, whichever element holds it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Field {
    AcsUrl,
    EntityUrl,
    Application,
    Label,
    Issuer,
    SubjectType,
    SubjectCustomAttribute,
    NameIdFormat,
    SigningAlgorithm,
    EncryptionCertificate,
    EncryptionType,
    Certificate,
    LogoutUrl,
    LogoutBinding,
    Profiles,
    PermissionSets,
    Attributes,
    StartUrl,
}

/// Each setting's element in an external client app's policy, and its path in a connected app.
pub(super) const ELEMENTS: [(Field, &str, &str); 18] = [
    (Field::AcsUrl, "acsUrl", "samlConfig/acsUrl"),
    (Field::EntityUrl, "entityUrl", "samlConfig/entityUrl"),
    (Field::Application, "externalClientApplication", ""),
    (Field::Label, "label", "label"),
    (Field::Issuer, "issuer", "samlConfig/issuer"),
    (Field::SubjectType, "subjectType", "samlConfig/samlSubjectType"),
    (Field::SubjectCustomAttribute, "subjectCustomAttribute", "samlConfig/samlSubjectCustomAttr"),
    (Field::NameIdFormat, "nameIdFormat", "samlConfig/samlNameIdFormat"),
    (Field::SigningAlgorithm, "signingAlgorithmType", "samlConfig/samlSigningAlgoType"),
    (Field::EncryptionCertificate, "encryptionCertificate", "samlConfig/encryptionCertificate"),
    (Field::EncryptionType, "encryptionType", "samlConfig/encryptionType"),
    (Field::Certificate, "certificate", "samlConfig/certificate"),
    (Field::LogoutUrl, "singleLogoutUrl", "samlConfig/samlSloUrl"),
    (Field::LogoutBinding, "singleLogoutBindingType", "samlConfig/samlIdpSLOBindingEnum"),
    (Field::Profiles, "commaSeparatedProfile", "profileName"),
    (Field::PermissionSets, "commaSeparatedPermissionSet", "permissionSetName"),
    (Field::Attributes, "customAttributes", "attributes"),
    (Field::StartUrl, "startUrl", "startUrl"),
];

impl Policy {
    /// Replaces the ACS URL, to aim a production policy at a local service provider.
    ///
    /// # Errors
    /// If it is not an HTTP or HTTPS URL.
    pub fn with_acs_url(self, url: &str) -> Result<Self> {
        Ok(Self { acs_url: endpoint(url, "the ACS URL")?, ..self })
    }

    /// Replaces the single logout URL, or turns single logout on.
    ///
    /// # Errors
    /// If it is not an HTTP or HTTPS URL.
    pub fn with_logout_url(self, url: &str) -> Result<Self> {
        Ok(Self { logout_url: Some(endpoint(url, "the logout URL")?), ..self })
    }

    /// Replaces the certificate that assertions are encrypted for, or turns encryption on.
    ///
    /// # Errors
    /// If its key is not RSA.
    pub fn with_encryption_certificate(self, certificate: Certificate) -> Result<Self> {
        let given = EncryptionCertificate::Given(rsa(certificate, "the encryption certificate")?);
        Ok(Self { encryption_certificate: Some(given), ..self })
    }

    /// What people call the app.
    pub(crate) fn title(&self) -> &str {
        self.label.as_deref().unwrap_or(&self.application)
    }

    /// The API name of the app that it is for.
    pub(crate) fn app_name(&self) -> &str {
        self.parents.app.as_ref().map_or(&self.application, |app| &app.name)
    }

    /// The profiles in its own list and in its app's OAuth policy.
    pub(crate) fn listed_profiles(&self) -> impl Iterator<Item = &String> {
        self.profiles.iter().chain(&self.oauth_profiles)
    }

    /// The permission sets in those two.
    pub(crate) fn listed_sets(&self) -> impl Iterator<Item = &String> {
        self.permission_sets.iter().chain(&self.oauth_permission_sets)
    }

    /// Each field that one of its formulas reads.
    pub(crate) fn references(&self) -> impl Iterator<Item = &Reference> {
        self.attributes.iter().flat_map(|attribute| attribute.formula.references())
    }

    /// Where a setting stands, or where the policy starts if it lacks it.
    pub(crate) fn place(&self, field: Field) -> &Place {
        self.places.get(&field).unwrap_or(&self.root)
    }

    /// Whether the file has the setting, even with a value that could not be used.
    pub(crate) fn has(&self, field: Field) -> bool {
        self.places.contains_key(&field)
    }

    /// What a setting is called in this policy's format.
    pub(crate) fn element(&self, field: Field) -> &'static str {
        self.format.element(field)
    }

    /// The certificate to encrypt for, which must be more than a name.
    pub(crate) fn recipient(&self) -> Result<Option<&Certificate>> {
        match &self.encryption_certificate {
            None => Ok(None),
            Some(EncryptionCertificate::Given(certificate)) => Ok(Some(certificate)),
            Some(EncryptionCertificate::Named(name)) => {
                let name = quote(name);
                let problem = format!(
                    "encryptionCertificate is only the name {name} of a certificate in the org"
                );
                Err(Finding::error(Code::NamedCertificate, problem)
                    .fix("give the certificate itself")
                    .about(Input::EncryptionCertificate)
                    .at(self.place(Field::EncryptionCertificate))
                    .into())
            }
        }
    }
}

/// The values, as the file has them.
impl Policy {
    /// The API name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The service provider's entity ID: `entityUrl`.
    pub fn entity_id(&self) -> &str {
        &self.entity_url
    }

    /// Where responses go.
    pub fn acs_url(&self) -> &str {
        &self.acs_url
    }

    /// The Issuer, unless it is left to the org's My Domain.
    pub fn issuer(&self) -> Option<&str> {
        self.issuer.as_deref()
    }

    /// Which value is the NameID.
    pub fn subject_type(&self) -> Option<SubjectType> {
        self.subject_type
    }

    /// The User field for [`SubjectType::CustomAttribute`].
    pub fn subject_field(&self) -> Option<&str> {
        self.subject_custom_attribute.as_deref()
    }

    /// The format that the NameID is labelled with.
    pub fn name_id_format(&self) -> NameIdFormat {
        self.name_id_format
    }

    /// The algorithm of every signature.
    pub fn signing_algorithm(&self) -> Option<SigningAlgorithm> {
        let is_sha1 = self.signing_algorithm? == Hash::Sha1;
        Some(if is_sha1 { SigningAlgorithm::Sha1 } else { SigningAlgorithm::Sha256 })
    }

    /// The certificate that assertions are encrypted for, unless there is none or only its name.
    pub fn encryption_certificate(&self) -> Option<&Certificate> {
        self.recipient().ok()?
    }

    /// The cipher, which has an effect only with a certificate.
    pub fn encryption_type(&self) -> Option<EncryptionType> {
        let is_short = self.encryption_type? == Cipher::Aes128Cbc;
        Some(if is_short { EncryptionType::Aes128 } else { EncryptionType::Aes256 })
    }

    /// The certificate that requests must be signed with.
    pub fn request_certificate(&self) -> Option<&Certificate> {
        self.certificate.as_ref()
    }

    /// Where logout messages go.
    pub fn logout_url(&self) -> Option<&str> {
        self.logout_url.as_deref()
    }

    /// How they go.
    pub fn logout_binding(&self) -> Option<Binding> {
        self.logout_binding
    }

    /// The profiles that are let in.
    pub fn profiles(&self) -> &[String] {
        &self.profiles
    }

    /// The permission sets that let a user in.
    pub fn permission_sets(&self) -> &[String] {
        &self.permission_sets
    }

    /// Each custom attribute's key and formula.
    pub fn custom_attributes(&self) -> impl Iterator<Item = (&str, &str)> {
        self.attributes.iter().map(|attribute| (attribute.key.as_str(), attribute.formula.text()))
    }

    /// What was noticed about the file.
    pub fn warnings(&self) -> &[Finding] {
        &self.warnings
    }
}

impl Format {
    pub(crate) fn element(self, field: Field) -> &'static str {
        let (_, policy, connected_app) = ELEMENTS[field as usize];
        match self {
            Self::ExternalClientApp => policy,
            Self::ConnectedApp => connected_app.trim_start_matches("samlConfig/"),
        }
    }
}

/// A URL that a browser will be sent to. Any other scheme could run script in a self-posting page.
pub fn endpoint(url: &str, name: &str) -> Result<String> {
    xml::check_text(url, || name.to_owned())?;
    if saml::http_url(url).is_some() {
        return Ok(url.to_owned());
    }
    let problem = format!("{name} is {}, not an HTTP(S) URL", quote(url));
    let help =
        "give the service provider's endpoint in full, such as https://sp.example.com/saml/acs";
    Err(Finding::error(Code::BadUrl, problem).fix(help).into())
}

pub(super) fn rsa(certificate: Certificate, name: &str) -> Result<Certificate> {
    if certificate.is_rsa() {
        return Ok(certificate);
    }
    Err(Finding::error(Code::BadCertificate, format!("{name} has a key that is not RSA"))
        .fix("use a certificate with an RSA key")
        .into())
}
