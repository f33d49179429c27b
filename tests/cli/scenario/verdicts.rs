//! `test` against the small SP: each verdict, the proof of a refusal, and the reports.

use std::sync::atomic::{AtomicBool, Ordering};

use serde_json::Value;

use crate::support::small_sp::{Answer, Visit};
use crate::support::trial::*;
use crate::support::*;

#[test]
fn a_refusal_passes_an_acceptance_fails_and_a_crash_is_a_note() {
    let passed = Trial::of(|_| None).case("wrong-audience", 0);
    assert_eq!(passed["verdict"], "pass");
    assert!(passed["why"].is_null() && passed["fix"].is_null(), "{passed}");

    let failed = Trial::of(takes_anything).case("wrong-audience", 1);
    assert_eq!((&failed["verdict"], &failed["weight"]), (&"fail".into(), &"high".into()));
    assert_eq!(failed["fix"], "check that the Audience is the SP's own entity ID");

    let crashing =
        Trial::of(|visit| (visit.is_post() && !visit.is_for_us()).then(|| Answer::new(500, "")));
    let crashed = crashing.case("wrong-audience", 0);
    assert_eq!(crashed["verdict"], "note");
    assert_eq!(crashed["fix"], "answer with a 4xx, or with a page of the SP's own");
    assert_eq!(crashing.case("wrong-audience --strict", 1)["verdict"], "fail");
}

/// An SP that takes anything until it meets a bad response, and from then on answers `closed`.
fn closing(closed: impl Fn(&Visit) -> Option<Answer> + Send + 'static) -> Trial {
    let is_closed = AtomicBool::new(false);
    Trial::of(move |visit| {
        is_closed.fetch_or(visit.is_post() && !visit.is_for_us(), Ordering::Relaxed);
        if is_closed.load(Ordering::Relaxed) { closed(visit) } else { takes_anything(visit) }
    })
}

#[test]
fn a_refusal_is_an_error_once_good_logins_fail_too() {
    for status in [200, 403, 503] {
        let locked = closing(move |visit| visit.is_post().then(|| Answer::new(status, "Later")));
        let case = locked.case("wrong-audience", 3);
        let detail = case["detail"].as_str().unwrap();
        assert!(detail.contains("stopped taking good logins during wrong-audience, at "), "{case}");
        assert!(case["why"].to_string().contains("to work was during control-login"), "{case}");
    }
}

#[test]
fn a_login_that_no_longer_starts_proves_no_refusal() {
    let trial = closing(|visit| (visit.path == "/login").then(|| Answer::new(200, "Closed")));
    let outcome = trial.scenario("", BOTH_FLOWS).outcome("wrong-audience");
    assert!(outcome.starts_with("error not judged: the SP stopped taking"), "{outcome}");
}

#[test]
fn a_refusal_in_the_other_flow_is_proved_by_a_good_login_in_that_flow() {
    let case = "[[case]]\nname = 'mine'\nflow = 'idp'\nchange = 'wrong-audience'";
    let trial = Trial::of(|_| None).scenario("", &format!("{BOTH_FLOWS}\n{case}"));
    assert_eq!(trial.outcome("mine"), "pass refused");
}

#[test]
fn only_a_case_that_does_not_pass_is_given_reasons() {
    let sends_away = |is_refused: fn(&Visit) -> bool| {
        Trial::of(move |visit| match visit.path.as_str() {
            "/acs" if is_refused(visit) => Some(Answer::redirect("/oops?error=no")),
            "/oops?error=no" => Some(Answer::redirect("https://sister.test/?error=no")),
            _ => None,
        })
    };
    let passed = sends_away(|visit| !visit.is_for_us()).case("wrong-audience", 0);
    assert!(passed["verdict"] == "pass" && passed["why"].is_null(), "{passed}");
    let failed = sends_away(|visit| visit.xml.contains("&#13;")).run("--filter cr-in-base64");
    failed
        .exits(1)
        .says("the SP said \"no\"")
        .says("for lack of --allow-host: https://sister.test/");
}

#[test]
fn an_sp_that_loses_logins_is_told_so_once_and_no_case_is_blamed() {
    for (period, lost) in [(2, 0), (2, 1), (5, 0)] {
        let trial = Trial::of(move |visit| {
            let is_lost = visit.is_post() && visit.logins % period == lost;
            if is_lost { Some(Answer::new(403, "")) } else { takes_anything(visit) }
        });
        let json = trial.run("--format json").exits(3).json();
        let cases = json["cases"].as_array().unwrap();
        let names = |holds: &dyn Fn(&Value) -> bool| -> Vec<&Value> {
            cases.iter().filter(|case| holds(case)).map(|case| &case["name"]).collect()
        };
        assert_eq!(names(&|case| case.to_string().contains("on and off")), ["control-steady"]);
        let blamed = names(&|case| case["detail"].to_string().contains("must be accepted"));
        assert!(blamed.is_empty(), "{blamed:?}");
        assert!(!names(&|case| case["detail"] == "refused").contains(&&"wrong-audience".into()));
    }
}

