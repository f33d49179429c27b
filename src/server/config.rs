//! What a server serves, and how.

use std::path::PathBuf;
use std::sync::Arc;

use crate::idp::Like;
use crate::keys::{Certificate, SigningKey};
use crate::salesforce::project::Environment;
use crate::salesforce::{Overrides, Policy, User, Users};
use crate::time::Time;

/// What to serve. Start from [`Config::new`] or [`Config::from_values`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Config {
    /// Policy files, project folders and retrieved zips. Edits to them apply on the next request.
    pub policies: Vec<PathBuf>,
    /// The users to choose from. Edits apply on the next request.
    pub users: PathBuf,
    /// Logs everyone in as this user, with no page in between.
    pub auto_login: Option<String>,
    /// Host names to answer to, besides loopback ones and the address listened on.
    pub allowed_hosts: Vec<String>,
    /// The URL that browsers reach the server at, when a proxy or a container stands in between.
    pub base_url: Option<String>,
    /// Replaces the ACS URL of the one policy.
    pub acs_url: Option<String>,
    /// Replaces the logout URL of the one policy.
    pub logout_url: Option<String>,
    /// Replaces the encryption certificate of the one policy.
    pub encryption_certificate: Option<Certificate>,
    /// A capture whose shape every response has.
    pub like: Option<Like>,
    /// Stops the clock at this time.
    pub now: Option<Time>,
    /// Makes the sequence of message IDs the same on every run.
    pub seed: Option<u64>,
    /// If this is given, the `replacements` of an sfdx-project.json apply as in a deploy.
    pub environment: Option<Environment>,
    pub(super) given_policies: Vec<Policy>,
    pub(super) given_users: Option<Arc<Users>>,
    pub(super) tenants: Vec<Tenant>,
}

#[derive(Debug, Clone)]
pub struct Tenant {
    pub name: String,
    pub policies: PathBuf,
    pub key: SigningKey,
}

impl Config {
    /// Serves the policies and the users in these files, with a login page.
    pub fn new(policies: Vec<PathBuf>, users: PathBuf) -> Self {
        Self {
            policies,
            users,
            auto_login: None,
            allowed_hosts: Vec::new(),
            base_url: None,
            acs_url: None,
            logout_url: None,
            encryption_certificate: None,
            like: None,
            now: None,
            seed: None,
            environment: None,
            given_policies: Vec::new(),
            given_users: None,
            tenants: Vec::new(),
        }
    }

    /// Serves these policies to these users, and reads no file.
    pub fn from_values(
        policies: impl IntoIterator<Item = Policy>,
        users: impl IntoIterator<Item = User>,
    ) -> Self {
        Self {
            given_policies: policies.into_iter().collect(),
            given_users: Some(Arc::new(users.into_iter().collect())),
            ..Self::new(Vec::new(), PathBuf::new())
        }
    }

    /// This configuration, logging everyone in as this user.
    #[must_use]
    pub fn with_auto_login(self, username: impl Into<String>) -> Self {
        Self { auto_login: Some(username.into()), ..self }
    }

    /// This configuration, with one more org whose routes are under `/NAME/`. It serves the policies
    /// at this path to the same users, and its My Domain is `NAME.my.salesforce.com`.
    #[must_use]
    pub fn with_tenant(
        mut self,
        name: &str,
        policies: impl Into<PathBuf>,
        key: SigningKey,
    ) -> Self {
        self.tenants.push(Tenant { name: name.to_owned(), policies: policies.into(), key });
        self
    }

    pub(super) fn overrides(&self) -> Overrides {
        Overrides {
            acs_url: self.acs_url.clone(),
            logout_url: self.logout_url.clone(),
            encryption_certificate: self.encryption_certificate.clone(),
        }
    }
}
