//! Checking one signature, and naming the cause when it is bad.

use roxmltree::Node;

use super::inspection::Inspection;
use super::report::SignatureReport;
use super::rules::Rule;
use super::trust::Trust;
use crate::finding::{Code, Finding, Result};
use crate::keys::{Certificate, CertificateError, KeyMatch};
use crate::saml::QuerySignature;
use crate::text::{join, quote};
use crate::xml::verify::{self, Signature, SignatureError, SignatureValue};
use crate::xml::{self, DSIG, Hash, NodeExt};

/// What a good signature lets its element be taken for. Only a check that passed makes one.
pub struct Voucher {
    /// The one entity that its key is trusted for, if the trust is bound to one.
    entity: Option<String>,
}

/// What was learnt about one signature.
struct Evidence {
    /// The certificate that fits best.
    signer: Option<Signer>,
    /// A Redirect signature has no digest of its own.
    digest_matches: Option<bool>,
    damage: Option<Damage>,
    /// Why the certificate in its KeyInfo cannot be read.
    unreadable_certificate: Option<CertificateError>,
}

struct Signer {
    certificate: Certificate,
    fit: KeyMatch,
    is_trusted: bool,
}

/// A harmless cause of a signature that does not verify.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Damage {
    /// Taking the indentation out makes the digest match again.
    Indented,
    /// It is indented, and so is its SignedInfo, though taking that out does not mend it.
    LikelyIndented,
    /// It verifies under another spelling of the same query.
    EncodedAnew,
}

impl Voucher {
    pub fn speaks_for(&self, issuer: Option<&str>) -> bool {
        self.entity.as_deref().zip(issuer).is_none_or(|(entity, issuer)| entity == issuer)
    }
}

impl Inspection<'_> {
    /// Checks the signature `node` of `parent`.
    pub(super) fn verify(
        &mut self,
        node: Node<'_, '_>,
        parent: Node<'_, '_>,
        was_encrypted: bool,
    ) -> Result<Option<Voucher>> {
        let trust = self.trust_for(parent)?;
        let signed_info = node.element(DSIG, "SignedInfo");
        let algorithm = signed_info.map(|info| info.algorithm(DSIG, "SignatureMethod"));
        let report = SignatureReport::new(parent.tag_name().name(), algorithm.unwrap_or_default());
        let mut evidence = examine(node, &trust);
        if was_encrypted && !evidence.as_ref().is_ok_and(Evidence::is_valid) {
            evidence = examine_alone(parent, &trust).map_or(evidence, Ok);
        }
        self.note_awkward_forms(node, &report);
        Ok(self.conclude(report, evidence, &trust))
    }

    pub(super) fn verify_query(
        &mut self,
        signature: &QuerySignature,
        root: Node<'_, '_>,
    ) -> Result<Option<Voucher>> {
        let trust = self.trust_for(root)?;
        let evidence = signature.value().map(|value| {
            let is_valid = |certificate| value.check(certificate) == KeyMatch::Valid;
            let respelt = (!trust.certificates().any(is_valid))
                .then(|| trust.certificates().find(|it| signature.verifies_respelt(it)))
                .flatten();
            let signer = match respelt.cloned() {
                Some(certificate) => {
                    Some(Signer { certificate, fit: KeyMatch::ContentChanged, is_trusted: true })
                }
                None => best_signer(&value, &trust, Vec::new()),
            };
            Evidence {
                signer,
                digest_matches: None,
                damage: respelt.map(|_| Damage::EncodedAnew),
                unreadable_certificate: None,
            }
        });
        let mut report = SignatureReport::new(self.kind.name(), &signature.algorithm);
        report.in_query = true;
        self.note_sha1(&signature.algorithm);
        Ok(self.conclude(report, evidence, &trust))
    }

    fn note_awkward_forms(&mut self, signature: Node<'_, '_>, report: &SignatureReport) {
        self.note_sha1(&report.algorithm);
        let digests =
            signature.descendants().filter(|node| node.has_tag_name((DSIG, "DigestMethod")));
        digests.filter_map(|digest| digest.attr("Algorithm")).for_each(|uri| self.note_sha1(uri));
        if signature.content().contains('\r') {
            self.breaks(Rule::CarriageReturn, "a signature has `&#13;` in its base64");
        }
    }

    fn note_sha1(&mut self, algorithm: &str) {
        if algorithm == Hash::Sha1.digest_uri() || algorithm.ends_with("-sha1") {
            self.breaks(Rule::Sha1, "a signature uses SHA-1");
        }
    }

    fn conclude(
        &mut self,
        mut report: SignatureReport,
        evidence: Result<Evidence, SignatureError>,
        trust: &Trust,
    ) -> Option<Voucher> {
        let subject = format!("the {}'s signature", report.element);
        let mut voucher = None;
        match evidence {
            Ok(evidence) => {
                report.digest_valid = evidence.digest_matches;
                report.signature_valid = evidence.signature_valid(trust);
                report.valid =
                    evidence.digest_matches.filter(|matches| !matches).or(report.signature_valid);
                let signer = evidence.signer.as_ref();
                report.trusted =
                    evidence.is_valid() && signer.is_some_and(|signer| signer.is_trusted);
                if report.trusted || evidence.is_valid() && !trust.is_named {
                    let is_bound = signer.is_some_and(|it| {
                        it.is_trusted && !trust.for_anyone.contains(&it.certificate)
                    });
                    voucher = Some(Voucher { entity: trust.entity.clone().filter(|_| is_bound) });
                }
                let findings = [
                    evidence.integrity(&subject),
                    evidence.origin(&subject, trust),
                    evidence.key_info(&subject),
                ];
                findings.into_iter().flatten().for_each(|finding| self.add(finding));
                // A trusted certificate that did not make the signature is not the signer's.
                let signer =
                    evidence.signer.filter(|it| !(it.is_trusted && it.fit == KeyMatch::OtherKey));
                report.certificate = signer.map(|signer| signer.certificate.into());
            }
            Err(cause) if cause.is_our_lack() => {
                let unverified = Finding::warning(Code::Unverified, format!("{subject} {cause}"));
                self.add(unverified.help("it may be good or bad: check it with xmlsec1"));
            }
            Err(cause) => {
                report.valid = Some(false);
                self.breaks(Rule::SignatureForm, format!("{subject} {cause}"));
            }
        }
        self.report.signatures.push(report);
        voucher
    }
}

