//! Deciding how each login and each logout went, and what its findings then count for.

use std::ops::RangeInclusive;

use super::at_sp::{self, Refused};
use super::clue::{Clue, Faults};
use super::topics::ErrorText;
use super::{at_salesforce, cookies, ending, ranking, wording};
use crate::finding::{Code, Finding, Severity};
use crate::inspect::inspector::Inspector;
use crate::inspect::report::Report;
use crate::inspect::step::Outcome;
use crate::saml::message::Kind;
use crate::saml::{Capture, Cookies};
use crate::sentence::sentence;

/// These say that a message proves nothing, or that the user's files are not the org's. That an SP
/// took the message changes neither.
const ALWAYS_ERRORS: [Code; 11] = [
    Code::Unsigned,
    Code::BadSignature,
    Code::DigestMismatch,
    Code::UntrustedCertificate,
    Code::OutcomeMismatch,
    Code::NameIdMismatch,
    Code::NameIdFormatMismatch,
    Code::AttributeMismatch,
    Code::AlgorithmMismatch,
    Code::EncryptionMismatch,
    Code::SessionIndexMismatch,
];

/// The outcome that each message closes. `faults` has all the findings on each.
pub fn decide(
    inspector: &Inspector,
    capture: &Capture,
    reports: &[Report],
    faults: &mut [Faults],
) -> Vec<Option<Outcome>> {
    let of_each = |index| of_message(capture, index, &reports[index], &faults[index]);
    let mut outcomes: Vec<_> = (0..reports.len()).map(of_each).collect();
    let start_of_loop = start_of_loop(capture, reports, &outcomes);
    if let Some(index) = start_of_loop {
        let problem =
            "the SP sent the browser back to the IdP for another login, and none ends well";
        faults[index].reply = Some(Finding::error(Code::LoginLoop, problem));
        outcomes[index] = Some(Outcome::Failed);
    }
    let mut first = 0;
    for (last, outcome) in outcomes.iter().enumerate() {
        match outcome {
            None => continue,
            Some(Outcome::EndedWell) => faults[first..=last].iter_mut().for_each(excuse),
            Some(Outcome::Failed) => {
                let loops = start_of_loop == Some(last);
                explain(inspector, capture, reports, faults, first..=last, loops);
            }
            Some(Outcome::Unknown) => {}
        }
        first = last + 1;
    }
    outcomes
}

/// It is `None` for a message after which the login goes on.
fn of_message(
    capture: &Capture,
    index: usize,
    report: &Report,
    faults: &Faults,
) -> Option<Outcome> {
    let is_response = report.is(Kind::Response) || report.is(Kind::LogoutResponse);
    let carrier =
        capture.messages[index].carrier.filter(|_| is_response || faults.is_unanswered)?;
    let is_stopped =
        |it: &Clue| it.finding.is(Code::VendorError) || it.finding.is(Code::FormBlocked);
    let has_error_reply = faults.reply.as_ref().is_some_and(Finding::is_error);
    if report.is_refusal()
        || has_error_reply
        || faults.facts.iter().chain(&faults.guesses).any(is_stopped)
    {
        return Some(Outcome::Failed);
    }
    if !carrier.was_sent || faults.reply.is_some() {
        return Some(Outcome::Unknown);
    }
    let way = ending::way_from(capture, carrier.exchange, report);
    if way.next_message.is_some() {
        return None;
    }
    let ends_well = way.end().filter(|page| page.status.is_some()).is_some_and(|page| {
        let words = page.says.as_deref().unwrap_or_default();
        let names_user =
            report.name_id.as_ref().is_some_and(|it| !it.is_empty() && words.contains(it));
        report.is_of_logout() || ((way.goes_on() || names_user) && !wording::asks_for_login(words))
    });
    Some(if ends_well { Outcome::EndedWell } else { Outcome::Unknown })
}

