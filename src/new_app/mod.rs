//! The three files of a new external client app, written into a project.

mod migration;
mod template;

use std::path::{Path, PathBuf};

use crate::check::{self, Checker};
use crate::finding::{Code, Error, Finding, Place, Result};
use crate::output::{self, Access};
use crate::salesforce::policy::{Field, Format};
use crate::salesforce::policy_builder::{metadata_xml, text_element};
use crate::salesforce::policy_reader::POLICY_TYPE;
use crate::salesforce::project::{
    self, APP_TYPE, Environment, PROJECT_FILE, SETTINGS_TYPE, Snapshot,
};
use crate::salesforce::{Org, Policy, PolicyBuilder, schema};
use crate::text::quote;
use crate::time::Time;
use crate::vendor::Vendors;
pub use migration::migrate;
pub use template::from_template;

/// An API name has at most 80 characters, and that of the app's policies is five longer.
const LONGEST_NAME: usize = 75;

pub struct NewApp {
    pub policy: PolicyBuilder,
    /// The elements of its `.eca` file. Its name stands in for a label that is not among them.
    pub details: indexmap::IndexMap<&'static str, String>,
    pub start_url: Option<String>,
    /// What is left to do by hand.
    pub findings: Vec<Finding>,
    /// A migrated app is written with the faults that the old one has, and they are reported.
    is_migrated: bool,
}

pub struct Target<'a> {
    pub name: &'a str,
    pub project: &'a Path,
    pub vendors: Vendors,
    pub org: Org,
    pub environment: Environment,
    pub now: Time,
}

pub struct Written {
    pub paths: [PathBuf; 3],
    pub findings: Vec<Finding>,
    pub sheet: Option<check::Sheet>,
    /// It is to be run in the project.
    pub deploy_command: String,
}

impl NewApp {
    pub fn of(policy: PolicyBuilder) -> Self {
        Self {
            policy,
            details: Default::default(),
            start_url: None,
            findings: Vec::new(),
            is_migrated: false,
        }
    }

    /// Writes all of the files or none, and replaces nothing.
    pub fn write(mut self, target: Target<'_>) -> Result<Written> {
        let name = target.name;
        check_name(name)?;
        let folder =
            project::default_package_directory(target.project)?.join("main").join("default");
        check_project(&target)?;
        let settings_name = format!("{name}_plcy");
        let paths = [
            folder.join("externalClientApps").join(format!("{name}.eca-meta.xml")),
            folder.join("extlClntAppPolicies").join(format!("{settings_name}.ecaPlcy-meta.xml")),
            folder
                .join("extlClntAppSamlConfigurablePolicies")
                .join(format!("{name}.ecaSamlPlcy-meta.xml")),
        ];
        let label = self.details.entry("label").or_insert_with(|| name.replace('_', " ")).clone();
        let policy_xml = self.policy.clone().name(name).set(Field::Label, &label).to_xml()?;
        if !self.is_migrated {
            check_policy(&policy_xml, &target)?;
        }
        let texts = [self.app_xml()?, self.settings_xml(name, &settings_name)?, policy_xml];
        let files = paths
            .iter()
            .zip(&texts)
            .map(|(path, text)| (path.clone(), text.as_bytes(), Access::Shared));
        output::create_all(&Vec::from_iter(files))?;

        let mut checker = Checker::at(target.now);
        (checker.org, checker.vendors) = (target.org, target.vendors);
        checker.environment = Some(target.environment);
        let (findings, sheet) = match checker.check(&paths[2..]) {
            Ok(report) => (report.findings, report.apps.into_iter().next()),
            Err(error) => (error.into_findings(), None),
        };
        self.findings.extend(findings);
        if !self.details.contains_key("contactEmail") {
            let problem = "the app has no contactEmail, which a deploy may ask for";
            let note = Finding::note(Code::Placeholder, problem).fix("add one to this file");
            self.findings.push(note.at(&Place::file(paths[0].display())));
        }
        let deploy_command = format!(
            "sf project deploy start -m {APP_TYPE}:{name} -m {SETTINGS_TYPE}:{settings_name} -m {POLICY_TYPE}:{name}"
        );
        Ok(Written { paths, findings: self.findings, sheet, deploy_command })
    }

    fn app_xml(&self) -> Result<String> {
        let details = self.details.iter().map(|(element, text)| (*element, text.as_str()));
        file_of(APP_TYPE, details.chain([("distributionState", "Local")]))
    }

    fn settings_xml(&self, app: &str, name: &str) -> Result<String> {
        let start =
            self.start_url.iter().flat_map(|url| [("startPage", "Custom"), ("startUrl", url)]);
        let own = [
            ("externalClientApplication", app),
            ("isEnabled", "true"),
            ("isSamlPluginEnabled", "true"),
            ("label", name),
        ];
        file_of(SETTINGS_TYPE, own.into_iter().chain(start))
    }
}

fn file_of<'a>(
    kind: &'static str,
    values: impl Iterator<Item = (&'static str, &'a str)>,
) -> Result<String> {
    let elements = values.map(|(element, text)| text_element(element, text));
    Ok(metadata_xml(kind, elements.collect::<Result<_>>()?))
}

fn check_name(name: &str) -> Result<()> {
    if schema::is_api_name(name)
        && !name.contains("__")
        && !name.ends_with('_')
        && name.len() <= LONGEST_NAME
    {
        return Ok(());
    }
    let help = format!(
        "start it with a letter, and use up to {LONGEST_NAME} letters, digits and single underscores, with none at the end"
    );
    Err(Finding::error(Code::BadValue, format!("{} is no API name", quote(name))).fix(help).into())
}

/// Another package directory may have an app of the same name, in any letter case.
fn check_project(target: &Target<'_>) -> Result<()> {
    let version = project::project_settings(&target.project.join(PROJECT_FILE)).api_version;
    if let Some(error) =
        version.and_then(|(it, place)| check::too_old(&it, "sourceApiVersion", &place))
    {
        return Err(error.into());
    }
    let snapshot = Snapshot::load(&[target.project.to_owned()], None, &target.org)?;
    let policies = snapshot
        .apps
        .iter()
        .chain(&snapshot.broken)
        .filter(|it| it.format == Format::ExternalClientApp);
    let apps = snapshot.projects.iter().flat_map(|project| project.parent_files.app_names());
    match policies.map(Policy::name).chain(apps).find(|name| name.eq_ignore_ascii_case(target.name))
    {
        Some(name) => {
            let problem =
                format!("the project has an app {} already; nothing was written", quote(name));
            Err(Finding::error(Code::FileExists, problem).fix("choose another name").into())
        }
        None => Ok(()),
    }
}

/// No policy is written that `check` would fail. The errors have no place, since no file is there.
fn check_policy(xml: &str, target: &Target<'_>) -> Result<()> {
    let mut findings = match Policy::parse(target.name, xml) {
        Ok(policy) => {
            check::of_policy(&policy, target.vendors.of_apps([&policy])[0], &target.org, target.now)
        }
        Err(error) => error.into_findings(),
    };
    findings.retain(Finding::is_error);
    for finding in &mut findings {
        (finding.file, finding.line) = (None, None);
    }
    Error::if_any(findings).map(drop)
}
