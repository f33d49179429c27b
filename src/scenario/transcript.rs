//! Where the clients note each message and each exchange while a step is taken.

use super::client::Navigation;
use super::secrets::{Secrets, names_token, with_room};
use crate::time::Time;

/// Enough of a page to see what went wrong.
const BODY_BYTES: usize = 256 * 1024;

pub struct Transcript {
    pub secrets: Secrets,
    /// Whether the pages of this step will be saved, and so are worth a screenshot.
    pub is_for_saving: bool,
    /// Whether any report will show the replies.
    pub keeps_bodies: bool,
    entries: Vec<Entry>,
}

pub enum Entry {
    Sent(String),
    Received(String),
    Exchange(Box<Exchange>),
    #[cfg(feature = "browser")]
    Screenshot(Vec<u8>),
}

/// A request for a page, and its reply. It holds secrets, which must be masked when it is shown.
pub struct Exchange {
    pub asked: Time,
    pub answered: Time,
    pub request: Navigation,
    pub status: u16,
    /// The reply's, with their names in lower case.
    pub headers: Vec<(String, String)>,
    body: String,
}

impl Exchange {
    pub fn masked_body(&self, secrets: &Secrets) -> String {
        secrets.mask_start(&self.body, BODY_BYTES)
    }
}

impl Entry {
    pub fn as_exchange(&self) -> Option<&Exchange> {
        if let Self::Exchange(exchange) = self { Some(exchange) } else { None }
    }
}

impl Transcript {
    pub fn new(secrets: Secrets) -> Self {
        Self { secrets, is_for_saving: false, keeps_bodies: true, entries: Vec::new() }
    }

    pub fn sent(&mut self, xml: &str) {
        self.entries.push(Entry::Sent(xml.to_owned()));
    }

    pub fn received(&mut self, xml: &str) {
        self.entries.push(Entry::Received(xml.to_owned()));
    }

    /// Notes a reply that has just arrived.
    pub fn exchange(
        &mut self,
        asked: Time,
        request: &Navigation,
        status: u16,
        headers: Vec<(String, String)>,
        body: &str,
    ) {
        self.secrets.keep_tokens_in(&request.url);
        for (name, value) in &headers {
            if name == "set-cookie" {
                self.secrets.keep_cookie(value);
            } else if names_token(name) {
                self.secrets.keep_header(value);
            } else if name == "location"
                && let Ok(next) = request.url.join(value)
            {
                self.secrets.keep_tokens_in(&next);
            }
        }
        let body = self.kept_of(body);
        self.entries.push(Entry::Exchange(Box::new(Exchange {
            asked,
            answered: chrono::Utc::now(),
            request: request.clone(),
            status,
            headers,
            body,
        })));
    }

    /// Learns the page's tokens, and gives as much of it as is kept.
    fn kept_of(&mut self, page: &str) -> String {
        self.secrets.keep_tokens_in_page(page);
        if self.keeps_bodies { with_room(page, BODY_BYTES).to_owned() } else { String::new() }
    }

    /// Those of the present step.
    pub fn exchanges(&self) -> impl DoubleEndedIterator<Item = &Exchange> {
        self.entries.iter().filter_map(Entry::as_exchange)
    }

    /// All that was noted since the last call.
    pub fn take_entries(&mut self) -> Vec<Entry> {
        std::mem::take(&mut self.entries)
    }
}

#[cfg(feature = "browser")]
impl Transcript {
    /// Adds what a real browser showed to the exchange that brought it.
    pub fn rendered(&mut self, text: &str) {
        let text = self.kept_of(text);
        if let Some(Entry::Exchange(exchange)) = self.entries.last_mut() {
            exchange.body.push_str(&text);
        }
    }

    pub fn screenshot(&mut self, png: Vec<u8>) {
        self.entries.push(Entry::Screenshot(png));
    }
}
