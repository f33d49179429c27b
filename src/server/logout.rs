//! Single logout through the browser: each app of the session is visited in turn, and then the
//! one that asked, if any, is answered.

use super::app::App;
use super::catalog::Catalog;
use super::http::Request;
use super::log::Entry;
use super::messages::{self, saml_message};
use super::pages::{self, LoggedOutPage};
use super::problem::{Handled, Problem};
use super::state::{Answer, Logout};
use crate::finding::{Code, Finding};
use crate::idp::{self, Arrival, Body, Extent};

/// The logout button.
pub fn idp_logout(app: &App, request: &Request) -> Handled {
    let session =
        request.cookie(&app.cookie_name()).and_then(|cookie| app.state().sessions.remove(cookie));
    let remaining = session.into_iter().flat_map(|session| session.at_org.apps).collect();
    let reply = continue_logout(app, &app.catalog(), Logout { remaining, ..Logout::default() })?;
    Ok(app.with_cookie(reply, None))
}

pub fn logout_message(app: &App, request: &Request, site_url: &str) -> Handled {
    let catalog = app.catalog();
    let message = saml_message(request)?;
    let Body::Logout(logout) = &message.body else {
        return logout_response(app, &catalog, &message);
    };
    let mut verdict = message.accept_logout(&catalog.policies, Arrival::At(site_url));
    if let Ok((policy, _)) = verdict
        && let Err(no_single_logout) = idp::logout_url(policy)
    {
        verdict = Err(no_single_logout);
    }
    let mut remaining = Vec::new();
    if let Ok((policy, warnings)) = &mut verdict {
        let ended = app.state().sessions.remove_all(|it| it.at_org.is_ended_by(policy, logout));
        let (others, warning) =
            idp::after_logout(policy, ended.into_iter().map(|it| it.at_org).collect());
        remaining = others;
        warnings.extend(warning);
    }
    let policy = messages::log_verdict(app, &catalog, &message, verdict)?;
    let relay_state = message.envelope.relay_state.clone();
    let initiator = Some(Answer::new(policy, Some(message.id()), relay_state)?);
    continue_logout(app, &catalog, Logout { remaining, initiator, ..Logout::default() })
}

fn logout_response(app: &App, catalog: &Catalog, message: &idp::Request) -> Handled {
    let id = message.header.in_response_to.clone().unwrap_or_default();
    let Some((name, mut logout)) = app.state().logouts.remove(&id) else {
        let stray = Finding::error(
            Code::UnexpectedMessage,
            "this is neither a LogoutRequest nor the answer to one that is waiting",
        );
        messages::log_received(app, message, vec![stray.clone()]);
        return Err(Problem::bad_request(stray.into()));
    };
    let checked = catalog.app(&name).map(|policy| message.accept_logout_response(policy, &id));
    let (outcome, finding) = match checked {
        None | Some(Ok(None)) => ("logged out".to_owned(), None),
        Some(Ok(Some(unverified))) => {
            (format!("logged out, but {}", unverified.message), Some(unverified))
        }
        Some(Err(fault)) => {
            logout.is_partial = true;
            (fault.clone(), Some(Finding::error(Code::LogoutFailed, fault)))
        }
    };
    logout.outcomes.push(format!("{name}: {outcome}"));
    messages::log_received(app, message, finding.into_iter().collect());
    continue_logout(app, catalog, logout)
}

fn continue_logout(app: &App, catalog: &Catalog, mut logout: Logout) -> Handled {
    while let Some((name, session)) = logout.remaining.pop() {
        let Some(policy) = catalog.app(&name).filter(|policy| policy.logout_url.is_some()) else {
            let outcome = format!("{name}: has no single logout, so its own session goes on");
            logout.outcomes.push(outcome);
            logout.is_partial = true;
            continue;
        };
        let (id, message) = app.idp.end_session(policy, &session, &app.options())?;
        let outcome = format!("for {}", session.name_id);
        app.log(Entry::sent("LogoutRequest", policy, &outcome, &message));
        app.state().logouts.insert(id, (name, logout));
        return Ok(pages::deliver(&message));
    }
    let Some(answer) = logout.initiator else {
        return Ok(app.show(&LoggedOutPage { outcomes: logout.outcomes }));
    };
    let policy = catalog.named_app(&answer.app)?;
    let extent = if logout.is_partial { Extent::Partial } else { Extent::Whole };
    let message = app.idp.confirm_logout(policy, extent, &app.options_for(&answer))?;
    let outcome = match extent {
        Extent::Whole => "Success".to_owned(),
        Extent::Partial => format!("PartialLogout ({})", logout.outcomes.join("; ")),
    };
    app.log(Entry::sent("LogoutResponse", policy, &outcome, &message));
    Ok(pages::deliver(&message))
}
