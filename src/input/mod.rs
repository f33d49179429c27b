//! The one way in for outside bytes: reads them within a limit and decodes them to text.

#[cfg(feature = "zip")]
pub mod archive;
pub mod base64;
mod encoding;
pub mod json;
pub mod limits;

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use walkdir::{DirEntry, WalkDir};

use crate::finding::{Code, Error, Finding, Place, Result};
pub use encoding::decode_page;
use limits::Limit;

/// Decoded text, and where it came from.
#[derive(Debug)]
pub struct Source {
    /// Starts at the first line that is not blank, since XML allows nothing before its declaration.
    pub text: String,
    pub place: Place,
    pub warnings: Vec<Finding>,
    first_line: usize,
}

/// Some of a zip's files, each under the zip's path and then its own.
pub type Packed = std::collections::BTreeMap<PathBuf, Vec<u8>>;

/// Finds the line of an offset in a [`Source`], in logarithmic time.
pub struct Lines {
    place: Place,
    first_line: usize,
    ends: Vec<usize>,
}

impl Source {
    pub fn read(path: &Path, limit: Limit) -> Result<Self> {
        Self::decode(Place::file(path.display()), read_file(path, limit)?, limit)
    }

    pub fn from_reader(name: &str, reader: impl Read, limit: Limit) -> Result<Self> {
        let place = Place::file(name);
        let bytes = read_stream(reader, &place, limit)?;
        Self::decode(place, bytes, limit)
    }

    pub fn decode(place: Place, bytes: Vec<u8>, limit: Limit) -> Result<Self> {
        let (mut text, guess) = encoding::decode(bytes, limit).map_err(|error| error.at(&place))?;
        if text.trim_start_matches('\u{feff}').trim_start().starts_with('<') {
            text = normalize_line_ends(text);
        }
        let blank = text.len() - text.trim_start_matches(['\u{feff}', ' ', '\r', '\n']).len();
        let first_line = 1 + newlines(&text[..blank]);
        text.drain(..blank);
        let warnings = guess.map(|warning| warning.at(&place)).into_iter().collect();
        Ok(Self { text, place, warnings, first_line })
    }

    pub fn warn(&mut self, about_the_file: Finding) {
        self.warnings.push(about_the_file.at(&self.place));
    }

    /// The place of one offset. For many, use [`Source::lines`].
    pub fn place_of(&self, offset: usize) -> Place {
        let before = &self.text[..self.text.floor_char_boundary(offset)];
        self.place.line(self.first_line + newlines(before))
    }

    pub fn lines(&self) -> Lines {
        let ends = self.text.match_indices('\n').map(|(offset, _)| offset).collect();
        Lines { place: self.place.clone(), first_line: self.first_line, ends }
    }

    /// Where `part`, which must be a slice of the text, starts in it.
    pub fn offset_of(&self, part: &str) -> usize {
        part.as_ptr() as usize - self.text.as_ptr() as usize
    }
}

impl Lines {
    pub fn place_of(&self, offset: usize) -> Place {
        self.place.line(self.first_line + self.ends.partition_point(|end| *end < offset))
    }
}

/// XML 1.0 section 2.11, done before parsing: the parser misses line ends in comments, in
/// instructions and after some references, and signatures depend on them.
pub fn normalize_line_ends(xml: String) -> String {
    if !xml.contains('\r') {
        return xml;
    }
    // The text is changed in place, since it may be as large as memory allows.
    let mut bytes = xml.into_bytes();
    let mut after_return = false;
    bytes.retain_mut(|byte| {
        let is_second_half = after_return && *byte == b'\n';
        after_return = *byte == b'\r';
        if after_return {
            *byte = b'\n';
        }
        !is_second_half
    });
    String::from_utf8(bytes).expect("only ASCII was changed")
}

pub fn starts_as_zip(bytes: &[u8]) -> bool {
    matches!(bytes, [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..])
}

