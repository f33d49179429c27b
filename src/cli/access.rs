//! `samlsim access`

use std::path::PathBuf;

use crate::access::{Access as Answer, AppAccess, Report, Row, Survey};
use crate::html::AccessPage;
use crate::{Time, printable};
use clap::Args;

use super::options::{self, OrgArgs, read_users};
use super::page::PageArgs;
use super::rows::{RowFormat, Rows};
use super::terminal::{
    BAD, Exit, Failure, Outcome, Output, QUIET, STRONG, counted, json_line, print_each_kind_once,
    print_not_checked, print_styled,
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
    /// Lists this one person's apps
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

const MOST_CAUSES_SHOWN: usize = 10;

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
            RowFormat::Csv => Rows::csv(
                Output::standard(),
                &["username", "app", "access", "cause", "name_id", "granted_by"],
            )?,
            _ => Rows::plain(),
        };
        let mut table = AccessPage::default();
        let report = survey.answer::<Failure>(&self.paths, |answer| {
            if self.format == RowFormat::Text && self.select.is_none() && !self.page.is_given() {
                return Ok(());
            }
            let mut row = answer.row();
            if self.page.is_given() {
                table.add(&row);
            }
            match self.format {
                RowFormat::Csv => rows.write_csv(&cells(mark_made_up(&mut row))),
                RowFormat::Json => rows.write(&json_line(&row)),
                RowFormat::Text if self.select.is_some() => rows.write(&one_persons(&row)),
                RowFormat::Text => Ok(()),
            }
        })?;
        page.write(|| table.finish(&report))?;
        rows.finish()?;
        if self.format == RowFormat::Text && self.select.is_none() {
            print_styled(&text(&report))?;
        }
        print_each_kind_once(&report.findings);
        print_not_checked(&report.not_checked, self.format == RowFormat::Text)?;
        Ok(if report.users_not_read > 0 { Exit::Unusable } else { Exit::Done })
    }
}

const MADE_UP: &str = " (made up)";

fn mark_made_up(row: &mut Row) -> &Row {
    if let Some(name_id) = row.name_id.as_mut().filter(|_| row.name_id_made_up) {
        *name_id += MADE_UP;
    }
    row
}

fn cells(row: &Row) -> [&str; 6] {
    let [cause, name_id, granted_by] =
        [&row.cause, &row.name_id, &row.granted_by].map(|it| it.as_deref().unwrap_or_default());
    [&row.username, &row.app, row.access.name(), cause, name_id, granted_by]
}

fn one_persons(row: &Row) -> String {
    let [_, app, access, cause, name_id, granted_by] = cells(row);
    let mark = if row.name_id_made_up { MADE_UP } else { "" };
    let line = match row.access {
        Answer::Yes => format!("{app}: yes, as \"{name_id}\"{mark}, by the {granted_by}"),
        _ => format!("{app}: {access}, since {cause}"),
    };
    printable(&line).into_owned() + "\n"
}

fn text(report: &Report) -> String {
    let mut lines: Vec<String> = report.apps.iter().flat_map(app_lines).collect();
    if report.users_not_read > 0 {
        lines.push(format!("{} could not be read.", counted(report.users_not_read, "record")));
    }
    lines.join("\n")
}

fn app_lines(app: &AppAccess) -> Vec<String> {
    let AppAccess { yes, no, unknown, .. } = app;
    let alarm = if app.admits_nobody() {
        format!(". {BAD}Nobody can log in.{BAD:#}")
    } else {
        String::new()
    };
    let name = printable(&app.app);
    let mut lines =
        vec![format!("{STRONG}{name}{STRONG:#}: {yes} yes, {no} no, {unknown} unknown{alarm}")];
    for access in [Answer::No, Answer::Unknown] {
        let mut causes = app.causes.iter().filter(|cause| cause.access == access);
        for cause in causes.by_ref().take(MOST_CAUSES_SHOWN) {
            let more = if cause.users > cause.examples.len() { ", …" } else { "" };
            lines.push(format!("  {} {}: {}", cause.users, access.name(), printable(&cause.cause)));
            lines.push(format!(
                "      {QUIET}{}{more}{QUIET:#}",
                printable(&cause.examples.join(", "))
            ));
            if access == Answer::Unknown {
                lines.push(format!("      to settle it: {}", printable(&cause.remedy)));
            }
        }
        let others: usize = causes.map(|cause| cause.users).sum();
        if others > 0 {
            lines.push(format!(
                "  {others} {}: other causes, which --format csv has",
                access.name()
            ));
        }
    }
    lines
}
