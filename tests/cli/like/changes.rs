//! Changes, on top of a capture and on top of each other.

use serde_json::json;

use super::*;
use crate::support::served::Served;
use crate::support::trial::{Trial, refuses_unless};

#[test]
fn a_change_makes_its_flaw_even_where_the_capture_lacks_the_part() {
    let sandbox = with_captures();
    let errors = |change: &str| {
        let options = format!("--like foreign.xml --change signed:both {change}");
        inspected(&sandbox, &options).codes("error")
    };
    let misaddressed = inspected(&sandbox, "--like foreign.xml --change wrong-audience").json();
    assert_eq!(misaddressed["audiences"], json!(["https://another-sp.invalid"]));
    let usual = errors("");
    for (change, code) in [
        ("expired", "expired"),
        ("not-yet-valid", "not-yet-valid"),
        ("wrong-destination", "destination-mismatch"),
        ("wrong-recipient", "recipient-mismatch"),
        ("wrong-issuer", "issuer-mismatch"),
        ("tampered", "digest-mismatch"),
    ] {
        let (found, code) = (errors(&format!("--change {change}")), code.to_owned());
        assert!(found.contains(&code) && !usual.contains(&code), "{change}: {found:?}");
    }
}

#[test]
fn attributes_signatures_and_the_time_change_together_in_any_order() {
    let sandbox = Sandbox::new();
    let mut changes = [
        "attribute:email=",
        "no-attribute:userId",
        "signed:assertion",
        "issued:-90s",
        "sha1-digest",
    ];
    for _ in 0..2 {
        let options = changes.map(|change| format!("--change {change}")).join(" ");
        let json = inspected(
            &sandbox,
            &format!("{options} --change attribute:g=a=b --change attribute:g=c"),
        )
        .json();
        let attributes = &json["attributes"];
        assert_eq!(
            [&attributes["email"], &attributes["userId"], &attributes["g"]],
            [&json!([""]), &json!(null), &json!(["a=b", "c"])]
        );
        assert_eq!(json["issue_instant"], "2026-01-15T08:58:30.000Z");
        assert_eq!(
            (&json["signed"], json["signatures"].as_array().unwrap().len()),
            (&json!(true), 1)
        );
        changes.reverse();
    }
}

#[test]
fn a_change_or_an_option_that_can_do_nothing_says_so() {
    let sandbox = Sandbox::new();
    sandbox.policy("");
    let render = |options| sandbox.run(&format!("render p.ecaSamlPlcy --user user.json {options}"));
    render("--change expired --change issued:+1h").rejects("cannot be made together");
    render("--change no-attribute:emial").rejects("did you mean email?");
    render("--session-index 7").exits(0).says("warning[no-effect]: --session-index has no effect");
}

#[test]
fn extra_attributes_have_the_users_own_name() {
    let run = Sandbox::new().run("render portal.ecaSamlPlcy --user users.csv --select zoe@example.com --change extra-attributes --format json");
    assert_eq!(run.json()["attributes"]["firstName"], "Zoë");
}

#[test]
fn the_api_takes_a_list_and_refuses_a_procedure_that_it_cannot_run() {
    let sandbox = Sandbox::new();
    let mut served = Served::start(&sandbox, "portal.ecaSamlPlcy");
    let mut login =
        |change| served.call("login", json!({"user": "ada@example.com", "change": change}));
    assert_eq!(
        login(json!(["idp-initiated", "attribute:role=Admin"])).json()["attributes"]["role"],
        "Admin"
    );
    for procedure in ["replay", "slow-login", "logout"] {
        login(json!(procedure)).is(400, "bad-change");
    }
    login(json!(7)).is(400, "change must be a name");
}

fn with_case(trial: Trial, keys: &str) -> Trial {
    trial.scenario("", &format!("session_url = 'URL/me'\n[[case]]\nname = 'mine'\n{keys}"))
}

#[test]
fn a_refusal_counts_only_if_the_other_changes_alone_are_accepted() {
    let case = "change = ['signed:assertion', 'wrong-audience']";
    let sound = with_case(Trial::of(|_| None), case).case("mine", 0);
    assert_eq!((&sound["verdict"], &sound["weight"]), (&json!("pass"), &json!("high")));
    let wants_both = refuses_unless(|visit| visit.xml.matches("SignatureValue>").count() == 4);
    let outcome = with_case(wants_both, case).outcome("mine");
    assert!(outcome.starts_with("error "), "{outcome}");
}

#[test]
fn a_procedure_cannot_start_from_a_flawed_login() {
    with_case(Trial::of(|_| None), "change = ['replay', 'expired']")
        .run("")
        .rejects("s.toml:10")
        .says("starts from a good login");
}
