//! Finding policies and their parents in a retrieved project, in metadata or source format.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::policy::{Format, Policy};
use super::policy_reader::text_of;
use crate::finding::{Finding, Place, Result};
use crate::input::{self, Source, limits};
use crate::text::quote;
use crate::xml;

/// The folder that a project keeps its SAML policies in.
pub const POLICY_FOLDER: &str = "extlClntAppSamlConfigurablePolicies";

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ProjectFile {
    pub path: PathBuf,
    pub kind: FileKind,
    /// Whether it was named itself, rather than found in a folder.
    pub named: bool,
    /// Whether it was found in a project's policy folder, so that its parents should be found too.
    pub in_project: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FileKind {
    /// An `.ecaSamlPlcy` file or a connected app.
    Policy,
    /// An `.eca` file.
    App,
    /// An `.ecaPlcy` file.
    AppSettings,
    /// A `package.xml`.
    Manifest,
}

/// The top-level values of an `.eca` or `.ecaPlcy` file.
#[derive(Debug)]
pub struct Parent {
    pub name: String,
    values: Vec<(String, String, Place)>,
}

const SUFFIXES: [(&str, FileKind); 4] = [
    (".ecaSamlPlcy", FileKind::Policy),
    (".connectedApp", FileKind::Policy),
    (".eca", FileKind::App),
    (".ecaPlcy", FileKind::AppSettings),
];

/// The files named, and those of interest in the folders named: each once, in a stable order.
pub fn discover(paths: &[PathBuf]) -> Result<Vec<ProjectFile>> {
    let mut files = Vec::new();
    for root in paths {
        if !root.is_dir() {
            let kind = kind_of(root).unwrap_or(FileKind::Policy);
            files.push(ProjectFile { path: root.clone(), kind, named: true, in_project: false });
            continue;
        }
        for path in input::files_in(root)? {
            let folder = path.parent().filter(|folder| folder != root);
            let in_project = folder.is_some_and(|folder| folder.ends_with(POLICY_FOLDER));
            files.extend(kind_of(&path).map(|kind| ProjectFile {
                path,
                kind,
                named: false,
                in_project,
            }));
        }
    }
    let mut seen = HashSet::new();
    files
        .retain(|file| seen.insert(file.path.canonicalize().unwrap_or_else(|_| file.path.clone())));
    Ok(files)
}

/// The error for paths that hold no SAML policy.
pub fn nothing_found(paths: &[PathBuf]) -> Finding {
    let paths = crate::text::join(paths.iter().map(|path| path.to_string_lossy()), "or");
    Finding::error("no-policy", format!("there is no SAML policy in {paths}")).help(
        "retrieve one: sf project retrieve start -m ExtlClntAppSamlConfigurablePolicies -m ConnectedApp",
    )
}

/// A file's name up to its first dot.
pub fn api_name(file: &str) -> &str {
    file.rsplit(['/', '\\']).next().and_then(|name| name.split('.').next()).unwrap_or(file)
}

/// Gives a policy what its app's `.ecaPlcy` file says, if it lies in a project that has one.
/// Faults in the parents are for `check` to report.
pub(super) fn apply_app_settings(path: &Path, policy: &mut Policy) {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    let folder = path.parent().filter(|folder| folder.ends_with(POLICY_FOLDER));
    let Some(project) = folder.and_then(Path::parent) else { return };
    let read = |folder: &str, kind| -> Vec<Parent> {
        let files = discover(&[project.join(folder)]).unwrap_or_default();
        let files = files.iter().filter(|file| file.kind == kind);
        files.filter_map(|file| Parent::read(&file.path).ok()).collect()
    };
    let apps = read("externalClientApps", FileKind::App);
    let settings = read("extlClntAppPolicies", FileKind::AppSettings);
    let Some(settings) = parents_of(policy, &apps, &settings).1 else { return };
    if let Some((url, _)) = settings.value("startUrl") {
        policy.start_url = Some(url.to_owned());
    }
    for mut off in settings.switched_off() {
        off.severity = crate::finding::Severity::Warning;
        policy.warnings.push(off);
    }
}

/// A policy's app and that app's settings. Either file may name the app by label or by API name.
pub fn parents_of<'a>(
    policy: &Policy,
    apps: &'a [Parent],
    settings: &'a [Parent],
) -> (Option<&'a Parent>, Option<&'a Parent>) {
    if policy.format == Format::ConnectedApp {
        return (None, None);
    }
    let app = apps.iter().find(|app| app.is_called(&policy.application));
    let is_ours = |name: &str| {
        name.eq_ignore_ascii_case(&policy.application) || app.is_some_and(|app| app.is_called(name))
    };
    let owner = |parent: &&Parent| {
        parent.value("externalClientApplication").is_some_and(|(name, _)| is_ours(name))
    };
    (app, settings.iter().find(owner))
}

impl Parent {
    pub fn read(path: &Path) -> Result<Self> {
        let source = Source::read(path, limits::SETTINGS_FILE)?;
        let (document, lines) = (xml::parse_source(&source)?, source.lines());
        let root = document.root_element();
        let values = root.children().filter(|child| child.is_element()).map(|child| {
            (
                child.tag_name().name().to_owned(),
                text_of(child),
                lines.place_of(child.range().start),
            )
        });
        let name = api_name(&source.place.file).to_owned();
        Ok(Self { name, values: values.collect() })
    }

    pub fn value(&self, element: &str) -> Option<(&str, &Place)> {
        let found = self.values.iter().find(|(name, text, _)| name == element && !text.is_empty());
        found.map(|(_, text, place)| (text.as_str(), place))
    }

    /// An error for each flag that turns the app or its SAML off. Both are on by default.
    pub fn switched_off(&self) -> Vec<Finding> {
        let flags = [("isEnabled", "app-disabled"), ("isSamlPluginEnabled", "saml-disabled")];
        let off = flags.into_iter().filter_map(|(flag, code)| {
            let (value, place) =
                self.value(flag).filter(|(value, _)| !matches!(*value, "true" | "1"))?;
            let problem = format!("{flag} is {}, so nobody can log in to this app", quote(value));
            Some(Finding::error(code, problem).help("set it to true").at(place))
        });
        off.collect()
    }

    fn is_called(&self, name: &str) -> bool {
        self.name.eq_ignore_ascii_case(name)
            || self.value("label").is_some_and(|(label, _)| label.eq_ignore_ascii_case(name))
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
