//! What is wrong with a policy or a project, before it is deployed.

mod digest;
mod grantees;
mod idp_metadata;
mod name_ids;
mod pairs;
mod parents;
mod settings;
mod sheet;
mod sp_metadata;
mod sso_config;
mod summary;
mod users;
mod values;

use std::collections::HashMap;
use std::path::PathBuf;

use serde::Serialize;

use crate::access::AppAccess;
use crate::finding::{Finding, Input, Result, Severity};
use crate::idp::metadata::other_org;
use crate::not_checked::{self, NotChecked};
use crate::salesforce::policy::Field;
use crate::salesforce::project::{Environment, Parents, Snapshot};
use crate::salesforce::sso_config::SsoConfig;
use crate::salesforce::{Org, Policy, Users};
use crate::saml::metadata::{Metadata, Provider, Role};
use crate::time::Time;
use crate::vendor::{self, Sent, Vendor, Vendors};
use idp_metadata::Idps;
pub use idp_metadata::OrgIdp;
pub(crate) use parents::too_old;
#[cfg(feature = "server")]
pub(crate) use settings::shared_entity_ids;
pub(crate) use settings::{PLACEHOLDER_FORMULA, left_to_do};
pub(crate) use sheet::settings_in_words;
pub use sheet::{CertificateEnd, Sheet};
pub(crate) use summary::{Ignore, Outcome, Summary};
use users::UserCheck;

/// What to hold policies against. Start from [`Checker::at`].
///
/// ```
/// let mut checker = samlsim::check::Checker::at(samlsim::now());
/// checker.users = Some(samlsim::Users::from_file("scenarios/users.csv")?);
/// let report = checker.check(&["scenarios/portal.ecaSamlPlcy".into()])?;
/// assert_eq!((report.access[0].yes, report.access[0].no), (2, 1));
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
    #[deprecated(note = "read the file with `Metadata::from_file`, and set `metadata`")]
    pub sp_metadata: Option<PathBuf>,
    /// The SP's metadata, if it has been read already. It takes the place of the file.
    pub metadata: Option<Metadata>,
    /// The entity in it to compare with, in place of the one that each policy names.
    pub entity_id: Option<String>,
    /// The org's own metadata, for its certificate and its URLs.
    pub idp_metadata: Option<Metadata>,
    /// The metadata of Experience Cloud sites, for the URLs of their apps.
    pub site_metadata: Vec<Metadata>,
    /// If this is given, the `replacements` of an sfdx-project.json apply as in a deploy.
    pub environment: Option<Environment>,
    /// Whether a warning fails the check too.
    pub(crate) strict: bool,
    pub(crate) ignore: Vec<Ignore>,
    pub(crate) vendors: Vendors,
    /// What another org says of itself as an SP. `metadata` is then made from it.
    pub(crate) sso_config: Option<SsoConfig>,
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
    /// What could change the findings, and was not read.
    pub not_checked: Vec<NotChecked>,
    /// The known findings that were accepted. They are not among `findings`.
    pub(crate) ignored: Vec<Finding>,
    pub(crate) summary: Summary,
}

