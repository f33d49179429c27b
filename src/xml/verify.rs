//! Checking enveloped signatures, within the profile of SAML Core section 5.4: one Reference, to
//! the signature's own parent. Nothing is ever looked up by ID or fetched.

use std::collections::HashSet;

use openssl::error::ErrorStack;
use roxmltree::{NS_XML_URI, Node};

use super::c14n::{Canonicalization, Standard};
use super::{Child, DSIG, ENVELOPED, EXCLUSIVE_C14N, Element, Hash, NodeExt, SignatureMethod};
use crate::input::base64;
use crate::keys::{Certificate, CertificateError, KeyMatch};
use crate::text::quote;

/// A Signature element whose form is acceptable.
pub struct Signature<'a> {
    pub value: SignatureValue,
    node: Node<'a, 'a>,
    parent: Node<'a, 'a>,
    reference: Reference<'a>,
}

/// A signature, and the digest of what it claims to sign.
#[derive(Debug, Clone)]
pub struct SignatureValue {
    pub method: SignatureMethod,
    pub signed_digest: Vec<u8>,
    pub bytes: Vec<u8>,
}

/// Why a signature cannot be checked at all.
#[derive(Debug, Clone, thiserror::Error)]
pub enum SignatureError {
    #[error("has no usable {0}")]
    Missing(&'static str),
    #[error("has {0} Reference elements, where SAML allows exactly one")]
    References(usize),
    #[error("refers to {uri} and not to its own parent, whose ID is {parent}")]
    Elsewhere { uri: String, parent: String },
    #[error("uses the {role} {uri}, which SAML does not allow")]
    Forbidden { role: &'static str, uri: String },
    #[error("is not checked: samlsim lacks the {role} {uri}")]
    Unsupported { role: &'static str, uri: String },
    #[error("cannot be checked by this OpenSSL: {0}")]
    OpenSsl(#[from] ErrorStack),
}

struct Reference<'a> {
    whole_document: bool,
    method: Canonicalization<'a>,
    hash: Hash,
    digest: Vec<u8>,
}

impl<'a> Signature<'a> {
    pub fn read(node: Node<'a, 'a>) -> Result<Self, SignatureError> {
        let parent = node.parent_element().ok_or(SignatureError::Missing("parent element"))?;
        let signed_info = only(node, "SignedInfo")?;
        let references: Vec<_> = signed_info.elements(DSIG, "Reference").collect();
        let [reference] = references[..] else {
            return Err(SignatureError::References(references.len()));
        };
        let reference = Reference::read(reference, parent)?;
        let method = canonicalization(only(signed_info, "CanonicalizationMethod")?)?;
        let signature_method = signature_method(only(signed_info, "SignatureMethod")?)?;
        check_xml_base(parent, &reference.method)?;
        check_xml_base(signed_info, &method)?;
        let signed = subtree(signed_info, None, &method);
        let value = SignatureValue {
            method: signature_method,
            signed_digest: method.digest(&signed, signature_method.hash())?,
            bytes: decoded(node, "SignatureValue")?,
        };
        Ok(Self { value, node, parent, reference })
    }

    /// Whether the parent is as it was when its digest was taken.
    pub fn digest_matches(&self) -> Result<bool, ErrorStack> {
        self.matches_after(|_| ())
    }

    /// Whether the parent differs from what was signed in nothing but indentation.
    pub fn digest_matches_unindented(&self) -> Result<bool, ErrorStack> {
        // A Signature further in has line ends of its own, which some formatters leave alone.
        Ok(self.matches_after(|signed| signed.remove_indentation(None))?
            || self.matches_after(|signed| signed.remove_indentation(Some("Signature")))?)
    }

    fn matches_after(&self, edit: impl FnOnce(&mut Element<'a>)) -> Result<bool, ErrorStack> {
        let Reference { whole_document, method, hash, digest } = &self.reference;
        let mut signed = subtree(self.parent, Some(self.node), method);
        edit(&mut signed);
        let mut before = Vec::new();
        let mut after = Vec::new();
        if *whole_document {
            before.extend(self.parent.prev_siblings().skip(1).map(Child::leaf));
            before.reverse();
            after.extend(self.parent.next_siblings().skip(1).map(Child::leaf));
        }
        Ok(method.digest_document(&before, &signed, &after, *hash)? == *digest)
    }
}

impl SignatureValue {
    pub fn check(&self, certificate: &Certificate) -> KeyMatch {
        let Self { signed_digest: digest, bytes, .. } = self;
        match self.method {
            SignatureMethod::Rsa(hash) => certificate.verify_rsa(hash.md(), digest, bytes),
            SignatureMethod::RsaPss { hash, mask, salt_bytes } => {
                certificate.verify_rsa_pss(hash.md(), mask.md(), salt_bytes, digest, bytes)
            }
            SignatureMethod::Ecdsa(_) => certificate.verify_ecdsa(digest, bytes),
        }
    }
}

impl SignatureError {
    /// Whether the signature may well be good, and it is samlsim that cannot tell.
    pub fn is_our_lack(&self) -> bool {
        matches!(self, Self::Unsupported { .. } | Self::OpenSsl(_))
    }
}

impl<'a> Reference<'a> {
    fn read(node: Node<'a, 'a>, parent: Node<'a, 'a>) -> Result<Self, SignatureError> {
        let uri = node.attr("URI").ok_or(SignatureError::Missing("Reference URI"))?;
        let id = parent.attr("ID").unwrap_or_default();
        let whole_document = matches!(uri, "" | "#xpointer(/)");
        let to_parent = if whole_document {
            parent.parent_element().is_none()
        } else {
            !id.is_empty() && (uri == format!("#{id}") || uri == format!("#xpointer(id('{id}'))"))
        };
        if !to_parent {
            return Err(SignatureError::Elsewhere { uri: quote(uri), parent: quote(id) });
        }
        let transforms = node.elements(DSIG, "Transforms");
        let mut transforms = transforms.flat_map(|list| list.elements(DSIG, "Transform"));
        match transforms.next().and_then(|first| first.attr("Algorithm")) {
            Some(ENVELOPED) => {}
            Some(other) => return Err(forbidden("first transform", other)),
            None => return Err(SignatureError::Missing("enveloped-signature transform")),
        }
        let mut method = transforms.next().map(canonicalization).transpose()?.unwrap_or_default();
        if let Some(third) = transforms.next() {
            return Err(forbidden("third transform", third.attr("Algorithm").unwrap_or_default()));
        }
        // XML Signature 4.4.3.3: only an XPointer selects comments, whatever the transform says.
        method.comments &= uri.starts_with("#xpointer(");
        let hash = node.algorithm(DSIG, "DigestMethod");
        let hash = Hash::from_digest_uri(hash).ok_or_else(|| unsupported("digest", hash))?;
        Ok(Self { whole_document, method, hash, digest: decoded(node, "DigestValue")? })
    }
}

pub fn named_method(uri: &str) -> Result<SignatureMethod, SignatureError> {
    if uri.is_empty() {
        return Err(SignatureError::Missing("signature algorithm"));
    }
    SignatureMethod::from_uri(uri).ok_or_else(|| unsupported("signature algorithm", uri))
}

/// RFC 9231 section 2.3.9 lets RSA-PSS have parameters.
fn signature_method(node: Node<'_, '_>) -> Result<SignatureMethod, SignatureError> {
    const PSS: &str = "http://www.w3.org/2007/05/xmldsig-more#";
    let uri = node.attr("Algorithm").unwrap_or_default();
    let parameters = match node.element(PSS, "RSAPSSParams") {
        Some(parameters) if uri.strip_prefix(PSS) == Some("rsa-pss") => parameters,
        _ => return named_method(uri),
    };
    let hash = digest_named_in(parameters)?.unwrap_or(Hash::Sha256);
    let mask = match parameters.element(PSS, "MaskGenerationFunction") {
        Some(function) => digest_named_in(function)?.unwrap_or(hash),
        None => hash,
    };
    let salt_bytes = match parameters.element(PSS, "SaltLength") {
        Some(length) => {
            let length = length.content().trim().parse::<u16>();
            length.map_err(|_| SignatureError::Missing("SaltLength"))?.into()
        }
        None => hash.md().size(),
    };
    Ok(SignatureMethod::RsaPss { hash, mask, salt_bytes })
}

fn digest_named_in(holder: Node<'_, '_>) -> Result<Option<Hash>, SignatureError> {
    match holder.algorithm(DSIG, "DigestMethod") {
        "" => Ok(None),
        uri => Hash::from_digest_uri(uri).map(Some).ok_or_else(|| unsupported("digest", uri)),
    }
}

/// The certificates in the KeyInfo of a Signature, an EncryptedKey or a KeyDescriptor.
pub fn certificates(holder: Node<'_, '_>) -> Vec<Certificate> {
    read_certificates(holder).flatten().collect()
}

pub fn read_certificates(
    holder: Node<'_, '_>,
) -> impl Iterator<Item = Result<Certificate, CertificateError>> {
    /// A chain is three or four long, and each costs a millisecond to parse.
    const LONGEST_CHAIN: usize = 8;
    holder
        .elements(DSIG, "KeyInfo")
        .flat_map(|info| info.elements(DSIG, "X509Data"))
        .flat_map(|data| data.elements(DSIG, "X509Certificate"))
        .take(LONGEST_CHAIN)
        .map(|certificate| Certificate::from_text(&certificate.content()))
}

/// An ID that two elements share. It lets a verifier check one and an application read the other.
pub fn duplicate_id<'a>(root: Node<'a, '_>) -> Option<&'a str> {
    let mut seen = HashSet::new();
    for node in root.descendants() {
        let mut own: Vec<_> = ["ID", "Id"].into_iter().filter_map(|name| node.attr(name)).collect();
        own.dedup();
        for id in own {
            if !seen.insert(id) {
                return Some(id);
            }
        }
    }
    None
}

fn subtree<'a>(
    node: Node<'a, 'a>,
    omitted: Option<Node<'a, 'a>>,
    method: &Canonicalization<'_>,
) -> Element<'a> {
    let mut element = Element::from_node(node, omitted.map(|omitted| omitted.id()));
    let is_inherited = |name: &str| match method.standard {
        Standard::Inclusive10 => true,
        Standard::Inclusive11 => matches!(name, "lang" | "space" | "base"),
        Standard::Exclusive => false,
    };
    // Canonical XML 2.4: the top element takes over its ancestors' `xml:` attributes.
    let text = node.document().input_text();
    for attribute in node.ancestors().skip(1).flat_map(|ancestor| ancestor.attributes()) {
        if attribute.namespace() == Some(NS_XML_URI) && is_inherited(attribute.name()) {
            let name = &text[attribute.range().start..][.."xml:".len() + attribute.name().len()];
            if element.attribute(name).is_none() {
                element.attributes.push((name, attribute.value().into()));
            }
        }
    }
    element
}

/// Canonical XML 1.1 joins the `xml:base` values of an element and its ancestors, and drops an
/// empty result. SAML's schema allows none of them, so only a single, plain one is supported.
fn check_xml_base(node: Node<'_, '_>, method: &Canonicalization<'_>) -> Result<(), SignatureError> {
    let bases: Vec<&str> =
        node.ancestors().filter_map(|element| element.attribute((NS_XML_URI, "base"))).collect();
    let needs_joining = bases.len() > 1 || bases.contains(&"");
    if method.standard == Standard::Inclusive11 && needs_joining {
        return Err(unsupported("joining, in Canonical XML 1.1, of the attribute", "xml:base"));
    }
    Ok(())
}

fn canonicalization<'a>(node: Node<'a, 'a>) -> Result<Canonicalization<'a>, SignatureError> {
    let uri = node.attr("Algorithm").unwrap_or_default();
    let listed = node.element(EXCLUSIVE_C14N, "InclusiveNamespaces");
    let prefix_list = listed.and_then(|listed| listed.attr("PrefixList")).unwrap_or_default();
    Canonicalization::from_uri(uri, prefix_list).ok_or_else(|| {
        let is_canonicalization =
            node.has_tag_name("CanonicalizationMethod") || uri.contains("c14n");
        if is_canonicalization {
            unsupported("canonicalisation", uri)
        } else {
            forbidden("transform", uri)
        }
    })
}

fn only<'a>(parent: Node<'a, 'a>, name: &'static str) -> Result<Node<'a, 'a>, SignatureError> {
    let mut found = parent.elements(DSIG, name);
    match (found.next(), found.next()) {
        (Some(only), None) => Ok(only),
        _ => Err(SignatureError::Missing(name)),
    }
}

fn decoded(parent: Node<'_, '_>, name: &'static str) -> Result<Vec<u8>, SignatureError> {
    let bytes = base64::decode(&only(parent, name)?.content());
    bytes.filter(|bytes| !bytes.is_empty()).ok_or(SignatureError::Missing(name))
}

fn unsupported(role: &'static str, uri: &str) -> SignatureError {
    SignatureError::Unsupported { role, uri: quote(uri) }
}

fn forbidden(role: &'static str, uri: &str) -> SignatureError {
    SignatureError::Forbidden { role, uri: quote(uri) }
}
