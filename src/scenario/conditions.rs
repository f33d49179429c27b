//! What a page must be like.

use std::collections::HashMap;

use serde_json::Value;
use serde_json::value::RawValue;

use super::client::Page;
use super::secrets;
use crate::sentence::{MASK, Part, Sentence, quoted, sentence};
use crate::urls::place;

/// Conditions on a page. All that are given must hold.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Conditions {
    pub status: Option<u16>,
    /// A whole URL, or one relative to the page. Its query counts only if it has one.
    pub final_url: Option<String>,
    pub final_url_contains: Option<String>,
    pub body_contains: Option<String>,
    pub body_lacks: Option<String>,
    pub json: Vec<JsonCondition>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct JsonCondition {
    /// A dotted path or a JSON pointer.
    pub path: String,
    pub test: JsonTest,
    pub value: Value,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum JsonTest {
    Equals,
    ListContains,
    ListLacks,
}

impl Conditions {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    pub fn only_status(&self) -> Self {
        Self { status: self.status, ..Self::default() }
    }

    /// Whether they say what the page has. Any page at all may lack a text.
    pub fn describe_content(&self) -> bool {
        self.body_contains.is_some() || !self.json.is_empty()
    }

    /// The first condition that the page does not meet, with both values.
    pub fn unmet(&self, page: &Page) -> Option<Sentence> {
        if let Some(wanted) = self.status {
            // Redirects are followed, so a condition that names one means the first reply.
            let names_redirect = (300..400).contains(&wanted);
            match if names_redirect { page.first_status() } else { page.status } {
                Some(status) if status == wanted => {}
                Some(status) => return Some(sentence!("the status is {}, not {}", status, wanted)),
                None => {
                    return Some(sentence!("there is no reply, so the status is not {}", wanted));
                }
            }
        }
        let url = page.final_url();
        if let Some(wanted) = &self.final_url
            && !is_at(page, wanted)
        {
            return Some(sentence!("the final URL is \"{}\", not {}", place(url), quoted(wanted)));
        }
        if let Some(wanted) = &self.final_url_contains
            && !url.as_str().contains(wanted)
        {
            let url = place(url);
            return Some(sentence!("the final URL, {}, does not contain {}", url, quoted(wanted)));
        }
        if let Some(wanted) = &self.body_contains
            && !page.text().contains(wanted)
        {
            return Some(sentence!("the page does not contain {}", quoted(wanted)));
        }
        if let Some(unwanted) = &self.body_lacks
            && page.text().contains(unwanted)
        {
            return Some(sentence!("the page contains {}", quoted(unwanted)));
        }
        let first = self.json.first()?;
        let Some(json) = page.json() else {
            return Some(sentence!("the page is not JSON, so it has no {}", first.path));
        };
        self.json.iter().find_map(|condition| condition.unmet(json))
    }

    /// Whether a condition on the page's content or URL holds this value as a word of its own.
    pub fn mentions(&self, value: &str) -> bool {
        self.replacing(&[(value, "")]) != *self
    }

    /// The conditions that would hold for anyone, since they mention none of a user's `values`.
    pub fn without_values<'a>(&self, values: impl Iterator<Item = &'a str>) -> Self {
        let blanked = self.replacing(&values.map(|value| (value, "")).collect::<Vec<_>>());
        let if_same =
            |own: &Option<String>, other: &Option<String>| own.clone().filter(|_| own == other);
        Self {
            status: self.status,
            final_url: if_same(&self.final_url, &blanked.final_url),
            final_url_contains: if_same(&self.final_url_contains, &blanked.final_url_contains),
            body_contains: if_same(&self.body_contains, &blanked.body_contains),
            body_lacks: if_same(&self.body_lacks, &blanked.body_lacks),
            json: self.json.iter().filter(|it| blanked.json.contains(it)).cloned().collect(),
        }
    }

    /// The conditions for another user, given pairs of the first user's value and the other's.
    /// There may be several readings: the first user's username may be their email too, while the
    /// other user's two differ.
    pub fn fitted(&self, pairs: &[(&str, &str)]) -> Vec<Self> {
        let changed = pairs.iter().filter(|(old, new)| old != new && self.mentions(old));
        let mut readings = Vec::new();
        for preferred in changed {
            let reading = self.replacing(&[&[*preferred], pairs].concat());
            if !readings.contains(&reading) {
                readings.push(reading);
            }
        }
        readings
    }

    fn replacing(&self, pairs: &[(&str, &str)]) -> Self {
        let replace = |text: &Option<String>| text.as_deref().map(|it| replace_words(it, pairs));
        let json = self
            .json
            .iter()
            .map(|it| JsonCondition { value: replace_in_json(&it.value, pairs), ..it.clone() });
        Self {
            status: self.status,
            final_url: replace(&self.final_url),
            final_url_contains: replace(&self.final_url_contains),
            body_contains: replace(&self.body_contains),
            body_lacks: replace(&self.body_lacks),
            json: json.collect(),
        }
    }
}

