//! What a page must be like.

use serde_json::Value;

use super::client::Page;
use crate::net::shown;
use crate::text::{quote, shorten};

/// Conditions on a page. All that are given must hold.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Rule {
    pub status: Option<u16>,
    /// A whole URL, or one relative to the page. Its query counts only if it has one.
    pub final_url: Option<String>,
    pub final_url_contains: Option<String>,
    pub body_contains: Option<String>,
    /// Dotted paths or JSON pointers, and the value at each.
    pub json: Vec<(String, Value)>,
}

impl Rule {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// The first condition that the page does not meet, with both values.
    pub fn unmet(&self, page: &Page) -> Option<String> {
        if let Some(wanted) = self.status {
            // Redirects are followed, so a rule that names one means the first reply.
            let names_redirect = (300..400).contains(&wanted);
            match if names_redirect { page.first_status() } else { page.status } {
                Some(status) if status == wanted => {}
                Some(status) => return Some(format!("the status is {status}, not {wanted}")),
                None => return Some(format!("there is no reply, so the status is not {wanted}")),
            }
        }
        let url = page.final_url();
        if let Some(wanted) = &self.final_url
            && !is_at(page, wanted)
        {
            return Some(format!("the final URL is {}, not {}", quote(&shown(url)), quote(wanted)));
        }
        if let Some(wanted) = &self.final_url_contains
            && !url.as_str().contains(wanted)
        {
            let url = shown(url);
            return Some(format!("the final URL, {url}, does not contain {}", quote(wanted)));
        }
        if let Some(wanted) = &self.body_contains
            && !page.contains(wanted)
        {
            return Some(format!("the page does not contain {}", quote(wanted)));
        }
        self.unmet_in_json(page)
    }

    fn unmet_in_json(&self, page: &Page) -> Option<String> {
        let (first_path, _) = self.json.first()?;
        let text = page.content().trim_start_matches('\u{feff}');
        let Ok(json) = serde_json::from_str::<Value>(text) else {
            return Some(format!("the page is not JSON, so it has no {first_path}"));
        };
        for (path, wanted) in &self.json {
            let Some(found) = find(&json, path) else {
                return Some(format!("the JSON has no {path}, which should be {wanted}"));
            };
            let is_same_number = found.is_number() && found.as_f64() == wanted.as_f64();
            if found != wanted && !is_same_number {
                let found = found.to_string();
                return Some(format!(
                    "the JSON has {path} = {}, not {wanted}",
                    shorten(&found, 200)
                ));
            }
        }
        None
    }

    /// The rule less its conditions on content, which may name one user.
    pub fn without_content(&self) -> Self {
        Self { body_contains: None, json: Vec::new(), ..self.clone() }
    }

    /// The rule for another user: where it expects a value of the first, it expects the second's.
    pub fn reworded(&self, values: &[(&str, &str)]) -> Self {
        let reword = |text: &str| {
            let present = values.iter().filter(|(old, _)| text.contains(old));
            // The longest, since one value may be part of another.
            let longest = present.max_by_key(|(old, _)| old.len());
            match longest {
                Some((old, new)) => text.replace(old, new),
                None => text.to_owned(),
            }
        };
        let json = self.json.iter().map(|(path, value)| match value {
            Value::String(text) => (path.clone(), reword(text).into()),
            other => (path.clone(), other.clone()),
        });
        Self {
            body_contains: self.body_contains.as_deref().map(reword),
            json: json.collect(),
            ..self.clone()
        }
    }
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

/// Attribute names are often URLs, so a key may hold dots itself.
fn find<'a>(json: &'a Value, path: &str) -> Option<&'a Value> {
    if path.starts_with('/') {
        return json.pointer(path);
    }
    let step = |key: &str| json.get(key).or_else(|| json.get(key.parse::<usize>().ok()?));
    let deeper = |(dot, _)| find(step(&path[..dot])?, &path[dot + 1..]);
    step(path).or_else(|| path.match_indices('.').find_map(deeper))
}
