//! The text that `samlsim diff` prints.

use crate::diff::{AppChange, Comparison, Harm, IDP, Outcome, Report, SettingChange, Summary};
use crate::printable;

use crate::cli::terminal::{STRONG, counted};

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

pub fn in_words(change: &SettingChange) -> String {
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
    if report.summary.outcome == Outcome::Harmless {
        conclusion += " It only grants access.";
    }
    if report.users_not_compared > 0 {
        let missed = counted(report.users_not_compared, "user");
        conclusion += &format!(" {missed} could not be compared.");
    }
    conclusion
}
