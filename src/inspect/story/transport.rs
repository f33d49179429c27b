//! How each message travelled: where it went, with which cookies, and to what reply.

use url::Position;

use super::faults::Faults;
use super::{clocks, ending, endpoints};
use crate::cookies::{Context, Jar, LostCookie, Spared};
use crate::finding::{Code, Finding, Severity};
use crate::inspect::inspector::Inspector;
use crate::inspect::report::Report;
use crate::inspect::vendor;
use crate::saml::message::Kind;
use crate::saml::{Capture, Cookies, Exchange};
use crate::sentence::{quoted, sentence};
use crate::text::{near_miss, shorten, some_of};
use crate::urls::place;

/// How many exchanges before a request are searched for the redirects that led to it.
const LOOK_BACK: usize = 50;
const MOST_COOKIES_LISTED: usize = 5;

pub fn judge(
    inspector: &Inspector,
    capture: &Capture,
    reports: &[Report],
    requests: &[Option<usize>],
    faults: &mut [Faults],
) {
    for (index, (message, report)) in capture.messages.iter().zip(reports).enumerate() {
        let Some(carrier) = message.carrier else { continue };
        let faults = &mut faults[index];
        if !carrier.was_sent {
            let problem = "a page held this message, and the capture does not show it being sent";
            let help =
                "the capture ends too soon or has lost a request, or the page's script was blocked";
            faults.causes.push(Finding::warning(Code::NeverPosted, problem).fix(help));
            continue;
        }
        let exchange = &capture.exchanges[carrier.exchange];
        faults.reply = ending::fault(capture, carrier.exchange, report).or(faults.reply.take());
        if let Some(vendor) = vendor::of(inspector, report) {
            let says = ending::after(capture, carrier.exchange, report).and_then(|page| page.says);
            faults.causes.extend(vendor.errors_in(&says.unwrap_or_default()));
        }
        let request = requests[index];
        if faults.reply.is_some() {
            let request = request.and_then(|at| Some((&reports[at], capture.sent_in(at)?)));
            faults.causes.extend(clocks::as_cause(report, exchange, request));
        }
        // The entry has neither the URL nor the cookies that the message was sent with.
        if exchange.ends_redirects {
            continue;
        }
        faults.causes.extend(elsewhere(report, exchange));
        if !report.is(Kind::Response) || exchange.failure.is_some() {
            continue;
        }
        if capture.cookies != Cookies::Shown {
            faults.causes.extend(faults.reply.as_ref().map(|_| hidden_cookies(capture.cookies)));
        } else if let Some(request) = request.and_then(|at| capture.messages[at].carrier) {
            // The page that only held a request is the SP's, and may have set the cookies.
            let end = if request.was_sent { request.exchange } else { request.exchange + 1 };
            faults.causes.extend(lost_cookies(inspector, &capture.exchanges[..end], exchange));
        }
    }
}

fn hidden_cookies(cookies: Cookies) -> Finding {
    let (state, help) = match cookies {
        Cookies::Masked => {
            ("masked its cookies", "in SAML-tracer's export, choose the filter None")
        }
        _ => (
            "no cookies",
            "Chrome and Edge leave them out, unless you allow HAR files with sensitive data in the \
             settings of DevTools, and then export such a file",
        ),
    };
    let problem = sentence!("the export has {}, so it cannot show whether one was lost", state);
    Finding::note(Code::CookiesHidden, problem)
        .fix(sentence!("{}; it then holds live sessions", help))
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

/// The cookies that the SP set as the login began, that are for the ACS, and that the POST lacks.
fn lost_cookies(
    inspector: &Inspector,
    before_request: &[Exchange],
    post: &Exchange,
) -> Option<Finding> {
    let sent = post.cookies.as_ref()?;
    let recent = &before_request[before_request.len().saturating_sub(LOOK_BACK)..];
    let mut start =
        recent.iter().filter(|it| it.url.host() == post.url.host() && !it.set_cookies.is_empty());
    let start = start.next_back()?;
    let began = start.time.unwrap_or(inspector.today);
    let posted = post.time.unwrap_or(began);

    let mut all = Jar::sparing(Spared::All);
    let mut chrome = Jar::sparing(Spared::None);
    let mut reasons: Vec<LostCookie> = Vec::new();
    for header in &start.set_cookies {
        all.store(header.as_bytes(), &start.url, None, began);
        reasons.extend(chrome.store(header.as_bytes(), &start.url, None, began));
    }
    reasons.extend(chrome.header(&post.url, Context::CrossSitePost, posted).1);
    let missing = all.names_for(&post.url, began).into_iter().filter(|name| !sent.contains(name));
    let described: Vec<String> = missing
        .map(|name| match reasons.iter().find(|lost| lost.name == name) {
            Some(lost) => {
                format!("{} (by Chrome's rules it is {})", shorten(&name, 80), lost.loss.reason())
            }
            None => shorten(&name, 80).into_owned(),
        })
        .collect();
    if described.is_empty() {
        return None;
    }
    let problem = sentence!(
        "a cookie that {} set as the login began did not come back to the ACS: {}",
        place(&start.url),
        some_of(described, MOST_COOKIES_LISTED)
    );
    let help = "if the SP keeps its request there, the cookie needs SameSite=None and Secure";
    Some(Finding::warning(Code::CookieLost, problem).fix(help))
}
