//! `test` when a control fails: what is tried, and what is named as the cause.

use crate::support::between;
use crate::support::small_sp::Answer;
use crate::support::trial::*;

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
    let trial = trial.scenario("", BOTH_FLOWS);
    assert_eq!(fix(&trial, ""), "take login_url out of [sp], to test only that flow");
}

#[test]
fn finds_the_encryption_that_works_and_says_that_it_is_assumed() {
    let by_gcm = Trial::of(|visit| visit.xml.contains("-gcm").then(|| Answer::logged_in("/me")));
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
    assert!(fix.contains("login_url") && fix.contains("<signingAlgorithmType>SHA256<"), "{fix}");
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
        fix.contains("`login_url = \"URL/login\"`") && fix.contains("`session_url = \"URL/me\"`"),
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
    let trial = trial.scenario("", BOTH_FLOWS);
    trial.run("").exits(1).says("the cause: the cookie state");
}

#[test]
fn names_no_cause_that_was_not_shown() {
    let trial = Trial::of(|visit| visit.is_post().then(|| Answer::redirect("/?error=bad+issuer")));
    let run = trial.run("").exits(1).says("the SP said \"bad issuer\"").says("tried in vain");
    let run = run.says("not tried, and only a likely cause").says("the error says \"issuer\"");
    run.says("not checked: whether the SP trusts").never_says("the cause");
}

#[test]
fn finds_a_layout_that_works_beside_another_cause() {
    let trial = Trial::of(|visit| {
        let is_readable = visit.xml.contains("-gcm") || visit.is_for_us();
        let is_taken = is_readable && visit.xml.contains("rsa-sha256");
        visit
            .is_post()
            .then(|| if is_taken { Answer::logged_in("/me") } else { Answer::new(403, "") })
    });
    let run = trial.run("--encryption-cert sp.crt").exits(1);
    run.says("works, with the encrypted layout aes-gcm and SHA256 signatures");
}

#[test]
fn a_lost_cookie_that_changes_nothing_is_not_the_cause() {
    let trial = Trial::of(|visit| match visit.path.as_str() {
        "/login" => Some(Answer::to_idp().with("Set-Cookie", "theme=dark; SameSite=Lax")),
        "/acs" if !visit.xml.contains("rsa-sha256") => Some(Answer::new(403, "No")),
        _ => None,
    });
    let run = trial.scenario("", BOTH_FLOWS).run("").exits(1).never_says("the cause");
    run.says("the cookie theme was withheld").says("but a trial with it changed nothing");
}

#[test]
fn finds_the_one_cookie_that_matters_when_only_the_other_flow_loses_it() {
    let trial = Trial::of(|visit| match visit.path.as_str() {
        "/login" => Some(
            Answer::to_idp()
                .with("Set-Cookie", "theme=dark; SameSite=Lax")
                .with("Set-Cookie", "state=set; SameSite=Lax"),
        ),
        "/acs" if !visit.has_cookie("state=set") => Some(Answer::new(403, "No")),
        _ => None,
    });
    let run = trial.run("").exits(1).says("works, with the SP-initiated flow");
    run.says("the cause: the cookie state was").says("works with it").never_says("theme");
}

#[test]
fn a_page_that_lets_everyone_in_gets_a_narrower_rule() {
    let open = |greeting: &'static str| {
        Trial::of(move |visit| {
            let is_visitor = visit.path == "/me" && !visit.has_cookie("session=");
            is_visitor.then(|| Answer::new(200, greeting))
        })
    };
    let rule = "`logged_in = { body_contains = \"ada@example.com\" }`";
    let run = open("Hello, guest").run("").exits(1).says("already counts as logged in");
    run.says(&format!("after a login the page names the user: put {rule}"));
    open("Ask ada@example.com").run("").exits(1).says("name a page that needs a login");
}

#[test]
fn a_session_page_that_loops_fails_the_first_control() {
    let trial = Trial::of(|visit| (visit.path == "/me").then(|| Answer::redirect("/me")));
    assert_eq!(trial.outcome("expired"), "fail URL/me redirects for ever");
}

