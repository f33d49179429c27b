//! The visitors of one plan, and how each kind of step is taken.

use std::collections::HashMap;

use url::Url;

use super::salesforce::{Salesforce, blame_sp};
use super::start;
use super::throttle::{self, Interruption, Patience};
use crate::finding::{Code, ErrorKind, Result};
use crate::idp::{Body, Options, Request, Response};
use crate::net::{self, Network};
use crate::saml::Outbound;
use crate::scenario::client::{Client, End, Move, Navigation, Page, Visitor};
use crate::scenario::observe::{Access, Observer, Person, Sight};
use crate::scenario::plan::{Action, FIRST_VISITOR, Login, OtherAcs, Session, Start, Step};
use crate::scenario::record::{Effect, StepRecord};
use crate::scenario::transcript::Transcript;

pub struct Stage<'a> {
    salesforce: Salesforce<'a>,
    client: &'a dyn Client,
    network: &'a Network,
    observer: &'a Observer,
    patience: &'a Patience,
    browsers: HashMap<&'static str, Box<dyn Visitor + 'a>>,
    /// The last response that each visitor posted.
    posted: HashMap<&'static str, Posted>,
}

#[derive(Clone)]
struct Posted {
    response: Response,
    person: Person,
    /// The page of Salesforce's that it came from.
    idp_page: Url,
}

/// One visitor, during one step.
struct Turn<'t> {
    browser: &'t mut dyn Visitor,
    transcript: &'t mut Transcript,
    posted: Option<Posted>,
    effect: Effect,
}

impl<'a> Stage<'a> {
    pub(super) fn new(
        salesforce: Salesforce<'a>,
        client: &'a dyn Client,
        network: &'a Network,
        observer: &'a Observer,
        patience: &'a Patience,
    ) -> Self {
        let (browsers, posted) = (HashMap::new(), HashMap::new());
        Self { salesforce, client, network, observer, patience, browsers, posted }
    }

    /// # Errors
    /// Only on input that cannot be used.
    pub fn take(&mut self, step: &Step, transcript: &mut Transcript) -> Result<StepRecord> {
        let mut own_browser = self.browsers.remove(step.visitor);
        let is_new = own_browser.is_none();
        let patience = self.patience;
        let effect = patience.retry(|| {
            // A throttled visitor starts afresh, unless earlier steps have used their browser.
            let browser = match &mut own_browser {
                Some(browser) if !is_new => browser,
                slot => slot.insert(self.client.visitor()?),
            };
            let posted = self.posted.get(step.visitor).cloned();
            let mut turn =
                Turn { browser: &mut **browser, transcript, posted, effect: Effect::default() };
            self.act(step, &mut turn)?;
            self.posted.extend(turn.posted.map(|posted| (step.visitor, posted)));
            Ok(turn.effect)
        });
        self.browsers.extend(own_browser.map(|browser| (step.visitor, browser)));
        match effect {
            Err(error) if error.kind() == ErrorKind::Input => Err(error),
            effect => {
                let entries = transcript.take_entries();
                Ok(StepRecord { ended: chrono::Utc::now(), entries, effect })
            }
        }
    }

    fn act(&self, step: &Step, turn: &mut Turn<'_>) -> Result<(), Interruption> {
        match &step.action {
            Action::Login(login) => self.log_in(login, turn)?,
            Action::Resend { start } => self.resend(start.as_ref(), turn)?,
            Action::PostNothing => {
                let url = net::parse(&self.salesforce.scenario.policy.acs_url)?;
                let empty = Navigation { url, form: Some("SAMLResponse=".to_owned()) };
                turn.land(Move::Arrive { idp: &self.salesforce.page(None)?, with: &empty })?;
            }
            Action::Open(url) => turn.land(Move::Open(url))?,
            Action::Wait => turn.browser.age_cookies()?,
            Action::KeepCookies => turn.browser.keep_cookies()?,
            Action::RestoreCookies => turn.browser.restore_cookies()?,
            Action::Logout => {
                self.log_out(turn)?;
                // A logout cannot be made twice, so only the look is repeated after a 429.
                return Ok(self.patience.retry(|| self.look(turn))?);
            }
        }
        if step.session != Session::Unchecked {
            self.look(turn)?;
        }
        // A 429 on the way to the landing page does not matter to a user who got in.
        let is_in = turn.effect.sight.as_ref().is_some_and(|it| it.access == Access::Granted);
        match &turn.effect.landing {
            Some(landing) if !is_in || landing.status == Some(429) => throttle::check(landing),
            _ => Ok(()),
        }
    }

    fn log_in(&self, login: &Login, turn: &mut Turn<'_>) -> Result<(), Interruption> {
        let asked = login.start.as_ref().map(|start| self.start(start, turn)).transpose()?;
        let (request, asked_at) = asked.unzip();
        let (response, person) = self.salesforce.respond(login, request.as_ref())?;
        turn.effect.unverified =
            response.warnings().iter().find(|it| it.is(Code::Unverified)).cloned();
        if login.is_slow {
            turn.browser.age_cookies()?;
        }
        let mut message = response.message().clone();
        if let Some(OtherAcs::OnlyNamed(_)) = login.other_acs {
            message = message.rerouted(&self.salesforce.scenario.policy.acs_url);
        }
        let idp_page = self.salesforce.page(asked_at.as_ref())?;
        Ok(turn.post(&message, Posted { response, person, idp_page })?)
    }

