//! One visitor's cookies, and which of them go with a request.

use std::cmp::Reverse;

use chrono::TimeDelta;
use url::Url;

use super::cookie::Cookie;
use super::{Loss, LostCookie};
use crate::time::Time;

/// Chrome sends a cookie that has no SameSite on a POST from another site until the cookie is this
/// old.
const GRACE: TimeDelta = TimeDelta::minutes(2);

#[derive(Clone)]
pub struct Jar {
    /// Oldest first.
    cookies: Vec<Cookie>,
    spared: Spared,
}

/// The cookies that are kept and sent against Chrome's rules, to try whether they matter.
#[derive(Clone)]
pub enum Spared {
    None,
    Named(String),
    /// Some stacks give their cookie a new name for each login.
    All,
}

/// How a request stands to the site that it goes to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Context {
    SameSite,
    CrossSiteGet,
    CrossSitePost,
}

impl Jar {
    pub fn sparing(spared: Spared) -> Self {
        Self { cookies: Vec::new(), spared }
    }

    /// Takes a `Set-Cookie` header, or says why not. `date` is the `Date` header beside it.
    pub fn store(
        &mut self,
        header: &[u8],
        url: &Url,
        date: Option<&str>,
        now: Time,
    ) -> Option<LostCookie> {
        let mut cookie = Cookie::parse(header, url, date, now)?;
        if let Some(loss) = cookie.fault
            && !self.spared.covers(&cookie)
        {
            return Some(LostCookie { name: cookie.name(), loss });
        }
        if let Some(at) = self.cookies.iter().position(|old| cookie.replaces(old)) {
            // Setting the same value again does not make a cookie young.
            if self.cookies[at].pair() == cookie.pair() {
                cookie.created = self.cookies[at].created;
                self.cookies[at] = cookie;
                return None;
            }
            self.cookies.remove(at);
        }
        self.cookies.push(cookie);
        None
    }

    /// The `Cookie` header for a request, and the cookies that SameSite keeps out of it.
    pub fn header(&mut self, url: &Url, context: Context, now: Time) -> (Vec<u8>, Vec<LostCookie>) {
        self.cookies.retain(|cookie| !cookie.is_expired(now));
        let mut sent = Vec::new();
        let mut withheld = Vec::new();
        for cookie in self.cookies.iter().filter(|cookie| cookie.is_for(url)) {
            match same_site_loss(cookie, context, now) {
                Some(loss) if !self.spared.covers(cookie) => {
                    withheld.push(LostCookie { name: cookie.name(), loss });
                }
                _ => sent.push(cookie),
            }
        }
        sent.sort_by_key(|cookie| Reverse(cookie.path_length()));
        let pairs: Vec<Vec<u8>> = sent.into_iter().map(Cookie::pair).collect();
        (pairs.join(&b"; "[..]), withheld)
    }

    /// The names of the cookies whose domain and path fit a URL.
    pub fn names_for(&self, url: &Url, now: Time) -> Vec<String> {
        let live = self.cookies.iter().filter(|cookie| !cookie.is_expired(now));
        live.filter(|cookie| cookie.is_for(url)).map(Cookie::name).collect()
    }

    pub fn age(&mut self) {
        for cookie in &mut self.cookies {
            cookie.created = None;
        }
    }
}

impl Spared {
    fn covers(&self, cookie: &Cookie) -> bool {
        match self {
            Self::None => false,
            Self::Named(name) => *name == cookie.name(),
            Self::All => true,
        }
    }
}

fn same_site_loss(cookie: &Cookie, context: Context, now: Time) -> Option<Loss> {
    let is_young = cookie.created.is_some_and(|created| now - created < GRACE);
    match (context, cookie.attributes().same_site()) {
        (Context::SameSite, _) => None,
        (_, Some(rule)) if rule.is_strict() => Some(Loss::Strict),
        (Context::CrossSitePost, Some(rule)) if rule.is_lax() => Some(Loss::Lax),
        (Context::CrossSitePost, None) if !is_young => Some(Loss::Unmarked),
        _ => None,
    }
}
