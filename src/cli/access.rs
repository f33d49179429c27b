//! `samlsim access`

use std::path::PathBuf;

use crate::Time;
use crate::access::Survey;
use crate::html::AccessPage;
use clap::Args;

use super::format::csv;
use super::format::json::json_line;
use super::format::rows::{RowFormat, Rows};
use super::format::text::access::{one_persons, text};
use super::options::{self, OrgArgs, read_users};
use super::page::PageArgs;
use super::terminal::{
    Exit, Failure, Outcome, print_each_kind_once, print_not_checked, print_styled,
};

/// Tells who can log in to which app: yes, no, or unknown where the files cannot tell
#[derive(Args)]
#[command(after_help = "\
Example:
  samlsim access policy.ecaSamlPlcy --user user.json")]
pub struct Access {
    /// Policy files, project folders or retrieved zips
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// The users to ask about
    #[arg(long, value_name = "FILE")]
    user: PathBuf,
    /// Lists this one person's apps. It takes a username, a record ID or a Federation ID
    #[arg(long, value_name = "USERNAME")]
    select: Option<String>,
    /// The time that expiring assignments see
    #[arg(long, value_name = "TIME", value_parser = options::time)]
    now: Option<Time>,
    /// How to report. The text has counts and causes, and the others a row for each user and app
    #[arg(long, value_enum, default_value = "text")]
    format: RowFormat,
    #[command(flatten)]
    page: PageArgs,
    #[command(flatten)]
    org: OrgArgs,
}

impl Access {
    pub fn run(self) -> Outcome {
        let page = self
            .page
            .open(self.paths.iter().chain([&self.user]).cloned().chain(self.org.files()))?;
        let mut survey =
            Survey::of(read_users(&self.user)?, self.now.unwrap_or_else(chrono::Utc::now));
        survey.select.clone_from(&self.select);
        survey.org = self.org.load()?;
        survey.environment = Some(options::environment());
        let mut rows = match self.format {
            RowFormat::Csv => csv::access_rows()?,
            _ => Rows::plain(),
        };
        let mut table = AccessPage::default();
        let report = survey.answer::<Failure>(&self.paths, |answer| {
            if self.format == RowFormat::Text && self.select.is_none() && !self.page.is_given() {
                return Ok(());
            }
            let row = answer.row();
            if self.page.is_given() {
                table.add(&row);
            }
            match self.format {
                RowFormat::Csv => csv::write_access(&mut rows, &row),
                RowFormat::Json => rows.write(&json_line(&row)),
                RowFormat::Text if self.select.is_some() => rows.write(&one_persons(&row)),
                RowFormat::Text => Ok(()),
            }
        })?;
        page.write(|| crate::html::Page::of_access(table, &report))?;
        rows.finish()?;
        if self.format == RowFormat::Text && self.select.is_none() {
            print_styled(&text(&report))?;
        }
        print_each_kind_once(&report.findings);
        print_not_checked(&report.not_checked, self.format == RowFormat::Text)?;
        Ok(if report.users_not_read > 0 { Exit::Unusable } else { Exit::Done })
    }
}
