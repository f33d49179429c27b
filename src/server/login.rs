//! Logins: IdP-initiated, SP-initiated, and the page between that picks a user.

use hyper::{Method, StatusCode};

use super::app::App;
use super::catalog::Catalog;
use super::choice::{self, Choice};
use super::http::{Reply, Request};
use super::messages::{self, saml_message};
use super::pages::{self, LoginPage, UserCard};
use super::paths::PICK_PATH;
use super::problem::{Handled, Problem};
use super::site;
use super::state::{Answer, BrowserSession};
use crate::finding::{Code, Finding, Result};
use crate::formula::Value;
use crate::idp::Arrival;
use crate::idp::access::Holdings;
use crate::idp::metadata::{IDP_LOGIN_PATH, REDIRECT_PATH};
use crate::keys::token;
use crate::salesforce::is_record_id;
use crate::salesforce::schema::ASSIGNMENTS;

/// Users on the login page. Its search box finds the others.
const MOST_SHOWN: usize = 50;

pub fn idp_initiated(app: &App, request: &Request) -> Handled {
    let problem = format!("{IDP_LOGIN_PATH} starts a login of its own, and takes no SAMLRequest");
    let help = format!("send requests to {REDIRECT_PATH}, as the metadata says");
    messages::log_stray(
        app,
        request,
        vec![Finding::warning(Code::WrongEndpoint, problem).fix(help)],
    );
    let catalog = app.catalog();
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
    continue_login(app, request, &catalog, answer, None)
}

pub fn sp_initiated(app: &App, request: &Request, site_url: &str) -> Handled {
    let catalog = app.catalog();
    let message = saml_message(request)?;
    let accepted = message.accept_login(&catalog.policies, Arrival::At(site_url));
    let policy = messages::log_verdict(app, &catalog, &message, accepted)?;
    let answer = Answer::to_login(policy, &message)?;
    // A browser keeps our cookie out of a cross-site POST, but sends it with the GET after.
    let cookie_withheld =
        request.method == Method::POST && request.header("sec-fetch-site") == Some("cross-site");
    if cookie_withheld {
        let location = format!("{}{PICK_PATH}?login={}", app.site.root(), park(app, answer)?);
        return Ok(Reply::redirect(StatusCode::SEE_OTHER, &location));
    }
    continue_login(app, request, &catalog, answer, None)
}

/// A parked login, after a redirect or a search.
pub fn resume(app: &App, request: &Request) -> Handled {
    let (token, answer) = parked(app, request)?;
    continue_login(app, request, &app.catalog(), answer, Some(token))
}

pub fn pick(app: &App, request: &Request) -> Handled {
    let catalog = app.catalog();
    let (_, answer) = parked(app, request)?;
    let choice = read_choice(request, &catalog, app).map_err(Problem::bad_request)?;
    respond(app, request, &catalog, &answer, choice)
}

fn continue_login(
    app: &App,
    request: &Request,
    catalog: &Catalog,
    answer: Answer,
    token: Option<String>,
) -> Handled {
    if answer.force_authn {
        end_session(app, request, catalog)?;
    }
    // A user who has been taken out of the file has no session any more.
    let remembered = app.session(request).map(|(_, session)| session.choice);
    let remembered = remembered.filter(|choice| choice.user(catalog).is_ok());
    let automatic = app.config.auto_login.as_deref().map(Choice::of);
    match remembered.or(automatic) {
        Some(choice) => respond(app, request, catalog, &answer, choice),
        None => login_page(app, request, catalog, answer, token),
    }
}

/// A test's session begins anew, since nobody is there to pick a user.
fn end_session(app: &App, request: &Request, catalog: &Catalog) -> Result<()> {
    let Some((cookie, ended)) = app.session(request) else { return Ok(()) };
    app.state().sessions.remove(&cookie);
    if ended.is_scripted {
        let user = ended.choice.user(catalog)?;
        let renewed = BrowserSession::scripted(&user, ended.choice)?;
        app.state().sessions.insert(cookie, renewed);
    }
    Ok(())
}

/// `token` is that of the login, if it is parked already.
fn login_page(
    app: &App,
    request: &Request,
    catalog: &Catalog,
    answer: Answer,
    token: Option<String>,
) -> Handled {
    let policy = catalog.named_app(&answer.app)?;
    let users = catalog.users()?;
    let search = request.parameter("search").unwrap_or_default();
    let found =
        if search.is_empty() { (0..users.count()).collect() } else { users.search(&search) };
    let card = |index: &usize| UserCard::new(users.get(*index), policy, &app.idp, app.now());
    Ok(app.show(&LoginPage {
        app: policy.title(),
        acs_url: &policy.acs_url,
        relay_state: answer.relay_state.clone(),
        users: found.iter().take(MOST_SHOWN).map(card).collect(),
        changes: choice::changes_for(policy),
        hidden: found.len().saturating_sub(MOST_SHOWN),
        search,
        token: token.map_or_else(|| park(app, answer), Ok)?,
    }))
}

fn respond(
    app: &App,
    request: &Request,
    catalog: &Catalog,
    answer: &Answer,
    choice: Choice,
) -> Handled {
    let policy = catalog.named_app(&answer.app)?;
    let user = choice.user(catalog)?;
    let (cookie, mut session) = match app.session(request) {
        Some((cookie, session)) if session.username == user.username() => (cookie, session),
        _ => (token()?, BrowserSession::new(&user, choice.clone())?),
    };
    let mut options = app.options_for(answer);
    options.session_index = Some(session.at_org.index.clone());
    options.edits.clone_from(&choice.edits);
    let shared_site = site::shared_site(policy, &app.site.base_url(request));
    let response = messages::send_response(app, policy, &user, answer, &options, shared_site)?;

    let reply = pages::deliver(response.message());
    // A refusal or a change picked by hand starts no session, so the next login offers the
    // choice again.
    let is_kept = choice.edits.is_empty() || session.is_scripted;
    if !is_kept {
        return Ok(reply);
    }
    let Some(login) = response.session() else { return Ok(reply) };
    session.at_org.apps.insert(policy.name.clone(), login.clone());
    app.state().sessions.insert(cookie.clone(), BrowserSession { choice, ..session });
    Ok(app.with_cookie(reply, Some(&cookie)))
}

fn park(app: &App, answer: Answer) -> Result<String> {
    let token = token()?;
    app.state().logins.insert(token.clone(), answer);
    Ok(token)
}

fn parked(app: &App, request: &Request) -> Result<(String, Answer), Problem> {
    let token = request.parameter("login").unwrap_or_default();
    let answer = app.state().logins.get(&token).cloned();
    let gone = || Problem::not_found("this login is no longer waiting: start it again".into());
    Ok((token, answer.ok_or_else(gone)?))
}

/// The login page's form. A field that comes back as it was shown keeps its type.
fn read_choice(request: &Request, catalog: &Catalog, app: &App) -> Result<Choice> {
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
    if let Some(sets) = sets.filter(|sets| {
        *sets != Holdings::new(&user, app.idp.org(), app.now()).set_names().join(", ")
    }) {
        choice.fields.push((ASSIGNMENTS.to_owned(), Value::Blank));
        for (position, name) in
            sets.split(',').map(str::trim).filter(|it| !it.is_empty()).enumerate()
        {
            let field = format!("{ASSIGNMENTS}.records.{position}.PermissionSet.Name");
            choice.fields.push((field, Value::Text(name.to_owned())));
        }
    }
    choice.edits.extend(given("change").map(|name| name.parse()).transpose()?);
    choice.check_for_session()?;
    Ok(choice)
}
