//! Looking up the fields that a policy needs, and saying how to export those that are missing.

use crate::finding::{Error, Finding, Result};
use crate::formula::{Global, Reference, Value};
use crate::salesforce::{Org, Record, User, short_id};
use crate::text::{join, nearest, quote};

/// Standard User fields that a subject may be, in lower case. Any other name is a custom field.
const STANDARD_FIELDS: [&str; 22] = [
    "alias",
    "city",
    "communitynickname",
    "companyname",
    "contactid",
    "country",
    "department",
    "division",
    "email",
    "employeenumber",
    "extension",
    "fax",
    "federationidentifier",
    "firstname",
    "id",
    "lastname",
    "managerid",
    "mobilephone",
    "name",
    "phone",
    "title",
    "username",
];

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
        match &value {
            // Exports have 18-character IDs, and formulas see 15.
            Value::Text(id) | Value::Untyped(id) if standard && field.ends_with("id") => {
                Value::Text(short_id(id).to_owned())
            }
            Value::Untyped(_) if standard && field.starts_with("is") => {
                value.to_bool().map_or(value, Value::from)
            }
            Value::Untyped(cell) if is_spreadsheet_work(cell) => {
                let (field, cell) = (&reference.path, quote(cell));
                let problem = format!("{field} is {cell}, which a spreadsheet may have rewritten");
                let help = "use the CSV file as exported, or import its columns as text";
                let changed = Finding::warning("spreadsheet-value", problem).help(help);
                self.warnings.push(changed.at(&self.user.place));
                value
            }
            _ => value,
        }
    }

    pub fn text(&mut self, global: Global, path: &str) -> String {
        self.value(&Reference { global, path: path.to_owned() }).into_text()
    }

    /// The API name of the field that a policy names as its subject. Real files leave off `__c`.
    pub fn subject_field(&self, name: &str) -> String {
        let custom = format!("{name}__c");
        let has = |field: &str| self.user.record.get(field).is_some();
        let standard = STANDARD_FIELDS.contains(&name.to_ascii_lowercase().as_str());
        let complete = name.to_ascii_lowercase().ends_with("__c");
        if has(name) || complete || standard && !has(&custom) { name.to_owned() } else { custom }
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
            let query = self.query(&of_user);
            let help = format!("export them: sf data query --json -q \"{query}\"");
            findings.push(lacking("the user", &of_user, &self.user.record).help(help));
        }
        let of_org = missing(|global| global == Global::Organization);
        if !of_org.is_empty() {
            let query = format!("SELECT {} FROM Organization", of_org.join(", "));
            let help = format!("export them for --org FILE: sf data query --json -q \"{query}\"");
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

    /// A query for the missing fields and the plain ones already there, so that its result can
    /// replace the file.
    fn query(&self, missing: &[String]) -> String {
        const MOST_KEPT: usize = 40;
        let record = &self.user.record;
        let is_field = |name: &&str| {
            let first = name.split('.').next().unwrap_or_default().to_ascii_lowercase();
            let not_of_user = [
                "organization",
                "permissionsetassignments",
                "persistentid",
                "api",
                "label",
                "setup",
                "permission",
                "custommetadata",
            ];
            let plain = name.chars().all(|c| c.is_ascii_alphanumeric() || "._".contains(c));
            let empty_relationship =
                ["profile", "userrole", "manager"].contains(&name.to_ascii_lowercase().as_str());
            plain && !not_of_user.contains(&first.as_str()) && !empty_relationship
        };
        let assignments =
            record.mentions(super::access::ASSIGNMENTS).then_some(super::access::ASSIGNMENTS);
        let mut fields: Vec<&str> = Vec::new();
        let wanted =
            ["Id", "Username", "Email"].into_iter().chain(missing.iter().map(String::as_str));
        for field in
            wanted.chain(record.names().filter(is_field).take(MOST_KEPT)).chain(assignments)
        {
            if !fields.iter().any(|known| known.eq_ignore_ascii_case(field)) {
                fields.push(field);
            }
        }
        let subquery = "(SELECT PermissionSetId, PermissionSet.Name FROM PermissionSetAssignments)";
        format!(
            "SELECT {} FROM User",
            fields.join(", ").replace(super::access::ASSIGNMENTS, subquery)
        )
    }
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

/// Excel turns a long number into `1.23457E+14`, and `true` into `TRUE`.
fn is_spreadsheet_work(cell: &str) -> bool {
    matches!(cell, "TRUE" | "FALSE")
        || cell.contains("E+") && cell.replace(',', ".").parse::<f64>().is_ok()
}
