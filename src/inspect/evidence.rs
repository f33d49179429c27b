//! What can be learnt about one signature by trying keys on it.

use roxmltree::Node;

use super::trust::Trust;
use crate::finding::Severity;
use crate::keys::{Certificate, CertificateError, KeyMatch};
use crate::saml::QuerySignature;
use crate::xml::verify::{self, Signature, SignatureError, SignatureValue};
use crate::xml::{self, DSIG, NodeExt};

pub struct Evidence {
    /// The certificate that fits best.
    pub signer: Option<Signer>,
    /// A Redirect signature has no digest of its own.
    pub digest_matches: Option<bool>,
    pub damage: Option<Damage>,
    /// Why the certificate in its KeyInfo cannot be read.
    pub unreadable_certificate: Option<CertificateError>,
}

pub struct Signer {
    pub certificate: Certificate,
    pub fit: KeyMatch,
    pub is_trusted: bool,
}

/// A harmless cause of a signature that does not verify.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Damage {
    /// Taking the indentation out makes the digest match again.
    Indented,
    /// The message and its SignedInfo are indented, but it does not verify without the indentation
    /// either.
    LikelyIndented,
    /// It verifies under another spelling of the same query.
    EncodedAnew,
}

impl Evidence {
    /// Gathers the evidence on a Signature element.
    pub fn of(node: Node<'_, '_>, trust: &Trust) -> Result<Self, SignatureError> {
        let signature = Signature::read(node)?;
        let embedded: Vec<_> = verify::read_certificates(node).collect();
        let unreadable_certificate = embedded.iter().find_map(|read| read.clone().err());
        let readable = embedded.into_iter().flatten().collect();
        let digest_matches = signature.digest_matches()?;
        let mut evidence = Self {
            signer: best_signer(&signature.value, trust, readable),
            digest_matches: Some(digest_matches),
            damage: None,
            unreadable_certificate,
        };
        if !digest_matches && node.parent_element().is_some_and(is_indented) {
            if signature.digest_matches_unindented()? {
                evidence.damage = Some(Damage::Indented);
            } else if evidence.fit() == Some(KeyMatch::ContentChanged) {
                // Had it been signed with its indentation and then edited, SignedInfo would verify.
                evidence.damage = Some(Damage::LikelyIndented);
            }
        }
        Ok(evidence)
    }

    /// An assertion is often signed alone, and decrypting it into a Response adds namespaces. That
    /// reading counts only if it is valid, and if those namespaces rename nothing.
    pub fn of_element_alone(element: Node<'_, '_>, trust: &Trust) -> Option<Self> {
        let text = &element.document().input_text()[element.range()];
        let document = xml::parse(text).ok()?;
        let alone = document.root_element();
        let mut both = alone.descendants().zip(element.descendants());
        if both.any(|(a, b)| a.tag_name() != b.tag_name()) {
            return None;
        }
        let signatures: Vec<_> = alone.elements(DSIG, "Signature").collect();
        let [only] = signatures[..] else { return None };
        Self::of(only, trust).ok().filter(Self::is_valid)
    }

    pub fn of_query(signature: &QuerySignature, trust: &Trust) -> Result<Self, SignatureError> {
        let mut evidence = Self {
            signer: best_signer(&signature.value()?, trust, Vec::new()),
            digest_matches: None,
            damage: None,
            unreadable_certificate: None,
        };
        if !evidence.is_valid()
            && let Some(certificate) =
                trust.certificates().find(|it| signature.verifies_respelt(it))
        {
            let certificate = certificate.clone();
            let fit = KeyMatch::ContentChanged;
            evidence.signer = Some(Signer { certificate, fit, is_trusted: true });
            evidence.damage = Some(Damage::EncodedAnew);
        }
        Ok(evidence)
    }

    pub fn fit(&self) -> Option<KeyMatch> {
        self.signer.as_ref().map(|signer| signer.fit)
    }

    pub fn is_valid(&self) -> bool {
        self.fit() == Some(KeyMatch::Valid) && self.digest_matches != Some(false)
    }

    /// `None` if there was no key to try but one that is likely the other side's.
    pub fn signature_valid(&self, trust: &Trust) -> Option<bool> {
        let signer = self.signer.as_ref()?;
        if signer.was_tried_in_vain() && trust.other_key != Some(Severity::Error) {
            return None;
        }
        Some(signer.fit == KeyMatch::Valid)
    }
}

impl Signer {
    /// Whether the certificate is a trusted one that has nothing to do with this signature.
    pub fn was_tried_in_vain(&self) -> bool {
        self.is_trusted && self.fit == KeyMatch::OtherKey
    }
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
    let embedded = embedded.into_iter().map(|certificate| try_key(certificate, false));
    // Among equals the first wins, and the trusted come first.
    trusted.chain(embedded).min_by_key(|signer| (signer.fit, signer.was_tried_in_vain()))
}

fn is_indented(element: Node<'_, '_>) -> bool {
    let is_indent = |text: &str| text.contains('\n') && text.trim().is_empty();
    element.children().any(|child| child.is_text() && child.text().is_some_and(is_indent))
}
