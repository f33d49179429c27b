//! `inspect`: whose key counts for whose message, and what is said to be unchecked.

use openssl::hash::MessageDigest;
use openssl::pkey::PKey;
use openssl::sign::Signer;
use samael::traits::ToXml;
use serde_json::json;

use crate::support::*;

const OURS: &str = "https://example.my.salesforce.com";
const RENDER: &str = "render portal.ecaSamlPlcy --user user.json";
const AS_OTHER: &str = "--key other.key --cert other.crt";
const TRUSTING: &str = "inspect --format json --idp-metadata idps.xml";

#[test]
fn a_key_is_trusted_only_for_its_own_entity() {
    let sandbox = with_two_idps();
    let own = sandbox.run(RENDER).out;
    assert_eq!(sandbox.pipe(&own, TRUSTING).exits(0).json()["signed"], true);

    let forged = sandbox.pipe(&sandbox.run(&format!("{RENDER} {AS_OTHER}")).out, TRUSTING).exits(1);
    assert_eq!(forged.codes("error"), ["untrusted-certificate"]);
    assert_eq!(
        (&forged.json()["signed"], &forged.json()["unsigned_values"]),
        (&json!(false), &json!(["everything"]))
    );

    let stranger = sandbox.run(&format!("{RENDER} --change wrong-issuer")).out;
    let run =
        sandbox.pipe(&stranger, TRUSTING).exits(1).says("the metadata has no such IdP; it has");
    assert_eq!(run.json()["signed"], false);
    run.says("no key is trusted for").never_says("signed by another certificate");
    assert_eq!(
        sandbox.pipe(&own, &format!("{TRUSTING} --entity-id urn:other")).exits(1).json()["signed"],
        false
    );
}

#[test]
fn a_request_in_a_capture_cannot_lift_the_trust_that_was_named() {
    let sandbox = with_two_idps();
    let forged = sandbox.run(&format!("logout portal.ecaSamlPlcy --user user.json {AS_OTHER}")).out;
    let posing = authn_request("https://idp.test/sso", OURS).redirect("").unwrap().unwrap();
    let har = json!({"log": {"entries": [{"request": {"url": posing.as_str()}}, {"request": {"url": forged.trim()}}]}});
    for trust in [TRUSTING, "inspect --format json --cert idp.crt"] {
        let logout = sandbox.pipe(&har.to_string(), trust).exits(1).json_lines().remove(1);
        assert_eq!(
            (&logout["signed"], &logout["findings"][0]["code"]),
            (&json!(false), &json!("untrusted-certificate"))
        );
    }
}

#[test]
fn what_no_signature_covers_is_named() {
    let xml = GOLDEN;
    let inner_only = xml.replacen(&element(xml, "<ds:Signature ", "</ds:Signature>"), "", 1);
    let run = with_two_idps().pipe(&inner_only.replacen(OURS, "urn:other", 1), TRUSTING);
    assert_eq!(
        run.json()["unsigned_values"],
        json!([
            "the status",
            "the Destination",
            "the Response's InResponseTo",
            "the Response's ID"
        ])
    );
    assert_eq!((&run.json()["signed"], &run.json()["issuer"]), (&json!(true), &json!(OURS)));
    assert_eq!(
        (run.codes("warning"), run.codes("error")),
        (vec!["partly-signed".into()], vec!["issuer-mismatch".into()])
    );
}

#[test]
fn an_algorithm_that_samlsim_lacks_is_unverified_and_never_invalid() {
    let sandbox = Sandbox::new();
    let xml = sandbox.run(&format!("{RENDER} --change authn-failed")).out;
    for (old, new) in [
        ("#rsa-sha256", "#eddsa-ed25519"),
        ("xmlenc#sha256", "xmlenc#ripemd160"),
        ("2001/10/xml-exc-c14n#\"/>", "2010/xml-c14n2\"/>"),
        ("2001/10/xml-exc-c14n#\"/>", "2000/09/xmldsig#minimal\"/>"),
    ] {
        let run = sandbox.pipe(&xml.replacen(old, new, 1), "inspect --format json --cert idp.crt");
        assert_eq!(
            (&run.json()["signatures"][0]["valid"], &run.json()["signed"]),
            (&json!(null), &json!(false))
        );
        assert_eq!(
            (run.codes("warning"), run.codes("error")),
            (vec!["unverified".into()], vec!["authn-failed".into()])
        );
    }
}

