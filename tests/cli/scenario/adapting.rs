//! What fits a scenario to an app: tokens, set-up, and the lines that `test` suggests.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use crate::support::small_sp::Answer;
use crate::support::trial::*;
use crate::support::*;

const TOKEN_HEADER: &str = "token_header = \"Authorization: Bearer {token}\"";

/// It has no cookies. Its logout revokes the token only if it is told to.
fn with_tokens(revokes: bool) -> Trial {
    let tokens = Mutex::new(Vec::new());
    Trial::of(move |visit| {
        let mut tokens = tokens.lock().unwrap();
        let given = visit.headers.get("authorization").and_then(|it| it.strip_prefix("Bearer "));
        Some(match visit.path.as_str() {
            "/acs" if visit.is_for_us() => {
                let token = format!("token-number-{}", visit.logins);
                tokens.push(token.clone());
                Answer::redirect(&format!("/app#access_token={token}"))
            }
            "/app" => Answer::new(200, "Loading"),
            "/me" if tokens.iter().any(|it| Some(it.as_str()) == given) => {
                Answer::new(200, "ada@example.com")
            }
            "/out" => {
                tokens.retain(|_| !revokes);
                Answer::new(200, "Bye")
            }
            _ => return None,
        })
    })
}

#[test]
fn a_token_header_is_suggested_and_then_works_and_the_token_is_in_no_report() {
    let trial = with_tokens(true);
    trial.run("--filter idp-initiated").exits(1).says(TOKEN_HEADER);
    let trial = trial.scenario("", &format!("session_url = 'URL/me'\n{TOKEN_HEADER}"));
    assert_eq!(trial.outcome("wrong-audience"), "pass refused");
    trial.run("--filter expired --format json").exits(1).never_says("token-number");
}

#[test]
fn the_old_token_is_tried_after_a_logout() {
    let logout = |revokes, exit| {
        let lines = format!("session_url = 'URL/me'\nlogout_start_url = '/out'\n{TOKEN_HEADER}");
        with_tokens(revokes).scenario("", &lines).with_journeys().case("sp-logout", exit)
    };
    assert_eq!(logout(false, 1)["code"], "old-cookies-work");
    assert_ne!(logout(true, 0)["verdict"], "skip");
}

#[test]
fn setup_steps_run_once_before_the_cases() {
    let (calls, is_broken) = (Arc::new(AtomicUsize::new(0)), Arc::new(AtomicBool::new(false)));
    let (counted, fails) = (Arc::clone(&calls), Arc::clone(&is_broken));
    let trial = Trial::of(move |visit| match visit.path.as_str() {
        "/connections" if fails.load(Ordering::SeqCst) => Some(Answer::new(422, "Bad")),
        "/connections" => {
            counted.fetch_add(1, Ordering::SeqCst);
            Some(Answer::new(201, "{}"))
        }
        "/acs" if counted.load(Ordering::SeqCst) == 0 => Some(Answer::new(404, "No connection")),
        _ => None,
    });
    assert_eq!(trial.case("wrong-audience", 1)["name"], "control-login");
    let steps = "setup_steps = [{ post = '/connections', json = { name = 'salesforce' } }]";
    let trial = trial.scenario("", &format!("session_url = 'URL/me'\n{steps}"));
    assert_eq!(trial.case("wrong-audience", 0)["verdict"], "pass");
    assert_eq!(calls.load(Ordering::SeqCst), 1);
    is_broken.store(true, Ordering::SeqCst);
    assert_eq!(trial.case("wrong-audience", 3)["code"], "setup-failed");
}

#[test]
fn the_printed_known_failures_line_accepts_the_run() {
    let trial = Trial::of(|_| None);
    let run = trial.run("").exits(1);
    let line = format!("known_failures{}", between(&run.out, "known_failures", "\n"));
    trial.scenario(&line, "session_url = 'URL/me'").run("").exits(0).never_says("To accept");
}

#[test]
fn skipped_cases_are_counted_by_weight() {
    let json = Trial::of(|_| None).with_suites("'tenants'").run("--format json").exits(0).json();
    let counts = serde_json::json!({"critical": 2, "high": 1});
    assert_eq!(json["summary"]["skipped_by_weight"], counts);
}

