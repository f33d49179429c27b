//! Enveloped signatures, made from a template.

use std::collections::BTreeSet;

use openssl::error::ErrorStack;

use super::c14n::Canonicalization;
use super::template::{fill_base64, fill_base64_as, name_certificate, renew_ids};
use super::{Child, ENVELOPED, Element, Hash};
use crate::finding::Result;
use crate::input::base64;
use crate::keys::SigningKey;

/// Prefixes with their namespaces, the innermost last.
pub type Scope<'s, 'e> = &'s [(&'e str, &'e str)];

/// How to sign one element.
#[derive(Clone, Copy)]
pub struct Signer<'a> {
    /// Without a key, the Signature keeps its blanks.
    pub key: Option<&'a SigningKey>,
    pub signature: Hash,
    pub digest: Hash,
    /// Puts a carriage return before each line end inside the SignatureValue.
    pub carriage_returns: bool,
    /// Makes the SignatureValue wrong, and nothing else.
    pub spoiled: bool,
}

/// The Algorithm and the PrefixList of a Transform or a CanonicalizationMethod.
#[derive(Default)]
struct Method {
    uri: String,
    prefix_list: String,
}

impl<'a> Signer<'a> {
    pub fn new(key: Option<&'a SigningKey>, hash: Hash) -> Self {
        Self { key, signature: hash, digest: hash, carriage_returns: false, spoiled: false }
    }

    /// Fills in the Signature among the children of `element`, whose ancestors declare `scope`. An
    /// empty PrefixList gets every prefix that is declared inside the element.
    pub fn sign<'e>(&self, element: &mut Element<'e>, scope: Scope<'_, 'e>) -> Result<()> {
        let Some((position, mut signature)) = element.take_element("Signature") else {
            return Ok(());
        };
        let id = element.attribute("ID").unwrap_or_default().to_owned();
        renew_ids(&mut signature, &format!("Signature{id}"));
        let own_prefixes = signature.namespaces.clone();
        signature.edit(&mut |part| match part.local_name() {
            "SignatureMethod" => part.replace_attribute("Algorithm", self.signature.rsa_uri()),
            "DigestMethod" => part.replace_attribute("Algorithm", self.digest.digest_uri()),
            "Reference" if part.attribute("URI") != Some("") => {
                part.replace_attribute("URI", format!("#{id}"));
            }
            "InclusiveNamespaces" if part.attribute("PrefixList") == Some("") => {
                part.replace_attribute("PrefixList", prefix_list(element, &own_prefixes));
            }
            _ => {}
        });
        if let Some(key) = self.key {
            self.fill_values(&mut signature, element, scope, key)?;
        }
        element.children.insert(position, Child::Element(signature));
        Ok(())
    }

    fn fill_values<'e>(
        &self,
        signature: &mut Element<'e>,
        signed: &mut Element<'e>,
        scope: Scope<'_, 'e>,
        key: &SigningKey,
    ) -> Result<()> {
        let inner_scope = [scope, &signed.namespaces, &signature.namespaces].concat();
        let Some(signed_info) = signature.element_mut("SignedInfo") else { return Ok(()) };
        let transforms = signed_info.element("Reference").and_then(|it| it.element("Transforms"));
        let is_c14n = |it: &&Element<'_>| it.attribute("Algorithm") != Some(ENVELOPED);
        let transform = transforms.and_then(|list| list.elements().find(is_c14n));
        let digest = Method::named_in(transform).digest(signed, scope, self.digest)?;
        let reference = signed_info.element_mut("Reference");
        if let Some(blank) = reference.and_then(|it| it.element_mut("DigestValue")) {
            fill_base64(blank, &digest);
        }

        let method = Method::named_in(signed_info.element("CanonicalizationMethod"));
        let digest = method.digest(signed_info, &inner_scope, self.signature)?;
        let mut value = key.private().sign(self.signature.md(), &digest)?;
        if self.spoiled
            && let Some(last) = value.last_mut()
        {
            *last ^= 1;
        }
        if let Some(blank) = signature.element_mut("SignatureValue") {
            fill_base64_as(blank, &value, |lines| {
                if self.carriage_returns {
                    lines.width.get_or_insert(base64::USUAL_WIDTH);
                    lines.line_end = "\r\n";
                }
            });
        }
        if let Some(key_info) = signature.element_mut("KeyInfo") {
            key_info.edit(&mut |part| name_certificate(part, key.certificate()));
        }
        Ok(())
    }
}

impl Method {
    fn named_in(element: Option<&Element<'_>>) -> Self {
        let Some(element) = element else { return Self::default() };
        let listed = element.element("InclusiveNamespaces");
        let prefix_list = listed.and_then(|listed| listed.attribute("PrefixList"));
        Self {
            uri: element.attribute("Algorithm").unwrap_or_default().to_owned(),
            prefix_list: prefix_list.unwrap_or_default().to_owned(),
        }
    }

    /// The element is left as it was.
    fn digest<'e>(
        &self,
        element: &mut Element<'e>,
        scope: Scope<'_, 'e>,
        hash: Hash,
    ) -> Result<Vec<u8>, ErrorStack> {
        // XML Signature 4.4.3.2: with no transform for it, canonicalisation is inclusive.
        let method = Canonicalization::from_uri(&self.uri, &self.prefix_list).unwrap_or_default();
        let own = element.namespaces.len();
        element.declare(scope.iter().rev().copied());
        let digest = method.digest(element, hash);
        element.namespaces.truncate(own);
        digest
    }
}

/// The prefixes that are declared inside the signed element and on its Signature, less `ec`.
fn prefix_list(element: &Element<'_>, of_signature: Scope<'_, '_>) -> String {
    let mut prefixes = BTreeSet::from_iter(of_signature.iter().map(|(prefix, _)| *prefix));
    element.walk(&mut |inner| prefixes.extend(inner.namespaces.iter().map(|(prefix, _)| *prefix)));
    prefixes.remove("ec");
    let names = prefixes.into_iter().map(|it| if it.is_empty() { "#default" } else { it });
    Vec::from_iter(names).join(" ")
}
