//! A policy's custom attributes, each a key and a formula.

use std::collections::HashSet;

use roxmltree::Node;

use super::{Reader, missing, text_of};
use crate::finding::{Code, Finding, Place};
use crate::formula::{APEX_HELP, Formula, FormulaError, Global, Reference, is_other_object};
use crate::input::{limits, newlines};
use crate::salesforce::policy::{CustomAttribute, Field};
use crate::text::quote;
use crate::xml::NodeExt;

const PARTS: [&str; 2] = ["key", "formula"];

impl<'a> Reader<'a> {
    pub(super) fn attributes(&mut self) -> Vec<CustomAttribute> {
        let mut attributes = Vec::new();
        let mut keys = HashSet::new();
        let mut patterns = 0;
        for node in self.elements.get(&Field::Attributes).cloned().unwrap_or_default() {
            let Some(attribute) = self.attribute(node, &mut keys) else { continue };
            patterns += attribute.formula.patterns();
            if let Err(limit) = limits::PATTERNS.check(patterns) {
                self.findings.push(limit.finding().at(&attribute.place));
                break;
            }
            attributes.push(attribute);
        }
        attributes
    }

    fn attribute(
        &mut self,
        node: Node<'a, 'a>,
        keys: &mut HashSet<String>,
    ) -> Option<CustomAttribute> {
        for child in node.children().filter(Node::is_element) {
            if !PARTS.contains(&child.tag_name().name()) {
                self.unknown(child, PARTS.into_iter());
            }
        }
        // Both are looked for first, so that one run reports both.
        let key_node = self.part(node, "key", "the attribute's name");
        let formula_node = self.part(node, "formula", "its value, such as $User.Email");
        let key_node = key_node?;
        let key = text_of(key_node);
        let is_repeated = !keys.insert(key.clone());
        if let Some(finding) = judge_key(&key, is_repeated) {
            self.report(finding, key_node);
        }
        let formula_node = formula_node?;
        let text = text_of(formula_node);
        match Formula::parse(&text) {
            Ok(formula) => {
                if let Some(finding) = needs_apex(&key, &formula) {
                    self.report(finding, formula_node);
                }
                Some(CustomAttribute { key, formula, place: self.place_of(formula_node) })
            }
            Err(error) => {
                let finding = error.finding(&format!("attribute {}", quote(&key)), &text);
                self.findings.push(finding.at(&self.place_in_formula(formula_node, &error)));
                None
            }
        }
    }

    fn part(&mut self, parent: Node<'a, 'a>, name: &str, meaning: &str) -> Option<Node<'a, 'a>> {
        let nodes: Vec<_> = parent.children().filter(|child| child.has_tag_name(name)).collect();
        let part = self.single(name, &nodes).filter(|node| !text_of(*node).is_empty());
        if part.is_none() {
            self.report(missing(name, meaning), parent);
        }
        part
    }

    /// A formula may run over many lines.
    fn place_in_formula(&self, formula: Node<'_, '_>, error: &FormulaError) -> Place {
        let content = formula.content();
        let indent = content.len() - content.trim_start().len();
        let before = &content[..content.floor_char_boundary(indent + error.span.start)];
        let start = self.place_of(formula);
        start.line(start.line.unwrap_or(1) + newlines(before))
    }
}

/// An export can have such a field, so samlsim could send what Salesforce cannot.
fn needs_apex(key: &str, formula: &Formula) -> Option<Finding> {
    let is_of_other_object = |field: &&Reference| {
        let first = field.path.split_once('.').map(|(relationship, _)| relationship);
        field.global == Global::User && first.is_some_and(is_other_object)
    };
    let field = formula.references().iter().find(is_of_other_object)?;
    let problem =
        format!("the attribute {} reads $User.{}, of another object", quote(key), field.path);
    Some(Finding::warning(Code::NeedsApex, problem).fix(APEX_HELP))
}

fn judge_key(key: &str, is_repeated: bool) -> Option<Finding> {
    let quoted = quote(key);
    let finding = match key {
        "email" | "userId" => {
            Finding::error(Code::ReservedKey, format!("the key {quoted} is reserved"))
        }
        _ if is_repeated => {
            Finding::error(Code::DuplicateKey, format!("the key {quoted} is used twice"))
        }
        "username" | "is_portal_user" => Finding::warning(
            Code::ReservedKey,
            format!("the key {quoted} is also a default attribute, so it is sent twice"),
        ),
        _ => return None,
    };
    Some(finding.fix("give the attribute another key, or remove it"))
}
