//! A report shows labels where the API has names, both for columns and for user types.

use super::Record;
use crate::finding::{Finding, Result};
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

/// The fields whose absence changes a login without stopping it. Each has a word that a column
/// meant as that field would hold, and whole names that such a column goes by.
const DECIDING: [(&str, &str, &[&str]); 3] = [
    ("IsActive", "active", &["status", "userstatus", "enabled", "disabled", "deactivated"]),
    ("UserType", "usertype", &["type", "userlicense"]),
    ("PersistentId", "persistent", &[]),
];

/// The field that a column's label, in lower case, stands for.
fn field_of(label: &str) -> Option<&'static str> {
    Some(match label.strip_prefix("user: ").unwrap_or(label) {
        "user id" => "Id",
        "user name" => "Username",
        "email address" => "Email",
        "federation id" | "saml federation id" => "FederationIdentifier",
        "active" => "IsActive",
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
pub fn read_labels(record: &mut Record) -> Result<()> {
    let labelled: Vec<(&str, Value)> = (record.entries())
        .filter_map(|(key, value)| Some((field_of(key)?, value.clone())))
        .filter(|(field, value)| record.get(field).is_none() && !is_nested(value))
        .collect();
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
        record.add(field.to_owned(), value)?;
    }
    Ok(())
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
        return Some(Finding::warning("unknown-user-type", problem).help(help));
    };
    record.set("UserType", Value::Text((*value).to_owned()));
    None
}

/// A warning for each deciding field that is absent while a column nearly names it.
pub fn near_misses(record: &Record) -> Vec<Finding> {
    let absent = DECIDING.iter().filter(|(field, ..)| record.get(field).is_none());
    let near = absent.filter_map(|(field, word, synonyms)| {
        let is_near = |name: &&str| {
            // Other dotted names are fields of other records.
            let own = name.strip_prefix("User.").unwrap_or(name);
            let name = letters(own);
            !own.contains('.')
                && (name.contains(word)
                    || synonyms.contains(&name.as_str())
                    || is_misspelt(&name, word)
                    || is_misspelt(&name, &field.to_ascii_lowercase()))
        };
        let column = quote(record.names().find(is_near)?);
        let problem =
            format!("the column {column} is not read as {field}, which decides the login");
        let help = format!("rename it to {field} if it is that field, or export {field} too");
        Some(Finding::warning("unread-column", problem).help(help))
    });
    near.collect()
}

fn is_misspelt(name: &str, word: &str) -> bool {
    // This runs for every user, and the first two tests spare most names the third.
    name.len().abs_diff(word.len()) <= 1
        && name.as_bytes().first() == word.as_bytes().first()
        && strsim::osa_distance(name, word) <= 2
}

/// A related record that a tool has written into one cell.
fn is_nested(value: &Value) -> bool {
    let starts = ["{", "[", "@{", "System.", "OrderedDict("];
    value.as_str().is_some_and(|text| starts.iter().any(|start| text.starts_with(start)))
}

fn letters(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).map(|c| c.to_ascii_lowercase()).collect()
}
