//! What could change the answer of `check`, `diff` or `access`, and was not read.

use indexmap::{IndexMap, IndexSet};
use serde::Serialize;

use crate::finding::Input;
use crate::idp::access::{Access, Doubt, GrantedBy, settle_grants};
use crate::idp::assumed;
use crate::idp::decision::Decision;
use crate::salesforce::exports::{Exported, GrantsGap};
use crate::salesforce::policy::{Format, SubjectType};
use crate::salesforce::project::{
    IDP_SETTINGS_MEMBER, OAUTH_TYPE, SETTINGS_TYPE, Snapshot, retrieve_command, retrieve_it,
};
use crate::salesforce::{Org, Policy, User};
use crate::sentence::{Sentence, sentence};
use crate::text::some_of;

const MOST_NAMED: usize = 5;
const INACTIVE: &str = "inactive-users";
const FROZEN: &str = "frozen-users";

/// Something that could change a report's answer, and that was not read.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct NotChecked {
    /// A stable name for it, such as `frozen-users`.
    pub code: &'static str,
    /// What it is.
    pub what: String,
    /// How to supply it.
    pub help: String,
    /// The input that would supply it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub input: Option<Input>,
    #[serde(skip)]
    pub(crate) fix: Sentence,
}

/// What the users so far have left open.
#[derive(Debug, Default)]
pub(crate) struct UserGaps {
    lacks_is_active: bool,
    lacks_is_frozen: bool,
    has_made_up_ids: bool,
    unknown_groups: IndexSet<String>,
    /// The sets that let someone in, and that may need activation.
    unread_sets: IndexSet<String>,
}

impl NotChecked {
    pub(crate) fn new(
        code: &'static str,
        what: impl Into<String>,
        fix: impl Into<Sentence>,
    ) -> Self {
        let fix = fix.into();
        Self { code, what: what.into(), help: fix.plain(), input: None, fix }
    }

    pub(crate) fn about(self, input: Input) -> Self {
        Self { input: Some(input), ..self }
    }

    pub(crate) fn users(what: &str) -> Self {
        Self::new("users", what, "give an export of the users").about(Input::User)
    }
}

/// What the files and exports of these snapshots leave open, whoever the users are.
pub(crate) fn of_org(snapshots: &[&Snapshot]) -> Vec<NotChecked> {
    let apps = || snapshots.iter().flat_map(|it| &it.apps).filter(|app| app.off.is_empty());
    let mut gaps = grants(snapshots);
    if apps().any(|app| app.components.idp.is_none()) {
        let help = sentence!("retrieve its settings")
            .with_command(retrieve_command(&[IDP_SETTINGS_MEMBER]));
        gaps.push(NotChecked::new("idp-settings", "that the org's identity provider is on", help));
    }
    let mut for_apps = |code, what: &str, help: Sentence, applies: fn(&Policy) -> bool| {
        let names = named(apps().filter(|app| applies(app)).map(Policy::name));
        gaps.extend(names.map(|names| NotChecked::new(code, format!("{what} {names}"), help)));
    };
    for_apps(
        "app-settings",
        "the .ecaPlcy file, which can switch off",
        retrieve_it(SETTINGS_TYPE),
        |app| app.format == Format::ExternalClientApp && app.parents.settings.is_none(),
    );
    for_apps(
        "oauth-policy",
        "the OAuth lists and the session policy of",
        retrieve_it(OAUTH_TYPE),
        |app| {
            let settings = app.parents.settings.as_ref();
            app.parents.oauth.is_none()
                && settings.is_some_and(|it| it.flag("isOauthPluginEnabled") == Some(true))
        },
    );
    let by_hand = "try a login in the org";
    for_apps(
        "session-level",
        "that users can reach the High Assurance demanded by",
        by_hand.into(),
        |app| app.session_policy.is_some(),
    );
    for_apps("apex-plugin", "what the Apex plugin does to the logins of", by_hand.into(), |app| {
        app.plugin.is_some()
    });
    let faults = snapshots.iter().flat_map(|it| &it.projects).flat_map(|project| &project.faults);
    if let Some(files) = named(faults.filter_map(|fault| fault.file.as_deref())) {
        gaps.push(NotChecked::new(
            "unread-files",
            format!("{files}, which cannot be read"),
            "correct what its finding says",
        ));
    }
    gaps
}

