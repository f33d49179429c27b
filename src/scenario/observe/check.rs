//! A scenario's `session_url` and `logged_in`.

use url::Url;

use crate::scenario::client::Page;
use crate::scenario::conditions::Conditions;
use crate::sentence::{Sentence, sentence};
use crate::urls::place;

#[derive(Debug, Clone)]
pub struct SessionCheck {
    /// The session page. Without one, the conditions are applied to the page where the POST lands.
    pub url: Option<Url>,
    pub logged_in: Conditions,
}

impl SessionCheck {
    /// Why the page does not count as logged in, if it does not.
    pub fn unmet(&self, page: &Page) -> Option<Sentence> {
        self.unmet_with(&self.logged_in, page)
    }

    /// What is unmet on a page, with `logged_in` changed to fit another user.
    pub fn unmet_with(&self, logged_in: &Conditions, page: &Page) -> Option<Sentence> {
        if page.asks_for_login() {
            return Some("the SP asks for a login".into());
        }
        if page.loops() {
            return Some(sentence!("{} redirects for ever", place(&page.url)));
        }
        // A login page answers 200 as well, so a bare status is not enough after a redirect.
        let is_bare =
            *logged_in == logged_in.only_status() && logged_in.status.is_none_or(|it| it < 300);
        if is_bare && self.url.is_some() && !self.is_at(page) {
            return Some(sentence!("the session page redirects to {}", place(page.final_url())));
        }
        if let Some(unmet) = logged_in.unmet(page) {
            return Some(unmet);
        }
        match (logged_in.status, page.error_status()) {
            (None, Some(status)) => Some(sentence!("the status is {}", status)),
            _ => None,
        }
    }

    /// Whether the visitor is on the session page itself.
    pub fn is_at(&self, page: &Page) -> bool {
        let path = |url: &Url| url.path().trim_end_matches('/').to_owned();
        page.next().is_none() && self.url.as_ref().is_some_and(|url| path(url) == path(&page.url))
    }
}
