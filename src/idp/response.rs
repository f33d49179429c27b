//! A finished response, with the values it carries.

use indexmap::IndexMap;
use serde::Serialize;

use super::draft::Draft;
use super::{Refusal, Session};
use crate::finding::Finding;
use crate::salesforce::User;
use crate::saml::Outbound;

/// What Salesforce sends for one login. It serialises as `samlsim render --format json` prints it.
#[derive(Debug, Clone)]
pub struct Response {
    username: String,
    message: Outbound,
    session: Option<Session>,
    attributes: Vec<(String, String)>,
    refusal: Option<Refusal>,
    pub(super) warnings: Vec<Finding>,
}

impl Response {
    pub(super) fn new(
        user: &User,
        message: Outbound,
        draft: Draft<'_>,
        refusal: Option<Refusal>,
        warnings: Vec<Finding>,
    ) -> Self {
        let (session, attributes) = (draft.assertion)
            .map(|sent| {
                let session = Session {
                    name_id: sent.name_id,
                    format: sent.format,
                    index: sent.session_index,
                };
                (session, sent.attributes)
            })
            .unzip();
        let (username, attributes) = (user.username().to_owned(), attributes.unwrap_or_default());
        Self { username, message, session, attributes, refusal, warnings }
    }

    /// The message, to be had as XML, base64, a form body or a page.
    pub fn message(&self) -> &Outbound {
        &self.message
    }

    /// The subject, unless there is no assertion.
    pub fn name_id(&self) -> Option<&str> {
        self.session.as_ref().map(|session| session.name_id.as_str())
    }

    /// The attributes' names and values, in the order they are sent.
    pub fn attributes(&self) -> &[(String, String)] {
        &self.attributes
    }

    /// Why this is an AuthnFailed response, if the user was refused.
    pub fn refusal(&self) -> Option<&Refusal> {
        self.refusal.as_ref()
    }

    /// What was noticed about the user and the request.
    pub fn warnings(&self) -> &[Finding] {
        &self.warnings
    }

    pub(crate) fn session(&self) -> Option<&Session> {
        self.session.as_ref()
    }
}

impl Serialize for Response {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct Json<'a> {
            username: &'a str,
            acs_url: &'a str,
            relay_state: Option<&'a str>,
            name_id: Option<&'a str>,
            name_id_format: Option<&'a str>,
            session_index: Option<&'a str>,
            attributes: IndexMap<&'a str, &'a str>,
            error_code: Option<&'a str>,
            error: Option<&'a str>,
            saml_response: String,
        }
        let attributes =
            self.attributes.iter().map(|(name, value)| (name.as_str(), value.as_str()));
        let json = Json {
            username: &self.username,
            acs_url: self.message.destination(),
            relay_state: self.message.relay_state(),
            name_id: self.name_id(),
            name_id_format: self.session().map(|session| session.format.urn()),
            session_index: self.session().and_then(|session| session.index.as_deref()),
            attributes: attributes.collect(),
            error_code: self.refusal().map(|refusal| refusal.code.name()),
            error: self.refusal().map(|refusal| refusal.cause.as_str()),
            saml_response: self.message.base64(),
        };
        json.serialize(serializer)
    }
}
