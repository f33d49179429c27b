//! `samlsim render --all --format csv`: each user's NameID and attributes, with nothing signed.

use super::format::rows::Rows;
use super::terminal::{Exit, Outcome, Output, print_each_kind_once};
use crate::access::Access;
use crate::finding::Tally;
use crate::idp::decision::{Decider, Decision, Wanted};
use crate::idp::values::{DEFAULT_ATTRIBUTES, Identity};
use crate::{Error, Org, Policy, Time, Users};

const FIRST_COLUMNS: [&str; 5] = ["username", "access", "name_id", "error", "not_known"];

pub fn write(policy: &Policy, org: &Org, users: &Users, now: Time, output: Output) -> Outcome {
    let custom = policy.custom_attributes().map(|(name, _)| name);
    let names: Vec<&str> = DEFAULT_ATTRIBUTES.into_iter().chain(custom).collect();
    let columns = names.iter().map(|name| format!("attribute:{name}"));
    let header: Vec<String> = FIRST_COLUMNS.map(str::to_owned).into_iter().chain(columns).collect();
    let mut rows = Rows::csv(output, &Vec::from_iter(header.iter().map(String::as_str)))?;
    let mut decider = Decider::new([policy], org, now);
    let mut findings = Tally::default();
    let (mut refused, mut unusable) = (0, 0);
    for user in users.each(None)? {
        let (username, access, sending) = match &user {
            Ok(user) => {
                let applicant = decider.applicant(user);
                let decision = decider.decide(0, &applicant, Wanted::AllValues);
                (
                    user.username(),
                    Access::from_decision(&decision),
                    Decision::into_sending(decision),
                )
            }
            Err(error) => ("", Access::Unknown, Err(error.clone())),
        };
        let outcome = sending.map(|sending| {
            findings.extend(sending.warnings);
            sending.outcome.map_err(|refusal| refusal.to_string())
        });
        let outcome = outcome.unwrap_or_else(|error: Error| {
            unusable += 1;
            findings.extend(error.findings().iter().cloned());
            Err(error.summary())
        });
        refused += usize::from(outcome.is_err());
        let mut cells = vec![username.to_owned(), access.name().to_owned()];
        match outcome {
            Ok(identity) => cells.extend(values(&identity, &names)),
            Err(error) => cells.extend([String::new(), error]),
        }
        cells.resize(header.len(), String::new());
        rows.write_csv(&Vec::from_iter(cells.iter().map(String::as_str)))?;
    }
    rows.finish()?;
    print_each_kind_once(&findings.finish());
    Ok(if unusable == users.count() { Exit::Unusable } else { Exit::no_if(refused > 0) })
}

/// The cells from `name_id` on. This list may go to a vendor, so a value that samlsim made up is
/// left out, and is named under `not_known`.
fn values(identity: &Identity, names: &[&str]) -> Vec<String> {
    let made_up = &identity.made_up;
    let name_id = if made_up.name_id { String::new() } else { identity.name_id.clone() };
    let not_known = made_up
        .name_id
        .then_some("name_id")
        .into_iter()
        .chain(made_up.attributes.iter().map(String::as_str));
    // A name may be sent twice, so the attributes are taken in order. A blank one is not sent.
    let mut sent = identity.attributes.iter().peekable();
    let attributes = names.iter().map(|name| {
        let value = sent.next_if(|(own, _)| own == name).filter(|_| !made_up.has(name));
        value.map(|(_, value)| value.clone()).unwrap_or_default()
    });
    [name_id, String::new(), not_known.collect::<Vec<_>>().join(", ")]
        .into_iter()
        .chain(attributes)
        .collect()
}
