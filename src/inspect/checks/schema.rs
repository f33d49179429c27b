//! Holding each element to its shape, and each value to its type.

use roxmltree::Node;

use super::shapes::{Content, Shape, Slot, saml_name, shape_of};
use crate::inspect::findings::Findings;
use crate::inspect::message::Message;
use crate::inspect::rules::Rule;
use crate::saml::PROTOCOL;
use crate::saml::message::Kind;
use crate::sentence::{Sentence, quoted, sentence};
use crate::text::join;
use crate::time;
use crate::xml::{self, NodeExt, XSI};

const TIMES: [&str; 5] =
    ["IssueInstant", "NotBefore", "NotOnOrAfter", "AuthnInstant", "SessionNotOnOrAfter"];
const COMPARED_EXACTLY: [&str; 5] =
    ["Destination", "Recipient", "InResponseTo", "Name", "SessionIndex"];

/// Judges an element and all that the schemas describe inside it.
pub fn judge_schema(message: &Message<'_>, findings: &mut Findings, element: Node<'_, '_>) {
    let Some(name) = saml_name(element) else { return };
    match shape_of(name) {
        Some(shape) => {
            judge_attributes(message, findings, element, &shape);
            match shape.content {
                Content::Text => judge_text(message, findings, element),
                Content::Children(slots) => judge_children(message, findings, element, &slots),
                Content::Open => {}
            }
        }
        // What was decrypted stands inside its wrapper.
        None if name.starts_with("Encrypted") => {
            for child in element.children() {
                judge_schema(message, findings, child);
            }
        }
        None if name == "AttributeValue" => judge_value_type(findings, element),
        None => {}
    }
}

fn judge_attributes(
    message: &Message<'_>,
    findings: &mut Findings,
    element: Node<'_, '_>,
    shape: &Shape,
) {
    let owner = element.tag_name().name();
    for name in shape.required.iter().filter(|name| element.attr(name).is_none()) {
        breaks_schema(message, findings, element, sentence!("the {} has no {}", owner, name));
    }
    let takes_foreign = matches!(owner, "Attribute" | "SubjectConfirmationData");
    for attribute in element.attributes() {
        let name = attribute.name();
        match attribute.namespace() {
            None if shape.required.contains(&name) || shape.optional.contains(&name) => {
                judge_value(message, findings, owner, name, attribute.value());
            }
            Some(namespace) if takes_foreign || namespace == XSI => {}
            _ => breaks_schema(
                message,
                findings,
                element,
                sentence!("the {} may not have the attribute {}", owner, quoted(name)),
            ),
        }
    }
}

fn judge_value(
    message: &Message<'_>,
    findings: &mut Findings,
    owner: &str,
    name: &str,
    value: &str,
) {
    let shown = quoted(value);
    let is_request = message.kind == Kind::AuthnRequest;
    let version_rule = if is_request { Rule::RequestSchema } else { Rule::Version };
    let id_rule = if is_request { Rule::IdOfRequest } else { Rule::Id };
    let is_time = TIMES.contains(&name);
    let is_exact = COMPARED_EXACTLY.contains(&name);
    let reads_as_time = || value.contains('T') && time::date_time(value).is_some();
    let (rule, fault) = match name {
        "Version" if value != "2.0" => (version_rule, ", not 2.0"),
        "ID" if !xml::is_ncname(value) => (id_rule, ", which is no XML ID"),
        "InResponseTo" if !xml::is_ncname(value) => (Rule::IdOfRequest, ", which is no XML ID"),
        _ if is_time && !reads_as_time() => (Rule::Time, ", which is no time"),
        _ if is_time && !value.ends_with('Z') => (Rule::TimeZone, ", which does not end in Z"),
        _ if is_exact && value.trim().is_empty() => (Rule::EmptyValue, ""),
        _ if is_exact && value.trim() != value => {
            (Rule::WhiteSpace, ", with white space around it")
        }
        _ => return,
    };
    findings.breaks(rule, sentence!("the {}'s {} is {}{}", owner, name, shown, fault));
}

