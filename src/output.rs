//! Files that are written whole or not at all.

use std::fs::{self, File, Permissions};
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::cleanup::CleanupGuard;
use crate::finding::{Code, Error, Finding, Place, Result};

/// A file that takes its name only on [`commit`](Self::commit). Dropped before that, it leaves
/// nothing behind, and any earlier file of that name is untouched.
#[derive(Debug)]
pub struct AtomicFile {
    path: PathBuf,
    target: Target,
}

#[derive(Debug)]
enum Target {
    /// Only its owner can read it until it is whole and gets these permissions.
    Staged(Staged, Permissions),
    /// A device, a pipe or an open descriptor, which a rename would replace rather than write to.
    Direct(File),
}

type Staged = CleanupGuard<NamedTempFile>;

/// Who may read a new file.
#[derive(Clone, Copy)]
pub(crate) enum Access {
    Shared,
    OwnerOnly,
}

impl AtomicFile {
    /// Starts a file that will replace `path`.
    ///
    /// # Errors
    /// If its folder is not there, or cannot be written to.
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let open = || {
            let destination = follow_links(path)?;
            let old = fs::metadata(&destination).ok();
            if is_descriptor(&destination) || old.as_ref().is_some_and(|old| !old.is_file()) {
                // Appending keeps what `>>` has kept.
                let file = File::options().append(true).open(path)?;
                return Ok(Self { path: destination, target: Target::Direct(file) });
            }
            let permissions = match old {
                Some(old) => old.permissions(),
                None => usual_permissions(&destination)?,
            };
            let staged = stage(&destination, Access::OwnerOnly)?;
            Ok(Self { path: destination, target: Target::Staged(staged, permissions) })
        };
        open().map_err(|cause| cannot_write(path, &cause))
    }

    /// Writes `content` and commits.
    ///
    /// # Errors
    /// If the disk is full, or as [`AtomicFile::commit`].
    pub fn finish(mut self, content: impl AsRef<[u8]>) -> Result<()> {
        self.write_all(content.as_ref()).map_err(|cause| cannot_write(&self.path, &cause))?;
        self.commit()
    }

    /// Gives the file its name.
    ///
    /// # Errors
    /// If it cannot be flushed or renamed.
    pub fn commit(self) -> Result<()> {
        let Target::Staged(staged, permissions) = self.target else { return Ok(()) };
        let place = |staged: &mut NamedTempFile| {
            if take_owner(staged.as_file(), &self.path).is_err() {
                // Only root can give a file away, so someone else's is written where it is.
                staged.rewind()?;
                return io::copy(staged, &mut File::create(&self.path)?).map(drop);
            }
            staged.as_file().set_permissions(permissions)?;
            staged.as_file().sync_all()?;
            fs::rename(staged.path(), &self.path)?;
            staged.disable_cleanup(true);
            Ok(())
        };
        with_file(&staged, place).map_err(|cause| cannot_write(&self.path, &cause))
    }
}

impl Write for AtomicFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match &mut self.target {
            Target::Staged(staged, _) => with_file(staged, |staged| staged.as_file().write(bytes)),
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
    with_file(&staged, |staged| {
        staged.as_file().write_all(content)?;
        staged.as_file().sync_all()
    })?;
    let persist = |staged: NamedTempFile| staged.persist_noclobber(path).map(drop);
    staged.finish(persist).ok_or(io::ErrorKind::Interrupted)?.map_err(|failure| failure.error)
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
        let exists =
            Finding::error(Code::FileExists, "the file already exists; nothing was written")
                .fix("choose another folder, or move the file away first");
        return Err(exists.at(&Place::file(path.display())).into());
    }
    Ok(())
}

pub(crate) fn cannot_write(path: &Path, cause: &io::Error) -> Error {
    // The cause's own text would name the staging file, which means nothing to the user.
    Finding::error(Code::CannotWrite, format!("cannot write the file: {}", cause.kind()))
        .fix("check that its folder exists, is writable and has free space")
        .at(&Place::file(path.display()))
        .into()
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// A temporary file beside `path`, since a rename cannot cross file systems.
fn stage(path: &Path, access: Access) -> io::Result<Staged> {
    let mut builder = tempfile::Builder::new();
    let mode = match access {
        Access::Shared => 0o666,
        Access::OwnerOnly => 0o600,
    };
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(mode));
    #[cfg(not(unix))]
    let _ = mode;
    CleanupGuard::new(|| builder.prefix(".samlsim-").tempfile_in(folder_of(path)))
}

/// Finds what the umask allows by making a file, which is the only safe way to see it.
fn usual_permissions(path: &Path) -> io::Result<Permissions> {
    let sample = stage(path, Access::Shared)?;
    Ok(with_file(&sample, |file| file.as_file().metadata())?.permissions())
}

fn with_file<T>(
    staged: &Staged,
    action: impl FnOnce(&mut NamedTempFile) -> io::Result<T>,
) -> io::Result<T> {
    staged.with(action).unwrap_or_else(|| Err(io::Error::other("the process is ending")))
}

/// A symbolic link stays one, even when nothing is at its end yet.
fn follow_links(path: &Path) -> io::Result<PathBuf> {
    const MOST_LINKS: usize = 40;
    let mut path = path.to_owned();
    for _ in 0..MOST_LINKS {
        match fs::read_link(&path) {
            Ok(target) if !is_descriptor(&path) => path = folder_of(&path).join(target),
            _ => return Ok(path),
        }
    }
    Err(io::ErrorKind::InvalidFilename.into())
}

/// Such as `/dev/fd/1`, where `/dev/stdout` leads.
fn is_descriptor(path: &Path) -> bool {
    let folder = folder_of(path).canonicalize().unwrap_or_default();
    folder.ends_with("fd") && (folder.starts_with("/dev") || folder.starts_with("/proc"))
}

#[cfg(unix)]
fn take_owner(staged: &File, old: &Path) -> io::Result<()> {
    use std::os::unix::fs::{MetadataExt, fchown};
    let Ok(old) = fs::metadata(old) else { return Ok(()) };
    let new = staged.metadata()?;
    if (new.uid(), new.gid()) == (old.uid(), old.gid()) {
        return Ok(());
    }
    fchown(staged, Some(old.uid()), Some(old.gid()))
}

#[cfg(not(unix))]
fn take_owner(_: &File, _: &Path) -> io::Result<()> {
    Ok(())
}
