//! Where a page's Content-Security-Policy lets its forms go. Chrome applies `form-action` to each
//! redirect after the form too, and so to the one that leads to Salesforce.

use content_security_policy::{
    CspList, Destination, Initiator, NavigationCheckType, ParserMetadata, PolicyDisposition,
    PolicySource, Request,
};
use url::Url;

/// Each as it was written. They are parsed only when a form is sent.
#[derive(Clone, Default)]
pub struct Policies(Vec<String>);

impl Policies {
    pub fn add(&mut self, policy: &str) {
        self.0.push(policy.to_owned());
    }

    /// The directive that forbids a form of the page `from` to go `to` that URL.
    pub fn against_form(&self, from: &Url, to: &Url, is_redirected: bool) -> Option<String> {
        let list =
            CspList::parse(&self.0.join(","), PolicySource::Header, PolicyDisposition::Enforce);
        let mut request = Request {
            url: to.clone(),
            current_url: to.clone(),
            origin: from.origin(),
            redirect_count: is_redirected.into(),
            destination: Destination::Document,
            initiator: Initiator::None,
            nonce: String::new(),
            integrity_metadata: String::new(),
            parser_metadata: ParserMetadata::None,
        };
        let kind = NavigationCheckType::FormSubmission;
        let (_, violations) =
            list.should_navigation_request_be_blocked(&mut request, kind, |_| None);
        let directives = violations.first()?.policy.directive_set.iter().map(ToString::to_string);
        directives.into_iter().find(|directive| directive.starts_with("form-action"))
    }
}
