//! `init --capture`, and the options that came with it.

use serde_json::json;

use super::*;

const FILES: [&str; 4] = ["policy.ecaSamlPlcy", "user.json", "like.xml", "scenario.toml"];

fn values_sent_from(sandbox: &Sandbox, folder: &str) -> serde_json::Value {
    let files =
        format!("{folder}/policy.ecaSamlPlcy --user {folder}/user.json --like {folder}/like.xml");
    let made = sandbox.run(&format!("render {files}")).exits(0);
    sandbox.pipe(&made.out, "inspect --sp-key sp.key --format json").json()
}

#[test]
fn personal_values_become_others_of_the_same_form() {
    let sandbox = with_captures();
    sandbox.run("init new --capture foreign.xml").exits(0).says("note[policy-guessed]");
    let all = FILES.map(|file| sandbox.read(&format!("new/{file}"))).concat().to_lowercase();
    for value in PERSONAL {
        assert!(!all.contains(&value.to_lowercase()), "{value}");
    }
    let sent = values_sent_from(&sandbox, "new");
    let form = |value: &serde_json::Value| -> String {
        let class = |c: char| match c {
            'a'..='z' => 'a',
            'A'..='Z' => 'A',
            _ if c.is_lowercase() => 'é',
            _ => c,
        };
        value.as_str().unwrap().chars().map(class).collect()
    };
    assert_eq!(form(&sent["name_id"]), r" AAAAAAA\aéaaaa.Aéaaaa ");
    let groups = sent["attributes"]["groups"].as_array().unwrap();
    assert_eq!(Vec::from_iter(groups.iter().map(form)), ["Aaaaaaaa; Aaaaa", "Aaaaaaa"]);
    assert_eq!(
        [&sent["attributes"]["title"], &sent["attributes"]["manager"]],
        [&json!([""]), &json!([])]
    );
    assert_eq!(sent["issuer"], "https://sts.example.net/tenant/");
}

#[test]
fn what_the_capture_does_not_show_is_marked_as_a_guess() {
    let sandbox = with_captures();
    sandbox.run("init new --capture foreign.xml").exits(0);
    let policy = sandbox.read("new/policy.ecaSamlPlcy");
    let is_guess = |element| policy.contains(&format!("-->\n    <{element}>"));
    let elements =
        ["acsUrl", "issuer", "entityUrl", "nameIdFormat", "subjectType", "customAttributes"];
    assert_eq!(elements.map(is_guess), [false, false, true, true, true, true]);
}

#[test]
fn a_kept_attribute_keeps_all_its_values() {
    let sandbox = with_captures();
    for name in ["groups", "Teams"] {
        sandbox.run(&format!("init {name} --capture foreign.xml --keep {name}")).exits(0);
        assert_eq!(
            values_sent_from(&sandbox, name)["attributes"]["groups"],
            json!(["Treasury; North", "Payroll"])
        );
    }
}

#[test]
fn salesforces_capture_gives_back_a_policy_that_sends_the_same_with_no_like() {
    let sandbox = Sandbox::new();
    sandbox.write("c.xml", sandbox.run("render encrypted.ecaSamlPlcy --user user.json").out);
    sandbox.run("init new --capture c.xml --sp-key sp.key").exits(0);
    let files = "new/policy.ecaSamlPlcy --user new/user.json";
    let made = sandbox.run(&format!("render {files} --like new/like.xml")).out;
    sandbox
        .pipe(&made, &format!("inspect --policy {files} --sp-key sp.key --cert idp.crt"))
        .exits(0)
        .says("note[matches]");
}

#[test]
fn the_scenario_goes_to_loopback_or_to_the_url_that_is_given() {
    let sandbox = with_captures();
    let acs_url = |folder: &str, options| {
        sandbox.run(&format!("init {folder} {options}")).exits(0);
        sandbox.run(&format!("test {folder}/scenario.toml --list")).exits(0);
        between(&sandbox.read(&format!("{folder}/scenario.toml")), "acs_url = \"", "\"").to_owned()
    };
    assert_eq!(acs_url("a", "--capture foreign.xml"), "http://127.0.0.1:8000/saml/acs");
    let given = "--capture foreign.xml --acs-url https://localhost:9/in --ca-cert sp.crt";
    assert_eq!(acs_url("b", given), "https://localhost:9/in");
    assert!(sandbox.read("b/scenario.toml").contains("ca_cert = \"ca.crt\""));
    assert_eq!(sandbox.read("b/ca.crt"), SP_CERT);
    assert_eq!(acs_url("c", "--login-url http://localhost:3000/in"), "http://localhost:3000/acs");
}

#[test]
fn bad_input_writes_nothing() {
    let sandbox = with_captures();
    sandbox.write(
        "refusal.xml",
        sandbox.run("render portal.ecaSamlPlcy --user user.json --change authn-failed").out,
    );
    for (options, error) in [
        ("--capture keycloak-encrypted.xml", "the capture is encrypted"),
        ("--capture simplesamlphp-encrypted-name-id.xml", "--sp-key FILE"),
        ("--capture keycloak-encrypted.xml --sp-key idp.key", "error[wrong-key]"),
        ("--capture portal.ecaSamlPlcy", "it holds no SAML Response"),
        ("--capture refusal.xml", "the response has no assertion"),
        ("--capture foreign.xml --keep group", "did you mean groups?"),
        ("--capture foreign.xml --ca-cert sp.key", "is a private key"),
    ] {
        sandbox.run(&format!("init new {options}")).rejects(error);
        assert!(!sandbox.path("new").exists(), "{options}");
    }
    sandbox
        .write("new/like.xml", "mine")
        .run("init new --capture foreign.xml")
        .rejects("error[file-exists]");
    assert_eq!(std::fs::read_dir(sandbox.path("new")).unwrap().count(), 1);
}
