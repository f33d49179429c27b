//! A request that waits for its answer while the browser is busy here.

use super::problem::Problem;
use crate::finding::Result;
use crate::idp;
use crate::input::limits;
use crate::salesforce::Policy;
use crate::text::shorten;

/// Whom to answer once the browser is done here, and with what.
#[derive(Clone)]
pub struct Answer {
    pub app: String,
    /// Every app that has the request's entity ID and takes the request.
    pub fitting_apps: Vec<String>,
    pub in_response_to: Option<String>,
    pub relay_state: Option<String>,
    /// Whom the request asks for.
    pub subject: Option<String>,
    pub force_authn: bool,
}

impl Answer {
    pub fn new(
        policy: &Policy,
        in_response_to: Option<&str>,
        relay_state: Option<String>,
    ) -> Result<Self, Problem> {
        let size = in_response_to.map_or(0, str::len) + relay_state.as_ref().map_or(0, String::len);
        limits::RELAY_STATE.check(size).map_err(|limit| Problem::bad_request(limit.into()))?;
        let in_response_to = in_response_to.filter(|id| !id.is_empty()).map(str::to_owned);
        Ok(Self {
            app: policy.name.clone(),
            fitting_apps: Vec::new(),
            in_response_to,
            relay_state,
            subject: None,
            force_authn: false,
        })
    }

    /// Takes this app instead, if the request fits it.
    pub fn prefer(&mut self, app: Option<&str>) {
        if let Some(app) = app.filter(|app| self.fitting_apps.iter().any(|it| it == app)) {
            app.clone_into(&mut self.app);
        }
    }

    pub fn to_login(policy: &Policy, message: &idp::Request) -> Result<Self, Problem> {
        Ok(Self {
            subject: message.subject().map(|subject| shorten(subject, 1024).into_owned()),
            force_authn: message.forces_new_login(),
            ..Self::new(policy, Some(message.id()), message.envelope.relay_state.clone())?
        })
    }
}
