//! Looking on the SP for a way to start a login, and for a page that shows a session.

use std::collections::VecDeque;

use url::Url;

use super::Judge;
use crate::net;
use crate::scenario::client::{Page, Step};
use crate::scenario::driver::Attempt;
use crate::scenario::rule::Rule;
use crate::scenario::session::SessionCheck;
use crate::scenario::start::{self, Start, StartAction};
use crate::scenario::transcript::Transcript;
use crate::text::toml_line;

const MOST_STARTS_TRIED: usize = 16;
const MOST_CLICKS_A_PAGE: usize = 3;

impl Judge<'_> {
    /// A URL, and perhaps a click, that leads to an AuthnRequest. It opens the scenario's own pages
    /// and the usual ones, and presses only what is labelled as a way to log in.
    pub(super) fn find_start(&self, transcript: &mut Transcript) -> Option<Start> {
        let sp = &self.scenario.sp;
        let acs = net::parse(&self.scenario.policy.acs_url).ok()?;
        let beside_acs = if acs.path().ends_with('/') { "../login/" } else { "login" };
        let usual = [beside_acs, "/login", "/"].into_iter().filter_map(|path| acs.join(path).ok());
        let own = sp.start.iter().map(|start| &start.url).chain(&sp.check.url).cloned();
        let open = |url: Url| Start { url, action: StartAction::Open };
        let mut waiting: VecDeque<Start> = own.chain(usual).map(open).collect();
        let mut tried = Vec::new();
        while tried.len() < MOST_STARTS_TRIED {
            let start = waiting.pop_front()?;
            if tried.contains(&start) {
                continue;
            }
            tried.push(start.clone());
            let mut visitor = self.driver.client.visitor().ok()?;
            let Ok(page) = start.follow(&mut *visitor, transcript) else { continue };
            if page.asks_for_login() {
                return Some(start);
            }
            let url = if start.action == StartAction::Open { start.url } else { page.url.clone() };
            for text in start::login_controls(&page).into_iter().take(MOST_CLICKS_A_PAGE).rev() {
                waiting.push_front(Start { url: url.clone(), action: StartAction::Click(text) });
            }
        }
        None
    }

    /// What to write in `[sp]`, if the login did work and only the scenario's check cannot see it.
    pub(super) fn better_check(
        &self,
        attempt: &mut Attempt<'_>,
        transcript: &mut Transcript,
    ) -> Option<String> {
        for url in self.pages_that_may_show_a_session(attempt) {
            let Ok(users) = attempt.visitor.go(Step::Open(&url), transcript) else { continue };
            let Ok(visitors) = self.driver.visit(Step::Open(&url), transcript) else { continue };
            let name = attempt.user_named_on(&users);
            // With no name to go by, only a session_url that does not exist is given up.
            if name.is_none() && attempt.page.status != Some(404) {
                continue;
            }
            let rule = Rule { body_contains: name.clone(), ..Rule::default() };
            let candidate = SessionCheck { url: Some(url.clone()), rule };
            if tells_apart(&candidate, &users, &visitors) {
                let rule = match name {
                    Some(name) => toml_line("body_contains", &name),
                    None => "status = 200".to_owned(),
                };
                let session_url = toml_line("session_url", url.as_str());
                return Some(format!("put `{session_url}` and `logged_in = {{ {rule} }}` in [sp]"));
            }
        }
        None
    }

    /// The scenario's own, the one where the login landed, and the home page.
    fn pages_that_may_show_a_session(&self, attempt: &Attempt<'_>) -> Vec<Url> {
        let mut landed_at = attempt.landing.url.clone();
        landed_at.set_query(None);
        let acs = net::parse(&self.scenario.policy.acs_url);
        let is_acs = acs.is_ok_and(|acs| acs.path() == landed_at.path());
        let mut urls = Vec::from_iter(self.scenario.sp.check.url.clone());
        if !is_acs {
            urls.push(landed_at.clone());
        }
        urls.extend(landed_at.join("/").ok());
        urls
    }
}

fn tells_apart(check: &SessionCheck, users: &Page, visitors: &Page) -> bool {
    check.on(users).is_present() && !check.on(visitors).is_present()
}
