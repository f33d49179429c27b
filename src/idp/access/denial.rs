//! Why a user is refused.

use super::{AccessList, Holdings, Match};
use crate::idp::{ErrorCode, Refusal};
use crate::salesforce::project::Switch;
use crate::time::instant;

#[derive(Debug, Clone, PartialEq)]
pub enum Denial {
    Off(Switch),
    Inactive,
    Frozen,
    /// The user has none of the profiles and sets that the app is granted to.
    NotGranted,
    /// The user has the app, or may have, but the field for the NameID is blank.
    BlankSubject {
        field: String,
        code: ErrorCode,
    },
}

const NO_SET: &str = "the user has no permission set that the app is granted to";
const ALSO: &str = ". Also, ";

impl Denial {
    pub fn code(&self) -> ErrorCode {
        match self {
            Self::BlankSubject { code, .. } => *code,
            _ => ErrorCode::NoAccess,
        }
    }

    pub fn remedy(&self) -> &'static str {
        match self {
            Self::Off(switch) => switch.remedy(),
            Self::Frozen => "unfreeze the user in Setup",
            _ => self.code().remedy(),
        }
    }

    pub fn refusal(&self, list: &AccessList<'_>, holdings: &Holdings) -> Refusal {
        self.code().because(self.cause(list, holdings)).with_remedy(self.remedy())
    }

    /// The cause in few words, without the app's lists or the user's sets.
    pub fn gist(&self, list: &AccessList<'_>, holdings: &Holdings) -> String {
        match self {
            Self::Off(switch) => switch.cause().to_owned(),
            Self::Inactive => "the user is inactive".to_owned(),
            Self::Frozen => "the user is frozen".to_owned(),
            Self::BlankSubject { field, .. } => {
                format!("the subject is the user's {field}, which is blank")
            }
            Self::NotGranted => match list.in_words() {
                [None, None] => "the app is granted to nobody".to_owned(),
                [None, Some(_)] => NO_SET.to_owned(),
                [Some(_), None] => profile(list, holdings),
                [Some(_), Some(_)] => [&profile(list, holdings), "; ", NO_SET].concat(),
            },
        }
    }

    /// The cause, less what differs between users of one profile.
    pub fn brief(&self, list: &AccessList<'_>, holdings: &Holdings) -> String {
        self.with_lists(list, holdings, "the user has none of the permission sets")
    }

    pub fn cause(&self, list: &AccessList<'_>, holdings: &Holdings) -> String {
        let mut cause = self.with_lists(list, holdings, holdings.sets_in_words());
        let lapsed = holdings.assignments.iter().filter(|it| !it.is_in_force(holdings.now));
        for assignment in lapsed.filter(|_| *self == Self::NotGranted) {
            if let Match::Granted(_) = list.match_held(&list.catalog.look_up(&assignment.assigned))
            {
                let reason = match assignment.expires.filter(|expiry| *expiry <= holdings.now) {
                    Some(expiry) => format!("expired at {}", instant(expiry)),
                    None => "is inactive".to_owned(),
                };
                cause += &format!(
                    "{ALSO}the assignment of {} {reason}",
                    assignment.assigned.grantee().title()
                );
            }
        }
        cause
    }

    fn with_lists(&self, list: &AccessList<'_>, holdings: &Holdings, sets_held: &str) -> String {
        match (self, list.in_words()) {
            (Self::NotGranted, [Some(profiles), None]) => {
                [&profile(list, holdings), "; ", profiles].concat()
            }
            (Self::NotGranted, [None, Some(sets)]) => [sets_held, "; ", sets].concat(),
            (Self::NotGranted, [Some(profiles), Some(sets)]) => {
                [&profile(list, holdings), "; ", profiles, ALSO, sets_held, "; ", sets].concat()
            }
            _ => self.gist(list, holdings),
        }
    }
}

/// The profile's ID is added if the list that it failed to match has IDs.
fn profile(list: &AccessList<'_>, holdings: &Holdings) -> String {
    let profile = holdings.profile();
    match (&profile.name, &profile.id) {
        (Some(name), Some(id)) if list.has_profile_ids() => {
            format!("the user's profile is {name} ({id})")
        }
        (Some(name), _) => ["the user's profile is ", name].concat(),
        (None, _) => ["the user's profile is ", &profile.title()].concat(),
    }
}
