//! A policy made in code. It is written out as XML and read back, so that the same rules hold.

use super::policy::{EncryptionType, Field, Format, SigningAlgorithm, SubjectType};
use super::policy_reader::POLICY_TYPE;
use super::policy_reader::values::{BINDINGS, NAME_ID_FORMATS, SUBJECT_TYPES, name_in};
use super::{NAMESPACE, Policy};
use crate::finding::Result;
use crate::input::base64;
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
        self.set(Field::EncryptionCertificate, &base64::encode(certificate.der()))
            .set(Field::EncryptionType, name)
    }

    /// Answers only requests that are signed with this certificate's key.
    pub fn request_certificate(self, certificate: &Certificate) -> Self {
        self.set(Field::Certificate, &base64::encode(certificate.der()))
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
        Policy::parse(&self.name, &self.to_xml()?)
    }

    /// The policy's file. The Metadata API's schema has the elements in alphabetical order.
    pub(crate) fn to_xml(&self) -> Result<String> {
        let name_of = |field| Format::ExternalClientApp.element(field);
        let mut elements = Vec::new();
        for (field, value) in &self.settings {
            elements.push(text_element(name_of(*field), value)?);
        }
        for (key, formula) in &self.attributes {
            let parts = [text_element("formula", formula)?, text_element("key", key)?];
            elements.push(Element::new(name_of(Field::Attributes)).children(parts));
        }
        Ok(metadata_xml(POLICY_TYPE, elements))
    }

    /// A list that is empty stays as it was.
    pub(crate) fn granted_to(self, profiles: &[String], permission_sets: &[String]) -> Self {
        self.set_if(Field::Profiles, Some(&comma_separated(profiles)))
            .set_if(Field::PermissionSets, Some(&comma_separated(permission_sets)))
    }

    pub(crate) fn set_if(self, field: Field, value: Option<&str>) -> Self {
        match value.filter(|value| !value.is_empty()) {
            Some(value) => self.set(field, value),
            None => self,
        }
    }

    pub(crate) fn set(mut self, field: Field, value: &str) -> Self {
        self.settings.insert(field, value.to_owned());
        self
    }
}

pub fn text_element(name: &'static str, text: &str) -> Result<Element<'static>> {
    xml::check_text(text, || name.to_owned())?;
    Ok(Element::new(name).text(text.to_owned()))
}

/// A file of the Metadata API, with its elements in the schema's order.
pub fn metadata_xml(kind: &'static str, mut elements: Vec<Element<'static>>) -> String {
    elements.sort_by_key(Element::local_name);
    let root = Element::new(kind).xmlns("", NAMESPACE).children(elements);
    format!("{}\n{}\n", xml::DECLARATION, root.into_indented(4))
}

/// A comma in a name is percent-encoded, as the Metadata API does it.
fn comma_separated(names: &[impl AsRef<str>]) -> String {
    names.iter().map(|name| name.as_ref().replace(',', "%2C")).collect::<Vec<_>>().join(",")
}
