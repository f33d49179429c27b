//! Records in JSON: plain, in arrays, or wrapped by the REST API or the `sf` CLI.

use std::sync::Arc;

use jiter::{Jiter, JiterError, Peek};
use serde_json::value::RawValue;

use super::{Content, Export, Record, RecordBuilder, Row};
use crate::finding::{Code, Error, Finding, Result};
use crate::formula::Value;
use crate::input::json::{self, Json, Members};
use crate::input::{Source, limits, newlines};
use crate::text::quote;

/// Members that hold the records: the CLI's, the REST query's, and what people write by hand.
const WRAPPERS: [&str; 4] = ["result", "records", "user", "users"];

/// Where the JSON starts. The CLI prints its warnings above it.
pub fn find_start(text: &str) -> Option<usize> {
    const MOST_WARNING_LINES: usize = 40;
    let mut offset = 0;
    for line in text.split_inclusive('\n').take(MOST_WARNING_LINES) {
        // `[WARN] …` is no array.
        let opens = match line.trim_start().strip_prefix('[') {
            Some(rest) => rest.trim().is_empty() || rest.trim_start().starts_with(['{', '[', ']']),
            None => line.trim_start().starts_with('{'),
        };
        if opens {
            return Some(offset);
        }
        offset += line.len();
    }
    None
}

pub fn index(mut source: Source, start: usize) -> Result<Export> {
    let mut found = Found {
        source: &source,
        records: Vec::new(),
        shared: RecordBuilder::default(),
        total: None,
        more_follow: false,
    };
    for value in json::values(&source, &source.text[start..])? {
        found.look_in(value, 0)?;
    }
    let shortfall = found.shortfall();
    let Found { records, shared, .. } = found;
    let mut line = source.place_of(0).line.unwrap_or(1);
    let mut counted = 0;
    let row = |record: &RawValue| {
        let start = source.offset_of(record.get());
        line += newlines(&source.text[counted..start]);
        counted = start;
        Row { range: start..start + record.get().len(), line }
    };
    let rows = records.into_iter().map(row).collect();
    let place = source.place.clone();
    let mut warnings = std::mem::take(&mut source.warnings);
    let is_partial = shortfall.is_some();
    warnings.extend(shortfall.map(|warning| warning.at(&place)));
    let shared = Arc::new(shared.finish()?);
    Ok(Export { content: Content::Json(source), rows, shared, is_partial, place, warnings })
}

/// `text` is one well-formed value.
pub fn record(text: &str) -> Result<Record> {
    if !text.starts_with('{') {
        let problem = format!("a record must be a JSON object, but this is {}", quote(text));
        return Err(Finding::error(Code::BadRecord, problem).fix("remove it").into());
    }
    let mut record = RecordBuilder::default();
    flatten(text, "", &mut record)?;
    record.finish()
}

struct Found<'a> {
    source: &'a Source,
    records: Vec<&'a RawValue>,
    shared: RecordBuilder,
    /// The largest `totalSize`. Each page of a result repeats that of the whole.
    total: Option<usize>,
    /// Whether the last page is not `done`.
    more_follow: bool,
}

impl<'a> Found<'a> {
    fn look_in(&mut self, value: &'a RawValue, depth: usize) -> Result<()> {
        limits::JSON_DEPTH.check(depth)?;
        match Json::open(self.source, value.get())? {
            Json::Array(items) => {
                if let Some(first) = items.first()
                    && let Json::Object(members) = Json::open(self.source, first.get())?
                {
                    self.refuse_failure(&members)?;
                }
                self.records.extend(items);
            }
            Json::Object(members) if members.get("Username").is_none() => {
                self.refuse_failure(&members)?;
                let inner = WRAPPERS.iter().find_map(|name| members.get(name));
                let Some(inner) = inner.filter(|inner| inner.get().starts_with(['{', '['])) else {
                    self.records.push(value);
                    return Ok(());
                };
                let total = members.get("totalSize").and_then(|total| total.get().parse().ok());
                self.total = self.total.max(total);
                self.more_follow = members.get("done").is_some_and(|done| done.get() == "false");
                for (name, beside) in &members.0 {
                    let is_context = beside.get().starts_with('{') && !std::ptr::eq(*beside, inner);
                    if is_context {
                        flatten(beside.get(), name, &mut self.shared)?;
                    }
                }
                self.look_in(inner, depth + 1)?;
            }
            _ => self.records.push(value),
        }
        Ok(limits::RECORDS.check(self.records.len())?)
    }

