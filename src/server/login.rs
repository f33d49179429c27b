//! Logins: IdP-initiated, SP-initiated, and the page between that picks a user.

use hyper::{Method, StatusCode};

use super::App;
use super::catalog::Catalog;
use super::http::{Reply, Request};
use super::pages::{self, LoginPage, Problem, UserCard};
use super::routes::{Handled, PICK_PATH};
use super::state::{Answer, IdpSession};
use crate::finding::{Finding, Result};
use crate::idp::{self, Arrival, Body, decision};
use crate::input::limits;
use crate::keys::token;
use crate::salesforce::{Policy, User, is_record_id};
use crate::saml::{Binding, Envelope};
use crate::text::shorten;

/// Users on the login page. Its search box finds the others.
const MOST_SHOWN: usize = 50;

impl App {
    pub(super) fn idp_initiated(&self, request: &Request) -> Handled {
        let catalog = self.catalog();
        let name =
            request.parameter("apiName").or_else(|| request.parameter("app")).unwrap_or_default();
        let policy = match (catalog.app(&name), &catalog.policies[..]) {
            (Some(policy), _) => policy,
            // The files do not hold the app's record ID, but with one app there is no doubt.
            (None, [only])
                if name.is_empty() || is_record_id(&name) && request.parameter("app").is_some() =>
            {
                only
            }
            (None, _) => return Err(catalog.no_such_app(&name)),
        };
        let answer = Answer::new(policy, None, request.parameter("RelayState"))?;
        self.continue_login(request, &catalog, answer, None)
    }

    pub(super) fn sp_initiated(&self, request: &Request) -> Handled {
        let (catalog, message) = (self.catalog(), saml_message(request)?);
        let accepted = message.accept_login(&catalog.policies, Arrival::At(&request.base_url()));
        let policy = self.log_verdict(&catalog, &message, accepted)?;
        let mut answer =
            Answer::new(policy, Some(message.id()), message.envelope.relay_state.clone())?;
        answer.subject = message.subject().map(|subject| shorten(subject, 1024).into_owned());
        answer.force_authn = matches!(&message.body, Body::Login(login) if login.force_authn);
        // A browser keeps our cookie out of a cross-site POST, but sends it with the GET after.
        let cookie_withheld = request.method == Method::POST
            && request.header("sec-fetch-site") == Some("cross-site");
        if cookie_withheld {
            let location = format!("{PICK_PATH}?login={}", self.park(answer)?);
            return Ok(Reply::redirect(StatusCode::SEE_OTHER, &location));
        }
        self.continue_login(request, &catalog, answer, None)
    }

    /// A parked login, after a redirect or a search.
    pub(super) fn resume(&self, request: &Request) -> Handled {
        let (token, answer) = self.parked(request)?;
        self.continue_login(request, &self.catalog(), answer, Some(token))
    }

    pub(super) fn pick(&self, request: &Request) -> Handled {
        let (catalog, (_, answer)) = (self.catalog(), self.parked(request)?);
        let user = catalog.user(&request.parameter("user").unwrap_or_default());
        self.respond(request, &catalog, &answer, &user.map_err(Problem::bad_request)?)
    }

