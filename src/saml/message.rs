//! Reading the values of protocol messages and assertions. Only the children that the schema puts
//! in each place are read, so nothing tucked into a Signature or an extension is mistaken for them.

use roxmltree::Node;

use super::{ASSERTION, BEARER, METADATA, PROTOCOL};
use crate::xml::NodeExt;

/// The root elements that samlsim reads.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Response,
    Assertion,
    AuthnRequest,
    LogoutRequest,
    LogoutResponse,
    Metadata,
}

/// What every message has. An assertion has the first three.
#[derive(Debug, Clone, Default)]
pub struct Header {
    pub id: Option<String>,
    pub issuer: Option<String>,
    pub issue_instant: Option<String>,
    pub destination: Option<String>,
    pub in_response_to: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct NameId {
    pub value: String,
    pub format: Option<String>,
}

#[derive(Debug, Clone, Default)]
pub struct Status {
    /// From the top level inward.
    pub codes: Vec<String>,
    pub message: Option<String>,
}

#[derive(Debug, Clone, Default)]
pub struct AuthnRequest {
    pub acs_url: Option<String>,
    pub name_id_format: Option<String>,
    pub force_authn: bool,
    pub is_passive: bool,
}

#[derive(Debug, Clone, Default)]
pub struct LogoutRequest {
    pub name_id: Option<NameId>,
    pub session_indexes: Vec<String>,
}

#[derive(Debug, Clone, Default)]
pub struct Assertion {
    pub header: Header,
    pub name_id: Option<NameId>,
    pub audiences: Vec<String>,
    pub not_before: Option<String>,
    pub not_on_or_after: Option<String>,
    pub bearer: Option<Bearer>,
    pub has_authn_statement: bool,
    pub session_index: Option<String>,
    pub attributes: Vec<(String, Vec<String>)>,
}

/// A bearer SubjectConfirmation's data.
#[derive(Debug, Clone, Default)]
pub struct Bearer {
    pub recipient: Option<String>,
    pub in_response_to: Option<String>,
    pub not_on_or_after: Option<String>,
}

impl Kind {
    pub fn of(root: Node<'_, '_>) -> Option<Self> {
        Some(match (root.tag_name().namespace()?, root.tag_name().name()) {
            (PROTOCOL, "Response") => Self::Response,
            (PROTOCOL, "AuthnRequest") => Self::AuthnRequest,
            (PROTOCOL, "LogoutRequest") => Self::LogoutRequest,
            (PROTOCOL, "LogoutResponse") => Self::LogoutResponse,
            (ASSERTION, "Assertion" | "EncryptedAssertion") => Self::Assertion,
            (METADATA, "EntityDescriptor" | "EntitiesDescriptor") => Self::Metadata,
            _ => return None,
        })
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Response => "Response",
            Self::Assertion => "Assertion",
            Self::AuthnRequest => "AuthnRequest",
            Self::LogoutRequest => "LogoutRequest",
            Self::LogoutResponse => "LogoutResponse",
            Self::Metadata => "EntityDescriptor",
        }
    }
}

impl Header {
    pub fn read(node: Node<'_, '_>) -> Self {
        Self {
            id: owned(node, "ID"),
            issuer: node.element(ASSERTION, "Issuer").map(trimmed),
            issue_instant: owned(node, "IssueInstant"),
            destination: owned(node, "Destination"),
            in_response_to: owned(node, "InResponseTo"),
        }
    }
}

impl NameId {
    fn within(parent: Node<'_, '_>) -> Option<Self> {
        let node = plain_or_decrypted(parent, "NameID", "EncryptedID").next()?;
        Some(Self { value: node.content(), format: owned(node, "Format") })
    }
}

impl Status {
    pub fn read(response: Node<'_, '_>) -> Self {
        let Some(status) = response.element(PROTOCOL, "Status") else { return Self::default() };
        let levels =
            std::iter::successors(Some(status), |node| node.element(PROTOCOL, "StatusCode"));
        Self {
            codes: levels.filter_map(|code| owned(code, "Value")).collect(),
            message: status.element(PROTOCOL, "StatusMessage").map(trimmed),
        }
    }
}

