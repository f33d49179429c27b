//! From a captured element to its template. A value is kept only where SAML gives it a meaning that
//! says nothing of the user. Any other becomes a slot, or is made up.

use roxmltree::{NS_XML_URI, Node};

use super::formats::{IdFormat, TimeFormat};
use super::salesforce::BY_POLICY;
use super::security;
use super::template::{Content, Origin, Role, Slot, Template, Value, XmlAttribute};
use super::{CapturedAttribute, Gap, Layout};
use crate::idp::pseudonyms::Pseudonyms;
use crate::saml::{ASSERTION, PROTOCOL};
use crate::time::Time;
use crate::xml::{DSIG, NodeExt, XENC, XSI};

/// Each element whose meaning is known, with the children that it may have.
const CHILDREN: [(&str, &[&str]); 12] = [
    ("Response", &["Issuer", "Status", "Assertion"]),
    ("Status", &["StatusCode"]),
    ("Assertion", &["Issuer", "Subject", "Conditions", "AuthnStatement", "AttributeStatement"]),
    ("Subject", &["NameID", "SubjectConfirmation"]),
    ("SubjectConfirmation", &["NameID", "SubjectConfirmationData"]),
    ("Conditions", &["AudienceRestriction", "OneTimeUse", "ProxyRestriction"]),
    ("AudienceRestriction", &["Audience"]),
    ("AuthnStatement", &["SubjectLocality", "AuthnContext"]),
    ("AuthnContext", &["AuthnContextClassRef", "AuthnContextDeclRef", "AuthenticatingAuthority"]),
    ("AttributeStatement", &["Attribute"]),
    ("Attribute", &["AttributeValue"]),
    ("AttributeValue", &["NameID"]),
];

/// The elements whose children say why a login failed, or hold the user's own values.
const WITHOUT_OTHER_CHILDREN: [&str; 5] =
    ["Status", "StatusCode", "Issuer", "NameID", "AttributeValue"];

pub struct Reader<'a> {
    /// What stands in for a part that the capture does not show. There is none while Salesforce's
    /// layout is itself being read.
    pub salesforce: Option<&'a Layout>,
    pub issued: Time,
    pub attributes: Vec<CapturedAttribute>,
    pub gaps: Vec<Gap>,
    pub pseudonyms: Pseudonyms,
    pub has_assertion: bool,
}

