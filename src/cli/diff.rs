//! `samlsim diff`

use std::path::PathBuf;

use crate::Time;
use crate::diff::{self, Differ};
use clap::{Args, ValueEnum};

use super::format::rows::RowFormat;
use super::format::{csv, json, text};
use super::git::Checkout;
use super::options::{self, OrgArgs, VendorArgs, read_users};
use super::page::PageArgs;
use super::terminal::{Exit, Outcome, print_each_kind_once, print_not_checked, print_styled};

/// Tells what a change to a policy alters, and whom it breaks
#[derive(Args)]
#[command(after_help = "\
Example:
  samlsim diff policy.ecaSamlPlcy policy.ecaSamlPlcy --user user.json")]
pub struct Diff {
    /// A policy, a connected app, a project folder, a retrieved zip, IdP metadata or a certificate
    old: PathBuf,
    /// The same, after the change
    #[arg(required_unless_present = "git", conflicts_with = "git")]
    new: Option<PathBuf>,
    /// Takes one path, and compares it as it is at this revision with the working tree
    #[arg(long, value_name = "REV")]
    git: Option<String>,
    /// Which differences give the exit code 1
    #[arg(long, value_enum, value_name = "KIND", default_value = "any")]
    fail_on: FailOn,
    /// Users to try on both: who loses access, and whose NameID or attributes change
    #[arg(long, value_name = "FILE")]
    user: Option<PathBuf>,
    /// The time that formulas see
    #[arg(long, value_name = "TIME", value_parser = options::time)]
    now: Option<Time>,
    /// How to report. The text has a few users of each kind, and the others all
    #[arg(long, value_enum, default_value = "text")]
    format: RowFormat,
    #[command(flatten)]
    vendors: VendorArgs,
    #[command(flatten)]
    page: PageArgs,
    /// The users of the new side, such as a sandbox's. They are paired with --user by ID
    #[arg(long, value_name = "FILE", requires = "user", help_heading = "A move to another org")]
    new_user: Option<PathBuf>,
    /// The Organization record of the new side [default: --org]
    #[arg(long, value_name = "FILE", help_heading = "A move to another org")]
    new_org: Option<PathBuf>,
    /// The My Domain of the new side [default: --my-domain]
    #[arg(long, value_name = "URL", help_heading = "A move to another org")]
    new_my_domain: Option<String>,
    /// The org's exports on the new side; may be repeated [default: --records]
    #[arg(long, value_name = "PATH", help_heading = "A move to another org")]
    new_records: Vec<PathBuf>,
    #[command(flatten)]
    org: OrgArgs,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum FailOn {
    /// Every difference in what is sent, or to whom
    Any,
    /// Someone may lose access, an identity or a value changes, or an SP must act
    Harm,
}

impl Diff {
    pub fn run(self) -> Outcome {
        let named = [&self.old]
            .into_iter()
            .chain(&self.new)
            .chain(&self.user)
            .chain(&self.new_user)
            .chain(&self.vendors.vendor)
            .cloned();
        let page = self.page.open(named.chain(self.org.files()).chain(self.new_side().files()))?;
        let differ = self.differ()?;
        let comparison = self.compare(&differ)?;
        match self.format {
            RowFormat::Text => print_styled(&text::diff::text(&comparison))?,
            RowFormat::Json => json::print_diff(&comparison)?,
            RowFormat::Csv => csv::print_diff(&comparison)?,
        }
        page.write(|| crate::html::Page::of_diff(&comparison))?;
        let report = &comparison.report;
        print_each_kind_once(&report.findings);
        if self.format != RowFormat::Json {
            print_not_checked(&report.not_checked, self.format == RowFormat::Text)?;
        }
        Ok(match report.summary.outcome {
            diff::Outcome::Same => Exit::Done,
            diff::Outcome::Harmless => Exit::no_if(self.fail_on == FailOn::Any),
            diff::Outcome::Harmful => Exit::No,
            // That something differs may be known, although its harm is not.
            diff::Outcome::Unknown
                if self.fail_on == FailOn::Any
                    && report.differs()
                    && report.users_not_compared < report.users_tried =>
            {
                Exit::No
            }
            diff::Outcome::Unknown => Exit::Unusable,
        })
    }

    fn compare<'d>(&self, differ: &'d Differ) -> crate::Result<diff::Comparison<'d>> {
        let new = self.new.as_ref().unwrap_or(&self.old);
        let Some(revision) = &self.git else { return differ.compare(&self.old, new) };
        let old = Checkout::new(revision, new)?;
        let mut compared = differ.compare(&old.path, new);
        old.rename_files(match &mut compared {
            Ok(comparison) => &mut comparison.report.findings,
            Err(error) => error.findings_mut(),
        });
        compared
    }

    fn new_side(&self) -> OrgArgs {
        OrgArgs {
            org: self.new_org.clone(),
            my_domain: self.new_my_domain.clone(),
            records: self.new_records.clone(),
        }
    }

    fn differ(&self) -> Outcome<Differ> {
        options::one_standard_input(&[self.user.as_deref(), self.new_user.as_deref()])?;
        let mut differ = Differ::at(self.now.unwrap_or_else(chrono::Utc::now));
        differ.users = self.user.as_deref().map(read_users).transpose()?;
        differ.new_users = self.new_user.as_deref().map(read_users).transpose()?;
        differ.org = self.org.load()?;
        differ.vendors = self.vendors.load()?;
        if self.new_org.is_some() || self.new_my_domain.is_some() || !self.new_records.is_empty() {
            differ.new_org = Some(self.new_side().apply(differ.org.clone())?);
        }
        differ.environment = Some(options::environment());
        Ok(differ)
    }
}