fn grants(snapshots: &[&Snapshot]) -> Vec<NotChecked> {
    let mut by_gap: IndexMap<GrantsGap, Vec<&Policy>> = IndexMap::new();
    for snapshot in snapshots {
        for app in snapshot.apps.iter().filter(|app| app.off.is_empty()) {
            if let Some(gap) = snapshot.org.exports.grants_of_app(app).gap {
                by_gap.entry(gap).or_default().push(app);
            }
        }
    }
    let entry = |(gap, apps): (GrantsGap, Vec<&Policy>)| {
        let mut what = "access that is granted in Setup".to_owned();
        if gap != GrantsGap::NotExported {
            let names = named(apps.iter().map(|app| app.name())).unwrap_or_default();
            what += &format!(" to {names}, since {}", gap.cause());
        }
        if let Some(open) =
            named(apps.iter().filter(|app| assumed::open_to_all(app)).map(|app| app.name()))
        {
            what += &format!(", which is all there is for {open}");
        }
        let entry = NotChecked::new("grants", what, settle_grants(gap));
        if matches!(gap, GrantsGap::NotExported | GrantsGap::NoId(_)) {
            entry.about(Input::Records)
        } else {
            entry
        }
    };
    by_gap.into_iter().map(entry).collect()
}

/// The first few of the distinct names, if there are any.
pub(crate) fn named<'a>(names: impl Iterator<Item = &'a str>) -> Option<String> {
    let names: IndexSet<&str> = names.collect();
    (!names.is_empty()).then(|| some_of(names.into_iter().map(str::to_owned), MOST_NAMED))
}

impl UserGaps {
    /// Gives the codes of what this user's record leaves open.
    pub fn see_user(&mut self, user: &User, org: &Org) -> Vec<&'static str> {
        let lacks_is_active = !user.record.has("IsActive");
        let is_exported = org.exports.has_all(Exported::UserLogin) && !user.is_made_up("Id");
        let lacks_is_frozen = !is_exported && !user.record.has("IsFrozen");
        self.lacks_is_active |= lacks_is_active;
        self.lacks_is_frozen |= lacks_is_frozen;
        lacks_is_active
            .then_some(INACTIVE)
            .into_iter()
            .chain(lacks_is_frozen.then_some(FROZEN))
            .collect()
    }

    pub fn see(&mut self, decision: &Decision<'_>) {
        self.has_made_up_ids |= decision.policy.subject_type == Some(SubjectType::PersistentId)
            && decision.identity.as_ref().is_some_and(|identity| identity.made_up.name_id);
        if let Some(Doubt::Groups(groups)) = decision.doubt() {
            self.unknown_groups.extend(groups.iter().cloned());
        }
        if let Access::Yes(grant) = &decision.access
            && let GrantedBy::Set { name, is_activation_known: false } = &grant.by
        {
            self.unread_sets.insert(name.clone());
        }
    }

    pub fn finish(self) -> Vec<NotChecked> {
        let mut gaps = Vec::new();
        if self.lacks_is_active {
            let what = "who is inactive, since the export has no IsActive";
            gaps.push(NotChecked::new(INACTIVE, what, "export the users with that field"));
        }
        if self.lacks_is_frozen {
            let help =
                "give an export of UserLogin, which `samlsim queries` prints the command for";
            gaps.push(NotChecked::new(FROZEN, "who is frozen", help).about(Input::Records));
        }
        if let Some(groups) = named(self.unknown_groups.iter().map(String::as_str)) {
            gaps.push(NotChecked::new(
                "groups",
                format!("the sets in the groups {groups}"),
                Doubt::Groups(Vec::new()).remedy(),
            ));
        }
        if let Some(sets) = named(self.unread_sets.iter().map(String::as_str)) {
            let help =
                sentence!("retrieve the sets").with_command(retrieve_command(&["PermissionSet"]));
            gaps.push(NotChecked::new(
                "activation",
                format!("that no activation is needed for {sets}"),
                help,
            ));
        }
        if self.has_made_up_ids {
            let what = "the real persistent NameIDs, which only Salesforce knows";
            gaps.push(NotChecked::new(
                "persistent-ids",
                what,
                "copy a user's from a capture into their field PersistentId",
            ));
        }
        gaps
    }
}
