//! The changes that lie in the bytes of a response, as users write and combine them.

use std::fmt;
use std::str::FromStr;

use chrono::TimeDelta;

use super::Change;
use crate::finding::{Code, Error, Finding, Result};
use crate::input::limits;
use crate::text::quote;
use crate::xml::check_text;

/// The edits that take a value, each with what it does.
pub const FORMS: [(&str, &str); 4] = [
    ("attribute:NAME=VALUE", "this value for an attribute; repeat it for several values"),
    ("no-attribute:NAME", "a response without this attribute"),
    ("signed:PART", "signatures on the response, on the assertion, or on both"),
    ("issued:OFFSET", "a response issued earlier or later, as in -10m or +90s"),
];
const UNITS: [(char, i64); 4] = [('d', 86_400), ('h', 3600), ('m', 60), ('s', 1)];
const LONGEST_OFFSET: TimeDelta = TimeDelta::days(3650);

/// A change to the bytes of a response. Any number can be made together.
///
/// It is any [`Change`] that is no procedure such as a replay, or else one of
/// `attribute:NAME=VALUE`, `no-attribute:NAME`, `signed:response`, `signed:assertion`,
/// `signed:both` and `issued:OFFSET`.
///
/// ```
/// use samlsim::{Change, Edit, Options};
///
/// let options = Options::at(samlsim::now())
///     .with_edit("attribute:groups=Sales".parse()?)
///     .with_edit("attribute:groups=Admins".parse()?)
///     .with_edit(Change::WrongAudience.try_into()?);
/// assert!(Edit::try_from(Change::Replay).is_err());
/// # Ok::<(), samlsim::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Edit(pub(crate) Kind);

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Kind {
    /// It is never a procedure.
    Named(Change),
    /// The first for a name replaces the attribute's values, and each later one adds a value.
    Attribute {
        name: String,
        value: String,
    },
    NoAttribute(String),
    Signed(Signed),
    Issued(TimeDelta),
    /// It expired this long ago, whatever its time window is.
    ExpiredFor(TimeDelta),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Signed {
    Response,
    Assertion,
    Both,
}

/// What a user has listed for one login.
#[derive(Debug, Clone, Default)]
pub struct Changes {
    /// The one change that is a procedure, if there is one.
    pub procedure: Option<Change>,
    pub edits: Vec<Edit>,
}

/// The key `change`, in a scenario or in JSON.
#[derive(Clone, serde::Deserialize)]
#[serde(untagged, expecting = "change must be a name, or a list of names")]
pub enum OneOrMore {
    One(String),
    More(Vec<String>),
}

impl OneOrMore {
    pub fn as_slice(&self) -> &[String] {
        match self {
            Self::One(name) => std::slice::from_ref(name),
            Self::More(names) => names,
        }
    }
}

impl Edit {
    /// The edit that a change makes, unless the change is a procedure.
    pub(crate) fn of(change: Change) -> Option<Self> {
        change.procedure().is_none().then_some(Self(Kind::Named(change)))
    }

    pub(crate) fn change(&self) -> Option<Change> {
        if let Kind::Named(change) = self.0 { Some(change) } else { None }
    }

    /// Whether one of the two would undo the other.
    pub(crate) fn contradicts(&self, other: &Self) -> bool {
        let moves_time = |edit: &Self| {
            matches!(
                edit.0,
                Kind::Issued(_)
                    | Kind::ExpiredFor(_)
                    | Kind::Named(Change::Expired | Change::NotYetValid)
            )
        };
        let sets_signatures =
            |edit: &Self| matches!(edit.0, Kind::Signed(_) | Kind::Named(Change::Unsigned));
        match (&self.0, &other.0) {
            (Kind::Attribute { name, .. }, Kind::NoAttribute(absent))
            | (Kind::NoAttribute(absent), Kind::Attribute { name, .. }) => name == absent,
            (Kind::Named(one), Kind::Named(another)) if one == another => true,
            _ => {
                (moves_time(self) && moves_time(other))
                    || (sets_signatures(self) && sets_signatures(other))
            }
        }
    }
}

/// Fails if one edit would undo another.
pub fn check_together(edits: &[Edit]) -> Result<()> {
    limits::CHANGES.check(edits.len())?;
    for (position, edit) in edits.iter().enumerate() {
        if let Some(earlier) = edits[..position].iter().find(|earlier| earlier.contradicts(edit)) {
            return Err(not_together(earlier, edit));
        }
    }
    Ok(())
}

fn not_together(one: &dyn fmt::Display, another: &dyn fmt::Display) -> Error {
    let [one, another] = [one, another].map(|it| quote(&it.to_string()));
    let problem = format!("the changes {one} and {another} cannot be made together");
    Finding::error(Code::BadChange, problem).fix("leave one of them out").into()
}

impl Changes {
    pub fn parse<T: AsRef<str>>(names: &[T]) -> Result<Self> {
        let mut changes = Self::default();
        for name in names.iter().map(AsRef::as_ref) {
            let procedure =
                name.parse().ok().filter(|change: &Change| change.procedure().is_some());
            match (procedure, changes.procedure) {
                (Some(new), Some(earlier)) => return Err(not_together(&earlier, &new)),
                (Some(_), None) => changes.procedure = procedure,
                (None, _) => changes.edits.push(name.parse()?),
            }
        }
        check_together(&changes.edits)?;
        Ok(changes)
    }

    pub fn of(change: Change) -> Self {
        let procedure = change.procedure().map(|_| change);
        Self { procedure, edits: Vec::from_iter(Edit::of(change)) }
    }

    pub fn is_empty(&self) -> bool {
        self.procedure.is_none() && self.edits.is_empty()
    }

    /// Those that have a name of their own.
    pub fn named(&self) -> impl Iterator<Item = Change> {
        self.procedure.into_iter().chain(self.edits.iter().filter_map(Edit::change))
    }
}

impl TryFrom<Change> for Edit {
    type Error = Error;

    fn try_from(change: Change) -> Result<Self> {
        let problem = "is a way of sending, not a response";
        Self::of(change).ok_or_else(|| change.error(problem, "`samlsim test` runs it", None))
    }
}

impl FromStr for Edit {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        check_text(text, || "the change".to_owned())?;
        let (verb, argument) = text.split_once([':', '=']).unwrap_or((text, ""));
        let form = FORMS.iter().find(|(form, _)| form.split(':').next() == Some(verb));
        let Some((form, meaning)) = form else { return text.parse::<Change>()?.try_into() };
        let kind = match (verb, argument) {
            (_, "") => None,
            ("attribute", _) => {
                let pair = argument.split_once('=').filter(|(name, _)| !name.is_empty());
                pair.map(|(name, value)| Kind::Attribute { name: name.into(), value: value.into() })
            }
            ("no-attribute", name) => Some(Kind::NoAttribute(name.to_owned())),
            ("signed", "response") => Some(Kind::Signed(Signed::Response)),
            ("signed", "assertion") => Some(Kind::Signed(Signed::Assertion)),
            ("signed", "both") => Some(Kind::Signed(Signed::Both)),
            ("issued", offset) => parse_offset(offset).map(Kind::Issued),
            _ => None,
        };
        kind.map(Self).ok_or_else(|| {
            let problem = format!("the change {} cannot be read", quote(text));
            Finding::error(Code::BadChange, problem)
                .fix(format!("write {form}, for {meaning}"))
                .into()
        })
    }
}

