//! All that one app is granted to, and how a user's profile, set or group compares with it.

use std::sync::{Arc, OnceLock};

use super::catalog::{Catalog, Group, Held};
use super::holdings::Profile;
use super::{Doubt, listed};
use crate::idp::assumed;
use crate::salesforce::exports::{Grants, GrantsGap};
use crate::salesforce::grantee::{Grantee, Incomparable, decoded};
use crate::salesforce::schema::{ASSIGNMENTS, is_standard_profile};
use crate::salesforce::{Org, Policy};

#[derive(Debug)]
pub struct AccessList<'a> {
    pub catalog: Catalog<'a>,
    profiles: Vec<Entry>,
    sets: Vec<Entry>,
    /// Why the org may have grants that no export shows.
    pub gap: Option<GrantsGap>,
    /// Whether the SAML policy lists nobody.
    pub(super) is_open: bool,
    in_words: OnceLock<[Option<String>; 2]>,
}

#[derive(Debug)]
struct Entry {
    grantee: Grantee,
    source: Source,
    /// It is another reading of some other entry. So it can let a user in, but raises no doubt.
    is_alternative: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Source {
    /// A list in the app's files.
    Listed,
    /// A SetupEntityAccess row.
    Exported,
}

/// What lets a user in.
#[derive(Debug, Clone, PartialEq)]
pub struct Grant {
    pub by: GrantedBy,
    pub source: Source,
}

#[derive(Debug, Clone, PartialEq)]
pub enum GrantedBy {
    Profile,
    Set {
        name: String,
        is_activation_known: bool,
    },
    /// The member is not known if the group itself has the grant.
    Group {
        name: String,
        member: Option<String>,
    },
}

#[derive(Debug, Clone, PartialEq)]
pub enum Match {
    Granted(Arc<Grant>),
    NotGranted,
    Open(Arc<Doubt>),
    /// This field of the user would tell.
    Lacks(&'static str),
}

impl<'a> AccessList<'a> {
    pub fn of_app(policy: &'a Policy, org: &'a Org) -> Self {
        let catalog = Catalog { files: &policy.components, org };
        let mut list = Self::of_grants(&org.exports.grants_of_app(policy), catalog);
        let entry = |grantee| Entry { grantee, source: Source::Listed, is_alternative: false };
        list.profiles
            .splice(..0, policy.listed_profiles().map(|it| entry(Grantee::listed_profile(it))));
        list.sets.splice(..0, policy.listed_sets().flat_map(|text| listed_sets(text, catalog)));
        Self { is_open: assumed::open_to_all(policy), ..list }
    }

    pub(super) fn of_grants(grants: &Grants<'_>, catalog: Catalog<'a>) -> Self {
        let entry =
            |grantee, is_alternative| Entry { grantee, source: Source::Exported, is_alternative };
        let profiles =
            grants.rows.iter().filter_map(|row| Some(entry(row.profile.clone()?, false)));
        let sets = grants
            .rows
            .iter()
            .filter_map(|row| Some(entry(catalog.set(&row.set)?, row.profile.is_some())));
        Self {
            catalog,
            profiles: profiles.collect(),
            sets: sets.collect(),
            gap: grants.gap,
            is_open: true,
            in_words: OnceLock::new(),
        }
    }

    /// Whether anyone at all may have access, by grants that nothing shows.
    pub fn is_unknown(&self) -> bool {
        self.is_open && self.gap.is_some()
    }

    pub(super) fn has_sets(&self) -> bool {
        self.sets.iter().any(|entry| !entry.is_alternative)
    }

    pub(super) fn has_profile_ids(&self) -> bool {
        self.profiles.iter().any(|entry| entry.grantee.name.is_none())
    }

    /// What it allows of profiles and of sets, as in "the policy allows Sales and Support".
    pub(super) fn in_words(&self) -> &[Option<String>; 2] {
        self.in_words.get_or_init(|| {
            [&self.profiles, &self.sets].map(|entries| {
                let entries = entries.iter().filter(|entry| !entry.is_alternative);
                let is_exported = entries.clone().any(|entry| entry.source == Source::Exported);
                let names: indexmap::IndexSet<String> =
                    entries.map(|it| it.grantee.title()).collect();
                let verb = if is_exported { "the app is granted to" } else { "the policy allows" };
                (!names.is_empty()).then(|| format!("{verb} {}", listed(&Vec::from_iter(names))))
            })
        })
    }

