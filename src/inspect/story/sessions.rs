//! Holding each LogoutRequest against the logins before it.

use super::faults::Faults;
use crate::finding::{Code, Finding};
use crate::inspect::report::Report;
use crate::saml::message::Kind;
use crate::sentence::{quoted, sentence};

pub fn judge(reports: &[Report], faults: &mut [Faults]) {
    let is_logout = |(_, report): &(usize, &Report)| report.is(Kind::LogoutRequest);
    for (index, logout) in reports.iter().enumerate().filter(is_logout) {
        let logins = reports[..index].iter().zip(1..).filter(|(it, _)| is_with_same_sp(it, logout));
        let mismatches: Option<Vec<Finding>> =
            logins.map(|(login, number)| mismatch(logout, login, number)).collect();
        faults[index].causes.extend(mismatches.and_then(|mut all| all.pop()));
    }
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
    let pairs = [
        ("NameID", &logout.name_id, &login.name_id),
        ("SessionIndex", &logout.session_index, &login.session_index),
    ];
    let (name, found, sent) = pairs.into_iter().find_map(|(name, found, sent)| {
        found.as_ref().zip(sent.as_ref()).filter(|(a, b)| a != b).map(|(a, b)| (name, a, b))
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
