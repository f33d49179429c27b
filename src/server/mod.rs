//! A local Salesforce for browser logins, on Salesforce's own paths.
//!
//! It signs for anyone who can reach it. So it refuses Host names that it was not told of, sends
//! browsers only to its policies' own URLs, and bounds all that it keeps.

// `routes` hands each request to a function in `login`, `logout`, `api` or `reports`. Those share
// one `App`, which holds the catalog of policies and users, the sessions and the log. Each tenant
// is one more `App`. They ask `idp` for every rule of Salesforce's, such as when a login is forced
// and which sessions a logout ends.

mod answer;
mod api;
mod app;
mod catalog;
mod choice;
mod config;
mod http;
mod log;
mod login;
mod logout;
mod messages;
mod pages;
mod participants;
mod paths;
mod picker;
mod problem;
mod reports;
mod routes;
mod site;
mod state;
mod tenants;
mod wording;

use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::sync::Arc;
use std::thread::JoinHandle;

use tokio::runtime::Runtime;
use tokio::sync::oneshot;
use url::Url;

use crate::finding::{Code, Error, Finding, Input, Result};
use crate::idp::Idp;
pub use config::Config;

/// A server that is listening, but not yet answering.
///
/// ```
/// use samlsim::server::{Config, Server};
/// use samlsim::{Idp, Org, Policy, SigningKey, User};
///
/// let policy = Policy::builder("https://sp.example.com", "http://localhost:8000/acs").build()?;
/// let config = Config::from_values([policy], [User::new("ada@example.com")?]);
/// let idp = Idp::new(SigningKey::generate(samlsim::now())?, Org::default());
///
/// let server = Server::start(idp, config.with_auto_login("ada@example.com"))?;
/// assert!(server.metadata_url().starts_with("http://127.0.0.1:"));
/// # Ok::<(), samlsim::Error>(())
/// ```
pub struct Server {
    listener: TcpListener,
    address: SocketAddr,
    base_url: Option<Url>,
    orgs: tenants::Orgs,
}

impl std::fmt::Debug for Server {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Server").field("address", &self.address).finish_non_exhaustive()
    }
}

/// A server that answers in the background. It stops, and frees its port, when this is dropped.
#[derive(Debug)]
#[must_use = "the server stops when this is dropped"]
pub struct RunningServer {
    url: String,
    address: SocketAddr,
    /// Dropping the sender ends the thread.
    worker: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

impl Server {
    /// Starts a server in the background, on a free port of loopback.
    ///
    /// # Errors
    /// As [`Server::bind`] and [`Server::spawn`].
    pub fn start(idp: Idp, config: Config) -> Result<RunningServer> {
        Self::bind((Ipv4Addr::LOCALHOST, 0).into(), idp, config)?.spawn()
    }

    /// Reads the files and starts to listen.
    ///
    /// # Errors
    /// If there is no usable policy or user, the base URL is bad, or the address is taken.
    pub fn bind(address: SocketAddr, idp: Idp, config: Config) -> Result<Self> {
        let base_url = config.base_url.as_deref().map(site::parse_base_url).transpose()?;
        tenants::check_names(&config.tenants)?;
        let listening =
            TcpListener::bind(address).and_then(|listener| Ok((listener.local_addr()?, listener)));
        let (address, listener) = listening.map_err(|cause| {
            Finding::error(Code::CannotListen, format!("cannot listen on {address}: {cause}"))
                .fix("choose another address; port 0 picks a free one")
                .about(Input::Address)
        })?;
        let site = |tenant| site::Site::new(address, base_url.clone(), &config, tenant);
        let mut tenants = Vec::new();
        for tenant in &config.tenants {
            let (idp, config) = tenant.open(&config, idp.org())?;
            tenants.push(app::App::open(idp, config, site(Some(&tenant.name)))?);
        }
        let root_site = site(None);
        let root = app::App::open(idp, config, root_site)?;
        Ok(Self { listener, address, base_url, orgs: tenants::Orgs { root, tenants } })
    }

    /// The base URL, with the port that was chosen.
    pub fn url(&self) -> String {
        self.base_url.as_ref().map_or_else(|| self.local_url(), site::without_final_slash)
    }

    /// The URL of the address that is listened on, whatever the base URL is.
    pub fn local_url(&self) -> String {
        if self.address.ip().is_unspecified() {
            return format!("http://localhost:{}", self.address.port());
        }
        format!("http://{}", self.address)
    }

    /// What was noticed about the address and the files.
    pub fn warnings(&self) -> Vec<Finding> {
        let url = self.url();
        let mut warnings = Vec::from_iter(exposure(self.address));
        for org in self.orgs.all() {
            let catalog = org.catalog();
            let mut found = catalog.findings(&org.idp);
            // With several apps, it is not known which of them the capture is of.
            let only = catalog.policies.first().filter(|_| catalog.policies.len() == 1);
            found.extend(org.config.like.iter().flat_map(|like| like.warnings(only)));
            found.extend(catalog.policies.iter().filter_map(|it| site::shared_site(it, &url)));
            found.retain(|finding| !warnings.contains(finding));
            warnings.extend(found);
        }
        warnings.extend(self.orgs.shared_issuers());
        warnings
    }

    /// Answers requests until the process ends. `on_event` gets a line for each SAML message, and
    /// must not block.
    ///
    /// # Errors
    /// If the system has no threads or descriptors to spare.
    pub fn run(self, on_event: impl Fn(String) + Send + Sync + 'static) -> Result<()> {
        self.into_runtime(Arc::new(on_event))?.block_on(std::future::pending())
    }

    /// Answers requests on a thread of its own. It may be called from async code.
    ///
    /// # Errors
    /// If the system has no threads or descriptors to spare.
    pub fn spawn(self) -> Result<RunningServer> {
        let url = self.url();
        let address = self.address;
        let runtime = self.into_runtime(Arc::new(drop))?;
        let (stop, stopped) = oneshot::channel();
        let work = move || drop(runtime.block_on(stopped));
        let thread = std::thread::Builder::new().spawn(work).map_err(cannot_serve)?;
        Ok(RunningServer { url, address, worker: Some((stop, thread)) })
    }

    fn into_runtime(self, on_event: app::OnEvent) -> Result<Runtime> {
        let Self { listener, mut orgs, .. } = self;
        for org in orgs.tenants.iter_mut().chain([&mut orgs.root]) {
            org.on_event = on_event.clone();
        }
        http::serve(listener, move |request| routes::handle(&orgs, &request)).map_err(cannot_serve)
    }
}

impl RunningServer {
    /// The base URL, with no final slash.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// The address that is listened on.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Where a service provider gets the metadata to trust.
    pub fn metadata_url(&self) -> String {
        format!("{}{}.xml", self.url, crate::idp::metadata::METADATA_PATH)
    }
}

impl Drop for RunningServer {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.worker.take() {
            drop(stop);
            let _ = thread.join();
        }
    }
}

fn cannot_serve(cause: std::io::Error) -> Error {
    Finding::error(Code::CannotListen, format!("cannot serve: {cause}")).into()
}

fn exposure(address: SocketAddr) -> Option<Finding> {
    if address.ip().is_loopback() {
        return None;
    }
    let problem =
        format!("{address} is not loopback: anyone who can reach it can log in as any user");
    let help = "never let a production SP trust this key";
    Some(Finding::warning(Code::NotLoopback, problem).fix(help))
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