impl Checker {
    /// Checks the files alone.
    #[allow(deprecated)]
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
            site_metadata: Vec::new(),
            environment: None,
            strict: false,
            ignore: Vec::new(),
            vendors: Vendors::default(),
            sso_config: None,
        }
    }

    /// Checks policy files, project folders and retrieved zips. Faults in them are findings; the
    /// error is for having nothing to check.
    ///
    /// # Errors
    /// If a path is not there, none holds a policy, or the metadata or the selected user cannot be
    /// used.
    pub fn check(&self, paths: &[PathBuf]) -> Result<Report> {
        let snapshot = Snapshot::load(paths, self.environment.as_ref(), &self.org)?;
        self.check_snapshot(&snapshot.with_policies()?, self.users.as_ref())
    }

    /// Checks files and users that the caller has read already, as `serve` has.
    pub(crate) fn check_snapshot(
        &self,
        snapshot: &Snapshot,
        users: Option<&Users>,
    ) -> Result<Report> {
        let idps = Idps::read(self.idp_metadata.iter().chain(&self.site_metadata), self.now)?;
        let org = &idps.complete(&snapshot.org);
        let policies: Vec<&Policy> = snapshot.apps.iter().chain(&snapshot.broken).collect();
        let mut findings = parents::check(snapshot, &policies);
        findings.extend(org.warnings());
        findings.extend(settings::shared_entity_ids(&policies));
        findings.extend(idps.findings(snapshot, self.now));
        let providers = self.providers(&policies, &mut findings)?;
        let vendors = self.vendors.of_apps(policies.iter().copied());
        findings.extend(self.vendors.unused(&vendors));
        let mut not_checked = not_checked::of_org(&[snapshot]);
        for ((policy, sp), vendor) in policies.iter().zip(&providers).zip(&vendors) {
            let mut own = of_policy(policy, *vendor, org, self.now);
            match (sp, &self.sso_config) {
                (Some(sp), Some(config)) => {
                    let idp = idps.of_app(policy);
                    let comparison = sso_config::Comparison { policy, config, org, idp };
                    own.extend(comparison.findings(sp, self.now));
                    not_checked.extend(comparison.not_checked());
                }
                (Some(sp), None) => own.extend(sp_metadata::compare(policy, sp, self.now)),
                (None, _) => {}
            }
            findings.extend(own.into_iter().map(|finding| finding.of_app(&policy.name)));
        }
        let mut tried = users::Tried::default();
        match users {
            Some(users) => {
                let select = self.select.as_deref();
                tried = UserCheck {
                    policies: &policies,
                    providers: &providers,
                    vendors: &vendors,
                    org,
                    users,
                    select,
                    now: self.now,
                }
                .run()?;
            }
            None => {
                not_checked.insert(0, NotChecked::users("who is refused, and who shares a NameID"))
            }
        }
        findings
            .extend(policies.iter().flat_map(|policy| grantees::unknown_sets(policy, org, &tried)));
        findings.extend(tried.findings);
        name_apps(&mut findings, &policies);
        findings.sort_by(|a, b| (&a.file, a.line, a.severity).cmp(&(&b.file, b.line, b.severity)));
        findings.dedup();
        not_checked.extend(tried.not_checked);
        not_checked.extend(idps.not_checked(snapshot));
        let uncompared = policies.iter().zip(&providers).filter(|(_, sp)| sp.is_none());
        if let Some(apps) = not_checked::named(uncompared.map(|(policy, _)| policy.name())) {
            let what = format!("what the SP expects of {apps}");
            not_checked.push(
                NotChecked::new("sp-metadata", what, "give its metadata").about(Input::SpMetadata),
            );
        }
        // An SP's own metadata says more than a vendor's rules could.
        let with_vendors = policies.iter().copied().zip(vendors).zip(&providers);
        let open = with_vendors.filter(|((_, vendor), sp)| vendor.is_some() || sp.is_none());
        not_checked.extend(vendor::not_checked(&Vec::from_iter(open.map(|(app, _)| app))));
        let apps = policies.iter().map(|policy| Sheet::of(policy, org, &idps, self.now)).collect();
        let idp = idps.of_org().cloned();
        let report = Report {
            policies: policies.len(),
            findings,
            apps,
            access: tried.access,
            idp,
            not_checked,
            ignored: Vec::new(),
            summary: Summary::default(),
        };
        self.conclude(report, snapshot)
    }

    /// The SP that each policy is to be compared with.
    fn providers(
        &self,
        policies: &[&Policy],
        findings: &mut Vec<Finding>,
    ) -> Result<Vec<Option<Provider>>> {
        #[allow(deprecated)]
        let metadata = match (&self.metadata, &self.sp_metadata) {
            (Some(metadata), _) => metadata.clone(),
            (None, Some(path)) => Metadata::from_file(path)?,
            (None, None) => return Ok(vec![None; policies.len()]),
        };
        metadata.expect(Role::Sp)?;
        pairs::pair(policies, &metadata, self.entity_id.as_deref(), findings)
    }
}

/// What is wrong with a policy by itself, and by its vendor's rules.
pub(crate) fn of_policy(
    policy: &Policy,
    vendor: Option<&Vendor>,
    org: &Org,
    now: Time,
) -> Vec<Finding> {
    let mut findings = settings::check(policy, org, now);
    findings.extend(other_org(policy, org));
    let breaches = vendor.iter().flat_map(|it| it.breaches(&Sent::of_policy(policy, now)));
    findings.extend(breaches.map(|breach| breach.finding().at(breach.place_in(policy))));
    findings
}

/// A finding in one of an app's own files is about that app.
fn name_apps(findings: &mut [Finding], policies: &[&Policy]) {
    let mut owners: HashMap<&str, &String> = HashMap::new();
    for policy in policies {
        let Parents { app, settings, oauth, .. } = &policy.parents;
        let parents = [app, settings, oauth].into_iter().flatten().map(|file| &file.place);
        owners.extend(
            parents.chain([policy.place(Field::AcsUrl)]).map(|place| (&*place.file, &policy.name)),
        );
    }
    for finding in findings.iter_mut().filter(|finding| finding.app.is_none()) {
        finding.app = finding.file.as_deref().and_then(|file| owners.get(file).copied().cloned());
    }
}

impl Report {
    /// How many findings have this severity.
    pub fn count(&self, severity: Severity) -> usize {
        self.findings
            .iter()
            .filter(|finding| finding.severity == severity)
            .map(Finding::occurrences)
            .sum()
    }

    /// Whether some file could not be checked at all: it was unreadable, had a DTD or passed a
    /// limit.
    pub fn is_incomplete(&self) -> bool {
        self.findings.iter().any(summary::leaves_a_file_unread)
    }
}
