//! What the Web Browser SSO and Single Logout profiles want of a message, beyond its schema.

use std::collections::HashSet;

use roxmltree::Node;

use crate::finding::{Code, Finding, Input};
use crate::inspect::findings::Findings;
use crate::inspect::message::Message;
use crate::inspect::rules::Rule;
use crate::saml::message::{self, Assertion, Kind};
use crate::saml::{self, ASSERTION, Binding, short_name};
use crate::sentence::{quoted, sentence};
use crate::text::join;
use crate::xml::{DSIG, NodeExt, XSI};

const AUTHN_FAILED_CAUSES: &str = "from Salesforce, the usual causes are a user with none of the \
    app's profiles or permission sets, an inactive user, and a blank Federation ID or other \
    subject field. The code is in Setup, under Identity Provider Event Log. To test for \
    it, give the policy and the user";

pub fn judge_status(message: &Message<'_>, findings: &mut Findings) {
    let report = message.report;
    let codes: Vec<&String> = report.status.iter().chain(&report.status_detail).collect();
    let names = join(codes.iter().map(|code| short_name(code)), "and");
    let has = |wanted: &str| codes.iter().any(|code| *code == wanted);
    let is_success = report.status.as_deref() == Some(saml::SUCCESS);
    let in_log = "the sender's log has the cause";
    let finding = match message.kind {
        Kind::Response | Kind::LogoutResponse if codes.is_empty() => {
            Finding::error(Code::ErrorStatus, "the message has no status")
        }
        Kind::Response if !is_success && has(saml::AUTHN_FAILED) => {
            let problem = "the IdP refused the login: the status is AuthnFailed";
            Finding::error(Code::AuthnFailed, problem)
                .fix(AUTHN_FAILED_CAUSES)
                .about(Input::PolicyAndUser)
        }
        Kind::Response if !is_success => {
            Finding::error(Code::ErrorStatus, sentence!("the status is {}, not Success", names))
                .fix(in_log)
        }
        Kind::Response if !report.has_assertion && report.encryption.is_empty() => {
            Rule::NoAssertion.broken("the status is Success, but there is no assertion".into())
        }
        Kind::LogoutResponse if !is_success => Finding::error(
            Code::ErrorStatus,
            sentence!("the logout failed: the status is {}", names),
        )
        .fix(in_log),
        Kind::LogoutResponse if has(saml::PARTIAL_LOGOUT) => {
            let problem = "the status is PartialLogout: some other session of the user goes on";
            Finding::warning(Code::PartialLogout, problem).fix(in_log)
        }
        _ => return,
    };
    findings.add(finding);
}

pub fn judge_profile(
    message: &Message<'_>,
    findings: &mut Findings,
    root: Node<'_, '_>,
    shown: Option<(Node<'_, '_>, &Assertion)>,
) {
    if matches!(message.kind, Kind::Response | Kind::LogoutRequest | Kind::LogoutResponse) {
        judge_header(message, findings, root);
    }
    let Some((node, assertion)) = shown else { return };
    let count = message::assertions(root).len();
    if count > 1 {
        findings.breaks(
            Rule::SeveralAssertions,
            sentence!("there are {} assertions, and one is shown; Salesforce sends one", count),
        );
    }
    let is_split = |node: Node<'_, '_>| {
        node.first_element_child().is_none()
            && node.children().any(|child| child.is_comment() || child.is_pi())
    };
    if node.descendants().any(is_split) {
        findings.breaks(
            Rule::CommentInValue,
            "a comment splits a value, which signatures do not notice",
        );
    }
    judge_issuer_format(findings, node);
    judge_completeness(findings, node, assertion);
    judge_conditions(findings, node);
    judge_statements(findings, node, assertion);
}

