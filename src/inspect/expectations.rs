//! What a message says, against what its reader would expect.

use super::Inspection;
use crate::finding::Finding;
use crate::idp::{Arrival, Body, Request};
use crate::saml::message::{Assertion, Kind};
use crate::saml::{self, short_name};
use crate::text::{join, near_miss, quote};

const AUTHN_FAILED_CAUSES: &str = "from Salesforce, the usual causes are a user with none of the \
    app's profiles or permission sets, an inactive user, and a blank Federation ID or other subject \
    field. The code is in Setup, under Identity Provider Event Log; --policy and --user test for it";

impl Inspection<'_> {
    pub(super) fn judge_status(&mut self) {
        let codes: Vec<String> =
            self.report.status.iter().chain(&self.report.status_detail).cloned().collect();
        let names = join(codes.iter().map(|code| short_name(code)), "and");
        let is_response = matches!(self.kind, Kind::Response | Kind::LogoutResponse);
        let finding = match codes.first() {
            _ if codes.iter().any(|code| code == saml::AUTHN_FAILED) => Finding::error(
                "authn-failed",
                "the IdP refused the login: the status is AuthnFailed",
            )
            .help(AUTHN_FAILED_CAUSES),
            Some(code) if code != saml::SUCCESS => {
                Finding::error("error-status", format!("the status is {names}, not Success"))
                    .help("the sender's log has the cause")
            }
            None if is_response => Finding::error("error-status", "the message has no status"),
            _ if self.kind == Kind::Response
                && !self.report.has_assertion
                && self.report.encryption.is_empty() =>
            {
                Finding::error("no-assertion", "the status is Success, but there is no assertion")
            }
            _ => return,
        };
        self.add(finding);
    }

    /// Audience, Recipient, Destination and Issuer: against the policy, or else against each other.
    pub(super) fn judge_addressing(&mut self, assertion: Option<&Assertion>) {
        if !matches!(self.kind, Kind::Response | Kind::Assertion) {
            return;
        }
        let (inspector, policy) = (self.inspector, self.inspector.policy.as_ref());
        let (issuer, destination) = (self.report.issuer.clone(), self.report.destination.clone());
        let acs_url = policy.map(|policy| ("the policy's acsUrl", policy.acs_url.as_str()));
        self.expect("destination-mismatch", "Destination", destination.as_deref(), acs_url);

        let listed = inspector.idps.iter().find(|idp| issuer.as_ref() == Some(&idp.entity_id));
        let of_policy = policy.and_then(|policy| policy.issuer.as_deref());
        let issuers = [
            of_policy.map(|issuer| ("the policy's issuer", issuer)),
            inspector
                .org
                .my_domain
                .as_deref()
                .filter(|_| of_policy.is_none())
                .map(|url| ("the My Domain", url)),
            listed
                .or(inspector.idps.first())
                .map(|idp| ("the metadata's entityID", idp.entity_id.as_str())),
        ];
        for expected in issuers {
            self.expect("issuer-mismatch", "Issuer", issuer.as_deref(), expected);
        }

        let Some(assertion) = assertion else { return };
        let outer = issuer.as_deref().map(|issuer| ("the Response's", issuer));
        self.expect(
            "issuer-mismatch",
            "assertion's Issuer",
            assertion.header.issuer.as_deref(),
            outer,
        );
        if let Some(policy) = policy {
            let listed =
                assertion.audiences.iter().find(|audience| **audience == policy.entity_url);
            let found = listed.or(assertion.audiences.first()).map(String::as_str);
            self.expect(
                "audience-mismatch",
                "Audience",
                found,
                Some(("the policy's entityUrl", &policy.entity_url)),
            );
        }
        if let Some(bearer) = &assertion.bearer {
            let expected = acs_url.or(destination.as_deref().map(|url| ("the Destination", url)));
            self.expect("recipient-mismatch", "Recipient", bearer.recipient.as_deref(), expected);
            let request = self.report.in_response_to.clone();
            let outer = request.as_deref().map(|id| ("the Response's", id));
            self.expect(
                "in-response-to-mismatch",
                "assertion's InResponseTo",
                bearer.in_response_to.as_deref(),
                outer,
            );
        }
        self.judge_completeness(assertion);
    }

    /// What SAML Profiles 4.1.4.2 wants of an assertion that logs someone in.
    fn judge_completeness(&mut self, assertion: &Assertion) {
        let bearer = assertion.bearer.as_ref();
        let parts = [
            ("a bearer SubjectConfirmation", bearer.is_some()),
            (
                "a NotOnOrAfter for its delivery",
                bearer.is_none_or(|bearer| bearer.not_on_or_after.is_some()),
            ),
            ("an Audience", !assertion.audiences.is_empty()),
            ("an AuthnStatement", assertion.has_authn_statement),
        ];
        let missing =
            join(parts.iter().filter(|(_, present)| !present).map(|(part, _)| part), "and");
        if !missing.is_empty() {
            let incomplete =
                Finding::warning("incomplete-assertion", format!("the assertion lacks {missing}"));
            self.add(incomplete.help("a service provider must not log anyone in with it"));
        }
    }

    /// Whether Salesforce would take a request, under the policy.
    pub(super) fn judge_request(&mut self) {
        let Some(policy) = &self.inspector.policy else { return };
        let Ok(request) = Request::read(Ok(self.envelope.clone())) else { return };
        let policies = std::slice::from_ref(policy);
        let judged = match request.body {
            Body::Login(_) => {
                request.accept_login(policies, Arrival::Offline).map(|(_, warnings)| warnings)
            }
            Body::Logout(_) if self.report.issuer.as_ref() == Some(&policy.entity_url) => {
                request.accept_logout(policies, Arrival::Offline).map(|_| Vec::new())
            }
            _ => return,
        };
        judged
            .unwrap_or_else(|error| error.into_findings())
            .into_iter()
            .for_each(|finding| self.add(finding));
    }

    fn expect(
        &mut self,
        code: &'static str,
        name: &str,
        found: Option<&str>,
        expected: Option<(&str, &str)>,
    ) {
        let Some((source, expected)) = expected else { return };
        let problem = match found {
            Some(found) if found != expected => {
                format!(
                    "the {name} is {}, but {source} is {}{}",
                    quote(found),
                    quote(expected),
                    near_miss(found, expected)
                )
            }
            None if matches!(name, "Audience" | "Recipient") => {
                format!("there is no {name}, but {source} is {}", quote(expected))
            }
            _ => return,
        };
        self.add(Finding::error(code, problem).help("a service provider compares these exactly"));
    }
}
