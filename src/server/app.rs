//! What all routes share: the org, the files as they are now, the sessions and the log.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use askama::Template;
use hyper::{StatusCode, header};

use super::answer::Answer;
use super::catalog::Catalog;
use super::config::Config;
use super::http::{Reply, Request};
use super::log::Entry;
use super::pages;
use super::site::Site;
use super::state::{BrowserSession, State};
use crate::finding::Result;
use crate::idp::{Idp, Options};
use crate::text::{printable, shorten};
use crate::time::{Time, instant};

pub type OnEvent = Arc<dyn Fn(String) + Send + Sync>;

pub struct App {
    pub idp: Idp,
    pub config: Config,
    pub site: Site,
    catalog: Mutex<Arc<Catalog>>,
    state: Mutex<State>,
    pub on_event: OnEvent,
}

impl App {
    /// Fails if the files give nothing to serve.
    pub fn open(idp: Idp, config: Config, site: Site) -> Result<Self> {
        let catalog = Catalog::load(&config, idp.org());
        catalog.check_usable(&config)?;
        let catalog = Mutex::new(Arc::new(catalog));
        Ok(Self { idp, config, site, catalog, state: Mutex::default(), on_event: Arc::new(drop) })
    }

    /// The files as they are now.
    pub fn catalog(&self) -> Arc<Catalog> {
        let mut current = lock(&self.catalog);
        if current.is_stale(&self.config) {
            *current = Arc::new(Catalog::load(&self.config, self.idp.org()));
        }
        current.clone()
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }

    pub fn now(&self) -> Time {
        self.config.now.unwrap_or_else(chrono::Utc::now)
    }

    /// The clock and the IDs for one new message.
    pub fn options(&self) -> Options {
        let mut options = Options::at(self.now());
        options.seed = self.config.seed.map(|seed| seed.wrapping_add(self.state().next_message()));
        options
    }

    /// The options for a message that gives this answer.
    pub fn options_for(&self, answer: &Answer) -> Options {
        let mut options = self.options();
        options.in_response_to.clone_from(&answer.in_response_to);
        options.relay_state.clone_from(&answer.relay_state);
        options.like.clone_from(&self.config.like);
        options
    }

    pub fn show(&self, page: &impl Template) -> Reply {
        pages::show(StatusCode::OK, page, self.site.root())
    }

    /// Cookies do not tell ports apart, so the name does. It tells tenants apart too.
    pub fn cookie_name(&self) -> String {
        let tenant = self.site.tenant.as_ref().map(|name| format!("_{name}")).unwrap_or_default();
        format!("samlsim_session_{}{tenant}", self.site.address.port())
    }

    pub fn cookie<'r>(&self, request: &'r Request) -> Option<&'r str> {
        request.cookie(&self.cookie_name())
    }

    pub fn with_cookie(&self, reply: Reply, value: &str) -> Reply {
        let cookie = format!("{}={value}; Path=/; HttpOnly; SameSite=Lax", self.cookie_name());
        reply.header(header::SET_COOKIE, &cookie)
    }

    /// The browser's cookie, and its session.
    pub fn session(&self, request: &Request) -> Option<(String, BrowserSession)> {
        let cookie = self.cookie(request)?;
        let session = self.state().sessions.get(cookie)?.clone();
        Some((cookie.to_owned(), session))
    }

    pub fn log(&self, mut entry: Entry) {
        let error = entry.findings.iter().find(|finding| finding.is_error());
        let outcome = error.map_or(&entry.outcome, |error| &error.message);
        entry.outcome = shorten(outcome, 600).into_owned();
        if let Some(username) = entry.username.as_ref().filter(|_| entry.failed()) {
            entry.outcome += &format!(" (for {username})");
        }
        entry.time = instant(self.now());
        let Entry { time, kind, party, outcome, .. } = &entry;
        let mut line = format!("{time} {kind} {} {party}: {outcome}", entry.direction());
        for warning in entry.findings.iter().filter(|finding| !finding.is_error()) {
            line += &format!("; {}: {}", warning.severity, warning.message);
        }
        if let Some(tenant) = &self.site.tenant {
            line = format!("[{tenant}] {line}");
        }
        (self.on_event)(printable(&line).into_owned());
        self.state().log.push(entry);
    }
}

/// Every update leaves the state whole, so one failed request need not stop the others.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
