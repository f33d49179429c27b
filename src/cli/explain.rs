//! `samlsim explain`

use crate::event_log::LogCode;
use crate::{Code, Explanation};
use clap::Args;

use super::terminal::{Exit, Failure, Outcome, print};

/// Tells what a finding's code means, and how to fix it
#[derive(Args)]
#[command(after_help = "\
Example:
  samlsim explain audience-mismatch")]
pub struct Explain {
    /// The code, as in error[CODE], or one of a vendor's or of Salesforce's event log [default: all of them]
    code: Option<String>,
}

impl Explain {
    pub fn run(self) -> Outcome {
        print(&match &self.code {
            Some(code) => explain(code)?,
            None => Explanation::ALL.iter().map(entry).collect(),
        })?;
        Ok(Exit::Done)
    }
}

/// `given` may be pasted whole, as `error[refused]:`. It may also be a code of Salesforce's or of a vendor's.
fn explain(given: &str) -> Outcome<String> {
    let code = given.split(['[', ']']).nth(1).unwrap_or(given).trim();
    if let Some(found) = Code::named(&code.to_ascii_lowercase()) {
        return Ok(entry(found.explanation()));
    }
    if let Some((vendor, error)) = crate::vendor::known_error(code) {
        let (name, means) = (&vendor.name, &error.means);
        return Ok(format!(
            "{}\n  At {name}, it means that {means}.\n  Fix: {}\n",
            error.code, error.fix
        ));
    }
    match LogCode::named(code) {
        Some(found) => Ok(format!(
            "{}\n  In Salesforce's Identity Provider Event Log, it means that {}.\n  Fix: {}\n",
            found.name, found.meaning, found.fix
        )),
        None => Err(Failure::usage(format!("there is no code \"{code}\""), nearest(code))),
    }
}

fn entry(it: &Explanation) -> String {
    format!("{}\n  {}\n  Fix: {}\n", it.code, it.meaning, it.cure)
}

pub fn nearest(code: &str) -> String {
    let codes = Explanation::ALL.iter().map(|it| it.code);
    let nearest = codes.min_by_key(|it| strsim::osa_distance(it, code)).unwrap_or_default();
    format!("the nearest is {nearest}; `samlsim explain` lists them all")
}
