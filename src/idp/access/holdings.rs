//! What a user brings to any app: whether they may log in at all, their profile, and their
//! assignments.

use std::sync::{Arc, OnceLock};

use super::{Denial, listed};
use crate::finding::{Code, Error, Finding, Result};
use crate::formula::Value;
use crate::salesforce::assignment::{Assigned, Assignment, Unreadable, first_value};
use crate::salesforce::exports::Exported;
use crate::salesforce::grantee::Grantee;
use crate::salesforce::schema::{ASSIGNMENTS, Object, is_standard_profile};
use crate::salesforce::{Org, User};
use crate::text::quote;
use crate::time::Time;

#[derive(Debug)]
pub struct Holdings {
    /// What keeps the user out of every app.
    pub(super) standing: Result<Option<Denial>>,
    pub(super) profile: Profile,
    pub(super) assignments: Vec<Assignment>,
    pub(super) gap: Option<Gap>,
    pub now: Time,
    sets_in_words: OnceLock<String>,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Profile {
    pub grantee: Grantee,
    /// Whether the export has these fields, be they blank or not.
    pub has_name: bool,
    pub has_id: bool,
    /// Whether its name may be that of a standard profile in another language.
    pub may_be_translated: bool,
}

/// Why the user may have other assignments.
#[derive(Debug)]
pub enum Gap {
    NotExported,
    CutOff,
    Unreadable(Error),
}

impl Holdings {
    pub fn new(user: &User, org: &Org, now: Time) -> Self {
        let (assignments, gap) = assignments(user, org);
        let (id, name) = (user.record.get("ProfileId"), user.record.get("Profile.Name"));
        let (has_id, has_name) = (id.is_some(), name.is_some());
        let [id, name] = [id, name].map(|it| it.filter(|it| !it.is_blank()).map(Value::into_text));
        let may_be_translated = !user.has_english_profiles
            && name.as_deref().is_some_and(|it| !is_standard_profile(it));
        let grantee = Grantee { id, name, ..Grantee::default() };
        let profile = Profile { grantee, has_name, has_id, may_be_translated };
        let standing = standing(user, org);
        Self { standing, profile, assignments, gap, now, sets_in_words: OnceLock::new() }
    }

    /// Whether the user is inactive or frozen.
    pub fn has_left(&self) -> bool {
        matches!(self.standing, Ok(Some(_)))
    }

    pub fn profile(&self) -> &Grantee {
        &self.profile.grantee
    }

    pub fn in_force(&self) -> impl Iterator<Item = &Arc<Assigned>> {
        self.assignments.iter().filter(|it| it.is_in_force(self.now)).map(|it| &it.assigned)
    }

    /// The names of the sets and groups that are in force.
    pub fn set_names(&self) -> Vec<String> {
        let assigned = self.in_force().map(|assigned| assigned.grantee());
        assigned.filter(|it| !it.is_of_profile).map(Grantee::title).collect()
    }

    pub(super) fn sets_in_words(&self) -> &str {
        self.sets_in_words.get_or_init(|| match &self.set_names()[..] {
            [] if self.in_force().count() == self.assignments.len() => {
                "the user has no permission sets".to_owned()
            }
            [] => "the user has no permission sets in force".to_owned(),
            names => format!("the user's permission sets are {}", listed(names)),
        })
    }
}

/// A user is active and not frozen, unless an export says otherwise.
fn standing(user: &User, org: &Org) -> Result<Option<Denial>> {
    if checkbox(user, "IsActive")? == Some(false) {
        return Ok(Some(Denial::Inactive));
    }
    let is_frozen = checkbox(user, "IsFrozen")? == Some(true)
        || user.record.text("Id").is_some_and(|id| org.exports.is_frozen(&id));
    Ok(is_frozen.then_some(Denial::Frozen))
}

fn checkbox(user: &User, field: &str) -> Result<Option<bool>> {
    let value = user.record.get(field).unwrap_or(Value::Blank);
    value.to_bool().map_err(|_| {
        let problem = format!("{field} is {}; expected true or false", quote(&value.into_text()));
        let help = "write true or false, or use the file as it was exported";
        Finding::error(Code::BadValue, problem).fix(help).at(&user.place).into()
    })
}

/// The user's own subquery is used if it is whole, and otherwise the export of all assignments too.
fn assignments(user: &User, org: &Org) -> (Vec<Assignment>, Option<Gap>) {
    let (mut assignments, gap) = from_subquery(user);
    if gap.is_none() || user.is_made_up("Id") {
        return (assignments, gap);
    }
    let id = user.record.text("Id").unwrap_or_default();
    if org.exports.has_all(Exported::PermissionSetAssignment) {
        return (org.exports.assignments_of(&id).to_vec(), None);
    }
    assignments.extend_from_slice(org.exports.assignments_of(&id));
    (assignments, gap)
}

fn from_subquery(user: &User) -> (Vec<Assignment>, Option<Gap>) {
    let records = user.record.related(ASSIGNMENTS);
    let mut fault = None;
    if records.is_empty() {
        fault = first_value(user.record.at_or_below(ASSIGNMENTS));
    }
    let mut assignments = Vec::new();
    for record in records {
        match Assignment::read(record) {
            Ok(assignment) => assignments.extend(assignment),
            Err(unreadable) => fault = fault.or(Some(unreadable)),
        }
    }
    let gap = match fault {
        Some(fault) => Some(Gap::Unreadable(unreadable(user, fault))),
        None if !user.record.mentions(ASSIGNMENTS) => Some(Gap::NotExported),
        None => user.record.shortfall(ASSIGNMENTS).map(|_| Gap::CutOff),
    };
    (assignments, gap)
}

fn unreadable(user: &User, (name, value): Unreadable) -> Error {
    let problem = format!(
        "the user's permission sets cannot be read: {} is {}",
        quote(&name),
        quote(&value.into_text())
    );
    let command = Object::User.export_command(["Id", "Username", "Email", ASSIGNMENTS]);
    let help = format!("export them with a subquery, beside the other fields: {command}");
    Finding::error(Code::UnreadableField, problem).fix(help).at(&user.place).into()
}
