//! How far a scenario has got: a bar on a terminal, and a line now and then in a log.

use std::io::{self, IsTerminal};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use crate::printable;
use indicatif::{ProgressBar, ProgressStyle};

use super::terminal::print_to_stderr;

/// CI services end a job that is silent for long, and people cancel it sooner.
const LINE_EVERY: Duration = Duration::from_secs(8);

/// Calls `run`, which moves the bar on as each of the scenario's `cases` ends.
pub fn while_running<T>(scenario: &str, cases: usize, run: impl FnOnce(&ProgressBar) -> T) -> T {
    let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} cases");
    let bar = &ProgressBar::new(cases as u64).with_style(style.expect("the template is valid"));
    bar.tick();
    let (running, has_ended) = mpsc::channel::<()>();
    thread::scope(|scope| {
        if !io::stderr().is_terminal() {
            scope.spawn(move || {
                while has_ended.recv_timeout(LINE_EVERY) == Err(RecvTimeoutError::Timeout) {
                    let (done, seconds) = (bar.position(), bar.elapsed().as_secs());
                    let name = printable(scenario);
                    print_to_stderr(&format!("{name}: {done} of {cases} cases after {seconds} s"));
                }
            });
        }
        let result = run(bar);
        drop(running);
        bar.finish_and_clear();
        result
    })
}
