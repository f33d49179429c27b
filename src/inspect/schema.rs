//! The form that the SAML 2.0 schemas give each element: its attributes, and its children in order.

use roxmltree::Node;

use super::inspection::Inspection;
use super::rules::Rule;
use crate::saml::message::Kind;
use crate::saml::{ASSERTION, PROTOCOL};
use crate::text::{join, quote};
use crate::time;
use crate::xml::{self, DSIG, NodeExt, XSI};

struct Shape {
    required: &'static [&'static str],
    optional: &'static [&'static str],
    content: Content,
}

enum Content {
    Text,
    Children(&'static [Slot]),
    /// Anything at all, attributes of other namespaces included.
    Open,
}

/// A place among the children, and the elements that may stand there.
struct Slot {
    names: &'static [&'static str],
    is_required: bool,
    repeats: bool,
}

const fn one(names: &'static [&'static str]) -> Slot {
    Slot { names, is_required: true, repeats: false }
}

const fn maybe(names: &'static [&'static str]) -> Slot {
    Slot { names, is_required: false, repeats: false }
}

const fn any(names: &'static [&'static str]) -> Slot {
    Slot { names, is_required: false, repeats: true }
}

const fn some(names: &'static [&'static str]) -> Slot {
    Slot { names, is_required: true, repeats: true }
}

const HEADER: &[&str] = &["ID", "Version", "IssueInstant"];
const IDENTIFIER: &[&str] = &["NameID", "EncryptedID", "BaseID"];
const ISSUER: Slot = maybe(&["Issuer"]);
const SIGNATURE: Slot = maybe(&["Signature"]);
const EXTENSIONS: Slot = maybe(&["Extensions"]);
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
const TIMES: [&str; 5] =
    ["IssueInstant", "NotBefore", "NotOnOrAfter", "AuthnInstant", "SessionNotOnOrAfter"];
const COMPARED_EXACTLY: [&str; 5] =
    ["Destination", "Recipient", "InResponseTo", "Name", "SessionIndex"];

#[rustfmt::skip]
fn shape_of(name: &str) -> Option<Shape> {
    use Content::{Children, Open, Text};
    let (required, optional, content): (&[&str], &[&str], Content) = match name {
        "Response" => (HEADER, &["InResponseTo", "Destination", "Consent"],
            Children(const { &[ISSUER, SIGNATURE, EXTENSIONS, one(&["Status"]), any(&["Assertion", "EncryptedAssertion"])] })),
        "LogoutResponse" => (HEADER, &["InResponseTo", "Destination", "Consent"],
            Children(const { &[ISSUER, SIGNATURE, EXTENSIONS, one(&["Status"])] })),
        "LogoutRequest" => (HEADER, &["Destination", "Consent", "Reason", "NotOnOrAfter"],
            Children(const { &[ISSUER, SIGNATURE, EXTENSIONS, one(IDENTIFIER), any(&["SessionIndex"])] })),
        "AuthnRequest" => (HEADER,
            &["Destination", "Consent", "ForceAuthn", "IsPassive", "ProtocolBinding", "AssertionConsumerServiceIndex",
              "AssertionConsumerServiceURL", "AttributeConsumingServiceIndex", "ProviderName"],
            Children(const { &[ISSUER, SIGNATURE, EXTENSIONS, maybe(&["Subject"]), maybe(&["NameIDPolicy"]),
                maybe(&["Conditions"]), maybe(&["RequestedAuthnContext"]), maybe(&["Scoping"])] })),
        "Status" => (&[], &[], Children(const { &[one(&["StatusCode"]), maybe(&["StatusMessage"]), maybe(&["StatusDetail"])] })),
        "StatusCode" => (&["Value"], &[], Children(const { &[maybe(&["StatusCode"])] })),
        "Assertion" => (HEADER, &[],
            Children(const { &[one(&["Issuer"]), SIGNATURE, maybe(&["Subject"]), maybe(&["Conditions"]), maybe(&["Advice"]),
                any(&["Statement", "AuthnStatement", "AuthzDecisionStatement", "AttributeStatement"])] })),
        "Issuer" | "NameID" => (&[], &["Format", "NameQualifier", "SPNameQualifier", "SPProvidedID"], Text),
        "Subject" => (&[], &[], Children(const { &[maybe(IDENTIFIER), any(&["SubjectConfirmation"])] })),
        "SubjectConfirmation" => (&["Method"], &[], Children(const { &[maybe(IDENTIFIER), maybe(&["SubjectConfirmationData"])] })),
        "SubjectConfirmationData" => (&[], &["NotBefore", "NotOnOrAfter", "Recipient", "InResponseTo", "Address"], Open),
        "Conditions" => (&[], &["NotBefore", "NotOnOrAfter"],
            Children(const { &[any(&["Condition", "AudienceRestriction", "OneTimeUse", "ProxyRestriction"])] })),
        "AudienceRestriction" => (&[], &[], Children(const { &[some(&["Audience"])] })),
        "AuthnStatement" => (&["AuthnInstant"], &["SessionIndex", "SessionNotOnOrAfter"],
            Children(const { &[maybe(&["SubjectLocality"]), one(&["AuthnContext"])] })),
        "AuthnContext" => (&[], &[],
            Children(const { &[some(&["AuthnContextClassRef", "AuthnContextDecl", "AuthnContextDeclRef"]), any(&["AuthenticatingAuthority"])] })),
        "AttributeStatement" => (&[], &[], Children(const { &[some(&["Attribute", "EncryptedAttribute"])] })),
        "Attribute" => (&["Name"], &["NameFormat", "FriendlyName"], Children(const { &[any(&["AttributeValue"])] })),
        "Audience" | "AuthnContextClassRef" | "SessionIndex" => (&[], &[], Text),
        _ => return None,
    };
    Some(Shape { required, optional, content })
}

