//! Messages that are easily misjudged, each with all that `inspect` has to say of it. Those that are
//! edited are signed again, so that the edit is their only fault.

use crate::support::capture::{GOOD, Login};
use crate::support::sealing::{encrypted, signed};
use crate::support::*;

const SAML: &str = "xmlns=\"urn:oasis:names:tc:SAML:2.0:assertion\"";
const ISSUER: &str = "https://example.my.salesforce.com";
const ACS: &str = "https://sp.example.com/saml/acs";
const END: &str = "NotOnOrAfter=\"2026-01-15T09:05:00Z\"";
const NAME_ID: &str = "<NameID>ada@example.com</NameID>";
const ATTRIBUTE: &str = "<Attribute Name=\"k\"><AttributeValue>v</AttributeValue></Attribute>";

/// In canonical form, as `response` is.
fn assertion() -> String {
    format!(
        "<Assertion {SAML} ID=\"_a\" IssueInstant=\"{NOW}\" Version=\"2.0\"><Issuer>{ISSUER}</Issuer>\
         <Subject>{NAME_ID}<SubjectConfirmation Method=\"urn:oasis:names:tc:SAML:2.0:cm:bearer\">\
         <SubjectConfirmationData InResponseTo=\"_q\" {END} Recipient=\"{ACS}\"></SubjectConfirmationData>\
         </SubjectConfirmation></Subject><Conditions {END}><AudienceRestriction>\
         <Audience>https://sp.example.com</Audience></AudienceRestriction></Conditions>\
         <AuthnStatement AuthnInstant=\"{NOW}\" SessionIndex=\"1\"><AuthnContext>\
         <AuthnContextClassRef>urn:oasis:names:tc:SAML:2.0:ac:classes:unspecified</AuthnContextClassRef>\
         </AuthnContext></AuthnStatement><AttributeStatement>{ATTRIBUTE}</AttributeStatement></Assertion>"
    )
}

fn response(body: &str) -> String {
    format!(
        "<Response xmlns=\"urn:oasis:names:tc:SAML:2.0:protocol\" Destination=\"{ACS}\" ID=\"_r\" \
         InResponseTo=\"_q\" IssueInstant=\"{NOW}\" Version=\"2.0\"><Issuer {SAML}>{ISSUER}</Issuer><Status>\
         <StatusCode Value=\"urn:oasis:names:tc:SAML:2.0:status:Success\"></StatusCode></Status>{body}</Response>"
    )
}

/// Whether the last message is signed, and the codes of its findings.
fn judged(input: &str) -> (bool, String) {
    let options =
        "--idp-metadata idps.xml --policy portal.ecaSamlPlcy --sp-key sp.key --format json";
    let run = with_two_idps().pipe(input, &format!("inspect {options} --now 2026-01-15T09:01:00Z"));
    let last = run.json_lines().pop().unwrap();
    let findings = last["findings"].as_array().unwrap().iter();
    let mut codes: Vec<&str> = findings.map(|it| it["code"].as_str().unwrap()).collect();
    codes.dedup();
    (last["signed"] == true, codes.join(" "))
}

#[test]
fn a_signed_message_with_one_fault_gets_just_that_finding() {
    let issuer = format!("<Issuer>{ISSUER}</Issuer>");
    let not_before = format!("NotBefore=\"2026-01-15T09:02:00Z\" {END} Recipient");
    for (old, new, codes) in [
        (NAME_ID, NAME_ID, ""),
        (NAME_ID, "", "no-name-id"),
        (ATTRIBUTE, &ATTRIBUTE.repeat(2), "repeated-attribute"),
        ("ID=\"_a\"", "ID=\"1a\"", "bad-id"),
        (&issuer, &issuer.replace("com<", "com <"), "stray-white-space"),
        (&issuer, "", "schema"),
        (&format!("{END} Recipient"), &not_before, "not-yet-valid bearer-not-before"),
        (" InResponseTo=\"_q\"", "", "in-response-to-mismatch"),
    ] {
        assert!(assertion().contains(old), "{old}");
        let message = signed(&response(&assertion().replace(old, new)), "#_r");
        assert_eq!(judged(&message), (true, codes.to_owned()), "{new}");
    }
}

#[test]
fn each_misleading_input_gives_its_right_result() {
    let sandbox = Sandbox::new();
    let good = signed(&response(&assertion()), "#_r");
    let genuine = signed(&assertion(), "#_a");
    // The signed assertion rides along, and the encrypted one has its ID.
    let forged = encrypted(
        &assertion().replace("ada@", "eve@"),
        &format!("<e:EncryptionProperty>{genuine}</e:EncryptionProperty>"),
    );
    let by_other = |command: &str| {
        let options = format!("--user user.json --now {NOW} --key other.key --cert other.crt");
        sandbox.run(&format!("{command} {options}")).exits(0).out
    };
    sandbox.write(
        "p.ecaSamlPlcy",
        policy("<singleLogoutUrl>https://other.test/slo</singleLogoutUrl>")
            .replace(ISSUER, "urn:nobody"),
    );
    let password = "<p:RequestedAuthnContext><AuthnContextClassRef>urn:x:Password</AuthnContextClassRef></p:RequestedAuthnContext>";
    let capture = |login: Login| login.captures(&sandbox)[0].clone();
    for (input, is_signed, codes) in [
        (format!("Parameters: {{\"SAMLResponse\"=>\"{}\"}}", encode(&good)), true, ""),
        (response(&genuine), true, "partly-signed"),
        (
            response(&format!("<EncryptedAssertion {SAML}>{forged}</EncryptedAssertion>")),
            false,
            "unsigned",
        ),
        (by_other("render portal.ecaSamlPlcy"), false, "untrusted-certificate"),
        (
            by_other("logout p.ecaSamlPlcy"),
            false,
            "untrusted-certificate destination-mismatch issuer-mismatch sha1",
        ),
        (capture(Login { relay_state: "", ..GOOD }), true, "relay-state-mismatch"),
        (capture(Login { request_extra: password, ..GOOD }), true, "demand-not-met"),
    ] {
        assert_eq!(judged(&input), (is_signed, codes.to_owned()), "{input}");
    }
}
