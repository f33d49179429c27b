//! Fetching metadata from a URL that the user has named.

use std::path::Path;
use std::time::Duration;

use url::Url;

use super::{Hosts, Network, parse, shown};
use crate::finding::{Code, Error, Finding, Place, Result};
use crate::input::{Source, limits};
use crate::saml::metadata::Metadata;

/// An aggregate may be large.
const TIMEOUT: Duration = Duration::from_secs(30);
const MOST_REDIRECTS: usize = 5;

impl Metadata {
    /// Fetches an HTTP or HTTPS URL. Redirects are followed only on its own host.
    ///
    /// # Errors
    /// If there is no answer within 30 seconds, the status is not 200, or as
    /// [`Metadata::from_file`].
    pub fn from_url(url: &str) -> Result<Self> {
        Self::from_source(fetch(url, None)?)
    }
}

pub fn fetch(url: &str, ca_cert: Option<&Path>) -> Result<Source> {
    let mut url = parse(url)?;
    let host = [url.host_str().unwrap_or_default().to_owned()];
    let mut network = Network::new(Hosts::new(&host, &[])?, TIMEOUT, ca_cert)?;
    network.reply_limit = limits::METADATA;
    let accept = [("accept", "application/samlmetadata+xml, application/xml, */*".to_owned())];
    for _ in 0..=MOST_REDIRECTS {
        let reply = network.exchange(&url, None, &accept, &[])?;
        let Some(next) = reply.redirect_target(&url) else {
            if reply.status != 200 {
                let problem = format!("the answer has the status {}", reply.status);
                let help = "check the URL, and that it needs no login";
                return Err(not_fetched(&url, problem, help));
            }
            let place = Place::file(shown(&url));
            return Source::decode(place, reply.body, limits::METADATA);
        };
        let is_downgrade = url.scheme() == "https" && next.scheme() != "https";
        if next.host() != url.host() || is_downgrade {
            let problem = format!("it redirects to {}", shown(&next));
            return Err(not_fetched(&url, problem, "if that is the metadata, give that URL"));
        }
        url = next;
    }
    Err(not_fetched(&url, "it redirects for ever".to_owned(), "check the URL"))
}

fn not_fetched(url: &Url, problem: String, help: &'static str) -> Error {
    Finding::error(Code::CannotRead, problem).fix(help).at(&Place::file(shown(url))).into()
}
