//! What a project's files and an org's exports say together of a permission set or a group. A file
//! wins over an export, since it is what will be deployed.

use crate::salesforce::Org;
use crate::salesforce::assignment::Assigned;
use crate::salesforce::directory::Directory;
use crate::salesforce::exports::Exported;
use crate::salesforce::grantee::{Grantee, same_name};
use crate::salesforce::project::Components;

#[derive(Debug, Clone, Copy)]
pub struct Catalog<'a> {
    pub files: &'a Components,
    pub org: &'a Org,
}

/// An assignment, with all that is known of what it gives.
#[derive(Debug, Clone, PartialEq)]
pub enum Held {
    Set(Grantee),
    Group(Box<Group>),
    /// A destructive manifest lists it.
    Deleted,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Group {
    pub grantee: Grantee,
    /// The set that Salesforce makes of all its members.
    pub own_set: Grantee,
    /// There are none if neither a file nor an export shows them.
    pub members: Option<Vec<Grantee>>,
    pub has_file: bool,
}

impl Catalog<'_> {
    pub fn look_up(self, assigned: &Assigned) -> Held {
        let Some(group) = &assigned.group else {
            return self.set(&assigned.set).map_or(Held::Deleted, Held::Set);
        };
        let exports = &self.org.exports;
        let exported = exports
            .groups
            .get(group)
            .filter(|_| exports.has_all(Exported::PermissionSetGroupComponent));
        let grantee = self.completed(group, &exports.groups, &self.files.groups);
        if self.is_deleted("PermissionSetGroup", &grantee) {
            return Held::Deleted;
        }
        let file = self.files.groups.get(&grantee);
        let members =
            file.or(exported).map(|it| it.members.iter().filter_map(|set| self.set(set)).collect());
        let own_set = self.completed(&assigned.set, &exports.sets, &Directory::default());
        Held::Group(Box::new(Group { grantee, own_set, members, has_file: file.is_some() }))
    }

    /// A set by all its names, unless it is deleted.
    pub fn set(self, set: &Grantee) -> Option<Grantee> {
        let set = self.completed(set, &self.org.exports.sets, &self.files.sets);
        (!self.is_deleted("PermissionSet", &set)).then_some(set)
    }

    /// Whether a file or an export has a set of this ID or API name.
    pub fn has_set(self, set: &Grantee) -> bool {
        self.files.sets.get(set).or(self.org.exports.sets.get(set)).is_some()
    }

    pub fn sets_labelled(self, label: &str) -> Vec<Grantee> {
        let candidates =
            self.files.sets.labelled(label).chain(self.org.exports.sets.labelled(label));
        let mut sets: Vec<Grantee> =
            candidates.filter_map(|entry| self.set(&entry.grantee)).collect();
        sets.retain(|set| set.label.as_deref().is_some_and(|own| same_name(own, label)));
        sets.dedup();
        sets
    }

    fn completed(self, grantee: &Grantee, exports: &Directory, files: &Directory) -> Grantee {
        let mut grantee = grantee.clone();
        if let Some(exported) = exports.get(&grantee) {
            grantee.complete_from(&exported.grantee);
        }
        if grantee
            .namespace
            .as_deref()
            .is_some_and(|it| !it.is_empty() && self.is_own_namespace(it))
        {
            grantee.namespace = Some(String::new());
        }
        if let Some(file) = files.get(&grantee) {
            grantee.label = file.grantee.label.clone().or(grantee.label);
            grantee.needs_activation = file.grantee.needs_activation;
            grantee.has_failed |= file.grantee.has_failed;
        }
        grantee
    }

    fn is_own_namespace(self, namespace: &str) -> bool {
        let records = [&self.org.record, &self.org.exports.org];
        let exported = records.into_iter().find_map(|record| record.text("NamespacePrefix"));
        self.files
            .project
            .namespace
            .iter()
            .chain(&exported)
            .any(|own| own.eq_ignore_ascii_case(namespace))
    }

    fn is_deleted(self, kind: &str, grantee: &Grantee) -> bool {
        !self.files.destructive_manifests.is_empty()
            && grantee.full_name().is_some_and(|name| self.files.deletion(kind, &name).is_some())
    }
}

impl Held {
    /// The set, or the group and its members.
    pub fn grantees(&self) -> impl Iterator<Item = &Grantee> {
        let (own, members) = match self {
            Self::Set(set) => (Some(set), None),
            Self::Group(group) => (Some(&group.grantee), group.members.as_ref()),
            Self::Deleted => (None, None),
        };
        own.into_iter().chain(members.into_iter().flatten())
    }
}
