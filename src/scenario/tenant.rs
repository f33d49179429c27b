//! Another customer of the same service provider, with a Salesforce org of its own.

use super::observe::Person;
use super::plan::Login;
use super::{Scenario, ServiceProvider};
use crate::finding::Result;
use crate::idp::Like;
use crate::keys::SigningKey;
use crate::salesforce::{Org, Overrides, Policy, User};

/// One `[[tenant]]`. Any setting that it lacks is taken from the scenario, after options have
/// changed that. A capture is of one customer, so the scenario's `like` is not taken.
#[derive(Debug, Clone)]
pub struct Tenant {
    pub name: String,
    pub my_domain: String,
    pub key: TenantKey,
    pub policy: Option<Policy>,
    pub overrides: Overrides,
    pub org: Option<Org>,
    pub user: User,
    pub like: Option<Like>,
    pub(super) sp: ServiceProvider,
    pub has_own_logged_in: bool,
}

#[derive(Debug, Clone)]
pub enum TenantKey {
    Given(SigningKey),
    /// The stored key of this name.
    Stored(String),
}

impl Tenant {
    pub fn good_login(&self) -> Login {
        Login { tenant: Some(self.name.clone()), ..self.sp.good_login() }
    }

    /// A scenario with no cases, in which this tenant is the org.
    pub fn scenario(&self, host: &Scenario) -> Result<Scenario> {
        let mut shared = host.policy.clone();
        // With no issuer of its own, a policy has the tenant's My Domain.
        shared.issuer = None;
        let policy = self.overrides.apply(self.policy.clone().unwrap_or(shared))?;
        let org = self.org.as_ref().unwrap_or(&host.org).clone().with_my_domain(&self.my_domain)?;
        let mut sp = self.sp.clone();
        if !self.has_own_logged_in {
            let now = chrono::Utc::now();
            let first = Person::of(&host.user, &host.policy, &host.org, now)?;
            let own = Person::of(&self.user, &policy, &org, now)?;
            let readings = sp.check.logged_in.fitted(&first.paired_with(&own));
            sp.check.logged_in = readings.into_iter().next().unwrap_or(sp.check.logged_in);
        }
        let like = self.like.clone();
        Ok(Scenario { like, ..Scenario::new(&host.path, policy, org, self.user.clone(), sp) })
    }
}
