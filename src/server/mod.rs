//! A local Salesforce for browser logins, on Salesforce's own paths.
//!
//! It signs for anyone who can reach it. So it refuses Host names that it was not told of, sends
//! browsers only to its policies' own URLs, and bounds all that it keeps.

mod catalog;
mod http;
mod log;
mod login;
mod logout;
mod pages;
mod routes;
mod state;

use std::net::{SocketAddr, TcpListener};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use crate::finding::{Finding, Result};
use crate::idp::{Idp, Options};
use crate::keys::Certificate;
use crate::time::Time;

/// What to serve. Start from [`Config::new`].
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
    /// Replaces the ACS URL of the one policy.
    pub acs_url: Option<String>,
    /// Replaces the logout URL of the one policy.
    pub logout_url: Option<String>,
    /// Replaces the encryption certificate of the one policy.
    pub encryption_certificate: Option<Certificate>,
    /// Stops the clock at this time.
    pub now: Option<Time>,
    /// Makes the sequence of message IDs the same on every run.
    pub seed: Option<u64>,
    /// With it, the `replacements` of an sfdx-project.json apply as in a deploy.
    pub environment: Option<crate::Environment>,
}

/// A server that is listening, but not yet answering.
#[derive(Debug)]
pub struct Server {
    listener: TcpListener,
    address: SocketAddr,
    idp: Idp,
    config: Config,
    catalog: catalog::Catalog,
}

/// What the routes share.
struct App {
    idp: Idp,
    config: Config,
    address: SocketAddr,
    catalog: Mutex<Arc<catalog::Catalog>>,
    state: Mutex<state::State>,
    on_event: Box<dyn Fn(String) + Send + Sync>,
}

impl Config {
    /// Serves these policies to these users, with a login page.
    pub fn new(policies: Vec<PathBuf>, users: PathBuf) -> Self {
        Self {
            policies,
            users,
            auto_login: None,
            allowed_hosts: Vec::new(),
            acs_url: None,
            logout_url: None,
            encryption_certificate: None,
            now: None,
            seed: None,
            environment: None,
        }
    }
}

impl Server {
    /// Reads the files and starts to listen. It fails if there is no usable policy or user.
    pub fn bind(address: SocketAddr, idp: Idp, config: Config) -> Result<Self> {
        let catalog = catalog::Catalog::load(&config);
        catalog.check_usable(&config)?;
        let listening =
            TcpListener::bind(address).and_then(|listener| Ok((listener.local_addr()?, listener)));
        let (address, listener) = listening.map_err(|cause| {
            Finding::error("cannot-listen", format!("cannot listen on {address}: {cause}"))
                .help("choose another address with --listen; port 0 picks a free one")
        })?;
        Ok(Self { listener, address, idp, config, catalog })
    }

    /// The base URL, with the port that was chosen.
    pub fn url(&self) -> String {
        if self.address.ip().is_unspecified() {
            return format!("http://localhost:{}", self.address.port());
        }
        format!("http://{}", self.address)
    }

    /// What was noticed about the address and the files.
    pub fn warnings(&self) -> Vec<Finding> {
        exposure(self.address).into_iter().chain(self.catalog.findings(&self.idp)).collect()
    }

    /// Answers requests until the process ends. `on_event` gets a line for each SAML message, and
    /// must not block.
    pub fn run(self, on_event: impl Fn(String) + Send + Sync + 'static) -> Result<()> {
        let Self { listener, address, idp, config, catalog } = self;
        let (catalog, on_event) = (Mutex::new(Arc::new(catalog)), Box::new(on_event));
        let app = App { idp, config, address, catalog, state: Mutex::default(), on_event };
        http::serve(listener, move |request| app.handle(&request)).map_err(|cause| {
            Finding::error("cannot-listen", format!("cannot serve: {cause}")).into()
        })
    }
}

impl App {
    /// The files as they are now.
    fn catalog(&self) -> Arc<catalog::Catalog> {
        let mut current = lock(&self.catalog);
        if current.is_stale(&self.config) {
            *current = Arc::new(catalog::Catalog::load(&self.config));
        }
        current.clone()
    }

    fn state(&self) -> std::sync::MutexGuard<'_, state::State> {
        lock(&self.state)
    }

    fn now(&self) -> Time {
        self.config.now.unwrap_or_else(chrono::Utc::now)
    }

    /// The clock and the IDs for one new message.
    fn options(&self) -> Options {
        let mut options = Options::at(self.now());
        options.seed = self.config.seed.map(|seed| seed.wrapping_add(self.state().next_message()));
        options
    }
}

fn exposure(address: SocketAddr) -> Option<Finding> {
    (!address.ip().is_loopback()).then(|| {
        let problem =
            format!("{address} is not loopback: anyone who can reach it can log in as any user");
        Finding::warning("not-loopback", problem).help("never let a production SP trust this key")
    })
}

/// Every update leaves the state whole, so one failed request need not stop the others.
fn lock<T>(mutex: &Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_address_but_loopback_gets_a_warning() {
        let warns = |address: &str| exposure(address.parse().unwrap()).is_some();
        assert_eq!(["127.0.0.1:1", "[::1]:1", "0.0.0.0:1"].map(warns), [false, false, true]);
    }
}
