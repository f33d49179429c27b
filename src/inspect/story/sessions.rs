//! Holding each LogoutRequest against the logins before it.

use super::clue::{Clue, Faults, Strength};
use super::topics::Topic;
use crate::finding::{Code, Finding};
use crate::inspect::report::Report;
use crate::saml::NameIdFormat;
use crate::saml::message::Kind;
use crate::sentence::{quoted, sentence};

pub fn judge(reports: &[Report], faults: &mut [Faults]) {
    let is_logout = |(_, report): &(usize, &Report)| report.is(Kind::LogoutRequest);
    for (index, logout) in reports.iter().enumerate().filter(is_logout) {
        let logins = reports[..index].iter().zip(1..).filter(|(it, _)| is_with_same_sp(it, logout));
        let faults = &mut faults[index];
        match logins.clone().filter(|(it, number)| mismatch(logout, it, *number).is_none()).last() {
            Some((login, number)) => faults.guesses.extend(other_format(logout, login, number)),
            None => {
                let last = logins.last().and_then(|(it, number)| mismatch(logout, it, number));
                faults.facts.extend(last.map(Clue::from));
            }
        }
        faults.guesses.extend(logout.signatures.is_empty().then(unsigned));
    }
}

fn other_format(logout: &Report, login: &Report, number: usize) -> Option<Clue> {
    let [found, sent] = [logout, login]
        .map(|it| it.name_id_format.as_deref().unwrap_or(NameIdFormat::Unspecified.urn()));
    let problem = sentence!(
        "the NameID's Format is {}, but the login in message {} had {}, and a receiver may \
         compare that too (Core 3.3.4)",
        quoted(found),
        number,
        quoted(sent)
    );
    let finding = Finding::warning(Code::UnknownSession, problem);
    (logout.name_id.is_some() && found != sent)
        .then(|| Clue::new(Topic::Logout, Strength::Strong, finding))
}

fn unsigned() -> Clue {
    let problem = "the receiver wants a LogoutRequest to be signed, and this one is not";
    Clue::new(Topic::WhatIsSigned, Strength::Fair, Finding::warning(Code::Unsigned, problem))
}

/// A LogoutRequest of the IdP's names its SP only by its Destination.
fn is_with_same_sp(login: &Report, logout: &Report) -> bool {
    let host =
        |url: &Option<String>| Some(crate::saml::http_url(url.as_ref()?)?.host()?.to_owned());
    let issuer = logout.issuer.as_deref().unwrap_or_default().trim();
    let is_from_sp = login.audiences.iter().any(|audience| audience.trim() == issuer);
    let is_to_sp = login.issuer == logout.issuer
        && host(&login.destination).is_some_and(|it| Some(it) == host(&logout.destination));
    login.is(Kind::Response) && login.name_id.is_some() && (is_from_sp || is_to_sp)
}

fn mismatch(logout: &Report, login: &Report, number: usize) -> Option<Finding> {
    let among_later =
        login.session_index.as_ref().filter(|it| logout.later_session_indexes.contains(it));
    let pairs = [
        ("NameID", logout.name_id.as_ref(), login.name_id.as_ref()),
        (
            "SessionIndex",
            among_later.or(logout.session_index.as_ref()),
            login.session_index.as_ref(),
        ),
    ];
    let (name, found, sent) = pairs.into_iter().find_map(|(name, found, sent)| {
        found.zip(sent).filter(|(a, b)| a != b).map(|(a, b)| (name, a, b))
    })?;
    let problem = sentence!(
        "it has the {} {}, but the login in message {} had {}",
        name,
        quoted(found),
        number,
        quoted(sent)
    );
    let help = "the receiver finds the session by these two values: the sender must keep them from \
        the login, and send them back unchanged";
    Some(Finding::error(Code::UnknownSession, problem).fix(help))
}
