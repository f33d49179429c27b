//! PEM as it arrives: re-wrapped, indented, on one line, or with its line ends spelt `\n`.

use std::path::Path;

use crate::finding::{Place, Result};
use crate::input::{self, Source, base64, limits};

/// A key or certificate file.
pub enum Material {
    Der(Vec<u8>),
    Text(String),
}

/// Key material, and where it came from.
pub struct Given {
    pub material: Material,
    pub place: Place,
}

impl Given {
    pub fn from_file(path: &Path) -> Result<Self> {
        Self::new(Place::file(path.display()), input::read_file(path, limits::SETTINGS_FILE)?)
    }

    /// `name` stands for the file's name in messages.
    pub fn from_bytes(name: &str, bytes: &[u8]) -> Result<Self> {
        let place = Place::file(name);
        let bytes = input::read_stream(bytes, &place, limits::SETTINGS_FILE)?;
        Self::new(place, bytes)
    }

    fn new(place: Place, bytes: Vec<u8>) -> Result<Self> {
        // An ASN.1 SEQUENCE of long or indefinite length, which no text starts with.
        if let [0x30, 0x80..=0x84, ..] = bytes[..] {
            return Ok(Self { material: Material::Der(bytes), place });
        }
        let source = Source::decode(place, bytes, limits::SETTINGS_FILE)?;
        Ok(Self { material: Material::Text(source.text), place: source.place })
    }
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
