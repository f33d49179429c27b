//! The cookies of one visitor's browser context.

use serde_json::Map;
use url::Url;

use super::Chrome;
use super::commands::{Command, Cookie, SameSite};
use super::devtools::broken;
use crate::finding::Result;
use crate::net;
use crate::scenario::client::{Loss, LostCookie};
use crate::urls::is_trustworthy;

pub struct Cookies<'a> {
    chrome: &'a Chrome<'a>,
    context: String,
    /// The names of those from `--header`.
    given: Vec<String>,
    /// The names of those with no SameSite that were marked Lax to age them.
    aged: Vec<String>,
    kept: Vec<Cookie>,
}

impl<'a> Cookies<'a> {
    /// It starts with those of a `Cookie` header from `--header`, which go with every request.
    pub fn new(chrome: &'a Chrome<'a>, context: &str) -> Result<Self> {
        let network = chrome.network;
        let headers = network.headers.iter().filter(|(name, _)| net::is_cookie(name));
        let pairs = headers.flat_map(|(_, value)| value.split(';'));
        let mut cookies = Vec::new();
        for (name, value) in pairs.filter_map(|pair| pair.trim().split_once('=')) {
            for url in network.origins.iter().map(|origin| origin.ascii_serialization()) {
                // Plain HTTP cannot have SameSite=None. A young cookie with no SameSite does as well.
                let is_secure = Url::parse(&url).is_ok_and(|url| is_trustworthy(&url));
                let rest =
                    [("url".to_owned(), url.into()), ("secure".to_owned(), is_secure.into())];
                cookies.push(Cookie {
                    name: name.to_owned(),
                    value: value.to_owned(),
                    same_site: is_secure.then_some(SameSite::None),
                    rest: Map::from_iter(rest),
                });
            }
        }
        let given = cookies.iter().map(|cookie| cookie.name.clone()).collect();
        let jar =
            Self { chrome, context: context.to_owned(), given, aged: Vec::new(), kept: Vec::new() };
        jar.set(&cookies)?;
        Ok(jar)
    }

    /// An old cookie with no SameSite is treated exactly as a Lax one, so it is set again as that.
    pub fn age(&mut self) -> Result<()> {
        let mut unmarked = self.all()?;
        unmarked.retain(|cookie| cookie.same_site.is_none() && !self.given.contains(&cookie.name));
        for cookie in &mut unmarked {
            cookie.same_site = Some(SameSite::Lax);
            self.aged.push(cookie.name.clone());
        }
        self.set(&unmarked)
    }

    /// Chrome says of an aged cookie that it was withheld for being Lax.
    pub fn correct(&self, lost: &mut [LostCookie]) {
        for cookie in lost.iter_mut().filter(|cookie| self.aged.contains(&cookie.name)) {
            cookie.loss = Loss::Unmarked;
        }
    }

    pub fn keep(&mut self) -> Result<()> {
        self.kept = self.all()?;
        Ok(())
    }

    pub fn restore(&self) -> Result<()> {
        self.chrome.call(None, &Command::ClearCookies { browser_context_id: &self.context })?;
        self.set(&self.kept)
    }

    fn all(&self) -> Result<Vec<Cookie>> {
        let mut stored =
            self.chrome.call(None, &Command::GetCookies { browser_context_id: &self.context })?;
        serde_json::from_value(stored["cookies"].take()).map_err(broken)
    }

    fn set(&self, cookies: &[Cookie]) -> Result<()> {
        if !cookies.is_empty() {
            self.chrome
                .call(None, &Command::SetCookies { cookies, browser_context_id: &self.context })?;
        }
        Ok(())
    }
}
