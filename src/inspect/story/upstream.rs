//! The org's own login at another IdP, which may lie in the middle of a login to an app.

use url::Origin;

use crate::finding::{Code, Finding};
use crate::idp::metadata::{IDP_LOGIN_PATH, is_endpoint};
use crate::inspect::report::Report;
use crate::saml::message::Kind;
use crate::saml::{Capture, Exchange};

/// The positions of the requests that the org sends, and of the responses that it gets.
pub fn messages(capture: &Capture, reports: &[Report]) -> Vec<usize> {
    let is_idps =
        |it: &&Exchange| is_endpoint(it.url.path()) || it.url.path().ends_with(IDP_LOGIN_PATH);
    let orgs: Vec<Origin> =
        capture.exchanges.iter().filter(is_idps).map(|it| it.url.origin()).collect();
    let is_upstream = |index: &usize| {
        let Some(carrier) = capture.messages[*index].carrier.filter(|it| it.was_sent) else {
            return false;
        };
        let to = capture.exchanges[carrier.exchange].url.origin();
        let from = capture.page_before(carrier.exchange).map(|page| page.url.origin());
        let Some(from) = from.filter(|from| *from != to) else { return false };
        let report = &reports[*index];
        (report.is(Kind::AuthnRequest) && orgs.contains(&from))
            || (report.is(Kind::Response) && orgs.contains(&to))
    };
    (0..reports.len()).filter(is_upstream).collect()
}

pub fn marked(mut report: Report) -> Report {
    let problem = "this belongs to the org's own login at another IdP, so no option applies to it";
    report.findings.push(Finding::note(Code::UpstreamLogin, problem));
    report.is_upstream = true;
    report
}
