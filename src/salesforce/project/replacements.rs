//! The `replacements` of an sfdx-project.json, applied as @salesforce/source-deploy-retrieve
//! applies them in a deploy.

use std::path::{Path, PathBuf};

use regress::{Match, Regex};
use serde::Deserialize;

use super::layout::{self, PROJECT_FILE};
use super::{Variables, globs};
use crate::finding::{Code, Error, Finding, Place, Result};
use crate::input::{Source, limits, normalize_line_ends};
use crate::text::{quote, shorten};

#[derive(Debug, Deserialize)]
pub struct Replacements {
    #[serde(default, rename = "replacements")]
    rules: Vec<Replacement>,
    #[serde(skip)]
    path: PathBuf,
    /// The warning for a project file that is no JSON, but has no rules to lose.
    #[serde(skip)]
    warning: Option<Finding>,
}

#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Replacement {
    filename: Option<String>,
    glob: Option<String>,
    string_to_replace: Option<String>,
    regex_to_replace: Option<String>,
    replace_with_env: Option<String>,
    replace_with_file: Option<PathBuf>,
    #[serde(default)]
    allow_unset_env_variable: bool,
    #[serde(default)]
    replace_when_env: Vec<Condition>,
}

#[derive(Debug, Deserialize)]
struct Condition {
    env: String,
    /// Text, a number or a boolean.
    value: serde_json::Value,
}

impl Replacements {
    pub fn read(path: &Path) -> Result<Self> {
        let source = Source::read(path, limits::SETTINGS_FILE)?;
        if !source.text.contains("replacements") {
            let warning = layout::unreadable(&source);
            return Ok(Self { rules: Vec::new(), path: path.to_owned(), warning });
        }
        let read: Self = serde_json::from_str(&source.text).map_err(|cause| {
            let problem = format!("the project file cannot be read: {cause}");
            bad_rule(&shorten(&problem, 300)).at(&source.place.line(cause.line()))
        })?;
        limits::REPLACEMENTS
            .check(read.rules.len())
            .map_err(|it| it.finding().at(&source.place))?;
        Ok(Self { path: path.to_owned(), ..read })
    }

    /// The project file, and the files that its rules take text from.
    pub fn files(&self) -> impl Iterator<Item = PathBuf> {
        let named = self.rules.iter().filter_map(|rule| rule.replace_with_file.as_ref());
        named.map(|file| self.beside(file)).chain([self.path.clone()])
    }

    /// Applies each rule for the file at `path`, which is absolute, in order.
    pub fn apply(&self, path: &Path, source: &mut Source, variables: Variables<'_>) -> Result<()> {
        let path = path.to_string_lossy().replace('\\', "/");
        source.warnings.extend(self.warning.clone());
        let mut faults = Vec::new();
        for rule in self.rules.iter().filter(|rule| rule.is_on(variables)) {
            if let Err(error) = self.apply_rule(rule, &path, source, variables) {
                faults.extend(error.at(&Place::file(self.path.display())).into_findings());
            }
        }
        Error::if_any(faults).map(drop)
    }

    fn apply_rule(
        &self,
        rule: &Replacement,
        path: &str,
        source: &mut Source,
        variables: Variables<'_>,
    ) -> Result<()> {
        if !rule.is_for(path)? {
            return Ok(());
        }
        let (written, pattern) = rule.pattern()?;
        let first = pattern.find(&source.text).map(|found| source.place_of(found.start()));
        let new = match (&rule.replace_with_env, &rule.replace_with_file) {
            (Some(name), _) => match variables(name) {
                Some(value) => value,
                None if rule.allow_unset_env_variable => String::new(),
                None => return unset(name, written, first, source),
            },
            (None, Some(file)) => text_of(&self.beside(file))?,
            (None, None) => {
                let problem = "a replacement has no replaceWithEnv or replaceWithFile";
                return Err(bad_rule(problem).into());
            }
        };
        if first.is_some() {
            source.text = normalize_line_ends(replace_all(&source.text, &pattern, &new)?);
        } else if rule.filename.is_some() {
            let problem = format!(
                "{PROJECT_FILE} replaces {} here, but it is not in the file",
                quote(written)
            );
            let unused = Finding::warning(Code::UnusedReplacement, problem);
            source.warn(unused.fix("a retrieve may have overwritten it"));
        }
        Ok(())
    }

