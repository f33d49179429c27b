//! Whom a message is from and for: against the policy and the metadata, or else against itself.

use std::collections::HashSet;

use crate::finding::{Code, Finding};
use crate::idp::{self, Arrival, Body, Request};
use crate::inspect::findings::Findings;
use crate::inspect::message::Message;
use crate::inspect::rules::Rule;
use crate::salesforce::Policy;
use crate::saml::message::{Assertion, Bearer, Kind};
use crate::saml::metadata::{Provider, Role};
use crate::sentence::{Filling, Sentence, quoted, sentence};
use crate::text::near_miss;
use crate::time;

const MOST_AUDIENCES_LISTED: usize = 5;

/// A value that another should equal, and where it comes from.
#[derive(Clone, Copy)]
struct Expected<'a> {
    source: &'a str,
    value: &'a str,
}

/// Any one bearer confirmation suffices (Profiles 4.1.4.3), so the one with the fewest faults
/// is the one to show and to judge.
pub fn put_best_bearer_first(message: &Message<'_>, assertion: &mut Assertion) {
    let acs_url = expected_acs_url(message).map(|expected| expected.value);
    let now = message.inspector.now();
    let faults = |bearer: &Bearer| {
        let recipient = bearer.recipient.as_deref();
        let is_for_us = recipient.is_some() && (acs_url.is_none() || recipient == acs_url);
        let checks = [
            is_for_us,
            time::if_readable(&bearer.not_on_or_after).is_some_and(|end| now < end),
            time::if_readable(&bearer.not_before).is_none_or(|start| start <= now),
            bearer.in_response_to == message.report.in_response_to,
        ];
        let serious = checks.into_iter().filter(|holds| !holds).count();
        (serious, bearer.not_before.is_some())
    };
    assertion.bearers.sort_by_cached_key(faults);
}

pub fn judge_addressing(
    message: &Message<'_>,
    findings: &mut Findings,
    assertion: Option<&Assertion>,
) {
    let policy = message.policy;
    let destination = message.report.destination.clone();
    let ours = match message.kind {
        Kind::Response | Kind::Assertion => policy.map(acs_url),
        Kind::LogoutRequest | Kind::LogoutResponse if !message.goes_to_idp() => {
            match policy.map(idp::logout_url) {
                Some(Ok(value)) => Some(Expected { source: "the policy's logout URL", value }),
                Some(Err(no_single_logout)) => {
                    findings.add_all(no_single_logout.into_findings());
                    None
                }
                None => None,
            }
        }
        _ => return,
    };
    expect(findings, Rule::Destination, "Destination", destination.as_deref(), ours);
    judge_issuer(message, findings);
    let Some(assertion) = assertion else { return };
    let outer = message.report.outer_issuer.clone();
    let outer = outer.as_deref().map(|value| Expected { source: "the Response's", value });
    expect(findings, Rule::Issuer, "assertion's Issuer", assertion.header.issuer.as_deref(), outer);
    judge_audience(message, findings, assertion);
    if let Some(bearer) = assertion.bearers.first() {
        judge_bearer(message, findings, bearer);
    }
    let qualifier = assertion.name_id.as_ref().and_then(|name_id| name_id.sp_qualifier.as_deref());
    expect(
        findings,
        Rule::NameQualifier,
        "NameID's SPNameQualifier",
        qualifier,
        policy.map(entity_url),
    );
}

/// Whether Salesforce would take an SP's message, under the policy.
pub fn judge_request(message: &Message<'_>, findings: &mut Findings) {
    if !message.goes_to_idp() {
        return;
    }
    let request = Request::read(Ok(message.envelope.clone()));
    let found = match (message.policy, request) {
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
        (None, Ok(request)) if message.is_for_salesforce() => request.unmet_demands(),
        (None, _) => Vec::new(),
    };
    // The rules on form have said the same of an ID or a Version, with its section. A
    // signature that cannot be checked has had its warning too.
    let is_said = |it: &Finding| it.is(Code::OddRequest) || it.is(Code::Unverified);
    findings.add_all(found.into_iter().filter(|finding| !is_said(finding)));
}

fn judge_issuer(message: &Message<'_>, findings: &mut Findings) {
    let inspector = message.inspector;
    let Some(issuer) = &message.report.issuer else { return };
    let issuer = issuer.trim().to_owned();
    let of_policy = message.policy.and_then(|policy| policy.issuer.as_deref());
    let ours = match (of_policy, inspector.org.my_domain.as_deref()) {
        (Some(value), _) => Some(Expected { source: "the policy's issuer", value }),
        (None, Some(value)) => Some(Expected { source: "the My Domain", value }),
        (None, None) => None,
    };
    expect(findings, Rule::Issuer, "Issuer", Some(&issuer), ours);
    match message.keyring.idp(&issuer) {
        Ok(Some(idp)) => judge_metadata(message, findings, &idp),
        Ok(None) => judge_unknown_issuer(message, findings, &issuer),
        Err(unreadable) => findings.add_all(unreadable.into_findings()),
    }
}

