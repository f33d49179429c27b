//! What was not checked for lack of an option, and the options that found nothing to act on.

use super::inspector::Inspector;
use super::message::Message;
use super::report::{Report, Unchecked};
use super::step::Outcome;
use super::vendor;
use crate::finding::{Code, Finding, Input, Severity};
use crate::saml::message::Kind;
use crate::sentence::{Part, sentence};

pub fn gaps(message: &Message<'_>) -> Vec<Unchecked> {
    let inspector = message.inspector;
    let report = message.report;
    let is_login = matches!(message.kind, Kind::Response | Kind::Assertion);
    let has_keys_of_sender = !inspector.certificates.is_empty()
        || (!inspector.metadata.is_empty() && !message.goes_to_idp());
    let is_sealed = inspector.sp_key.is_none() && report.encryption.iter().any(|it| !it.decrypted);
    let has_window = report.not_before.is_some() || report.not_on_or_after.is_some() || is_sealed;

    let mut gaps = Vec::new();
    let mut needs = |input, what| gaps.push(Unchecked::for_lack_of(input, what));
    if !has_keys_of_sender && report.signatures.iter().any(|signature| !signature.trusted) {
        needs(Input::Trust, "who signed it");
    }
    if is_sealed {
        needs(Input::SpKey, "what is encrypted");
    }
    if message.policy.is_none() {
        match message.kind {
            Kind::Metadata => {}
            _ if is_login => needs(Input::Policy, "that it is addressed to your SP"),
            _ => needs(Input::Policy, "that it fits the Salesforce app"),
        }
    }
    if is_login && message.user.is_none() {
        let input = if inspector.users.is_some() { Input::Selection } else { Input::PolicyAndUser };
        needs(input, "that its values are the user's");
    }
    if has_window && inspector.judge_at.is_none() {
        needs(Input::Time, "that it was valid when it arrived");
    }
    if report.has_assertion {
        let what = "that the SP is waiting for it, and has not had it before";
        gaps.push(Unchecked::always(what));
        if vendor::of(inspector, report).is_some() {
            gaps.push(Unchecked::always(
                "that the vendor takes it, since only its documentation was read",
            ));
        }
    }
    gaps
}

/// A warning if a comparison that was asked for was not made, and a note for a key that was
/// not needed. `has_endpoint` says whether the input shows where a message was sent.
pub fn unused_options(
    inspector: &Inspector,
    reports: &[Report],
    has_endpoint: bool,
) -> Vec<Finding> {
    let any_is = |kind: Kind| reports.iter().any(|report| report.is(kind));
    let all_are = |kind: Kind| reports.iter().all(|report| report.is(kind));
    let names_a_user =
        [Kind::Response, Kind::Assertion, Kind::LogoutRequest].into_iter().any(any_is);
    let is_no_message = all_are(Kind::Metadata) || reports[0].kind == Report::CERTIFICATE;
    let has_metadata = !inspector.metadata.is_empty();
    let in_vain = |severity, input: Input, why: &str| {
        let problem = sentence!("{} has no effect{}", Part::Input(input), why);
        Finding::of(severity, Code::NoEffect, problem).about(input)
    };
    let warning = |input, why| in_vain(Severity::Warning, input, why);
    let note = |input, why| in_vain(Severity::Note, input, why);

    let mut unused = Vec::new();
    if (inspector.policy.is_some() || !inspector.apps.is_empty()) && is_no_message {
        let help = "`samlsim check` compares a policy with metadata";
        unused.push(warning(Input::Policy, " on metadata or a certificate").fix(help));
    }
    let stops_at_idp =
        reports.iter().any(|it| it.goes_to_idp && it.outcome() == Some(Outcome::Failed));
    if inspector.user.is_some() && !names_a_user && !stops_at_idp {
        unused.push(warning(Input::User, ": no message is about a user"));
    }
    if inspector.like.is_some() && !any_is(Kind::Response) && !any_is(Kind::Assertion) {
        unused.push(warning(Input::Like, ": no message is a response"));
    }
    if inspector.entity_id.is_some() && !has_metadata && !any_is(Kind::Metadata) {
        unused.push(warning(Input::EntityId, " without metadata"));
    }
    if inspector.sp_key.is_some()
        && inspector.like.is_none()
        && reports.iter().all(|it| it.encryption.is_empty())
    {
        unused.push(note(Input::SpKey, ": nothing is encrypted"));
    }
    if !inspector.certificates.is_empty() && reports.iter().all(|it| it.signatures.is_empty()) {
        unused.push(note(Input::Certificate, ": nothing is signed"));
    }
    if has_metadata && all_are(Kind::AuthnRequest) && !has_endpoint {
        unused.push(note(Input::IdpMetadata, ": a request is from the SP"));
    }
    unused
}
