//! Times. People inspect after the fact, so expiry is a fault only at a time that they name.

use chrono::TimeDelta;

use crate::finding::{Finding, Input, Severity};
use crate::inspect::findings::Findings;
use crate::inspect::inspector::Inspector;
use crate::inspect::message::Message;
use crate::inspect::report::Report;
use crate::inspect::rules::Rule;
use crate::keys::Certificate;
use crate::saml::message::{Assertion, Kind};
use crate::sentence::{Sentence, quoted, sentence};
use crate::time::{if_readable, instant};

const RENEW: &str = "renew it, and have the other side trust the new one when you switch";
/// Shibboleth's allowance for clocks that differ.
const SKEW: TimeDelta = TimeDelta::minutes(3);
/// Salesforce's window, which is about what SPs allow a message that has none.
const FRESH: TimeDelta = TimeDelta::minutes(5);

/// Warns of the end dates of certificates that no message holds: those given to trust, and those
/// inspected alone.
pub fn ends_of_certificates(inspector: &Inspector, reports: &[Report]) -> Vec<Finding> {
    let trusted = inspector.trusted_idp().map(|idp| idp.signing).unwrap_or_default();
    let mut seen: Vec<&Certificate> = reports.iter().flat_map(Report::certificates).collect();
    let mut findings = Vec::new();
    for bare in &reports[0].bare_certificates {
        findings.extend(bare.0.expiry(name_of(&bare.0), inspector.now()).map(|it| it.fix(RENEW)));
    }
    for certificate in inspector.certificates.iter().chain(&trusted) {
        if !seen.contains(&certificate) {
            findings.extend(end_of(certificate, inspector));
            seen.push(certificate);
        }
    }
    findings
}

fn end_of(certificate: &Certificate, inspector: &Inspector) -> Option<Finding> {
    let mut ending = certificate.expiry(name_of(certificate), inspector.now())?;
    if !ending.is_error() {
        return Some(ending.fix(RENEW));
    }
    ending.severity = if inspector.judge_at.is_some() { Severity::Warning } else { Severity::Note };
    Some(
        ending.fix(
            "some service providers refuse an expired certificate, and others only compare it",
        ),
    )
}

fn name_of(certificate: &Certificate) -> Sentence {
    sentence!("the certificate {}", quoted(&certificate.subject()))
}

pub fn judge_validity(
    message: &Message<'_>,
    findings: &mut Findings,
    assertion: Option<&Assertion>,
) {
    judge_certificates(message, findings);
    if message.kind == Kind::Metadata {
        return;
    }
    judge_window(message, findings, assertion);
    let sessions = assertion.into_iter().flat_map(|assertion| &assertion.authentications);
    let session_end = sessions.filter_map(|it| if_readable(&it.session_not_on_or_after)).min();
    if let Some(end) = session_end
        && message.inspector.now() >= end
    {
        let problem = sentence!("the session ended at {}", instant(end));
        breaks_at_this_time(message, findings, Rule::SessionExpired, problem);
    }
}

/// The window is where that of the Conditions and that of the bearer confirmation overlap.
fn judge_window(message: &Message<'_>, findings: &mut Findings, assertion: Option<&Assertion>) {
    let mut starts = Vec::from_iter(if_readable(&message.report.not_before));
    let mut ends = Vec::from_iter(if_readable(&message.report.not_on_or_after));
    if let Some(bearer) = assertion.and_then(|assertion| assertion.bearers.first()) {
        starts.extend(if_readable(&bearer.not_before));
        ends.extend(if_readable(&bearer.not_on_or_after));
    }
    let start = starts.into_iter().max();
    let end = ends.into_iter().min();
    if let (Some(start), Some(end)) = (start, end)
        && start >= end
    {
        let problem =
            sentence!("its validity starts at {} and ends at {}", instant(start), instant(end));
        findings.breaks(Rule::EmptyWindow, problem);
    }
    let now = message.inspector.now();
    let too_early = start.filter(|start| now < *start);
    let too_late = end.filter(|end| now >= *end);
    if let Some(start) = too_early {
        let problem = sentence!("the message is not valid before {}", instant(start));
        breaks_at_this_time(message, findings, Rule::NotYetValid, problem);
    }
    if let Some(end) = too_late {
        let problem = sentence!("the message expired at {}", instant(end));
        breaks_at_this_time(message, findings, Rule::Expired, problem);
    }
    if too_early.is_none() && too_late.is_none() {
        judge_instants(message, findings, assertion);
    }
}

/// Inside its window, a message may still say that it was made long before or after.
fn judge_instants(message: &Message<'_>, findings: &mut Findings, assertion: Option<&Assertion>) {
    let Some(now) = message.inspector.judge_at else { return };
    let of_message = if_readable(&message.report.outer_issue_instant);
    let of_assertion = assertion.and_then(|it| if_readable(&it.header.issue_instant));
    for issued in [of_message, of_assertion].into_iter().flatten() {
        if issued > now + SKEW || issued < now - FRESH {
            let problem = sentence!("an IssueInstant is {}", instant(issued));
            breaks_at_this_time(message, findings, Rule::Instant, problem);
        }
    }
    if let Some(logged_in) = if_readable(&message.report.authn_instant)
        && logged_in > now + SKEW
    {
        let problem = sentence!("the AuthnInstant is {}", instant(logged_in));
        breaks_at_this_time(message, findings, Rule::Instant, problem);
    }
}

fn judge_certificates(message: &Message<'_>, findings: &mut Findings) {
    let all = message.report.certificates().into_iter();
    let endings: Vec<Finding> = all.filter_map(|it| end_of(it, message.inspector)).collect();
    findings.add_all(endings);
}

fn breaks_at_this_time(
    message: &Message<'_>,
    findings: &mut Findings,
    rule: Rule,
    problem: Sentence,
) {
    let mut finding =
        rule.broken(sentence!("{}, and the time is {}", problem, instant(message.inspector.now())));
    if message.inspector.judge_at.is_none() {
        finding.severity = Severity::Note;
        finding = finding
            .fix(
                "that is usual for an old capture; to judge it, give the time when it was received",
            )
            .about(Input::Time);
    }
    findings.add(finding);
}
