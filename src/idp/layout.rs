//! The elements of Salesforce's messages, in its order and with its prefixes. `docs/fidelity.md`
//! says which parts were observed.

use super::draft::{Assertion, Header, VALID_AFTER, VALID_BEFORE};
use crate::saml::{ASSERTION, ENTITY, NameIdFormat, PROTOCOL, UNSPECIFIED_CONTEXT};
use crate::time::instant;
use crate::xml::{Element, XSI};

const XS: &str = "http://www.w3.org/2001/XMLSchema";

/// A protocol message, so far with only its Issuer.
pub fn message<'a>(name: &'static str, header: &Header<'a>) -> Element<'a> {
    Element::new(name)
        .xmlns("samlp", PROTOCOL)
        .attr("Destination", header.destination)
        .attr("ID", header.message_id())
        .attr_if("InResponseTo", header.in_response_to)
        .attr("IssueInstant", instant(header.issued))
        .attr("Version", "2.0")
        .child(issuer(header).xmlns("saml", ASSERTION))
}

pub fn status(code: &'static str) -> Element<'static> {
    Element::new("samlp:Status").child(Element::new("samlp:StatusCode").attr("Value", code))
}

pub fn name_id(value: &str, format: NameIdFormat) -> Element<'_> {
    Element::new("saml:NameID").attr("Format", format.urn()).text(value)
}

pub fn assertion<'a>(id: String, header: &Header<'a>, assertion: &'a Assertion<'a>) -> Element<'a> {
    let issued = instant(header.issued);
    let expires = assertion.expires.then(|| instant(header.issued + VALID_AFTER));

    let confirmation_data = Element::new("saml:SubjectConfirmationData")
        .attr_if("InResponseTo", header.in_response_to)
        .attr_if("NotOnOrAfter", expires.clone())
        .attr("Recipient", assertion.recipient);
    let confirmation = Element::new("saml:SubjectConfirmation")
        .attr("Method", assertion.confirmation_method)
        .child(confirmation_data);
    let subject = Element::new("saml:Subject")
        .children([name_id(&assertion.name_id, assertion.format), confirmation]);

    let restriction = assertion.audience.map(|audience| {
        Element::new("saml:AudienceRestriction").child(Element::new("saml:Audience").text(audience))
    });
    let conditions = Element::new("saml:Conditions")
        .attr("NotBefore", instant(header.issued - VALID_BEFORE))
        .attr_if("NotOnOrAfter", expires)
        .children(restriction);

    let authn = assertion.authn_statement.then(|| {
        let class = Element::new("saml:AuthnContextClassRef").text(UNSPECIFIED_CONTEXT);
        Element::new("saml:AuthnStatement")
            .attr("AuthnInstant", issued.clone())
            .attr_if("SessionIndex", assertion.session_index.as_deref())
            .child(Element::new("saml:AuthnContext").child(class))
    });
    let attributes = assertion.attributes.iter().map(|(name, value)| attribute(name, value));

    let mut element = Element::new("saml:Assertion").xmlns("saml", ASSERTION);
    if assertion.declares_all {
        element.namespaces.extend([("samlp", PROTOCOL), ("xs", XS), ("xsi", XSI)]);
    }
    element
        .attr("ID", id)
        .attr("IssueInstant", issued)
        .attr("Version", "2.0")
        .children([issuer(header), subject, conditions])
        .children(authn)
        .child(Element::new("saml:AttributeStatement").children(attributes))
}

fn issuer<'a>(header: &Header<'a>) -> Element<'a> {
    Element::new("saml:Issuer").attr("Format", ENTITY).text(header.issuer)
}

fn attribute<'a>(name: &'a str, value: &'a str) -> Element<'a> {
    let value = Element::new("saml:AttributeValue")
        .xmlns("xs", XS)
        .xmlns("xsi", XSI)
        .attr("xsi:type", "xs:anyType")
        .text(value);
    Element::new("saml:Attribute")
        .attr("Name", name)
        .attr("NameFormat", "urn:oasis:names:tc:SAML:2.0:attrname-format:unspecified")
        .child(value)
}
