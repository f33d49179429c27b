//! Logins: IdP-initiated, SP-initiated, and the page between that picks a user.

use hyper::{Method, StatusCode};

use super::catalog::Catalog;
use super::choice::{self, Choice};
use super::http::{Reply, Request};
use super::log::Entry;
use super::pages::{self, LoginPage, UserCard};
use super::problem::Problem;
use super::routes::{Handled, PICK_PATH};
use super::state::{Answer, IdpSession};
use super::{App, site};
use crate::finding::{Code, Finding, Result};
use crate::formula::Value;
use crate::idp::metadata::{IDP_LOGIN_PATH, REDIRECT_PATH};
use crate::idp::{self, Arrival, Body, Options, Response, decision};
use crate::input::limits;
use crate::keys::token;
use crate::salesforce::schema::ASSIGNMENTS;
use crate::salesforce::{Policy, User, is_record_id};
use crate::saml::{Binding, Envelope};
use crate::text::shorten;
use crate::time::Time;

/// Users on the login page. Its search box finds the others.
const MOST_SHOWN: usize = 50;

impl App {
    pub(super) fn idp_initiated(&self, request: &Request) -> Handled {
        let problem =
            format!("{IDP_LOGIN_PATH} starts a login of its own, and takes no SAMLRequest");
        let help = format!("send requests to {REDIRECT_PATH}, as the metadata says");
        self.log_stray(request, vec![Finding::warning(Code::WrongEndpoint, problem).help(help)]);
        let catalog = self.catalog();
        let name =
            request.parameter("apiName").or_else(|| request.parameter("app")).unwrap_or_default();
        // The files do not hold the app's record ID, but with one app there is no doubt.
        let is_by_id = is_record_id(&name) && request.parameter("app").is_some();
        let policy = match (catalog.app(&name), &catalog.policies[..]) {
            (Some(policy), _) => policy,
            (None, [only]) if name.is_empty() || is_by_id => only,
            (None, _) => return Err(catalog.no_such_app(&name)),
        };
        let answer = Answer::new(policy, None, request.parameter("RelayState"))?;
        self.continue_login(request, &catalog, answer, None)
    }

    pub(super) fn sp_initiated(&self, request: &Request, site_url: &str) -> Handled {
        let catalog = self.catalog();
        let message = saml_message(request)?;
        let accepted = message.accept_login(&catalog.policies, Arrival::At(site_url));
        let policy = self.log_verdict(&catalog, &message, accepted)?;
        let answer = Answer::to_login(policy, &message)?;
        // A browser keeps our cookie out of a cross-site POST, but sends it with the GET after.
        let cookie_withheld = request.method == Method::POST
            && request.header("sec-fetch-site") == Some("cross-site");
        if cookie_withheld {
            let location = format!("{}{PICK_PATH}?login={}", self.root(), self.park(answer)?);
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
        let catalog = self.catalog();
        let (_, answer) = self.parked(request)?;
        let choice = read_choice(request, &catalog, self.now()).map_err(Problem::bad_request)?;
        self.respond(request, &catalog, &answer, choice)
    }

    /// Logs a request with what was decided about it, and gives its policy.
    pub(super) fn log_verdict<'p>(
        &self,
        catalog: &Catalog,
        message: &idp::Request,
        verdict: Result<(&'p Policy, Vec<Finding>)>,
    ) -> Result<&'p Policy, Problem> {
        let refusal = match verdict {
            Ok((policy, warnings)) => {
                self.log_received(message, warnings);
                return Ok(policy);
            }
            Err(refusal) => refusal,
        };
        self.log_received(message, refusal.findings().to_vec());
        let issuer = message.header.issuer.as_ref();
        let is_served = catalog.policies.iter().any(|policy| issuer == Some(&policy.entity_url));
        if !is_served {
            catalog.check_policies()?;
        }
        Err(Problem::bad_request(refusal))
    }

    fn continue_login(
        &self,
        request: &Request,
        catalog: &Catalog,
        answer: Answer,
        token: Option<String>,
    ) -> Handled {
        if answer.force_authn {
            self.end_session(request, catalog)?;
        }
        // A user who has been taken out of the file has no session any more.
        let remembered = self.session(request).map(|(_, session)| session.choice);
        let remembered = remembered.filter(|choice| choice.user(catalog).is_ok());
        let automatic = self.config.auto_login.as_deref().map(Choice::of);
        match remembered.or(automatic) {
            Some(choice) => self.respond(request, catalog, &answer, choice),
            None => self.login_page(request, catalog, answer, token),
        }
    }

    /// A test's session begins anew, since nobody is there to pick a user.
    fn end_session(&self, request: &Request, catalog: &Catalog) -> Result<()> {
        let Some((cookie, ended)) = self.session(request) else { return Ok(()) };
        self.state().sessions.remove(&cookie);
        if ended.is_scripted {
            let user = ended.choice.user(catalog)?;
            let renewed = IdpSession::scripted(&user, ended.choice)?;
            self.state().sessions.insert(cookie, renewed);
        }
        Ok(())
    }

