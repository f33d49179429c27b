//! A comparison: for each app, who is affected and what its SP must do.

use askama::Template;

use super::access::MOST_FINDINGS;
use super::findings::{list, sentence};
use super::table::{Cell, Column, Table};
use super::{counted, markup};
use crate::diff::{AppChange, Comparison, IDP, Outcome, Report, Summary};

#[derive(Template)]
#[template(path = "report/diff.html")]
struct DiffBody<'a> {
    report: &'a Report,
    apps: Vec<AppChange>,
    table: String,
}

pub fn body(comparison: &Comparison<'_>) -> String {
    let mut summary = Summary::new(&comparison.report.settings);
    let mut table = Table::of("login");
    let columns = [("User", false), ("App", true), ("What happens", true), ("Detail", false)];
    table.columns =
        columns.map(|(name, has_filter)| Column { name: name.to_owned(), has_filter }).into();
    for user in comparison.users() {
        summary.add(&user);
        let (headings, details): (Vec<String>, Vec<String>) = user.harms().unzip();
        let (worst, others) = headings.split_first().map_or(("", &[][..]), |(it, rest)| (it, rest));
        let names = [user.new_username.as_deref().unwrap_or_default(), &user.known_as];
        table.add(vec![
            Cell::new(&user.username, names.join(" ").trim(), ""),
            Cell::new(comparison.report.title_of(&user.app), "", ""),
            Cell::new(worst, &others.join(". "), "").also_filed_under(others),
            Cell::new(&details.join("; "), "", ""),
        ]);
    }
    markup(&DiffBody { report: &comparison.report, apps: summary.finish(), table: table.finish() })
}

impl DiffBody<'_> {
    fn lacks_users(&self) -> bool {
        self.report.users_tried == 0 && self.apps.iter().all(|app| app.app != IDP)
    }
}
