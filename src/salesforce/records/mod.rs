//! Exported records, from JSON, CSV, a workbook or an HTML table. A file is indexed once and each record is read
//! when it is wanted, so memory stays near the file's size.

mod csv;
mod footer;
mod grid;
mod html_table;
mod json;
mod labels;
#[cfg(feature = "zip")]
mod number_format;
mod record;
mod user;
mod users;
#[cfg(feature = "zip")]
mod workbook;

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use super::schema::{ASSIGNMENTS, Object, STANDARD_PROFILES};
use crate::finding::{Code, Finding, Place, Result};
use crate::formula::Value;
use crate::input::limits::{self, Limit};
use crate::input::{self, Source};
use crate::sentence::{Sentence, sentence};
use record::RecordBuilder;
pub use record::{Record, View, id_in_url};
pub use user::User;
pub use users::Users;

/// Where `sf data query` stops by default.
const QUERY_LIMIT: usize = 50_000;
pub const RAISE_QUERY_LIMIT: &str = "sf config set org-max-query-limit 2000000";

pub fn raise_query_limit() -> Sentence {
    sentence!(
        "`sf data query` fetches every page, but stops at 50,000 records unless that is raised"
    )
    .with_command(RAISE_QUERY_LIMIT)
}

#[derive(Debug)]
pub struct Export {
    content: Content,
    rows: Vec<Row>,
    /// What stands beside the records, such as `Organization` and `$Label`.
    shared: Arc<Record>,
    /// Whether the query had more records than the file.
    pub is_partial: bool,
    pub place: Place,
    pub warnings: Vec<Finding>,
}

#[derive(Debug)]
enum Content {
    Json(Source),
    Csv(csv::Table),
}

/// One record's bytes in the [`Content`], and its line in the file.
#[derive(Debug)]
struct Row {
    range: Range<usize>,
    line: usize,
}

/// The members of a JSON object, as edits to make to a user in turn.
pub fn fields_from_json(name: &str, object: &str) -> Result<Vec<(String, Value)>> {
    let source = Source::from_reader(name, object.as_bytes(), limits::RECORD)?;
    let read =
        || input::json::values(&source, &source.text).and_then(|_| json::record(&source.text));
    let record = read().map_err(|error| error.at(&source.place))?;
    // A list that is given takes the place of the whole of the user's own.
    let cleared =
        record.related(ASSIGNMENTS).first().map(|_| (ASSIGNMENTS.to_owned(), Value::Blank));
    let fields = record.names().filter_map(|name| Some((name.to_owned(), record.get(name)?)));
    Ok(cleared.into_iter().chain(fields).collect())
}

/// The one record of an Organization export.
pub fn organization(path: &Path) -> Result<(Record, Vec<Finding>)> {
    let place = Place::file(path.display());
    let limit = limits::SETTINGS_FILE;
    let export = Export::read(place, input::read_file(path, limit)?, limit, &["Id", "Name"])?;
    export.expect_records()?;
    if export.rows.len() > 1 {
        let problem = format!("the file has {} records, and an org has one", export.rows.len());
        return Err(Finding::error(Code::BadRecord, problem)
            .fix(format!("export it: {}", Object::Organization.export_command(["Id", "Name"])))
            .at(&export.place)
            .into());
    }
    let mut record = export.record(0).map_err(|error| error.at(&export.place))?;
    record.extend(&export.shared);
    Ok((record, export.warnings))
}

impl Export {
    /// A CSV file's header is the first row with one of the `key_fields`.
    pub fn read(place: Place, bytes: Vec<u8>, limit: Limit, key_fields: &[&str]) -> Result<Self> {
        let source = match bytes {
            #[cfg(feature = "zip")]
            _ if input::starts_as_zip(&bytes) => workbook::read(place.clone(), &bytes, key_fields),
            _ if html_table::is_one(&bytes) => html_table::read(place.clone(), &bytes),
            bytes => Source::decode(place.clone(), bytes, limit),
        };
        let source = source.map_err(|error| error.at(&place))?;
        let json_start = json::find_start(&source.text);
        let before_json = &source.text[..json_start.unwrap_or(source.text.len())];
        let export = match (json_start, csv::find_header(before_json, key_fields)) {
            (_, Some(header)) => csv::index(source, header),
            (Some(start), None) => json::index(source, start),
            (None, None) => Err(csv::no_header(&source.text, key_fields[0]).into()),
        };
        export.map_err(|error| error.at(&place))
    }

    pub fn expect_records(&self) -> Result<()> {
        if self.rows.is_empty() {
            let empty = Finding::error(Code::NoRecords, "the file has no records");
            return Err(empty.fix("check the WHERE clause of the query").at(&self.place).into());
        }
        Ok(())
    }

    /// Each record, with its place.
    pub fn records(&self) -> impl Iterator<Item = Result<(Record, Place)>> {
        self.rows.iter().enumerate().map(|(index, row)| {
            let place = self.place.line(row.line);
            self.record(index).map_err(|error| error.at(&place)).map(|record| (record, place))
        })
    }

    /// Whether some user has a standard profile by its English name. Salesforce translates those
    /// names for whoever runs the query.
    fn has_english_profiles(&self) -> bool {
        let bytes = match &self.content {
            Content::Json(source) => source.text.as_bytes(),
            Content::Csv(table) => table.cells(),
        };
        // Every org has users with one of these. Searching for them spares reading the others.
        STANDARD_PROFILES[..2].iter().any(|name| {
            let finder = memchr::memmem::Finder::new(name);
            self.rows.iter().enumerate().any(|(index, row)| {
                finder.find(&bytes[row.range.clone()]).is_some()
                    && self
                        .user(index)
                        .is_ok_and(|it| it.field("Profile.Name").as_deref() == Some(name))
            })
        })
    }

    fn user(&self, index: usize) -> Result<User> {
        let place = self.place.line(self.rows[index].line);
        let user = |record| User::from_record(record, self.shared.clone(), place.clone());
        self.record(index).and_then(user).map_err(|error| error.at(&place))
    }

    fn record(&self, index: usize) -> Result<Record> {
        let range = self.rows[index].range.clone();
        limits::RECORD.check(range.len())?;
        match &self.content {
            Content::Json(source) => json::record(&source.text[range]),
            Content::Csv(table) => table.record(range),
        }
    }
}
