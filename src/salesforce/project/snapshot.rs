//! All that is known of an org: its apps with their project, and its exports.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::files::{self, FileKind, Origin, POLICY_FOLDER, Project, ProjectFile};
use super::layout::{self, IGNORE_FILE};
use super::sources::Sources;
use super::{Components, Environment, Variables, migration, nothing_found};
use crate::finding::{Code, Error, Finding, Input, Result, Tally};
use crate::salesforce::{Org, Policy, policy_reader};
use crate::text::{did_you_mean, quote, some_of};

const MOST_APPS_LISTED: usize = 20;

/// Every command reads the org through this.
#[derive(Debug, Clone, Default)]
pub struct Snapshot {
    /// The apps that can be used, in the order of their paths.
    pub apps: Vec<Policy>,
    /// The policies with errors, as far as they could be read. Their `warnings` hold the errors.
    pub broken: Vec<Policy>,
    /// The connected apps that an external client app has taken over from.
    pub migrated: Vec<Policy>,
    /// What each project's apps share.
    pub projects: Vec<Arc<Components>>,
    pub org: Org,
    /// The errors of the policy files that could not be read at all, and notes on others.
    pub findings: Vec<Finding>,
    /// Every file that had a bearing on it.
    pub files: Vec<PathBuf>,
    paths: Vec<PathBuf>,
}

