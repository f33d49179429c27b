//! The files around a policy: `.eca`, `.ecaPlcy`, manifests and sfdx-project.json.

use crate::finding::{Code, Finding, Place, Severity};
use crate::salesforce::Policy;
use crate::salesforce::policy::{Field, Format};
use crate::salesforce::policy_reader::POLICY_TYPE;
use crate::salesforce::project::manifest::Manifest;
use crate::salesforce::project::{APP_TYPE, MetadataFile, SETTINGS_TYPE, Snapshot, retrieve_it};
use crate::sentence::sentence;
use crate::text::{did_you_mean, quote};

const FIRST_API_VERSION: f64 = 63.0;

/// A metadata type, and the member of it that a policy needs. Its name is unknown if it is missing.
type Member<'a> = (&'static str, Option<&'a str>);

pub fn check(snapshot: &Snapshot, policies: &[&Policy]) -> Vec<Finding> {
    let mut findings: Vec<Finding> = snapshot.findings.iter().cloned().map(without_saml).collect();
    for project in &snapshot.projects {
        findings.extend(project.faults.iter().cloned());
        let is_own = |policy: &&&Policy| {
            std::sync::Arc::ptr_eq(&policy.components, project)
                && policy.format == Format::ExternalClientApp
                && !policy.application.is_empty()
        };
        let own: Vec<&Policy> = policies.iter().filter(is_own).copied().collect();
        if own.is_empty() {
            continue;
        }
        for policy in &own {
            findings.extend(missing_parents(policy));
            findings.extend(policy.parents.app.as_deref().and_then(not_local));
        }
        let members: Vec<Member<'_>> = own.iter().flat_map(|policy| members_of(policy)).collect();
        findings.extend(project.manifests.iter().flat_map(|it| check_manifest(it, &members)));
        let version = project.project.api_version.as_ref();
        findings.extend(
            version.and_then(|(version, place)| too_old(version, "sourceApiVersion", place)),
        );
    }
    findings
}

/// A connected app that was named, and that has no SAML, has nothing wrong with it.
fn without_saml(mut finding: Finding) -> Finding {
    if finding.is(Code::NoSamlConfig) {
        (finding.severity, finding.help) = (Severity::Note, None);
    }
    finding
}

fn members_of(policy: &Policy) -> [Member<'_>; 3] {
    let [app, settings] = [&policy.parents.app, &policy.parents.settings]
        .map(|file| Some(file.as_ref()?.name.as_str()));
    [(POLICY_TYPE, Some(&policy.name)), (APP_TYPE, app), (SETTINGS_TYPE, settings)]
}

fn missing_parents(policy: &Policy) -> Vec<Finding> {
    let name = quote(&policy.application);
    let place = policy.place(Field::Application);
    let mut findings = Vec::new();
    if policy.parents.are_expected && policy.parents.app.is_none() {
        let near = did_you_mean(&policy.application, policy.components.parent_files.app_names());
        let problem = format!("no {APP_TYPE} (.eca file) has the name or label {name}");
        let help = sentence!("{}{}", near, retrieve_it(APP_TYPE));
        findings.push(Finding::error(Code::MissingApp, problem).fix(help).at(place));
    }
    if policy.parents.are_expected && policy.parents.settings.is_none() {
        let problem = format!("no {SETTINGS_TYPE} (.ecaPlcy file) is for the app {name}");
        let help = retrieve_it(SETTINGS_TYPE);
        findings.push(Finding::error(Code::MissingAppPolicy, problem).fix(help).at(place));
    }
    findings
}

fn not_local(app: &MetadataFile) -> Option<Finding> {
    let (state, place) = app.value("distributionState").filter(|(state, _)| *state != "Local")?;
    let problem =
        format!("distributionState is {}, but a SAML app must be \"Local\"", quote(state));
    Some(Finding::error(Code::NotLocal, problem).fix("set it to Local").at(place))
}

fn check_manifest(manifest: &Manifest, members: &[Member<'_>]) -> Vec<Finding> {
    // A source-format project may keep many manifests, each for some part of it.
    if !manifest.is_beside_policies
        && members.iter().all(|(kind, _)| manifest.place_of(kind).is_none())
    {
        let problem = format!("this package.xml does not list {POLICY_TYPE} or its parents");
        let help = "add the three types if you deploy the app with it";
        return vec![Finding::warning(Code::NotInManifest, problem).fix(help).at(manifest.place())];
    }
    let mut findings = Vec::new();
    for (kind, member) in members {
        let covers =
            |listed: &str| listed == "*" || member.is_none_or(|it| it.eq_ignore_ascii_case(listed));
        if manifest.members(kind).any(covers) {
            continue;
        }
        let member = member.unwrap_or("*");
        let problem = format!("package.xml does not list the {kind} {}", quote(member));
        let help = format!("add <types><members>{member}</members><name>{kind}</name></types>");
        let unlisted = Finding::error(Code::NotInManifest, problem).fix(help);
        findings.push(unlisted.at(manifest.place_of(kind).unwrap_or(manifest.place())));
    }
    let (version, place) = manifest.version().unwrap_or(("", manifest.place()));
    findings.extend(too_old(version, "<version>", place));
    findings
}

pub fn too_old(version: &str, setting: &str, place: &Place) -> Option<Finding> {
    if version.parse().is_ok_and(|version: f64| version >= FIRST_API_VERSION) {
        return None;
    }
    let problem =
        format!("the API version is {}, but {POLICY_TYPE} needs 63.0 or later", quote(version));
    Some(Finding::error(Code::OldApiVersion, problem).fix(format!("raise {setting}")).at(place))
}
