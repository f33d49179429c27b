//! Following the browser from a message to the page where it ends.

use chrono::TimeDelta;

use super::topics::ErrorText;
use super::wording;
use crate::finding::{Code, Finding};
use crate::inspect::report::Report;
use crate::inspect::step::{Ending, QUOTED};
use crate::saml::message::Kind;
use crate::saml::{Capture, Exchange};
use crate::sentence::{quoted, quoted_up_to, sentence};
use crate::text::shorten;
use crate::urls::{error_text, place};

/// How many exchanges after a message may still belong to it.
const LOOK_AHEAD: usize = 50;
/// A page that comes sooner than this was opened by a script or a refresh, and not by the user.
const BY_ITSELF: TimeDelta = TimeDelta::seconds(3);

/// The pages that a message led to.
pub struct Way<'c> {
    /// It starts with the exchange that carried the message.
    pub pages: Vec<&'c Exchange>,
    /// The position of the exchange in which the browser went on to send another message.
    pub next_message: Option<usize>,
}

impl<'c> Way<'c> {
    /// The page where the browser came to rest, if it did so before the capture ends.
    pub fn end(&self) -> Option<&'c Exchange> {
        let last = self.pages.last().copied()?;
        (self.next_message.is_none() && last.location.is_none()).then_some(last)
    }

    /// Whether the receiver sent the browser on to another page.
    pub fn goes_on(&self) -> bool {
        self.pages.len() > 1 || self.pages[0].ends_redirects
    }

    pub fn error_text(&self) -> ErrorText {
        let in_urls = self.targets().filter_map(error_text);
        let texts: Vec<String> = in_urls.chain(self.end().and_then(|it| it.says.clone())).collect();
        ErrorText::new(texts.join(" "))
    }

    /// The URLs that the receiver sent the browser to.
    fn targets(&self) -> impl Iterator<Item = &url::Url> {
        let end = self.end().filter(|_| self.goes_on()).map(|page| &page.url);
        self.pages.iter().filter_map(|page| page.location.as_ref()).chain(end)
    }
}

/// There is none if the browser went on to send another message, or if the capture ends first.
pub fn after(capture: &Capture, exchange: usize, report: &Report) -> Option<Ending> {
    way_from(capture, exchange, report).end().map(Ending::at)
}

/// What went wrong from the message in this exchange onwards, by the replies alone. A warning is
/// for a reply that may or may not be a refusal.
pub fn fault(capture: &Capture, exchange: usize, report: &Report) -> Option<Finding> {
    let receiver = if report.is(Kind::Response) { "the ACS" } else { "the receiver" };
    let mut way = way_from(capture, exchange, report);
    if way.next_message.is_some() {
        way.pages.truncate(1);
    }
    let last = *way.pages.last()?;
    if let Some(reason) = &last.failure {
        return Some(no_reply(last, reason));
    }
    // After a logout, a page that wants a login is just what should come.
    let is_logged_out = way.goes_on() && report.is(Kind::LogoutResponse);
    let is_fault = |status: &u16| *status >= 400 && !(is_logged_out && matches!(status, 401 | 403));
    if let Some(status) = last.status.filter(is_fault) {
        let mut problem = sentence!("{} answered with the status {}", receiver, status);
        if way.goes_on() {
            let url = place(&last.url);
            problem = sentence!(
                "{} sent the browser on to {}, with the status {}",
                receiver,
                url,
                status
            );
        }
        let Some(words) = &last.says else {
            let help =
                "the capture lacks that page's text: a HAR file that is saved with content has it";
            return Some(Finding::error(Code::HttpError, problem).fix(help));
        };
        let problem = sentence!("{}: {}", problem, quoted_up_to(&shorten(words, QUOTED), QUOTED));
        return Some(Finding::error(Code::HttpError, problem));
    }
    if let Some(url) = way.targets().find(|url| wording::is_of_error(url)) {
        let problem = match error_text(url) {
            Some(said) => {
                sentence!("{} redirected to a page that says {}", receiver, quoted(&said))
            }
            None => sentence!("{} redirected to the error page {}", receiver, place(url)),
        };
        return Some(Finding::error(Code::HttpError, problem));
    }
    let end = way.end().filter(|_| !report.is_of_logout())?;
    let is_at_sp = report.is(Kind::Response);
    if is_at_sp && way.goes_on() && wording::is_of_login_page(&end.url) {
        let problem = sentence!(
            "the ACS sent the browser back to a login page, {}",
            Ending::at(end).in_words()
        );
        return Some(Finding::error(Code::HttpError, problem));
    }
    in_words(end).filter(|finding| is_at_sp || finding.is_error())
}

/// A page whose status is no error, and whose words may read as one.
pub fn in_words(page: &Exchange) -> Option<Finding> {
    let words = page.says.as_deref()?;
    let problem = sentence!("the browser ends at {}", Ending::at(page).in_words());
    if wording::is_refusal(words) {
        let help = "its status is no error, but its words are those of a refusal";
        return Some(Finding::error(Code::HttpError, problem).fix(help));
    }
    let help = "a word there may mean an error, which is no more than a guess";
    wording::may_be_refusal(words).then(|| Finding::warning(Code::HttpError, problem).fix(help))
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

pub fn way_from<'c>(capture: &'c Capture, start: usize, report: &Report) -> Way<'c> {
    // Someone who has been sent to the IdP takes their time over its pages.
    let is_at_idp = report.is(Kind::AuthnRequest);
    let mut pages = vec![&capture.exchanges[start]];
    let later = capture.exchanges.iter().enumerate().skip(start + 1).take(LOOK_AHEAD);
    for (position, page) in later.filter(|(_, exchange)| exchange.is_page) {
        let last = pages[pages.len() - 1];
        let is_soon = last.time.zip(page.time).is_some_and(|(then, now)| now - then <= BY_ITSELF);
        let stays = last.location.is_none() && last.status.is_some_and(|status| status < 400);
        if !(page.follows(last) || (stays && (is_soon || is_at_idp))) {
            continue;
        }
        if capture.sends_message(position) {
            return Way { pages, next_message: Some(position) };
        }
        pages.push(page);
    }
    Way { pages, next_message: None }
}