#[test]
fn finds_where_a_login_starts_when_login_url_leads_nowhere() {
    let wrong_url = "login_url = 'URL/nowhere'\nsession_url = 'URL/me'";
    let behind_two_clicks = Trial::of(|visit| match visit.path.as_str() {
        "/login" => Some(Answer::new(200, "<a href=/quit>Quit</a><a href=/choose>Sign in</a>")),
        "/choose" => Some(Answer::new(200, "<a href=/go>Salesforce</a>")),
        "/go" => Some(Answer::to_idp()),
        _ => None,
    });
    let lines = "`login_url = \"URL/choose\"` and `login_click = \"Salesforce\"`";
    assert!(fix(&behind_two_clicks.scenario("", wrong_url), "").contains(lines));

    let with_no_start = Trial::of(|visit| (visit.path == "/login").then(|| Answer::new(404, "")));
    let run = with_no_start.scenario("", wrong_url).run("").exits(1);
    run.says("an IdP-initiated login was tried, and works");
}

#[test]
fn a_session_page_is_found_by_its_status_only_in_place_of_a_404() {
    let nameless = || {
        Trial::of(|visit| match visit.path.as_str() {
            "/me" if visit.has_cookie("session=") => Some(Answer::new(200, "Inside")),
            "/closed" => Some(Answer::new(403, "")),
            _ => None,
        })
    };
    let found = fix(&nameless().scenario("", "session_url = 'URL/guess'"), "");
    assert_eq!(found, "put `session_url = \"URL/me\"` and `logged_in = { status = 200 }` in [sp]");
    let run = nameless().scenario("", "session_url = 'URL/closed'").run("").exits(1);
    run.never_says("status = 200").never_says("404");
}

#[test]
fn what_could_not_be_tried_is_left_to_the_user() {
    let landing = |status, body: &'static str| {
        Trial::of(move |visit| visit.is_post().then(|| Answer::new(status, body)))
    };
    let names_the_user = "the landing page names the user";
    landing(200, "Hello, ada@example.com").run("").says(names_the_user);
    let run = landing(403, "ada@example.com is unknown").run("").never_says(names_the_user);
    run.says("the SP-initiated flow, which needs a login_url").never_says("scripts");
    landing(200, "<script src=app.js></script>").run("").says("the page's scripts");
    let lost = landing(200, "").scenario("", "session_url = 'URL/guess'");
    assert!(fix(&lost, "").ends_with("set session_url to a page that exists and needs a login"));
}

#[test]
fn session_url_is_not_blamed_for_a_missing_login_url() {
    let trial = Trial::of(|visit| match visit.path.as_str() {
        "/acs" => Some(Answer::new(403, "Unsolicited")),
        _ => Some(Answer::new(404, "")),
    });
    let fix = fix(&trial, "");
    assert!(fix.contains("not checked: the SP-initiated flow, which needs a login_url"), "{fix}");
    assert!(!fix.contains("session_url"), "{fix}");
}

#[test]
fn finds_a_clock_that_is_wrong_with_or_without_a_date_header() {
    let why = |minutes: i64, has_header: bool| {
        let trial = Trial::of(move |visit| {
            let now = samlsim::now() + chrono::TimeDelta::minutes(minutes);
            let time = |name| samlsim::parse_time(between(&visit.xml, name, "\""));
            let is_valid =
                || time("NotBefore=\"") <= Some(now) && Some(now) < time("NotOnOrAfter=\"");
            let refusal = (visit.is_post() && !is_valid()).then(|| Answer::new(403, "No"))?;
            let date = now.format("%a, %d %b %Y %T GMT").to_string();
            Some(if has_header { refusal.with("Date", &date) } else { refusal })
        });
        assert!(fix(&trial, "").starts_with("set the SP's clock"));
        trial.case("expired", 1)["why"].to_string()
    };
    assert!(why(-2, true).contains("its Date header shows 12"));
    assert!(why(600, true).ends_with("s ahead\""));
    assert!(why(-2, false).contains("works, with a clock 300 s behind"));
    assert!(why(7, false).contains("works, with a clock 330 s ahead"));
}

#[test]
fn finds_a_filter_on_origin() {
    let lets_none_in = refuses_unless(|visit| !visit.headers.contains_key("origin"));
    lets_none_in.run("").exits(1).says("works, with no Origin header").says("exempt the ACS");
    let needs_its_own = refuses_unless(|visit| {
        visit.headers.get("origin").is_some_and(|origin| origin.ends_with(&visit.headers["host"]))
    });
    needs_its_own.run("").exits(1).says("works, with the SP's own Origin header");
}

