//! Following the browser from a message to the page where it ends.

use std::sync::LazyLock;

use chrono::TimeDelta;
use fancy_regex::Regex;

use crate::finding::{Code, Finding};
use crate::inspect::report::Report;
use crate::inspect::step::{Ending, QUOTED};
use crate::saml::message::Kind;
use crate::saml::{Capture, Exchange};
use crate::sentence::{quoted, quoted_up_to, sentence};
use crate::text::{pattern, shorten};
use crate::urls::{error_text, place};

/// How many exchanges after a message may still belong to it.
const LOOK_AHEAD: usize = 50;
/// A page that comes sooner than this was opened by a script or a refresh, and not by the user.
const BY_ITSELF: TimeDelta = TimeDelta::seconds(3);
/// Further down, an ordinary page has words of refusal too.
const HEADLINE: usize = 200;

static REFUSAL: LazyLock<Regex> = LazyLock::new(|| {
    let words = "error|failed|failure|denied|invalid|forbidden|unauthori[sz]ed|not authori[sz]ed";
    pattern(&format!(r"(?i)\b(?:{words}|could not|couldn.t|cannot|unable to|went wrong)\b"))
});

/// There is none if the browser went on to send another message, or if the capture ends first.
pub fn after(capture: &Capture, exchange: usize, report: &Report) -> Option<Ending> {
    let last = *way_from(capture, exchange, report)?.last()?;
    last.location.is_none().then(|| Ending::at(last))
}

/// What went wrong from the message in this exchange onwards, by the replies alone.
pub fn fault(capture: &Capture, exchange: usize, report: &Report) -> Option<Finding> {
    let first = &capture.exchanges[exchange];
    let receiver = if report.is(Kind::Response) { "the ACS" } else { "the receiver" };
    let way = way_from(capture, exchange, report);
    let last = way.as_ref().and_then(|way| way.last()).copied().unwrap_or(first);
    let is_sent_on = !std::ptr::eq(first, last) || first.ends_redirects;
    if let Some(reason) = &last.failure {
        return Some(no_reply(last, reason));
    }
    let says = last.says.as_deref().map(|words| shorten(words, QUOTED));
    // After a logout, a page that wants a login is just what should come.
    let is_logged_out = is_sent_on && report.is(Kind::LogoutResponse);
    let is_fault = |status: &u16| *status >= 400 && !(is_logged_out && matches!(status, 401 | 403));
    if let Some(status) = last.status.filter(is_fault) {
        let mut problem = sentence!("{} answered with the status {}", receiver, status);
        if is_sent_on {
            problem = sentence!(
                "{} sent the browser on to {}, with the status {}",
                receiver,
                place(&last.url),
                status
            );
        }
        return Some(match says {
            Some(words) => Finding::error(
                Code::HttpError,
                sentence!("{}: {}", problem, quoted_up_to(&words, QUOTED)),
            ),
            None => Finding::error(Code::HttpError, problem).fix(
                "the capture lacks that page's text: a HAR file that is saved with content has it",
            ),
        });
    }
    let mut targets =
        way.iter().flatten().copied().chain([first]).filter_map(|it| it.location.as_ref());
    let in_url =
        targets.find_map(error_text).or_else(|| error_text(&last.url).filter(|_| is_sent_on));
    if let Some(said) = in_url {
        let problem = sentence!("{} redirected to a page that says {}", receiver, quoted(&said));
        return Some(Finding::warning(Code::HttpError, problem));
    }
    let is_refusal = |words: &str| REFUSAL.is_match(&*shorten(words, HEADLINE)).unwrap_or(false);
    let is_answer = way.is_some() && report.is(Kind::Response);
    says.filter(|words| is_answer && is_refusal(words))?;
    let problem = sentence!("the browser ends at {}", Ending::at(last).in_words());
    Some(
        Finding::warning(Code::HttpError, problem)
            .fix("its status is no error, but its words read as one"),
    )
}

fn no_reply(exchange: &Exchange, reason: &str) -> Finding {
    let method = if exchange.is_post { "POST" } else { "GET" };
    let request = sentence!("the {} to {}", method, place(&exchange.url));
    if reason.is_empty() {
        let help =
            "it failed, for which Firefox records no reason, or the capture was saved too soon";
        let problem = sentence!("{} has no reply in the capture", request);
        return Finding::warning(Code::RequestFailed, problem).fix(help);
    }
    let problem = sentence!("{} failed, and the browser's reason is {}", request, quoted(reason));
    let help = "see whether that address is right, and can be reached from the user's machine";
    Finding::error(Code::RequestFailed, problem).fix(help)
}

/// The pages from this one to the last that it led to, unless they lead to another message.
fn way_from<'c>(capture: &'c Capture, start: usize, report: &Report) -> Option<Vec<&'c Exchange>> {
    // Someone who has been sent to the IdP takes their time over its pages.
    let is_at_idp = report.is(Kind::AuthnRequest);
    let mut way = vec![&capture.exchanges[start]];
    let later = capture.exchanges.iter().enumerate().skip(start + 1).take(LOOK_AHEAD);
    for (position, page) in later.filter(|(_, exchange)| exchange.is_page) {
        let last = way[way.len() - 1];
        let is_soon = last.time.zip(page.time).is_some_and(|(then, now)| now - then <= BY_ITSELF);
        let stays = last.location.is_none() && last.status.is_some_and(|status| status < 400);
        if !(page.follows(last) || (stays && (is_soon || is_at_idp))) {
            continue;
        }
        if capture.sends_message(position) {
            return None;
        }
        way.push(page);
    }
    Some(way)
}
