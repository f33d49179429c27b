//! What a page must be like.

use serde_json::Value;

use super::client::Page;
use crate::net::shown;
use crate::text::quote;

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
        // Redirects are followed, so a rule that names one means the first reply.
        let status = |wanted: u16| {
            if (300..400).contains(&wanted) { page.first_status } else { page.status }
        };
        if let Some(wanted) = self.status.filter(|wanted| status(*wanted) != *wanted) {
            return Some(format!("the status is {}, not {wanted}", status(wanted)));
        }
        if let Some(wanted) = self.final_url.as_ref().filter(|wanted| !is_at(page, wanted)) {
            return Some(format!(
                "the final URL is {}, not {}",
                quote(&shown(page.final_url())),
                quote(wanted)
            ));
        }
        let url = page.final_url();
        if let Some(wanted) =
            self.final_url_contains.as_ref().filter(|wanted| !url.as_str().contains(*wanted))
        {
            return Some(format!(
                "the final URL, {}, does not contain {}",
                shown(url),
                quote(wanted)
            ));
        }
        if let Some(wanted) = self.body_contains.as_ref().filter(|wanted| !page.contains(wanted)) {
            return Some(format!("the page does not contain {}", quote(wanted)));
        }
        let (first_path, _) = self.json.first()?;
        let Ok(json) = serde_json::from_str::<Value>(page.content().trim_start_matches('\u{feff}'))
        else {
            return Some(format!("the page is not JSON, so it has no {first_path}"));
        };
        self.json.iter().find_map(|(path, wanted)| match find(&json, path) {
            Some(found)
                if found == wanted || found.is_number() && found.as_f64() == wanted.as_f64() =>
            {
                None
            }
            Some(found) => Some(format!(
                "the JSON has {path} = {}, not {wanted}",
                crate::text::shorten(&found.to_string(), 200)
            )),
            None => Some(format!("the JSON has no {path}, which should be {wanted}")),
        })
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
            longest.map_or_else(|| text.to_owned(), |(old, new)| text.replace(old, new))
        };
        let json = self.json.iter().map(|(path, value)| {
            (path.clone(), value.as_str().map_or_else(|| value.clone(), |text| reword(text).into()))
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
