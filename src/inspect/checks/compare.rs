//! A captured response against what samlsim would have sent: values first, then layout.

use chrono::TimeDelta;
use roxmltree::Node;

use super::layout;
use crate::finding::{Code, Finding, Result};
use crate::idp::access::Doubt;
use crate::idp::decision::decide;
use crate::idp::values::Identity;
use crate::idp::{self, Options, Refusal, assumed};
use crate::inspect::findings::Findings;
use crate::inspect::message::Message;
use crate::salesforce::Policy;
use crate::saml::message::{Assertion, Kind};
use crate::saml::{self, short_name};
use crate::sentence::{Sentence, quoted, sentence};
use crate::text::near_miss;
use crate::{time, xml};

const ORG_DIFFERS: &str =
    "the org's app or user is not as in the files: retrieve and export them again";
const SP_DIFFERS: &str =
    "the SP wrote this message: it must name the user just as the response to their login did";
const ASSUMPTION: &str =
    "if the capture is from Salesforce, samlsim's model is off here: see docs/fidelity.md";

pub fn compare_with_files(
    message: &Message<'_>,
    findings: &mut Findings,
    root: Node<'_, '_>,
    assertion: Option<&Assertion>,
) -> Result<()> {
    let inspector = message.inspector;
    let (Some(policy), Some(user)) = (message.policy, message.user) else {
        return Ok(());
    };
    if !matches!(message.kind, Kind::Response | Kind::Assertion | Kind::LogoutRequest) {
        return Ok(());
    }
    // Formulas that read the clock must see the time of the capture.
    let issued = time::if_readable(&message.report.issue_instant);
    let mut options = Options::at(issued.unwrap_or(inspector.today));
    options.in_response_to =
        message.report.in_response_to.clone().or(message.report.bearer_in_response_to.clone());
    let mut decision = decide(policy, user, &inspector.org, options.now);
    let outcome = decision.unless_refused()?;
    // These warnings quote the user's values.
    if !inspector.redact {
        findings.add_all(decision.warnings.iter().cloned());
    }
    // These say why the org may send other values than samlsim.
    let is_of_apex = |it: &&Finding| it.is(Code::ApexPlugin) || it.is(Code::NeedsApex);
    findings.add_all(policy.warnings.iter().filter(is_of_apex).cloned());
    let earlier = findings.tally.kept.len();
    if message.kind == Kind::LogoutRequest {
        compare_logout(message, findings, policy, &outcome);
        say_if_matching(
            findings,
            earlier,
            "its values are what samlsim would send for this policy and user",
        );
        return Ok(());
    }

    let was_refused =
        message.report.status.as_deref().is_some_and(|status| status != saml::SUCCESS);
    match &outcome {
        Ok(_) if was_refused => explain_unforeseen_refusal(message, findings, decision.doubt()),
        Ok(identity) if assertion.is_some() => {
            compare_identity(message, findings, policy, identity)
        }
        Ok(_) => {}
        Err(refusal) => compare_refusal(message, findings, refusal, was_refused),
    }
    compare_protection(message, findings, policy);
    compare_window(message, findings, issued);
    if outcome.is_err() == was_refused {
        let outline = idp::outline(policy, user, &inspector.org, outcome.as_ref().ok(), &options)?;
        let outline = xml::parse(&outline).map_err(|cause| cause.finding(""))?;
        for difference in layout::differences(outline.root_element(), root) {
            findings.add(Finding::warning(Code::LayoutDiffers, difference).fix(ASSUMPTION));
        }
    }
    if assertion.is_some() || was_refused {
        let matching = "values and layout are what samlsim would send for this policy and user";
        say_if_matching(findings, earlier, matching);
    }
    Ok(())
}

/// `earlier` is how many findings there were before the comparison.
fn say_if_matching(findings: &mut Findings, earlier: usize, text: &'static str) {
    if findings.tally.kept.len() == earlier && !findings.is_misaddressed {
        findings.add(Finding::note(Code::Matches, text));
    }
}

fn explain_unforeseen_refusal(
    message: &Message<'_>,
    findings: &mut Findings,
    doubt: Option<&Doubt>,
) {
    let Some(doubt) = doubt else {
        let problem = "the capture is a refusal, but the policy lets this user in";
        return differs(message, findings, Code::OutcomeMismatch, problem.into());
    };
    let mut problem =
        sentence!("the user probably has no access to the app, which the files cannot confirm");
    if !message.inspector.redact || matches!(doubt, Doubt::NoLists(_)) {
        problem.push(sentence!(": {}", doubt.cause()));
    }
    findings.add(Finding::warning(Code::AccessUnknown, problem).fix(doubt.remedy()));
}