impl AuthnRequest {
    pub fn read(node: Node<'_, '_>) -> Self {
        let name_id_policy = node.element(PROTOCOL, "NameIDPolicy");
        Self {
            acs_url: owned(node, "AssertionConsumerServiceURL"),
            name_id_format: name_id_policy.and_then(|policy| owned(policy, "Format")),
            force_authn: flag(node, "ForceAuthn"),
            is_passive: flag(node, "IsPassive"),
        }
    }
}

impl LogoutRequest {
    pub fn read(node: Node<'_, '_>) -> Self {
        let session_indexes = node.elements(PROTOCOL, "SessionIndex").map(trimmed);
        let session_indexes = session_indexes.filter(|index| !index.is_empty()).collect();
        Self { name_id: NameId::within(node), session_indexes }
    }
}

impl Assertion {
    pub fn read(node: Node<'_, '_>) -> Self {
        let subject = node.element(ASSERTION, "Subject");
        let conditions = node.element(ASSERTION, "Conditions");
        let authn = node.element(ASSERTION, "AuthnStatement");
        let audiences = (conditions.into_iter())
            .flat_map(|conditions| conditions.elements(ASSERTION, "AudienceRestriction"))
            .flat_map(|restriction| restriction.elements(ASSERTION, "Audience"));
        let attributes = (node.elements(ASSERTION, "AttributeStatement"))
            .flat_map(|statement| plain_or_decrypted(statement, "Attribute", "EncryptedAttribute"))
            .map(|attribute| {
                let values = attribute.elements(ASSERTION, "AttributeValue").map(NodeExt::content);
                (owned(attribute, "Name").unwrap_or_default(), values.collect())
            });
        Self {
            header: Header::read(node),
            name_id: subject.and_then(NameId::within),
            audiences: audiences.map(trimmed).collect(),
            not_before: conditions.and_then(|conditions| owned(conditions, "NotBefore")),
            not_on_or_after: conditions.and_then(|conditions| owned(conditions, "NotOnOrAfter")),
            bearer: subject.and_then(Bearer::within),
            has_authn_statement: authn.is_some(),
            session_index: authn.and_then(|authn| owned(authn, "SessionIndex")),
            attributes: attributes.collect(),
        }
    }
}

impl Bearer {
    fn within(subject: Node<'_, '_>) -> Option<Self> {
        let mut confirmations = subject.elements(ASSERTION, "SubjectConfirmation");
        let bearer =
            confirmations.find(|confirmation| confirmation.attr("Method") == Some(BEARER))?;
        let data = bearer.element(ASSERTION, "SubjectConfirmationData");
        let value = |name| data.and_then(|data| owned(data, name));
        Some(Self {
            recipient: value("Recipient"),
            in_response_to: value("InResponseTo"),
            not_on_or_after: value("NotOnOrAfter"),
        })
    }
}

/// The assertions that an SP would read from a root element, decrypted ones included.
pub fn assertions<'a>(root: Node<'a, 'a>) -> Vec<Node<'a, 'a>> {
    if root.has_tag_name((ASSERTION, "Assertion")) {
        return vec![root];
    }
    plain_or_decrypted(root, "Assertion", "EncryptedAssertion").collect()
}

/// Decryption leaves an element inside its `Encrypted…` wrapper.
fn plain_or_decrypted<'a, 'input>(
    parent: Node<'a, 'input>,
    name: &'static str,
    wrapper: &'static str,
) -> impl Iterator<Item = Node<'a, 'input>> {
    parent.children().filter_map(move |child| {
        if child.has_tag_name((ASSERTION, wrapper)) {
            return child.element(ASSERTION, name);
        }
        child.has_tag_name((ASSERTION, name)).then_some(child)
    })
}

pub(super) fn owned(node: Node<'_, '_>, attribute: &str) -> Option<String> {
    node.attr(attribute).map(str::to_owned)
}

pub(super) fn trimmed(node: Node<'_, '_>) -> String {
    node.content().trim().to_owned()
}

pub(super) fn flag(node: Node<'_, '_>, attribute: &str) -> bool {
    matches!(node.attr(attribute).map(str::trim), Some("true" | "1"))
}
