//! Canonical XML 1.0 and 1.1, and Exclusive XML Canonicalization 1.0, of a whole element.
//!
//! The signer and the verifier share it, so a response is signed without being parsed again.

use std::borrow::Cow;
use std::collections::BTreeSet;

use openssl::error::ErrorStack;
use roxmltree::NS_XML_URI;

use super::tree::{Position, is_plain, split_name};
use super::{Child, EXCLUSIVE_C14N, Element, Hash};

const INCLUSIVE_C14N: &str = "http://www.w3.org/TR/2001/REC-xml-c14n-20010315";
const INCLUSIVE_C14N_1_1: &str = "http://www.w3.org/2006/12/xml-c14n11";

/// Output is digested in pieces of about this size, as it can be far longer than the input.
const PIECE: usize = 16 * 1024;

/// A canonicalisation algorithm with its parameter. The default is inclusive, without comments.
#[derive(Debug, Default, Clone)]
pub struct Canonicalization<'a> {
    pub standard: Standard,
    pub comments: bool,
    /// The InclusiveNamespaces PrefixList. The default namespace has an empty prefix.
    pub inclusive_prefixes: BTreeSet<&'a str>,
}

/// The two inclusive ones differ only in the `xml:` attributes that a signed element inherits.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub enum Standard {
    #[default]
    Inclusive10,
    Inclusive11,
    Exclusive,
}

impl<'a> Canonicalization<'a> {
    pub fn from_uri(uri: &str, prefix_list: &'a str) -> Option<Self> {
        let (standard, comments) = match uri.strip_suffix("WithComments") {
            None if uri == EXCLUSIVE_C14N => (Standard::Exclusive, false),
            None if uri == INCLUSIVE_C14N => (Standard::Inclusive10, false),
            None if uri == INCLUSIVE_C14N_1_1 => (Standard::Inclusive11, false),
            Some(EXCLUSIVE_C14N) => (Standard::Exclusive, true),
            Some(base) => match base.strip_suffix('#')? {
                INCLUSIVE_C14N => (Standard::Inclusive10, true),
                INCLUSIVE_C14N_1_1 => (Standard::Inclusive11, true),
                _ => return None,
            },
            None => return None,
        };
        let prefixes = prefix_list.split_ascii_whitespace();
        let prefixes = prefixes.map(|prefix| if prefix == "#default" { "" } else { prefix });
        Some(Self { standard, comments, inclusive_prefixes: prefixes.collect() })
    }

    /// The digest of an element, which must declare every namespace in its scope.
    pub fn digest(&self, element: &Element<'_>, hash: Hash) -> Result<Vec<u8>, ErrorStack> {
        self.digest_document(&[], element, &[], hash)
    }

    /// The digest of a root element with the comments and instructions around it.
    pub fn digest_document(
        &self,
        before: &[Child<'_>],
        root: &Element<'_>,
        after: &[Child<'_>],
        hash: Hash,
    ) -> Result<Vec<u8>, ErrorStack> {
        hash.digest_with(|context| {
            let mut writer = Writer {
                method: self,
                sink: &mut |piece| context.digest_update(piece.as_bytes()),
                out: String::with_capacity(PIECE),
                declared: Vec::with_capacity(8),
                rendered: Vec::with_capacity(8),
                prefix: None,
            };
            writer.document(before, root, after)
        })
    }

    fn keeps(&self, child: &Child<'_>) -> bool {
        self.comments || !matches!(child, Child::Comment(_))
    }
}

struct Writer<'run, 'tree> {
    method: &'run Canonicalization<'run>,
    sink: &'run mut dyn FnMut(&str) -> Result<(), ErrorStack>,
    out: String,
    /// Prefixes in scope in the input, innermost last.
    declared: Vec<(&'tree str, &'tree str)>,
    /// Prefixes in scope in the output.
    rendered: Vec<(&'tree str, &'tree str)>,
    /// The prefix of the element being written.
    prefix: Option<&'tree str>,
}

impl<'tree> Writer<'_, 'tree> {
    fn document(
        &mut self,
        before: &'tree [Child<'tree>],
        root: &'tree Element<'tree>,
        after: &'tree [Child<'tree>],
    ) -> Result<(), ErrorStack> {
        let method = self.method;
        for child in before.iter().filter(|child| method.keeps(child)) {
            self.child(child)?;
            self.out.push('\n');
        }
        self.element(root)?;
        for child in after.iter().filter(|child| method.keeps(child)) {
            self.out.push('\n');
            self.child(child)?;
        }
        (self.sink)(&self.out)
    }

    fn child(&mut self, child: &'tree Child<'tree>) -> Result<(), ErrorStack> {
        match child {
            Child::Element(element) => self.element(element)?,
            Child::Text(text) => escape(text, Position::Text, &mut self.out),
            Child::Comment(text) if self.method.comments => self.out.extend(["<!--", text, "-->"]),
            Child::Comment(_) => {}
            Child::Base64(text) => self.out.push_str(text),

            Child::Instruction(text) => self.out.extend(["<?", text, "?>"]),
        }
        if self.out.len() >= PIECE {
            (self.sink)(&self.out)?;
            self.out.clear();
        }
        Ok(())
    }

    fn element(&mut self, element: &'tree Element<'tree>) -> Result<(), ErrorStack> {
        let declared = self.declared.len();
        let rendered = self.rendered.len();
        let parent_prefix = self.prefix.replace(split_name(element.name).0);
        let qualified =
            element.attributes.iter().any(|(name, _)| name.bytes().any(|byte| byte == b':'));
        self.out.push('<');
        self.out.push_str(element.name);
        // Most elements use only the prefix that their parent has already brought into scope.
        if qualified || !element.namespaces.is_empty() || self.prefix != parent_prefix {
            self.declared.extend(&element.namespaces);
            self.namespaces(element);
        }
        self.attributes(element, qualified);
        self.out.push('>');
        for child in &element.children {
            self.child(child)?;
        }
        self.out.push_str("</");
        self.out.push_str(element.name);
        self.out.push('>');
        self.declared.truncate(declared);
        self.rendered.truncate(rendered);
        self.prefix = parent_prefix;
        Ok(())
    }

    /// Inclusive: each declaration, where it is made. Exclusive: each prefix where it is used, and
    /// the listed ones inclusively. Either way, none that the output already has in scope.
    fn namespaces(&mut self, element: &'tree Element<'tree>) {
        let Canonicalization { standard, inclusive_prefixes, .. } = self.method;
        let exclusive = *standard == Standard::Exclusive;
        let declared = element.namespaces.iter().map(|(prefix, _)| *prefix);
        let declared = declared.filter(|prefix| !exclusive || inclusive_prefixes.contains(prefix));
        // In inclusive canonicalisation these add nothing, since each has been written where it was
        // declared.
        let of_attributes = element.attributes.iter().map(|(name, _)| split_name(name).0);
        let used = of_attributes.filter(|it| !it.is_empty()).chain([split_name(element.name).0]);
        let first_new = self.rendered.len();
        for prefix in declared.chain(used).filter(|prefix| *prefix != "xml") {
            let namespace = resolve(&self.declared, prefix);
            if resolve(&self.rendered, prefix) != namespace {
                self.rendered.push((prefix, namespace));
            }
        }
        self.rendered[first_new..].sort_unstable();
        for (prefix, namespace) in &self.rendered[first_new..] {
            self.out.extend([if prefix.is_empty() { " xmlns" } else { " xmlns:" }, prefix]);
            write_value(namespace, &mut self.out);
        }
    }

    /// Writes attributes in order of namespace name and then local name. `qualified` says whether
    /// any has a prefix.
    fn attributes(&mut self, element: &'tree Element<'tree>, qualified: bool) {
        let attributes = &element.attributes;
        let write = |(name, value): &(&str, Cow<'_, str>)| {
            self.out.push(' ');
            self.out.push_str(name);
            write_value(value, &mut self.out);
        };
        if attributes.len() < 2 || (!qualified && attributes.is_sorted_by_key(|(name, _)| name)) {
            return attributes.iter().for_each(write);
        }
        let mut sorted: Vec<_> = attributes.iter().collect();
        sorted.sort_by_cached_key(|(name, _)| match split_name(name) {
            ("", local) => ("", local),
            ("xml", local) => (NS_XML_URI, local),
            (prefix, local) => (resolve(&self.declared, prefix), local),
        });
        sorted.into_iter().for_each(write);
    }
}