fn parse_offset(text: &str) -> Option<TimeDelta> {
    let (count, seconds) =
        UNITS.iter().find_map(|(unit, seconds)| Some((text.strip_suffix(*unit)?, seconds)))?;
    let offset = TimeDelta::try_seconds(count.parse::<i64>().ok()?.checked_mul(*seconds)?)?;
    (offset.abs() <= LONGEST_OFFSET).then_some(offset)
}

/// As it is parsed.
impl fmt::Display for Edit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Kind::Named(change) => change.fmt(f),
            Kind::Attribute { name, value } => write!(f, "attribute:{name}={value}"),
            Kind::NoAttribute(name) => write!(f, "no-attribute:{name}"),
            Kind::Signed(Signed::Response) => f.write_str("signed:response"),
            Kind::Signed(Signed::Assertion) => f.write_str("signed:assertion"),
            Kind::Signed(Signed::Both) => f.write_str("signed:both"),
            Kind::ExpiredFor(late) => write!(f, "expired for {} s", late.num_seconds()),
            Kind::Issued(offset) => {
                let seconds = offset.num_seconds();
                let largest = UNITS.into_iter().find(|(_, length)| seconds % length == 0);
                let (unit, length) = largest.unwrap_or(('s', 1));
                write!(f, "issued:{:+}{unit}", seconds / length)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_edit_is_written_as_it_is_read() {
        for text in [
            "expired",
            "attribute:urn:oid:2.5.4.3=CN=a=b",
            "attribute:role=",
            "no-attribute:email",
            "signed:assertion",
            "issued:-10m",
            "issued:+90s",
        ] {
            assert_eq!(text.parse::<Edit>().unwrap().to_string(), text);
        }
    }

    #[test]
    fn what_is_malformed_or_undoes_another_change_is_refused() {
        for names in [
            &["attribute:role"][..],
            &["signed:nothing"],
            &["issued:10"],
            &["issued:99999999999999999d"],
            &["expired", "issued:+1h"],
            &["unsigned", "signed:both"],
            &["other-signing-algorithm", "other-signing-algorithm"],
            &["attribute:a=1", "no-attribute:a"],
            &["replay", "logout"],
        ] {
            assert!(Changes::parse(names).unwrap_err().is(Code::BadChange), "{names:?}");
        }
    }
}
