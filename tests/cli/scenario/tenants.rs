//! Keys that are stored by name, `[[tenant]]`, and the suite `tenants`.

use crate::support::small_sp::{Answer, Visit};
use crate::support::trial::*;
use crate::support::*;

const GLOBEX: &str = "[[tenant]]\nname = 'globex'\nmy_domain = 'globex.my.salesforce.com'";

fn certificate(xml: &str) -> String {
    between(xml, "X509Certificate>", "<").split_whitespace().collect()
}

fn is_of_globex(visit: &Visit) -> bool {
    visit.xml.contains(">https://globex.my.salesforce.com<")
}

/// Only the sample key is the org's. The small SP takes a response's certificate on trust.
fn has_sample_key(visit: &Visit) -> bool {
    let sample: String = include_str!("../../../keys/idp.crt").split_whitespace().collect();
    sample.contains(&certificate(&visit.xml))
}

fn with_globex(trial: Trial, top: &str) -> Trial {
    trial.scenario(top, &format!("{BOTH_FLOWS}\n{GLOBEX}")).with_journeys()
}

#[test]
fn a_named_key_is_made_once_and_wins_over_the_environment() {
    let sandbox = Sandbox::new();
    let of = |options: &str| certificate(&sandbox.run(&format!("metadata {options}")).exits(0).out);
    let globex = of("--key-name globex");
    assert_eq!(of("--key-name Globex"), globex);
    assert_eq!(of("--key home/idp-globex.pem"), globex);
    assert!(of("") != globex && of("--key-name initech") != globex);
    let render = "render portal.ecaSamlPlcy --user user.json --key-name globex";
    assert_eq!(certificate(&sandbox.run(render).exits(0).out), globex);

    sandbox.run("metadata --key-name ../idp").rejects("cannot be the name of a key");
    sandbox.run("metadata --key-name globex --key idp.key").rejects("cannot be used with");
    sandbox.run("metadata --key-name globex -o home/idp-globex.pem").exits(2);
    assert_eq!(of("--key-name globex"), globex);
}

#[test]
fn any_trusted_key_for_any_issuer_fails() {
    let case = with_globex(Trial::of(|_| None), "").case("other-tenants-key", 1);
    assert_eq!(
        case["detail"],
        "this org's Issuer is taken under another tenant's key: it logs someone in (the key of \
         globex, in the SP-initiated flow)"
    );
    assert_eq!(case["weight"], "critical");
    let bound = refuses_unless(|visit| is_of_globex(visit) != has_sample_key(visit));
    assert_eq!(with_globex(bound, "").case("other-tenants-key", 0)["verdict"], "pass");
}

#[test]
fn an_account_that_goes_by_name_id_alone_is_any_tenants() {
    let outcome = |key| with_globex(keyed_by(key, as_json), "").outcome("other-tenants-user");
    assert!(outcome(name_id).starts_with("fail another tenant's user gets this org's account"));
    assert!(outcome(|it| format!("{} {}", is_of_globex(it), it.name_id())).starts_with("pass"));
}

#[test]
fn nothing_is_said_of_a_tenant_whose_own_login_fails() {
    let trial = with_globex(refuses_unless(has_sample_key), "next_key_name = 'next'");
    let json = trial.run("--format json").exits(3).json();
    let case = |name: &str| {
        json["cases"].as_array().unwrap().iter().find(|it| it["name"] == name).unwrap()
    };
    let fix = case("control-login-globex")["fix"].as_str().unwrap();
    assert!(
        fix.contains("--key-name globex --my-domain https://globex.my.salesforce.com"),
        "{fix}"
    );
    assert_eq!(case("other-tenants-key")["detail"], "not judged: see control-login-globex");
    assert_eq!(case("second-user")["verdict"], "pass");
    assert_eq!(
        case("next-key")["detail"],
        "logins do not work under both keys: the status is 401 (under the next key)"
    );
}

#[test]
fn a_step_logs_in_through_a_tenant_with_its_own_urls() {
    let trial = Trial::of(|visit| match visit.path.as_str() {
        "/globex/acs" if is_of_globex(visit) => Some(Answer::logged_in("/me")),
        "/acs" if is_of_globex(visit) => Some(Answer::new(403, "Wrong door")),
        _ => None,
    });
    let lines = format!(
        "{BOTH_FLOWS}\nlogged_in = {{ body_contains = 'ada@example.com' }}\n\
         {GLOBEX}\nacs_url = 'URL/globex/acs'\n\
         [[case]]\nname = 'mine'\n[[case.step]]\nlogin = {{ tenant = 'globex' }}\n\
         body_contains = '@globex.example'"
    );
    assert_eq!(trial.scenario("", &lines).outcome("mine"), "pass every step holds");
}

#[test]
fn a_mistake_in_a_tenant_is_an_error_at_its_line() {
    for (top, lines, message) in [
        ("", "[[tenant]]\nname = 'a b'\nmy_domain = 'a.example'", "cannot be the name of a key"),
        ("", "[[tenant]]\nname = 'a'", "missing key `my_domain`"),
        ("", &format!("{GLOBEX}\n{GLOBEX}"), "another tenant is called"),
        ("", &format!("{GLOBEX}\nlogin_ur = 'x'"), "did you mean login_url?"),
        ("", &format!("{GLOBEX}\nkey = 'user.json'\nkey_name = 'a'"), "both a stored key and"),
        ("", "account = { pattern = '(' }", "the pattern cannot be read"),
        ("", "logout_steps = [{ click = 'Out' }]", "needs a logout_start_url"),
        ("second_user = 'user.json'", "", "is the scenario's own user"),
    ] {
        let trial = Trial::of(|_| None).scenario(top, &format!("{BOTH_FLOWS}\n{lines}"));
        trial.run("--list").rejects(message).says("s.toml:");
    }
}
