//! Parsing within limits, and finding one's way in the result.

use quick_xml::events::{BytesStart, Event};
use quick_xml::name::PrefixDeclaration;
use roxmltree::{Attribute, Document, Node};

use crate::finding::{Code, Finding, Result};
use crate::input::Source;
use crate::input::limits::{self, Exceeded};
use crate::text::shorten;

/// Why some text is not a usable XML document.
#[derive(Debug, thiserror::Error)]
pub enum XmlError {
    #[error("the XML has a DTD (<!DOCTYPE>), which neither SAML nor Salesforce metadata allows")]
    Dtd,
    #[error("the XML ends before its root element is closed: it was cut off")]
    CutOff,
    #[error("there is no XML in it")]
    Empty,
    #[error("not well-formed XML: {problem}")]
    Malformed { problem: String, offset: usize },
    #[error("{element} holds a character that XML cannot carry")]
    Character { element: String, offset: usize },
    #[error(transparent)]
    Limit(#[from] Exceeded),
}

/// `text` must have had its line ends normalised, as all markup from `input` has.
pub fn parse(text: &str) -> Result<Document<'_>, XmlError> {
    check_limits(text)?;
    Document::parse(text).map_err(|cause| match cause {
        roxmltree::Error::DtdDetected => XmlError::Dtd,
        roxmltree::Error::NoRootNode => XmlError::Empty,
        roxmltree::Error::UnclosedRootNode | roxmltree::Error::UnexpectedEndOfStream => {
            XmlError::CutOff
        }
        cause => locate(&cause, text),
    })
}

/// A fault of syntax, told by what stands at its place.
fn locate(cause: &roxmltree::Error, text: &str) -> XmlError {
    let position = cause.pos();
    let line = crate::input::offset_at(text, position.row as usize, 1);
    let column = text[line..].char_indices().nth(position.col as usize - 1);
    let offset = column.map_or(text.len(), |(column, _)| line + column);
    let (before, rest) = text.split_at(offset);
    // A cut inside a tag or a reference shows as a fault after the last complete tag.
    if text.starts_with('<') && !rest.contains('>') && !is_closed(text) {
        return XmlError::CutOff;
    }
    if matches!(cause, roxmltree::Error::NonXmlChar(..)) || rest.starts_with("&#") {
        let tag = before.rsplit('<').next().unwrap_or_default();
        let element = shorten(tag.split(['>', ' ']).next().unwrap_or_default(), 80).into();
        return XmlError::Character { element, offset };
    }
    let problem = cause.to_string().replace(&format!(" at {position}"), "");
    XmlError::Malformed { problem: shorten(&problem, 200).into_owned(), offset }
}

/// Parses a file, with any fault shown at its line.
pub fn parse_source(source: &Source) -> Result<Document<'_>> {
    parse(&source.text).map_err(|cause| cause.in_source(source))
}

/// The limits that hold at every point of a stream of XML, however long it is.
#[derive(Default)]
pub struct Nesting {
    /// For each open element, the namespace declarations in scope.
    in_scope: Vec<usize>,
}

impl Nesting {
    /// Checks the next event, and gives the number of nodes that it would add to a tree.
    pub fn follow(&mut self, event: &Event<'_>) -> Result<usize, XmlError> {
        match event {
            Event::Start(tag) | Event::Empty(tag) => {
                let (attributes, declared) = count_attributes(tag)?;
                let namespaces = declared + self.in_scope.last().unwrap_or(&0);
                limits::XML_NAMESPACES.check(namespaces)?;
                limits::XML_DEPTH.check(self.in_scope.len() + 1)?;
                if matches!(event, Event::Start(_)) {
                    self.in_scope.push(namespaces);
                }
                Ok(1 + attributes)
            }
            Event::End(_) => {
                self.in_scope.pop();
                Ok(0)
            }
            Event::GeneralRef(_) => Ok(0),
            Event::DocType(_) => Err(XmlError::Dtd),
            _ => Ok(1),
        }
    }
}

impl XmlError {
    /// The error at its line in a file.
    pub fn in_source(&self, source: &Source) -> crate::Error {
        let place = match self {
            Self::Malformed { offset, .. } | Self::Character { offset, .. } => {
                source.place_of(*offset)
            }
            Self::CutOff => source.place_of(source.text.trim_end().len()),
            _ => source.place.clone(),
        };
        self.finding(&source.text).at(&place).into()
    }

    /// The error as a finding about `text`, the document that caused it.
    pub fn finding(&self, text: &str) -> Finding {
        let malformed = Finding::error(Code::MalformedXml, self.to_string());
        match self {
            Self::Limit(exceeded) => exceeded.finding(),
            Self::Dtd => Finding::error(Code::Dtd, self.to_string()).fix("remove the <!DOCTYPE …>"),
            Self::CutOff => Finding::error(Code::CutOff, self.to_string())
                .fix("copy all of it again; logs and browser tools shorten long values"),
            Self::Character { offset, .. } => Finding::error(Code::BadCharacter, self.to_string())
                .excerpt(text, *offset..*offset + 1)
                .fix("remove that character"),
            Self::Empty => malformed.fix("check that it is the file you meant"),
            Self::Malformed { offset, .. } => malformed
                .excerpt(text, *offset..*offset + 1)
                .fix("close every element, and in text write & as &amp; and < as &lt;"),
        }
    }
}

