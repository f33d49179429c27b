//! A policy made in code. It is written out as XML and read back, so that the same rules hold.

use super::policy::{EncryptionType, Field, Format, SigningAlgorithm, SubjectType};
use super::policy_reader::POLICY_TYPE;
use super::policy_reader::values::{BINDINGS, NAME_ID_FORMATS, SUBJECT_TYPES, name_in};
use super::{NAMESPACE, Policy};
use crate::finding::Result;
use crate::keys::Certificate;
use crate::saml::{Binding, NameIdFormat};
use crate::xml::{self, Element};

/// The settings of a [`Policy`] in the making. What is not set has [its default](Policy).
///
/// ```
/// use samlsim::{Policy, SigningAlgorithm, SubjectType};
///
/// let policy = Policy::builder("https://sp.example.com", "https://sp.example.com/acs")
///     .subject_type(SubjectType::FederationId)
///     .signing_algorithm(SigningAlgorithm::Sha256)
///     .attribute("team", "LOWER($User.Department)")
///     .build()?;
/// assert_eq!(policy.custom_attributes().next(), Some(("team", "LOWER($User.Department)")));
/// # Ok::<(), samlsim::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct PolicyBuilder {
    name: String,
    settings: indexmap::IndexMap<Field, String>,
    attributes: Vec<(String, String)>,
}

impl Policy {
    /// Starts a policy for the service provider with this entity ID and ACS URL.
    pub fn builder(entity_id: &str, acs_url: &str) -> PolicyBuilder {
        let empty = PolicyBuilder {
            name: String::new(),
            settings: Default::default(),
            attributes: Vec::new(),
        };
        empty.name("App").set(Field::EntityUrl, entity_id).set(Field::AcsUrl, acs_url)
    }
}

impl PolicyBuilder {
    /// The app's API name, by which a server tells its apps apart. It is `App` by default.
    pub fn name(self, name: &str) -> Self {
        Self { name: name.to_owned(), ..self.set(Field::Application, name) }
    }

    /// The Issuer, in place of the org's My Domain.
    pub fn issuer(self, issuer: &str) -> Self {
        self.set(Field::Issuer, issuer)
    }

    /// Which of the user's values is the NameID.
    pub fn subject_type(self, subject_type: SubjectType) -> Self {
        self.set(Field::SubjectType, name_in(SUBJECT_TYPES, subject_type))
    }

    /// Makes this User field the NameID.
    pub fn subject_field(self, field: &str) -> Self {
        self.subject_type(SubjectType::CustomAttribute).set(Field::SubjectCustomAttribute, field)
    }

    /// The format that the NameID is labelled with.
    pub fn name_id_format(self, format: NameIdFormat) -> Self {
        self.set(Field::NameIdFormat, name_in(NAME_ID_FORMATS, format))
    }

    /// The algorithm of every signature.
    pub fn signing_algorithm(self, algorithm: SigningAlgorithm) -> Self {
        let name = match algorithm {
            SigningAlgorithm::Sha1 => "SHA1",
            SigningAlgorithm::Sha256 => "SHA256",
        };
        self.set(Field::SigningAlgorithm, name)
    }

    /// Encrypts assertions for this certificate.
    pub fn encryption(self, certificate: &Certificate, encryption_type: EncryptionType) -> Self {
        let name = match encryption_type {
            EncryptionType::Aes128 => "AES_128",
            EncryptionType::Aes256 => "AES_256",
        };
        self.set(Field::EncryptionCertificate, certificate.wrapped())
            .set(Field::EncryptionType, name)
    }

    /// Answers only requests that are signed with this certificate's key.
    pub fn request_certificate(self, certificate: &Certificate) -> Self {
        self.set(Field::Certificate, certificate.wrapped())
    }

    /// Turns single logout on.
    pub fn single_logout(self, url: &str, binding: Binding) -> Self {
        self.set(Field::LogoutUrl, url).set(Field::LogoutBinding, name_in(BINDINGS, binding))
    }

    /// Lets in the users with one of these profiles, by name or ID.
    pub fn profiles(self, profiles: &[&str]) -> Self {
        self.set(Field::Profiles, &comma_separated(profiles))
    }

    /// Lets in the users with one of these permission sets, by name or ID.
    pub fn permission_sets(self, permission_sets: &[&str]) -> Self {
        self.set(Field::PermissionSets, &comma_separated(permission_sets))
    }

    /// Adds a custom attribute.
    pub fn attribute(mut self, key: &str, formula: &str) -> Self {
        self.attributes.push((key.to_owned(), formula.to_owned()));
        self
    }

    /// The policy.
    ///
    /// # Errors
    /// On whatever a policy's file would be refused for, such as a bad URL or formula.
    pub fn build(self) -> Result<Policy> {
        let element = |name: &'static str, text: &str| -> Result<Element<'static>> {
            xml::check_text(text, || name.to_owned())?;
            Ok(Element::new(name).text(text.to_owned()))
        };
        let name_of = |field| Format::ExternalClientApp.element(field);
        let mut root = Element::new(POLICY_TYPE).xmlns("", NAMESPACE);
        for (field, value) in &self.settings {
            root = root.child(element(name_of(*field), value)?);
        }
        for (key, formula) in &self.attributes {
            let parts = [element("key", key)?, element("formula", formula)?];
            root = root.child(Element::new(name_of(Field::Attributes)).children(parts));
        }
        Policy::parse(&self.name, &root.to_xml())
    }

    fn set(mut self, field: Field, value: &str) -> Self {
        self.settings.insert(field, value.to_owned());
        self
    }
}

/// A comma in a name is percent-encoded, as the Metadata API does it.
fn comma_separated(names: &[&str]) -> String {
    names.iter().map(|name| name.replace(',', "%2C")).collect::<Vec<_>>().join(",")
}
