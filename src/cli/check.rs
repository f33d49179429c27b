//! `samlsim check`

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::explain;
use super::format::json::print_json;
use super::format::{github, sarif, text};
use super::options::{self, OrgArgs, VendorArgs, read_users};
use super::page::PageArgs;
use super::terminal::{Exit, Outcome, print_styled};
use crate::check::{self, Checker, Ignore};
use crate::{Code, Time};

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
    /// Tries only the user with this username, record ID or Federation ID
    #[arg(long, value_name = "USERNAME", requires = "user")]
    select: Option<String>,
    /// The service provider's metadata or another org's SamlSsoConfig, to compare with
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
    /// Accepts the findings with this code, or only those of one app; may be repeated
    #[arg(long, value_name = "CODE[:APP]", value_parser = ignore)]
    ignore: Vec<Ignore>,
    /// How to report
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    #[command(flatten)]
    vendors: VendorArgs,
    #[command(flatten)]
    page: PageArgs,
    #[command(flatten)]
    org: OrgArgs,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Text,
    Json,
    Sarif,
    Github,
}

impl Check {
    pub fn run(self) -> Outcome {
        let streams = || {
            self.user
                .iter()
                .chain(&self.sp_metadata)
                .chain(&self.idp_metadata)
                .chain(&self.vendors.vendor)
        };
        let page =
            self.page.open(self.paths.iter().chain(streams()).cloned().chain(self.org.files()))?;
        let mut checker = Checker::at(self.now.unwrap_or_else(chrono::Utc::now));
        options::one_standard_input(&Vec::from_iter(streams().map(|it| Some(it.as_path()))))?;
        checker.users = self.user.as_deref().map(read_users).transpose()?;
        checker.select = self.select;
        if let Some(argument) = &self.sp_metadata {
            let (metadata, sso_config) = options::read_sp(argument, None)?;
            (checker.metadata, checker.sso_config) = (Some(metadata), sso_config);
        }
        checker.vendors = self.vendors.load()?;
        let mut idps = self.idp_metadata.iter().map(|path| options::read_metadata(path));
        checker.idp_metadata = idps.next().transpose()?;
        checker.site_metadata = idps.collect::<Outcome<_>>()?;
        checker.entity_id = self.entity_id;
        checker.org = self.org.load()?;
        checker.environment = Some(options::environment());
        checker.strict = self.strict;
        checker.ignore = self.ignore;
        let report = checker.check(&self.paths)?;
        match self.format {
            Format::Text => print_styled(&text::check::text(&report))?,
            Format::Json => print_json(&report)?,
            Format::Sarif => print_json(&sarif::check(&report, &self.paths[0]))?,
            Format::Github => print_styled(&github::check(&report))?,
        }
        page.write(|| crate::html::Page::of_check(&report))?;
        Ok(match report.summary.outcome {
            check::Outcome::Passed => Exit::Done,
            check::Outcome::Failed => Exit::No,
            check::Outcome::Incomplete => Exit::Unusable,
        })
    }
}

fn ignore(text: &str) -> Result<Ignore, String> {
    let (code, app) = text.split_once(':').map_or((text, None), |(code, app)| (code, Some(app)));
    let code = Code::named(code)
        .ok_or_else(|| format!("there is no such code; {}", explain::nearest(code)))?;
    Ok(Ignore { code, app: app.map(str::to_owned) })
}
