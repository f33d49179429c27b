//! One user's login to one app on both sides, and the ways in which the two differ.

use indexmap::IndexMap;
use serde::Serialize;

use super::pairs::Pair;
use super::settings::is_kept_in;
use crate::access::Access;
use crate::finding::{Code, Finding, Result};
use crate::idp::decision::predict;
use crate::idp::{Doubt, assumed};
use crate::salesforce::{Org, Policy, User};
use crate::time::Time;

/// One user whose login to one app differs.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct UserChange {
    /// The `Username` field, on the old side if the user is there.
    pub username: String,
    /// The one on the new side, if that is another.
    pub new_username: Option<String>,
    /// The policy's name.
    pub app: String,
    /// The service provider's entity ID.
    pub entity_id: String,
    /// In what ways it differs.
    pub effects: Vec<Effect>,
    /// The login on the old side.
    pub before: Login,
    /// The login on the new side.
    pub after: Login,
    /// The other user who had the new NameID, in any letter case, and whose account this one gets.
    pub takes_name_id_of: Option<String>,
    /// Another user who gets the same new NameID.
    pub shares_name_id_with: Option<String>,
}

/// A way in which a login differs.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Effect {
    /// The user could log in, and now cannot.
    LosesAccess,
    /// The other way round.
    GainsAccess,
    /// The NameID has another value.
    NameId,
    /// An attribute comes, goes or has another value.
    Attributes,
    /// The user's access is unknown on one side or both, and the change may take it away.
    MayLoseAccess,
    /// The files cannot tell whether the user has access, and the change may give it.
    MayGainAccess,
}

/// The values of a login, or why there is none.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Login {
    /// Whether the user gets in. If that is unknown, the values are those that they would get.
    pub access: Access,
    /// Why it is unknown.
    pub unknown_because: Option<String>,
    /// What would settle it.
    pub to_settle: Option<String>,
    /// `None` when there is no login.
    pub name_id: Option<String>,
    /// The URN of its format.
    pub name_id_format: Option<&'static str>,
    /// The names and values that are sent.
    #[serde(serialize_with = "as_object")]
    pub attributes: Vec<(String, String)>,
    /// The code that Salesforce logs; or `NoApp`, `NoUser`, `AppDisabled`, or `UnusableInput` when a formula
    /// fails.
    pub error_code: Option<&'static str>,
    /// The cause, in plain words.
    pub error: Option<String>,
    #[serde(skip)]
    doubt: Option<Doubt>,
}

/// What one side has. The app or the user may be only on the other.
#[derive(Clone, Copy)]
pub struct Side<'a> {
    pub policy: Option<&'a Policy>,
    pub user: Option<&'a User>,
    pub org: &'a Org,
}

impl UserChange {
    /// Each attribute that differs: its name, and its value before and after.
    pub fn changed_attributes(&self) -> Vec<(&str, Option<&str>, Option<&str>)> {
        changed_attributes(&self.before, &self.after)
    }

    /// If the user's access is unknown: why, and what would settle it. Two sides that both list
    /// nobody are compared as if they let everyone in, and so have no doubt.
    pub fn doubt(&self) -> Option<(&str, &str)> {
        let has_no_lists = |login: &Login| matches!(login.doubt, Some(Doubt::NoLists));
        let is_open =
            |effect: &Effect| matches!(effect, Effect::MayLoseAccess | Effect::MayGainAccess);
        let mut sides = [&self.after, &self.before].into_iter();
        let login = sides.find(|it| {
            it.doubt.is_some() && (!has_no_lists(it) || self.effects.iter().any(is_open))
        })?;
        login.unknown_because.as_deref().zip(login.to_settle.as_deref())
    }

    /// Compares the two logins. The result's `effects` are empty if nothing differs.
    pub(super) fn between(
        old: Side<'_>,
        new: Side<'_>,
        now: Time,
        warnings: &mut Vec<Finding>,
    ) -> Result<Self> {
        // A formula that fails on one side only is a difference, not a gap.
        let failing = |error: crate::Error| Login::refused("UnusableInput", error.summary());
        let (before, after) = match (Login::on(old, now, warnings), Login::on(new, now, warnings)) {
            (Ok(before), Ok(after)) => (before, after),
            (Ok(before), Err(error)) if error.is(Code::Formula) => (before, failing(error)),
            (Err(error), Ok(after)) if error.is(Code::Formula) => (failing(error), after),
            (Err(error), _) | (_, Err(error)) => return Err(error),
        };
        let pair = Pair { old: old.policy, new: new.policy };
        let username = old.user.or(new.user).map(User::username).unwrap_or_default();
        let new_username = new.user.map(User::username).filter(|it| *it != username);
        Ok(Self {
            username: username.to_owned(),
            new_username: new_username.map(str::to_owned),
            app: pair.latest().name.clone(),
            entity_id: pair.latest().entity_url.clone(),
            effects: effects(pair, &before, &after),
            before,
            after,
            takes_name_id_of: None,
            shares_name_id_with: None,
        })
    }
}

impl Effect {
    /// Its name in JSON and CSV, such as `loses_access`.
    pub fn name(self) -> &'static str {
        match self {
            Self::LosesAccess => "loses_access",
            Self::GainsAccess => "gains_access",
            Self::NameId => "name_id",
            Self::Attributes => "attributes",
            Self::MayLoseAccess => "may_lose_access",
            Self::MayGainAccess => "may_gain_access",
        }
    }
}

