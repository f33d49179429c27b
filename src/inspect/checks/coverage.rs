//! Whether the parts that matter have a signature at all.

use roxmltree::Node;

use crate::inspect::findings::Findings;
use crate::inspect::message::Message;
use crate::inspect::rules::Rule;
use crate::saml::message::Kind;
use crate::text::{join, quote};
use crate::xml::{DSIG, NodeExt};

pub fn judge_coverage(
    message: &Message<'_>,
    findings: &mut Findings,
    root: Node<'_, '_>,
    assertions: &[Node<'_, '_>],
) {
    let has_signature = |node: &Node<'_, '_>| node.element(DSIG, "Signature").is_some();
    if has_signature(&root) || message.envelope.query_signature.is_some() {
        return;
    }
    if let Some(bare) = assertions.iter().find(|node| !has_signature(node)) {
        let id = quote(bare.attr("ID").unwrap_or_default());
        let problem =
            format!("no signature covers the assertion {id}, so anyone could have written it");
        findings.breaks(Rule::UnsignedAssertion, problem);
    } else if message.kind == Kind::Response && message.report.signed {
        let values = message.report.unsigned_values.iter().filter(|value| **value != "RelayState");
        let values = join(values, "and");
        findings.breaks(
            Rule::UnsignedResponse,
            format!("only the assertion is signed, so {values} are not signed"),
        );
    } else if matches!(message.kind, Kind::LogoutRequest | Kind::LogoutResponse) {
        let problem =
            format!("the {} is not signed, so anyone could have sent it", message.kind.name());
        findings.breaks(Rule::UnsignedLogout, problem);
    }
}
