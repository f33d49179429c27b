//! Naming the cause when a signature is bad, or proves less than it seems to.

use super::evidence::{Damage, Evidence, Signer};
use super::trust::Trust;
use crate::finding::{Code, Finding, Input};
use crate::keys::{Certificate, KeyMatch};
use crate::sentence::{quoted, sentence};
use crate::text::join;

const CAPTURE_AGAIN: &str = "capture it again, as the base64 that the browser sent";

/// `subject` is what the messages call the signature.
pub fn findings(evidence: &Evidence, subject: &str, trust: &Trust) -> Vec<Finding> {
    let mut findings = Vec::new();
    findings.extend(match evidence.damage {
        Some(damage) => Some(harmless_damage(damage, subject)),
        None => changed_content(evidence, subject),
    });
    findings.extend(doubtful_origin(evidence, subject, trust));
    if let Some(cause) = evidence.unreadable_certificate {
        let problem = sentence!("the certificate in {} {}", subject, cause);
        let help = "some service providers read it, and then refuse the message";
        findings.push(Finding::warning(Code::BadCertificate, problem).fix(help));
    }
    findings
}

fn harmless_damage(damage: Damage, subject: &str) -> Finding {
    let mut pretty_printed = sentence!(
        "the message was pretty-printed, so {} cannot verify: white space is signed too",
        subject
    );
    match damage {
        Damage::LikelyIndented => {}
        Damage::Indented => pretty_printed.push("; without the indentation its digest matches"),
        Damage::EncodedAnew => {
            let cause = "the query was encoded anew after signing; spelt as before, it verifies";
            return despite_the_right_key(subject, cause)
                .fix("have the sender, and any proxy, pass the signed query on byte for byte");
        }
    }
    Finding::error(Code::PrettyPrinted, pretty_printed).fix(CAPTURE_AGAIN)
}

fn changed_content(evidence: &Evidence, subject: &str) -> Option<Finding> {
    if evidence.digest_matches == Some(false) {
        let problem = sentence!(
            "the digest in {} does not match: the element was changed after it was signed",
            subject
        );
        return Some(Finding::error(Code::DigestMismatch, problem).fix(CAPTURE_AGAIN));
    }
    if evidence.fit() != Some(KeyMatch::ContentChanged) {
        return None;
    }
    let is_in_query = evidence.digest_matches.is_none();
    Some(if is_in_query {
        despite_the_right_key(subject, "the query was changed or encoded anew after signing")
            .fix("capture it again, as the URL that the browser was sent to")
    } else {
        despite_the_right_key(subject, "its SignedInfo was changed after signing")
            .fix(CAPTURE_AGAIN)
    })
}

fn despite_the_right_key(subject: &str, cause: &str) -> Finding {
    let problem = sentence!("{} does not verify: the key is right, but {}", subject, cause);
    Finding::error(Code::BadSignature, problem)
}

fn doubtful_origin(evidence: &Evidence, subject: &str, trust: &Trust) -> Option<Finding> {
    let signer = evidence.signer.as_ref();
    match signer {
        Some(Signer { fit: KeyMatch::OtherKey, is_trusted: false, certificate }) => {
            let problem =
                sentence!("{} does not verify with its own certificate {}", subject, certificate);
            let help = "its SignatureValue or SignedInfo is damaged, or the sender's key and \
                        certificate do not belong together";
            return Some(Finding::error(Code::BadSignature, problem).fix(help));
        }
        Some(signer) if signer.is_trusted && signer.fit != KeyMatch::OtherKey => return None,
        _ => {}
    }
    let Some(severity) = trust.other_key else { return Some(no_trust_named(evidence, subject)) };
    let trusted = join(trust.certificates().map(Certificate::to_string), "or");
    let (problem, help) = match signer {
        Some(signer) if signer.was_tried_in_vain() => (
            sentence!(
                "{} was made by another key than that of the trusted certificate {}",
                subject,
                trusted
            ),
            "check that it is the sender's current certificate",
        ),
        Some(Signer { certificate, .. }) if !trusted.is_empty() => (
            sentence!(
                "the message is signed by another certificate, {}, than the trusted \
                 {}",
                certificate,
                trusted
            ),
            "if the sender's certificate was replaced, its new metadata is needed",
        ),
        _ => {
            let issuer = trust.entity.as_deref().map_or("a message with no Issuer".into(), quoted);
            (
                sentence!("no key is trusted for {}, so {} proves nothing", issuer, subject),
                "a key is trusted only for its own entity; for a message from the SP, give \
                 the policy",
            )
        }
    };
    Some(Finding::of(severity, Code::UntrustedCertificate, problem).fix(help))
}

fn no_trust_named(evidence: &Evidence, subject: &str) -> Finding {
    if evidence.signer.is_some() {
        let problem = "checked only against the message's own certificate, which proves no origin: \
                       anyone can sign with a certificate of their own";
        let help = "name whom to trust: a certificate, or an IdP's metadata";
        return Finding::warning(Code::EmbeddedCertificate, problem).fix(help).about(Input::Trust);
    }
    let own = match evidence.unreadable_certificate {
        Some(_) => "its certificate is damaged",
        None => "it names no certificate",
    };
    let problem = sentence!("{} is not checked: {}, and none was given", subject, own);
    Finding::warning(Code::Unverified, problem)
        .fix("give the sender's certificate")
        .about(Input::Certificate)
}
