//! Logins: IdP-initiated, SP-initiated, and the page between that picks a user.

use hyper::{Method, StatusCode};

use super::answer::Answer;
use super::app::App;
use super::catalog::Catalog;
use super::choice::{self, Choice, Who};
use super::http::{Reply, Request};
use super::messages::{self, saml_message};
use super::pages;
use super::paths::PICK_PATH;
use super::picker::{self, LoginPage, UserCard};
use super::problem::{Handled, Problem};
use super::site;
use super::state::BrowserSession;
use crate::finding::{Code, Finding, Result};
use crate::idp::Arrival;
use crate::idp::metadata::{IDP_LOGIN_PATH, REDIRECT_PATH};
use crate::keys::token;
use crate::salesforce::{Policy, is_record_id};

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
    let arrival = Arrival::At(site_url);
    let takes_it =
        |policy: &&Policy| message.accept_login(std::slice::from_ref(policy), arrival).is_ok();
    let fitting: Vec<&Policy> = catalog.apps_of(&message).filter(takes_it).collect();
    let policies = fitting.first().copied().map_or(&catalog.policies[..], std::slice::from_ref);
    let accepted = message.accept_login(policies, arrival);
    let policy = messages::log_verdict(app, &catalog, &message, accepted)?;
    let fitting_apps = fitting.iter().map(|policy| policy.name.clone()).collect();
    let answer = Answer { fitting_apps, ..Answer::to_login(policy, &message)? };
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
    let (token, answer) = parked(app, request)?;
    let choice = picker::read_choice(request, &catalog, app).map_err(Problem::bad_request)?;
    let policy = catalog.named_app(&answer.app)?;
    let unedited = Choice { fields: Vec::new(), ..choice.clone() }.user(&catalog)?;
    if let Some(mistake) = picker::mistake(request, &unedited, policy, app) {
        let mut page = login_page(&catalog, &answer, token)?;
        page.users.push(UserCard::new(Ok(unedited), policy, app).with_posted(request, &mistake));
        return Ok(pages::show(StatusCode::BAD_REQUEST, &page, app.site.root()));
    }
    respond(app, request, &catalog, &answer, Choice { app: Some(policy.name.clone()), ..choice })
}

/// The session goes on, with its user as the file has them.
pub fn clear_edits(app: &App, request: &Request) -> Handled {
    app.site.refuse_foreign_origin(request)?;
    let cookie = app.cookie(request).unwrap_or_default();
    if let Some(session) = app.state().sessions.get_mut(cookie) {
        session.choice.fields.clear();
        session.choice.edits.clear();
        if let Who::Username(username) = &session.choice.who {
            session.username.clone_from(username);
        }
    }
    Ok(Reply::redirect(StatusCode::SEE_OTHER, &format!("{}/", app.site.root())))
}

fn continue_login(
    app: &App,
    request: &Request,
    catalog: &Catalog,
    mut answer: Answer,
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
        Some(choice) => {
            answer.prefer(choice.app.as_deref());
            respond(app, request, catalog, &answer, choice)
        }
        None => offer_users(app, request, catalog, answer, token),
    }
}

/// A test's session begins anew, since nobody is there to pick a user.
fn end_session(app: &App, request: &Request, catalog: &Catalog) -> Result<()> {
    let Some((cookie, ended)) = app.session(request) else { return Ok(()) };
    app.state().end_session(&cookie);
    if ended.is_scripted {
        let user = ended.choice.user(catalog)?;
        let renewed = BrowserSession::scripted(&user, ended.choice)?;
        app.state().sessions.insert(cookie, renewed);
    }
    Ok(())
}

fn login_page<'c>(
    catalog: &'c Catalog,
    answer: &Answer,
    token: String,
) -> Result<LoginPage<'c>, Problem> {
    let policy = catalog.named_app(&answer.app)?;
    let others = answer.fitting_apps.iter().filter(|name| **name != policy.name);
    Ok(LoginPage {
        app: policy,
        alternatives: others.filter_map(|name| catalog.app(name)).collect(),
        relay_state: answer.relay_state.clone(),
        users: Vec::new(),
        changes: choice::changes_for(policy),
        hidden: 0,
        search: String::new(),
        token,
    })
}

/// `token` is that of the login, if it is parked already.
fn offer_users(
    app: &App,
    request: &Request,
    catalog: &Catalog,
    answer: Answer,
    token: Option<String>,
) -> Handled {
    let token = token.map_or_else(|| park(app, answer.clone()), Ok)?;
    let mut page = login_page(catalog, &answer, token)?;
    let users = catalog.users()?;
    page.search = request.parameter("search").unwrap_or_default();
    let found = if page.search.is_empty() {
        (0..users.count()).collect()
    } else {
        users.search(&page.search)
    };
    let card = |index: &usize| UserCard::new(users.get(*index), page.app, app);
    page.users = found.iter().take(MOST_SHOWN).map(card).collect();
    page.hidden = found.len().saturating_sub(MOST_SHOWN);
    Ok(app.show(&page))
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
    let cookie = app.cookie(request).filter(|cookie| app.state().knows(cookie));
    let cookie = cookie.map_or_else(token, |cookie| Ok(cookie.to_owned()))?;
    let own = app.session(request).map(|(_, it)| it).filter(|it| it.username == user.username());
    let is_new = own.is_none();
    let mut session = own.map_or_else(|| BrowserSession::new(&user, choice.clone()), Ok)?;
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
    let mut state = app.state();
    if is_new {
        state.end_session(&cookie);
    }
    if let Some(logout) = state.logouts.get_mut(&cookie) {
        logout.forget(&policy.name);
    }
    state.sessions.insert(cookie.clone(), BrowserSession { choice, ..session });
    Ok(app.with_cookie(reply, &cookie))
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
    let mut answer = answer.ok_or_else(gone)?;
    answer.prefer(request.parameter("app").as_deref());
    Ok((token, answer))
}
