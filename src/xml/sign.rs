//! Enveloped signatures, laid out line for line as Salesforce's are.

use std::collections::BTreeSet;

use super::c14n::Canonicalization;
use super::tree::split_name;
use super::{Child, DSIG, ENVELOPED, EXCLUSIVE_C14N, Element, Hash};
use crate::finding::Result;
use crate::input::base64;
use crate::keys::{Certificate, SigningKey};

/// How to sign one element.
#[derive(Clone, Copy)]
pub struct Signer<'a> {
    /// Without a key, the Signature has its layout and no values.
    pub key: Option<&'a SigningKey>,
    pub signature: Hash,
    pub digest: Hash,
    /// What ends each line of the SignatureValue.
    pub line_end: &'static str,
    /// Makes the SignatureValue wrong, and nothing else.
    pub spoiled: bool,
}

impl<'a> Signer<'a> {
    pub fn new(key: Option<&'a SigningKey>, hash: Hash) -> Self {
        Self { key, signature: hash, digest: hash, line_end: "\n", spoiled: false }
    }

    /// Signs `element`, which must have an `ID` and declare the namespaces it uses. The Signature
    /// becomes its second child, after the Issuer.
    pub fn sign(&self, element: &mut Element<'a>) -> Result<()> {
        let method = Canonicalization::exclusive(prefixes_in(element));
        let digest = method.digest(element, self.digest)?;
        let prefix_list = Vec::from_iter(method.inclusive_prefixes).join(" ");
        let id = element.attribute("ID").unwrap_or_default();
        let mut signed_info = self.signed_info(id, prefix_list, &digest).xmlns("ds", DSIG);
        let value = self.signature_value(&signed_info)?;
        signed_info.namespaces.clear();

        let key_info = key_info(self.key.map(SigningKey::certificate));
        let value = Element::new("ds:SignatureValue").text(value);
        let signature = on_lines(Element::new("ds:Signature"), [signed_info, value]);
        let position = element.children.len().min(1);
        element
            .children
            .insert(position, Child::Element(signature.xmlns("ds", DSIG).child(key_info)));
        Ok(())
    }

    fn signed_info(&self, id: &str, prefix_list: String, digest: &[u8]) -> Element<'a> {
        let method = |name, uri: &'static str| Element::new(name).attr("Algorithm", uri);
        let prefixes = Element::new("ec:InclusiveNamespaces")
            .xmlns("ec", EXCLUSIVE_C14N)
            .attr("PrefixList", prefix_list);
        let transforms = [
            method("ds:Transform", ENVELOPED),
            method("ds:Transform", EXCLUSIVE_C14N).child(prefixes),
        ];
        let reference = [
            on_lines(Element::new("ds:Transforms"), transforms),
            method("ds:DigestMethod", self.digest.digest_uri()),
            Element::new("ds:DigestValue").text(base64::encode(digest)),
        ];
        let parts = [
            method("ds:CanonicalizationMethod", EXCLUSIVE_C14N),
            method("ds:SignatureMethod", self.signature.rsa_uri()),
            on_lines(Element::new("ds:Reference").attr("URI", ["#", id].concat()), reference),
        ];
        on_lines(Element::new("ds:SignedInfo"), parts)
    }

    fn signature_value(&self, signed_info: &Element<'_>) -> Result<String> {
        let Some(key) = self.key else { return Ok(String::new()) };
        let digest = Canonicalization::exclusive([].into()).digest(signed_info, self.signature)?;
        let mut value = key.private().sign(self.signature.md(), &digest)?;
        if let Some(last) = value.last_mut().filter(|_| self.spoiled) {
            *last ^= 1;
        }
        let lines = base64::encode_wrapped(&value).replace('\n', self.line_end);
        Ok(["\n", &lines, "\n"].concat())
    }
}

/// A KeyInfo that holds a certificate. The `ds` prefix must be in scope where it goes.
pub fn key_info(certificate: Option<&Certificate>) -> Element<'_> {
    let text = certificate.map(Certificate::wrapped).unwrap_or_default();
    let data = Element::new("ds:X509Data").child(Element::new("ds:X509Certificate").text(text));
    Element::new("ds:KeyInfo").child(data)
}

/// The PrefixList: the prefixes used inside the signed element, its Signature included, less `ec`.
fn prefixes_in<'a>(element: &Element<'a>) -> BTreeSet<&'a str> {
    let mut prefixes = vec!["ds"];
    element.walk(&mut |element| {
        let declared = element.namespaces.iter().map(|(prefix, _)| *prefix);
        for prefix in declared.chain([split_name(element.name).0]) {
            if prefix != "ec" && !prefixes.contains(&prefix) {
                prefixes.push(prefix);
            }
        }
    });
    prefixes.into_iter().collect()
}

fn on_lines<'a, const N: usize>(
    mut parent: Element<'a>,
    children: [Element<'a>; N],
) -> Element<'a> {
    parent.children.reserve(2 * N + 2);
    children.into_iter().fold(parent.text("\n"), |parent, child| parent.child(child).text("\n"))
}
