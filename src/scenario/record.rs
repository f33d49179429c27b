//! What happened when a plan was played, as plain data.

use url::Url;

use super::client::{LostCookie, Page};
use super::observe::{Observation, Sight};
use super::plan::{Action, Plan, Step};
use super::transcript::{Entry, Exchange};
use crate::finding::{Finding, Result};
use crate::idp::{Response, is_identifying};
use crate::sentence::Sentence;
use crate::time::Time;

pub struct Record {
    pub plan: Plan,
    /// One for each step that was taken.
    pub steps: Vec<StepRecord>,
}

pub struct StepRecord {
    pub ended: Time,
    /// Each message and each exchange, in order.
    pub entries: Vec<Entry>,
    /// It is an error if the SP gave no answer, or no request that Salesforce would take.
    pub effect: Result<Effect>,
}

/// What came of one step.
#[derive(Default)]
pub struct Effect {
    /// The response that was posted.
    pub response: Option<Response>,
    /// What that response would have been without its edit.
    pub unedited: Option<Response>,
    /// The ACS URL that the SP's request asked for.
    pub requested_acs: Option<String>,
    /// Where the action left the visitor.
    pub landing: Option<Page>,
    pub has_taken_finish_steps: bool,
    /// The finish steps began by filling in a form that no visitor gets to.
    pub has_reached_form: bool,
    /// Why one of them could not be taken.
    pub obstacle: Option<Sentence>,
    /// Who is logged in afterwards. There is none if that was not, or cannot be, looked at.
    pub sight: Option<Sight>,
    /// Otherwise the sight is of the landing page.
    pub has_opened_session_page: bool,
    pub has_old_cookies: bool,
    /// What is wrong with the SP's part in a single logout.
    pub logout_fault: Option<Sentence>,
    /// The warning about a signature of the SP's that samlsim cannot check.
    pub unverified: Option<Finding>,
    pub lost_cookies: Vec<LostCookie>,
    /// What the host guard stopped.
    pub blocked: Vec<Url>,
}

impl Record {
    /// The step that decided it, since a plan stops at the first step that goes wrong.
    pub fn last(&self) -> &StepRecord {
        self.steps.last().expect("every plan has a step, and its first step is always taken")
    }

    /// That step, as it was planned.
    pub fn last_step(&self) -> &Step {
        &self.plan.steps[self.steps.len() - 1]
    }

    /// What the session page showed after the step at this position.
    pub fn sight(&self, step: usize) -> Option<&Sight> {
        self.steps.get(step)?.effect.as_ref().ok()?.sight.as_ref()
    }

    /// What came of the last step, unless it broke off.
    pub fn effect(&self) -> Option<&Effect> {
        self.last().effect.as_ref().ok()
    }

    pub fn effects(&self) -> impl DoubleEndedIterator<Item = &Effect> {
        self.steps.iter().filter_map(|step| step.effect.as_ref().ok())
    }

    pub fn entries(&self) -> impl DoubleEndedIterator<Item = &Entry> {
        self.steps.iter().flat_map(|step| &step.entries)
    }

    pub fn exchanges(&self) -> impl DoubleEndedIterator<Item = &Exchange> {
        self.entries().filter_map(Entry::as_exchange)
    }

    pub fn lost_cookies(&self) -> Vec<LostCookie> {
        let mut lost = Vec::new();
        for effect in self.effects() {
            LostCookie::add_new(&mut lost, effect.lost_cookies.iter().cloned());
        }
        lost
    }
}

impl StepRecord {
    /// Whether the step showed no session, and can be taken again.
    pub fn is_worth_another_try(&self, planned: &Step) -> bool {
        let sight = self.effect.as_ref().ok().and_then(|effect| effect.sight.as_ref());
        let can_be_repeated = matches!(
            planned.action,
            Action::Login(_) | Action::Look | Action::RestoreCookies | Action::UnsignedLogout
        );
        can_be_repeated && sight.is_some_and(|it| it.observation == Observation::Nobody)
    }
}

impl Effect {
    /// The landing page and the session page.
    pub fn pages(&self) -> impl Iterator<Item = &Page> {
        self.landing.iter().chain(self.sight.iter().map(|sight| &sight.page))
    }

    /// The highest status of 500 or more on those pages.
    pub fn crash_status(&self) -> Option<u16> {
        self.pages().filter_map(Page::crash_status).max()
    }

    /// The response's NameID, username, email or user ID, if the page shows one of them.
    pub fn user_named_on(&self, page: &Page) -> Option<&str> {
        let response = self.response.as_ref()?;
        let attributes = response.attributes().iter().filter(|(name, _)| is_identifying(name));
        let values = attributes.map(|(_, value)| value.as_str());
        let text = page.text();
        response.name_id().into_iter().chain(values).find(|name| text.contains(name))
    }

    pub fn passed_through(&mut self, page: &Page) {
        LostCookie::add_new(&mut self.lost_cookies, page.lost_cookies.iter().cloned());
        self.blocked.extend(page.blocked.iter().cloned());
    }
}