    pub(super) fn match_profile(&self, profile: &Profile) -> Match {
        if let Some(entry) =
            self.profiles.iter().find(|it| it.grantee.is(&profile.grantee) == Ok(true))
        {
            return granted(GrantedBy::Profile, entry);
        }
        for Entry { grantee, .. } in &self.profiles {
            let is_comparable = (grantee.id.is_some() && profile.has_id)
                || (grantee.name.is_some() && profile.has_name);
            if !is_comparable {
                return Match::Lacks(if grantee.name.is_some() {
                    "Profile.Name"
                } else {
                    "ProfileId"
                });
            }
        }
        // The org's own grants have the profile's ID, which is the same in every language.
        let is_standard = |entry: &Entry| {
            entry.source == Source::Listed
                && entry.grantee.name.as_deref().is_some_and(is_standard_profile)
        };
        if profile.may_be_translated && self.gap.is_some() && self.profiles.iter().any(is_standard)
        {
            return open(Doubt::ProfileLanguage(profile.grantee.title()));
        }
        Match::NotGranted
    }

    pub fn match_held(&self, held: &Held) -> Match {
        match held {
            Held::Set(set) => self.match_set(set),
            Held::Group(group) => self.match_group(group),
            Held::Deleted => Match::NotGranted,
        }
    }

    fn match_set(&self, set: &Grantee) -> Match {
        match self.find(set) {
            Ok(None) => Match::NotGranted,
            Ok(Some(entry)) if set.is_of_profile => granted(GrantedBy::Profile, entry),
            Ok(Some(_)) if self.catalog.files.sets.may_be_packaged(set) => open(Doubt::Namespace),
            Ok(Some(_)) if set.needs_activation == Some(true) => {
                open(Doubt::SetActivation(set.title()))
            }
            Ok(Some(entry)) => {
                let is_activation_known = set.needs_activation.is_some();
                granted(GrantedBy::Set { name: set.title(), is_activation_known }, entry)
            }
            Err(Incomparable::Id) => Match::Lacks(ASSIGNMENTS),
            // No list names a profile's own set.
            Err(_) if set.is_of_profile => Match::NotGranted,
            Err(Incomparable::Label) => open(Doubt::Label),
            Err(Incomparable::Namespace) => open(Doubt::Namespace),
        }
    }

    fn match_group(&self, group: &Group) -> Match {
        let name = || group.grantee.title();
        let members = group.members.iter().flatten().map(|member| (member, self.find(member)));
        let is_ruled_out =
            group.members.is_some() && members.clone().all(|(_, found)| matches!(found, Ok(None)));
        let by_member = members.filter_map(|(member, found)| Some((Some(member), found.ok()??)));
        // The org's row for the group as a whole says nothing of a file that has other members.
        let is_current =
            |entry: &&Entry| entry.source == Source::Listed || !(group.has_file && is_ruled_out);
        let as_whole = self.find(&group.own_set).ok().flatten().filter(is_current);
        match by_member
            .chain(as_whole.map(|entry| (None, entry)))
            .min_by_key(|(_, entry)| entry.source)
        {
            Some(_) if group.grantee.needs_activation == Some(true) => {
                open(Doubt::GroupActivation(name()))
            }
            Some(_) if group.grantee.has_failed => open(Doubt::FailedGroup(name())),
            Some((member, entry)) => granted(
                GrantedBy::Group { name: name(), member: member.map(Grantee::title) },
                entry,
            ),
            None if is_ruled_out || !self.has_sets() => Match::NotGranted,
            None => open(Doubt::Groups(vec![name()])),
        }
    }

    /// The entry that is this set. It fails if there is none, but one that may be.
    fn find(&self, set: &Grantee) -> Result<Option<&Entry>, Incomparable> {
        let mut outcome = Ok(None);
        for entry in &self.sets {
            match entry.grantee.is(set) {
                Ok(true) => return Ok(Some(entry)),
                Err(why) if !entry.is_alternative => outcome = outcome.and(Err(why)),
                _ => {}
            }
        }
        outcome
    }
}

/// An entry of a list may be an ID, an API name or a label. Several sets may have one label.
fn listed_sets(text: &str, catalog: Catalog<'_>) -> Vec<Entry> {
    let entry = |grantee, is_alternative| Entry { grantee, source: Source::Listed, is_alternative };
    let set = Grantee::listed_set(text);
    if set.id.is_some() || catalog.has_set(&set) {
        return vec![entry(catalog.set(&set).unwrap_or(set), false)];
    }
    let labelled = catalog.sets_labelled(&decoded(text));
    if !labelled.is_empty() {
        return labelled.into_iter().map(|set| entry(set, false)).collect();
    }
    let as_label =
        set.name.as_ref().map(|_| Grantee { label: Some(text.to_owned()), ..Grantee::default() });
    let by_label =
        as_label.filter(|_| set.namespace.as_deref() == Some("")).map(|it| entry(it, true));
    [entry(set, false)].into_iter().chain(by_label).collect()
}

fn granted(by: GrantedBy, entry: &Entry) -> Match {
    Match::Granted(Arc::new(Grant { by, source: entry.source }))
}

fn open(doubt: Doubt) -> Match {
    Match::Open(Arc::new(doubt))
}
