//! The settings that differ in effect, and what each means for the service provider.

use std::collections::HashSet;

use indexmap::IndexSet;
use serde::Serialize;

use super::pairs::Pair;
use crate::finding::{Code, Finding};
use crate::formula::{Formula, Global};
use crate::idp::access::AccessList;
use crate::idp::{self, assumed};
use crate::salesforce::grantee::{Grantee, decoded};
use crate::salesforce::policy::{EncryptionCertificate, Field, SubjectType};
use crate::salesforce::policy_reader::values::{
    ALGORITHMS, BINDINGS, CIPHERS, NAME_ID_FORMATS, name_in,
};
use crate::salesforce::project::{IdpSettings, Switch};
use crate::salesforce::{Org, Policy, is_record_id, short_id};
use crate::text::quote;

/// One setting of one app whose effect has changed. Writing out a default value is no change.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct SettingChange {
    /// The policy's name.
    pub app: String,
    /// The service provider's entity ID, as the new side has it if it has the app.
    pub entity_id: String,
    /// The element, as an external client app calls it; or `app`, for one that came or went.
    pub setting: &'static str,
    /// The custom attribute's key, or the name of a label, a permission set or a group.
    pub key: Option<String>,
    /// The old value, or `None` if there was none.
    pub before: Option<String>,
    /// The new value.
    pub after: Option<String>,
    /// What the service provider has to change, or what else follows.
    pub sp_action: &'static str,
    #[serde(skip)]
    pub(super) reach: Reach,
    /// Whether it can only let more users in, and asks nothing of the SP.
    pub(crate) only_grants: bool,
}

/// How far a setting reaches.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Reach {
    /// No app of the project depends on it.
    Nothing,
    /// Every message alike. It cannot change a NameID or an attribute.
    Messages,
    /// Every message, and perhaps some users' values too.
    MessagesAndValues,
    /// It changes values only through users' fields, and so may change nothing for some users.
    Values,
    /// It changes who is let in, and so may change nothing for some users.
    Access,
}

/// What the SP has to do about a value.
#[derive(Clone, Copy)]
pub struct Actions {
    changed: &'static str,
    added: &'static str,
    removed: &'static str,
}

struct Setting {
    name: &'static str,
    reach: Reach,
    value: fn(&Policy, &Org) -> Option<String>,
    actions: Actions,
}

const fn always(action: &'static str) -> Actions {
    Actions { changed: action, added: action, removed: action }
}

pub const ACCESS: Actions = always("nothing, but it changes who may log in");

// A change to these settings shuts users out in one direction, and lets them in in the other.
const APP_SWITCH: &str = "isEnabled";
const IDP_SWITCH: &str = "enableIdentityProvider";
const DELETION: &str = "destructiveChanges";
const SP_CERTIFICATE: &str = "certificate";