impl Reader<'_> {
    /// An element whose meaning is known.
    pub fn element(&mut self, node: Node<'_, '_>) -> Template {
        let mut template = bare(node);
        template.role = self.role_of(node);
        self.read_attributes(&mut template, node, Self::attribute_value);
        if let Some(text) = text_of(node) {
            template.children = text.into_iter().map(Content::Text).collect();
            for child in node.children().filter(|child| !child.is_text()) {
                template.children.extend(self.other_child(node, child));
            }
            return template;
        }
        for child in node.children() {
            let content = match child.tag_name() {
                _ if !child.is_element() => self.other_child(node, child),
                _ if child.has_tag_name((DSIG, "Signature")) => self.signature(child, &template),
                _ if self.is_known(node, child) => Some(Content::Element(self.element(child))),
                _ => {
                    self.encrypted(node, child, &template).or_else(|| self.other_child(node, child))
                }
            };
            template.children.extend(content);
        }
        template
    }

    fn role_of(&mut self, node: Node<'_, '_>) -> Role {
        match node.tag_name().name() {
            "Assertion" => {
                self.has_assertion = true;
                Role::Assertion
            }
            "AudienceRestriction" => Role::AudienceRestriction,
            "AuthnStatement" => Role::AuthnStatement,
            "AttributeStatement" => Role::AttributeStatement,
            "AttributeValue" => Role::AttributeValue,
            "Attribute" if self.salesforce.is_none() => Role::OtherAttribute,
            "Attribute" => {
                let values = node.elements(ASSERTION, "AttributeValue");
                let made_up = values.map(|value| self.pseudonyms.of(&value.content())).collect();
                let name = node.attr("Name").unwrap_or_default().to_owned();
                self.attributes.push(CapturedAttribute { name, made_up });
                Role::Attribute(self.attributes.len() - 1)
            }
            _ => Role::Plain,
        }
    }

    fn is_known(&self, parent: Node<'_, '_>, child: Node<'_, '_>) -> bool {
        let is_saml = matches!(child.tag_name().namespace(), Some(ASSERTION | PROTOCOL));
        is_saml && self.may_hold(parent, child.tag_name().name())
    }

    /// Only the first assertion is followed.
    fn may_hold(&self, parent: Node<'_, '_>, child: &str) -> bool {
        let listed = CHILDREN.iter().find(|(name, _)| *name == parent.tag_name().name());
        listed.is_some_and(|(_, children)| children.contains(&child))
            && !(child == "Assertion" && self.has_assertion)
    }

    pub fn read_attributes(
        &mut self,
        template: &mut Template,
        node: Node<'_, '_>,
        known_value: fn(&Self, Node<'_, '_>, &str, &str) -> Option<Value>,
    ) {
        for attribute in node.attributes() {
            let (name, text) = (node.qualified_name_of(&attribute), attribute.value());
            let path = || format!("{}/@{name}", node.tag_name().name());
            let known = match (attribute.namespace(), attribute.name()) {
                // Inclusive canonicalisation would copy it into each signed element below.
                (Some(NS_XML_URI), _) => {
                    self.gaps.push(Gap::LeftOut(path()));
                    continue;
                }
                (Some(XSI), _) | (Some(_), "Encoding") => Some(Value::Fixed(text.to_owned())),
                (Some(_), _) => None,
                (None, name) => known_value(self, node, name, text),
            };
            let value = known.unwrap_or_else(|| self.made_up(text, path()));
            let name = name.to_owned();
            template.attributes.push(XmlAttribute { name, value, origin: Origin::Captured });
        }
    }

    fn attribute_value(&self, node: Node<'_, '_>, name: &str, text: &str) -> Option<Value> {
        let time = |end| TimeFormat::like(text, self.issued, end).map(Value::Time);
        let by_policy = text == BY_POLICY;
        let slot = match (node.tag_name().name(), name) {
            (_, "ID") => return Some(Value::Id(IdFormat::like(text))),
            (_, "IssueInstant" | "AuthnInstant" | "SessionNotOnOrAfter") => return time(None),
            (_, "NotBefore") => return time(Some(Slot::NotBefore)),
            (_, "NotOnOrAfter") => return time(Some(Slot::NotOnOrAfter)),
            (_, "InResponseTo") if text.is_empty() => {
                return Some(Value::SlotOr(Slot::InResponseTo, String::new()));
            }
            (_, "Method") => return Some(Value::SlotOr(Slot::ConfirmationMethod, text.to_owned())),
            (_, "Address") => return Some(Value::Fixed("127.0.0.1".to_owned())),
            (_, "DNSName") => return Some(Value::Fixed("localhost".to_owned())),
            (_, "InResponseTo") => Slot::InResponseTo,
            (_, "Destination") => Slot::Destination,
            (_, "Recipient") => Slot::Recipient,
            (_, "SessionIndex") => Slot::SessionIndex,
            (_, "NameQualifier") => Slot::Issuer,
            (_, "SPNameQualifier") => Slot::SpEntityId,
            ("StatusCode", "Value") => Slot::Status,
            ("NameID", "Format") if by_policy => Slot::NameIdFormat,
            ("Attribute", "Name") if by_policy => Slot::AttributeName,
            ("Attribute", "Name" | "NameFormat" | "FriendlyName")
            | (_, "Version" | "Consent" | "Format" | "Count") => {
                return Some(Value::Fixed(text.to_owned()));
            }
            _ => return None,
        };
        Some(Value::Slot(slot))
    }

    fn signature(&mut self, node: Node<'_, '_>, parent: &Template) -> Option<Content> {
        let may_be_signed = matches!(parent.local_name(), "Response" | "Assertion");
        if !may_be_signed || parent.child(Role::Signature).is_some() {
            return Some(self.left_out(node));
        }
        Some(Content::Element(security::signature(self, node)))
    }

    /// The element inside an `Encrypted…` wrapper, where decryption has put it.
    fn encrypted(
        &mut self,
        parent: Node<'_, '_>,
        wrapper: Node<'_, '_>,
        parent_template: &Template,
    ) -> Option<Content> {
        let name = encrypted_name(wrapper).filter(|name| self.may_hold(parent, name))?;
        let mut template = match wrapper.element(ASSERTION, name) {
            Some(plain) => self.element(plain),
            None => {
                let stand_in = self.salesforce?.response.find(name).filter(|_| name != "Attribute");
                self.gaps.push(Gap::Encrypted(name));
                self.has_assertion |= name == "Assertion";
                stand_in?.copy_as(Origin::Assumed, parent_template)
            }
        };
        template.wrapper = Some(Box::new(security::wrapper(self, wrapper)));
        Some(Content::Element(template))
    }

    /// A child that SAML gives no meaning in its place.
    fn other_child(&mut self, parent: Node<'_, '_>, child: Node<'_, '_>) -> Option<Content> {
        if !child.is_element() {
            return self.text_or_comment(child);
        }
        // With made-up values, each of these would be a broken signature, assertion or secret.
        let is_unusable = matches!(child.tag_name().namespace(), Some(DSIG | XENC))
            || matches!(child.tag_name().name(), "Signature" | "Assertion" | "Advice")
            || encrypted_name(child).is_some();
        if is_unusable || WITHOUT_OTHER_CHILDREN.contains(&parent.tag_name().name()) {
            return Some(self.left_out(child));
        }
        let mut template = bare(child);
        self.read_attributes(&mut template, child, |_, _, _, _| None);
        template.children = child.children().filter_map(|it| self.other_child(child, it)).collect();
        Some(Content::Element(template))
    }

    pub fn text_or_comment(&mut self, node: Node<'_, '_>) -> Option<Content> {
        let parent = node.parent_element().map_or("", |parent| parent.tag_name().name());
        let Some(text) = node.text().filter(|_| node.is_text()) else {
            self.gaps.push(Gap::LeftOut(format!("{parent}/comment()")));
            return None;
        };
        if text.trim().is_empty() {
            return Some(Content::Text(Value::Fixed(text.to_owned())));
        }
        Some(Content::Text(self.made_up(text, parent.to_owned())))
    }

    pub fn left_out(&mut self, node: Node<'_, '_>) -> Content {
        let parent = node.parent_element().map_or("", |parent| parent.tag_name().name());
        self.gaps.push(Gap::LeftOut(format!("{parent}/{}", node.tag_name().name())));
        Content::Element(Template { origin: Origin::LeftOut, ..bare(node) })
    }

    fn made_up(&mut self, text: &str, path: String) -> Value {
        self.gaps.push(Gap::MadeUp(path));
        Value::MadeUp(self.pseudonyms.of(text))
    }
}

