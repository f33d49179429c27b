//! Checking one signature, and naming the cause when it is bad.

use std::ops::Range;

use roxmltree::Node;

use super::Inspection;
use super::report::SignatureReport;
use crate::finding::Finding;
use crate::keys::{Certificate, KeyMatch};
use crate::saml::QuerySignature;
use crate::text::join;
use crate::xml::verify::{self, Signature, SignatureError, SignatureValue};
use crate::xml::{self, DSIG, NodeExt};

/// The certificates that a message's signatures may be made with.
pub struct Trust {
    pub certificates: Vec<Certificate>,
    /// Whether a signature by any other key is an error.
    pub required: bool,
}

/// What was learnt about one signature.
struct Evidence {
    /// The certificate that fits best, how well, and whether it is a trusted one.
    signer: Option<(KeyMatch, bool, Certificate)>,
    /// A Redirect signature has no digest of its own.
    digest_matches: Option<bool>,
    pretty_printed: bool,
    /// Taking the indentation out makes the digest match again.
    intact_unindented: bool,
}

impl Inspection<'_> {
    /// Whether the signature's parent may be shown as signed. `decrypted` are the parts of the
    /// document that were encrypted, if the signature lies in one.
    pub(super) fn verify(
        &mut self,
        node: Node<'_, '_>,
        trust: &Trust,
        decrypted: Option<&[Range<usize>]>,
    ) -> bool {
        let parent = node.parent_element().unwrap_or(node);
        let algorithm =
            node.element(DSIG, "SignedInfo").map(|info| info.algorithm(DSIG, "SignatureMethod"));
        let report = SignatureReport::new(parent.tag_name().name(), algorithm.unwrap_or_default());
        let mut evidence = examine(node, trust);
        // An assertion is often signed alone, and decrypting it into a Response adds namespaces.
        let is_sound =
            |evidence: &Result<Evidence, _>| evidence.as_ref().is_ok_and(Evidence::is_valid);
        if !is_sound(&evidence)
            && decrypted
                .is_some_and(|parts| parts.iter().any(|part| part.contains(&parent.range().start)))
        {
            let alone = xml::parse(&node.document().input_text()[parent.range()]);
            let again = alone.ok().and_then(|alone| {
                Some(examine(alone.root_element().element(DSIG, "Signature")?, trust))
            });
            let only_signature = parent.elements(DSIG, "Signature").count() == 1;
            evidence = again.filter(|again| only_signature && is_sound(again)).unwrap_or(evidence);
        }
        self.conclude(report, evidence, trust)
    }

    pub(super) fn verify_query(&mut self, signature: &QuerySignature, trust: &Trust) -> bool {
        let evidence = signature.value().map(|value| Evidence {
            signer: best_signer(&value, trust, Vec::new())
                .filter(|(fit, ..)| trust.required || *fit != KeyMatch::OtherKey),
            digest_matches: None,
            pretty_printed: false,
            intact_unindented: false,
        });
        let mut report = SignatureReport::new(self.kind.name(), &signature.algorithm);
        report.in_query = true;
        self.conclude(report, evidence, trust)
    }

    fn conclude(
        &mut self,
        mut report: SignatureReport,
        evidence: Result<Evidence, SignatureError>,
        trust: &Trust,
    ) -> bool {
        let subject = format!("the {}'s signature", report.element);
        match evidence {
            Ok(evidence) => {
                report.digest_valid = evidence.digest_matches;
                report.signature_valid =
                    evidence.signer.as_ref().map(|(fit, ..)| *fit == KeyMatch::Valid);
                report.valid = if evidence.digest_matches == Some(false) {
                    Some(false)
                } else {
                    report.signature_valid
                };
                report.trusted =
                    evidence.is_valid() && matches!(evidence.signer, Some((_, true, _)));
                evidence
                    .findings(&subject, trust)
                    .into_iter()
                    .for_each(|finding| self.add(finding));
                // A trusted certificate that did not make the signature is not the signer's.
                let signer = evidence
                    .signer
                    .filter(|(fit, trusted, _)| !(*trusted && *fit == KeyMatch::OtherKey));
                report.certificate = signer.map(|(.., certificate)| certificate.into());
            }
            Err(cause) => {
                report.valid = Some(false);
                let unusable = Finding::error("bad-signature-form", format!("{subject} {cause}"));
                self.add(
                    unusable.help(
                        "SAML wants one enveloped RSA signature over the element that holds it",
                    ),
                );
            }
        }
        let vouches = report.valid == Some(true) && (report.trusted || !trust.required);
        self.report.signatures.push(report);
        vouches
    }
}

