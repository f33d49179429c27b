//! What samlsim has to say about an input: [`Finding`]s, and the [`Error`] made of them.

mod codes;
mod input;
mod tally;

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use serde::Serialize;

use crate::sentence::{Sentence, in_parts, quoted, sentence};
use crate::text::{holds_private_key, printable};
pub use codes::{Code, Explanation};
pub use input::Input;
pub(crate) use tally::Tally;

/// A result whose error is samlsim's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// One observation, with its cause, its place and what to do about it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// How much it matters.
    pub severity: Severity,
    /// A stable name for the kind of finding, such as `audience-mismatch`. See [`Explanation`].
    pub code: &'static str,
    /// What was found, and what was expected.
    pub message: String,
    /// What to do about it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub help: Option<String>,
    /// The input that the remedy asks for, or that has no effect.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub input: Option<Input>,
    /// The file it is about.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
    /// The line in that file, from 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub line: Option<usize>,
    /// In a check, the name of the policy that it is about, whichever file that shows in.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub app: Option<String>,
    /// Its place among the causes of a login that failed. The likeliest has 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rank: Option<usize>,
    #[serde(skip)]
    details: Box<Details>,
}

/// What the public fields do not hold.
#[derive(Debug, Clone, Default)]
struct Details {
    /// `message` and `help`, in their parts.
    problem: Sentence,
    fix: Option<Sentence>,
    excerpt: Option<Excerpt>,
    /// How many findings were left out, if this one stands for them.
    stands_for: Option<usize>,
}

/// Findings that read the same are equal, whatever parts they were made of.
impl PartialEq for Details {
    fn eq(&self, other: &Self) -> bool {
        self.excerpt == other.excerpt
    }
}

impl Eq for Details {}

/// How much a [`Finding`] matters.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    /// A deployment or a login will fail.
    Error,
    /// It works, but is probably not what was meant.
    Warning,
    /// Worth knowing.
    Note,
}

/// Why an operation gave no result. It holds every fault found, not only the first.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    findings: Vec<Finding>,
}

/// The class of an [`Error`]. Each has an exit code of its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// An input cannot be used.
    Input,
    /// Salesforce would refuse the request and send no response.
    Refused,
    /// The service provider gave no answer.
    Unreachable,
}

/// A file, and perhaps a line in it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Place {
    pub file: Arc<str>,
    pub line: Option<usize>,
}

/// One line of input, and the part of it to put a caret under.
#[derive(Debug, Clone, PartialEq, Eq)]
struct Excerpt {
    text: String,
    span: Range<usize>,
}

impl Finding {
    /// A finding with no place or remedy yet.
    pub fn new(severity: Severity, code: &'static str, message: impl Into<String>) -> Self {
        Self::named(severity, code, message.into().into())
    }

    fn named(severity: Severity, code: &'static str, problem: Sentence) -> Self {
        Self {
            severity,
            code,
            message: problem.plain(),
            help: None,
            input: None,
            file: None,
            line: None,
            app: None,
            rank: None,
            details: Box::new(Details { problem, ..Details::default() }),
        }
    }

    /// Adds the remedy.
    #[must_use]
    pub fn help(self, help: impl Into<String>) -> Self {
        self.fix(help.into())
    }

    pub(crate) fn fix(mut self, fix: impl Into<Sentence>) -> Self {
        self.set_fix(fix.into());
        self
    }

    pub(crate) fn set_fix(&mut self, fix: Sentence) {
        self.help = Some(fix.plain());
        self.details.fix = Some(fix);
    }

    pub(crate) fn set_problem(&mut self, problem: Sentence) {
        self.message = problem.plain();
        self.details.problem = problem;
    }

    /// `message`, in its parts.
    pub(crate) fn problem(&self) -> Sentence {
        in_parts(&self.message, Some(&self.details.problem))
    }

    /// `help`, in its parts.
    pub(crate) fn remedy(&self) -> Option<Sentence> {
        self.help.as_ref().map(|help| in_parts(help, self.details.fix.as_ref()))
    }

    pub(crate) fn of_app(mut self, policy: &str) -> Self {
        self.app = Some(policy.to_owned());
        self
    }

    /// How many findings it counts as.
    pub(crate) fn occurrences(&self) -> usize {
        self.details.stands_for.unwrap_or(1)
    }