/// The first response after which its SP at once asks for another. Many SPs do that once, for a
/// login that began at the IdP, and some for a second factor.
fn start_of_loop(
    capture: &Capture,
    reports: &[Report],
    outcomes: &[Option<Outcome>],
) -> Option<usize> {
    let asks_again = |index: &usize| {
        let [response, request, ..] = &reports[*index..] else { return false };
        let is_from_sp = request.issuer.as_ref().is_some_and(|it| response.audiences.contains(it))
            || reports[..*index]
                .iter()
                .any(|it| it.is(Kind::AuthnRequest) && it.issuer == request.issuer);
        let is_sent = capture.sent_in(*index).is_some() && outcomes[*index].is_none();
        is_sent
            && response.is(Kind::Response)
            && response.answers().is_some()
            && request.is(Kind::AuthnRequest)
            && is_from_sp
    };
    let is_settled =
        |it: &Option<Outcome>| matches!(it, Some(Outcome::EndedWell | Outcome::Failed));
    let after_last_settled = outcomes.iter().rposition(is_settled).map_or(0, |index| index + 1);
    (after_last_settled..reports.len()).find(asks_again)
}

fn excuse(faults: &mut Faults) {
    let facts = faults.facts.iter_mut().map(|clue| &mut clue.finding);
    for finding in facts.chain(&mut faults.reply).filter(|finding| finding.is_error()) {
        if !ALWAYS_ERRORS.iter().any(|code| finding.is(*code)) {
            finding.severity = Severity::Warning;
            finding.set_problem(sentence!("{}; it ended well all the same", finding.problem()));
        }
    }
}

/// Ranks the causes of the failure that these messages make up.
fn explain(
    inspector: &Inspector,
    capture: &Capture,
    reports: &[Report],
    faults: &mut [Faults],
    messages: RangeInclusive<usize>,
    loops: bool,
) {
    let last = *messages.end();
    let (report, own) = (&reports[last], &mut faults[last]);
    let Some(carrier) = capture.messages[last].carrier else { return };
    let exchange = &capture.exchanges[carrier.exchange];
    // A message that never arrived was not refused for anything that it held or lacked.
    if exchange.failure.is_some() {
        own.reply.iter_mut().for_each(|reply| reply.rank = Some(1));
        return;
    }
    if report.is(Kind::AuthnRequest) && carrier.was_sent && !report.is_upstream {
        own.guesses.extend(at_salesforce::guesses(inspector, report, &exchange.url));
    } else if report.is(Kind::Response) && carrier.was_sent && !report.is_refusal() {
        let post = Some(exchange).filter(|post| !post.ends_redirects);
        let idp_page = capture.page_before(carrier.exchange);
        own.guesses.extend(at_sp::guesses(&Refused { response: report, post, idp_page, loops }));
        if capture.cookies != Cookies::Shown {
            own.facts.push(cookies::hidden(capture.cookies).into());
        }
    }
    let page = if report.is_refusal() {
        ErrorText::new(report.status_message.clone().unwrap_or_default())
    } else {
        ending::way_from(capture, carrier.exchange, report).error_text()
    };
    let is_of_same_login = |it: &Report| {
        it.is_upstream == report.is_upstream && it.is_of_logout() == report.is_of_logout()
    };
    let all = faults[messages.clone()].iter_mut().zip(&reports[messages]);
    let all = all.filter(|(_, it)| is_of_same_login(it)).map(|(faults, _)| faults);
    let clues = all.flat_map(|it| it.guesses.iter_mut().chain(&mut it.facts));
    if ranking::rank(clues.collect(), &page) == 0 {
        faults[last].facts.push(no_cause().into());
    }
}

pub fn no_cause() -> Finding {
    let problem = "nothing in the capture points to a cause";
    let help = "read the receiver's log; to test more here, give the IdP's metadata as the SP has \
        it, the policy and the user";
    Finding::note(Code::NoCauseFound, problem).fix(help)
}
