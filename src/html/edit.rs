//! What a case changed in a response, marked against the good one.

use std::sync::LazyLock;

use askama::Template;
use fancy_regex::{Captures, Regex};
use similar::{ChangeTag, TextDiff};

use super::markup;
use crate::idp::Response;
use crate::inspect::{Inspector, SignatureReport};
use crate::text::pattern;

const LINES_OF_CONTEXT: usize = 2;

/// These differ between any two responses. With its signature values, a response could also be
/// taken from the page and used.
static RANDOM: LazyLock<Regex> = LazyLock::new(|| {
    let id = r##"(ID="_|URI="#_|Id="_)[0-9a-f]{32,}"##;
    pattern(&format!(r"{id}|(DigestValue>|SignatureValue>|CipherValue>)[^<]{{20,}}"))
});
static CERTIFICATE: LazyLock<Regex> = LazyLock::new(|| pattern(r"X509Certificate>([^<]{20,})"));

#[derive(Template)]
#[template(path = "report/edit.html")]
struct Edit {
    /// Each is a run of lines around a change.
    hunks: Vec<Vec<Line>>,
}

struct Line {
    tag: ChangeTag,
    /// The line in pieces. A piece is marked true if it is what differs.
    pieces: Vec<(bool, String)>,
}

pub fn marked([good, sent]: &[Response; 2]) -> String {
    let (good, sent) = (for_reading(good), for_reading(sent));
    let diff = TextDiff::from_lines(&good, &sent);
    let line = |change: similar::InlineChange<'_, str>| {
        let pieces =
            change.iter_strings_lossy().map(|(differs, text)| (differs, text.replace('\n', "")));
        Line { tag: change.tag(), pieces: pieces.collect() }
    };
    let hunk =
        |ops: Vec<_>| ops.iter().flat_map(|op| diff.iter_inline_changes(op)).map(line).collect();
    let hunks: Vec<Vec<Line>> = diff.grouped_ops(LINES_OF_CONTEXT).into_iter().map(hunk).collect();
    if hunks.is_empty() { String::new() } else { markup(&Edit { hunks }) }
}

/// The response as a reader needs it: decrypted, and headed by a summary of its signatures and its
/// encryption.
fn for_reading(response: &Response) -> String {
    let mut inspector = Inspector::new(crate::time::Time::UNIX_EPOCH);
    inspector.content_keys.extend(response.content_key);
    let reports = inspector.inspect("the response", response.message().xml().as_bytes());
    let Some(report) = reports.ok().and_then(|mut all| all.pop()) else { return String::new() };
    let mut lines: Vec<String> = report.signatures.iter().map(verdict).collect();
    let encryption = report.rows(None).into_iter().filter(|(label, _)| *label == "Encryption");
    lines.extend(encryption.map(|(_, how)| format!("<!-- Encrypted {how} -->")));
    let after_data = response.message().xml().split_once("EncryptedData>").map(|(_, rest)| rest);
    let has_key_beside = after_data.is_some_and(|rest| rest.contains("EncryptedKey"));
    lines.extend(
        has_key_beside.then(|| "<!-- The EncryptedKey stands beside the data -->".to_owned()),
    );
    let has_returns = response.message().xml().contains("&#13;");
    lines.extend(
        has_returns.then(|| "<!-- It has carriage returns, written as &#13; -->".to_owned()),
    );
    let xml = report.to_xml();
    let xml = RANDOM.replace_all(&xml, "${1}${2}…");
    let in_short = |found: &Captures<'_, str>| {
        format!("X509Certificate>(hash {})", hex::encode(&crate::keys::sha256(&found[1])[..4]))
    };
    lines.push(CERTIFICATE.replace_all(&xml, in_short).into_owned());
    lines.join("\n") + "\n"
}

fn verdict(signature: &SignatureReport) -> String {
    let outcome = match (signature.digest_valid, signature.signature_valid) {
        (Some(false), _) => "does not match what it signs",
        (_, Some(false)) => "has a wrong value",
        _ if signature.valid == Some(true) => "verifies with its own certificate",
        _ => "cannot be verified",
    };
    format!("<!-- The {}'s signature {outcome} -->", signature.element)
}
