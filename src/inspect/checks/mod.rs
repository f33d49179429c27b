//! The checks on one message. Each reads the message, and adds to its findings.

mod addressing;
mod awkward;
mod compare;
mod coverage;
mod layout;
mod profile;
mod schema;
mod shapes;
mod validity;

use roxmltree::Node;

use super::findings::Findings;
use super::message::Message;
use super::vendor;
use crate::finding::Result;
use crate::saml::message::Assertion;
pub use addressing::put_best_bearer_first;
pub use validity::ends_of_certificates;

/// The assertion whose values the report has.
pub struct Shown<'a> {
    pub element: Node<'a, 'a>,
    pub assertion: Assertion,
}

pub fn run(
    message: &Message<'_>,
    findings: &mut Findings,
    root: Node<'_, '_>,
    assertions: &[Node<'_, '_>],
    shown: Option<&Shown<'_>>,
) -> Result<()> {
    let assertion = shown.map(|shown| &shown.assertion);
    coverage::judge_coverage(message, findings, root, assertions);
    profile::judge_status(message, findings);
    addressing::judge_addressing(message, findings, assertion);
    addressing::judge_request(message, findings);
    schema::judge_schema(message, findings, root);
    profile::judge_profile(message, findings, root, shown.map(|it| (it.element, &it.assertion)));
    let vendor = vendor::of(message.inspector, message.report);
    findings.add_all(awkward::notes(message.report, vendor));
    findings.add_all(vendor.into_iter().flat_map(|it| vendor::breaches(it, message.report)));
    validity::judge_validity(message, findings, assertion);
    layout::compare_with_like(message, findings);
    // It comes last, since it says that a message matches only if nothing else is wrong with its address.
    compare::compare_with_files(message, findings, assertion)
}
