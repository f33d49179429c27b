//! Single HTTP exchanges, under the rule on which hosts may be reached at all.

pub mod download;
mod hosts;

use std::borrow::Cow;
use std::path::Path;
use std::time::Duration;

use percent_encoding::{CONTROLS, percent_encode};
use ureq::http::{self, HeaderName, HeaderValue};
use ureq::tls::{RootCerts, TlsConfig, TlsProvider};
use ureq::unversioned::transport::DefaultConnector;
use url::{Origin, Url};

use crate::finding::{Code, Error, ErrorKind, Finding, Place, Result};
use crate::input::{self, limits};
use crate::keys::Certificate;
pub use crate::saml::parse_url as parse;
use crate::sentence::sentence;
use crate::text::quote;
pub use crate::urls::{place, shown};
pub use hosts::{FOREIGN_HOST, Hosts};

pub const DEFAULT_TIMEOUT: Duration = Duration::from_secs(10);
pub const LONGEST_TIMEOUT: Duration = Duration::from_secs(3600);
const BOUNDARY: &str = "----samlsimFormBoundary5hQ0zT7wKc2x";

#[derive(Clone)]
pub struct Network {
    agent: ureq::Agent,
    pub hosts: Hosts,
    pub timeout: Duration,
    reply_limit: limits::Limit,
    /// Whether a CA file stands in place of the system's roots.
    pub has_own_roots: bool,
    /// Sent only to `origins`, so that a redirect cannot carry a token elsewhere.
    pub headers: Vec<(String, String)>,
    /// The service provider's.
    pub origins: Vec<Origin>,
}

