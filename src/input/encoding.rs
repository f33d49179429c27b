//! From bytes to text, whichever way an editor, a shell or a spreadsheet saved them.

use std::io::Read;

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::limits::Limit;
use crate::finding::{Code, Error, Finding, Result};
use crate::text::quote;

/// The text, and a warning if its encoding had to be guessed.
pub fn decode(bytes: Vec<u8>, limit: Limit) -> Result<(String, Option<Finding>)> {
    if let Some(error) = other_format(&bytes) {
        return Err(error);
    }
    if let Some(encoding) = utf16(&bytes) {
        return Ok((transcode(&mut &bytes[..], encoding, limit)?, None));
    }
    // Text in another encoding is all but never valid UTF-8, whereas declarations go stale.
    let invalid = match String::from_utf8(bytes) {
        Ok(text) => return Ok((text, None)),
        Err(invalid) => invalid,
    };
    let bytes = invalid.as_bytes();
    let first_bad = invalid.utf8_error().valid_up_to();
    if let Some(encoding) = declared(bytes).filter(|encoding| encoding.output_encoding() != UTF_8) {
        return Ok((transcode(&mut &bytes[..], encoding, limit)?, None));
    }
    if bytes.contains(&0) {
        return Err(not_text("binary data", "check that it is the file you meant"));
    }
    let line = 1 + bytes[..first_bad].iter().filter(|byte| **byte == b'\n').count();
    if bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii()) {
        let problem = format!("line {line} is not UTF-8, although other text in the file is");
        let mixed = Finding::error(Code::BadEncoding, problem);
        return Err(mixed
            .fix("it is damaged, or in a code page other than Windows-1252: save it as UTF-8")
            .into());
    }
    let sample = &bytes[first_bad.saturating_sub(12)..bytes.len().min(first_bad + 12)];
    let sample = quote(&WINDOWS_1252.decode_without_bom_handling(sample).0);
    let guess = format!("not UTF-8, so read as Windows-1252: line {line} has {sample}");
    let guess = Finding::warning(Code::EncodingGuessed, guess)
        .fix("if that looks wrong, save the file as UTF-8 (in Excel: CSV UTF-8)");
    Ok((transcode(&mut &bytes[..], WINDOWS_1252, limit)?, Some(guess)))
}

/// Recognises UTF-16 by its byte-order mark, or by the zeros between its first two letters.
pub fn utf16(start: &[u8]) -> Option<&'static Encoding> {
    match start {
        [0xff, 0xfe, 0, 0, ..] => None,
        [0xff, 0xfe, ..] | [1..=255, 0, 1..=255, 0, ..] => Some(UTF_16LE),
        [0xfe, 0xff, ..] | [0, 1..=255, 0, 1..=255, ..] => Some(UTF_16BE),
        _ => None,
    }
}

fn other_format(bytes: &[u8]) -> Option<Error> {
    let (what, remedy) = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => ("UTF-32", "save it as UTF-8"),
        _ if super::starts_as_zip(bytes) && !cfg!(feature = "zip") => {
            ("a ZIP archive or an Excel workbook", "build samlsim with its `zip` feature")
        }
        _ if super::starts_as_zip(bytes) => (
            "a ZIP archive",
            "unpack it, and name the file in it; check, diff and serve take a retrieved zip whole",
        ),
        [0xd0, 0xcf, 0x11, 0xe0, ..] => (
            "an Excel workbook in the old format, or one with a password",
            "in Excel: Save As, with the type .xlsx or CSV UTF-8 and no password",
        ),
        [0xfe, 0xed, 0xfe, 0xed, ..] | [0xce, 0xce, 0xce, 0xce, ..] => (
            "a Java key store",
            "convert it: keytool -importkeystore -srckeystore FILE -destkeystore key.p12 \
             -deststoretype PKCS12",
        ),
        [0x1f, 0x8b, ..] => ("compressed with gzip", "unpack it with gunzip"),
        _ => return None,
    };
    Some(not_text(what, remedy))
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
pub fn transcode(
    input: &mut dyn Read,
    encoding: &'static Encoding,
    limit: Limit,
) -> Result<String> {
    const PIECE: usize = 16 * 1024;
    let mut decoder = encoding.new_decoder_with_bom_removal();
    let mut text = String::new();
    let mut piece = Vec::new();
    let mut decoded = String::new();
    // No byte becomes more than three, so the decoder always has room.
    decoded.reserve(4 * PIECE);
    loop {
        piece.clear();
        decoded.clear();
        let read = input.take(PIECE as u64).read_to_end(&mut piece);
        let is_last = read.map_err(|cause| super::cannot_read(&cause))? < PIECE;
        let (result, _) =
            decoder.decode_to_string_without_replacement(&piece, &mut decoded, is_last);
        limit.check(text.len() + decoded.len())?;
        if text.capacity() - text.len() < decoded.len() {
            // The buffer grows in measured steps, since doubling would ask for twice the limit.
            text.reserve_exact(text.len() / 4 + decoded.len());
        }
        text.push_str(&decoded);
        if result != DecoderResult::InputEmpty {
            let line = 1 + super::newlines(&text);
            let problem = format!("line {line} is not valid {}", encoding.name());
            let damaged = Finding::error(Code::BadEncoding, problem);
            return Err(damaged.fix("the file is damaged or cut off: export it again").into());
        }
        if is_last {
            return Ok(text);
        }
    }
}

fn not_text(what: &str, remedy: &'static str) -> Error {
    Finding::error(Code::BadEncoding, format!("the file is {what}")).fix(remedy).into()
}
