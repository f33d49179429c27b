//! Base64, written as Salesforce wraps it and read however it was wrapped.

use std::sync::LazyLock;

use base64::Engine;
use base64::alphabet::STANDARD as ALPHABET;
use base64::engine::general_purpose::{GeneralPurpose, NO_PAD, PAD};

const LENIENT: GeneralPurpose =
    GeneralPurpose::new(&ALPHABET, NO_PAD.with_decode_allow_trailing_bits(true));

/// Every response is encoded once or twice, so this is worth the vector instructions.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
static ENCODER: LazyLock<base64::engine::Simd> =
    LazyLock::new(|| base64::engine::Simd::standard(PAD));
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
static ENCODER: LazyLock<GeneralPurpose> = LazyLock::new(|| GeneralPurpose::new(&ALPHABET, PAD));

pub fn encode(bytes: impl AsRef<[u8]>) -> String {
    ENCODER.encode(bytes)
}

/// The length of a line in MIME.
pub const USUAL_WIDTH: usize = 76;

/// Lines of `width` columns, with no line end after the last.
pub fn encode_wrapped(bytes: &[u8], width: usize, line_end: &str) -> String {
    let text = encode(bytes);
    let mut wrapped = String::with_capacity(text.len() * 9 / 8);
    let mut rest = text.as_str();
    while rest.len() > width {
        wrapped.push_str(&rest[..width]);
        wrapped.push_str(line_end);
        rest = &rest[width..];
    }
    wrapped + rest
}

/// Ignores white space and padding, and takes the URL-safe alphabet too. Text that was cut off
/// gives the bytes that are left, so that their reader can say so.
pub fn decode(text: &str) -> Option<Vec<u8>> {
    let mut symbols: Vec<u8> = text
        .bytes()
        .filter(|byte| !byte.is_ascii_whitespace())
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
