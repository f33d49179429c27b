//! `inspect`: the rules that a strict SP holds a message to. An edit here breaks the signatures,
//! which no rule minds; `tests/interop/test_strictness.py` signs its edits again.

use serde_json::json;

use crate::support::*;

const JUDGING: &str =
    "inspect --format json --cert idp.crt --policy portal.ecaSamlPlcy --now 2026-01-15T09:01:00Z";

/// The errors and warnings, but for the broken digests.
fn faults(xml: &str) -> Vec<String> {
    let run = Sandbox::new().pipe(xml, JUDGING);
    let mut codes = [run.codes("error"), run.codes("warning")].concat();
    codes.retain(|code| !["digest-mismatch", "bad-signature-form"].contains(&code.as_str()));
    codes.dedup();
    codes
}

#[test]
fn each_edit_breaks_its_own_rule() {
    let name_id = element(GOLDEN, "<saml:NameID", "</saml:NameID>");
    let attribute = element(GOLDEN, "<saml:Attribute ", "</saml:Attribute>");
    let restriction = element(GOLDEN, "<saml:AudienceRestriction>", "</saml:AudienceRestriction>");
    let bearer = element(GOLDEN, "<saml:SubjectConfirmation ", "</saml:SubjectConfirmation>");
    assert_eq!(faults(GOLDEN), [""; 0]);
    for (old, new, code) in [
        ("Version=\"2.0\"", "Version=\"1.1\"".to_owned(), "bad-version"),
        (" ID=\"_", " ID=\"1".into(), "bad-id"),
        ("<saml:Subject>", "<saml:Advice/><saml:Subject>".into(), "schema"),
        ("<saml:Subject>", "<saml:Subject Colour='red'>".into(), "schema"),
        (&name_id, String::new(), "no-name-id"),
        ("salesforce.com<", "salesforce.com <".into(), "stray-white-space"),
        (&attribute, attribute.repeat(2), "repeated-attribute"),
        (" Recipient=", " NotBefore='2026-01-15T08:00:00Z' Recipient=".into(), "bearer-not-before"),
        (" InResponseTo=\"_request1\" NotOn", " NotOn".into(), "in-response-to-mismatch"),
        (
            " SessionIndex=",
            " SessionNotOnOrAfter='2026-01-15T09:00:30Z' SessionIndex=".into(),
            "session-expired",
        ),
        ("AuthnInstant=\"2026-01-15T09", "AuthnInstant=\"2026-01-15T10".into(), "odd-instant"),
        (&restriction, format!("{restriction}<saml:Condition/>"), "unknown-condition"),
        (
            &restriction,
            restriction.clone() + &restriction.replace("sp.example", "other.example"),
            "audience-mismatch",
        ),
        (&bearer, bearer.replace("sp.example", "other.example") + &bearer, "several-confirmations"),
    ] {
        assert_eq!(faults(&GOLDEN.replacen(old, &new, 1)), [code], "{new}");
    }
}

#[test]
fn the_summary_shows_stray_space_the_authentication_and_both_fingerprints() {
    let sandbox = Sandbox::new();
    let run = sandbox.pipe(&GOLDEN.replace("salesforce.com<", "salesforce.com <"), "inspect");
    let run =
        run.says("Issuer         \"https://example.my.salesforce.com \"").says("(Core 1.3.1)");
    let run = run.says("AuthnInstant   2026-01-15T09:00:00.000Z\n  AuthnContext   unspecified");
    let certificate = openssl::x509::X509::from_pem(sandbox.read("idp.crt").as_bytes()).unwrap();
    let sha1 = certificate.digest(openssl::hash::MessageDigest::sha1()).unwrap();
    assert_eq!(between(&run.out, "SHA-1   ", "\n").replace(':', ""), hex::encode_upper(sha1));
}

#[test]
fn what_is_legal_but_breaks_common_sps_is_a_note() {
    let sandbox = Sandbox::new();
    for (change, code) in [("sha1-digest", "sha1"), ("cr-in-base64", "cr-in-signature")] {
        let xml = sandbox
            .run(&format!(
                "render portal.ecaSamlPlcy --user user.json --now {NOW} --change {change}"
            ))
            .out;
        assert_eq!(sandbox.pipe(&xml, JUDGING).exits(0).codes("note"), [code]);
    }
}

#[test]
fn a_logout_is_judged_and_compared_as_a_response_is() {
    let sandbox = Sandbox::new();
    let logout = |options: &str| {
        sandbox
            .run(&format!("logout portal.ecaSamlPlcy --user user.json --now {NOW} {options}"))
            .out
    };
    let compare = format!("{JUDGING} --user users.csv --select");
    assert_eq!(
        sandbox.pipe(&logout(""), &format!("{compare} ada@example.com")).exits(0).codes("note"),
        ["matches"]
    );
    assert_eq!(
        sandbox.pipe(&logout(""), &format!("{compare} zoe@example.com")).codes("error"),
        ["name-id-mismatch"]
    );
    assert_eq!(
        faults(&logout("--logout-url https://sp.example.com/other")),
        ["destination-mismatch"]
    );
    assert_eq!(faults(logout("").split("&SigAlg").next().unwrap()), ["unsigned"]);
}

#[test]
fn both_values_of_a_repeated_attribute_are_kept_and_compared() {
    let sandbox = Sandbox::new();
    let user = |name| {
        json!({"Username": name, "FederationIdentifier": "7", "Id": "005000000000001", "Email": "e"}).to_string()
    };
    sandbox.policy(&format!(
        "<subjectType>FederationId</subjectType>{}",
        attribute("username", "'fixed'")
    ));
    let login = sandbox.login(user("ada")).json();
    assert_eq!(login["repeated_attributes"], json!({"username": ["ada", "fixed"]}));
    let compare = "inspect --policy p.ecaSamlPlcy --user u";
    sandbox.pipe(&login.to_string(), compare).says("note[matches]");
    sandbox
        .write("u", user("eve"))
        .pipe(&login.to_string(), compare)
        .exits(1)
        .says("attribute-mismatch");
}
