//! The files that an external client app's policy depends on: `.eca`, `.ecaPlcy` and `package.xml`.

use roxmltree::Node;

use crate::finding::{Code, Finding, Result};
use crate::input::Source;
use crate::salesforce::Policy;
use crate::salesforce::policy::{Field, Format};
use crate::salesforce::policy_reader::POLICY_TYPE;
use crate::salesforce::project::{FileKind, Loader, POLICY_FOLDER, Parent, ProjectFile};
use crate::text::{did_you_mean, quote};
use crate::xml::{self, NodeExt};

const APP_TYPE: &str = "ExternalClientApplication";
const SETTINGS_TYPE: &str = "ExtlClntAppConfigurablePolicies";
const FIRST_API_VERSION: f64 = 63.0;

/// A metadata type, and the member of it that a policy needs. Its name is unknown if it is missing.
type Member = (&'static str, Option<String>);

pub fn check(
    loader: &mut Loader<'_>,
    files: &[ProjectFile],
    policies: &[(&ProjectFile, Policy)],
) -> Vec<Finding> {
    let (parents, mut findings) = loader.parents(files);
    let has_parents =
        files.iter().any(|file| !matches!(file.kind, FileKind::Policy | FileKind::Group));

    let mut members: Vec<Member> = Vec::new();
    for (file, policy) in policies {
        if policy.format != Format::ExternalClientApp || policy.application.is_empty() {
            continue;
        }
        // A folder that was named may be only one of its project's package directories.
        let beside = if file.named { None } else { loader.parents_beside(file) };
        let app = parents.app_of(policy).or_else(|| beside?.app_of(policy));
        let app_settings = parents.settings_of(policy).or_else(|| beside?.settings_of(policy));
        if file.in_project || (has_parents && !file.named) {
            findings.extend(missing_parents(policy, app, app_settings, &parents.apps));
        }
        findings.extend(app.and_then(not_local));
        findings.extend(app_settings.into_iter().flat_map(Parent::switched_off));
        members.push((POLICY_TYPE, Some(policy.name.clone())));
        members.push((APP_TYPE, app.map(|app| app.name.clone())));
        members.push((SETTINGS_TYPE, app_settings.map(|settings| settings.name.clone())));
    }
    if members.is_empty() {
        return findings;
    }
    for manifest in files.iter().filter(|file| file.kind == FileKind::Manifest) {
        let folder = manifest.path.with_file_name(POLICY_FOLDER);
        let is_beside_policies =
            folder.is_dir() || files.iter().any(|file| file.path.starts_with(&folder));
        let checked = loader
            .source(manifest)
            .and_then(|source| check_manifest(&source, is_beside_policies, &members));
        findings.extend(checked.unwrap_or_else(|error| error.into_findings()));
    }
    findings
}

fn missing_parents(
    policy: &Policy,
    app: Option<&Parent>,
    settings: Option<&Parent>,
    apps: &[Parent],
) -> Vec<Finding> {
    let name = quote(&policy.application);
    let place = policy.place(Field::Application);
    let retrieve = |kind| format!("retrieve it: sf project retrieve start -m {kind}");
    let mut findings = Vec::new();
    if app.is_none() {
        let near = did_you_mean(&policy.application, apps.iter().map(|app| app.name.as_str()));
        let problem = format!("no {APP_TYPE} (.eca file) has the name or label {name}");
        let help = near + &retrieve(APP_TYPE);
        findings.push(Finding::error(Code::MissingApp, problem).help(help).at(place));
    }
    if settings.is_none() {
        let problem = format!("no {SETTINGS_TYPE} (.ecaPlcy file) is for the app {name}");
        let help = retrieve(SETTINGS_TYPE);
        findings.push(Finding::error(Code::MissingAppPolicy, problem).help(help).at(place));
    }
    findings
}

fn not_local(app: &Parent) -> Option<Finding> {
    let (state, place) = app.value("distributionState").filter(|(state, _)| *state != "Local")?;
    let problem =
        format!("distributionState is {}, but a SAML app must be \"Local\"", quote(state));
    Some(Finding::error(Code::NotLocal, problem).help("set it to Local").at(place))
}

fn check_manifest(
    source: &Source,
    is_beside_policies: bool,
    members: &[Member],
) -> Result<Vec<Finding>> {
    let document = xml::parse_source(source)?;
    let root = document.root_element();
    let place = |node: Node<'_, '_>| source.place_of(node.range().start);
    let of_type = |wanted: &'static str| {
        children(root, "types")
            .filter(move |types| texts(*types, "name").any(|name| name == wanted))
    };
    // A source-format project may keep many manifests, each for some part of it.
    if !is_beside_policies && members.iter().all(|(kind, _)| of_type(kind).next().is_none()) {
        let problem = format!("this package.xml does not list {POLICY_TYPE} or its parents");
        let help = "add the three types if you deploy the app with it";
        return Ok(vec![
            Finding::warning(Code::NotInManifest, problem).help(help).at(&place(root)),
        ]);
    }

    let mut findings = Vec::new();
    for (kind, member) in members {
        let member = member.as_deref();
        let covers = |listed: String| {
            listed == "*" || member.is_none_or(|member| member.eq_ignore_ascii_case(&listed))
        };
        if of_type(kind).flat_map(|types| texts(types, "members")).any(covers) {
            continue;
        }
        let member = member.unwrap_or("*");
        let problem = format!("package.xml does not list the {kind} {}", quote(member));
        let help = format!("add <types><members>{member}</members><name>{kind}</name></types>");
        let unlisted = Finding::error(Code::NotInManifest, problem).help(help);
        findings.push(unlisted.at(&place(of_type(kind).next().unwrap_or(root))));
    }
    let version = texts(root, "version").next().unwrap_or_default();
    if !version.parse().is_ok_and(|version: f64| version >= FIRST_API_VERSION) {
        let problem = format!(
            "the API version is {}, but {POLICY_TYPE} needs 63.0 or later",
            quote(&version)
        );
        let old = Finding::error(Code::OldApiVersion, problem).help("raise <version>");
        findings.push(old.at(&place(children(root, "version").next().unwrap_or(root))));
    }
    Ok(findings)
}

fn children<'a>(parent: Node<'a, 'a>, name: &'static str) -> impl Iterator<Item = Node<'a, 'a>> {
    parent.children().filter(move |child| child.has_tag_name(name))
}

fn texts<'a>(parent: Node<'a, 'a>, name: &'static str) -> impl Iterator<Item = String> + 'a {
    children(parent, name).map(|child| child.content().trim().to_owned())
}
