//! A capture as one story: its messages in order, and the first thing that went wrong.

mod answers;
mod clocks;
mod ending;
mod endpoints;
mod faults;
mod sessions;
mod transport;

use std::fmt;

use super::inspector::Inspector;
use super::report::{Report, Unchecked};
use super::step::{Ending, Step};
use super::{checks, unchecked};
use crate::finding::{Code, Finding, Severity};
use crate::saml::message::Kind;
use crate::saml::{Capture, Carrier, Cookies, Exchange};
use crate::sentence::sentence;
use crate::text::{printable, shorten};
use faults::Faults;

/// A longer timeline would hide the line that it is there to lead to.
const MOST_STEPS_SHOWN: usize = 20;
/// Findings with these codes already say where the browser ends.
const OF_REPLIES: [Code; 4] =
    [Code::HttpError, Code::RequestFailed, Code::NoMessage, Code::Unanswered];

/// All that was found in one input. Its `Display` is the timeline and the first fault.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Story {
    /// Each message, in order. Those of a browser's capture have a [`Report::step`].
    pub reports: Vec<Report>,
    /// The first thing that went wrong in a browser's capture, and which report it is in.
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

    /// Many SPs log a user in although a demand was not met, or a cookie was lost. So a warning
    /// alone is no failure, if the browser is seen to end well.
    pub(crate) fn has_failed(&self) -> bool {
        let mut all = self.reports.iter().flat_map(|report| &report.findings);
        self.ending().is_none() || all.any(|it| it.is_error() || is_of_reply(it))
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
        reports.push(without_message(page));
        return Some((0, reports[0].findings[0].clone()));
    }
    let mut faults = vec![Faults::default(); reports.len()];
    for (index, faults) in faults.iter_mut().enumerate() {
        let Some((url, used)) = endpoints::sent_to(capture, index) else { continue };
        let report = &mut reports[index];
        let Some(fault) = endpoints::fault(inspector, report, &url, used) else { continue };
        // That warning is for a request that arrives, and this one does not.
        report.findings.retain(|it| it.is_error() || !it.is(Code::DestinationMismatch));
        faults.causes.push(fault);
    }
    let is_of_browser = capture.messages.iter().any(|message| message.carrier.is_some());
    if is_of_browser {
        let requests = answers::pair(capture, reports, &mut faults);
        sessions::judge(reports, &mut faults);
        transport::judge(inspector, capture, reports, &requests, &mut faults);
    }
    let mut first_fault = None;
    for (index, (report, faults)) in reports.iter_mut().zip(faults).enumerate() {
        if is_of_browser && first_fault.is_none() {
            first_fault = first_of(report, &faults).map(|finding| (index, finding));
        }
        report.findings.extend(faults.causes);
        report.findings.extend(faults.reply);
        let Some(carrier) = capture.messages[index].carrier else { continue };
        report.step = Some(step_of(capture, carrier, report));
        report.not_checked.extend(hidden_by_export(capture, carrier, report));
    }
    first_fault
}

fn last_page_at_salesforce(capture: &Capture) -> Option<&Exchange> {
    let last = capture.exchanges.iter().rfind(|exchange| exchange.is_page);
    last.filter(|page| endpoints::is_at_salesforce(&page.url))
}

fn without_message(page: &Exchange) -> Report {
    let ending = Ending::at(page);
    let problem = sentence!(
        "there is no SAML message: the browser ends at Salesforce, at {}",
        ending.in_words()
    );
    let help = "if the login stopped there, see whether the user has access to the app; if it \
        went on, capture it again with the log kept across pages";
    let step = Step { ending: Some(ending), ..Step::at(page) };
    Report::without_message(Finding::error(Code::NoMessage, problem).fix(help), step)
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

impl fmt::Display for Story {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Timeline")?;
        let steps = self
            .reports
            .iter()
            .zip(1..)
            .filter_map(|(report, number)| Some((number, report.kind, report.step.as_ref()?)));
        for (number, kind, step) in steps.clone().take(MOST_STEPS_SHOWN) {
            let time = step.time.as_deref().and_then(|time| time.get(11..19));
            let time = time.map(|time| format!("{time}  ")).unwrap_or_default();
            let status = step.status.map(|status| format!("  {status}")).unwrap_or_default();
            let url = shorten(&step.url, 100);
            write!(
                f,
                "\n  {number:>2}  {time}{kind:<14}  {:<4} {}{status}",
                step.method,
                printable(&url)
            )?;
        }
        let more = steps.skip(MOST_STEPS_SHOWN).count();
        if more > 0 {
            write!(f, "\n      and {more} more")?;
        }
        let ending = self.ending();
        let ends_at =
            ending.map(|it| format!("The browser ends at {}.", printable(&it.to_string())));
        let Some((index, finding)) = &self.first_fault else {
            let ends_at =
                ends_at.as_deref().unwrap_or("The capture does not show where the browser ends.");
            return write!(
                f,
                "\n\nNothing is seen to go wrong between the messages, and none has an error. {ends_at}"
            );
        };
        let heading = if self.has_failed() {
            "The first thing that went wrong"
        } else {
            "No reply reads as an error, so the login may have worked. One thing is amiss"
        };
        write!(f, "\n\n{heading}, in message {}:\n{finding}", index + 1)?;
        match ends_at.filter(|_| !is_of_reply(finding)) {
            Some(ends_at) => write!(f, "\n\n{ends_at}"),
            None => Ok(()),
        }
    }
}

/// A message's own warnings are left out: most are about what samlsim was not given.
fn first_of(report: &Report, faults: &Faults) -> Option<Finding> {
    let mut errors = report.findings.iter().chain(&faults.causes).filter(|it| it.is_error());
    // A request that never arrived was not refused for anything that it held or lacked.
    let failure = faults.reply.as_ref().filter(|reply| reply.is(Code::RequestFailed));
    let warning = failure.or(faults.causes.iter().find(|it| it.severity == Severity::Warning));
    report.cause_of_refusal().or(errors.next()).or(warning).or(faults.reply.as_ref()).cloned()
}