fn compare_refusal(
    message: &Message<'_>,
    findings: &mut Findings,
    refusal: &Refusal,
    was_refused: bool,
) {
    let code = refusal.code.name();
    let cause = if message.inspector.redact { code.to_owned() } else { refusal.to_string() };
    if !was_refused {
        let problem = sentence!("the capture is a login, but samlsim refuses this user: {}", cause);
        return differs(message, findings, Code::OutcomeMismatch, problem);
    }
    let explanation = if message.inspector.redact {
        sentence!("by these files, Salesforce refuses this user with {}", code)
    } else {
        sentence!("{}, so Salesforce refuses them ({})", refusal.cause, code)
    };
    findings.add(Finding::note(Code::RefusalExplained, explanation).fix(refusal.remedy()));
    // The cause is now known, so the list of usual causes is needless.
    let generic = findings.tally.kept.iter_mut().filter(|it| it.is(Code::AuthnFailed));
    generic.for_each(|finding| (finding.help, finding.input) = (None, None));
}

fn compare_window(message: &Message<'_>, findings: &mut Findings, issued: Option<time::Time>) {
    // In one real response, both ends lie this much later.
    const TOLERANCE: TimeDelta = TimeDelta::milliseconds(1);
    let Some(issued) = issued else { return };
    let ends = [
        ("NotBefore", time::if_readable(&message.report.not_before), -idp::VALID_BEFORE),
        ("NotOnOrAfter", time::if_readable(&message.report.not_on_or_after), idp::VALID_AFTER),
    ];
    for (name, end, ours) in ends {
        let Some(end) = end else { continue };
        let theirs = end - issued;
        if (theirs - ours).abs() > TOLERANCE {
            let theirs = theirs.as_seconds_f64();
            let ours = ours.num_seconds();
            let problem = sentence!(
                "{} is {} s from IssueInstant, where samlsim has {} s",
                name,
                theirs,
                ours
            );
            findings.add(Finding::warning(Code::LayoutDiffers, problem).fix(ASSUMPTION));
        }
    }
}

fn compare_logout(
    message: &Message<'_>,
    findings: &mut Findings,
    policy: &Policy,
    outcome: &Result<Identity, Refusal>,
) {
    match outcome {
        Ok(identity) => compare_name_id(message, findings, identity),
        Err(refusal) => {
            let problem = sentence!(
                "it ends a session, but samlsim refuses this user: {}",
                refusal.code.name()
            );
            differs(message, findings, Code::OutcomeMismatch, problem);
        }
    }
    if !message.goes_to_idp() {
        compare_session_index(message, findings, policy);
        compare_protection(message, findings, policy);
    }
}

fn compare_name_id(message: &Message<'_>, findings: &mut Findings, expected: &Identity) {
    let sent = message.report.name_id.clone();
    if expected.made_up.name_id && sent.as_ref() != Some(&expected.name_id) {
        findings.add(not_known(&"the NameID".into()));
    } else {
        compare_personal(
            message,
            findings,
            Code::NameIdMismatch,
            &"the NameID".into(),
            sent.as_deref(),
            Some(&expected.name_id),
        );
    }
    let format = message.report.name_id_format.clone().unwrap_or_default();
    compare_setting(
        message,
        findings,
        Code::NameIdFormatMismatch,
        "the NameID's format",
        &format,
        expected.format.urn(),
    );
}

fn not_known(value: &Sentence) -> Finding {
    let problem = sentence!("{} was not compared, since samlsim had to make its own up", value);
    Finding::note(Code::NotCompared, problem).fix("add the user's real Id, Email or PersistentId")
}

