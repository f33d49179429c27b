//! Small helpers for putting users' text into messages.

use std::borrow::Cow;

use crate::sentence::Sentence;

/// Enough for any URL or ID that people compare by eye.
pub(crate) const QUOTED_CHARS: usize = 200;

type Simplify = fn(&str) -> String;

/// The ways in which two values can differ and still look alike, each with what takes it out.
const SMALL_DIFFERENCES: [(&str, Simplify); 5] = [
    ("surrounding white space", |url| url.trim().to_owned()),
    ("letter case", str::to_lowercase),
    ("scheme", |url| url.split_once("://").map_or(url, |(_, rest)| rest).to_owned()),
    ("port", without_port),
    ("a trailing slash", |url| url.trim_end_matches('/').to_owned()),
];

/// Replaces with an escape each character that could move a terminal's cursor or reorder its text,
/// or that would make two different values look the same.
pub fn printable(text: &str) -> Cow<'_, str> {
    escaped(text, |c| c.escape_default().to_string())
}

/// The same, with the escapes of some format.
fn escaped(text: &str, escape: impl Fn(char) -> String) -> Cow<'_, str> {
    let is_hidden = |c: char| steers(c) || matches!(c, '\u{a0}' | '\u{200b}' | '\u{feff}');
    replacing(text, is_hidden, escape)
}

/// For a format that holds data. It escapes only what steers a terminal, and keeps white space.
pub(crate) fn without_steering(text: &str, escape: impl Fn(char) -> String) -> Cow<'_, str> {
    replacing(text, |c| steers(c) && !matches!(c, '\t' | '\n' | '\r'), escape)
}

fn replacing(
    text: &str,
    is_bad: impl Fn(char) -> bool,
    escape: impl Fn(char) -> String,
) -> Cow<'_, str> {
    if !text.contains(&is_bad) {
        return Cow::Borrowed(text);
    }
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        if is_bad(c) { safe += &escape(c) } else { safe.push(c) }
    }
    Cow::Owned(safe)
}

/// Whether the character can move a terminal's cursor, or reorder its text.
fn steers(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// At most `limit` characters, with an ellipsis where some were dropped.
pub(crate) fn shorten(text: &str, limit: usize) -> Cow<'_, str> {
    match text.char_indices().nth(limit) {
        Some((end, _)) => Cow::Owned(format!("{}…", &text[..end])),
        None => Cow::Borrowed(text),
    }
}

/// A value as messages show it: in quotes, and of bounded length. One that has quotes of its own
/// gets curly ones, so that a reader can tell where it ends.
pub(crate) fn quote(value: &str) -> String {
    quote_up_to(value, QUOTED_CHARS)
}

pub(crate) fn quote_up_to(value: &str, most_chars: usize) -> String {
    if holds_private_key(value) {
        return "a private key".to_owned();
    }
    let value = shorten(value, most_chars);
    if value.contains('"') { format!("“{value}”") } else { format!("\"{value}\"") }
}

/// Keys get pasted in the wrong place, and must not be echoed into a log from there.
pub(crate) fn holds_private_key(text: &str) -> bool {
    text.contains("PRIVATE KEY-----")
}

/// `a`, `a and b`, `a, b and c`.
pub(crate) fn join<T: AsRef<str>>(items: impl IntoIterator<Item = T>, last: &str) -> String {
    let items: Vec<String> = items.into_iter().map(|item| item.as_ref().to_owned()).collect();
    match items.split_last() {
        Some((tail, head)) if !head.is_empty() => format!("{} {last} {tail}", head.join(", ")),
        _ => items.concat(),
    }
}

/// `a, b and 7 more`.
pub(crate) fn some_of(items: impl IntoIterator<Item = String>, most: usize) -> String {
    Sentence::some_of(items.into_iter().map(Sentence::from), most).plain()
}

/// A scenario's `key = "value"`, written so that it reads back as that value.
pub(crate) fn toml_line(key: &str, value: &str) -> String {
    format!("{key} = {}", toml_value(&value.replace("${", "$${").into()))
}

/// A value in TOML that a terminal shows as it is, so that it can be copied from there.
pub(crate) fn toml_value(value: &toml::Value) -> String {
    match value.as_str().filter(|text| printable(text) != *text) {
        // TOML's basic strings have JSON's escapes. The TOML crate leaves hidden characters raw.
        Some(text) => escaped(&serde_json::Value::from(text).to_string(), |c| {
            format!("\\u{:04X}", u32::from(c))
        })
        .into_owned(),
        None => value.to_string(),
    }
}

