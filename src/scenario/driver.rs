//! Logging in as a case says, and seeing what came of it.

use url::Url;

use super::client::{Client, End, Loss, LostCookie, Navigation, Page, Step, Visitor};
use super::session::{Baseline, Session};
use super::start::{self, Start};
use super::throttle::{self, Interruption, Patience};
use super::transcript::Transcript;
use super::{Case, Encryption, Flow, Scenario};
use crate::finding::{Code, Error, ErrorKind, Result};
use crate::idp::{Change, Idp, Options, Request, Response, UnsignedCopy, is_identifying};
use crate::keys::token;
use crate::net::{self, Network, shown};
use crate::salesforce::{Policy, User};
use crate::saml::{self, Outbound};

pub struct Driver<'a> {
    pub scenario: &'a Scenario,
    pub idp: &'a Idp,
    pub network: &'a Network,
    pub client: &'a dyn Client,
    pub baseline: Baseline,
    patience: Patience,
}

/// Everything about one login that can vary.
#[derive(Clone)]
pub struct Login<'a> {
    pub user: &'a User,
    /// Without it, the login is IdP-initiated.
    pub start: Option<Start>,
    pub change: Option<Change>,
    pub unsigned_copy: UnsignedCopy,
    pub relay_state: Option<&'a str>,
    pub encryption: Encryption,
    /// As under single logout, even if the policy has none.
    pub forces_session_index: bool,
}

/// A response that was posted, and what came of it.
pub struct Attempt<'a> {
    pub visitor: Box<dyn Visitor + 'a>,
    pub response: Response,
    /// The IdP's page that posted it.
    pub idp_page: Url,
    pub landing: Page,
    /// The session page, or without one the landing page again.
    pub page: Page,
    pub session: Session,
    /// Why the user would not get in, whether or not there is a session.
    pub fault: Option<String>,
    pub lost_cookies: Vec<LostCookie>,
    pub blocked: Vec<Url>,
}

/// A LogoutRequest that was sent, and what came of it.
pub struct Logout {
    pub request_id: String,
    pub reply: Page,
    /// The session page afterwards, if there is one.
    pub page: Option<Page>,
}

impl<'a> Driver<'a> {
    pub fn new(
        scenario: &'a Scenario,
        idp: &'a Idp,
        network: &'a Network,
        client: &'a dyn Client,
    ) -> Self {
        let baseline = Baseline::default();
        let patience = Patience::default();
        Self { scenario, idp, network, client, baseline, patience }
    }

