//! Values that are valid, and have broken real service providers all the same.

use chrono::TimeDelta;

use crate::finding::{Code, Finding};
use crate::inspect::report::Report;
use crate::saml::{NameIdFormat, is_email_address};
use crate::sentence::{Sentence, quoted, sentence};
use crate::time;
use crate::vendor::Vendor;

/// Spring Security SAML refuses a login that is older than this by default.
const OLD_LOGIN: TimeDelta = TimeDelta::hours(2);
const WORDS_FOR_LISTS: [&str; 3] = ["group", "role", "permission"];

pub fn notes(report: &Report, vendor: Option<&Vendor>) -> Vec<Finding> {
    let note = |problem: Sentence, help: &'static str| {
        Finding::note(Code::AwkwardValue, problem).fix(help)
    };
    let mut notes = Vec::new();
    for (name, values) in &report.attributes {
        let is_list = WORDS_FOR_LISTS.iter().any(|word| name.to_lowercase().contains(word))
            && !vendor.is_some_and(|vendor| vendor.has_rule_for(name));
        let name = quoted(name);
        // A distinguished name has commas of its own.
        let is_joined = |value: &str| value.contains([';', ',']) && !value.contains('=');
        if matches!(&values[..], [only] if is_list && is_joined(only)) {
            notes.push(note(
                sentence!("the attribute {} has what looks like a list in one value", name),
                "an SP that expects a value for each item takes this for one long name",
            ));
        }
        if values.iter().any(|value| value.contains('\r')) {
            notes.push(note(
                sentence!("the attribute {} has a carriage return", name),
                "an SP that writes the XML anew loses it, and then finds the signature bad",
            ));
        }
        if values.iter().any(|value| value.contains('@') && value.ends_with(".invalid")) {
            notes.push(note(
                sentence!("the attribute {} is an address that ends in .invalid", name),
                "a sandbox gives emails that ending, so an SP that goes by email finds no account",
            ));
        }
    }
    let says_email = report.name_id_format.as_deref() == Some(NameIdFormat::EmailAddress.urn());
    if let Some(name_id) =
        report.name_id.as_ref().filter(|it| says_email && !is_email_address(it.trim()))
    {
        let problem =
            sentence!("the NameID {} is no email address, but its format says so", quoted(name_id));
        notes.push(Finding::warning(Code::NotAnEmail, problem).fix("some SPs refuse it"));
    }
    let times =
        time::if_readable(&report.issue_instant).zip(time::if_readable(&report.authn_instant));
    if let Some(age) = times.map(|(issued, login)| issued - login).filter(|age| *age > OLD_LOGIN) {
        notes.push(note(
            sentence!(
                "the user logged in at the IdP {} hours before this was issued",
                age.num_hours()
            ),
            "some SPs refuse a login that is over two hours old, unless their limit is raised",
        ));
    }
    notes
}
