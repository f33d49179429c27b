//! A browser's session with the org, and the requests that end it.

use indexmap::IndexMap;

use super::request::{Body, Request};
use crate::finding::{Code, Finding};
use crate::salesforce::Policy;

use crate::saml::message::LogoutRequest;
use crate::text::{join, quote};

/// One browser's login to the org.
#[derive(Debug, Clone)]
pub struct OrgSession {
    /// The SessionIndex of all its logins.
    pub index: String,
    /// The apps that it has logged in to, by the policy's name.
    pub apps: IndexMap<String, Session>,
}

/// What a login told a service provider, and so what its logout must name.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Session {
    pub name_id: String,
    pub format: Option<String>,
    pub qualifier: Option<String>,
    pub sp_qualifier: Option<String>,
    pub index: Option<String>,
}

impl Session {
    /// Whether a LogoutRequest is about this session. One with no SessionIndex is about all of the
    /// user's.
    pub fn is_named_by(&self, request: &LogoutRequest) -> bool {
        let indexes = &request.session_indexes;
        let has_index = self.index.as_ref().is_some_and(|index| indexes.contains(index));
        request.name_id.as_ref().is_some_and(|name_id| name_id.value == self.name_id)
            && (indexes.is_empty() || has_index)
    }

    /// Says how a LogoutRequest that does not name this session differs from it.
    pub fn mismatch(&self, logout: &LogoutRequest) -> String {
        match &logout.name_id {
            None => "the LogoutRequest has no NameID that can be read".to_owned(),
            Some(name_id) if name_id.value != self.name_id => format!(
                "the LogoutRequest has the NameID {}, and the login had {}",
                quote(&name_id.value),
                quote(&self.name_id)
            ),
            Some(_) => format!(
                "the LogoutRequest has the SessionIndex {}, and the login had {}",
                join(logout.session_indexes.iter().map(|index| quote(index)), "and"),
                quote(self.index.as_deref().unwrap_or_default())
            ),
        }
    }
}

impl OrgSession {
    pub fn new(index: String) -> Self {
        Self { index, apps: IndexMap::new() }
    }

    /// Whether this app's LogoutRequest ends it. It goes by name and not by cookie, since a browser
    /// keeps the cookie out of a cross-site POST.
    pub fn is_ended_by(&self, policy: &Policy, request: &LogoutRequest) -> bool {
        self.apps.get(&policy.name).is_some_and(|login| login.is_named_by(request))
    }
}

impl Request {
    /// Whether the browser's session is ended first, so that the user has to log in again.
    pub(crate) fn forces_new_login(&self) -> bool {
        matches!(&self.body, Body::Login(login) if login.force_authn)
    }
}

/// What follows when an app's LogoutRequest has ended these sessions. Their other apps are logged
/// out in turn. If there was none, it is answered with Success all the same, and gets a warning.
pub fn after_logout(
    policy: &Policy,
    ended: Vec<OrgSession>,
) -> (Vec<(String, Session)>, Option<Finding>) {
    let problem = "no session has this NameID and SessionIndex; it is answered with Success";
    let warning = ended.is_empty().then(|| Finding::warning(Code::UnknownSession, problem));
    let apps = ended.into_iter().flat_map(|session| session.apps);
    (apps.filter(|(app, _)| *app != policy.name).collect(), warning)
}
