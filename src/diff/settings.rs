//! The settings that differ in effect, and what each means for the service provider.

use std::collections::BTreeSet;

use indexmap::IndexSet;
use serde::Serialize;

use super::pairs::Pair;
use crate::finding::{Code, Finding};
use crate::formula::Formula;
use crate::idp::{self, assumed};
use crate::salesforce::policy::{EncryptionCertificate, Field, SubjectType};
use crate::salesforce::policy_reader::{ALGORITHMS, BINDINGS, CIPHERS, NAME_ID_FORMATS, name_in};
use crate::salesforce::{Org, Policy, is_record_id, short_id};
use crate::text::quote;

/// One setting of one app that differs in effect. A default that is now spelled out does not.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct SettingChange {
    /// The policy's name.
    pub app: String,
    /// The service provider's entity ID, as the new side has it if it has the app.
    pub entity_id: String,
    /// The element, as an external client app calls it; or `app`, for one that came or went.
    pub setting: &'static str,
    /// The custom attribute's key, when the setting is `customAttributes`.
    pub key: Option<String>,
    /// The old value, or `None` if there was none.
    pub before: Option<String>,
    /// The new value.
    pub after: Option<String>,
    /// What the service provider has to change, or what else follows.
    pub sp_action: &'static str,
    /// Whether it acts only through users' fields, and so may change nothing for some users.
    #[serde(skip)]
    pub(super) depends_on_user: bool,
    /// Whether it can change who gets in, a NameID or an attribute.
    #[serde(skip)]
    pub(super) bears_on_logins: bool,
}

/// How far a setting reaches.
#[derive(Clone, Copy, PartialEq)]
enum Reach {
    /// Every message alike.
    Messages,
    /// Every message, and perhaps some users' values too.
    Both,
    Users,
}