/// The known name that `name` is most likely a misspelling of.
pub(crate) fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let name = shorten(name, QUOTED_CHARS).to_lowercase();
    let similarity = |other: &str| {
        let other = shorten(other, QUOTED_CHARS).to_lowercase();
        let spelling = strsim::normalized_damerau_levenshtein(&name, &other);
        let (short, long) =
            if name.len() < other.len() { (&name, &other) } else { (&other, &name) };
        // A part may be given for the whole: `Department` for `Department__c`, or `subjectType` for
        // `samlSubjectType`.
        if short.len() >= 4 && long.contains(short.as_str()) { spelling.max(0.7) } else { spelling }
    };
    known
        .into_iter()
        .map(|other| (similarity(other), other))
        .filter(|(similarity, _)| *similarity >= 0.6)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, other)| other)
}

/// `did you mean X? ` when there is a likely X, to put in front of a remedy.
pub(crate) fn did_you_mean<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    nearest(name, known).map(|near| format!("did you mean {near}? ")).unwrap_or_default()
}

/// ` (they differ only in …)` for two values that look alike to a person; otherwise empty.
pub(crate) fn near_miss(a: &str, b: &str) -> String {
    if a == b || !are_alike(a, b) {
        return String::new();
    }
    let is_needed = |way: &&str| simplified(a, Some(way)) != simplified(b, Some(way));
    let ways: Vec<&str> = SMALL_DIFFERENCES.iter().map(|(way, _)| *way).filter(is_needed).collect();
    if ways.is_empty() {
        return String::new();
    }
    format!(" (they differ only in {})", join(ways, "and"))
}

/// Whether two values are the same, or a near miss.
pub(crate) fn are_alike(a: &str, b: &str) -> bool {
    simplified(a, None) == simplified(b, None)
}

/// The value with each small difference taken out, but for the one that is `kept`.
fn simplified(value: &str, kept: Option<&str>) -> String {
    let mut value = value.to_owned();
    for (way, take_out) in SMALL_DIFFERENCES {
        if Some(way) != kept {
            value = take_out(&value);
        }
    }
    value
}

fn without_port(url: &str) -> String {
    let start = url.find("://").map_or(0, |scheme| scheme + 3);
    let end = url[start..].find(['/', '?']).map_or(url.len(), |path| start + path);
    match url[start..end].rsplit_once(':') {
        Some((host, port)) if port.parse::<u16>().is_ok() => {
            [&url[..start], host, &url[end..]].concat()
        }
        _ => url.to_owned(),
    }
}

/// Compiles a pattern that is written in this crate. Never give it a user's, since a bad one
/// panics. It must have no look-around: that needs backtracking, which gives up on a long text and
/// then makes `replace_all` panic.
pub(crate) fn pattern(text: &str) -> fancy_regex::Regex {
    debug_assert!(!["(?=", "(?!", "(?<=", "(?<!"].iter().any(|around| text.contains(around)));
    fancy_regex::Regex::new(text).expect("the pattern is valid")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn near_misses_are_named_and_real_differences_are_not() {
        let miss = |other| near_miss("https://sp.test/acs", other);
        assert_eq!(miss("https://sp.test/acs/"), " (they differ only in a trailing slash)");
        assert_eq!(miss("https://SP.test/acs"), " (they differ only in letter case)");
        assert_eq!(miss("http://sp.test:80/acs"), " (they differ only in scheme and port)");
        assert_eq!(miss("https://sp.test/login"), "");
    }

    #[test]
    fn terminal_controls_are_escaped_and_letters_are_kept() {
        assert_eq!(printable("Standard\u{a0}User"), "Standard\\u{a0}User");
        assert_eq!(printable("Zoë\x1b[2J\r\u{202e}"), "Zoë\\u{1b}[2J\\r\\u{202e}");
    }

    #[test]
    fn a_suggested_line_can_be_copied_from_a_terminal() {
        let label = "Log\u{200b}in \"now\"\\\u{7f}\n";
        let line = toml_line("click", label);
        assert_eq!(printable(&line), line);
        assert_eq!(line.parse::<toml::Table>().unwrap()["click"].as_str(), Some(label));
    }

    #[test]
    fn only_a_likely_name_is_suggested() {
        assert_eq!(nearest("acsURl", ["entityUrl", "acsUrl"]), Some("acsUrl"));
        assert_eq!(nearest("colour", ["entityUrl", "acsUrl"]), None);
    }
}
