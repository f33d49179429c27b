//! A user whose fields give the values of a capture, and the formulas that read them.

use indexmap::IndexMap;

use super::policy::formula_of;
use crate::idp::assumed::PORTAL_USER_TYPES;
use crate::idp::layout::usual_fields;
use crate::idp::values::DEFAULT_ATTRIBUTES;
use crate::saml::NameIdFormat;

/// Salesforce allows 40 characters before `__c`, and a number may have to follow.
const LONGEST_STEM: usize = 34;
/// The field of a subject that no other subject type would send unchanged.
pub const SUBJECT_FIELD: &str = "Name_Id__c";

pub struct InferredUser {
    pub fields: IndexMap<String, String>,
    /// As a policy writes it.
    pub subject_type: &'static str,
    /// Each custom attribute's key and formula.
    pub formulas: Vec<(String, String)>,
}

impl InferredUser {
    /// Each attribute has its values in one text, as a formula gives them.
    pub fn new(name_id: &str, format: NameIdFormat, attributes: &IndexMap<String, String>) -> Self {
        let mut user =
            Self { fields: IndexMap::new(), subject_type: "Username", formulas: Vec::new() };
        let [id, username, email, is_portal] = DEFAULT_ATTRIBUTES.map(|name| attributes.get(name));
        user.set("Id", id.map_or("005000000000001", String::as_str));
        if let Some(username) = username.filter(|name| !name.trim().is_empty()) {
            user.set("Username", username);
        }
        if let Some(email) = email {
            user.set("Email", email);
        }
        let is_portal = is_portal.is_some_and(|value| value == "true");
        user.set("UserType", if is_portal { PORTAL_USER_TYPES[0] } else { "Standard" });
        user.choose_subject(name_id, format, is_portal);

        let custom =
            || attributes.iter().filter(|(name, _)| !DEFAULT_ATTRIBUTES.contains(&name.as_str()));
        for (name, value) in custom() {
            if let Some([field]) = usual_fields(name) {
                user.set_if_absent(field, value);
            }
        }
        let address = Some(name_id).filter(|it| it.contains('@')).unwrap_or("user@example.com");
        for (field, value) in [("Username", address), ("Email", address)] {
            user.set_if_absent(field, value);
        }
        for (name, value) in custom().filter(|(name, _)| !name.trim().is_empty()) {
            let formula = user.formula_for(name, value);
            user.formulas.push((name.clone(), formula));
        }
        user
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(&self.fields).expect("every key is a string") + "\n"
    }

    fn choose_subject(&mut self, name_id: &str, format: NameIdFormat, is_portal: bool) {
        let is_in = |field| self.fields.get(field).is_some_and(|value| value == name_id);
        let is_opaque = matches!(format, NameIdFormat::Persistent | NameIdFormat::Transient);
        let (subject_type, field) = match () {
            // Any other subject of such a user gets the org's ID in front.
            () if is_portal && format == NameIdFormat::EmailAddress => {
                ("CustomAttribute", SUBJECT_FIELD)
            }
            () if is_in("Username") => ("Username", "Username"),
            () if is_in("Id") && name_id.len() == 15 => ("UserId", "Id"),
            () if is_opaque => ("PersistentId", "PersistentId"),
            () if name_id.contains('@') && !self.fields.contains_key("Username") => {
                ("Username", "Username")
            }
            () => ("FederationId", "FederationIdentifier"),
        };
        self.subject_type = subject_type;
        self.set(field, name_id);
    }

    /// A standard field is used where it has the value, since `test` varies those between users.
    fn formula_for(&mut self, name: &str, value: &str) -> String {
        let gives_value = |fields: &[&str]| {
            let values = fields.iter().map(|field| self.fields.get(*field).map(String::as_str));
            values.collect::<Option<Vec<_>>>().is_some_and(|values| values.join(" ") == value)
        };
        let identifying: [&[&str]; 4] =
            [&["Email"], &["Username"], &["FederationIdentifier"], &["PersistentId"]];
        let mut candidates = usual_fields(name).into_iter().chain(identifying);
        if let Some(fields) = candidates.find(|fields| gives_value(fields)) {
            return formula_of(fields);
        }
        let field = self.new_field(name);
        self.set(&field, value);
        formula_of(&[field])
    }

    /// A custom field that is named after the attribute.
    fn new_field(&self, attribute: &str) -> String {
        let last_part = attribute.rsplit(['/', ':']).next().unwrap_or_default();
        let words =
            last_part.split(|c: char| !c.is_ascii_alphanumeric()).filter(|it| !it.is_empty());
        let mut stem = Vec::from_iter(words).join("_");
        if !stem.starts_with(|c: char| c.is_ascii_alphabetic()) {
            stem.insert_str(0, "Attribute_");
        }
        stem.truncate(LONGEST_STEM);
        let stem = stem.trim_end_matches('_');
        let numbered = (2..).map(|number| format!("{stem}_{number}__c"));
        let is_free = |new: &String| !self.fields.keys().any(|old| old.eq_ignore_ascii_case(new));
        [format!("{stem}__c")].into_iter().chain(numbered).find(is_free).unwrap_or_default()
    }

    fn set(&mut self, field: &str, value: &str) {
        self.fields.insert(field.to_owned(), value.to_owned());
    }

    fn set_if_absent(&mut self, field: &str, value: &str) {
        if !value.trim().is_empty() && !self.fields.contains_key(field) {
            self.set(field, value);
        }
    }
}
