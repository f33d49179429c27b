//! From a captured Signature or encrypted element to a template that the signer or the encrypter can
//! fill in.

use roxmltree::Node;

use super::Gap;
use super::read::{Reader, bare};
use super::template::{Content, Origin, Role, Slot, Template, Value};
use crate::saml::ASSERTION;
use crate::xml::template::Lines;
use crate::xml::verify::Signature;
use crate::xml::{Cipher, DSIG, EXCLUSIVE_C14N, Hash, KeyTransport, NodeExt, XENC, XENC11};

/// The elements that hold only other elements, or nothing.
const FRAMES: &str = "Signature SignedInfo CanonicalizationMethod SignatureMethod Reference \
    Transforms Transform InclusiveNamespaces DigestMethod KeyInfo X509Data X509IssuerSerial \
    KeyValue RSAKeyValue RetrievalMethod EncryptedData EncryptedKey EncryptionMethod MGF \
    CipherData ReferenceList DataReference";
const BASE64: &str = "DigestValue SignatureValue X509Certificate Modulus Exponent CipherValue";
/// The elements whose text is taken from the certificate.
const NAMES: &str = "X509SubjectName X509IssuerName X509SerialNumber";
/// The elements whose text is a label that both sides have agreed on.
const LABELS: &str = "KeyName CarriedKeyName KeySize";
/// A second one of these is for another key.
const SINGLE: &str = "X509Certificate EncryptedKey EncryptedData";

pub fn signature(reader: &mut Reader<'_>, node: Node<'_, '_>) -> Template {
    if let Some(salesforce) = reader.salesforce {
        let signed = node.parent_element().map_or("", |parent| parent.tag_name().name()).to_owned();
        let stand_in = salesforce.response.child(Role::Signature);
        if let (Err(cause), Some(stand_in)) = (Signature::read(node), stand_in) {
            reader.gaps.push(Gap::Signature { signed, cause });
            return Template { origin: Origin::Assumed, ..stand_in.clone() };
        }
        let method =
            node.element(DSIG, "SignedInfo").map(|it| it.algorithm(DSIG, "SignatureMethod"));
        if let Some(uri) = method.filter(|uri| Hash::from_rsa_uri(uri).is_none()) {
            reader.gaps.push(Gap::Algorithm(uri.to_owned()));
        }
    }
    Template { role: Role::Signature, ..part(reader, node) }
}

/// An `Encrypted…` element, less what it has been decrypted to.
pub fn wrapper(reader: &mut Reader<'_>, node: Node<'_, '_>) -> Template {
    let mut template = bare(node);
    read_children(reader, &mut template, node);
    let Some(salesforce) = reader.salesforce else { return template };
    let cipher = template.find("EncryptedData").and_then(|data| data.algorithm("EncryptionMethod"));
    let transport = template.find("EncryptedKey").and_then(|key| key.algorithm("EncryptionMethod"));
    let Some((cipher, transport)) = cipher.zip(transport) else {
        reader.gaps.push(Gap::NoEncryptedKey);
        let stand_in = salesforce.assertion().wrapper.as_deref().map(|it| it.children.clone());
        return Template {
            origin: Origin::Assumed,
            children: stand_in.unwrap_or_default(),
            ..template
        };
    };
    if Cipher::from_uri(cipher).is_none() {
        reader.gaps.push(Gap::Algorithm(cipher.to_owned()));
    }
    if KeyTransport::from_uri(transport).is_none() {
        reader.gaps.push(Gap::Algorithm(transport.to_owned()));
    }
    template
}

fn part(reader: &mut Reader<'_>, node: Node<'_, '_>) -> Template {
    let mut template = bare(node);
    reader.read_attributes(&mut template, node, attribute_value);
    let text = match node.tag_name().name() {
        name if is_among(BASE64, name) => Lines::like(&node.content()).blank(),
        name if is_among(LABELS, name) => node.content(),
        name if is_among(NAMES, name) => return template,
        _ => {
            read_children(reader, &mut template, node);
            return template;
        }
    };
    template.children.push(Content::Text(Value::Fixed(text)));
    template
}

fn read_children(reader: &mut Reader<'_>, template: &mut Template, node: Node<'_, '_>) {
    for child in node.children() {
        let name = child.tag_name().name();
        let is_known = [FRAMES, BASE64, NAMES, LABELS].iter().any(|list| is_among(list, name));
        let is_second =
            is_among(SINGLE, name) && template.elements().any(|it| it.local_name() == name);
        let content = match child.tag_name().namespace() {
            _ if !child.is_element() => reader.text_or_comment(child),
            Some(DSIG | XENC | XENC11 | EXCLUSIVE_C14N) if is_known && !is_second => {
                Some(Content::Element(part(reader, child)))
            }
            Some(ASSERTION) => None,
            _ => Some(reader.left_out(child)),
        };
        template.children.extend(content);
    }
}

fn attribute_value(_: &Reader<'_>, node: Node<'_, '_>, name: &str, text: &str) -> Option<Value> {
    let text = match (node.tag_name().name(), name) {
        (_, "Recipient") => return Some(Value::Slot(Slot::SpEntityId)),
        // The signer puts in the new ID, unless the reference is to the whole document.
        ("Reference", "URI") if !text.is_empty() && text != "#xpointer(/)" => "#",
        ("Reference", "URI") => "",
        (_, "Algorithm" | "Type" | "PrefixList" | "Id" | "URI" | "MimeType") => text,
        _ => return None,
    };
    Some(Value::Fixed(text.to_owned()))
}

fn is_among(list: &str, name: &str) -> bool {
    list.split(' ').any(|listed| listed == name)
}
