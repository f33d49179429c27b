//! A message as XML for reading: decrypted, indented, and perhaps redacted.

use crate::sentence::MASK;
use crate::xml::{self, Child, Element};

const IMPERSONAL_ATTRIBUTES: &str = "Algorithm AllowCreate AssertionConsumerServiceIndex \
    AssertionConsumerServiceURL AuthnInstant AuthnRequestsSigned Binding Comparison Destination \
    ForceAuthn Format ID Id InResponseTo IsPassive IssueInstant Location Method \
    NameFormat NotBefore NotOnOrAfter PrefixList ProtocolBinding Recipient ResponseLocation \
    SessionNotOnOrAfter Type URI Version WantAssertionsSigned WantAuthnRequestsSigned \
    entityID index isDefault nil protocolSupportEnumeration type use validUntil";

pub fn indented(message: &str, redact: bool) -> String {
    let Ok(document) = xml::parse(message) else { return String::new() };
    let mut root = Element::from_node(document.root_element(), None);
    unwrap_decrypted(&mut root);
    if redact {
        root.edit(&mut mask);
    }
    root.into_indented(2)
}

/// A message has a handful. An aggregate's thousands are for the XML in full.
pub const MOST_PARTS: usize = 30;

/// The root's own start tag, or one of its child elements.
pub struct Part {
    pub xml: String,
    pub is_covered: bool,
}

/// What no signature covers even inside a signed element is left out: comments, and the content of
/// the signatures themselves.
pub fn parts(message: &str, covered: &[bool], redact: bool) -> Vec<Part> {
    let Ok(document) = xml::parse(message) else { return Vec::new() };
    let mut root = Element::from_node(document.root_element(), None);
    unwrap_decrypted(&mut root);
    if redact {
        root.edit(&mut mask);
    }
    root.edit(&mut |element| {
        let is_signature = element.local_name() == "Signature";
        element.children.retain(|child| !is_signature && !matches!(child, Child::Comment(_)));
    });
    let children: Vec<Element<'_>> = root.elements().take(MOST_PARTS).cloned().collect();
    let is_no_signature = |child: &Element<'_>| child.local_name() != "Signature";
    let is_shown: Vec<bool> =
        [true].into_iter().chain(children.iter().map(is_no_signature)).collect();
    root.children.clear();
    let start_tag = root.into_indented(2).trim_end_matches("/>").to_owned() + ">";
    let texts = [start_tag].into_iter().chain(children.into_iter().map(|it| it.into_indented(2)));
    let parts = texts.zip(covered).map(|(xml, is_covered)| Part { xml, is_covered: *is_covered });
    parts.zip(is_shown).filter(|(_, is_shown)| *is_shown).map(|(part, _)| part).collect()
}

/// Puts each decrypted element in the place of its `Encrypted…` wrapper.
pub fn unwrap_decrypted(root: &mut Element<'_>) {
    root.edit(&mut |wrapper| {
        let inner = match wrapper.local_name() {
            "EncryptedAssertion" => "Assertion",
            "EncryptedID" => "NameID",
            "EncryptedAttribute" => "Attribute",
            _ => return,
        };
        let Some(mut inner) = wrapper.elements().find(|child| child.local_name() == inner).cloned()
        else {
            return;
        };
        for declared in &wrapper.namespaces {
            if !inner.namespaces.iter().any(|(prefix, _)| *prefix == declared.0) {
                inner.namespaces.push(*declared);
            }
        }
        *wrapper = inner;
    });
}

/// Keeps only the text that is known to be about the systems, not the person. Digests go too,
/// since a guess at the masked values could be checked against them.
fn mask(element: &mut Element<'_>) {
    const IMPERSONAL: [&str; 5] =
        ["Issuer", "Audience", "AuthnContextClassRef", "NameIDFormat", "X509Certificate"];
    if element.local_name() == "AttributeValue" && !element.children.is_empty() {
        // A value may be markup, whose attributes could hold anything.
        element.children = vec![Child::Text(MASK.into())];
    }
    let impersonal = IMPERSONAL.contains(&element.local_name());
    element.children.retain(|child| matches!(child, Child::Element(_) | Child::Text(_)));
    for child in &mut element.children {
        let Child::Text(text) = child else { continue };
        if impersonal {
            *text = bare_url(text).into();
        } else if !text.trim().is_empty() {
            *text = MASK.into();
        }
    }
    // Any other element may keep a person's data under such names.
    let own: &[&str] = match element.local_name() {
        "Attribute" | "RequestedAttribute" => &["Name", "FriendlyName"],
        "StatusCode" => &["Value"],
        _ => &[],
    };
    if element.local_name() == "Extensions" {
        // What an extension's attributes mean is not known, whatever they are called.
        element.edit(&mut |inner| inner.attributes.iter_mut().for_each(|it| it.1 = MASK.into()));
    }
    for (name, value) in &mut element.attributes {
        let local_name = name.rsplit(':').next().unwrap_or_default();
        let is_impersonal = own.contains(&local_name)
            || IMPERSONAL_ATTRIBUTES.split(' ').any(|known| known == local_name);
        *value = if is_impersonal { bare_url(value).into() } else { MASK.into() };
    }
}

/// A URL less the parts where an SP may have put a user's name: all but its host and its path.
/// Any other text stays as it is.
pub fn bare_url(text: &str) -> String {
    let is_url = text.trim_start().starts_with("http") && !text.starts_with("http://www.w3.org/");
    let Some((scheme, rest)) = text.split_once("://").filter(|_| is_url) else {
        return text.to_owned();
    };
    let rest = rest.split(['?', '#', ';']).next().unwrap_or_default();
    let authority = rest.split('/').next().unwrap_or_default();
    let host_start = authority.rfind('@').map_or(0, |at| at + 1);
    format!("{scheme}://{}", &rest[host_start..])
}