impl Login {
    fn on(side: Side<'_>, now: Time, warnings: &mut Vec<Finding>) -> Result<Self> {
        let Some(policy) = side.policy else {
            return Ok(Self::refused("NoApp", "the app is not there".into()));
        };
        let Some(user) = side.user else {
            return Ok(Self::refused("NoUser", "the export has no user with this ID".into()));
        };
        if !policy.is_enabled {
            return Ok(Self::refused("AppDisabled", "the app is switched off".into()));
        }
        let decision = predict(policy, user, side.org, now)?;
        warnings.extend(decision.warnings);
        let doubt = decision.doubt;
        Ok(match decision.outcome {
            Ok(identity) => Self {
                access: if doubt.is_some() { Access::Unknown } else { Access::Yes },
                unknown_because: doubt.as_ref().map(Doubt::cause),
                to_settle: doubt.as_ref().map(Doubt::remedy),
                name_id: Some(identity.name_id),
                name_id_format: Some(identity.format.urn()),
                attributes: identity.attributes,
                doubt,
                ..Self::default()
            },
            Err(refusal) => Self::refused(refusal.code.name(), refusal.cause),
        })
    }

    fn refused(code: &'static str, cause: String) -> Self {
        Self { access: Access::No, error_code: Some(code), error: Some(cause), ..Self::default() }
    }
}

fn effects(pair: Pair<'_>, before: &Login, after: &Login) -> Vec<Effect> {
    let mut effects = effects_on_access(pair, before, after);
    if let Some((old, new)) = before.name_id.as_ref().zip(after.name_id.as_ref()) {
        if old != new {
            effects.push(Effect::NameId);
        }
        if !changed_attributes(before, after).is_empty() {
            effects.push(Effect::Attributes);
        }
    }
    effects
}

fn effects_on_access(pair: Pair<'_>, before: &Login, after: &Login) -> Vec<Effect> {
    // Whatever grants access outside the file does so on both sides, so it is taken as given.
    let has_no_lists = [pair.old, pair.new].into_iter().flatten().all(assumed::open_to_all);
    let access = |login: &Login| match login.access {
        Access::Unknown if has_no_lists => Access::Yes,
        access => access,
    };
    let is_emptied = matches!(after.doubt, Some(Doubt::NoLists));
    match (access(before), access(after)) {
        (Access::Yes, Access::Yes) | (Access::No, Access::No) => Vec::new(),
        (Access::Yes, Access::No) => vec![Effect::LosesAccess],
        (Access::No, Access::Yes) => vec![Effect::GainsAccess],
        // Emptying the lists does not let in anyone whom they kept out.
        (Access::No, Access::Unknown) if is_emptied && before.error_code == Some("NoAccess") => {
            Vec::new()
        }
        (Access::Yes, Access::Unknown) | (Access::Unknown, Access::No) => {
            vec![Effect::MayLoseAccess]
        }
        (Access::No, Access::Unknown) | (Access::Unknown, Access::Yes) => {
            vec![Effect::MayGainAccess]
        }
        (Access::Unknown, Access::Unknown) => {
            let may_lose = !is_grant_kept((pair.old, before), (pair.new, after));
            let may_gain = !is_grant_kept((pair.new, after), (pair.old, before)) && !is_emptied;
            let effects = [(may_lose, Effect::MayLoseAccess), (may_gain, Effect::MayGainAccess)];
            effects.into_iter().filter_map(|(holds, effect)| holds.then_some(effect)).collect()
        }
    }
}

/// Whether all that may let the user in on one side does so on the other too.
fn is_grant_kept(one: (Option<&Policy>, &Login), other: (Option<&Policy>, &Login)) -> bool {
    let ((Some(policy), login), (Some(other_policy), other_login)) = (one, other) else {
        return false;
    };
    let may_have_profile = login.doubt.as_ref().is_some_and(Doubt::is_about_profile);
    login.unknown_because == other_login.unknown_because
        && is_kept_in(&policy.permission_sets, &other_policy.permission_sets)
        && (!may_have_profile || is_kept_in(&policy.profiles, &other_policy.profiles))
}

fn changed_attributes<'a>(
    before: &'a Login,
    after: &'a Login,
) -> Vec<(&'a str, Option<&'a str>, Option<&'a str>)> {
    if before.attributes == after.attributes {
        return Vec::new();
    }
    let mut changed: IndexMap<&str, [Option<&str>; 2]> = IndexMap::new();
    for (side, (own, other)) in [(before, after), (after, before)].into_iter().enumerate() {
        let unmatched = own.attributes.iter().filter(|pair| !other.attributes.contains(pair));
        for (name, value) in unmatched {
            changed.entry(name).or_default()[side] = Some(value);
        }
    }
    changed.into_iter().map(|(name, [before, after])| (name, before, after)).collect()
}

/// Writes attributes as one JSON object, as `render --format json` does.
fn as_object<S: serde::Serializer>(pairs: &[(String, String)], to: S) -> Result<S::Ok, S::Error> {
    pairs.iter().map(|(name, value)| (name, value)).collect::<IndexMap<_, _>>().serialize(to)
}
