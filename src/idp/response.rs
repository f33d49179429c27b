//! A finished response, with the values it carries.

use indexmap::IndexMap;
use serde::Serialize;

use super::decision::Sending;
use super::draft::{Assertion, Draft};
use super::values::MadeUp;
use super::{Refusal, Session};
use crate::finding::{Error, Finding};
use crate::salesforce::User;
use crate::saml::Outbound;
use crate::xml::encrypt::ContentKey;

/// What Salesforce sends for one login.
///
/// ```
/// # use samlsim::{Idp, Options, Org, Policy, SigningKey, User};
/// # let idp = Idp::new(SigningKey::generate(samlsim::now())?, Org::default());
/// # let policy = Policy::builder("urn:sp", "https://sp.example.com/acs").build()?;
/// let options = Options::at(samlsim::now()).with_relay_state("/home");
/// let response = idp.login(&policy, &User::new("ada@example.com")?, &options)?;
/// assert_eq!(response.attribute("email"), Some("ada@example.com"));
/// assert!(response.message().form().ends_with("&RelayState=%2Fhome"));
/// # Ok::<(), samlsim::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Response {
    username: String,
    message: Outbound,
    session: Option<Session>,
    attributes: Vec<(String, String)>,
    refusal: Option<Refusal>,
    is_guess: bool,
    made_up: MadeUp,
    pub(super) warnings: Vec<Finding>,
    /// What the assertion is encrypted with.
    pub(crate) content_key: Option<ContentKey>,
}

impl Response {
    pub(super) fn new(user: &User, message: Outbound, draft: Draft<'_>, sending: Sending) -> Self {
        let Sending { outcome, warnings, is_guess } = sending;
        let content_key = draft.encrypter.and_then(|it| it.keys).map(|(_, key)| key);
        let session = super::seal::session(&draft);
        let pairs = draft.assertion.iter().flat_map(Assertion::attribute_pairs);
        let attributes = pairs.map(|(name, value)| (name.clone(), value.clone())).collect();
        let username = user.username().to_owned();
        Self {
            username,
            message,
            session,
            attributes,
            refusal: outcome.err(),
            is_guess,
            made_up: draft.made_up,
            warnings,
            content_key,
        }
    }

    /// The message, to be had as XML, base64, a form body or a page.
    pub fn message(&self) -> &Outbound {
        &self.message
    }

    /// The subject, unless there is no assertion.
    pub fn name_id(&self) -> Option<&str> {
        self.session.as_ref().map(|session| session.name_id.as_str())
    }

    /// The attributes' names and values, in the order they are sent. A name comes once for each of
    /// its values.
    pub fn attributes(&self) -> &[(String, String)] {
        &self.attributes
    }

    /// The first value of the attribute with this name.
    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(own, _)| own == name).map(|(_, value)| value.as_str())
    }

    /// The SessionIndex, which comes with single logout.
    pub fn session_index(&self) -> Option<&str> {
        self.session.as_ref()?.index.as_deref()
    }

    /// Why this is an AuthnFailed response, if the user was refused.
    pub fn refusal(&self) -> Option<&Refusal> {
        self.refusal.as_ref()
    }

    /// What was noticed about the user and the request.
    pub fn warnings(&self) -> &[Finding] {
        &self.warnings
    }

    /// One line of JSON, as `samlsim render --format json` prints it.
    pub fn to_json(&self) -> String {
        let attributes =
            self.attributes.iter().map(|(name, value)| (name.as_str(), value.as_str()));
        let json = LoginJson {
            username: Some(&self.username),
            acs_url: Some(self.message.destination()),
            relay_state: self.message.relay_state(),
            name_id: self.name_id(),
            name_id_format: self.session().and_then(|session| session.format.as_deref()),
            session_index: self.session_index(),
            attributes: attributes.collect(),
            repeated_attributes: self.repeated_attributes(),
            error_code: self.refusal().map(|refusal| refusal.code.name()),
            error: self.refusal().map(|refusal| refusal.cause.as_str()),
            guessed: self.is_guess,
            name_id_made_up: self.made_up.name_id,
            made_up_attributes: &self.made_up.attributes,
            findings: None,
        };
        json.with_message(Some(&self.message.base64()))
    }

    /// The line of JSON for a user whose login gave this error. It has the findings and no values.
    pub fn error_to_json(username: Option<&str>, error: &Error) -> String {
        let summary = error.summary();
        let json = LoginJson {
            username,
            error_code: Some("UnusableInput"),
            error: Some(&summary),
            findings: Some(error.findings()),
            ..LoginJson::default()
        };
        json.with_message(None)
    }

    fn repeated_attributes(&self) -> IndexMap<&str, Vec<&str>> {
        let mut lists = IndexMap::<&str, Vec<&str>>::new();
        for (name, value) in &self.attributes {
            lists.entry(name).or_default().push(value);
        }
        lists.retain(|_, values| values.len() > 1);
        lists
    }

    pub(crate) fn session(&self) -> Option<&Session> {
        self.session.as_ref()
    }
}

/// All of the JSON but the message.
#[derive(Default, Serialize)]
struct LoginJson<'a> {
    username: Option<&'a str>,
    acs_url: Option<&'a str>,
    relay_state: Option<&'a str>,
    name_id: Option<&'a str>,
    name_id_format: Option<&'a str>,
    session_index: Option<&'a str>,
    attributes: IndexMap<&'a str, &'a str>,
    /// A name is a key once in `attributes`, so all values of one that is sent twice are here.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    repeated_attributes: IndexMap<&'a str, Vec<&'a str>>,
    error_code: Option<&'a str>,
    error: Option<&'a str>,
    /// Whether access is unknown.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    guessed: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    name_id_made_up: bool,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    made_up_attributes: &'a [String],
    #[serde(skip_serializing_if = "Option::is_none")]
    findings: Option<&'a [Finding]>,
}

impl LoginJson<'_> {
    fn with_message(&self, base64: Option<&str>) -> String {
        let values = serde_json::to_string(self).expect("every key is a string");
        let open = values.strip_suffix('}').unwrap_or(&values);
        // Base64 needs no escaping, and searching it for some would cost more than all the rest.
        match base64 {
            Some(base64) => [open, r#","saml_response":""#, base64, "\"}\n"].concat(),
            None => [open, r#","saml_response":null}"#, "\n"].concat(),
        }
    }
}
