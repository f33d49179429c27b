//! Single logout through the browser: each app of the session is visited in turn, and then the
//! one that asked, if any, is answered.

use super::App;
use super::catalog::Catalog;
use super::http::Request;
use super::log::Entry;
use super::login::saml_message;
use super::pages::{self, LoggedOutPage};
use super::problem::Problem;
use super::routes::Handled;
use super::state::{Answer, Logout};
use crate::finding::{Code, Finding};
use crate::idp::{self, Arrival, Body, Extent};

impl App {
    /// The logout button.
    pub(super) fn idp_logout(&self, request: &Request) -> Handled {
        let session = request
            .cookie(&self.cookie_name())
            .and_then(|cookie| self.state().sessions.remove(cookie));
        let remaining = session.into_iter().flat_map(|session| session.apps).collect();
        let reply =
            self.continue_logout(&self.catalog(), Logout { remaining, ..Logout::default() })?;
        Ok(self.with_cookie(reply, None))
    }

    pub(super) fn logout_message(&self, request: &Request, site_url: &str) -> Handled {
        let catalog = self.catalog();
        let message = saml_message(request)?;
        let Body::Logout(logout) = &message.body else {
            return self.logout_response(&catalog, &message);
        };
        let mut verdict = message.accept_logout(&catalog.policies, Arrival::At(site_url));
        if let Ok((policy, _)) = verdict
            && let Err(no_single_logout) = idp::logout_url(policy)
        {
            verdict = Err(no_single_logout);
        }
        let mut ended = Vec::new();
        if let Ok((policy, warnings)) = &mut verdict {
            // By name and not by cookie, which a browser keeps out of a cross-site POST.
            ended = self.state().sessions.remove_all(|session| {
                session.apps.get(&policy.name).is_some_and(|login| login.is_named_by(logout))
            });
            if ended.is_empty() {
                let problem =
                    "no session has this NameID and SessionIndex; it is answered with Success";
                warnings.push(Finding::warning(Code::UnknownSession, problem));
            }
        }
        let policy = self.log_verdict(&catalog, &message, verdict)?;
        let relay_state = message.envelope.relay_state.clone();
        let initiator = Some(Answer::new(policy, Some(message.id()), relay_state)?);
        let apps = ended.into_iter().flat_map(|session| session.apps);
        let remaining = apps.filter(|(app, _)| *app != policy.name).collect();
        self.continue_logout(&catalog, Logout { remaining, initiator, ..Logout::default() })
    }

    fn logout_response(&self, catalog: &Catalog, message: &idp::Request) -> Handled {
        let id = message.header.in_response_to.clone().unwrap_or_default();
        let Some((app, mut logout)) = self.state().logouts.remove(&id) else {
            let stray = Finding::error(
                Code::UnexpectedMessage,
                "this is neither a LogoutRequest nor the answer to one that is waiting",
            );
            self.log_received(message, vec![stray.clone()]);
            return Err(Problem::bad_request(stray.into()));
        };
        let checked = catalog.app(&app).map(|policy| message.accept_logout_response(policy, &id));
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
        logout.outcomes.push(format!("{app}: {outcome}"));
        self.log_received(message, finding.into_iter().collect());
        self.continue_logout(catalog, logout)
    }

    fn continue_logout(&self, catalog: &Catalog, mut logout: Logout) -> Handled {
        while let Some((app, session)) = logout.remaining.pop() {
            let Some(policy) = catalog.app(&app).filter(|policy| policy.logout_url.is_some())
            else {
                let outcome = format!("{app}: has no single logout, so its own session goes on");
                logout.outcomes.push(outcome);
                logout.is_partial = true;
                continue;
            };
            let (id, message) = self.idp.end_session(policy, &session, &self.options())?;
            let outcome = format!("for {}", session.name_id);
            self.log(Entry::sent("LogoutRequest", policy, &outcome, &message));
            self.state().logouts.insert(id, (app, logout));
            return Ok(pages::deliver(&message));
        }
        let Some(answer) = logout.initiator else {
            return Ok(self.show(&LoggedOutPage { outcomes: logout.outcomes }));
        };
        let policy = catalog.policy_for(&answer)?;
        let extent = if logout.is_partial { Extent::Partial } else { Extent::Whole };
        let message = self.idp.confirm_logout(policy, extent, &answer.options(self))?;
        let outcome = match extent {
            Extent::Whole => "Success".to_owned(),
            Extent::Partial => format!("PartialLogout ({})", logout.outcomes.join("; ")),
        };
        self.log(Entry::sent("LogoutResponse", policy, &outcome, &message));
        Ok(pages::deliver(&message))
    }
}
