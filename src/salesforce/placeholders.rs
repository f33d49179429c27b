//! The sample policy in Salesforce's documentation, which people paste as it is.

use super::policy::{ELEMENTS, Field};
use crate::finding::{Code, Finding};
use crate::input::Source;
use crate::text::quote;

/// The sample has `https://www.<serviceprovideracsurl>.com`, which is not XML.
/// Reports each such placeholder, and turns it into plain text so that the rest can be read.
pub fn report_and_blank_out(source: &mut Source) -> Vec<Finding> {
    let mut findings = Vec::new();
    for (field, name, _) in ELEMENTS.iter().filter(|(field, ..)| *field != Field::Attributes) {
        let Some(start) = source.text.find(&format!("<{name}>")) else { continue };
        let start = start + name.len() + 2;
        let Some((value, _)) = source.text[start..].split_once(&format!("</{name}>")) else {
            continue;
        };
        let Some((open, close)) = value.find('<').zip(value.find('>')) else { continue };
        let is_word = |c: char| c.is_ascii_alphanumeric() || " _-".contains(c);
        if open >= close || !value[open + 1..close].chars().all(is_word) || value.contains("</") {
            continue;
        }
        let placeholder = start + open..start + close + 1;
        let problem = format!("{name} holds the placeholder {}", quote(&value[open..=close]));
        let help = match field {
            Field::AcsUrl => "put the service provider's ACS URL there",
            Field::EntityUrl => "put the service provider's entity ID there",
            _ => "put the real value there",
        };
        let finding = Finding::error(Code::Placeholder, problem).fix(help);
        findings
            .push(finding.excerpt(&source.text, placeholder.clone()).at(&source.place_of(start)));
        source.text.replace_range(placeholder.clone(), &"x".repeat(placeholder.len()));
    }
    findings
}
