//! What the server remembers between requests. Each table forgets its oldest entry when full.

use indexmap::IndexMap;

use super::choice::Choice;
use super::log::Log;
use super::problem::Problem;
use crate::finding::Result;
use crate::idp::{self, OrgSession, Session};
use crate::input::limits;
use crate::keys::token;
use crate::salesforce::{Policy, User};
use crate::text::shorten;

/// Far more browsers than a team points at a test server at once.
const MOST_ENTRIES: usize = 2000;

#[derive(Default)]
pub struct State {
    /// Each browser's session, by its cookie.
    pub sessions: Table<BrowserSession>,
    /// Logins that wait for a user to be picked, by the token in the login page.
    pub logins: Table<Answer>,
    /// Logouts that wait for a service provider, by the ID of the LogoutRequest sent to it.
    pub logouts: Table<(String, Logout)>,
    pub log: Log,
    messages: u64,
}

/// One browser's login to the simulated org.
#[derive(Clone)]
pub struct BrowserSession {
    pub username: String,
    pub choice: Choice,
    /// Whether a test has set it up, and so nobody is there to pick a user again.
    pub is_scripted: bool,
    pub at_org: OrgSession,
}

/// Whom to answer once the browser is done here, and with what.
#[derive(Clone)]
pub struct Answer {
    pub app: String,
    pub in_response_to: Option<String>,
    pub relay_state: Option<String>,
    /// Whom the request asks for.
    pub subject: Option<String>,
    pub force_authn: bool,
}

/// A logout on its way round the session's apps.
#[derive(Default)]
pub struct Logout {
    pub remaining: Vec<(String, Session)>,
    /// The service provider that asked for it, if one did.
    pub initiator: Option<Answer>,
    /// What happened at each app so far.
    pub outcomes: Vec<String>,
    /// Whether some app's session may go on.
    pub is_partial: bool,
}

pub struct Table<T>(IndexMap<String, T>);

impl BrowserSession {
    pub fn new(user: &User, choice: Choice) -> Result<Self> {
        Ok(Self {
            username: user.username().to_owned(),
            choice,
            is_scripted: false,
            at_org: OrgSession::new(format!("_{}", token()?)),
        })
    }

    pub fn scripted(user: &User, choice: Choice) -> Result<Self> {
        Ok(Self { is_scripted: true, ..Self::new(user, choice)? })
    }
}

impl Answer {
    pub fn new(
        policy: &Policy,
        in_response_to: Option<&str>,
        relay_state: Option<String>,
    ) -> Result<Self, Problem> {
        let size = in_response_to.map_or(0, str::len) + relay_state.as_ref().map_or(0, String::len);
        limits::RELAY_STATE.check(size).map_err(|limit| Problem::bad_request(limit.into()))?;
        let in_response_to = in_response_to.filter(|id| !id.is_empty()).map(str::to_owned);
        Ok(Self {
            app: policy.name.clone(),
            in_response_to,
            relay_state,
            subject: None,
            force_authn: false,
        })
    }

    pub fn to_login(policy: &Policy, message: &idp::Request) -> Result<Self, Problem> {
        Ok(Self {
            subject: message.subject().map(|subject| shorten(subject, 1024).into_owned()),
            force_authn: message.forces_new_login(),
            ..Self::new(policy, Some(message.id()), message.envelope.relay_state.clone())?
        })
    }
}

impl State {
    pub fn next_message(&mut self) -> u64 {
        self.messages += 1;
        self.messages - 1
    }
}

impl<T> Table<T> {
    pub fn insert(&mut self, key: String, value: T) {
        if self.0.insert(key, value).is_none() && self.0.len() > MOST_ENTRIES {
            self.0.shift_remove_index(0);
        }
    }

    pub fn get(&self, key: &str) -> Option<&T> {
        self.0.get(key)
    }

    pub fn remove(&mut self, key: &str) -> Option<T> {
        self.0.shift_remove(key)
    }

    pub fn remove_all(&mut self, wanted: impl Fn(&T) -> bool) -> Vec<T> {
        self.0.extract_if(.., |_, value| wanted(value)).map(|(_, value)| value).collect()
    }
}

impl<T> Default for Table<T> {
    fn default() -> Self {
        Self(IndexMap::new())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_table_forgets_its_oldest_entry() {
        let mut table = Table::default();
        for number in 0..=MOST_ENTRIES {
            table.insert(number.to_string(), number);
        }
        assert_eq!((table.0.len(), table.get("0"), table.get("1")), (MOST_ENTRIES, None, Some(&1)));
    }
}
