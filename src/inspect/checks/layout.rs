//! How two messages differ in form: names, prefixes, order, fixed values and white space.

use indexmap::IndexMap;
use roxmltree::Node;

use crate::inspect::view::unwrap_decrypted;
use crate::saml::message;
use crate::sentence::{Sentence, quoted, sentence};
use crate::text::shorten;
use crate::xml::{Child, Element};

/// How many differences are listed. A capture with more is of something else, and a longer list
/// would not help.
const MOST_DIFFERENCES: usize = 20;

/// Attributes whose values are IDs or times, or are compared as values.
const VARYING: [&str; 11] = [
    "ID",
    "URI",
    "InResponseTo",
    "IssueInstant",
    "AuthnInstant",
    "NotBefore",
    "NotOnOrAfter",
    "SessionIndex",
    "Destination",
    "Recipient",
    "Name",
];

pub fn differences<'a>(ours: Node<'a, 'a>, theirs: Node<'a, 'a>) -> Vec<Sentence> {
    if theirs.has_tag_name("Response") {
        return between(ours, theirs);
    }
    // If the capture is an assertion alone, it is compared with our assertion and not our Response.
    match (message::assertions(ours).first(), message::assertions(theirs).first()) {
        (Some(ours), Some(theirs)) => between(*ours, *theirs),
        _ => Vec::new(),
    }
}

fn between<'a>(ours: Node<'a, 'a>, theirs: Node<'a, 'a>) -> Vec<Sentence> {
    let encrypted = theirs.children().any(|child| child.has_tag_name("EncryptedAssertion"));
    let is_alone = ours.parent_element().is_some();
    let mut ours = Element::from_node(ours, None);
    let mut theirs = Element::from_node(theirs, None);
    // A copy declares all that was in scope, and the Response's prefix is not the assertion's own.
    if is_alone {
        ours.namespaces.retain(|(prefix, _)| *prefix != "samlp");
    }
    unwrap_decrypted(&mut theirs);
    let mut walk = Walk { differences: Vec::new(), encrypted };
    walk.compare(&ours, &theirs, ours.local_name());
    walk.differences
}

struct Walk {
    differences: Vec<Sentence>,
    encrypted: bool,
}

impl Walk {
    fn compare(&mut self, ours: &Element<'_>, theirs: &Element<'_>, path: &str) {
        self.expect(path, "the name", ours.name, theirs.name);
        let prefixes =
            |element: &Element<'_>| list(element.namespaces.iter().map(|(prefix, _)| *prefix));
        self.expect(path, "the namespace declarations", &prefixes(ours), &prefixes(theirs));
        let names = |element: &Element<'_>| {
            let names = element.attributes.iter().map(|(name, _)| *name);
            list(names.filter(|name| *name != "SessionIndex"))
        };
        self.expect(path, "the attributes", &names(ours), &names(theirs));
        for (name, value) in &ours.attributes {
            if let Some(other) = theirs.attribute(name)
                && !self.varies(path, ours, name)
            {
                self.expect(path, name, value, other);
            }
        }
        if ours.local_name() == "AuthnContextClassRef" || ours.elements().next().is_some() {
            self.expect(path, "the text and white space", &text(ours), &text(theirs));
        }
        self.compare_children(ours, theirs, path);
    }

    fn compare_children(&mut self, ours: &Element<'_>, theirs: &Element<'_>, path: &str) {
        let mut ours = children(ours);
        let mut theirs = children(theirs);
        // Which attributes are sent is a matter of values, and an assertion may be unreadable.
        let is_judged =
            |key: &String| !key.starts_with("Attribute[") && !key.ends_with("Assertion");
        ours.retain(|key, _| is_judged(key) || theirs.contains_key(key));
        theirs.retain(|key, _| is_judged(key) || ours.contains_key(key));
        let our_keys = list(ours.keys().map(String::as_str));
        let their_keys = list(theirs.keys().map(String::as_str));
        self.expect(path, "the children", &our_keys, &their_keys);
        for (key, child) in ours {
            if let Some(other) = theirs.get(&key) {
                self.compare(child, other, &format!("{path}/{key}"));
            }
        }
    }

    fn varies(&self, path: &str, element: &Element<'_>, attribute: &str) -> bool {
        match attribute {
            // The outline is not encrypted, so its Response has other prefixes inside.
            "PrefixList" => self.encrypted && !path.contains("Assertion"),
            _ if VARYING.contains(&attribute) => true,
            _ => matches!(element.local_name(), "NameID" | "SignatureMethod"),
        }
    }

    fn expect(&mut self, path: &str, what: &str, ours: &str, theirs: &str) {
        if ours != theirs && self.differences.len() < MOST_DIFFERENCES {
            let path = shorten(path, 200);
            let ours = quoted(ours);
            let theirs = quoted(theirs);
            self.differences.push(sentence!(
                "{}: the capture has {} {}, and samlsim {}",
                path,
                what,
                theirs,
                ours
            ));
        }
    }
}

/// The children of an element by their local names. An Attribute is told apart by its Name too.
fn children<'e, 'a>(element: &'e Element<'a>) -> IndexMap<String, &'e Element<'a>> {
    let mut children = IndexMap::new();
    for child in element.elements() {
        let mut key = match child.attribute("Name") {
            Some(name) => format!("{}[{name}]", child.local_name()),
            None => child.local_name().to_owned(),
        };
        if children.contains_key(&key) {
            key = format!("{key}#{}", children.len() + 1);
        }
        children.insert(key, child);
    }
    children
}

fn text(element: &Element<'_>) -> String {
    let pieces = element.children.iter().filter_map(|child| match child {
        Child::Text(text) => Some(text.as_ref()),
        _ => None,
    });
    pieces.collect()
}

fn list<'a>(items: impl Iterator<Item = &'a str>) -> String {
    items.collect::<Vec<_>>().join(" ")
}
