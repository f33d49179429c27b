//! `inspect` through encryption: what is opened, and which signatures still count afterwards.

use serde_json::json;

use crate::support::sealing::*;
use crate::support::*;

const SAML: &str = "xmlns:saml=\"urn:oasis:names:tc:SAML:2.0:assertion\"";
const OPENING: &str = "inspect --format json --cert idp.crt --sp-key sp.key";

fn wrapped(name: &str, plain: &str) -> String {
    format!("<saml:{name} {SAML}>{}</saml:{name}>", encrypted(plain, ""))
}

fn assertion() -> String {
    element(GOLDEN, "<saml:Assertion", "</saml:Assertion>")
}

/// With this in the place of the assertion, and no signature of its own.
fn response(body: &str) -> String {
    let signature = element(GOLDEN, "<ds:Signature ", "</ds:Signature>");
    GOLDEN.replacen(&signature, "", 1).replace(&assertion(), body)
}

#[test]
fn a_signed_assertion_stays_signed_beside_parts_that_are_decrypted() {
    let other = wrapped("EncryptedAttribute", "<saml:Attribute Name='a'/>");
    let extensions = format!("<samlp:Extensions>{other}</samlp:Extensions>");
    let assertion = assertion();
    for body in [[&extensions, &extensions, &assertion], [&assertion, &extensions, &extensions]] {
        let report =
            Sandbox::new().pipe(&response(&body.map(String::as_str).concat()), OPENING).json();
        assert_eq!(report["encryption"][1]["decrypted"], true);
        assert_eq!(report["signatures"].as_array().unwrap().len(), 1);
        assert_eq!(report["signed"], true);
    }
}

#[test]
fn two_layers_are_opened_and_no_more() {
    let name_id = element(GOLDEN, "<saml:NameID", "</saml:NameID>");
    let decrypted = |inner: &str| {
        let assertion = assertion().replace(&name_id, &wrapped("EncryptedID", inner));
        Sandbox::new().pipe(&response(&wrapped("EncryptedAssertion", &assertion)), OPENING).json()
    };
    assert_eq!(decrypted(&name_id)["name_id"], "ada@example.com");
    let three_deep = decrypted(&encrypted(&name_id, ""));
    assert_eq!(three_deep["name_id"], json!(null));
    assert_eq!(three_deep["encryption"].as_array().unwrap().len(), 2);
}

#[test]
fn an_encrypted_assertion_is_read_and_compared_without_its_response() {
    let alone = wrapped("EncryptedAssertion", &assertion());
    let compare = "--policy portal.ecaSamlPlcy --user user.json --encryption-cert sp.crt";
    let run = Sandbox::new().pipe(&alone, &format!("{OPENING} {compare}"));
    assert_eq!(run.json()["signed"], true);
    assert_eq!(run.json()["unsigned_values"], json!([]));
    run.never_says("layout-differs");
}

#[test]
fn an_assertion_that_was_signed_alone_verifies_alone_only_if_it_was_encrypted() {
    // It lists the prefix `xs`, so one that is declared around it changes its digest.
    let within_xs = |body: &str| {
        let xml =
            response(body).replacen("<samlp:Response ", "<samlp:Response xmlns:xs='urn:x' ", 1);
        Sandbox::new().pipe(&xml, OPENING).json()["signed"].clone()
    };
    let assertion = assertion();
    assert_eq!(within_xs(&wrapped("EncryptedAssertion", &assertion)), true);
    assert_eq!(
        within_xs(&wrapped("EncryptedAssertion", &assertion.replace("ada@", "eve@"))),
        false
    );
    assert_eq!(within_xs(&assertion), false);
    let signature = element(&assertion, "<ds:Signature ", "</ds:Signature>");
    assert_eq!(within_xs(&assertion.replace(&signature, &encrypted(&signature, ""))), false);
}

#[test]
fn decrypted_text_may_not_close_an_element_outside_itself() {
    let escaping = "</samlp:Extensions><samlp:Extensions>";
    let body = format!("<samlp:Extensions>{}</samlp:Extensions>", encrypted(escaping, ""));
    let run = Sandbox::new().pipe(&response(&body), OPENING).exits(1).says("not well-formed XML");
    assert_eq!(run.json()["encryption"][0]["decrypted"], false);
}

#[test]
fn the_limits_hold_for_what_is_decrypted() {
    let sandbox = Sandbox::new();
    let deep = "<a>".repeat(200) + &"</a>".repeat(200);
    sandbox.pipe(&response(&encrypted(&deep, "")), OPENING).rejects("levels of nested XML");

    // Of the 32 parts, three are outside and the rest inside.
    let signature = "<s:Signature xmlns:s='http://www.w3.org/2000/09/xmldsig#'/>";
    let with_parts = |count: usize| {
        let inside = signature.repeat(count - 5) + &encrypted("", "").repeat(2);
        sandbox.pipe(&response(&(signature.repeat(2) + &encrypted(&inside, ""))), OPENING)
    };
    with_parts(32).exits(1);
    with_parts(33).rejects("signatures and encrypted parts");
}
