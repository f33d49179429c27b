//! The record of one case's messages and replies. Cookies, tokens and header values never leave it.

use std::fmt::Write;
use std::sync::LazyLock;

use fancy_regex::Regex;
use url::Url;

use super::client::Navigation;
use crate::text::{pattern, shorten};
use crate::urls;

/// A shorter value, such as `1` or `en`, is no secret, and masking it would mangle the text.
const SHORTEST_SECRET: usize = 6;
/// Enough of a page to see what went wrong.
const BODY_CHARS: usize = 256 * 1024;

/// A session page that answers in JSON often shows the session's token.
static TOKEN_IN_JSON: LazyLock<Regex> =
    LazyLock::new(|| pattern(r#"(?i)((?:token|secret|jwt|session_?id|api_?key)"\s*:\s*")[^"]+"#));

#[derive(Default)]
pub struct Transcript {
    entries: Vec<Entry>,
    /// Longest first, since one may hold another.
    secrets: Vec<String>,
    /// The scenario's own URLs, no part of which is a secret however random it looks.
    known_urls: String,
    is_paused: bool,
}

enum Entry {
    Sent(String),
    Received(String),
    Http(String),
    #[cfg(feature = "browser")]
    Screenshot(Vec<u8>),
}

impl Transcript {
    pub fn new(headers: &[(String, String)], known_urls: &[Url]) -> Self {
        let paths: Vec<&str> = known_urls.iter().map(Url::path).collect();
        let mut transcript = Self { known_urls: paths.join(" "), ..Self::default() };
        for (_, value) in headers {
            transcript.keep_secret(value);
            // The token of `Bearer TOKEN` or `name=TOKEN` may be echoed alone.
            for part in value.split([' ', '=', ';']).skip(1) {
                transcript.keep_secret(part);
            }
        }
        transcript
    }

    /// Runs logins that only back a case up. Their secrets are kept, and their pages are not.
    pub fn off_the_record<T>(&mut self, run: impl FnOnce(&mut Self) -> T) -> T {
        let was_paused = std::mem::replace(&mut self.is_paused, true);
        let result = run(self);
        self.is_paused = was_paused;
        result
    }

    pub fn keep_cookie_secret(&mut self, set_cookie: &str) {
        let pair = set_cookie.split(';').next().unwrap_or_default();
        let value = pair.split_once('=').map_or(pair, |(_, value)| value);
        let value = value.trim().trim_matches('"');
        self.keep_secret(value);
        for token in urls::tokens_in_cookie(value) {
            self.keep_secret(&token);
        }
    }

    pub fn keep_url_secrets(&mut self, url: &Url) {
        for token in urls::tokens_in(url) {
            self.keep_secret(&token);
        }
    }

    pub fn mask(&self, text: &str) -> String {
        let text = TOKEN_IN_JSON.replace_all(text, "${1}***").into_owned();
        self.secrets.iter().fold(text, |text, secret| text.replace(secret, "***"))
    }

    pub fn sent(&mut self, xml: &str) {
        self.add(Entry::Sent(xml.to_owned()));
    }

    pub fn received(&mut self, xml: &str) {
        self.add(Entry::Received(xml.to_owned()));
    }

    /// `headers` are the reply's, with their names in lower case.
    pub fn exchange(
        &mut self,
        request: &Navigation,
        status: u16,
        headers: &[(String, String)],
        body: &str,
    ) {
        let url = &request.url;
        self.keep_url_secrets(url);
        let target = url.origin().ascii_serialization() + &url[url::Position::BeforePath..];
        let mut text = match &request.form {
            Some(form) => format!("POST {target}\n\n{form}\n\n"),
            None => format!("GET {target}\n\n"),
        };
        let _ = writeln!(text, "HTTP {status}");
        for (name, value) in headers {
            let mut value = value.clone();
            if name == "set-cookie" {
                self.keep_cookie_secret(&value);
                let end = value.find(';').unwrap_or(value.len());
                let start = value[..end].find('=').map_or(0, |equals| equals + 1);
                value.replace_range(start..end, "***");
            } else if name == "location"
                && let Ok(next) = url.join(&value)
            {
                self.keep_url_secrets(&next);
            }
            let _ = writeln!(text, "{name}: {value}");
        }
        self.add(Entry::Http(format!("{text}\n{}", shorten(body, BODY_CHARS))));
    }

    /// The messages stay as they were sent, so that their signatures can be inspected.
    pub fn into_files(mut self) -> Vec<(String, Vec<u8>)> {
        let entries = std::mem::take(&mut self.entries);
        let file = |(entry, number)| {
            let (suffix, content) = match entry {
                Entry::Sent(xml) => ("sent.xml", xml.into_bytes()),
                Entry::Received(xml) => ("received.xml", xml.into_bytes()),
                Entry::Http(text) => ("http.txt", self.mask(&text).into_bytes()),
                #[cfg(feature = "browser")]
                Entry::Screenshot(png) => ("page.png", png),
            };
            (format!("{number:02}-{suffix}"), content)
        };
        entries.into_iter().zip(1..).map(file).collect()
    }

    fn keep_secret(&mut self, value: &str) {
        let is_new = !self.secrets.iter().any(|known| known == value);
        if value.len() >= SHORTEST_SECRET && is_new && !self.known_urls.contains(value) {
            let at = self.secrets.partition_point(|known| known.len() >= value.len());
            self.secrets.insert(at, value.to_owned());
        }
    }

    fn add(&mut self, entry: Entry) {
        if !self.is_paused {
            self.entries.push(entry);
        }
    }
}

#[cfg(feature = "browser")]
impl Transcript {
    pub fn is_recording(&self) -> bool {
        !self.is_paused
    }

    /// Adds what a real browser showed to the exchange that brought it.
    pub fn rendered(&mut self, text: &str) {
        if self.is_recording()
            && let Some(Entry::Http(exchange)) = self.entries.last_mut()
        {
            exchange.push_str(&shorten(text, BODY_CHARS));
        }
    }

    pub fn screenshot(&mut self, png: Vec<u8>) {
        self.add(Entry::Screenshot(png));
    }
}
