//! Profiles, permission sets and groups, by whichever names a file or an export gives them.

use percent_encoding::percent_decode_str;

use super::records::{View, id_in_url};
use super::schema::is_api_name;
use super::{is_record_id, same_record};
use crate::formula::Value;

/// The first characters of a Profile's and of a PermissionSet's ID.
const ID_PREFIXES: [&str; 2] = ["00e", "0PS"];

/// A profile, a permission set or a group: anything that an app can be granted to.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Grantee {
    pub id: Option<String>,
    /// A profile's name, or the API name of a set or a group without its namespace.
    pub name: Option<String>,
    /// It is empty if there is none, and `None` if the export does not say.
    pub namespace: Option<String>,
    pub label: Option<String>,
    /// Whether it grants only in a session in which it has been activated, if that is known.
    pub needs_activation: Option<bool>,
    /// Whether it is a group whose status is Failed.
    pub has_failed: bool,
    /// Whether it is the set that holds a profile's own permissions.
    pub is_of_profile: bool,
}

/// Why two grantees cannot be told to be the same or not.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Incomparable {
    /// One has only an ID, and the other none.
    Id,
    Label,
    Namespace,
}

impl Grantee {
    /// From the name that metadata has for a set or a group, such as `acme__Portal_User`.
    pub fn from_full_name(full_name: &str) -> Self {
        let (namespace, name) = full_name.split_once("__").unwrap_or(("", full_name));
        Self {
            name: Some(name.to_owned()),
            namespace: Some(namespace.to_owned()),
            ..Self::default()
        }
    }

    /// From an entry of a policy's list of profiles.
    pub fn listed_profile(entry: &str) -> Self {
        if is_id(entry) {
            return Self { id: Some(entry.to_owned()), ..Self::default() };
        }
        Self { name: Some(decoded(entry)), ..Self::default() }
    }

    /// From an entry of a policy's list of permission sets.
    pub fn listed_set(entry: &str) -> Self {
        match entry {
            _ if is_id(entry) => Self::listed_profile(entry),
            _ if is_api_name(entry) => Self::from_full_name(entry),
            _ => Self { label: Some(decoded(entry)), ..Self::default() },
        }
    }

    /// The record that a relationship leads to, or with an empty one the record itself. The
    /// relationship is in lower case.
    pub fn exported(record: View<'_>, relationship: &str) -> Self {
        let mut grantee = Self::default();
        for (key, value) in record.entries() {
            let Some(field) = key.strip_prefix(relationship) else { continue };
            let is_dotted = field.starts_with('.');
            if !is_dotted && !relationship.is_empty() && field != "id" {
                continue;
            }
            let text = || (!value.is_blank()).then(|| value.clone().into_text());
            match &field[usize::from(is_dotted)..] {
                "id" => grantee.id = text().or(grantee.id),
                "attributes.url" if grantee.id.is_none() => {
                    grantee.id = value.as_str().map(|url| id_in_url(url).to_owned());
                }
                "name" | "developername" => grantee.name = text(),
                "label" | "masterlabel" => grantee.label = text(),
                "namespaceprefix" => grantee.namespace = Some(text().unwrap_or_default()),
                "hasactivationrequired" => grantee.needs_activation = Some(is_true(value)),
                "status" => grantee.has_failed = value.as_str() == Some("Failed"),
                "isownedbyprofile" => grantee.is_of_profile |= is_true(value),
                "profileid" => grantee.is_of_profile |= !value.is_blank(),
                _ => {}
            }
        }
        // Salesforce names such a set X and then the profile's ID.
        grantee.is_of_profile |= grantee.name.as_ref().is_some_and(|it| it.starts_with("X00e"));
        grantee
    }

    /// Its name as metadata has it.
    pub fn full_name(&self) -> Option<String> {
        let name = self.name.as_deref()?;
        Some(match self.namespace.as_deref() {
            None | Some("") => name.to_owned(),
            Some(namespace) => format!("{namespace}__{name}"),
        })
    }

    /// What to call it.
    pub fn title(&self) -> String {
        let title = self.full_name().or_else(|| self.label.clone()).or_else(|| self.id.clone());
        title.unwrap_or_else(|| "blank".to_owned())
    }

    pub fn is_identified(&self) -> bool {
        self.id.is_some() || self.name.is_some() || self.label.is_some()
    }

    /// Takes the names that it lacks from another account of the same thing.
    pub fn complete_from(&mut self, other: &Self) {
        self.id = self.id.take().or_else(|| other.id.clone());
        self.name = self.name.take().or_else(|| other.name.clone());
        self.namespace = self.namespace.take().or_else(|| other.namespace.clone());
        self.label = self.label.take().or_else(|| other.label.clone());
        self.needs_activation = self.needs_activation.or(other.needs_activation);
        self.has_failed |= other.has_failed;
        self.is_of_profile |= other.is_of_profile;
    }

    /// Whether a user's profile or set is this one, which an app is granted to.
    pub fn is(&self, held: &Self) -> Result<bool, Incomparable> {
        if let Some((ours, theirs)) = self.id.as_ref().zip(held.id.as_ref()) {
            return Ok(same_record(ours, theirs));
        }
        if let Some((ours, theirs)) = self.name.as_ref().zip(held.name.as_ref()) {
            if !same_name(ours, theirs) {
                return Ok(false);
            }
            return match (self.namespace.as_deref(), held.namespace.as_deref()) {
                (Some(ours), Some(theirs)) => Ok(ours.eq_ignore_ascii_case(theirs)),
                (None | Some(""), _) => Ok(true),
                (Some(_), None) => Err(Incomparable::Namespace),
            };
        }
        match (&self.label, &held.label) {
            (Some(ours), Some(theirs)) => Ok(same_name(ours, theirs)),
            (Some(ours), None) if self.name.is_none() && held.name.is_some() => {
                // A report or a form may give a label where the API gives the name.
                let is_same = held.full_name().is_some_and(|name| same_name(ours, &name));
                if is_same { Ok(true) } else { Err(Incomparable::Label) }
            }
            _ => Err(Incomparable::Id),
        }
    }
}

pub fn is_true(value: &Value) -> bool {
    value.to_bool() == Ok(Some(true))
}

pub fn is_id(entry: &str) -> bool {
    is_record_id(entry) && ID_PREFIXES.iter().any(|prefix| entry[..3].eq_ignore_ascii_case(prefix))
}

pub fn same_name(a: &str, b: &str) -> bool {
    a.eq_ignore_ascii_case(b) || (!a.is_ascii() && a.to_lowercase() == b.to_lowercase())
}

/// The Metadata API percent-encodes punctuation in names.
pub fn decoded(entry: &str) -> String {
    percent_decode_str(entry).decode_utf8_lossy().into_owned()
}
