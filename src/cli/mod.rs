//! The commands. Only this layer prints, and only it reads the environment.

mod access;
mod check;
mod diff;
mod explain;
mod format;
mod git;
mod inspect;
mod logout;
mod new;
mod options;
mod page;
mod parallel;
mod progress;
mod queries;
mod render;
mod render_csv;
mod serve;
mod setup;
mod signals;
mod terminal;
mod test;
mod wording;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Salesforce as a SAML identity provider, offline.
#[derive(Parser)]
#[command(
    name = "samlsim",
    version,
    max_term_width = 100,
    after_help = "\
Example:
  samlsim init && samlsim render policy.ecaSamlPlcy --user user.json

Exit codes:
  0  done, and nothing is wrong
  1  the answer is no: a refused login, a failed check or case,
     a bad signature, a difference
  2  bad usage or unusable input
  3  the service provider could not be reached, or a case could not be judged"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Render(render::Render),
    Check(check::Check),
    Diff(diff::Diff),
    Access(access::Access),
    Queries(queries::PrintQueries),
    New(new::New),
    Inspect(inspect::Inspect),
    Test(test::Test),
    Serve(serve::Serve),
    Logout(logout::Logout),
    Metadata(setup::Metadata),
    Init(setup::Init),
    Keygen(setup::Keygen),
    Explain(explain::Explain),
    Completions(setup::Completions),
    #[command(hide = true)]
    ManPages(setup::ManPages),
}

pub fn run() -> ExitCode {
    let command = Cli::parse().command;
    signals::clean_up_on_signals();
    let outcome = match command {
        Command::Render(command) => command.run(),
        Command::Check(command) => command.run(),
        Command::Diff(command) => command.run(),
        Command::Access(command) => command.run(),
        Command::Queries(command) => command.run(),
        Command::New(command) => command.run(),
        Command::Inspect(command) => command.run(),
        Command::Test(command) => command.run(),
        Command::Serve(command) => command.run(),
        Command::Logout(command) => command.run(),
        Command::Metadata(command) => command.run(),
        Command::Init(command) => command.run(),
        Command::Keygen(command) => command.run(),
        Command::Explain(command) => command.run(),
        Command::Completions(command) => command.run(),
        Command::ManPages(command) => command.run(),
    };
    ExitCode::from(outcome.unwrap_or_else(terminal::Failure::report) as u8)
}