/// The body of a POST.
#[derive(Clone, Copy)]
pub enum Content<'a> {
    Form(&'a str),
    /// A URL-encoded form, which is sent as `multipart/form-data`.
    Multipart(&'a str),
    Json(&'a str),
}

pub struct Reply {
    pub status: u16,
    pub headers: http::HeaderMap,
    pub body: Vec<u8>,
}

impl Network {
    pub fn new(hosts: Hosts, timeout: Duration, ca_cert: Option<&Path>) -> Result<Self> {
        let timeout = timeout.min(LONGEST_TIMEOUT);
        let roots = match ca_cert {
            Some(path) => {
                let ours = Certificate::all_in_file(path)?;
                let theirs =
                    ours.iter().map(|root| ureq::tls::Certificate::from_der(root.der()).to_owned());
                RootCerts::new_with_certs(&theirs.collect::<Vec<_>>())
            }
            None => RootCerts::PlatformVerifier,
        };
        let config = ureq::Agent::config_builder()
            .tls_config(
                TlsConfig::builder().provider(TlsProvider::NativeTls).root_certs(roots).build(),
            )
            .timeout_global(Some(timeout))
            .http_status_as_error(false)
            // Each hop must pass `admit`, and a proxy is a host that nobody allowed.
            .max_redirects(0)
            .proxy(None)
            // A connection that the SP has since closed would look like an SP that is down.
            .max_idle_connections(0)
            .max_idle_connections_per_host(0)
            .max_response_header_size(limits::HTTP_HEADERS.max)
            // The headers must fit in the buffer whole.
            .input_buffer_size(2 * limits::HTTP_HEADERS.max)
            .user_agent(concat!("samlsim/", env!("CARGO_PKG_VERSION")));
        let agent = ureq::Agent::with_parts(config.build(), DefaultConnector::new(), hosts.clone());
        Ok(Self {
            agent,
            hosts,
            timeout,
            reply_limit: limits::HTTP_REPLY,
            has_own_roots: ca_cert.is_some(),
            headers: Vec::new(),
            origins: Vec::new(),
        })
    }

    pub fn admit(&self, url: &Url) -> Result<()> {
        self.hosts.admit(url)
    }

    /// The user's own headers, if they may go to this URL.
    pub fn headers_for(&self, url: &Url) -> impl Iterator<Item = &(String, String)> {
        let is_of_sp = self.origins.contains(&url.origin());
        if is_of_sp { self.headers.iter() } else { [].iter() }
    }

    /// A GET, or with content a POST. The user's headers replace those given here.
    pub fn exchange(
        &self,
        url: &Url,
        content: Option<Content<'_>>,
        headers: &[(&str, String)],
        cookies: &[u8],
    ) -> Result<Reply> {
        self.admit(url)?;
        let mut request = http::Request::builder()
            .method(if content.is_some() { "POST" } else { "GET" })
            .uri(&url[..url::Position::AfterQuery]);
        let mut cookies = vec![cookies];
        for (name, value) in self.headers_for(url) {
            if is_cookie(name) {
                cookies.push(value.as_bytes());
            } else {
                request = request.header(name, value);
            }
        }
        for (name, value) in headers {
            if !self.headers_for(url).any(|(given, _)| given.eq_ignore_ascii_case(name)) {
                request = request.header(*name, value);
            }
        }
        cookies.retain(|cookie| !cookie.is_empty());
        if !cookies.is_empty() {
            request = request.header("cookie", cookies.join(&b"; "[..]));
        }
        let send = || match content {
            Some(Content::Form(form)) => self.agent.run(
                request.header("content-type", "application/x-www-form-urlencoded").body(form)?,
            ),
            Some(Content::Multipart(form)) => {
                let kind = format!("multipart/form-data; boundary={BOUNDARY}");
                self.agent.run(request.header("content-type", kind).body(multipart(form))?)
            }
            Some(Content::Json(json)) => {
                self.agent.run(request.header("content-type", "application/json").body(json)?)
            }
            None => self.agent.run(request.body(())?),
        };
        let (head, reader) = send().map_err(|cause| no_answer(url, &cause))?.into_parts();
        let mut body = Vec::new();
        input::read_bounded(&mut reader.into_reader(), &mut body, self.reply_limit)
            .map_err(|cause| no_answer(url, &cause.into()))?;
        let place = Place::file(shown(url));
        self.reply_limit.check(body.len()).map_err(|limit| Error::from(limit).at(&place))?;
        let reply = Reply { status: head.status.as_u16(), headers: head.headers, body };
        let is_read = !reply.body.is_empty() && reply.redirect_target(url).is_none();
        match reply.header("content-encoding") {
            Some(encoding @ ("br" | "zstd" | "deflate")) if is_read => {
                let why = format!("its body is compressed as {encoding}, which was not asked for");
                Err(unreadable(url, &why))
            }
            _ => Ok(reply),
        }
    }

    /// Whether the URL's origin answers at all, with a certificate that is trusted.
    #[cfg(feature = "browser")]
    pub fn probe(&self, url: &Url) -> Result<()> {
        self.admit(url)?;
        let root = url.origin().ascii_serialization() + "/";
        self.agent.head(root).call().map(drop).map_err(|cause| no_answer(url, &cause))
    }

    /// A browser says little about a request that failed, so the origin is tried from here.
    #[cfg(feature = "browser")]
    pub fn why_no_answer(&self, url: &Url, browser_said: &str) -> Error {
        let why = format!("the browser reports {}", quote(browser_said));
        self.probe(url).err().unwrap_or_else(|| unreachable(url, &why, "see the SP's log"))
    }
}

impl Reply {
    pub fn header(&self, name: &str) -> Option<&str> {
        std::str::from_utf8(self.headers.get(name)?.as_bytes()).ok()
    }

    pub fn redirect_target(&self, from: &Url) -> Option<Url> {
        if !matches!(self.status, 301..=303 | 307 | 308) {
            return None;
        }
        let location = self.headers.get("location")?;
        // This goes byte by byte, since a header need not be UTF-8.
        let mut url = from.join(&percent_encode(location.as_bytes(), CONTROLS).to_string()).ok()?;
        if url.fragment().is_none() {
            url.set_fragment(from.fragment());
        }
        Some(url)
    }

    pub fn header_lines(&self) -> Vec<(String, String)> {
        let text = |value: &HeaderValue| String::from_utf8_lossy(value.as_bytes()).into_owned();
        self.headers.iter().map(|(name, value)| (name.to_string(), text(value))).collect()
    }

    /// With no Content-Type, a browser goes by the content.
    pub fn may_be_html(&self) -> bool {
        self.header("content-type").is_none_or(|kind| kind.to_ascii_lowercase().contains("html"))
    }

    pub fn text(&self) -> String {
        input::decode_page(&self.body, self.header("content-type").unwrap_or_default())
    }
}

fn multipart(form: &str) -> String {
    let part = |(name, value): (Cow<'_, str>, _)| {
        let name = name.replace('"', "%22").replace('\r', "%0D").replace('\n', "%0A");
        format!(
            "--{BOUNDARY}\r\nContent-Disposition: form-data; name=\"{name}\"\r\n\r\n{value}\r\n"
        )
    };
    let parts: String = url::form_urlencoded::parse(form.as_bytes()).map(part).collect();
    format!("{parts}--{BOUNDARY}--\r\n")
}

pub fn is_cookie(header: &str) -> bool {
    header.eq_ignore_ascii_case("cookie")
}

pub fn check_header(name: &str, value: &str) -> Result<()> {
    if HeaderName::try_from(name).is_ok() && HeaderValue::try_from(value).is_ok() {
        return Ok(());
    }
    let problem = format!("the header {} has a character that HTTP does not allow", quote(name));
    Err(Finding::error(Code::BadHeader, problem)
        .fix("remove line ends, and spaces in the name")
        .into())
}

pub fn timed_out(url: &Url) -> Error {
    unreachable(url, "it timed out", "see whether the SP hangs, or raise --timeout")
}

fn no_answer(url: &Url, cause: &ureq::Error) -> Error {
    let (why, help) = match cause {
        ureq::Error::Timeout(_) => return timed_out(url),
        ureq::Error::Protocol(cause) => return unreadable(url, &cause.to_string()),
        ureq::Error::LargeResponseHeader(..) => return unreadable(url, &cause.to_string()),
        ureq::Error::NativeTls(_) | ureq::Error::Tls(_) => {
            (cause.to_string(), "if its certificate is private, trust it with --ca-cert FILE")
        }
        ureq::Error::HostNotFound => (
            "its name does not resolve".to_owned(),
            "check the URL, or give the address with --resolve HOST:PORT:ADDR",
        ),
        ureq::Error::Io(cause) => {
            (cause.to_string(), "start the service provider, and check the URL")
        }
        _ => (cause.to_string(), "check the URL"),
    };
    unreachable(url, &why, help)
}

fn unreadable(url: &Url, why: &str) -> Error {
    let problem = sentence!("{} answered, but the reply cannot be read: {}", place(url), why);
    let help = "the built-in client takes HTTP with at most 128 headers, none of them folded, and \
        no compression but gzip; --browser reads what Chrome reads";
    Error::of(ErrorKind::Unreachable, Finding::error(Code::Unreachable, problem).fix(help))
}

fn unreachable(url: &Url, why: &str, help: &str) -> Error {
    let finding =
        Finding::error(Code::Unreachable, sentence!("no answer from {}: {}", place(url), why));
    Error::of(ErrorKind::Unreachable, finding.fix(help.to_owned()))
}
