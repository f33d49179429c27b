//! The JSON routes, for tests in any language.

use hyper::{Method, StatusCode};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::answer::Answer;
use super::app::App;
use super::catalog::Catalog;
use super::choice::{Choice, Who};
use super::http::{Reply, Request};
use super::log::Entry;
use super::messages;
use super::problem::{Handled, Problem};
use super::state::BrowserSession;
use super::tenants::Orgs;
use crate::finding::{Code, Finding, Result};
use crate::idp::edit::OneOrMore;
use crate::idp::{self, Arrival, Change, Changes, Edit, Procedure};
use crate::keys::token;
use crate::salesforce::{Policy, fields_from_json};
use crate::text::{quote, shorten};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct LoginCall {
    user: Box<RawValue>,
    app: Option<String>,
    fields: Option<Box<RawValue>>,
    change: Option<OneOrMore>,
    relay_state: Option<String>,
    request: Option<String>,
    tenant: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SessionCall {
    user: Box<RawValue>,
    fields: Option<Box<RawValue>>,
    change: Option<OneOrMore>,
    app: Option<String>,
    tenant: Option<String>,
}

/// `route` is what follows `/samlsim/api/`.
pub fn handle(orgs: &Orgs, app: &App, request: &Request, route: &str) -> Reply {
    let answer = || {
        app.site.refuse_foreign_origin(request)?;
        match (route, &request.method) {
            ("login", &Method::POST) => {
                let call: LoginCall = read_call(request)?;
                log_in(orgs.chosen(call.tenant.as_deref(), app)?, call)
            }
            ("session", &Method::POST) => {
                let call: SessionCall = read_call(request)?;
                start_session(orgs.chosen(call.tenant.as_deref(), app)?, call)
            }
            ("messages", &Method::GET) => {
                list_messages(orgs.chosen(request.parameter("tenant").as_deref(), app)?, request)
            }
            ("login" | "session", _) => Err(Problem::wrong_method("POST", None)),
            ("messages", _) => Err(Problem::wrong_method("GET", None)),
            _ => Err(Problem::not_found(format!(
                "the API has login, session and messages, and no {}",
                quote(route)
            ))),
        }
    };
    answer().unwrap_or_else(Problem::into_json)
}

fn log_in(app: &App, call: LoginCall) -> Handled {
    let catalog = app.catalog();
    // A call has a flow, with a request or without, so a change may name that.
    let is_flow = |it| matches!(it, Procedure::IdpInitiated | Procedure::SpInitiated);
    let Changes { procedure, edits } =
        changes(call.change, is_flow).map_err(Problem::bad_request)?;
    let choice = choice(&call.user, call.fields.as_deref(), edits)?;
    let user = choice.user(&catalog).map_err(Problem::bad_request)?;
    let named = call.app.as_deref().map(|name| catalog.named_app(name)).transpose()?;
    let answer = match (&call.request, named) {
        (Some(text), _) => {
            let message = idp::Request::from_reader("request", text.as_bytes());
            let message = message.map_err(Problem::bad_request)?;
            let policies = named.map_or(&catalog.policies[..], std::slice::from_ref);
            let verdict = message.accept_login(policies, Arrival::Offline);
            let policy = messages::log_verdict(app, &catalog, &message, verdict)?;
            Answer::to_login(policy, &message)?
        }
        (None, Some(policy)) => Answer::new(policy, None, None)?,
        (None, None) => Answer::new(only_app(&catalog)?, None, None)?,
    };
    let answer = Answer { relay_state: call.relay_state.or(answer.relay_state), ..answer };
    let mut options = app.options_for(&answer);
    (options.change, options.edits) = (procedure, choice.edits);
    let response = messages::send_response(
        app,
        catalog.named_app(&answer.app)?,
        &user,
        &answer,
        &options,
        None,
    );
    Ok(Reply::json(StatusCode::OK, response.map_err(Problem::bad_request)?.to_json()))
}

fn start_session(app: &App, call: SessionCall) -> Handled {
    let catalog = app.catalog();
    let changes = changes(call.change, |_| false).map_err(Problem::bad_request)?;
    let mut choice = choice(&call.user, call.fields.as_deref(), changes.edits)?;
    let named = call.app.as_deref().map(|name| catalog.named_app(name)).transpose()?;
    choice.app = named.map(|policy| policy.name.clone());
    choice.check_for_session().map_err(Problem::bad_request)?;
    let user = choice.user(&catalog).map_err(Problem::bad_request)?;
    let value = token()?;
    let body = serde_json::json!({
        "username": user.username(),
        "cookie": {"name": app.cookie_name(), "value": value},
    });
    let session = BrowserSession::scripted(&user, choice)?;
    app.state().sessions.insert(value.clone(), session);
    Ok(app.with_cookie(json(&body), &value))
}

fn list_messages(app: &App, request: &Request) -> Handled {
    let from = request.parameter("from").unwrap_or_else(|| "0".to_owned());
    let from: u64 = from.parse().map_err(|_| {
        let finding = Finding::error(Code::BadValue, format!("from is {}", quote(&from)));
        Problem::bad_request(finding.fix("give a message's number").into())
    })?;
    let catalog = app.catalog();
    let named = request.parameter("app").map(|name| catalog.named_app(&name)).transpose()?;
    let entries = app.state().log.entries();
    let next = entries.first().map_or(1, |newest| newest.number + 1);
    let is_of_app = |entry: &Entry| {
        named.is_none_or(|policy| match &entry.app {
            Some(app) => *app == policy.name,
            None => entry.party == policy.entity_url,
        })
    };
    let wanted = entries.iter().rev().filter(|entry| entry.number >= from && is_of_app(entry));
    let listed: Vec<_> = wanted.map(|entry| entry.to_json()).collect();
    Ok(json(&serde_json::json!({ "messages": listed, "next": next })))
}

/// A form cannot send this type, and another site's script cannot without a preflight, which fails.
fn read_call<T: DeserializeOwned>(request: &Request) -> Result<T, Problem> {
    if !request.has_media_type("application/json") {
        let finding = Finding::error(Code::Usage, "the API takes only JSON")
            .fix("send the header Content-Type: application/json");
        return Err(Problem::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, "Not JSON", finding.into()));
    }
    let malformed = |problem: &str| {
        let finding =
            Finding::error(Code::MalformedJson, format!("the body cannot be used: {problem}"));
        Problem::bad_request(finding.fix("docs/serve.md lists the keys").into())
    };
    // serde would also take the values in a list, by position.
    if !request.body.trim_ascii_start().starts_with(b"{") {
        return Err(malformed("it is not a JSON object"));
    }
    let body = str::from_utf8(&request.body).map_err(|_| malformed("it is not UTF-8"))?;
    serde_json::from_str(body).map_err(|cause| malformed(&shorten(&cause.to_string(), 300)))
}

