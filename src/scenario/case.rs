//! One case of a scenario, built in or the user's own.

use std::sync::Arc;

use url::Url;

use super::ServiceProvider;
use super::journey::Journey;
use super::plan::{Action, Expected, Flow, Login, Session, Step, Subject};
use super::suites::{self, Basis, BuiltInCase, Demand, Weight};
use crate::idp::{Change, Changes};
use crate::salesforce::User;
use crate::sentence::{Sentence, quoted, sentence};

#[derive(Debug, Clone)]
pub struct Case {
    pub name: String,
    pub journey: Option<Journey>,
    /// Its `[[case.step]]`, if it has any.
    pub steps: Vec<CaseStep>,
    pub changes: Changes,
    pub flow: Option<Flow>,
    /// Another user than the scenario's, or the same with other fields.
    pub user: Option<Arc<User>>,
    pub relay_state: Option<String>,
    pub demand: Demand,
    pub expected: Expected,
    /// Why a failure is put up with.
    pub known_failure: Option<String>,
}

#[derive(Debug, Clone)]
pub struct CaseStep {
    pub visitor: String,
    /// The tenant of this step's login, or else of the visitor's last login.
    pub tenant: Option<String>,
    pub action: StepAction,
    /// What the step sends and expects, as if it were a case by itself.
    pub case: Case,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum StepAction {
    Login,
    Open(Url),
    /// It is started by Salesforce or by the SP.
    Logout(Flow),
}

/// What a case does with its response. Most post it once.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Procedure {
    Post,
    Replay,
    Logout,
    UnsignedCopy,
    SpecialName,
    Journey(Journey),
    Steps,
}

impl Case {
    pub fn plain(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            journey: None,
            steps: Vec::new(),
            changes: Changes::default(),
            flow: None,
            user: None,
            relay_state: None,
            demand: Demand::Accept,
            expected: Expected::default(),
            known_failure: None,
        }
    }

    pub fn built_in(change: Change) -> Self {
        let demand = suites::built_in(change).demand;
        Self { changes: Changes::of(change), demand, ..Self::plain(change.name()) }
    }

    pub fn of_journey(journey: Journey) -> Self {
        Self { journey: Some(journey), ..Self::plain(journey.about().name) }
    }

    /// The change that decides how the case is played and judged.
    pub fn change(&self) -> Option<Change> {
        self.changes.named().min_by_key(|change| match change {
            Change::Replay | Change::Logout => 0,
            _ if suites::is_flaw(*change) => 1,
            Change::SpecialCharacters => 2,
            _ => 3,
        })
    }

    /// What its changes send, unless it has none.
    pub fn description(&self) -> Option<Sentence> {
        let leading = self.change();
        let others =
            self.changes.edits.iter().filter(|it| leading.is_none() || it.change() != leading);
        let others = Sentence::list(others.map(|edit| quoted(&edit.to_string())), "and");
        match leading.map(Change::description) {
            _ if others.is_empty() => leading.map(|change| change.description().into()),
            Some(words) => Some(sentence!("{}, with {}", Sentence::from(words), others)),
            None => Some(sentence!("a response with {}", others)),
        }
    }

    pub fn is_built_in(&self) -> bool {
        self.model().is_some() && self.change().is_some_and(|change| self.name == change.name())
    }

    pub fn weight(&self) -> Option<Weight> {
        let of_journey = self.journey.map(|journey| journey.about().weight);
        of_journey.or(self.model().map(|model| model.weight))
    }

    pub fn fix(&self) -> Option<&'static str> {
        let of_journey = self.journey.map(|journey| journey.about().fix);
        of_journey.or(self.model().map(|model| model.fix))
    }

    /// The flow that it must use, if it is bound to one.
    pub fn required_flow(&self) -> Option<Flow> {
        match self.changes.procedure {
            Some(Change::IdpInitiated) => Some(Flow::Idp),
            Some(Change::SpInitiated | Change::SlowLogin) => Some(Flow::Sp),
            _ => self.flow,
        }
    }

    pub fn procedure(&self) -> Procedure {
        if let Some(journey) = self.journey {
            return Procedure::Journey(journey);
        }
        if !self.steps.is_empty() {
            return Procedure::Steps;
        }
        match (self.change(), self.demand.is_refusal()) {
            (Some(Change::Replay), _) => Procedure::Replay,
            (Some(Change::Logout), false) => Procedure::Logout,
            (Some(Change::UnsignedAssertionAdded), true) => Procedure::UnsignedCopy,
            (Some(Change::SpecialCharacters), false) => Procedure::SpecialName,
            _ => Procedure::Post,
        }
    }

    /// The case's login, in the flow that the case asks for or else in the one that the SP prefers.
    pub(super) fn login(&self, sp: &ServiceProvider) -> Login {
        self.login_in(sp, self.required_flow().unwrap_or(sp.flows()[0]))
    }

    pub(super) fn login_in(&self, sp: &ServiceProvider, flow: Flow) -> Login {
        Login {
            user: self.user.clone().map_or(Subject::OfScenario, Subject::OfCase),
            edits: self.changes.edits.clone(),
            relay_state: self.relay_state.clone(),
            is_slow: self.changes.procedure == Some(Change::SlowLogin),
            ..sp.login_in(flow)
        }
    }

    /// The step to which its demand and its conditions apply.
    pub fn judged_step(&self, action: Action) -> Step {
        let session = if self.demand.is_refusal() { Session::Absent } else { Session::LoggedIn };
        Step::new(action, session).expecting(&self.expected)
    }

    /// Whether its response has a flaw, and is to be refused for that.
    pub fn is_flawed(&self) -> bool {
        matches!(self.demand, Demand::Refuse(basis) if basis != Basis::Scenario)
    }

    /// The users that it and its steps name, of this tenant or else of the org.
    pub fn users<'a>(&'a self, tenant: Option<&'a str>) -> impl Iterator<Item = &'a User> {
        let steps = self.steps.iter().filter(move |step| step.tenant.as_deref() == tenant);
        let cases = tenant.is_none().then_some(self).into_iter().chain(steps.map(|it| &it.case));
        cases.filter_map(|case| case.user.as_deref())
    }

    pub fn involves(&self, tenant: &str) -> bool {
        self.journey.is_some_and(Journey::involves_tenants)
            || self.steps.iter().any(|step| step.tenant.as_deref() == Some(tenant))
    }

    /// The built-in case that sends the same and demands the same.
    fn model(&self) -> Option<BuiltInCase> {
        self.change().map(suites::built_in).filter(|model| model.demand == self.demand)
    }
}
