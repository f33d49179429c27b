//! Salesforce's part in a login: the response, and the page that posts it.

use std::sync::Arc;

use url::Url;

use super::Player;
use crate::finding::{Code, Error, ErrorKind, Result};
use crate::idp::{self, Edit, Idp, Options, Request, Response, metadata};
use crate::keys::token;
use crate::salesforce::{Policy, User};
use crate::scenario::observe::Person;
use crate::scenario::plan::{Encryption, Login, OtherAcs, Signing, Subject};
use crate::scenario::users;
use crate::{net, saml};

pub struct Salesforce<'a> {
    pub org: &'a Player<'a>,
    /// The org itself, or the tenant whose Salesforce this is.
    pub party: &'a Player<'a>,
    /// What new users are made up from.
    pub seed: &'a str,
}

pub struct Answer {
    pub response: Response,
    /// If the response has an edit, this is the good one that reports compare it with. It is never
    /// sent.
    pub unedited: Option<Response>,
    pub person: Person,
}

impl Salesforce<'_> {
    pub fn user(&self, subject: &Subject) -> Arc<User> {
        let org = self.org.scenario;
        let made_up = |seed| users::made_up(&org.user, &org.policy, seed);
        Arc::new(match subject {
            Subject::OfCase(user) => return Arc::clone(user),
            Subject::NamesakeOf(other) => users::namesake(&self.user(other), self.seed),
            Subject::Like(other, likeness) => {
                users::like(&self.user(other), &org.policy, *likeness, self.seed)
            }
            Subject::WithMarkup(other) => users::with_markup(&self.user(other)),
            Subject::OfScenario => self.party.scenario.user.clone(),
            Subject::Second => org.second_user.clone().unwrap_or_else(|| made_up("second user")),
            Subject::New => made_up(self.seed),
            Subject::Renamed(other) => users::renamed(&self.user(other), self.seed),
            Subject::WithEmailOf(other) | Subject::TenantsWithEmailOf(other) => {
                users::with_email_of(&self.user(other), &org.policy, self.seed)
            }
        })
    }

    /// The response for a login, and what it tells the SP of the user.
    pub fn respond(&self, login: &Login, user: &User, request: Option<&Request>) -> Result<Answer> {
        let policy = self.policy_for(login);
        let under_other_key = self.under_other_key(&login.signing);
        let idp = under_other_key.as_ref().unwrap_or(self.party.idp);
        let mut options = Options::at(chrono::Utc::now() + login.clock_offset);
        options.edits.clone_from(&login.edits);
        options.like = self.party.scenario.like.clone().filter(|_| !login.ignores_like);
        options.unsigned_copy = login.unsigned_copy;
        options.relay_state.clone_from(&login.relay_state);
        options.session_index = Some(format!("_{}", token()?));
        let encrypted_layout = match login.encryption {
            Encryption::Layout(layout) if policy.encryption_certificate.is_some() => {
                Edit::of(layout)
            }
            _ => None,
        };
        options.edits.extend(encrypted_layout.clone().filter(|it| !login.edits.contains(it)));
        let make = |options: &Options| match request {
            Some(request) if login.omits_request_id => {
                let options = Options { in_response_to: None, ..options.answering(request) };
                idp.login(&policy, user, &options)
            }
            Some(request) => idp.answer(&policy, user, request, options).map_err(blame_sp),
            None => idp.login(&policy, user, options),
        };
        let response = make(&options)?;
        let without_edits =
            || make(&Options { edits: Vec::from_iter(encrypted_layout), ..options.clone() });
        let unedited = (!login.edits.is_empty()).then(without_edits).and_then(Result::ok);
        let edited = idp::edit_user(&login.edits, user);
        let user = edited.as_ref().unwrap_or(user);
        let person = Person::of(user, &policy, &self.party.scenario.org, options.now)?;
        Ok(Answer { response, unedited, person })
    }

    /// The page that a login comes from. Production is HTTPS and another site. So a request to
    /// anything else, such as a local `serve`, is answered from the My Domain.
    pub fn page(&self, asked_at: Option<&Url>) -> Result<Url> {
        let is_like_production = |url: &&Url| url.scheme() == "https" && !saml::is_loopback(url);
        let mut base = match asked_at.filter(is_like_production) {
            Some(url) => url.clone(),
            None => net::parse(&self.party.idp.base_url(Some(&self.party.scenario.policy)))?,
        };
        let _ = base.set_scheme("https");
        net::parse(&(base.origin().ascii_serialization() + metadata::IDP_LOGIN_PATH))
    }

    fn policy_for(&self, login: &Login) -> Policy {
        let mut policy = self.party.scenario.policy.clone();
        if login.forces_session_index {
            policy.logout_url.get_or_insert_default();
        }
        if login.encryption == Encryption::Off {
            policy.encryption_certificate = None;
        }
        if let Some(OtherAcs::PostedTo(url) | OtherAcs::OnlyNamed(url)) = &login.other_acs {
            policy.acs_url.clone_from(url);
        }
        if login.signing == Signing::IssuerOfOrg {
            let org = self.org.scenario;
            policy.issuer = Some(idp::issuer(Some(&org.policy), &org.org).to_owned());
        }
        policy
    }

    fn under_other_key(&self, signing: &Signing) -> Option<Idp> {
        let key = match signing {
            Signing::Own | Signing::IssuerOfOrg => return None,
            Signing::NextKey => self.org.next_key.as_ref().expect("without it the case is skipped"),
            Signing::KeyOf(tenant) => self.org.party(Some(tenant)).idp.key(),
        };
        Some(Idp::new(key.clone(), self.party.scenario.org.clone()))
    }
}

/// A request that cannot be read is the service provider's fault, not the user's.
pub fn blame_sp(error: Error) -> Error {
    match error.findings() {
        [refusal] if refusal.is(Code::Refused) => Error::of(ErrorKind::Refused, refusal.clone()),
        _ => error,
    }
}
