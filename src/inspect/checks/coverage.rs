//! Whether the parts that matter have a signature at all.

use roxmltree::Node;

use crate::inspect::findings::Findings;
use crate::inspect::message::Message;
use crate::inspect::rules::Rule;
use crate::saml::message::Kind;
use crate::sentence::{quoted, sentence};
use crate::text::join;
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
        let id = quoted(bare.attr("ID").unwrap_or_default());
        let problem =
            sentence!("no signature covers the assertion {}, so anyone could have written it", id);
        findings.breaks(Rule::UnsignedAssertion, problem);
    } else if message.kind == Kind::Response && message.report.signed {
        let values = message.report.unsigned_values.iter().filter(|value| **value != "RelayState");
        let values = join(values, "and");
        findings.breaks(
            Rule::UnsignedResponse,
            sentence!("only the assertion is signed, so {} are not signed", values),
        );
    } else if matches!(message.kind, Kind::LogoutRequest | Kind::LogoutResponse) {
        let problem =
            sentence!("the {} is not signed, so anyone could have sent it", message.kind.name());
        findings.breaks(Rule::UnsignedLogout, problem);
    }
}
