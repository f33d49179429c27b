//! What the org's files say about a login that Salesforce did not grant.

use crate::finding::{Code, Finding};
use crate::idp::Refusal;
use crate::idp::access::Doubt;
use crate::sentence::sentence;

/// The cause names the user's profile and sets, so it is left out if the report `is_redacted`.
pub fn explained(refusal: &Refusal, is_redacted: bool) -> Finding {
    let code = refusal.code.name();
    let explanation = if is_redacted {
        sentence!("by these files, Salesforce refuses this user with {}", code)
    } else {
        sentence!("{}, so Salesforce refuses them ({})", refusal.cause, code)
    };
    Finding::note(Code::RefusalExplained, explanation).fix(refusal.remedy())
}

pub fn unconfirmed(doubt: &Doubt, is_redacted: bool) -> Finding {
    let mut problem =
        sentence!("the user probably has no access to the app, which the files cannot confirm");
    if !is_redacted || matches!(doubt, Doubt::NoLists(_)) {
        problem.push(sentence!(": {}", doubt.cause()));
    }
    Finding::warning(Code::AccessUnknown, problem).fix(doubt.remedy())
}
