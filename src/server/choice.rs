//! Whom a login is for and how it departs from the ordinary, as a person or a test has chosen.

use super::catalog::Catalog;
use crate::finding::Result;
use crate::formula::Value;
use crate::idp::{Change, Edit};
use crate::input::limits;
use crate::salesforce::{Policy, User};
use crate::text::quote;

/// Whom to log in. The user is looked up at each login, so that edits to the users' file go on
/// applying.
#[derive(Clone)]
pub struct Choice {
    pub who: Who,
    /// Replace the user's own, in order.
    pub fields: Vec<(String, Value)>,
    pub edits: Vec<Edit>,
    /// The app that answers a request, where several have its entity ID.
    pub app: Option<String>,
}

#[derive(Clone)]
pub enum Who {
    Username(String),
    /// A whole record, in JSON.
    Record(String),
}

impl Choice {
    pub fn of(username: &str) -> Self {
        Self {
            who: Who::Username(username.to_owned()),
            fields: Vec::new(),
            edits: Vec::new(),
            app: None,
        }
    }

    pub fn user(&self, catalog: &Catalog) -> Result<User> {
        let mut user = match &self.who {
            Who::Username(username) => catalog.user(username)?,
            Who::Record(json) => User::parse(json)?,
        };
        for (name, value) in &self.fields {
            user = user.with_value(name, value.clone());
        }
        Ok(user)
    }

    /// How its logins depart from the files, a line for each edit.
    pub fn departures(&self) -> Vec<String> {
        let fields = self
            .fields
            .iter()
            .map(|(name, value)| format!("{name} = {}", quote(&value.clone().into_text())));
        fields.chain(self.edits.iter().map(|edit| format!("the change {edit}"))).collect()
    }

    /// Fails if it is too large for a session to keep.
    pub fn check_for_session(&self) -> Result<()> {
        let (Who::Username(who) | Who::Record(who)) = &self.who;
        let size_of = |(name, value): &(String, Value)| {
            size_of::<(String, Value)>() + name.len() + value.as_str().map_or(0, str::len)
        };
        let of_edits: usize =
            self.edits.iter().map(|it| size_of_val(it) + it.to_string().len()).sum();
        Ok(limits::SESSION
            .check(who.len() + of_edits + self.fields.iter().map(size_of).sum::<usize>())?)
    }
}

/// The changes that a login to this app can be sent with.
pub fn changes_for(policy: &Policy) -> Vec<Change> {
    let applies = |change: &Change| {
        change.procedure().is_none()
            && (policy.encryption_certificate.is_some() || !change.needs_encryption())
    };
    Change::ALL.iter().copied().filter(applies).collect()
}
