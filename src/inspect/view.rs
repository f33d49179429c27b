//! A message as XML for reading: decrypted, indented, and perhaps redacted.

use crate::xml::{self, Child, Element};

/// What stands for a redacted value. It is the same for all, so that no length shows.
pub const MASK: &str = "***";

pub fn indented(message: &str, redact: bool) -> String {
    let Ok(document) = xml::parse(message) else { return String::new() };
    let mut root = Element::from_node(document.root_element(), None);
    unwrap_decrypted(&mut root);
    if redact {
        root.edit(&mut mask);
    }
    root.into_indented(2)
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
    const PERSONAL_ATTRIBUTES: [&str; 4] = ["SessionIndex", "Address", "DNSName", "SPProvidedID"];
    if element.local_name() == "AttributeValue" && !element.children.is_empty() {
        // A value may be markup, whose attributes could hold anything.
        element.children = vec![Child::Text(MASK.into())];
    }
    let impersonal = IMPERSONAL.contains(&element.local_name());
    element.children.retain(|child| matches!(child, Child::Element(_) | Child::Text(_)));
    for child in &mut element.children {
        if matches!(child, Child::Text(text) if !impersonal && !text.trim().is_empty()) {
            *child = Child::Text(MASK.into());
        }
    }
    for (name, value) in &mut element.attributes {
        if PERSONAL_ATTRIBUTES.contains(name) {
            *value = MASK.into();
        }
    }
}
