//! The `samlsim` command: arguments, terminal output and exit codes over the library.

mod cli;

fn main() -> std::process::ExitCode {
    cli::run()
}