impl Snapshot {
    /// Reads policy files, project folders and retrieved zips. With an `environment`, a project's
    /// `replacements` apply. It fails only if a path cannot be searched.
    pub fn load(paths: &[PathBuf], environment: Option<&Environment>, org: &Org) -> Result<Self> {
        let variables = |name: &str| environment?.get(name);
        Self::load_with(paths, environment.map(|_| &variables as Variables<'_>), org)
    }

    pub fn load_with(
        paths: &[PathBuf],
        variables: Option<Variables<'_>>,
        org: &Org,
    ) -> Result<Self> {
        let mut snapshot = Self { org: org.clone(), paths: paths.to_owned(), ..Self::default() };
        let mut sources = Sources::new(variables);
        for project in files::projects(paths)? {
            snapshot.add(&project, &mut sources)?;
        }
        snapshot.files.extend(sources.replacement_files());
        for (policy, note) in migration::take_migrated(&mut snapshot.apps) {
            snapshot.migrated.push(policy);
            snapshot.findings.push(note);
        }
        Ok(snapshot)
    }

    /// The errors that keep policies from being used.
    pub fn faults(&self) -> Vec<Finding> {
        let of_broken = self.broken.iter().flat_map(|policy| &policy.warnings);
        let mut faults: Vec<Finding> =
            self.findings.iter().filter(|it| it.is_error()).chain(of_broken).cloned().collect();
        faults.dedup();
        faults
    }

    /// Fails if a policy cannot be used.
    pub fn sound(self) -> Result<Self> {
        Error::if_any(self.faults()).map(|_| self)
    }

    /// Fails if it has no policy at all.
    pub fn with_policies(self) -> Result<Self> {
        if self.apps.is_empty() && self.faults().is_empty() {
            return Err(nothing_found(&self.paths).into());
        }
        Ok(self)
    }

    /// What is worth knowing of its files and exports, each thing once.
    pub fn warnings(&self) -> Vec<Finding> {
        let mut warnings = Tally::default();
        warnings.extend(self.org.warnings());
        warnings.extend(self.apps.iter().flat_map(|policy| policy.warnings.clone()));
        warnings.extend(self.projects.iter().flat_map(|project| project.warnings()));
        warnings.extend(self.findings.iter().filter(|it| !it.is_error()).cloned());
        warnings.finish()
    }

    /// The app with this API name or label, or with `None` the only one.
    pub fn app(&self, name: Option<&str>) -> Result<&Policy> {
        let app = self.find_app(name)?;
        Error::if_any(app.warnings.clone()).map(|_| app)
    }

    /// The same, even if its file has errors.
    pub fn find_app(&self, name: Option<&str>) -> Result<&Policy> {
        let all = || self.apps.iter().chain(&self.broken);
        let names: [fn(&Policy) -> &str; 4] =
            [Policy::name, Policy::app_name, |it| &it.application, Policy::title];
        let fitting: Vec<&Policy> = match name {
            None => all().collect(),
            Some(name) => {
                let by = |key: fn(&Policy) -> &str| {
                    all().filter(|it| key(it).eq_ignore_ascii_case(name)).collect()
                };
                names
                    .into_iter()
                    .map(by)
                    .find(|found: &Vec<_>| !found.is_empty())
                    .unwrap_or_default()
            }
        };
        // A file that cannot be read at all may be the one that is meant.
        if name.is_none() || fitting.is_empty() {
            Error::if_any(self.findings.clone())?;
        }
        let listed =
            |apps: &[&Policy]| some_of(apps.iter().map(|it| quote(&it.name)), MOST_APPS_LISTED);
        let finding = match (&fitting[..], name) {
            ([only], _) => return Ok(only),
            ([], Some(name)) if all().next().is_some() => {
                let near = did_you_mean(name, all().map(Policy::name));
                let help = format!("{near}the apps are {}", listed(&all().collect::<Vec<_>>()));
                Finding::error(Code::NoSuchApp, format!("there is no app called {}", quote(name)))
                    .fix(help)
            }
            ([], _) => nothing_found(&self.paths),
            (several, _) => {
                let problem = format!("there are {} apps: {}", several.len(), listed(several));
                Finding::error(Code::WhichPolicy, problem).fix("choose one").about(Input::App)
            }
        };
        Err(finding.into())
    }

    fn add(&mut self, project: &Project, sources: &mut Sources<'_>) -> Result<()> {
        let components = Arc::new(Components::read(project, sources));
        let is_parent = |file: &ProjectFile| {
            file.origin != Origin::Beside
                && matches!(file.kind, FileKind::App | FileKind::AppSettings | FileKind::Manifest)
        };
        let has_parents = project.files.iter().any(is_parent);
        for file in project.files.iter().filter(|file| file.kind == FileKind::Policy) {
            let Some(mut policy) = self.read_policy(file, sources)? else { continue };
            policy.join(&components);
            policy.parents.are_expected = file.origin == Origin::Found
                && (has_parents || self.is_in_policy_folder(&file.path));
            let is_broken = policy.warnings.iter().any(Finding::is_error);
            if is_broken { &mut self.broken } else { &mut self.apps }.push(policy);
        }
        self.files.extend(
            project.files.iter().filter(|it| it.archive.is_none()).map(|it| it.path.clone()),
        );
        let first = project.files.first().map(|file| layout::absolute(&file.path));
        self.files.extend(first.and_then(|file| layout::nearest_above(&file, IGNORE_FILE)));
        self.projects.push(components);
        Ok(())
    }

    /// Whether a search came down into a retrieve's folder of policies.
    fn is_in_policy_folder(&self, file: &Path) -> bool {
        let folder = file.parent().filter(|folder| !self.paths.iter().any(|path| path == folder));
        folder.is_some_and(|folder| folder.ends_with(POLICY_FOLDER))
    }

    fn read_policy(
        &mut self,
        file: &ProjectFile,
        sources: &mut Sources<'_>,
    ) -> Result<Option<Policy>> {
        let is_named = file.origin == Origin::Named;
        match sources.read(file).and_then(policy_reader::read) {
            Ok(policy) => return Ok(Some(policy)),
            Err(error) if is_named && !file.path.exists() => return Err(error),
            // Most connected apps are for OAuth, and nothing is wrong with them.
            Err(error) if error.is(Code::NoSamlConfig) && !is_named => {}
            Err(error) => self.findings.extend(error.into_findings()),
        }
        Ok(None)
    }

    fn only_policy(path: &Path, variables: Option<Variables<'_>>) -> Result<Policy> {
        Self::load_with(&[path.to_owned()], variables, &Org::default())?.app(None).cloned()
    }
}

impl Policy {
    /// Reads a policy in metadata or source format, with what the rest of its project says of it.
    /// The error lists every fault, each at its line.
    ///
    /// # Errors
    /// If the file cannot be read, or as [`Policy::parse`].
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        Snapshot::only_policy(path.as_ref(), None)
    }

    /// Reads every app in a policy file, a project folder or a retrieved zip. With an
    /// `environment`, the project's `replacements` apply.
    ///
    /// # Errors
    /// If there is no policy, or one cannot be used.
    pub fn all_in(path: impl AsRef<Path>, environment: Option<&Environment>) -> Result<Vec<Self>> {
        let snapshot = Snapshot::load(&[path.as_ref().to_owned()], environment, &Org::default())?;
        Ok(snapshot.with_policies()?.sound()?.apps)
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
        Snapshot::only_policy(path.as_ref(), Some(&variable))
    }
}