#[test]
fn a_first_login_that_is_lost_is_a_note_and_the_run_goes_on() {
    let run = refuses_unless(|visit| visit.logins > 1).run("--filter wrong-audience").exits(0);
    run.says("1 passed").says("failed during control-login").says("worked at a later try");
}

#[test]
fn a_429_is_waited_out_within_a_bound() {
    let throttling = |retry_after: &'static str| {
        let has_throttled = AtomicBool::new(false);
        closing(move |visit| {
            if has_throttled.swap(true, Ordering::Relaxed) {
                return takes_anything(visit);
            }
            Some(Answer::new(429, "").with("Retry-After", retry_after))
        })
    };
    assert_eq!(throttling("1").case("wrong-audience", 1)["verdict"], "fail");
    for too_long in ["61", "Fri, 01 Jan 2100 00:00:00 GMT"] {
        throttling(too_long)
            .run("--filter wrong-audience")
            .exits(3)
            .says("code      throttled")
            .says("at most 60 s");
    }
}

#[test]
fn a_refusal_in_a_flow_that_never_works_shows_nothing() {
    let case = "[[case]]\nname = 'mine'\nflow = 'idp'";
    let sp = format!("login_url = 'URL/login'\nsession_url = 'URL/me'\n{case}");
    let trial = refuses_unless(|visit| visit.xml.contains("InResponseTo"));
    let trial = trial.scenario("", &format!("{sp}\nchange = 'expired'"));
    trial.run("--filter mine").exits(3).says("refuses this login without the change too");
    let trial = trial.scenario("", &format!("{sp}\nexpect = 'refused'"));
    assert_eq!(trial.case("mine", 0)["verdict"], "pass");
    trial.run("--filter idp-initiated").exits(1).says("`idp_initiated = false`");
    trial.run("--filter replay").exits(1).says("(in the SP-initiated flow)");
}

#[test]
fn a_rule_that_binds_only_the_idp_is_not_said_to_bind_the_sp() {
    let trial = Trial::of(takes_anything);
    trial.run("--filter not-bearer").exits(1).says("that rule binds the IdP");
    trial.run("--filter wrong-recipient").exits(1).never_says("binds the IdP");
}

#[test]
fn the_report_leads_with_the_worst_and_says_one_cause_once() {
    let run = Trial::of(takes_anything).run("").exits(1);
    let weights: Vec<&str> = run
        .out
        .lines()
        .filter(|line| line.starts_with("  fail"))
        .map(|line| between(line, "[", "]"))
        .collect();
    assert!(weights.is_sorted_by_key(|weight| {
        ["critical", "high", "medium", "low"].iter().position(|known| known == weight)
    }));
    assert_eq!((weights[0], weights.len()), ("critical", 20));

    let crashing =
        Trial::of(|visit| (visit.is_post() && !visit.is_for_us()).then(|| Answer::new(500, "")));
    let run = crashing.run("").says("1 noted").says("with 500 as in wrong-audience");
    assert_eq!(run.out.matches("crashed with 500").count(), 1);
}

#[test]
fn a_known_failure_is_a_note_until_it_passes() {
    let known = "known_failures = { wrong-audience = 'ticket <7>' }";
    let trial = Trial::of(takes_anything).scenario(known, "session_url = 'URL/me'");
    let case = trial.case("wrong-audience --junit j.xml", 0);
    assert_eq!((&case["verdict"], &case["known_failure"]), (&"note".into(), &"ticket <7>".into()));
    assert!(
        trial.sandbox.read("j.xml").contains("<skipped message=\"known failure (ticket &lt;7&gt;)")
    );

    let mended = Trial::of(|_| None).scenario(known, "session_url = 'URL/me'");
    mended.run("--filter wrong-audience").exits(0).says("take it out of known_failures");
    let misspelt =
        mended.scenario(&known.replace("audience", "audiance"), "session_url = 'URL/me'");
    misspelt.run("").rejects("s.toml:4: error").says("did you mean wrong-audience?");
}

#[test]
fn known_failures_with_one_reason_keep_their_weights() {
    let names = ["unsigned", "untrusted-key", "tampered", "not-bearer"];
    let known = names.map(|name| format!("{name} = 'later'")).join(", ");
    let known = format!("known_failures = {{ {known} }}");
    let run = Trial::of(takes_anything).scenario(&known, "session_url = 'URL/me'").run("");
    let notes = run.out.lines().filter(|line| line.contains("known failure (later)"));
    let starts = notes.map(|line| line.split_whitespace().take_while(|word| *word != "known"));
    let starts: Vec<String> = starts.map(|words| words.collect::<Vec<_>>().join(" ")).collect();
    assert_eq!(starts, ["note 3 cases [critical]", "note not-bearer [low]"]);
}