fn examine(node: Node<'_, '_>, trust: &Trust) -> Result<Evidence, SignatureError> {
    let signature = Signature::read(node)?;
    let embedded: Vec<_> = verify::read_certificates(node).collect();
    let unreadable_certificate = embedded.iter().find_map(|read| read.clone().err());
    let signer = best_signer(&signature.value, trust, embedded.into_iter().flatten().collect());
    let digest_matches = signature.digest_matches()?;
    // A message that was signed with its indentation and then edited leaves SignedInfo intact.
    let signed_info_changed = signer.as_ref().is_some_and(|it| it.fit == KeyMatch::ContentChanged);
    let damage = if digest_matches || !node.parent_element().is_some_and(is_indented) {
        None
    } else if signature.digest_matches_unindented()? {
        Some(Damage::Indented)
    } else {
        signed_info_changed.then_some(Damage::LikelyIndented)
    };
    Ok(Evidence { signer, digest_matches: Some(digest_matches), damage, unreadable_certificate })
}

/// An assertion is often signed alone, and decrypting it into a Response adds namespaces. That
/// reading counts only if it is valid, and if those namespaces rename nothing.
fn examine_alone(element: Node<'_, '_>, trust: &Trust) -> Option<Evidence> {
    let alone = xml::parse(&element.document().input_text()[element.range()]).ok()?;
    let alone = alone.root_element();
    let mut both = alone.descendants().zip(element.descendants());
    let reads_the_same = both.all(|(a, b)| a.tag_name() == b.tag_name());
    let mut signatures = alone.elements(DSIG, "Signature");
    let only = signatures.next().filter(|_| signatures.next().is_none() && reads_the_same)?;
    examine(only, trust).ok().filter(Evidence::is_valid)
}

/// The best fit, and among equals a trusted certificate if it fits at all.
fn best_signer(
    value: &SignatureValue,
    trust: &Trust,
    embedded: Vec<Certificate>,
) -> Option<Signer> {
    let try_key = |certificate: Certificate, is_trusted| Signer {
        fit: value.check(&certificate),
        certificate,
        is_trusted,
    };
    let trusted = trust.certificates().map(|certificate| try_key(certificate.clone(), true));
    let candidates =
        trusted.chain(embedded.into_iter().map(|certificate| try_key(certificate, false)));
    candidates.min_by_key(|signer| match signer.fit {
        KeyMatch::OtherKey => (signer.fit, signer.is_trusted),
        _ => (signer.fit, !signer.is_trusted),
    })
}

fn is_indented(element: Node<'_, '_>) -> bool {
    let is_indent = |text: &str| text.contains('\n') && text.trim().is_empty();
    element.children().any(|child| child.is_text() && child.text().is_some_and(is_indent))
}

impl Evidence {
    fn is_valid(&self) -> bool {
        let is_signers = self.signer.as_ref().is_some_and(|signer| signer.fit == KeyMatch::Valid);
        is_signers && self.digest_matches != Some(false)
    }