    /// `token` is that of the login, if it is parked already.
    fn login_page(
        &self,
        request: &Request,
        catalog: &Catalog,
        answer: Answer,
        token: Option<String>,
    ) -> Handled {
        let policy = catalog.policy_for(&answer)?;
        let users = catalog.users()?;
        let search = request.parameter("search").unwrap_or_default();
        let found =
            if search.is_empty() { (0..users.count()).collect() } else { users.search(&search) };
        let card = |index: &usize| {
            UserCard::new(users.get(*index), self.now(), |user| {
                decision::decide(policy, user, self.idp.org(), self.now())
            })
        };
        Ok(self.show(&LoginPage {
            app: policy.title(),
            acs_url: &policy.acs_url,
            relay_state: answer.relay_state.clone(),
            users: found.iter().take(MOST_SHOWN).map(card).collect(),
            changes: choice::changes_for(policy),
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
        choice: Choice,
    ) -> Handled {
        let policy = catalog.policy_for(answer)?;
        let user = choice.user(catalog)?;
        let (cookie, mut session) = match self.session(request) {
            Some((cookie, session)) if session.username == user.username() => (cookie, session),
            _ => (token()?, IdpSession::new(&user, choice.clone())?),
        };
        let mut options = answer.options(self);
        options.session_index = Some(session.index.clone());
        options.change = choice.change;
        let shared_site = site::shared_site(policy, &self.base_url(request));
        let response = self.send_response(policy, &user, answer, &options, shared_site)?;

        let reply = pages::deliver(response.message());
        // A refusal or a change picked by hand starts no session, so the next login offers the
        // choice again.
        let is_kept = choice.change.is_none() || session.is_scripted;
        if !is_kept {
            return Ok(reply);
        }
        let Some(login) = response.session() else { return Ok(reply) };
        session.apps.insert(policy.name.clone(), login.clone());
        self.state().sessions.insert(cookie.clone(), IdpSession { choice, ..session });
        Ok(self.with_cookie(reply, Some(&cookie)))
    }

    /// Makes a response and logs it, with one more `warning` if there is one.
    pub(super) fn send_response(
        &self,
        policy: &Policy,
        user: &User,
        answer: &Answer,
        options: &Options,
        warning: Option<Finding>,
    ) -> Result<Response> {
        let response = self.idp.login(policy, user, options)?;
        let mut findings = Vec::from_iter(response.refusal().map(idp::Refusal::finding));
        findings.extend_from_slice(response.warnings());
        findings.extend(idp::other_subject(answer.subject.as_deref(), response.name_id()));
        findings.extend(warning);
        let change = options.change.map(|change| format!(", with the change {change}"));
        let outcome = format!("sent for {}{}", user.username(), change.unwrap_or_default());
        let sent = Entry::sent("Response", policy, &outcome, response.message());
        self.log(Entry { findings, content_key: response.content_key, ..sent });
        Ok(response)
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

    pub(super) fn to_login(policy: &Policy, message: &idp::Request) -> Result<Self, Problem> {
        Ok(Self {
            subject: message.subject().map(|subject| shorten(subject, 1024).into_owned()),
            force_authn: matches!(&message.body, Body::Login(login) if login.force_authn),
            ..Self::new(policy, Some(message.id()), message.envelope.relay_state.clone())?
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
        self.named_app(&answer.app)
    }

    pub(super) fn named_app(&self, name: &str) -> Result<&Policy, Problem> {
        self.app(name).ok_or_else(|| self.no_such_app(name))
    }

    /// The app may be there, and broken.
    pub(super) fn no_such_app(&self, name: &str) -> Problem {
        if let Err(broken) = self.check_policies() {
            return broken.into();
        }
        let name = crate::text::quote(name);
        let known = self.app_names();
        Problem::not_found(format!("there is no app called {name}; the apps are {known}"))
    }
}

/// The login page's form. A field that comes back as it was shown keeps its type.
fn read_choice(request: &Request, catalog: &Catalog, now: Time) -> Result<Choice> {
    let given = |name: &str| request.parameter(name).filter(|value| !value.is_empty());
    let mut choice = Choice::of(&given("user").unwrap_or_default());
    let user = choice.user(catalog)?;
    let shown = request.parameters().filter_map(|(key, value)| {
        Some((key.strip_prefix("field.")?.to_owned(), value.into_owned()))
    });
    let other = given("other-name").map(|name| (name, given("other-value").unwrap_or_default()));
    for (name, value) in shown.chain(other) {
        if user.field(&name).as_ref() != Some(&value) {
            choice.fields.push((name.trim().to_owned(), Value::Untyped(value)));
        }
    }
    let sets = request.parameter("permission-sets");
    if let Some(sets) = sets.filter(|sets| *sets != idp::access::sets_held(&user, now).join(", ")) {
        choice.fields.push((ASSIGNMENTS.to_owned(), Value::Blank));
        for (position, name) in
            sets.split(',').map(str::trim).filter(|it| !it.is_empty()).enumerate()
        {
            let field = format!("{ASSIGNMENTS}.records.{position}.PermissionSet.Name");
            choice.fields.push((field, Value::Text(name.to_owned())));
        }
    }
    choice.change = given("change").map(|name| name.parse()).transpose()?;
    choice.check_for_session()?;
    Ok(choice)
}

/// The SAML message in a request, by the binding that its method implies.
pub(super) fn saml_message(request: &Request) -> Result<idp::Request, Problem> {
    let (raw, binding) = match request.method {
        Method::POST => (String::from_utf8_lossy(&request.body), Binding::Post),
        _ => (request.query.as_str().into(), Binding::Redirect),
    };
    let absent =
        || Err(Finding::error(Code::NotSaml, "the request has no SAMLRequest parameter").into());
    let envelope = Envelope::from_parameters(&raw, Some(binding)).unwrap_or_else(absent);
    idp::Request::read(envelope).map_err(Problem::bad_request)
}
