//! Reading a scenario's values, so that each mistake is an error at its line.

use std::cell::RefCell;
use std::ops::Range;
use std::path::{Path, PathBuf};

use toml::{Spanned, Table, Value as Toml};

use super::format::Text;
use super::variables::Variables;
use crate::finding::{Code, Error, Finding, Result};
use crate::input::{Source, limits};
use crate::text::{did_you_mean, quote, shorten};

pub const FORMAT_HELP: &str = "docs/scenarios.md describes the format";
const BACKSLASH_HELP: &str = "in double quotes a backslash starts an escape: write a path with /, \
    and put other text with backslashes in single quotes";

pub struct Reader<'a> {
    pub variables: Variables<'a>,
    source: &'a Source,
    folder: &'a Path,
    /// The files that have been read.
    files: RefCell<Vec<PathBuf>>,
    warnings: RefCell<Vec<Finding>>,
}

/// What an array is to [`Reader::leaves`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Arrays {
    Whole,
    /// Each item has a path of its own, which ends in its index.
    Opened,
}

impl<'a> Reader<'a> {
    pub fn new(path: &'a Path, source: &'a Source, variables: Variables<'a>) -> Self {
        let folder = path.parent().unwrap_or(Path::new(""));
        let files = RefCell::new(vec![path.to_owned()]);
        Self { variables, source, folder, files, warnings: RefCell::default() }
    }

    pub fn into_files_and_warnings(self) -> (Vec<PathBuf>, Vec<Finding>) {
        (self.files.into_inner(), self.warnings.into_inner())
    }

    pub fn add_files(&self, files: &[PathBuf]) {
        self.files.borrow_mut().extend_from_slice(files);
    }

    pub fn warn(&self, span: Range<usize>, warning: Finding) {
        self.warnings.borrow_mut().push(warning.at(&self.source.place_of(span.start)));
    }

    /// A value, with its variables put in.
    pub fn text(&self, text: &Text) -> Result<String> {
        self.variables.expand(text.get_ref()).map_err(|error| self.locate(text.span(), error))
    }

    pub fn optional_text(&self, text: Option<&Text>) -> Result<Option<String>> {
        text.map(|text| self.text(text)).transpose()
    }

    /// Uses a value, and puts any error that has no place of its own at the value's line.
    pub fn with<T>(&self, text: &Text, take: impl FnOnce(String) -> Result<T>) -> Result<T> {
        take(self.text(text)?).map_err(|error| self.locate(text.span(), error))
    }

    pub fn with_file<T>(&self, text: &Text, read: impl FnOnce(PathBuf) -> Result<T>) -> Result<T> {
        self.with(text, |name| {
            let path = self.folder.join(&name);
            if !path.exists() {
                return Err(no_such_file(&name, &path).into());
            }
            self.files.borrow_mut().push(path.clone());
            read(path)
        })
    }

    /// A table's values under dotted paths, with variables put in.
    pub fn leaves(&self, table: &Spanned<Table>, arrays: Arrays) -> Result<Vec<(String, Toml)>> {
        let here = |error: Error| self.locate(table.span(), error);
        let mut leaves = Vec::new();
        let mut pending: Vec<(String, Toml)> = table.get_ref().clone().into_iter().rev().collect();
        while let Some((path, mut value)) = pending.pop() {
            limits::FIELD_NAME.check(path.len()).map_err(|limit| here(limit.into()))?;
            limits::FIELDS.check(leaves.len()).map_err(|limit| here(limit.into()))?;
            match value {
                Toml::Table(inner) if !inner.is_empty() => {
                    for (key, value) in inner {
                        pending.push((format!("{path}.{key}"), value));
                    }
                }
                Toml::Array(items) if arrays == Arrays::Opened => {
                    for (index, item) in items.into_iter().enumerate() {
                        pending.push((format!("{path}.{index}"), item));
                    }
                    // The blank comes first, and clears the items that the user had.
                    leaves.push((path, Toml::Array(Vec::new())));
                }
                _ => {
                    self.variables.expand_within(&mut value).map_err(here)?;
                    leaves.push((path, value));
                }
            }
        }
        Ok(leaves)
    }

    pub fn locate(&self, span: Range<usize>, error: Error) -> Error {
        error.at(&self.source.place_of(span.start))
    }

    pub fn mistake(
        &self,
        span: Range<usize>,
        problem: impl Into<String>,
        help: impl Into<String>,
    ) -> Error {
        let mut finding = Finding::error(Code::BadScenario, problem.into()).fix(help.into());
        if !span.is_empty() {
            finding = finding.excerpt(&self.source.text, span.clone());
        }
        self.locate(span, finding.into())
    }

    pub fn malformed(&self, cause: &toml::de::Error) -> Error {
        let problem = shorten(cause.message(), 400).into_owned();
        let span = cause.span().unwrap_or(0..0);
        let before = &self.source.text[..self.source.text.floor_char_boundary(span.start + 1)];
        let line = before.trim_end().rsplit('\n').next().unwrap_or_default();
        let is_escape =
            line.contains('\\') && (problem.contains("escape") || problem.contains("unicode"));
        let help = if is_escape { BACKSLASH_HELP } else { FORMAT_HELP };
        self.mistake(span, problem, near_match(cause.message()) + help)
    }
}

/// For an unknown name, serde puts that name in backquotes, and then each name that it knows.
fn near_match(message: &str) -> String {
    let mut names = message.split('`').skip(1).step_by(2);
    match names.next() {
        Some(found) if message.starts_with("unknown") => did_you_mean(found, names),
        _ => String::new(),
    }
}

fn no_such_file(name: &str, path: &Path) -> Finding {
    // In double quotes, the `\t` of `data\test.json` has become a tab.
    let is_for_windows = name.contains(|c: char| c == '\\' || c.is_control());
    let help =
        if is_for_windows { BACKSLASH_HELP } else { "paths are relative to the scenario file" };
    let problem = format!("there is no file {}", quote(&path.to_string_lossy()));
    Finding::error(Code::CannotRead, problem).fix(help)
}
