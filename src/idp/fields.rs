//! Looking up the fields that a policy needs.

use super::missing::{Missing, export_name, is_org_wide};
use crate::finding::{Finding, Result};
use crate::formula::{Global, Reference, Value};
use crate::salesforce::schema::Object;
use crate::salesforce::{Org, Record, User, short_id, spreadsheet};

/// One user's fields and their org's. It keeps count of what was asked for and is not there.
pub struct Fields<'a> {
    pub user: &'a User,
    org: &'a Org,
    missing: Missing,
    pub warnings: Vec<Finding>,
}

impl<'a> Fields<'a> {
    pub fn new(user: &'a User, org: &'a Org) -> Self {
        Self { user, org, missing: Missing::default(), warnings: user.warnings.clone() }
    }

    /// A field as a formula sees it. A missing one is noted, and is blank for now.
    pub fn value(&mut self, reference: &Reference) -> Value {
        let Some(value) = self.find(reference) else {
            self.lacks(reference.global, &reference.path);
            return Value::Blank;
        };
        let field = reference.path.rsplit('.').next().unwrap_or_default().to_ascii_lowercase();
        let standard = !field.ends_with("__c") && !is_org_wide(reference.global);
        if let Value::Untyped(cell) = &value {
            if standard
                && field.starts_with("is")
                && let Ok(truth) = value.to_bool()
            {
                return truth.into();
            }
            let warning = spreadsheet::judge_cell(&export_name(reference), cell);
            let warning = warning.map(|warning| warning.at(&self.user.place));
            self.warnings.extend(warning.filter(|warning| !self.warnings.contains(warning)));
        }
        match value.as_str() {
            // Exports have 18-character IDs, and formulas see 15.
            Some(id) if standard && field.ends_with("id") => Value::Text(short_id(id).to_owned()),
            _ => value,
        }
    }

    /// A field of the user that an export need not have.
    pub fn optional_text(&mut self, path: &str) -> Option<String> {
        let value = self.user.record.get(path)?;
        let warning = value.as_str().and_then(|cell| spreadsheet::judge_cell(path, cell));
        self.warnings.extend(warning.map(|warning| warning.at(&self.user.place)));
        Some(value.into_text())
    }

    pub fn text(&mut self, global: Global, path: &str) -> String {
        self.value(&Reference { global, path: path.to_owned() }).into_text()
    }

    /// The field that a policy names as its subject, under the name that this export has it by.
    pub fn subject_field(&self, name: &str) -> String {
        let mut candidates = [name.to_owned(), format!("{name}__c")].into_iter();
        let exported = candidates.find(|field| self.user.record.get(field).is_some());
        exported.unwrap_or_else(|| subject_field_name(name))
    }

    pub fn lacks(&mut self, global: Global, path: &str) {
        self.missing.add(global, path);
    }

    /// Fails with all the missing fields, if there are any.
    pub fn check_complete(&self) -> Result<()> {
        self.missing.check(self.user, self.org)
    }

    fn find(&self, reference: &Reference) -> Option<Value> {
        let Reference { global, path } = reference;
        let own = &self.user.record;
        let shared = &*self.user.shared;
        let org = &self.org.record;
        // In a file, a global's name may keep its `$` or not.
        let under_global = |record: &Record| {
            let name = format!("{}.{path}", global.name());
            record.get(&name[1..]).or_else(|| record.get(&name))
        };
        match global {
            Global::User => own.get(path),
            Global::Organization => {
                org.get(path).or_else(|| [org, own, shared].into_iter().find_map(under_global))
            }
            _ => [own, shared, org].into_iter().find_map(under_global),
        }
    }
}

/// The API name of a policy's subject field. Real files leave off `__c`.
pub fn subject_field_name(name: &str) -> String {
    if Object::User.can_select(name) { name.to_owned() } else { format!("{name}__c") }
}
