//! The library says which input a finding is about. Here it is given its option.

use crate::sentence::{Part, Sentence, sentence};
use crate::{Code, Finding, Input};

pub fn with_option(finding: &Finding) -> Finding {
    let mut worded = finding.clone();
    worded.set_problem(finding.problem().map(|part| match part {
        Part::Input(input) => Part::Words(usage(*input).split(' ').next().unwrap_or_default()),
        other => other.clone(),
    }));
    if let Some(fix) = finding.remedy().filter(|_| !finding.is(Code::NoEffect)) {
        worded.set_fix(fix_with_option(fix, finding.input));
    }
    worded
}

pub fn fix_with_option(fix: Sentence, input: Option<Input>) -> Sentence {
    match input {
        Some(input) => fix.with_remark(sentence!(" ({})", usage(input))),
        None => fix,
    }
}

pub fn usage(input: Input) -> &'static str {
    match input {
        Input::Policy => "--policy PATH",
        Input::User => "--user FILE",
        Input::PolicyAndUser => "--policy PATH --user FILE",
        Input::Selection => "--select USERNAME",
        Input::Org => "--org FILE",
        Input::MyDomain => "--my-domain URL",
        Input::Certificate => "--cert FILE",
        Input::IdpMetadata => "--idp-metadata FILE",
        Input::Trust => "--cert FILE or --idp-metadata FILE",
        Input::EntityId => "--entity-id ID",
        Input::SpKey => "--sp-key FILE",
        Input::SigningKey => "--key FILE --cert FILE",
        Input::EncryptionCertificate => "--encryption-cert FILE",
        Input::Time => "--now TIME",
        Input::Request => "--request FILE or --in-response-to ID",
        Input::BaseUrl => "--base-url URL",
        Input::Address => "--listen ADDRESS",
        Input::LoginUrl => "--login-url URL",
        Input::App => "--app NAME",
        Input::Records => "--records PATH",
        Input::NewRecords => "--new-records PATH",
        Input::SpMetadata => "--sp-metadata FILE",
        Input::Like => "--like FILE",
        Input::SessionIndex => "--session-index TEXT",
        Input::Vendor => "--vendor NAME|FILE",
    }
}
