//! What is wrong with a policy or a project, before it is deployed.

mod digest;
mod idp_metadata;
mod pairs;
mod parents;
mod settings;
mod sheet;
mod sp_metadata;
mod users;

use std::path::PathBuf;

use serde::Serialize;

use crate::access::AppAccess;
use crate::finding::{Code, Finding, Result, Severity, Tally};
use crate::idp::metadata::other_org;
use crate::salesforce::project::{self, Environment, FileKind, Loader, ProjectFile};
use crate::salesforce::{Org, Policy, Users, policy_reader};
use crate::saml::metadata::{Metadata, Role};
use crate::time::Time;
pub use idp_metadata::OrgIdp;
pub(crate) use settings::{PLACEHOLDER_FORMULA, left_to_do};
pub(crate) use sheet::settings_in_words;
pub use sheet::{CertificateEnd, Sheet};

/// What to hold policies against. Start from [`Checker::at`].
///
/// ```
/// let mut checker = samlsim::check::Checker::at(samlsim::now());
/// checker.users = Some(samlsim::Users::from_file("scenarios/users.csv")?);
/// let report = checker.check(&["scenarios/portal.ecaSamlPlcy".into()])?;
/// assert_eq!(report.findings[0].code, "user-refused");
/// # Ok::<(), samlsim::Error>(())
/// ```
#[derive(Debug)]
#[non_exhaustive]
pub struct Checker {
    /// The time to judge certificates at.
    pub now: Time,
    /// Users to try: who is refused, and who shares a NameID.
    pub users: Option<Users>,
    /// Tries only the user with this username.
    pub select: Option<String>,
    /// The org that the users belong to.
    pub org: Org,
    /// A file with the service provider's metadata, to compare with.
    pub sp_metadata: Option<PathBuf>,
    /// The SP's metadata, if it has been read already. It takes the place of the file.
    pub metadata: Option<Metadata>,
    /// The entity in it to compare with, in place of the one that each policy names.
    pub entity_id: Option<String>,
    /// The org's own metadata, for its certificate and its URLs.
    pub idp_metadata: Option<Metadata>,
    /// If this is given, the `replacements` of an sfdx-project.json apply as in a deploy.
    pub environment: Option<Environment>,
}

/// Everything that a check found. It serialises as `samlsim check --format json` prints it.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// How many policies were read.
    pub policies: usize,
    /// The findings, in order of file and line.
    pub findings: Vec<Finding>,
    /// Each policy, as its vendor needs to know it.
    pub apps: Vec<Sheet>,
    /// How many users each app lets in, and why not the others. It is empty if no users were given.
    pub access: Vec<AppAccess>,
    /// What the org's metadata says, if that was given.
    pub idp: Option<OrgIdp>,
}

impl Checker {
    /// Checks the files alone.
    pub fn at(now: Time) -> Self {
        Self {
            now,
            users: None,
            select: None,
            org: Org::default(),
            sp_metadata: None,
            metadata: None,
            entity_id: None,
            idp_metadata: None,
            environment: None,
        }
    }

    /// Checks policy files, project folders and retrieved zips. Faults in them are findings; the
    /// error is for having nothing to check.
    ///
    /// # Errors
    /// If a path is not there, none holds a policy, or the metadata or the selected user cannot be
    /// used.
    pub fn check(&self, paths: &[PathBuf]) -> Result<Report> {
        self.check_for(self.users.as_ref(), paths)
    }

    /// Checks with users that the caller only lends, as `serve` does.
    pub(crate) fn check_for(&self, users: Option<&Users>, paths: &[PathBuf]) -> Result<Report> {
        Environment::load(self.environment.as_ref(), |loader| self.check_with(loader, users, paths))
    }

