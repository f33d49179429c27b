//! Base64, written as Salesforce wraps it and read however it was wrapped.

use base64::Engine;
use base64::alphabet::STANDARD as ALPHABET;
use base64::engine::general_purpose::{GeneralPurpose, NO_PAD, STANDARD};

const LENIENT: GeneralPurpose =
    GeneralPurpose::new(&ALPHABET, NO_PAD.with_decode_allow_trailing_bits(true));

pub fn encode(bytes: impl AsRef<[u8]>) -> String {
    STANDARD.encode(bytes)
}

/// Lines of 76 columns, with no line end after the last.
pub fn encode_wrapped(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len() * 3 / 2);
    for line in bytes.chunks(76 / 4 * 3) {
        if !text.is_empty() {
            text.push('\n');
        }
        STANDARD.encode_string(line, &mut text);
    }
    text
}

/// Ignores white space and padding, and takes the URL-safe alphabet too. Text that was cut off
/// gives the bytes that are left, so that their reader can say so.
pub fn decode(text: &str) -> Option<Vec<u8>> {
    let mut symbols: Vec<u8> = (text.bytes().filter(|byte| !byte.is_ascii_whitespace()))
        .map(|byte| match byte {
            b'-' => b'+',
            b'_' => b'/',
            other => other,
        })
        .collect();
    while symbols.pop_if(|last| *last == b'=').is_some() {}
    if symbols.len() % 4 == 1 {
        symbols.pop_if(|last| ALPHABET.as_str().contains(char::from(*last)));
    }
    LENIENT.decode(symbols).ok()
}
