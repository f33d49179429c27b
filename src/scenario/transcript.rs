//! The record of one case's messages and replies. Cookies and header values never leave it.

use std::fmt::Write;

use url::Url;

use super::network::Reply;
use crate::text::shorten;

/// A shorter value, such as `1` or `en`, is no secret, and masking it would mangle the text.
const SHORTEST_SECRET: usize = 6;
/// Enough of a page to see what went wrong.
const BODY_CHARS: usize = 256 * 1024;

#[derive(Default)]
pub struct Transcript {
    /// File names and their content, in order.
    files: Vec<(String, String)>,
    secrets: Vec<String>,
}

impl Transcript {
    pub fn new(headers: &[(String, String)]) -> Self {
        let mut transcript = Self::default();
        for (_, value) in headers {
            transcript.keep_secret(value);
            // The token of `Bearer TOKEN` or `name=TOKEN` may be echoed alone.
            value.split([' ', '=', ';']).skip(1).for_each(|part| transcript.keep_secret(part));
        }
        transcript
    }

    pub fn keep_secret(&mut self, value: &str) {
        if value.len() >= SHORTEST_SECRET && !self.secrets.iter().any(|known| known == value) {
            self.secrets.push(value.to_owned());
        }
    }

    pub fn mask(&self, text: &str) -> String {
        self.secrets.iter().fold(text.to_owned(), |text, secret| text.replace(secret, "***"))
    }

    pub fn message(&mut self, direction: &str, xml: &str) {
        self.add(&format!("{direction}.xml"), xml.to_owned());
    }

    pub fn exchange(&mut self, url: &Url, form: Option<&str>, reply: &Reply) {
        let target =
            format!("{}{}", url.origin().ascii_serialization(), &url[url::Position::BeforePath..]);
        let mut text = match form {
            Some(form) => format!("POST {target}\n\n{form}\n\n"),
            None => format!("GET {target}\n\n"),
        };
        let _ = writeln!(text, "HTTP {}", reply.status);
        for (name, value) in &reply.headers {
            let value = String::from_utf8_lossy(value.as_bytes());
            let _ = match value.split_once('=').filter(|_| name == "set-cookie") {
                Some((cookie, rest)) => writeln!(
                    text,
                    "{name}: {cookie}=***{}",
                    rest.find(';').map_or("", |end| &rest[end..])
                ),
                None => writeln!(text, "{name}: {value}"),
            };
        }
        self.add("http.txt", format!("{text}\n{}", shorten(&reply.body, BODY_CHARS)));
    }

    /// The messages stay as they were sent, so that their signatures can be inspected.
    pub fn into_files(mut self) -> Vec<(String, String)> {
        let files = std::mem::take(&mut self.files);
        files
            .into_iter()
            .map(
                |(name, text)| {
                    if name.ends_with(".xml") { (name, text) } else { (name, self.mask(&text)) }
                },
            )
            .collect()
    }

    fn add(&mut self, suffix: &str, content: String) {
        self.files.push((format!("{:02}-{suffix}", self.files.len() + 1), content));
    }
}