    /// Logs a request with what was decided about it, and gives its policy.
    pub(super) fn log_verdict<'p>(
        &self,
        catalog: &Catalog,
        message: &idp::Request,
        verdict: Result<(&'p Policy, Vec<Finding>)>,
    ) -> Result<&'p Policy, Problem> {
        let findings =
            verdict.as_ref().map_or_else(|error| error.findings(), |(_, warnings)| warnings);
        self.log_received(message, findings.to_vec());
        verdict.map(|(policy, _)| policy).map_err(|refusal| {
            let is_served = catalog
                .policies
                .iter()
                .any(|policy| message.header.issuer.as_ref() == Some(&policy.entity_url));
            match catalog.check_policies() {
                Err(broken) if !is_served => broken.into(),
                _ => Problem::bad_request(refusal),
            }
        })
    }

    fn continue_login(
        &self,
        request: &Request,
        catalog: &Catalog,
        answer: Answer,
        token: Option<String>,
    ) -> Handled {
        if let Some(cookie) = request.cookie(&self.cookie_name()).filter(|_| answer.force_authn) {
            self.state().sessions.remove(cookie);
        }
        if let Some(username) = &self.config.auto_login {
            return self.respond(request, catalog, &answer, &catalog.user(username)?);
        }
        let session = self.session(request);
        // A user who has been taken out of the file has no session any more.
        if let Some(user) = session.and_then(|session| catalog.user(&session.username).ok()) {
            return self.respond(request, catalog, &answer, &user);
        }
        let (policy, users) = (catalog.policy_for(&answer)?, catalog.users()?);
        let search = request.parameter("search").unwrap_or_default();
        let found =
            if search.is_empty() { (0..users.count()).collect() } else { users.search(&search) };
        let card = |index: &usize| {
            UserCard::new(users.get(*index), |user| {
                decision::decide(policy, user, self.idp.org(), self.now())
            })
        };
        Ok(pages::show(&LoginPage {
            app: pages::title(policy),
            acs_url: &policy.acs_url,
            relay_state: answer.relay_state.clone(),
            users: found.iter().take(MOST_SHOWN).map(card).collect(),
            hidden: found.len().saturating_sub(MOST_SHOWN),
            search,
            token: token.map_or_else(|| self.park(answer), Ok)?,
        }))
    }

    fn respond(
        &self,
        request: &Request,
        catalog: &Catalog,
        answer: &Answer,
        user: &User,
    ) -> Handled {
        let policy = catalog.policy_for(answer)?;
        let current =
            request.cookie(&self.cookie_name()).map(str::to_owned).zip(self.session(request));
        let (cookie, mut session) = match current {
            Some((cookie, session)) if session.username == user.username() => (cookie, session),
            _ => {
                let (username, index) = (user.username().to_owned(), format!("_{}", token()?));
                (token()?, IdpSession { username, index, apps: Default::default() })
            }
        };
        let mut options = answer.options(self);
        options.session_index = Some(session.index.clone());
        let response = self.idp.login(policy, user, &options)?;
        let findings = response
            .refusal()
            .map(idp::Refusal::finding)
            .into_iter()
            .chain(response.warnings().iter().cloned())
            .chain(idp::other_subject(answer.subject.as_deref(), response.name_id()));
        let outcome = format!("logged in {}", user.username());
        self.log_sent("Response", &policy.name, &outcome, findings.collect(), response.message());

        let reply = pages::deliver(response.message());
        // A refused user gets no session, so that the next attempt offers the choice again.
        let Some(login) = response.session() else { return Ok(reply) };
        session.apps.insert(policy.name.clone(), login.clone());
        self.state().sessions.insert(cookie.clone(), session);
        Ok(self.with_cookie(reply, Some(&cookie)))
    }

    fn park(&self, answer: Answer) -> Result<String> {
        let token = token()?;
        self.state().logins.insert(token.clone(), answer);
        Ok(token)
    }

    fn parked(&self, request: &Request) -> Result<(String, Answer), Problem> {
        let token = request.parameter("login").unwrap_or_default();
        let answer = self.state().logins.get(&token).cloned();
        let gone = || Problem::not_found("this login is no longer waiting: start it again".into());
        Ok((token, answer.ok_or_else(gone)?))
    }
}

impl Answer {
    pub(super) fn new(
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

    pub(super) fn options(&self, app: &App) -> idp::Options {
        let mut options = app.options();
        options.in_response_to.clone_from(&self.in_response_to);
        options.relay_state.clone_from(&self.relay_state);
        options
    }
}

impl Catalog {
    pub(super) fn policy_for(&self, answer: &Answer) -> Result<&Policy, Problem> {
        self.app(&answer.app).ok_or_else(|| self.no_such_app(&answer.app))
    }

    /// The app may be there, and broken.
    pub(super) fn no_such_app(&self, name: &str) -> Problem {
        let known = crate::text::join(self.policies.iter().map(|policy| &policy.name), "and");
        let missing = || {
            Problem::not_found(format!(
                "there is no app called {}; the apps are {known}",
                crate::text::quote(name)
            ))
        };
        self.check_policies().map_or_else(Problem::from, |()| missing())
    }
}

/// The SAML message in a request, by the binding that its method implies.
pub(super) fn saml_message(request: &Request) -> Result<idp::Request, Problem> {
    let (raw, binding) = match request.method {
        Method::POST => (&request.body, Binding::Post),
        _ => (&request.query, Binding::Redirect),
    };
    let absent =
        || Err(Finding::error("not-saml", "the request has no SAMLRequest parameter").into());
    let envelope = Envelope::from_parameters(raw, Some(binding)).unwrap_or_else(absent);
    idp::Request::read(envelope).map_err(Problem::bad_request)
}