fn compare_identity(
    message: &Message<'_>,
    findings: &mut Findings,
    policy: &Policy,
    expected: &Identity,
) {
    compare_name_id(message, findings, expected);
    // A name may be sent twice, so each has a list.
    let mut ours = indexmap::IndexMap::<String, Vec<String>>::new();
    for (name, value) in &expected.attributes {
        ours.entry(name.clone()).or_default().push(value.clone());
    }
    let theirs = message.report.attributes.clone();
    let names = ours.keys().chain(theirs.keys().filter(|name| !ours.contains_key(*name)));
    for name in names.filter(|name| ours.get(*name) != theirs.get(*name)) {
        if expected.made_up.has(name) && theirs.contains_key(name) {
            findings.add(not_known(&sentence!("the attribute {}", quoted(name))));
            continue;
        }
        let in_one_text = |values: &Vec<String>| values.join(" | ");
        let sent = theirs.get(name).map(in_one_text);
        let expected = ours.get(name).map(in_one_text);
        let name = sentence!("the attribute {}", quoted(name));
        compare_personal(
            message,
            findings,
            Code::AttributeMismatch,
            &name,
            sent.as_deref(),
            expected.as_deref(),
        );
    }
    compare_session_index(message, findings, policy);
}

fn compare_session_index(message: &Message<'_>, findings: &mut Findings, policy: &Policy) {
    let presence = |present| if present { "present" } else { "absent" };
    let found = presence(message.report.session_index.is_some());
    let wanted = presence(policy.logout_url.is_some());
    compare_setting(
        message,
        findings,
        Code::SessionIndexMismatch,
        "SessionIndex, which comes with single logout,",
        found,
        wanted,
    );
}

fn compare_protection(message: &Message<'_>, findings: &mut Findings, policy: &Policy) {
    if let Some(algorithm) = message.report.signatures.first().map(|first| first.algorithm.clone())
    {
        let expected = short_name(assumed::hash(policy).rsa_uri());
        compare_setting(
            message,
            findings,
            Code::AlgorithmMismatch,
            "the signature algorithm",
            short_name(&algorithm),
            expected,
        );
    }
    compare_encryption(message, findings, policy);
}

fn compare_encryption(message: &Message<'_>, findings: &mut Findings, policy: &Policy) {
    let sent = message.report.encryption.first().cloned();
    let could_be_encrypted = message.kind == Kind::Response && message.report.has_assertion;
    if sent.is_none() && !could_be_encrypted {
        return;
    }
    let expected = match policy.encryption_certificate {
        Some(_) => short_name(assumed::cipher(policy).uri()),
        None => "none",
    };
    let cipher = sent.as_ref().map_or("none", |sent| short_name(&sent.cipher));
    compare_setting(
        message,
        findings,
        Code::EncryptionMismatch,
        "the encryption",
        cipher,
        expected,
    );
    let Some(sent) = sent else { return };
    if let (Some(found), Ok(Some(expected))) = (&sent.certificate, policy.recipient())
        && !found.0.has_key_of(expected)
    {
        differs(
            message,
            findings,
            Code::EncryptionMismatch,
            sentence!(
                "the assertion is encrypted for {}, but the policy has {}",
                found.0,
                expected
            ),
        );
    }
    if sent.key_transport != assumed::KEY_TRANSPORT.uri() {
        let found = quoted(short_name(&sent.key_transport));
        let ours = short_name(assumed::KEY_TRANSPORT.uri());
        let problem =
            sentence!("the content key is encrypted with {}, where samlsim uses {}", found, ours);
        findings.add(Finding::warning(Code::LayoutDiffers, problem).fix(ASSUMPTION));
    }
}

fn compare_personal(
    message: &Message<'_>,
    findings: &mut Findings,
    code: Code,
    name: &Sentence,
    found: Option<&str>,
    expected: Option<&str>,
) {
    if found == expected {
        return;
    }
    let near = found.zip(expected).map(|(a, b)| near_miss(a, b)).unwrap_or_default();
    let found = found.map_or("absent".into(), quoted);
    let expected = expected.map_or("none".into(), quoted);
    differs(
        message,
        findings,
        code,
        sentence!("{} is {}, but samlsim would send {}{}", name, found, expected, near),
    );
}

fn compare_setting(
    message: &Message<'_>,
    findings: &mut Findings,
    code: Code,
    name: &str,
    found: &str,
    expected: &str,
) {
    if found != expected {
        differs(
            message,
            findings,
            code,
            sentence!("{} is {}, but the policy gives {}", name, quoted(found), quoted(expected)),
        );
    }
}

fn differs(message: &Message<'_>, findings: &mut Findings, code: Code, problem: Sentence) {
    let help = if message.goes_to_idp() { SP_DIFFERS } else { ORG_DIFFERS };
    findings.add(Finding::error(code, problem).fix(help));
}