    /// `None` if there was no key to try but one that is likely the other side's.
    fn signature_valid(&self, trust: &Trust) -> Option<bool> {
        let signer = self.signer.as_ref()?;
        let is_beside_the_point = signer.is_trusted
            && signer.fit == KeyMatch::OtherKey
            && trust.other_key != Some(crate::Severity::Error);
        (!is_beside_the_point).then_some(signer.fit == KeyMatch::Valid)
    }

    fn integrity(&self, subject: &str) -> Option<Finding> {
        const UNEDITED: &str = "capture it again, as the base64 that the browser sent";
        let is_changed = self.signer.as_ref().is_some_and(|it| it.fit == KeyMatch::ContentChanged);
        let key_is_right = format!("{subject} does not verify: the key is right, but");
        let (code, problem, help) = match (self.damage, self.digest_matches) {
            (Some(Damage::EncodedAnew), _) => (
                Code::BadSignature,
                format!(
                    "{key_is_right} the query was encoded anew after signing; spelt \
                     as before, it verifies"
                ),
                "have the sender, and any proxy, pass the signed query on byte for byte",
            ),
            (Some(damage), _) => {
                let proof = if damage == Damage::Indented {
                    "; without the indentation its digest matches"
                } else {
                    ""
                };
                let problem = format!(
                    "the message was pretty-printed, so {subject} cannot verify: \
                     white space is signed too{proof}"
                );
                (Code::PrettyPrinted, problem, UNEDITED)
            }
            (None, Some(false)) => (
                Code::DigestMismatch,
                format!(
                    "the digest in {subject} does not match: the element was changed \
                     after it was signed"
                ),
                UNEDITED,
            ),
            (None, Some(true)) if is_changed => (
                Code::BadSignature,
                format!("{key_is_right} its SignedInfo was changed after signing"),
                UNEDITED,
            ),
            (None, None) if is_changed => (
                Code::BadSignature,
                format!("{key_is_right} the query was changed or encoded anew after signing"),
                "capture it again, as the URL that the browser was sent to",
            ),
            (None, _) => return None,
        };
        Some(Finding::error(code, problem).help(help))
    }

    fn origin(&self, subject: &str, trust: &Trust) -> Option<Finding> {
        let trusted = join(trust.certificates().map(Certificate::to_string), "or");
        let issuer = trust.entity.as_deref().map_or("a message with no Issuer".to_owned(), quote);
        let untrusted = |problem: String, help: &str| {
            Some(Finding::of(trust.other_key?, Code::UntrustedCertificate, problem).help(help))
        };
        match &self.signer {
            Some(Signer { fit: KeyMatch::OtherKey, is_trusted: false, certificate }) => {
                let problem =
                    format!("{subject} does not verify with its own certificate {certificate}");
                let help = "its SignatureValue or SignedInfo is damaged, or the sender's key and \
                            certificate do not belong together";
                Some(Finding::error(Code::BadSignature, problem).help(help))
            }
            Some(Signer { fit: KeyMatch::OtherKey, .. }) => untrusted(
                format!(
                    "{subject} was made by another key than that of the trusted \
                     certificate {trusted}"
                ),
                "check that it is the sender's current certificate",
            ),
            Some(Signer { is_trusted: true, .. }) => None,
            _ if trust.other_key.is_some() && trusted.is_empty() => untrusted(
                format!("no key is trusted for {issuer}, so {subject} proves nothing"),
                "a key is trusted only for its own entity; for a message from the SP, \
                 give --policy",
            ),
            Some(Signer { certificate, .. }) if trust.other_key.is_some() => untrusted(
                format!(
                    "the message is signed by another certificate, {certificate}, \
                     than the trusted {trusted}"
                ),
                "if the sender's certificate was replaced, its new metadata is needed",
            ),
            Some(_) => {
                let problem = "checked only against the message's own certificate, which proves no \
                               origin: anyone can sign with a certificate of their own";
                let help = "name whom to trust with --cert FILE, or for an IdP --idp-metadata FILE";
                Some(Finding::warning(Code::EmbeddedCertificate, problem).help(help))
            }
            None => {
                let own = if self.unreadable_certificate.is_some() {
                    "its certificate is damaged"
                } else {
                    "it names no certificate"
                };
                let problem = format!("{subject} is not checked: {own}, and none was given");
                Some(
                    Finding::warning(Code::Unverified, problem)
                        .help("give the sender's certificate with --cert FILE"),
                )
            }
        }
    }

    fn key_info(&self, subject: &str) -> Option<Finding> {
        let problem = format!("the certificate in {subject} {}", self.unreadable_certificate?);
        Some(
            Finding::warning(Code::BadCertificate, problem)
                .help("some service providers read it, and then refuse the message"),
        )
    }
}
