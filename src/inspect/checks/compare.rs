//! A captured response against what samlsim would have sent: values first, then layout.

use super::layout;
use crate::finding::{Code, Finding, Result};
use crate::idp::access::Doubt;
use crate::idp::decision::decide;
use crate::idp::layout::Layout;
use crate::idp::like::layout_of;
use crate::idp::values::{DEFAULT_ATTRIBUTES, Identity};
use crate::idp::{self, Options, Refusal, assumed};
use crate::inspect::findings::Findings;
use crate::inspect::message::Message;
use crate::inspect::refusal;
use crate::salesforce::policy_reader::values::{ALGORITHMS, CIPHERS, NAME_ID_FORMATS};
use crate::salesforce::{Policy, User};
use crate::saml::message::{Assertion, Kind};
use crate::saml::short_name;
use crate::sentence::{Sentence, quoted, sentence};
use crate::text::near_miss;
use crate::time;

const ORG_DIFFERS: &str =
    "the org's app or user is not as in the files: retrieve and export them again";
const SP_DIFFERS: &str =
    "the SP wrote this message: it must name the user just as the response to their login did";
const PLUGIN: &str = "the app's Apex plugin may have changed this, and samlsim cannot run it; \
    `samlsim init --capture` follows the capture";
const BEYOND_POLICY: &str =
    "no policy can make Salesforce send this; `samlsim init --capture` follows the capture";

