//! `test` against the small SP: each verdict, the proof of a refusal, and the search for a cause.

use serde_json::Value;

use crate::small_sp::{self, Answer, Visit};
use crate::support::*;

struct Trial {
    sandbox: Sandbox,
    url: String,
}

impl Trial {
    fn of(odd: impl Fn(&Visit) -> Option<Answer> + Send + 'static) -> Self {
        let trial = Self { sandbox: Sandbox::new(), url: small_sp::start(odd) };
        trial.sandbox.policy("");
        trial.scenario("", "session_url = 'URL/me'")
    }

    /// `URL` stands for the SP's.
    fn scenario(self, top: &str, sp: &str) -> Self {
        let head =
            "policy = 'p.ecaSamlPlcy'\nuser = 'user.json'\nsuites = ['conformance', 'salesforce']";
        let text = format!("{head}\n{top}\n[sp]\nacs_url = 'URL/acs'\n{sp}");
        self.sandbox.write("s.toml", text.replace("URL", &self.url));
        self
    }

    fn run(&self, arguments: &str) -> Run {
        let mut run = self.sandbox.run(&format!("test s.toml {arguments}"));
        run.out = run.out.replace(&self.url, "URL");
        run
    }

    /// The one case that is reported.
    #[track_caller]
    fn case(&self, arguments: &str, exit: i32) -> Value {
        let json = self.run(&format!("--format json --filter {arguments}")).exits(exit).json();
        assert_eq!(json["cases"].as_array().unwrap().len(), 1, "{json}");
        json["cases"][0].clone()
    }
}

fn takes_anything(visit: &Visit) -> Option<Answer> {
    visit.is_post().then(|| Answer::logged_in("/me"))
}

fn refuses_unless(holds: fn(&Visit) -> bool) -> Trial {
    Trial::of(move |visit| (visit.is_post() && !holds(visit)).then(|| Answer::new(403, "No")))
}

#[test]
fn a_refusal_passes_an_acceptance_fails_and_a_crash_is_a_note() {
    assert_eq!(Trial::of(|_| None).case("wrong-audience", 0)["verdict"], "pass");

    let failed = Trial::of(takes_anything).case("wrong-audience", 1);
    assert_eq!((&failed["verdict"], &failed["weight"]), (&"fail".into(), &"high".into()));
    assert_eq!(failed["fix"], "check that the Audience is the SP's own entity ID");

    let crashing =
        Trial::of(|visit| (visit.is_post() && !visit.is_for_us()).then(|| Answer::new(500, "")));
    assert_eq!(crashing.case("wrong-audience", 0)["verdict"], "note");
    assert_eq!(crashing.case("wrong-audience --strict", 1)["verdict"], "fail");
}

#[test]
fn a_refusal_is_an_error_once_good_logins_fail_too() {
    for status in [200, 403, 503] {
        let locked = move |visit: &Visit| match visit.logins {
            2.. if visit.is_post() => Some(Answer::new(status, "Later")),
            _ => takes_anything(visit),
        };
        let case = Trial::of(locked).case("wrong-audience", 3);
        let detail = case["detail"].as_str().unwrap();
        assert!(detail.contains("stopped taking good logins during wrong-audience, at "), "{case}");
    }
}

#[test]
fn no_outage_lets_a_flawed_sp_pass() {
    let single = (2..6).flat_map(|first| (1..4).map(move |length| (first, length, 100)));
    let recurring = (2..5).flat_map(|period| (2..2 + period).map(move |first| (first, 1, period)));
    for (first, length, period) in single.chain(recurring) {
        let is_down = move |login: usize| login >= first && (login - first) % period < length;
        let trial = Trial::of(move |visit| match visit.is_post() && is_down(visit.logins) {
            true => Some(Answer::new(403, "Refused")),
            false => takes_anything(visit),
        });
        let json = trial.run("--format json --filter wrong-audience").json();
        let verdict = json["cases"][0]["verdict"].as_str().unwrap();
        assert_ne!(verdict, "pass", "{first} {length} {period}");
    }
}

