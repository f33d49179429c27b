//! How each message travelled: where it went, by which method, with which cookies, and to what
//! reply.

use url::{Position, Url};

use super::Faults;
use crate::cookies::{Context, Jar, LostCookie, Spared};
use crate::finding::{Code, Finding, Severity};
use crate::idp::metadata::{self, IDP_LOGIN_PATH, POST_PATH, REDIRECT_PATH};
use crate::inspect::{Inspector, Report};
use crate::saml::message::Kind;
use crate::saml::metadata::Role;
use crate::saml::{self, Binding, Capture, Exchange};
use crate::text::{near_miss, quote, shorten, some_of};
use crate::time;
use crate::urls::{error_text, shown};

/// Before the request, how far back the redirects that led to it are looked for.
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
            let problem = "a page held this message, and the browser never sent it";
            let help = "the capture ends too soon, or the page's script was blocked";
            faults.causes.push(Finding::warning(Code::NeverPosted, problem).help(help));
            continue;
        }
        let exchange = &capture.exchanges[carrier.exchange];
        faults.causes.extend(wrong_endpoint(inspector, report, exchange));
        faults.causes.extend(elsewhere(report, exchange));
        let request = requests[index].and_then(|request| capture.messages[request].carrier);
        if let Some(request) = request
            && report.kind == Kind::Response.name()
        {
            // The page that only held a request is the SP's, and may have set the cookies.
            let end = if request.was_sent { request.exchange } else { request.exchange + 1 };
            faults.causes.extend(lost_cookies(inspector, &capture.exchanges[..end], exchange));
        }
        faults.reply = error_reply(inspector, report, exchange).or(faults.reply.take());
        if faults.reply.is_some() {
            faults.causes.extend(out_of_window(report, exchange));
        }
    }
}

fn wrong_endpoint(inspector: &Inspector, report: &Report, exchange: &Exchange) -> Option<Finding> {
    if report.kind != Kind::AuthnRequest.name() {
        return None;
    }
    let (used, verb) =
        if exchange.is_post { (Binding::Post, "POST") } else { (Binding::Redirect, "GET") };
    let path = exchange.url.path();
    let other = if exchange.is_post { REDIRECT_PATH } else { POST_PATH };
    let help = if path.ends_with(other) || path.ends_with(IDP_LOGIN_PATH) {
        format!("Salesforce takes a {verb} of a request only at {}", metadata::login_path(used))
    } else if is_listed_for_another_binding(inspector, &exchange.url, used) {
        "the IdP's metadata lists that URL for another binding".to_owned()
    } else {
        return None;
    };
    let problem =
        format!("the request was sent by {verb} to {}, the wrong endpoint", shown(&exchange.url));
    Some(Finding::error(Code::WrongEndpoint, problem).help(help))
}

fn is_listed_for_another_binding(inspector: &Inspector, url: &Url, used: Binding) -> bool {
    let idp = inspector.only_idp().zip(inspector.metadata.first()).and_then(|(id, metadata)| {
        metadata.provider(metadata.find(Role::Idp, id)?, Role::Idp).ok()
    });
    let listed = idp.iter().flat_map(|idp| &idp.login);
    let here: Vec<_> = listed.filter(|endpoint| is_at(url, &endpoint.location)).collect();
    !here.is_empty() && !here.iter().any(|endpoint| endpoint.uses(used))
}

fn elsewhere(report: &Report, exchange: &Exchange) -> Option<Finding> {
    let destination = report.destination.as_deref().filter(|it| !is_at(&exchange.url, it))?;
    let went_to = &exchange.url[..Position::AfterPath];
    let near = near_miss(went_to, destination);
    let problem = format!(
        "it was sent to {}, but its Destination is {}{near}",
        shown(&exchange.url),
        quote(destination)
    );
    // Salesforce's own sample requests name another Destination.
    let severity =
        if report.kind == Kind::AuthnRequest.name() { Severity::Warning } else { Severity::Error };
    let help =
        "the receiver compares the two (Bindings 3.5.5.2); a redirect or a proxy may be in between";
    Some(Finding::of(severity, Code::SentElsewhere, problem).help(help))
}

/// A possible cause of an error reply, and no more: the browser's clock need not be the receiver's.
fn out_of_window(report: &Report, exchange: &Exchange) -> Option<Finding> {
    let sent = exchange.time?;
    let ended = time::if_readable(&report.not_on_or_after).filter(|end| *end <= sent);
    let begins = time::if_readable(&report.not_before).filter(|start| *start > sent);
    let (code, fault) = match (ended, begins) {
        (Some(end), _) => (Code::Expired, format!("it had expired at {}", time::instant(end))),
        (_, Some(start)) => {
            (Code::NotYetValid, format!("it was valid only from {}", time::instant(start)))
        }
        _ => return None,
    };
    let problem =
        format!("by the browser's clock it was sent at {}, but {fault}", time::instant(sent));
    let help = "compare the clocks of the IdP, the SP and the browser";
    Some(Finding::warning(code, problem).help(help))
}

fn is_at(url: &Url, endpoint: &str) -> bool {
    saml::http_url(endpoint)
        .is_some_and(|endpoint| url[..Position::AfterPath] == endpoint[..Position::AfterPath])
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
    let problem = format!(
        "a cookie that {} set as the login began did not come back to the ACS: {}",
        shown(&start.url),
        some_of(described, MOST_COOKIES_LISTED)
    );
    let help = "if the SP keeps its request there, the cookie needs SameSite=None and Secure";
    Some(Finding::warning(Code::CookieLost, problem).help(help))
}

fn error_reply(inspector: &Inspector, report: &Report, exchange: &Exchange) -> Option<Finding> {
    let receiver = if report.kind == Kind::Response.name() { "the ACS" } else { "the receiver" };
    let finding = match exchange.status? {
        status @ 400.. => {
            Finding::error(Code::HttpError, format!("{receiver} answered with the status {status}"))
        }
        _ => {
            let said = inspector.personal(&error_text(exchange.location.as_ref()?)?);
            Finding::warning(
                Code::HttpError,
                format!("{receiver} redirected to a page that says {said}"),
            )
        }
    };
    Some(finding.help("its log has its own reason"))
}
