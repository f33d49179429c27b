//! The HTTP exchanges of a HAR file or a SAML-tracer export, without their bodies.

use serde_json::value::RawValue;
use url::Url;

use crate::finding::Result;
use crate::input::Source;
use crate::input::json::Json;
use crate::time::{self, Time};

#[derive(Debug, Clone)]
pub struct Exchange {
    pub time: Option<Time>,
    pub is_post: bool,
    pub url: Url,
    /// The names of the cookies that were sent, if the capture has the request's headers.
    pub cookies: Option<Vec<String>>,
    pub status: Option<u16>,
    pub location: Option<Url>,
    pub set_cookies: Vec<String>,
}

/// The parts of an entry, which the two formats keep in different places.
pub struct Parts<'a> {
    pub time: Json<'a>,
    pub url: &'a str,
    pub method: Json<'a>,
    pub has_form: bool,
    pub request_headers: Json<'a>,
    pub request_cookies: Json<'a>,
    pub status: Json<'a>,
    pub response_headers: Json<'a>,
}

impl Exchange {
    /// `None` for what is not HTTP, such as a `data:` URL.
    pub fn read(source: &Source, parts: Parts<'_>) -> Result<Option<Self>> {
        let Some(url) = crate::saml::http_url(parts.url) else { return Ok(None) };
        let sent = pairs(source, parts.request_headers.into_items())?;
        let listed = pairs(source, parts.request_cookies.into_items())?;
        let received = pairs(source, parts.response_headers.into_items())?;
        let in_headers = values(&sent, "cookie").flat_map(|header| header.split(';'));
        let in_headers = in_headers.filter_map(|pair| Some(pair.split_once('=')?.0.trim()));
        let names = in_headers.chain(listed.iter().map(|(name, _)| name.as_str()));
        let has_headers = !sent.is_empty() || !listed.is_empty();
        let status = match parts.status {
            Json::Number(digits) => digits.parse().ok().filter(|status| *status >= 100),
            _ => None,
        };
        Ok(Some(Self {
            time: parts.time.into_text().and_then(|text| time::date_time(&text)),
            is_post: parts.method.into_text().map_or(parts.has_form, |method| method == "POST"),
            cookies: has_headers.then(|| names.map(str::to_owned).collect()),
            status,
            location: values(&received, "location").next().and_then(|target| url.join(target).ok()),
            // Firefox puts several in one header, a line each.
            set_cookies: values(&received, "set-cookie")
                .flat_map(str::lines)
                .map(str::to_owned)
                .collect(),
            url,
        }))
    }
}

/// Names and values, each an object with those two members or an array of two.
pub fn pairs(source: &Source, items: Vec<&RawValue>) -> Result<Vec<(String, String)>> {
    let mut pairs = Vec::new();
    for item in items {
        let (name, value) = match Json::open(source, item.get())? {
            Json::Array(both) if both.len() == 2 => {
                (Json::open(source, both[0].get())?, Json::open(source, both[1].get())?)
            }
            object => (object.member(source, "name")?, object.member(source, "value")?),
        };
        if let (Some(name), Some(value)) = (name.into_text(), value.into_text()) {
            pairs.push((name.into_owned(), value.into_owned()));
        }
    }
    Ok(pairs)
}

fn values<'a>(headers: &'a [(String, String)], name: &'a str) -> impl Iterator<Item = &'a str> {
    let named = headers.iter().filter(move |(key, _)| key.eq_ignore_ascii_case(name));
    named.map(|(_, value)| value.as_str())
}