fn judge_header(message: &Message<'_>, findings: &mut Findings, root: Node<'_, '_>) {
    let name = message.kind.name();
    let is_signed =
        root.element(DSIG, "Signature").is_some() || message.envelope.query_signature.is_some();
    if is_signed && root.attr("Destination").is_none() {
        findings.breaks(
            Rule::NoDestination,
            sentence!("the {} is signed, and has no Destination", name),
        );
    }
    let needs_issuer =
        message.kind != Kind::Response || is_signed || !message.report.encryption.is_empty();
    if needs_issuer && root.element(ASSERTION, "Issuer").is_none() {
        findings.breaks(Rule::NoIssuer, sentence!("the {} has no Issuer", name));
    }
    judge_issuer_format(findings, root);
    if message.kind == Kind::Response && message.envelope.binding == Some(Binding::Redirect) {
        findings.breaks(Rule::Binding, "the Response came by the Redirect binding");
    }
}

fn judge_issuer_format(findings: &mut Findings, element: Node<'_, '_>) {
    let format = element.element(ASSERTION, "Issuer").and_then(|issuer| issuer.attr("Format"));
    if let Some(format) = format.filter(|format| *format != saml::ENTITY) {
        let owner = element.tag_name().name();
        findings.breaks(
            Rule::IssuerFormat,
            sentence!("the {}'s Issuer has the Format {}", owner, quoted(format)),
        );
    }
}

fn judge_completeness(findings: &mut Findings, node: Node<'_, '_>, assertion: &Assertion) {
    let bearer = assertion.bearers.first();
    let parts = [
        ("a bearer SubjectConfirmation", bearer.is_some()),
        ("a NotOnOrAfter for its delivery", bearer.is_none_or(|it| it.not_on_or_after.is_some())),
        ("a Recipient", bearer.is_none_or(|it| it.recipient.is_some())),
        ("an Audience", assertion.audiences().next().is_some()),
        ("an AuthnStatement", !assertion.authentications.is_empty()),
    ];
    let missing: Vec<_> =
        parts.iter().filter(|(_, is_there)| !is_there).map(|(part, _)| part).collect();
    if !missing.is_empty() {
        findings
            .breaks(Rule::Incomplete, sentence!("the assertion lacks {}", join(missing, "and")));
    }
    let subject = node.element(ASSERTION, "Subject");
    let is_sealed =
        subject.is_some_and(|subject| subject.element(ASSERTION, "EncryptedID").is_some());
    if assertion.name_id.is_none() && !is_sealed {
        findings.breaks(Rule::NoNameId, "the assertion has no NameID");
    }
    if assertion.bearers.len() > 1 {
        let count = assertion.bearers.len();
        findings.breaks(
            Rule::SeveralBearers,
            sentence!("there are {} bearer confirmations, and the best is shown", count),
        );
    }
    if bearer.is_some_and(|bearer| bearer.not_before.is_some()) {
        findings.breaks(Rule::BearerNotBefore, "the bearer confirmation has a NotBefore");
    }
}

fn judge_conditions(findings: &mut Findings, assertion: Node<'_, '_>) {
    let Some(conditions) = assertion.element(ASSERTION, "Conditions") else { return };
    for condition in conditions.elements(ASSERTION, "Condition") {
        let kind = quoted(condition.attribute((XSI, "type")).unwrap_or_default());
        findings
            .breaks(Rule::UnknownCondition, sentence!("there is a Condition of the type {}", kind));
    }
    for name in ["OneTimeUse", "ProxyRestriction"] {
        match conditions.elements(ASSERTION, name).count() {
            0 => {}
            1 => findings.breaks(Rule::RareCondition, sentence!("there is the condition {}", name)),
            _ => findings
                .breaks(Rule::RepeatedCondition, sentence!("there is more than one {}", name)),
        }
    }
}

fn judge_statements(findings: &mut Findings, node: Node<'_, '_>, assertion: &Assertion) {
    if assertion.authentications.len() > 1 {
        let count = assertion.authentications.len();
        findings
            .breaks(Rule::SeveralAuthnStatements, sentence!("there are {} AuthnStatements", count));
    }
    if node.element(ASSERTION, "AttributeStatement").is_none() {
        findings.breaks(Rule::NoAttributes, "the assertion has no AttributeStatement");
    }
    let mut seen = HashSet::new();
    for (name, _) in assertion.attributes.iter().filter(|(name, _)| !seen.insert(name)) {
        findings.breaks(
            Rule::RepeatedAttribute,
            sentence!("more than one attribute is called {}", quoted(name)),
        );
    }
}
