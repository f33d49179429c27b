//! Taking a TOML table apart key by key. Several tables share groups of keys, and serde's `flatten`
//! would lose the positions and let unknown keys through.

use std::ops::Range;

use serde::de::DeserializeOwned;
use toml::Spanned;
use toml::de::{DeTable, DeValue, ValueDeserializer};

use super::reader::{FORMAT_HELP, Reader};
use crate::finding::{Error, Result};
use crate::text::{did_you_mean, join, quote};

/// A table whose keys are taken out one at a time. What is left at the end is unknown. A key with a
/// mistake reads as absent, and the mistake is reported when the table is closed.
pub struct Table<'a> {
    reader: &'a Reader<'a>,
    span: Range<usize>,
    left: DeTable<'a>,
    known: Vec<&'static str>,
    missing: Option<&'static str>,
    first_mistake: Option<Error>,
}

/// Takes the keys of one kind of table.
pub type Read<T> = fn(&mut Table<'_>) -> T;

type Value<'a> = Spanned<DeValue<'a>>;

impl<'a> Table<'a> {
    /// Reads the top level of a file.
    pub fn parse<T>(reader: &'a Reader<'a>, text: &'a str, read: Read<T>) -> Result<T> {
        let root = DeTable::parse(text).map_err(|cause| reader.malformed(&cause))?;
        let mut table = Self::new(reader, 0..0, root.into_inner());
        let content = read(&mut table);
        table.close().map(|()| content)
    }

    /// A value that is no table of ours, such as text or a number.
    pub fn value<T: DeserializeOwned>(&mut self, key: &'static str) -> Option<Spanned<T>> {
        let value = self.take(key)?;
        self.convert(value)
    }

    /// A value whose position is not needed later.
    pub fn plain<T: DeserializeOwned>(&mut self, key: &'static str) -> Option<T> {
        self.value(key).map(Spanned::into_inner)
    }

    /// Text that must be there.
    pub fn required(&mut self, key: &'static str) -> Spanned<String> {
        let text = self.value(key);
        self.require(key, text)
    }

    /// Notes a key as missing if it was not `found`.
    pub fn require<T: Default>(
        &mut self,
        key: &'static str,
        found: Option<Spanned<T>>,
    ) -> Spanned<T> {
        found.unwrap_or_else(|| {
            self.missing.get_or_insert(key);
            Spanned::new(0..0, T::default())
        })
    }

    pub fn table<T>(&mut self, key: &'static str, read: Read<T>) -> Option<Spanned<T>> {
        let value = self.take(key)?;
        self.read_inner(value, read)
    }

    /// A list of tables.
    pub fn tables<T>(
        &mut self,
        key: &'static str,
        read: Read<T>,
    ) -> Option<Spanned<Vec<Spanned<T>>>> {
        let value = self.take(key)?;
        let span = value.span();
        let items = match value.into_inner() {
            DeValue::Array(items) => items,
            other => {
                return self.keep(Err(wrong_type(self.reader, span, &other, "a list of tables")));
            }
        };
        let mut tables = Vec::new();
        for item in items {
            tables.push(self.read_inner(item, read)?);
        }
        Some(Spanned::new(span, tables))
    }

    /// A list of tables that counts as empty if the key is absent.
    pub fn list<T>(&mut self, key: &'static str, read: Read<T>) -> Vec<Spanned<T>> {
        self.tables(key, read).map(Spanned::into_inner).unwrap_or_default()
    }

    /// A table whose keys the user chooses, such as the names of headers.
    pub fn pairs<T: DeserializeOwned>(
        &mut self,
        key: &'static str,
    ) -> Option<Vec<(String, Spanned<T>)>> {
        let value = self.take(key)?;
        let mut pairs = Vec::new();
        for (name, value) in self.open(value)?.left {
            pairs.push((name.into_inner().into_owned(), self.convert(value)?));
        }
        Some(pairs)
    }

    fn new(reader: &'a Reader<'a>, span: Range<usize>, left: DeTable<'a>) -> Self {
        Self { reader, span, left, known: Vec::new(), missing: None, first_mistake: None }
    }

    fn take(&mut self, key: &'static str) -> Option<Value<'a>> {
        self.known.push(key);
        self.left.remove(key)
    }

    fn convert<T: DeserializeOwned>(&mut self, value: Value<'_>) -> Option<Spanned<T>> {
        let span = value.span();
        let converted = T::deserialize(ValueDeserializer::from(value));
        let converted = self.keep(converted.map_err(|cause| self.reader.malformed(&cause)))?;
        Some(Spanned::new(span, converted))
    }

    fn open(&mut self, value: Value<'a>) -> Option<Self> {
        let span = value.span();
        match value.into_inner() {
            DeValue::Table(keys) => Some(Self::new(self.reader, span, keys)),
            other => self.keep(Err(wrong_type(self.reader, span, &other, "a table"))),
        }
    }

    fn read_inner<T>(&mut self, value: Value<'a>, read: Read<T>) -> Option<Spanned<T>> {
        let mut inner = self.open(value)?;
        let content = Spanned::new(inner.span.clone(), read(&mut inner));
        self.keep(inner.close())?;
        Some(content)
    }

    /// Keeps a mistake for later, unless there is one already.
    fn keep<T>(&mut self, outcome: Result<T>) -> Option<T> {
        match outcome {
            Ok(value) => Some(value),
            Err(mistake) => {
                self.first_mistake.get_or_insert(mistake);
                None
            }
        }
    }

    /// A missing key is reported last, since a misspelt key or a bad value may explain it.
    fn close(self) -> Result<()> {
        if let Some(unknown) = self.left.keys().min_by_key(|key| key.span().start) {
            let name = unknown.get_ref();
            let known = join(self.known.iter().map(|key| format!("`{key}`")), "or");
            let problem = format!("unknown key {}, expected {known}", quote(name));
            let help = did_you_mean(name, self.known.iter().copied()) + FORMAT_HELP;
            return Err(self.reader.mistake(unknown.span(), problem, help));
        }
        if let Some(mistake) = self.first_mistake {
            return Err(mistake);
        }
        match self.missing {
            Some(key) => {
                Err(self.reader.mistake(self.span, format!("missing key `{key}`"), FORMAT_HELP))
            }
            None => Ok(()),
        }
    }
}

fn wrong_type(
    reader: &Reader<'_>,
    span: Range<usize>,
    found: &DeValue<'_>,
    expected: &str,
) -> Error {
    let problem = format!("invalid type: {}, expected {expected}", found.type_str());
    reader.mistake(span, problem, FORMAT_HELP)
}