    fn shortfall(&self) -> Option<Finding> {
        let present = self.records.len();
        let problem = match self.total.filter(|total| *total > present) {
            Some(total) => format!("the file has only {present} of the query's {total} records"),
            None if self.more_follow => "this is only one page of the query's result".to_owned(),
            None => return None,
        };
        Some(Finding::warning(Code::PartialExport, problem).fix(super::raise_query_limit()))
    }

    /// A failed command or API call leaves its error where the records should be.
    fn refuse_failure(&self, members: &Members<'a>) -> Result<()> {
        let exit_code = members.get("status").and_then(|status| status.get().parse::<u8>().ok());
        let failed = members.get("errorCode").is_some() || exit_code.is_some_and(|code| code > 0);
        if !failed {
            return Ok(());
        }
        let Some(message) = members.get("message") else { return Ok(()) };
        let message = Json::open(self.source, message.get())?.into_text().unwrap_or_default();
        let problem =
            format!("this is the error of a failed export, not its records: {}", quote(&message));
        Err(Finding::error(Code::FailedExport, problem)
            .fix("correct that, and export again")
            .into())
    }
}

/// Adds each value in `text` under its dotted name, below `path`.
fn flatten(text: &str, path: &str, into: &mut RecordBuilder) -> Result<()> {
    Flattener { json: Jiter::new(text.as_bytes()), path: path.to_owned(), into }.value(0)
}

/// Reads a record in one pass. Serde cannot do that and still keep every digit of a number.
struct Flattener<'a> {
    json: Jiter<'a>,
    path: String,
    into: &'a mut RecordBuilder,
}

impl Flattener<'_> {
    fn value(&mut self, depth: usize) -> Result<()> {
        limits::JSON_DEPTH.check(depth)?;
        limits::FIELD_NAME.check(self.path.len())?;
        let value = match self.json.peek()? {
            Peek::Object => return self.members(depth),
            Peek::Array => return self.items(depth),
            Peek::Null => self.json.known_null().map(|()| Value::Blank)?,
            truth @ (Peek::True | Peek::False) => Value::Bool(self.json.known_bool(truth)?),
            Peek::String => match self.json.known_str()? {
                "" => Value::Blank,
                text => Value::Text(text.to_owned()),
            },
            number => {
                Value::from_digits(&String::from_utf8_lossy(self.json.known_number_bytes(number)?))
            }
        };
        self.into.push(&self.path, value)
    }

    fn members(&mut self, depth: usize) -> Result<()> {
        let parent = self.path.len();
        let mut next = self.json.known_object()?;
        if next.is_none() {
            return self.into.push(&self.path, Value::Blank);
        }
        while let Some(name) = next {
            self.path.extend(if parent == 0 { ["", name.trim()] } else { [".", name] });
            self.value(depth + 1)?;
            self.path.truncate(parent);
            next = self.json.next_key()?;
        }
        Ok(())
    }

    fn items(&mut self, depth: usize) -> Result<()> {
        let parent = self.path.len();
        if self.json.known_array()?.is_none() {
            return self.into.push(&self.path, Value::Blank);
        }
        for position in 0.. {
            self.path.extend([".", &position.to_string()]);
            self.value(depth + 1)?;
            self.path.truncate(parent);
            if self.json.array_step()?.is_none() {
                break;
            }
        }
        Ok(())
    }
}

/// The text was well-formed, so this is for an escape that stands for no character.
impl From<JiterError> for Error {
    fn from(cause: JiterError) -> Self {
        let problem = format!("not valid JSON: {}", cause.error_type);
        Finding::error(Code::MalformedJson, problem).fix("export the file again").into()
    }
}