#[test]
fn a_token_that_the_session_page_shows_is_masked() {
    let page = r#"{"id": "hush0123456789ab", "accessToken": "hush", "user": "ada@example.com"}"#;
    let trial = Trial::of(move |visit| match visit.path.as_str() {
        "/acs" => Some(Answer::redirect("/me").with("Set-Cookie", "s=s%3Ahush0123456789ab.c2ln")),
        "/me" if visit.has_cookie("s=") => Some(Answer::new(200, page)),
        _ => None,
    });
    let masked = r#"{"id": "***", "accessToken": "***", "user": "ada@example.com"}"#;
    trial.run("--filter expired --save saved").exits(1).says(masked).never_says("hush");
    assert!(trial.sandbox.read("saved/001-expired/03-http.txt").ends_with(masked));
}

#[test]
fn tokens_in_urls_are_masked_and_what_the_sp_says_is_shown() {
    let trial = Trial::of(|visit| match visit.is_for_us() {
        _ if !visit.is_post() => None,
        true => Some(Answer::logged_in("/me?access_token=hush-hush&tab=1")),
        false => Some(Answer::logged_in("/me?error=no_audience&jwt=hush-hush")),
    });
    let rule = "logged_in = { final_url_contains = 'tab=1' }";
    let trial = trial
        .scenario("", &format!("{rule}\n[[case]]\nname = 'mine'\nfinal_url_contains = 'tab=2'"));
    assert_eq!(
        trial.case("wrong-audience", 0)["received"][0],
        "302 then 200 at URL/me?error=no_audience&jwt=***: \"ada@example.com\""
    );
    let run = trial.run("--filter mine --save saved").exits(1).never_says("hush");
    run.says("URL/me?access_token=***&tab=1, does not contain \"tab=2\"");
    assert!(
        trial
            .sandbox
            .read("saved/001-mine/02-http.txt")
            .contains("location: /me?access_token=***&tab=1")
    );
}

#[test]
fn names_under_localhost_and_pinned_names_need_no_look_up() {
    let trial =
        Trial::of(|visit| visit.headers["host"].starts_with("127").then(|| Answer::new(400, "")));
    let port = trial.url.rsplit(':').next().unwrap().to_owned();
    let original = trial.sandbox.read("s.toml");
    trial.sandbox.write("s.toml", original.replace("127.0.0.1", "app.localhost"));
    assert_eq!(trial.case("wrong-audience", 0)["verdict"], "pass");
    trial.sandbox.write("s.toml", original.replace("127.0.0.1", "app.test"));
    trial.run("").rejects("--allow-host app.test");
    assert_eq!(
        trial.case(&format!("wrong-audience --resolve app.test:{port}:127.0.0.1"), 0)["verdict"],
        "pass"
    );
    trial.run("--resolve app.test:127.0.0.1").rejects("HOST:PORT:ADDR");
}

#[test]
fn with_no_browser_the_error_says_where_it_looked() {
    let trial = Trial::of(|_| None);
    let mut command = trial.sandbox.command("test s.toml --browser");
    command.env("PATH", trial.sandbox.path("empty"));
    if cfg!(target_os = "linux") {
        Run::of(command, "").rejects("chromium").says("empty");
    }
    trial.run("--browser=no-such-browser").rejects("there is no browser at no-such-browser");
}

#[test]
fn reports_go_where_they_are_sent_and_a_bad_path_is_found_first() {
    let trial = Trial::of(takes_anything);
    let run = trial.run("--filter wrong-audience --junit -").exits(1);
    assert!(run.out.starts_with("<?xml") && run.err.contains("wrong-audience"), "{run:?}");
    assert!(!trial.sandbox.path("-").exists());
    trial.run("--junit - --format json").rejects("both want standard output");
    trial.run("--junit user.json").rejects("would overwrite the input");
    trial.run("--save user.json/saved").rejects("cannot-write");
}

#[test]
fn the_rerun_command_finds_a_case_whatever_its_name() {
    let case = "session_url = 'URL/me'\n[[case]]\nname = \"a\\tb\\u00a0c\"\nchange = 'expired'\nexpect = 'refused'";
    let trial = Trial::of(takes_anything).scenario("", case);
    let first = trial.run("--filter 'a\tb'").exits(1);
    let rerun = between(&first.out, "samlsim test s.toml", "\n");
    trial.run(rerun).exits(1).says("a\\tb\\u{a0}c");
}
