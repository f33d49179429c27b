//! The elements that are open at a point of a page, for what their contents inherit.

use html5gum::StartTag;

use crate::saml::html::attribute;

/// Chrome nests elements no deeper.
const DEEPEST: usize = 512;
const VOID: [&str; 13] = [
    "area", "base", "br", "col", "embed", "hr", "img", "input", "link", "meta", "source", "track",
    "wbr",
];
/// The next of the same name ends such an element.
const WITH_OPTIONAL_END: [&str; 9] =
    ["dd", "dt", "li", "optgroup", "option", "p", "td", "th", "tr"];

#[derive(Default)]
pub struct OpenElements(Vec<(Vec<u8>, Inherited)>);

#[derive(Clone, Copy, Default)]
pub struct Inherited {
    /// No style sheet is read, so only attributes count.
    pub is_hidden: bool,
    pub is_disabled: bool,
    /// Such an element is no part of the page.
    pub is_in_template: bool,
}

impl OpenElements {
    /// Gives what holds for the element itself.
    pub fn open(&mut self, tag: &StartTag<usize>) -> Inherited {
        let name = tag.name.as_slice();
        let is_one_of = |names: &[&str]| names.iter().any(|it| it.as_bytes() == name);
        self.0.pop_if(|(open, _)| open == name && is_one_of(&WITH_OPTIONAL_END));
        let parent = self.innermost();
        let has = |name| attribute(tag, name).is_some();
        let style = attribute(tag, "style").unwrap_or_default().replace(' ', "");
        let can_be_disabled =
            is_one_of(&["button", "fieldset", "input", "optgroup", "option", "select", "textarea"]);
        let own = Inherited {
            is_hidden: parent.is_hidden || has("hidden") || style.contains("display:none"),
            is_disabled: parent.is_disabled || (can_be_disabled && has("disabled")),
            is_in_template: parent.is_in_template || name == b"template",
        };
        if !is_one_of(&VOID) && self.0.len() < DEEPEST {
            self.0.push((name.to_vec(), own));
        }
        own
    }

    pub fn close(&mut self, name: &[u8]) {
        if let Some(at) = self.0.iter().rposition(|(open, _)| open == name) {
            self.0.truncate(at);
        }
    }

    pub fn innermost(&self) -> Inherited {
        self.0.last().map(|(_, inherited)| *inherited).unwrap_or_default()
    }
}
