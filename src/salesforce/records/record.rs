//! One record's fields, under dotted names. Nested JSON and CSV headers both come to this form.

use std::ops::Range;

use crate::finding::{Code, Finding, Result};
use crate::formula::Value;
use crate::input::limits;
use crate::text::quote;

/// Fields in the order of their keys. A key is a name in lower case.
///
/// A user with ten permission sets has over a hundred fields. So all names share one buffer, and
/// all keys another.
#[derive(Debug, Clone, Default)]
pub struct Record {
    names: String,
    keys: String,
    fields: Vec<Field>,
}

#[derive(Debug, Clone)]
struct Field {
    /// Its place in both buffers.
    span: Range<usize>,
    value: Value,
}

/// Takes the fields that an export gives, in any order.
#[derive(Default)]
pub struct RecordBuilder(Record);

/// A record, or one of the records of its subquery.
#[derive(Clone, Copy)]
pub struct View<'a> {
    record: &'a Record,
    fields: &'a [Field],
    /// The length of the path that leads to these fields.
    prefix: usize,
}

impl RecordBuilder {
    pub fn push(&mut self, name: &str, value: Value) -> Result<()> {
        limits::FIELDS.check(self.0.fields.len() + 1)?;
        let field = self.0.field(name, value);
        self.0.fields.push(field);
        Ok(())
    }

    /// A field may repeat, but only with the same value.
    pub fn finish(self) -> Result<Record> {
        let Record { names, keys, mut fields } = self.0;
        let key = |field: &Field| &keys.as_bytes()[field.span.clone()];
        fields.sort_by(|a, b| key(a).cmp(key(b)));
        let mut conflict = None;
        fields.dedup_by(|later, first| {
            if key(later) != key(first) {
                return false;
            }
            if first.value.is_blank() {
                first.value = later.value.clone();
            } else if first.value != later.value && !later.value.is_blank() {
                conflict = Some(two_values(&names[later.span.clone()], &first.value, &later.value));
            }
            true
        });
        conflict.map_or(Ok(Record { names, keys, fields }), |conflict| Err(conflict.into()))
    }
}

impl From<Record> for RecordBuilder {
    fn from(record: Record) -> Self {
        Self(record)
    }
}

fn two_values(name: &str, first: &Value, second: &Value) -> Finding {
    let [first, second] = [first, second].map(|value| quote(&value.clone().into_text()));
    let problem = format!("the field {} is both {first} and {second}", quote(name));
    Finding::error(Code::BadRecord, problem).fix("keep one")
}

impl Record {
    /// Sets a field, and drops any that lay below it.
    pub fn set(&mut self, name: &str, value: Value) {
        let key = name.to_ascii_lowercase();
        self.fields.drain(self.below(&key));
        let field = self.field(name, value);
        match self.position(&key) {
            Ok(position) => self.fields[position] = field,
            Err(position) => self.fields.insert(position, field),
        }
    }

    /// Adds the other record's fields, in place of any of the same names.
    pub fn extend(&mut self, other: &Self) {
        for field in &other.fields {
            self.set(other.name(field), field.value.clone());
        }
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

    /// A field as text, unless it is absent or blank.
    pub fn text(&self, path: &str) -> Option<String> {
        self.get(path).filter(|value| !value.is_blank()).map(Value::into_text)
    }

    /// Whether there is a field of this name, or any below it.
    pub fn mentions(&self, name: &str) -> bool {
        self.at_or_below(name).next().is_some()
    }

    pub fn view(&self) -> View<'_> {
        View { record: self, fields: &self.fields, prefix: 0 }
    }