struct Setting {
    name: &'static str,
    reach: Reach,
    value: fn(&Policy, &Org) -> Option<String>,
    /// For a value that changes, that is new, and that is gone.
    actions: [&'static str; 3],
}

const ACCESS: [&str; 3] = ["nothing, but it changes who may log in; --user shows whom"; 3];

const SETTINGS: [Setting; 15] = [
    Setting {
        name: "entityUrl",
        reach: Reach::Both,
        value: |policy, _| Some(policy.entity_url.clone()),
        actions: ["use the new value as its entity ID, in its requests and as the Audience"; 3],
    },
    Setting {
        name: "acsUrl",
        reach: Reach::Messages,
        value: |policy, _| Some(policy.acs_url.clone()),
        actions: ["take responses at the new URL, and expect it as Destination and Recipient"; 3],
    },
    Setting {
        name: "issuer",
        reach: Reach::Messages,
        value: |policy, org| Some(idp::issuer(Some(policy), org).to_owned()),
        actions: ["trust the new value as the IdP's entity ID"; 3],
    },
    Setting {
        name: "isEnabled",
        reach: Reach::Both,
        value: |policy, _| Some(policy.is_enabled.to_string()),
        actions: ["nothing, but while this or isSamlPluginEnabled is false, nobody can log in"; 3],
    },
    Setting {
        name: "subjectType",
        reach: Reach::Users,
        value: |policy, _| Some(subject(policy)),
        actions: ["move each account to its new NameID first; --user shows them"; 3],
    },
    Setting {
        name: "nameIdFormat",
        reach: Reach::Both,
        value: |policy, _| name_of(NAME_ID_FORMATS, policy.name_id_format),
        actions: ["accept the new format, and not take it for a new account"; 3],
    },
    Setting {
        name: "signingAlgorithmType",
        reach: Reach::Messages,
        value: |policy, _| name_of(ALGORITHMS, assumed::hash(policy)),
        actions: ["accept signatures and digests with the new algorithm"; 3],
    },
    Setting {
        name: "encryptionCertificate",
        reach: Reach::Messages,
        value: |policy, _| match policy.encryption_certificate.as_ref()? {
            EncryptionCertificate::Given(certificate) => Some(certificate.to_string()),
            EncryptionCertificate::Named(name) => Some(name.clone()),
        },
        actions: [
            "decrypt with the new certificate's private key",
            "decrypt assertions, with this certificate's private key",
            "accept assertions that are not encrypted",
        ],
    },
    Setting {
        name: "encryptionType",
        reach: Reach::Messages,
        value: |policy, _| {
            policy.encryption_certificate.as_ref()?;
            name_of(CIPHERS, assumed::cipher(policy))
        },
        actions: ["accept the new cipher", "accept this cipher", "nothing"],
    },
    Setting {
        name: "certificate",
        reach: Reach::Messages,
        value: |policy, _| Some(policy.certificate.as_ref()?.to_string()),
        actions: [
            "sign its requests with the new certificate's private key",
            "sign every request, with this certificate's private key",
            "nothing, but anyone's unsigned request is answered now",
        ],
    },
    Setting {
        name: "singleLogoutUrl",
        reach: Reach::Messages,
        value: |policy, _| policy.logout_url.clone(),
        actions: [
            "take logout messages at the new URL",
            "take logout messages at this URL; logins gain a SessionIndex",
            "do without single logout, and without a SessionIndex",
        ],
    },
    Setting {
        name: "singleLogoutBindingType",
        reach: Reach::Messages,
        value: |policy, _| {
            policy.logout_url.as_ref()?;
            name_of(BINDINGS, assumed::logout_binding(policy))
        },
        actions: [
            "take logout messages in the new binding",
            "take them in this binding",
            "nothing",
        ],
    },
    Setting {
        name: "startUrl",
        reach: Reach::Messages,
        value: |policy, _| policy.start_url.clone(),
        actions: [
            "accept the new RelayState in an IdP-initiated login",
            "accept this RelayState in an IdP-initiated login",
            "choose the first page itself in an IdP-initiated login",
        ],
    },
    Setting {
        name: "commaSeparatedProfile",
        reach: Reach::Users,
        value: |policy, _| access_list(&policy.profiles),
        actions: ACCESS,
    },
    Setting {
        name: "commaSeparatedPermissionSet",
        reach: Reach::Users,
        value: |policy, _| access_list(&policy.permission_sets),
        actions: ACCESS,
    },
];

pub fn compare(pair: Pair<'_>, org: &Org) -> Vec<SettingChange> {
    let latest = pair.latest();
    let change =
        |setting, reach, [before, after]: [Option<String>; 2], actions: [&'static str; 3]| {
            let [changed, added, removed] = actions;
            SettingChange {
                app: latest.name.clone(),
                entity_id: latest.entity_url.clone(),
                setting,
                key: None,
                sp_action: match (&before, &after) {
                    (None, _) => added,
                    (_, None) => removed,
                    _ => changed,
                },
                before,
                after,
                depends_on_user: reach == Reach::Users,
                bears_on_logins: reach != Reach::Messages,
            }
        };
    let (Some(old), Some(new)) = (pair.old, pair.new) else {
        let names = [pair.old, pair.new].map(|side| side.map(|policy| policy.name.clone()));
        let actions = ["", "trust the IdP's metadata", "find another way to log its users in"];
        return vec![change("app", Reach::Both, names, actions)];
    };
    let mut changes = Vec::new();
    for Setting { name, reach, value, actions } in SETTINGS {
        let values = [value(old, org), value(new, org)];
        // The settings that act through users hold Salesforce's names, which ignore letter case.
        let folded = values.clone().map(|value| match reach {
            Reach::Users => value.map(|names| fold_names(&names)),
            _ => value,
        });
        if folded[0] != folded[1] {
            changes.push(change(name, reach, values, actions));
        }
    }
    let attributes = old.attributes.iter().chain(&new.attributes);
    for key in attributes.map(|attribute| &attribute.key).collect::<IndexSet<_>>() {
        let formulas = [formula(old, key), formula(new, key)];
        if !matches!(formulas, [Some(old), Some(new)] if old.reads_as(new)) {
            let texts = formulas.map(|formula| formula.map(|formula| formula.text().to_owned()));
            let actions = [
                "expect other values in this attribute; --user shows them",
                "nothing, unless it is to use this attribute",
                "do without this attribute",
            ];
            let key = Some(key.clone());
            changes.push(SettingChange {
                key,
                ..change("customAttributes", Reach::Users, texts, actions)
            });
        }
    }
    changes
}

/// Salesforce's derivation is unknown, so whether it takes in the app is too.
pub fn unknown_persistent_ids(pair: Pair<'_>) -> Option<Finding> {
    let (old, new) = (pair.old?, pair.new?);
    let is_persistent = |policy| assumed::subject_type(policy) == SubjectType::PersistentId;
    let is_same_app = old.format == new.format && old.entity_url == new.entity_url;
    (is_persistent(old) && is_persistent(new) && !is_same_app).then(|| {
        let app = quote(&new.name);
        let problem = format!("whether Salesforce keeps the persistent IDs of {app} is not known");
        Finding::warning(Code::NotCompared, problem)
            .help("log one user in before and after, and compare the NameIDs")
            .at(new.place(Field::SubjectType))
    })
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
    (!entries.is_empty()).then(|| entries.join(", "))
}

/// A list in a form that does not depend on order, case or encoding.
fn fold_names(list: &str) -> String {
    let fold = |entry: &str| match entry {
        id if is_record_id(id) && id.starts_with('0') => short_id(id).to_owned(),
        name => percent_encoding::percent_decode_str(name).decode_utf8_lossy().to_lowercase(),
    };
    Vec::from_iter(list.split(", ").map(fold).collect::<BTreeSet<_>>()).join(",")
}

fn name_of<T: PartialEq>(names: &[(&'static str, T)], wanted: T) -> Option<String> {
    Some(name_in(names, wanted).to_owned())
}
