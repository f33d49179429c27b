//! The library says which input a finding is about. Here it is given its option.

use std::borrow::Cow;

use crate::{Code, Finding, Input};

pub fn with_option(finding: &Finding) -> Cow<'_, Finding> {
    let Some((input, usage)) = finding.input.and_then(|input| Some((input, usage(input)?))) else {
        return Cow::Borrowed(finding);
    };
    let mut worded = finding.clone();
    if finding.is(Code::NoEffect) {
        let option = usage.split(' ').next().unwrap_or(usage);
        worded.message = finding.message.replacen(input.name(), option, 1);
    } else if let Some(help) = &mut worded.help {
        // A command to paste has to end its line.
        let end = help.find(": sf ").unwrap_or(help.len());
        help.insert_str(end, &format!(" ({usage})"));
    }
    Cow::Owned(worded)
}

fn usage(input: Input) -> Option<&'static str> {
    Some(match input {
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
        _ => return None,
    })
}