impl JsonCondition {
    fn unmet(&self, json: &RawValue) -> Option<Sentence> {
        let Self { path, test, value: wanted } = self;
        let shown = |value: &Value| {
            if secrets::names_token(path) {
                Part::Words(MASK)
            } else {
                Part::Json(value.to_string())
            }
        };
        let value = shown(wanted);
        let Some(found) = &find(json, path) else {
            // A misspelt path would otherwise lack every value.
            return Some(match test {
                JsonTest::Equals => {
                    sentence!("the JSON has no {}, which should be {}", path, value)
                }
                _ => sentence!("the JSON has no {}, which should be a list", path),
            });
        };
        let is_wanted = |it: &Value| it == wanted || is_same_number(it, wanted);
        let fault = match (test, found.as_array()) {
            (JsonTest::Equals, _) if !is_wanted(found) => sentence!("not {}", value),
            (JsonTest::Equals, _) => return None,
            (_, None) => "which is not a list".into(),
            (JsonTest::ListContains, Some(items)) if !items.iter().any(is_wanted) => {
                sentence!("which lacks {}", value)
            }
            (JsonTest::ListLacks, Some(items)) if items.iter().any(is_wanted) => {
                sentence!("which holds {}", value)
            }
            (_, Some(_)) => return None,
        };
        Some(sentence!("the JSON has {} = {}, {}", path, shown(found), fault))
    }
}

/// Replaces whole words only. Where one value is the start of another, the longer one counts.
fn replace_words(text: &str, pairs: &[(&str, &str)]) -> String {
    let mut replaced = String::new();
    let mut at = 0;
    while let Some(next) = text[at..].chars().next() {
        let starts_word = !text[..at].ends_with(char::is_alphanumeric);
        let fits = |old: &str| {
            let rest = text[at..].strip_prefix(old).filter(|_| starts_word && !old.is_empty());
            rest.is_some_and(|rest| !rest.starts_with(char::is_alphanumeric))
        };
        let fitting = pairs.iter().filter(|(old, _)| fits(old));
        match fitting.min_by_key(|(old, _)| std::cmp::Reverse(old.len())) {
            Some((old, new)) => {
                replaced.push_str(new);
                at += old.len();
            }
            None => {
                replaced.push(next);
                at += next.len_utf8();
            }
        }
    }
    replaced
}

fn replace_in_json(value: &Value, pairs: &[(&str, &str)]) -> Value {
    match value {
        Value::String(text) => replace_words(text, pairs).into(),
        Value::Array(items) => items.iter().map(|item| replace_in_json(item, pairs)).collect(),
        other => other.clone(),
    }
}

/// `1.0` is `1`. Beyond 2^53 a float stands for several whole numbers, and so equals none of them.
fn is_same_number(found: &Value, wanted: &Value) -> bool {
    const EXACT_BELOW: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;
    found.as_f64().is_some_and(|it| Some(it) == wanted.as_f64() && it.abs() < EXACT_BELOW)
}

fn is_at(page: &Page, wanted: &str) -> bool {
    let mut found = page.final_url().clone();
    let Ok(wanted) = page.url.join(wanted) else { return false };
    if wanted.query().is_none() {
        found.set_query(None);
    }
    if wanted.fragment().is_none() {
        found.set_fragment(None);
    }
    found == wanted
}

/// The value at a dotted path or a JSON pointer.
pub fn find(json: &RawValue, path: &str) -> Option<Value> {
    let found = match path.strip_prefix('/') {
        Some(pointer) => pointer.split('/').try_fold(json, |parent, key| {
            child(parent, &key.replace("~1", "/").replace("~0", "~"))
        }),
        None => at_dotted(json, path),
    };
    serde_json::from_str(found?.get()).ok()
}

/// Attribute names are often URLs, so a key may hold dots itself.
fn at_dotted<'a>(json: &'a RawValue, path: &str) -> Option<&'a RawValue> {
    let deeper = |(dot, _)| at_dotted(child(json, &path[..dot])?, &path[dot + 1..]);
    child(json, path).or_else(|| path.match_indices('.').find_map(deeper))
}

fn child<'a>(json: &'a RawValue, key: &str) -> Option<&'a RawValue> {
    if let Ok(mut members) = serde_json::from_str::<HashMap<String, &RawValue>>(json.get()) {
        return members.remove(key);
    }
    let position: usize = key.parse().ok()?;
    serde_json::from_str::<Vec<&RawValue>>(json.get()).ok()?.get(position).copied()
}