#[test]
fn a_429_is_waited_out_within_a_bound() {
    let throttling = |retry_after: &'static str| {
        Trial::of(move |visit| match visit.logins {
            2 if visit.is_post() => Some(Answer::new(429, "").with("Retry-After", retry_after)),
            _ => takes_anything(visit),
        })
    };
    assert_eq!(throttling("1").case("wrong-audience", 1)["verdict"], "fail");
    for too_long in ["61", "Fri, 01 Jan 2100 00:00:00 GMT"] {
        throttling(too_long)
            .run("--filter wrong-audience")
            .exits(3)
            .says("throttles: 429")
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
    assert_eq!((weights[0], weights.len()), ("critical", 19));

    let crashing =
        Trial::of(|visit| (visit.is_post() && !visit.is_for_us()).then(|| Answer::new(500, "")));
    let run =
        crashing.run("").says("3 cases").says("500 (wrong-audience, authn-failed, no-audience)");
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

mod a_failed_control {
    use super::*;

    #[track_caller]
    fn fix(trial: &Trial, arguments: &str) -> String {
        trial.case(&format!("wrong-audience {arguments}"), 1)["fix"].as_str().unwrap().to_owned()
    }

    #[test]
    fn finds_the_flow_that_works() {
        let trial = refuses_unless(|visit| visit.xml.contains("InResponseTo"));
        assert_eq!(
            fix(&trial, ""),
            "put `login_url = \"URL/login\"` and `idp_initiated = false` in [sp]"
        );
        let trial = refuses_unless(|visit| !visit.xml.contains("InResponseTo"));
        let trial = trial.scenario("", "login_url = 'URL/login'\nsession_url = 'URL/me'");
        assert_eq!(fix(&trial, ""), "take login_url out of [sp], to test only that flow");
    }

    #[test]
    fn finds_the_encryption_that_works_and_says_that_it_is_assumed() {
        let by_gcm =
            Trial::of(|visit| visit.xml.contains("-gcm").then(|| Answer::logged_in("/me")));
        let encrypting = "--encryption-cert sp.crt";
        assert_eq!(fix(&by_gcm, encrypting), "put `encryption = \"aes-gcm\"` in [sp]");
        let in_clear = Trial::of(|_| None);
        in_clear.run(encrypting).says("`encryption = \"off\"`").says("which is assumed");
        let in_clear = in_clear.scenario("", "session_url = 'URL/me'\nencryption = 'off'");
        assert_eq!(in_clear.case(&format!("wrong-audience {encrypting}"), 0)["verdict"], "pass");
        assert_eq!(in_clear.case(&format!("aes-gcm {encrypting}"), 0)["verdict"], "skip");
    }

    #[test]
    fn finds_that_the_sp_needs_a_session_index() {
        let trial = refuses_unless(|visit| visit.xml.contains("SessionIndex"));
        assert!(fix(&trial, "").starts_with("treat SessionIndex as optional"));
    }

    #[test]
    fn finds_two_causes_at_once() {
        let trial = refuses_unless(|visit| {
            visit.xml.contains("InResponseTo") && visit.xml.contains("rsa-sha256")
        });
        let fix = fix(&trial, "");
        assert!(
            fix.contains("login_url") && fix.contains("<signingAlgorithmType>SHA256<"),
            "{fix}"
        );
    }

    #[test]
    fn finds_the_page_that_shows_the_session() {
        let trial = Trial::of(|_| None).scenario("", "session_url = 'URL/guess'");
        let run = trial.run("").exits(1).says("URL/guess, is a 404").never_says("trusts");
        run.says(
            "`session_url = \"URL/me\"` and `logged_in = { body_contains = \"ada@example.com\" }`",
        );
    }

    #[test]
    fn finds_the_flow_and_the_session_page_together() {
        let trial = refuses_unless(|visit| visit.xml.contains("InResponseTo"));
        let fix = fix(&trial.scenario("", "session_url = 'URL/guess'"), "");
        assert!(
            fix.contains("`login_url = \"URL/login\"`")
                && fix.contains("`session_url = \"URL/me\"`"),
            "{fix}"
        );
    }

    #[test]
    fn finds_a_cookie_whose_name_changes_with_each_login() {
        let trial = Trial::of(|visit| match visit.path.as_str() {
            "/login" => Some(
                Answer::to_idp()
                    .with("Set-Cookie", &format!("state{}=set; SameSite=Lax", visit.logins)),
            ),
            "/acs" if !visit.has_cookie("=set") => Some(Answer::new(403, "No")),
            _ => None,
        });
        let trial = trial.scenario("", "login_url = 'URL/login'\nsession_url = 'URL/me'");
        trial.run("").exits(1).says("the cause: the cookie state");
    }

    #[test]
    fn names_no_cause_that_was_not_shown() {
        let trial =
            Trial::of(|visit| visit.is_post().then(|| Answer::redirect("/?error=bad+issuer")));
        let run = trial.run("").exits(1).says("the SP said \"bad issuer\"").says("tried in vain");
        run.says("not checked: whether the SP trusts").never_says("the cause");
        refuses_unless(|visit| visit.logins > 1)
            .run("")
            .exits(1)
            .says("worked at a later try")
            .never_says("put `");
    }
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
