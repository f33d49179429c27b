//! What the server remembers between requests. Each table forgets its oldest entry when full.

use indexmap::IndexMap;

use super::answer::Answer;
use super::choice::Choice;
use super::log::Log;
use super::participants::{Logout, Participant};
use crate::finding::Result;
use crate::idp::OrgSession;
use crate::keys::token;
use crate::salesforce::User;

/// Far more browsers than a team points at a test server at once.
const MOST_ENTRIES: usize = 2000;

#[derive(Default)]
pub struct State {
    /// Each browser's session, by its cookie.
    pub sessions: Table<BrowserSession>,
    /// Logins that wait for a user to be picked, by the token in the login page.
    pub logins: Table<Answer>,
    /// What is left of each browser's ended sessions, by its cookie.
    pub logouts: Table<Logout>,
    /// By their IDs.
    pub sent_logouts: Table<SentLogout>,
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

/// A LogoutRequest that was sent.
#[derive(Clone)]
pub struct SentLogout {
    /// The browser whose logout it belongs to.
    pub cookie: String,
    pub to: Participant,
    pub is_answered: bool,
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

impl SentLogout {
    /// Marks it as answered, and gives it as it was before.
    pub fn answer(&mut self) -> Self {
        let before = self.clone();
        self.is_answered = true;
        before
    }
}

impl State {
    /// A browser keeps its cookie from one session to the next, since its logout is kept by it.
    pub fn knows(&self, cookie: &str) -> bool {
        self.sessions.get(cookie).is_some() || self.logouts.get(cookie).is_some()
    }

    /// The session's apps are still logged in, so the browser's next logout goes to them.
    pub fn end_session(&mut self, cookie: &str) {
        if let Some(session) = self.sessions.remove(cookie) {
            self.logouts.get_or_default(cookie).add(session.at_org.apps);
        }
    }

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

    pub fn get_mut(&mut self, key: &str) -> Option<&mut T> {
        self.0.get_mut(key)
    }

    pub fn get_or_default(&mut self, key: &str) -> &mut T
    where
        T: Default,
    {
        if !self.0.contains_key(key) {
            self.insert(key.to_owned(), T::default());
        }
        &mut self.0[key]
    }

    pub fn values(&self) -> impl Iterator<Item = &T> {
        self.0.values()
    }

    pub fn remove(&mut self, key: &str) -> Option<T> {
        self.0.shift_remove(key)
    }

    pub fn remove_all(&mut self, wanted: impl Fn(&T) -> bool) -> Vec<(String, T)> {
        self.0.extract_if(.., |_, value| wanted(value)).collect()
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