fn examine(node: Node<'_, '_>, trust: &Trust) -> Result<Evidence, SignatureError> {
    let signature = Signature::read(node)?;
    let signer = best_signer(&signature.value, trust, verify::certificates(node));
    let digest_matches = signature.digest_matches()?;
    let signed_info_changed = matches!(signer, Some((KeyMatch::ContentChanged, ..)));
    let indented = node.parent_element().is_some_and(is_indented);
    let intact_unindented = !digest_matches && indented && signature.digest_matches_unindented()?;
    // A message that was signed with its indentation and then edited leaves SignedInfo intact.
    let pretty_printed = intact_unindented || indented && !digest_matches && signed_info_changed;
    Ok(Evidence { signer, digest_matches: Some(digest_matches), pretty_printed, intact_unindented })
}

/// The best fit, and among equals a trusted certificate if it fits at all.
fn best_signer(
    value: &SignatureValue,
    trust: &Trust,
    embedded: Vec<Certificate>,
) -> Option<(KeyMatch, bool, Certificate)> {
    let trusted = trust.certificates.iter().cloned().map(|certificate| (true, certificate));
    let candidates = trusted.chain(embedded.into_iter().map(|certificate| (false, certificate)));
    candidates
        .map(|(trusted, certificate)| (value.check(&certificate), trusted, certificate))
        .min_by_key(|(fit, trusted, _)| (*fit, *trusted == (*fit == KeyMatch::OtherKey)))
}

fn is_indented(element: Node<'_, '_>) -> bool {
    let is_indent = |text: &str| text.contains('\n') && text.trim().is_empty();
    element.children().any(|child| child.is_text() && child.text().is_some_and(is_indent))
}

impl Evidence {
    fn is_valid(&self) -> bool {
        self.digest_matches != Some(false) && matches!(self.signer, Some((KeyMatch::Valid, ..)))
    }

    fn findings(&self, subject: &str, trust: &Trust) -> Vec<Finding> {
        [self.integrity(subject), self.origin(subject, trust)].into_iter().flatten().collect()
    }

    fn integrity(&self, subject: &str) -> Option<Finding> {
        const UNEDITED: &str = "capture it again, as the base64 that the browser sent";
        let finding = if self.pretty_printed {
            let intact = if self.intact_unindented {
                "; without the indentation its digest matches"
            } else {
                ""
            };
            Finding::error(
                "pretty-printed",
                format!(
                    "the message was pretty-printed, so {subject} cannot verify: white space is signed too{intact}"
                ),
            )
        } else if self.digest_matches == Some(false) {
            Finding::error(
                "digest-mismatch",
                format!(
                    "the digest in {subject} does not match: the element was changed after it was signed"
                ),
            )
        } else if matches!(self.signer, Some((KeyMatch::ContentChanged, ..))) {
            let part = if self.digest_matches.is_some() {
                "its SignedInfo was changed"
            } else {
                "the query was changed or encoded anew"
            };
            Finding::error(
                "bad-signature",
                format!("{subject} does not verify: the key is right, but {part} after signing"),
            )
        } else {
            return None;
        };
        Some(finding.help(UNEDITED))
    }

    fn origin(&self, subject: &str, trust: &Trust) -> Option<Finding> {
        let trusted = || join(trust.certificates.iter().map(Certificate::to_string), "or");
        let (finding, help) = match &self.signer {
            None => (
                Finding::warning(
                    "unverified",
                    format!(
                        "{subject} is not checked: it names no certificate, and none was given"
                    ),
                ),
                "give the sender's certificate with --cert FILE",
            ),
            Some((KeyMatch::OtherKey, false, embedded)) => (
                Finding::error(
                    "bad-signature",
                    format!("{subject} does not verify with its own certificate {embedded}"),
                ),
                "its SignatureValue is damaged, or the sender's key and certificate do not belong together",
            ),
            Some((KeyMatch::OtherKey, true, _)) => (
                Finding::error(
                    "untrusted-certificate",
                    format!(
                        "{subject} was made by another key than that of the trusted certificate {}",
                        trusted()
                    ),
                ),
                "check that it is the sender's current certificate",
            ),
            Some((_, false, embedded)) if trust.required => (
                Finding::error(
                    "untrusted-certificate",
                    format!(
                        "the message is signed by another certificate, {embedded}, than the trusted {}",
                        trusted()
                    ),
                ),
                "if the IdP's certificate was replaced, give the SP the new metadata",
            ),
            Some((_, false, _)) => (
                Finding::warning(
                    "embedded-certificate",
                    "checked only against the message's own certificate, which proves no origin: anyone can sign with a certificate of their own",
                ),
                "name whom to trust with --cert FILE or --idp-metadata FILE",
            ),
            Some((_, true, _)) => return None,
        };
        Some(finding.help(help))
    }
}
