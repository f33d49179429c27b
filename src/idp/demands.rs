//! What is odd about a request that is answered all the same.

use super::{Arrival, Body, Request};
use crate::finding::{Code, Finding};
use crate::salesforce::Policy;
use crate::saml::{self, Binding, NameIdFormat, short_name};
use crate::sentence::{Sentence, quoted, sentence};
use crate::text::{join, near_miss};
use crate::xml;

impl Request {
    /// What is odd about a message of any kind. None of it is refused, since Salesforce's own
    /// sample requests have no ID, and another Destination.
    pub(super) fn oddities(&self, paths: &[&str], arrival: Arrival<'_>) -> Vec<Finding> {
        let odd = |problem: Sentence, help: &'static str| {
            Finding::warning(Code::OddRequest, problem).fix(help)
        };
        let mut warnings = Vec::new();
        if self.id().is_empty() {
            let problem = "the request has no ID, so the answer has no InResponseTo".into();
            let help = "give it one, so that the SP can tell which request is answered";
            warnings.push(odd(problem, help));
        } else if !xml::is_ncname(self.id()) {
            let problem =
                sentence!("the request's ID, {}, is no XML ID (NCName)", quoted(self.id()));
            let help = "start it with a letter or _, or a strict SP refuses the answer";
            warnings.push(odd(problem, help));
        }
        if self.version.as_deref() != Some("2.0") {
            let version = self.version.as_deref().map_or("missing".into(), quoted);
            warnings.push(odd(sentence!("the request's Version is {}", version), "make it 2.0"));
        }
        warnings.extend(self.other_destination(paths, arrival));
        warnings
    }

    /// Where an AuthnRequest asks for something else than the policy gives.
    pub(super) fn conflicts_with(&self, policy: &Policy) -> Vec<Finding> {
        let Body::Login(request) = &self.body else { return Vec::new() };
        let help = "make the two the same";
        let mut warnings = Vec::new();
        if let Some(asked) = request.acs_url.as_deref().filter(|asked| *asked != policy.acs_url) {
            let problem = sentence!(
                "the request asks for the ACS URL {}, but the answer goes to the policy's {}{}",
                quoted(asked),
                quoted(&policy.acs_url),
                near_miss(asked, &policy.acs_url)
            );
            warnings.push(Finding::warning(Code::AcsMismatch, problem).fix(help));
        }
        let sent = policy.name_id_format.urn();
        let differs = |asked: &&str| ![sent, NameIdFormat::Unspecified.urn()].contains(asked);
        if let Some(asked) = request.name_id_format.as_deref().filter(differs) {
            let problem = sentence!(
                "the request asks for the NameID format {}, but the policy sends {}",
                quoted(asked),
                quoted(sent)
            );
            warnings.push(Finding::warning(Code::NameIdFormatMismatch, problem).fix(help));
        }
        warnings
    }

    /// What an AuthnRequest asks for that no policy gives.
    pub(crate) fn unmet_demands(&self) -> Vec<Finding> {
        let Body::Login(request) = &self.body else { return Vec::new() };
        let unmet = |problem: Sentence| {
            let help = "take it out of the SP's request; whether Salesforce refuses it is unknown";
            Finding::warning(Code::DemandNotMet, problem).fix(help)
        };
        let mut warnings = Vec::new();
        if let Some(context) = &request.context
            && context.rules_out(saml::UNSPECIFIED_CONTEXT)
        {
            let classes = join(context.classes.iter().map(|class| short_name(class)), "or");
            warnings.push(unmet(sentence!(
                "the request's RequestedAuthnContext is {}, but Salesforce sends unspecified",
                classes
            )));
        }
        if let Some(binding) = &request.protocol_binding
            && binding != Binding::Post.urn()
        {
            let binding = quoted(short_name(binding));
            warnings.push(unmet(sentence!(
                "the request's ProtocolBinding is {}, but the answer is posted",
                binding
            )));
        }
        if let Some(index) = &request.acs_index {
            let index = quoted(index);
            warnings.push(unmet(sentence!(
                "the request has the AssertionConsumerServiceIndex {}, but a policy has one \
                 ACS URL",
                index
            )));
        }
        if request.is_passive {
            let problem =
                "the request has IsPassive, which samlsim ignores: what Salesforce does is unknown";
            warnings.push(Finding::warning(Code::IsPassive, problem));
        }
        if self.envelope.deflated && self.envelope.binding == Some(Binding::Post) {
            let problem = "the request is deflated, which the POST binding does not allow";
            let help = "samlsim takes it, but Salesforce may not: turn compression off";
            warnings.push(Finding::warning(Code::DeflatedPost, problem).fix(help));
        }
        warnings
    }

    /// The NameID that an AuthnRequest wants the answer to be for.
    pub(crate) fn subject(&self) -> Option<&str> {
        let Body::Login(request) = &self.body else { return None };
        Some(&request.subject.as_ref()?.value)
    }

    fn other_destination(&self, paths: &[&str], arrival: Arrival<'_>) -> Option<Finding> {
        let destination = self.header.destination.as_deref()?;
        let base = match arrival {
            Arrival::Offline => "",
            Arrival::At(base) => base,
        };
        // The scheme is left out, since a proxy in front may end TLS. An Experience Cloud site puts
        // its own prefix before the path.
        let fits = saml::http_url(destination).is_some_and(|url| {
            let is_here = |base: url::Url| (url.host(), url.port()) == (base.host(), base.port());
            saml::http_url(base).is_none_or(is_here)
                && paths.iter().any(|path| url.path().ends_with(path))
        });
        if fits {
            return None;
        }
        let endpoint = join(paths.iter().map(|path| format!("{base}{path}")), "or");
        let problem = sentence!(
            "the request's Destination is {}, but its endpoint is {}",
            quoted(destination),
            endpoint
        );
        let help =
            "it is answered all the same; take the URL for that binding from the IdP's metadata";
        Some(Finding::warning(Code::DestinationMismatch, problem).fix(help))
    }
}

/// A warning if a login is for someone else than the request's Subject.
pub fn other_subject(asked: Option<&str>, name_id: Option<&str>) -> Option<Finding> {
    let (asked, name_id) = asked.zip(name_id).filter(|(asked, name_id)| asked != name_id)?;
    let problem = sentence!(
        "the request's Subject is {}, but the login is for {}",
        quoted(asked),
        quoted(name_id)
    );
    let help = "an SP that checks this refuses the response";
    Some(Finding::warning(Code::DemandNotMet, problem).fix(help))
}
