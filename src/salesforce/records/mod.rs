//! Exported records, from JSON, CSV or a workbook. A file is indexed once and each record is read
//! when it is wanted, so memory stays near the file's size.

mod csv;
mod footer;
mod json;
mod labels;
mod record;
mod user;
#[cfg(feature = "zip")]
mod workbook;

use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use super::schema::{ASSIGNMENTS, Object};
use crate::finding::{Code, Finding, Place, Result};
use crate::formula::Value;
use crate::input::limits::{self, Limit};
use crate::input::{self, Source};
use crate::text::{did_you_mean, join, quote};
pub use record::Record;
pub use user::User;

/// Where `sf data query` stops by default.
const QUERY_LIMIT: usize = 50_000;
const QUERY_LIMIT_HELP: &str = "`sf data query` fetches every page, but stops at 50,000 records \
    unless that is raised: sf config set org-max-query-limit 2000000";

/// The users in one export: JSON from the REST API or the `sf` CLI, CSV, or an Excel workbook.
///
/// ```
/// let users = samlsim::Users::from_file("scenarios/users.csv")?;
/// assert_eq!(users.count(), 3);
/// assert_eq!(users.select(Some("ZOE@example.com"))?.username(), "zoe@example.com");
/// # Ok::<(), samlsim::Error>(())
/// ```
#[derive(Debug)]
pub struct Users {
    export: Export,
    /// Lower-case usernames in order, each with its index. A map would take three times the memory.
    by_username: OnceLock<Vec<(Box<str>, usize)>>,
}

#[derive(Debug)]
struct Export {
    content: Content,
    rows: Vec<Row>,
    /// What stands beside the records, such as `Organization` and `$Label`.
    shared: Arc<Record>,
    place: Place,
    warnings: Vec<Finding>,
}

#[derive(Debug)]
enum Content {
    Json(Source),
    Csv(csv::Table),
    /// Made in code.
    Users(Vec<User>),
}

/// One record's bytes in the [`Content`], and its line in the file.
#[derive(Debug)]
struct Row {
    range: Range<usize>,
    line: usize,
}

impl Users {
    /// Reads a file, whatever its shape and encoding. It holds at least one record.
    ///
    /// # Errors
    /// If the file cannot be read, or as [`Users::from_reader`].
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::new(Place::file(path.display()), input::read_file(path, limits::DATA_FILE)?)
    }

    /// Reads a stream. `name` stands for the file's name in messages.
    ///
    /// # Errors
    /// If it holds no records, is cut off or malformed, or passes a limit.
    pub fn from_reader(name: &str, reader: impl std::io::Read) -> Result<Self> {
        let place = Place::file(name);
        let bytes = input::read_stream(reader, &place, limits::DATA_FILE)?;
        Self::new(place, bytes)
    }

    /// How many records there are.
    pub fn count(&self) -> usize {
        match &self.export.content {
            Content::Users(users) => users.len(),
            _ => self.export.rows.len(),
        }
    }

    /// The user at `index`. One bad record does not spoil the others.
    ///
    /// # Panics
    /// If `index` is not below [`Users::count`].
    ///
    /// # Errors
    /// If the record is malformed, or has no username.
    pub fn get(&self, index: usize) -> Result<User> {
        if let Content::Users(users) = &self.export.content {
            return Ok(users[index].clone());
        }
        let place = self.export.place.line(self.export.rows[index].line);
        let user = |record| User::from_record(record, self.export.shared.clone(), place.clone());
        self.export.record(index).and_then(user).map_err(|error| error.at(&place))
    }

    /// The user with this username, in any letter case; or with `None`, the file's only user.
    ///
    /// # Errors
    /// Unless just one readable record fits.
    pub fn select(&self, username: Option<&str>) -> Result<User> {
        let problem = match username {
            None if self.count() == 1 => return self.get(0),
            None => {
                let problem = format!("the file has {} users: {}", self.count(), self.sample());
                Finding::error(Code::WhichUser, problem)
                    .help("choose one with --select USERNAME; `render --all` takes them all")
            }
            Some(wanted) => match self.named(&wanted.trim().to_lowercase()) {
                [(_, index)] => return self.get(*index),
                [_, _, ..] => {
                    let problem = format!("several records have the username {}", quote(wanted));
                    Finding::error(Code::WhichUser, problem).help("remove all but one")
                }
                [] => {
                    // A record that cannot be read may be the one that is wanted.
                    if self.count() == 1 || self.count() > 1 && self.index().is_empty() {
                        self.get(0)?;
                    }
                    let near = did_you_mean(wanted, self.index().iter().map(|(name, _)| &**name));
                    let problem = format!("no readable record has the username {}", quote(wanted));
                    Finding::error(Code::NoSuchUser, problem)
                        .help(format!("{near}the file has {}", self.sample()))
                }
            },
        };
        Err(problem.at(&self.export.place).into())
    }

    /// What was noticed about the file as a whole.
    pub fn warnings(&self) -> &[Finding] {
        &self.export.warnings
    }

    /// The indexes of the users whose username holds `part`, in the file's order.
    pub(crate) fn search(&self, part: &str) -> Vec<usize> {
        let part = part.trim().to_lowercase();
        let found = self.index().iter().filter(|(username, _)| username.contains(&part));
        let mut indexes: Vec<usize> = found.map(|(_, index)| *index).collect();
        indexes.sort_unstable();
        indexes
    }

    fn new(place: Place, bytes: Vec<u8>) -> Result<Self> {
        let export = Export::read(place, bytes, limits::DATA_FILE, &["Username"])?;
        Ok(Self { export, by_username: OnceLock::new() })
    }

    fn index(&self) -> &[(Box<str>, usize)] {
        self.by_username.get_or_init(|| {
            let entry = |at| Some((self.get(at).ok()?.username().to_lowercase().into(), at));
            let mut index: Vec<_> = (0..self.count()).filter_map(entry).collect();
            index.sort_unstable();
            index
        })
    }

    fn named(&self, username: &str) -> &[(Box<str>, usize)] {
        let index = self.index();
        let start = index.partition_point(|(name, _)| **name < *username);
        &index[start..index.partition_point(|(name, _)| **name <= *username)]
    }

    fn sample(&self) -> String {
        const SHOWN: usize = 5;
        let users = (0..self.count().min(SHOWN)).filter_map(|index| self.get(index).ok());
        let more = (self.count() > SHOWN).then(|| format!("{} more", self.count() - SHOWN));
        join(users.map(|user| quote(user.username())).chain(more), "and")
    }
}