impl Inspection<'_> {
    /// Judges an element and all that the schemas describe inside it.
    pub(super) fn judge_schema(&mut self, element: Node<'_, '_>) {
        let Some(name) = saml_name(element) else { return };
        match shape_of(name) {
            Some(shape) => {
                self.judge_attributes(element, &shape);
                match shape.content {
                    Content::Text => self.judge_text(element),
                    Content::Children(slots) => self.judge_children(element, slots),
                    Content::Open => {}
                }
            }
            // What was decrypted stands inside its wrapper.
            None if name.starts_with("Encrypted") => {
                element.children().for_each(|child| self.judge_schema(child))
            }
            None if name == "AttributeValue" => self.judge_value_type(element),
            None => {}
        }
    }

    fn judge_attributes(&mut self, element: Node<'_, '_>, shape: &Shape) {
        let owner = element.tag_name().name();
        for name in shape.required.iter().filter(|name| element.attr(name).is_none()) {
            self.breaks_schema(element, format!("the {owner} has no {name}"));
        }
        let takes_foreign = matches!(owner, "Attribute" | "SubjectConfirmationData");
        for attribute in element.attributes() {
            let name = attribute.name();
            match attribute.namespace() {
                None if shape.required.contains(&name) || shape.optional.contains(&name) => {
                    self.judge_value(owner, name, attribute.value());
                }
                Some(namespace) if takes_foreign || namespace == XSI => {}
                _ => self.breaks_schema(
                    element,
                    format!("the {owner} may not have the attribute {}", quote(name)),
                ),
            }
        }
    }

    fn judge_value(&mut self, owner: &str, name: &str, value: &str) {
        let shown =
            if name == "SessionIndex" { self.inspector.personal(value) } else { quote(value) };
        let is_request = self.kind == Kind::AuthnRequest;
        let (rule, fault) = match name {
            "Version" if value != "2.0" => {
                (if is_request { Rule::RequestSchema } else { Rule::Version }, ", not 2.0")
            }
            "ID" if !xml::is_ncname(value) => {
                (if is_request { Rule::IdOfRequest } else { Rule::Id }, ", which is no XML ID")
            }
            "InResponseTo" if !xml::is_ncname(value) => (Rule::IdOfRequest, ", which is no XML ID"),
            _ if TIMES.contains(&name)
                && (time::date_time(value).is_none() || !value.contains('T')) =>
            {
                (Rule::Time, ", which is no time")
            }
            _ if TIMES.contains(&name) && !value.ends_with('Z') => {
                (Rule::TimeZone, ", which does not end in Z")
            }
            _ if COMPARED_EXACTLY.contains(&name) && value.trim().is_empty() => {
                (Rule::EmptyValue, "")
            }
            _ if COMPARED_EXACTLY.contains(&name) && value.trim() != value => {
                (Rule::WhiteSpace, ", with white space around it")
            }
            _ => return,
        };
        self.breaks(rule, format!("the {owner}'s {name} is {shown}{fault}"));
    }

    fn judge_text(&mut self, element: Node<'_, '_>) {
        let name = element.tag_name().name();
        let text = element.content();
        if element.first_element_child().is_some() {
            self.breaks_schema(
                element,
                format!("the {name} holds an element, where only text may stand"),
            );
        } else if text.trim().is_empty() {
            self.breaks(Rule::EmptyValue, format!("the {name} is empty"));
        } else if text.trim() != text {
            let is_personal = matches!(name, "NameID" | "SessionIndex");
            let shown = if is_personal { self.inspector.personal(&text) } else { quote(&text) };
            self.breaks(
                Rule::WhiteSpace,
                format!("the {name} is {shown}, with white space around it"),
            );
        }
    }

    fn judge_children(&mut self, parent: Node<'_, '_>, slots: &[Slot]) {
        let owner = parent.tag_name().name();
        if parent.children().any(|child| {
            child.is_text() && child.text().is_some_and(|text| !text.trim().is_empty())
        }) {
            self.breaks_schema(parent, format!("the {owner} holds text between its elements"));
        }
        let mut counts = vec![0_usize; slots.len()];
        let mut furthest: Option<(usize, &str)> = None;
        for child in parent.children().filter(Node::is_element) {
            let name = saml_name(child).unwrap_or_default();
            let Some(slot) = slots.iter().position(|slot| slot.names.contains(&name)) else {
                self.breaks_schema(
                    parent,
                    format!("the {owner} may not hold {}", quote(child.qualified_name())),
                );
                continue;
            };
            counts[slot] += 1;
            match furthest {
                _ if counts[slot] > 1 && !slots[slot].repeats => {
                    self.breaks_schema(parent, format!("the {owner} has more than one {name}"));
                }
                Some((reached, earlier)) if slot < reached => {
                    self.breaks_schema(
                        parent,
                        format!("in the {owner}, {name} must come before {earlier}"),
                    );
                }
                _ => furthest = Some((slot, name)),
            }
            self.judge_schema(child);
        }
        for (slot, _) in
            slots.iter().zip(counts).filter(|(slot, count)| slot.is_required && *count == 0)
        {
            self.breaks_schema(parent, format!("the {owner} has no {}", join(slot.names, "or")));
        }
    }

    fn judge_value_type(&mut self, value: Node<'_, '_>) {
        let Some(named) = value.attribute((XSI, "type")) else { return };
        let (prefix, name) =
            named.split_once(':').map_or((None, named), |(prefix, name)| (Some(prefix), name));
        let text = value.content();
        let fits = match name {
            "integer" | "int" | "long" => text.trim().parse::<i128>().is_ok(),
            "boolean" => matches!(text.trim(), "true" | "false" | "0" | "1"),
            "dateTime" => time::date_time(&text).is_some(),
            "string" => value.first_element_child().is_none(),
            _ => true,
        };
        if value.lookup_namespace_uri(prefix).is_none() {
            self.breaks(
                Rule::ValueType,
                format!(
                    "an AttributeValue has the type {}, whose prefix is not declared",
                    quote(named)
                ),
            );
        } else if !fits && value.attribute((XSI, "nil")).is_none() {
            self.breaks(
                Rule::ValueType,
                format!("an AttributeValue is not of its type {}", quote(named)),
            );
        }
    }

    fn breaks_schema(&mut self, element: Node<'_, '_>, problem: String) {
        let rule = match element.tag_name().namespace() {
            _ if self.kind == Kind::AuthnRequest => Rule::RequestSchema,
            Some(PROTOCOL) => Rule::ProtocolSchema,
            _ => Rule::AssertionSchema,
        };
        self.breaks(rule, problem);
    }
}

/// An element's name, if it is in the namespace that SAML gives that name.
fn saml_name<'a>(element: Node<'a, '_>) -> Option<&'a str> {
    let name = element.tag_name().name();
    let namespace = match name {
        "Signature" => DSIG,
        _ if OF_PROTOCOL.contains(&name) => PROTOCOL,
        _ => ASSERTION,
    };
    (element.tag_name().namespace() == Some(namespace)).then_some(name)
}
