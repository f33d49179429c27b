//! Taking SAML messages in and sending responses out, each with its entry in the log.

use hyper::Method;

use super::answer::Answer;
use super::app::App;
use super::catalog::Catalog;
use super::http::Request;
use super::log::Entry;
use super::problem::Problem;
use crate::finding::{Code, Finding, Result};
use crate::idp::{self, Options, Response};
use crate::salesforce::{Policy, User};
use crate::saml::{Binding, Envelope};
use crate::text::shorten;

/// The SAML message in a request, by the binding that its method implies.
pub fn saml_message(request: &Request) -> Result<idp::Request, Problem> {
    let (raw, binding) = match request.method {
        Method::POST => (String::from_utf8_lossy(&request.body), Binding::Post),
        _ => (request.query.as_str().into(), Binding::Redirect),
    };
    let absent =
        || Err(Finding::error(Code::NotSaml, "the request has no SAMLRequest parameter").into());
    let envelope = Envelope::from_parameters(&raw, Some(binding)).unwrap_or_else(absent);
    idp::Request::read(envelope).map_err(Problem::bad_request)
}

pub fn log_received(app: &App, request: &idp::Request, findings: Vec<Finding>) {
    app.log(Entry { findings, ..Entry::received(request, "accepted") });
}

/// Logs the SAML message, if there is one, in a request to a path that takes none.
pub fn log_stray(app: &App, request: &Request, findings: Vec<Finding>) {
    if let Ok(message) = saml_message(request) {
        app.log(Entry { findings, ..Entry::received(&message, "ignored") });
    }
}

/// Logs a request with what was decided about it, and gives its policy.
pub fn log_verdict<'p>(
    app: &App,
    catalog: &Catalog,
    message: &idp::Request,
    verdict: Result<(&'p Policy, Vec<Finding>)>,
) -> Result<&'p Policy, Problem> {
    let refusal = match verdict {
        Ok((policy, warnings)) => {
            let entry = Entry::received(message, "accepted");
            app.log(Entry { findings: warnings, app: Some(policy.name.clone()), ..entry });
            return Ok(policy);
        }
        Err(refusal) => refusal,
    };
    log_received(app, message, refusal.findings().to_vec());
    if catalog.apps_of(message).next().is_none() {
        catalog.check_policies()?;
    }
    Err(Problem::bad_request(refusal))
}

/// Makes a response and logs it, with one more `warning` if there is one.
pub fn send_response(
    app: &App,
    policy: &Policy,
    user: &User,
    answer: &Answer,
    options: &Options,
    warning: Option<Finding>,
) -> Result<Response> {
    let response = app.idp.login(policy, user, options)?;
    let mut findings = Vec::from_iter(response.refusal().map(idp::Refusal::finding));
    findings.extend_from_slice(response.warnings());
    findings.extend(idp::other_subject(answer.subject.as_deref(), response.name_id()));
    findings.extend(warning);
    let mut outcome = format!("sent for {}", user.username());
    let edits = options.edits.iter().map(ToString::to_string);
    let changes = Vec::from_iter(options.change.iter().map(ToString::to_string).chain(edits));
    if !changes.is_empty() {
        outcome += &format!(", with the change {}", crate::text::join(&changes, "and"));
    }
    let sent = Entry::sent("Response", policy, &outcome, response.message());
    let username = Some(shorten(user.username(), 200).into_owned());
    let is_changed = !options.edits.is_empty();
    app.log(Entry { findings, username, is_changed, content_key: response.content_key, ..sent });
    Ok(response)
}