impl FromIterator<User> for Users {
    fn from_iter<T: IntoIterator<Item = User>>(users: T) -> Self {
        let export = Export {
            content: Content::Users(users.into_iter().collect()),
            rows: Vec::new(),
            shared: Arc::default(),
            place: Place::file("the users"),
            warnings: Vec::new(),
        };
        Self { export, by_username: OnceLock::new() }
    }
}

/// The members of a JSON object, as edits to make to a user in turn.
pub fn fields_from_json(name: &str, object: &str) -> Result<Vec<(String, Value)>> {
    let source = Source::from_reader(name, object.as_bytes(), limits::RECORD)?;
    let record = json::record(&source, &source.text).map_err(|error| error.at(&source.place))?;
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
    if export.rows.len() > 1 {
        let problem = format!("the file has {} records, and an org has one", export.rows.len());
        return Err(Finding::error(Code::BadRecord, problem)
            .help(format!("export it: {}", Object::Organization.export_command(["Id", "Name"])))
            .at(&export.place)
            .into());
    }
    let mut record = export.record(0).map_err(|error| error.at(&export.place))?;
    record.extend(&export.shared);
    Ok((record, export.warnings))
}

impl Export {
    /// A CSV file's header is the first row with one of the `key_fields`.
    fn read(place: Place, bytes: Vec<u8>, limit: Limit, key_fields: &[&str]) -> Result<Self> {
        let source = match bytes {
            #[cfg(feature = "zip")]
            _ if input::starts_as_zip(&bytes) => workbook::read(place.clone(), &bytes, key_fields),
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
        let export = export.map_err(|error| error.at(&place))?;
        if export.rows.is_empty() {
            let empty = Finding::error(Code::NoRecords, "the file has no records");
            return Err(empty.help("check the WHERE clause of the query").at(&place).into());
        }
        Ok(export)
    }

    fn record(&self, index: usize) -> Result<Record> {
        let range = self.rows[index].range.clone();
        limits::RECORD.check(range.len())?;
        match &self.content {
            Content::Json(source) => json::record(source, &source.text[range]),
            Content::Csv(table) => table.record(range),
            Content::Users(users) => Ok(users[index].record.clone()),
        }
    }
}
