//! Single HTTP exchanges, and the rule on which hosts may be reached at all.

use std::path::Path;
use std::time::Duration;

use ureq::http::{self, HeaderName, HeaderValue};
use ureq::tls::{RootCerts, TlsConfig, TlsProvider};
use url::{Origin, Url};

use crate::finding::{Error, ErrorKind, Finding, Result};
use crate::input::{self, limits};
use crate::keys::Certificate;
use crate::saml;
use crate::text::{quote, shorten};

pub const DEFAULT_TIMEOUT: Duration = Duration::from_secs(10);
pub const LONGEST_TIMEOUT: Duration = Duration::from_secs(3600);

pub struct Network {
    agent: ureq::Agent,
    allowed_hosts: Vec<String>,
    /// Sent only to `origins`, so that a redirect cannot carry a token elsewhere.
    pub headers: Vec<(String, String)>,
    pub origins: Vec<Origin>,
}

pub struct Reply {
    pub status: u16,
    pub headers: http::HeaderMap,
    pub body: String,
}

impl Network {
    pub fn new(
        allowed_hosts: &[String],
        timeout: Duration,
        ca_cert: Option<&Path>,
    ) -> Result<Self> {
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
            .timeout_global(Some(timeout.min(LONGEST_TIMEOUT)))
            .http_status_as_error(false)
            // Each hop must pass `admit`, and a proxy is a host that nobody allowed.
            .max_redirects(0)
            .proxy(None)
            // A connection that the SP has since closed would look like an SP that is down.
            .max_idle_connections(0)
            .max_idle_connections_per_host(0)
            .user_agent(concat!("samlsim/", env!("CARGO_PKG_VERSION")))
            .accept("text/html,application/json;q=0.9,*/*;q=0.8");
        let (agent, allowed_hosts) = (config.build().new_agent(), allowed_hosts.to_vec());
        Ok(Self { agent, allowed_hosts, headers: Vec::new(), origins: Vec::new() })
    }

    /// Judges by the name alone, before any look-up. Policies usually hold production URLs.
    pub fn admit(&self, url: &Url) -> Result<()> {
        let named = self.allowed_hosts.iter().any(|allowed| saml::names_host(allowed, url));
        if matches!(url.scheme(), "http" | "https") && (saml::is_loopback(url) || named) {
            return Ok(());
        }
        let host = url.host_str().unwrap_or_default();
        let problem =
            format!("{} is not on loopback, and its host needs --allow-host {host}", shown(url));
        Err(Finding::error("host-not-allowed", problem)
            .help("allow it only if it is a test system; acs_url and logout_url in [sp] replace a policy's URLs")
            .into())
    }

    /// A GET, or with a form a POST.
    pub fn exchange(&self, url: &Url, form: Option<&str>, cookies: &str) -> Result<Reply> {
        self.admit(url)?;
        let target = &url[..url::Position::AfterQuery];
        let mut request = http::Request::builder()
            .method(if form.is_some() { "POST" } else { "GET" })
            .uri(target);
        let mut cookies = vec![cookies];
        for (name, value) in self.headers.iter().filter(|_| self.origins.contains(&url.origin())) {
            if name.eq_ignore_ascii_case("cookie") {
                cookies.push(value);
            } else {
                request = request.header(name, value);
            }
        }
        cookies.retain(|cookie| !cookie.is_empty());
        if !cookies.is_empty() {
            request = request.header("cookie", cookies.join("; "));
        }
        let send = || match form {
            Some(form) => self.agent.run(
                request.header("content-type", "application/x-www-form-urlencoded").body(form)?,
            ),
            None => self.agent.run(request.body(())?),
        };
        let (head, body) = send().map_err(|cause| no_answer(url, &cause))?.into_parts();
        let mut bytes = Vec::new();
        input::read_bounded(body.into_reader(), &mut bytes, limits::HTTP_REPLY)
            .map_err(|cause| no_answer(url, &cause.into()))?;
        let place = crate::finding::Place::file(shown(url));
        limits::HTTP_REPLY.check(bytes.len()).map_err(|limit| Error::from(limit).at(&place))?;
        let content_type = head
            .headers
            .get("content-type")
            .and_then(|value| value.to_str().ok())
            .unwrap_or_default();
        Ok(Reply {
            status: head.status.as_u16(),
            body: input::decode_page(&bytes, content_type),
            headers: head.headers,
        })
    }
}

pub fn check_header(name: &str, value: &str) -> Result<()> {
    if HeaderName::try_from(name).is_ok() && HeaderValue::try_from(value).is_ok() {
        return Ok(());
    }
    let problem = format!("the header {} has a character that HTTP does not allow", quote(name));
    Err(Finding::error("bad-header", problem)
        .help("remove line ends, and spaces in the name")
        .into())
}

/// A URL without its query or password, which may be long or secret.
pub fn shown(url: &Url) -> String {
    shorten(&format!("{}{}", url.origin().ascii_serialization(), url.path()), 200).into_owned()
}

fn no_answer(url: &Url, cause: &ureq::Error) -> Error {
    let (why, help) = match cause {
        ureq::Error::Timeout(_) => {
            ("it timed out".to_owned(), "see whether the SP hangs, or raise --timeout")
        }
        ureq::Error::NativeTls(_) | ureq::Error::Tls(_) => {
            (cause.to_string(), "if its certificate is private, trust it with --ca-cert FILE")
        }
        ureq::Error::Io(cause) => {
            (cause.to_string(), "start the service provider, and check the URL")
        }
        _ => (cause.to_string(), "check the URL"),
    };
    Error::of(
        ErrorKind::Unreachable,
        Finding::error("unreachable", format!("no answer from {}: {why}", shown(url))).help(help),
    )
}
