//! Taking a message's values into its report. Each element comes with whether a signature covers
//! it, so that the report can say which values are signed.

use roxmltree::Node;

use super::report::{Report, SignatureReport};
use super::unseal::{Coverage, Judged};
use super::view;
use crate::saml::message::{Assertion, AuthnRequest, Header, Kind, LogoutRequest, NameId, Status};
use crate::saml::{ASSERTION, Envelope};
use crate::xml::NodeExt;

pub fn read_message(report: &mut Report, kind: Kind, root: Judged<'_>, envelope: &Envelope) {
    report.signed = root.coverage() == Coverage::Signed;
    let root = root.node();
    let header = Header::read(root);
    report.id = header.id;
    report.issuer = issuer_as_written(root);
    report.outer_issuer = header.issuer;
    report.issue_instant.clone_from(&header.issue_instant);
    report.outer_issue_instant = header.issue_instant;
    report.destination = header.destination;
    report.in_response_to = header.in_response_to;
    report.relay_state.clone_from(&envelope.relay_state);
    match kind {
        Kind::Response | Kind::LogoutResponse => {
            let status = Status::read(root);
            let mut codes = status.codes.into_iter();
            report.status = codes.next();
            report.status_detail = codes.collect();
            report.status_message = status.message;
        }
        Kind::AuthnRequest => {
            let request = AuthnRequest::read(root);
            report.acs_url.clone_from(&request.acs_url);
            report.name_id_format.clone_from(&request.name_id_format);
            report.force_authn = request.force_authn;
            report.requested_authn_context.clone_from(&request.context);
            report.demands = Some(request);
        }
        Kind::LogoutRequest => {
            let request = LogoutRequest::read(root);
            read_name_id(report, request.name_id);
            let mut indexes = request.session_indexes.into_iter();
            report.session_index = indexes.next();
            report.later_session_indexes = indexes.collect();
            report.not_on_or_after = root.attr("NotOnOrAfter").map(str::to_owned);
        }
        Kind::Metadata => {
            report.issuer = root.attr("entityID").map(str::to_owned);
            report.not_on_or_after = root.attr("validUntil").map(str::to_owned);
        }
        Kind::Assertion => {}
    }
}

/// `assertion` holds the values of `element`.
pub fn read_assertion(
    report: &mut Report,
    element: &Judged<'_>,
    assertion: &Assertion,
    root: Judged<'_>,
) {
    report.has_assertion = true;
    report.signed = element.coverage() == Coverage::Signed;
    let is_signed_alone = report.signed && root.coverage() == Coverage::Unsigned;
    if report.issuer.is_none() || is_signed_alone {
        report.issuer = issuer_as_written(element.node());
        report.issue_instant.clone_from(&assertion.header.issue_instant);
    }
    read_name_id(report, assertion.name_id.clone());
    report.audiences = assertion.audiences().map(str::to_owned).collect();
    report.not_before.clone_from(&assertion.not_before);
    let bearer = assertion.bearers.first().cloned().unwrap_or_default();
    report.not_on_or_after = assertion.not_on_or_after.clone().or(bearer.not_on_or_after);
    report.recipient = bearer.recipient;
    report.bearer_in_response_to = bearer.in_response_to;
    let authentication = assertion.authentications.first().cloned().unwrap_or_default();
    report.authn_instant = authentication.instant;
    report.authn_context = authentication.context;
    report.session_index = authentication.session_index;
    report.session_not_on_or_after = authentication.session_not_on_or_after;
    for (name, values) in &assertion.attributes {
        report.attributes.entry(name.clone()).or_default().extend_from_slice(values);
    }
}

pub fn list_unsigned(report: &mut Report, root: Judged<'_>, assertion: Option<&Judged<'_>>) {
    let values = &mut report.unsigned_values;
    match root.coverage() {
        Coverage::Signed => {
            if assertion.is_some_and(|it| it.coverage() == Coverage::Unsigned) {
                values.push("the assertion");
            }
        }
        Coverage::Unsigned if !report.signed => values.push("everything"),
        // The wrapper of an encrypted assertion has no values of its own.
        Coverage::Unsigned if report.message_kind != Some(Kind::Response) => {}
        Coverage::Unsigned => {
            values.push("the status");
            if report.destination.is_some() {
                values.push("the Destination");
            }
            if report.in_response_to.is_some() {
                values.push("the Response's InResponseTo");
            }
            values.push("the Response's ID");
        }
    }
    let covers_query = |it: &SignatureReport| it.in_query && it.valid == Some(true);
    if report.signed && report.relay_state.is_some() && !report.signatures.iter().any(covers_query)
    {
        values.push("RelayState");
    }
}

pub fn note_coverage(report: &mut Report, root: Judged<'_>, assertions: &[Judged<'_>]) {
    let is_signed = |part: &Judged<'_>| part.coverage() == Coverage::Signed;
    let of_child = |child: Node<'_, '_>| {
        // Decryption leaves an assertion alone inside its wrapper.
        let only_inner =
            child.first_element_child().filter(|it| child.last_element_child() == Some(*it));
        let is_it = |it: &&Judged<'_>| it.node() == child || Some(it.node()) == only_inner;
        is_signed(assertions.iter().find(is_it).unwrap_or(&root))
    };
    let children = root.node().children().filter(Node::is_element).take(view::MOST_PARTS);
    report.covered = [is_signed(&root)].into_iter().chain(children.map(of_child)).collect();
}

fn read_name_id(report: &mut Report, name_id: Option<NameId>) {
    if let Some(NameId { value, format, .. }) = name_id {
        report.name_id = Some(value);
        report.name_id_format = format;
    }
}

fn issuer_as_written(element: Node<'_, '_>) -> Option<String> {
    element.element(ASSERTION, "Issuer").map(NodeExt::content)
}