    fn resend(&self, start: Option<&Start>, turn: &mut Turn<'_>) -> Result<(), Interruption> {
        let used = self.posted.get(FIRST_VISITOR).expect("a plan logs in before it resends");
        let mut message = used.response.message().clone();
        if let Some(start) = start {
            let (request, _) = self.start(start, turn)?;
            message = message.with_relay_state(request.envelope.relay_state);
        }
        Ok(turn.post(&message, used.clone())?)
    }

    /// The SP's request, and the URL that it was sent to.
    fn start(&self, start: &Start, turn: &mut Turn<'_>) -> Result<(Request, Url), Interruption> {
        let page = start::follow(start, turn.browser, turn.transcript)?;
        if let End::Blocked(url) = &page.end {
            self.network.admit(url)?;
        }
        let no_request = || start::no_request(start, &page, &turn.transcript.secrets);
        let handover = page.handover().ok_or_else(no_request)?;
        if let Some(xml) = &handover.xml {
            turn.transcript.received(xml);
        }
        let request = handover.request.clone().map_err(blame_sp)?;
        if let Body::Login(asked) = &request.body {
            turn.effect.requested_acs.clone_from(&asked.acs_url);
        }
        turn.effect.passed_through(&page);
        Ok((request, handover.url.clone()))
    }

    fn log_out(&self, turn: &mut Turn<'_>) -> Result<(), Interruption> {
        let policy = &self.salesforce.scenario.policy;
        let login = turn.posted.clone().expect("a plan logs in before it logs out");
        let Some(session) = login.response.session() else {
            turn.effect.logout_fault = Some("Salesforce has no session to end".to_owned());
            return Ok(());
        };
        let now = Options::at(chrono::Utc::now());
        let (id, request) = self.salesforce.idp.end_session(policy, session, &now)?;
        let reply = turn.deliver(&request, &login.idp_page)?;
        let reply = start::send_message_on(reply, turn.browser, turn.transcript)?;
        let checked = match reply.handover() {
            Some(handover) => {
                if let Some(xml) = &handover.xml {
                    turn.transcript.received(xml);
                }
                let answer = handover.request.as_ref().map_err(|unreadable| unreadable.summary());
                answer.and_then(|answer| answer.accept_logout_response(policy, &id))
            }
            None => {
                throttle::check(&reply)?;
                Err("no LogoutResponse came back".to_owned())
            }
        };
        match checked {
            Ok(unverified) => turn.effect.unverified = unverified,
            Err(fault) => turn.effect.logout_fault = Some(fault),
        }
        turn.effect.passed_through(&reply);
        turn.effect.landing = Some(reply);
        Ok(())
    }

    /// Sees who is logged in: on the session page, or without one where a response has landed.
    fn look(&self, turn: &mut Turn<'_>) -> Result<(), Interruption> {
        let Some(Posted { person, .. }) = turn.posted.clone() else { return Ok(()) };
        let landing = turn.effect.landing.clone().filter(|_| turn.effect.response.is_some());
        let mut sight = match (&self.salesforce.scenario.sp.check.url, &landing) {
            (Some(url), _) => {
                let first = self.open_session_page(url, &person, turn)?;
                if first.may_be_passing {
                    self.open_session_page(url, &person, turn)?
                } else {
                    first
                }
            }
            (None, Some(landing)) => self.observer.observe(landing.clone(), &person),
            (None, None) => return Ok(()),
        };
        if let Some(landing) = landing.filter(|_| sight.access == Access::Granted)
            && let Some(reason) = self.observer.stranded(&landing, &person)
        {
            sight.access = Access::Denied(reason);
        }
        turn.effect.sight = Some(sight);
        Ok(())
    }

    fn open_session_page(
        &self,
        url: &Url,
        person: &Person,
        turn: &mut Turn<'_>,
    ) -> Result<Sight, Interruption> {
        let page = turn.browser.go(Move::Open(url), turn.transcript)?;
        turn.effect.passed_through(&page);
        turn.effect.has_opened_session_page = true;
        let sight = self.observer.observe(page, person);
        if sight.access != Access::Granted {
            throttle::check(&sight.page)?;
        }
        Ok(sight)
    }
}

impl Turn<'_> {
    fn post(&mut self, message: &Outbound, posted: Posted) -> Result<()> {
        let landing = self.deliver(message, &posted.idp_page)?;
        self.effect.passed_through(&landing);
        self.effect.landing = Some(landing);
        self.effect.response = Some(posted.response.clone());
        self.posted = Some(posted);
        Ok(())
    }

    fn deliver(&mut self, message: &Outbound, idp: &Url) -> Result<Page> {
        self.transcript.sent(message.xml());
        let with = &Navigation::carrying(message)?;
        self.browser.go(Move::Arrive { idp, with }, self.transcript)
    }

    fn land(&mut self, by: Move<'_>) -> Result<()> {
        let landing = self.browser.go(by, self.transcript)?;
        self.effect.passed_through(&landing);
        self.effect.landing = Some(landing);
        Ok(())
    }
}
