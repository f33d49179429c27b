//! The cookies, tokens, passwords and header values that were seen, so that no report shows them.

use std::sync::LazyLock;

use fancy_regex::Regex;
use url::Url;

use crate::text::pattern;
use crate::urls;

/// A shorter value, such as `1` or `en`, is no secret, and masking it would mangle the text.
const SHORTEST_SECRET: usize = 6;

/// A session page that answers in JSON often shows the session's token.
static TOKEN_IN_JSON: LazyLock<Regex> =
    LazyLock::new(|| pattern(r#"(?i)((?:token|secret|jwt|session_?id|api_?key)"\s*:\s*")[^"]+"#));

#[derive(Default)]
pub struct Secrets {
    /// Longest first, since one may hold another.
    values: Vec<String>,
    /// The scenario's own URLs, no part of which is a secret however random it looks.
    known_urls: String,
}

impl Secrets {
    pub fn new(headers: &[(String, String)], known_urls: &[Url]) -> Self {
        let paths: Vec<&str> = known_urls.iter().map(Url::path).collect();
        let mut secrets = Self { values: Vec::new(), known_urls: paths.join(" ") };
        for (_, value) in headers {
            secrets.keep(value);
            // The token of `Bearer TOKEN` or `name=TOKEN` may be echoed alone.
            for part in value.split([' ', '=', ';']).skip(1) {
                secrets.keep(part);
            }
        }
        secrets
    }

    pub fn keep_cookie(&mut self, set_cookie: &str) {
        let pair = set_cookie.split(';').next().unwrap_or_default();
        let value = pair.split_once('=').map_or(pair, |(_, value)| value);
        let value = value.trim().trim_matches('"');
        self.keep(value);
        for token in urls::tokens_in_cookie(value) {
            self.keep(&token);
        }
    }

    pub fn keep_tokens_in(&mut self, url: &Url) {
        for token in urls::tokens_in(url) {
            self.keep(&token);
        }
    }

    /// However short it is, and in each form that a request, a page or a message may give it.
    pub fn keep_password(&mut self, password: &str) {
        let in_form: String = url::form_urlencoded::byte_serialize(password.as_bytes()).collect();
        let in_json = serde_json::Value::from(password).to_string();
        let in_markup = quick_xml::escape::escape(password);
        let forms = [
            password,
            &in_form,
            &in_form.replace('+', "%20"),
            &in_json[1..in_json.len() - 1],
            &in_markup,
            &in_markup.replace("&apos;", "&#39;"),
            &in_markup.replace("&apos;", "&#x27;"),
            &quick_xml::escape::partial_escape(password),
        ];
        for form in forms.into_iter().filter(|form| !form.is_empty()) {
            self.insert(form);
        }
    }

    pub fn mask(&self, text: &str) -> String {
        let text = TOKEN_IN_JSON.replace_all(text, "${1}***").into_owned();
        self.values.iter().fold(text, |text, secret| text.replace(secret, "***"))
    }

    fn keep(&mut self, value: &str) {
        if value.len() >= SHORTEST_SECRET && !self.known_urls.contains(value) {
            self.insert(value);
        }
    }

    fn insert(&mut self, value: &str) {
        if !self.values.iter().any(|known| known == value) {
            let at = self.values.partition_point(|known| known.len() >= value.len());
            self.values.insert(at, value.to_owned());
        }
    }
}
