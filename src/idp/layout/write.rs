//! From a layout and a draft to elements. Signatures are left as templates, for `seal` to fill in.

use std::borrow::Cow;

use super::template::{Content, Origin, Role, Slot, Template, Value};
use super::{IdFormat, Layout, Part};
use crate::finding::Result;
use crate::idp::Session;
use crate::idp::draft::{Assertion, Attribute, Draft, Header, VALID_AFTER, VALID_BEFORE};
use crate::xml::{Child, Element, split_name};

/// Writes the Response, or one assertion. It is copied for each part that has values of its own.
#[derive(Clone, Copy)]
pub struct Writer<'a> {
    draft: &'a Draft<'a>,
    header: Header<'a>,
    /// The random part of the element's ID.
    entropy: &'a [u8],
    is_signed: bool,
    assertion: Option<&'a Assertion<'a>>,
    attribute: Option<&'a Attribute>,
    attribute_value: &'a str,
}

impl<'a> Writer<'a> {
    pub fn new(
        draft: &'a Draft<'a>,
        header: Header<'a>,
        entropy: &'a [u8],
        is_signed: bool,
    ) -> Self {
        Self {
            draft,
            header,
            entropy,
            is_signed,
            assertion: None,
            attribute: None,
            attribute_value: "",
        }
    }

    /// The Response with no assertion, and the position where that belongs.
    pub fn response(self) -> Result<(Element<'a>, usize)> {
        let template = &self.draft.layout.response;
        let mut response = self.start_tag(template);
        let mut position = 0;
        for child in &template.children {
            match child {
                Content::Element(it) if it.role == Role::Assertion => {
                    position = response.children.len()
                }
                _ => self.add(&mut response, child)?,
            }
        }
        Ok((response, position))
    }