    /// The good login, in the flow that the SP prefers.
    pub fn good_login(&self) -> Login<'a> {
        Login {
            user: &self.scenario.user,
            start: self.scenario.sp.start.clone(),
            change: None,
            unsigned_copy: UnsignedCopy::default(),
            relay_state: None,
            encryption: self.scenario.sp.encryption,
            forces_session_index: false,
        }
    }

    pub fn login_for(&self, case: &'a Case, flow: Flow) -> Login<'a> {
        let good = self.good_login();
        Login {
            user: case.user.as_ref().unwrap_or(good.user),
            start: if flow == Flow::Sp { good.start } else { None },
            change: case.change,
            relay_state: case.relay_state.as_deref(),
            ..good
        }
    }

    /// One login, with fresh cookies and a fresh request.
    pub fn attempt(&self, login: &Login<'_>, transcript: &mut Transcript) -> Result<Attempt<'a>> {
        self.attempt_with(self.client, login, transcript)
    }

    pub fn attempt_with<'c>(
        &self,
        client: &'c dyn Client,
        login: &Login<'_>,
        transcript: &mut Transcript,
    ) -> Result<Attempt<'c>> {
        self.patience.retry(|| self.try_login(client, login, transcript))
    }

    /// The same response again, from someone else.
    pub fn replay(&self, first: &Attempt<'_>, transcript: &mut Transcript) -> Result<Attempt<'a>> {
        self.patience.retry(|| {
            let response = first.response.clone();
            self.post(self.client.visitor()?, response, first.idp_page.clone(), transcript)
        })
    }

    /// One step by someone who has never been to the SP.
    pub fn visit(&self, step: Step<'_>, transcript: &mut Transcript) -> Result<Page> {
        self.patience.retry(|| {
            let page = self.client.visitor()?.go(step, transcript)?;
            throttle::check(&page)?;
            Ok(page)
        })
    }

    /// Ends an attempt's session from Salesforce, long after it began.
    pub fn log_out(
        &self,
        attempt: &mut Attempt<'_>,
        transcript: &mut Transcript,
    ) -> Result<Logout> {
        let policy = &self.scenario.policy;
        let session = attempt.response.session().expect("only a good login is logged out");
        let visitor = &mut *attempt.visitor;
        visitor.age_cookies()?;
        let (request_id, reply) = self.patience.retry(|| {
            let (id, request) = self.idp.end_session(policy, session, &now())?;
            let reply = deliver(visitor, &request, &attempt.idp_page, transcript)?;
            let reply = start::send_message_on(reply, visitor, transcript)?;
            if reply.handover().is_none() {
                throttle::check(&reply)?;
            }
            Ok((id, reply))
        })?;
        if let Some(xml) = reply.handover().and_then(|handover| handover.xml.as_ref()) {
            transcript.received(xml);
        }
        let session_page = |url| {
            self.patience.retry(|| {
                let page = visitor.go(Step::Open(url), transcript)?;
                throttle::check(&page)?;
                Ok(page)
            })
        };
        let page = self.scenario.sp.check.url.as_ref().map(session_page).transpose()?;
        Ok(Logout { request_id, reply, page })
    }

    /// The page of Salesforce's that a login comes from. Production is HTTPS and another site, so a
    /// request to anything else, such as a local `serve`, is answered from the My Domain.
    pub fn idp_page(&self, asked_at: Option<&Url>) -> Result<Url> {
        let is_like_production = |url: &&Url| url.scheme() == "https" && !saml::is_loopback(url);
        let mut base = match asked_at.filter(is_like_production) {
            Some(url) => url.clone(),
            None => net::parse(&self.idp.base_url(Some(&self.scenario.policy)))?,
        };
        let _ = base.set_scheme("https");
        net::parse(&(base.origin().ascii_serialization() + crate::idp::metadata::IDP_LOGIN_PATH))
    }

    fn try_login<'c>(
        &self,
        client: &'c dyn Client,
        login: &Login<'_>,
        transcript: &mut Transcript,
    ) -> Result<Attempt<'c>, Interruption> {
        let mut visitor = client.visitor()?;
        let Some(start) = &login.start else {
            let response = self.respond(login, None)?;
            return self.post(visitor, response, self.idp_page(None)?, transcript);
        };
        let page = start.follow(&mut *visitor, transcript)?;
        if let End::Blocked(url) = &page.end {
            self.network.admit(url)?;
        }
        let handover = page.handover().ok_or_else(|| start.no_request(&page, transcript))?;
        if let Some(xml) = &handover.xml {
            transcript.received(xml);
        }
        let request = handover.request.clone().map_err(blame_sp)?;
        let response = self.respond(login, Some(&request))?;
        if login.change == Some(Change::SlowLogin) {
            visitor.age_cookies()?;
        }
        let idp_page = self.idp_page(Some(&handover.url))?;
        let mut attempt = self.post(visitor, response, idp_page, transcript)?;
        attempt.passed_through(&page);
        Ok(attempt)
    }

    fn respond(&self, login: &Login<'_>, request: Option<&Request>) -> Result<Response> {
        let mut options = now();
        options.change = login.change.filter(|change| *change != Change::Logout);
        options.unsigned_copy = login.unsigned_copy;
        options.relay_state = login.relay_state.map(str::to_owned);
        options.session_index = Some(format!("_{}", token()?));
        let mut policy: Policy = self.scenario.policy.clone();
        if login.forces_session_index {
            policy.logout_url.get_or_insert_default();
        }
        match login.encryption {
            _ if policy.encryption_certificate.is_none() => {}
            Encryption::AsPolicy => {}
            Encryption::Off => policy.encryption_certificate = None,
            Encryption::Layout(layout) => options.layout = Some(layout),
        }
        match request {
            Some(request) => {
                self.idp.answer(&policy, login.user, request, &options).map_err(blame_sp)
            }
            None => self.idp.login(&policy, login.user, &options),
        }
    }

    fn post<'c>(
        &self,
        mut visitor: Box<dyn Visitor + 'c>,
        response: Response,
        idp_page: Url,
        transcript: &mut Transcript,
    ) -> Result<Attempt<'c>, Interruption> {
        let check = &self.scenario.sp.check;
        let landing = deliver(&mut *visitor, response.message(), &idp_page, transcript)?;
        let page = match &check.url {
            Some(url) => visitor.go(Step::Open(url), transcript)?,
            None => landing.clone(),
        };
        let session = check.after(&response, &page, &self.baseline);
        if !session.is_present() || landing.status == Some(429) {
            throttle::check(&landing)?;
            throttle::check(&page)?;
        }
        let fault = match &session {
            Session::Absent(reason) => Some(reason.clone()),
            Session::Present => self.stranded(&response, &landing),
        };
        let mut attempt = Attempt {
            visitor,
            response,
            idp_page,
            landing: landing.clone(),
            page: page.clone(),
            session,
            fault,
            lost_cookies: Vec::new(),
            blocked: Vec::new(),
        };
        attempt.passed_through(&landing);
        attempt.passed_through(&page);
        Ok(attempt)
    }

    /// Typing the session page's URL sends even a Strict cookie, so that page can work while the
    /// user, who follows the redirects, is left outside.
    fn stranded(&self, response: &Response, landing: &Page) -> Option<String> {
        if landing.loops() {
            return Some(format!("{} redirects for ever", shown(&landing.url)));
        }
        let check = &self.scenario.sp.check;
        let shows_no_session =
            check.is_at(landing) && !check.after(response, landing, &self.baseline).is_present();
        let is_turned_away = landing.asks_for_login()
            || matches!(landing.status, Some(401 | 403))
            || shows_no_session;
        let lacked_cookie = landing.lost_cookies.iter().any(|cookie| cookie.loss == Loss::Strict);
        (is_turned_away && lacked_cookie).then(|| {
            format!("the user is not logged in at {}, where they land", shown(&landing.url))
        })
    }
}

