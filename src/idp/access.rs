//! Who may use an app.

use percent_encoding::percent_decode_str;

use super::fields::Fields;
use super::{ErrorCode, Refusal, assumed};
use crate::finding::{Finding, Result};
use crate::formula::{Global, Value};
use crate::salesforce::{Policy, User, is_record_id, same_record};
use crate::text::{join, quote, shorten};

pub const ASSIGNMENTS: &str = "PermissionSetAssignments";

/// The first characters of a Profile's and of a PermissionSet's ID.
const ID_PREFIXES: [&str; 2] = ["00e", "0PS"];

/// A profile or a permission set that a user has, by whichever names the export gives.
struct Grant {
    id: Option<String>,
    names: Vec<String>,
}

/// Why the user may not log in, if that is so. A field that could have changed the answer, and
/// that the export lacks, is noted as missing instead.
pub fn refusal(policy: &Policy, fields: &mut Fields<'_>) -> Result<Option<Refusal>> {
    let user = fields.user;
    if !is_active(user)? {
        return Ok(Some(ErrorCode::NoAccess.because("the user is inactive")));
    }
    if assumed::open_to_all(policy) {
        return Ok(None);
    }
    let profile = Grant::read(user, "Profile", &["Name"]);
    if profile.is_in(&policy.profiles) {
        return Ok(None);
    }
    let sets: Vec<Grant> = (user.record.related(ASSIGNMENTS).iter())
        .map(|assignment| Grant::permission_set(user, &format!("{assignment}.PermissionSet")))
        .filter(|set| set.label().is_some())
        .collect();
    if sets.iter().any(|set| set.is_in(&policy.permission_sets)) {
        return Ok(None);
    }

    for entry in &policy.profiles {
        let field = if is_id(entry) { "ProfileId" } else { "Profile.Name" };
        if user.record.get(field).is_none() {
            fields.lacks(Global::User, field);
        }
    }
    let undecided = |entry: &String| {
        let lacks =
            |set: &Grant| if is_id(entry) { set.id.is_none() } else { set.names.is_empty() };
        !user.record.mentions(ASSIGNMENTS) || sets.iter().any(lacks)
    };
    if policy.permission_sets.iter().any(undecided) {
        fields.lacks(Global::User, ASSIGNMENTS);
    }

    let mut causes = Vec::new();
    if !policy.profiles.is_empty() {
        let (has, allowed) = (profile.describe(&policy.profiles), listed(&policy.profiles));
        causes.push(format!("the user's profile is {has}; the policy allows {allowed}"));
    }
    if !policy.permission_sets.is_empty() {
        let held: Vec<String> =
            sets.iter().map(|set| set.describe(&policy.permission_sets)).collect();
        let has = match &held[..] {
            [] => "the user has no permission sets".to_owned(),
            held => format!("the user's permission sets are {}", listed(held)),
        };
        causes.push(format!("{has}; the policy allows {}", listed(&policy.permission_sets)));
    }
    Ok(Some(ErrorCode::NoAccess.because(causes.join(". Also, "))))
}

/// A user is active unless the export says otherwise.
fn is_active(user: &User) -> Result<bool> {
    let value = user.record.get("IsActive").unwrap_or(Value::Blank);
    value.to_bool().map(|active| active != Some(false)).map_err(|_| {
        let problem = format!("IsActive is {}; expected true or false", quote(&value.into_text()));
        let help = "use the file as exported: a spreadsheet translates these words";
        Finding::error("bad-value", problem).help(help).at(&user.place).into()
    })
}

impl Grant {
    fn read(user: &User, path: &str, name_fields: &[&str]) -> Self {
        let text =
            |field: &str| user.text(&[path, ".", field].concat()).filter(|text| !text.is_empty());
        Self { id: text("Id"), names: name_fields.iter().filter_map(|field| text(field)).collect() }
    }

    /// A packaged one is listed with its namespace in front.
    fn permission_set(user: &User, path: &str) -> Self {
        let mut set = Self::read(user, path, &["Name", "Label"]);
        let namespace =
            user.text(&[path, ".NamespacePrefix"].concat()).filter(|text| !text.is_empty());
        let packaged = namespace.zip(set.names.first()).map(|(ns, name)| format!("{ns}__{name}"));
        set.names.extend(packaged);
        set
    }

    fn is_in(&self, list: &[String]) -> bool {
        list.iter().any(|entry| {
            // The Metadata API percent-encodes punctuation in names.
            let name = percent_decode_str(entry).decode_utf8_lossy().to_lowercase();
            self.id.as_ref().is_some_and(|id| same_record(id, entry))
                || self.names.iter().any(|own| own.to_lowercase() == name)
        })
    }

    fn label(&self) -> Option<&str> {
        self.names.first().or(self.id.as_ref()).map(String::as_str)
    }

    /// Its name, and its ID too when the list it failed to match has IDs.
    fn describe(&self, list: &[String]) -> String {
        match (self.names.first(), &self.id) {
            (Some(name), Some(id)) if list.iter().any(|entry| is_id(entry)) => {
                format!("{name} ({id})")
            }
            _ => self.label().unwrap_or("blank").to_owned(),
        }
    }
}

fn is_id(entry: &str) -> bool {
    is_record_id(entry) && ID_PREFIXES.iter().any(|prefix| entry[..3].eq_ignore_ascii_case(prefix))
}

fn listed(names: &[String]) -> String {
    const SHOWN: usize = 20;
    let more = (names.len() > SHOWN).then(|| format!("{} more", names.len() - SHOWN).into());
    join(names.iter().take(SHOWN).map(|name| shorten(name, 120)).chain(more), "and")
}
