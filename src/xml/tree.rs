//! An XML tree that can be built, edited and written. It borrows its text.

use std::borrow::Cow;
use std::io;

use quick_xml::Writer;
use quick_xml::escape::partial_escape;
use quick_xml::events::attributes::Attribute;
use quick_xml::events::{BytesDecl, BytesPI, BytesStart, BytesText, Event};
use quick_xml::name::QName;
use roxmltree::{Node, NodeId, NodeType};

use super::NodeExt;
use crate::finding::{Finding, Result};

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
    Comment(&'a str),
    /// A processing instruction: all that stands between `<?` and `?>`.
    Instruction(String),
}

/// Fails if XML 1.0 cannot carry `text`, even escaped. `field` says where the text came from.
pub fn check_text(text: &str, field: impl FnOnce() -> String) -> Result<()> {
    let forbidden = |c: &char| matches!(c, '\0'..='\x08' | '\x0b' | '\x0c' | '\x0e'..='\x1f' | '\u{fffe}' | '\u{ffff}');
    let Some(bad) = text.chars().find(forbidden) else { return Ok(()) };
    let problem = format!("{} holds U+{:04X}, which XML cannot carry", field(), u32::from(bad));
    Err(Finding::error("bad-character", problem).help("remove that character").into())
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

    pub fn child(self, child: Self) -> Self {
        self.children([child])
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

    /// A copy of a parsed element, less the descendant `omitted`. It declares every namespace in
    /// scope, and so stands alone.
    pub fn from_node(node: Node<'a, '_>, omitted: Option<NodeId>) -> Self {
        Self::copy(node, None, omitted)
    }

    fn copy(node: Node<'a, '_>, parent: Option<Node<'a, '_>>, omitted: Option<NodeId>) -> Self {
        let text = node.document().input_text();
        let mut copy = Self::new(node.qualified_name());
        // Nearly always an element declares nothing, and one comparison of the lists shows it.
        if !parent.is_some_and(|parent| parent.namespaces().eq(node.namespaces())) {
            let inherited = |ns| parent.is_some_and(|parent| parent.namespaces().any(|p| p == ns));
            let own = node.namespaces().filter(|namespace| !inherited(*namespace));
            copy.namespaces.extend(own.map(|own| (own.name().unwrap_or_default(), own.uri())));
        }
        for attribute in node.attributes() {
            let written = &text[attribute.range()];
            let name = written.split('=').next().unwrap_or_default().trim_end();
            copy.attributes.push((name, attribute.value().into()));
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

    /// Visits this element and then all below it.
    pub fn walk<'tree>(&'tree self, visit: &mut impl FnMut(&'tree Self)) {
        visit(self);
        self.elements().for_each(|element| element.walk(visit));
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
        written(Writer::new(Vec::with_capacity(8192)), |writer| self.write(writer))
    }

    /// With an XML declaration, and no line end after it or at the end.
    pub fn to_document(&self) -> String {
        written(Writer::new(Vec::with_capacity(12288)), |writer| {
            writer.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
            self.write(writer)
        })
    }

    /// The element alone, indented afresh.
    pub fn into_indented(mut self, width: usize) -> String {
        self.remove_indentation(None);
        written(Writer::new_with_indent(Vec::new(), b' ', width), |writer| self.write(writer))
    }

    fn write(&self, writer: &mut Writer<Vec<u8>>) -> io::Result<()> {
        let mut name = String::with_capacity(256);
        name.push_str(self.name);
        let mut tag = BytesStart::from_content(name, self.name.len());
        for (prefix, namespace) in &self.namespaces {
            let name = if prefix.is_empty() { "xmlns".into() } else { ["xmlns:", prefix].concat() };
            tag.push_attribute(attribute(&name, namespace));
        }
        for (name, value) in &self.attributes {
            tag.push_attribute(attribute(name, value));
        }
        if self.children.is_empty() {
            return writer.write_event(Event::Empty(tag));
        }
        writer.write_event(Event::Start(tag.borrow()))?;
        for child in &self.children {
            match child {
                Child::Element(element) => element.write(writer),
                Child::Text(text) => {
                    writer.write_event(Event::Text(BytesText::from_escaped(escape_text(text))))
                }
                Child::Comment(text) => {
                    writer.write_event(Event::Comment(BytesText::from_escaped(*text)))
                }
                Child::Instruction(text) => writer.write_event(Event::PI(BytesPI::new(text))),
            }?;
        }
        writer.write_event(Event::End(tag.to_end()))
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

/// The prefix, which may be empty, and the local name.
pub(super) fn split_name(name: &str) -> (&str, &str) {
    match name.bytes().position(|byte| byte == b':') {
        Some(colon) => (&name[..colon], &name[colon + 1..]),
        None => ("", name),
    }
}

/// Whether any escaping rule applies. Most text needs none, and this loop has no early exit so
/// that it compiles to vector instructions.
pub(super) fn needs_escaping(text: &str) -> bool {
    let special = |byte| matches!(byte, b'&' | b'<' | b'>' | b'"' | b'\t' | b'\r');
    text.bytes().fold(false, |found, byte| found | special(byte))
}

fn escape_text(text: &str) -> Cow<'_, str> {
    if needs_escaping(text) { partial_escape(text) } else { text.into() }
}

fn attribute<'a>(name: &'a str, value: &'a str) -> Attribute<'a> {
    if needs_escaping(value) || value.contains('\n') {
        return (name, value).into();
    }
    Attribute { key: QName(name), value: value.into() }
}

fn written(
    mut writer: Writer<Vec<u8>>,
    write: impl FnOnce(&mut Writer<Vec<u8>>) -> io::Result<()>,
) -> String {
    write(&mut writer).expect("writing to memory cannot fail");
    String::from_utf8(writer.into_inner()).expect("only text was written")
}