const SETTINGS: [Setting; 22] = [
    Setting {
        name: "entityUrl",
        reach: Reach::MessagesAndValues,
        value: |policy, _| Some(policy.entity_url.clone()),
        actions: always("use the new value as its entity ID, in its requests and as the Audience"),
    },
    Setting {
        name: "acsUrl",
        reach: Reach::Messages,
        value: |policy, _| Some(policy.acs_url.clone()),
        actions: always(
            "take responses at the new URL, and expect it as Destination and Recipient",
        ),
    },
    Setting {
        name: "issuer",
        reach: Reach::Messages,
        value: |policy, org| Some(idp::issuer(Some(policy), org).to_owned()),
        actions: always("trust the new value as the IdP's entity ID"),
    },
    Setting {
        name: APP_SWITCH,
        reach: Reach::Messages,
        value: |policy, _| {
            Some((!is_off(policy, Switch::App) && !is_off(policy, Switch::Saml)).to_string())
        },
        actions: always(
            "nothing, but while this or isSamlPluginEnabled is false, nobody can log in",
        ),
    },
    Setting {
        name: IDP_SWITCH,
        reach: Reach::Messages,
        value: |policy, _| Some((!is_off(policy, Switch::Idp)).to_string()),
        actions: always("nothing, but while this is false, nobody can log in to any app"),
    },
    Setting {
        name: DELETION,
        reach: Reach::Messages,
        value: |policy, _| {
            is_off(policy, Switch::Deleted).then(|| format!("deletes {}", policy.app_name()))
        },
        actions: Actions {
            changed: "find another way to log its users in",
            added: "find another way to log its users in, since the manifest would delete the app",
            removed: "nothing",
        },
    },
    Setting {
        name: "sessionPolicy",
        reach: Reach::Messages,
        value: |policy, _| {
            policy.session_policy.map(|action| format!("HIGH_ASSURANCE, {action:?}"))
        },
        actions: Actions {
            changed: "nothing, but a user without High Assurance is treated otherwise",
            added: "nothing, but users now need a session of High Assurance",
            removed: "no longer count on High Assurance, which is no longer demanded",
        },
    },
    Setting {
        name: "subjectType",
        reach: Reach::Values,
        value: |policy, _| Some(subject(policy)),
        actions: always("move each account to its new NameID first"),
    },
    Setting {
        name: "nameIdFormat",
        reach: Reach::MessagesAndValues,
        value: |policy, _| name_of(NAME_ID_FORMATS, policy.name_id_format),
        actions: always("accept the new format, and not take it for a new account"),
    },
    Setting {
        name: "signingAlgorithmType",
        reach: Reach::Messages,
        value: |policy, _| name_of(ALGORITHMS, assumed::hash(policy)),
        actions: always("accept signatures and digests with the new algorithm"),
    },
    Setting {
        name: "encryptionCertificate",
        reach: Reach::Messages,
        value: |policy, _| match policy.encryption_certificate.as_ref()? {
            EncryptionCertificate::Given(certificate) => Some(certificate.to_string()),
            EncryptionCertificate::Named(name) => Some(name.clone()),
        },
        actions: Actions {
            changed: "decrypt with the new certificate's private key",
            added: "decrypt assertions, with this certificate's private key",
            removed: "accept assertions that are not encrypted",
        },
    },
    Setting {
        name: "encryptionType",
        reach: Reach::Messages,
        value: |policy, _| {
            policy.encryption_certificate.as_ref()?;
            name_of(CIPHERS, assumed::cipher(policy))
        },
        actions: Actions {
            changed: "accept the new cipher",
            added: "accept this cipher",
            removed: "nothing",
        },
    },
    Setting {
        name: SP_CERTIFICATE,
        reach: Reach::Messages,
        value: |policy, _| Some(policy.certificate.as_ref()?.to_string()),
        actions: Actions {
            changed: "sign its requests with the new certificate's private key",
            added: "sign every request, with this certificate's private key",
            removed: "nothing, but anyone's unsigned request is answered now",
        },
    },
    Setting {
        name: "singleLogoutUrl",
        reach: Reach::Messages,
        value: |policy, _| policy.logout_url.clone(),
        actions: Actions {
            changed: "take logout messages at the new URL",
            added: "take logout messages at this URL; logins gain a SessionIndex",
            removed: "do without single logout, and without a SessionIndex",
        },
    },
    Setting {
        name: "singleLogoutBindingType",
        reach: Reach::Messages,
        value: |policy, _| {
            policy.logout_url.as_ref()?;
            name_of(BINDINGS, assumed::logout_binding(policy))
        },
        actions: Actions {
            changed: "take logout messages in the new binding",
            added: "take them in this binding",
            removed: "nothing",
        },
    },
    Setting {
        name: "startUrl",
        reach: Reach::Messages,
        value: |policy, _| policy.start_url.clone(),
        actions: Actions {
            changed: "accept the new RelayState in an IdP-initiated login",
            added: "accept this RelayState in an IdP-initiated login",
            removed: "choose the first page itself in an IdP-initiated login",
        },
    },
    Setting {
        name: "commaSeparatedProfile",
        reach: Reach::Access,
        value: |policy, _| access_list(&policy.profiles),
        actions: ACCESS,
    },
    Setting {
        name: "commaSeparatedPermissionSet",
        reach: Reach::Access,
        value: |policy, _| access_list(&policy.permission_sets),
        actions: ACCESS,
    },
    Setting {
        name: "oauthCommaSeparatedProfile",
        reach: Reach::Access,
        value: |policy, _| access_list(&policy.oauth_profiles),
        actions: ACCESS,
    },
    Setting {
        name: "oauthCommaSeparatedPermissionSet",
        reach: Reach::Access,
        value: |policy, _| access_list(&policy.oauth_permission_sets),
        actions: ACCESS,
    },
    Setting {
        name: "permissionSetGroups",
        reach: Reach::Access,
        value: |policy, _| access_list(&granting_groups(policy)),
        actions: ACCESS,
    },
    Setting {
        name: "plugin",
        reach: Reach::Messages,
        value: |policy, _| policy.plugin.clone(),
        actions: always(
            "expect other values: Apex can rewrite the response, and samlsim does not run it",
        ),
    },
];

