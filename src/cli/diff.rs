//! `samlsim diff`

use std::path::PathBuf;

use clap::Args;
use indexmap::IndexMap;
use samlsim::diff::{Differ, Effect, Report, SettingChange, UserChange};
use samlsim::{Time, printable};

use super::options::{self, OrgArgs, ReportFormat, read_users};
use super::terminal::{
    Exit, Outcome, STRONG, counted, print_each_kind_once, print_json, print_styled,
};

/// Tells what a change to a policy alters, and whom it breaks
#[derive(Args)]
#[command(after_help = "\
Example:
  samlsim diff policy.ecaSamlPlcy policy.ecaSamlPlcy --user user.json")]
pub struct Diff {
    /// A policy, a connected app, a project folder or a retrieved zip
    old: PathBuf,
    /// The same, after the change
    new: PathBuf,
    /// Users to try on both: who loses access, and whose NameID or attributes change
    #[arg(long, value_name = "FILE")]
    user: Option<PathBuf>,
    /// The time that formulas see
    #[arg(long, value_name = "TIME", value_parser = options::time)]
    now: Option<Time>,
    /// How to report. The text has a few users of each kind, and the JSON all
    #[arg(long, value_enum, default_value = "text")]
    format: ReportFormat,
    #[command(flatten)]
    org: OrgArgs,
}

const EXAMPLES: usize = 3;

/// The kinds of harm, the worst first.
#[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Heading<'a> {
    TakesAccount,
    SharesAccount,
    LosesAccess,
    NameId,
    GainsAccess,
    Attribute(&'a str),
}

impl Diff {
    pub fn run(self) -> Outcome {
        let mut differ = Differ::at(self.now.unwrap_or_else(chrono::Utc::now));
        differ.users = self.user.as_deref().map(read_users).transpose()?;
        differ.org = self.org.load()?;
        differ.environment = Some(options::environment());
        let report = differ.diff(&self.old, &self.new)?;
        match self.format {
            ReportFormat::Json => print_json(&report)?,
            ReportFormat::Text => print_styled(&text(&report))?,
        }
        print_each_kind_once(&report.findings);
        let not_compared = report.users_not_compared;
        // "Nothing differs" is not said of users who were not compared.
        let is_unknown =
            not_compared > 0 && (not_compared == report.users_tried || !report.differs());
        Ok(if is_unknown { Exit::Unusable } else { Exit::no_if(report.differs()) })
    }
}

fn text(report: &Report) -> String {
    // A user's login changes only if a setting does, so the settings name every app.
    let mut lines = Vec::new();
    for settings in report.settings.chunk_by(|a, b| a.app == b.app && a.entity_id == b.entity_id) {
        let SettingChange { app, entity_id, .. } = &settings[0];
        let is_of_app = |user: &&UserChange| user.app == *app && user.entity_id == *entity_id;
        let users: Vec<&UserChange> = report.users.iter().filter(is_of_app).collect();
        lines.push(format!("{STRONG}{} ({}){STRONG:#}", printable(app), printable(entity_id)));
        let body = user_lines(&users).into_iter().chain(settings.iter().flat_map(setting_lines));
        lines.extend(body.map(|line| printable(&line).into_owned()));
        lines.push(String::new());
    }
    lines.push(conclusion(report));
    lines.join("\n")
}

fn user_lines(users: &[&UserChange]) -> Vec<String> {
    let mut kinds: IndexMap<Heading<'_>, (usize, Vec<String>)> = IndexMap::new();
    for user in users {
        for (heading, detail) in harms(user) {
            let (count, examples) = kinds.entry(heading).or_default();
            *count += 1;
            if examples.len() < EXAMPLES {
                examples.push(format!("      {}: {detail}", user.username));
            }
        }
    }
    kinds.sort_keys();
    let mut lines = Vec::new();
    for (heading, (count, examples)) in kinds {
        let what = match heading {
            Heading::TakesAccount => {
                "Would get another person's NameID, and so their account".into()
            }
            Heading::SharesAccount => "Would share a NameID with another person".into(),
            Heading::LosesAccess => "Would lose access".into(),
            Heading::NameId => "Would get a new NameID, and leave their account behind".into(),
            Heading::GainsAccess => "Would gain access".into(),
            Heading::Attribute(name) => format!("Would differ in the attribute \"{name}\""),
        };
        lines.push(format!("  {what}: {}", counted(count, "user")));
        lines.extend(examples);
        if count > EXAMPLES {
            lines.push(format!("      and {} more", count - EXAMPLES));
        }
    }
    lines
}

fn harms(user: &UserChange) -> Vec<(Heading<'_>, String)> {
    let old = user.before.name_id.as_deref();
    let new = user.after.name_id.as_deref();
    let mut harms = Vec::new();
    if let Some(other) = &user.takes_name_id_of {
        harms.push((Heading::TakesAccount, format!("{}, which was that of {other}", shown(new))));
    }
    if let Some(other) = &user.shares_name_id_with {
        harms.push((Heading::SharesAccount, format!("{}, as does {other}", shown(new))));
    }
    for effect in &user.effects {
        match effect {
            Effect::LosesAccess => {
                harms.push((Heading::LosesAccess, user.after.error.clone().unwrap_or_default()));
            }
            Effect::GainsAccess => harms.push((Heading::GainsAccess, format!("as {}", shown(new)))),
            Effect::NameId => harms.push((Heading::NameId, arrow(old, new))),
            _ => {
                for (name, old, new) in user.changed_attributes() {
                    harms.push((Heading::Attribute(name), arrow(old, new)));
                }
            }
        }
    }
    harms
}

fn setting_lines(change: &SettingChange) -> [String; 2] {
    let key = change.key.as_ref().map(|key| format!(" \"{key}\"")).unwrap_or_default();
    let values = arrow(change.before.as_deref(), change.after.as_deref());
    [
        format!("  {}{key}: {values}", change.setting),
        format!("      for the SP: {}", change.sp_action),
    ]
}

fn conclusion(report: &Report) -> String {
    let settings = counted(report.settings.len(), "setting");
    let compared = counted(report.users_tried - report.users_not_compared, "user");
    let mut conclusion = match (report.differs(), report.settings.is_empty()) {
        (false, true) => "Nothing that is sent differs.".to_owned(),
        (false, false) => format!("{settings} changed, but no login of the {compared} compared."),
        (true, _) if report.users_tried == 0 => {
            format!("{settings} changed. Users were not compared: --user FILE does that.")
        }
        (true, _) => {
            let logins = counted(report.users.len(), "login");
            format!("{settings} changed, and the values of {logins}; {compared} compared.")
        }
    };
    if report.users_not_compared > 0 {
        let missed = counted(report.users_not_compared, "user");
        conclusion += &format!(" {missed} could not be compared.");
    }
    conclusion
}

fn arrow(before: Option<&str>, after: Option<&str>) -> String {
    format!("{} -> {}", shown(before), shown(after))
}

fn shown(value: Option<&str>) -> String {
    value.map_or("none".to_owned(), |value| format!("\"{value}\""))
}
