//! Salesforce's part in a login: the response, and the page that posts it.

use std::sync::Arc;

use url::Url;

use crate::finding::{Code, Error, ErrorKind, Result};
use crate::idp::{Idp, Options, Request, Response, metadata, subject_field_name};
use crate::keys::token;
use crate::salesforce::{Policy, User};
use crate::scenario::Scenario;
use crate::scenario::observe::Person;
use crate::scenario::plan::{Encryption, Login, OtherAcs, Subject};
use crate::{net, saml};

/// The standard fields that an SP may know a user by, besides `Id`.
const IDENTIFYING_FIELDS: [&str; 7] = [
    "Username",
    "Email",
    "FederationIdentifier",
    "PersistentId",
    "Alias",
    "CommunityNickname",
    "EmployeeNumber",
];

pub struct Salesforce<'a> {
    pub scenario: &'a Scenario,
    pub idp: &'a Idp,
}

impl Salesforce<'_> {
    pub fn user_for(&self, login: &Login) -> Result<Arc<User>> {
        Ok(match &login.user {
            Subject::OfScenario => Arc::new(self.scenario.user.clone()),
            Subject::OfCase(user) => Arc::clone(user),
            Subject::New => Arc::new(self.new_user()?),
        })
    }

    /// The response for a login, and what it tells the SP of the user.
    pub fn respond(
        &self,
        login: &Login,
        user: &User,
        request: Option<&Request>,
    ) -> Result<(Response, Person)> {
        let policy = self.policy_for(login);
        let mut options = Options::at(chrono::Utc::now() + login.clock_offset);
        options.change = login.edit;
        options.unsigned_copy = login.unsigned_copy;
        options.relay_state.clone_from(&login.relay_state);
        options.session_index = Some(format!("_{}", token()?));
        if let Encryption::Layout(layout) = login.encryption {
            options.layout = policy.encryption_certificate.is_some().then_some(layout);
        }
        let response = match request {
            Some(request) if login.omits_request_id => {
                let options = Options { in_response_to: None, ..options.answering(request) };
                self.idp.login(&policy, user, &options)?
            }
            Some(request) => self.idp.answer(&policy, user, request, &options).map_err(blame_sp)?,
            None => self.idp.login(&policy, user, &options)?,
        };
        let edited = login.edit.and_then(|edit| edit.edit_user(user));
        let user = edited.as_ref().unwrap_or(user);
        Ok((response, Person::of(user, &policy, &self.scenario.org, options.now)?))
    }

    /// The page that a login comes from. Production is HTTPS and another site. So a request to
    /// anything else, such as a local `serve`, is answered from the My Domain.
    pub fn page(&self, asked_at: Option<&Url>) -> Result<Url> {
        let is_like_production = |url: &&Url| url.scheme() == "https" && !saml::is_loopback(url);
        let mut base = match asked_at.filter(is_like_production) {
            Some(url) => url.clone(),
            None => net::parse(&self.idp.base_url(Some(&self.scenario.policy)))?,
        };
        let _ = base.set_scheme("https");
        net::parse(&(base.origin().ascii_serialization() + metadata::IDP_LOGIN_PATH))
    }

    fn policy_for(&self, login: &Login) -> Policy {
        let mut policy = self.scenario.policy.clone();
        if login.forces_session_index {
            policy.logout_url.get_or_insert_default();
        }
        if login.encryption == Encryption::Off {
            policy.encryption_certificate = None;
        }
        if let Some(OtherAcs::PostedTo(url) | OtherAcs::OnlyNamed(url)) = &login.other_acs {
            policy.acs_url.clone_from(url);
        }
        policy
    }

    /// The scenario's user with new identifiers. They keep the profile, so that Salesforce lets
    /// them in, and the email's domain, since an SP may take users of one domain only.
    fn new_user(&self) -> Result<User> {
        let random = token()?;
        let mut user =
            self.scenario.user.clone().with_field("Id", &format!("005{}", &random[..12]));
        let custom = self.scenario.policy.subject_custom_attribute.as_deref();
        let custom =
            custom.into_iter().flat_map(|name| [name.to_owned(), subject_field_name(name)]);
        for field in IDENTIFYING_FIELDS.map(str::to_owned).into_iter().chain(custom) {
            if let Some(old) = user.field(&field).filter(|old| !old.is_empty()) {
                let domain = old.rfind('@').map_or("", |at| &old[at..]);
                user = user.with_field(&field, &format!("samlsim-{}{domain}", &random[..8]));
            }
        }
        Ok(user)
    }
}

/// A request that cannot be read is the service provider's fault, not the user's.
pub fn blame_sp(error: Error) -> Error {
    match error.findings() {
        [refusal] if refusal.is(Code::Refused) => Error::of(ErrorKind::Refused, refusal.clone()),
        _ => error,
    }
}
