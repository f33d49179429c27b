//! The `samlsim` command.

fn main() -> std::process::ExitCode {
    samlsim::cli::run()
}
