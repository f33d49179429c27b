//! Matching a user's profile or permission set with a policy's access list.

use percent_encoding::percent_decode_str;

use crate::salesforce::{User, is_record_id, same_record};

/// The first characters of a Profile's and of a PermissionSet's ID.
const ID_PREFIXES: [&str; 2] = ["00e", "0PS"];

/// A profile or a permission set that a user has, by whichever names the export gives.
pub struct Grant {
    id: Option<String>,
    names: Vec<String>,
}

impl Grant {
    pub fn read(user: &User, path: &str, name_fields: &[&str]) -> Self {
        let text =
            |field: &str| user.field(&[path, ".", field].concat()).filter(|text| !text.is_empty());
        Self { id: text("Id"), names: name_fields.iter().filter_map(|field| text(field)).collect() }
    }

    /// A packaged one is listed with its namespace in front.
    pub fn permission_set(user: &User, path: &str) -> Self {
        let mut set = Self::read(user, path, &["Name", "Label"]);
        let namespace =
            user.field(&[path, ".NamespacePrefix"].concat()).filter(|text| !text.is_empty());
        let packaged = namespace.zip(set.names.first()).map(|(ns, name)| format!("{ns}__{name}"));
        set.names.extend(packaged);
        set
    }

    pub fn is_in(&self, list: &[String]) -> bool {
        list.iter().any(|entry| {
            // The Metadata API percent-encodes punctuation in names.
            let name = percent_decode_str(entry).decode_utf8_lossy().to_lowercase();
            self.id.as_ref().is_some_and(|id| same_record(id, entry))
                || self.names.iter().any(|own| own.to_lowercase() == name)
        })
    }

    /// Whether the export gives it in the form that this entry of a list has.
    pub fn is_comparable_with(&self, entry: &str) -> bool {
        if is_id(entry) { self.id.is_some() } else { !self.names.is_empty() }
    }

    pub fn label(&self) -> Option<&str> {
        self.names.first().or(self.id.as_ref()).map(String::as_str)
    }

    /// The name of the profile or set. Its ID is added if the list that it failed to match has IDs.
    pub fn describe(&self, list: &[String]) -> String {
        match (self.names.first(), &self.id) {
            (Some(name), Some(id)) if list.iter().any(|entry| is_id(entry)) => {
                format!("{name} ({id})")
            }
            _ => self.label().unwrap_or("blank").to_owned(),
        }
    }
}

pub fn is_id(entry: &str) -> bool {
    is_record_id(entry) && ID_PREFIXES.iter().any(|prefix| entry[..3].eq_ignore_ascii_case(prefix))
}