const ATTRIBUTE: Actions = Actions {
    changed: "expect other values in this attribute",
    added: "nothing, unless it is to use this attribute",
    removed: "do without this attribute",
};

const IDP_CERTIFICATE: Actions = Actions {
    changed: "trust the new certificate by the time of the deploy, or every login fails",
    added: "trust this certificate, unless it is the one that the org signs with already",
    removed: "see in Setup which certificate the org signs with",
};

const LABEL: Actions = always("expect other values in the attributes that read this label");

const MY_DOMAIN: Actions =
    always("send its login and logout requests to the new host: take the IdP's metadata again");

pub fn compare(pair: Pair<'_>, old_org: &Org, new_org: &Org) -> Vec<SettingChange> {
    let (Some(old), Some(new)) = (pair.old, pair.new) else { return vec![whole_app(pair)] };
    let mut changes = Vec::new();
    for Setting { name, reach, value, actions } in SETTINGS {
        let before = value(old, old_org);
        let after = value(new, new_org);
        let is_same = match reach {
            // These hold Salesforce's names, which ignore letter case.
            Reach::Values | Reach::Access => {
                before.as_deref().map(fold_names) == after.as_deref().map(fold_names)
            }
            _ => before == after,
        };
        if !is_same {
            let entries =
                |list: &Option<String>| list.as_deref().map(fold_names).unwrap_or_default();
            let only_grants = match name {
                // A first list may shut out those who were let in without one.
                _ if reach == Reach::Access => {
                    !assumed::open_to_all(old) && entries(&before).is_subset(&entries(&after))
                }
                APP_SWITCH => is_off(old, Switch::App) || is_off(old, Switch::Saml),
                IDP_SWITCH => is_off(old, Switch::Idp),
                DELETION | SP_CERTIFICATE => after.is_none(),
                _ => false,
            };
            let change = SettingChange::new(new, name, reach, actions, before, after);
            changes.push(SettingChange { only_grants, ..change });
        }
    }
    if old_org.my_domain != new_org.my_domain {
        let before = Some(idp::metadata::base_url(Some(old), old_org));
        let after = Some(idp::metadata::base_url(Some(new), new_org));
        let is_moved = before != after;
        let change = SettingChange::new(new, "myDomain", Reach::Messages, MY_DOMAIN, before, after);
        changes.extend(is_moved.then_some(change));
    }
    if emptied_access(pair).is_some() {
        // Users who are not in the export may lose their access too.
        for change in changes.iter_mut().filter(|it| it.reach == Reach::Access) {
            change.reach = Reach::Messages;
        }
    }
    changes.extend(certificate_change(old, new));
    changes.extend(label_changes(old, new));
    let attributes = old.attributes.iter().chain(&new.attributes);
    let keys: IndexSet<&String> = attributes.map(|attribute| &attribute.key).collect();
    changes.extend(keys.into_iter().filter_map(|key| attribute_change(old, new, key)));
    changes
}

