//! Records in JSON: plain, in arrays, or wrapped by the REST API or the `sf` CLI.

use std::sync::Arc;

use serde_json::value::RawValue;

use super::{Content, Export, Record, Row};
use crate::finding::{Code, Finding, Result};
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
        shared: Record::default(),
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
    warnings.extend(shortfall.map(|warning| warning.at(&place)));
    Ok(Export { content: Content::Json(source), rows, shared: Arc::new(shared), place, warnings })
}

pub fn record(source: &Source, text: &str) -> Result<Record> {
    if !text.starts_with('{') {
        let problem = format!("a record must be a JSON object, but this is {}", quote(text));
        return Err(Finding::error(Code::BadRecord, problem).help("remove it").into());
    }
    let mut record = Record::default();
    flatten(source, text, String::new(), 0, &mut record)?;
    Ok(record)
}

struct Found<'a> {
    source: &'a Source,
    records: Vec<&'a RawValue>,
    shared: Record,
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
                        flatten(self.source, beside.get(), name.to_string(), 1, &mut self.shared)?;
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
        Some(Finding::warning(Code::PartialExport, problem).help(super::QUERY_LIMIT_HELP))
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
            .help("correct that, and export again")
            .into())
    }
}

fn flatten(
    source: &Source,
    text: &str,
    path: String,
    depth: usize,
    into: &mut Record,
) -> Result<()> {
    limits::JSON_DEPTH.check(depth)?;
    limits::FIELD_NAME.check(path.len())?;
    let below = |name: &str| {
        if path.is_empty() { name.trim().to_owned() } else { [&path, ".", name].concat() }
    };
    let value = match Json::open(source, text)? {
        Json::Bool(value) => Value::Bool(value),
        Json::Number(digits) => Value::from_digits(digits),
        Json::Text(text) if !text.is_empty() => Value::Text(text.into_owned()),
        Json::Object(Members(members)) if !members.is_empty() => {
            for (name, value) in members {
                flatten(source, value.get(), below(&name), depth + 1, into)?;
            }
            return Ok(());
        }
        Json::Array(items) if !items.is_empty() => {
            for (index, item) in items.iter().enumerate() {
                flatten(source, item.get(), below(&index.to_string()), depth + 1, into)?;
            }
            return Ok(());
        }
        _ => Value::Blank,
    };
    into.add(path, value)
}
