//! The fields that a policy needs and an export lacks, and the query that would export them.

use crate::finding::{Code, Error, Finding, Input, Result};
use crate::formula::{Global, Reference};
use crate::salesforce::schema::{ASSIGNMENTS, Object};
use crate::salesforce::{Org, Record, User};
use crate::text::{join, nearest};

/// How many missing fields are listed. A file that lacks more is simply the wrong one.
const MOST_LISTED: usize = 200;

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Missing(Vec<Reference>);

impl Missing {
    pub fn add(&mut self, global: Global, path: &str) {
        let same =
            |known: &Reference| known.global == global && known.path.eq_ignore_ascii_case(path);
        if self.0.len() < MOST_LISTED && !self.0.iter().any(same) {
            self.0.push(Reference { global, path: path.to_owned() });
        }
    }

    /// Fails with all the missing fields, if there are any.
    pub fn check(&self, user: &User, org: &Org) -> Result<()> {
        if self.is_empty() { Ok(()) } else { Err(self.error(user, org)) }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn extend(&mut self, other: &Self) {
        for field in &other.0 {
            self.add(field.global, &field.path);
        }
    }

    /// It must not be empty.
    pub fn error(&self, user: &User, org: &Org) -> Error {
        let missing = |wanted: fn(Global) -> bool| -> Vec<String> {
            self.0.iter().filter(|field| wanted(field.global)).map(export_name).collect()
        };
        let mut findings = Vec::new();
        let of_user = missing(|global| global != Global::Organization && !is_org_wide(global));
        if !of_user.is_empty() {
            let wanted = columns(&user.record, &of_user);
            let help = format!(
                "{}export them: {}",
                left_out(Object::User, &of_user),
                Object::User.export_command(wanted)
            );
            findings.push(lacking("the user", &of_user, &user.record).fix(help));
        }
        let of_org = missing(|global| global == Global::Organization);
        if !of_org.is_empty() {
            let object = Object::Organization;
            let has_any = of_org.iter().any(|field| object.can_select(field));
            let wanted = of_org.iter().map(String::as_str).chain((!has_any).then_some("Id"));
            let help = format!(
                "{}export them, and give that as the org's record: {}",
                left_out(object, &of_org),
                object.export_command(wanted.chain(org.record.names()))
            );
            findings.push(
                lacking("the Organization record", &of_org, &org.record)
                    .fix(help)
                    .about(Input::Org),
            );
        }
        let org_wide = missing(is_org_wide);
        if let Some(first) = org_wide.first() {
            let help = format!(
                "see `samlsim queries` for how to get them, or add them to the user or org file, as in {{\"{first}\": \"value\"}}"
            );
            findings.push(lacking("the user or org file", &org_wide, &org.record).fix(help));
        }
        Error::from_findings(findings).at(&user.place)
    }
}

/// The missing fields and those already there, so that the new export can replace the file.
fn columns<'b>(record: &'b Record, missing: &'b [String]) -> impl Iterator<Item = &'b str> {
    const MOST_KEPT: usize = 40;
    let kept = record.names().filter(|name| Object::User.can_select(name)).take(MOST_KEPT);
    let assignments = record.mentions(ASSIGNMENTS).then_some(ASSIGNMENTS);
    let needed = ["Id", "Username", "Email"].into_iter();
    needed.chain(missing.iter().map(String::as_str)).chain(kept).chain(assignments)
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
pub fn is_org_wide(global: Global) -> bool {
    !matches!(global, Global::User | Global::Profile | Global::UserRole | Global::Organization)
}

/// The name of a field in an export.
pub fn export_name(Reference { global, path }: &Reference) -> String {
    match global {
        Global::User | Global::Organization => path.clone(),
        Global::Profile | Global::UserRole => format!("{}.{path}", &global.name()[1..]),
        _ => format!("{}.{path}", global.name()),
    }
}

fn lacking(owner: &str, fields: &[String], present: &Record) -> Finding {
    const MOST_SUGGESTED: usize = 20;
    let mut described = fields.to_vec();
    for field in described.iter_mut().take(MOST_SUGGESTED) {
        if let Some(near) = nearest(field, present.names()) {
            *field += &format!(" (it has {near})");
        }
    }
    let fields = join(described, "and");
    Finding::error(
        Code::MissingField,
        format!("the policy needs fields that {owner} lacks: {fields}"),
    )
}
