//! The ways in which two decisions about one user differ.

use std::cell::OnceCell;

use super::logins::{Effect, changed_attributes};
use super::settings::is_kept_in;
use crate::finding::{Code, Error};
use crate::idp::access::{Access, Denial, Doubt, GrantedBy, Held, Source};
use crate::idp::decision::Decision;
use crate::idp::values::Identity;
use crate::salesforce::project::SessionPolicy;

/// What one side decides. The app or the user may be only on the other.
pub enum Side<'a> {
    NoApp,
    NoUser,
    /// A formula fails on this side and not on the other.
    FormulaFails(Error),
    Decided(Box<Decision<'a>>),
}

pub struct Difference<'a> {
    pub before: Side<'a>,
    pub after: Side<'a>,
    /// It is empty if nothing differs.
    pub effects: Vec<Effect>,
    /// Why the values could not be compared.
    pub fault: Option<Error>,
    /// The vendor's rules that only the new login breaks.
    pub broken_rules: Vec<String>,
}

/// What is the same for all the apps of one user.
pub struct Circumstances {
    /// Whether both sides go by the same exports, which are then from before the change.
    has_one_export: bool,
    /// Whether the user may have lost, and may have gained, some profile or set.
    holdings: OnceCell<(bool, bool)>,
}

impl<'a> Side<'a> {
    pub fn decision(&self) -> Option<&Decision<'a>> {
        if let Self::Decided(decision) = self { Some(decision) } else { None }
    }

    /// The decision, unless it is a no.
    fn unless_refused(&self) -> Option<&Decision<'a>> {
        self.decision().filter(|decision| decision.denial().is_none())
    }

    fn identity(&self) -> Option<&Identity> {
        self.decision()?.identity.as_ref()
    }

    fn fault(&self) -> Option<&Error> {
        self.decision()?.fault.as_ref()
    }
}

impl<'a> Difference<'a> {
    /// Without `values_may_differ`, only access is compared.
    pub fn new(
        mut before: Side<'a>,
        mut after: Side<'a>,
        values_may_differ: bool,
        circumstances: &Circumstances,
    ) -> Self {
        let mut fault = None;
        match [before.fault(), after.fault()].map(|it| it.filter(|_| values_may_differ).cloned()) {
            // A formula that fails on one side only is a difference, not a gap.
            [None, Some(error)] if error.is(Code::Formula) => after = Side::FormulaFails(error),
            [Some(error), None] if error.is(Code::Formula) => before = Side::FormulaFails(error),
            [old, new] => fault = old.or(new),
        }
        circumstances.doubt_older_grant(&before, &mut after);
        let mut effects = circumstances.effects_on_access(&before, &after);
        if let Some((old, new)) =
            before.identity().zip(after.identity()).filter(|_| values_may_differ)
        {
            effects.extend((old.name_id != new.name_id).then_some(Effect::NameId));
            let differs =
                fault.is_none() && !changed_attributes(&old.attributes, &new.attributes).is_empty();
            effects.extend(differs.then_some(Effect::Attributes));
        }
        Self { before, after, effects, fault, broken_rules: Vec::new() }
    }
}

impl Circumstances {
    pub fn new(has_one_export: bool, may_hold_otherwise: bool) -> Self {
        let holdings = if may_hold_otherwise { OnceCell::new() } else { (false, false).into() };
        Self { has_one_export, holdings }
    }

    /// Whether a deploy takes a grant out of the org when it leaves a list is not known. Nor does
    /// the org's row for a whole group tell anything once the group has lost members.
    fn doubt_older_grant(&self, before: &Side<'_>, after: &mut Side<'_>) {
        let (Some(old), Side::Decided(new)) = (before.decision(), after) else { return };
        let (Access::Yes(was), Access::Yes(is)) = (&old.access, &new.access) else { return };
        if !self.has_one_export || is.source == Source::Listed {
            return;
        }
        let is_for_whole_group = matches!(is.by, GrantedBy::Group { member: None, .. });
        if was.source == Source::Listed || (is_for_whole_group && self.lost_and_gained(old, new).0)
        {
            new.access = Access::Unknown(Doubt::OlderGrants);
        }
    }

