//! A report shows labels where the API has names, both for columns and for user types.

use super::{Record, RecordBuilder};
use crate::finding::{Code, Finding, Result};
use crate::formula::Value;
use crate::salesforce::is_record_id;
use crate::text::quote;

/// Each `UserType` value, with its label.
const USER_TYPES: [(&str, &str); 11] = [
    ("Standard", "Standard"),
    ("PowerPartner", "Partner"),
    ("PowerCustomerSuccess", "Customer Portal Manager"),
    ("CustomerSuccess", "Customer Portal User"),
    ("CspLitePortal", "High Volume Portal"),
    ("CsnOnly", "Chatter Free"),
    ("Guest", "Guest"),
    ("SelfService", "Self Service"),
    ("AutomatedProcess", "Automated Process"),
    ("CloudIntegrationUser", "Cloud Integration User"),
    ("LicenseManager", "License Manager"),
];

/// A field whose absence changes a login without stopping it.
struct Deciding {
    field: &'static str,
    /// What the name of a column that is meant as this field holds, in lower case.
    word: &'static str,
    /// Whole names that such a column goes by.
    synonyms: &'static [&'static str],
}

const DECIDING: [Deciding; 3] = [
    Deciding {
        field: "IsActive",
        word: "active",
        synonyms: &["status", "userstatus", "enabled", "disabled", "deactivated"],
    },
    Deciding { field: "UserType", word: "usertype", synonyms: &["type", "userlicense"] },
    Deciding { field: "PersistentId", word: "persistent", synonyms: &[] },
];

/// The field that a column's label, in lower case, stands for.
fn field_of(label: &str) -> Option<&'static str> {
    Some(match label.strip_prefix("user: ").unwrap_or(label) {
        "user id" => "Id",
        "user name" => "Username",
        "email address" => "Email",
        "federation id" | "saml federation id" => "FederationIdentifier",
        "active" => "IsActive",
        "frozen" | "is frozen" => "IsFrozen",
        "user type" => "UserType",
        "profile" | "profile name" | "profile: name" => "Profile.Name",
        "profile id" | "profile: profile id" => "ProfileId",
        "role" | "role name" | "role: name" => "UserRole.Name",
        "role id" | "role: role id" => "UserRoleId",
        "manager" | "manager: full name" => "Manager.Name",
        "manager: email" => "Manager.Email",
        "manager id" | "manager: user id" => "ManagerId",
        "contact id" => "ContactId",
        "first name" => "FirstName",
        "last name" => "LastName",
        "full name" => "Name",
        "nickname" => "CommunityNickname",
        "company" | "company name" => "CompanyName",
        "employee number" => "EmployeeNumber",
        "cell" | "mobile" | "mobile phone" => "MobilePhone",
        "state/province" => "State",
        "zip/postal code" => "PostalCode",
        "last login" => "LastLoginDate",
        "created date" => "CreatedDate",
        _ => return None,
    })
}

/// Gives each labelled column its field too, unless the export has that field by its own name.
pub fn read_labels(record: Record) -> Result<Record> {
    let labelled: Vec<(&str, Value)> = record
        .entries()
        .filter_map(|(key, value)| Some((field_of(key)?, value.clone())))
        .filter(|(field, value)| record.get(field).is_none() && !is_nested(value))
        .collect();
    if labelled.is_empty() {
        return Ok(record);
    }
    let mut record = RecordBuilder::from(record);
    for (field, value) in labelled {
        let is_id = |prefix: &str| {
            value.as_str().is_some_and(|text| is_record_id(text) && text.starts_with(prefix))
        };
        let field = match field {
            "Profile.Name" if is_id("00e") => "ProfileId",
            "UserRole.Name" if is_id("00E") => "UserRoleId",
            "Manager.Name" if is_id("005") => "ManagerId",
            // With no related record, each of its fields is blank.
            _ if value.is_blank() => field.strip_suffix(".Name").unwrap_or(field),
            _ => field,
        };
        record.push(field, value)?;
    }
    record.finish()
}

/// Turns a user type's label into its value. Any other word gets a warning.
pub fn read_user_type(record: &mut Record) -> Option<Finding> {
    let written = record.get("UserType").filter(|value| !value.is_blank())?.into_text();
    if USER_TYPES.iter().any(|(value, _)| value.eq_ignore_ascii_case(&written)) {
        return None;
    }
    let is_meant = |name: &str| letters(name) == letters(&written);
    let Some((value, _)) =
        USER_TYPES.iter().find(|(value, label)| is_meant(value) || is_meant(label))
    else {
        let problem = format!(
            "the user type {} is unknown, so the user is taken for no portal user",
            quote(&written)
        );
        let help = "export UserType with `sf data query`, which does not translate it";
        return Some(Finding::warning(Code::UnknownUserType, problem).fix(help));
    };
    record.set("UserType", Value::Text((*value).to_owned()));
    None
}

/// A warning for each column that nearly names a deciding field which is absent.
pub fn near_misses(record: &Record) -> Vec<Finding> {
    let absent: Vec<&Deciding> = DECIDING.iter().filter(|it| !record.has(it.field)).collect();
    let mut warnings = Vec::new();
    for column in record.all_names() {
        // Other dotted names are fields of other records.
        let own = column.strip_prefix("User.").unwrap_or(column);
        if own.contains('.') {
            continue;
        }
        let name = letters(own);
        for Deciding { field, .. } in absent.iter().filter(|it| it.is_meant_by(&name)) {
            let problem = format!(
                "the column {} is not read as {field}, which decides the login",
                quote(column)
            );
            let help = format!("rename it to {field} if it is that field, or export {field} too");
            warnings.push(Finding::warning(Code::UnreadColumn, problem).fix(help));
        }
    }
    warnings
}

impl Deciding {
    fn is_meant_by(&self, name: &str) -> bool {
        name.contains(self.word)
            || self.synonyms.contains(&name)
            || is_misspelling(name, self.word)
            || is_misspelling(name, self.field)
    }
}

fn is_misspelling(name: &str, word: &str) -> bool {
    // This runs for every user, and the first two tests spare most names the third.
    name.len().abs_diff(word.len()) <= 1
        && name.bytes().next() == word.bytes().next().map(|first| first.to_ascii_lowercase())
        && name != "username"
        && strsim::osa_distance(name, &word.to_ascii_lowercase()) <= 2
}

/// A related record that a tool has written into one cell.
fn is_nested(value: &Value) -> bool {
    let starts = ["{", "[", "@{", "System.", "OrderedDict("];
    value.as_str().is_some_and(|text| starts.iter().any(|start| text.starts_with(start)))
}

fn letters(name: &str) -> String {
    let mut letters = name.to_ascii_lowercase();
    letters.retain(char::is_alphanumeric);
    letters
}
