//! Whether a request is signed as a policy with a certificate demands.

use roxmltree::Node;

use super::{Body, ErrorCode, Refusal, Request};
use crate::finding::{Code, Finding};
use crate::keys::{Certificate, KeyMatch};
use crate::saml::QuerySignature;
use crate::text::quote;
use crate::xml::verify::{self, Signature, SignatureError, SignatureValue};
use crate::xml::{self, DSIG, NodeExt, SignatureMethod};

const PASS_IT_ON: &str =
    "the key is right: have the SP, and any proxy, pass on exactly what was signed";

/// Why a signature was not found good.
enum Unproved {
    Refused(Refusal),
    /// samlsim cannot check it, which says nothing about Salesforce or the SP.
    Unchecked(SignatureError),
}

impl Request {
    /// Gives a warning if samlsim cannot check the signature.
    pub(super) fn check_signature(
        &self,
        certificate: &Certificate,
    ) -> Result<Option<Finding>, Refusal> {
        match self.prove_signature(certificate) {
            Ok(()) => Ok(None),
            Err(Unproved::Refused(refusal)) => Err(refusal),
            Err(Unproved::Unchecked(cause)) => {
                let problem = format!("the SP's signature {cause}");
                let help = "Salesforce may take it or refuse it: check it with xmlsec1";
                Ok(Some(Finding::warning(Code::Unverified, problem).fix(help)))
            }
        }
    }

    fn prove_signature(&self, certificate: &Certificate) -> Result<(), Unproved> {
        if let Some(signature) = &self.envelope.query_signature {
            return check_in_query(signature, certificate);
        }
        let document =
            xml::parse(&self.envelope.xml).map_err(|cause| invalid(cause.to_string()))?;
        match document.root_element().element(DSIG, "Signature") {
            Some(node) => check_enveloped(node, certificate),
            // Only requests are known to need a signature.
            None if matches!(self.body, Body::LoggedOut(_)) => Ok(()),
            None => {
                let cause = format!(
                    "the request is unsigned, and the policy has the certificate {certificate}"
                );
                Err(invalid(cause).into())
            }
        }
    }
}

impl From<Refusal> for Unproved {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(refusal)
    }
}

impl From<SignatureError> for Unproved {
    fn from(cause: SignatureError) -> Self {
        if cause.is_our_lack() {
            return Self::Unchecked(cause);
        }
        Self::Refused(invalid(format!("the request's signature {cause}")))
    }
}

fn check_in_query(signature: &QuerySignature, certificate: &Certificate) -> Result<(), Unproved> {
    let refusal = match fit_of(&signature.value()?, certificate)? {
        KeyMatch::Valid => return Ok(()),
        _ if signature.verifies_respelt(certificate) => {
            invalid("the query was encoded anew after it was signed").with_remedy(PASS_IT_ON)
        }
        KeyMatch::ContentChanged => changed(),
        KeyMatch::OtherKey => other_key(None, certificate),
    };
    Err(refusal.into())
}

fn check_enveloped(node: Node<'_, '_>, certificate: &Certificate) -> Result<(), Unproved> {
    if let Some(id) = verify::duplicate_id(node.document().root()) {
        let cause = format!("two elements of the request have the ID {}", quote(id));
        return Err(invalid(cause).into());
    }
    let signature = Signature::read(node)?;
    let is_intact = signature.digest_matches().map_err(SignatureError::from)?;
    let refusal = match fit_of(&signature.value, certificate)? {
        KeyMatch::Valid if is_intact => return Ok(()),
        KeyMatch::Valid | KeyMatch::ContentChanged => changed(),
        KeyMatch::OtherKey => other_key(verify::certificates(node).first(), certificate),
    };
    Err(refusal.into())
}

/// Salesforce is known to take no other algorithm than RSA with PKCS#1 v1.5.
fn fit_of(value: &SignatureValue, certificate: &Certificate) -> Result<KeyMatch, Refusal> {
    if let SignatureMethod::Rsa(_) = value.method {
        return Ok(value.check(certificate));
    }
    let cause =
        "the request is signed with ECDSA or RSA-PSS, which Salesforce is not known to take";
    Err(invalid(cause).with_remedy("have the SP sign with RSA-SHA256"))
}

fn changed() -> Refusal {
    invalid("the request was changed after it was signed").with_remedy(PASS_IT_ON)
}

fn other_key(signer: Option<&Certificate>, expected: &Certificate) -> Refusal {
    let signer = signer.map(|signer| format!(", that of {signer},")).unwrap_or_default();
    invalid(format!(
        "the request is signed by another key{signer} than the policy's certificate {expected}"
    ))
}

fn invalid(cause: impl Into<String>) -> Refusal {
    ErrorCode::InvalidSignature.because(cause.into())
}
