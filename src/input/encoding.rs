//! From bytes to text, whichever way an editor, a shell or a spreadsheet saved them.

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::limits::Limit;
use crate::finding::{Error, Finding, Result};
use crate::text::quote;

/// The text, and a warning if its encoding had to be guessed.
pub fn decode(bytes: Vec<u8>, limit: Limit) -> Result<(String, Option<Finding>)> {
    match bytes[..] {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => return Err(not_text("UTF-32")),
        [b'P', b'K', 3, 4, ..] => return Err(not_text("a ZIP archive or an Excel workbook")),
        [0xd0, 0xcf, 0x11, 0xe0, ..] => return Err(not_text("an Excel workbook")),
        [0x1f, 0x8b, ..] => return Err(not_text("compressed with gzip")),
        _ => {}
    }
    let marked = Encoding::for_bom(&bytes).map(|(encoding, _)| encoding).or(match bytes[..] {
        [1..=255, 0, 1..=255, 0, ..] => Some(UTF_16LE),
        [0, 1..=255, 0, 1..=255, ..] => Some(UTF_16BE),
        _ => None,
    });
    if let Some(encoding) = marked.filter(|encoding| *encoding != UTF_8) {
        return Ok((transcode(&bytes, encoding, limit)?, None));
    }
    // Text in another encoding is all but never valid UTF-8, whereas declarations go stale.
    let invalid = match String::from_utf8(bytes) {
        Ok(text) => return Ok((text, None)),
        Err(invalid) => invalid,
    };
    let (bytes, first_bad) = (invalid.as_bytes(), invalid.utf8_error().valid_up_to());
    if let Some(encoding) = declared(bytes).filter(|encoding| encoding.output_encoding() != UTF_8) {
        return Ok((transcode(bytes, encoding, limit)?, None));
    }
    if bytes.contains(&0) {
        return Err(not_text("binary data"));
    }
    let line = 1 + bytes[..first_bad].iter().filter(|byte| **byte == b'\n').count();
    if bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii()) {
        let problem = format!("line {line} is not UTF-8, although other text in the file is");
        let mixed = Finding::error("bad-encoding", problem);
        return Err(mixed
            .help("it is damaged, or in a code page other than Windows-1252: save it as UTF-8")
            .into());
    }
    let sample = &bytes[first_bad.saturating_sub(12)..bytes.len().min(first_bad + 12)];
    let sample = quote(&WINDOWS_1252.decode_without_bom_handling(sample).0);
    let guess = format!("not UTF-8, so read as Windows-1252: line {line} has {sample}");
    let guess = Finding::warning("encoding-guessed", guess)
        .help("if that looks wrong, save the file as UTF-8 (in Excel: CSV UTF-8)");
    Ok((transcode(bytes, WINDOWS_1252, limit)?, Some(guess)))
}

/// A web page, in the encoding that its Content-Type or its `<meta>` names. Like a browser, it
/// never fails.
pub fn decode_page(bytes: &[u8], content_type: &str) -> String {
    let content_type = content_type.to_ascii_lowercase();
    let named = content_type.split_once("charset").and_then(|(_, rest)| first_label(rest));
    // A page that could be read to find its `<meta>` is not UTF-16, whatever that says.
    let encoding = named.or_else(|| declared(bytes).map(Encoding::output_encoding));
    encoding.unwrap_or(UTF_8).decode(bytes).0.into_owned()
}

/// The encoding named by an XML declaration or by an HTML page's `charset`.
fn declared(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(1024)]).to_ascii_lowercase();
    let (_, rest) = match head.trim_start().strip_prefix('<')?.strip_prefix("?xml") {
        Some(declaration) => declaration.split_once("?>")?.0.split_once("encoding")?,
        None => head.split_once("charset")?,
    };
    first_label(rest)
}

fn first_label(text: &str) -> Option<&'static Encoding> {
    let label = text.split(['=', '"', '\'', ' ', '>', ';', '/']).find(|part| !part.is_empty())?;
    Encoding::for_label(label.as_bytes())
}

/// Decodes piece by piece, since decoding at once reserves three times the input.
fn transcode(mut bytes: &[u8], encoding: &'static Encoding, limit: Limit) -> Result<String> {
    let mut decoder = encoding.new_decoder_with_bom_removal();
    let mut text = String::new();
    loop {
        text.reserve_exact(text.len() / 4 + 4096);
        let (result, read) = decoder.decode_to_string_without_replacement(bytes, &mut text, true);
        limit.check(text.len())?;
        match result {
            DecoderResult::InputEmpty => return Ok(text),
            DecoderResult::OutputFull => bytes = &bytes[read..],
            DecoderResult::Malformed(..) => {
                let line = 1 + super::newlines(&text);
                let problem = format!("line {line} is not valid {}", encoding.name());
                let damaged = Finding::error("bad-encoding", problem);
                return Err(damaged.help("the file is damaged or cut off: export it again").into());
            }
        }
    }
}

fn not_text(what: &str) -> Error {
    Finding::error("bad-encoding", format!("the file is {what}"))
        .help("save or unpack it as UTF-8 text (in Excel: Save As, CSV UTF-8)")
        .into()
}
