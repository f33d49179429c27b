//! Finding the metadata files that bear on a login, and telling which of them belong together.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::layout::{self, IgnoreFiles, PROJECT_FILE, absolute};
use crate::finding::Result;
use crate::input::{self, Packed};

/// The folder that a project keeps its SAML policies in.
pub const POLICY_FOLDER: &str = "extlClntAppSamlConfigurablePolicies";

#[derive(Debug, Clone)]
pub struct ProjectFile {
    pub path: PathBuf,
    pub kind: FileKind,
    pub origin: Origin,
    /// The files of the zip that holds it.
    pub archive: Option<Arc<Packed>>,
}

/// How a file came to be read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    Named,
    /// It is in a folder or a zip that was named.
    Found,
    /// It is in the same project as a policy that was named or found.
    Beside,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FileKind {
    /// An `.ecaSamlPlcy` file or a connected app.
    Policy,
    App,
    AppSettings,
    OauthPolicy,
    PermissionSet,
    Group,
    Labels,
    IdpSettings,
    /// A certificate, or the file beside it that has its expiry.
    Certificate,
    Manifest,
    DestructiveManifest,
}

/// How each kind's names end, in lower case and without `-meta.xml`, and the folder that it is
/// retrieved into.
const KINDS: [(&str, &str, FileKind); 11] = [
    (".ecasamlplcy", POLICY_FOLDER, FileKind::Policy),
    (".connectedapp", "connectedApps", FileKind::Policy),
    (".eca", "externalClientApps", FileKind::App),
    (".ecaplcy", "extlClntAppPolicies", FileKind::AppSettings),
    (".ecaoauthplcy", "extlClntAppOauthPolicies", FileKind::OauthPolicy),
    (".permissionset", "permissionsets", FileKind::PermissionSet),
    (".permissionsetgroup", "permissionsetgroups", FileKind::Group),
    (".labels", "labels", FileKind::Labels),
    (".label", "labels", FileKind::Labels),
    ("identityprovider.settings", "settings", FileKind::IdpSettings),
    (".crt", "certs", FileKind::Certificate),
];

/// The files that are deployed together, and so describe one org.
#[derive(Debug, Default)]
pub struct Project {
    pub files: Vec<ProjectFile>,
    /// Its sfdx-project.json.
    pub project_file: Option<PathBuf>,
}

/// Where a project's files are.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
enum Root {
    Dx(PathBuf),
    /// The files in this folder, and in the folders that a retrieve makes in it.
    Folder(PathBuf),
    Zip(PathBuf),
}

/// The projects that have a policy among these files, folders and zips. Files that are in no such
/// project are added to each of them.
pub fn projects(paths: &[PathBuf]) -> Result<Vec<Project>> {
    let mut by_root: indexmap::IndexMap<Root, Vec<ProjectFile>> = indexmap::IndexMap::new();
    let mut packages = HashMap::new();
    let mut seen = HashSet::new();
    for path in paths {
        for file in listed(path)?.into_iter().filter(|file| seen.insert(real_path(&file.path))) {
            by_root.entry(root_of(&file, path, &mut packages)).or_default().push(file);
        }
    }
    let has_policy = |files: &[ProjectFile]| files.iter().any(|it| it.kind == FileKind::Policy);
    let (rooted, loose): (Vec<_>, Vec<_>) = by_root.into_iter().partition(|it| has_policy(&it.1));
    let loose: Vec<ProjectFile> = loose.into_iter().flat_map(|(_, files)| files).collect();
    let project = |(root, mut files): (Root, Vec<ProjectFile>)| {
        files.extend(loose.iter().cloned());
        // A folder that was named has been searched already, and is shown as it was typed.
        let as_named = |folder: &PathBuf| paths.iter().find(|path| real_path(path) == *folder);
        let (beside, project_folder) = match &root {
            Root::Dx(folder) => match as_named(folder) {
                Some(named) => (Vec::new(), Some(named)),
                None => (on_disk(folder).unwrap_or_default(), Some(folder)),
            },
            Root::Folder(folder) if as_named(folder).is_none() => {
                (in_retrieved_folder(folder), None)
            }
            Root::Folder(_) | Root::Zip(_) => (Vec::new(), None),
        };
        let project_file = project_folder.map(|folder| folder.join(PROJECT_FILE));
        let own: HashSet<PathBuf> = files.iter().map(|file| real_path(&file.path)).collect();
        let is_new = |file: &ProjectFile| {
            !matches!(file.kind, FileKind::Policy | FileKind::Manifest)
                && !own.contains(&real_path(&file.path))
        };
        let beside = beside.into_iter().filter(is_new);
        files.extend(beside.map(|file| ProjectFile { origin: Origin::Beside, ..file }));
        Project { files, project_file }
    };
    Ok(rooted.into_iter().map(project).collect())
}

