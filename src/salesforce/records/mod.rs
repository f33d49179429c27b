//! Exported records, from JSON, CSV or a workbook. A file is indexed once and each record is read when it is
//! wanted, so memory stays near the file's size.

mod csv;
mod footer;
mod json;
mod labels;
mod record;
mod user;
mod workbook;

use std::collections::HashMap;
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use crate::finding::{Finding, Place, Result};
use crate::input::limits::{self, Limit};
use crate::input::{self, Source, archive};
use crate::text::{did_you_mean, join, quote};
pub use record::Record;
pub use user::User;

/// Where `sf data query` stops by default.
const QUERY_LIMIT: usize = 50_000;
const QUERY_LIMIT_HELP: &str = "`sf data query` fetches every page, but stops at 50,000 records \
    unless that is raised: sf config set org-max-query-limit 2000000";

/// The users in one export: JSON from the REST API or the `sf` CLI, CSV, or an Excel workbook.
#[derive(Debug)]
pub struct Users {
    export: Export,
    /// Lower-case usernames, with the index of each and whether it occurs again.
    by_username: OnceLock<HashMap<String, (usize, bool)>>,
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
}

/// One record's bytes in the [`Content`], and its line in the file.
#[derive(Debug)]
struct Row {
    range: Range<usize>,
    line: usize,
}

impl Users {
    /// Reads a file, whatever its shape and encoding. It holds at least one record.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::new(Place::file(path.display()), input::read_file(path, limits::DATA_FILE)?)
    }

    /// Reads a stream. `name` stands for the file's name in messages.
    pub fn from_reader(name: &str, reader: impl std::io::Read) -> Result<Self> {
        let place = Place::file(name);
        let bytes = input::read_stream(reader, &place, limits::DATA_FILE)?;
        Self::new(place, bytes)
    }

    /// How many records there are.
    pub fn count(&self) -> usize {
        self.export.rows.len()
    }

    /// The user at `index`. One bad record does not spoil the others.
    ///
    /// # Panics
    /// If `index` is not below [`Users::count`].
    pub fn get(&self, index: usize) -> Result<User> {
        let place = self.export.place.line(self.export.rows[index].line);
        let user = |record| User::new(record, self.export.shared.clone(), place.clone());
        self.export.record(index).and_then(user).map_err(|error| error.at(&place))
    }

    /// The user with this username, in any letter case; or with `None`, the file's only user.
    pub fn select(&self, username: Option<&str>) -> Result<User> {
        let problem = match username {
            None if self.count() == 1 => return self.get(0),
            None => {
                let problem = format!("the file has {} users: {}", self.count(), self.sample());
                Finding::error("which-user", problem)
                    .help("choose one with --select USERNAME; `render --all` takes them all")
            }
            Some(wanted) => match self.index().get(&wanted.trim().to_lowercase()) {
                Some((index, false)) => return self.get(*index),
                Some((_, true)) => {
                    let problem = format!("several records have the username {}", quote(wanted));
                    Finding::error("which-user", problem).help("remove all but one")
                }
                None => {
                    // A record that cannot be read may be the one that is wanted.
                    if self.count() == 1 || self.index().is_empty() {
                        self.get(0)?;
                    }
                    let near = did_you_mean(wanted, self.index().keys().map(String::as_str));
                    let problem = format!("no readable record has the username {}", quote(wanted));
                    Finding::error("no-such-user", problem)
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
        let mut indexes: Vec<usize> = found.map(|(_, (index, _))| *index).collect();
        indexes.sort_unstable();
        indexes
    }

    fn new(place: Place, bytes: Vec<u8>) -> Result<Self> {
        let export = Export::read(place, bytes, limits::DATA_FILE, &["Username"])?;
        Ok(Self { export, by_username: OnceLock::new() })
    }

    fn index(&self) -> &HashMap<String, (usize, bool)> {
        self.by_username.get_or_init(|| {
            let mut index = HashMap::new();
            for (position, user) in
                (0..self.count()).filter_map(|at| Some((at, self.get(at).ok()?)))
            {
                let entry = index.entry(user.username().to_lowercase());
                entry.and_modify(|(_, again)| *again = true).or_insert((position, false));
            }
            index
        })
    }

    fn sample(&self) -> String {
        const SHOWN: usize = 5;
        let users = (0..self.count().min(SHOWN)).filter_map(|index| self.get(index).ok());
        let more = (self.count() > SHOWN).then(|| format!("{} more", self.count() - SHOWN));
        join(users.map(|user| quote(user.username())).chain(more), "and")
    }
}

/// The one record of an Organization export.
pub fn organization(path: &Path) -> Result<(Record, Vec<Finding>)> {
    let (place, limit) = (Place::file(path.display()), limits::SETTINGS_FILE);
    let export = Export::read(place, input::read_file(path, limit)?, limit, &["Id", "Name"])?;
    if export.rows.len() > 1 {
        let problem = format!("the file has {} records, and an org has one", export.rows.len());
        return Err(Finding::error("bad-record", problem)
            .help("export it: sf data query --json -q \"SELECT Id, Name FROM Organization\"")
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
        let source = if archive::starts_as_zip(&bytes) {
            workbook::read(place.clone(), &bytes, key_fields).map_err(|error| error.at(&place))?
        } else {
            Source::decode(place.clone(), bytes, limit)?
        };
        let header = csv::find_header(&source.text, key_fields);
        let export = match (json::find_start(&source.text), header) {
            (Some(start), None) => json::index(source, start),
            (Some(start), Some(header)) if start <= header.offset => json::index(source, start),
            (_, Some(header)) => csv::index(source, header),
            (None, None) => Err(csv::no_header(&source.text, key_fields[0]).into()),
        };
        let export = export.map_err(|error| error.at(&place))?;
        if export.rows.is_empty() {
            let empty = Finding::error("no-records", "the file has no records");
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
        }
    }
}
