//! A check's findings for a person to read: errors first, and like with like.

use super::Report;
use crate::access::{Access, AppAccess, Cause};
use crate::finding::{Code, Finding, Tally};
use crate::text::{join, quote};

/// How many findings of one kind are shown. More would bury the next kind.
const MOST_SHOWN: usize = 50;

impl Report {
    /// The findings with errors first, and with the users who share a cause in one finding.
    pub fn digest(&self) -> Vec<Finding> {
        let is_of_access = |it: &&Finding| it.is(Code::UserRefused) || it.is(Code::AccessUnknown);
        let mut all: Vec<Finding> =
            self.findings.iter().filter(|it| !is_of_access(it)).cloned().collect();
        for app in &self.access {
            all.extend(app.causes.iter().filter_map(|cause| for_all(app, cause)));
        }
        let mut tally = Tally::of_each_kind(MOST_SHOWN);
        for finding in all {
            tally.add_at_its_line(finding);
        }
        let mut shown = tally.finish_with("the JSON has them");
        shown.sort_by_key(|finding| finding.severity);
        shown
    }
}

/// The finding of the first of these users, made to speak for the others too.
fn for_all(app: &AppAccess, cause: &Cause) -> Option<Finding> {
    // Some doubts have none, since they are reported as what they are, such as a missing field.
    let mut finding = cause.first_finding.clone()?;
    if cause.users == 1 {
        return Some(finding);
    }
    let verb = if cause.access == Access::No { "refuses" } else { "may or may not let in" };
    let examples = join(cause.examples.iter().map(|username| quote(username)), "and");
    let among = if cause.users > cause.examples.len() { "such as " } else { "" };
    finding.message =
        format!("{} {verb} {} users ({among}{examples}): {}", app.app, cause.users, cause.cause);
    Some(finding)
}
