//! One `Set-Cookie` header, read as Chrome reads it (RFC 6265bis sections 5.6 and 5.7).

use chrono::TimeDelta;
use cookie_store::{CookieDomain, RawCookie};
use indexmap::IndexMap;
use url::Url;

use super::{Loss, date};
use crate::time::Time;
use crate::urls::is_trustworthy;

const MOST_BYTES: usize = 4096;
const MOST_BYTES_OF_ATTRIBUTE: usize = 1024;

#[derive(Clone)]
pub struct Cookie {
    /// Bytes, since a header need not be UTF-8.
    name: Vec<u8>,
    value: Vec<u8>,
    /// The attributes, and the domain and path that follow from them.
    scope: cookie_store::Cookie<'static>,
    expires: Option<Time>,
    /// Why Chrome would not store it.
    pub fault: Option<Loss>,
    /// When it was first set, unless that counts as long ago.
    pub created: Option<Time>,
}

impl Cookie {
    /// `None` for a header that sets nothing.
    pub fn parse(header: &[u8], url: &Url, date: Option<&str>, now: Time) -> Option<Self> {
        let end = header.iter().position(|byte| *byte == b';').unwrap_or(header.len());
        let (pair, attributes) = header.split_at(end);
        let (name, value) = match pair.iter().position(|byte| *byte == b'=') {
            Some(equals) => (pair[..equals].trim_ascii(), pair[equals + 1..].trim_ascii()),
            None => (&[][..], pair.trim_ascii()),
        };
        // With no name, a value that holds `=` would come back looking like another cookie.
        if name.is_empty() && (value.is_empty() || value.contains(&b'=')) {
            return None;
        }
        let attributes = as_chrome_reads(&String::from_utf8_lossy(attributes));
        let mut raw = RawCookie::parse(format!("name=value{attributes}")).ok()?;
        // Chrome keeps no cookie for more than 400 days.
        let life =
            raw.max_age().map(|age| TimeDelta::seconds(age.whole_seconds().clamp(0, 400 * 86_400)));
        // Expires is by the server's clock, so Chrome corrects it by the server's Date header.
        let skew = date.and_then(date::parse).map_or(TimeDelta::zero(), |date| now - date);
        let corrected = || Some(attributes.rsplit(';').find_map(expiry)? + skew);
        let expires = life.map(|life| now + life).or_else(corrected);

        let own_scope = cookie_store::Cookie::try_from_raw_cookie(&raw, url).ok();
        let own_scope = own_scope.filter(|scope| !spans_public_suffix(scope, url));
        let fault = match own_scope {
            _ if name.len() + value.len() > MOST_BYTES => Some(Loss::TooLarge),
            _ if name.iter().chain(value).any(u8::is_ascii_control) => Some(Loss::ControlCharacter),
            Some(_) => attribute_fault(name, &raw, url),
            None => Some(Loss::ForeignDomain),
        };
        let scope = own_scope.or_else(|| {
            raw.unset_domain();
            cookie_store::Cookie::try_from_raw_cookie(&raw, url).ok()
        })?;
        let name = name.to_vec();
        let value = value.to_vec();
        Some(Self { name, value, scope, expires, fault, created: Some(now) })
    }

    pub fn name(&self) -> String {
        String::from_utf8_lossy(&self.name).into_owned()
    }

    /// The name and the value, as they stand in a `Cookie` header.
    pub fn pair(&self) -> Vec<u8> {
        if self.name.is_empty() {
            return self.value.clone();
        }
        [&self.name[..], b"=", &self.value].concat()
    }

    pub fn attributes(&self) -> &RawCookie<'static> {
        &self.scope
    }

    pub fn path_length(&self) -> usize {
        self.scope.path.len()
    }

    pub fn is_expired(&self, now: Time) -> bool {
        self.expires.is_some_and(|end| end <= now)
    }

    pub fn is_for(&self, url: &Url) -> bool {
        let needs_tls = self.scope.secure() == Some(true) && self.fault.is_none();
        self.scope.domain.matches(url)
            && self.scope.path.matches(url)
            && (is_trustworthy(url) || !needs_tls)
    }

    pub fn replaces(&self, old: &Self) -> bool {
        self.name == old.name
            && self.scope.partitioned() == old.scope.partitioned()
            && self.scope.domain == old.scope.domain
            && *self.scope.path == *old.scope.path
    }
}

/// Rewrites the attributes that Chrome and the `cookie` crate would read differently.
fn as_chrome_reads(attributes: &str) -> String {
    let mut kept = IndexMap::new();
    for attribute in attributes.split(';') {
        let (name, value) = attribute.split_once('=').unwrap_or((attribute, ""));
        let (name, value) = (name.trim().to_ascii_lowercase(), value.trim());
        let value =
            if name == "max-age" { value.strip_prefix('+').unwrap_or(value) } else { value };
        // The last of a name counts, even if its value is not valid.
        if value.len() <= MOST_BYTES_OF_ATTRIBUTE {
            kept.insert(name, value);
        }
    }
    kept.iter().flat_map(|(name, value)| [";", name, "=", value]).collect()
}

fn expiry(attribute: &str) -> Option<Time> {
    let (name, date) = attribute.split_once('=')?;
    if name.trim().eq_ignore_ascii_case("expires") { date::parse(date) } else { None }
}

fn spans_public_suffix(scope: &cookie_store::Cookie<'_>, url: &Url) -> bool {
    let CookieDomain::Suffix(domain) = &scope.domain else { return false };
    crate::urls::registrable_domain(domain).is_none() && url.host_str() != Some(domain)
}

fn attribute_fault(name: &[u8], cookie: &RawCookie<'_>, url: &Url) -> Option<Loss> {
    let has_prefix = |prefix: &str| name.to_ascii_lowercase().starts_with(prefix.as_bytes());
    let is_secure = cookie.secure() == Some(true);
    let is_for_whole_host = cookie.path() == Some("/") && cookie.domain().is_none();
    let needs_http_only = has_prefix("__http-") || has_prefix("__host-http-");
    let needs_secure = has_prefix("__secure-") || has_prefix("__host-") || needs_http_only;
    let breaks_prefix = (needs_secure && !is_secure)
        || (has_prefix("__host-") && !is_for_whole_host)
        || (needs_http_only && cookie.http_only() != Some(true));
    if is_secure && !is_trustworthy(url) {
        Some(Loss::SecureOverHttp)
    } else if breaks_prefix {
        Some(Loss::of_prefix(name))
    } else if !is_secure && cookie.same_site().is_some_and(|rule| rule.is_none()) {
        Some(Loss::NoneWithoutSecure)
    } else if !is_secure && cookie.partitioned() == Some(true) {
        Some(Loss::PartitionedWithoutSecure)
    } else {
        None
    }
}
