//! One case of a scenario, built in or the user's own.

use std::sync::Arc;

use url::Url;

use super::ServiceProvider;
use super::cases::{self, BuiltIn, Words};
use super::judge::{self, Judge};
use super::plan::{Action, Expected, Flow, Login, Session, Step, Subject};
use super::skip::Need;
use super::suites::{Basis, Demand, Weight};
use crate::idp::{Change, Changes};
use crate::salesforce::User;
use crate::sentence::{Sentence, quoted, sentence};

#[derive(Debug, Clone)]
pub struct Case {
    pub name: String,
    /// Its row, if it comes from a suite.
    pub built_in: Option<&'static BuiltIn>,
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

impl Case {
    pub fn plain(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            built_in: None,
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

    pub fn built_in(row: &'static BuiltIn) -> Self {
        let changes = row.change().map(Changes::of).unwrap_or_default();
        Self { built_in: Some(row), changes, demand: row.demand, ..Self::plain(row.name()) }
    }

    /// The change that decides how the case is played and judged.
    pub fn change(&self) -> Option<Change> {
        self.changes.named().min_by_key(|change| match change {
            Change::Replay | Change::Logout => 0,
            _ if cases::is_flaw(*change) => 1,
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
        self.model().is_some_and(|row| row.name() == self.name)
    }

    pub fn weight(&self) -> Option<Weight> {
        self.model().map(|row| row.weight)
    }

    pub fn fix(&self) -> Option<&'static str> {
        self.model().map(|row| row.fix)
    }

    /// There are some if it is a built-in case of several steps.
    pub fn words(&self) -> Option<&'static Words> {
        self.built_in?.words()
    }

    pub fn needs(&self) -> Vec<Need> {
        let rows = self.built_in.filter(|row| row.change().is_none());
        let rows = rows.into_iter().chain(self.changes.named().map(BuiltIn::of_change));
        rows.flat_map(|row| row.needs).copied().collect()
    }

    /// The flow that it must use, if it is bound to one.
    pub fn required_flow(&self) -> Option<Flow> {
        match self.changes.procedure {
            Some(Change::IdpInitiated) => Some(Flow::Idp),
            Some(Change::SpInitiated | Change::SlowLogin) => Some(Flow::Sp),
            _ => self.flow,
        }
    }

    pub fn judge(&self) -> Judge {
        if !self.steps.is_empty() {
            return judge::steps::judge;
        }
        self.judging_row().map_or(judge::post, |row| row.judge)
    }

    pub fn takes_several_logins(&self) -> bool {
        let change = self.judging_row().and_then(BuiltIn::change);
        matches!(change, Some(Change::Replay | Change::Logout | Change::UnsignedAssertionAdded))
    }

    /// A case that expects the opposite of its change's row is only posted, unless it is a replay.
    fn judging_row(&self) -> Option<&'static BuiltIn> {
        let is_alike = |row: &&BuiltIn| row.demand.is_refusal() == self.demand.is_refusal();
        self.row().filter(|row| is_alike(row) || row.change() == Some(Change::Replay))
    }

    fn row(&self) -> Option<&'static BuiltIn> {
        self.built_in.or_else(|| self.change().map(BuiltIn::of_change))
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
        self.needs().iter().any(|need| matches!(need, Need::Tenant | Need::TenantWithOwnKey))
            || self.steps.iter().any(|step| step.tenant.as_deref() == Some(tenant))
    }

    /// The built-in case that sends the same and demands the same.
    fn model(&self) -> Option<&'static BuiltIn> {
        self.row().filter(|row| row.demand == self.demand)
    }
}
