//! URLs in reports: what an SP says in one is shown, and the tokens in it are not.

use percent_encoding::percent_decode_str;
use url::{Position, Url};

use crate::saml::Parameter;
use crate::sentence::{Part, Sentence};

const SECRET_NAMES: [&str; 12] = [
    "token", "code", "secret", "key", "sess", "jwt", "auth", "sid", "ticket", "pass", "state",
    "nonce",
];
/// Anything this long with no spaces is taken for a token, whatever its name.
const TOKEN_LENGTH: usize = 16;

/// Whether Chrome treats the URL as it does HTTPS.
pub fn is_trustworthy(url: &Url) -> bool {
    url.scheme() == "https" || crate::saml::is_loopback(url)
}

/// A URL without its password, its SAML message or the tokens in its query and fragment.
pub fn shown(url: &Url) -> String {
    place(url).plain()
}

/// The same as a part of a sentence, which is not cut yet.
pub fn place(url: &Url) -> Sentence {
    let masked = |pair: &str| match pair.split_once('=') {
        Some((name, value)) if is_secret(name, value) => format!("{name}=***"),
        Some((_, value)) => mask_all(pair, &nested_tokens(value)),
        None if is_opaque(pair) => "***".to_owned(),
        None => pair.to_owned(),
    };
    let path = url.path().split(';').next().unwrap_or_default();
    let mut shown = url.origin().ascii_serialization() + path;
    for (mark, part) in [('?', url.query()), ('#', url.fragment())] {
        let Some(part) = part.filter(|part| !part.is_empty() && !holds_message(part)) else {
            continue;
        };
        let pairs: Vec<String> = part.split('&').map(masked).collect();
        shown.push(mark);
        shown.push_str(&pairs.join("&"));
    }
    Part::Url(shown).into()
}

/// The values in a URL that may be tokens, as written and as decoded.
pub fn tokens_in(url: &Url) -> Vec<String> {
    let segments = url
        .path()
        .split('/')
        .filter_map(|segment| segment.split(';').next())
        .filter(|segment| is_opaque(segment))
        .map(str::to_owned);
    let mut tokens: Vec<String> = segments.collect();
    tokens.extend(url.password().map(str::to_owned));
    for (name, value) in pairs(&url[Position::BeforePath..]) {
        if is_secret(name, value) {
            tokens.extend([value.to_owned(), decode(value)]);
        } else {
            tokens.extend(nested_tokens(value));
        }
    }
    tokens
}

/// The parts of a cookie's value that may be tokens. A signed one, such as `s%3AID.SIGNATURE`,
/// holds an ID that a page may show alone.
pub fn tokens_in_cookie(value: &str) -> Vec<String> {
    let value = decode(value);
    value.split(['.', ':', '|']).filter(|part| is_opaque(part)).map(str::to_owned).collect()
}

/// What the SP says in parameters such as `error` and `error_description`.
pub fn error_text(url: &Url) -> Option<String> {
    let said = pairs(&url[Position::AfterPath..]).filter(|(name, _)| is_explanation(name));
    let said: Vec<String> = said.map(|(_, value)| decode(&value.replace('+', " "))).collect();
    Some(said.join(": ")).filter(|text| !text.is_empty())
}

/// A public suffix such as `co.uk`, and one more label. A suffix alone has none.
pub fn registrable_domain(host: &str) -> Option<&str> {
    psl2::lookup(host)?.registrable_domain()
}

/// The registrable domain, or the host if it has none.
pub fn site(url: &Url) -> Option<&str> {
    match url.host() {
        Some(url::Host::Domain(name)) => registrable_domain(name).or(Some(name)),
        _ => url.host_str(),
    }
}

fn pairs(text: &str) -> impl Iterator<Item = (&str, &str)> {
    text.split(['?', '#', '&', ';']).filter_map(|pair| pair.split_once('='))
}

/// The tokens of a URL that is itself the value of a parameter, such as `next`.
fn nested_tokens(value: &str) -> Vec<String> {
    let inner = decode(value);
    let secrets = pairs(&inner).filter(|(name, value)| is_secret(name, value));
    secrets.map(|(_, value)| value.to_owned()).collect()
}

fn mask_all(text: &str, tokens: &[String]) -> String {
    tokens.iter().fold(text.to_owned(), |text, token| text.replace(token, "***"))
}

fn holds_message(query: &str) -> bool {
    pairs(query).any(|(name, _)| Parameter::is_one(name))
}

fn is_explanation(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    name.contains("error") || ["err", "message", "msg", "reason"].contains(&name.as_str())
}

fn is_secret(name: &str, value: &str) -> bool {
    let is_of_binding = Parameter::is_one(name) || ["SigAlg", "Signature"].contains(&name);
    if value.is_empty() || is_explanation(name) || is_of_binding {
        return false;
    }
    let name = name.rsplit(['/', '?']).next().unwrap_or(name).to_ascii_lowercase();
    let is_place = ["/", "http:", "https:"].iter().any(|start| decode(value).starts_with(start));
    !is_place && (SECRET_NAMES.iter().any(|secret| name.contains(secret)) || is_opaque(value))
}

pub fn is_opaque(text: &str) -> bool {
    let text = decode(text);
    let is_token_char = |c: char| c.is_ascii_alphanumeric() || "-_.~+/=".contains(c);
    let digits = text.chars().filter(char::is_ascii_digit).count();
    let capitals = text.chars().filter(char::is_ascii_uppercase).count();
    // `saml2-acs.php` and `AssertionConsumerService` are words.
    let looks_random = digits >= 3 || capitals * 4 >= text.len();
    text.len() >= TOKEN_LENGTH
        && text.chars().all(is_token_char)
        && looks_random
        && !text.starts_with('/')
}

fn decode(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tokens_are_masked_and_errors_are_shown() {
        for (rest, expected) in [
            (
                "?error=unsolicited_response&error_code=E1",
                "?error=unsolicited_response&error_code=E1",
            ),
            ("?token=abc&lang=fr", "?token=***&lang=fr"),
            ("#access_token=abc", "#access_token=***"),
            ("#/done?t=0123456789abcdef0123", "#/done?t=***"),
            ("?next=%2Fa%3Fjwt%3Dsecret-one", "?next=%2Fa%3Fjwt%3D***"),
            (";jsessionid=1234", ""),
            ("?SAMLRequest=abc&RelayState=def", ""),
        ] {
            let url = Url::parse(&format!("http://me:pw@sp.test/p{rest}")).unwrap();
            assert_eq!(shown(&url), format!("http://sp.test/p{expected}"));
        }
    }
}
