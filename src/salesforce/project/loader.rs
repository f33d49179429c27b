//! Reading a project's files as a deploy would send them. What many policies share is read once.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::layout::{self, IGNORE_FILE, PROJECT_FILE, absolute};
use super::parents::{Parent, Parents};
use super::replacements::Replacements;
use super::{FileKind, POLICY_FOLDER, ProjectFile, Variables, discover, is_below};
use crate::finding::{Code, Finding, Result, Severity};
use crate::input::{Source, limits};
use crate::salesforce::Policy;

/// The environment variables that a deploy would see. Its `Debug` output shows none of them.
#[derive(Clone, Default)]
pub struct Environment(Arc<HashMap<String, String>>);

pub struct Loader<'a> {
    /// The environment for replacements. Without one, files are read as they stand.
    variables: Option<Variables<'a>>,
    /// Each project's replacements, by the path of its project file.
    replacements: HashMap<PathBuf, Result<Replacements>>,
    /// The parent files that were found, by the folders that were searched for them.
    parents: HashMap<Vec<PathBuf>, Parents>,
    /// The files that were read besides the ones that were asked for.
    other_files: Vec<PathBuf>,
}

impl Policy {
    /// Reads a policy in metadata or source format. In a project, the app's `.ecaPlcy` file is read
    /// too, for its `startUrl`. The error lists every fault, each at its line.
    ///
    /// # Errors
    /// If the file cannot be read, or as [`Policy::parse`].
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        Loader::new(None).policy(&ProjectFile::named(path.as_ref()))
    }

    /// Reads every app in a policy file, a project folder or a retrieved zip. With an
    /// `environment`, the project's `replacements` apply.
    ///
    /// # Errors
    /// If there is no policy, or one cannot be used.
    pub fn all_in(path: impl AsRef<Path>, environment: Option<&Environment>) -> Result<Vec<Self>> {
        let paths = [path.as_ref().to_owned()];
        let apps = super::apps_in(&paths, environment)?;
        if apps.is_empty() { Err(super::nothing_found(&paths).into()) } else { Ok(apps) }
    }

    /// Reads it as a deploy would send it, with the `replacements` of the project's
    /// sfdx-project.json applied. `variable` gives the value of each environment variable.
    ///
    /// # Errors
    /// If a replacement cannot be made, as when its variable is not set, or as
    /// [`Policy::from_file`].
    pub fn as_deployed(
        path: impl AsRef<Path>,
        variable: impl Fn(&str) -> Option<String>,
    ) -> Result<Self> {
        Loader::new(Some(&variable)).policy(&ProjectFile::named(path.as_ref()))
    }
}

