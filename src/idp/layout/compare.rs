//! How two layouts differ: in names, prefixes, order, fixed values, times and white space.

use chrono::TimeDelta;
use indexmap::IndexMap;

use super::template::{Content, Origin, Role, Template, Value};
use super::{Layout, fixed};
use crate::sentence::{Sentence, quoted, sentence};
use crate::text::shorten;

/// A capture with more is of something else, and a longer list would not help.
const MOST_DIFFERENCES: usize = 20;
/// An IdP reads its clock several times for one response, and some write only whole seconds.
const CLOCK_TOLERANCE: TimeDelta = TimeDelta::seconds(1);

/// How much of two layouts is compared.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Compared {
    Everything,
    /// All but what a policy decides, since that is compared with the policy itself.
    WhatNoPolicyDecides,
}

struct Walk {
    compared: Compared,
    /// What the sentences call the layout that the capture is held against.
    other: &'static str,
    is_encrypted: bool,
    differences: Vec<Sentence>,
}

impl Layout {
    /// How this capture differs from the layout `ours`, which the sentences call `other`. A part that
    /// either does not show is not compared.
    pub fn differences(
        &self,
        ours: &Self,
        other: &'static str,
        compared: Compared,
    ) -> Vec<Sentence> {
        let mut walk =
            Walk { compared, other, is_encrypted: self.encrypts(), differences: Vec::new() };
        if self.response.origin == Origin::Assumed || ours.response.origin == Origin::Assumed {
            walk.compare(ours.assertion(), self.assertion(), "Assertion");
        } else {
            walk.compare(&ours.response, &self.response, "Response");
        }
        walk.differences
    }
}

impl Walk {
    fn compare(&mut self, ours: &Template, theirs: &Template, path: &str) {
        if ours.origin != Origin::Captured || theirs.origin != Origin::Captured {
            return;
        }
        self.expect(path, "the name", &ours.name, &theirs.name);
        let prefixes =
            |it: &Template| list(it.namespaces.iter().map(|(prefix, _)| prefix.as_str()));
        self.expect(path, "the namespace declarations", &prefixes(ours), &prefixes(theirs));
        self.expect(
            path,
            "the attributes",
            &self.attribute_names(ours),
            &self.attribute_names(theirs),
        );
        for attribute in &ours.attributes {
            let name = attribute.name.as_str();
            if let (Some(our_value), Some(their_value)) =
                (ours.attribute(name), theirs.attribute(name))
                && !self.varies(path, ours, name)
            {
                self.compare_values(path, name, our_value, their_value);
            }
        }
        if ours.local_name() == "AuthnContextClassRef" || ours.elements().next().is_some() {
            self.expect(path, "the text and white space", &text(ours), &text(theirs));
        }
        self.compare_children(ours, theirs, path);
    }

    fn compare_values(&mut self, path: &str, name: &str, ours: &Value, theirs: &Value) {
        if let Some((ours, theirs)) = fixed(ours).zip(fixed(theirs)) {
            self.expect(path, name, ours, theirs);
        }
        let (Value::Time(ours), Value::Time(theirs)) = (ours, theirs) else { return };
        if ours.end.is_some() && (ours.offset - theirs.offset).abs() > CLOCK_TOLERANCE {
            self.note(sentence!(
                "{}: {} is {} s from IssueInstant, where {} has {} s",
                shorten(path, 200),
                name,
                theirs.offset.num_milliseconds() as f64 / 1000.0,
                self.other,
                ours.offset.num_milliseconds() as f64 / 1000.0
            ));
        }
        if path == "Response" {
            let example = |format: &super::formats::TimeFormat| format.write(Default::default());
            self.expect(path, "times written as", &example(ours), &example(theirs));
        }
    }

    fn compare_children(&mut self, ours: &Template, theirs: &Template, path: &str) {
        let (mut ours, mut theirs) = (children(ours), children(theirs));
        if self.compared == Compared::WhatNoPolicyDecides {
            let is_judged = |it: &Template| !matches!(it.role, Role::Attribute(_));
            ours.retain(|key, child| is_judged(child) || theirs.contains_key(key));
            theirs.retain(|key, child| is_judged(child) || ours.contains_key(key));
        }
        let [our_keys, their_keys] =
            differing_parts([&ours, &theirs].map(|it| Vec::from_iter(it.keys())));
        self.expect(path, "the children", &our_keys, &their_keys);
        for (key, child) in ours {
            if let Some(other) = theirs.get(&key) {
                self.compare_wrappers(child, other, path);
                self.compare(child, other, &format!("{path}/{key}"));
            }
        }
    }

