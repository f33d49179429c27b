//! One user's login to one app on both sides, as a report has it.

use indexmap::IndexMap;
use serde::Serialize;

use super::effects::{Difference, Side};
use crate::access::Access;
use crate::idp::access::{Denial, Doubt};
use crate::idp::decision::Decision;
use crate::salesforce::project::Switch;
use crate::salesforce::{Policy, User};
use crate::sentence::Sentence;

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
    /// Each rule of the vendor's that the new login breaks and the old one did not, in words.
    pub broken_rules: Vec<String>,
    #[serde(skip)]
    pub(crate) known_as: String,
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
    /// The new login breaks a documented rule of the vendor's, and the old one did not.
    BreaksRule,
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
    #[serde(skip)]
    pub(super) fix: Option<Sentence>,
    /// `None` when there is no login.
    pub name_id: Option<String>,
    /// Whether samlsim made that up, since only the org knows the real one.
    pub name_id_made_up: bool,
    /// The URN of its format.
    pub name_id_format: Option<&'static str>,
    /// The names and values that are sent.
    #[serde(serialize_with = "as_object")]
    pub attributes: Vec<(String, String)>,
    /// The names of those whose values are made up.
    pub made_up_attributes: Vec<String>,
    /// The profile, permission set or group behind a yes.
    pub granted_by: Option<String>,
    /// The code that Salesforce logs; or `NoApp`, `NoUser`, `AppDisabled`, or `UnusableInput` when a formula
    /// fails.
    pub error_code: Option<&'static str>,
    /// The cause, in plain words.
    pub error: Option<String>,
    #[serde(skip)]
    doubt: Option<Doubt>,
}

impl UserChange {
    /// Each attribute that differs: its name, and its value before and after.
    pub fn changed_attributes(&self) -> Vec<(&str, Option<&str>, Option<&str>)> {
        changed_attributes(&self.before.attributes, &self.after.attributes)
    }

    /// If the user's access is unknown: why, and what would settle it. Two sides that both list
    /// nobody are compared as if they let everyone in, and so have no doubt.
    pub fn doubt(&self) -> Option<(&str, &str)> {
        let login = self.doubtful_login()?;
        login.unknown_because.as_deref().zip(login.to_settle.as_deref())
    }

    pub(super) fn doubtful_login(&self) -> Option<&Login> {
        let has_no_lists = |login: &Login| matches!(login.doubt, Some(Doubt::NoLists(_)));
        let is_open =
            |effect: &Effect| matches!(effect, Effect::MayLoseAccess | Effect::MayGainAccess);
        let mut sides = [&self.after, &self.before].into_iter();
        sides.find(|it| {
            it.doubt.is_some() && (!has_no_lists(it) || self.effects.iter().any(is_open))
        })
    }

    pub(super) fn new(
        policy: &Policy,
        [old, new]: [Option<&User>; 2],
        difference: Difference<'_>,
    ) -> Self {
        let username = old.or(new).map(User::username).unwrap_or_default();
        let new_username = new.map(User::username).filter(|it| *it != username);
        Self {
            username: username.to_owned(),
            new_username: new_username.map(str::to_owned),
            app: policy.name.clone(),
            entity_id: policy.entity_url.clone(),
            effects: difference.effects,
            before: Login::new(difference.before),
            after: Login::new(difference.after),
            takes_name_id_of: None,
            shares_name_id_with: None,
            broken_rules: difference.broken_rules,
            known_as: old.or(new).map(User::known_as).unwrap_or_default(),
        }
    }
}

impl Effect {
    /// A login that worked can break a rule only through some change that is harm already.
    pub(super) fn is_harm(self) -> bool {
        !matches!(self, Self::GainsAccess | Self::MayGainAccess | Self::BreaksRule)
    }

    /// Its name in JSON and CSV, such as `loses_access`.
    pub fn name(self) -> &'static str {
        match self {
            Self::LosesAccess => "loses_access",
            Self::GainsAccess => "gains_access",
            Self::NameId => "name_id",
            Self::Attributes => "attributes",
            Self::MayLoseAccess => "may_lose_access",
            Self::MayGainAccess => "may_gain_access",
            Self::BreaksRule => "breaks_rule",
        }
    }
}

impl Login {
    /// The NameID, unless there is none or it is made up.
    pub(crate) fn real_name_id(&self) -> Option<&str> {
        self.name_id.as_deref().filter(|_| !self.name_id_made_up)
    }

    fn new(side: Side<'_>) -> Self {
        match side {
            Side::NoApp => Self::refused("NoApp", "the app is not there".into()),
            Side::NoUser => Self::refused("NoUser", "the export has no user with this ID".into()),
            Side::FormulaFails(error) => Self::refused("UnusableInput", error.summary()),
            Side::Decided(decision) => Self::decided(*decision),
        }
    }

    fn decided(decision: Decision<'_>) -> Self {
        if let Some(denial) = decision.denial() {
            let code = match denial {
                Denial::Off(Switch::Deleted) => "NoApp",
                Denial::Off(_) => "AppDisabled",
                _ => denial.code().name(),
            };
            return Self::refused(code, decision.cause().unwrap_or_default());
        }
        let fix = decision.remedy();
        let mut login = Self {
            access: Access::from_decision(&decision),
            unknown_because: decision.cause(),
            to_settle: fix.as_ref().map(Sentence::plain),
            fix,
            granted_by: decision.granted_by(),
            doubt: decision.doubt().cloned(),
            ..Self::default()
        };
        if let Some(identity) = decision.identity {
            login.name_id = Some(identity.name_id);
            login.name_id_made_up = identity.made_up.name_id;
            login.name_id_format = Some(identity.format.urn());
            login.attributes = identity.attributes;
            login.made_up_attributes = identity.made_up.attributes;
        }
        login
    }

    fn refused(code: &'static str, cause: String) -> Self {
        Self { access: Access::No, error_code: Some(code), error: Some(cause), ..Self::default() }
    }
}

pub fn changed_attributes<'a>(
    before: &'a [(String, String)],
    after: &'a [(String, String)],
) -> Vec<(&'a str, Option<&'a str>, Option<&'a str>)> {
    if before == after {
        return Vec::new();
    }
    let mut changed: IndexMap<&str, [Option<&str>; 2]> = IndexMap::new();
    for (side, (own, other)) in [(before, after), (after, before)].into_iter().enumerate() {
        let unmatched = own.iter().filter(|pair| !other.contains(pair));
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
