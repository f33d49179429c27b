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
        let has_policy = inspector.policy.is_some();
        let lacks_policy = !has_policy && self.kind != Kind::Metadata;
        let is_unproven = report.signatures.iter().any(|signature| !signature.trusted);
        let names_keys = !inspector.certificates.is_empty()
            || !inspector.metadata.is_empty() && !self.goes_to_idp();
        let is_sealed =
            inspector.sp_key.is_none() && report.encryption.iter().any(|it| !it.decrypted);
        let has_window =
            report.not_before.is_some() || report.not_on_or_after.is_some() || is_sealed;
        let gaps = [
            (is_unproven && !names_keys, "who signed it", Some("--cert or --idp-metadata")),
            (is_sealed, "what is encrypted", Some("--sp-key")),
            (lacks_policy && is_login, "that it is addressed to your SP", Some("--policy")),
            (lacks_policy && !is_login, "that it fits the Salesforce app", Some("--policy")),
            (
                is_login && inspector.user.is_none(),
                "that its values are the user's",
                Some("--policy and --user"),
            ),
            (
                has_window && inspector.judge_at.is_none(),
                "that it was valid when it arrived",
                Some("--now"),
            ),
            (
                is_login && report.has_assertion,
                "that the SP is waiting for it, and has not had it before",
                None,
            ),
        ];
        let open = gaps.into_iter().filter(|(is_open, ..)| *is_open);
        self.report.not_checked =
            open.map(|(_, what, option)| Unchecked { what, option }).collect();
    }
}

impl Inspector {
    /// A warning if a comparison that was asked for was not made, and a note for a key that was
    /// not needed.
    pub(super) fn unused_options(&self, reports: &[Report]) -> Vec<Finding> {
        let any = |holds: &dyn Fn(&Report) -> bool| reports.iter().any(holds);
        let is_any =
            |kinds: &[Kind]| any(&|report| kinds.iter().any(|kind| kind.name() == report.kind));
        let only_metadata = !any(&|report| report.kind != Kind::Metadata.name());
        let names_a_user = is_any(&[Kind::Response, Kind::Assertion, Kind::LogoutRequest]);
        let only_requests = !any(&|report| report.kind != Kind::AuthnRequest.name());
        let has_aggregate = !self.metadata.is_empty() || is_any(&[Kind::Metadata]);
        let warning = |problem: &str| Finding::warning(Code::NoEffect, problem);
        let note = |problem: &str| Finding::note(Code::NoEffect, problem);
        let unused = [
            (self.policy.is_some() && only_metadata).then(|| {
                warning("--policy has no effect on metadata")
                    .help("`samlsim check POLICY --sp-metadata FILE` compares the two")
            }),
            (self.user.is_some() && !names_a_user)
                .then(|| warning("--user has no effect: no message is about a user")),
            (self.entity_id.is_some() && !has_aggregate)
                .then(|| warning("--entity-id has no effect without metadata")),
            (self.sp_key.is_some() && !any(&|report| !report.encryption.is_empty()))
                .then(|| note("--sp-key has no effect: nothing is encrypted")),
            (!self.certificates.is_empty() && !any(&|report| !report.signatures.is_empty()))
                .then(|| note("--cert has no effect: nothing is signed")),
            (!self.metadata.is_empty() && only_requests)
                .then(|| note("--idp-metadata has no effect: a request is from the SP")),
        ];
        unused.into_iter().flatten().collect()
    }
}
