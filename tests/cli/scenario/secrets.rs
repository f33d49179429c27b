//! Secrets are planted in an SP's replies, and looked for in every report and saved file.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::support::small_sp::Answer;
use crate::support::trial::*;
use crate::support::*;

/// Gives a reply, and a page, from which samlsim can know that the value is a secret.
type Place = fn(Answer, &str) -> (Answer, String);

const PLACES: [Place; 7] = [
    |reply, secret| (reply.with("Set-Cookie", &format!("a={secret}; Path=/")), String::new()),
    |reply, secret| (reply.with("Authorization", &format!("Bearer {secret}")), String::new()),
    |reply, secret| (reply.with("X-Auth-Token", secret), String::new()),
    |reply, secret| (reply, format!(r#"{{"access_token": "{secret}"}}"#)),
    |reply, secret| (reply, format!(r#"{{"tokens": ["x", "{secret}"]}}"#)),
    |reply, secret| (reply, format!(r#"{{"data": "{{\"token\": \"{secret}\"}}"}}"#)),
    |reply, secret| (reply, format!(r#"{{"token": {{"value": "{secret}"}}}}"#)),
];

const ENCODINGS: [fn(&str) -> String; 7] = [
    str::to_owned,
    url_encode,
    |secret| url_encode(&url_encode(secret)),
    |secret| secret.replace('/', r"\/").replace('=', r"\u003d"),
    |secret| secret.replace('/', "&#x2F;").replace('+', "&#43;"),
    |secret| url_encode(&secret.replace('/', r"\/")),
    |secret| encode(format!("x{secret}")),
];

/// All that a run prints and writes.
fn everything(trial: &Trial, case: &str) -> String {
    let mut all = String::new();
    for format in ["text", "json"] {
        let options = "--junit out/junit.xml --html out/page.html --save out";
        let run = trial.run(&format!("--filter {case} --format {format} {options}")).exits(1);
        all += &(run.out + &run.err);
    }
    let files = walkdir::WalkDir::new(trial.sandbox.path("out")).into_iter().flatten();
    all.extend(files.filter_map(|file| std::fs::read_to_string(file.path()).ok()));
    all
}

/// Half a secret is a leak too.
fn shows_a_part(all: &str, text: &str) -> bool {
    (0..=text.len() - 20).any(|start| all.contains(&text[start..start + 20]))
}

#[test]
fn no_report_has_a_secret_from_any_place_in_any_encoding() {
    let config = Config {
        cases: 2,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..Config::default()
    };
    let values = ("[A-Za-z0-9]{20,300}/[A-Z0-9]{9}\\+[a-z0-9]{9}=", "[a-z]{30}", 0..150usize);
    for place in PLACES {
        proptest!(config.clone(), |((secret, harmless, padding) in values.clone())| {
            let echoes = ENCODINGS.map(|encoding| encoding(&secret));
            let mut shown = echoes.to_vec();
            // Only the first echo is where reports cut a page.
            shown.rotate_left(padding % ENCODINGS.len());
            let text = format!("{harmless} {} {}", "-".repeat(padding), shown.join(" "));
            let trial = Trial::of(move |visit| {
                let is_case = visit.is_post() && !visit.is_for_us();
                let page = place(Answer::new(200, ""), &secret).1;
                let reply = Answer::new(200, &format!("{text} {page}")).with_session_of("ada@example.com");
                is_case.then(|| place(reply, &secret).0)
            });
            let all = everything(&trial, "wrong-audience");
            prop_assert!(all.contains(&harmless));
            for echo in echoes {
                prop_assert!(!shows_a_part(&all, &echo), "{echo}");
            }
        });
    }
}

#[test]
fn a_failed_condition_shows_a_value_but_no_token() {
    let page = r#"{"access_token": "abc12", "role": "viewer"}"#;
    let with = |condition: &str| {
        let trial = Trial::of(move |visit| visit.user.as_ref().map(|_| Answer::new(200, page)));
        let case = format!("[[case]]\nname = 'mine'\njson = {{ {condition} }}");
        trial.scenario("", &format!("session_url = 'URL/me'\n{case}"))
    };
    let case = with("role = 'admin'").case("mine", 1);
    assert_eq!(case["code"], "condition-unmet");
    assert!(case["detail"].as_str().unwrap().contains("viewer"));
    assert!(!everything(&with("access_token = 'other'"), "mine").contains("abc12"));
}

#[test]
fn a_token_in_a_path_is_masked_before_a_session_id_too() {
    const TOKEN: &str = "Zx81Qp03Lm55Tt21Vb90";
    let trial = Trial::of(|visit| {
        let is_case = visit.is_post() && !visit.is_for_us();
        is_case.then(|| Answer::logged_in(&format!("/welcome/{TOKEN};jsessionid=99887766")))
    });
    let all = everything(&trial, "wrong-audience");
    assert!(all.contains("/welcome/***") && !all.contains(TOKEN) && !all.contains("99887766"));
}