    fn beside(&self, file: &Path) -> PathBuf {
        self.path.parent().unwrap_or(&self.path).join(file)
    }
}

impl Replacement {
    fn is_on(&self, variables: Variables<'_>) -> bool {
        self.replace_when_env.iter().all(|Condition { env, value }| {
            let wanted = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
            variables(env) == Some(wanted)
        })
    }

    fn is_for(&self, path: &str) -> Result<bool> {
        if self.filename.as_ref().is_some_and(|name| path.ends_with(name)) {
            return Ok(true);
        }
        let Some(glob) = &self.glob else { return Ok(false) };
        Ok(globs::fits(glob, path).map_err(|problem| bad_rule(&problem))?)
    }

    /// What to replace: as written, and compiled.
    fn pattern(&self) -> Result<(&str, Regex)> {
        let (written, pattern) = match (&self.string_to_replace, &self.regex_to_replace) {
            (Some(text), _) => (text, regress::escape(text)),
            (None, Some(regex)) => (regex, regex.clone()),
            (None, None) => {
                let problem = "a replacement has no stringToReplace or regexToReplace";
                return Err(bad_rule(problem).into());
            }
        };
        let unusable = |cause: regress::Error| {
            let cause = shorten(&cause.text, 120);
            bad_rule(&format!("{} cannot be used: {cause}", quote(written)))
        };
        Ok((written, Regex::new(&pattern).map_err(unusable)?))
    }
}

/// A deploy fails either way, but a file without the text can still be used here.
fn unset(name: &str, replaced: &str, found: Option<Place>, source: &mut Source) -> Result<()> {
    let name = quote(name);
    let replaced = quote(replaced);
    let problem =
        format!("{PROJECT_FILE} replaces {replaced} with the variable {name}, which is not set");
    let help = "set it as you do for a deploy";
    if let Some(place) = found {
        return Err(Finding::error(Code::UnsetVariable, problem).fix(help).at(&place).into());
    }
    source.warn(Finding::warning(Code::UnsetVariable, problem).fix(help));
    Ok(())
}

fn text_of(file: &Path) -> Result<String> {
    let source = Source::read(file, limits::SETTINGS_FILE)?;
    if source.text.trim().is_empty() {
        return Err(bad_rule("this replaceWithFile is empty").at(&source.place).into());
    }
    Ok(source.text.trim().to_owned())
}

fn replace_all(text: &str, pattern: &Regex, new: &str) -> Result<String> {
    let mut replaced = String::new();
    let mut done = 0;
    for found in pattern.find_iter(text) {
        let whole = found.range();
        replaced.push_str(&text[done..whole.start]);
        let mut rest = new;
        while let Some((before, after)) = rest.split_once('$') {
            let (value, length) = match after.chars().next() {
                Some('$') => ("$", 1),
                Some('&') => (&text[whole.clone()], 1),
                Some('`') => (&text[..whole.start], 1),
                Some('\'') => (&text[whole.end..], 1),
                _ => group(after, &found, text).unwrap_or(("$", 0)),
            };
            replaced.extend([before, value]);
            limits::SETTINGS_FILE.check(replaced.len())?;
            rest = &after[length..];
        }
        replaced.push_str(rest);
        limits::SETTINGS_FILE.check(replaced.len())?;
        done = whole.end;
    }
    Ok(replaced + &text[done..])
}

/// What JavaScript puts for `1`, `12` or `<name>` after a `$`, and how long that reference is.
fn group<'t>(after: &str, found: &Match, text: &'t str) -> Option<(&'t str, usize)> {
    let text_of = |group: Option<regress::Range>| group.map_or("", |range| &text[range]);
    if let Some((name, _)) = after.strip_prefix('<').and_then(|rest| rest.split_once('>')) {
        // Without named groups, `$<` stands for itself.
        found.named_groups().next()?;
        return Some((text_of(found.named_group(name)), name.len() + 2));
    }
    [2, 1].into_iter().find_map(|length| {
        let digits = after.get(..length).filter(|digits| !digits.starts_with('+'))?;
        let number = digits.parse().ok().filter(|it| (1..=found.captures.len()).contains(it))?;
        Some((text_of(found.group(number)), length))
    })
}

fn bad_rule(problem: &str) -> Finding {
    Finding::error(Code::BadReplacement, problem.to_owned()).fix(format!("correct {PROJECT_FILE}"))
}