    fn compare_wrappers(&mut self, ours: &Template, theirs: &Template, parent: &str) {
        let is_assumed =
            |it: &Template| it.wrapper.as_ref().is_some_and(|it| it.origin == Origin::Assumed);
        if is_assumed(ours) || is_assumed(theirs) {
            return;
        }
        match (captured_wrapper(ours), captured_wrapper(theirs)) {
            (Some(ours), Some(theirs)) => {
                self.compare(ours, theirs, &format!("{parent}/{}", ours.local_name()))
            }
            _ if self.compared == Compared::WhatNoPolicyDecides && ours.role == Role::Assertion => {
            }

            (our_wrapper, their_wrapper) => {
                let (ours, theirs) = (our_wrapper.unwrap_or(ours), their_wrapper.unwrap_or(theirs));
                self.expect(parent, "the child", ours.local_name(), theirs.local_name());
            }
        }
    }

    /// InResponseTo comes with a request, and SessionIndex with single logout.
    fn attribute_names(&self, element: &Template) -> String {
        let optional = match self.compared {
            Compared::Everything => "InResponseTo",
            Compared::WhatNoPolicyDecides => "SessionIndex",
        };
        let names = element.attributes.iter().map(|attribute| attribute.name.as_str());
        list(names.filter(|name| *name != optional && element.attribute(name).is_some()))
    }

    fn varies(&self, path: &str, element: &Template, attribute: &str) -> bool {
        match (element.local_name(), attribute) {
            (_, "Id" | "URI") => true,
            _ if self.compared == Compared::Everything => false,
            // Ours is made with the assertion in clear, so its Response has other prefixes inside.
            (_, "PrefixList") => self.is_encrypted && !path.contains("/Assertion"),
            ("NameID" | "SignatureMethod", _) => true,
            _ => path.ends_with("EncryptedData/EncryptionMethod"),
        }
    }

    fn expect(&mut self, path: &str, what: &str, ours: &str, theirs: &str) {
        if ours != theirs {
            self.note(sentence!(
                "{}: the capture has {} {}, and {} {}",
                shorten(path, 200),
                what,
                quoted(theirs),
                self.other,
                quoted(ours)
            ));
        }
    }

    fn note(&mut self, difference: Sentence) {
        if self.differences.len() < MOST_DIFFERENCES {
            self.differences.push(difference);
        }
    }
}

/// Both lists as text. Long ones lose the start and the end that they share, so that the difference
/// is not cut off.
fn differing_parts([ours, theirs]: [Vec<&String>; 2]) -> [String; 2] {
    const SHORT: usize = 80;
    let is_short = |keys: &[&String]| keys.iter().map(|key| key.len()).sum::<usize>() <= SHORT;
    let (mut start, mut end) = (0, 0);
    if !is_short(&ours) || !is_short(&theirs) {
        let are_same = |(one, other): &(&&String, &&String)| one == other;
        start = ours.iter().zip(&theirs).take_while(are_same).count();
        end = ours[start..]
            .iter()
            .rev()
            .zip(theirs[start..].iter().rev())
            .take_while(are_same)
            .count();
    }
    let gap = |length: usize| (length > 0).then_some("…");
    [ours, theirs].map(|keys| {
        let middle = keys[start..keys.len() - end].iter().map(|key| key.as_str());
        list(gap(start).into_iter().chain(middle).chain(gap(end)))
    })
}

fn captured_wrapper(element: &Template) -> Option<&Template> {
    element.wrapper.as_deref().filter(|wrapper| wrapper.is_sent())
}

/// The children of an element by their local names. An Attribute is told apart by its Name too.
fn children(element: &Template) -> IndexMap<String, &Template> {
    let mut children = IndexMap::new();
    for child in element.elements().filter(|child| child.origin != Origin::Spare) {
        let mut key = match child.attribute("Name").and_then(fixed) {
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

fn text(element: &Template) -> String {
    let pieces = element.children.iter().filter_map(|child| match child {
        Content::Text(value) => fixed(value),
        Content::Element(_) => None,
    });
    pieces.collect()
}

fn list<'a>(items: impl Iterator<Item = &'a str>) -> String {
    items.collect::<Vec<_>>().join(" ")
}