impl SettingChange {
    pub(super) fn new(
        app: &Policy,
        setting: &'static str,
        reach: Reach,
        actions: Actions,
        before: Option<String>,
        after: Option<String>,
    ) -> Self {
        let sp_action = match (&before, &after) {
            (None, _) => actions.added,
            (_, None) => actions.removed,
            _ => actions.changed,
        };
        let entity_id = app.entity_url.clone();
        let app = app.name.clone();
        Self {
            app,
            entity_id,
            setting,
            key: None,
            before,
            after,
            sp_action,
            reach,
            only_grants: false,
        }
    }
}

/// The change for an app that was added or removed.
fn whole_app(pair: Pair<'_>) -> SettingChange {
    let action = match pair.new {
        Some(_) => "trust the IdP's metadata",
        None => "find another way to log its users in",
    };
    let before = pair.old.map(|policy| policy.name.clone());
    let after = pair.new.map(|policy| policy.name.clone());
    SettingChange::new(
        pair.latest(),
        "app",
        Reach::MessagesAndValues,
        always(action),
        before,
        after,
    )
}

/// A deploy without the settings leaves the org's certificate as it is.
fn certificate_change(old: &Policy, new: &Policy) -> Option<SettingChange> {
    let (was, is) = (old.components.idp.as_ref(), new.components.idp.as_ref()?);
    let differs = was.is_none_or(|was| {
        was.certificate_name != is.certificate_name
            || was.certificate.as_ref().zip(is.certificate.as_ref()).is_some_and(|(a, b)| a != b)
            || was
                .certificate_expires
                .zip(is.certificate_expires)
                .is_some_and(|(a, b)| a.date_naive() != b.date_naive())
    });
    let in_words = |idp: &IdpSettings| {
        let expiry = idp.certificate_expires.map(|end| format!("expires {}", end.date_naive()));
        let content = idp.certificate.as_ref().map(|it| format!("SHA-256 {}", it.fingerprint()));
        Some(
            [idp.certificate_name.clone()?]
                .into_iter()
                .chain(expiry)
                .chain(content)
                .collect::<Vec<_>>()
                .join(", "),
        )
    };
    let (before, after) = (was.and_then(in_words), in_words(is));
    (differs && before != after).then(|| {
        SettingChange::new(new, "certificateName", Reach::Messages, IDP_CERTIFICATE, before, after)
    })
}

/// The custom labels that formulas read on both sides. A user's own file may hide a label's new
/// value, so the change counts whatever the users get.
fn label_changes(old: &Policy, new: &Policy) -> Vec<SettingChange> {
    let labels = new.references().filter(|it| it.global == Global::Label);
    let names: IndexSet<&String> = labels.map(|it| &it.path).collect();
    let change = |name: &String| {
        let [before, after] =
            [old, new].map(|policy| policy.components.label(name).map(str::to_owned));
        let was_read = old
            .references()
            .any(|it| it.global == Global::Label && it.path.eq_ignore_ascii_case(name));
        (was_read && before != after).then(|| SettingChange {
            key: Some(name.clone()),
            ..SettingChange::new(new, "customLabel", Reach::MessagesAndValues, LABEL, before, after)
        })
    };
    names.into_iter().filter_map(change).collect()
}

fn is_off(policy: &Policy, switch: Switch) -> bool {
    policy.off.iter().any(|off| off.switch == switch)
}

/// The groups whose files have a set that the policy lists by its API name.
fn granting_groups(policy: &Policy) -> Vec<String> {
    let listed: Vec<Grantee> =
        policy.listed_sets().map(|entry| Grantee::listed_set(entry)).collect();
    let is_listed = |member: &Grantee| listed.iter().any(|set| set.is(member) == Ok(true));
    let groups = policy
        .components
        .groups
        .entries()
        .iter()
        .filter(|group| group.members.iter().any(is_listed));
    groups.map(|group| group.grantee.title()).collect()
}

fn attribute_change(old: &Policy, new: &Policy, key: &str) -> Option<SettingChange> {
    let before = formula(old, key);
    let after = formula(new, key);
    if let (Some(before), Some(after)) = (before, after)
        && before.reads_as(after)
    {
        return None;
    }
    let before = before.map(|formula| formula.text().to_owned());
    let after = after.map(|formula| formula.text().to_owned());
    let change =
        SettingChange::new(new, "customAttributes", Reach::Values, ATTRIBUTE, before, after);
    Some(SettingChange { key: Some(key.to_owned()), ..change })
}