    /// An assertion in clear.
    pub fn assertion(self, assertion: &'a Assertion<'a>) -> Result<Element<'a>> {
        Self { assertion: Some(assertion), ..self }.element(self.draft.layout.assertion())
    }

    /// The namespaces that are in scope where the assertion stands, the innermost last.
    pub fn scope_of_assertion(self) -> Vec<(&'a str, &'a str)> {
        let layout = self.draft.layout;
        let wrapper = layout.assertion().wrapper.as_deref().filter(|it| self.is_used(it));
        let declared = [&layout.response].into_iter().chain(wrapper).flat_map(namespaces_of);
        declared.collect()
    }

    /// The assertion as it stands in the Response: itself, or encrypted.
    pub fn enclose_assertion(self, assertion: Element<'a>) -> Result<Element<'a>> {
        self.enclose(self.draft.layout.assertion(), assertion)
    }

    /// What a logout has to name, after a login with this assertion.
    pub fn session(self, assertion: &'a Assertion<'a>) -> Session {
        let writer = Self { assertion: Some(assertion), ..self };
        let name_id =
            self.draft.layout.assertion().find("Subject").and_then(|it| it.find("NameID"));
        let sent = |name| Some(writer.value(name_id?.attribute(name)?)?.into_owned());
        Session {
            name_id: assertion.name_id.clone(),
            format: sent("Format"),
            qualifier: sent("NameQualifier"),
            sp_qualifier: sent("SPNameQualifier"),
            index: assertion.session_index.clone(),
        }
    }

    fn enclose(self, template: &'a Template, element: Element<'a>) -> Result<Element<'a>> {
        let (Some(wrapper), Some(encrypter)) = (&template.wrapper, &self.draft.encrypter) else {
            return Ok(element);
        };
        if !self.is_used(wrapper) {
            return Ok(element);
        }
        encrypter.encrypt(element, self.element(wrapper)?)
    }

    fn is_used(self, wrapper: &Template) -> bool {
        self.draft.encrypter.is_some() && (wrapper.is_sent() || !self.draft.layout.encrypts())
    }

    fn start_tag(self, template: &'a Template) -> Element<'a> {
        let mut element = Element::new(&template.name);
        element.namespaces.extend(namespaces_of(template));
        if let Some(wrapper) =
            template.wrapper.as_deref().filter(|it| it.is_sent() && !self.is_used(it))
        {
            element.declare(namespaces_of(wrapper));
        }
        for attribute in &template.attributes {
            // A signature needs an ID to refer to.
            let is_wanted = attribute.origin == Origin::Captured
                || (self.is_signed && attribute.name == "ID")
                || attribute.value.slot().is_some_and(|slot| self.draft.added.contains(&slot));
            let is_outdated =
                !self.attribute_value.is_empty() && split_name(&attribute.name).1 == "nil";
            if is_wanted && !is_outdated {
                element = element.attr_if(&attribute.name, self.value(&attribute.value));
            }
        }
        element
    }

    fn element(self, template: &'a Template) -> Result<Element<'a>> {
        let mut element = self.start_tag(template);
        element.children.reserve(template.children.len());
        for child in &template.children {
            self.add(&mut element, child)?;
        }
        Ok(element)
    }

    fn add(self, parent: &mut Element<'a>, content: &'a Content) -> Result<()> {
        let template = match content {
            Content::Text(value) => {
                let text = self.value(value).filter(|text| !text.is_empty());
                parent.children.extend(text.map(Child::Text));
                return Ok(());
            }
            Content::Element(template) if !self.is_written(template) => return Ok(()),
            Content::Element(template) => template,
        };
        let position = match template.role {
            Role::Attribute(position) => Some(position),
            Role::OtherAttribute => None,
            _ => {
                parent
                    .children
                    .push(Child::Element(self.enclose(template, self.element(template)?)?));
                return Ok(());
            }
        };
        for attribute in self.attributes().filter(|attribute| attribute.position == position) {
            let element =
                Self { attribute: Some(attribute), ..self }.attribute(template, attribute)?;
            parent.children.push(Child::Element(self.enclose(template, element)?));
        }
        Ok(())
    }

    fn is_written(self, template: &Template) -> bool {
        match template.role {
            _ if template.origin == Origin::LeftOut => false,
            Role::Signature => self.is_signed,
            Role::OtherAttribute => true,
            Role::AttributeStatement => self.fills(template),
            Role::AuthnStatement if self.assertion.is_some_and(|it| !it.authn_statement) => false,
            Role::AudienceRestriction if self.assertion.is_some_and(|it| it.audience.is_none()) => {
                false
            }
            // An answer to a request is no reason to mend a capture that lacks a whole element.
            _ if template.origin == Origin::Spare => self
                .draft
                .added
                .iter()
                .any(|slot| *slot != Slot::InResponseTo && template.has(*slot)),
            _ => true,
        }
    }

    /// Whether an AttributeStatement is written. It is empty only if the capture's was.
    fn fills(self, statement: &Template) -> bool {
        let holds = |role| statement.child(role).is_some();
        let belongs =
            |it: &Attribute| holds(it.position.map_or(Role::OtherAttribute, Role::Attribute));
        let was_empty = statement.is_sent() && !statement.elements().any(Template::is_sent);
        was_empty || self.attributes().any(belongs)
    }

    /// Each value takes the form of the captured one at its position, or else of the last.
    fn attribute(self, template: &'a Template, attribute: &'a Attribute) -> Result<Element<'a>> {
        let mut element = self.start_tag(template);
        let mut values = attribute.values.iter();
        let is_value = |child: &Content| matches!(child, Content::Element(it) if it.role == Role::AttributeValue);
        let last = template.children.iter().rposition(is_value);
        for (position, child) in template.children.iter().enumerate() {
            if !is_value(child) {
                self.add(&mut element, child)?;
                continue;
            }
            let room = if Some(position) == last { usize::MAX } else { 1 };
            for attribute_value in values.by_ref().take(room) {
                Self { attribute_value, ..self }.add(&mut element, child)?;
            }
        }
        // The capture has no value whose form could be followed.
        let model =
            Layout::salesforce().assertion().find("AttributeValue").filter(|_| last.is_none());
        for (attribute_value, model) in values.zip(model.into_iter().cycle()) {
            let value = Self { attribute_value, ..self }.element(model)?;
            element = element.child(value.xmlns("saml", crate::saml::ASSERTION));
        }
        Ok(element)
    }

    fn attributes(self) -> impl Iterator<Item = &'a Attribute> {
        self.assertion.into_iter().flat_map(|assertion| &assertion.attributes)
    }

    fn value(self, value: &'a Value) -> Option<Cow<'a, str>> {
        Some(match value {
            Value::Fixed(text) | Value::MadeUp(text) => text.into(),
            Value::Id(format) => IdFormat::write(format, self.entropy, self.header.issued).into(),
            Value::Time(format) => {
                let offset = match format.end {
                    Some(Slot::NotOnOrAfter) if self.assertion.is_some_and(|it| !it.expires) => {
                        return None;
                    }
                    Some(Slot::NotOnOrAfter) if self.header.has_short_window => {
                        format.offset.min(VALID_AFTER)
                    }
                    Some(Slot::NotBefore) if self.header.has_short_window => {
                        format.offset.max(-VALID_BEFORE)
                    }
                    _ => format.offset,
                };
                format.write(self.header.issued + offset).into()
            }
            Value::Slot(slot) => self.slot(*slot)?.into(),
            Value::SlotOr(slot, captured) => self.slot(*slot).unwrap_or(captured).into(),
            Value::Audience { captured, is_first } => {
                let own = self.draft.policy.entity_id();
                let is_own =
                    captured == own || (*is_first && !self.draft.layout.names_audience(own));
                if is_own { self.slot(Slot::Audience)? } else { captured }.into()
            }
        })
    }

    fn slot(self, slot: Slot) -> Option<&'a str> {
        Some(match slot {
            Slot::Issuer => self.header.issuer,
            Slot::Destination => self.header.destination,
            Slot::InResponseTo => self.header.in_response_to?,
            Slot::Status => self.draft.status,
            Slot::SpEntityId => self.draft.policy.entity_id(),
            Slot::NameId => &self.assertion?.name_id,
            Slot::NameIdFormat => self.assertion?.format.urn(),
            Slot::ConfirmationMethod => self.assertion?.confirmation_method?,
            Slot::Recipient => self.assertion?.recipient,
            Slot::Audience => self.assertion?.audience?,
            Slot::SessionIndex => self.assertion?.session_index.as_deref()?,
            Slot::AttributeName => &self.attribute?.name,
            Slot::AttributeValue => self.attribute_value,
            Slot::NotBefore | Slot::NotOnOrAfter => return None,
        })
    }
}

impl Layout {
    /// Whether the capture lists this entity as an Audience beside another.
    fn names_audience(&self, entity_id: &str) -> bool {
        let conditions = self.assertion().find("Conditions").map(Template::values);
        conditions.into_iter().flatten().any(|value| {
            matches!(value, Value::Audience { captured, is_first: false } if captured == entity_id)
        })
    }

    /// The template of the Response's signature, for messages of other kinds.
    pub fn signature_template(&self) -> Option<Element<'_>> {
        self.signature(Part::Response).map(fixed_copy)
    }
}

fn fixed_copy(template: &Template) -> Element<'_> {
    let mut element = Element::new(&template.name);
    element.namespaces.extend(namespaces_of(template));
    for attribute in &template.attributes {
        element = element.attr_if(&attribute.name, super::fixed(&attribute.value));
    }
    template.children.iter().fold(element, |element, child| match child {
        Content::Element(inner) => element.child(fixed_copy(inner)),
        Content::Text(value) => element.text(super::fixed(value).unwrap_or_default()),
    })
}

fn namespaces_of(template: &Template) -> impl Iterator<Item = (&str, &str)> {
    template.namespaces.iter().map(|(prefix, namespace)| (prefix.as_str(), namespace.as_str()))
}
