//! What differs around the apps: permission sets and groups, and what could not be compared.

use indexmap::{IndexMap, IndexSet};

use super::ORG;
use super::pairs::Pair;
use super::settings::{ACCESS, Reach, SettingChange};
use crate::finding::Input;
use crate::formula::Global;
use crate::idp::access::{AccessList, Catalog, Held, listed};
use crate::not_checked::{NotChecked, named};
use crate::salesforce::assignment::Assigned;
use crate::salesforce::exports::Grant;
use crate::salesforce::grantee::Grantee;
use crate::salesforce::policy_reader::POLICY_TYPE;
use crate::salesforce::project::{APP_TYPE, CONNECTED_APP_TYPE, Snapshot, retrieve_command};
use crate::salesforce::{Org, Policy};
use crate::sentence::sentence;

/// One change for each permission set or group whose file differs in what bears on a login.
pub fn permissions(pairs: &[Pair<'_>], orgs: [&Org; 2]) -> Vec<SettingChange> {
    let apps: Vec<[&Policy; 2]> =
        pairs.iter().filter_map(|pair| pair.both()).map(Into::into).collect();
    let lists: Vec<[AccessList<'_>; 2]> = apps
        .iter()
        .map(|app| [0, 1].map(|side| AccessList::of_app(app[side], orgs[side])))
        .collect();
    let projects = |lists: &[AccessList<'_>; 2]| {
        lists.each_ref().map(|it| std::ptr::from_ref(it.catalog.files))
    };
    // A set that a group gains may carry a custom permission, and so change a formula's value.
    let reads_permissions =
        apps.iter().flat_map(|[_, new]| new.references()).any(|it| it.global == Global::Permission);
    let mut changes = Vec::new();
    for lists in lists.chunk_by(|a, b| projects(a) == projects(b)) {
        let catalogs = lists[0].each_ref().map(|list| list.catalog);
        for (name, assigned) in components(catalogs) {
            let held = catalogs.map(|catalog| catalog.look_up(&assigned));
            let [before, after] = held.each_ref().map(in_words);
            if before == after {
                continue;
            }
            // An app whose grants are not known may be granted to anything.
            let may_matter = |[old, new]: &[AccessList<'_>; 2]| {
                let activation = |set: &Grantee| set.needs_activation.unwrap_or_default();
                let is_relabelled =
                    matches!(&held, [Held::Set(a), Held::Set(b)] if activation(a) == activation(b));
                (new.is_unknown() && !is_relabelled)
                    || old.match_held(&held[0]) != new.match_held(&held[1])
            };
            changes.push(SettingChange {
                app: ORG.to_owned(),
                entity_id: String::new(),
                setting: if assigned.group.is_some() {
                    "permissionSetGroup"
                } else {
                    "permissionSet"
                },
                key: Some(name),
                before,
                after,
                sp_action: "nothing, but it may change who can log in",
                reach: if lists.iter().any(may_matter) { Reach::Access } else { Reach::Nothing },
                only_grants: !reads_permissions && only_gains_sets(&held),
            });
        }
    }
    changes
}

fn only_gains_sets(held: &[Held; 2]) -> bool {
    let [Held::Group(old), Held::Group(new)] = held else { return false };
    let (Some(before), Some(after)) = (&old.members, &new.members) else { return false };
    old.grantee == new.grantee && before.iter().all(|set| after.contains(set))
}

/// The change in what the org's own exports grant an app to.
pub fn grants(pair: Pair<'_>, [old_org, new_org]: [&Org; 2]) -> Option<SettingChange> {
    let (old, new) = pair.both()?;
    let [was, is] = [(old, old_org), (new, new_org)].map(|(policy, org)| {
        let catalog = Catalog { files: &policy.components, org };
        let grants = org.exports.grants_of_app(policy);
        let title = |row: &Grant| {
            row.profile.clone().or_else(|| catalog.set(&row.set)).map(|it| it.title())
        };
        let mut names: Vec<String> = grants.rows.iter().filter_map(title).collect();
        names.sort();
        grants.gap.is_none().then_some(names)
    });
    let (before, after) = was.zip(is).filter(|(was, is)| was != is)?;
    let only_grants = before.iter().all(|name| after.contains(name));
    let [before, after] =
        [before, after].map(|names| Some(names.join(", ")).filter(|it| !it.is_empty()));
    let change = SettingChange::new(new, "SetupEntityAccess", Reach::Access, ACCESS, before, after);
    Some(SettingChange { only_grants, ..change })
}

/// Each set and group that either side has a file for or deletes, as if it were assigned.
fn components(catalogs: [Catalog<'_>; 2]) -> impl Iterator<Item = (String, Assigned)> {
    let mut all = IndexMap::new();
    for files in catalogs.map(|catalog| catalog.files) {
        for (kind, directory, is_group) in
            [("PermissionSet", &files.sets, false), ("PermissionSetGroup", &files.groups, true)]
        {
            let deleted = files
                .destructive_manifests
                .iter()
                .flat_map(|it| it.members(kind))
                .map(str::to_owned);
            for name in directory.entries().iter().map(|it| it.grantee.title()).chain(deleted) {
                let set = Grantee::from_full_name(&name);
                let assigned = Assigned { group: is_group.then(|| set.clone()), set };
                all.entry((is_group, name.to_lowercase())).or_insert((name, assigned));
            }
        }
    }
    all.into_values()
}

/// There are none for a set or a group of which nothing is known.
fn in_words(held: &Held) -> Option<String> {
    let (grantee, mut parts) = match held {
        Held::Deleted => return Some("deleted".to_owned()),
        Held::Set(set) => {
            (set, Vec::from_iter(set.label.as_ref().map(|label| format!("labelled {label}"))))
        }
        Held::Group(group) => {
            let mut members: Vec<String> =
                group.members.as_ref()?.iter().map(Grantee::title).collect();
            members.sort_by_key(|name| name.to_lowercase());
            let members =
                if members.is_empty() { "no sets".to_owned() } else { members.join(", ") };
            (&group.grantee, vec![members])
        }
    };
    parts.extend((grantee.needs_activation == Some(true)).then(|| "needs activation".to_owned()));
    parts.extend(grantee.has_failed.then(|| "status Failed".to_owned()));
    (!parts.is_empty()).then(|| parts.join("; "))
}

/// What only a comparison leaves open.
pub fn not_checked([old, new]: [&Snapshot; 2], has_one_export: bool) -> Vec<NotChecked> {
    let apps = || old.apps.iter().chain(&new.apps);
    let mut gaps = Vec::new();
    if apps().any(|app| app.components.idp.as_ref().is_none_or(|idp| idp.certificate.is_none())) {
        let help = sentence!("compare the org's two metadata files, or retrieve it on both sides")
            .with_command(retrieve_command(&["Settings:IdentityProvider", "Certificate"]));
        gaps.push(NotChecked::new("idp-certificate", "the content of the IdP's certificate", help));
    }
    let is_outside_files = |app: &Policy, global, path: &str| match global {
        Global::Label => app.components.label(path).is_none(),
        global => matches!(global, Global::Setup | Global::CustomMetadata | Global::Permission),
    };
    let outside = apps().flat_map(|app| {
        app.references().filter(move |it| is_outside_files(app, it.global, &it.path))
    });
    if let Some(globals) = named(outside.map(|it| it.global.name())).filter(|_| has_one_export) {
        let what =
            format!("a change in the values of {globals}, which are not read from these files");
        gaps.push(
            NotChecked::new("org-values", what, "give each side its own values")
                .about(Input::NewRecords),
        );
    }
    let all_apps = || apps().chain(&old.migrated).chain(&new.migrated);
    let is_read = |name: &&str| {
        all_apps()
            .any(|app| [app.name(), app.app_name()].iter().any(|it| it.eq_ignore_ascii_case(name)))
    };
    let manifests = new.projects.iter().flat_map(|project| &project.destructive_manifests);
    let deleted = manifests.flat_map(|it| {
        [APP_TYPE, POLICY_TYPE, CONNECTED_APP_TYPE].into_iter().flat_map(|kind| it.members(kind))
    });
    let unread: IndexSet<String> =
        deleted.filter(|name| !is_read(name)).map(str::to_owned).collect();
    if !unread.is_empty() {
        let what = format!(
            "who uses {}, which a destructive manifest deletes",
            listed(&Vec::from_iter(unread))
        );
        gaps.push(NotChecked::new(
            "deleted-apps",
            what,
            "if it has SAML, retrieve it into the old side",
        ));
    }
    gaps
}