/// Fails for a procedure that the route cannot run.
fn changes(names: Option<OneOrMore>, can_run: impl Fn(Procedure) -> bool) -> Result<Changes> {
    let changes = Changes::parse(names.as_ref().map_or(&[][..], OneOrMore::as_slice))?;
    let is_out_of_reach = |change: &Change| !change.procedure().is_some_and(&can_run);
    changes.procedure.filter(is_out_of_reach).map(Edit::try_from).transpose()?;
    Ok(changes)
}

fn choice(user: &RawValue, fields: Option<&RawValue>, edits: Vec<Edit>) -> Result<Choice, Problem> {
    let read = || -> Result<Choice> {
        let who = match serde_json::from_str(user.get()) {
            Ok(username) => Who::Username(username),
            Err(_) if user.get().starts_with('{') => Who::Record(user.get().to_owned()),
            Err(_) => {
                let problem = format!("user is {}", quote(user.get()));
                let help = "give a username, or a record as a JSON object";
                return Err(Finding::error(Code::BadValue, problem).fix(help).into());
            }
        };
        let fields = fields.map(|fields| fields_from_json("fields", fields.get())).transpose()?;

        Ok(Choice { who, fields: fields.unwrap_or_default(), edits, app: None })
    };
    read().map_err(Problem::bad_request)
}

fn only_app(catalog: &Catalog) -> Result<&Policy, Problem> {
    if let [only] = &catalog.policies[..] {
        return Ok(only);
    }
    catalog.check_policies()?;
    let problem = format!("the apps are {}", catalog.app_names());
    let which = Finding::error(Code::WhichPolicy, problem).fix("give app, or the SP's request");
    Err(Problem::bad_request(which.into()))
}

fn json(value: &impl Serialize) -> Reply {
    Reply::json(StatusCode::OK, serde_json::to_string(value).expect("every key is a string"))
}
