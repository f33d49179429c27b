//! Looking up the fields that a policy needs, and saying how to export those that are missing.

use crate::finding::{Error, Finding, Result};
use crate::formula::{Global, Reference, Value};
use crate::salesforce::schema::{ASSIGNMENTS, Object};
use crate::salesforce::{Org, Record, User, short_id, spreadsheet};
use crate::text::{join, nearest};

/// Past this many missing fields, the file is simply the wrong one.
const MOST_LISTED: usize = 200;

/// One user's fields and their org's. It keeps count of what was asked for and is not there.
pub struct Fields<'a> {
    pub user: &'a User,
    org: &'a Org,
    missing: Vec<Reference>,
    pub warnings: Vec<Finding>,
}

impl<'a> Fields<'a> {
    pub fn new(user: &'a User, org: &'a Org) -> Self {
        Self { user, org, missing: Vec::new(), warnings: user.warnings.clone() }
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
            if standard && field.starts_with("is") && value.to_bool().is_ok() {
                return value.to_bool().map_or(value, Value::from);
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
        let same =
            |known: &Reference| known.global == global && known.path.eq_ignore_ascii_case(path);
        if self.missing.len() < MOST_LISTED && !self.missing.iter().any(same) {
            self.missing.push(Reference { global, path: path.to_owned() });
        }
    }

    /// Fails with all the missing fields, if there are any.
    pub fn check_complete(&self) -> Result<()> {
        let missing = |wanted: fn(Global) -> bool| -> Vec<String> {
            self.missing.iter().filter(|field| wanted(field.global)).map(export_name).collect()
        };
        let mut findings = Vec::new();
        let of_user = missing(|global| global != Global::Organization && !is_org_wide(global));
        if !of_user.is_empty() {
            let wanted = self.columns(&of_user);
            let help = format!(
                "{}export them: {}",
                left_out(Object::User, &of_user),
                Object::User.export_command(wanted)
            );
            findings.push(lacking("the user", &of_user, &self.user.record).help(help));
        }
        let of_org = missing(|global| global == Global::Organization);
        if !of_org.is_empty() {
            let object = Object::Organization;
            let has_any = of_org.iter().any(|field| object.can_select(field));
            let wanted = of_org.iter().map(String::as_str).chain((!has_any).then_some("Id"));
            let help = format!(
                "{}export them for --org FILE: {}",
                left_out(object, &of_org),
                object.export_command(wanted.chain(self.org.record.names()))
            );
            findings.push(lacking("the Organization record", &of_org, &self.org.record).help(help));
        }
        let org_wide = missing(is_org_wide);
        if let Some(first) = org_wide.first() {
            let help =
                format!("add them to the user or org file, as in {{\"{first}\": \"value\"}}");
            findings.push(lacking("the user or org file", &org_wide, &self.org.record).help(help));
        }
        Error::if_any(findings).map(drop).map_err(|error| error.at(&self.user.place))
    }

    fn find(&self, reference: &Reference) -> Option<Value> {
        let Reference { global, path } = reference;
        let (own, shared, org) = (&self.user.record, &*self.user.shared, &self.org.record);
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

    /// The missing fields and those already there, so that the new export can replace the file.
    fn columns<'b>(&'b self, missing: &'b [String]) -> impl Iterator<Item = &'b str> {
        const MOST_KEPT: usize = 40;
        let record = &self.user.record;
        let kept = record.names().filter(|name| Object::User.can_select(name)).take(MOST_KEPT);
        let assignments = record.mentions(ASSIGNMENTS).then_some(ASSIGNMENTS);
        let needed = ["Id", "Username", "Email"].into_iter();
        needed.chain(missing.iter().map(String::as_str)).chain(kept).chain(assignments)
    }
}

/// The API name of a policy's subject field. Real files leave off `__c`.
pub fn subject_field_name(name: &str) -> String {
    if Object::User.can_select(name) { name.to_owned() } else { format!("{name}__c") }
}

/// Names the missing fields that the query cannot safely ask for, to put in front of it.
fn left_out(object: Object, missing: &[String]) -> String {
    let unknown: Vec<&String> =
        missing.iter().filter(|field| *field != ASSIGNMENTS && !object.can_select(field)).collect();
    if unknown.is_empty() {
        return String::new();
    }
    format!(
        "not every org has {}, so check the spelling (a custom field ends in __c) and add what \
         yours has; ",
        join(unknown, "or")
    )
}

/// Globals that are settings of the org rather than fields of a record.
fn is_org_wide(global: Global) -> bool {
    !matches!(global, Global::User | Global::Profile | Global::UserRole | Global::Organization)
}

/// The name of a field in an export.
fn export_name(Reference { global, path }: &Reference) -> String {
    match global {
        Global::User | Global::Organization => path.clone(),
        Global::Profile | Global::UserRole => format!("{}.{path}", &global.name()[1..]),
        _ => format!("{}.{path}", global.name()),
    }
}

fn lacking(owner: &str, fields: &[String], present: &Record) -> Finding {
    const MOST_SUGGESTED: usize = 20;
    let describe = |(position, field): (usize, &String)| match nearest(
        field,
        present.names().filter(|_| position < MOST_SUGGESTED),
    ) {
        Some(near) => format!("{field} (it has {near})"),
        None => field.clone(),
    };
    let fields = join(fields.iter().enumerate().map(describe), "and");
    Finding::error("missing-field", format!("the policy needs fields that {owner} lacks: {fields}"))
}