#[test]
fn what_was_not_checked_and_options_with_no_effect_are_said() {
    let sandbox = Sandbox::new();
    let xml = sandbox.run(RENDER).out;
    sandbox.pipe(&xml, "inspect").says("Not checked:\n  who signed it (--cert or --idp-metadata)\n  that it is addressed to your SP (--policy)");
    let everything = "inspect --cert idp.crt --policy portal.ecaSamlPlcy --user user.json";
    sandbox.pipe(&xml, everything).says("(--now)").never_says("(--policy").never_says("no-effect");
    sandbox
        .pipe(&xml, "inspect --acs-url https://a.test --encryption-cert sp.crt")
        .says("--acs-url has no effect without --policy")
        .says("--encryption-cert has no effect");
    sandbox.pipe(&xml, "inspect --sp-key sp.key").says("--sp-key has no effect");
    sandbox
        .pipe(&sandbox.run("metadata").out, everything)
        .says("--policy has no effect on metadata");
}

#[test]
fn the_advice_fits_the_cause() {
    let sandbox = with_two_idps();
    let logout = sandbox.run("logout portal.ecaSamlPlcy --user user.json").out;
    sandbox
        .pipe(&logout.replace("%3A", "%3a"), "inspect --cert idp.crt")
        .exits(1)
        .says("encoded anew after signing; spelt as before");

    let xml = sandbox.run(&format!("{RENDER} --change authn-failed")).out;
    sandbox
        .pipe(&xml.replace("samlp:Response", "samlp:LogoutResponse"), "inspect")
        .says("the logout failed")
        .never_says("refused the login");
    sandbox
        .pipe(&xml.replace("Certificate>MII", "Certificate>"), "inspect")
        .says("its certificate is damaged");

    let metadata = sandbox.run("metadata --now 2001-01-01").out;
    sandbox
        .pipe(&metadata, &format!("inspect --now {NOW}"))
        .says("metadata-expired")
        .never_says("clocks");
    sandbox.write("cut.xml", metadata.replace("Certificate>MII", "Certificate>"));
    sandbox.pipe(&xml, "inspect --idp-metadata cut.xml").rejects("certificate is damaged");
    sandbox.write("page.xml", "<!DOCTYPE html><html><title>Log in</title>");
    sandbox
        .pipe(&xml, "inspect --idp-metadata page.xml")
        .rejects("a web page, not metadata")
        .never_says("DOCTYPE");
}

/// A Redirect URL, signed with the key in that file.
fn signed_by(sandbox: &Sandbox, key: &str, xml: &str) -> String {
    let algorithm = url_encode("http://www.w3.org/2001/04/xmldsig-more#rsa-sha256");
    let query = format!("SAMLRequest={}&SigAlg={algorithm}", url_encode(&encode(deflate(xml))));
    let key = PKey::private_key_from_pem(sandbox.read(key).as_bytes()).unwrap();
    let mut signer = Signer::new(MessageDigest::sha256(), &key).unwrap();
    let signature = signer.sign_oneshot_to_vec(query.as_bytes()).unwrap();
    format!("https://idp.test/?{query}&Signature={}", url_encode(&encode(signature)))
}

#[test]
fn the_policys_certificate_is_trusted_for_the_sps_messages_and_no_others() {
    let sandbox = with_two_idps();
    sandbox.policy(&format!("<certificate>{SP_CERT}</certificate>"));
    let is_trusted = |key: &str, xml: &str, command: &str| {
        let url = signed_by(&sandbox, key, xml);
        let report = sandbox.pipe(&url, &format!("{command} --policy p.ecaSamlPlcy")).json();
        report["signatures"][0]["trusted"] == true
    };
    let sp = "https://sp.example.com";
    let login = authn_request("https://idp.test/", sp).to_string().unwrap();
    for xml in [login, logout_request("ada", "_1")] {
        for command in ["inspect --format json", TRUSTING] {
            assert!(is_trusted("sp.key", &xml, command));
            assert!(!is_trusted("idp.key", &xml, command));
            assert!(!is_trusted(
                "sp.key",
                &xml.replace(&format!(">{sp}<"), &format!(">{OURS}<")),
                command
            ));
        }
    }
    // With its own certificate inside, a stranger's signature verifies. It must still not count.
    let as_sp = policy(
        "<singleLogoutUrl>https://a.test</singleLogoutUrl><singleLogoutBindingType>PostBinding</singleLogoutBindingType>",
    );
    sandbox.write("posing.ecaSamlPlcy", as_sp.replace(OURS, sp));
    let forged = sandbox.run(&format!("logout posing.ecaSamlPlcy --user user.json {AS_OTHER}")).out;
    let report = sandbox.pipe(&forged, "inspect --format json --policy p.ecaSamlPlcy").json();
    assert_eq!(
        (&report["signatures"][0]["valid"], &report["signed"]),
        (&json!(true), &json!(false))
    );
}

