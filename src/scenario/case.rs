//! One case of a scenario, built in or the user's own.

use std::sync::Arc;

use super::plan::{Expected, Flow};
use super::suites::{self, BuiltInCase, Demand, Weight};
use crate::idp::Change;
use crate::salesforce::User;

#[derive(Debug, Clone)]
pub struct Case {
    pub name: String,
    pub change: Option<Change>,
    pub flow: Option<Flow>,
    /// Another user than the scenario's, or the same with other fields.
    pub user: Option<Arc<User>>,
    pub relay_state: Option<String>,
    pub demand: Demand,
    pub expected: Expected,
    /// Why a failure is put up with.
    pub known_failure: Option<String>,
}

/// What a case does with its response. Most post it once.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Procedure {
    Post,
    Replay,
    Logout,
    UnsignedCopy,
    SpecialName,
}

impl Case {
    pub fn plain(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            change: None,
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
        Self { change: Some(change), demand, ..Self::plain(change.name()) }
    }

    pub fn is_built_in(&self) -> bool {
        self.model().is_some() && self.change.is_some_and(|change| self.name == change.name())
    }

    pub fn weight(&self) -> Option<Weight> {
        self.model().map(|model| model.weight)
    }

    pub fn cure(&self) -> Option<&'static str> {
        self.model().map(|model| model.cure)
    }

    /// The flow that it must use, if it is bound to one.
    pub fn required_flow(&self) -> Option<Flow> {
        match self.change {
            Some(Change::IdpInitiated) => Some(Flow::Idp),
            Some(Change::SpInitiated | Change::SlowLogin) => Some(Flow::Sp),
            _ => self.flow,
        }
    }

    pub fn procedure(&self) -> Procedure {
        match (self.change, self.demand.is_refusal()) {
            (Some(Change::Replay), _) => Procedure::Replay,
            (Some(Change::Logout), false) => Procedure::Logout,
            (Some(Change::UnsignedAssertionAdded), true) => Procedure::UnsignedCopy,
            (Some(Change::SpecialCharacters), false) => Procedure::SpecialName,
            _ => Procedure::Post,
        }
    }

    /// The part of its change that lies in the bytes of the response.
    pub fn edit(&self) -> Option<Change> {
        use Change::{IdpInitiated, Logout, Replay, SlowLogin, SpInitiated};
        self.change
            .filter(|it| !matches!(it, IdpInitiated | SpInitiated | SlowLogin | Replay | Logout))
    }

    /// The built-in case that sends the same and demands the same.
    fn model(&self) -> Option<BuiltInCase> {
        self.change.map(suites::built_in).filter(|model| model.demand == self.demand)
    }
}
