//! Whom a message is from and for: against the policy and the metadata, or else against itself.

use std::collections::HashSet;
use std::fmt;

use super::inspection::{Inspection, Sender};
use super::rules::Rule;
use crate::finding::{Code, Finding};
use crate::idp::{self, Arrival, Body, Request};
use crate::salesforce::Policy;
use crate::saml::message::{Assertion, Bearer, Kind};
use crate::saml::metadata::{Provider, Role};
use crate::text::{join, near_miss, quote};
use crate::time;

const MOST_AUDIENCES_LISTED: usize = 5;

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
        let faults = |bearer: &Bearer| {
            let recipient = bearer.recipient.as_deref();
            let is_for_us = recipient.is_some() && (acs_url.is_none() || recipient == acs_url);
            let checks = [
                is_for_us,
                time::if_readable(&bearer.not_on_or_after).is_some_and(|end| now < end),
                time::if_readable(&bearer.not_before).is_none_or(|start| start <= now),
                bearer.in_response_to == self.report.in_response_to,
            ];
            let serious = checks.into_iter().filter(|holds| !holds).count();
            (serious, bearer.not_before.is_some())
        };
        assertion.bearers.sort_by_cached_key(faults);
    }

    pub(super) fn judge_addressing(&mut self, assertion: Option<&Assertion>) {
        let policy = self.policy;
        let destination = self.report.destination.clone();
        let ours = match self.kind {
            Kind::Response | Kind::Assertion => policy.map(acs_url),
            Kind::LogoutRequest | Kind::LogoutResponse if !self.goes_to_idp() => {
                match policy.map(idp::logout_url) {
                    Some(Ok(value)) => Some(Expected { source: "the policy's logout URL", value }),
                    Some(Err(no_single_logout)) => {
                        self.add_all(no_single_logout.into_findings());
                        None
                    }
                    None => None,
                }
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
        let findings = match (self.policy, request) {
            (Some(policy), Ok(request)) => {
                let policies = std::slice::from_ref(policy);
                let accepted = match request.body {
                    Body::Login(_) => request.accept_login(policies, Arrival::Offline),
                    _ => request.accept_logout_message(policies, Arrival::Offline),
                };
                match accepted {
                    Ok((_, warnings)) => warnings,
                    Err(refusal) => refusal.into_findings(),
                }
            }
            (Some(_), Err(unreadable)) => unreadable.into_findings(),
            (None, Ok(request)) if self.is_for_salesforce() => request.unmet_demands(),
            (None, _) => Vec::new(),
        };
        // The rules on form have said the same of an ID or a Version, with its section. A
        // signature that cannot be checked has had its warning too.
        let is_said = |it: &Finding| it.is(Code::OddRequest) || it.is(Code::Unverified);
        self.add_all(findings.into_iter().filter(|finding| !is_said(finding)));
    }

    pub(super) fn goes_to_idp(&self) -> bool {
        let is_logout = matches!(self.kind, Kind::LogoutRequest | Kind::LogoutResponse);
        self.sender == Sender::Sp || (is_logout && self.is_for_salesforce())
    }

    fn judge_issuer(&mut self) {
        let inspector = self.inspector;
        let Some(issuer) = &self.report.issuer else { return };
        let issuer = issuer.trim().to_owned();
        let of_policy = self.policy.and_then(|policy| policy.issuer.as_deref());
        let ours = match (of_policy, inspector.org.my_domain.as_deref()) {
            (Some(value), _) => Some(Expected { source: "the policy's issuer", value }),
            (None, Some(value)) => Some(Expected { source: "the My Domain", value }),
            (None, None) => None,
        };
        self.expect(Rule::Issuer, "Issuer", Some(&issuer), ours);
        match self.idp(&issuer) {
            Ok(Some(idp)) => self.judge_metadata(&idp),
            Ok(None) => self.judge_unknown_issuer(&issuer),
            Err(unreadable) => self.add_all(unreadable.into_findings()),
        }
    }

    fn judge_metadata(&mut self, idp: &Provider) {
        if let Some(cause) = idp.damaged_certificate {
            let problem = format!("a certificate in the IdP's metadata {cause}");
            let help = "download the metadata again";
            self.add(Finding::warning(Code::BadCertificate, problem).help(help));
        }
        self.add_all(self.inspector.metadata_expiry(idp));
    }

    fn judge_unknown_issuer(&mut self, issuer: &str) {
        let inspector = self.inspector;
        if let Some(value) = inspector.only_idp() {
            let expected = Expected { source: "the metadata's entityID", value };
            self.expect(Rule::Issuer, "Issuer", Some(issuer), Some(expected));
        } else if let Some(metadata) = inspector.metadata.first() {
            let near = self.idps.nearest(metadata, Role::Idp, issuer);
            let issuer = quote(issuer);
            let problem = format!("the Issuer is {issuer}, and the metadata has no such IdP{near}");
            self.breaks(Rule::Issuer, problem);
        }
    }

    /// Each AudienceRestriction must hold, and one Audience in each suffices (Core 2.5.1.4).
    fn judge_audience(&mut self, assertion: &Assertion) {
        let restrictions = &assertion.audience_restrictions;
        let Some(ours) = self.policy.map(entity_url) else {
            if restrictions.len() > 1 && !share_an_audience(assertion) {
                let problem = "no Audience is in every AudienceRestriction, so no SP may take it";
                self.breaks(Rule::Audience, problem);
            }
            return;
        };
        if restrictions.is_empty() {
            self.breaks(Rule::Audience, format!("there is no Audience, but {ours}"));
        }
        for restriction in restrictions {
            if restriction.iter().any(|audience| audience.trim() == ours.value.trim()) {
                continue;
            }
            let shown = |audience: &String| quote(audience) + &near_miss(audience, ours.value);
            let listed = join(restriction.iter().take(MOST_AUDIENCES_LISTED).map(shown), "or");
            let mut problem = format!("the Audience is {listed}, but {ours}");
            if restrictions.len() > 1 {
                problem.insert_str(0, "in one of the restrictions, which must all hold, ");
            }
            self.breaks(Rule::Audience, problem);
        }
    }

    fn judge_bearer(&mut self, bearer: &Bearer) {
        let problem = self.acs_url().and_then(|ours| match &bearer.recipient {
            Some(recipient) => difference("Recipient", recipient, ours),
            None => Some(format!("there is no Recipient, but {ours}")),
        });
        if let Some(problem) = problem {
            self.breaks(Rule::Recipient, problem);
        }
        if self.kind != Kind::Response {
            return;
        }
        let half_answer = match (&bearer.in_response_to, self.report.in_response_to.clone()) {
            (None, None) => return,
            (Some(inner), Some(outer)) => {
                let outer = Expected { source: "the Response's", value: &outer };
                let name = "assertion's InResponseTo";
                return self.expect(Rule::InResponseTo, name, Some(inner), Some(outer));
            }
            (None, Some(id)) => format!(
                "the Response answers {}, but its bearer confirmation has no InResponseTo",
                quote(&id)
            ),
            (Some(id), None) => format!(
                "the bearer confirmation answers {}, but the Response has no InResponseTo",
                quote(id)
            ),
        };
        self.breaks(Rule::HalfAnswer, half_answer);
    }

    fn acs_url(&self) -> Option<Expected<'_>> {
        if let Some(policy) = self.policy {
            return Some(acs_url(policy));
        }
        let value = self.report.destination.as_deref()?;
        Some(Expected { source: "the Destination", value })
    }

    fn expect(
        &mut self,
        rule: Rule,
        name: &str,
        found: Option<&str>,
        expected: Option<Expected<'_>>,
    ) {
        if let (Some(found), Some(expected)) = (found, expected)
            && let Some(problem) = difference(name, found, expected)
        {
            self.breaks(rule, problem);
        }
    }
}

impl fmt::Display for Expected<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} is {}", self.source, quote(self.value))
    }
}

fn acs_url(policy: &Policy) -> Expected<'_> {
    Expected { source: "the policy's acsUrl", value: &policy.acs_url }
}

fn entity_url(policy: &Policy) -> Expected<'_> {
    Expected { source: "the policy's entityUrl", value: &policy.entity_url }
}

fn share_an_audience(assertion: &Assertion) -> bool {
    let mut common: HashSet<&str> = assertion.audiences().map(str::trim).collect();
    for restriction in &assertion.audience_restrictions {
        let listed = restriction.iter().map(|audience| audience.trim());
        common = listed.filter(|audience| common.contains(audience)).collect();
    }
    !common.is_empty()
}

fn difference(name: &str, found: &str, expected: Expected<'_>) -> Option<String> {
    if found == expected.value {
        return None;
    }
    let near = near_miss(found, expected.value);
    Some(format!("the {name} is {}, but {expected}{near}", quote(found)))
}