#[test]
fn a_message_with_no_issuer_is_held_against_the_one_idp_that_was_named() {
    let sandbox = with_two_idps();
    sandbox.write("one.xml", sandbox.run("metadata").out);
    let logout = logout_request("ada", "_1");
    let nameless = logout.replace(&element(&logout, "<s:Issuer>", "</s:Issuer>"), "");
    let url = signed_by(&sandbox, "idp.key", &nameless);
    let is_signed = |command: &str| sandbox.pipe(&url, command).json()["signed"] == true;
    assert!(is_signed("inspect --format json --idp-metadata one.xml"));
    assert!(is_signed(&format!("{TRUSTING} --entity-id {OURS}")));
    assert!(!is_signed(TRUSTING));
}

#[test]
fn a_response_from_one_idp_does_not_vouch_for_anothers_assertion() {
    let sandbox = with_two_idps();
    let unsigned = sandbox.run(&format!("{RENDER} --change unsigned")).out;
    let mixed = unsigned.replacen(OURS, "urn:other", 1);
    let is_signed = |key: &str, xml: &str, command: &str| {
        sandbox.pipe(&signed_by(&sandbox, key, xml), command).json()["signed"] == true
    };
    assert!(is_signed("idp.key", &unsigned, TRUSTING));
    assert!(!is_signed("other.key", &mixed, TRUSTING));
    // A certificate that is given by itself is bound to no entity.
    assert!(is_signed("other.key", &mixed, "inspect --format json --cert other.crt"));
}

#[test]
fn among_others_a_request_is_not_failed_for_the_idps_certificate() {
    let sandbox = Sandbox::new();
    let login = authn_request("https://idp.test/", "urn:sp").to_string().unwrap();
    let url = signed_by(&sandbox, "sp.key", &login);
    let trusting = "inspect --format json --cert idp.crt";
    assert_eq!(sandbox.pipe(&url, trusting).json()["signatures"][0]["valid"], false);
    let capture = json!([{"url": url}, {"url": url}]).to_string();
    let first = sandbox.pipe(&capture, trusting).exits(0).json_lines().remove(0);
    assert_eq!(first["signatures"][0]["valid"], json!(null));
}

#[test]
fn a_logout_message_on_its_way_to_salesforce_is_judged_as_the_sps() {
    let sandbox = Sandbox::new();
    let to = |url: &str| {
        let logout = logout_request("ada", "_1").replace("sp.example.com", "stranger.test");
        let logout = logout.replace(" ID=", &format!(" Destination='{url}' ID="));
        sandbox.pipe(&logout, "inspect --policy portal.ecaSamlPlcy")
    };
    to(&format!("{OURS}/services/auth/idp/saml2/logout")).says("UnableToResolve");
    to("https://sp.test/slo").says("destination-mismatch").never_says("UnableToResolve");
}

#[test]
fn a_request_fails_on_its_key_only_if_one_was_named_for_the_sp() {
    let sandbox = Sandbox::new();
    sandbox.policy(&format!("<certificate>{SP_CERT}</certificate>"));
    let login = authn_request("https://idp.test/", "https://sp.example.com").to_string().unwrap();
    let url = signed_by(&sandbox, "other.key", &login);
    let with_policy = sandbox.pipe(&url, "inspect --format json --policy p.ecaSamlPlcy").exits(1);
    assert!(with_policy.codes("error").contains(&"untrusted-certificate".into()));
    let alone = sandbox.pipe(&url, "inspect --format json").exits(0);
    assert_eq!(alone.codes("warning"), ["unverified"]);
}
