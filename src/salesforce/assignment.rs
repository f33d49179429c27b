//! One PermissionSetAssignment, from a user's subquery or from an export of its own.

use super::grantee::Grantee;
use super::records::View;
use crate::formula::Value;
use crate::time::Time;

/// What an assignment gives a user.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Assigned {
    /// For a group, this is the set that Salesforce makes of all its members.
    pub set: Grantee,
    pub group: Option<Grantee>,
}

#[derive(Debug, Clone)]
pub struct Assignment {
    pub assigned: std::sync::Arc<Assigned>,
    pub expires: Option<Time>,
    pub is_active: bool,
}

/// A field that cannot be read: its name, and its value.
pub type Unreadable = (String, Value);

impl Assignment {
    /// There is none for the empty cells that CSV has after a user's last assignment.
    pub fn read(record: View<'_>) -> Result<Option<Self>, Unreadable> {
        let set = Grantee::exported(record, "permissionset");
        let mut group = Some(Grantee::exported(record, "permissionsetgroup"));
        group = group.filter(Grantee::is_identified);
        if !set.is_identified() && group.is_none() {
            return first_value(record.named_entries()).map_or(Ok(None), Err);
        }
        if group.is_none()
            && record.get("permissionset.type").and_then(Value::as_str) == Some("Group")
        {
            group = Some(Grantee { id: None, ..set.clone() });
        }
        let field = |key| record.get(key).unwrap_or(&Value::Blank);
        let fault = |name: &str, key| (name.to_owned(), field(key).clone());
        let expires = field("expirationdate").to_time();
        let expires = expires.map_err(|_| fault("ExpirationDate", "expirationdate"))?;
        let is_active = field("isactive").to_bool().map_err(|_| fault("IsActive", "isactive"))?;
        let assigned = Assigned { set, group }.into();
        Ok(Some(Self { assigned, expires, is_active: is_active != Some(false) }))
    }

    pub fn is_in_force(&self, now: Time) -> bool {
        self.is_active && self.expires.is_none_or(|expiry| expiry > now)
    }
}

impl Assigned {
    /// The group, or else the set.
    pub fn grantee(&self) -> &Grantee {
        self.group.as_ref().unwrap_or(&self.set)
    }
}

/// The first of these fields that says more than "there are none".
pub fn first_value<'a>(
    mut fields: impl Iterator<Item = (&'a str, &'a Value)>,
) -> Option<Unreadable> {
    let (name, value) = fields.find(|(name, value)| {
        let text = (*value).clone().into_text();
        let is_none = matches!(text.as_str(), "" | "0" | "null" | "[]");
        !is_none && !name.to_ascii_lowercase().ends_with(".done")
    })?;
    Some((name.to_owned(), value.clone()))
}
