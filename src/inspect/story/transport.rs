//! How each message travelled: where it went, with which cookies, and to what reply.

use url::Position;

use super::clue::{Clue, Faults, Strength};
use super::{clocks, cookies, ending, endpoints};
use crate::csp::Policies;
use crate::finding::{Code, Finding, Severity};
use crate::inspect::inspector::Inspector;
use crate::inspect::report::Report;
use crate::inspect::vendor;
use crate::saml::message::Kind;
use crate::saml::{self, Capture, Cookies, Exchange};
use crate::sentence::{quoted, sentence};
use crate::text::near_miss;
use crate::urls::place;

pub fn judge(inspector: &Inspector, capture: &Capture, reports: &[Report], faults: &mut [Faults]) {
    for (index, (message, report)) in capture.messages.iter().zip(reports).enumerate() {
        let Some(carrier) = message.carrier else { continue };
        let faults = &mut faults[index];
        let exchange = &capture.exchanges[carrier.exchange];
        if !carrier.was_sent {
            let never_sent =
                blocked(capture, carrier.exchange, report).unwrap_or_else(never_posted);
            faults.facts.extend((!exchange.is_subresource).then(|| never_sent.into()));
            continue;
        }
        faults.reply = ending::fault(capture, carrier.exchange, report).or(faults.reply.take());
        if let Some(vendor) = vendor::of(inspector, report) {
            let says = ending::after(capture, carrier.exchange, report).and_then(|page| page.says);
            // Guesses are weighed first, and the vendor's own word comes before any rule of its.
            let errors = vendor.errors_in(&says.unwrap_or_default());
            faults.guesses.extend(errors.into_iter().map(Clue::from));
        }
        let request = faults.request.and_then(|at| Some((&reports[at], capture.sent_in(at)?)));
        faults.guesses.extend(clocks::as_cause(report, exchange, request));
        // The entry has neither the URL nor the cookies that the message was sent with.
        if exchange.ends_redirects {
            continue;
        }
        faults.facts.extend(elsewhere(report, exchange).map(Clue::from));
        if !report.is(Kind::Response)
            || exchange.failure.is_some()
            || capture.cookies != Cookies::Shown
        {
            continue;
        }
        let way = ending::way_from(capture, carrier.exchange, report);
        faults.guesses.extend(cookies::of_session(&way.pages, inspector.today));
        let Some(request) = faults.request.and_then(|at| capture.messages[at].carrier) else {
            continue;
        };
        // The page that only held a request is the SP's, and may have set the cookies.
        let end = if request.was_sent { request.exchange } else { request.exchange + 1 };
        let lost = cookies::of_request(&capture.exchanges[..end], exchange, inspector.today);
        // An SP that goes on from its ACS to a page of its own gets its Lax cookies there.
        let strength = if way.pages.len() > 1 { Strength::Weak } else { Strength::Fair };
        faults.facts.extend(lost.map(|clue| Clue { strength, ..clue }));
    }
}

fn never_posted() -> Finding {
    let problem = "a reply held this message, and the capture does not show it being sent";
    let help = "the capture ends too soon or has lost a request, or the page's script was blocked";
    Finding::warning(Code::NeverPosted, problem).fix(help)
}

/// The exchange at this position holds a message, in a form or in the redirect after one.
fn blocked(capture: &Capture, position: usize, report: &Report) -> Option<Finding> {
    let holder = &capture.exchanges[position];
    let (page, target) = match &holder.location {
        Some(target) => {
            let mut earlier = capture.exchanges[..position].iter();
            (earlier.rfind(|it| it.is_page && it.location.is_none())?, target.clone())
        }
        None => (holder, saml::http_url(report.destination.as_deref()?)?),
    };
    let mut policies = Policies::default();
    page.security_policies.iter().for_each(|policy| policies.add(policy));
    let directive = policies.against_form(&page.url, &target, holder.location.is_some())?;
    let problem = sentence!(
        "the browser never went on to {}, since the Content-Security-Policy of {} has {}",
        place(&target),
        place(&page.url),
        quoted(&directive)
    );
    let help =
        "add that origin to form-action, which Chrome applies to the redirects after a form too";
    Some(Finding::error(Code::FormBlocked, problem).fix(help))
}

fn elsewhere(report: &Report, exchange: &Exchange) -> Option<Finding> {
    let destination =
        report.destination.as_deref().filter(|it| !endpoints::is_at(&exchange.url, it))?;
    let went_to = &exchange.url[..Position::AfterPath];
    let near = near_miss(went_to, destination);
    let problem = sentence!(
        "it was sent to {}, but its Destination is {}{}",
        place(&exchange.url),
        quoted(destination),
        near
    );
    // Salesforce's own sample requests name another Destination.
    let severity = if report.is(Kind::AuthnRequest) { Severity::Warning } else { Severity::Error };
    let help =
        "the receiver compares the two (Bindings 3.5.5.2); a redirect or a proxy may be in between";
    Some(Finding::of(severity, Code::SentElsewhere, problem).fix(help))
}
