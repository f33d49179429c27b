//! Which files of a source-format project a deploy takes: those in its package directories, less
//! those in its `.forceignore`. `tests/interop/test_projects.py` holds this against
//! @salesforce/source-deploy-retrieve.

use std::collections::HashMap;
use std::path::{Component, Path, PathBuf};

use ignore::gitignore::{Gitignore, GitignoreBuilder};
use serde::Deserialize;
use serde::de::IgnoredAny;

use crate::finding::{Code, Finding, Place, Result};
use crate::input::{Source, limits};

pub const PROJECT_FILE: &str = "sfdx-project.json";
pub const IGNORE_FILE: &str = ".forceignore";

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct ProjectFile {
    package_directories: Vec<PackageDirectory>,
}

#[derive(Deserialize)]
struct PackageDirectory {
    path: String,
    #[serde(default)]
    default: bool,
}

/// What else an sfdx-project.json says that bears on a login.
#[derive(Debug, Default)]
pub struct ProjectSettings {
    /// The org's own namespace, which its metadata leaves out of names.
    pub namespace: Option<String>,
    /// The API version that its source is deployed with.
    pub api_version: Option<(String, Place)>,
}

/// The rules of each `.forceignore` that has been met, by its path.
#[derive(Default)]
pub struct IgnoreFiles(HashMap<PathBuf, Gitignore>);

/// The absolute path with no `..` in it, since the folders above a file decide which project it is
/// in.
pub fn absolute(path: &Path) -> PathBuf {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    let folder = path.parent().and_then(|folder| folder.canonicalize().ok());
    match (folder, path.file_name()) {
        (Some(folder), Some(name)) => folder.join(name),
        _ => path,
    }
}

/// The nearest file of this name in the folders above `file`, which is absolute.
pub fn nearest_above(file: &Path, name: &str) -> Option<PathBuf> {
    file.ancestors().skip(1).map(|folder| folder.join(name)).find(|path| path.is_file())
}

/// Those of the project in this folder that exist. There are none if it is no project, or if
/// the project file is [`unreadable`].
pub fn package_directories(folder: &Path) -> Vec<PathBuf> {
    let source = Source::read(&folder.join(PROJECT_FILE), limits::SETTINGS_FILE).ok();
    let project = source.and_then(|it| serde_json::from_str::<ProjectFile>(&it.text).ok());
    let listed = project.into_iter().flat_map(|project| project.package_directories);
    let path =
        |it: PackageDirectory| folder.join(it.path.replace('\\', "/")).components().collect();
    listed.map(path).filter(|path: &PathBuf| path.is_dir()).collect()
}

/// The package directory that new source goes into.
pub fn default_package_directory(folder: &Path) -> Result<PathBuf> {
    let file = folder.join(PROJECT_FILE);
    let unusable = |problem: String| {
        let help = "give the folder of a Salesforce DX project, which `sf project generate` makes";
        Finding::error(Code::BadProject, problem).fix(help).at(&Place::file(file.display()))
    };
    if !file.is_file() {
        return Err(unusable("there is no such file".into()).into());
    }
    let project: ProjectFile =
        serde_json::from_str(&Source::read(&file, limits::SETTINGS_FILE)?.text)
            .map_err(|cause| unusable(format!("it names no package directories: {cause}")))?;
    let default = match &project.package_directories[..] {
        [only] => Some(only),
        several => several.iter().find(|directory| directory.default),
    };
    let default = default.ok_or_else(|| unusable("no package directory is the default".into()))?;
    let path = PathBuf::from(default.path.replace('\\', "/"));
    if path.components().any(|part| !matches!(part, Component::Normal(_) | Component::CurDir)) {
        return Err(unusable("the default package directory is outside the project".into()).into());
    }
    Ok(folder.join(path).components().collect())
}

/// They are empty if the project file is [`unreadable`].
pub fn settings(project_file: &Path) -> ProjectSettings {
    let Ok(source) = Source::read(project_file, limits::SETTINGS_FILE) else {
        return ProjectSettings::default();
    };
    let json: serde_json::Value = serde_json::from_str(&source.text).unwrap_or_default();
    let text = |key: &str| json[key].as_str().filter(|text| !text.is_empty()).map(str::to_owned);
    let place = source.place_of(source.text.find("\"sourceApiVersion\"").unwrap_or_default());
    ProjectSettings {
        namespace: text("namespace"),
        api_version: text("sourceApiVersion").map(|version| (version, place)),
    }
}

/// A warning if the project file is no JSON, and so cannot say which folders count.
pub fn unreadable(project: &Source) -> Option<Finding> {
    let cause = serde_json::from_str::<IgnoredAny>(&project.text).err()?;
    let problem = format!("its package directories are not known, since it is no JSON: {cause}");
    let help = "correct it, as a deploy needs that too; until then every folder is read";
    Some(
        Finding::warning(Code::BadProject, problem).fix(help).at(&project.place.line(cause.line())),
    )
}

impl IgnoreFiles {
    /// Whether the nearest `.forceignore` above the file keeps it out of a deploy.
    pub fn deny(&mut self, file: &Path) -> Result<bool> {
        let file = absolute(file);
        let Some(list) = nearest_above(&file, IGNORE_FILE) else { return Ok(false) };
        if !self.0.contains_key(&list) {
            self.0.insert(list.clone(), read_rules(&list)?);
        }
        let rules = &self.0[&list];
        // As in Git, no rule brings a file back whose folder is ignored.
        let mut paths = file.ancestors().take_while(|path| *path != rules.path());
        Ok(paths.any(|path| rules.matched(path, path != file).is_ignore()))
    }
}

fn read_rules(list: &Path) -> Result<Gitignore> {
    let mut rules = GitignoreBuilder::new(list.parent().unwrap_or(list));
    // A deploy does not mind letter case, and passes over a rule that it cannot read.
    let _ = rules.case_insensitive(true);
    for line in Source::read(list, limits::SETTINGS_FILE)?.text.lines() {
        // A deploy takes braces as plain characters.
        let _ = rules.add_line(None, &line.replace('{', r"\{").replace('}', r"\}"));
    }
    Ok(rules.build().unwrap_or_else(|_| Gitignore::empty()))
}
