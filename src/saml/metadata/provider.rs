//! What one entity's metadata says of it in one role.

use roxmltree::Node;

use crate::finding::{Code, Finding, Result};
use crate::input::limits;
use crate::keys::{Certificate, CertificateError};
use crate::saml::message::{flag, owned, trimmed};
use crate::saml::{Binding, METADATA, PROTOCOL};
use crate::time::{self, Time};
use crate::xml::{NodeExt, verify};

/// One entity in one role.
#[derive(Debug, Clone, Default)]
pub struct Provider {
    pub entity_id: String,
    pub role: Role,
    /// The assertion consumer or single sign-on services, the default one first.
    pub login: Vec<Endpoint>,
    pub logout: Vec<Endpoint>,
    pub name_id_formats: Vec<String>,
    pub signing: Vec<Certificate>,
    pub encryption: Vec<Certificate>,
    /// Whether a key is marked for encryption alone, rather than left open to both uses.
    pub asks_for_encryption: bool,
    pub signs_requests: bool,
    /// The attributes of the default AttributeConsumingService, since Salesforce knows of no other.
    pub attributes: Vec<RequestedAttribute>,
    /// What is wrong with a certificate that was left out.
    pub damaged_certificate: Option<CertificateError>,
    /// The earliest of its own and its groups'.
    pub valid_until: Option<Time>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Role {
    #[default]
    Idp,
    Sp,
}

#[derive(Debug, Clone, serde::Serialize)]
pub struct Endpoint {
    pub binding: String,
    pub location: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub response_location: Option<String>,
}

#[derive(Debug, Clone)]
pub struct RequestedAttribute {
    pub name: String,
    pub friendly_name: Option<String>,
    pub required: bool,
}

impl Provider {
    /// Reads the one entity in `root`, which is that entity or a group around it.
    pub(super) fn within(root: Node<'_, '_>, role: Role) -> Result<Self> {
        let inward = std::iter::successors(Some(root), |node| node.first_element_child());
        let mut entity = inward.filter(|node| node.has_tag_name((METADATA, "EntityDescriptor")));
        let descriptor = entity.next().and_then(|entity| {
            let mut descriptors = entity.elements(METADATA, role.element());
            descriptors
                .find(|descriptor| speaks_saml2(descriptor.attr("protocolSupportEnumeration")))
        });
        let missing = || Finding::error(Code::BadMetadata, format!("it has no {}", role.element()));
        Self::read(descriptor.ok_or_else(missing)?, role)
    }

    fn read(descriptor: Node<'_, '_>, role: Role) -> Result<Self> {
        let key_nodes: Vec<_> = descriptor.elements(METADATA, "KeyDescriptor").collect();
        limits::KEYS.check(key_nodes.len())?;
        let read_key = |key: &Node<'_, '_>| {
            Some((owned(*key, "use"), verify::read_certificates(*key).next()?))
        };
        let all_keys: Vec<_> = key_nodes.iter().filter_map(read_key).collect();
        // A key with no `use` is for both.
        let keys_not_for = |other_use: &str| {
            let wanted = all_keys.iter().filter(|(usage, _)| usage.as_deref() != Some(other_use));
            wanted.filter_map(|(_, certificate)| certificate.clone().ok()).collect()
        };
        let login = match role {
            Role::Idp => "SingleSignOnService",
            Role::Sp => "AssertionConsumerService",
        };
        let entity_id = descriptor.parent_element().and_then(|entity| entity.attr("entityID"));
        let ends =
            descriptor.ancestors().filter_map(|node| time::date_time(node.attr("validUntil")?));
        Ok(Self {
            entity_id: entity_id.unwrap_or_default().trim().to_owned(),
            role,
            login: endpoints(descriptor, login),
            logout: endpoints(descriptor, "SingleLogoutService"),
            name_id_formats: descriptor.elements(METADATA, "NameIDFormat").map(trimmed).collect(),
            signing: keys_not_for("encryption"),
            encryption: keys_not_for("signing"),
            asks_for_encryption: key_nodes.iter().any(|key| key.attr("use") == Some("encryption")),
            signs_requests: flag(descriptor, "AuthnRequestsSigned"),
            attributes: requested_attributes(descriptor),
            damaged_certificate: all_keys.iter().find_map(|(_, key)| key.clone().err()),
            valid_until: ends.min(),
        })
    }

    pub fn expiry(&self, now: Time) -> Option<Finding> {
        let end = time::instant(self.valid_until.filter(|end| now >= *end)?);
        let problem = format!("the {}'s metadata was valid until {end}", self.role.name());
        let help = "download it again: some software refuses metadata past its validUntil";
        Some(Finding::warning(Code::MetadataExpired, problem).fix(help))
    }

    /// The ACS URLs that take the POST binding, which is the only one that Salesforce answers by.
    pub fn post_acs_urls(&self) -> impl Iterator<Item = &str> {
        let posts = self.login.iter().filter(|endpoint| endpoint.uses(Binding::Post));
        posts.map(|endpoint| endpoint.location.as_str())
    }
}

impl Endpoint {
    pub fn uses(&self, binding: Binding) -> bool {
        self.binding == binding.urn()
    }
}

impl Role {
    pub const ALL: [Self; 2] = [Self::Idp, Self::Sp];

    pub fn name(self) -> &'static str {
        match self {
            Self::Idp => "IdP",
            Self::Sp => "SP",
        }
    }

    pub(super) fn element(self) -> &'static str {
        match self {
            Self::Idp => "IDPSSODescriptor",
            Self::Sp => "SPSSODescriptor",
        }
    }
}

/// An entity may have a descriptor for SAML 1.1 too. One that names no protocol is let pass.
pub(super) fn speaks_saml2(protocols: Option<&str>) -> bool {
    protocols.is_none_or(|list| list.split_whitespace().any(|protocol| protocol == PROTOCOL))
}

/// SAML Metadata 2.2.3: one marked as the default, else one that is not marked, else any.
fn default_first<'a, 'input>(descriptor: Node<'a, 'input>, name: &str) -> Vec<Node<'a, 'input>> {
    let mut nodes: Vec<_> = descriptor.elements(METADATA, name).collect();
    nodes.sort_by_key(|node| (!flag(*node, "isDefault"), node.attr("isDefault").is_some()));
    nodes
}

fn requested_attributes(descriptor: Node<'_, '_>) -> Vec<RequestedAttribute> {
    let services = default_first(descriptor, "AttributeConsumingService");
    let Some(service) = services.first() else { return Vec::new() };
    let read = |attribute| RequestedAttribute {
        name: owned(attribute, "Name").unwrap_or_default(),
        friendly_name: owned(attribute, "FriendlyName"),
        required: flag(attribute, "isRequired"),
    };
    service.elements(METADATA, "RequestedAttribute").map(read).collect()
}

fn endpoints(descriptor: Node<'_, '_>, name: &str) -> Vec<Endpoint> {
    let value = |node: Node<'_, '_>, name| node.attr(name).map(|value| value.trim().to_owned());
    let endpoint = |node| Endpoint {
        binding: value(node, "Binding").unwrap_or_default(),
        location: value(node, "Location").unwrap_or_default(),
        response_location: value(node, "ResponseLocation"),
    };
    default_first(descriptor, name).into_iter().map(endpoint).collect()
}
