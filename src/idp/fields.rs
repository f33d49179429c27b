//! Looking up the fields that a policy needs.

use super::access::has_permission;
use super::missing::{Missing, export_name, is_org_wide};
use crate::finding::Finding;
use crate::formula::{Global, Reference, Value};
use crate::salesforce::project::Components;
use crate::salesforce::schema::Object;
use crate::salesforce::{Org, Record, User, short_id, spreadsheet};
use crate::time::Time;

/// One user's fields and their org's. It keeps count of what was asked for and is not there.
pub struct Fields<'a> {
    pub user: &'a User,
    files: &'a Components,
    org: &'a Org,
    pub now: Time,
    pub missing: Missing,
    /// Whether a field has been read that samlsim made up.
    pub has_made_up: bool,
    pub warnings: Vec<Finding>,
}

impl<'a> Fields<'a> {
    pub fn new(user: &'a User, files: &'a Components, org: &'a Org, now: Time) -> Self {
        let warnings = user.warnings.clone();
        Self { user, files, org, now, missing: Missing::default(), has_made_up: false, warnings }
    }

    /// Whether a made-up field has been read since the last call.
    pub fn take_made_up(&mut self) -> bool {
        std::mem::take(&mut self.has_made_up)
    }

    /// A field as a formula sees it. A missing one is noted, and is blank for now.
    pub fn value(&mut self, reference: &Reference) -> Value {
        let Some(value) = self.find(reference) else {
            self.missing.add(reference.global, &reference.path);
            return Value::Blank;
        };
        self.has_made_up |=
            reference.global == Global::User && self.user.is_made_up(&reference.path);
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
        let exported = &self.org.exports.org;
        let among = |records: &[&Record]| records.iter().copied().find_map(under_global);
        match global {
            Global::User => own.get(path),
            Global::Organization => {
                org.get(path).or_else(|| exported.get(path)).or_else(|| among(&[org, own, shared]))
            }
            // The project's label is the one that will be deployed, so only a user's own field wins.
            Global::Label => under_global(own)
                .or_else(|| Some(Value::Text(self.files.label(path)?.to_owned())))
                .or_else(|| among(&[shared, org])),
            Global::Setup => {
                among(&[own, shared, org]).or_else(|| self.custom_setting(under_global))
            }
            Global::Permission => among(&[own, shared, org]).or_else(|| {
                has_permission(path, self.user, self.files, self.org, self.now).map(Value::Bool)
            }),
            _ => among(&[own, shared, org, exported]),
        }
    }

    /// The user's own value of a hierarchy custom setting, or else their profile's, or else the org's.
    fn custom_setting(&self, value_in: impl Fn(&Record) -> Option<Value>) -> Option<Value> {
        let exports = &self.org.exports;
        let of_owner = |field| exports.settings.get(short_id(&self.user.record.text(field)?));
        let levels = [of_owner("Id"), of_owner("ProfileId"), Some(&exports.org)];
        let value = levels.into_iter().flatten().filter_map(&value_in).min_by_key(Value::is_blank);
        // The setting may have been exported with values only for others.
        value.or_else(|| exports.settings.values().find_map(&value_in).map(|_| Value::Blank))
    }
}

/// The API name of a policy's subject field. Real files leave off `__c`.
pub fn subject_field_name(name: &str) -> String {
    if Object::User.can_select(name) { name.to_owned() } else { format!("{name}__c") }
}