    fn check_with(
        &self,
        loader: &mut Loader<'_>,
        users: Option<&Users>,
        paths: &[PathBuf],
    ) -> Result<Report> {
        let files = project::discover(paths)?;
        let metadata = match (&self.metadata, &self.sp_metadata) {
            (None, Some(path)) => Some(Metadata::from_file(path)?),
            (metadata, _) => metadata.clone(),
        };
        if let Some(metadata) = &metadata {
            metadata.expect(Role::Sp)?;
        }
        let idp = self.idp_metadata.as_ref().map(|it| OrgIdp::read(it, self.now)).transpose()?;
        let org = &idp.as_ref().map_or_else(|| self.org.clone(), |idp| idp.complete(&self.org));
        let mut findings = Vec::new();
        let mut policies = Vec::new();
        for file in files.iter().filter(|file| file.kind == FileKind::Policy) {
            policies.extend(read(loader, file, &mut findings)?.map(|policy| (file, policy)));
        }
        if policies.is_empty() && !findings.iter().any(Finding::is_error) {
            return Err(project::nothing_found(paths).into());
        }

        findings.extend(parents::check(loader, &files, &policies));
        let (given, _reported_above) = loader.parents(&files);
        for (file, policy) in &mut policies {
            loader.inform(policy, file, &given);
        }
        let policies: Vec<Policy> = policies.into_iter().map(|(_, policy)| policy).collect();
        findings.extend(settings::shared_entity_ids(&policies));
        let providers = match &metadata {
            Some(metadata) => {
                pairs::pair(&policies, metadata, self.entity_id.as_deref(), &mut findings)?
            }
            None => vec![None; policies.len()],
        };
        findings.extend(self.org.warnings.iter().cloned());
        if let Some(users) = users {
            findings.extend_from_slice(users.warnings());
        }
        findings.extend(idp.iter().flat_map(|idp| idp.findings(&policies, self.now)));
        let mut of_users = Tally::default();
        let mut access = Vec::new();
        for (policy, sp) in policies.iter().zip(&providers) {
            if let Some(sp) = sp {
                findings.extend(sp_metadata::compare(policy, sp, self.now));
            }
            findings.extend(policy.warnings.iter().cloned());
            findings.extend(settings::check(policy, self.now));
            findings.extend(other_org(policy, org));
            if let Some(users) = users {
                let sp = sp.as_ref();
                let findings = &mut of_users;
                let counts = AppAccess::new(policy);
                access.push(
                    users::UserCheck { policy, sp, checker: self, org, findings, counts }
                        .run(users)?,
                );
            }
        }
        findings.extend(of_users.finish());
        findings.sort_by(|a, b| (&a.file, a.line, a.severity).cmp(&(&b.file, b.line, b.severity)));
        findings.dedup();
        let apps = policies.iter().map(|policy| Sheet::of(policy, org, self.now)).collect();
        Ok(Report { policies: policies.len(), findings, apps, access, idp })
    }
}

impl Report {
    /// How many findings have this severity.
    pub fn count(&self, severity: Severity) -> usize {
        self.findings.iter().filter(|finding| finding.severity == severity).count()
    }

    /// Whether some file could not be checked at all: it was unreadable, had a DTD or passed a
    /// limit.
    pub fn is_incomplete(&self) -> bool {
        let unusable = [Code::CannotRead, Code::Dtd, Code::LimitExceeded];
        self.findings.iter().any(|finding| unusable.iter().any(|code| finding.is(*code)))
    }
}

/// Reads as much of a policy as can be read.
fn read(
    loader: &mut Loader<'_>,
    file: &ProjectFile,
    findings: &mut Vec<Finding>,
) -> Result<Option<Policy>> {
    match loader.source(file).and_then(policy_reader::read) {
        Ok(policy) => return Ok(Some(policy)),
        Err(error) if file.named && !file.path.exists() => return Err(error),
        // Most connected apps are for OAuth, and nothing is wrong with them.
        Err(error) if error.is(Code::NoSamlConfig) => {
            let mut skipped = error.into_findings().remove(0);
            skipped.severity = Severity::Note;
            skipped.help = None;
            findings.extend(file.named.then_some(skipped));
        }
        Err(error) => findings.extend(error.into_findings()),
    }
    Ok(None)
}
