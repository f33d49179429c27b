//! Playing a plan against the SP, as Salesforce and as each visitor's browser.

pub mod forms;
mod login;
mod logout;
mod look;
mod salesforce;
mod stage;
pub mod start;
mod throttle;
mod turn;

use indexmap::IndexMap;

use super::Scenario;
use super::client::{Client, Gist, Page};
use super::form_step;
use super::judge::fault_of;
use super::observe::{Observer, Person};
use super::plan::{Plan, WaitPolicy};
use super::record::Record;
use super::transcript::Transcript;
use crate::finding::Result;
use crate::idp::Idp;
use crate::keys::SigningKey;
use crate::net::Network;
pub use stage::Stage;
use throttle::Patience;

/// What all the plans of one scenario are played with.
pub struct Player<'a> {
    pub scenario: &'a Scenario,
    pub idp: &'a Idp,
    pub network: &'a Network,
    pub client: &'a dyn Client,
    pub observer: Observer,
    /// Every plan gets at least this.
    pub least_waiting: WaitPolicy,
    /// The player of each tenant, by the tenant's name.
    pub tenants: IndexMap<&'a str, Player<'a>>,
    pub next_key: Option<SigningKey>,
    pub patience: Patience,
}

impl<'a> Player<'a> {
    pub fn new(
        scenario: &'a Scenario,
        idp: &'a Idp,
        network: &'a Network,
        client: &'a dyn Client,
    ) -> Result<Self> {
        let person = |user| Person::of(user, &scenario.policy, &scenario.org, chrono::Utc::now());
        let others = scenario.cases.iter().flat_map(|case| case.users(None));
        let others = others.map(person).collect::<Result<_>>()?;
        let observer = Observer::new(scenario.sp.check.clone(), person(&scenario.user)?, others);
        Ok(Self {
            scenario,
            idp,
            network,
            client,
            observer,
            least_waiting: WaitPolicy::Usual,
            tenants: IndexMap::new(),
            next_key: None,
            patience: Patience::default(),
        })
    }

    /// The player of that tenant, or else this one.
    pub fn party(&self, tenant: Option<&str>) -> &Self {
        tenant.map_or(self, |name| &self.tenants[name])
    }

    pub fn party_mut(&mut self, tenant: Option<&str>) -> &mut Self {
        match tenant {
            Some(name) => &mut self.tenants[name],
            None => self,
        }
    }

    /// # Errors
    /// Only on input that cannot be used. Whatever the SP does is in the record.
    pub fn play(&self, plan: Plan, transcript: &mut Transcript) -> Result<Record> {
        self.play_on(&mut self.stage(self.client), plan, transcript)
    }

    /// Browsers of this client's, for a caller who needs another client or goes on using them.
    pub fn stage<'s>(&'s self, client: &'s dyn Client) -> Stage<'s> {
        Stage::new(self, client)
    }

    pub fn play_on(
        &self,
        stage: &mut Stage<'_>,
        plan: Plan,
        transcript: &mut Transcript,
    ) -> Result<Record> {
        transcript.is_for_saving = !plan.is_backing;
        stage.waiting = plan.waiting;
        let mut steps = Vec::new();
        for step in &plan.steps {
            let mut record = stage.take(step, transcript)?;
            for _ in 1..plan.tries {
                if record.is_worth_another_try(step) {
                    record = stage.take(step, transcript)?;
                }
            }
            let has_fault = fault_of(step, &record).is_some();
            steps.push(record);
            if has_fault {
                break;
            }
        }
        transcript.is_for_saving = false;
        Ok(Record { plan, steps })
    }
}

impl Gist for Player<'_> {
    fn of(&self, page: &Page) -> Vec<bool> {
        let mut gist = self.observer.gist(page);
        gist.push(form_step::first_that_fits(&self.scenario.sp.finish_steps, page).is_some());
        gist
    }
}
