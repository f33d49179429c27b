//! Whom a message is from and for: against the policy and the metadata, or else against itself.

use super::inspection::{Inspection, Sender};
use super::rules::Rule;
use crate::finding::{Code, Finding};
use crate::idp::{self, Arrival, Body, Request};
use crate::saml::message::{Assertion, Bearer, Kind};
use crate::saml::metadata::Role;
use crate::text::{join, near_miss, quote};
use crate::time;

/// A value that another should equal, and where it comes from.
#[derive(Clone, Copy)]
struct Expected<'a> {
    source: &'a str,
    value: &'a str,
}

impl Inspection<'_> {
    /// Any one bearer confirmation suffices (Profiles 4.1.4.3), so the one with the fewest faults
    /// is the one to show and to judge.
    pub(super) fn put_best_bearer_first(&self, assertion: &mut Assertion) {
        let acs_url = self.acs_url().map(|expected| expected.value);
        let now = self.inspector.now();
        let time = |text: &Option<String>| text.as_deref().and_then(time::date_time);
        let faults = |bearer: &Bearer| {
            let serious = [
                bearer.recipient.is_none()
                    || acs_url.is_some_and(|url| bearer.recipient.as_deref() != Some(url)),
                time(&bearer.not_on_or_after).is_none_or(|end| end <= now),
                time(&bearer.not_before).is_some_and(|start| now < start),
                bearer.in_response_to != self.report.in_response_to,
            ];
            (serious.into_iter().filter(|is_so| *is_so).count(), bearer.not_before.is_some())
        };
        assertion.bearers.sort_by_cached_key(faults);
    }

    pub(super) fn judge_addressing(&mut self, assertion: Option<&Assertion>) {
        let policy = self.inspector.policy.as_ref();
        let destination = self.report.destination.clone();
        let ours = match self.kind {
            Kind::Response | Kind::Assertion => policy
                .map(|policy| Expected { source: "the policy's acsUrl", value: &policy.acs_url }),
            Kind::LogoutRequest | Kind::LogoutResponse if !self.goes_to_idp() => {
                let url = policy.map(idp::logout_url).transpose().unwrap_or_else(|off| {
                    off.into_findings().into_iter().for_each(|finding| self.add(finding));
                    None
                });
                url.map(|value| Expected { source: "the policy's logout URL", value })
            }
            _ => return,
        };
        self.expect(Rule::Destination, "Destination", destination.as_deref(), ours);
        self.judge_issuer();
        let Some(assertion) = assertion else { return };
        let outer = self.report.outer_issuer.clone();
        let outer = outer.as_deref().map(|value| Expected { source: "the Response's", value });
        self.expect(Rule::Issuer, "assertion's Issuer", assertion.header.issuer.as_deref(), outer);
        self.judge_audience(assertion);
        if let Some(bearer) = assertion.bearers.first() {
            self.judge_bearer(bearer);
        }
        let qualifier =
            assertion.name_id.as_ref().and_then(|name_id| name_id.sp_qualifier.as_deref());
        self.expect(
            Rule::NameQualifier,
            "NameID's SPNameQualifier",
            qualifier,
            policy.map(entity_url),
        );
    }

    /// Whether Salesforce would take an SP's message, under the policy.
    pub(super) fn judge_request(&mut self) {
        if !self.goes_to_idp() {
            return;
        }
        let request = Request::read(Ok(self.envelope.clone()));
        let findings = match (&self.inspector.policy, request) {
            (Some(policy), Ok(request)) => {
                let policies = std::slice::from_ref(policy);
                let accepted = match request.body {
                    Body::Login(_) => request.accept_login(policies, Arrival::Offline),
                    _ => request.accept_logout_message(policies, Arrival::Offline),
                };
                accepted.map_or_else(|error| error.into_findings(), |(_, warnings)| warnings)
            }
            (Some(_), Err(unreadable)) => unreadable.into_findings(),
            (None, Ok(request)) if self.is_for_salesforce() => request.unmet_demands(),
            (None, _) => Vec::new(),
        };
        // The rules on form have said the same of an ID or a Version, with its section.
        let is_new = |finding: &Finding| !finding.is(Code::OddRequest);
        findings.into_iter().filter(is_new).for_each(|finding| self.add(finding));
    }

    pub(super) fn goes_to_idp(&self) -> bool {
        let is_logout = matches!(self.kind, Kind::LogoutRequest | Kind::LogoutResponse);
        self.sender == Sender::Sp || is_logout && self.is_for_salesforce()
    }

    fn judge_issuer(&mut self) {
        let inspector = self.inspector;
        let Some(issuer) = self.report.issuer.as_deref().map(|issuer| issuer.trim().to_owned())
        else {
            return;
        };
        let of_policy = inspector.policy.as_ref().and_then(|policy| policy.issuer.as_deref());
        let of_org = inspector.org.my_domain.as_deref();
        let ours = (of_policy.map(|value| Expected { source: "the policy's issuer", value }))
            .or(of_org.map(|value| Expected { source: "the My Domain", value }));
        self.expect(Rule::Issuer, "Issuer", Some(&issuer), ours);

        match (self.idp(&issuer), inspector.only_idp(), inspector.metadata.first()) {
            (Ok(Some(idp)), ..) => {
                let damaged = idp.damaged_certificate.map(|cause| {
                    Finding::warning(
                        Code::BadCertificate,
                        format!("a certificate in the IdP's metadata {cause}"),
                    )
                    .help("download the metadata again")
                });
                damaged
                    .into_iter()
                    .chain(inspector.metadata_expiry(&idp))
                    .for_each(|it| self.add(it));
            }
            (Err(unreadable), ..) => {
                unreadable.into_findings().into_iter().for_each(|it| self.add(it))
            }
            (Ok(None), Some(value), _) => {
                let expected = Expected { source: "the metadata's entityID", value };
                self.expect(Rule::Issuer, "Issuer", Some(&issuer), Some(expected));
            }
            (Ok(None), None, Some(metadata)) => {
                let near = self.idps.nearest(metadata, Role::Idp, &issuer);
                self.breaks(
                    Rule::Issuer,
                    format!(
                        "the Issuer is {}, and the metadata has no such IdP{near}",
                        quote(&issuer)
                    ),
                );
            }
            (Ok(None), None, None) => {}
        }
    }

    /// Each AudienceRestriction must hold, and one Audience in each suffices (Core 2.5.1.4).
    fn judge_audience(&mut self, assertion: &Assertion) {
        let restrictions = &assertion.audience_restrictions;
        let lists = |restriction: &[String], wanted: &str| {
            restriction.iter().any(|it| it.trim() == wanted.trim())
        };
        let Some(ours) = self.inspector.policy.as_ref().map(entity_url) else {
            let mut common: Vec<&str> = assertion.audiences().map(str::trim).collect();
            for restriction in restrictions {
                let listed: std::collections::HashSet<&str> =
                    restriction.iter().map(|it| it.trim()).collect();
                common.retain(|audience| listed.contains(audience));
                if common.is_empty() && restrictions.len() > 1 {
                    return self.breaks(
                        Rule::Audience,
                        "no Audience is in every AudienceRestriction, so no SP may take it",
                    );
                }
            }
            return;
        };
        if restrictions.is_empty() {
            self.breaks(
                Rule::Audience,
                format!("there is no Audience, but {} is {}", ours.source, quote(ours.value)),
            );
        }
        for restriction in restrictions.iter().filter(|restriction| !lists(restriction, ours.value))
        {
            let listed =
                restriction.iter().take(5).map(|it| quote(it) + &near_miss(it, ours.value));
            let which = if restrictions.len() > 1 {
                "in one of the restrictions, which must all hold, "
            } else {
                ""
            };
            let problem = format!(
                "{which}the Audience is {}, but {} is {}",
                join(listed, "or"),
                ours.source,
                quote(ours.value)
            );
            self.breaks(Rule::Audience, problem);
        }
    }

    fn judge_bearer(&mut self, bearer: &Bearer) {
        if let Some(Expected { source, value }) = self.acs_url() {
            let problem = match bearer.recipient.as_deref() {
                Some(recipient) => difference("Recipient", recipient, Expected { source, value }),
                None => Some(format!("there is no Recipient, but {source} is {}", quote(value))),
            };
            problem.into_iter().for_each(|problem| self.breaks(Rule::Recipient, problem));
        }
        if self.kind != Kind::Response {
            return;
        }
        match (bearer.in_response_to.as_deref(), self.report.in_response_to.clone()) {
            (Some(inner), Some(outer)) => {
                let outer = Expected { source: "the Response's", value: &outer };
                self.expect(
                    Rule::InResponseTo,
                    "assertion's InResponseTo",
                    Some(inner),
                    Some(outer),
                );
            }
            (None, Some(id)) => self.breaks(
                Rule::HalfAnswer,
                format!(
                    "the Response answers {}, but its bearer confirmation has no InResponseTo",
                    quote(&id)
                ),
            ),
            (Some(id), None) => self.breaks(
                Rule::HalfAnswer,
                format!(
                    "the bearer confirmation answers {}, but the Response has no InResponseTo",
                    quote(id)
                ),
            ),
            (None, None) => {}
        }
    }

    fn acs_url(&self) -> Option<Expected<'_>> {
        match &self.inspector.policy {
            Some(policy) => {
                Some(Expected { source: "the policy's acsUrl", value: &policy.acs_url })
            }
            None => Some(Expected {
                source: "the Destination",
                value: self.report.destination.as_deref()?,
            }),
        }
    }

    fn expect(
        &mut self,
        rule: Rule,
        name: &str,
        found: Option<&str>,
        expected: Option<Expected<'_>>,
    ) {
        if let Some(problem) =
            found.zip(expected).and_then(|(found, ours)| difference(name, found, ours))
        {
            self.breaks(rule, problem);
        }
    }
}

fn entity_url(policy: &crate::Policy) -> Expected<'_> {
    Expected { source: "the policy's entityUrl", value: &policy.entity_url }
}

fn difference(name: &str, found: &str, Expected { source, value }: Expected<'_>) -> Option<String> {
    let near = near_miss(found, value);
    (found != value)
        .then(|| format!("the {name} is {}, but {source} is {}{near}", quote(found), quote(value)))
}
