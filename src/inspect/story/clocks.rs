//! Whether a clock explains why a message was refused.

use chrono::TimeDelta;

use super::clue::{Clue, Strength};
use super::topics::Topic;
use crate::finding::{Code, Finding};
use crate::inspect::report::Report;
use crate::saml::Exchange;
use crate::sentence::{Sentence, sentence};
use crate::time::{self, Time};

/// A `Date` header has whole seconds, and a request takes time, so less than this shows nothing.
const LEAST_SKEW: TimeDelta = TimeDelta::seconds(10);

/// Looks to the clocks for the cause of an error that a message got. `request` is the request that
/// the message answers, with its exchange.
pub fn as_cause(
    report: &Report,
    exchange: &Exchange,
    request: Option<(&Report, &Exchange)>,
) -> Option<Clue> {
    let sent = exchange.time?;
    let of_date = exchange.date.map(|date| ("its Date header", date - sent));
    let of_request = request.and_then(|(request, exchange)| {
        let skew = time::if_readable(&request.issue_instant)? - exchange.time?;
        Some(("its request's IssueInstant", skew))
    });
    // A proxy may have written the header, so the request counts even where the header is right.
    let skews = [of_date, of_request].into_iter().flatten();
    let mut skews =
        skews.filter(|(_, skew)| skew.abs() >= LEAST_SKEW && sent_in_time(report, sent));
    let outside = |(sign, skew)| Some((sign, skew, outside_window(report, sent + skew)?.1));
    let finding = match skews.find_map(outside) {
        Some((sign, skew, fault)) => of_receiver(sign, skew, sent + skew, &fault),
        None => of_browser(report, sent)?,
    };
    Some(Clue::new(Topic::Clock, Strength::Strong, finding))
}

fn sent_in_time(report: &Report, sent: Time) -> bool {
    outside_window(report, sent).is_none()
}

fn of_receiver(sign: &str, skew: TimeDelta, now: Time, fault: &Sentence) -> Finding {
    let way = if skew < TimeDelta::zero() { "slow" } else { "fast" };
    let problem = sentence!(
        "by {}, the receiver's clock is {} s {}: it read {}, but {}",
        sign,
        skew.num_seconds().abs(),
        way,
        time::instant(now),
        fault
    );
    Finding::warning(Code::ClockSkew, problem).fix("set its clock, or let it allow for some skew")
}

/// A possible cause, and no more: the browser's clock need not be the receiver's.
fn of_browser(report: &Report, sent: Time) -> Option<Finding> {
    let (code, fault) = outside_window(report, sent)?;
    let problem =
        sentence!("by the browser's clock it was sent at {}, but {}", time::instant(sent), fault);
    Some(Finding::warning(code, problem).fix("the browser's own clock may be the one that is off"))
}

fn outside_window(report: &Report, now: Time) -> Option<(Code, Sentence)> {
    if let Some(end) = time::if_readable(&report.not_on_or_after).filter(|end| *end <= now) {
        return Some((Code::Expired, sentence!("it had expired at {}", time::instant(end))));
    }
    let start = time::if_readable(&report.not_before).filter(|start| *start > now)?;
    Some((Code::NotYetValid, sentence!("it was valid only from {}", time::instant(start))))
}
