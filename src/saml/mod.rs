//! SAML 2.0 itself: its names, its bindings, and reading its messages and metadata. Nothing here
//! knows of Salesforce.

mod binding;
mod capture;
mod envelope;
pub mod html;
pub mod message;
pub mod metadata;

use url::{Host, Url};

use crate::finding::{Code, Finding, Result};
use crate::text::quote;
pub use binding::{Binding, Outbound, Parameter, post_page};
pub use capture::{Capture, Carrier, Cookies, Exchange, unpack};
pub use envelope::{Envelope, QuerySignature};

pub const ASSERTION: &str = "urn:oasis:names:tc:SAML:2.0:assertion";
pub const PROTOCOL: &str = "urn:oasis:names:tc:SAML:2.0:protocol";
pub const METADATA: &str = "urn:oasis:names:tc:SAML:2.0:metadata";

pub const SUCCESS: &str = "urn:oasis:names:tc:SAML:2.0:status:Success";
pub const RESPONDER: &str = "urn:oasis:names:tc:SAML:2.0:status:Responder";
pub const AUTHN_FAILED: &str = "urn:oasis:names:tc:SAML:2.0:status:AuthnFailed";
pub const PARTIAL_LOGOUT: &str = "urn:oasis:names:tc:SAML:2.0:status:PartialLogout";

pub const ENTITY: &str = "urn:oasis:names:tc:SAML:2.0:nameid-format:entity";
pub const UNSPECIFIED_CONTEXT: &str = "urn:oasis:names:tc:SAML:2.0:ac:classes:unspecified";

pub const BEARER: &str = "urn:oasis:names:tc:SAML:2.0:cm:bearer";
pub const SENDER_VOUCHES: &str = "urn:oasis:names:tc:SAML:2.0:cm:sender-vouches";

/// The formats that a NameID may be labelled with.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum NameIdFormat {
    /// Any value.
    #[default]
    Unspecified,
    /// An e-mail address.
    EmailAddress,
    /// An opaque value that lasts.
    Persistent,
    /// An opaque value for one session.
    Transient,
}

impl NameIdFormat {
    /// As it stands in a message.
    pub fn urn(self) -> &'static str {
        match self {
            Self::Unspecified => "urn:oasis:names:tc:SAML:1.1:nameid-format:unspecified",
            Self::EmailAddress => "urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress",
            Self::Persistent => "urn:oasis:names:tc:SAML:2.0:nameid-format:persistent",
            Self::Transient => "urn:oasis:names:tc:SAML:2.0:nameid-format:transient",
        }
    }
}

/// The last part of a URN or an algorithm's URI, which is what people call it.
pub fn short_name(uri: &str) -> &str {
    uri.rsplit([':', '#']).next().unwrap_or(uri)
}

/// An absolute HTTP or HTTPS URL: the only kind that a browser may be sent to.
pub fn http_url(text: &str) -> Option<Url> {
    let url = Url::parse(text).ok()?;
    let scheme = text.split_once("://")?.0;
    let is_http = scheme.eq_ignore_ascii_case("http") || scheme.eq_ignore_ascii_case("https");
    is_http.then_some(url)
}

pub fn parse_url(text: &str) -> Result<Url> {
    let not_one = || Finding::error(Code::BadUrl, format!("{} is not a URL", quote(text)));
    Ok(http_url(text).ok_or_else(not_one)?)
}

/// Whether a URL's host is this machine, judged without a look-up.
pub fn is_loopback(url: &Url) -> bool {
    match url.host() {
        // This is the rule of RFC 6761 section 6.3, which browsers and curl follow.
        Some(Host::Domain(name)) => name == "localhost" || name.ends_with(".localhost"),
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    }
}

/// Whether `allowed`, a host name with or without a port, is the host of `url`.
pub fn names_host(allowed: &str, url: &Url) -> bool {
    let host = url.host_str().unwrap_or_default();
    let with_port = format!("{host}:{}", url.port_or_known_default().unwrap_or_default());
    [host, host.trim_matches(['[', ']']), &with_port]
        .iter()
        .any(|name| name.eq_ignore_ascii_case(allowed))
}

/// Whether a value has the form that the name-ID format emailAddress promises.
pub fn is_email_address(value: &str) -> bool {
    let parts = value.rsplit_once('@').filter(|_| !value.contains(char::is_whitespace));
    parts.is_some_and(|(local, domain)| !local.is_empty() && !domain.is_empty())
}