fn judge_metadata(message: &Message<'_>, findings: &mut Findings, idp: &Provider) {
    if let Some(cause) = idp.damaged_certificate {
        let problem = sentence!("a certificate in the IdP's metadata {}", cause);
        let help = "download the metadata again";
        findings.add(Finding::warning(Code::BadCertificate, problem).fix(help));
    }
    findings.add_all(message.inspector.metadata_expiry(idp));
}

fn judge_unknown_issuer(message: &Message<'_>, findings: &mut Findings, issuer: &str) {
    let inspector = message.inspector;
    if let Some(value) = inspector.only_idp() {
        let expected = Expected { source: "the metadata's entityID", value };
        expect(findings, Rule::Issuer, "Issuer", Some(issuer), Some(expected));
    } else if let Some(metadata) = inspector.metadata.first() {
        let near = message.keyring.idps.nearest(metadata, Role::Idp, issuer);
        let issuer = quoted(issuer);
        let problem =
            sentence!("the Issuer is {}, and the metadata has no such IdP{}", issuer, near);
        findings.breaks(Rule::Issuer, problem);
    }
}

/// Each AudienceRestriction must hold, and one Audience in each suffices (Core 2.5.1.4).
fn judge_audience(message: &Message<'_>, findings: &mut Findings, assertion: &Assertion) {
    let restrictions = &assertion.audience_restrictions;
    let Some(ours) = message.policy.map(entity_url) else {
        if restrictions.len() > 1 && !share_an_audience(assertion) {
            let problem = "no Audience is in every AudienceRestriction, so no SP may take it";
            findings.breaks(Rule::Audience, problem);
        }
        return;
    };
    if restrictions.is_empty() {
        findings.breaks(Rule::Audience, sentence!("there is no Audience, but {}", ours));
    }
    for restriction in restrictions {
        if restriction.iter().any(|audience| audience.trim() == ours.value.trim()) {
            continue;
        }
        let shown = |audience: &String| {
            sentence!("{}{}", quoted(audience), near_miss(audience, ours.value))
        };
        let listed =
            Sentence::list(restriction.iter().take(MOST_AUDIENCES_LISTED).map(shown), "or");
        let mut problem = sentence!("the Audience is {}, but {}", listed, ours);
        if restrictions.len() > 1 {
            problem = sentence!("in one of the restrictions, which must all hold, {}", problem);
        }
        findings.breaks(Rule::Audience, problem);
    }
}

fn judge_bearer(message: &Message<'_>, findings: &mut Findings, bearer: &Bearer) {
    let problem = expected_acs_url(message).and_then(|ours| match &bearer.recipient {
        Some(recipient) => difference("Recipient", recipient, ours),
        None => Some(sentence!("there is no Recipient, but {}", ours)),
    });
    if let Some(problem) = problem {
        findings.breaks(Rule::Recipient, problem);
    }
    if message.kind != Kind::Response {
        return;
    }
    let half_answer = match (&bearer.in_response_to, message.report.in_response_to.clone()) {
        (None, None) => return,
        (Some(inner), Some(outer)) => {
            let outer = Expected { source: "the Response's", value: &outer };
            let name = "assertion's InResponseTo";
            return expect(findings, Rule::InResponseTo, name, Some(inner), Some(outer));
        }
        (None, Some(id)) => sentence!(
            "the Response answers {}, but its bearer confirmation has no InResponseTo",
            quoted(&id)
        ),
        (Some(id), None) => sentence!(
            "the bearer confirmation answers {}, but the Response has no InResponseTo",
            quoted(id)
        ),
    };
    findings.breaks(Rule::HalfAnswer, half_answer);
}

fn expected_acs_url<'a>(message: &Message<'a>) -> Option<Expected<'a>> {
    if let Some(policy) = message.policy {
        return Some(acs_url(policy));
    }
    let value = message.report.destination.as_deref()?;
    Some(Expected { source: "the Destination", value })
}

fn expect(
    findings: &mut Findings,
    rule: Rule,
    name: &str,
    found: Option<&str>,
    expected: Option<Expected<'_>>,
) {
    if let (Some(found), Some(expected)) = (found, expected)
        && let Some(problem) = difference(name, found, expected)
    {
        findings.breaks(rule, problem);
    }
}

impl Filling for Expected<'_> {
    fn add_to(&self, sentence: &mut Sentence) {
        sentence.push(sentence!("{} is {}", self.source, quoted(self.value)));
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

fn difference(name: &str, found: &str, expected: Expected<'_>) -> Option<Sentence> {
    if found == expected.value {
        return None;
    }
    let near = near_miss(found, expected.value);
    Some(sentence!("the {} is {}, but {}{}", name, quoted(found), expected, near))
}
