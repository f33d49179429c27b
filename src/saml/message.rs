//! Reading the values of protocol messages and assertions. Only the children that the schema puts
//! in each place are read, so nothing tucked into a Signature or an extension is mistaken for them.

use roxmltree::Node;

use super::{ASSERTION, BEARER, METADATA, PROTOCOL, UNSPECIFIED_CONTEXT};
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
    pub sp_qualifier: Option<String>,
}

#[derive(Debug, Clone, Default)]
pub struct Status {
    /// The status codes, from the top level inward.
    pub codes: Vec<String>,
    pub message: Option<String>,
}

#[derive(Debug, Clone, Default)]
pub struct AuthnRequest {
    pub acs_url: Option<String>,
    pub name_id_format: Option<String>,
    pub force_authn: bool,
    pub is_passive: bool,
    pub acs_index: Option<String>,
    pub protocol_binding: Option<String>,
    pub subject: Option<NameId>,
    pub context: Option<RequestedContext>,
}

/// How the service provider wants the user to have logged in.
#[derive(Debug, Clone, serde::Serialize)]
pub struct RequestedContext {
    pub comparison: String,
    pub classes: Vec<String>,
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
    /// The Audiences of each, as written.
    pub audience_restrictions: Vec<Vec<String>>,
    pub not_before: Option<String>,
    pub not_on_or_after: Option<String>,
    pub bearers: Vec<Bearer>,
    pub authentications: Vec<Authentication>,
    pub attributes: Vec<(String, Vec<String>)>,
}

/// An AuthnStatement.
#[derive(Debug, Clone, Default)]
pub struct Authentication {
    pub instant: Option<String>,
    pub context: Option<String>,
    pub session_index: Option<String>,
    pub session_not_on_or_after: Option<String>,
}

/// A bearer SubjectConfirmation's data.
#[derive(Debug, Clone, Default)]
pub struct Bearer {
    pub recipient: Option<String>,
    pub in_response_to: Option<String>,
    pub not_before: Option<String>,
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
        Some(Self {
            value: node.content(),
            format: owned(node, "Format"),
            sp_qualifier: owned(node, "SPNameQualifier"),
        })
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
            acs_index: owned(node, "AssertionConsumerServiceIndex"),
            protocol_binding: owned(node, "ProtocolBinding"),
            subject: node.element(ASSERTION, "Subject").and_then(NameId::within),
            context: node.element(PROTOCOL, "RequestedAuthnContext").map(RequestedContext::read),
        }
    }
}

impl RequestedContext {
    fn read(node: Node<'_, '_>) -> Self {
        Self {
            comparison: node.attr("Comparison").unwrap_or("exact").to_owned(),
            classes: node.children().filter(Node::is_element).map(trimmed).collect(),
        }
    }

    /// Whether a class is sure not to do. How classes rank is for the two sides to agree, but
    /// `unspecified` is above none.
    pub fn rules_out(&self, class: &str) -> bool {
        let is_listed = self.classes.iter().any(|listed| listed == class);
        match self.comparison.as_str() {
            "minimum" => !is_listed && class == UNSPECIFIED_CONTEXT,
            "better" => class == UNSPECIFIED_CONTEXT,
            "maximum" => false,
            _ => !is_listed,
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
        let restrictions = conditions
            .into_iter()
            .flat_map(|conditions| conditions.elements(ASSERTION, "AudienceRestriction"))
            .map(|restriction| {
                restriction.elements(ASSERTION, "Audience").map(NodeExt::content).collect()
            });
        let confirmations =
            subject.into_iter().flat_map(|it| it.elements(ASSERTION, "SubjectConfirmation"));
        let attributes = node
            .elements(ASSERTION, "AttributeStatement")
            .flat_map(|statement| plain_or_decrypted(statement, "Attribute", "EncryptedAttribute"))
            .map(|attribute| {
                let values = attribute.elements(ASSERTION, "AttributeValue").map(NodeExt::content);
                (owned(attribute, "Name").unwrap_or_default(), values.collect())
            });
        Self {
            header: Header::read(node),
            name_id: subject.and_then(NameId::within),
            audience_restrictions: restrictions.collect(),
            not_before: conditions.and_then(|conditions| owned(conditions, "NotBefore")),
            not_on_or_after: conditions.and_then(|conditions| owned(conditions, "NotOnOrAfter")),
            bearers: confirmations.filter_map(Bearer::read).collect(),
            authentications: node
                .elements(ASSERTION, "AuthnStatement")
                .map(Authentication::read)
                .collect(),
            attributes: attributes.collect(),
        }
    }

    pub fn audiences(&self) -> impl Iterator<Item = &str> {
        self.audience_restrictions.iter().flatten().map(String::as_str)
    }
}

impl Authentication {
    fn read(statement: Node<'_, '_>) -> Self {
        let context = statement.element(ASSERTION, "AuthnContext");
        Self {
            instant: owned(statement, "AuthnInstant"),
            context: context.and_then(|context| context.first_element_child()).map(trimmed),
            session_index: owned(statement, "SessionIndex"),
            session_not_on_or_after: owned(statement, "SessionNotOnOrAfter"),
        }
    }
}

impl Bearer {
    fn read(confirmation: Node<'_, '_>) -> Option<Self> {
        let data = confirmation.element(ASSERTION, "SubjectConfirmationData");
        let value = |name| data.and_then(|data| owned(data, name));
        (confirmation.attr("Method") == Some(BEARER)).then(|| Self {
            recipient: value("Recipient"),
            in_response_to: value("InResponseTo"),
            not_before: value("NotBefore"),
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
