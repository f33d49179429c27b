//! A scenario's `account`: where a page shows the app's own ID for the account.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use fancy_regex::Regex;
use serde_json::Value;
use serde_json::value::RawValue;

use crate::scenario::client::Page;
use crate::scenario::client::elements::collapse;
use crate::scenario::conditions;
use crate::text::{pattern, toml_line};

/// The keys under which JSON holds such an ID, less their letter case and their underscores.
const ID_KEYS: [&str; 8] = ["id", "sub", "uid", "uuid", "pk", "userid", "account", "accountid"];
/// How many values are tried as the account's ID. Each costs a search of several pages.
const MOST_CANDIDATES: usize = 50;
/// It bounds the search of an object that nests without end.
const LONGEST_PATH: usize = 100;
const TOKEN: &str = r"([\w-]*\d[\w-]*)";

/// Such as `Account 17`, `User ID: 17`, `data-user-id="17"` and `/users/17`.
static LABELLED_TOKEN: LazyLock<Regex> = LazyLock::new(|| {
    let label = r"\b(?:account|user|member|customer)s?[ _-]?(?:id|number|no\.)?";
    pattern(&format!(r#"(?i)({label}[ :#=/"]{{1,3}}){TOKEN}"#))
});

#[derive(Debug, Clone)]
pub enum Account {
    /// A dotted path or a JSON pointer.
    Json(String),
    /// The pattern's first group is the ID. If it has no group, the whole match is.
    Pattern(Regex),
}

impl Account {
    /// The ID that this page shows.
    pub fn on(&self, page: &Page) -> Option<String> {
        let id = match self {
            Self::Json(path) => match conditions::find(page.json()?, path)? {
                Value::String(text) => text,
                Value::Number(number) => number.to_string(),
                _ => return None,
            },
            Self::Pattern(regex) => {
                [words(page).as_str(), page.source()].iter().find_map(|text| {
                    let groups = regex.captures(text).ok()??;
                    Some(groups.get(1).or(groups.get(0))?.as_str().to_owned())
                })?
            }
        };
        Some(id).filter(|id| !id.trim().is_empty())
    }

    /// Whatever on this page is labelled as an ID. Only a trial can show that it is the account's.
    pub fn candidates(page: &Page) -> Vec<Self> {
        let mut candidates = Vec::new();
        match page.json() {
            Some(json) => add_paths(json, "", &mut candidates),
            None => add_patterns(page, &mut candidates),
        }
        candidates.truncate(MOST_CANDIDATES);
        candidates
    }

    /// Its line in `[sp]`.
    pub fn line(&self) -> String {
        match self {
            Self::Json(path) => toml_line("account", path),
            Self::Pattern(regex) => {
                format!("account = {{ {} }}", toml_line("pattern", regex.as_str()))
            }
        }
    }
}

/// The page's text on one line, with a space wherever a tag stood.
fn words(page: &Page) -> String {
    collapse(&page.text().pieces().flat_map(|piece| [piece, " "]).collect::<String>())
}

/// Lists are left out, since their items are other things than the user.
fn add_paths(json: &RawValue, prefix: &str, candidates: &mut Vec<Account>) {
    let members = serde_json::from_str::<BTreeMap<String, &RawValue>>(json.get());
    for (key, value) in members.into_iter().flatten() {
        let path = format!("{prefix}{key}");
        if value.get().starts_with('{') && path.len() < LONGEST_PATH {
            add_paths(value, &format!("{path}."), candidates);
        } else if ID_KEYS.contains(&key.to_lowercase().replace('_', "").as_str()) {
            candidates.push(Account::Json(path));
        }
    }
}

fn add_patterns(page: &Page, candidates: &mut Vec<Account>) {
    let mut labels = indexmap::IndexSet::<String>::new();
    for text in [words(page).as_str(), page.source()] {
        let found = LABELLED_TOKEN.captures_iter(text).map_while(Result::ok);
        labels.extend(found.map(|groups| groups[1].to_owned()));
    }
    for label in labels.iter().take(MOST_CANDIDATES) {
        let regex = Regex::new(&format!("{}{TOKEN}", fancy_regex::escape(label)));
        candidates.extend(regex.ok().map(Account::Pattern));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scenario::observe::tests::page;

    fn ids(body: &str) -> Vec<String> {
        let page = page(200, "/me", body);
        Account::candidates(&page).iter().filter_map(|account| account.on(&page)).collect()
    }

    #[test]
    fn only_what_is_labelled_as_an_id_is_a_candidate() {
        assert_eq!(ids(r#"{"user": {"id": 7, "age": 36}, "orders": [{"id": 1}]}"#), ["7"]);
        assert_eq!(ids(r#"{"user_id": "a", "sub": "", "id": null}"#), ["a"]);
        assert_eq!(ids("<p>3 orders<p>Account <b>no.</b> 17<p>User guide"), ["17"]);
        assert_eq!(ids(r#"<a data-user-id="a1" href="/members/b2">Me</a>"#), ["a1", "b2"]);
    }
}
