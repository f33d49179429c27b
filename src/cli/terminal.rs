//! Where results and remarks go, and how a command ends.

use std::io::{self, IsTerminal, Write};
use std::path::Path;

use anstyle::{AnsiColor, Style};
use samlsim::{AtomicFile, Error, ErrorKind, Finding, Severity, printable};
use serde::Serialize;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Exit {
    Done = 0,
    No = 1,
    Unusable = 2,
    Unreachable = 3,
}

pub type Outcome<T = Exit> = Result<T, Failure>;

pub enum Failure {
    Library(Error),
    Output(io::Error),
}

/// A command's result: standard output, or a file that appears only when it is complete.
pub enum Output {
    Terminal(io::Stdout),
    Standard(io::Stdout),
    File(AtomicFile),
}

pub const GOOD: Style = AnsiColor::Green.on_default();
pub const BAD: Style = AnsiColor::Red.on_default().bold();
pub const ODD: Style = AnsiColor::Yellow.on_default();
pub const QUIET: Style = Style::new().dimmed();
pub const STRONG: Style = Style::new().bold();

impl Exit {
    pub fn no_if(no: bool) -> Self {
        if no { Self::No } else { Self::Done }
    }
}

impl Failure {
    pub fn usage(problem: impl Into<String>, help: impl Into<String>) -> Self {
        Self::Library(Finding::new(Severity::Error, "usage", problem).help(help).into())
    }

    pub fn report(self) -> Exit {
        match self {
            Self::Library(error) => {
                remark(error.findings());
                match error.kind() {
                    ErrorKind::Refused => Exit::No,
                    ErrorKind::Unreachable => Exit::Unreachable,
                    _ => Exit::Unusable,
                }
            }
            Self::Output(cause) if cause.kind() == io::ErrorKind::BrokenPipe => Exit::Done,
            Self::Output(cause) => {
                let unwritten = Finding::new(
                    Severity::Error,
                    "cannot-write",
                    format!("cannot write the output: {cause}"),
                );
                remark([&unwritten.help("check the free space where it goes")]);
                Exit::Unusable
            }
        }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Library(error)
    }
}

impl From<io::Error> for Failure {
    fn from(cause: io::Error) -> Self {
        Self::Output(cause)
    }
}

impl Output {
    pub fn open(path: Option<&Path>) -> Outcome<Self> {
        Ok(match path.filter(|path| *path != "-") {
            Some(path) => Self::File(AtomicFile::create(path)?),
            None if io::stdout().is_terminal() => Self::Terminal(io::stdout()),
            None => Self::Standard(io::stdout()),
        })
    }

    pub fn is_terminal(&self) -> bool {
        matches!(self, Self::Terminal(_))
    }

    /// The exact bytes, except on a terminal: there the text ends its line and cannot steer.
    pub fn write(&mut self, text: &str) -> io::Result<()> {
        match self {
            Self::Terminal(out) => {
                text.lines().try_for_each(|line| writeln!(out, "{}", printable(line)))
            }
            Self::Standard(out) => out.write_all(text.as_bytes()),
            Self::File(file) => file.write_all(text.as_bytes()),
        }
    }

    pub fn finish(mut self, text: &str) -> Outcome<()> {
        self.write(text)?;
        match self {
            Self::Terminal(mut out) | Self::Standard(mut out) => Ok(out.flush()?),
            Self::File(file) => Ok(file.commit()?),
        }
    }
}

pub fn print(text: &str) -> Outcome<()> {
    Output::open(None)?.finish(text)
}

/// Text that has styles in it. They are dropped off a terminal, and under `NO_COLOR`.
pub fn print_styled(text: &str) -> io::Result<()> {
    writeln!(anstream::stdout(), "{text}")
}

/// A line on standard error. If that is closed, there is nobody to tell.
pub fn tell(text: &str) {
    let _ = writeln!(anstream::stderr(), "{text}");
}

pub fn remark<'a>(findings: impl IntoIterator<Item = &'a Finding>) {
    findings.into_iter().for_each(|finding| tell(&styled(finding)));
}

pub fn styled(finding: &Finding) -> String {
    let style = match finding.severity {
        Severity::Error => BAD,
        Severity::Warning => ODD,
        Severity::Note => QUIET,
    };
    let label = format!("{}[{}]", finding.severity, finding.code);
    finding.to_string().replacen(&label, &format!("{style}{label}{style:#}"), 1)
}

pub fn json_line(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("every key is a string") + "\n"
}

/// `1 error`, `2 errors`.
pub fn counted(count: usize, noun: &str) -> String {
    match (count, noun.strip_suffix('y')) {
        (1, _) => format!("1 {noun}"),
        (_, Some(stem)) => format!("{count} {stem}ies"),
        (_, None) => format!("{count} {noun}s"),
    }
}
