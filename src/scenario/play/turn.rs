//! One visitor, during one step.

use std::rc::Rc;
use std::sync::Arc;

use url::Url;

use super::Player;
use super::forms::{Filler, Progress};
use super::salesforce::Salesforce;
use super::throttle::Interruption;
use crate::finding::Result;
use crate::idp::Response;
use crate::salesforce::User;
use crate::saml::Outbound;
use crate::scenario::client::{Move, Navigation, Page, Visitor};
use crate::scenario::form_step::{self, FormStep};
use crate::scenario::observe::{Observation, Person, Sight};
use crate::scenario::plan::WaitPolicy;
use crate::scenario::record::Effect;
use crate::scenario::token::TokenHeader;
use crate::scenario::transcript::Transcript;

pub struct Turn<'t> {
    /// The org, or the tenant that the step is about.
    pub party: &'t Player<'t>,
    pub salesforce: Salesforce<'t>,
    pub waiting: WaitPolicy,
    /// Everyone for whom an earlier step has posted a response.
    pub cast: &'t [Person],
    pub browser: &'t mut dyn Visitor,
    pub transcript: &'t mut Transcript,
    /// The last response that this visitor posted.
    pub posted: Option<Posted>,
    pub effect: Effect,
}

#[derive(Clone)]
pub struct Posted {
    pub response: Response,
    pub tenant: Option<String>,
    pub user: Arc<User>,
    pub person: Person,
    pub finish_steps: Vec<FormStep>,
    /// The page of Salesforce's that it came from.
    pub idp_page: Url,
    pub token_header: Option<TokenHeader>,
}

impl Turn<'_> {
    pub fn filler<'f>(&'f mut self, user: &'f User) -> Filler<'f> {
        let org = &self.party.scenario.org;
        Filler { browser: self.browser, transcript: self.transcript, user, org }
    }

    pub fn wait_until(&mut self, page: Page, condition: &dyn Fn(&Page) -> bool) -> Result<Page> {
        self.browser.wait_until(page, condition, self.transcript)
    }

    pub fn deliver(&mut self, message: &Outbound, idp: &Url) -> Result<Page> {
        self.transcript.sent(message.xml());
        let with = &Navigation::carrying(message)?;
        self.browser.go(Move::Arrive { idp, with }, self.transcript)
    }

    /// Keeps the message that the page hands over to Salesforce, if there is one.
    pub fn note_message(&mut self, page: &Page) {
        if let Some(xml) = page.handover().and_then(|handover| handover.xml.as_ref()) {
            self.transcript.received(xml);
        }
    }

    pub fn land(&mut self, mut landing: Page) {
        landing.boilerplate = Rc::clone(&self.party.observer.boilerplate);
        self.effect.passed_through(&landing);
        self.effect.landing = Some(landing);
    }

    pub fn observe(&self, page: Page, sent: &Person) -> Sight {
        self.party.observer.observe(page, sent, self.cast)
    }

    /// Takes the `finish_steps`, if this is their page.
    pub fn finish(&mut self, page: Page, posted: &Posted) -> Result<Page, Interruption> {
        let Some(first) = form_step::first_that_fits(&posted.finish_steps, &page) else {
            return Ok(page);
        };
        // A refusal's page may have a button of the same name, and a login page the same field.
        let observation = self.observe(page.clone(), &posted.person).observation;
        let is_fill = matches!(posted.finish_steps[first], FormStep::Fill(_));
        self.effect.has_reached_form |=
            is_fill && page.error_status().is_none() && observation != Observation::Nobody;
        self.effect.has_taken_finish_steps = true;
        let steps = &posted.finish_steps[first..];
        let Progress { page, obstacle } = self.filler(&posted.user).take(steps, page)?;
        self.effect.obstacle = obstacle;
        Ok(page)
    }
}
