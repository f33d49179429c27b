//! The host guard, and the addresses that names stand for.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use ureq::config::Config;
use ureq::http::Uri;
use ureq::unversioned::resolver::{DefaultResolver, ResolvedSocketAddrs, Resolver};
use ureq::unversioned::transport::NextTimeout;
use url::Url;

use super::shown;
use crate::finding::{Code, Finding, Result};
use crate::saml;
use crate::sentence::{Part::SpTable, sentence};
use crate::text::quote;

/// Stands for a site that a user must not be sent to. No option lets a request go there.
pub const FOREIGN_HOST: &str = "elsewhere.invalid";
const LOOPBACK: [IpAddr; 2] = [IpAddr::V4(Ipv4Addr::LOCALHOST), IpAddr::V6(Ipv6Addr::LOCALHOST)];
/// What fits in ureq's list of addresses.
const MOST_ADDRESSES: usize = 16;

/// Loopback, and the hosts that the user has named.
#[derive(Debug, Clone, Default)]
pub struct Hosts {
    allowed: Vec<String>,
    pins: Vec<Pin>,
}

/// One `--resolve`.
#[derive(Debug, Clone)]
struct Pin {
    /// A name, or `*` for any.
    host: String,
    port: u16,
    addresses: Vec<IpAddr>,
}

impl Hosts {
    /// `pins` are written `HOST:PORT:ADDR[,ADDR]`, as for curl.
    pub fn new(allowed: &[String], pins: &[String]) -> Result<Self> {
        let pin = |text: &String| {
            Pin::parse(text).ok_or_else(|| {
                let problem = format!("--resolve {} cannot be read", quote(text));
                let help = "write HOST:PORT:ADDR, as in app.test:8000:127.0.0.1";
                Finding::error(Code::Usage, problem).fix(help).into()
            })
        };
        let mut pins = pins.iter().map(pin).collect::<Result<Vec<_>>>()?;
        pins.sort_by_key(|pin| pin.host == "*");
        Ok(Self { allowed: allowed.to_vec(), pins })
    }

    /// Judges before any look-up. Policies usually hold production URLs.
    pub fn admit(&self, url: &Url) -> Result<()> {
        let pinned = self.pinned(url);
        let is_local = match pinned {
            Some(addresses) => addresses.iter().all(|address| self.allows_address(address)),
            None => saml::is_loopback(url),
        };
        let is_named = self.allowed.iter().any(|allowed| saml::names_host(allowed, url));
        let is_foreign = url.host_str() == Some(FOREIGN_HOST);
        if matches!(url.scheme(), "http" | "https") && (is_local || is_named) && !is_foreign {
            return Ok(());
        }
        let host = url.host_str().unwrap_or_default();
        let problem =
            format!("{} is not on loopback, and its host needs --allow-host {host}", shown(url));
        let help = sentence!(
            "allow it only if it is a test system; acs_url and logout_url in {} replace a \
                    policy's URLs",
            SpTable
        );
        Err(Finding::error(Code::HostNotAllowed, problem).fix(help).into())
    }

    /// The host guard, written as Chrome's `--host-resolver-rules`. There the first rule that fits
    /// counts.
    #[cfg(feature = "browser")]
    pub fn resolver_rules(&self, sp_origins: &[url::Origin]) -> String {
        let mut rules = Vec::new();
        for Pin { host, port, addresses } in &self.pins {
            let is_named = |allowed: &String| [host, &format!("{host}:{port}")].contains(&allowed);
            let target = if self.allows_address(&addresses[0]) || self.allowed.iter().any(is_named)
            {
                SocketAddr::new(addresses[0], *port).to_string()
            } else {
                "~NOTFOUND".to_owned()
            };
            rules.push(format!("MAP {host}:{port} {target}"));
        }
        let of_sp = sp_origins.iter().filter_map(|origin| {
            let url = Url::parse(&origin.ascii_serialization()).ok()?;
            let host = url.host_str()?;
            saml::is_loopback(&url).then(|| host.to_owned())
        });
        let loopback = ["localhost", "127.0.0.1", "[::1]"].map(str::to_owned);
        let names = loopback.into_iter().chain(of_sp).chain(self.allowed.iter().cloned());
        for name in names.filter(|name| is_plain(name)) {
            let bare = name.strip_prefix('[').and_then(|inner| inner.strip_suffix(']'));
            rules.push(format!("MAP {} {name}", bare.unwrap_or(&name)));
        }
        rules.extend(["MAP *.localhost localhost".to_owned(), "MAP * ~NOTFOUND".to_owned()]);
        rules.join(",")
    }

