//! The text that `samlsim access` prints.

use crate::access::{Access as Answer, AppAccess, Report, Row};
use crate::cli::terminal::{BAD, QUIET, STRONG, counted};
use crate::printable;

const MOST_CAUSES_SHOWN: usize = 10;

/// What follows a NameID that samlsim made up.
pub fn made_up_mark(row: &Row) -> &'static str {
    if row.name_id_made_up { " (made up)" } else { "" }
}

pub fn one_persons(row: &Row) -> String {
    let (app, access) = (&row.app, row.access.name());
    let [cause, name_id, granted_by] =
        [&row.cause, &row.name_id, &row.granted_by].map(|it| it.as_deref().unwrap_or_default());
    let mark = made_up_mark(row);
    let line = match row.access {
        Answer::Yes => format!("{app}: yes, as \"{name_id}\"{mark}, by the {granted_by}"),
        _ => format!("{app}: {access}, since {cause}"),
    };
    printable(&line).into_owned() + "\n"
}

pub fn text(report: &Report) -> String {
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
