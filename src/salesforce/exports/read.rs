//! From export files to [`Exports`]. Each record is known by its type, or else by its columns.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::object::KEY_FIELDS;
use super::{Exported, Exports, Grant};
use crate::finding::{Code, Error, Finding, Place, Result, Severity};
use crate::input::{self, limits};
use crate::salesforce::assignment::{Assigned, Assignment, Unreadable};
use crate::salesforce::grantee::Grantee;
use crate::salesforce::records::Export;
use crate::salesforce::schema::query_command;
use crate::salesforce::{Record, api_name, short_id};
use crate::sentence::sentence;
use crate::text::{join, quote};

/// In a folder, only files with these endings are read.
const EXTENSIONS: [&str; 7] = ["json", "jsonl", "csv", "tsv", "txt", "xlsx", "xls"];
const QUERIES_HELP: &str = "`samlsim queries` prints the commands for the exports that are read";

/// Many users have the same set, which is kept once.
type Shared = HashSet<Arc<Assigned>>;

impl Exports {
    /// Adds the records of a file, or of the files in and below a folder.
    pub fn read(&mut self, path: &Path) -> Result<()> {
        if !path.is_dir() {
            return self.read_file(path);
        }
        let before = self.files.len();
        for file in Self::files_at(path)? {
            match self.read_file(&file) {
                // A folder may hold other files too, such as the users.
                Err(error) if error.is(Code::NotRecords) => {
                    self.warnings.extend(error.into_findings().into_iter().map(passed_over));
                }
                outcome => outcome?,
            }
        }
        if self.files.len() == before {
            let empty = Finding::error(Code::NoRecords, "the folder has no export that is read");
            return Err(empty.fix(QUERIES_HELP).at(&Place::file(path.display())).into());
        }
        Ok(())
    }

    /// The file itself, or the files in a folder that may be exports.
    pub fn files_at(path: &Path) -> Result<Vec<PathBuf>> {
        if !path.is_dir() {
            return Ok(vec![path.to_owned()]);
        }
        let is_export = |file: &PathBuf| {
            let extension = file.extension().unwrap_or_default();
            EXTENSIONS.iter().any(|known| extension.eq_ignore_ascii_case(known))
        };
        Ok(input::files_in(path)?.into_iter().filter(is_export).collect())
    }

    fn read_file(&mut self, path: &Path) -> Result<()> {
        let bytes = input::read_file(path, limits::DATA_FILE)?;
        let export =
            Export::read(Place::file(path.display()), bytes, limits::DATA_FILE, &KEY_FIELDS)?;
        let mut objects = HashSet::new();
        let mut shared = Shared::new();
        for record in export.records() {
            let (record, place) = record?;
            let object = Exported::of_record(&record).ok_or_else(|| unknown(&record).at(&place))?;
            if object == Exported::User {
                let problem = "these are users, who are read only from the users' file";
                self.warnings.push(Finding::note(Code::NoEffect, problem).at(&export.place));
                return Ok(());
            }
            self.add(object, &record, &mut shared).map_err(|error| error.at(&place))?;
            objects.insert(object);
        }
        if objects.is_empty() {
            // With no record to go by, only the file's name can say what the org has none of.
            let named = Exported::named(api_name(&export.place.file));
            objects.insert(named.ok_or_else(|| nameless().at(&export.place))?);
        }
        for object in objects {
            *self.objects.entry(object).or_insert(true) &= !export.is_partial;
        }
        self.warnings.extend(export.warnings);
        self.files.push(path.to_owned());
        Ok(())
    }

