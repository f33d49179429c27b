//! Logging in as a case says, and telling whether a session came of it.

use super::browser::{Browser, Page};
use super::network::{Network, shown};
use super::rule::Rule;
use super::transcript::Transcript;
use super::{Case, Flow, Scenario};
use crate::finding::{Error, ErrorKind, Finding, Result};
use crate::idp::{Change, Idp, Options, Request, Response};
use crate::keys::token;

pub struct Driver<'a> {
    pub scenario: &'a Scenario,
    pub idp: &'a Idp,
    pub network: &'a Network,
    /// Whether the rule tells a visitor from a user even without its conditions on content.
    pub content_is_spare: bool,
    /// The control's login, whose values the rule may name.
    pub usual: Option<Response>,
}

/// A response that was posted, and what came of it.
pub struct Attempt<'a> {
    pub browser: Browser<'a>,
    pub response: Response,
    pub landing: Page,
    /// The session page, or without one the landing page again.
    pub page: Page,
    /// Why there is no session, if there is none.
    pub no_session: Option<String>,
}

impl<'a> Driver<'a> {
    /// One login, with fresh cookies and a fresh request.
    pub fn attempt(
        &self,
        case: &Case,
        flow: Flow,
        transcript: &mut Transcript,
    ) -> Result<Attempt<'a>> {
        let (policy, user) =
            (&self.scenario.policy, case.user.as_ref().unwrap_or(&self.scenario.user));
        let mut browser = Browser::new(self.network);
        let request =
            (flow == Flow::Sp).then(|| self.start_login(&mut browser, transcript)).transpose()?;
        let mut options = Options::at(chrono::Utc::now());
        options.change = case.change.filter(|change| *change != Change::Logout);
        options.relay_state.clone_from(&case.relay_state);
        options.session_index = Some(format!("_{}", token()?));
        let response = match request {
            Some(request) => self.idp.answer(policy, user, &request, &options).map_err(blame_sp)?,
            None => self.idp.login(policy, user, &options)?,
        };
        self.post(browser, response, transcript)
    }

    /// Follows `login_url` until the service provider hands over a request.
    fn start_login(
        &self,
        browser: &mut Browser<'_>,
        transcript: &mut Transcript,
    ) -> Result<Request> {
        let url = self
            .scenario
            .sp
            .login_url
            .as_ref()
            .expect("the SP flow is offered only with a login_url");
        let page = browser.get(url, transcript)?;
        match (&page.handover, &page.blocked) {
            (Some(request), _) => request.clone().map_err(blame_sp),
            (None, Some(blocked)) => Err(blocked.clone()),
            (None, None) => {
                let problem = format!(
                    "{} leads to no AuthnRequest, but to {}",
                    shown(url),
                    page.describe(transcript)
                );
                let help = "login_url must redirect to the IdP, or give a form that posts to it";
                Err(Error::of(ErrorKind::Refused, Finding::error("no-request", problem).help(help)))
            }
        }
    }

    pub fn post(
        &self,
        mut browser: Browser<'a>,
        response: Response,
        transcript: &mut Transcript,
    ) -> Result<Attempt<'a>> {
        let landing = browser.deliver(response.message(), transcript)?;
        let page = match &self.scenario.sp.session_url {
            Some(url) => browser.get(url, transcript)?,
            None => landing.clone(),
        };
        let no_session = self.no_session_for(&response, &page);
        Ok(Attempt { browser, response, landing, page, no_session })
    }

    /// The rule may name the scenario's user, while this response is for another or has other values.
    pub fn no_session_for(&self, response: &Response, page: &Page) -> Option<String> {
        let rule = &self.scenario.sp.logged_in;
        let reason = self.no_session(rule, page)?;
        let usual = self.usual.as_ref().unwrap_or(response);
        let attributes = usual.attributes().iter().filter_map(|(name, old)| {
            let (_, new) = response.attributes().iter().find(|(other, _)| other == name)?;
            Some((old.as_str(), new.as_str()))
        });
        let values: Vec<(&str, &str)> =
            attributes.chain(usual.name_id().zip(response.name_id())).collect();
        if values.iter().all(|(old, new)| old == new) {
            return Some(reason);
        }
        let theirs =
            if self.content_is_spare { rule.without_content() } else { rule.reworded(&values) };
        self.no_session(&theirs, page)
    }

    pub fn no_session(&self, rule: &Rule, page: &Page) -> Option<String> {
        if page.asks_for_login() {
            return Some("the SP asks for a login".into());
        }
        let says_nothing_of_page = *rule == Rule { status: rule.status, ..Rule::default() };
        let elsewhere = |url: &&url::Url| {
            let (found, wanted) = (page.final_url(), *url);
            page.next.is_some()
                || found.path().trim_end_matches('/') != wanted.path().trim_end_matches('/')
        };
        // A login page answers 200 as well, so a bare status is not enough after a redirect.
        let bare = says_nothing_of_page && rule.status.is_none_or(|status| status < 300);
        if self.scenario.sp.session_url.as_ref().filter(|_| bare).filter(elsewhere).is_some() {
            return Some(format!("the session page redirects to {}", shown(page.final_url())));
        }
        let is_error = rule.status.is_none() && page.status >= 400;
        rule.unmet(page).or_else(|| is_error.then(|| format!("the status is {}", page.status)))
    }
}

/// A request that cannot be read is the service provider's fault, not the user's.
fn blame_sp(error: Error) -> Error {
    match error.findings() {
        [refusal] if refusal.code == "refused" => Error::of(ErrorKind::Refused, refusal.clone()),
        _ => error,
    }
}
