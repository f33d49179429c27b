//! One message, as it was copied out of a browser's tools or a command line.

use crate::finding::Result;
use crate::saml::{Envelope, Parameter};

pub const FENCE_END: &str = "\n```";

pub fn message(text: &str) -> Result<Envelope> {
    in_parameters(text).unwrap_or_else(|| listed_value(text))
}

/// What stands inside a Markdown fence, as when it is copied out of a ticket or a chat.
pub fn unfenced(text: &str) -> &str {
    let Some((_, inside)) = text.strip_prefix("```").and_then(|rest| rest.split_once('\n')) else {
        return text;
    };
    let inside = inside.split_once(FENCE_END).map_or(inside, |(inside, _)| inside);
    inside.trim().trim_end_matches('`')
}

/// A URL or a form body, perhaps wrapped over lines or quoted inside a `curl` command.
fn in_parameters(text: &str) -> Option<Result<Envelope>> {
    let names = ["SAMLRequest=", "SAMLResponse="];
    let name_at = names.iter().filter_map(|name| text.find(name)).min()?;
    let start = text[..name_at].rfind(['\'', '"', ' ', '\n']).map_or(0, |edge| edge + 1);
    let mut word = &text[start..];
    if let Some(mark @ ('\'' | '"')) = text[..start].chars().next_back()
        && let Some((quoted, _)) = word.split_once(mark)
    {
        word = quoted;
    }
    // The first line of an HTTP request.
    if let Some((target, _)) = word.lines().next()?.split_once(" HTTP/") {
        word = target;
    }
    let parameters = word.lines().map(str::trim).collect::<String>().replace("&amp;", "&");
    if text[start..name_at].contains('?') {
        Envelope::from_url(&parameters)
    } else {
        Envelope::from_parameters(&parameters, None)
    }
}

/// Base64, perhaps under its name as the browser's developer tools list it.
fn listed_value(text: &str) -> Result<Envelope> {
    let mut value = text;
    let mut relay_state = None;
    if let Some(rest) = Parameter::ALL.iter().find_map(|it| text.strip_prefix(it.name())) {
        value = after_colon(rest);
        if let Some((message, rest)) = value.split_once("RelayState") {
            value = message;
            relay_state = after_colon(rest).lines().next().map(|line| line.trim().to_owned());
        }
    }
    let envelope = Envelope::from_encoded(&value.replace(['"', '\''], ""))?;
    Ok(Envelope { relay_state, ..envelope })
}

fn after_colon(text: &str) -> &str {
    text.trim_start_matches(':').trim_start()
}