    fn add(&mut self, object: Exported, record: &Record, shared: &mut Shared) -> Result<()> {
        check_fields(object, record)?;
        let id = |field: &str| short_id(&record.text(field).unwrap_or_default()).to_owned();
        let grantee = |relationship| Grantee::exported(record.view(), relationship);
        match object {
            Exported::SetupEntityAccess => {
                let kind = record.text("SetupEntityType");
                self.has_service_provider_grants |= kind.as_deref() == Some("ServiceProvider");
                let profile = Some(grantee("parent.profile")).filter(Grantee::is_identified);
                let grant = Grant { set: grantee("parent"), profile };
                if grant.set.name.is_some() {
                    self.sets.add(&grant.set);
                }
                self.grants.entry(id("SetupEntityId")).or_default().push(grant);
            }
            Exported::ExternalClientApplication
            | Exported::ConnectedApplication
            | Exported::CustomPermission => {
                let entity = grantee("");
                let names = entity.full_name().into_iter().chain(entity.label);
                for name in names.map(|name| name.to_lowercase()) {
                    let ids = self.entities.entry((object, name)).or_default();
                    ids.extend(Some(id("Id")).filter(|id| !ids.contains(id)));
                }
            }
            Exported::UserLogin => {
                let value = record.get("IsFrozen").unwrap_or(crate::formula::Value::Blank);
                let is_frozen =
                    value.to_bool().map_err(|_| bad_value(("IsFrozen".into(), value)))?;
                self.frozen.extend((is_frozen == Some(true)).then(|| id("UserId")));
            }
            Exported::PermissionSet => drop(self.sets.add(&grantee(""))),
            Exported::PermissionSetGroup => drop(self.groups.add(&grantee(""))),
            Exported::PermissionSetGroupComponent => {
                let group = self.groups.add(&grantee("permissionsetgroup"));
                group.members.push(grantee("permissionset"));
            }
            Exported::PermissionSetAssignment => {
                let Some(mut assignment) = Assignment::read(record.view()).map_err(bad_value)?
                else {
                    return Ok(());
                };
                shared.insert(assignment.assigned.clone());
                assignment.assigned =
                    shared.get(&assignment.assigned).cloned().unwrap_or(assignment.assigned);
                self.assignments.entry(id("AssigneeId")).or_default().push(assignment);
            }
            Exported::Organization => self.org.extend(record),
            Exported::CustomSetting => {
                let owner = id("SetupOwnerId");
                let is_of_org = owner.starts_with("00D");
                let values =
                    if is_of_org { &mut self.org } else { self.settings.entry(owner).or_default() };
                copy_below(&format!("$Setup.{}", type_of(record)), record, values);
            }
            Exported::CustomMetadata => {
                let name = grantee("").full_name().unwrap_or_default();
                let path = format!("$CustomMetadata.{}.{name}", type_of(record));
                copy_below(&path, record, &mut self.org);
            }
            Exported::User => {}
        }
        Ok(())
    }
}

fn type_of(record: &Record) -> String {
    record.text("attributes.type").unwrap_or_default()
}

fn copy_below(path: &str, record: &Record, into: &mut Record) {
    for (name, value) in record.names().filter_map(|name| Some((name, record.get(name)?))) {
        into.set(&format!("{path}.{name}"), value);
    }
}

fn check_fields(object: Exported, record: &Record) -> Result<()> {
    let is_missing = |field: &&&str| record.get(field).is_none();
    let missing: Vec<&&str> = object.required_fields().iter().filter(is_missing).collect();
    if missing.is_empty() {
        return Ok(());
    }
    let problem = format!("this {} record lacks {}", object.name(), join(missing, "and"));
    let help = object
        .query()
        .map(|query| sentence!("export it again").with_command(query_command(&query)));
    let help = help.unwrap_or_else(|| QUERIES_HELP.into());
    Err(Finding::error(Code::MissingField, problem).fix(help).into())
}

fn bad_value((field, value): Unreadable) -> Error {
    let problem = format!("{field} is {}, which cannot be read", quote(&value.into_text()));
    Finding::error(Code::BadValue, problem).fix("use the file as it was exported").into()
}

fn unknown(record: &Record) -> Finding {
    let problem = match record.text("attributes.type") {
        Some(name) => format!("records of {} have no bearing on a login", quote(&name)),
        None => "its columns are not those of any export that is read".to_owned(),
    };
    Finding::error(Code::NotRecords, problem).fix(QUERIES_HELP)
}

fn nameless() -> Finding {
    let problem = "the file has no records, so what it is an export of is not known";
    Finding::error(Code::NotRecords, problem)
        .fix("name it after its object, such as UserLogin.json")
}

fn passed_over(mut fault: Finding) -> Finding {
    fault.severity = Severity::Warning;
    fault.message += "; the file is left out";
    fault
}
