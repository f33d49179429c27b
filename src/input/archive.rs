//! ZIP archives, read in memory and within limits.

use std::fs::File;
use std::io::{self, BufReader, Cursor, Read};
use std::path::{Path, PathBuf};

use zip::ZipArchive;

use super::limits::{self, Limit};
use super::{Packed, cannot_read, is_passed_over, read_bounded, starts_as_zip};
use crate::finding::{Code, Error, Finding, Place, Result};
use crate::text::shorten;

/// Only a plain file is looked into, since a pipe can be read only once.
pub fn is_zip(path: &Path) -> bool {
    let mut start = [0; 4];
    path.is_file()
        && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && starts_as_zip(&start)
}

/// Inflates everything and keeps nothing, since the sizes that an archive states may be false.
pub fn check_unpacked_size(bytes: &[u8], limit: Limit) -> Result<()> {
    let mut zip = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    limits::ARCHIVE_ENTRIES.check(zip.len())?;
    let mut total = 0;
    for index in 0..zip.len() {
        let mut entry = zip.by_index(index).map_err(damaged)?.take(limit.max as u64 + 1);
        total += io::copy(&mut entry, &mut io::sink()).map_err(damaged)? as usize;
        limit.check(total)?;
    }
    Ok(())
}

/// Reads the settings files that are `wanted`, and no others.
pub fn read(path: &Path, wanted: impl Fn(&Path) -> bool) -> Result<Packed> {
    let read = || {
        let file = File::open(path).map_err(|cause| cannot_read(&cause))?;
        let mut zip = ZipArchive::new(BufReader::new(file)).map_err(damaged)?;
        limits::ARCHIVE_ENTRIES.check(zip.len())?;
        let mut files = Packed::new();
        let mut total = 0;
        for index in 0..zip.len() {
            let name = entry_name(&mut zip, index)?;
            let Some(name) = name.map(|name| path.join(name)).filter(|name| wanted(name)) else {
                continue;
            };
            let mut bytes = Vec::new();
            let mut entry = zip.by_index(index).map_err(damaged)?;
            read_bounded(&mut entry, &mut bytes, limits::SETTINGS_FILE).map_err(damaged)?;
            bytes.shrink_to_fit();
            total += bytes.len();
            limits::ARCHIVE.check(total)?;
            files.insert(name, bytes);
        }
        Ok(files)
    };
    read().map_err(|error: Error| error.at(&Place::file(path.display())))
}

/// `None` for a folder, and for what would be passed over in a folder.
fn entry_name(zip: &mut ZipArchive<BufReader<File>>, index: usize) -> Result<Option<PathBuf>> {
    let entry = zip.by_index_raw(index).map_err(damaged)?;
    // Windows tools write backslashes.
    let name = String::from_utf8_lossy(entry.name_raw()).replace('\\', "/");
    let parts = || name.split('/').filter(|part| !matches!(*part, "" | "."));
    let is_wanted = !name.ends_with('/') && !parts().any(is_passed_over);
    Ok(is_wanted.then(|| parts().collect()))
}

fn damaged(cause: impl ToString) -> Error {
    let problem = format!("the ZIP archive cannot be read: {}", shorten(&cause.to_string(), 120));
    Finding::error(Code::CannotRead, problem)
        .fix("it is cut off, damaged or has a password: fetch it again, or unpack it")
        .into()
}
