//! The HTTP exchanges of a HAR file or a SAML-tracer export. Of a body, only what a page says is kept.

use serde_json::value::RawValue;
use url::Url;

use crate::finding::Result;
use crate::input::json::Json;
use crate::input::{Source, base64};
use crate::saml::html;
use crate::time::{self, Time};

/// How SAML-tracer writes a value that it masks, and one that it removes.
const HIDDEN: [&str; 2] = ["{hash:", "{obf:"];
/// The kinds of request that open a page, by `Sec-Fetch-Dest`.
const NAVIGATIONS: [&str; 3] = ["document", "iframe", "frame"];

#[derive(Debug, Clone)]
pub struct Exchange {
    pub time: Option<Time>,
    pub is_post: bool,
    /// Whether it is a POST whose body the capture does not have.
    pub lacks_body: bool,
    pub url: Url,
    /// Safari writes one entry for a chain of redirects. It has the first request's body, and
    /// everything else of the last. So the form was posted to another URL than this one.
    pub ends_redirects: bool,
    /// Whether the browser went there, rather than fetching it for a page.
    pub is_page: bool,
    /// Whether it is known to be a GET of something for a page, such as its icon.
    pub is_subresource: bool,
    /// Whether a page of the same origin sent it.
    pub is_from_own_origin: bool,
    /// The names of the cookies that were sent, if the capture has the request's headers.
    pub cookies: Option<Vec<String>>,
    pub status: Option<u16>,
    /// If no reply came, the browser's reason. That is empty if it gave none.
    pub failure: Option<String>,
    /// The server's time, by its `Date` header.
    pub date: Option<Time>,
    pub location: Option<Url>,
    pub set_cookies: Vec<String>,
    /// Each `Content-Security-Policy` header.
    pub security_policies: Vec<String>,
    /// How the page's text starts, if the capture has it.
    pub says: Option<String>,
}

/// What an export shows of cookies. Browsers and SAML-tracer hide them by default.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cookies {
    #[default]
    Absent,
    Shown,
    /// Their attributes are hashed too, so nothing tells where they should have been sent.
    Masked,
}

/// The parts of an entry, which the two formats keep in different places.
pub struct Parts<'a> {
    pub time: Json<'a>,
    pub url: &'a str,
    pub method: Json<'a>,
    pub has_form: bool,
    pub resource_type: Json<'a>,
    pub request_headers: Json<'a>,
    pub request_cookies: Json<'a>,
    pub status: Json<'a>,
    pub error: Option<String>,
    pub response_headers: Json<'a>,
    pub content: &'a Json<'a>,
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

        let code = status_code(parts.status);
        let status = code.and_then(|code| u16::try_from(code).ok()).filter(|code| *code >= 100);
        // Firefox may lose the status of a reply and keep its headers.
        let has_failed =
            code.is_some() && status.is_none() && (parts.error.is_some() || received.is_empty());
        let method = parts.method.into_text();
        let location = values(&received, "location").next().and_then(|it| url.join(it).ok());
        let media_type = parts.content.member(source, "mimeType")?.into_text();
        let media_type = media_type.as_deref().or(values(&received, "content-type").next());
        let media_type = media_type.unwrap_or_default();
        let resource_type = parts.resource_type.into_text();
        let kind = values(&sent, "sec-fetch-dest").next().or(resource_type.as_deref());
        let is_page = match kind {
            Some(kind) => kind == "document",
            None => location.is_some() || media_type.contains("html") || accepts_page(&sent),
        };
        // JSON that answers a good login may hold its tokens.
        let is_for_reading = !media_type.contains("json") || status >= Some(400);
        let is_read = (is_page || parts.has_form) && is_for_reading;
        Ok(Some(Self {
            time: parts.time.into_text().and_then(|text| time::date_time(&text)),
            is_post: parts.has_form || method.as_deref() == Some("POST"),
            lacks_body: !parts.has_form && method.as_deref() == Some("POST"),
            ends_redirects: parts.has_form && method.as_deref() == Some("GET"),
            is_page,
            is_subresource: !parts.has_form && kind.is_some_and(|it| !NAVIGATIONS.contains(&it)),
            is_from_own_origin: values(&sent, "sec-fetch-site").any(|it| it == "same-origin")
                || values(&sent, "origin").any(|it| it == url.origin().ascii_serialization()),
            cookies: has_headers.then(|| names.map(str::to_owned).collect()),
            status,
            failure: has_failed.then(|| parts.error.unwrap_or_default()),
            date: values(&received, "date").next().and_then(http_date),
            location,
            set_cookies: values(&received, "set-cookie").flat_map(each_cookie).collect(),
            security_policies: values(&received, "content-security-policy")
                .map(str::to_owned)
                .collect(),
            says: if is_read { words_of(source, parts.content)? } else { None },
            url,
        }))
    }

    pub fn shows_cookies(&self) -> Cookies {
        let is_masked = |line: &String| {
            let attributes = line.split_once(';').unwrap_or_default().1;
            HIDDEN.iter().any(|mark| attributes.contains(mark))
        };
        if self.set_cookies.iter().any(is_masked) {
            return Cookies::Masked;
        }
        let has_sent_any = self.cookies.as_ref().is_some_and(|names| !names.is_empty());
        if has_sent_any || !self.set_cookies.is_empty() { Cookies::Shown } else { Cookies::Absent }
    }

    /// Whether this is the request that the redirect of `earlier` asked for.
    pub fn follows(&self, earlier: &Self) -> bool {
        let place = |url: &'_ Url| url[..url::Position::AfterQuery].to_owned();
        earlier.location.as_ref().is_some_and(|target| place(target) == place(&self.url))
    }
}

/// Firefox joins several cookies with line breaks, and WebKit with commas. A date has a comma too,
/// but no name and `=` follow that one.
fn each_cookie(header: &str) -> Vec<String> {
    let starts_cookie = |text: &str| {
        text.split_once('=').is_some_and(|(name, _)| !name.is_empty() && !name.contains([' ', ';']))
    };
    let mut cookies: Vec<String> = Vec::new();
    for line in header.lines() {
        for (at, part) in line.split(", ").enumerate() {
            match cookies.last_mut() {
                Some(cookie) if at > 0 && !starts_cookie(part) => cookie.extend([", ", part]),
                _ => cookies.push(part.to_owned()),
            }
        }
    }
    cookies
}

/// Tools that have rewritten a HAR file may have made it `"200"` or `200.0`. A request that failed
/// has 0 or -1.
fn status_code(status: Json<'_>) -> Option<i32> {
    let digits = match status {
        Json::Number(digits) => digits.to_string(),
        other => other.into_text()?.into_owned(),
    };
    digits.trim().trim_end_matches(".0").parse().ok()
}

fn accepts_page(headers: &[(String, String)]) -> bool {
    values(headers, "accept").any(|kinds| kinds.starts_with("text/html"))
}

fn http_date(text: &str) -> Option<Time> {
    Some(chrono::DateTime::parse_from_rfc2822(text).ok()?.to_utc())
}

fn words_of(source: &Source, content: &Json<'_>) -> Result<Option<String>> {
    let Some(text) = content.member(source, "text")?.into_text() else { return Ok(None) };
    let words = match content.member(source, "encoding")?.into_text().as_deref() {
        Some("base64") => html::opening_words(&String::from_utf8_lossy(
            &base64::decode(&text).unwrap_or_default(),
        )),
        _ => html::opening_words(&text),
    };
    Ok(Some(words).filter(|words| !words.is_empty()))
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
