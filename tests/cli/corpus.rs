//! Against outside data, which is not part of the project. `SAMLSIM_CORPUS` names its folder.

use std::path::PathBuf;

use rust_decimal::Decimal;
use samlsim::{Idp, Options, Org, Policy, SigningKey, User};
use serde_json::Value;

use crate::support::*;

fn corpus(name: &str) -> String {
    let folder =
        PathBuf::from(std::env::var_os("SAMLSIM_CORPUS").expect("SAMLSIM_CORPUS is not set"));
    std::fs::read_to_string(folder.join(name)).unwrap()
}

/// Blanks IDs (but not their time), digests, signature values and certificates.
fn without_key_material(xml: &str) -> String {
    let varying = r##"(?<=ID="_|URI="#_)[0-9a-f]{32}|(?<=DigestValue>|X509Certificate>)[^<\n][^<]*|(?<=\n)[A-Za-z0-9+/=]+(?=\n)"##;
    fancy_regex::Regex::new(varying).unwrap().replace_all(xml, "_").into_owned()
}

#[test]
#[ignore = "needs SAMLSIM_CORPUS"]
fn a_login_equals_the_observed_layout() {
    let sandbox = Sandbox::new();
    sandbox.policy("").write("u", r#"{"Id": "005000000000001", "Username": "ada@example.com.prod", "Email": "ada@example.com"}"#);
    let ours = sandbox
        .run("render p.ecaSamlPlcy --user u --now 2020-11-07T10:00:00Z --in-response-to _request1")
        .exits(0)
        .out;
    let theirs = corpus("captures/success.xml");
    assert_eq!(without_key_material(&ours), without_key_material(&theirs));
    assert_ne!(without_key_material(&ours.replacen("\n", "", 1)), without_key_material(&theirs));
    sandbox.pipe(&theirs, "inspect --policy p.ecaSamlPlcy --user u").exits(0).says("note[matches]");
}

#[test]
#[ignore = "needs SAMLSIM_CORPUS"]
fn a_refusal_equals_the_real_one() {
    let sandbox = Sandbox::new();
    let theirs = corpus("captures/authn-failed.xml");
    let issuer = between(&theirs, "nameid-format:entity\">", "<");
    sandbox
        .write("p.ecaSamlPlcy", policy("").replace("https://example.my.salesforce.com", issuer))
        .write("u", "Username,IsActive\nu,false");
    let [url, id, time] = ["Destination", "InResponseTo", "IssueInstant"]
        .map(|name| between(&theirs, &format!("{name}=\""), "\""));
    let ours = sandbox
        .run(&format!(
            "render p.ecaSamlPlcy --user u --acs-url {url} --in-response-to {id} --now {time}"
        ))
        .exits(1)
        .out;
    assert_eq!(without_key_material(&ours), without_key_material(&theirs));
}

#[test]
#[ignore = "needs SAMLSIM_CORPUS"]
fn salesforces_own_signature_verifies_until_it_is_pretty_printed() {
    let inspect = |name| Sandbox::new().pipe(&corpus(name), "inspect --format json").exits(1);
    let real = inspect("captures/authn-failed.xml");
    assert_eq!(
        (&real.json()["signatures"][0]["valid"], real.codes("error")),
        (&Value::Bool(true), vec!["authn-failed".to_owned()])
    );
    assert_eq!(
        inspect("captures/authn-failed.pretty-printed.xml").codes("error"),
        ["pretty-printed", "authn-failed"]
    );
}

#[test]
#[ignore = "needs SAMLSIM_CORPUS"]
fn every_formula_gives_salesforces_result_from_json_and_from_csv() {
    let key = SigningKey::from_files("keys/idp.key", Some("keys/idp.crt".as_ref()), None).unwrap();
    let idp = Idp::new(key, Org::default());
    let options = Options::at(samlsim::parse_time(NOW).unwrap());
    let cases = corpus("formulas/cases.jsonl");
    let mut misses = Vec::new();
    for line in cases.lines() {
        let mut case: Value = serde_json::from_str(line).unwrap();
        case["user"]["Username"] = "u".into();
        let policy =
            Policy::parse("p", &policy(&attribute("result", case["formula"].as_str().unwrap())))
                .unwrap();
        let fields = case["user"].as_object().unwrap();
        let cell = |value: &Value| match value {
            Value::Null => String::new(),
            Value::String(text) => format!("\"{}\"", text.replace('"', "\"\"")),
            other => other.to_string(),
        };
        let csv = [fields.keys().cloned().collect::<Vec<_>>(), fields.values().map(cell).collect()]
            .map(|row| row.join(","))
            .join("\n");
        for export in [case["user"].to_string(), csv] {
            let response = idp.login(&policy, &User::parse(&export).unwrap(), &options);
            let found = response
                .map(|response| response.attributes().get(4).map(|(_, value)| value.clone()));
            let number = |text: Option<&str>| text.map(|text| text.parse::<Decimal>().ok());
            let is_right = found.as_ref().is_ok_and(|found| match case["type"].as_str() {
                Some("number") => number(found.as_deref()) == number(case["expected"].as_str()),
                _ => found.as_deref() == case["expected"].as_str(),
            });
            if !is_right {
                misses.push(format!("{line}\n  from {export:?} gave {found:?}"));
            }
        }
    }
    println!(
        "{} formula cases, each from JSON and from CSV: {} misses",
        cases.lines().count(),
        misses.len()
    );
    assert!(cases.lines().count() > 500 && misses.is_empty(), "{}", misses.join("\n"));
}
