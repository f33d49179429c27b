//! The visitors of one plan, and how each kind of step is taken.

use std::collections::HashMap;
use std::sync::Arc;

use url::Url;

use super::forms::{Filler, Progress};
use super::salesforce::{Salesforce, blame_sp};
use super::start;
use super::throttle::{self, Interruption, Patience};
use crate::finding::{Code, ErrorKind, Result};
use crate::idp::{Body, Options, Request, Response};
use crate::net::{self, Network};
use crate::salesforce::{Org, User};
use crate::saml::Outbound;
use crate::scenario::client::{Client, End, Gist, Move, Navigation, Page, Visitor};
use crate::scenario::form_step::{self, FormStep};
use crate::scenario::observe::{Access, Observation, Observer, Person, Sight};
use crate::scenario::plan::{Action, Care, FIRST_VISITOR, Login, OtherAcs, Session, Start, Step};
use crate::scenario::record::{Effect, StepRecord};
use crate::scenario::transcript::Transcript;

pub struct Stage<'a> {
    pub care: Care,
    salesforce: Salesforce<'a>,
    client: &'a dyn Client,
    network: &'a Network,
    observer: &'a Observer,
    gist: &'a dyn Gist,
    patience: &'a Patience,
    browsers: HashMap<&'static str, Box<dyn Visitor + 'a>>,
    /// The last response that each visitor posted.
    posted: HashMap<&'static str, Posted>,
}

