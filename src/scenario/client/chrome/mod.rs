//! The user's own Chrome, Chromium or Edge, headless, over the DevTools protocol.

mod commands;
mod cookies;
mod devtools;
mod events;
mod intercept;
mod launch;
mod pace;
mod requests;
mod tab;

use std::cell::RefCell;
use std::path::Path;

use serde_json::Value;
use url::Origin;

use super::{Client, Gist, Visitor};
use crate::finding::Result;
use crate::net::Network;
use commands::{Command, RequestPattern};
use devtools::DevTools;
use launch::Process;
pub use launch::find;
use pace::Pace;
use tab::Tab;

pub struct Chrome<'a> {
    network: &'a Network,
    devtools: RefCell<DevTools>,
    /// The HTTPS origins whose certificates have passed `--ca-cert`.
    verified: RefCell<Vec<Origin>>,
    pace: RefCell<Pace>,
    takes_screenshots: bool,
    _process: Process,
}

impl<'a> Chrome<'a> {
    pub fn launch(program: &Path, network: &'a Network, takes_screenshots: bool) -> Result<Self> {
        let (process, address) = Process::start(program, network)?;
        let mut devtools = DevTools::connect(&address)?;
        // Requests are intercepted for the whole browser rather than for one tab, so that those of
        // frames, workers and pop-ups are held too.
        let every_request = RequestPattern { request_stage: "Request", resource_type: None };
        let pages = RequestPattern { request_stage: "Response", resource_type: Some("Document") };
        let patterns = &[every_request, pages];
        devtools.call(None, &Command::Intercept { patterns, handle_auth_requests: true })?;
        Ok(Self {
            network,
            devtools: RefCell::new(devtools),
            verified: RefCell::default(),
            pace: RefCell::default(),
            takes_screenshots,
            _process: process,
        })
    }

    fn send(&self, session: Option<&str>, command: &Command<'_>) -> Result<u64> {
        self.devtools.borrow_mut().send(session, command)
    }

    fn call(&self, session: Option<&str>, command: &Command<'_>) -> Result<Value> {
        self.devtools.borrow_mut().call(session, command)
    }
}

impl Client for Chrome<'_> {
    fn visitor<'v>(&'v self, gist: &'v dyn Gist) -> Result<Box<dyn Visitor + 'v>> {
        Ok(Box::new(Tab::open(self, gist)?))
    }
}
