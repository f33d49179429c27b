//! What a request tells of where it came from: `Origin`, `Referer`, `Sec-Fetch-*`, and whether it
//! counts as cross-site. The rules are those of the Fetch standard and of Fetch Metadata.

use url::{Position, Url};

use crate::cookies::Context;
use crate::csp::Policies;
use crate::net::Reply;
use crate::scenario::client::{Document, Navigation};
use crate::urls::{is_trustworthy, site};

/// The page that starts a request.
#[derive(Clone)]
pub struct Initiator {
    url: Url,
    policy: ReferrerPolicy,
    security: Policies,
}

/// A request and its redirects.
pub struct Chain {
    /// There is none when the user types the URL.
    initiator: Option<Initiator>,
    of_script: bool,
    of_form: bool,
    is_redirected: bool,
    /// The furthest that any URL so far has been from the initiator.
    furthest: Distance,
    /// A redirect has crossed origins, after which `Origin` is `null`.
    tainted: bool,
    /// A redirect can shorten the Referer, but never lengthen it again.
    referer: Option<Url>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Distance {
    SameOrigin,
    SameSite,
    CrossSite,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum ReferrerPolicy {
    NoReferrer,
    NoReferrerWhenDowngrade,
    SameOrigin,
    Origin,
    StrictOrigin,
    OriginWhenCrossOrigin,
    StrictOriginWhenCrossOrigin,
    UnsafeUrl,
}

impl Initiator {
    pub fn new(url: Url) -> Self {
        Self {
            url,
            policy: ReferrerPolicy::StrictOriginWhenCrossOrigin,
            security: Policies::default(),
        }
    }

    pub fn of_reply(url: Url, reply: &Reply) -> Self {
        let mut initiator =
            Self::new(url).with_policy(reply.header("referrer-policy").unwrap_or_default());
        for header in reply.headers.get_all("content-security-policy") {
            initiator.security.add(&String::from_utf8_lossy(header.as_bytes()));
        }
        initiator
    }

    pub fn with_meta_of(mut self, document: &Document) -> Self {
        for policy in &document.security_policies {
            self.security.add(policy);
        }
        self.with_policy(document.referrer_policy.as_deref().unwrap_or_default())
    }

    /// The last policy in the list that is known counts.
    pub fn with_policy(self, list: &str) -> Self {
        let named = list.rsplit(',').find_map(ReferrerPolicy::named);
        Self { policy: named.unwrap_or(self.policy), ..self }
    }
}

impl From<Initiator> for Chain {
    fn from(initiator: Initiator) -> Self {
        Self { referer: Some(initiator.url.clone()), initiator: Some(initiator), ..Self::typed() }
    }
}

impl Chain {
    pub fn typed() -> Self {
        Self {
            initiator: None,
            of_script: false,
            of_form: false,
            is_redirected: false,
            furthest: Distance::SameOrigin,
            tainted: false,
            referer: None,
        }
    }

    pub fn of_script(initiator: Initiator) -> Self {
        Self { of_script: true, ..initiator.into() }
    }

    pub fn of_form(initiator: Initiator) -> Self {
        Self { of_form: true, ..initiator.into() }
    }

    /// The directive that keeps the browser from making the chain's next request.
    pub fn policy_against(&self, to: &Url) -> Option<String> {
        let initiator = self.initiator.as_ref().filter(|_| self.of_form)?;
        initiator.security.against_form(&initiator.url, to, self.is_redirected)
    }

    pub fn is_of_script(&self) -> bool {
        self.of_script
    }

    pub fn redirected(&mut self, from: &Url, to: &Url, policy: Option<&str>) {
        self.is_redirected = true;
        self.tainted |= from.origin() != to.origin();
        if let Some(policy) = policy {
            self.initiator = self.initiator.take().map(|initiator| initiator.with_policy(policy));
        }
    }

    /// Chrome goes by who started the chain, not by the sites that it passed through.
    pub fn context(&self, navigation: &Navigation) -> Context {
        let from = self.initiator.as_ref().map(|initiator| &initiator.url);
        match from.map(|from| Distance::between(from, &navigation.url)) {
            Some(Distance::CrossSite) if navigation.form.is_some() => Context::CrossSitePost,
            Some(Distance::CrossSite) => Context::CrossSiteGet,
            _ => Context::SameSite,
        }
    }

    /// The headers for the chain's next request.
    pub fn headers(&mut self, navigation: &Navigation) -> Vec<(&'static str, String)> {
        let to = &navigation.url;
        let mut headers = Vec::new();
        let mut site = "none";
        if let Some(Initiator { url: from, policy, .. }) = &self.initiator {
            self.furthest = self.furthest.max(Distance::between(from, to));
            site = self.furthest.name();
            self.referer = self.referer.take().and_then(|referer| policy.referer(referer, to));
            headers.extend(self.referer.as_ref().map(|referer| ("referer", referer.to_string())));
            if navigation.form.is_some() {
                let is_hidden = self.tainted || policy.referer(from.clone(), to).is_none();
                let origin = from.origin().ascii_serialization();
                headers.push(("origin", if is_hidden { "null".to_owned() } else { origin }));
            }
        }
        let (accept, mode, destination) = if self.of_script {
            ("*/*", "cors", "empty")
        } else {
            ("text/html,application/xhtml+xml,*/*;q=0.8", "navigate", "document")
        };
        headers.push(("accept", accept.to_owned()));
        if is_trustworthy(to) {
            let metadata = [
                ("sec-fetch-site", site),
                ("sec-fetch-mode", mode),
                ("sec-fetch-dest", destination),
            ];
            headers.extend(metadata.map(|(name, value)| (name, value.to_owned())));
        }
        headers
    }
}

impl Distance {
    fn between(a: &Url, b: &Url) -> Self {
        if a.origin() == b.origin() {
            Self::SameOrigin
        } else if a.scheme() == b.scheme() && site(a) == site(b) {
            Self::SameSite
        } else {
            Self::CrossSite
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::SameOrigin => "same-origin",
            Self::SameSite => "same-site",
            Self::CrossSite => "cross-site",
        }
    }
}

impl ReferrerPolicy {
    fn named(name: &str) -> Option<Self> {
        Some(match name.trim().to_ascii_lowercase().as_str() {
            "no-referrer" => Self::NoReferrer,
            "no-referrer-when-downgrade" => Self::NoReferrerWhenDowngrade,
            "same-origin" => Self::SameOrigin,
            "origin" => Self::Origin,
            "strict-origin" => Self::StrictOrigin,
            "origin-when-cross-origin" => Self::OriginWhenCrossOrigin,
            "strict-origin-when-cross-origin" => Self::StrictOriginWhenCrossOrigin,
            "unsafe-url" => Self::UnsafeUrl,
            _ => return None,
        })
    }

    fn referer(self, from: Url, to: &Url) -> Option<Url> {
        let is_same_origin = from.origin() == to.origin();
        let is_downgrade = from.scheme() == "https" && to.scheme() != "https";
        let keeps_path = match self {
            Self::NoReferrer => return None,
            Self::SameOrigin if !is_same_origin => return None,
            Self::NoReferrerWhenDowngrade
            | Self::StrictOrigin
            | Self::StrictOriginWhenCrossOrigin
                if is_downgrade =>
            {
                return None;
            }
            Self::Origin | Self::StrictOrigin => false,
            Self::OriginWhenCrossOrigin | Self::StrictOriginWhenCrossOrigin => is_same_origin,
            Self::SameOrigin | Self::NoReferrerWhenDowngrade | Self::UnsafeUrl => true,
        };
        let path = if keeps_path { &from[Position::BeforePath..Position::AfterQuery] } else { "/" };
        Url::parse(&(from.origin().ascii_serialization() + path)).ok()
    }
}
