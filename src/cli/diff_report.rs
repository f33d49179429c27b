//! A comparison as text, JSON and CSV. Changed logins are written as they come.

use crate::diff::{AppChange, Comparison, Harm, IDP, Report, SettingChange, Summary, UserChange};
use crate::printable;

use super::rows::Rows;
use super::terminal::{Outcome, Output, STRONG, counted, json_line};

const COLUMNS: [&str; 11] = [
    "username",
    "new_username",
    "app",
    "entity_id",
    "effects",
    "old_access",
    "new_access",
    "old_name_id",
    "new_name_id",
    "detail",
    "action",
];

pub fn text(comparison: &Comparison<'_>) -> String {
    let mut summary = Summary::new(&comparison.report.settings);
    comparison.users().for_each(|user| summary.add(&user));
    let mut lines = Vec::new();
    for AppChange { app, entity_id, harms, settings, .. } in summary.finish() {
        let title = if entity_id.is_empty() { app } else { format!("{app} ({entity_id})") };
        lines.push(format!("{STRONG}{}{STRONG:#}", printable(&title)));
        let body = harms.iter().flat_map(harm_lines).chain(settings.iter().flat_map(setting_lines));
        lines.extend(body.map(|line| printable(&line).into_owned()));
        lines.push(String::new());
    }
    lines.push(conclusion(&comparison.report));
    lines.join("\n")
}

pub fn print_json(comparison: &Comparison<'_>) -> Outcome<()> {
    // This text cannot occur inside a JSON string, since its quotes would be escaped there.
    const NO_USERS: &str = r#""users":[]"#;
    let report = json_line(&comparison.report);
    let (head, tail) = report.split_once(NO_USERS).expect("the report has an empty list of users");
    let mut rows = Rows::plain();
    rows.write(&format!(r#"{head}"users":["#))?;
    for (position, user) in comparison.users().enumerate() {
        let comma = if position > 0 { "," } else { "" };
        rows.write(&[comma, json_line(&user).trim_end()].concat())?;
    }
    rows.write(&format!("]{tail}"))?;
    rows.finish()
}

/// A row for each changed setting, with no username, and then one for each changed login.
pub fn print_csv(comparison: &Comparison<'_>) -> Outcome<()> {
    let mut rows = Rows::csv(Output::standard(), &COLUMNS)?;
    for change in &comparison.report.settings {
        let (app, id, detail) = (&change.app, &change.entity_id, in_words(change));
        rows.write_csv(&["", "", app, id, "setting", "", "", "", "", &detail, change.sp_action])?;
    }
    for user in comparison.users() {
        let UserChange { before, after, .. } = &user;
        let effects: Vec<&str> = user.effects.iter().map(|effect| effect.name()).collect();
        rows.write_csv(&[
            &user.username,
            user.new_username.as_deref().unwrap_or_default(),
            &user.app,
            &user.entity_id,
            &effects.join(" "),
            before.access.name(),
            after.access.name(),
            before.real_name_id().unwrap_or_default(),
            after.real_name_id().unwrap_or_default(),
            &user.in_words(),
            user.doubt().map(|(_, remedy)| remedy).unwrap_or_default(),
        ])?;
    }
    rows.finish()
}

fn harm_lines(harm: &Harm) -> Vec<String> {
    let mut lines = vec![format!("  {}: {}", harm.heading, counted(harm.users, "user"))];
    lines.extend(
        harm.examples.iter().map(|(username, detail)| format!("      {username}: {detail}")),
    );
    if harm.users > harm.examples.len() {
        lines.push(format!("      and {} more", harm.users - harm.examples.len()));
    }
    lines.extend(harm.to_settle.iter().map(|remedy| format!("      to settle it: {remedy}")));
    lines
}

fn setting_lines(change: &SettingChange) -> [String; 2] {
    [format!("  {}", in_words(change)), format!("      for the SP: {}", change.sp_action)]
}

fn in_words(change: &SettingChange) -> String {
    format!("{}: {}", change.title(), change.values())
}

pub fn conclusion(report: &Report) -> String {
    let settings = counted(report.settings.len(), "setting");
    let compared = counted(report.users_tried - report.users_not_compared, "user");
    let mut conclusion = match (report.differs(), report.settings.is_empty()) {
        (false, true) => "Nothing that is sent differs.".to_owned(),
        (false, false) if report.users_tried == 0 => {
            format!("{settings} changed, but no app depends on that.")
        }
        (false, false) => format!("{settings} changed, but no login of the {compared} compared."),
        (true, _) if report.settings.iter().any(|change| change.app == IDP) => {
            format!("{settings} changed.")
        }
        (true, _) if report.users_tried == 0 => {
            format!("{settings} changed. Users were not compared.")
        }
        (true, _) => {
            let logins = counted(report.logins_changed, "login");
            format!("{settings} changed, and the values of {logins}; {compared} compared.")
        }
    };
    if report.users_not_compared > 0 {
        let missed = counted(report.users_not_compared, "user");
        conclusion += &format!(" {missed} could not be compared.");
    }
    conclusion
}