    /// Whether its severity is [`Severity::Error`].
    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }

    /// Its code as a value to match on. There is none for a code that a caller has made up.
    pub fn kind(&self) -> Option<Code> {
        Code::named(self.code)
    }

    /// Whether it has this code.
    pub fn is(&self, code: Code) -> bool {
        self.code == code.name()
    }

    pub(crate) fn of(severity: Severity, code: Code, message: impl Into<Sentence>) -> Self {
        Self::named(severity, code.name(), message.into())
    }

    pub(crate) fn error(code: Code, message: impl Into<Sentence>) -> Self {
        Self::of(Severity::Error, code, message)
    }

    pub(crate) fn warning(code: Code, message: impl Into<Sentence>) -> Self {
        Self::of(Severity::Warning, code, message)
    }

    pub(crate) fn note(code: Code, message: impl Into<Sentence>) -> Self {
        Self::of(Severity::Note, code, message)
    }

    pub(crate) fn about(mut self, input: Input) -> Self {
        self.input = Some(input);
        self
    }

    /// The line of input that it is about, with a caret.
    pub(crate) fn shown_excerpt(&self) -> Option<String> {
        let Excerpt { text, span } = self.details.excerpt.as_ref()?;
        let snippet = Snippet::source(text)
            .line_start(self.line.unwrap_or(1))
            .annotation(AnnotationKind::Primary.span(span.clone()));
        let group = Group::with_level(Level::ERROR).element(snippet);
        Some(Renderer::plain().render(&[group]))
    }

    pub(crate) fn at(mut self, place: &Place) -> Self {
        self.file = Some(place.file.to_string());
        self.line = place.line;
        self
    }

    /// Rewrites all that it says. Its excerpt, which is raw input, is dropped.
    pub(crate) fn rewrite(&mut self, problem: Sentence, fix: Option<Sentence>) {
        self.set_problem(problem);
        if let Some(fix) = fix {
            self.set_fix(fix);
        }
        self.details.excerpt = None;
    }

    /// Shows the line of `text` that holds `span`, with a caret.
    pub(crate) fn excerpt(mut self, text: &str, span: Range<usize>) -> Self {
        const CONTEXT: usize = 60;
        if holds_private_key(text) {
            return self;
        }
        let start = text.floor_char_boundary(span.start);
        let before = &text[text.floor_char_boundary(start.saturating_sub(CONTEXT))..start];
        let before = printable(before.rsplit('\n').next().unwrap_or_default().trim_start());
        let rest = &text[start..text.floor_char_boundary(start + CONTEXT)];
        let rest = rest.split(['\r', '\n']).next().unwrap_or_default();
        let (marked, after) = rest.split_at(rest.floor_char_boundary(span.len()));
        let marked = printable(marked);
        self.details.excerpt = Some(Excerpt {
            span: before.len()..before.len() + marked.len(),
            text: [before, marked, printable(after)].concat(),
        });
        self
    }

    /// The text for a terminal, with `style` given the label, such as `error[expired]`.
    pub(crate) fn styled(&self, style: impl Fn(String) -> String) -> String {
        let mut text = match (&self.file, self.line) {
            (Some(file), Some(line)) => format!("{}:{line}: ", printable(file)),
            (Some(file), None) => format!("{}: ", printable(file)),
            (None, _) => String::new(),
        };
        let label = style(format!("{}[{}]", self.severity, self.code));
        text += &format!("{label}: {}", printable(&self.message));
        text.extend(self.shown_excerpt().map(|excerpt| format!("\n{excerpt}")));
        text.extend(self.help.as_ref().map(|help| format!("\n  help: {}", printable(help))));
        text
    }
}

/// Safe for a terminal: control characters in users' text are escaped.
impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.styled(|label| label))
    }
}

impl fmt::Display for Severity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Error => "error",
            Self::Warning => "warning",
            Self::Note => "note",
        })
    }
}

impl Error {
    /// The class of the error.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// Everything that was found. At least one is an error.
    pub fn findings(&self) -> &[Finding] {
        &self.findings
    }

    /// The errors' messages on one line, without places or remedies.
    pub fn summary(&self) -> String {
        self.problems().plain()
    }

    /// The summary, in its parts.
    pub(crate) fn problems(&self) -> Sentence {
        let errors = self.findings.iter().filter(|finding| finding.is_error());
        Sentence::separated(errors.map(Finding::problem), "; ")
    }

    pub(crate) fn of(kind: ErrorKind, finding: Finding) -> Self {
        Self { kind, findings: vec![finding] }
    }

    /// Fails if any finding is an error, and otherwise hands the findings back.
    pub(crate) fn if_any(findings: Vec<Finding>) -> Result<Vec<Finding>> {
        if findings.iter().any(Finding::is_error) {
            return Err(Self::from_findings(findings));
        }
        Ok(findings)
    }

    /// At least one of the findings must be an error.
    pub(crate) fn from_findings(findings: Vec<Finding>) -> Self {
        Self { kind: ErrorKind::Input, findings }
    }

    /// Gives a place to the findings that have none.
    pub(crate) fn at(self, place: &Place) -> Self {
        let locate = |found: Finding| if found.file.is_none() { found.at(place) } else { found };
        Self { kind: self.kind, findings: self.findings.into_iter().map(locate).collect() }
    }

    /// The findings, each saying whom it is about. A missing field is about the whole file.
    pub(crate) fn about_user(mut self, username: &str) -> Vec<Finding> {
        for finding in self.findings.iter_mut().filter(|it| !it.is(Code::MissingField)) {
            finding.set_problem(sentence!("for {}: {}", quoted(username), finding.problem()));
        }
        self.findings
    }

    /// Whether its first finding has this code.
    pub(crate) fn is(&self, code: Code) -> bool {
        self.findings[0].is(code)
    }

    pub(crate) fn is_past_a_limit(&self) -> bool {
        self.is(Code::LimitExceeded)
    }

    pub(crate) fn findings_mut(&mut self) -> &mut [Finding] {
        &mut self.findings
    }

    pub(crate) fn into_findings(self) -> Vec<Finding> {
        self.findings
    }
}

impl From<Finding> for Error {
    fn from(finding: Finding) -> Self {
        Self::of(ErrorKind::Input, finding)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let findings: Vec<String> = self.findings.iter().map(Finding::to_string).collect();
        f.write_str(&findings.join("\n"))
    }
}

impl std::error::Error for Error {}

impl Place {
    pub fn file(name: impl fmt::Display) -> Self {
        Self { file: name.to_string().into(), line: None }
    }

    pub fn line(&self, line: usize) -> Self {
        Self { file: self.file.clone(), line: Some(line) }
    }
}
