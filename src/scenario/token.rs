//! Apps that hand a token to their front end, and expect it back in a header. The built-in client
//! runs no scripts, so it plays the front end's part.

use std::sync::LazyLock;

use fancy_regex::Regex;
use url::{Position, Url, form_urlencoded};

use super::client::Page;
use super::transcript::Exchange;
use super::words;
use crate::finding::{Code, Finding, Result};
use crate::text::pattern;

const PLACEHOLDER: &str = "{token}";
/// A shorter value is a flag or a type, such as `token_type=Bearer`.
const SHORTEST_TOKEN: usize = 8;

/// A name and its quoted value, as in JSON, in an assignment or in a call of `setItem`.
static NAMED_VALUE: LazyLock<Regex> =
    LazyLock::new(|| pattern(r#"([\w-]{3,40})["']?\s*[:=,]\s*["']([\w.~+/=|:-]{8,})["']"#));

/// A scenario's `token_header`.
#[derive(Clone, PartialEq)]
pub struct TokenHeader {
    name: String,
    /// It holds the placeholder.
    value: String,
}

impl TokenHeader {
    pub const BEARER: &str = "Authorization: Bearer {token}";

    pub fn parse(line: &str) -> Result<Self> {
        let Some((name, value)) = line.split_once(':').filter(|(_, it)| it.contains(PLACEHOLDER))
        else {
            let problem = format!("token_header is not a header with {PLACEHOLDER} in its value");
            let help = format!("write it as in \"{}\"", Self::BEARER);
            return Err(Finding::error(Code::BadHeader, problem).fix(help).into());
        };
        crate::net::check_header(name.trim(), value)?;
        Ok(Self { name: name.trim().to_owned(), value: value.trim().to_owned() })
    }

    /// The header's name and value.
    pub fn with(&self, token: &str) -> (String, String) {
        (self.name.clone(), self.value.replace(PLACEHOLDER, token))
    }
}

/// The token that the SP gave on the way to `landing`, in a URL, in JSON or in a script. The one that
/// it gave last counts.
pub fn handed_over<'e>(
    landing: &Page,
    exchanges: impl DoubleEndedIterator<Item = &'e Exchange>,
) -> Option<String> {
    let in_exchange = |it: &Exchange| in_url(&it.request.url);
    in_text(landing.source())
        .or_else(|| in_url(landing.final_url()))
        .or_else(|| exchanges.rev().find_map(in_exchange))
}

fn in_url(url: &Url) -> Option<String> {
    let parts = url[Position::AfterPath..].split(['?', '#']);
    let mut pairs = parts.flat_map(|part| form_urlencoded::parse(part.as_bytes()));
    let is_sendable = |value: &str| {
        value.len() >= SHORTEST_TOKEN && value.bytes().all(|it| it.is_ascii_graphic())
    };
    pairs
        .find(|(name, value)| words::names_login_token(name) && is_sendable(value))
        .map(|(_, it)| it.into_owned())
}

fn in_text(text: &str) -> Option<String> {
    let mut found = NAMED_VALUE.captures_iter(text).map_while(Result::ok);
    found.find(|groups| words::names_login_token(&groups[1])).map(|groups| groups[2].to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scenario::observe::tests::page;

    #[test]
    fn a_token_is_found_in_a_url_in_json_and_in_a_script_but_no_csrf_token_is() {
        for (path, body) in [
            ("/app#token_type=bearer&access_token=abcd.1234", ""),
            ("/app#/done?jwt=abcd.1234", ""),
            ("/acs", r#"{"refreshToken": "not-this-one", "accessToken": "abcd.1234"}"#),
            (
                "/acs",
                "<script>csrf_token = 'not-this-one'; localStorage.setItem('token', 'abcd.1234')</script>",
            ),
        ] {
            let found = handed_over(&page(200, path, body), [].into_iter());
            assert_eq!(found.as_deref(), Some("abcd.1234"), "{path} {body}");
        }
    }
}
