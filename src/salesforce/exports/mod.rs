//! What an org's own records say: its grants, frozen users, permission sets and groups.

mod object;
mod read;

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;

use super::assignment::Assignment;
use super::directory::Directory;
use super::grantee::Grantee;
use super::policy::Format;
use super::{Policy, Record, short_id};
use crate::finding::Finding;
pub use object::Exported;

/// All exports of one org but its users. IDs in keys have 15 characters, and names are in lower
/// case.
#[derive(Debug, Clone, Default)]
pub struct Exports {
    /// The objects that were exported, each with whether all its records are here.
    objects: HashMap<Exported, bool>,
    /// The IDs of apps and of custom permissions, by name.
    entities: HashMap<(Exported, String), Vec<String>>,
    /// By the ID of what is granted.
    grants: HashMap<String, Vec<Grant>>,
    has_service_provider_grants: bool,
    frozen: HashSet<String>,
    /// By the user's ID.
    assignments: HashMap<String, Vec<Assignment>>,
    pub sets: Directory,
    pub groups: Directory,
    /// The values of `$Setup`, by the ID of the user or the profile that they are for.
    pub settings: HashMap<String, Record>,
    /// The Organization record, the org's own values of `$Setup`, and `$CustomMetadata`.
    pub org: Record,
    pub files: Vec<PathBuf>,
    pub warnings: Vec<Finding>,
}

/// One SetupEntityAccess row.
#[derive(Debug, Clone, PartialEq)]
pub struct Grant {
    pub set: Grantee,
    /// The profile whose own set that is, if the export names it.
    pub profile: Option<Grantee>,
}

/// The rows for one app or custom permission.
pub struct Grants<'a> {
    pub rows: &'a [Grant],
    /// Why the org may have others.
    pub gap: Option<GrantsGap>,
}

/// Why the exports do not show all that an app is granted to.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum GrantsGap {
    NotExported,
    CutOff,
    /// No export of this object gives the app's ID.
    NoId(Exported),
    /// Several apps have its name.
    SeveralIds,
    /// A connected app has no rows under its own ID, and the org has rows of this type.
    ServiceProvider,
}

impl Exports {
    /// Whether all the records of this object are here.
    pub fn has_all(&self, object: Exported) -> bool {
        self.objects.get(&object) == Some(&true)
    }

    pub fn is_frozen(&self, user_id: &str) -> bool {
        self.frozen.contains(short_id(user_id))
    }

    pub fn assignments_of(&self, user_id: &str) -> &[Assignment] {
        self.assignments.get(short_id(user_id)).map_or(&[], Vec::as_slice)
    }

    pub fn grants_of_app(&self, policy: &Policy) -> Grants<'_> {
        if policy.format == Format::ExternalClientApp {
            return self.grants_of(Exported::ExternalClientApplication, &[policy.app_name()]);
        }
        // The record's Name is the app's label.
        let mut grants =
            self.grants_of(Exported::ConnectedApplication, &[policy.title(), &policy.name]);
        if grants.gap.is_none() && grants.rows.is_empty() && self.has_service_provider_grants {
            grants.gap = Some(GrantsGap::ServiceProvider);
        }
        grants
    }

    /// The first of the `names` that the export has is used.
    pub fn grants_of(&self, object: Exported, names: &[&str]) -> Grants<'_> {
        let none = |gap| Grants { rows: &[], gap: Some(gap) };
        let Some(is_whole) = self.objects.get(&Exported::SetupEntityAccess) else {
            return none(GrantsGap::NotExported);
        };
        let ids = names.iter().find_map(|name| self.entities.get(&(object, name.to_lowercase())));
        match ids.map(Vec::as_slice) {
            Some([id]) => Grants {
                rows: self.grants.get(id).map_or(&[], Vec::as_slice),
                gap: (!is_whole).then_some(GrantsGap::CutOff),
            },
            Some(_) => none(GrantsGap::SeveralIds),
            None => none(GrantsGap::NoId(object)),
        }
    }
}

impl GrantsGap {
    pub fn cause(self) -> String {
        match self {
            Self::NotExported => "there is no export of SetupEntityAccess".to_owned(),
            Self::CutOff => "the export of SetupEntityAccess is cut off".to_owned(),
            Self::NoId(object) => format!("no export of {} has the app", object.name()),
            Self::SeveralIds => "several exported apps have its name".to_owned(),
            Self::ServiceProvider => {
                "its grants may be among the rows of type ServiceProvider, which name no app"
                    .to_owned()
            }
        }
    }
}
