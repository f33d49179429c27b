//! Finding policies and their parents in a retrieved project: a folder in metadata or source
//! format, or a zip.

mod globs;
mod layout;
mod loader;
mod parents;
mod replacements;

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::policy::{Format, Policy};
use crate::finding::{Code, Error, Finding, Result};
use crate::input::{self, Packed};
use layout::IgnoreFiles;
pub use loader::{Environment, Loader};
pub use parents::Parent;

/// Gives the value of an environment variable.
pub type Variables<'a> = &'a dyn Fn(&str) -> Option<String>;

/// The folder that a project keeps its SAML policies in.
pub const POLICY_FOLDER: &str = "extlClntAppSamlConfigurablePolicies";

#[derive(Debug, Clone)]
pub struct ProjectFile {
    pub path: PathBuf,
    pub kind: FileKind,
    /// Whether it was named itself, rather than found in a folder.
    pub named: bool,
    /// Whether it was found in a project's policy folder, so that its parents should be found too.
    pub in_project: bool,
    /// The files of the zip that holds it.
    archive: Option<Arc<Packed>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FileKind {
    /// An `.ecaSamlPlcy` file or a connected app.
    Policy,
    /// An `.eca` file.
    App,
    /// An `.ecaPlcy` file.
    AppSettings,
    /// A `.permissionsetgroup` file.
    Group,
    /// A `package.xml`.
    Manifest,
}

const SUFFIXES: [(&str, FileKind); 5] = [
    (".ecaSamlPlcy", FileKind::Policy),
    (".connectedApp", FileKind::Policy),
    (".eca", FileKind::App),
    (".ecaPlcy", FileKind::AppSettings),
    (".permissionsetgroup", FileKind::Group),
];

/// The files named, and those of interest in the folders and zips named: each once, in a stable
/// order.
pub fn discover(paths: &[PathBuf]) -> Result<Vec<ProjectFile>> {
    let mut files = Vec::new();
    for file in on_disk(paths)? {
        #[cfg(feature = "zip")]
        if file.named && input::archive::is_zip(&file.path) {
            let packed = input::archive::read(&file.path, |path| kind_of(path).is_some())?;
            files.extend(ProjectFile::all_in(&Arc::new(packed)));
            continue;
        }
        files.push(file);
    }
    Ok(files)
}

/// Finds files as [`discover`] does, but opens no zip.
pub fn on_disk(paths: &[PathBuf]) -> Result<Vec<ProjectFile>> {
    let mut files = Vec::new();
    let mut ignore_files = IgnoreFiles::default();
    for root in paths {
        if !root.is_dir() {
            files.push(ProjectFile::named(root));
            continue;
        }
        let packages = layout::package_directories(root);
        let found = input::files_in(root)?.into_iter();
        for file in found.filter_map(|path| ProjectFile::found(path, root)) {
            // A project keeps its manifests beside its package directories.
            let is_in_package = packages.is_empty()
                || file.kind == FileKind::Manifest
                || packages.iter().any(|package| is_below(&file.path, package));
            if is_in_package && !ignore_files.deny(&file.path)? {
                files.push(file);
            }
        }
    }
    let mut seen = HashSet::new();
    let real_path = |path: &Path| path.canonicalize().unwrap_or_else(|_| path.to_owned());
    files.retain(|file| seen.insert(real_path(&file.path)));
    Ok(files)
}

fn is_below(file: &Path, folder: &Path) -> bool {
    folder.canonicalize().is_ok_and(|folder| layout::absolute(file).starts_with(folder))
}

/// The error for paths that hold no SAML policy.
pub fn nothing_found(paths: &[PathBuf]) -> Finding {
    let is_project = |path: &PathBuf| !layout::package_directories(path).is_empty();
    let scope = if paths.iter().any(is_project) {
        "; only package directories count, less what .forceignore names"
    } else {
        ""
    };
    let paths = crate::text::join(paths.iter().map(|path| path.to_string_lossy()), "or");
    Finding::error(Code::NoPolicy, format!("there is no SAML policy in {paths}{scope}")).help(
        "retrieve one: sf project retrieve start -m \
         ExtlClntAppSamlConfigurablePolicies -m ConnectedApp -m PermissionSetGroup",
    )
}

/// The policies in these files, folders and zips, less the connected apps that have been migrated.
pub fn apps_in(paths: &[PathBuf], environment: Option<&Environment>) -> Result<Vec<Policy>> {
    let files = discover(paths)?;
    let (policies, faults) = Environment::load(environment, |loader| loader.policies(&files));
    Error::if_any(faults)?;
    Ok(without_migrated(&policies).into_iter().cloned().collect())
}

/// Salesforce keeps a migrated connected app, read-only, beside the external client app that has
/// taken over its entity ID.
pub fn without_migrated(policies: &[Policy]) -> Vec<&Policy> {
    let successors = policies.iter().filter(|policy| policy.format == Format::ExternalClientApp);
    let taken_over: HashSet<&str> = successors.map(|policy| policy.entity_url.as_str()).collect();
    let is_migrated = |policy: &Policy| {
        policy.format == Format::ConnectedApp && taken_over.contains(policy.entity_url.as_str())
    };
    policies.iter().filter(|policy| !is_migrated(policy)).collect()
}

impl ProjectFile {
    /// A file that is taken for a policy unless its name says otherwise.
    pub fn named(path: &Path) -> Self {
        let kind = kind_of(path).unwrap_or(FileKind::Policy);
        Self { path: path.to_owned(), kind, named: true, in_project: false, archive: None }
    }

    fn found(path: PathBuf, root: &Path) -> Option<Self> {
        let folder = path.parent().filter(|folder| *folder != root);
        let in_project = folder.is_some_and(|folder| folder.ends_with(POLICY_FOLDER));
        Some(Self { kind: kind_of(&path)?, path, named: false, in_project, archive: None })
    }

    fn all_in(archive: &Arc<Packed>) -> impl Iterator<Item = Self> {
        let files = archive.keys().filter_map(|path| Self::found(path.to_owned(), Path::new("")));
        files.map(|file| Self { archive: Some(archive.clone()), ..file })
    }
}

fn kind_of(path: &Path) -> Option<FileKind> {
    let name = path.file_name()?.to_string_lossy().to_ascii_lowercase();
    if name == "package.xml" {
        return Some(FileKind::Manifest);
    }
    let name = name.trim_end_matches("-meta.xml");
    SUFFIXES
        .iter()
        .find(|(suffix, _)| name.ends_with(&suffix.to_ascii_lowercase()))
        .map(|found| found.1)
}
