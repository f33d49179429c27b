//! What was not checked for lack of an option, and the options that found nothing to act on.

use super::inspection::Inspection;
use super::report::Unchecked;
use super::{Inspector, Report};
use crate::finding::{Code, Finding};
use crate::saml::message::Kind;

impl Inspection<'_> {
    pub(super) fn list_unchecked(&mut self) {
        let inspector = self.inspector;
        let report = &self.report;
        let is_login = matches!(self.kind, Kind::Response | Kind::Assertion);
        let has_keys_of_sender = !inspector.certificates.is_empty()
            || (!inspector.metadata.is_empty() && !self.goes_to_idp());
        let is_sealed =
            inspector.sp_key.is_none() && report.encryption.iter().any(|it| !it.decrypted);
        let has_window =
            report.not_before.is_some() || report.not_on_or_after.is_some() || is_sealed;

        let mut gaps = Vec::new();
        let mut needs = |option, what| gaps.push(Unchecked { what, option: Some(option) });
        if !has_keys_of_sender && report.signatures.iter().any(|signature| !signature.trusted) {
            needs("--cert or --idp-metadata", "who signed it");
        }
        if is_sealed {
            needs("--sp-key", "what is encrypted");
        }
        if self.policy.is_none() {
            match self.kind {
                Kind::Metadata => {}
                _ if is_login => needs("--policy", "that it is addressed to your SP"),
                _ => needs("--policy", "that it fits the Salesforce app"),
            }
        }
        if is_login && self.user.is_none() {
            let option = if inspector.users.is_some() { "--select" } else { "--policy and --user" };
            needs(option, "that its values are the user's");
        }
        if has_window && inspector.judge_at.is_none() {
            needs("--now", "that it was valid when it arrived");
        }
        if report.has_assertion {
            let what = "that the SP is waiting for it, and has not had it before";
            gaps.push(Unchecked { what, option: None });
        }
        self.report.not_checked = gaps;
    }
}

impl Inspector {
    /// A warning if a comparison that was asked for was not made, and a note for a key that was
    /// not needed. `has_endpoint` says whether the input shows where a message was sent.
    pub(super) fn unused_options(&self, reports: &[Report], has_endpoint: bool) -> Vec<Finding> {
        let any_is = |kind: Kind| reports.iter().any(|report| report.kind == kind.name());
        let all_are = |kind: Kind| reports.iter().all(|report| report.kind == kind.name());
        let names_a_user =
            [Kind::Response, Kind::Assertion, Kind::LogoutRequest].into_iter().any(any_is);
        let is_no_message = all_are(Kind::Metadata) || reports[0].kind == Report::CERTIFICATE;
        let has_metadata = !self.metadata.is_empty();
        let warning = |problem: &str| Finding::warning(Code::NoEffect, problem);
        let note = |problem: &str| Finding::note(Code::NoEffect, problem);

        let mut unused = Vec::new();
        if (self.policy.is_some() || !self.apps.is_empty()) && is_no_message {
            let help = "`samlsim check POLICY --sp-metadata FILE` compares the two";
            unused.push(warning("--policy has no effect on metadata or a certificate").help(help));
        }
        if (self.user.is_some() || self.users.is_some()) && !names_a_user {
            unused.push(warning("--user has no effect: no message is about a user"));
        }
        if self.entity_id.is_some() && !has_metadata && !any_is(Kind::Metadata) {
            unused.push(warning("--entity-id has no effect without metadata"));
        }
        if self.sp_key.is_some() && reports.iter().all(|it| it.encryption.is_empty()) {
            unused.push(note("--sp-key has no effect: nothing is encrypted"));
        }
        if !self.certificates.is_empty() && reports.iter().all(|it| it.signatures.is_empty()) {
            unused.push(note("--cert has no effect: nothing is signed"));
        }
        if has_metadata && all_are(Kind::AuthnRequest) && !has_endpoint {
            unused.push(note("--idp-metadata has no effect: a request is from the SP"));
        }
        unused
    }
}
