//! `--like` in each command.

use serde_json::json;

use super::*;
use crate::support::capture::{har, page};
use crate::support::served::Served;
use crate::support::trial::refuses_unless;

const RENDER: &str = "render portal.ecaSamlPlcy --user user.json";

#[test]
fn the_like_of_salesforces_own_response_has_the_same_bytes() {
    let sandbox = Sandbox::new();
    let render = format!("{RENDER} --now {NOW} --seed 1");
    sandbox.write("old.xml", sandbox.run(&format!("{RENDER} --now 2020-01-01")).out);
    let like = sandbox.run(&format!("{render} --like old.xml")).never_says("not-followed");
    assert_eq!(like.out, sandbox.run(&render).out);
}

#[test]
fn the_form_is_the_captures_the_values_are_the_users_and_the_rest_is_named() {
    let sandbox = with_captures();
    let run = sandbox.run(&format!("{RENDER} --now {NOW} --like foreign.xml")).exits(0);
    let run = PERSONAL.into_iter().fold(run, Run::never_says);
    run.says(r#"<Issuer xmlns="urn:oasis:names:tc:SAML:2.0:assertion">https://example.my"#)
        .says(r#"NotOnOrAfter="2026-01-16T09:00:00.0000000Z" Recipient="https://sp.example.com/"#)
        .says(r#"AuthnInstant="2026-01-15T06:00:00.0000000Z""#)
        .says(r#"emailaddress"><AttributeValue>ada@example.com<"#)
        .says("<Attribute Name=\"title\"><AttributeValue/></Attribute>\n      <Attribute Name=\"manager\"/>")
        .says(r#"left out: "Status/StatusMessage", "Subject/comment()" and "Assertion/Advice""#)
        .says(r#"same form: "Trace/@by", "Trace" and "NameID/@SPProvidedID""#)
        .never_says("Destination")
        .never_says("Signature");
}

#[test]
fn a_formula_gives_several_values_as_a_list_and_the_json_names_those_that_are_made_up() {
    let sandbox = with_captures();
    let values = |formula| {
        sandbox.policy(&attribute("groups", formula));
        let json = sandbox
            .run("render p.ecaSamlPlcy --user user.json --like foreign.xml --format json")
            .json();
        let is_made_up = json["made_up_attributes"].as_array().unwrap().contains(&json!("groups"));
        (json["repeated_attributes"]["groups"].clone(), is_made_up)
    };
    assert_eq!(values("'A;B;C'"), (json!(["A", "B", "C"]), false));
    let (padded, is_made_up) = values("'A'");
    assert!(is_made_up && padded[0] == "A" && padded[1].as_str().unwrap().len() == "Payroll".len());
}

#[test]
fn an_encrypted_capture_is_followed_from_outside_without_the_key_and_never_with_a_wrong_one() {
    let sandbox = with_captures();
    let json = inspected(&sandbox, "--like pysaml2-encrypted.xml").json();
    assert!(json["encryption"][0]["cipher"].as_str().unwrap().ends_with("tripledes-cbc"));
    assert_eq!(
        (&json["signed"], &json["attributes"]["userId"]),
        (&json!(true), &json!(["005000000000001"]))
    );
    let run = |more| sandbox.run(&format!("{RENDER} --like pysaml2-encrypted.xml {more}"));
    run("")
        .says("the Assertion is encrypted, so what it holds is not followed")
        .says("the policy has no certificate");
    run("--sp-key idp.key").rejects("error[wrong-key]");
}

#[test]
fn of_several_responses_the_last_login_is_followed() {
    let sandbox = with_captures();
    let refusal = sandbox.run(&format!("{RENDER} --change authn-failed")).out;
    let entries = [GOLDEN, FOREIGN, &refusal].map(|xml| {
        let form =
            format!("<form method=post><input name=SAMLResponse value='{}'></form>", encode(xml));
        page("https://idp.example.com/", 200, &form)
    });
    sandbox.write("three.har", har(&entries));
    sandbox
        .run(&format!("{RENDER} --like three.har"))
        .says("it has 3 responses")
        .says("<Assertion ");
    sandbox.write("request.txt", sandbox.run("logout portal.ecaSamlPlcy --user user.json").out);
    sandbox.run(&format!("{RENDER} --like request.txt")).rejects("it holds no SAML Response");
}

#[test]
fn inspect_names_how_two_captures_differ_with_no_policy() {
    let sandbox = with_captures();
    let against = |other| {
        sandbox
            .run(&format!("inspect simplesamlphp-both-signed.xml --like {other} --sp-key sp.key"))
    };
    against("simplesamlphp-both-signed.xml").says("note[matches]").never_says("layout-differs");
    against("simplesamlphp-encrypted.xml")
        .says(r#"Response: the capture has the children "Issuer Signature Status Assertion", and the other "Issuer Status Assertion""#)
        .says(r#"the capture has the child "Assertion", and the other "EncryptedAssertion""#)
        .never_says("note[matches]");
}

#[test]
fn inspect_holds_a_capture_against_the_like_in_place_of_salesforces_layout() {
    let sandbox = with_captures();
    let like = "--like keycloak-response-signed.xml";
    let made = sandbox.run(&format!("{RENDER} {like}")).out;
    let codes = |like| {
        let run = sandbox.pipe(
            &made,
            &format!("inspect --policy portal.ecaSamlPlcy --user user.json --format json {like}"),
        );
        [run.codes("error"), run.codes("warning")].concat()
    };
    let is_of_comparison = |code: &String| code == "layout-differs" || code.ends_with("-mismatch");
    assert!(codes("").iter().any(is_of_comparison));
    assert!(!codes(like).iter().any(is_of_comparison), "{:?}", codes(like));
}

#[test]
fn a_key_beside_the_data_is_a_difference_of_layout() {
    let sandbox = Sandbox::new();
    let files = "encrypted.ecaSamlPlcy --user user.json";
    let codes = |change| {
        let made = sandbox.run(&format!("render {files} {change}")).out;
        let run = sandbox.pipe(
            &made,
            &format!("inspect --policy {files} --sp-key sp.key --cert idp.crt --format json"),
        );
        (
            run.codes("note").contains(&"matches".into()),
            run.codes("warning").contains(&"layout-differs".into()),
        )
    };
    assert_eq!(
        [codes(""), codes("--change sibling-encrypted-key")],
        [(true, false), (false, true)]
    );
}

#[test]
fn another_export_is_advised_only_where_it_could_help() {
    let sandbox = Sandbox::new();
    let help = |change, policy| {
        let made = sandbox.run(&format!("render portal.ecaSamlPlcy --user user.json {change}")).out;
        sandbox.pipe(&made, &format!("inspect --policy {policy} --user user.json"))
    };
    help("--change attribute:email=kim@example.com", "portal.ecaSamlPlcy")
        .says("export them again");
    for change in ["--change no-attribute:email", "--change attribute:a=1 --change attribute:a=2"] {
        help(change, "portal.ecaSamlPlcy")
            .says("no policy can make")
            .never_says("export them again");
    }
    sandbox.write(
        "a.connectedApp",
        connected_app("").replace("<samlConfig>", "<plugin>Mapper</plugin><samlConfig>"),
    );
    help("", "a.connectedApp").says("Apex plugin may have changed").never_says("export them again");
}

#[test]
fn serve_follows_a_capture() {
    let sandbox = with_captures();
    let mut served =
        Served::start(&sandbox, "portal.ecaSamlPlcy --like pysaml2-assertion-signed.xml");
    let json = served.call("login", json!({"user": "ada@example.com"})).json();
    assert!(decode(json["saml_response"].as_str().unwrap()).contains("<ns0:Response"));
    assert_eq!(json["name_id_format"], "urn:oasis:names:tc:SAML:2.0:nameid-format:persistent");
}

#[test]
fn a_failed_control_names_the_part_of_the_shape_that_was_tried() {
    let capture =
        concat!(env!("CARGO_MANIFEST_DIR"), "/tests/captures/keycloak-response-signed.xml");
    let control = |holds| {
        let trial = refuses_unless(holds)
            .scenario(&format!("like = '{capture}'"), "session_url = 'URL/me'");
        let case = trial.case("unsigned", 1);
        format!("{} {}", case["why"].as_str().unwrap(), case["fix"].as_str().unwrap())
    };
    let both = control(|visit| visit.xml.matches("SignatureValue>").count() == 4);
    assert!(
        both.contains("works, with signatures on both the Response and the Assertion"),
        "{both}"
    );
    let other = control(|visit| !visit.xml.contains("OneTimeUse"));
    assert!(other.contains("works, with Salesforce's layout in place of the capture's"), "{other}");
}
