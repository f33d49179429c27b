//! Times. People inspect after the fact, so expiry is a fault only at a time that they name.

use super::Inspection;
use crate::finding::{Finding, Severity};
use crate::saml::message::Assertion;
use crate::text::quote;
use crate::time::{self, Time, instant};

impl Inspection<'_> {
    pub(super) fn judge_validity(&mut self, assertion: Option<&Assertion>) {
        let judged = self.inspector.judge_at;
        let now = judged.unwrap_or(self.inspector.today);
        let severity = |if_judged| if judged.is_some() { if_judged } else { Severity::Note };
        let time_is = format!("the time is {}", instant(now));
        let help = match judged {
            Some(_) => "compare the clocks of the IdP and the SP",
            None => "usual for an old capture; --now TIME judges it at the time it was received",
        };

        let start = self.read_time("NotBefore", self.report.not_before.clone());
        if let Some(start) = start.filter(|start| now < *start) {
            let problem =
                format!("the message is not valid before {}, and {time_is}", instant(start));
            self.add(Finding::new(severity(Severity::Error), "not-yet-valid", problem).help(help));
        }
        let delivery =
            assertion.and_then(|assertion| assertion.bearer.as_ref()?.not_on_or_after.clone());
        let ends = [self.report.not_on_or_after.clone(), delivery]
            .map(|end| self.read_time("NotOnOrAfter", end));
        if let Some(end) = ends.into_iter().flatten().min().filter(|end| now >= *end) {
            let problem = format!("the message expired at {}, and {time_is}", instant(end));
            self.add(Finding::new(severity(Severity::Error), "expired", problem).help(help));
        }

        let expired: Vec<Finding> = (self.report.certificates().into_iter())
            .filter_map(|certificate| {
                let end = certificate.expires().filter(|end| now > *end)?;
                let problem = format!("the certificate {} expired at {}", quote(&certificate.subject()), instant(end));
                let expired = Finding::new(severity(Severity::Warning), "certificate-expired", problem);
                Some(expired.help("some service providers refuse an expired certificate, and others only compare it"))
            })
            .collect();
        expired.into_iter().for_each(|finding| self.add(finding));
    }

    fn read_time(&mut self, name: &str, text: Option<String>) -> Option<Time> {
        let text = text?;
        let time = time::date_time(&text);
        if time.is_none() {
            let problem =
                format!("{name} is {}, not a time such as 2020-11-07T10:00:00Z", quote(&text));
            self.add(Finding::error("bad-time", problem));
        }
        time
    }
}
