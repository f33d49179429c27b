//! Who may use an app: yes, no, or unknown because the files and exports cannot tell.

mod catalog;
mod denial;
mod doubt;
mod holdings;
mod list;

use std::collections::HashMap;
use std::sync::Arc;

use super::missing::Missing;
use crate::formula::Global;
use crate::salesforce::assignment::Assigned;
use crate::salesforce::exports::{Exported, GrantsGap};
use crate::salesforce::project::{Components, SessionPolicy};
use crate::salesforce::schema::ASSIGNMENTS;
use crate::salesforce::{Org, Policy, User};
use crate::text::{shorten, some_of};
use crate::time::Time;
pub use catalog::{Catalog, Held};
pub use denial::Denial;
pub use doubt::{Doubt, settle_grants};
pub use holdings::Holdings;
use holdings::{Gap, Profile};
pub use list::{AccessList, Grant, GrantedBy, Match, Source};

/// The most comparisons that are remembered. Each takes a few dozen bytes.
const MOST_REMEMBERED: usize = 2_000_000;

#[derive(Debug, Clone)]
pub enum Access {
    Yes(Arc<Grant>),
    No(Denial),
    Unknown(Doubt),
}

/// The access lists of some apps. Many users have the same profiles and sets, so each of those is
/// compared with the lists only once.
pub struct AccessLists<'a> {
    pub lists: Vec<Arc<AccessList<'a>>>,
    /// One match for each list.
    by_profile: HashMap<Profile, Arc<[Match]>>,
    by_assigned: HashMap<Arc<Assigned>, Arc<[Match]>>,
}

/// How all that one user has compares with each list.
pub struct Matches(Vec<Arc<[Match]>>);

impl<'a> AccessLists<'a> {
    pub fn new(lists: impl IntoIterator<Item = AccessList<'a>>) -> Self {
        let lists = lists.into_iter().map(Arc::new).collect();
        Self { lists, by_profile: HashMap::new(), by_assigned: HashMap::new() }
    }

    pub fn compare(&mut self, holdings: &Holdings) -> Matches {
        if (self.by_profile.len() + self.by_assigned.len()) * self.lists.len() > MOST_REMEMBERED {
            self.by_profile.clear();
            self.by_assigned.clear();
        }
        let Self { lists, by_profile, by_assigned } = self;
        let of_profile = by_profile
            .entry(holdings.profile.clone())
            .or_insert_with_key(|it| lists.iter().map(|list| list.match_profile(it)).collect());
        let mut matches = vec![of_profile.clone()];
        for assigned in holdings.in_force() {
            let of_assigned = by_assigned.entry(assigned.clone()).or_insert_with(|| {
                let projects =
                    lists.chunk_by(|a, b| std::ptr::eq(a.catalog.files, b.catalog.files));
                let of_project = |lists: &[Arc<AccessList<'_>>]| {
                    let held = lists[0].catalog.look_up(assigned);
                    lists.iter().map(|list| list.match_held(&held)).collect::<Vec<_>>()
                };
                projects.flat_map(of_project).collect()
            });
            matches.push(of_assigned.clone());
        }
        Matches(matches)
    }

    pub fn assigned(&self) -> impl Iterator<Item = &Assigned> {
        self.by_assigned.keys().map(Arc::as_ref)
    }

    /// The access to the app at this position. Any field that would settle it is added to `missing`,
    /// and then there is no answer.
    pub fn judge(
        &self,
        app: usize,
        policy: &Policy,
        holdings: &Holdings,
        matches: &Matches,
        missing: &mut Missing,
    ) -> Option<Access> {
        if let Some(off) = policy.off.first() {
            return Some(Access::No(Denial::Off(off.switch)));
        }
        match &holdings.standing {
            Ok(None) => {}
            Ok(Some(denial)) => return Some(Access::No(denial.clone())),
            Err(error) => return Some(Access::Unknown(Doubt::Export(error.clone()))),
        }
        Some(match self.grant(app, holdings, matches, missing)? {
            Access::Yes(_) if policy.session_policy == Some(SessionPolicy::Block) => {
                Access::Unknown(Doubt::SessionLevel)
            }
            access => access,
        })
    }

    fn grant(
        &self,
        app: usize,
        holdings: &Holdings,
        matches: &Matches,
        missing: &mut Missing,
    ) -> Option<Access> {
        let list = &self.lists[app];
        let own = || matches.0.iter().map(|of_each_app| &of_each_app[app]);
        let grants =
            own().filter_map(|it| if let Match::Granted(grant) = it { Some(grant) } else { None });
        if let Some(grant) = grants.min_by_key(|grant| grant.source) {
            return Some(Access::Yes(grant.clone()));
        }
        if let Some(gap) = list.gap.filter(|_| list.is_open) {
            return Some(Access::Unknown(Doubt::NoLists(gap)));
        }
        let doubts =
            own().filter_map(|it| if let Match::Open(doubt) = it { Some(&**doubt) } else { None });
        let doubt = doubts.cloned().reduce(Doubt::merged);
        if let Some(doubt) = doubt.as_ref().filter(|doubt| doubt.guesses_a_login()) {
            return Some(Access::Unknown(doubt.clone()));
        }
        let gap = holdings.gap.as_ref().filter(|_| list.has_sets());
        if let Some(Gap::Unreadable(error)) = gap {
            return Some(Access::Unknown(Doubt::Export(error.clone())));
        }
        let lacks =
            own().filter_map(|it| if let Match::Lacks(field) = it { Some(*field) } else { None });
        for field in lacks.chain(matches!(gap, Some(Gap::NotExported)).then_some(ASSIGNMENTS)) {
            missing.add(Global::User, field);
        }
        if !missing.is_empty() {
            return None;
        }
        // Where the policy has lists, they are taken for all its grants, unless an export shows that
        // the org has some which cannot be read.
        let hidden =
            list.gap.filter(|gap| !matches!(gap, GrantsGap::NotExported | GrantsGap::NoId(_)));
        let doubt = doubt.or(gap.map(|_| Doubt::SomeSets)).or(hidden.map(Doubt::SomeGrants));
        Some(doubt.map_or(Access::No(Denial::NotGranted), Access::Unknown))
    }
}

/// Whether a user has a custom permission, if the exports can tell.
pub fn has_permission(
    name: &str,
    user: &User,
    files: &Components,
    org: &Org,
    now: Time,
) -> Option<bool> {
    let grants = org.exports.grants_of(Exported::CustomPermission, &[name]);
    let mut lists = AccessLists::new([AccessList::of_grants(&grants, Catalog { files, org })]);
    let holdings = Holdings::new(user, org, now);
    let matches = lists.compare(&holdings);
    match lists.grant(0, &holdings, &matches, &mut Missing::default())? {
        Access::Yes(_) => Some(true),
        Access::No(_) => Some(false),
        Access::Unknown(_) => None,
    }
}

pub fn listed(names: &[String]) -> String {
    const SHOWN: usize = 20;
    some_of(names.iter().map(|name| shorten(name, 120).into_owned()), SHOWN)
}
