//! An XML tree that can be built, edited and written. It borrows its text.

use std::borrow::Cow;
use std::io;

use quick_xml::Writer;
use quick_xml::escape::partial_escape;
use quick_xml::events::attributes::Attribute;
use quick_xml::events::{BytesEnd, BytesPI, BytesStart, BytesText, Event};
use quick_xml::name::QName;
use roxmltree::{Node, NodeId, NodeType};

use super::NodeExt;
use crate::finding::{Code, Finding, Result};

pub const DECLARATION: &str = r#"<?xml version="1.0" encoding="UTF-8"?>"#;

/// Room for an encrypted response, so that the buffer seldom grows.
const USUAL_SIZE: usize = 12 * 1024;

/// Names are qualified, as they are written.
#[derive(Debug, Clone, PartialEq)]
pub struct Element<'a> {
    pub name: &'a str,
    /// Prefixes declared here, with their namespaces. The default namespace has an empty prefix.
    pub namespaces: Vec<(&'a str, &'a str)>,
    pub attributes: Vec<(&'a str, Cow<'a, str>)>,
    pub children: Vec<Child<'a>>,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Child<'a> {
    Element(Element<'a>),
    Text(Cow<'a, str>),
    /// Base64, which is long and never needs escaping.
    Base64(Cow<'a, str>),
    Comment(&'a str),
    /// A processing instruction: all that stands between `<?` and `?>`.
    Instruction(String),
}

/// Fails if XML 1.0 cannot carry `text`, even escaped. `field` says where the text came from.
pub fn check_text(text: &str, field: impl FnOnce() -> String) -> Result<()> {
    let is_forbidden = |c: &char| match c {
        '\t' | '\n' | '\r' => false,
        _ => matches!(c, '\0'..='\x1f' | '\u{fffe}' | '\u{ffff}'),
    };
    let Some(bad) = text.chars().find(is_forbidden) else { return Ok(()) };
    let problem = format!("{} holds U+{:04X}, which XML cannot carry", field(), u32::from(bad));
    Err(Finding::error(Code::BadCharacter, problem).fix("remove that character").into())
}

impl<'a> Element<'a> {
    pub fn new(name: &'a str) -> Self {
        Self { name, namespaces: Vec::new(), attributes: Vec::new(), children: Vec::new() }
    }

    pub fn xmlns(mut self, prefix: &'a str, namespace: &'a str) -> Self {
        self.namespaces.push((prefix, namespace));
        self
    }

    pub fn attr(mut self, name: &'a str, value: impl Into<Cow<'a, str>>) -> Self {
        self.attributes.push((name, value.into()));
        self
    }

    pub fn attr_if(self, name: &'a str, value: Option<impl Into<Cow<'a, str>>>) -> Self {
        match value {
            Some(value) => self.attr(name, value),
            None => self,
        }
    }

    pub fn child(mut self, child: Self) -> Self {
        self.children.push(Child::Element(child));
        self
    }

    pub fn children(mut self, children: impl IntoIterator<Item = Self>) -> Self {
        self.children.extend(children.into_iter().map(Child::Element));
        self
    }

    pub fn text(mut self, text: impl Into<Cow<'a, str>>) -> Self {
        let text = text.into();
        if !text.is_empty() {
            self.children.push(Child::Text(text));
        }
        self
    }

    pub fn base64(mut self, text: impl Into<Cow<'a, str>>) -> Self {
        self.children.push(Child::Base64(text.into()));
        self
    }

    /// A copy of a parsed element, less the descendant `omitted`. It declares every namespace in
    /// scope, and so stands alone.
    pub fn from_node(node: Node<'a, '_>, omitted: Option<NodeId>) -> Self {
        Self::copy(node, None, omitted)
    }

    fn copy(node: Node<'a, '_>, parent: Option<Node<'a, '_>>, omitted: Option<NodeId>) -> Self {
        let mut copy = Self::new(node.qualified_name());
        copy.namespaces = declared_on(node, parent);
        for attribute in node.attributes() {
            copy.attributes.push((node.qualified_name_of(&attribute), attribute.value().into()));
        }
        let kept = node.children().filter(|child| Some(child.id()) != omitted);
        copy.children.extend(kept.map(|child| match child.node_type() {
            NodeType::Element => Child::Element(Self::copy(child, Some(node), omitted)),
            _ => Child::leaf(child),
        }));
        copy
    }

    pub fn local_name(&self) -> &'a str {
        split_name(self.name).1
    }

    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(key, _)| *key == name).map(|(_, value)| value.as_ref())
    }

    pub fn elements(&self) -> impl Iterator<Item = &Self> {
        self.children.iter().filter_map(|child| match child {
            Child::Element(element) => Some(element),
            _ => None,
        })
    }

    /// Replaces an attribute's value. An attribute that is not there is not added.
    pub fn replace_attribute(&mut self, name: &str, value: impl Into<Cow<'a, str>>) {
        if let Some((_, old)) = self.attributes.iter_mut().find(|(key, _)| *key == name) {
            *old = value.into();
        }
    }

    /// The first child element with this local name.
    pub fn element(&self, local_name: &str) -> Option<&Self> {
        self.elements().find(|child| child.local_name() == local_name)
    }

    pub fn element_mut(&mut self, local_name: &str) -> Option<&mut Self> {
        self.children.iter_mut().find_map(|child| match child {
            Child::Element(element) if element.local_name() == local_name => Some(element),
            _ => None,
        })
    }

    /// Takes out the first child element with this local name, and gives its position too.
    pub fn take_element(&mut self, local_name: &str) -> Option<(usize, Self)> {
        let is_it = |child: &Child<'_>| matches!(child, Child::Element(it) if it.local_name() == local_name);
        let position = self.children.iter().position(is_it)?;
        match self.children.remove(position) {
            Child::Element(element) => Some((position, element)),
            _ => None,
        }
    }

    /// Declares those of the namespaces whose prefixes it does not declare yet.
    pub fn declare(&mut self, namespaces: impl IntoIterator<Item = (&'a str, &'a str)>) {
        for (prefix, namespace) in namespaces {
            if !self.namespaces.iter().any(|(own, _)| *own == prefix) {
                self.namespaces.push((prefix, namespace));
            }
        }
    }

    /// Visits this element and then all below it.
    pub fn walk<'tree>(&'tree self, visit: &mut impl FnMut(&'tree Self)) {
        visit(self);
        for element in self.elements() {
            element.walk(visit);
        }
    }

    /// Edits this element and then all below it.
    pub fn edit(&mut self, edit: &mut impl FnMut(&mut Self)) {
        edit(self);
        for child in &mut self.children {
            if let Child::Element(element) = child {
                element.edit(edit);
            }
        }
    }

    /// Drops the white space between elements, except inside those with the local name `spared`.
    /// Text in an element with none inside it stays.
    pub fn remove_indentation(&mut self, spared: Option<&str>) {
        if self.elements().next().is_none() || spared == Some(self.local_name()) {
            return;
        }
        self.children.retain_mut(|child| {
            if let Child::Element(element) = child {
                element.remove_indentation(spared);
            }
            !matches!(child, Child::Text(text) if text.trim().is_empty())
        });
    }

    /// The element alone, with nothing added.
    pub fn to_xml(&self) -> String {
        self.to_xml_after("")
    }

    /// With an XML declaration, and no line end after it or at the end.
    pub fn to_document(&self) -> String {
        self.to_xml_after(DECLARATION)
    }

    /// `prolog` is written as it is.
    pub fn to_xml_after(&self, prolog: &str) -> String {
        let mut bytes = Vec::with_capacity(USUAL_SIZE);
        bytes.extend(prolog.bytes());
        self.write_all(Writer::new(bytes))
    }

    /// The element alone, indented afresh.
    pub fn into_indented(mut self, width: usize) -> String {
        self.remove_indentation(None);
        let xml = self.write_all(Writer::new_with_indent(Vec::new(), b' ', width));
        // People read this form, often in a terminal. A parser reads the same values from it.
        crate::text::without_steering(&xml, |c| format!("&#x{:X};", u32::from(c))).into_owned()
    }

    /// `tag` and `name` are scratch space, which every element uses in turn.
    fn write(
        &self,
        writer: &mut Writer<Vec<u8>>,
        tag: &mut BytesStart<'_>,
        name: &mut String,
    ) -> io::Result<()> {
        tag.clear_attributes().set_name(self.name);
        for (prefix, namespace) in &self.namespaces {
            name.clear();
            name.extend(["xmlns", if prefix.is_empty() { "" } else { ":" }, prefix]);
            tag.push_attribute(attribute(name, namespace));
        }
        for (name, value) in &self.attributes {
            tag.push_attribute(attribute(name, value));
        }
        if self.children.is_empty() {
            return writer.write_event(Event::Empty(tag.borrow()));
        }
        writer.write_event(Event::Start(tag.borrow()))?;
        for child in &self.children {
            match child {
                Child::Element(element) => element.write(writer, tag, name),
                Child::Text(text) => {
                    let text = if is_plain(text, Position::Text) {
                        text.as_ref().into()
                    } else {
                        partial_escape(text.as_ref())
                    };
                    writer.write_event(Event::Text(BytesText::from_escaped(text)))
                }
                Child::Comment(text) => {
                    writer.write_event(Event::Comment(BytesText::from_escaped(*text)))
                }

                Child::Base64(text) => {
                    writer.write_event(Event::Text(BytesText::from_escaped(text.as_ref())))
                }
                Child::Instruction(text) => writer.write_event(Event::PI(BytesPI::new(text))),
            }?;
        }
        writer.write_event(Event::End(BytesEnd::new(self.name)))
    }

    fn write_all(&self, mut writer: Writer<Vec<u8>>) -> String {
        self.write(
            &mut writer,
            &mut BytesStart::new(String::with_capacity(512)),
            &mut String::new(),
        )
        .expect("writing to memory cannot fail");
        String::from_utf8(writer.into_inner()).expect("only text was written")
    }
}

impl<'a> Child<'a> {
    /// A copy of a parsed node that is not an element.
    pub fn leaf(node: Node<'a, '_>) -> Self {
        let text = node.text().unwrap_or_default();
        match node.pi() {
            Some(instruction) => Self::Instruction(match instruction.value {
                Some(value) => format!("{} {value}", instruction.target),
                None => instruction.target.to_owned(),
            }),
            None if node.is_comment() => Self::Comment(text),
            None => Self::Text(text.into()),
        }
    }
}

/// The namespaces in an element's scope that are not in its parent's.
fn declared_on<'a>(node: Node<'a, '_>, parent: Option<Node<'a, '_>>) -> Vec<(&'a str, &'a str)> {
    // The parser stores each binding once, so addresses tell them apart without reading names.
    let inherited = || parent.iter().flat_map(Node::namespaces).map(std::ptr::from_ref);
    if inherited().eq(node.namespaces().map(std::ptr::from_ref)) {
        return Vec::new();
    }
    let mut inherited: Vec<_> = inherited().collect();
    inherited.sort_unstable();
    let own =
        node.namespaces().filter(|own| inherited.binary_search(&std::ptr::from_ref(*own)).is_err());
    own.map(|own| (own.name().unwrap_or_default(), own.uri())).collect()
}

