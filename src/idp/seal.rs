//! The last step of a login: sign the Assertion, encrypt it, and sign the Response around it.

use chrono::TimeDelta;

use super::draft::{Draft, VALID_AFTER};
use super::layout;
use crate::finding::Result;
use crate::saml::ASSERTION;
use crate::time::instant;
use crate::xml::{Child, Element};

pub fn seal<'a>(draft: &'a Draft<'a>) -> Result<Element<'a>> {
    let header = &draft.header;
    let mut response =
        layout::message("samlp:Response", header).child(layout::status(draft.status));
    let mut tampered = None;
    if let Some(values) = &draft.assertion {
        let signed_header = match &draft.unsigned_copy {
            Some((_, copy)) => copy.signed_header(header),
            None => *header,
        };
        let mut assertion = layout::assertion(header.assertion_id(), &signed_header, values);
        if let Some(signer) = &draft.assertion_signer {
            signer.sign(&mut assertion)?;
        }
        if draft.tampered {
            tampered = Some(enclose(draft, prolonged(draft, assertion.clone()))?);
        }
        let mut assertions = vec![enclose(draft, assertion)?];
        if let Some((values, copy)) = &draft.unsigned_copy {
            let unsigned = enclose(draft, layout::assertion(header.spare_id(), header, values))?;
            assertions.insert(if copy.comes_first { 0 } else { 1 }, unsigned);
        }
        response = response.children(assertions);
    }
    if let Some(signer) = &draft.response_signer {
        signer.sign(&mut response)?;
    }
    if let Some((tampered, signed)) = tampered.zip(response.children.last_mut()) {
        *signed = Child::Element(tampered);
    }
    Ok(response)
}

/// The assertion as it stands in the Response: itself, or encrypted.
fn enclose<'a>(draft: &Draft<'a>, assertion: Element<'a>) -> Result<Element<'a>> {
    let Some(encrypter) = &draft.encrypter else { return Ok(assertion) };
    let wrapper = Element::new("saml:EncryptedAssertion").xmlns("saml", ASSERTION);
    Ok(wrapper.children(encrypter.encrypt(&assertion)?))
}

/// Makes the assertion last one second longer. Changing the user instead could be refused for
/// the wrong reason, and hide that the signature went unchecked.
fn prolonged<'a>(draft: &Draft<'a>, mut assertion: Element<'a>) -> Element<'a> {
    let later = instant(draft.header.issued + VALID_AFTER + TimeDelta::seconds(1));
    assertion.edit(&mut |element| {
        for (name, value) in &mut element.attributes {
            if *name == "NotOnOrAfter" {
                *value = later.clone().into();
            }
        }
    });
    assertion
}
