//! Reading SAML metadata.

use std::path::Path;

use roxmltree::Node;

use super::message::{flag, owned, trimmed};
use super::{Binding, METADATA};
use crate::finding::{Finding, Place, Result};
use crate::input::{Source, limits};
use crate::keys::Certificate;
use crate::xml::{self, NodeExt, verify};

/// One entity in one role.
#[derive(Debug, Clone)]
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
    pub attributes: Vec<RequestedAttribute>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Idp,
    Sp,
}

#[derive(Debug, Clone, serde::Serialize)]
pub struct Endpoint {
    pub binding: String,
    pub location: String,
}

#[derive(Debug, Clone)]
pub struct RequestedAttribute {
    pub name: String,
    pub friendly_name: Option<String>,
    pub required: bool,
}

/// Each costs a millisecond to parse. An entity that is changing keys lists two or four.
const MOST_KEYS: usize = 8;

/// More entities than this make a federation's aggregate, which is not what samlsim compares.
const MOST_PROVIDERS: usize = 64;

impl Provider {
    /// The entities in a file that have `role`. There is at least one.
    pub fn from_file(path: &Path, role: Role) -> Result<Vec<Self>> {
        let source = Source::read(path, limits::MESSAGE)?;
        let document = xml::parse_source(&source)?;
        let mut providers = Self::all_in(document.root_element());
        providers.retain(|provider| provider.role == role);
        if providers.is_empty() {
            let (whose, element) = (role.name(), role.element());
            let problem = format!("this is not {whose} metadata: it has no {element}");
            return Err(Finding::error("bad-metadata", problem)
                .help(format!("give the metadata that the {whose} publishes"))
                .at(&Place::file(path.display()))
                .into());
        }
        Ok(providers)
    }

    pub fn all_in(root: Node<'_, '_>) -> Vec<Self> {
        // Never through a Signature, whose content its own digest does not cover.
        fn entities<'a, 'input>(node: Node<'a, 'input>, found: &mut Vec<Node<'a, 'input>>) {
            if node.has_tag_name((METADATA, "EntityDescriptor")) {
                found.push(node);
            } else if node.has_tag_name((METADATA, "EntitiesDescriptor")) {
                node.children().for_each(|child| entities(child, found));
            }
        }
        let mut found = Vec::new();
        entities(root, &mut found);
        let roles = found.into_iter().flat_map(|entity| [(entity, Role::Idp), (entity, Role::Sp)]);
        roles.filter_map(|(entity, role)| Self::read(entity, role)).take(MOST_PROVIDERS).collect()
    }

    fn read(entity: Node<'_, '_>, role: Role) -> Option<Self> {
        let descriptor = entity.element(METADATA, role.element())?;
        let keys = |unwanted: &str| {
            let keys = descriptor.elements(METADATA, "KeyDescriptor").take(MOST_KEYS);
            let keys = keys.filter(|key| key.attr("use") != Some(unwanted));
            keys.filter_map(|key| verify::certificates(key).into_iter().next()).collect()
        };
        let attributes = (descriptor.elements(METADATA, "AttributeConsumingService"))
            .flat_map(|service| service.elements(METADATA, "RequestedAttribute"))
            .map(|attribute| RequestedAttribute {
                name: owned(attribute, "Name").unwrap_or_default(),
                friendly_name: owned(attribute, "FriendlyName"),
                required: flag(attribute, "isRequired"),
            });
        let login = match role {
            Role::Idp => "SingleSignOnService",
            Role::Sp => "AssertionConsumerService",
        };
        Some(Self {
            entity_id: owned(entity, "entityID").unwrap_or_default(),
            role,
            login: endpoints(descriptor, login),
            logout: endpoints(descriptor, "SingleLogoutService"),
            name_id_formats: descriptor.elements(METADATA, "NameIDFormat").map(trimmed).collect(),
            signing: keys("encryption"),
            encryption: keys("signing"),
            asks_for_encryption: (descriptor.elements(METADATA, "KeyDescriptor"))
                .any(|key| key.attr("use") == Some("encryption")),
            signs_requests: flag(descriptor, "AuthnRequestsSigned"),
            attributes: attributes.collect(),
        })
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
    pub fn name(self) -> &'static str {
        match self {
            Self::Idp => "IdP",
            Self::Sp => "SP",
        }
    }

    fn element(self) -> &'static str {
        match self {
            Self::Idp => "IDPSSODescriptor",
            Self::Sp => "SPSSODescriptor",
        }
    }
}

fn endpoints(descriptor: Node<'_, '_>, name: &str) -> Vec<Endpoint> {
    let mut nodes: Vec<_> = descriptor.elements(METADATA, name).collect();
    nodes.sort_by_key(|node| !flag(*node, "isDefault"));
    let value = |node: Node<'_, '_>, name| node.attr(name).unwrap_or_default().trim().to_owned();
    let endpoint =
        |node| Endpoint { binding: value(node, "Binding"), location: value(node, "Location") };
    nodes.into_iter().map(endpoint).collect()
}