/// The prefix, which may be empty, and the local name.
pub fn split_name(name: &str) -> (&str, &str) {
    match name.bytes().position(|byte| byte == b':') {
        Some(colon) => (&name[..colon], &name[colon + 1..]),
        None => ("", name),
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Position {
    Text,
    Attribute,
}

/// Whether no escaping rule applies, as is nearly always so. Blocks of a fixed size, with no early
/// exit inside, compile to vector instructions.
#[inline]
pub(super) fn is_plain(text: &str, position: Position) -> bool {
    let harmless = if position == Position::Text { b'\n' } else { b' ' };
    // The masks pair `<` with `>`, and `"` with `&`.
    let special =
        |byte: u8| (byte & !2 == b'<') | (byte & !4 == b'"') | ((byte < b' ') & (byte != harmless));
    let is_clean =
        |block: &[u8; 16]| !block.iter().fold(false, |found, byte| found | special(*byte));
    let bytes = text.as_bytes();
    match bytes.last_chunk() {
        Some(last) => is_clean(last) && bytes.as_chunks().0.iter().all(is_clean),
        None => !bytes.iter().copied().any(special),
    }
}

fn attribute<'a>(name: &'a str, value: &'a str) -> Attribute<'a> {
    if is_plain(value, Position::Attribute) {
        return Attribute { key: QName(name), value: value.into() };
    }
    (name, value).into()
}
