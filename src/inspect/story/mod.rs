//! A capture as one story: its messages in order, how the login went, and why.
//!
//! The files that judge one side of a capture each give clues. `outcome` then decides what
//! happened, and has `ranking` choose the likeliest causes of a failure.

mod answers;
mod at_salesforce;
mod at_sp;
mod clocks;
mod clue;
mod cookies;
mod ending;
mod endpoints;
mod outcome;
mod ranking;
mod sessions;
mod topics;
mod transport;
mod upstream;
mod wording;

use super::inspector::Inspector;
use super::report::{Report, Unchecked};
use super::step::{Ending, Outcome, Step};
use super::{checks, unchecked};
use crate::finding::{Code, Finding, Severity};
use crate::saml::message::Kind;
use crate::saml::{Capture, Carrier, Cookies, Exchange, http_url};
use crate::sentence::sentence;
use clue::{Clue, Faults, Strength};
use topics::ErrorText;
pub use upstream::{marked as as_upstream, messages as upstream_messages};

/// Findings with these codes already say where the browser ends.
const OF_REPLIES: [Code; 5] =
    [Code::HttpError, Code::RequestFailed, Code::NoMessage, Code::Unanswered, Code::LoginLoop];

/// All that was found in one input. Its `Display` is the timeline, the outcome and its causes.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Story {
    /// Each message, in order. Those of a browser's capture have a [`Report::step`].
    pub reports: Vec<Report>,
    /// In a browser's capture, the likeliest cause of a failure, or else the first thing that is
    /// amiss. It comes with the position of its report.
    pub first_fault: Option<(usize, Finding)>,
    /// Keys that were given and not needed.
    pub notes: Vec<Finding>,
}

impl Story {
    pub(super) fn of(
        inspector: &Inspector,
        mut reports: Vec<Report>,
        capture: Option<&Capture>,
    ) -> Self {
        let mut first_fault = None;
        let mut has_endpoint = false;
        if let Some(capture) = capture {
            has_endpoint =
                (0..capture.messages.len()).any(|at| endpoints::sent_to(capture, at).is_some());
            first_fault = tell(inspector, capture, &mut reports);
        }
        let unused = unchecked::unused_options(inspector, &reports, has_endpoint).into_iter();
        let (notes, warnings): (Vec<_>, Vec<_>) =
            unused.partition(|it| it.severity == Severity::Note);
        let endings = checks::ends_of_certificates(inspector, &reports);
        reports[0].findings.extend(warnings.into_iter().chain(endings));
        reports.iter_mut().for_each(Report::conclude);
        Self { reports, first_fault, notes }
    }

    /// Whether a capture with no message has a story all the same.
    pub(super) fn is_in(capture: &Capture) -> bool {
        last_page_at_salesforce(capture).is_some()
    }

    /// The page where the browser came to rest after the last message.
    pub(crate) fn ending(&self) -> Option<&Ending> {
        self.reports.last()?.step.as_ref()?.ending.as_ref()
    }

    /// How the logins and logouts of a browser's capture went. One failure makes it a failure.
    pub fn outcome(&self) -> Option<Outcome> {
        self.has_timeline()
            .then(|| self.decisive().and_then(|(_, it)| it.outcome()).unwrap_or(Outcome::Unknown))
    }

    /// The causes of the first failure, the likeliest first, each with the position of its report.
    pub fn causes(&self) -> Vec<(usize, &Finding)> {
        causes_in(&self.reports)
    }

    /// The message whose outcome is the capture's.
    pub(super) fn decisive(&self) -> Option<(usize, &Report)> {
        let first =
            |outcome| self.reports.iter().enumerate().find(|(_, it)| it.outcome() == Some(outcome));
        [Outcome::Failed, Outcome::Unknown, Outcome::EndedWell].into_iter().find_map(first)
    }

    /// The reply or the status that shows the first failure, unless that is its cause too.
    pub(crate) fn symptom(&self) -> Option<(usize, &Finding)> {
        let (index, report) =
            self.decisive().filter(|(_, it)| it.outcome() == Some(Outcome::Failed))?;
        let errors = || report.findings.iter().filter(|it| it.is_error() && it.rank.is_none());
        let status = errors().find(|it| it.is(Code::ErrorStatus));
        Some((index, status.or_else(|| errors().find(|it| is_of_reply(it)))?))
    }

