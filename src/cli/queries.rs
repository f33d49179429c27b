//! `samlsim queries`

use std::path::PathBuf;

use clap::Args;

use super::options;
use super::terminal::{Exit, Outcome, print, print_findings};
use crate::Org;
use crate::queries::Queries;
use crate::salesforce::RAISE_QUERY_LIMIT;
use crate::salesforce::project::Snapshot;
use crate::text::join;

/// Prints the `sf` commands that export all that a project's logins depend on
#[derive(Args)]
#[command(after_help = "\
Example:
  samlsim queries policy.ecaSamlPlcy")]
pub struct PrintQueries {
    /// Policy files, project folders or retrieved zips
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
}

impl PrintQueries {
    pub fn run(self) -> Outcome {
        let snapshot = Snapshot::load(&self.paths, Some(&options::environment()), &Org::default())?;
        let snapshot = snapshot.with_policies()?.sound()?;
        print_findings(&snapshot.warnings());
        print(&script(&Queries::for_project(&snapshot)))?;
        Ok(Exit::Done)
    }
}

fn script(queries: &Queries) -> String {
    let mut lines = vec![
        "# Run these against the org. Then give samlsim: --user users.json --records records"
            .to_owned(),
        format!("# A query stops at 50,000 records unless that is raised: {RAISE_QUERY_LIMIT}"),
        format!("{} > users.json", queries.users),
        "mkdir -p records".to_owned(),
    ];
    lines.extend(
        queries
            .records
            .iter()
            .map(|(object, command)| format!("{command} > records/{object}.json")),
    );
    if !queries.left_out.is_empty() {
        let fields = crate::printable(&join(&queries.left_out, "and")).into_owned();
        lines.push(format!("# No query gives {fields}. Check the spelling, or add the value to the user or org file."));
    }
    lines.push(
        "# Labels and settings are metadata. This replaces the project's files with the org's:"
            .to_owned(),
    );
    lines.push(format!("# {}", queries.retrieve));
    lines.join("\n") + "\n"
}
