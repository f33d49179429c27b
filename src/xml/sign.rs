//! Enveloped signatures, laid out line for line as Salesforce's are.
//!
//! A Signature holds no text of the user's and is half of a response's elements, so it is written
//! from a template, in both of the forms that are needed, rather than built as a tree.

use std::collections::BTreeSet;

use super::c14n::Canonicalization;
use super::{Child, DSIG, ENVELOPED, EXCLUSIVE_C14N, Element, Hash};
use crate::finding::Result;
use crate::input::base64;
use crate::keys::SigningKey;

/// How to sign one element.
#[derive(Clone, Copy)]
pub struct Signer<'a> {
    /// Without a key, the Signature has its layout and no values.
    pub key: Option<&'a SigningKey>,
    pub signature: Hash,
    pub digest: Hash,
    /// Puts a carriage return before each line end inside the SignatureValue.
    pub carriage_returns: bool,
    /// Makes the SignatureValue wrong, and nothing else.
    pub spoiled: bool,
}

/// As it is sent, or as exclusive canonicalisation writes it.
#[derive(Clone, Copy, PartialEq)]
enum Form {
    Wire,
    Canonical,
}

/// What a SignedInfo says of the element that is signed.
struct Reference<'a> {
    id: &'a str,
    prefix_list: String,
    digest: String,
}

impl<'a> Signer<'a> {
    pub fn new(key: Option<&'a SigningKey>, hash: Hash) -> Self {
        Self { key, signature: hash, digest: hash, carriage_returns: false, spoiled: false }
    }

    /// Signs `element`. It must declare the namespaces it uses, but not `ds` or `ec` on itself,
    /// and have an `ID` that needs no escaping. The Signature becomes its second child, after the
    /// Issuer.
    pub fn sign(&self, element: &mut Element<'_>) -> Result<()> {
        let method = Canonicalization::exclusive(prefixes_in(element));
        let reference = Reference {
            id: element.attribute("ID").unwrap_or_default(),
            digest: base64::encode(method.digest(element, self.digest)?),
            prefix_list: Vec::from_iter(method.inclusive_prefixes).join(" "),
        };
        let wire = self.signed_info(&reference, Form::Wire);
        let canonical = self.signed_info(&reference, Form::Canonical);
        let value = self.signature_value(&canonical)?;
        let signature = Child::Written {
            xml: self.signature(&wire, &value, Form::Wire),
            canonical: self.signature(&canonical, &value, Form::Canonical),
        };
        element.children.insert(element.children.len().min(1), signature);
        Ok(())
    }

    /// The content of the SignedInfo.
    #[rustfmt::skip]
    fn signed_info(&self, reference: &Reference<'_>, form: Form) -> String {
        let end = |canonical| if form == Form::Canonical { canonical } else { "/>" };
        [
            "\n<ds:CanonicalizationMethod Algorithm=\"", EXCLUSIVE_C14N, "\"",
                end("></ds:CanonicalizationMethod>"),
            "\n<ds:SignatureMethod Algorithm=\"", self.signature.rsa_uri(), "\"",
                end("></ds:SignatureMethod>"),
            "\n<ds:Reference URI=\"#", reference.id, "\">",
            "\n<ds:Transforms>",
            "\n<ds:Transform Algorithm=\"", ENVELOPED, "\"", end("></ds:Transform>"),
            "\n<ds:Transform Algorithm=\"", EXCLUSIVE_C14N, "\">",
                "<ec:InclusiveNamespaces xmlns:ec=\"", EXCLUSIVE_C14N, "\"",
                " PrefixList=\"", &reference.prefix_list, "\"", end("></ec:InclusiveNamespaces>"),
                "</ds:Transform>",
            "\n</ds:Transforms>",
            "\n<ds:DigestMethod Algorithm=\"", self.digest.digest_uri(), "\"",
                end("></ds:DigestMethod>"),
            "\n<ds:DigestValue>", &reference.digest, "</ds:DigestValue>",
            "\n</ds:Reference>\n",
        ].concat()
    }

    #[rustfmt::skip]
    fn signature(&self, signed_info: &str, value: &[u8], form: Form) -> String {
        let line_end = match (self.carriage_returns, form) {
            (false, _) => "\n",
            (true, Form::Wire) => "&#13;\n",
            (true, Form::Canonical) => "&#xD;\n",
        };
        let certificate = self.key.map_or("", |key| key.certificate().wrapped());
        [
            "<ds:Signature xmlns:ds=\"", DSIG, "\">",
            "\n<ds:SignedInfo>", signed_info, "</ds:SignedInfo>",
            "\n<ds:SignatureValue>\n", &base64::encode_wrapped(value, line_end),
            "\n</ds:SignatureValue>",
            "\n<ds:KeyInfo><ds:X509Data><ds:X509Certificate>", certificate,
                "</ds:X509Certificate></ds:X509Data></ds:KeyInfo></ds:Signature>",
        ].concat()
    }

    fn signature_value(&self, canonical_signed_info: &str) -> Result<Vec<u8>> {
        let Some(key) = self.key else { return Ok(Vec::new()) };
        let signed =
            ["<ds:SignedInfo xmlns:ds=\"", DSIG, "\">", canonical_signed_info, "</ds:SignedInfo>"];
        let digest = self.signature.digest(signed.concat().as_bytes())?;
        let mut value = key.private().sign(self.signature.md(), &digest)?;
        if self.spoiled
            && let Some(last) = value.last_mut()
        {
            *last ^= 1;
        }
        Ok(value)
    }
}

/// The PrefixList: the prefixes used inside the signed element, its Signature included, less `ec`.
fn prefixes_in<'a>(element: &Element<'a>) -> BTreeSet<&'a str> {
    let mut prefixes = BTreeSet::from(["ds"]);
    element
        .walk(&mut |element| prefixes.extend(element.namespaces.iter().map(|(prefix, _)| *prefix)));
    prefixes
}