impl Environment {
    /// Runs `action` with a loader, which applies replacements if there is an environment.
    pub(crate) fn load<T>(this: Option<&Self>, action: impl FnOnce(&mut Loader<'_>) -> T) -> T {
        let variables = |name: &str| this?.0.get(name).cloned();
        action(&mut Loader::new(this.map(|_| &variables as Variables<'_>)))
    }
}

impl FromIterator<(String, String)> for Environment {
    fn from_iter<T: IntoIterator<Item = (String, String)>>(variables: T) -> Self {
        Self(Arc::new(variables.into_iter().collect()))
    }
}

impl std::fmt::Debug for Environment {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Environment").finish_non_exhaustive()
    }
}

impl<'a> Loader<'a> {
    pub fn new(variables: Option<Variables<'a>>) -> Self {
        let (replacements, parents) = (HashMap::new(), HashMap::new());
        Self { variables, replacements, parents, other_files: Vec::new() }
    }

    pub fn source(&mut self, file: &ProjectFile) -> Result<Source> {
        // A zip is deployed as it is.
        if let Some(archive) = &file.archive {
            let name = file.path.display().to_string();
            return Source::from_reader(&name, &archive[&file.path][..], limits::SETTINGS_FILE);
        }
        let mut source = Source::read(&file.path, limits::SETTINGS_FILE)?;
        let Some(variables) = self.variables else { return Ok(source) };
        let path = absolute(&file.path);
        if let Some(project) = layout::nearest_above(&path, PROJECT_FILE) {
            let read =
                self.replacements.entry(project).or_insert_with_key(|it| Replacements::read(it));
            read.as_ref().map_err(Clone::clone)?.apply(&path, &mut source, variables)?;
        }
        Ok(source)
    }

    /// A policy, with what its app's `.ecaPlcy` file says if it lies in a project that has one.
    pub fn policy(&mut self, file: &ProjectFile) -> Result<Policy> {
        let mut policy = Policy::from_source(self.source(file)?)?;
        let Some(parents) = self.parents_beside(file) else { return Ok(policy) };
        parents.inform(&mut policy);
        let Some(settings) = parents.settings_of(&policy) else { return Ok(policy) };
        if let Some((url, _)) = settings.value("startUrl") {
            policy.start_url = Some(url.to_owned());
        }
        for mut off in settings.switched_off() {
            off.severity = Severity::Warning;
            policy.is_enabled = false;
            policy.warnings.push(off);
        }
        Ok(policy)
    }

    /// The policies among these files, and the errors of those that cannot be used.
    pub fn policies(&mut self, files: &[ProjectFile]) -> (Vec<Policy>, Vec<Finding>) {
        let mut policies = Vec::new();
        let mut faults = Vec::new();
        let bears_on_access =
            |file: &&ProjectFile| matches!(file.kind, FileKind::Group | FileKind::AppSettings);
        let (given, unread) =
            self.parents(&files.iter().filter(bears_on_access).cloned().collect::<Vec<_>>());
        let unread: Vec<Finding> = unread.into_iter().map(left_out).collect();
        for file in files.iter().filter(|file| file.kind == FileKind::Policy) {
            match self.policy(file) {
                Ok(mut policy) => {
                    given.inform(&mut policy);
                    policy.warnings.extend(unread.iter().cloned());
                    policies.push(policy);
                }
                Err(error) if error.is(Code::NoSamlConfig) && !file.named => {}
                Err(error) => faults.extend(error.into_findings()),
            }
        }
        faults.dedup();
        (policies, faults)
    }

    /// Gives a policy what its own project says of it, and what the files `given` with it do.
    pub fn inform(&mut self, policy: &mut Policy, file: &ProjectFile, given: &Parents) {
        if let Some(own) = self.parents_beside(file) {
            own.inform(policy);
        }
        given.inform(policy);
    }

    /// The apps and their settings among these files, and the errors of those that cannot be read.
    pub fn parents(&mut self, files: &[ProjectFile]) -> (Parents, Vec<Finding>) {
        let mut parents = Parents::default();
        let mut faults = Vec::new();
        let is_parent = |it: &&ProjectFile| {
            matches!(it.kind, FileKind::App | FileKind::AppSettings | FileKind::Group)
        };
        for file in files.iter().filter(is_parent) {
            match self.source(file).and_then(|source| Parent::read(&source)) {
                Ok(parent) => parents.add(file.kind, parent),
                Err(error) => faults.extend(error.into_findings()),
            }
        }
        (parents, faults)
    }

    /// The files that have had a bearing on the policies, besides their own.
    pub fn other_files(&self) -> Vec<PathBuf> {
        let of_project = |(path, read): (&PathBuf, &Result<Replacements>)| match read {
            Ok(replacements) => replacements.files().collect(),
            Err(_) => vec![path.clone()],
        };
        self.replacements.iter().flat_map(of_project).chain(self.other_files.clone()).collect()
    }

    /// The parent files that are deployed with this policy. Faults in them are for `check` to
    /// report.
    pub fn parents_beside(&mut self, file: &ProjectFile) -> Option<&Parents> {
        let folders = folders_of_parents(file)?;
        if !self.parents.contains_key(&folders) {
            let files: Vec<ProjectFile> = match &file.archive {
                Some(archive) => ProjectFile::all_in(archive)
                    .filter(|file| folders.iter().any(|folder| file.path.starts_with(folder)))
                    .collect(),
                None => {
                    let present = folders.iter().filter(|folder| folder.is_dir()).cloned();
                    let files = discover(&present.collect::<Vec<_>>()).unwrap_or_default();
                    self.other_files.extend(files.iter().map(|file| file.path.clone()));
                    self.other_files
                        .extend(layout::nearest_above(&absolute(&file.path), IGNORE_FILE));
                    files
                }
            };
            let (parents, _faults) = self.parents(&files);
            self.parents.insert(folders.clone(), parents);
        }
        self.parents.get(&folders)
    }
}

/// The policies can be used without a file that is broken, but whoever asks must know of the gap.
fn left_out(mut fault: Finding) -> Finding {
    fault.severity = Severity::Warning;
    fault.message += "; what this file says about access is left out";
    fault
}

/// A project's package directories are one set. Elsewhere, the parents lie beside the policy folder.
fn folders_of_parents(policy: &ProjectFile) -> Option<Vec<PathBuf>> {
    let path = if policy.archive.is_some() { policy.path.clone() } else { absolute(&policy.path) };
    let project = layout::nearest_above(&path, PROJECT_FILE).filter(|_| policy.archive.is_none());
    let packages = project.and_then(|file| Some(layout::package_directories(file.parent()?)));
    if let Some(packages) = packages.filter(|all| all.iter().any(|it| is_below(&path, it))) {
        return Some(packages);
    }
    let is_of_policies =
        |folder: &&Path| folder.ends_with(POLICY_FOLDER) || folder.ends_with("connectedApps");
    let beside = path.parent().filter(is_of_policies)?.parent()?;
    let folders = ["externalClientApps", "extlClntAppPolicies", "permissionsetgroups"];
    Some(folders.map(|it| beside.join(it)).into())
}
