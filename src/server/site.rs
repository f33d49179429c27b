//! Where the server is, as browsers see it, and whom it answers.

use std::net::{IpAddr, SocketAddr};

use hyper::StatusCode;
use url::Url;

use super::config::Config;
use super::http::Request;
use super::problem::Problem;
use crate::finding::{Code, Finding, Result};
use crate::salesforce::Policy;
use crate::salesforce::policy::endpoint;
use crate::text::quote;
use crate::{saml, urls};

#[derive(Debug)]
pub struct Site {
    /// The address that is listened on.
    pub address: SocketAddr,
    /// The URL that browsers use, if that is another.
    pub base_url: Option<Url>,
    allowed_hosts: Vec<String>,
    pub tenant: Option<String>,
    /// The path that links start with: the base URL's, and then the tenant's.
    root: String,
}

impl Site {
    pub fn new(
        address: SocketAddr,
        base_url: Option<Url>,
        config: &Config,
        tenant: Option<&String>,
    ) -> Self {
        let base_path = base_url.as_ref().map_or("", |url| url.path().trim_end_matches('/'));
        let root =
            tenant.map_or_else(|| base_path.to_owned(), |name| format!("{base_path}/{name}"));
        let allowed_hosts = config.allowed_hosts.clone();
        Self { address, base_url, allowed_hosts, tenant: tenant.cloned(), root }
    }

    /// Whether loopback means the same to the server and to the browser.
    pub fn is_on_browsers_machine(&self) -> bool {
        self.address.ip().is_loopback() && self.base_url.is_none()
    }

    /// The base URL, with no final slash.
    pub fn base_url(&self, request: &Request) -> String {
        let origin = |url: &Url| url.origin().ascii_serialization();
        self.base_url.as_ref().map_or_else(|| request.own_url(), origin) + &self.root
    }

    pub fn root(&self) -> &str {
        &self.root
    }

    /// A page on another site could otherwise reach us by pointing its own name here.
    pub fn answers_to(&self, request: &Request) -> bool {
        let host = request.header("host").unwrap_or_default();
        let is_authority = host.chars().all(|c| c.is_ascii_alphanumeric() || "._-:[]".contains(c));
        if !is_authority {
            return false;
        }
        let Some(url) = saml::http_url(&request.own_url()) else { return false };
        let name = url.host_str().unwrap_or_default();
        let own = self.address.ip();
        let is_own_address =
            !own.is_unspecified() && name.trim_matches(['[', ']']).parse::<IpAddr>() == Ok(own);
        saml::is_loopback(&url)
            || is_own_address
            || self.base_url.as_ref().is_some_and(|base| base.host() == url.host())
            || self.allowed_hosts.iter().any(|allowed| saml::names_host(allowed, &url))
    }

    /// Browsers name the origin of a page that calls, and other clients name none.
    pub fn refuse_foreign_origin(&self, request: &Request) -> Result<(), Problem> {
        let Some(origin) = request.header_text("origin") else { return Ok(()) };
        let own = saml::http_url(&request.own_url());
        if own.iter().chain(&self.base_url).any(|url| url.origin().ascii_serialization() == origin)
        {
            return Ok(());
        }
        let problem = format!("a page of {} may not call this", quote(&origin));
        let foreign =
            Finding::error(Code::ForeignOrigin, problem).fix("call it from the test itself");
        Err(Problem::new(StatusCode::FORBIDDEN, "Forbidden", foreign.into()))
    }
}

pub fn parse_base_url(text: &str) -> Result<Url> {
    let url = saml::parse_url(&endpoint(text, "the base URL")?)?;
    let is_plain = url.query().is_none() && url.fragment().is_none() && url.username().is_empty();
    // A link that starts with two slashes would lead to another host.
    if !is_plain || url.path().contains("//") {
        let problem = format!("the base URL is {}", quote(text));
        let help = "give only a scheme, a host and perhaps a port and a path";
        return Err(Finding::error(Code::BadUrl, problem).fix(help).into());
    }
    Ok(url)
}

pub fn without_final_slash(url: &Url) -> String {
    url.as_str().trim_end_matches('/').to_owned()
}

/// Salesforce is always on another site than the SP. On one site, cookies that it would not get
/// back do come back.
pub fn shared_site(policy: &Policy, base_url: &str) -> Option<Finding> {
    let idp = saml::http_url(base_url)?;
    let sp = saml::http_url(&policy.acs_url)?;
    let site = urls::site(&sp)?;
    if idp.scheme() != sp.scheme() || urls::site(&idp) != Some(site) {
        return None;
    }
    let problem = format!(
        "the SP of {} is on samlsim's own site, {site}, which hides faults in SameSite cookies",
        policy.name
    );
    let help = "reach the two by different host names, such as localhost and 127.0.0.1; \
     ports do not count";
    Some(Finding::warning(Code::SameSite, problem).fix(help))
}
