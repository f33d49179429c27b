//! Why it cannot be told whether a user has access, and what would settle it.

use super::listed;
use crate::finding::Error;
use crate::salesforce::exports::{Exported, GrantsGap};
use crate::salesforce::project::retrieve_command;
use crate::salesforce::schema::query_command;
use crate::sentence::{Sentence, sentence};

#[derive(Debug, Clone, PartialEq)]
pub enum Doubt {
    /// The SAML policy lists nobody, and no export shows all the org's own grants.
    NoLists(GrantsGap),
    /// The policy has lists, and the export of the org's own grants may hide some.
    SomeGrants(GrantsGap),
    /// The user has these groups, whose members are not known or cannot be compared.
    Groups(Vec<String>),
    /// The export has only some of the user's permission sets.
    SomeSets,
    /// The export lacks a field, or the field cannot be read.
    Export(Error),
    /// The policy lists a set by its label, and the labels of the user's sets are not known.
    Label,
    /// A packaged set has the name of the user's set, whose namespace is not known.
    Namespace,
    /// The policy lists a standard profile, and this name may be a translation of it.
    ProfileLanguage(String),
    /// This set or group grants only once it is activated in the session.
    SetActivation(String),
    GroupActivation(String),
    FailedGroup(String),
    /// The app blocks a session that is not of High Assurance.
    SessionLevel,
    /// A list no longer names what let the user in, and the exports are from before that.
    OlderGrants,
}

impl Doubt {
    /// One doubt for a user who raises two.
    pub(super) fn merged(self, other: Self) -> Self {
        match (self, other) {
            (Self::Groups(groups), Self::Groups(more)) => Self::Groups([groups, more].concat()),
            (first, other) if other.is_about_the_session() && !first.is_about_the_session() => {
                other
            }
            (first, other) if other.guesses_a_login() && !first.guesses_a_login() => other,
            (first, _) => first,
        }
    }

    /// Whether a response that has to be made is a login. Otherwise it is a refusal.
    pub fn guesses_a_login(&self) -> bool {
        matches!(
            self,
            Self::NoLists(_) | Self::SetActivation(_) | Self::SessionLevel | Self::OlderGrants
        )
    }

    /// Whether the user is known to have the grant. No file or export can then settle the rest.
    pub fn is_about_the_session(&self) -> bool {
        matches!(self, Self::SetActivation(_) | Self::GroupActivation(_) | Self::SessionLevel)
    }

    /// Whether the user may have one of the policy's profiles.
    pub fn is_about_profile(&self) -> bool {
        matches!(self, Self::NoLists(_) | Self::Export(_) | Self::ProfileLanguage(_))
    }

    pub fn cause(&self) -> String {
        match self {
            Self::Groups(groups) => format!("{}: {}", self.gist(), listed(groups)),
            _ => self.gist(),
        }
    }

    /// The cause, without the names of the groups.
    pub fn gist(&self) -> String {
        match self {
            Self::NoLists(GrantsGap::NotExported) => {
                "the policy lists no profile and no permission set, so any access is granted \
                 outside this file"
                    .to_owned()
            }
            Self::NoLists(gap) => format!("the policy lists nobody, and {}", gap.cause()),
            Self::SomeGrants(gap) => gap.cause(),
            Self::Groups(_) => "the user's permission set groups may hold a set that the app is granted to".to_owned(),
            Self::SomeSets => "the export has only some of the user's permission sets".to_owned(),
            Self::Export(lack) => lack.summary(),
            Self::Label => "the policy lists a set by its label, and the labels of the user's sets are not known".to_owned(),
            Self::Namespace => "the user's set has the name of a packaged one, and its namespace is not exported".to_owned(),
            Self::ProfileLanguage(name) => {
                format!("the user's profile is {name}, which may be a listed standard profile in another language")
            }
            Self::SetActivation(name) => format!("the permission set {name} grants the app only once it is activated in the \
                 session"),
            Self::GroupActivation(name) => format!("the group {name} grants the app only once it is activated in the \
                 session"),
            Self::FailedGroup(name) => format!("the group {name} would grant the app, but its status is Failed"),
            Self::SessionLevel => "the app blocks a session that is not of High Assurance".to_owned(),
            Self::OlderGrants => "only the exports still grant the app, and they are from before the change".to_owned(),
        }
    }

    pub fn remedy(&self) -> Sentence {
        let export = |object: Exported| query_command(&object.query().unwrap_or_default());
        match self {
            Self::NoLists(gap) | Self::SomeGrants(gap) => settle_grants(*gap),
            Self::Groups(_) => sentence!(
                "retrieve the sets and groups into the project, or give the exports of \
                 `samlsim queries`"
            )
            .with_command(retrieve_command(&["PermissionSetGroup", "PermissionSet"])),
            Self::SomeSets => sentence!("give all assignments among the org's exports")
                .with_command(export(Exported::PermissionSetAssignment)),
            Self::Export(lack) => lack.findings()[0].remedy().unwrap_or_default(),
            Self::Label | Self::Namespace => {
                sentence!("give all permission sets among the org's exports")
                    .with_command(export(Exported::PermissionSet))
            }
            Self::ProfileLanguage(_) => {
                "give the exports of `samlsim queries`, which have the profiles' IDs".into()
            }
            Self::SetActivation(_) | Self::GroupActivation(_) => {
                "see what activates it, or grant the app in another way".into()
            }
            Self::FailedGroup(_) => "recalculate the group in Setup, and retrieve it again".into(),
            Self::SessionLevel => {
                "see in Setup which ways of logging in give High Assurance".into()
            }
            Self::OlderGrants => {
                "deploy to a sandbox, and give its exports for the new side".into()
            }
        }
    }
}

/// What would show all the org's own grants.
pub fn settle_grants(gap: GrantsGap) -> Sentence {
    match gap {
        GrantsGap::NotExported => {
            "give the org's exports, which `samlsim queries` prints the commands for".into()
        }
        GrantsGap::CutOff => crate::salesforce::raise_query_limit(),
        GrantsGap::NoId(object) => {
            sentence!("once the app is deployed, give this among the org's exports")
                .with_command(query_command(&object.query().unwrap_or_default()))
        }
        GrantsGap::SeveralIds => "take the other apps of that name out of the export".into(),
        GrantsGap::ServiceProvider => {
            "see in Setup which profiles and permission sets the app has, and list them in its file"
                .into()
        }
    }
}
