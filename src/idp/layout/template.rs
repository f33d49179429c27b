//! One element of a layout: its form as it was captured, and where each of its values comes from.

use super::formats::{IdFormat, TimeFormat};
use crate::xml::split_name;

#[derive(Debug, Clone)]
pub struct Template {
    /// With its prefix.
    pub name: String,
    pub role: Role,
    pub origin: Origin,
    pub namespaces: Vec<(String, String)>,
    pub attributes: Vec<XmlAttribute>,
    pub children: Vec<Content>,
    /// If the element is encrypted, the `Encrypted…` element that stands in its place.
    pub wrapper: Option<Box<Template>>,
}

#[derive(Debug, Clone)]
pub struct XmlAttribute {
    pub name: String,
    pub value: Value,
    pub origin: Origin,
}

#[derive(Debug, Clone)]
pub enum Content {
    Element(Template),
    Text(Value),
}

/// The elements that are not simply written once.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Signature,
    Assertion,
    AudienceRestriction,
    AuthnStatement,
    AttributeStatement,
    /// The captured attribute at this position.
    Attribute(usize),
    /// It is written once for each attribute that the capture does not have.
    OtherAttribute,
    AttributeValue,
    Plain,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    Captured,
    /// The capture does not show this part, so Salesforce's stands in for it.
    Assumed,
    /// The capture has none. Salesforce's is written only for a change that needs one.
    Spare,
    /// The capture has it, but it cannot be followed.
    LeftOut,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Value {
    /// It says nothing of the user, and so is sent as it was captured.
    Fixed(String),
    /// It stands for a captured value whose meaning is not known.
    MadeUp(String),
    Id(IdFormat),
    Time(TimeFormat),
    /// The login gives it.
    Slot(Slot),
    /// The login gives it, and this is sent when the login has none of its own.
    SlotOr(Slot, String),
    Audience {
        captured: String,
        is_first: bool,
    },
}

/// A value that differs between logins, or that a change may replace.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Slot {
    Issuer,
    Destination,
    InResponseTo,
    Status,
    NameId,
    NameIdFormat,
    ConfirmationMethod,
    Recipient,
    /// The SP's entity ID, where it is no Audience.
    SpEntityId,
    Audience,
    NotBefore,
    NotOnOrAfter,
    SessionIndex,
    AttributeName,
    AttributeValue,
}

impl Value {
    pub fn slot(&self) -> Option<Slot> {
        match self {
            Self::Slot(slot) | Self::SlotOr(slot, _) => Some(*slot),
            Self::Time(format) => format.end,
            Self::Audience { .. } => Some(Slot::Audience),
            Self::Fixed(_) | Self::MadeUp(_) | Self::Id(_) => None,
        }
    }
}

impl Template {
    pub fn local_name(&self) -> &str {
        split_name(&self.name).1
    }

    /// Whether it is part of an ordinary login.
    pub fn is_sent(&self) -> bool {
        matches!(self.origin, Origin::Captured | Origin::Assumed)
    }

    pub fn elements(&self) -> impl Iterator<Item = &Self> {
        self.children.iter().filter_map(|child| match child {
            Content::Element(element) => Some(element),
            Content::Text(_) => None,
        })
    }

    /// The child that has this role, even if it is a spare one.
    pub fn child(&self, role: Role) -> Option<&Self> {
        self.elements().find(|child| child.role == role)
    }

    /// The first element with this local name that is sent, at any depth.
    pub fn find(&self, local_name: &str) -> Option<&Self> {
        if self.local_name() == local_name {
            return Some(self);
        }
        self.elements().filter(|child| child.is_sent()).find_map(|child| child.find(local_name))
    }

    /// The value of an attribute that is sent.
    pub fn attribute(&self, name: &str) -> Option<&Value> {
        let mut sent = self.attributes.iter().filter(|it| it.origin == Origin::Captured);
        sent.find(|attribute| attribute.name == name).map(|attribute| &attribute.value)
    }

    /// The Algorithm of the first element with this local name.
    pub fn algorithm(&self, local_name: &str) -> Option<&str> {
        match self.find(local_name)?.attribute("Algorithm")? {
            Value::Fixed(uri) => Some(uri),
            _ => None,
        }
    }

    /// Every value in and below it, less the spare ones.
    pub fn values(&self) -> Vec<&Value> {
        let attributes = self.attributes.iter().filter(|it| it.origin == Origin::Captured);
        let mut values = Vec::from_iter(attributes.map(|attribute| &attribute.value));
        for child in &self.children {
            match child {
                Content::Text(value) => values.push(value),
                Content::Element(element) if element.is_sent() => values.extend(element.values()),
                Content::Element(_) => {}
            }
        }
        values
    }

    pub fn has(&self, slot: Slot) -> bool {
        self.values().iter().any(|value| value.slot() == Some(slot))
    }

    /// Adds each part of `model` that this lacks and a change may need, as a spare one.
    pub fn add_spares(&mut self, model: &Self) {
        if self.wrapper.is_none() {
            self.wrapper =
                model.wrapper.as_ref().map(|it| Box::new(it.copy_as(Origin::Spare, self)));
        }
        let mut position = 0;
        for attribute in &model.attributes {
            match self.attributes.iter().position(|own| own.name == attribute.name) {
                Some(found) => position = found + 1,
                None if attribute.value.slot().is_some() || attribute.name == "ID" => {
                    let spare = XmlAttribute { origin: Origin::Spare, ..attribute.clone() };
                    self.attributes.insert(position, spare);
                    position += 1;
                }
                None => {}
            }
        }
        self.add_spare_children(model);
    }

    fn add_spare_children(&mut self, model: &Self) {
        let mut position = 0;
        for wanted in model.elements() {
            let mut is_there = false;
            for (index, child) in self.children.iter_mut().enumerate() {
                let Content::Element(own) = child else { continue };
                if own.local_name() != wanted.local_name() || own.origin == Origin::LeftOut {
                    continue;
                }
                position = index + 1;
                // An attribute that a change adds goes into the first statement only.
                let is_later_statement = is_there && own.role == Role::AttributeStatement;
                if own.role == wanted.role && own.role != Role::Signature && !is_later_statement {
                    own.add_spares(wanted);
                }
                is_there |= own.role == wanted.role;
            }
            if !is_there {
                let spare = wanted.copy_as(Origin::Spare, self);
                self.children.insert(position, Content::Element(spare));
                position += 1;
            }
        }
    }

    /// A copy to put inside `parent`. Unless it declares its own prefix, it takes the parent's.
    pub fn copy_as(&self, origin: Origin, parent: &Self) -> Self {
        let mut copy = Self { origin, ..self.clone() };
        let own = split_name(&self.name).0;
        if !self.namespaces.iter().any(|(prefix, _)| prefix == own) {
            copy.replace_prefix(own, split_name(&parent.name).0);
        }
        copy
    }

    fn replace_prefix(&mut self, old: &str, new: &str) {
        let (prefix, local_name) = split_name(&self.name);
        if prefix == old {
            self.name =
                if new.is_empty() { local_name.into() } else { format!("{new}:{local_name}") };
        }
        for child in &mut self.children {
            if let Content::Element(element) = child {
                element.replace_prefix(old, new);
            }
        }
    }
}
