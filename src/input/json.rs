//! JSON read a level at a time, so that a large file is never held as a tree.

use std::borrow::Cow;
use std::fmt;
use std::marker::PhantomData;

use serde::Deserialize;
use serde::de::{Deserializer, Error as _, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::{Source, limits, offset_at};
use crate::finding::{Code, Error, Finding, Result};

/// One level of a JSON value. What lies below it is well-formed, and still text.
pub enum Json<'a> {
    Null,
    Bool,
    /// The number is kept as it was written, so that no digit is lost to floating point.
    Number(&'a str),
    Text(Cow<'a, str>),
    Array(Vec<&'a RawValue>),
    Object(Members<'a>),
}

/// An object's members in order, with repeated names kept.
#[derive(Default)]
pub struct Members<'a>(pub Vec<(Cow<'a, str>, &'a RawValue)>);

/// The top-level values in `text`, which is a slice of `source`: one, or one to a line.
pub fn values<'a>(source: &Source, text: &'a str) -> Result<Vec<&'a RawValue>> {
    let mut values = Vec::new();
    for value in serde_json::Deserializer::from_str(text).into_iter() {
        values.push(value.map_err(|cause| malformed(source, text, &cause))?);
        limits::RECORDS.check(values.len())?;
    }
    Ok(values)
}

impl<'a> Json<'a> {
    /// Opens `text`, which is one well-formed value and a slice of `source`.
    pub fn open(source: &Source, text: &'a str) -> Result<Self> {
        let opened = match text.as_bytes().first() {
            Some(b'n') => Ok(Self::Null),
            Some(b't' | b'f') => Ok(Self::Bool),
            Some(b'"') => serde_json::from_str(text).map(|Text(text)| Self::Text(text)),
            Some(b'[' | b'{') => {
                serde_json::Deserializer::from_str(text).deserialize_any(Level(PhantomData))
            }
            _ => Ok(Self::Number(text)),
        };
        opened.map_err(|cause| malformed(source, text, &cause))
    }

    /// A member's value, or `Null` if there is none.
    pub fn member(&self, source: &Source, name: &str) -> Result<Self> {
        let Self::Object(members) = self else { return Ok(Self::Null) };
        members.get(name).map_or(Ok(Self::Null), |raw| Self::open(source, raw.get()))
    }

    pub fn into_text(self) -> Option<Cow<'a, str>> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }

    pub fn into_items(self) -> Vec<&'a RawValue> {
        if let Self::Array(items) = self { items } else { Vec::new() }
    }
}

impl<'a> Members<'a> {
    pub fn get(&self, name: &str) -> Option<&'a RawValue> {
        self.0.iter().find(|(key, _)| key.eq_ignore_ascii_case(name)).map(|(_, value)| *value)
    }
}

fn malformed(source: &Source, text: &str, cause: &serde_json::Error) -> Error {
    let offset = source.offset_of(text) + offset_at(text, cause.line(), cause.column());
    let cause_text = cause.to_string();
    let problem = cause_text.split(" at line ").next().unwrap_or_default().to_owned();
    let finding = if cause.is_data() {
        Finding::error(Code::LimitExceeded, problem).fix("split the file")
    } else if cause.is_eof() {
        Finding::error(Code::CutOff, "the JSON ends too early: it was cut off")
            .fix("export or copy it again")
    } else {
        Finding::error(Code::MalformedJson, format!("not valid JSON: {problem}"))
            .excerpt(&source.text, offset..offset + 1)
            .fix("JSON has no comments, trailing commas or single quotes; export the file again")
    };
    finding.at(&source.place_of(offset)).into()
}

/// A string that is borrowed unless it holds escapes.
#[derive(Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

struct Level<'a>(PhantomData<&'a ()>);

impl<'a> Visitor<'a> for Level<'a> {
    type Value = Json<'a>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an array or an object")
    }

    fn visit_seq<A: SeqAccess<'a>>(self, mut array: A) -> Result<Json<'a>, A::Error> {
        let mut items = Vec::new();
        while let Some(item) = array.next_element()? {
            items.push(item);
            limits::RECORDS.check(items.len()).map_err(A::Error::custom)?;
        }
        Ok(Json::Array(items))
    }

    fn visit_map<A: MapAccess<'a>>(self, mut object: A) -> Result<Json<'a>, A::Error> {
        let mut members = Vec::new();
        while let Some((Text(name), value)) = object.next_entry()? {
            members.push((name, value));
            limits::FIELDS.check(members.len()).map_err(A::Error::custom)?;
        }
        Ok(Json::Object(Members(members)))
    }
}