/// An element with its name and its namespaces, and nothing else yet.
pub fn bare(node: Node<'_, '_>) -> Template {
    Template {
        name: node.qualified_name().to_owned(),
        role: Role::Plain,
        origin: Origin::Captured,
        namespaces: node.declarations(),
        attributes: Vec::new(),
        children: Vec::new(),
        wrapper: None,
    }
}

/// The name of the element that a wrapper holds.
pub fn encrypted_name(wrapper: Node<'_, '_>) -> Option<&'static str> {
    match (wrapper.tag_name().namespace()?, wrapper.tag_name().name()) {
        (ASSERTION, "EncryptedAssertion") => Some("Assertion"),
        (ASSERTION, "EncryptedID") => Some("NameID"),
        (ASSERTION, "EncryptedAttribute") => Some("Attribute"),
        _ => None,
    }
}

/// The text of an element whose content is one value.
fn text_of(node: Node<'_, '_>) -> Option<Vec<Value>> {
    let parent = node.parent_element().map_or("", |parent| parent.tag_name().name());
    let text = || node.content();
    let value = match node.tag_name().name() {
        "NameID" if parent == "AttributeValue" => {
            return Some(vec![Value::Slot(Slot::AttributeValue)]);
        }
        "NameID" => return Some(vec![Value::Slot(Slot::NameId)]),
        "AttributeValue" if node.element(ASSERTION, "NameID").is_none() => {
            return Some(vec![Value::Slot(Slot::AttributeValue)]);
        }
        "AuthnContextClassRef" | "AuthnContextDeclRef" | "AuthenticatingAuthority" => {
            return Some(vec![Value::Fixed(text())]);
        }
        "Issuer" => Value::Slot(Slot::Issuer),
        "Audience" => {
            let is_first = node.prev_sibling_element().is_none();
            Value::Audience { captured: text().trim().to_owned(), is_first }
        }
        _ => return None,
    };
    // The user's values bring their own white space, but a policy's cannot.
    let text = text();
    let (before, rest) = text.split_at(text.len() - text.trim_start().len());
    let after = &rest[rest.trim_end().len()..];
    let space = |text: &str| (!text.is_empty()).then(|| Value::Fixed(text.to_owned()));
    Some(space(before).into_iter().chain([value]).chain(space(after)).collect())
}
