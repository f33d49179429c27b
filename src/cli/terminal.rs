//! Where results and findings go, and how a command ends.

use std::collections::HashSet;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use crate::{AtomicFile, Error, ErrorKind, Finding, Severity, printable};
use anstyle::{AnsiColor, Style};

use super::wording::{fix_with_option, with_option};
use crate::NotChecked;
use crate::salesforce::project::is_read_from;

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
    /// The reader has gone, as `head` does. The command goes on, since its exit code still matters.
    Closed,
}

/// Tells each kind of finding once, however many users it is about.
#[derive(Default)]
pub struct SeenKinds {
    said: HashSet<(&'static str, Option<String>)>,
    repeats: usize,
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
        Self::Library(Finding::error(crate::Code::Usage, problem.into()).fix(help.into()).into())
    }

    pub fn report(self) -> Exit {
        match self {
            Self::Library(error) => {
                print_findings(error.findings());
                match error.kind() {
                    ErrorKind::Refused => Exit::No,
                    ErrorKind::Unreachable => Exit::Unreachable,
                    _ => Exit::Unusable,
                }
            }
            Self::Output(cause) => {
                let unwritten = Finding::new(
                    Severity::Error,
                    "cannot-write",
                    format!("cannot write the output: {cause}"),
                );
                print_findings([&unwritten.fix("check the free space where it goes")]);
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
    /// Refuses a path that is one of the command's `inputs`.
    pub fn open(path: Option<&Path>, inputs: &[PathBuf]) -> Outcome<Self> {
        let Some(path) = path.filter(|path| !is_standard_output(path)) else {
            return Ok(Self::standard());
        };
        // Comparing opens both, which would wait on a pipe.
        let is_same = |input: &&PathBuf| {
            let is_itself =
                || input.is_file() && same_file::is_same_file(input, path).unwrap_or(false);
            path.is_file() && (is_itself() || is_read_from(input, path))
        };
        if inputs.iter().any(|input| is_same(&input)) {
            let problem = format!("the output would overwrite the input {}", path.display());
            return Err(Failure::usage(problem, "write to another file"));
        }
        Ok(Self::File(AtomicFile::create(path)?))
    }

    pub fn standard() -> Self {
        let out = io::stdout();
        if out.is_terminal() { Self::Terminal(out) } else { Self::Standard(out) }
    }

    pub fn is_closed(&self) -> bool {
        matches!(self, Self::Closed)
    }

    pub fn is_terminal(&self) -> bool {
        matches!(self, Self::Terminal(_))
    }

    /// The exact bytes, except on a terminal: there the text ends its line and cannot steer.
    pub fn write(&mut self, text: &str) -> io::Result<()> {
        let written = match self {
            Self::Terminal(out) => {
                text.lines().try_for_each(|line| writeln!(out, "{}", printable(line)))
            }
            Self::Standard(out) => out.write_all(text.as_bytes()),
            Self::File(file) => file.write_all(text.as_bytes()),
            Self::Closed => Ok(()),
        };
        if let Err(cause) = written {
            unless_closed(cause)?;
            *self = Self::Closed;
        }
        Ok(())
    }

    pub fn finish(mut self, text: &str) -> Outcome<()> {
        self.write(text)?;
        match self {
            Self::Terminal(mut out) | Self::Standard(mut out) => {
                Ok(out.flush().or_else(unless_closed)?)
            }
            Self::File(file) => Ok(file.commit()?),
            Self::Closed => Ok(()),
        }
    }
}

impl SeenKinds {
    /// Far more than a policy has fields.
    const MOST_KINDS: usize = 200;

    pub fn is_new(&mut self, finding: &Finding) -> bool {
        let is_new = self.said.len() < Self::MOST_KINDS
            && self.said.insert((finding.code, finding.help.clone()));
        if !is_new {
            self.repeats += 1;
        }
        is_new
    }

    pub fn finish(self) {
        if self.repeats > 0 {
            let repeats = self.repeats;
            print_to_stderr(&format!(
                "note: {repeats} more of these kinds; `samlsim check --user` lists them"
            ));
        }
    }
}

pub fn is_standard_output(path: &Path) -> bool {
    ["-", "/dev/stdout", "/dev/fd/1"].iter().any(|name| path == Path::new(name))
}

fn unless_closed(cause: io::Error) -> io::Result<()> {
    if cause.kind() == io::ErrorKind::BrokenPipe { Ok(()) } else { Err(cause) }
}

pub fn print(text: &str) -> Outcome<()> {
    Output::standard().finish(text)
}

/// Text that has styles in it. They are dropped off a terminal, and under `NO_COLOR`.
pub fn print_styled(text: &str) -> io::Result<()> {
    writeln!(anstream::stdout(), "{text}").or_else(unless_closed)
}

/// A line on standard error. If that is closed, there is nobody to tell.
pub fn print_to_stderr(text: &str) {
    let _ = writeln!(anstream::stderr(), "{text}");
}

pub fn print_findings<'a>(findings: impl IntoIterator<Item = &'a Finding>) {
    for finding in findings {
        print_to_stderr(&styled(finding));
    }
}

pub fn print_each_kind_once(findings: &[Finding]) {
    let mut seen = SeenKinds::default();
    print_findings(findings.iter().filter(|finding| seen.is_new(finding)));
    seen.finish();
}

pub fn styled(finding: &Finding) -> String {
    let style = match finding.severity {
        Severity::Error => BAD,
        Severity::Warning => ODD,
        Severity::Note => QUIET,
    };
    with_option(finding).styled(|label| format!("{style}{label}{style:#}"))
}

/// The lines that end a report. There are none if nothing was left out.
pub fn not_checked_lines(gaps: &[NotChecked]) -> Vec<String> {
    let line = |gap: &NotChecked| {
        let text = format!("{}; {}", gap.what, fix_with_option(gap.fix.clone(), gap.input).plain());
        format!("{QUIET}  {}{QUIET:#}", printable(&text))
    };
    let heading = (!gaps.is_empty()).then(|| format!("{QUIET}Not checked:{QUIET:#}"));
    heading.into_iter().chain(gaps.iter().map(line)).collect()
}

/// Where standard output has rows, what was left out goes to standard error.
pub fn print_not_checked(gaps: &[NotChecked], is_in_text: bool) -> Outcome<()> {
    for line in not_checked_lines(gaps) {
        if is_in_text { print_styled(&line)? } else { print_to_stderr(&line) }
    }
    Ok(())
}

/// One word of a command to paste. What a terminal cannot show is written as `printf` reads it.
pub fn shell_word(word: &str) -> String {
    if cfg!(windows) {
        // Both cmd and PowerShell take double quotes, and neither treats a backslash as special.
        let is_plain = word.chars().all(|c| c.is_ascii_alphanumeric() || r"-_.:=/\".contains(c));
        return if is_plain {
            word.to_owned()
        } else {
            format!("\"{}\"", printable(word).replace('"', "\"\""))
        };
    }
    if printable(word) == word {
        return shlex::try_quote(word).unwrap_or_default().into_owned();
    }
    let escape = |byte: u8| match byte {
        b'/' | b'.' | b'_' | b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z' => {
            char::from(byte).to_string()
        }
        _ => format!("\\{byte:03o}"),
    };
    format!("\"$(printf '{}')\"", word.bytes().map(escape).collect::<String>())
}

/// `1 error`, `2 errors`.
pub fn counted(count: usize, noun: &str) -> String {
    match (count, noun.strip_suffix('y')) {
        (1, _) => format!("1 {noun}"),
        (_, Some(stem)) => format!("{count} {stem}ies"),
        (_, None) => format!("{count} {noun}s"),
    }
}
