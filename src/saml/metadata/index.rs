//! One streaming pass over a metadata document, to learn where each entity is. A tree of a whole
//! aggregate would take ten times its size.

use std::ops::Range;

use quick_xml::NsReader;
use quick_xml::events::{BytesStart, Event};
use quick_xml::name::{Namespace, ResolveResult};

use super::provider::{self, Role};
use crate::finding::{Code, Error, Finding, Result};
use crate::input::Source;
use crate::input::limits::{self, Exceeded};
use crate::saml::{METADATA, html};
use crate::xml::{self, Nesting, XmlError};

#[derive(Default)]
pub struct Index {
    pub entities: Vec<Entity>,
    groups: Vec<Group>,
}

pub struct Entity {
    pub id: String,
    /// The Locations of its AssertionConsumerServices.
    pub acs_urls: Vec<String>,
    roles: [bool; 2],
    pub(super) range: Range<usize>,
    group: Option<usize>,
}

/// An EntitiesDescriptor, whose start tag may declare the namespaces of those inside.
struct Group {
    start_tag: Range<usize>,
    name: String,
    parent: Option<usize>,
}

/// What an open element is to the index.
#[derive(Clone, Copy)]
enum Open {
    Group(usize),
    Entity,
    SpDescriptor,
    /// Nothing inside counts. That includes a Signature, whose own digest does not cover its
    /// content.
    Other,
}

impl Entity {
    pub fn has(&self, role: Role) -> bool {
        self.roles[role as usize]
    }
}

impl Index {
    pub fn of(source: &Source) -> Result<Self> {
        let not_metadata = |problem: &'static str, help: &'static str| {
            Error::from(Finding::error(Code::BadMetadata, problem).fix(help).at(&source.place))
        };
        if html::is_page(&source.text) {
            return Err(not_metadata(
                "this is a web page, not metadata",
                "a login or error page came in its place: open the URL in a browser, \
                 and save the XML",
            ));
        }
        // The tree's parser is stricter, and words a fault better.
        if limits::MESSAGE.check(source.text.len()).is_ok() {
            match xml::parse(&source.text) {
                Ok(_) | Err(XmlError::Limit(_)) => {}
                Err(cause) => return Err(cause.in_source(source)),
            }
        }
        let index = Self::scan(&source.text).map_err(|cause| cause.in_source(source))?;
        if index.entities.is_empty() && source.text.contains("<EntityDescriptor") {
            return Err(not_metadata(
                "its EntityDescriptor is not in the namespace of SAML 2.0 metadata",
                "give it xmlns=\"urn:oasis:names:tc:SAML:2.0:metadata\", or download it again",
            ));
        }
        if index.entities.is_empty() {
            return Err(not_metadata(
                "this is not SP metadata, nor an IdP's: it has no EntityDescriptor",
                "give the metadata that the other side publishes",
            ));
        }
        Ok(index)
    }

    /// An entity as a document of its own, inside the tags of its groups.
    pub fn in_context(&self, entity: &Entity, text: &str) -> Result<String, Exceeded> {
        let parent = |group: &&Group| group.parent.map(|parent| &self.groups[parent]);
        let first = entity.group.map(|group| &self.groups[group]);
        let groups: Vec<&Group> = std::iter::successors(first, parent).collect();
        let tags = groups.iter().map(|group| group.start_tag.len()).sum::<usize>();
        limits::MESSAGE.check(entity.range.len() + tags)?;
        let mut document: String =
            groups.iter().rev().map(|group| &text[group.start_tag.clone()]).collect();
        document.push_str(&text[entity.range.clone()]);
        document.extend(groups.iter().flat_map(|group| ["</", &group.name, ">"]));
        Ok(document)
    }

    fn scan(text: &str) -> Result<Self, XmlError> {
        let mut index = Self::default();
        let mut reader = NsReader::from_str(text);
        let mut nesting = Nesting::default();
        let mut open = Vec::new();
        loop {
            let start = reader.buffer_position() as usize;
            let (is_ours, event) = match reader.read_resolved_event() {
                Ok((namespace, event)) => {
                    (namespace == ResolveResult::Bound(Namespace(METADATA)), event)
                }
                Err(quick_xml::Error::Syntax(_)) if !text[start..].contains('>') => {
                    return Err(XmlError::CutOff);
                }
                Err(cause) => {
                    return Err(XmlError::Malformed { problem: cause.to_string(), offset: start });
                }
            };
            let range = start..reader.buffer_position() as usize;
            nesting.follow(&event)?;
            match &event {
                Event::Start(tag) => open.push(index.enter(tag, is_ours, range, open.last())?),
                Event::Empty(tag) => drop(index.enter(tag, is_ours, range, open.last())?),
                Event::End(_) => {
                    if let (Some(Open::Entity), Some(entity)) =
                        (open.pop(), index.entities.last_mut())
                    {
                        entity.range.end = range.end;
                    }
                }
                Event::Eof if open.is_empty() => return Ok(index),
                Event::Eof => return Err(XmlError::CutOff),
                _ => {}
            }
        }
    }

    fn enter(
        &mut self,
        tag: &BytesStart<'_>,
        is_ours: bool,
        range: Range<usize>,
        parent: Option<&Open>,
    ) -> Result<Open, Exceeded> {
        let name = if is_ours { tag.local_name().into_inner() } else { "" };
        let group = match parent {
            Some(Open::Group(group)) => Some(*group),
            _ => None,
        };
        Ok(match (parent, name, self.entities.last_mut()) {
            (None | Some(Open::Group(_)), "EntitiesDescriptor", _) => {
                limits::ENTITIES.check(self.groups.len() + 1)?;
                let name = tag.name().0.to_owned();
                self.groups.push(Group { start_tag: range, name, parent: group });
                Open::Group(self.groups.len() - 1)
            }
            (None | Some(Open::Group(_)), "EntityDescriptor", _) => {
                limits::ENTITIES.check(self.entities.len() + 1)?;
                let id = attribute(tag, "entityID").unwrap_or_default();
                limits::ENTITY_ID.check(id.len())?;
                self.entities.push(Entity {
                    id,
                    acs_urls: Vec::new(),
                    roles: [false; 2],
                    range,
                    group,
                });
                Open::Entity
            }
            (Some(Open::Entity), _, Some(entity)) => {
                let role = Role::ALL.into_iter().find(|role| role.element() == name);
                let protocols = attribute(tag, "protocolSupportEnumeration");
                if !provider::speaks_saml2(protocols.as_deref()) {
                    return Ok(Open::Other);
                }
                let Some(role) = role else { return Ok(Open::Other) };
                entity.roles[role as usize] = true;
                if role == Role::Sp { Open::SpDescriptor } else { Open::Other }
            }
            (Some(Open::SpDescriptor), "AssertionConsumerService", Some(entity)) => {
                entity.acs_urls.extend(attribute(tag, "Location"));
                Open::Other
            }
            _ => Open::Other,
        })
    }
}

fn attribute(tag: &BytesStart<'_>, name: &str) -> Option<String> {
    let found = tag.try_get_attribute(name).ok()??;
    Some(found.normalized_value(quick_xml::XmlVersion::Implicit1_0).ok()?.trim().to_owned())
}
