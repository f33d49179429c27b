//! What samlsim says, kept in parts until it is written.
//!
//! The parts tell our own words from what came with an input. So a writer can mask a value before it
//! is cut, and can set a command as code, without reading the finished text.

use std::fmt::Display;

use crate::finding::Input;
use crate::text::{QUOTED_CHARS, quote_up_to, shorten, toml_line};

/// What stands for a masked value. It is the same for all, so that no length shows.
pub const MASK: &str = "***";

/// Enough for a path, and for an error in the query.
const URL_CHARS: usize = 500;

/// It does not implement `Display`, so that `format!` cannot flatten it by accident.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Sentence(Vec<Part>);

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Part {
    /// Our own words, which are never masked.
    Words(&'static str),
    /// A name, a number or a time that may come from an input.
    Text(String),
    /// A value from an input. It may be personal or secret, and is cut only when it is written.
    Quoted { value: String, most_chars: usize },
    /// A value from a page, as JSON. It too is cut only when it is written.
    Json(String),
    /// A place that a browser went to, without the tokens that can be told by their look.
    Url(String),
    /// A finished text, in which our words cannot be told from the values.
    Prose(String),
    /// A line for a scenario, which a trial has shown to help.
    Setting { key: &'static str, line: String },
    /// A command to paste. It comes last, so that it ends its line.
    Command(String),
    /// An input. Each front end has its own name for it.
    Input(Input),
    /// The scenario's table for the SP, which is another one for a tenant.
    SpTable,
    /// The command that prints the IdP's metadata, which takes options for a tenant.
    MetadataCommand,
}

/// Like `format!`, but it makes a [`Sentence`], and takes only `{}`.
macro_rules! sentence {
    ($words:literal $(, $value:expr)* $(,)?) => {{
        // The compiler counts the values, and `concat!` keeps it from capturing any by name.
        let _ = || format_args!(concat!($words) $(, stringify!($value))*).as_str();
        $crate::sentence::Sentence::fill($words, &[$(&$value),*])
    }};
}
pub(crate) use sentence;

/// What can stand for a `{}`.
pub trait Filling {
    fn add_to(&self, sentence: &mut Sentence);
}

pub fn quoted(value: &str) -> Sentence {
    quoted_up_to(value, QUOTED_CHARS)
}

pub fn quoted_up_to(value: &str, most_chars: usize) -> Sentence {
    Part::Quoted { value: value.to_owned(), most_chars }.into()
}

/// The parts of a public field's text. A caller may have changed the text, and then they are not known.
pub fn in_parts(text: &str, parts: Option<&Sentence>) -> Sentence {
    parts.filter(|parts| parts.plain() == text).cloned().unwrap_or_else(|| text.to_owned().into())
}

pub fn setting(key: &'static str, value: &str) -> Sentence {
    Part::Setting { key, line: toml_line(key, value) }.into()
}

impl Sentence {
    pub fn fill(mut words: &'static str, values: &[&dyn Filling]) -> Self {
        let mut sentence = Self::default();
        let mut values = values.iter();
        while let Some(at) = words.find(['{', '}']) {
            let is_gap = words[at..].starts_with("{}");
            // Otherwise the brace is doubled, and stands for itself.
            sentence.0.push(Part::Words(&words[..if is_gap { at } else { at + 1 }]));
            if is_gap && let Some(value) = values.next() {
                value.add_to(&mut sentence);
            }
            words = &words[at + 2..];
        }
        sentence.0.extend((!words.is_empty()).then_some(Part::Words(words)));
        sentence
    }

    pub fn separated(items: impl IntoIterator<Item = Self>, separator: &'static str) -> Self {
        let mut parts = Vec::new();
        for item in items {
            parts.extend((!parts.is_empty()).then_some(Part::Words(separator)));
            parts.extend(item.0);
        }
        Self(parts)
    }

    /// `a`, `a and b`, `a, b and c`.
    pub fn list(items: impl IntoIterator<Item = Self>, conjunction: &'static str) -> Self {
        let mut items: Vec<Self> = items.into_iter().collect();
        let last = items.pop().unwrap_or_default();
        if items.is_empty() {
            return last;
        }
        sentence!("{} {} {}", Self::separated(items, ", "), Part::Words(conjunction), last)
    }

    /// `a, b and 7 more`.
    pub fn some_of(items: impl IntoIterator<Item = Self>, most: usize) -> Self {
        let mut items = items.into_iter();
        let listed: Vec<Self> = items.by_ref().take(most).collect();
        let more = Some(items.count()).filter(|more| *more > 0);
        Self::list(listed.into_iter().chain(more.map(|more| sentence!("{} more", more))), "and")
    }

    pub fn push(&mut self, more: impl Into<Self>) {
        self.0.extend(more.into().0);
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn parts(&self) -> &[Part] {
        &self.0
    }

    pub fn map(&self, replace: impl Fn(&Part) -> Part) -> Self {
        Self(self.0.iter().map(replace).collect())
    }

    /// The text, with nothing masked but the tokens in URLs.
    pub fn plain(&self) -> String {
        self.0.iter().map(Part::plain).collect()
    }

    /// The words, and the command that they lead up to.
    pub fn split_command(&self) -> (String, Option<&str>) {
        match self.0.as_slice() {
            [words @ .., Part::Command(command)] => {
                (words.iter().map(Part::plain).collect(), Some(command))
            }
            _ => (self.plain(), None),
        }
    }

    /// Adds the command that does what the sentence says.
    pub fn with_command(mut self, command: impl Into<String>) -> Self {
        self.push(Part::Command(command.into()));
        self
    }

    /// Adds words at the end, or else before the command.
    pub fn with_remark(mut self, remark: Self) -> Self {
        let command = self.0.pop_if(|last| matches!(last, Part::Command(_)));
        self.push(remark);
        self.0.extend(command);
        self
    }
}

impl Part {
    fn plain(&self) -> String {
        match self {
            Self::Words(words) => (*words).to_owned(),
            Self::Text(text) | Self::Prose(text) => text.clone(),
            Self::Quoted { value, most_chars } => quote_up_to(value, *most_chars),
            Self::Json(value) => shorten(value, QUOTED_CHARS).into_owned(),
            Self::Url(url) => shorten(url, URL_CHARS).into_owned(),
            Self::Setting { line, .. } => format!("`{line}`"),
            Self::Command(command) => format!(": {command}"),
            Self::Input(input) => input.name().to_owned(),
            Self::SpTable => "[sp]".to_owned(),
            Self::MetadataCommand => "`samlsim metadata`".to_owned(),
        }
    }
}

impl From<Part> for Sentence {
    fn from(part: Part) -> Self {
        Self(vec![part])
    }
}

impl From<&'static str> for Sentence {
    fn from(words: &'static str) -> Self {
        Part::Words(words).into()
    }
}

impl From<String> for Sentence {
    fn from(text: String) -> Self {
        Part::Prose(text).into()
    }
}

impl<T: Display> Filling for T {
    fn add_to(&self, sentence: &mut Sentence) {
        sentence.push(Part::Text(self.to_string()));
    }
}

impl Filling for Part {
    fn add_to(&self, sentence: &mut Sentence) {
        sentence.push(self.clone());
    }
}

impl Filling for Sentence {
    fn add_to(&self, sentence: &mut Sentence) {
        sentence.push(self.clone());
    }
}

impl Filling for &Sentence {
    fn add_to(&self, sentence: &mut Sentence) {
        Sentence::add_to(self, sentence);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_stay_apart_from_the_words_and_braces_in_them_are_text() {
        let sentence = sentence!("put {{ {} }} for {}", "{}", quoted_up_to("Ada Lovelace", 3));
        assert_eq!(sentence.plain(), "put { {} } for \"Ada…\"");
        let whole = Part::Quoted { value: "Ada Lovelace".to_owned(), most_chars: 3 };
        assert_eq!(sentence.parts().last(), Some(&whole));
    }

    #[test]
    fn a_command_stays_at_the_end() {
        let fix = sentence!("retrieve it").with_command("sf x").with_remark(" (--org)".into());
        assert_eq!(fix.plain(), "retrieve it (--org): sf x");
        assert_eq!(fix.split_command(), ("retrieve it (--org)".to_owned(), Some("sf x")));
    }

    #[test]
    fn a_long_list_says_how_many_are_left_out() {
        let list = |most| Sentence::some_of(["a", "b", "c"].map(Sentence::from), most).plain();
        assert_eq!([list(1), list(3)], ["a and 2 more", "a, b and c"]);
    }
}