    /// Where a diagram shows that the login broke.
    pub(crate) fn fault_to_mark(&self) -> Option<(usize, &Finding)> {
        self.cause()
            .filter(|(_, it)| it.is_error() || it.is(Code::RefusalExplained))
            .or(self.symptom())
            .or(self.cause())
    }

    /// What leads a report: the first fault of a capture, or else a message's first error or cause.
    pub(crate) fn cause(&self) -> Option<(usize, &Finding)> {
        if let Some((index, finding)) = &self.first_fault {
            return Some((*index, finding));
        }
        let is_failed = |(_, report): &(usize, &Report)| !report.is_ok();
        self.reports.iter().enumerate().find(is_failed).map(|(index, it)| (index, &it.findings[0]))
    }

    /// Whether the input was a browser's capture.
    pub fn has_timeline(&self) -> bool {
        self.reports.iter().any(|report| report.step.is_some())
    }
}

pub(crate) fn is_of_reply(finding: &Finding) -> bool {
    OF_REPLIES.iter().any(|code| finding.is(*code))
}

/// Adds to the reports what only the capture shows, and gives the first thing that went wrong.
fn tell(
    inspector: &Inspector,
    capture: &Capture,
    reports: &mut Vec<Report>,
) -> Option<(usize, Finding)> {
    if let Some(page) = last_page_at_salesforce(capture).filter(|_| reports.is_empty()) {
        reports.push(without_message(inspector, page));
        reports[0].conclude();
        return Some((0, reports[0].findings[0].clone()));
    }
    let is_of_browser = capture.messages.iter().any(|message| message.carrier.is_some());
    let mut faults = vec![Faults::default(); reports.len()];
    for (index, (report, faults)) in reports.iter_mut().zip(&mut faults).enumerate() {
        let sent_to = endpoints::sent_to(capture, index);
        if let Some(fault) =
            sent_to.and_then(|(url, used)| endpoints::fault(inspector, report, &url, used))
        {
            // That warning is for a request that arrives, and this one does not.
            report.findings.retain(|it| it.is_error() || !it.is(Code::DestinationMismatch));
            report.findings.push(fault);
        }
        report.add_findings([]);
        faults.facts.extend(report.findings.drain(..).map(Clue::from));
    }
    let own_counts: Vec<usize> = faults.iter().map(|faults| faults.facts.len()).collect();
    let mut outcomes = vec![None; reports.len()];
    if is_of_browser {
        answers::pair(capture, reports, &mut faults);
        sessions::judge(reports, &mut faults);
        transport::judge(inspector, capture, reports, &mut faults);
        outcomes = outcome::decide(inspector, capture, reports, &mut faults);
    }
    let amiss = faults.iter().zip(own_counts).map(|(faults, own)| first_of(faults, own));
    let amiss = amiss.enumerate().find_map(|(index, finding)| Some((index, finding?.clone())));
    for (index, (report, faults)) in reports.iter_mut().zip(faults).enumerate() {
        report.findings.extend(faults.into_findings());
        let Some(carrier) = capture.messages[index].carrier else { continue };
        let step = Step { outcome: outcomes[index], ..step_of(capture, carrier, report) };
        report.goes_to_idp |=
            http_url(&step.url).is_some_and(|url| endpoints::is_logout_at_salesforce(report, &url));
        report.step = Some(step);
        report.not_checked.extend(hidden_by_export(capture, carrier, report));
    }
    let cause = causes_in(reports).first().map(|(index, cause)| (*index, (*cause).clone()));
    cause.or(amiss).filter(|_| is_of_browser)
}