impl Attempt<'_> {
    pub fn works(&self) -> bool {
        self.fault.is_none()
    }

    /// The NameID, username, e-mail address or ID that a page shows.
    pub fn user_named_on(&self, page: &Page) -> Option<String> {
        let attributes = self.response.attributes().iter().filter(|(name, _)| is_identifying(name));
        let values = attributes.map(|(_, value)| value.as_str());
        let mut names = self.response.name_id().into_iter().chain(values);
        names.find(|name| page.contains(name)).map(str::to_owned)
    }

    fn passed_through(&mut self, page: &Page) {
        LostCookie::add_new(&mut self.lost_cookies, page.lost_cookies.iter().cloned());
        self.blocked.extend(page.blocked.iter().cloned());
    }
}

fn now() -> Options {
    Options::at(chrono::Utc::now())
}

fn deliver(
    visitor: &mut dyn Visitor,
    message: &Outbound,
    idp: &Url,
    transcript: &mut Transcript,
) -> Result<Page> {
    transcript.sent(message.xml());
    visitor.go(Step::Arrive { idp, with: &Navigation::carrying(message)? }, transcript)
}

/// A request that cannot be read is the service provider's fault, not the user's.
fn blame_sp(error: Error) -> Error {
    match error.findings() {
        [refusal] if refusal.is(Code::Refused) => Error::of(ErrorKind::Refused, refusal.clone()),
        _ => error,
    }
}