pub fn compare_with_files(
    message: &Message<'_>,
    findings: &mut Findings,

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

    let was_refused = message.report.is_refusal();
    match &outcome {
        Ok(_) if was_refused => explain_unforeseen_refusal(message, findings, decision.doubt()),
        Ok(identity) if assertion.is_some() => {
            compare_identity(message, findings, policy, identity, user)
        }
        Ok(_) => {}
        Err(refusal) => compare_refusal(message, findings, refusal, was_refused),
    }
    // With a like, the other capture and not the policy decides the layout.
    if inspector.like.is_none() {
        compare_protection(message, findings, policy);
        if outcome.is_err() == was_refused {
            let identity = outcome.as_ref().ok();
            let outline = idp::outline(policy, user, &inspector.org, identity, &options)?;
            layout::compare_with_salesforce(message, findings, &layout_of(&outline)?);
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
    let has_other_layout = findings.tally.kept.iter().any(|it| it.is(Code::LayoutDiffers));
    if findings.tally.kept.len() == earlier && !findings.is_misaddressed && !has_other_layout {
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
    findings.add(refusal::unconfirmed(doubt, message.inspector.redact));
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
    findings.add(refusal::explained(refusal, message.inspector.redact));
    // The cause is now known, so the list of usual causes is needless.
    let generic = findings.tally.kept.iter_mut().filter(|it| it.is(Code::AuthnFailed));
    generic.for_each(|finding| (finding.help, finding.input) = (None, None));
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
    } else if let Some(problem) =
        difference(&"the NameID".into(), sent.as_deref(), Some(&expected.name_id))
    {
        differs(message, findings, Code::NameIdMismatch, problem);
    }
    if message.inspector.like.is_some() {
        return;
    }
    let format = message.report.name_id_format.clone().unwrap_or_default();
    let setting = Setting {
        code: Code::NameIdFormatMismatch,
        name: "the NameID's format",
        is_expressible: NAME_ID_FORMATS.iter().any(|(_, known)| known.urn() == format),
    };
    setting.compare(message, findings, &format, expected.format.urn());
}

fn not_known(value: &Sentence) -> Finding {
    let problem = sentence!("{} was not compared, since samlsim had to make its own up", value);
    Finding::note(Code::NotCompared, problem).fix("add the user's real Id, Email or PersistentId")
}

fn compare_identity(
    message: &Message<'_>,
    findings: &mut Findings,
    policy: &Policy,
    identity: &Identity,
    user: &User,
) {
    compare_name_id(message, findings, identity);
    let like = message.inspector.like.as_ref();
    let expected =
        like.map_or(Layout::salesforce(), |it| it.layout()).attributes_for(identity, user);
    // A name may be sent twice, so each has a list.
    let mut ours = indexmap::IndexMap::<String, Vec<String>>::new();
    for attribute in expected.attributes {
        ours.entry(attribute.name).or_default().extend(attribute.values);
    }
    let theirs = message.report.attributes.clone();
    let names = ours.keys().chain(theirs.keys().filter(|name| !ours.contains_key(*name)));
    for name in names.filter(|name| ours.get(*name) != theirs.get(*name)) {
        let title = sentence!("the attribute {}", quoted(name));
        if expected.made_up.has(name) && theirs.contains_key(name) {
            let mut note = not_known(&title);
            if !identity.made_up.has(name) {
                note = note.fix("give the policy a formula for all of its values");
            }
            findings.add(note);
            continue;
        }
        let is_default = DEFAULT_ATTRIBUTES.contains(&name.as_str());
        let is_expressible = match theirs.get(name) {
            None => !is_default,
            Some(values) => {
                values.len() == 1 || like.is_some() || (is_default && values.len() == 2)
            }
        };
        let in_one_text = |values: &Vec<String>| values.join(" | ");
        let (sent, expected) = (theirs.get(name).map(in_one_text), ours.get(name).map(in_one_text));
        if let Some(problem) = difference(&title, sent.as_deref(), expected.as_deref()) {
            findings.add(mismatch(message, Code::AttributeMismatch, problem, is_expressible));
        }
    }
    if like.is_none() {
        compare_session_index(message, findings, policy);
    }
}

fn compare_session_index(message: &Message<'_>, findings: &mut Findings, policy: &Policy) {
    let presence = |present| if present { "present" } else { "absent" };
    let found = presence(message.report.session_index.is_some());
    let setting = Setting {
        code: Code::SessionIndexMismatch,
        name: "SessionIndex, which comes with single logout,",
        is_expressible: true,
    };
    setting.compare(message, findings, found, presence(policy.logout_url.is_some()));
}

fn compare_protection(message: &Message<'_>, findings: &mut Findings, policy: &Policy) {
    if let Some(algorithm) = message.report.signatures.first().map(|first| &first.algorithm) {
        let setting = Setting {
            code: Code::AlgorithmMismatch,
            name: "the signature algorithm",
            is_expressible: ALGORITHMS.iter().any(|(_, hash)| hash.rsa_uri() == algorithm),
        };
        let expected = short_name(assumed::hash(policy).rsa_uri());
        setting.compare(message, findings, short_name(algorithm), expected);
    }
    compare_encryption(message, findings, policy);
}

fn compare_encryption(message: &Message<'_>, findings: &mut Findings, policy: &Policy) {
    let sent = message.report.encryption.first();
    let could_be_encrypted = message.kind == Kind::Response && message.report.has_assertion;
    if sent.is_none() && !could_be_encrypted {
        return;
    }
    let expected = match policy.encryption_certificate {
        Some(_) => short_name(assumed::cipher(policy).uri()),
        None => "none",
    };
    let is_of_policy = |uri: &str| CIPHERS.iter().any(|(_, cipher)| cipher.uri() == uri);
    let setting = Setting {
        code: Code::EncryptionMismatch,
        name: "the encryption",
        is_expressible: sent.is_none_or(|sent| is_of_policy(&sent.cipher)),
    };
    setting.compare(message, findings, sent.map_or("none", |it| short_name(&it.cipher)), expected);
    if let Some(found) = sent.and_then(|sent| sent.certificate.as_ref())
        && let Ok(Some(expected)) = policy.recipient()
        && !found.0.has_key_of(expected)
    {
        let problem = sentence!(
            "the assertion is encrypted for {}, but the policy has {}",
            found.0,
            expected
        );
        differs(message, findings, Code::EncryptionMismatch, problem);
    }
}

/// How a value of the user's differs from samlsim's, if it does.
fn difference(name: &Sentence, found: Option<&str>, expected: Option<&str>) -> Option<Sentence> {
    if found == expected {
        return None;
    }
    let near = found.zip(expected).map(|(a, b)| near_miss(a, b)).unwrap_or_default();
    let found = found.map_or("absent".into(), quoted);
    let expected = expected.map_or("none".into(), quoted);
    Some(sentence!("{} is {}, but samlsim would send {}{}", name, found, expected, near))
}

/// Something that the policy decides.
struct Setting {
    code: Code,
    name: &'static str,
    /// Whether any policy could give what the message has.
    is_expressible: bool,
}

impl Setting {
    fn compare(self, message: &Message<'_>, findings: &mut Findings, found: &str, expected: &str) {
        if found != expected {
            let (found, expected) = (quoted(found), quoted(expected));
            let problem =
                sentence!("{} is {}, but the policy gives {}", self.name, found, expected);
            findings.add(mismatch(message, self.code, problem, self.is_expressible));
        }
    }
}

fn differs(message: &Message<'_>, findings: &mut Findings, code: Code, problem: Sentence) {
    findings.add(mismatch(message, code, problem, true));
}

fn mismatch(message: &Message<'_>, code: Code, problem: Sentence, is_expressible: bool) -> Finding {
    let help = match message.policy {
        _ if message.goes_to_idp() => SP_DIFFERS,
        Some(policy) if policy.plugin.is_some() => PLUGIN,
        _ if !is_expressible => BEYOND_POLICY,
        _ => ORG_DIFFERS,
    };
    Finding::error(code, problem).fix(help)
}