#[derive(Clone)]
struct Posted {
    response: Response,
    user: Arc<User>,
    person: Person,
    finish_steps: Vec<FormStep>,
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
        gist: &'a dyn Gist,
        patience: &'a Patience,
    ) -> Self {
        let (browsers, posted) = (HashMap::new(), HashMap::new());
        Self {
            care: Care::Usual,
            salesforce,
            client,
            network,
            observer,
            gist,
            patience,
            browsers,
            posted,
        }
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
                slot => slot.insert(self.client.visitor(self.gist)?),
            };
            browser.set_thorough(self.care >= Care::Thorough);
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
                let arrival = Move::Arrive { idp: &self.salesforce.page(None)?, with: &empty };
                let landing = turn.browser.go(arrival, turn.transcript)?;
                turn.land(landing);
            }
            Action::Open(url) => self.open(url, turn)?,
            Action::Wait => turn.browser.age_cookies()?,
            Action::KeepCookies => turn.browser.keep_cookies()?,
            Action::RestoreCookies => turn.browser.restore_cookies()?,
            Action::Logout => {
                self.log_out(turn)?;
                // A logout cannot be made twice, so only the look is repeated after a 429.
                return Ok(self.patience.retry(|| self.look(step, turn))?);
            }
        }
        if step.session != Session::Unchecked {
            self.look(step, turn)?;
        }
        // A 429 on the way to the landing page does not matter to a user who got in.
        let is_in = turn.effect.sight.as_ref().is_some_and(|it| it.access == Access::Granted);
        match &turn.effect.landing {
            Some(landing) if !is_in || landing.status == Some(429) => throttle::check(landing),
            _ => Ok(()),
        }
    }

    /// A visitor's page may look like a user's until its scripts have found that there is none.
    fn open(&self, url: &Url, turn: &mut Turn<'_>) -> Result<()> {
        let mut page = turn.browser.go(Move::Open(url), turn.transcript)?;
        if self.care == Care::Utmost {
            let check = &self.salesforce.scenario.sp.check;
            page = turn.wait_until(page, &|page| check.unmet(page).is_some())?;
        }
        turn.land(page);
        Ok(())
    }

    fn log_in(&self, login: &Login, turn: &mut Turn<'_>) -> Result<(), Interruption> {
        let user = self.salesforce.user_for(login)?;
        let asked = login.start.as_ref().map(|start| self.start(start, &user, turn)).transpose()?;
        let (request, asked_at) = asked.unzip();
        let (response, person) = self.salesforce.respond(login, &user, request.as_ref())?;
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
        let finish_steps = login.finish_steps.clone();
        self.post(&message, Posted { response, user, person, finish_steps, idp_page }, turn)
    }

    fn resend(&self, start: Option<&Start>, turn: &mut Turn<'_>) -> Result<(), Interruption> {
        let used = self.posted.get(FIRST_VISITOR).expect("a plan logs in before it resends");
        let mut message = used.response.message().clone();
        if let Some(start) = start {
            let (request, _) = self.start(start, &used.user, turn)?;
            message = message.with_relay_state(request.envelope.relay_state);
        }
        self.post(&message, used.clone(), turn)
    }

    fn post(
        &self,
        message: &Outbound,
        posted: Posted,
        turn: &mut Turn<'_>,
    ) -> Result<(), Interruption> {
        let mut landing = turn.deliver(message, &posted.idp_page)?;
        if self.care == Care::Utmost && !posted.finish_steps.is_empty() {
            let check = &self.salesforce.scenario.sp.check;
            let is_past_forms = |page: &Page| check.is_at(page) && check.unmet(page).is_none();
            let has_form =
                |page: &Page| form_step::first_that_fits(&posted.finish_steps, page).is_some();
            landing = turn.wait_until(landing, &|page| has_form(page) || is_past_forms(page))?;
        }
        let landing = self.finish(landing, &posted, turn)?;
        turn.land(landing);
        turn.effect.response = Some(posted.response.clone());
        turn.posted = Some(posted);
        Ok(())
    }

    /// Takes the `finish_steps`, if this is their page.
    fn finish(
        &self,
        page: Page,
        posted: &Posted,
        turn: &mut Turn<'_>,
    ) -> Result<Page, Interruption> {
        let Some(first) = form_step::first_that_fits(&posted.finish_steps, &page) else {
            return Ok(page);
        };
        // A refusal's page may have a button of the same name, and a login page the same field.
        let observation = self.observer.observe(page.clone(), &posted.person).observation;
        let is_fill = matches!(posted.finish_steps[first], FormStep::Fill(_));
        turn.effect.has_reached_form |=
            is_fill && page.error_status().is_none() && observation != Observation::Nobody;
        turn.effect.has_taken_finish_steps = true;
        let mut filler = turn.filler(&posted.user, &self.salesforce.scenario.org);
        let Progress { page, obstacle } = filler.take(&posted.finish_steps[first..], page)?;
        turn.effect.obstacle = obstacle;
        Ok(page)
    }

    /// The SP's request, and the URL that it was sent to.
    fn start(
        &self,
        start: &Start,
        user: &User,
        turn: &mut Turn<'_>,
    ) -> Result<(Request, Url), Interruption> {
        let page = start::follow(start, &mut turn.filler(user, &self.salesforce.scenario.org))?;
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
        turn.land(reply);
        Ok(())
    }

    /// Sees who is logged in: on the session page, or without one where a response has landed.
    fn look(&self, step: &Step, turn: &mut Turn<'_>) -> Result<(), Interruption> {
        let Some(posted) = turn.posted.clone() else { return Ok(()) };
        let person = &posted.person;
        let landing = turn.effect.landing.clone().filter(|_| turn.effect.response.is_some());
        let mut sight = match (&self.salesforce.scenario.sp.check.url, &landing) {
            (Some(url), _) => self.look_at_session_page(url, step, &posted, turn)?,
            (None, Some(landing)) => self.sight_of(landing.clone(), step, person, turn)?,
            (None, None) => return Ok(()),
        };
        if let Some(landing) = landing.filter(|_| sight.access == Access::Granted)
            && let Some(reason) = self.observer.stranded(&landing, person)
        {
            sight.access = Access::Denied(reason);
        }
        turn.effect.sight = Some(sight);
        Ok(())
    }

    fn look_at_session_page(
        &self,
        url: &Url,
        step: &Step,
        posted: &Posted,
        turn: &mut Turn<'_>,
    ) -> Result<Sight, Interruption> {
        let mut sight = self.open_session_page(url, step, &posted.person, turn)?;
        // Some apps bring up their form only when the user goes on to a page.
        let may_finish = turn.effect.response.is_some() && !turn.effect.has_taken_finish_steps;
        if may_finish && sight.access != Access::Granted {
            let finished = self.finish(sight.page.clone(), posted, turn)?;
            turn.effect.passed_through(&finished);
            sight.may_be_passing |= turn.effect.has_taken_finish_steps;
        }
        if !sight.may_be_passing {
            return Ok(sight);
        }
        if sight.observation == Observation::Unclear {
            turn.browser.set_thorough(true);
        }
        self.open_session_page(url, step, &posted.person, turn)
    }

    fn open_session_page(
        &self,
        url: &Url,
        step: &Step,
        person: &Person,
        turn: &mut Turn<'_>,
    ) -> Result<Sight, Interruption> {
        let page = turn.browser.go(Move::Open(url), turn.transcript)?;
        let sight = self.sight_of(page, step, person, turn)?;
        turn.effect.passed_through(&sight.page);
        turn.effect.has_opened_session_page = true;
        if sight.access != Access::Granted {
            throttle::check(&sight.page)?;
        }
        Ok(sight)
    }

    /// What the page shows, once its scripts have had the time to show what the step expects.
    fn sight_of(
        &self,
        mut page: Page,
        step: &Step,
        person: &Person,
        turn: &mut Turn<'_>,
    ) -> Result<Sight> {
        let is_granted =
            |page: &Page| self.observer.observe(page.clone(), person).access == Access::Granted;
        if self.care == Care::Utmost && !turn.effect.has_opened_session_page {
            page = turn.wait_until(page, &is_granted)?;
        }
        let expected = &step.expected.session_page;
        if !expected.is_empty() && is_granted(&page) {
            page = turn.wait_until(page, &|page| expected.unmet(page).is_none())?;
        }
        Ok(self.observer.observe(page, person))
    }
}

impl Turn<'_> {
    fn filler<'f>(&'f mut self, user: &'f User, org: &'f Org) -> Filler<'f> {
        Filler { browser: self.browser, transcript: self.transcript, user, org }
    }

    fn wait_until(&mut self, page: Page, condition: &dyn Fn(&Page) -> bool) -> Result<Page> {
        self.browser.wait_until(page, condition, self.transcript)
    }

    fn deliver(&mut self, message: &Outbound, idp: &Url) -> Result<Page> {
        self.transcript.sent(message.xml());
        let with = &Navigation::carrying(message)?;
        self.browser.go(Move::Arrive { idp, with }, self.transcript)
    }

    fn land(&mut self, landing: Page) {
        self.effect.passed_through(&landing);
        self.effect.landing = Some(landing);
    }
}
