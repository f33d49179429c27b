//! PEM as it arrives: re-wrapped, indented, on one line, or with its line ends spelt `\n`.

use std::path::Path;

use crate::finding::{Place, Result};
use crate::input::{self, Source, base64, limits};

/// A key or certificate file.
pub enum Material {
    Der(Vec<u8>),
    Text(String),
}

pub fn read(path: &Path) -> Result<Material> {
    let bytes = input::read_file(path, limits::SETTINGS_FILE)?;
    // An ASN.1 SEQUENCE of long or indefinite length, which no text starts with.
    if let [0x30, 0x80..=0x84, ..] = bytes[..] {
        return Ok(Material::Der(bytes));
    }
    let source = Source::decode(Place::file(path.display()), bytes, limits::SETTINGS_FILE)?;
    Ok(Material::Text(source.text))
}

/// The label and body of each block. One with no END line runs to the end of the text.
pub fn blocks(text: &str) -> impl Iterator<Item = (&str, &str)> {
    text.split("-----BEGIN ").skip(1).filter_map(|block| {
        let (label, rest) = block.split_once("-----")?;
        Some((label, rest.split("-----END").next()?))
    })
}

pub fn decode_body(body: &str) -> Option<Vec<u8>> {
    base64::decode(&body.replace("\\r", "").replace("\\n", "").replace('\u{a0}', ""))
}
