//! Whether the SP sent its message to where the IdP takes it.

use url::{Position, Url};

use crate::finding::{Code, Finding};
use crate::idp::metadata::{self, IDP_LOGIN_PATH, LOGOUT_PATH, POST_PATH, REDIRECT_PATH};
use crate::inspect::inspector::Inspector;
use crate::inspect::report::Report;
use crate::saml::metadata::Provider;
use crate::saml::{self, Binding, Capture};
use crate::sentence::{quoted, sentence};
use crate::urls::place;

const SALESFORCE_DOMAINS: [&str; 3] = [".salesforce.com", ".force.com", ".my.site.com"];
/// An org can be the SP of another IdP, and then takes that one's logout messages here.
const LOGOUT_PATH_AS_SP: &str = "/services/auth/sp/saml2/logout";

/// Where the message at this position was sent, and how. A pasted URL shows that as a capture does.
pub fn sent_to(capture: &Capture, message: usize) -> Option<(Url, Binding)> {
    if capture.messages[message].carrier.is_none() {
        let endpoint = capture.messages[message].envelope.as_ref().ok()?.endpoint.as_ref()?;
        return Some((saml::http_url(endpoint)?, Binding::Redirect));
    }
    let exchange = capture.sent_in(message).filter(|exchange| !exchange.ends_redirects)?;
    Some((exchange.url.clone(), if exchange.is_post { Binding::Post } else { Binding::Redirect }))
}

/// A logout message need not have a Destination, and may go either way. Its URL shows which.
pub fn is_logout_at_salesforce(report: &Report, url: &Url) -> bool {
    report.is_of_logout() && is_at_salesforce(url)
}

pub fn fault(inspector: &Inspector, report: &Report, url: &Url, used: Binding) -> Option<Finding> {
    let is_logout_at_salesforce = is_logout_at_salesforce(report, url);
    let is_org_the_sp = report.is_upstream || url.path().ends_with(LOGOUT_PATH_AS_SP);
    if !(report.goes_to_idp || is_logout_at_salesforce) || is_org_the_sp {
        return None;
    }
    let idp = inspector.trusted_idp();
    if let Some(other_host) = idp.as_ref().and_then(|idp| other_host(idp, url)) {
        return Some(other_host);
    }
    let verb = if used == Binding::Post { "POST" } else { "GET" };
    let path = url.path();
    let for_other_method = if used == Binding::Post { REDIRECT_PATH } else { POST_PATH };
    let help = if report.is_of_logout() {
        let is_wrong = is_logout_at_salesforce && !path.ends_with(LOGOUT_PATH);
        is_wrong.then(|| sentence!("Salesforce takes a logout message only at {}", LOGOUT_PATH))?
    } else if path.ends_with(for_other_method) || path.ends_with(IDP_LOGIN_PATH) {
        sentence!("Salesforce takes a {} of a request only at {}", verb, metadata::login_path(used))
    } else if idp.is_some_and(|idp| is_listed_for_another_binding(&idp, url, used)) {
        "the IdP's metadata lists that URL for another binding".into()
    } else {
        return None;
    };
    let problem = sentence!("it was sent by {} to {}, the wrong endpoint", verb, place(url));
    Some(Finding::error(Code::WrongEndpoint, problem).fix(help))
}

pub fn is_at(url: &Url, endpoint: &str) -> bool {
    saml::http_url(endpoint)
        .is_some_and(|endpoint| url[..Position::AfterPath] == endpoint[..Position::AfterPath])
}

pub fn is_salesforces(url: &Url) -> bool {
    let host = url.host_str().unwrap_or_default();
    SALESFORCE_DOMAINS.iter().any(|domain| host.ends_with(domain))
}

/// A site may have a domain of the customer's, and is then known by its path.
pub fn is_at_salesforce(url: &Url) -> bool {
    is_salesforces(url) || url.path().ends_with(IDP_LOGIN_PATH)
}

fn other_host(idp: &Provider, url: &Url) -> Option<Finding> {
    let listed = idp.login.iter().chain(&idp.logout);
    let listed: Vec<Url> = listed.filter_map(|it| saml::http_url(&it.location)).collect();
    if listed.iter().any(|endpoint| endpoint.host() == url.host()) {
        return None;
    }
    let origin = |url: &Url| quoted(&url.origin().ascii_serialization());
    let problem =
        sentence!("it was sent to {}, but the IdP is at {}", origin(url), origin(listed.first()?));
    let help = "if the org's My Domain has changed, give the SP the IdP's present metadata";
    Some(Finding::error(Code::WrongEndpoint, problem).fix(help))
}

fn is_listed_for_another_binding(idp: &Provider, url: &Url, used: Binding) -> bool {
    let here: Vec<_> = idp.login.iter().filter(|it| is_at(url, &it.location)).collect();
    !here.is_empty() && !here.iter().any(|endpoint| endpoint.uses(used))
}