#[test]
fn finds_that_the_request_asks_for_another_acs() {
    let asking_for = |acs_url: fn(&str) -> String| {
        let trial = Trial::of(move |visit| {
            let acs_url = acs_url(&visit.headers["host"]);
            match visit.path.as_str() {
                "/login" => Some(Answer::to_idp_asking_for(&acs_url)),
                _ if visit.xml.contains(&acs_url) => Some(Answer::logged_in("/me")),
                _ => visit.is_post().then(|| Answer::new(403, "No")),
            }
        });
        trial.scenario("", BOTH_FLOWS)
    };
    let nearby = asking_for(|host| format!("http://{host}/saml/acs"));
    let advice = fix(&nearby, "");
    assert!(advice.starts_with("put `acs_url = \"URL/saml/acs\"` in [sp]"), "{advice}");
    let behind_proxy = asking_for(|_| "https://public.test/acs".to_owned());
    assert_eq!(fix(&behind_proxy, ""), "set the SP's own base URL so that it asks for \"URL/acs\"");
}

#[test]
fn a_user_whom_the_policy_refuses_is_not_blamed_on_the_sp() {
    let trial = Trial::of(|_| None);
    trial.sandbox.policy("<commaSeparatedProfile>Nobody</commaSeparatedProfile>");
    let run = trial.run("").exits(1).says("Salesforce itself refuses this user (NoAccess");
    run.says("choose a user whom the policy lets in").never_says("tried in vain");
}

#[test]
fn a_host_that_was_blocked_is_listed() {
    let trial =
        Trial::of(|visit| visit.is_post().then(|| Answer::redirect("https://sister.test/")));
    trial.run("").exits(1).says("blocked, for lack of --allow-host: https://sister.test/");
}

#[test]
fn a_login_url_that_gives_no_answer_is_an_error_and_no_failure() {
    let closed = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let urls = format!("login_url = 'http://{closed}/login'\nsession_url = 'URL/me'");
    assert_eq!(Trial::of(|_| None).scenario("", &urls).case("expired", 3)["verdict"], "error");
}

#[test]
fn a_page_that_everyone_may_open_shows_the_session_by_the_users_name() {
    let trial = Trial::of(|visit| {
        (visit.path == "/me" && !visit.has_cookie("session=")).then(|| Answer::new(200, "Guest"))
    });
    let found = fix(&trial.scenario("", "session_url = 'URL/guess'"), "");
    let rule = "logged_in = { body_contains = \"ada@example.com\" }";
    assert_eq!(found, format!("put `session_url = \"URL/me\"` and `{rule}` in [sp]"));
}

#[test]
fn names_the_fewest_changes_that_work() {
    let trial = Trial::of(|visit| {
        let has = |text| visit.xml.contains(text);
        let by_two_changes = has("InResponseTo") && has("SessionIndex");
        let by_three_changes = has("rsa-sha256") && visit.has_cookie("state=set");
        match visit.path.as_str() {
            "/login" => Some(Answer::to_idp().with("Set-Cookie", "state=set; SameSite=Lax")),
            "/acs" if !by_two_changes && !by_three_changes => Some(Answer::new(403, "No")),
            _ => None,
        }
    });
    let run = trial.run("").exits(1).never_says("SHA256").never_says("the cause");
    run.says("works, with the SP-initiated flow and a SessionIndex");
}

#[test]
fn the_search_for_a_login_page_ends() {
    let (sender, steps) = std::sync::mpsc::channel();
    let trial = Trial::of(move |visit| {
        let step = match visit.path.as_str() {
            "/acs" => return Some(Answer::new(403, "No")),
            "/login" => 0,
            path => path.strip_prefix("/step/")?.parse().unwrap(),
        };
        sender.send(step).unwrap();
        Some(Answer::new(200, &format!("<a href=/step/{}>Sign in</a>", step + 1)))
    });
    trial.run("").exits(1).says("the SP-initiated flow, which needs a login_url");
    // Of the 16 tries, one opens the session page and one opens /login.
    assert_eq!(steps.try_iter().max(), Some(14));
}
