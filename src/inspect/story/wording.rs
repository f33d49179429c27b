//! Whether a page reads as a refusal, by its English words or by its URL.

use std::sync::LazyLock;

use fancy_regex::Regex;
use url::{Position, Url};

use crate::text::{pattern, shorten};
use crate::urls::{error_text, tokens_in};

/// Further down, an ordinary page has words of refusal too.
const HEADLINE: usize = 200;
const TROUBLE: &str = "error|failed|failure|denied|invalid|refused|rejected|forbidden|\
    unauthori[sz]ed|not authori[sz]ed|could not|couldn.t|cannot|unable to|trouble|went wrong";
const LOGIN: &str = "log ?in|logging|sign.?in|signing|sign.on|sso|saml|authenticat\\w+|assertion|\
    signature|account|access";
const PLAIN_REFUSALS: &str = "forbidden|unauthori[sz]ed|not authori[sz]ed|insufficient privileges|\
    something went wrong|an error (?:has )?occurred|unhandled exception|invalid http method|\
    no (?:such )?(?:user|account)|(?:user|account)\\b.{0,60}(?:not found|does not exist|is disabled)";

static TROUBLE_WORD: LazyLock<Regex> = LazyLock::new(|| any_of(TROUBLE));
static REFUSAL: LazyLock<Regex> = LazyLock::new(|| {
    let near = r"\b.{0,30}\b";
    any_of(&format!(
        "(?:{TROUBLE}){near}(?:{LOGIN})|(?:{LOGIN}){near}(?:{TROUBLE})|{PLAIN_REFUSALS}"
    ))
});
static LOG_OUT: LazyLock<Regex> = LazyLock::new(|| any_of("(?:log|sign) ?out"));
static LOG_IN: LazyLock<Regex> =
    LazyLock::new(|| any_of("(?:log|sign) ?in|not (?:logged|signed) in"));
static ERROR_URL: LazyLock<Regex> = LazyLock::new(|| {
    let page = r"^[^?]*[/_-](?:error|failure|failed|denied|unauthori[sz]ed|forbidden)(?:\.\w+)?/?(?:[?#;]|$)";
    let parameter = r"[?&#]\w*error\w*(?:$|&|=[^&0]|=0[^&])";
    pattern(&format!("(?i){page}|{parameter}"))
});
static LOGIN_PATH: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"(?i)/(?:log|sign)[-_]?in(?:\.\w+)?/?$"));

fn any_of(words: &str) -> Regex {
    pattern(&format!(r"(?i)\b(?:{words})\b"))
}

fn has(words: &Regex, text: &str) -> bool {
    words.is_match(text).unwrap_or(false)
}

/// A page that offers a logout is a user's own, whatever else it says.
pub fn is_refusal(page: &str) -> bool {
    has(&REFUSAL, &shorten(page, HEADLINE)) && !has(&LOG_OUT, page)
}

pub fn may_be_refusal(page: &str) -> bool {
    has(&TROUBLE_WORD, &shorten(page, HEADLINE))
}

pub fn asks_for_login(page: &str) -> bool {
    has(&LOG_IN, &shorten(page, HEADLINE)) && !has(&LOG_OUT, page)
}

pub fn is_of_error(url: &Url) -> bool {
    has(&ERROR_URL, &url[Position::BeforePath..])
        || error_text(url).is_some_and(|said| may_be_refusal(&said.replace('_', " ")))
}

/// An app in the browser may get its token at such a path, and that is a good login.
pub fn is_of_login_page(url: &Url) -> bool {
    has(&LOGIN_PATH, url.path()) && tokens_in(url).is_empty()
}
