//! Whether a request is signed as a policy with a certificate demands.

use roxmltree::Node;

use super::{Body, ErrorCode, Refusal, Request};
use crate::keys::{Certificate, KeyMatch};
use crate::saml::QuerySignature;
use crate::text::quote;
use crate::xml::verify::{self, Signature, SignatureError, SignatureValue};
use crate::xml::{self, DSIG, NodeExt, SignatureMethod};

const PASS_IT_ON: &str =
    "the key is right: have the SP, and any proxy, pass on exactly what was signed";

impl Request {
    pub(super) fn check_signature(&self, certificate: &Certificate) -> Result<(), Refusal> {
        if let Some(signature) = &self.envelope.query_signature {
            return check_in_query(signature, certificate);
        }
        let document =
            xml::parse(&self.envelope.xml).map_err(|cause| invalid(cause.to_string()))?;
        match document.root_element().element(DSIG, "Signature") {
            Some(node) => check_enveloped(node, certificate),
            // Only requests are known to need a signature.
            None if matches!(self.body, Body::LoggedOut(_)) => Ok(()),
            None => Err(invalid(format!(
                "the request is unsigned, and the policy has the certificate {certificate}"
            ))),
        }
    }
}

fn check_in_query(signature: &QuerySignature, certificate: &Certificate) -> Result<(), Refusal> {
    match fit_of(&signature.value().map_err(unusable)?, certificate)? {
        KeyMatch::Valid => Ok(()),
        _ if signature.verifies_respelt(certificate) => {
            Err(invalid("the query was encoded anew after it was signed").with_remedy(PASS_IT_ON))
        }
        KeyMatch::ContentChanged => Err(changed()),
        KeyMatch::OtherKey => Err(other_key(None, certificate)),
    }
}

fn check_enveloped(node: Node<'_, '_>, certificate: &Certificate) -> Result<(), Refusal> {
    if let Some(id) = verify::duplicate_id(node.document().root()) {
        return Err(invalid(format!("two elements of the request have the ID {}", quote(id))));
    }
    let signature = Signature::read(node).map_err(unusable)?;
    let is_intact = signature.digest_matches().map_err(|cause| unusable(cause.into()))?;
    match fit_of(&signature.value, certificate)? {
        KeyMatch::Valid if is_intact => Ok(()),
        KeyMatch::Valid | KeyMatch::ContentChanged => Err(changed()),
        KeyMatch::OtherKey => Err(other_key(verify::certificates(node).first(), certificate)),
    }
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

fn unusable(cause: SignatureError) -> Refusal {
    invalid(format!("the request's signature {cause}"))
}

fn invalid(cause: impl Into<String>) -> Refusal {
    ErrorCode::InvalidSignature.because(cause)
}
