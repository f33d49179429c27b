//! `samlsim explain`

use crate::Explanation;
use clap::Args;

use super::terminal::{Exit, Failure, Outcome, print};

/// Tells what a finding's code means, and what cures it
#[derive(Args)]
#[command(after_help = "\
Example:
  samlsim explain audience-mismatch")]
pub struct Explain {
    /// The code, as in error[CODE] [default: all of them]
    code: Option<String>,
}

impl Explain {
    pub fn run(self) -> Outcome {
        let chosen = match &self.code {
            Some(code) => std::slice::from_ref(find(code)?),
            None => Explanation::ALL,
        };
        let entry =
            |it: &Explanation| format!("{}\n  {}\n  Cure: {}\n", it.code, it.meaning, it.cure);
        print(&chosen.iter().map(entry).collect::<String>())?;
        Ok(Exit::Done)
    }
}

/// `given` may be pasted whole, as `error[refused]:`.
fn find(given: &str) -> Outcome<&'static Explanation> {
    let code = given.split(['[', ']']).nth(1).unwrap_or(given).trim().to_ascii_lowercase();
    if let Some(found) = Explanation::ALL.iter().find(|it| it.code == code) {
        return Ok(found);
    }
    let nearest = Explanation::ALL.iter().min_by_key(|it| strsim::osa_distance(it.code, &code));
    let nearest = nearest.map_or("", |it| it.code);
    let help = format!("the nearest is {nearest}; `samlsim explain` lists them all");
    Err(Failure::usage(format!("there is no code \"{code}\""), help))
}