pub fn newlines(text: &str) -> usize {
    text.bytes().filter(|byte| *byte == b'\n').count()
}

/// The offset of a line and a column in bytes, both counted from 1, as parsers report them.
pub fn offset_at(text: &str, line: usize, column: usize) -> usize {
    let start: usize = text.split_inclusive('\n').take(line.saturating_sub(1)).map(str::len).sum();
    text.floor_char_boundary(start + column.saturating_sub(1))
}

/// A file's bytes, for formats that need not be text. UTF-16 comes as UTF-8.
pub fn read_file(path: &Path, limit: Limit) -> Result<Vec<u8>> {
    let read = || {
        let mut file = File::open(path).map_err(|cause| cannot_read(&cause))?;
        let size = file.metadata().map_or(0, |metadata| metadata.len());
        read_all(&mut file, usize::try_from(size).unwrap_or(usize::MAX), limit)
    };
    read().map_err(|error| error.at(&Place::file(path.display())))
}

pub fn read_stream(mut reader: impl Read, place: &Place, limit: Limit) -> Result<Vec<u8>> {
    read_all(&mut reader, 0, limit).map_err(|error| error.at(place))
}

/// Tools keep stale copies and their own files in hidden folders and in `node_modules`.
fn is_passed_over(name: &str) -> bool {
    name.starts_with('.') || name == "node_modules"
}

/// The files in and below a folder, in order of name.
pub fn files_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let wanted = |entry: &DirEntry| {
        entry.depth() == 0 || !is_passed_over(&entry.file_name().to_string_lossy())
    };
    let mut files = Vec::new();
    for entry in WalkDir::new(folder).sort_by_file_name().into_iter().filter_entry(wanted) {
        let entry = entry.map_err(|cause| {
            let place = Place::file(cause.path().unwrap_or(folder).display());
            cannot_read(&cause.into()).at(&place)
        })?;
        if entry.file_type().is_file() || (entry.path_is_symlink() && entry.path().is_file()) {
            files.push(entry.into_path());
        }
    }
    Ok(files)
}

/// Reads to the end, or to one byte past the limit: a pipe or a device may have no end.
pub fn read_bounded(reader: &mut dyn Read, bytes: &mut Vec<u8>, limit: Limit) -> io::Result<()> {
    let mut reader = reader.take(limit.max as u64 + 1);
    // The buffer grows in measured steps, since doubling would ask for twice the limit.
    loop {
        let step = (bytes.capacity() - bytes.len()).max(bytes.len() / 4).max(8192);
        bytes.try_reserve_exact(step)?;
        if reader.by_ref().take(step as u64).read_to_end(bytes)? < step {
            return Ok(());
        }
    }
}

fn read_all(reader: &mut dyn Read, expected: usize, limit: Limit) -> Result<Vec<u8>> {
    let mut start = Vec::new();
    reader.take(4).read_to_end(&mut start).map_err(|cause| cannot_read(&cause))?;
    let reader = &mut start.as_slice().chain(reader);
    // Decoded on the way in, so that the limit counts text and not the two bytes of each letter.
    if let Some(encoding) = encoding::utf16(&start) {
        return encoding::transcode(reader, encoding, limit).map(String::into_bytes);
    }
    limit.check(expected)?;
    let mut bytes = Vec::with_capacity(expected + 1);
    read_bounded(reader, &mut bytes, limit).map_err(|cause| cannot_read(&cause))?;
    limit.check(bytes.len())?;
    Ok(bytes)
}

fn cannot_read(cause: &io::Error) -> Error {
    let (problem, help) = match cause.kind() {
        io::ErrorKind::NotFound => ("no such file".to_owned(), "check the path"),
        io::ErrorKind::IsADirectory => ("this is a folder".to_owned(), "name a file in it"),
        _ => (format!("cannot be read: {cause}"), "check the file and its permissions"),
    };
    Finding::error(Code::CannotRead, problem).fix(help).into()
}
