//! The old side of `diff --git`: a path as it was at some revision.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use tempfile::TempDir;

use crate::cleanup::CleanupGuard;
use crate::finding::{Code, Error, Finding, Place, Result};
use crate::output::cannot_write;
use crate::salesforce::project::PROJECT_FILE;
use crate::text::{quote, shorten};

/// A copy in a temporary folder. The repository, its index and the working tree are not touched.
pub struct Checkout {
    /// The copy of the path that was asked for.
    pub path: PathBuf,
    revision: String,
    /// What stands for the top of the repository.
    root: PathBuf,
    _folder: CleanupGuard<TempDir>,
}

impl Checkout {
    pub fn new(revision: &str, given: &Path) -> Result<Self> {
        let failed = |problem: String, fix: &'static str| {
            Error::from(
                Finding::error(Code::CannotRead, problem)
                    .fix(fix)
                    .at(&Place::file(given.display())),
            )
        };
        let real_path = |path: &Path| {
            path.canonicalize().map_err(|cause| {
                failed(format!("cannot open it: {}", cause.kind()), "check the path")
            })
        };
        let path = real_path(given)?;
        let nearest_folder = path.ancestors().find(|it| it.is_dir()).unwrap_or(&path);
        let top = run(git(nearest_folder).args(["rev-parse", "--show-toplevel"]))
            .map_err(|said| failed(said, "--git needs git, and a path inside a repository"))?;
        let top = real_path(Path::new(&top))?;
        let commit = format!("{revision}^{{commit}}");
        let commit = run(git(&top).args(["rev-parse", "--verify", "--end-of-options", &commit]))
            .map_err(|_| {
                let fix = "check its name, and fetch it: a shallow clone has no other branch";
                failed(format!("the repository has no revision {}", quote(revision)), fix)
            })?;

        let folder = CleanupGuard::new(|| tempfile::Builder::new().prefix("samlsim-").tempdir())
            .map_err(|cause| cannot_write(&std::env::temp_dir(), &cause))?;
        let base = folder.with(|it| it.path().to_owned()).unwrap_or_default();
        let (root, index) = (base.join("tree"), base.join("index"));
        // The files around a policy decide its logins too, so its whole project is copied.
        let inside = || path.ancestors().filter_map(|it| it.strip_prefix(&top).ok());
        let project = inside().find(|it| top.join(it).join(PROJECT_FILE).is_file());
        std::fs::create_dir(&root).map_err(|cause| cannot_write(&root, &cause))?;
        let scope = Path::new(".").join(project.unwrap_or(Path::new("")));
        let mut restore = git(&top);
        restore.env("GIT_INDEX_FILE", index).arg("--work-tree").arg(&root);
        // The repository's hooks are meant for its own working tree.
        restore.args(["-c", "core.hooksPath=/dev/null", "--literal-pathspecs", "restore"]);
        restore.args(["--ignore-skip-worktree-bits", "--no-recurse-submodules"]);
        restore.args(["--source", &commit, "--"]).arg(scope);
        let copy = root.join(inside().next().unwrap_or(Path::new("")));
        let restored = run(&mut restore);
        if restored.is_err() || !copy.exists() {
            let said = restored.err().map(|said| format!(" ({said})")).unwrap_or_default();
            let fix = "give a folder that both sides have, such as the project's";
            return Err(failed(format!("it is not there at {}{said}", quote(revision)), fix));
        }
        Ok(Self { path: copy, revision: revision.to_owned(), root, _folder: folder })
    }

    /// Names each file of the copy as git does, since the copy is gone when the user reads of it.
    pub fn rename_files(&self, findings: &mut [Finding]) {
        for file in findings.iter_mut().filter_map(|finding| finding.file.as_mut()) {
            if let Ok(inside) = Path::new(file).strip_prefix(&self.root) {
                *file = format!("{}:{}", self.revision, inside.display());
            }
        }
    }
}

fn git(folder: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new("git");
    command.arg("-C").arg(folder).stdin(Stdio::null());
    command
}

/// What git printed, or else why it failed.
fn run(command: &mut Command) -> Result<String, String> {
    let output = command.output().map_err(|cause| format!("cannot run git: {}", cause.kind()))?;
    let first_line =
        |bytes| String::from_utf8_lossy(bytes).lines().next().unwrap_or_default().to_owned();
    if output.status.success() {
        return Ok(first_line(&output.stdout));
    }
    Err(format!("git says: {}", shorten(&first_line(&output.stderr), 200)))
}
