//! Files that are written whole or not at all.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::finding::{Error, Finding, Place, Result};

/// A file that takes its name only on [`commit`](Self::commit). Dropped before that, it leaves
/// nothing behind, and any earlier file of that name is untouched.
#[derive(Debug)]
pub struct AtomicFile {
    path: PathBuf,
    target: Target,
}

#[derive(Debug)]
enum Target {
    Staged(NamedTempFile),
    /// A device or a pipe, which a rename would replace rather than write to.
    Direct(File),
}

/// Who may read a new file.
#[derive(Clone, Copy)]
pub(crate) enum Access {
    Shared,
    OwnerOnly,
}

impl AtomicFile {
    /// Starts a file that will replace `path`.
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let open = || match fs::metadata(path) {
            Ok(old) if !old.is_file() => {
                let file = File::options().write(true).open(path)?;
                Ok(Self { path: path.to_owned(), target: Target::Direct(file) })
            }
            Ok(old) => {
                // A symbolic link stays one, and the file keeps its permissions.
                let path = fs::canonicalize(path)?;
                let staged = stage(&path, Access::OwnerOnly)?;
                staged.as_file().set_permissions(old.permissions())?;
                Ok(Self { path, target: Target::Staged(staged) })
            }
            Err(_) => {
                let target = Target::Staged(stage(path, Access::Shared)?);
                Ok(Self { path: path.to_owned(), target })
            }
        };
        open().map_err(|cause| cannot_write(path, &cause))
    }

    /// Writes `content` and commits.
    pub fn finish(mut self, content: impl AsRef<[u8]>) -> Result<()> {
        self.write_all(content.as_ref()).map_err(|cause| cannot_write(&self.path, &cause))?;
        self.commit()
    }

    /// Gives the file its name.
    pub fn commit(self) -> Result<()> {
        let Target::Staged(staged) = self.target else { return Ok(()) };
        let rename = || {
            staged.as_file().sync_all()?;
            staged.persist(&self.path)?;
            Ok(())
        };
        rename().map_err(|cause| cannot_write(&self.path, &cause))
    }
}

impl Write for AtomicFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match &mut self.target {
            Target::Staged(staged) => staged.as_file().write(bytes),
            Target::Direct(file) => file.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Creates a file and its folder. Fails with `AlreadyExists` rather than replace a file.
pub(crate) fn create_new(path: &Path, content: &[u8], access: Access) -> io::Result<()> {
    fs::create_dir_all(folder_of(path))?;
    let staged = stage(path, access)?;
    staged.as_file().write_all(content)?;
    staged.as_file().sync_all()?;
    staged.persist_noclobber(path)?;
    Ok(())
}

/// Creates all of the files or none, and replaces nothing.
pub(crate) fn create_all(files: &[(PathBuf, &[u8], Access)]) -> Result<()> {
    for (done, (path, content, access)) in files.iter().enumerate() {
        let Err(cause) = create_new(path, content, *access) else { continue };
        for (created, ..) in &files[..done] {
            let _ = fs::remove_file(created);
        }
        if path.symlink_metadata().is_err() {
            return Err(cannot_write(path, &cause));
        }
        let exists = Finding::error("file-exists", "the file already exists; nothing was written")
            .help("choose another folder, or move the file away first");
        return Err(exists.at(&Place::file(path.display())).into());
    }
    Ok(())
}

pub(crate) fn cannot_write(path: &Path, cause: &io::Error) -> Error {
    // The cause's own text would name the staging file, which means nothing to the user.
    Finding::error("cannot-write", format!("cannot write the file: {}", cause.kind()))
        .help("check that its folder exists, is writable and has free space")
        .at(&Place::file(path.display()))
        .into()
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// A temporary file beside `path`, since a rename cannot cross file systems.
fn stage(path: &Path, access: Access) -> io::Result<NamedTempFile> {
    let mut builder = tempfile::Builder::new();
    let mode = match access {
        Access::Shared => 0o666,
        Access::OwnerOnly => 0o600,
    };
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(mode));
    #[cfg(not(unix))]
    let _ = mode;
    builder.prefix(".samlsim-").tempfile_in(folder_of(path))
}
