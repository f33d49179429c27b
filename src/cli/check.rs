//! `samlsim check`

use std::path::PathBuf;

use crate::access::AppAccess;
use crate::check::Checker;
use crate::{Severity, Time, printable};
use clap::Args;

use super::options::{self, OrgArgs, ReportFormat, read_users};
use super::page::PageArgs;
use super::terminal::{
    Exit, Outcome, counted, print, print_json, print_not_checked, print_styled, styled,
};

/// Reports what is wrong with a policy or a project, before it is deployed
#[derive(Args)]
#[command(after_help = "\
Example:
  samlsim check policy.ecaSamlPlcy --user user.json")]
pub struct Check {
    /// Policy files, project folders or retrieved zips
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Users to try: who is refused, and who shares a NameID
    #[arg(long, value_name = "FILE")]
    user: Option<PathBuf>,
    /// Tries only this user
    #[arg(long, value_name = "USERNAME", requires = "user")]
    select: Option<String>,
    /// The service provider's metadata, to compare with
    #[arg(long, value_name = "FILE|URL|-")]
    sp_metadata: Option<PathBuf>,
    /// The entity in that metadata [default: the one that each policy names]
    #[arg(long, value_name = "ID", requires = "sp_metadata")]
    entity_id: Option<String>,
    /// The org's own metadata, for its URLs and certificate; repeat it for each Experience Cloud site
    #[arg(long, value_name = "FILE|URL|-")]
    idp_metadata: Vec<PathBuf>,
    /// The time to judge certificates at
    #[arg(long, value_name = "TIME", value_parser = options::time)]
    now: Option<Time>,
    /// Fails on warnings too
    #[arg(long)]
    strict: bool,
    /// How to report
    #[arg(long, value_enum, default_value = "text")]
    format: ReportFormat,
    #[command(flatten)]
    page: PageArgs,
    #[command(flatten)]
    org: OrgArgs,
}

impl Check {
    pub fn run(self) -> Outcome {
        let streams = || self.user.iter().chain(&self.sp_metadata).chain(&self.idp_metadata);
        let page =
            self.page.open(self.paths.iter().chain(streams()).cloned().chain(self.org.files()))?;
        let mut checker = Checker::at(self.now.unwrap_or_else(chrono::Utc::now));
        options::one_standard_input(&Vec::from_iter(streams().map(|it| Some(it.as_path()))))?;
        checker.users = self.user.as_deref().map(read_users).transpose()?;
        checker.select = self.select;
        checker.metadata = self.sp_metadata.as_deref().map(options::read_metadata).transpose()?;
        let mut idps = self.idp_metadata.iter().map(|path| options::read_metadata(path));
        checker.idp_metadata = idps.next().transpose()?;
        checker.site_metadata = idps.collect::<Outcome<_>>()?;
        checker.entity_id = self.entity_id;
        checker.org = self.org.load()?;
        checker.environment = Some(options::environment());
        let report = checker.check(&self.paths)?;
        let severities = [Severity::Error, Severity::Warning, Severity::Note];
        if self.format == ReportFormat::Json {
            print_json(&report)?;
        } else {
            for finding in &report.digest() {
                print_styled(&styled(finding))?;
            }
            for app in &report.access {
                let AppAccess { yes, no, unknown, .. } = app;
                print(&format!(
                    "{}: {yes} yes, {no} no, {unknown} unknown\n",
                    printable(&app.app)
                ))?;
            }
            let policies = counted(report.policies, "policy");
            let counts =
                severities.map(|severity| counted(report.count(severity), &severity.to_string()));
            print(&format!("{policies} checked: {}\n", counts.join(", ")))?;
            print_not_checked(&report.not_checked, true)?;
        }
        page.write(|| crate::html::of_check(&report))?;
        let has = |severity| report.count(severity) > 0;
        let failed = has(Severity::Error) || (self.strict && has(Severity::Warning));
        Ok(if report.is_incomplete() { Exit::Unusable } else { Exit::no_if(failed) })
    }
}
