//! Reports as CSV. Rows are written as they come.

use super::rows::Rows;
use super::text::access::made_up_mark;
use super::text::diff::in_words;
use crate::access::Row;
use crate::cli::terminal::{Outcome, Output};
use crate::diff::{Comparison, UserChange};

const DIFF_COLUMNS: [&str; 11] = [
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

pub fn access_rows() -> Outcome<Rows> {
    Rows::csv(Output::standard(), &["username", "app", "access", "cause", "name_id", "granted_by"])
}

pub fn write_access(rows: &mut Rows, row: &Row) -> Outcome<()> {
    let [cause, granted_by] =
        [&row.cause, &row.granted_by].map(|it| it.as_deref().unwrap_or_default());
    let name_id =
        row.name_id.as_ref().map(|it| [it, made_up_mark(row)].concat()).unwrap_or_default();
    rows.write_csv(&[&row.username, &row.app, row.access.name(), cause, &name_id, granted_by])
}

/// A row for each changed setting, with no username, and then one for each changed login.
pub fn print_diff(comparison: &Comparison<'_>) -> Outcome<()> {
    let mut rows = Rows::csv(Output::standard(), &DIFF_COLUMNS)?;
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
