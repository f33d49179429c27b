//! Telling from a page whether the visitor is logged in.

use url::Url;

use super::client::Page;
use super::rule::Rule;
use crate::idp::Response;
use crate::net::shown;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Session {
    Present,
    /// With what shows it.
    Absent(String),
}

/// A scenario's `session_url` and `logged_in`.
#[derive(Debug, Clone)]
pub struct SessionCheck {
    /// Without it, the rule is applied to where the POST lands.
    pub url: Option<Url>,
    pub rule: Rule,
}

/// What the controls showed about the check.
#[derive(Default)]
pub struct Baseline {
    /// The status or the URL alone tells a visitor from a user.
    pub needs_no_content: bool,
    /// The good login, whose values the rule may name.
    pub response: Option<Response>,
}

impl Session {
    pub fn is_present(&self) -> bool {
        *self == Self::Present
    }
}

impl SessionCheck {
    pub fn on(&self, page: &Page) -> Session {
        match self.sign_of_no_session(page) {
            Some(sign) => Session::Absent(sign),
            None => Session::Present,
        }
    }

    /// The rule may name the scenario's user, while this response is for another or has other
    /// values.
    pub fn after(&self, response: &Response, page: &Page, baseline: &Baseline) -> Session {
        let session = self.on(page);
        let usual = baseline.response.as_ref().unwrap_or(response);
        let attributes = usual.attributes().iter().filter_map(|(name, old)| {
            let (_, new) = response.attributes().iter().find(|(other, _)| other == name)?;
            Some((old.as_str(), new.as_str()))
        });
        let values: Vec<(&str, &str)> =
            attributes.chain(usual.name_id().zip(response.name_id())).collect();
        if session.is_present() || values.iter().all(|(old, new)| old == new) {
            return session;
        }
        let rule = if baseline.needs_no_content {
            self.rule.without_content()
        } else {
            self.rule.reworded(&values)
        };
        self.with_rule(rule).on(page)
    }

    pub fn with_rule(&self, rule: Rule) -> Self {
        Self { url: self.url.clone(), rule }
    }

    /// Whether the visitor is on the session page itself.
    pub fn is_at(&self, page: &Page) -> bool {
        let path = |url: &Url| url.path().trim_end_matches('/').to_owned();
        page.next().is_none() && self.url.as_ref().is_some_and(|url| path(url) == path(&page.url))
    }

    fn sign_of_no_session(&self, page: &Page) -> Option<String> {
        let rule = &self.rule;
        if page.asks_for_login() {
            return Some("the SP asks for a login".into());
        }
        if page.loops() {
            return Some(format!("{} redirects for ever", shown(&page.url)));
        }
        // A login page answers 200 as well, so a bare status is not enough after a redirect.
        let says_nothing_of_page = *rule == Rule { status: rule.status, ..Rule::default() };
        let is_bare = says_nothing_of_page && rule.status.is_none_or(|status| status < 300);
        if is_bare && self.url.is_some() && !self.is_at(page) {
            return Some(format!("the session page redirects to {}", shown(page.final_url())));
        }
        if let Some(unmet) = rule.unmet(page) {
            return Some(unmet);
        }
        match (rule.status, page.error_status()) {
            (None, Some(status)) => Some(format!("the status is {status}")),
            _ => None,
        }
    }
}
