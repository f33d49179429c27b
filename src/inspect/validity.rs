//! Times. People inspect after the fact, so expiry is a fault only at a time that they name.

use chrono::TimeDelta;

use super::inspection::Inspection;
use super::rules::Rule;
use crate::finding::{Code, Finding, Severity};
use crate::saml::message::{Assertion, Kind};
use crate::text::quote;
use crate::time::{self, Time, instant};

/// Shibboleth's allowance for clocks that differ.
const SKEW: TimeDelta = TimeDelta::minutes(3);
/// Salesforce's window, which is about what SPs allow a message that has none.
const FRESH: TimeDelta = TimeDelta::minutes(5);

impl Inspection<'_> {
    pub(super) fn judge_validity(&mut self, assertion: Option<&Assertion>) {
        self.judge_certificates();
        if self.kind == Kind::Metadata {
            return;
        }
        let now = self.inspector.now();
        let bearer = assertion.and_then(|assertion| assertion.bearers.first());
        let starts =
            [read(&self.report.not_before), bearer.and_then(|bearer| read(&bearer.not_before))];
        let ends = [
            read(&self.report.not_on_or_after),
            bearer.and_then(|bearer| read(&bearer.not_on_or_after)),
        ];
        let start = starts.into_iter().flatten().max();
        let end = ends.into_iter().flatten().min();

        if let Some((start, end)) = start.zip(end).filter(|(start, end)| start >= end) {
            self.breaks(
                Rule::EmptyWindow,
                format!("its validity starts at {} and ends at {}", instant(start), instant(end)),
            );
        }
        let too_early = start.filter(|start| now < *start);
        let too_late = end.filter(|end| now >= *end);
        if let Some(start) = too_early {
            self.breaks_at_this_time(
                Rule::NotYetValid,
                format!("the message is not valid before {}", instant(start)),
            );
        }
        if let Some(end) = too_late {
            self.breaks_at_this_time(
                Rule::Expired,
                format!("the message expired at {}", instant(end)),
            );
        }
        if too_early.is_none() && too_late.is_none() {
            self.judge_instants(assertion);
        }
        let sessions = assertion.into_iter().flat_map(|assertion| &assertion.authentications);
        let session_end = sessions.filter_map(|it| read(&it.session_not_on_or_after)).min();
        if let Some(end) = session_end.filter(|end| now >= *end) {
            self.breaks_at_this_time(
                Rule::SessionExpired,
                format!("the session ended at {}", instant(end)),
            );
        }
    }

    /// Inside its window, a message may still say that it was made long before or after.
    fn judge_instants(&mut self, assertion: Option<&Assertion>) {
        let Some(now) = self.inspector.judge_at else { return };
        let of_assertion = assertion.and_then(|assertion| read(&assertion.header.issue_instant));
        for issued in [read(&self.report.outer_issue_instant), of_assertion].into_iter().flatten() {
            if issued > now + SKEW || issued < now - FRESH {
                self.breaks_at_this_time(
                    Rule::Instant,
                    format!("an IssueInstant is {}", instant(issued)),
                );
            }
        }
        if let Some(logged_in) = read(&self.report.authn_instant).filter(|time| *time > now + SKEW)
        {
            self.breaks_at_this_time(
                Rule::Instant,
                format!("the AuthnInstant is {}", instant(logged_in)),
            );
        }
    }

    fn judge_certificates(&mut self) {
        let now = self.inspector.now();
        let severity =
            if self.inspector.judge_at.is_some() { Severity::Warning } else { Severity::Note };
        let help =
            "some service providers refuse an expired certificate, and others only compare it";
        let expired = self.report.certificates().into_iter().filter_map(|certificate| {
            let end = instant(certificate.expires().filter(|end| now > *end)?);
            let problem =
                format!("the certificate {} expired at {end}", quote(&certificate.subject()));
            Some(Finding::of(severity, Code::CertificateExpired, problem).help(help))
        });
        expired.collect::<Vec<_>>().into_iter().for_each(|finding| self.add(finding));
    }

    fn breaks_at_this_time(&mut self, rule: Rule, problem: String) {
        let mut finding =
            rule.broken(&format!("{problem}, and the time is {}", instant(self.inspector.now())));
        if self.inspector.judge_at.is_none() {
            finding.severity = Severity::Note;
            finding = finding
                .help("usual for an old capture; --now TIME judges it at the time it was received");
        }
        self.add(finding);
    }
}

/// The rules on form report a time that cannot be read.
fn read(text: &Option<String>) -> Option<Time> {
    text.as_deref().and_then(time::date_time)
}
