//! As much of a browser as a SAML login needs: cookies, redirects and self-posting forms.

use cookie_store::CookieStore;
use url::Url;

use super::network::{Network, shown};
use super::transcript::Transcript;
use crate::finding::{Error, Finding, Result};
use crate::idp::{Body, Request};
use crate::saml::{self, Binding, Envelope, Outbound, html};

/// As in Chromium and Firefox.
const MOST_REDIRECTS: usize = 20;

/// One visitor, with cookies of their own.
pub struct Browser<'a> {
    network: &'a Network,
    jar: CookieStore,
}

/// Where a navigation ended.
#[derive(Clone)]
pub struct Page {
    /// The last URL that was fetched.
    pub url: Url,
    pub first_status: u16,
    pub status: u16,
    pub body: String,
    /// A redirect that was not followed.
    pub next: Option<Url>,
    /// Why not, if its host is not allowed.
    pub blocked: Option<Error>,
    /// A message for the IdP, which is answered in process instead of being sent.
    pub handover: Option<Result<Request>>,
    /// Cookies that SameSite kept from the first request.
    pub withheld: Vec<String>,
}

impl<'a> Browser<'a> {
    pub fn new(network: &'a Network) -> Self {
        Self { network, jar: CookieStore::default() }
    }

    pub fn get(&mut self, url: &Url, transcript: &mut Transcript) -> Result<Page> {
        self.navigate(url.clone(), None, false, transcript)
    }

    /// Arrives from Salesforce's site with a message.
    pub fn deliver(&mut self, message: &Outbound, transcript: &mut Transcript) -> Result<Page> {
        let form = (message.binding() == Binding::Post).then(|| message.form());
        transcript.message("sent", message.xml());
        self.navigate(parse(&message.url())?, form.as_deref(), true, transcript)
    }

    pub fn post(&mut self, url: &str, form: &str, transcript: &mut Transcript) -> Result<Page> {
        self.navigate(parse(url)?, Some(form), true, transcript)
    }

    fn navigate(
        &mut self,
        mut url: Url,
        mut form: Option<&str>,
        cross_site: bool,
        transcript: &mut Transcript,
    ) -> Result<Page> {
        let (mut hop, mut first_status, mut withheld) = (0, None, Vec::new());
        loop {
            let cookies = self.cookies(
                &url,
                (cross_site && hop == 0).then_some(form.is_some()),
                &mut withheld,
            );
            let reply = self.network.exchange(&url, form, &cookies)?;
            for cookie in reply.headers.get_all("set-cookie") {
                self.keep(&String::from_utf8_lossy(cookie.as_bytes()), &url, transcript);
            }
            transcript.exchange(&url, form, &reply);
            let is_redirect = matches!(reply.status, 301..=303 | 307 | 308);
            let location = reply.headers.get("location").filter(|_| is_redirect);
            let location = location.map(|location| String::from_utf8_lossy(location.as_bytes()));
            // From the header as it was sent, since a signature covers those bytes.
            let envelope = match &location {
                Some(location) => Envelope::from_url(location),
                None => html::saml_forms(&reply.body)
                    .first()
                    .and_then(|form| Envelope::from_fields(form)),
            };
            let next = location.and_then(|location| url.join(&location).ok());
            let blocked = next
                .as_ref()
                .filter(|_| envelope.is_none())
                .and_then(|next| self.network.admit(next).err());
            let first_status = *first_status.get_or_insert(reply.status);
            match next {
                Some(next) if envelope.is_none() && blocked.is_none() && hop < MOST_REDIRECTS => {
                    form = form.filter(|_| matches!(reply.status, 307 | 308));
                    (url, hop) = (next, hop + 1);
                }
                next => {
                    envelope
                        .iter()
                        .flatten()
                        .for_each(|envelope| transcript.message("received", &envelope.xml));
                    let (status, body, handover) =
                        (reply.status, reply.body, envelope.map(Request::read));
                    return Ok(Page {
                        url,
                        first_status,
                        status,
                        body,
                        next,
                        blocked,
                        handover,
                        withheld,
                    });
                }
            }
        }
    }

    /// The Cookie header. `cross_site_post` is set for a request that comes from another site.
    fn cookies(
        &self,
        url: &Url,
        cross_site_post: Option<bool>,
        withheld: &mut Vec<String>,
    ) -> String {
        let mut cookies = self.jar.matches(url);
        cookies.retain(|cookie| {
            let same_site = cookie.same_site().zip(cross_site_post);
            let kept_back =
                same_site.is_some_and(|(rule, post)| rule.is_strict() || rule.is_lax() && post);
            withheld.extend(kept_back.then(|| cookie.name().to_owned()));
            !kept_back
        });
        cookies
            .sort_by_key(|cookie| (std::cmp::Reverse(cookie.path.len()), cookie.name().to_owned()));
        cookies
            .iter()
            .map(|cookie| format!("{}={}", cookie.name(), cookie.value()))
            .collect::<Vec<_>>()
            .join("; ")
    }

    fn keep(&mut self, header: &str, url: &Url, transcript: &mut Transcript) {
        let pair = header.split(';').next().and_then(|pair| pair.split_once('='));
        transcript.keep_secret(pair.map_or("", |(_, value)| value.trim().trim_matches('"')));
        // A browser drops a cookie that it cannot take, and goes on.
        let _ = self.jar.parse(header, url);
    }
}

impl Page {
    /// Where the browser would be, had it been let go on.
    pub fn final_url(&self) -> &Url {
        self.next.as_ref().unwrap_or(&self.url)
    }

    /// Whether the service provider is sending the visitor to log in.
    pub fn asks_for_login(&self) -> bool {
        matches!(&self.handover, Some(Ok(request)) if matches!(request.body, Body::Login(_)))
    }

    pub fn crashed(&self) -> bool {
        self.status >= 500
    }

    /// One line: the statuses, the place, and how the page's text starts.
    pub fn describe(&self, transcript: &Transcript) -> String {
        let redirected = if self.first_status == self.status {
            String::new()
        } else {
            format!("{} then ", self.first_status)
        };
        let onward =
            self.next.as_ref().map(|next| format!(", on to {}", shown(next))).unwrap_or_default();
        // Masked before it is cut, or half a secret could be left.
        let text = html::text(&transcript.mask(&self.body));
        let text = if text.is_empty() || self.next.is_some() {
            String::new()
        } else {
            format!(": {}", crate::text::quote(&text))
        };
        format!("{redirected}{} at {}{onward}{text}", self.status, shown(&self.url))
    }
}

pub fn parse(url: &str) -> Result<Url> {
    saml::http_url(url).ok_or_else(|| {
        Finding::error("bad-url", format!("{} is not a URL", crate::text::quote(url))).into()
    })
}
