//! Reports as JSON, one value to a line.

use std::io;

use serde::{Serialize, Serializer};

use super::rows::Rows;
use crate::cli::terminal::Outcome;
use crate::diff::{self, Comparison, Report, SettingChange};
use crate::{Finding, NotChecked};

/// A [`Report`] whose users are written as they are worked out.
#[derive(Serialize)]
struct Streamed<'a> {
    settings: &'a [SettingChange],
    #[serde(serialize_with = "each_user")]
    users: &'a Comparison<'a>,
    logins_changed: usize,
    users_tried: usize,
    users_not_compared: usize,
    findings: &'a [Finding],
    not_checked: &'a [NotChecked],
    summary: &'a diff::Conclusion,
}

pub fn json_line(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("every key is a string") + "\n"
}

pub fn print_json(value: &impl Serialize) -> Outcome<()> {
    let mut rows = Rows::plain();
    serde_json::to_writer(&mut rows, value).map_err(io::Error::from)?;
    rows.write("\n")?;
    rows.finish()
}

pub fn print_diff(comparison: &Comparison<'_>) -> Outcome<()> {
    // Every field is named, so that a new one cannot be left out.
    let Report {
        ref settings,
        users: _,
        logins_changed,
        users_tried,
        users_not_compared,
        ref findings,
        ref not_checked,
        ref summary,
        titles: _,
    } = comparison.report;
    print_json(&Streamed {
        settings,
        users: comparison,
        logins_changed,
        users_tried,
        users_not_compared,
        findings,
        not_checked,
        summary,
    })
}

fn each_user<S: Serializer>(comparison: &Comparison<'_>, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(comparison.users())
}
