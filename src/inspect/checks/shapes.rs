//! The form that the SAML 2.0 schemas give each element: its attributes, and its children in order.

use roxmltree::Node;

use crate::saml::{ASSERTION, PROTOCOL};
use crate::xml::DSIG;

pub struct Shape {
    pub required: Names,
    pub optional: Names,
    pub content: Content,
}

pub enum Content {
    Text,
    Children(Vec<Slot>),
    /// Anything at all, attributes of other namespaces included.
    Open,
}

/// A place among the children, and the elements that may stand there.
pub struct Slot {
    pub names: Names,
    pub is_required: bool,
    pub repeats: bool,
}

type Names = &'static [&'static str];

const HEADER: Names = &["ID", "Version", "IssueInstant"];
const IDENTIFIER: Names = &["NameID", "EncryptedID", "BaseID"];
const OF_PROTOCOL: [&str; 13] = [
    "Response",
    "AuthnRequest",
    "LogoutRequest",
    "LogoutResponse",
    "Extensions",
    "Status",
    "StatusCode",
    "StatusMessage",
    "StatusDetail",
    "SessionIndex",
    "NameIDPolicy",
    "RequestedAuthnContext",
    "Scoping",
];

/// An element's name, if it is in the namespace that SAML gives that name.
pub fn saml_name<'a>(element: Node<'a, '_>) -> Option<&'a str> {
    let name = element.tag_name().name();
    let namespace = match name {
        "Signature" => DSIG,
        _ if OF_PROTOCOL.contains(&name) => PROTOCOL,
        _ => ASSERTION,
    };
    (element.tag_name().namespace() == Some(namespace)).then_some(name)
}

pub fn shape_of(name: &str) -> Option<Shape> {
    if OF_PROTOCOL.contains(&name) { in_protocol(name) } else { in_assertion(name) }
}

fn in_protocol(name: &str) -> Option<Shape> {
    Some(match name {
        "Response" => message([one(&["Status"]), any(&["Assertion", "EncryptedAssertion"])])
            .may_have(&["InResponseTo", "Destination", "Consent"]),
        "LogoutResponse" => {
            message([one(&["Status"])]).may_have(&["InResponseTo", "Destination", "Consent"])
        }
        "LogoutRequest" => message([one(IDENTIFIER), any(&["SessionIndex"])]).may_have(&[
            "Destination",
            "Consent",
            "Reason",
            "NotOnOrAfter",
        ]),
        "AuthnRequest" => message([
            maybe(&["Subject"]),
            maybe(&["NameIDPolicy"]),
            maybe(&["Conditions"]),
            maybe(&["RequestedAuthnContext"]),
            maybe(&["Scoping"]),
        ])
        .may_have(&[
            "Destination",
            "Consent",
            "ForceAuthn",
            "IsPassive",
            "ProtocolBinding",
            "AssertionConsumerServiceIndex",
            "AssertionConsumerServiceURL",
            "AttributeConsumingServiceIndex",
            "ProviderName",
        ]),
        "Status" => {
            children([one(&["StatusCode"]), maybe(&["StatusMessage"]), maybe(&["StatusDetail"])])
        }
        "StatusCode" => children([maybe(&["StatusCode"])]).must_have(&["Value"]),
        "SessionIndex" => Shape::of(Content::Text),
        _ => return None,
    })
}

fn in_assertion(name: &str) -> Option<Shape> {
    Some(match name {
        "Assertion" => children([
            one(&["Issuer"]),
            maybe(&["Signature"]),
            maybe(&["Subject"]),
            maybe(&["Conditions"]),
            maybe(&["Advice"]),
            any(&["Statement", "AuthnStatement", "AuthzDecisionStatement", "AttributeStatement"]),
        ])
        .must_have(HEADER),
        "Issuer" | "NameID" => Shape::of(Content::Text).may_have(&[
            "Format",
            "NameQualifier",
            "SPNameQualifier",
            "SPProvidedID",
        ]),
        "Subject" => children([maybe(IDENTIFIER), any(&["SubjectConfirmation"])]),
        "SubjectConfirmation" => children([maybe(IDENTIFIER), maybe(&["SubjectConfirmationData"])])
            .must_have(&["Method"]),
        "SubjectConfirmationData" => Shape::of(Content::Open).may_have(&[
            "NotBefore",
            "NotOnOrAfter",
            "Recipient",
            "InResponseTo",
            "Address",
        ]),
        "Conditions" => {
            children([any(&["Condition", "AudienceRestriction", "OneTimeUse", "ProxyRestriction"])])
                .may_have(&["NotBefore", "NotOnOrAfter"])
        }
        "AudienceRestriction" => children([some(&["Audience"])]),
        "AuthnStatement" => children([maybe(&["SubjectLocality"]), one(&["AuthnContext"])])
            .must_have(&["AuthnInstant"])
            .may_have(&["SessionIndex", "SessionNotOnOrAfter"]),
        "AuthnContext" => children([
            some(&["AuthnContextClassRef", "AuthnContextDecl", "AuthnContextDeclRef"]),
            any(&["AuthenticatingAuthority"]),
        ]),
        "AttributeStatement" => children([some(&["Attribute", "EncryptedAttribute"])]),
        "Attribute" => children([any(&["AttributeValue"])])
            .must_have(&["Name"])
            .may_have(&["NameFormat", "FriendlyName"]),
        "Audience" | "AuthnContextClassRef" => Shape::of(Content::Text),
        _ => return None,
    })
}

impl Shape {
    fn of(content: Content) -> Self {
        Self { required: &[], optional: &[], content }
    }

    fn must_have(self, required: Names) -> Self {
        Self { required, ..self }
    }

    fn may_have(self, optional: Names) -> Self {
        Self { optional, ..self }
    }
}

/// Every request and response starts alike.
fn message(rest: impl IntoIterator<Item = Slot>) -> Shape {
    let start = [maybe(&["Issuer"]), maybe(&["Signature"]), maybe(&["Extensions"])];
    children(start.into_iter().chain(rest)).must_have(HEADER)
}

fn children(slots: impl IntoIterator<Item = Slot>) -> Shape {
    Shape::of(Content::Children(slots.into_iter().collect()))
}

fn one(names: Names) -> Slot {
    Slot { names, is_required: true, repeats: false }
}

fn maybe(names: Names) -> Slot {
    Slot { names, is_required: false, repeats: false }
}

fn any(names: Names) -> Slot {
    Slot { names, is_required: false, repeats: true }
}

fn some(names: Names) -> Slot {
    Slot { names, is_required: true, repeats: true }
}