fn resolve<'a>(scope: &[(&'a str, &'a str)], prefix: &str) -> &'a str {
    scope.iter().rfind(|(known, _)| *known == prefix).map_or("", |(_, namespace)| namespace)
}

fn write_value(value: &str, out: &mut String) {
    out.push_str("=\"");
    escape(value, Position::Attribute, out);
    out.push('"');
}

/// Canonical XML has escapes of its own, section 2.3.
#[inline]
fn escape(text: &str, position: Position, out: &mut String) {
    if is_plain(text, position) {
        return out.push_str(text);
    }
    for c in text.chars() {
        match (c, position) {
            ('&', _) => out.push_str("&amp;"),
            ('<', _) => out.push_str("&lt;"),
            ('\r', _) => out.push_str("&#xD;"),
            ('>', Position::Text) => out.push_str("&gt;"),
            ('"', Position::Attribute) => out.push_str("&quot;"),
            ('\t', Position::Attribute) => out.push_str("&#x9;"),
            ('\n', Position::Attribute) => out.push_str("&#xA;"),
            (c, _) => out.push(c),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether the first child of `xml`'s root canonicalises to `expected`.
    fn gives(method: &Canonicalization<'_>, xml: &str, expected: &str) -> bool {
        let document = crate::xml::parse(xml).unwrap();
        let element = document.root_element().first_element_child().unwrap();
        let digest = method.digest(&Element::from_node(element, None), Hash::Sha256).unwrap();
        digest == Hash::Sha256.digest(expected.as_bytes()).unwrap()
    }

    #[test]
    fn exclusive_keeps_used_and_listed_prefixes_and_inclusive_keeps_all() {
        let xml = r#"<r xmlns:a="urn:a" xmlns:b="urn:b" xmlns:c="urn:c"><a:e/></r>"#;
        let listed = Canonicalization::from_uri(EXCLUSIVE_C14N, "c").unwrap();
        assert!(gives(&listed, xml, r#"<a:e xmlns:a="urn:a" xmlns:c="urn:c"></a:e>"#));
        let all = r#"<a:e xmlns:a="urn:a" xmlns:b="urn:b" xmlns:c="urn:c"></a:e>"#;
        assert!(gives(&Canonicalization::default(), xml, all));
    }

    #[test]
    fn attributes_sort_by_namespace_name_and_not_by_prefix() {
        let xml =
            "<r><e xmlns:a='urn:z' xmlns:z='urn:a' a:x='1' z:x='2' y='&#9;\"'><!--c--></e></r>";
        let sorted = r#"<e xmlns:a="urn:z" xmlns:z="urn:a" y="&#x9;&quot;" z:x="2" a:x="1"></e>"#;
        assert!(gives(&Canonicalization::default(), xml, sorted));
    }
}
