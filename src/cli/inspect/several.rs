//! Several inputs: a line for each, and the causes counted.

use std::path::Path;

use indexmap::IndexMap;
use serde::Serialize;

use super::{Format, read};
use crate::Finding;
use crate::cli::format::json::print_json;
use crate::cli::options::Given;
use crate::cli::terminal::{Exit, Failure, Outcome, counted, print_styled};
use crate::event_log::{self, EventLog};
use crate::finding::{Code, Place};
use crate::input;
use crate::inspect::{self, Inspector, Report, Story};
use crate::text::{printable, shorten};

const MOST_CHARS_OF_CAUSE: usize = 160;

#[derive(Serialize)]
struct InFile<'a, T> {
    file: &'a str,
    #[serde(flatten)]
    report: &'a T,
}

enum Content {
    Story(Story),
    EventLog(EventLog),
    Unreadable(Box<Report>),
}

pub fn run(inspector: &Inspector, inputs: &[String], format: Format) -> Outcome {
    let files = files_among(inputs)?;
    let mut exit = Exit::Done;
    let mut causes: IndexMap<String, usize> = IndexMap::new();
    for file in &files {
        let content = Content::of(inspector, file);
        exit = exit.max(content.exit());
        match format {
            Format::Json => content.print_json(file)?,
            _ => print_styled(&printable(&format!("{}: {}", shorten(file, 200), content.line())))?,
        }
        for (cause, count) in content.causes() {
            *causes.entry(cause.to_owned()).or_default() += count;
        }
    }
    if matches!(format, Format::Text) && !causes.is_empty() {
        causes.sort_by(|_, one, _, other| other.cmp(one));
        let lines =
            causes.iter().map(|(cause, count)| format!("\n{count:>5}  {}", printable(cause)));
        let heading =
            format!("\nThe first cause of each failure, in {}:", counted(files.len(), "file"));
        print_styled(&(heading + &String::from_iter(lines)))?;
    }
    Ok(exit)
}

fn files_among(inputs: &[String]) -> Outcome<Vec<String>> {
    let mut files = Vec::new();
    for input in inputs {
        if !Path::new(input).is_dir() {
            files.push(input.clone());
            continue;
        }
        let inside = input::files_in(Path::new(input))?;
        if inside.is_empty() {
            let empty = Finding::error(Code::CannotRead, "the folder has no files");
            return Err(Failure::Library(
                empty.fix("check the path").at(&Place::file(input)).into(),
            ));
        }
        files.extend(inside.iter().map(|file| file.display().to_string()));
    }
    Ok(files)
}

impl Content {
    fn of(inspector: &Inspector, file: &str) -> Self {
        let given = if file == "-" { Given::new(file) } else { Given::File(Path::new(file)) };
        let content = read(given).and_then(|(place, bytes)| {
            if event_log::is_one(&bytes) {
                return EventLog::read(place, bytes, inspector).map(Self::EventLog);
            }
            inspector.story_of(place, bytes).map(Self::Story)
        });
        content.unwrap_or_else(|error| Self::Unreadable(Box::new(Report::unreadable(error))))
    }

    fn exit(&self) -> Exit {
        match self {
            Self::Story(story) => Exit::no_if(!story.reports.iter().all(Report::is_ok)),
            Self::EventLog(log) => super::event_log::exit(log),
            Self::Unreadable(_) => Exit::Unusable,
        }
    }

    fn print_json(&self, file: &str) -> Outcome<()> {
        match self {
            Self::Story(story) => {
                story.reports.iter().try_for_each(|report| print_json(&InFile { file, report }))
            }
            Self::EventLog(report) => print_json(&InFile { file, report }),
            Self::Unreadable(report) => print_json(&InFile { file, report }),
        }
    }

    fn line(&self) -> String {
        let (state, finding) = match self {
            Self::EventLog(log) => return super::event_log::totals(log),
            Self::Unreadable(report) => ("It cannot be read".to_owned(), report.findings.first()),
            Self::Story(story) if story.has_timeline() => (story.headline(), first_cause(story)),
            Self::Story(story) => match first_cause(story) {
                Some(cause) => ("It has an error".to_owned(), Some(cause)),
                None => ("It has no error, in what was checked".to_owned(), None),
            },
        };
        let cause = finding
            .map(|it| format!(" [{}] {}", it.code, shorten(&it.message, MOST_CHARS_OF_CAUSE)));
        format!("{state}.{}", cause.unwrap_or_default())
    }

    fn causes(&self) -> Vec<(&str, usize)> {
        match self {
            Self::Story(story) => Vec::from_iter(first_cause(story).map(|cause| (cause.code, 1))),
            Self::EventLog(log) => {
                let refusals = log.groups.iter().filter(|group| group.is_refusal);
                refusals.map(|group| (group.code.as_str(), group.events)).collect()
            }
            Self::Unreadable(_) => Vec::new(),
        }
    }
}

/// There is none unless something has failed.
fn first_cause(story: &Story) -> Option<&Finding> {
    let mut all = story.reports.iter().flat_map(|report| &report.findings);
    if story.outcome() == Some(inspect::Outcome::Failed) {
        let ranked = story.causes().first().map(|(_, cause)| *cause);
        return ranked.or_else(|| all.find(|finding| finding.is(Code::NoCauseFound)));
    }
    story.cause().map(|(_, cause)| cause).filter(|_| all.any(Finding::is_error))
}
