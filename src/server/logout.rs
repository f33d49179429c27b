//! Single logout through the browser: each app of the session is visited in turn, and then the
//! one that asked, if any, is answered.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, TcpStream};
use std::time::Duration;

use url::Host;

use super::answer::Answer;
use super::app::App;
use super::catalog::Catalog;
use super::http::Request;
use super::log::Entry;
use super::messages::{self, saml_message};
use super::pages::{self, LoggedOutPage};
use super::participants::{Participant, Progress};
use super::problem::{Handled, Problem};
use super::state::SentLogout;
use crate::finding::{Code, Finding};
use crate::idp::{self, Arrival, Body, Extent};
use crate::keys::token;
use crate::salesforce::Policy;
use crate::saml;

/// A port on loopback answers at once, or not at all.
const CONNECT_TIMEOUT: Duration = Duration::from_millis(500);

/// The logout button. Pressed again, it asks once more each app that has not logged out.
pub fn idp_logout(app: &App, request: &Request) -> Handled {
    let cookie = app.cookie(request).unwrap_or_default();
    let mut state = app.state();
    state.end_session(cookie);
    if let Some(logout) = state.logouts.get_mut(cookie) {
        logout.try_again();
    }
    drop(state);
    continue_logout(app, &app.catalog(), cookie)
}

pub fn logout_message(app: &App, request: &Request, site_url: &str) -> Handled {
    let catalog = app.catalog();
    let message = saml_message(request)?;
    let Body::Logout(logout) = &message.body else {
        return logout_response(app, &catalog, &message);
    };
    // Of two apps with one entity ID, the request is from the one that has the session.
    let has_session = |policy: &&Policy| {
        app.state().sessions.values().any(|it| it.at_org.is_ended_by(policy, logout))
    };
    let sender = catalog.apps_of(&message).find(has_session);
    let policies = sender.map_or(&catalog.policies[..], std::slice::from_ref);
    let mut verdict = message.accept_logout(policies, Arrival::At(site_url));
    if let Ok((policy, _)) = verdict
        && let Err(no_single_logout) = idp::logout_url(policy)
    {
        verdict = Err(no_single_logout);
    }
    let mut cookie = token()?;
    let mut others = Vec::new();
    if let Ok((policy, warnings)) = &mut verdict {
        let ended = app.state().sessions.remove_all(|it| it.at_org.is_ended_by(policy, logout));
        let (cookies, sessions): (Vec<_>, Vec<_>) =
            ended.into_iter().map(|(cookie, session)| (cookie, session.at_org)).unzip();
        cookie = cookies.into_iter().next().unwrap_or(cookie);
        let warning;
        (others, warning) = idp::after_logout(policy, sessions);
        warnings.extend(warning);
    }
    let policy = messages::log_verdict(app, &catalog, &message, verdict)?;
    let relay_state = message.envelope.relay_state.clone();
    let initiator = Answer::new(policy, Some(message.id()), relay_state)?;
    let mut state = app.state();
    let logout = state.logouts.get_or_default(&cookie);
    logout.add(others);
    logout.try_again();
    logout.initiator = Some(initiator);
    drop(state);
    continue_logout(app, &catalog, &cookie)
}

fn logout_response(app: &App, catalog: &Catalog, message: &idp::Request) -> Handled {
    let id = message.header.in_response_to.clone().unwrap_or_default();
    let sent = app.state().sent_logouts.get_mut(&id).map(SentLogout::answer);
    let Some(SentLogout { cookie, to, is_answered }) = sent else {
        let stray = Finding::error(
            Code::UnexpectedMessage,
            "this is neither a LogoutRequest nor the answer to one that was sent",
        );
        messages::log_received(app, message, vec![stray.clone()]);
        return Err(Problem::bad_request(stray.into()));
    };
    // A reload brings the same answer again.
    if is_answered {
        return continue_logout(app, catalog, &cookie);
    }
    let checked = catalog.app(&to.app).map(|policy| message.accept_logout_response(policy, &id));
    let (progress, finding) = match checked {
        None => (Progress::NoPolicy, None),
        Some(Ok(unverified)) => {
            (Progress::LoggedOut(unverified.as_ref().map(|it| it.message.clone())), unverified)
        }
        Some(Err(fault)) => {
            (Progress::Failed(fault.clone()), Some(Finding::error(Code::LogoutFailed, fault)))
        }
    };
    record(app, &cookie, &to, progress);
    messages::log_received(app, message, finding.into_iter().collect());
    continue_logout(app, catalog, &cookie)
}