fn judge_text(message: &Message<'_>, findings: &mut Findings, element: Node<'_, '_>) {
    let name = element.tag_name().name();
    let text = element.content();
    if element.first_element_child().is_some() {
        breaks_schema(
            message,
            findings,
            element,
            sentence!("the {} holds an element, where only text may stand", name),
        );
    } else if text.trim().is_empty() {
        findings.breaks(Rule::EmptyValue, sentence!("the {} is empty", name));
    } else if text.trim() != text {
        let shown = quoted(&text);
        findings.breaks(
            Rule::WhiteSpace,
            sentence!("the {} is {}, with white space around it", name, shown),
        );
    }
}

fn judge_children(
    message: &Message<'_>,
    findings: &mut Findings,
    parent: Node<'_, '_>,
    slots: &[Slot],
) {
    let owner = parent.tag_name().name();
    let mut texts = parent.children().filter(Node::is_text).filter_map(|child| child.text());
    if texts.any(|text| !text.trim().is_empty()) {
        breaks_schema(
            message,
            findings,
            parent,
            sentence!("the {} holds text between its elements", owner),
        );
    }
    let mut counts = vec![0_usize; slots.len()];
    let mut furthest: Option<(usize, &str)> = None;
    for child in parent.children().filter(Node::is_element) {
        let name = saml_name(child).unwrap_or_default();
        let Some(slot) = slots.iter().position(|slot| slot.names.contains(&name)) else {
            breaks_schema(
                message,
                findings,
                parent,
                sentence!("the {} may not hold {}", owner, quoted(child.qualified_name())),
            );
            continue;
        };
        counts[slot] += 1;
        match furthest {
            _ if counts[slot] > 1 && !slots[slot].repeats => {
                breaks_schema(
                    message,
                    findings,
                    parent,
                    sentence!("the {} has more than one {}", owner, name),
                );
            }
            Some((reached, earlier)) if slot < reached => {
                breaks_schema(
                    message,
                    findings,
                    parent,
                    sentence!("in the {}, {} must come before {}", owner, name, earlier),
                );
            }
            _ => furthest = Some((slot, name)),
        }
        judge_schema(message, findings, child);
    }
    for (slot, count) in slots.iter().zip(counts) {
        if slot.is_required && count == 0 {
            let names = join(slot.names, "or");
            breaks_schema(message, findings, parent, sentence!("the {} has no {}", owner, names));
        }
    }
}

fn judge_value_type(findings: &mut Findings, value: Node<'_, '_>) {
    let Some(named) = value.attribute((XSI, "type")) else { return };
    let (prefix, name) = match named.split_once(':') {
        Some((prefix, name)) => (Some(prefix), name),
        None => (None, named),
    };
    let text = value.content();
    let fits = match name {
        "integer" | "int" | "long" => text.trim().parse::<i128>().is_ok(),
        "boolean" => matches!(text.trim(), "true" | "false" | "0" | "1"),
        "dateTime" => time::date_time(&text).is_some(),
        "string" => value.first_element_child().is_none(),
        _ => true,
    };
    if value.lookup_namespace_uri(prefix).is_none() {
        findings.breaks(
            Rule::ValueType,
            sentence!(
                "an AttributeValue has the type {}, whose prefix is not declared",
                quoted(named)
            ),
        );
    } else if !fits && value.attribute((XSI, "nil")).is_none() {
        findings.breaks(
            Rule::ValueType,
            sentence!("an AttributeValue is not of its type {}", quoted(named)),
        );
    }
}

fn breaks_schema(
    message: &Message<'_>,
    findings: &mut Findings,
    element: Node<'_, '_>,
    problem: Sentence,
) {
    let rule = match element.tag_name().namespace() {
        _ if message.kind == Kind::AuthnRequest => Rule::RequestSchema,
        Some(PROTOCOL) => Rule::ProtocolSchema,
        _ => Rule::AssertionSchema,
    };
    findings.breaks(rule, problem);
}
