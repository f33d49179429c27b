//! The library says which input a finding asks for. Here it is told where on a page that goes.

use crate::finding::{Finding, Input};
use crate::html;
use crate::sentence::sentence;

pub fn list(findings: &[Finding]) -> String {
    let mut findings = findings.to_vec();
    findings.iter_mut().for_each(for_any_page);
    html::findings::list(&findings)
}

/// Most inputs are given once, as the server starts.
pub fn for_any_page(finding: &mut Finding) {
    let is_of_start =
        |input| matches!(input, Input::Org | Input::MyDomain | Input::EncryptionCertificate);
    if finding.input.is_some_and(is_of_start) {
        add(finding, "Whoever starts this server can give it");
    }
}

pub fn for_inspect_page(finding: &mut Finding) {
    let place = match finding.input {
        Some(Input::Trust | Input::Certificate | Input::IdpMetadata) => {
            "Paste it under “Whom to trust”"
        }
        Some(Input::Selection | Input::User) => "Pick the user above",
        Some(Input::Policy | Input::PolicyAndUser) => "Pick the app and the user above",
        Some(Input::SpKey | Input::Time | Input::EntityId) => {
            "This page does not take that, but the command `samlsim inspect` does"
        }
        _ => return for_any_page(finding),
    };
    add(finding, place);
}

fn add(finding: &mut Finding, place: &str) {
    if let Some(fix) = finding.remedy().filter(|fix| fix.split_command().1.is_none()) {
        finding.set_fix(sentence!("{}. {}", fix, place));
    }
}
