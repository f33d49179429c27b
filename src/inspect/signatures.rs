//! Checking one signature: what is reported of it, and what it vouches for.

use roxmltree::Node;

use super::causes;
use super::evidence::Evidence;
use super::findings::Findings;
use super::report::{Report, SignatureReport};
use super::rules::Rule;
use super::trust::{Keyring, Trust};
use crate::finding::{Code, Finding, Result};
use crate::saml::QuerySignature;
use crate::sentence::sentence;
use crate::xml::verify::SignatureError;
use crate::xml::{DSIG, Hash, NodeExt};

/// What a good signature lets its element be taken for. Only a check that passed makes one.
pub struct Voucher {
    /// The one entity that its key is trusted for, if the trust is bound to one.
    entity: Option<String>,
}

impl Voucher {
    pub fn speaks_for(&self, issuer: Option<&str>) -> bool {
        match (&self.entity, issuer) {
            (Some(entity), Some(issuer)) => entity == issuer,
            _ => true,
        }
    }

    fn from_evidence(evidence: &Evidence, trust: &Trust) -> Option<Self> {
        if !evidence.is_valid() {
            return None;
        }
        let signer = evidence.signer.as_ref()?;
        if trust.is_named && !signer.is_trusted {
            return None;
        }
        let is_bound = signer.is_trusted && !trust.for_anyone.contains(&signer.certificate);
        Some(Self { entity: if is_bound { trust.entity.clone() } else { None } })
    }
}

/// Checks the signatures of one message, and notes what it finds.
pub struct Verifier<'a> {
    pub keyring: &'a Keyring<'a>,
    pub report: &'a mut Report,
    pub findings: &'a mut Findings,
}

impl Verifier<'_> {
    /// Checks the signature `node` of `parent`.
    pub fn verify(
        &mut self,
        node: Node<'_, '_>,
        parent: Node<'_, '_>,
        was_encrypted: bool,
    ) -> Result<Option<Voucher>> {
        let trust = self.keyring.trust_for(parent)?;
        let signed_info = node.element(DSIG, "SignedInfo");
        let algorithm = signed_info.map(|info| info.algorithm(DSIG, "SignatureMethod"));
        let report = SignatureReport::new(parent.tag_name().name(), algorithm.unwrap_or_default());
        let mut evidence = Evidence::of(node, &trust);
        if was_encrypted
            && !evidence.as_ref().is_ok_and(Evidence::is_valid)
            && let Some(alone) = Evidence::of_element_alone(parent, &trust)
        {
            evidence = Ok(alone);
        }
        self.note_awkward_forms(node, &report);
        Ok(self.conclude(report, evidence, &trust))
    }

    pub fn verify_query(
        &mut self,
        signature: &QuerySignature,
        root: Node<'_, '_>,
    ) -> Result<Option<Voucher>> {
        let trust = self.keyring.trust_for(root)?;
        let mut report = SignatureReport::new(self.report.kind, &signature.algorithm);
        report.in_query = true;
        self.note_sha1(&signature.algorithm);
        Ok(self.conclude(report, Evidence::of_query(signature, &trust), &trust))
    }

    fn note_awkward_forms(&mut self, signature: Node<'_, '_>, report: &SignatureReport) {
        self.note_sha1(&report.algorithm);
        let is_digest = |node: &Node<'_, '_>| node.has_tag_name((DSIG, "DigestMethod"));
        for digest in signature.descendants().filter(is_digest) {
            self.note_sha1(digest.attr("Algorithm").unwrap_or_default());
        }
        if signature.content().contains('\r') {
            self.findings.breaks(Rule::CarriageReturn, "a signature has `&#13;` in its base64");
        }
    }

    fn note_sha1(&mut self, algorithm: &str) {
        if algorithm == Hash::Sha1.digest_uri() || algorithm.ends_with("-sha1") {
            self.findings.breaks(Rule::Sha1, "a signature uses SHA-1");
        }
    }

    fn conclude(
        &mut self,
        mut report: SignatureReport,
        evidence: Result<Evidence, SignatureError>,
        trust: &Trust,
    ) -> Option<Voucher> {
        let subject = format!("the {}'s signature", report.element);
        match &evidence {
            Ok(evidence) => {
                fill_in(&mut report, evidence, trust);
                self.findings.add_all(causes::findings(evidence, &subject, trust));
            }
            Err(cause) if cause.is_our_lack() => {
                let unverified =
                    Finding::warning(Code::Unverified, sentence!("{} {}", subject, cause));
                self.findings.add(unverified.fix("it may be good or bad: check it with xmlsec1"));
            }
            Err(cause) => {
                report.valid = Some(false);
                self.findings.breaks(Rule::SignatureForm, sentence!("{} {}", subject, cause));
            }
        }
        self.report.signatures.push(report);
        Voucher::from_evidence(&evidence.ok()?, trust)
    }
}

fn fill_in(report: &mut SignatureReport, evidence: &Evidence, trust: &Trust) {
    report.digest_valid = evidence.digest_matches;
    report.signature_valid = evidence.signature_valid(trust);
    report.valid = match report.digest_valid {
        Some(false) => Some(false),
        _ => report.signature_valid,
    };
    let Some(signer) = &evidence.signer else { return };
    report.trusted = evidence.is_valid() && signer.is_trusted;
    if !signer.was_tried_in_vain() {
        report.certificate = Some(signer.certificate.clone().into());
    }
}