pub fn emptied_access(pair: Pair<'_>) -> Option<Finding> {
    pair.old.filter(|old| !assumed::open_to_all(old))?;
    let new = pair.new.filter(|new| assumed::open_to_all(new))?;
    let app = quote(&new.name);
    let problem =
        format!("{app} no longer lists a profile or a permission set, so everyone may lose access");
    let help = "keep the lists, or see in Setup that the app's users have access in another way";
    Some(Finding::warning(Code::EmptyAccess, problem).fix(help).at(new.place(Field::Profiles)))
}

/// Whether `other` has every entry of an access list.
pub fn is_kept_in<'a>(
    list: impl Iterator<Item = &'a String>,
    other: impl Iterator<Item = &'a String>,
) -> bool {
    let other: Vec<&String> = other.collect();
    let missing: Vec<&String> = list.filter(|entry| !other.contains(entry)).collect();
    missing.iter().all(|entry| other.iter().any(|it| fold_name(it) == fold_name(entry)))
}

/// Grants that are made in Setup belong to one app, and the files do not show them.
pub fn unknown_grants(pair: Pair<'_>, new_org: &Org) -> Option<Finding> {
    let (old, new) = pair.both().filter(|(old, new)| old.format != new.format)?;
    if !assumed::open_to_all(old) || !AccessList::of_app(new, new_org).is_unknown() {
        return None;
    }
    let problem = format!("access was not compared: the new app {} lists nobody", quote(&new.name));
    let help = "list the profiles and permission sets that the old app has in Setup, or its users may lose access";
    Some(Finding::warning(Code::NotCompared, problem).fix(help).at(new.place(Field::Profiles)))
}

/// Salesforce's derivation is unknown, so whether it takes in the app is too.
pub fn unknown_persistent_ids(pair: Pair<'_>) -> Option<Finding> {
    let old = pair.old?;
    let new = pair.new?;
    let is_persistent = |policy| assumed::subject_type(policy) == SubjectType::PersistentId;
    let is_same_app = old.format == new.format && old.entity_url == new.entity_url;
    if is_same_app || !is_persistent(old) || !is_persistent(new) {
        return None;
    }
    let app = quote(&new.name);
    let problem = format!("whether Salesforce keeps the persistent IDs of {app} is not known");
    let help = "log one user in before and after, and compare the NameIDs";
    Some(Finding::warning(Code::NotCompared, problem).fix(help).at(new.place(Field::SubjectType)))
}

fn formula<'a>(policy: &'a Policy, key: &str) -> Option<&'a Formula> {
    let attribute = policy.attributes.iter().find(|attribute| attribute.key == key);
    attribute.map(|attribute| &attribute.formula)
}

fn subject(policy: &Policy) -> String {
    match (assumed::subject_type(policy), &policy.subject_custom_attribute) {
        (SubjectType::CustomAttribute, Some(field)) => {
            format!("CustomAttribute {}", idp::subject_field_name(field))
        }
        (subject_type, _) => format!("{subject_type:?}"),
    }
}

fn access_list(entries: &[String]) -> Option<String> {
    // A comma in a name is encoded, so that the name stays one entry.
    let encoded = entries.iter().map(|entry| entry.replace(',', "%2C"));
    (!entries.is_empty()).then(|| Vec::from_iter(encoded).join(", "))
}

/// A list in a form that does not depend on order, case or encoding.
fn fold_names(list: &str) -> HashSet<String> {
    list.split(", ").map(fold_name).collect()
}

fn fold_name(entry: &str) -> String {
    match entry {
        id if is_record_id(id) && id.starts_with('0') => short_id(id).to_owned(),
        name => decoded(name).to_lowercase(),
    }
}

fn name_of<T: PartialEq>(names: &[(&'static str, T)], wanted: T) -> Option<String> {
    Some(name_in(names, wanted).to_owned())
}
