//! `samlsim serve`

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::sync::mpsc;

use crate::Idp;
use crate::server::{Config, Server};
use clap::Args;

use super::options::{Clock, KeyArgs, LikeArgs, OrgArgs, OverrideArgs};
use super::terminal::{Exit, Outcome, print, print_findings, print_to_stderr};

/// Runs a local Salesforce for browser logins
#[derive(Args)]
#[command(after_help = "\
Example:
  samlsim serve policy.ecaSamlPlcy --user user.json --listen 127.0.0.1:0")]
pub struct Serve {
    /// Policy files, project folders or retrieved zips
    #[arg(required_unless_present = "tenant", value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Another customer's org under /NAME/, with the stored key of that name; may be repeated
    #[arg(long, value_name = "NAME=PATH", value_parser = tenant)]
    tenant: Vec<(String, PathBuf)>,
    /// The users to choose from: JSON, CSV or .xlsx
    #[arg(long, value_name = "FILE")]
    user: PathBuf,
    /// The address to listen on; port 0 picks one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8484", value_parser = address)]
    listen: SocketAddr,
    /// Logs everyone in as this user, with no page in between
    #[arg(long, value_name = "USERNAME")]
    auto_login: Option<String>,
    /// A Host name to answer to besides loopback, such as a container's; may be repeated
    #[arg(long, value_name = "HOST")]
    allow_host: Vec<String>,
    /// The URL that browsers reach it at, behind a proxy or in a container
    #[arg(long, value_name = "URL")]
    base_url: Option<String>,
    #[command(flatten)]
    overrides: OverrideArgs,
    #[command(flatten)]
    like: LikeArgs,
    #[command(flatten)]
    org: OrgArgs,
    #[command(flatten)]
    key: KeyArgs,
    #[command(flatten)]
    clock: Clock,
}

impl Serve {
    pub fn run(self) -> Outcome {
        let mut config = Config::new(self.paths, self.user);
        config.auto_login = self.auto_login;
        config.allowed_hosts = self.allow_host;
        let overrides = self.overrides.load()?;
        config.acs_url = overrides.acs_url;
        config.logout_url = overrides.logout_url;
        config.encryption_certificate = overrides.encryption_certificate;
        config.like = self.like.load()?;
        config.now = self.clock.now;
        config.seed = self.clock.seed;
        config.base_url = self.base_url;
        config.environment = Some(super::options::environment());
        for (name, path) in &self.tenant {
            let key = KeyArgs { key: None, cert: None, key_name: Some(name.clone()) };
            config = config.with_tenant(name, path, key.load()?);
        }
        let org = self.org.load()?;
        let server = Server::bind(self.listen, Idp::new(self.key.load()?, org), config)?;
        print_findings(&server.warnings());
        print(&format!("samlsim is serving at {}\n", server.local_url()))?;
        if server.url() != server.local_url() {
            print_to_stderr(&format!("Its endpoints are under {}", server.url()));
        }

        for (name, _) in &self.tenant {
            print_to_stderr(&format!("The tenant {name} is at {}/{name}/", server.url()));
        }

        // A test harness that never reads standard error must not stall the server.
        let (events, pending) = mpsc::sync_channel::<String>(1024);
        std::thread::spawn(move || {
            for event in pending {
                print_to_stderr(&event);
            }
        });
        server.run(move |event| drop(events.try_send(event)))?;
        Ok(Exit::Done)
    }
}

fn tenant(text: &str) -> Result<(String, PathBuf), String> {
    let parts = text.split_once('=').filter(|(_, path)| !path.is_empty());
    let (name, path) = parts.ok_or("expected a name and a path, such as acme=acme/force-app")?;
    Ok((name.to_owned(), path.into()))
}

fn address(text: &str) -> Result<SocketAddr, String> {
    if let Ok(port) = text.parse() {
        return Ok(SocketAddr::from(([127, 0, 0, 1], port)));
    }
    let found = text.replace("localhost:", "127.0.0.1:").to_socket_addrs();
    let first = found.ok().and_then(|mut found| found.next());
    first.ok_or_else(|| "expected an address and a port, such as 127.0.0.1:8484".to_owned())
}
