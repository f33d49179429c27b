//! A capture as one story: its messages in order, and the first thing that went wrong.

mod answers;
mod transport;

use std::fmt;

use serde::Serialize;

use super::{Inspector, Report};
use crate::finding::{Finding, Severity};
use crate::saml::{Capture, Carrier};
use crate::text::{printable, shorten};
use crate::time::instant;
use crate::urls::shown;

/// A longer timeline would hide the line that it is there to lead to.
const MOST_STEPS_SHOWN: usize = 20;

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

/// The HTTP exchange that carried a message.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Step {
    /// When it began, if the capture says.
    pub time: Option<String>,
    /// `GET` or `POST`, or `page` for a form that the browser never posted.
    pub method: &'static str,
    /// Where it went, without the message and without tokens.
    pub url: String,
    /// The status of the reply, if the capture says.
    pub status: Option<u16>,
}

/// What only the capture shows about one message.
#[derive(Default, Clone)]
struct Faults {
    causes: Vec<Finding>,
    /// The receiver's own answer, which follows from any cause.
    reply: Option<Finding>,
}

impl Story {
    pub(super) fn of(
        inspector: &Inspector,
        mut reports: Vec<Report>,
        capture: Option<&Capture>,
    ) -> Self {
        let mut first_fault = None;
        if let Some(capture) = capture.filter(|capture| !capture.exchanges.is_empty()) {
            let mut faults = vec![Faults::default(); reports.len()];
            let requests = answers::pair(inspector, capture, &reports, &mut faults);
            transport::judge(inspector, capture, &reports, &requests, &mut faults);
            for (index, (report, faults)) in reports.iter_mut().zip(faults).enumerate() {
                if first_fault.is_none() {
                    first_fault = first_of(report, &faults).map(|finding| (index, finding));
                }
                report.findings.extend(faults.causes);
                report.findings.extend(faults.reply);
                let carrier = capture.messages[index].carrier;
                report.step = carrier.map(|carrier| Step::of(capture, carrier, inspector.redact));
            }
        }
        let unused = inspector.unused_options(&reports).into_iter();
        let (notes, warnings): (Vec<_>, Vec<_>) =
            unused.partition(|it| it.severity == Severity::Note);
        reports[0].findings.extend(warnings);
        reports.iter_mut().for_each(Report::conclude);
        Self { reports, first_fault, notes }
    }

    /// Whether the input was a browser's capture.
    pub fn has_timeline(&self) -> bool {
        self.reports.iter().any(|report| report.step.is_some())
    }
}

impl Step {
    fn of(capture: &Capture, carrier: Carrier, redact: bool) -> Self {
        let exchange = &capture.exchanges[carrier.exchange];
        let mut url = exchange.url.clone();
        if redact {
            url.set_query(None);
        }
        Self {
            time: exchange.time.map(instant),
            method: match (carrier.was_sent, exchange.is_post) {
                (false, _) => "page",
                (true, true) => "POST",
                (true, false) => "GET",
            },
            url: shown(&url),
            status: exchange.status,
        }
    }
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
        match &self.first_fault {
            Some((index, finding)) => write!(
                f,
                "\n\nThe first thing that went wrong, in message {}:\n{finding}",
                index + 1
            ),
            None => f.write_str(
                "\n\nNothing is seen to go wrong between the messages, and none has an error.",
            ),
        }
    }
}

/// A message's own warnings are left out: most are about what samlsim was not given.
fn first_of(report: &Report, faults: &Faults) -> Option<Finding> {
    let mut errors = report.findings.iter().chain(&faults.causes).filter(|it| it.is_error());
    let warning = faults.causes.iter().find(|it| it.severity == Severity::Warning);
    errors.next().or(warning).or(faults.reply.as_ref()).cloned()
}
