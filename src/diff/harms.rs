//! Changed logins grouped by what they mean for people, the worst first.

use crate::sentence::Sentence;
use std::collections::BTreeMap;

use super::{Effect, Login, SettingChange, UserChange};

const MOST_EXAMPLES: usize = 3;

/// All that a change does to one app.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct AppChange {
    /// The policy's name.
    pub app: String,
    /// The service provider's entity ID.
    pub entity_id: String,
    /// What happens to its users, the worst first.
    pub harms: Vec<Harm>,
    /// The settings that changed.
    pub settings: Vec<SettingChange>,
}

/// The users to whom one kind of thing happens.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Harm {
    /// What happens, such as "Would lose access".
    pub heading: String,
    /// How many they are.
    pub users: usize,
    /// The first few usernames, each with what happens to them.
    pub examples: Vec<(String, String)>,
    /// If their access is unknown, what would settle it.
    pub to_settle: Vec<String>,
    pub(crate) fixes: Vec<Sentence>,
}

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    TakesAccount,
    SharesAccount,
    LosesAccess,
    BreaksRule,
    MayLoseAccess,
    NameId,
    GainsAccess,
    MayGainAccess,
    Attribute(String),
}

/// Takes changed logins one at a time, and keeps only counts and examples.
#[derive(Debug)]
pub struct Summary(Vec<(AppChange, BTreeMap<Kind, Harm>)>);

impl Summary {
    /// Starts from the settings of a report.
    pub fn new(settings: &[SettingChange]) -> Self {
        let mut summary = Self(Vec::new());
        for setting in settings {
            summary.of_app(&setting.app, &setting.entity_id).0.settings.push(setting.clone());
        }
        summary
    }

    /// Counts one changed login.
    pub fn add(&mut self, user: &UserChange) {
        let (_, harms) = self.of_app(&user.app, &user.entity_id);
        for (kind, detail) in harms_to(user) {
            let harm = harms.entry(kind).or_insert_with_key(|kind| Harm {
                heading: kind.heading(),
                users: 0,
                examples: Vec::new(),
                to_settle: Vec::new(),
                fixes: Vec::new(),
            });
            harm.users += 1;
            if harm.examples.len() < MOST_EXAMPLES {
                harm.examples.push((user.username.clone(), detail));
            }
            let fix = user.doubtful_login().and_then(|login| login.fix.as_ref());
            if let Some(fix) =
                fix.filter(|fix| harm.fixes.len() < MOST_EXAMPLES && !harm.fixes.contains(fix))
            {
                harm.to_settle.push(fix.plain());
                harm.fixes.push(fix.clone());
            }
        }
    }

    /// Each app that anything happens to.
    pub fn finish(self) -> Vec<AppChange> {
        let with_harms = |(app, harms): (AppChange, BTreeMap<Kind, Harm>)| AppChange {
            harms: harms.into_values().collect(),
            ..app
        };
        self.0.into_iter().map(with_harms).collect()
    }

    fn of_app(&mut self, app: &str, entity_id: &str) -> &mut (AppChange, BTreeMap<Kind, Harm>) {
        let known = self.0.iter().position(|(it, _)| it.app == app && it.entity_id == entity_id);
        let position = known.unwrap_or_else(|| {
            let (app, entity_id) = (app.to_owned(), entity_id.to_owned());
            let change = AppChange { app, entity_id, harms: Vec::new(), settings: Vec::new() };
            self.0.push((change, BTreeMap::new()));
            self.0.len() - 1
        });
        &mut self.0[position]
    }
}

impl Kind {
    fn heading(&self) -> String {
        match self {
            Self::TakesAccount => "Would get another person's NameID, and so their account".into(),
            Self::SharesAccount => "Would share a NameID with another person".into(),
            Self::LosesAccess => "Would lose access".into(),
            Self::MayLoseAccess => "May lose access, which the files cannot tell".into(),
            Self::NameId => "Would get a new NameID, and leave their account behind".into(),
            Self::BreaksRule => "Would newly break a rule of the vendor's".into(),
            Self::GainsAccess => "Would gain access".into(),
            Self::MayGainAccess => "May gain access, which the files cannot tell".into(),
            Self::Attribute(name) => format!("Would differ in the attribute \"{name}\""),
        }
    }
}

impl UserChange {
    /// Each thing that happens to this user: its heading, and the detail.
    pub(crate) fn harms(&self) -> impl Iterator<Item = (String, String)> {
        harms_to(self).into_iter().map(|(kind, detail)| (kind.heading(), detail))
    }

    /// What happens to this user, in words.
    pub fn in_words(&self) -> String {
        let said = self.harms().map(|(heading, detail)| format!("{heading}: {detail}"));
        said.collect::<Vec<_>>().join(". ")
    }
}

impl SettingChange {
    /// The setting's name, with its key if it has one.
    pub fn title(&self) -> String {
        let key = self.key.as_ref().map(|key| format!(" \"{key}\"")).unwrap_or_default();
        format!("{}{key}", self.setting)
    }

    /// The two values, as `"old" -> "new"`.
    pub fn values(&self) -> String {
        arrow(self.before.as_deref(), self.after.as_deref())
    }
}

fn harms_to(user: &UserChange) -> Vec<(Kind, String)> {
    let [old, new] =
        [&user.before, &user.after].map(|it| value(it.name_id.as_deref(), it.name_id_made_up));
    let doubt = user.doubt().map(|(cause, _)| cause).unwrap_or_default();
    let if_let_in = if doubt.is_empty() { "" } else { ", if they have access, which is unknown" };
    let mut harms = Vec::new();
    if let Some(other) = &user.takes_name_id_of {
        harms.push((Kind::TakesAccount, format!("{new}, which was that of {other}")));
    }
    if let Some(other) = &user.shares_name_id_with {
        harms.push((Kind::SharesAccount, format!("{new}, as does {other}")));
    }
    for effect in &user.effects {
        match effect {
            Effect::LosesAccess => {
                harms.push((Kind::LosesAccess, user.after.error.clone().unwrap_or_default()))
            }
            Effect::MayLoseAccess => harms.push((Kind::MayLoseAccess, doubt.to_owned())),
            Effect::GainsAccess => harms.push((Kind::GainsAccess, format!("as {new}"))),
            Effect::MayGainAccess => harms.push((Kind::MayGainAccess, doubt.to_owned())),
            Effect::NameId => harms.push((Kind::NameId, format!("{old} -> {new}{if_let_in}"))),
            Effect::BreaksRule => {
                harms.push((Kind::BreaksRule, user.broken_rules.join("; ") + if_let_in))
            }
            Effect::Attributes => {
                for (name, old, new) in user.changed_attributes() {
                    let is_made_up =
                        |login: &Login| login.made_up_attributes.iter().any(|it| it == name);
                    let (old, new) =
                        (value(old, is_made_up(&user.before)), value(new, is_made_up(&user.after)));
                    harms.push((
                        Kind::Attribute(name.to_owned()),
                        format!("{old} -> {new}{if_let_in}"),
                    ));
                }
            }
        }
    }
    harms
}

/// A vendor would take a value that samlsim made up for the real one.
fn value(value: Option<&str>, is_made_up: bool) -> String {
    if is_made_up {
        "a value that is not known until Salesforce makes it".to_owned()
    } else {
        shown(value)
    }
}

fn arrow(before: Option<&str>, after: Option<&str>) -> String {
    format!("{} -> {}", shown(before), shown(after))
}

fn shown(value: Option<&str>) -> String {
    value.map_or("none".to_owned(), |value| format!("\"{value}\""))
}
