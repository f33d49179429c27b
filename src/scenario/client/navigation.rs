//! A request for a page, and whether it is meant for the IdP.

use url::{Origin, Url};

use crate::finding::Result;
use crate::idp::{Request, metadata};
use crate::net;
use crate::saml::{Binding, Envelope, Outbound};

/// A GET, or with a form a POST.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Navigation {
    pub url: Url,
    pub form: Option<String>,
    /// Whether the form, which is URL-encoded here, is to be sent as `multipart/form-data`.
    pub is_multipart: bool,
}

/// A message for the IdP, which is answered in process instead of being sent.
#[derive(Clone)]
pub struct Handover {
    pub url: Url,
    pub request: Result<Request>,
    pub xml: Option<String>,
}

impl Navigation {
    pub fn new(url: Url, form: Option<String>) -> Self {
        Self { url, form, is_multipart: false }
    }

    pub fn get(url: Url) -> Self {
        Self::new(url, None)
    }

    pub fn post(url: Url, form: String) -> Self {
        Self::new(url, Some(form))
    }

    pub fn carrying(message: &Outbound) -> Result<Self> {
        let form = (message.binding() == Binding::Post).then(|| message.form());
        Ok(Self::new(net::parse(&message.url())?, form))
    }

    pub fn envelope(&self) -> Option<Result<Envelope>> {
        let form = self.form.as_deref();
        let posted = form.and_then(|form| Envelope::from_parameters(form, Some(Binding::Post)));
        posted.or_else(|| Envelope::from_url(self.url.as_str()))
    }

    /// An SP may pass a message between its own pages, or on to a sister host the one that it was
    /// `sent`. Any other message is for the IdP.
    pub fn handover(&self, sp_origins: &[Origin], sent: Option<&Self>) -> Option<Handover> {
        let envelope = self.envelope()?;
        let xml = envelope.as_ref().ok().map(|envelope| envelope.xml.clone());
        let is_ours = || {
            let sent = sent.and_then(Self::envelope).and_then(Result::ok);
            sent.is_some_and(|sent| Some(&sent.xml) == xml.as_ref())
        };
        let stays_at_sp =
            sp_origins.contains(&self.url.origin()) && !metadata::is_endpoint(self.url.path());
        if stays_at_sp || is_ours() {
            return None;
        }
        let method = if self.form.is_some() { Binding::Post } else { Binding::Redirect };
        let request = Request::read(envelope).and_then(|request| {
            request.check_endpoint(self.url.path(), method)?;
            Ok(request)
        });
        Some(Handover { url: self.url.clone(), request, xml })
    }
}
