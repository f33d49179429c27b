//! The last step of a login: sign the Assertion, encrypt it, and sign the Response around it.

use chrono::TimeDelta;

use super::Session;
use super::draft::{Assertion, Draft, Header};
use super::layout::Writer;
use crate::finding::Result;
use crate::time::{date_time, instant};
use crate::xml::{Child, Element};

/// Where in the header's entropy the ID of each element starts.
const RESPONSE_ID: usize = 0;
const COPY_ID: usize = 8;
const ASSERTION_ID: usize = 16;

/// The response, as it is sent.
pub fn seal(draft: &Draft<'_>) -> Result<String> {
    let is_signed = draft.response_signer.is_some();
    let (mut response, position) =
        writer(draft, draft.header, RESPONSE_ID, is_signed).response()?;
    let mut tampered = None;
    if let Some(values) = &draft.assertion {
        let header = match &draft.unsigned_copy {
            Some((_, copy)) => copy.signed_header(draft.header),
            None => draft.header,
        };
        let signed = writer(draft, header, ASSERTION_ID, draft.assertion_signer.is_some());
        let mut assertion = in_clear(signed, values)?;
        if let Some(signer) = &draft.assertion_signer {
            signer.sign(&mut assertion, &signed.scope_of_assertion())?;
        }
        let is_second = draft.unsigned_copy.as_ref().is_some_and(|(_, copy)| copy.comes_first);
        if draft.tampered {
            let prolonged = signed.enclose_assertion(prolonged(assertion.clone()))?;
            tampered = Some((position + usize::from(is_second), prolonged));
        }
        response.children.insert(position, Child::Element(signed.enclose_assertion(assertion)?));
        if let Some((values, _)) = &draft.unsigned_copy {
            let unsigned = writer(draft, draft.header, COPY_ID, false);
            let copy = unsigned.enclose_assertion(in_clear(unsigned, values)?)?;
            response.children.insert(position + usize::from(!is_second), Child::Element(copy));
        }
    }
    if let Some(signer) = &draft.response_signer {
        signer.sign(&mut response, &[])?;
    }
    if let Some((position, assertion)) = tampered {
        response.children[position] = Child::Element(assertion);
    }
    Ok(response.to_xml_after(&draft.layout.prolog))
}

/// What a logout has to name after this login.
pub fn session(draft: &Draft<'_>) -> Option<Session> {
    Some(writer(draft, draft.header, ASSERTION_ID, false).session(draft.assertion.as_ref()?))
}

fn writer<'a>(draft: &'a Draft<'a>, header: Header<'a>, id: usize, is_signed: bool) -> Writer<'a> {
    Writer::new(draft, header, &draft.header.entropy[id..], is_signed)
}

fn in_clear<'a>(writer: Writer<'a>, values: &'a Assertion<'a>) -> Result<Element<'a>> {
    let mut assertion = writer.assertion(values)?;
    if values.declares_all {
        let mut inside = Vec::new();
        for child in assertion.elements().filter(|child| child.local_name() != "Signature") {
            child.walk(&mut |element| inside.extend(&element.namespaces));
        }
        // A default namespace from further in would change what the Assertion itself is.
        inside.retain(|(prefix, _)| !prefix.is_empty());
        assertion.declare(writer.scope_of_assertion().into_iter().rev().chain(inside));
    }
    Ok(assertion)
}

/// Makes the assertion last one second longer. Changing the user instead could be refused for
/// the wrong reason, and hide that the signature went unchecked.
fn prolonged(mut assertion: Element<'_>) -> Element<'_> {
    assertion.edit(&mut |element| {
        if let Some(end) = element.attribute("NotOnOrAfter").and_then(date_time) {
            element.replace_attribute("NotOnOrAfter", instant(end + TimeDelta::seconds(1)));
        }
    });
    assertion
}