fn causes_in(reports: &[Report]) -> Vec<(usize, &Finding)> {
    let failed = reports.iter().position(|report| report.outcome() == Some(Outcome::Failed));
    let up_to_failure = reports.iter().enumerate().take(failed.map_or(0, |index| index + 1));
    let all = up_to_failure.flat_map(|(index, it)| it.findings.iter().map(move |it| (index, it)));
    let mut causes: Vec<_> = all.filter(|(_, finding)| finding.rank.is_some()).collect();
    causes.sort_by_key(|(_, finding)| finding.rank);
    causes
}

/// The causes that a page points to, where nothing else of the exchange is known.
#[cfg(feature = "scenario")]
pub fn causes_named_by(page: &str, response: &Report) -> Vec<Finding> {
    let refused = at_sp::Refused { response, post: None, idp_page: None, loops: false };
    let mut clues = at_sp::guesses(&refused);
    for clue in &mut clues {
        clue.strength = Strength::Nothing;
    }
    ranking::rank(clues.iter_mut().collect(), &ErrorText::new(page.to_owned()));
    let mut causes = Vec::from_iter(Faults { guesses: clues, ..Faults::default() }.into_findings());
    causes.sort_by_key(|cause| cause.rank);
    causes
}

fn last_page_at_salesforce(capture: &Capture) -> Option<&Exchange> {
    let last = capture.exchanges.iter().rfind(|exchange| exchange.is_page);
    last.filter(|page| endpoints::is_at_salesforce(&page.url))
}

fn without_message(inspector: &Inspector, page: &Exchange) -> Report {
    let ending = Ending::at(page);
    let problem = sentence!(
        "there is no SAML message: the browser ends at Salesforce, at {}",
        ending.in_words()
    );
    let help = "if the login stopped there, see whether the user has access to the app; if it \
        went on, capture it again with the log kept across pages";
    let is_error = page.status.is_some_and(|status| status >= 400)
        || ending::in_words(page).is_some_and(|it| it.is_error());
    let outcome = Some(if is_error { Outcome::Failed } else { Outcome::Unknown });
    let step = Step { ending: Some(ending), outcome, ..Step::at(page) };
    let mut report =
        Report::without_message(Finding::error(Code::NoMessage, problem).fix(help), step);
    if is_error {
        let mut guesses = at_salesforce::guesses(inspector, &report, &page.url);
        let said = ErrorText::new(page.says.clone().unwrap_or_default());
        if ranking::rank(guesses.iter_mut().collect(), &said) == 0 {
            report.findings.push(outcome::no_cause());
        }
        report.findings.extend(Faults { guesses, ..Faults::default() }.into_findings());
    }
    report
}

fn hidden_by_export(capture: &Capture, carrier: Carrier, report: &Report) -> Option<Unchecked> {
    let what = if capture.exchanges[carrier.exchange].ends_redirects {
        "where it was posted and with which cookies, since Safari records only the end of a redirect"
    } else if capture.cookies != Cookies::Shown && report.is(Kind::Response) {
        "whether a cookie was lost, since the export shows none as they were"
    } else {
        return None;
    };
    Some(Unchecked::always(what))
}

fn step_of(capture: &Capture, carrier: Carrier, report: &Report) -> Step {
    let exchange = &capture.exchanges[carrier.exchange];
    let mut step = Step::at(exchange);
    if exchange.ends_redirects {
        (step.url, step.status) = ("(not recorded)".to_owned(), None);
    }
    if !carrier.was_sent {
        return Step { method: "page", ..step };
    }
    Step { ending: ending::after(capture, carrier.exchange, report), ..step }
}

/// The first `own_count` facts are the message's own. Its warnings are left out, since most are
/// about what samlsim was not given.
fn first_of(faults: &Faults, own_count: usize) -> Option<&Finding> {
    let shown = faults.facts.iter().find(|clue| clue.strength == Strength::Shown);
    let is_warning = |clue: &&Clue| clue.finding.severity == Severity::Warning;
    let warning = faults.facts[own_count..].iter().find(is_warning);
    // A request that never arrived was not refused for anything that it held or lacked.
    let reply = faults.reply.as_ref();
    let failure = reply.filter(|reply| reply.is_error() || reply.is(Code::RequestFailed));
    shown.map(|it| &it.finding).or(failure).or(warning.map(|it| &it.finding)).or(reply)
}
