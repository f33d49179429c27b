//! What an error page may speak of: the English words for each topic, and how to confirm it.
//!
//! The words are those of SAML and of HTTP, and no one product's sentences.

use std::sync::LazyLock;

use fancy_regex::Regex;

use crate::text::pattern;

macro_rules! topics {
    ($($topic:ident: $words:expr, $confirmation:literal;)*) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub enum Topic { $($topic,)* }

        static WORDS: LazyLock<Vec<Regex>> =
            LazyLock::new(|| vec![$(pattern(&format!(r"(?i)\b(?:{})", $words)),)*]);

        impl Topic {
            /// What to do to see whether a cause of this kind is the true one.
            pub fn confirmation(self) -> &'static str {
                match self { $(Self::$topic => $confirmation,)* }
            }
        }
    };
}

topics! {
    Certificate: r"signatures?\b|certificate|cert\b|x\.?509|fingerprint|signing key|untrusted",
        "compare its fingerprint with that of the certificate which the SP has for the IdP";
    Algorithm: r"algorithm|(?:rsa-?)?sha-?1\b|(?:digest|signature) ?method",
        "sign with SHA256, and log in again";
    WhatIsSigned: r"(?:not|be) signed|unsigned|(?:no|missing) signature|signature (?:is )?(?:missing|required)",
        "see which elements the SP's settings want signed";
    Issuer: r"issuer|(?:unknown|unsupported|no|invalid) (?:idp|identity provider|entity)|metadata\b.{0,60}(?:not found|for)|connection not found",
        "compare it, letter by letter, with the IdP's entity ID in the SP's settings";
    Audience: r"audience|(?:intended|meant) for",
        "compare it, letter by letter, with the SP's own entity ID";
    AcsUrl: r"recipient|destination|received at|acs ?url|assertion ?consumer ?service",
        "compare it with the ACS URL in the SP's own metadata";
    Clock: r"expired|not yet valid|not ?before|not ?on ?or ?after|clock|skew|timestamp|too (?:old|early|late)|in the future|issue ?instant",
        "compare the SP's clock with the IdP's";
    Request: r"in ?response ?to|unsolicited|idp.initiated|(?:relay ?)?state\b|(?:no|not the|unknown|matching|original) (?:\w+ )?request|request id|cookie|session\b.{0,30}(?:lost|not found|missing)",
        "start one login at the SP, in a new private window, and see in its log whether it finds its request";
    Session: r"session|cookie",
        "see in the browser's tools whether the SP's cookie is kept, and sent with the next request";
    Replay: r"replay|already (?:been )?(?:used|processed|consumed)|duplicate assertion",
        "log in again from the start, without a reload";
    Encryption: r"(?:de|en|unen)crypt|private ?key|cipher",
        "turn the policy's encryption off or on, and log in again";
    NameId: r"name ?id|name identifier|subject\b",
        "compare its value and its format with what the SP's settings or documentation ask for";
    AuthnContext: r"authn ?context|authentication context",
        "have the SP ask for no authentication context, and log in again";
    Attributes: r"attribute|claim|(?:missing|no|required)\b.{0,30}\b(?:e-?mail|\w*name|uid|role|group)|(?:e-?mail|\w*name|uid)\b.{0,20}(?:required|missing|blank|empty)",
        "compare the response's attributes with those that the SP's settings map";
    Account: r"(?:no (?:such )?|unknown )(?:user|account)|(?:user|account)\b.{0,60}(?:not found|not exist|unknown|disabled|inactive|locked|suspended|already exists)|not (?:registered|provisioned|invited)|seats?\b|licen[sc]e",
        "look the user up at the SP, by that very value";
    Size: r"too (?:large|long|big)|size limit",
        "log in as a user with fewer or shorter values";
    Characters: r"encoding|codec|utf-?8|ascii|unicode|(?:invalid|illegal) (?:character|byte)",
        "log in as a user whose values are all ASCII";
    Filter: r"csrf|xsrf|authenticity|forgery|cors\b|origin\b",
        "exempt the ACS from that filter, and log in again";
    Access: r"insufficient privileges|no access|not have (?:access|permission)|access denied",
        "read the login's entry in Setup, under Identity Provider Event Log";
    Site: r"site\b|communit(?:y|ies)|portal|insufficient privileges",
        "have the user start at the other URL";
    Logout: r"name ?id|session|principal",
        "have the sender repeat the login's NameID whole, and log out again";
}

/// The words of the page where a login failed, and any error in the URLs that led there.
#[derive(Default)]
pub struct ErrorText {
    text: String,
    /// The same with `invalid_signature` as two words.
    words: String,
}

impl ErrorText {
    pub fn new(text: String) -> Self {
        Self { words: text.replace('_', " "), text }
    }

    /// Where it first speaks of the topic, and in which words.
    pub fn mention(&self, topic: Topic) -> Option<(usize, &str)> {
        let found = WORDS[topic as usize].find(&self.words).ok()??;
        Some((found.start(), found.as_str()))
    }

    /// Whether it has the value whole. An entity ID is often the start of other URLs.
    pub fn repeats(&self, value: &str) -> bool {
        let mut values = self.text.split(|c: char| c.is_whitespace() || "\"'`<>[](),;".contains(c));
        values.any(|it| !it.is_empty() && it.trim_end_matches(['.', ':']) == value)
    }
}
