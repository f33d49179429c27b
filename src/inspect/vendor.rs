//! A response against the rules of the vendor that it is for.

use super::inspector::Inspector;
use super::report::Report;
use crate::finding::Finding;
use crate::saml::message::Kind;
use crate::vendor::{Breach, Sent, Vendor};

pub fn of<'i>(inspector: &'i Inspector, report: &Report) -> Option<&'i Vendor> {
    let is_login = report.is(Kind::Response) || report.is(Kind::Assertion);
    inspector.vendors.of(&sent(report), true).filter(|_| is_login)
}

/// A refusal and an assertion that stays encrypted show nothing to hold against a rule.
pub fn breaches(vendor: &Vendor, report: &Report) -> Vec<Finding> {
    let breaches = report.has_assertion.then(|| vendor.breaches(&sent(report)));
    breaches.iter().flatten().map(Breach::finding).collect()
}

fn sent(report: &Report) -> Sent<'_> {
    let attributes = report
        .attributes
        .iter()
        .flat_map(|(name, values)| values.iter().map(|value| (name.as_str(), Some(value.into()))));
    Sent {
        acs_url: report.recipient.as_deref().or(report.destination.as_deref()),
        entity_ids: report.audiences.iter().map(String::as_str).collect(),
        logout_url: None,
        is_encrypted: !report.encryption.is_empty(),
        name_id: report.name_id.as_deref(),
        name_id_format: Some(report.name_id_format.as_deref().unwrap_or_default()),
        attributes: Some(attributes.collect()),
    }
}
