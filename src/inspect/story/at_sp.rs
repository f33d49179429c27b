//! Why an SP may have refused a response that is valid. Each cause is one function, which has its
//! evidence, its strength and its words.

use chrono::TimeDelta;

use super::clue::{Clue, Strength};
use super::endpoints::is_salesforces;
use super::topics::Topic;
use crate::finding::{Code, Finding};
use crate::inspect::report::Report;
use crate::saml::{self, Exchange, short_name};
use crate::sentence::{Sentence, quoted, sentence};
use crate::time;

/// An SP may not have been given a certificate that is younger than this.
const NEW_CERTIFICATE: TimeDelta = TimeDelta::days(14);
/// With more bytes of attributes, a cookie that holds them in base64 is over the browser's limit.
const MANY_BYTES: usize = 3000;
const MOST_NAMES_LISTED: usize = 8;

/// A response that the SP did not take.
pub struct Refused<'a> {
    pub response: &'a Report,
    /// The POST to the ACS, and the IdP's page before it, if they were recorded.
    pub post: Option<&'a Exchange>,
    pub idp_page: Option<&'a Exchange>,
    pub loops: bool,
}

/// Of two causes that are equally likely, the one that stands first here comes first.
const CAUSES: [fn(&Refused<'_>) -> Option<Clue>; 14] = [
    idp_initiated,
    encryption,
    issuer,
    audience,
    acs_url,
    size,
    account,
    attributes,
    name_id,
    characters,
    certificate,
    lost_request,
    no_session,
    filter,
];

pub fn guesses(refused: &Refused<'_>) -> Vec<Clue> {
    CAUSES.iter().filter_map(|cause| cause(refused)).collect()
}

fn guess(code: Code, topic: Topic, strength: Strength, problem: impl Into<Sentence>) -> Clue {
    Clue::new(topic, strength, Finding::warning(code, problem))
}

fn certificate(Refused { response, .. }: &Refused<'_>) -> Option<Clue> {
    let certificate = &response.signatures.iter().find_map(|it| it.certificate.as_ref())?.0;
    let mut problem = sentence!("the SP has another certificate for the IdP than {}", certificate);
    let issued = time::if_readable(&response.issue_instant);
    let age = issued.zip(certificate.begins()).map(|(issued, begins)| issued - begins);
    let mut strength = Strength::Nothing;
    if let Some(age) = age.filter(|age| (TimeDelta::zero()..NEW_CERTIFICATE).contains(age)) {
        problem.push(sentence!(", which was only {} hours old", age.num_hours()));
        strength = Strength::Weak;
    }
    Some(guess(Code::SpHasOtherCertificate, Topic::Certificate, strength, problem))
}

fn idp_initiated(Refused { response, .. }: &Refused<'_>) -> Option<Clue> {
    let problem = "the SP takes only logins that it starts itself, and this one began at the IdP, \
        so it answers no request";
    let finding = Finding::warning(Code::IdpInitiated, problem)
        .fix("let the SP take such logins, or make the app's start URL the SP's login page");
    response.answers().is_none().then(|| Clue::new(Topic::Request, Strength::Fair, finding))
}

fn encryption(Refused { response, .. }: &Refused<'_>) -> Option<Clue> {
    let Some(encrypted) = response.encryption.first() else {
        let problem = "the SP wants an encrypted assertion, and this one is not";
        return Some(guess(Code::SpWantsEncryption, Topic::Encryption, Strength::Nothing, problem));
    };
    let mut problem = sentence!(
        "the SP cannot read the assertion, which is encrypted with {} and {}",
        short_name(&encrypted.cipher),
        short_name(&encrypted.key_transport)
    );
    if let Some(certificate) = &encrypted.certificate {
        problem.push(sentence!(" for {}", certificate.0));
    }
    Some(guess(Code::SpCannotDecrypt, Topic::Encryption, Strength::Fair, problem))
}

fn issuer(Refused { response, idp_page, .. }: &Refused<'_>) -> Option<Clue> {
    let issuer = response.issuer.as_deref()?;
    let mut problem = sentence!("the SP expects another Issuer than {}", quoted(issuer));
    let org = idp_page.map(|page| &page.url).filter(|url| is_salesforces(url));
    let is_of_org =
        |org: &url::Url| saml::http_url(issuer).is_some_and(|it| it.host() == org.host());
    let mut strength = Strength::Nothing;
    if let Some(org) = org.filter(|org| !is_of_org(org)) {
        problem.push(sentence!(
            ", since the org is at {}",
            quoted(&org.origin().ascii_serialization())
        ));
        strength = Strength::Weak;
    }
    Some(
        guess(Code::SpExpectsOtherIssuer, Topic::Issuer, strength, problem)
            .with_value(Some(issuer)),
    )
}

fn audience(Refused { response, .. }: &Refused<'_>) -> Option<Clue> {
    let audience = response.audiences.first()?;
    let problem = sentence!("the SP's entity ID is not the Audience, {}", quoted(audience));
    let clue = guess(Code::SpExpectsOtherAudience, Topic::Audience, Strength::Nothing, problem);
    Some(clue.with_value(Some(audience)))
}

fn acs_url(Refused { response, post, .. }: &Refused<'_>) -> Option<Clue> {
    let url = quoted(response.recipient.as_deref().or(response.destination.as_deref())?);
    let no_acs = |strength, status: u16| {
        let problem =
            sentence!("the SP's ACS is not at {}, which answers a POST with {}", url, status);
        guess(Code::NoAcsThere, Topic::AcsUrl, strength, problem)
    };
    Some(match post.and_then(|post| post.status) {
        Some(status @ (404 | 301 | 308)) => no_acs(Strength::Strong, status),
        Some(status @ 405) => no_acs(Strength::Fair, status),
        _ => {
            let problem = sentence!(
                "the SP takes its own URL to be another than {}, which the response names and \
                 was posted to, as happens behind a proxy",
                url
            );
            let help = "set the SP's base URL, or have it trust the X-Forwarded headers";
            let finding = Finding::warning(Code::SpMistakesItsUrl, problem).fix(help);
            Clue::new(Topic::AcsUrl, Strength::Nothing, finding)
        }
    })
}

fn size(Refused { response, post, loops, .. }: &Refused<'_>) -> Option<Clue> {
    let bytes: usize = response.attributes.values().flatten().map(String::len).sum();
    let strength = match post.and_then(|post| post.status) {
        Some(413) => Strength::Strong,
        _ if bytes <= MANY_BYTES => Strength::Nothing,
        _ if *loops => Strength::Strong,
        _ => Strength::Fair,
    };
    let problem = sentence!(
        "the response is too large for the SP, or for a cookie of its: it has {} bytes of \
         attributes that can be read",
        bytes
    );
    Some(guess(Code::TooLargeForSp, Topic::Size, strength, problem))
}

fn account(Refused { response, .. }: &Refused<'_>) -> Option<Clue> {
    let name_id = response.name_id.as_deref();
    let user = name_id.map_or("this user".into(), quoted);
    let problem = sentence!("the SP has no account for {} that may log in", user);
    Some(guess(Code::NoAccountAtSp, Topic::Account, Strength::Nothing, problem).with_value(name_id))
}

fn attributes(Refused { response, .. }: &Refused<'_>) -> Option<Clue> {
    let mut problem = sentence!("the SP needs an attribute that is missing, or has another name");
    if !response.attributes.is_empty() {
        let names = response.attributes.keys().map(|name| quoted(name));
        problem
            .push(sentence!("; the response has {}", Sentence::some_of(names, MOST_NAMES_LISTED)));
    }
    Some(guess(Code::SpNeedsAttribute, Topic::Attributes, Strength::Nothing, problem))
}

fn name_id(Refused { response, .. }: &Refused<'_>) -> Option<Clue> {
    let problem = sentence!(
        "the SP wants another kind of NameID than {}, whose format is {}",
        quoted(response.name_id.as_deref()?),
        response.name_id_format.as_deref().map_or("not given", short_name)
    );
    Some(guess(Code::SpWantsOtherNameId, Topic::NameId, Strength::Nothing, problem))
}

fn characters(Refused { response, .. }: &Refused<'_>) -> Option<Clue> {
    let mut values = response.name_id.iter().chain(response.attributes.values().flatten());
    let value = values.find(|value| !value.is_ascii())?;
    let problem = sentence!(
        "the SP misreads characters outside ASCII, as in {}, which also spoils the signature",
        quoted(value)
    );
    Some(guess(Code::NonAscii, Topic::Characters, Strength::Weak, problem))
}

fn lost_request(Refused { response, .. }: &Refused<'_>) -> Option<Clue> {
    let id = response.answers()?;
    let problem = sentence!(
        "the SP no longer has its request {}, as after a lost cookie, a slow login or a change \
         of server",
        quoted(id)
    );
    Some(
        guess(Code::SpLostRequest, Topic::Request, Strength::Nothing, problem).with_value(Some(id)),
    )
}

fn no_session(Refused { loops, .. }: &Refused<'_>) -> Option<Clue> {
    let problem = "the SP takes the response and then finds no session, or it refuses the response \
        without a word";
    loops.then(|| guess(Code::NoSessionKept, Topic::Session, Strength::Weak, problem))
}

fn filter(_: &Refused<'_>) -> Option<Clue> {
    let problem = "a filter against requests from other sites stops the POST, which does come from \
        the IdP's site";
    Some(guess(Code::AcsFiltered, Topic::Filter, Strength::Nothing, problem))
}
