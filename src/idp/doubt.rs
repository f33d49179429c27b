//! Why the files cannot tell whether a user has access, and what would settle it.

use super::access::listed;
use crate::finding::Error;

#[derive(Debug, Clone)]
pub enum Doubt {
    /// The policy lists nobody, so any access is granted outside it.
    NoLists,
    /// The user has these permission set groups, whose members are not known.
    Groups(Vec<String>),
    /// The export has only some of the user's permission sets.
    SomeSets,
    /// The export lacks the user's profile or permission sets, or they cannot be read.
    Export(Error),
}

impl Doubt {
    pub fn cause(&self) -> String {
        match self {
            Self::Groups(groups) => format!("{}: {}", self.gist(), listed(groups)),
            _ => self.gist(),
        }
    }

    /// The cause, without the names of the groups.
    pub fn gist(&self) -> String {
        match self {
            Self::NoLists => {
                "the policy lists no profile and no permission set, so any access is granted \
                 outside this file"
                    .to_owned()
            }
            Self::Groups(_) => {
                "the user's permission set groups may hold a set that the policy allows".to_owned()
            }
            Self::SomeSets => "the export has only some of the user's permission sets".to_owned(),
            Self::Export(lack) => lack.summary(),
        }
    }

    pub fn remedy(&self) -> String {
        match self {
            Self::NoLists => {
                "see in Setup which profiles and permission sets the app has, and list them in the policy"
            }
            Self::Groups(_) => {
                "retrieve the groups into the project, and list sets by their API names: \
                 sf project retrieve start -m PermissionSetGroup"
            }
            Self::SomeSets => "narrow the subquery with WHERE to the policy's permission sets",
            Self::Export(lack) => lack.findings()[0].help.as_deref().unwrap_or_default(),
        }
        .to_owned()
    }

    /// Whether the user may have one of the policy's profiles. Every doubt leaves its sets open.
    pub fn is_about_profile(&self) -> bool {
        matches!(self, Self::NoLists | Self::Export(_))
    }
}