#[test]
fn a_fix_names_the_setting_of_a_stack_that_is_known() {
    let fix = |path: &'static str| {
        let trial = Trial::of(move |visit| {
            let answer =
                if visit.is_for_us() { Answer::logged_in("/me") } else { Answer::new(403, "") };
            (visit.path == path).then_some(answer)
        });
        let scenario = trial.sandbox.read("s.toml");
        trial.sandbox.write("s.toml", scenario.replace("/acs", path));
        trial.case("replay", 1)["fix"].to_string()
    };
    assert!(fix("/module.php/saml/sp/saml2-acs.php/default-sp").contains("'store.type' => 'sql'"));
    assert!(!fix("/consume").contains("store.type"));
}

#[test]
fn a_relay_state_is_tried_where_an_idp_initiated_login_is_refused() {
    let trial = Trial::of(|visit| match visit.path.as_str() {
        "/login" => Some(Answer::to_idp_with("abc")),
        "/acs" if visit.relay_state.is_empty() => Some(Answer::new(400, "No state")),
        _ => None,
    });
    let control = trial.case("wrong-audience", 1);
    assert!(control["fix"].as_str().unwrap().contains("startUrl"), "{control}");
    let trial = trial.scenario("", "session_url = 'URL/me'\nlogin_url = 'URL/login'");
    let case = trial.case("idp-initiated", 1);
    assert_eq!(case["code"], "wrongly-refused");
    assert!(case["fix"].as_str().unwrap().contains("startUrl"), "{case}");
}

#[test]
fn the_url_that_an_sp_behind_a_proxy_takes_for_its_own_is_found() {
    for (own, says) in
        [("https://127.0.0.1/acs", ""), ("http://app:3000/acs", "I am http://app:3000/acs.")]
    {
        let trial = Trial::of(move |visit| {
            let is_for_other =
                visit.is_post() && !visit.xml.contains(&format!("Recipient=\"{own}\""));
            is_for_other.then(|| Answer::new(400, says))
        });
        let control = trial.case("wrong-audience", 1);
        assert!(control["fix"].as_str().unwrap().contains(own), "{control}");
    }
}

#[test]
fn a_habit_of_refusing_with_500_gets_one_note_but_fails_each_case_under_strict() {
    let trial = Trial::of(|visit| {
        let is_bad = visit.is_post() && (!visit.is_for_us() || !visit.xml.contains("Signature"));
        is_bad.then(|| Answer::new(500, "Oops"))
    });
    let crashes = |options: &str| {
        let report = trial.run(&format!("--format json {options}")).json();
        report["cases"].as_array().unwrap().iter().filter(|it| it["code"] == "sp-crashed").count()
    };
    assert_eq!(crashes(""), 1);
    assert!(crashes("--strict") >= 3);
}

#[test]
fn a_reply_that_only_a_browser_can_read_is_named_as_such() {
    let replies: [fn() -> Answer; 3] = [
        || (0..130).fold(Answer::new(401, ""), |reply, n| reply.with(&format!("X-{n}"), "1")),
        || Answer::new(401, "").with("X-Folded", "one\r\n two"),
        || Answer::new(401, "compressed").with("Content-Encoding", "br"),
    ];
    for reply in replies {
        let run = Trial::of(move |_| Some(reply())).run("--filter expired");
        run.exits(3).says("the reply cannot be read").says("--browser");
    }
}

#[test]
fn the_page_where_a_login_lands_stands_in_for_a_session_url() {
    let lines = "logout_start_url = '/out'\nlogged_in = { body_contains = 'ada@example.com' }";
    let stays_logged_in =
        Trial::of(|visit| (visit.path == "/out").then(|| Answer::new(200, "Bye")));
    let case = stays_logged_in.scenario("", lines).with_journeys().case("sp-logout", 1);
    assert_eq!(case["code"], "session-survives");

    let greets_at_acs =
        Trial::of(|visit| visit.is_for_us().then(|| Answer::new(200, visit.name_id())));
    let case = greets_at_acs.scenario("", lines).with_journeys().case("sp-logout", 0);
    assert_eq!(case["verdict"], "skip");
}