fn continue_logout(app: &App, catalog: &Catalog, cookie: &str) -> Handled {
    let next = || app.state().logouts.get_mut(cookie)?.ask_next();
    while let Some(to) = next() {
        let policy = match reachable(app, catalog, &to) {
            Ok(policy) => policy,
            Err(obstacle) => {
                record(app, cookie, &to, obstacle);
                continue;
            }
        };
        let (id, message) = app.idp.end_session(policy, &to.login, &app.options())?;
        let outcome = format!("for {}", to.login.name_id);
        app.log(Entry::sent("LogoutRequest", policy, &outcome, &message));
        let sent = SentLogout { cookie: cookie.to_owned(), to, is_answered: false };
        app.state().sent_logouts.insert(id, sent);
        return Ok(pages::deliver(&message));
    }
    let initiator = app.state().logouts.get_mut(cookie).and_then(|it| it.initiator.take());
    let page = status(app, catalog, cookie);
    let Some(answer) = initiator else { return Ok(app.show(&page)) };
    let policy = catalog.named_app(&answer.app)?;
    let extent = if page.is_whole { Extent::Whole } else { Extent::Partial };
    let message = app.idp.confirm_logout(policy, extent, &app.options_for(&answer))?;
    let outcome = match extent {
        Extent::Whole => "Success".to_owned(),
        Extent::Partial => format!("PartialLogout ({})", page.outcomes.join("; ")),
    };
    app.log(Entry::sent("LogoutResponse", policy, &outcome, &message));
    Ok(pages::deliver(&message))
}

/// What each app of this browser's ended sessions has answered so far.
pub fn status(app: &App, catalog: &Catalog, cookie: &str) -> LoggedOutPage {
    let state = app.state();
    let progress = state.logouts.get(cookie).into_iter().flat_map(|logout| logout.progress());
    let mut page = LoggedOutPage { outcomes: Vec::new(), is_whole: true };
    for (participant, progress) in progress {
        let title = catalog.app(&participant.app).map_or(&*participant.app, Policy::title);
        page.outcomes.push(format!("{title}: {progress}"));
        page.is_whole &= progress.is_logged_out();
    }
    page
}

fn record(app: &App, cookie: &str, participant: &Participant, progress: Progress) {
    if let Some(logout) = app.state().logouts.get_mut(cookie) {
        logout.record(participant, progress);
    }
}

/// The app's policy, or else why the browser cannot be sent there.
fn reachable<'c>(
    app: &App,
    catalog: &'c Catalog,
    to: &Participant,
) -> Result<&'c Policy, Progress> {
    let policy = catalog.app(&to.app).ok_or(Progress::NoPolicy)?;
    let url = policy.logout_url.as_ref().ok_or(Progress::NoSingleLogout)?;
    if app.site.is_on_browsers_machine() && is_closed_loopback_port(url) {
        return Err(Progress::Down(url.clone()));
    }
    Ok(policy)
}

/// A browser that is sent to an app that is down never comes back. Only loopback is tried, since
/// the server itself contacts no other machine.
fn is_closed_loopback_port(url: &str) -> bool {
    let Some(url) = saml::http_url(url).filter(saml::is_loopback) else { return false };
    let Some(port) = url.port_or_known_default() else { return false };
    let addresses: Vec<IpAddr> = match url.host() {
        Some(Host::Ipv4(address)) => vec![address.into()],
        _ => vec![Ipv4Addr::LOCALHOST.into(), Ipv6Addr::LOCALHOST.into()],
    };
    addresses.into_iter().all(|address| {
        TcpStream::connect_timeout(&(address, port).into(), CONNECT_TIMEOUT).is_err()
    })
}