    fn allows_address(&self, address: &IpAddr) -> bool {
        let is_named = |allowed: &String| allowed.trim_matches(['[', ']']).parse() == Ok(*address);
        address.is_loopback() || self.allowed.iter().any(is_named)
    }

    fn pinned(&self, url: &Url) -> Option<&[IpAddr]> {
        let fits = |pin: &&Pin| {
            url.port_or_known_default() == Some(pin.port)
                && (pin.host == "*" || url.host_str() == Some(&pin.host))
        };
        self.pins.iter().find(fits).map(|pin| pin.addresses.as_slice())
    }
}

impl Resolver for Hosts {
    fn resolve(
        &self,
        uri: &Uri,
        config: &Config,
        timeout: NextTimeout,
    ) -> Result<ResolvedSocketAddrs, ureq::Error> {
        let url = Url::parse(&uri.to_string()).map_err(|_| ureq::Error::HostNotFound)?;
        let is_local_name = url.domain().is_some() && saml::is_loopback(&url);
        let Some(addresses) = self.pinned(&url).or(is_local_name.then_some(&LOOPBACK[..])) else {
            return DefaultResolver::default().resolve(uri, config, timeout).map_err(|cause| {
                if matches!(cause, ureq::Error::Io(_)) { ureq::Error::HostNotFound } else { cause }
            });
        };
        let port = url.port_or_known_default().unwrap_or_default();
        let mut resolved = self.empty();
        for address in addresses.iter().take(MOST_ADDRESSES) {
            resolved.push(SocketAddr::new(*address, port));
        }
        Ok(resolved)
    }
}

impl Pin {
    fn parse(text: &str) -> Option<Self> {
        let mut parts = text.trim_start_matches('+').splitn(3, ':');
        let host = parts.next().filter(|host| *host == "*" || is_plain(host))?.to_ascii_lowercase();
        let port = parts.next()?.parse().ok()?;
        let address = |text: &str| text.trim_matches(['[', ']']).parse().ok();
        Some(Self {
            host,
            port,
            addresses: parts.next()?.split(',').map(address).collect::<Option<_>>()?,
        })
    }
}

/// Whether a host, perhaps with a port, holds nothing that a pattern or a list gives meaning to.
fn is_plain(host: &str) -> bool {
    !host.is_empty() && host.chars().all(|c| c.is_ascii_alphanumeric() || "._-:[]".contains(c))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn admits(allowed: &[&str], pins: &[&str], url: &str) -> bool {
        let owned =
            |texts: &[&str]| texts.iter().map(|text| (*text).to_owned()).collect::<Vec<_>>();
        Hosts::new(&owned(allowed), &owned(pins)).unwrap().admit(&url.parse().unwrap()).is_ok()
    }

    #[test]
    fn a_pinned_name_is_judged_by_its_address() {
        assert!(admits(&[], &["App.test:80:127.0.0.1,[::1]"], "http://app.test/"));
        assert!(!admits(&[], &["app.test:80:127.0.0.1"], "http://app.test:81/"));
        assert!(!admits(&[], &["localhost:80:192.0.2.1"], "http://localhost/"));
        assert!(!admits(&[], &["*:80:127.0.0.1,192.0.2.1"], "http://app.test/"));
        assert!(admits(&["app.test"], &["app.test:80:192.0.2.1"], "http://app.test/"));
    }

    #[test]
    fn only_names_under_localhost_are_loopback() {
        assert!(admits(&[], &[], "http://app.localhost:3000/"));
        assert!(!admits(&[], &[], "http://localhost.example.com/"));
        assert!(!admits(&[], &[], "http://notlocalhost/"));
    }
}