/// Whether a piece of XML closes all that it opens, and nothing else.
pub fn is_balanced(fragment: &str) -> bool {
    let mut reader = quick_xml::Reader::from_str(fragment);
    let mut depth = 0_usize;
    loop {
        match reader.read_event() {
            Ok(Event::Start(_)) => depth += 1,
            Ok(Event::End(_)) if depth > 0 => depth -= 1,
            Ok(Event::Eof) => return depth == 0,
            Ok(Event::End(_)) | Err(_) => return false,
            Ok(_) => {}
        }
    }
}

/// Whether a value is a name with no colon, as an ID must be.
pub fn is_ncname(value: &str) -> bool {
    let mut characters = value.chars();
    let may_follow = |c: char| c.is_alphanumeric() || matches!(c, '_' | '-' | '.' | '\u{b7}');
    characters.next().is_some_and(|first| first.is_alphabetic() || first == '_')
        && characters.all(may_follow)
}

/// Whether the text holds the end tag of its first element.
fn is_closed(text: &str) -> bool {
    let first = text.split('<').skip(1).find(|tag| !tag.starts_with(['?', '!']));
    let name = first.and_then(|tag| tag.split(['>', ' ', '\t', '\r', '\n']).next());
    name.is_some_and(|name| text.contains(&format!("</{name}>")))
}

/// A streaming pass, so that the tree is built only if that is cheap. Faults of syntax are left
/// for the parser, which words them better.
fn check_limits(text: &str) -> Result<(), XmlError> {
    limits::MESSAGE.check(text.len())?;
    let mut reader = quick_xml::Reader::from_str(text);
    // This reader is as lenient as it can be, so that it never stops short of where the parser
    // would.
    let config = reader.config_mut();
    config.check_end_names = false;
    config.allow_unmatched_ends = true;
    config.allow_dangling_amp = true;
    let mut nesting = Nesting::default();
    let mut nodes = 0;
    loop {
        match reader.read_event() {
            Ok(Event::Eof) | Err(_) => return Ok(()),
            Ok(event) => nodes += nesting.follow(&event)?,
        }
        limits::XML_NODES.check(nodes)?;
    }
}

/// How many attributes a tag has, and how many of them declare a namespace.
fn count_attributes(tag: &BytesStart<'_>) -> Result<(usize, usize), Exceeded> {
    let mut attributes = 0;
    let mut declared = 0;
    for attribute in tag.attributes().with_checks(false).map_while(Result::ok) {
        attributes += 1;
        limits::XML_ATTRIBUTES.check(attributes)?;
        if attribute.key.as_namespace_binding().is_some() {
            limits::XML_NAMESPACE_NAME.check(attribute.value.len())?;
            declared += 1;
        }
    }
    Ok((attributes, declared))
}

/// Look-ups by namespace and local name, whatever the prefixes.
pub trait NodeExt<'a>: Sized {
    fn elements(self, namespace: &str, name: &str) -> impl Iterator<Item = Self>;

    fn element(self, namespace: &str, name: &str) -> Option<Self> {
        self.elements(namespace, name).next()
    }

    /// All the text inside. Taking only the first piece would let a comment cut a signed value.
    fn content(self) -> String;

    /// An attribute that has no namespace.
    fn attr(self, name: &str) -> Option<&'a str>;

    /// The `Algorithm` of a child, or nothing.
    fn algorithm(self, namespace: &str, child: &str) -> &'a str {
        let child = self.element(namespace, child);
        child.and_then(|child| child.attr("Algorithm")).unwrap_or_default()
    }

    /// The element's name as written, with its prefix.
    fn qualified_name(self) -> &'a str;

    /// The same for one of its attributes.
    fn qualified_name_of(self, attribute: &Attribute<'_, '_>) -> &'a str;

    /// The prefixes that its start tag declares, even those that are in scope already.
    fn declarations(self) -> Vec<(String, String)>;
}

impl<'a, 'input: 'a> NodeExt<'a> for Node<'a, 'input> {
    fn elements(self, namespace: &str, name: &str) -> impl Iterator<Item = Self> {
        self.children().filter(move |child| child.has_tag_name((namespace, name)))
    }

    fn content(self) -> String {
        self.descendants().filter(Node::is_text).filter_map(|node| node.text()).collect()
    }

    fn attr(self, name: &str) -> Option<&'a str> {
        let mut unqualified = self.attributes().filter(|found| found.namespace().is_none());
        unqualified.find(|found| found.name() == name).map(|found| found.value())
    }

    fn qualified_name(self) -> &'a str {
        let tag = &self.document().input_text()[self.range().start + 1..];
        tag.split(['>', '/', ' ', '\t', '\r', '\n']).next().unwrap_or_default()
    }

    fn qualified_name_of(self, attribute: &Attribute<'_, '_>) -> &'a str {
        let written = &self.document().input_text()[attribute.range()];
        written.split('=').next().unwrap_or_default().trim_end()
    }

    fn declarations(self) -> Vec<(String, String)> {
        let mut reader = quick_xml::Reader::from_str(&self.document().input_text()[self.range()]);
        let Ok(Event::Start(tag) | Event::Empty(tag)) = reader.read_event() else {
            return Vec::new();
        };
        let mut declarations = Vec::new();
        for attribute in tag.attributes().with_checks(false).map_while(Result::ok) {
            let prefix = match attribute.key.as_namespace_binding() {
                Some(PrefixDeclaration::Named(prefix)) => Some(prefix),
                Some(PrefixDeclaration::Default) => None,
                None => continue,
            };
            if prefix != Some("xml") {
                let namespace = self.lookup_namespace_uri(prefix).unwrap_or_default();
                declarations.push((prefix.unwrap_or_default().to_owned(), namespace.to_owned()));
            }
        }
        declarations
    }
}
