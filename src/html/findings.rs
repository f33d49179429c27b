//! Findings as sentences, each with its remedy.

use askama::Template;

use super::markup;
use crate::finding::Finding;
use crate::not_checked::NotChecked;
use crate::sentence::Sentence;

#[derive(Template)]
#[template(path = "report/findings.html")]
struct Findings<'a> {
    findings: Vec<&'a Finding>,
}

#[derive(Template)]
#[template(path = "report/not_checked.html")]
struct Gaps<'a> {
    gaps: &'a [NotChecked],
}

/// Text whose commands and settings, which are in backquotes, are set as code.
#[derive(Template)]
#[template(path = "report/sentence.html")]
struct Marked<'a> {
    starts_with_word: bool,
    /// Words and code in turn.
    pieces: Vec<&'a str>,
    command: Option<&'a str>,
    needs_stop: bool,
}

pub fn list<'a>(findings: impl IntoIterator<Item = &'a Finding>) -> String {
    markup(&Findings { findings: findings.into_iter().collect() })
}

pub fn not_checked(gaps: &[NotChecked]) -> String {
    markup(&Gaps { gaps })
}

/// The style sheet gives it its capital, so that its text stays as it is in other formats.
pub fn sentence(text: &str) -> String {
    marked(text, None)
}

pub fn remedy(fix: &Sentence) -> String {
    let (words, command) = fix.split_command();
    marked(&words, command)
}

fn marked(text: &str, command: Option<&str>) -> String {
    let is_paired = text.matches('`').count().is_multiple_of(2);
    let pieces: Vec<&str> = if is_paired { text.split('`').collect() } else { vec![text] };
    // A name such as acsUrl or portal.xml keeps its spelling.
    let first_word = text.split([' ', ',', ':', ';']).next().unwrap_or_default();
    let starts_with_word = first_word.bytes().all(|byte| byte.is_ascii_lowercase());
    let needs_stop = !text.ends_with(['.', '?']);
    markup(&Marked { starts_with_word, pieces, command, needs_stop })
}

/// The path without its folders, which would only tell the reader about someone else's machine.
pub fn file_name(path: &str) -> &str {
    path.rsplit(['/', '\\']).next().unwrap_or(path)
}