/// The file itself, or the files of interest in the folder, in a stable order. No zip is opened.
pub fn on_disk(path: &Path) -> Result<Vec<ProjectFile>> {
    if !path.is_dir() {
        let kind = kind_of(path).unwrap_or(FileKind::Policy);
        return Ok(vec![ProjectFile {
            path: path.to_owned(),
            kind,
            origin: Origin::Named,
            archive: None,
        }]);
    }
    let mut files = Vec::new();
    let mut ignore_files = IgnoreFiles::default();
    let packages = layout::package_directories(path);
    for file in input::files_in(path)?.into_iter().filter_map(found) {
        if (packages.is_empty() || file.is_deployed_with(&packages))
            && !ignore_files.deny(&file.path)?
        {
            files.push(file);
        }
    }
    Ok(files)
}

/// Whether a command that is given `input` may read `file`, as part of the same project.
pub fn is_read_from(input: &Path, file: &Path) -> bool {
    let is_project_file = file.ends_with(PROJECT_FILE) || file.ends_with(layout::IGNORE_FILE);
    if kind_of(file).is_none() && !is_project_file {
        return false;
    }
    let input = real_path(input);
    let project = layout::nearest_above(&input, PROJECT_FILE);
    let folder = match project.as_deref().and_then(Path::parent) {
        _ if !input.is_dir() && kind_of(&input) != Some(FileKind::Policy) => return false,
        Some(project) => project.to_owned(),
        None if input.is_dir() => input,
        None => retrieved_folder(input.parent().unwrap_or(&input)),
    };
    real_path(file).starts_with(folder)
}

impl ProjectFile {
    /// A project keeps its manifests beside its package directories.
    fn is_deployed_with(&self, packages: &[PathBuf]) -> bool {
        let is_below = |package: &PathBuf| absolute(&self.path).starts_with(real_path(package));
        matches!(self.kind, FileKind::Manifest | FileKind::DestructiveManifest)
            || packages.iter().any(is_below)
    }
}

fn listed(path: &Path) -> Result<Vec<ProjectFile>> {
    #[cfg(feature = "zip")]
    if input::archive::is_zip(path) {
        let archive = Arc::new(input::archive::read(path, |path| kind_of(path).is_some())?);
        let files = archive.keys().cloned().filter_map(found);
        return Ok(files
            .map(|file| ProjectFile { archive: Some(archive.clone()), ..file })
            .collect());
    }
    on_disk(path)
}

/// `packages` keeps each project's package directories, so that they are read once.
fn root_of(
    file: &ProjectFile,
    named: &Path,
    packages: &mut HashMap<PathBuf, Vec<PathBuf>>,
) -> Root {
    if file.archive.is_some() {
        return Root::Zip(named.to_owned());
    }
    let path = absolute(&file.path);
    if let Some(project) =
        layout::nearest_above(&path, PROJECT_FILE).as_deref().and_then(Path::parent)
    {
        let own = packages
            .entry(project.to_owned())
            .or_insert_with(|| layout::package_directories(project));
        if !own.is_empty() && file.is_deployed_with(own) {
            return Root::Dx(project.to_owned());
        }
    }
    match file.origin {
        Origin::Named => Root::Folder(retrieved_folder(path.parent().unwrap_or(&path))),
        Origin::Found | Origin::Beside => Root::Folder(retrieved_folder(&real_path(named))),
    }
}

/// The folder above, if this is one that a retrieve makes for a type.
fn retrieved_folder(folder: &Path) -> PathBuf {
    let is_of_type = KINDS.iter().any(|(_, name, _)| folder.ends_with(name));
    folder.parent().filter(|_| is_of_type).unwrap_or(folder).to_owned()
}

/// The folder may be any at all, so nothing is searched below it but the folders of types.
fn in_retrieved_folder(folder: &Path) -> Vec<ProjectFile> {
    let folders = KINDS.iter().map(|(_, name, _)| folder.join(name)).chain([folder.to_owned()]);
    let entries = folders.filter_map(|folder| folder.read_dir().ok()).flatten().flatten();
    let mut files: Vec<ProjectFile> = entries.filter_map(|entry| found(entry.path())).collect();
    let mut ignore_files = IgnoreFiles::default();
    files.retain(|file| file.path.is_file() && !ignore_files.deny(&file.path).unwrap_or(false));
    files.sort_by(|a, b| a.path.cmp(&b.path));
    files.dedup_by(|a, b| a.path == b.path);
    files
}

fn found(path: PathBuf) -> Option<ProjectFile> {
    Some(ProjectFile { kind: kind_of(&path)?, path, origin: Origin::Found, archive: None })
}

fn real_path(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

fn kind_of(path: &Path) -> Option<FileKind> {
    let name = path.file_name()?.to_string_lossy().to_ascii_lowercase();
    if name == "package.xml" {
        return Some(FileKind::Manifest);
    }
    if name.starts_with("destructivechanges") && name.ends_with(".xml") {
        return Some(FileKind::DestructiveManifest);
    }
    let name = name.trim_end_matches("-meta.xml");
    KINDS.iter().find(|(ending, ..)| name.ends_with(ending)).map(|(.., kind)| *kind)
}
