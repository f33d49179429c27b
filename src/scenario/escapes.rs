//! A text as it reads once its escapes are undone, since an SP may echo a secret in any encoding.

use std::ops::Range;

/// JSON in a string in a URL in an HTML attribute has four layers.
const MOST_LAYERS: usize = 4;
/// The longest escape is a surrogate pair, such as `\ud83d\ude00`.
const LONGEST_ESCAPE: usize = 12;

/// One reading of a text.
pub struct Reading {
    pub bytes: Vec<u8>,
    /// Where each byte comes from in the text, and then the text's length. It is empty for the text
    /// itself.
    origins: Vec<usize>,
}

/// The text itself, and then the text with one more layer of escapes undone each time.
pub fn readings(text: &str) -> impl Iterator<Item = Reading> {
    let itself = Reading { bytes: text.into(), origins: Vec::new() };
    std::iter::successors(Some(itself), Reading::unescaped).take(MOST_LAYERS + 1)
}

impl Reading {
    /// The part of the text that these bytes were read from.
    pub fn source_of(&self, found: Range<usize>) -> Range<usize> {
        self.origin(found.start)..self.origin(found.end)
    }

    /// The bytes as text of the same length, with a `?` for each that is not UTF-8.
    pub fn text(&self) -> String {
        let chunks = self.bytes.utf8_chunks();
        chunks.map(|it| it.valid().to_owned() + &"?".repeat(it.invalid().len())).collect()
    }

    fn origin(&self, at: usize) -> usize {
        self.origins.get(at).copied().unwrap_or(at)
    }

    /// There is none if it has no escapes.
    fn unescaped(&self) -> Option<Self> {
        let mut next = Self { bytes: Vec::new(), origins: Vec::new() };
        let mut at = 0;
        while let Some(&byte) = self.bytes.get(at) {
            match escape_at(&self.bytes[at..]) {
                Some((length, bytes)) => {
                    next.bytes.extend(bytes);
                    next.origins.resize(next.bytes.len(), self.origin(at));
                    at += length;
                }
                None => {
                    next.bytes.push(byte);
                    next.origins.push(self.origin(at));
                    at += 1;
                }
            }
        }
        next.origins.push(self.origin(at));
        (next.bytes != self.bytes).then_some(next)
    }
}

/// The length of the escape that `rest` starts with, and what it stands for.
fn escape_at(rest: &[u8]) -> Option<(usize, Vec<u8>)> {
    let start = |length| std::str::from_utf8(rest.get(..length)?).ok();
    match rest {
        [b'%', ..] => Some((3, hex::decode(rest.get(1..3)?).ok()?)),
        // JavaScript has these two, and JSON does not.
        [b'\\', b'x', ..] => Some((4, hex::decode(rest.get(2..4)?).ok()?)),
        [b'\\', b'\'', ..] => Some((2, b"'".to_vec())),
        [b'\\', ..] => [2, 6, LONGEST_ESCAPE].into_iter().find_map(|length| {
            let text: String = serde_json::from_str(&format!("\"{}\"", start(length)?)).ok()?;
            Some((length, text.into_bytes()))
        }),
        [b'&', ..] => {
            let length = rest.iter().take(LONGEST_ESCAPE).position(|byte| *byte == b';')? + 1;
            Some((length, quick_xml::escape::unescape(start(length)?).ok()?.as_bytes().to_vec()))
        }
        _ => None,
    }
}
