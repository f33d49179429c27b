//! The user's own Chrome, Chromium or Edge, headless, over the DevTools protocol.

mod devtools;
mod events;
mod intercept;
mod launch;
mod tab;

use std::cell::RefCell;
use std::path::Path;

use chromiumoxide::cdp::browser_protocol::fetch::{EnableParams, RequestPattern, RequestStage};
use chromiumoxide::cdp::browser_protocol::network::ResourceType;
use url::Origin;

use super::{Client, Visitor};
use crate::finding::Result;
use crate::net::Network;
use devtools::DevTools;
use launch::Process;
pub use launch::find;
use tab::Tab;

pub struct Chrome<'a> {
    network: &'a Network,
    devtools: RefCell<DevTools>,
    /// The HTTPS origins whose certificates have passed `--ca-cert`.
    verified: RefCell<Vec<Origin>>,
    takes_screenshots: bool,
    _process: Process,
}

impl<'a> Chrome<'a> {
    pub fn launch(program: &Path, network: &'a Network, takes_screenshots: bool) -> Result<Self> {
        let (process, address) = Process::start(program, network)?;
        let mut devtools = DevTools::connect(&address)?;
        // For the whole browser rather than one tab, so that frames, workers and pop-ups are held
        // too.
        let every_request = RequestPattern::builder().request_stage(RequestStage::Request);
        let pages = RequestPattern::builder()
            .resource_type(ResourceType::Document)
            .request_stage(RequestStage::Response);
        let interception = EnableParams::builder()
            .patterns([every_request.build(), pages.build()])
            .handle_auth_requests(true);
        devtools.call(None, interception.build())?;
        Ok(Self {
            network,
            devtools: RefCell::new(devtools),
            verified: RefCell::default(),
            takes_screenshots,
            _process: process,
        })
    }
}

impl Client for Chrome<'_> {
    fn visitor(&self) -> Result<Box<dyn Visitor + '_>> {
        Ok(Box::new(Tab::open(self)?))
    }
}