    /// Each record of a subquery. Its path is such as `PermissionSetAssignments.records.0`.
    pub fn related(&self, relationship: &str) -> Vec<View<'_>> {
        let mut rest = &self.fields[self.below(&relationship.to_ascii_lowercase())];
        let mut views = Vec::new();
        while let Some(first) = rest.first() {
            let key = self.key(first);
            let inner = key[relationship.len() + 1..].trim_start_matches("records.");
            let position = inner.split_once('.').map(|(position, _)| position);
            let Some(position) = position.filter(|it| it.parse::<usize>().is_ok()) else {
                rest = &rest[1..];
                continue;
            };
            let path = &key[..key.len() - inner.len() + position.len() + 1];
            let (fields, later) =
                rest.split_at(rest.partition_point(|it| self.key(it).starts_with(path)));
            views.push(View { record: self, fields, prefix: path.len() });
            rest = later;
        }
        views
    }

    /// How many records a subquery has and how many it should have, if it was cut off. The second
    /// is unknown when the export only says that more follow.
    pub fn shortfall(&self, relationship: &str) -> Option<(usize, Option<usize>)> {
        let member = |name: &str| self.exact(&format!("{relationship}.{name}").to_lowercase());
        // CSV gives every user as many columns as the user with the most needs.
        let has_values = |view: &&View<'_>| view.fields.iter().any(|it| !it.value.is_blank());
        let present = self.related(relationship).iter().filter(has_values).count();
        let total = member("totalSize").and_then(|total| total.clone().into_text().parse().ok());
        let is_unfinished = member("done").is_some_and(|done| done.to_bool() == Ok(Some(false)));
        let total = total.filter(|total| *total > present);
        (total.is_some() || is_unfinished).then_some((present, total))
    }

    /// The relationships that hold a subquery's result, as written.
    pub fn subqueries(&self) -> Vec<&str> {
        let is_of_result = |field: &&Field| {
            self.key(field).ends_with(".totalsize") || self.key(field).ends_with(".done")
        };
        let owners = self.fields.iter().filter(is_of_result);
        let mut found: Vec<&str> =
            owners.filter_map(|field| Some(self.name(field).rsplit_once('.')?.0)).collect();
        found.dedup();
        found
    }

    /// A field and those below it, by their names as written.
    pub fn at_or_below(&self, path: &str) -> impl Iterator<Item = (&str, &Value)> + use<'_> {
        let key = path.to_ascii_lowercase();
        let positions = self.position(&key).into_iter().chain(self.below(&key));
        positions.map(|position| &self.fields[position]).map(|it| (self.name(it), &it.value))
    }

    /// Every field, by its key.
    pub fn entries(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.view().entries()
    }

    /// Whether there is a field of just this name.
    pub fn has(&self, name: &str) -> bool {
        self.position(&name.to_ascii_lowercase()).is_ok()
    }

    /// Every name, as written.
    pub fn all_names(&self) -> impl Iterator<Item = &str> {
        self.fields.iter().map(|field| self.name(field))
    }

    /// The names as written, less the API's own bookkeeping.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        let own = self.fields.iter().filter(|field| !self.key(field).contains("attributes."));
        own.map(|field| self.name(field))
    }

    fn field(&mut self, name: &str, value: Value) -> Field {
        let span = self.names.len()..self.names.len() + name.len();
        self.names.push_str(name);
        self.keys.push_str(name);
        self.keys[span.clone()].make_ascii_lowercase();
        Field { span, value }
    }

    fn name(&self, field: &Field) -> &str {
        &self.names[field.span.clone()]
    }

    fn key(&self, field: &Field) -> &str {
        &self.keys[field.span.clone()]
    }

    fn position(&self, key: &str) -> Result<usize, usize> {
        self.fields.binary_search_by(|field| self.key(field).cmp(key))
    }

    fn exact(&self, key: &str) -> Option<&Value> {
        self.position(key).ok().map(|position| &self.fields[position].value)
    }

    /// The positions of the fields whose keys start with this one and a dot.
    fn below(&self, key: &str) -> Range<usize> {
        let prefix = [key, "."].concat();
        let start = self.fields.partition_point(|field| self.key(field) < prefix.as_str());
        let length = self.fields[start..].partition_point(|it| self.key(it).starts_with(&prefix));
        start..start + length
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
            return Some(Value::Text(id_in_url(url).to_owned()));
        }
        self.exact(owner).filter(|value| value.is_blank()).cloned()
    }
}

impl<'a> View<'a> {
    /// Every field, by its key within this record.
    pub fn entries(self) -> impl Iterator<Item = (&'a str, &'a Value)> {
        self.fields.iter().map(move |it| (&self.record.key(it)[self.prefix..], &it.value))
    }

    /// Every field, by its whole name as written.
    pub fn named_entries(self) -> impl Iterator<Item = (&'a str, &'a Value)> {
        self.fields.iter().map(move |field| (self.record.name(field), &field.value))
    }

    pub fn get(self, key: &str) -> Option<&'a Value> {
        self.entries().find(|(own, _)| *own == key).map(|(_, value)| value)
    }
}

/// A nested record may have its ID only at the end of `attributes.url`.
pub fn id_in_url(url: &str) -> &str {
    url.rsplit('/').next().unwrap_or(url)
}