    fn effects_on_access(&self, before: &Side<'_>, after: &Side<'_>) -> Vec<Effect> {
        // Whatever grants access outside the files does so on both sides, so it is taken as given.
        let is_open =
            [before, after].into_iter().filter_map(Side::decision).all(|it| it.list.is_unknown());
        let is_certain = |decision: &Decision<'_>| match decision.doubt() {
            Some(doubt) => is_open && matches!(doubt, Doubt::NoLists(_)),
            None => true,
        };
        // Emptying the lists does not let in anyone whom they kept out.
        let is_emptied = !is_open
            && matches!(after.decision().and_then(Decision::doubt), Some(Doubt::NoLists(_)));
        let was_not_granted =
            before.decision().and_then(Decision::denial) == Some(&Denial::NotGranted);
        let (may_lose, may_gain) = match (before.unless_refused(), after.unless_refused()) {
            (Some(old), None) if is_certain(old) => return vec![Effect::LosesAccess],
            (None, Some(new)) if is_certain(new) => return vec![Effect::GainsAccess],
            (Some(old), Some(new)) => match (old.doubt(), new.doubt()) {
                (Some(_), Some(_)) => {
                    let (may_lose, may_gain) = self.between_doubts(old, new);
                    (may_lose, may_gain && !is_emptied)
                }
                (was, is) => (is.is_some(), was.is_some()),
            },
            (old, new) => (old.is_some(), new.is_some() && !(is_emptied && was_not_granted)),
        };
        let effects = [(may_lose, Effect::MayLoseAccess), (may_gain, Effect::MayGainAccess)];
        effects.into_iter().filter_map(|(holds, effect)| holds.then_some(effect)).collect()
    }

    /// Whether a user who is unknown on both sides may lose access, and whether they may gain it.
    fn between_doubts(&self, old: &Decision<'_>, new: &Decision<'_>) -> (bool, bool) {
        let (was, is) = (old.doubt(), new.doubt());
        let is_same = was == is || old.cause() == new.cause();
        let are_open = matches!((was, is), (Some(Doubt::NoLists(_)), Some(Doubt::NoLists(_))));
        if !is_same && !are_open {
            return (true, true);
        }
        // Such a user has the grant on both sides, unless only older exports say so.
        let has_older_grants = self.has_one_export && new.list.gap.is_none();
        if was.is_some_and(Doubt::is_about_the_session)
            && !has_older_grants
            && blocks(old) == blocks(new)
        {
            return (false, false);
        }
        let is_kept = |one: &Decision<'_>, other: &Decision<'_>| {
            let (own, others) = (one.policy, other.policy);
            (blocks(one) || !blocks(other))
                && is_kept_in(own.listed_sets(), others.listed_sets())
                && (!was.is_some_and(Doubt::is_about_profile)
                    || is_kept_in(own.listed_profiles(), others.listed_profiles()))
        };
        let (has_lost, has_gained) = self.lost_and_gained(old, new);
        (has_lost || !is_kept(old, new), has_gained || !is_kept(new, old))
    }

    fn lost_and_gained(&self, old: &Decision<'_>, new: &Decision<'_>) -> (bool, bool) {
        *self.holdings.get_or_init(|| {
            let [was, is] = [old, new].map(|it| {
                let catalog = it.list.catalog;
                let namesakes =
                    it.holdings.in_force().flat_map(|own| catalog.files.sets.namesakes(&own.set));
                let held = it.holdings.in_force().map(|assigned| catalog.look_up(assigned));
                Vec::from_iter(held.chain(namesakes.cloned().map(Held::Set)))
            });
            let has_moved = old.holdings.profile().is(new.holdings.profile()) == Ok(false);
            (has_moved || !is_within(&was, &is), has_moved || !is_within(&is, &was))
        })
    }
}

fn blocks(decision: &Decision<'_>) -> bool {
    decision.policy.session_policy == Some(SessionPolicy::Block)
}

/// Whether all that `some` may grant is in `all` too.
fn is_within(some: &[Held], all: &[Held]) -> bool {
    some.iter().all(|held| match held {
        _ if all.contains(held) => true,
        Held::Group(group) if group.members.is_none() => false,
        _ => {
            held.grantees().all(|own| all.iter().flat_map(Held::grantees).any(|other| other == own))
        }
    })
}
