//! The cookies, tokens, passwords and header values that were seen, so that no report shows them.

use std::cell::OnceCell;
use std::collections::HashSet;
use std::ops::Range;
use std::sync::LazyLock;

use aho_corasick::AhoCorasick;
use fancy_regex::Regex;
use url::Url;

use super::escapes::readings;
use crate::input::base64;
use crate::sentence::{MASK, Part, Sentence};
use crate::text::pattern;
use crate::urls;

/// A shorter value, such as `1` or `en`, is no secret, and masking it would mangle the text.
const SHORTEST_SECRET: usize = 6;
/// A page with more is a list of something else, and each one makes masking slower.
const MOST_TOKENS_A_PAGE: usize = 1000;

/// In bytes, with its escapes. It is eight times the largest cookie.
const LONGEST_SECRET: usize = 32 * 1024;
/// Far more of a value than any quote shows.
const QUOTED_BYTES: usize = 8 * 1024;

const TOKEN_NAME: &str = "(?:token|secret|jwt|session[_-]?id|api[_-]?key|authorization|password)s?";
const JSON_STRING: &str = r#""((?:[^"\\]|\\.)*)""#;

/// The name before a quotation mark, or before an escape that may stand for one.
static NAME_OF_TOKEN: LazyLock<Regex> =
    LazyLock::new(|| pattern(&format!(r#"(?i){TOKEN_NAME}["\\&%]"#)));
static NAMES_TOKEN: LazyLock<Regex> =
    LazyLock::new(|| pattern(&format!(r"(?i){TOKEN_NAME}(?:[./]\d+|[./]value)?$")));
/// A page in JSON often shows the session's token: alone, in a list, or in an object.
static TOKEN_IN_JSON: LazyLock<Regex> = LazyLock::new(|| {
    pattern(&format!(r#"(?i){TOKEN_NAME}"\s*:\s*({JSON_STRING}|\[[^\]]*\]|\{{[^}}]*\}})"#))
});
static STRING: LazyLock<Regex> = LazyLock::new(|| pattern(JSON_STRING));

#[derive(Default)]
pub struct Secrets {
    /// Each secret, in every form that is looked for.
    forms: HashSet<Vec<u8>>,
    searcher: OnceCell<AhoCorasick>,
    /// The scenario's own URLs, no part of which is a secret however random it looks.
    known_urls: String,
}

/// Whether a JSON path or a header has the name of a token.
pub fn names_token(name: &str) -> bool {
    NAMES_TOKEN.is_match(name).unwrap_or(true)
}

impl Secrets {
    pub fn new(headers: &[(String, String)], known_urls: &[Url]) -> Self {
        let paths: Vec<&str> = known_urls.iter().map(Url::path).collect();
        let mut secrets = Self { known_urls: paths.join(" "), ..Self::default() };
        for (_, value) in headers {
            secrets.keep_header(value);
        }
        secrets
    }

    pub fn keep_header(&mut self, value: &str) {
        self.keep(value);
        // The token of `Bearer TOKEN` or `name=TOKEN` may be echoed alone.
        for part in value.split([' ', '=', ';']).skip(1) {
            self.keep(part);
        }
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

    pub fn keep_tokens_in_page(&mut self, page: &str) {
        let (mut read_up_to, mut tokens) = (0, HashSet::new());
        // Undoing escapes is slow, so it is done only where the name of a token stands.
        for name in NAME_OF_TOKEN.find_iter(page).flatten() {
            if name.start() < read_up_to || tokens.len() >= MOST_TOKENS_A_PAGE {
                continue;
            }
            read_up_to = name.start() + LONGEST_SECRET;
            for reading in readings(with_room(&page[name.start()..], LONGEST_SECRET)) {
                let text = reading.text();
                tokens.extend(tokens_in_json(&text).map(|token| text[token].to_owned()));
            }
        }
        for token in &tokens {
            self.keep(token);
        }
    }

    /// A password is kept however short it is.
    pub fn keep_password(&mut self, password: &str) {
        self.insert(password, 1);
    }

    /// Masks each value in the sentence before it is cut, since half a secret would not be known.
    pub fn write(&self, sentence: &Sentence) -> String {
        let masked = sentence.map(|part| match part {
            Part::Text(text) | Part::Prose(text) => Part::Text(self.mask(text)),
            Part::Json(value) => Part::Json(self.mask(value)),
            Part::Quoted { value, most_chars } => Part::Quoted {
                value: self.mask_start(value, QUOTED_BYTES),
                most_chars: *most_chars,
            },
            Part::Url(url) => Part::Url(self.mask(url)),
            Part::Setting { key, line } => Part::Setting { key, line: self.mask(line) },
            ours => ours.clone(),
        });
        masked.plain()
    }

    pub fn url(&self, url: &Url) -> String {
        self.write(&urls::place(url))
    }

    pub fn mask(&self, text: &str) -> String {
        self.mask_start(text, text.len())
    }

    /// Masks the text's first `bytes`, and drops the rest. A secret that runs past them is masked too.
    pub fn mask_start(&self, text: &str, bytes: usize) -> String {
        let build = || AhoCorasick::new(&self.forms).expect("the secrets fit in memory");
        let searcher = self.searcher.get_or_init(build);
        let mut found: Vec<Range<usize>> = Vec::new();
        for reading in readings(with_room(text, bytes)) {
            let matches = searcher.find_overlapping_iter(&reading.bytes);
            // A token that is too short to be looked for elsewhere is still masked where it is named.
            let text = reading.text();
            let secrets = matches.map(|it| it.range()).chain(tokens_in_json(&text));
            found.extend(secrets.map(|secret| reading.source_of(secret)));
        }
        let is_cut = bytes < text.len();
        let text = &text[..text.floor_char_boundary(bytes)];
        found.retain(|secret| secret.start < text.len());
        found.sort_by_key(|secret| secret.start);
        let (mut masked, mut done) = (String::new(), 0);
        for secret in found {
            let start = text.floor_char_boundary(secret.start);
            if start >= done {
                masked += &text[done..start];
                masked += MASK;
            }
            done = done.max(text.ceil_char_boundary(secret.end));
        }
        masked + &text[done..] + if is_cut { "…" } else { "" }
    }

    fn keep(&mut self, value: &str) {
        if !self.known_urls.contains(value) {
            self.insert(value, SHORTEST_SECRET);
        }
    }

    fn insert(&mut self, secret: &str, shortest: usize) {
        // An SP repeats its cookies in every reply, and the searcher is costly to build again.
        if secret.len() < shortest || self.forms.contains(secret.as_bytes()) {
            return;
        }
        // A form has `+` for each space.
        let in_form = secret.replace(' ', "+");
        let forms = readings(secret).chain(readings(&in_form)).map(|reading| reading.bytes);
        self.forms.extend(forms.filter(|form| form.len() >= shortest));
        self.forms.extend(in_base64(secret).filter(|form| form.len() > SHORTEST_SECRET));
        self.searcher.take();
    }
}

/// The text's first `bytes`, and enough more to know any secret that starts in them.
pub fn with_room(text: &str, bytes: usize) -> &str {
    &text[..text.floor_char_boundary(bytes + LONGEST_SECRET)]
}

/// Where the strings are that a JSON member with the name of a token holds.
fn tokens_in_json(text: &str) -> impl Iterator<Item = Range<usize>> {
    let values = TOKEN_IN_JSON.captures_iter(text).flatten().filter_map(|member| member.get(1));
    values.flat_map(|value| {
        // An object's keys, and such values as its owner's name, are no tokens.
        let has_objects = !value.as_str().starts_with('"') && value.as_str().contains('{');
        let strings = STRING.captures_iter(value.as_str()).flatten().filter_map(|it| it.get(1));
        let tokens = strings.filter(move |it| {
            !it.range().is_empty() && (!has_objects || urls::is_opaque(it.as_str()))
        });
        tokens.map(move |token| value.start() + token.start()..value.start() + token.end())
    })
}

/// Base64 works on three bytes at a time, so a secret has three spellings in each alphabet,
/// depending on where it starts. Only the whole groups are certain.
fn in_base64(secret: &str) -> impl Iterator<Item = Vec<u8>> {
    let tails = (0..3).filter_map(|skipped| secret.as_bytes().get(skipped..));
    let spellings = tails.map(|tail| base64::encode(&tail[..tail.len() / 3 * 3]));
    let alphabets = |it: String| [it.replace('+', "-").replace('/', "_"), it];
    spellings.flat_map(alphabets).map(String::into_bytes)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sentence::quoted;

    fn knowing(page: &str) -> Secrets {
        let mut secrets = Secrets::default();
        secrets.keep_tokens_in_page(page);
        secrets
    }

    #[test]
    fn only_the_secret_is_masked_however_it_is_escaped() {
        let secrets = knowing(r#"{"token": "ab/cd+é=ef"}"#);
        for echo in [
            "ab/cd+é=ef",
            r"ab\/cd+\u00e9=ef",
            "ab%252Fcd%252B%25C3%25A9%253Def",
            "ab&#x2F;cd&#43;é=ef",
        ] {
            assert_eq!(secrets.mask(&format!("é 50% <{echo}> a+b")), "é 50% <***> a+b");
        }
    }

    #[test]
    fn a_secret_is_masked_before_its_value_is_cut() {
        let token = "k7".repeat(150);
        let secrets = knowing(&format!(r#"{{"jwt": "{token}"}}"#));
        assert_eq!(secrets.write(&quoted(&format!("it is {token}."))), "\"it is ***.\"");
    }

    #[test]
    fn a_token_is_known_anywhere_in_a_long_page_and_is_not_cut_in_half() {
        let filler = "\"token\" ".repeat(30_000);
        let secrets = knowing(&format!("{filler}&quot;jwt&quot;:&quot;abcdefgh&quot;{filler}"));
        assert_eq!(secrets.mask_start("it is abcdefgh, and more", 9), "it is ***…");
    }

    #[test]
    fn what_stands_beside_a_token_is_kept() {
        let page = r#"{"token_type":"Bearer","tokens":[{"owner":"ada@example.com","value":"Zx81Qp03Lm55Tt21"}]}"#;
        assert_eq!(knowing(page).mask(page), page.replace("Zx81Qp03Lm55Tt21", MASK));
    }
}
