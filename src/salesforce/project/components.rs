//! What all the apps of one project share: the IdP's settings, labels, permission sets and groups.

use std::collections::HashMap;

use super::MetadataFile;
use super::files::{FileKind, Origin, POLICY_FOLDER, Project, ProjectFile};
use super::layout::{self, ProjectSettings};
use super::manifest::Manifest;
use super::parents::ParentFiles;
use super::sources::Sources;
use crate::finding::{Error, Finding, Place, Result, Severity};
use crate::keys::Certificate;
use crate::salesforce::api_name;
use crate::salesforce::directory::Directory;
use crate::salesforce::grantee::Grantee;
use crate::time::{self, Time};

/// One project's metadata, less its SAML policies. It is read once, and its policies share it.
#[derive(Debug, Default)]
pub struct Components {
    pub sets: Directory,
    pub groups: Directory,
    /// The value of each custom label, by its name in lower case.
    labels: HashMap<String, String>,
    pub idp: Option<IdpSettings>,
    pub parent_files: ParentFiles,
    pub manifests: Vec<Manifest>,
    pub destructive_manifests: Vec<Manifest>,
    pub project: ProjectSettings,
    /// The errors of the files that could not be read.
    pub faults: Vec<Finding>,
}

/// `IdentityProvider.settings`, with the certificate that it names.
#[derive(Debug)]
pub struct IdpSettings {
    /// The place of the flag, if that is false.
    pub switched_off: Option<Place>,
    pub certificate_name: Option<String>,
    pub certificate: Option<Certificate>,
    pub certificate_expires: Option<Time>,
    pub place: Place,
}

impl Components {
    pub(super) fn read(project: &Project, sources: &mut Sources<'_>) -> Self {
        let settings = project.project_file.as_deref().map(layout::settings).unwrap_or_default();
        let mut components = Self { project: settings, ..Self::default() };
        // The certificate's name is in another file, so certificates come last.
        let (certificates, others): (Vec<_>, Vec<_>) =
            project.files.iter().partition(|file| file.kind == FileKind::Certificate);
        for file in others.into_iter().chain(certificates) {
            if let Err(error) = components.add(file, project, sources) {
                components.faults.extend(faults_of(file, error));
            }
        }
        components
    }

    pub fn label(&self, name: &str) -> Option<&str> {
        let value = self.labels.get(&name.to_ascii_lowercase())?;
        self.deletion("CustomLabel", name).is_none().then_some(value)
    }

    /// Where a destructive manifest lists this component, if one does.
    pub fn deletion(&self, kind: &str, name: &str) -> Option<&Place> {
        let lists_it =
            |it: &&Manifest| it.members(kind).any(|member| member.eq_ignore_ascii_case(name));
        self.destructive_manifests.iter().find(lists_it)?.place_of(kind)
    }

    /// The policies can be used without a file that is broken, but whoever asks must know of the gap.
    pub fn warnings(&self) -> impl Iterator<Item = Finding> {
        self.faults.iter().cloned().map(|mut fault| {
            fault.severity = Severity::Warning;
            fault.message += "; what this file says about access is left out";
            fault
        })
    }

    fn add(
        &mut self,
        file: &ProjectFile,
        project: &Project,
        sources: &mut Sources<'_>,
    ) -> Result<()> {
        match file.kind {
            FileKind::Policy => {}
            FileKind::App | FileKind::AppSettings | FileKind::OauthPolicy => {
                self.parent_files.add(file.kind, MetadataFile::read(&sources.read(file)?)?);
            }
            FileKind::PermissionSet => {
                self.sets.add(&grantee_in(&MetadataFile::read(&sources.read(file)?)?));
            }
            FileKind::Group => {
                let group = MetadataFile::read(&sources.read(file)?)?;
                let members = group.texts("permissionSets").map(Grantee::from_full_name);
                self.groups.add(&grantee_in(&group)).members = members.collect();
            }
            FileKind::Labels => {
                // A project may keep each label in a file of its own.
                let (root, labels) =
                    MetadataFile::read_with_children(&sources.read(file)?, "labels")?;
                for label in labels.iter().chain([&root]) {
                    let name = label.text("fullName").unwrap_or(&label.name).to_ascii_lowercase();
                    self.labels.extend(label.text("value").map(|value| (name, value.to_owned())));
                }
            }
            FileKind::IdpSettings => {
                self.idp = Some(IdpSettings::new(&MetadataFile::read(&sources.read(file)?)?));
            }
            FileKind::Certificate => {
                if let Some(idp) = &mut self.idp {
                    idp.add_certificate(file, sources)?;
                }
            }
            FileKind::Manifest => {
                let folder = file.path.with_file_name(POLICY_FOLDER);
                let is_beside_policies =
                    folder.is_dir() || project.files.iter().any(|it| it.path.starts_with(&folder));
                self.manifests.push(Manifest::read(&sources.read(file)?, is_beside_policies)?);
            }
            FileKind::DestructiveManifest => {
                self.destructive_manifests.push(Manifest::read(&sources.read(file)?, false)?);
            }
        }
        Ok(())
    }
}

/// A fault stays an error only in an app's own files and groups, and only if they were asked for.
fn faults_of(file: &ProjectFile, error: Error) -> Vec<Finding> {
    use FileKind::{App, AppSettings, Group, Manifest};
    let is_own = matches!(file.kind, App | AppSettings | Group | Manifest);
    let mut faults = error.into_findings();
    if file.origin == Origin::Beside || (file.origin == Origin::Found && !is_own) {
        for fault in &mut faults {
            fault.severity = Severity::Warning;
        }
    }
    faults
}

fn grantee_in(file: &MetadataFile) -> Grantee {
    Grantee {
        label: file.text("label").map(str::to_owned),
        needs_activation: Some(file.flag("hasActivationRequired") == Some(true)),
        has_failed: file.text("status") == Some("Failed"),
        ..Grantee::from_full_name(&file.name)
    }
}

impl IdpSettings {
    fn new(file: &MetadataFile) -> Self {
        const SWITCH: &str = "enableIdentityProvider";
        let off = file.value(SWITCH).filter(|_| file.flag(SWITCH) == Some(false));
        let name = file.value("certificateName");
        Self {
            switched_off: off.map(|(_, place)| place.clone()),
            certificate_name: name.map(|(name, _)| name.to_owned()),
            certificate: None,
            certificate_expires: None,
            place: name.map_or(&file.place, |(_, place)| place).clone(),
        }
    }

    /// An org has other certificates too, which are not read.
    fn add_certificate(&mut self, file: &ProjectFile, sources: &mut Sources<'_>) -> Result<()> {
        let path = file.path.to_string_lossy();
        if !self
            .certificate_name
            .as_ref()
            .is_some_and(|it| it.eq_ignore_ascii_case(api_name(&path)))
        {
            return Ok(());
        }
        let source = sources.read(file)?;
        if path.ends_with("-meta.xml") {
            let stated =
                MetadataFile::read(&source)?.text("expirationDate").and_then(time::date_time);
            self.certificate_expires = self.certificate_expires.or(stated);
        } else {
            let certificate = Certificate::from_text(&source.text)
                .map_err(|cause| cause.about("the IdP's certificate").at(&source.place))?;
            self.certificate_expires = certificate.expires();
            self.certificate = Some(certificate);
        }
        Ok(())
    }
}
