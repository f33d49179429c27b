//! The library says which input a finding is about. Here it is given its option.

use std::borrow::Cow;

use crate::{Code, Finding, Input};

pub fn with_option(finding: &Finding) -> Cow<'_, Finding> {
    let Some((input, usage)) = finding.input.map(|input| (input, usage(input))) else {
        return Cow::Borrowed(finding);
    };
    let mut worded = finding.clone();
    if finding.is(Code::NoEffect) {
        let option = usage.split(' ').next().unwrap_or(usage);
        worded.message = finding.message.replacen(input.name(), option, 1);
    } else if let Some(help) = &mut worded.help {
        *help = help_with_option(help, Some(input));
    }
    Cow::Owned(worded)
}

pub fn help_with_option(help: &str, input: Option<Input>) -> String {
    let mut help = help.to_owned();
    if let Some(input) = input {
        // A command to paste has to end its line.
        help.insert_str(help.find(": sf ").unwrap_or(help.len()), &format!(" ({})", usage(input)));
    }
    help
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
    }
}
