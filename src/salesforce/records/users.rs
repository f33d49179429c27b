//! Many users, and finding one among them.

use std::path::Path;
use std::sync::OnceLock;

use super::{Export, User};
use crate::finding::{Code, Finding, Input, Place, Result};
use crate::input::{self, limits};
use crate::salesforce::short_id;
use crate::text::{did_you_mean, join, quote};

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
    records: Records,
    has_english_profiles: bool,
    /// Lower-case usernames in order, each with its index. A map would take three times the memory.
    by_username: OnceLock<Index>,
    /// The same for record IDs and Federation IDs, whose letter case counts.
    by_id: OnceLock<Index>,
}

type Index = Vec<(Box<str>, usize)>;

#[derive(Debug)]
enum Records {
    Exported(Export),
    MadeInCode(Vec<User>),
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
        match &self.records {
            Records::Exported(export) => export.rows.len(),
            Records::MadeInCode(users) => users.len(),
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
        match &self.records {
            Records::Exported(export) => {
                let mut user = export.user(index)?;
                user.has_english_profiles = self.has_english_profiles;
                Ok(user)
            }
            Records::MadeInCode(users) => Ok(users[index].clone()),
        }
    }

    /// The user with this username, in any letter case, or else with this record ID or Federation
    /// ID. With `None`, it is the file's only user.
    ///
    /// # Errors
    /// Unless just one readable record fits.
    pub fn select(&self, username: Option<&str>) -> Result<User> {
        let Some(wanted) = username else { return self.only() };
        let finding = match self.fitting(wanted) {
            [(_, index)] => return self.get(*index),
            [_, _, ..] => {
                let problem = format!("several records have the username or ID {}", quote(wanted));
                Finding::error(Code::WhichUser, problem).fix("remove all but one")
            }
            [] => {
                // If no record can be read, that is the cause to give.
                if self.count() > 0 && self.index().is_empty() {
                    self.get(0)?;
                }
                let near = did_you_mean(wanted, self.index().iter().map(|(name, _)| &**name));
                let problem =
                    format!("no readable record has the username {}, or such an ID", quote(wanted));
                let help = format!("{near}the file has {}", self.sample());
                Finding::error(Code::NoSuchUser, problem).fix(help)
            }
        };
        Err(finding.at(&self.place()).into())
    }

    /// The one readable user with this username or ID.
    #[cfg(feature = "cli")]
    pub(crate) fn find(&self, wanted: &str) -> Option<User> {
        let [(_, index)] = self.fitting(wanted) else { return None };
        self.get(*index).ok()
    }

    /// What was noticed about the file as a whole.
    pub fn warnings(&self) -> &[Finding] {
        match &self.records {
            Records::Exported(export) => &export.warnings,
            Records::MadeInCode(_) => &[],
        }
    }

    /// Each user in turn, or only the one with this username.
    pub(crate) fn each(
        &self,
        username: Option<&str>,
    ) -> Result<impl Iterator<Item = Result<User>>> {
        let selected = username.map(|username| self.select(Some(username))).transpose()?;
        let count = if selected.is_some() { 0 } else { self.count() };
        Ok(selected.into_iter().map(Ok).chain((0..count).map(|index| self.get(index))))
    }

    /// The indexes of the users who are known by these words, in the file's order.
    #[cfg(feature = "server")]
    pub(crate) fn search(&self, words: &str) -> Vec<usize> {
        let search = crate::search::Search::new(words);
        let fits = |user: User| search.finds(&format!("{} {}", user.username(), user.known_as()));
        (0..self.count()).filter(|index| self.get(*index).is_ok_and(fits)).collect()
    }

    fn new(place: Place, bytes: Vec<u8>) -> Result<Self> {
        let export = Export::read(place, bytes, limits::DATA_FILE, &["Username"])?;
        export.expect_records()?;
        let has_english_profiles = export.has_english_profiles();
        Ok(Self {
            records: Records::Exported(export),
            has_english_profiles,
            by_username: OnceLock::new(),
            by_id: OnceLock::new(),
        })
    }

    fn only(&self) -> Result<User> {
        if self.count() == 1 {
            return self.get(0);
        }
        let problem = format!("the file has {} users: {}", self.count(), self.sample());
        let help = "choose one";
        Err(Finding::error(Code::WhichUser, problem)
            .fix(help)
            .about(Input::Selection)
            .at(&self.place())
            .into())
    }

    fn place(&self) -> Place {
        match &self.records {
            Records::Exported(export) => export.place.clone(),
            Records::MadeInCode(_) => Place::file("the users"),
        }
    }

    fn index(&self) -> &[(Box<str>, usize)] {
        self.by_username.get_or_init(|| {
            let entry = |at| Some((self.get(at).ok()?.username().to_lowercase().into(), at));
            let mut index: Vec<_> = (0..self.count()).filter_map(entry).collect();
            index.sort_unstable();
            index
        })
    }

    fn fitting(&self, wanted: &str) -> &[(Box<str>, usize)] {
        let wanted = wanted.trim();
        let named = entries(self.index(), &wanted.to_lowercase());
        if !named.is_empty() {
            return named;
        }
        let ids = self.by_id.get_or_init(|| {
            let mut index = Index::new();
            for (at, user) in (0..self.count()).filter_map(|at| Some((at, self.get(at).ok()?))) {
                let id = user.field("Id").filter(|_| !user.is_made_up("Id"));
                let keys =
                    [id.map(|id| short_id(&id).to_owned()), user.field("FederationIdentifier")];
                let keys = keys.into_iter().flatten().filter(|key| !key.is_empty());
                index.extend(keys.map(|key| (key.into(), at)));
            }
            index.sort_unstable();
            index.dedup();
            index
        });
        let exact = entries(ids, wanted);
        // Every user's record ID starts so. A Federation ID of that length must match whole.
        if exact.is_empty() && wanted.starts_with("005") {
            entries(ids, short_id(wanted))
        } else {
            exact
        }
    }

    fn sample(&self) -> String {
        const SHOWN: usize = 5;
        let users = (0..self.count().min(SHOWN)).filter_map(|index| self.get(index).ok());
        let more = (self.count() > SHOWN).then(|| format!("{} more", self.count() - SHOWN));
        join(users.map(|user| quote(user.username())).chain(more), "and")
    }
}

fn entries<'i>(index: &'i [(Box<str>, usize)], wanted: &str) -> &'i [(Box<str>, usize)] {
    let start = index.partition_point(|(key, _)| **key < *wanted);
    &index[start..index.partition_point(|(key, _)| **key <= *wanted)]
}

impl FromIterator<User> for Users {
    fn from_iter<T: IntoIterator<Item = User>>(users: T) -> Self {
        let records = Records::MadeInCode(users.into_iter().collect());
        Self {
            records,
            has_english_profiles: false,
            by_username: OnceLock::new(),
            by_id: OnceLock::new(),
        }
    }
}
