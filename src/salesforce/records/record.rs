//! One record's fields, under dotted names. Nested JSON and CSV headers both come to this form.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use crate::finding::{Code, Finding, Result};
use crate::formula::Value;
use crate::input::limits;
use crate::text::quote;

/// Fields by lower-case name, each with its name as written.
#[derive(Debug, Clone, Default)]
pub struct Record(BTreeMap<String, (String, Value)>);

impl Record {
    /// Adds a field that an export gave. It may repeat, but only with the same value.
    pub fn add(&mut self, name: String, value: Value) -> Result<()> {
        limits::FIELDS.check(self.0.len() + 1)?;
        let known = match self.0.entry(name.to_ascii_lowercase()) {
            Entry::Vacant(entry) => {
                entry.insert((name, value));
                return Ok(());
            }
            Entry::Occupied(entry) => &mut entry.into_mut().1,
        };
        if known.is_blank() {
            *known = value;
        } else if *known != value && !value.is_blank() {
            let first = quote(&known.clone().into_text());
            let second = quote(&value.into_text());
            let problem = format!("the field {} is both {first} and {second}", quote(&name));
            return Err(Finding::error(Code::BadRecord, problem).help("keep one").into());
        }
        Ok(())
    }

    /// Sets a field, and drops any that lay below it.
    pub fn set(&mut self, name: &str, value: Value) {
        let key = name.to_ascii_lowercase();
        let prefix = format!("{key}.");
        self.0.retain(|other, _| !other.starts_with(&prefix));
        self.0.insert(key, (name.to_owned(), value));
    }

    pub fn extend(&mut self, other: &Self) {
        self.0.extend(other.0.clone());
    }

    /// A field's value: `None` if the export does not say, and blank if it says null. An ID is
    /// found wherever exports keep it, and a path through an empty relationship is blank.
    pub fn get(&self, path: &str) -> Option<Value> {
        let path = path.to_ascii_lowercase();
        if let Some(value) = self.exact(&path) {
            return Some(value.clone());
        }
        let id = path.strip_suffix("id").and_then(|owner| self.id_of(owner.trim_end_matches('.')));
        let mut relationships = path.match_indices('.').map(|(dot, _)| &path[..dot]);
        id.or_else(|| relationships.find_map(|owner| self.id_of(owner).filter(Value::is_blank)))
    }

    /// Whether there is a field of this name, or any below it.
    pub fn mentions(&self, name: &str) -> bool {
        self.at_or_below(name).next().is_some()
    }

    /// The path of each record of a subquery, such as `PermissionSetAssignments.records.0`.
    pub fn related(&self, relationship: &str) -> Vec<String> {
        let relationship = relationship.to_ascii_lowercase();
        let prefix = format!("{relationship}.");
        let mut paths: Vec<String> = self
            .below(&prefix)
            .filter_map(|path| {
                let rest = path[prefix.len()..].trim_start_matches("records.");
                let (position, _) = rest.split_once('.')?;
                let end = path.len() - rest.len() + position.len();
                position.parse::<usize>().is_ok().then(|| path[..end].to_owned())
            })
            .collect();
        paths.dedup();
        paths
    }

    /// How many records a subquery has and how many it should have, if it was cut off. The second
    /// is unknown when the export only says that more follow.
    pub fn shortfall(&self, relationship: &str) -> Option<(usize, Option<usize>)> {
        let member = |name: &str| self.exact(&format!("{relationship}.{name}").to_lowercase());
        // CSV gives every user as many columns as the user with the most needs.
        let has_values =
            |path: &&String| self.at_or_below(path).any(|(_, value)| !value.is_blank());
        let present = self.related(relationship).iter().filter(has_values).count();
        let total = member("totalSize").and_then(|total| total.clone().into_text().parse().ok());
        let is_unfinished = member("done").is_some_and(|done| done.to_bool() == Ok(Some(false)));
        let total = total.filter(|total| *total > present);
        (total.is_some() || is_unfinished).then_some((present, total))
    }

    /// The relationships that hold a subquery's result, as written.
    pub fn subqueries(&self) -> Vec<&str> {
        let mut found: Vec<&str> = self
            .0
            .iter()
            .filter(|(key, _)| key.ends_with(".totalsize") || key.ends_with(".done"))
            .filter_map(|(_, (name, _))| Some(name.rsplit_once('.')?.0))
            .collect();
        found.dedup();
        found
    }

    /// A field and those below it, by their names as written.
    pub fn at_or_below(&self, path: &str) -> impl Iterator<Item = (&str, &Value)> + use<'_> {
        let path = path.to_ascii_lowercase();
        // `/` is the character after `.`.
        let below = self.0.range(format!("{path}.")..format!("{path}/")).map(|(_, field)| field);
        self.0.get(&path).into_iter().chain(below).map(|(name, value)| (name.as_str(), value))
    }

    /// Every field, by its name in lower case.
    pub fn entries(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.0.iter().map(|(key, (_, value))| (key.as_str(), value))
    }

    /// Whether there is a field of just this name.
    pub fn has(&self, name: &str) -> bool {
        self.0.contains_key(&name.to_ascii_lowercase())
    }

    /// Every name, as written.
    pub fn all_names(&self) -> impl Iterator<Item = &str> {
        self.0.values().map(|(name, _)| name.as_str())
    }

    /// The names as written, less the API's own bookkeeping.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        let own = self.0.iter().filter(|(key, _)| !key.contains("attributes."));
        own.map(|(_, (name, _))| name.as_str())
    }

    fn exact(&self, key: &str) -> Option<&Value> {
        self.0.get(key).map(|(_, value)| value)
    }

    fn below<'a>(&'a self, prefix: &'a str) -> impl Iterator<Item = &'a str> {
        let from = self.0.range(prefix.to_owned()..).map(|(key, _)| key.as_str());
        from.take_while(move |key| key.starts_with(prefix))
    }

    /// The ID of a related record, or of this one if `owner` is empty.
    fn id_of(&self, owner: &str) -> Option<Value> {
        let dot = if owner.is_empty() { "" } else { "." };
        let lookup = match owner.strip_suffix("__r") {
            Some(custom) => [custom, "__c"].concat(),
            None => [owner, "id"].concat(),
        };
        if let Some(id) = self.exact(&[owner, dot, "id"].concat()).or_else(|| self.exact(&lookup)) {
            return Some(id.clone());
        }
        if let Some(url) =
            self.exact(&[owner, dot, "attributes.url"].concat()).and_then(Value::as_str)
        {
            return url.rsplit('/').next().map(|id| Value::Text(id.to_owned()));
        }
        self.exact(owner).filter(|value| value.is_blank()).cloned()
    }
}
