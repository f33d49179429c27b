//! How a message travelled in a browser's capture, and where the browser ended.

use std::fmt;

use serde::Serialize;

use crate::saml::Exchange;
use crate::sentence::{Sentence, quoted_up_to, sentence};
use crate::text::shorten;
use crate::time::instant;
use crate::urls::shown;

/// Shibboleth's error page gives its reason only after some 300 characters of apology.
pub const QUOTED: usize = 600;

/// The HTTP exchange that carried a message.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Step {
    /// When it began, if the capture says.
    pub time: Option<String>,
    /// `GET` or `POST`, or `page` for a form that the browser never posted.
    pub method: &'static str,
    /// Where it went, without the message and without tokens.
    pub url: String,
    /// The status of the reply, if the capture says.
    pub status: Option<u16>,
    /// Where the browser came to rest, unless it went on to another message or the capture ends first.
    pub ending: Option<Ending>,
    /// How it all went, if this is the last message of a login or a logout.
    pub outcome: Option<Outcome>,
}

/// How a login or a logout went, by what the browser did next.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Outcome {
    /// The browser went on to a page that shows no sign of a refusal.
    EndedWell,
    /// It ended at an error, in a loop or at a blocked redirect, or the IdP refused.
    Failed,
    /// The capture cannot tell.
    Unknown,
}

impl Step {
    pub(super) fn at(exchange: &Exchange) -> Self {
        Self {
            time: exchange.time.map(instant),
            method: if exchange.is_post { "POST" } else { "GET" },
            url: shown(&exchange.url),
            status: exchange.status,
            ending: None,
            outcome: None,
        }
    }
}

/// The page where the browser came to rest after a message.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Ending {
    /// Its URL, without tokens.
    pub url: String,
    /// Its status, if the capture has one.
    pub status: Option<u16>,
    /// How its text starts, if the capture has it.
    pub says: Option<String>,
}

impl Ending {
    pub(super) fn at(page: &Exchange) -> Self {
        let says = page.says.as_ref().map(|words| shorten(words, QUOTED).into_owned());
        Self { url: shown(&page.url), status: page.status, says }
    }
}

impl Ending {
    pub(super) fn in_words(&self) -> Sentence {
        let status = self.status.map(|status| format!(" ({status})")).unwrap_or_default();
        let says = match &self.says {
            Some(words) => sentence!("which says {}", quoted_up_to(words, QUOTED)),
            None => "whose text the capture lacks".into(),
        };
        sentence!("{}{}, {}", self.url, status, says)
    }
}

impl fmt::Display for Ending {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.in_words().plain())
    }
}
