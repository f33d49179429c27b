//! The built-in cases that take more than one login to judge, and those that do not always apply.

use crate::support::small_sp::{Answer, Visit};
use crate::support::trial::*;
use crate::support::*;

const UNSIGNED_COPY: &str = "unsigned-assertion-added";
const END_SESSION: &str = "session=; Max-Age=0";

fn with_logout(odd: impl Fn(&Visit) -> Option<Answer> + Send + 'static) -> Trial {
    let trial = Trial::of(odd);
    trial.sandbox.policy(&format!(
        "<singleLogoutUrl>{}/slo</singleLogoutUrl>
         <singleLogoutBindingType>PostBinding</singleLogoutBindingType>",
        trial.url
    ));
    trial
}

fn logs_out(visit: &Visit) -> Option<Answer> {
    Some(Answer::logged_out(visit.logout_id.as_ref()?).ending_sessions())
}

#[test]
fn a_logout_must_end_the_session_and_be_answered() {
    let sound = with_logout(logs_out);
    assert_eq!(sound.outcome("logout"), "pass the session ended, and a LogoutResponse came back");
    let unseen = sound.scenario("", "logged_in = { body_contains = 'ada@example.com' }");
    assert_eq!(
        unseen.outcome("logout"),
        "note a LogoutResponse came back; without session_url the session is not checked"
    );

    let keeps_session = with_logout(|visit| Some(Answer::logged_out(visit.logout_id.as_ref()?)));
    assert_eq!(keeps_session.outcome("logout"), "fail the session goes on after the LogoutRequest");
    keeps_session.run("--filter logout").says("changed nothing").never_says("the cause");
    let silent = with_logout(|visit| {
        (visit.path == "/slo").then(|| Answer::new(200, "Bye").ending_sessions())
    });
    assert_eq!(silent.outcome("logout"), "fail no LogoutResponse came back");
}

#[test]
fn a_logout_that_needs_the_session_cookie_is_told_so() {
    let trial =
        with_logout(|visit| if visit.has_cookie("session=") { logs_out(visit) } else { None });
    trial.run("--filter logout").exits(1).says("the cause: the cookie session was withheld");
}

#[test]
fn a_logout_that_leaves_the_old_cookies_working_fails() {
    let only_the_copy = "fail the cookies or the token from before the logout still work: only \
                         the browser's copy was removed";
    for set_cookie in [END_SESSION, "session=a-new-one"] {
        let trial = with_logout(move |visit| {
            Some(Answer::logged_out(visit.logout_id.as_ref()?).with("Set-Cookie", set_cookie))
        });
        assert_eq!(trial.outcome("logout"), only_the_copy);
    }
}

#[test]
fn no_logout_is_judged_without_its_login() {
    let case =
        "[[case]]\nname = 'mine'\nchange = 'logout'\nfields = { Username = 'kim@example.com' }";
    let trial = with_logout(|visit| match visit.name_id() {
        "kim@example.com" => Some(Answer::new(403, "No")),
        _ => logs_out(visit),
    });
    let outcome = trial.scenario("", &format!("session_url = 'URL/me'\n{case}")).outcome("mine");
    assert!(outcome.starts_with("fail refused, but it must be accepted"), "{outcome}");
}

/// An SP that takes a response with a signature anywhere, and reads the assertion that `pick` gives.
fn choosing(pick: fn(&[&str]) -> usize, react: fn(&str) -> Answer) -> Trial {
    Trial::of(move |visit| {
        let assertions: Vec<&str> = visit.xml.split("<saml:Assertion ").skip(1).collect();
        visit.is_post().then(|| react(assertions[pick(&assertions)]))
    })
}

fn the_signed(assertions: &[&str]) -> usize {
    assertions.iter().position(|assertion| assertion.contains("<ds:Signature")).unwrap()
}

fn the_last(assertions: &[&str]) -> usize {
    assertions.len() - 1
}

fn is_fresh(assertion: &str) -> bool {
    samlsim::parse_time(between(assertion, "NotOnOrAfter=\"", "\"")) > Some(samlsim::now())
}

fn user_of(assertion: &str) -> &'static str {
    if assertion.contains("unsigned-copy") {
        "unsigned-copy@example.com"
    } else {
        "ada@example.com"
    }
}

fn logs_anyone_in(assertion: &str) -> Answer {
    Answer::redirect("/me").with_session_of(user_of(assertion))
}

fn knows_only_ada(assertion: &str) -> Answer {
    if assertion.contains("unsigned-copy") {
        return Answer::new(403, "There is no unsigned-copy@example.com");
    }
    logs_anyone_in(assertion)
}

#[test]
fn only_an_sp_that_uses_the_unsigned_assertion_fails() {
    let uses_the_signed = choosing(the_signed, logs_anyone_in);
    assert_eq!(uses_the_signed.outcome(UNSIGNED_COPY), "pass the unsigned assertion was not used");
    let takes_only_one = refuses_unless(|visit| visit.xml.matches("<saml:Assertion ").count() == 1);
    assert_eq!(takes_only_one.outcome(UNSIGNED_COPY), "pass refused");

    let forged = "fail the user of the unsigned assertion was logged in";
    assert_eq!(choosing(the_last, logs_anyone_in).outcome(UNSIGNED_COPY), forged);
    assert_eq!(choosing(|_| 0, logs_anyone_in).outcome(UNSIGNED_COPY), forged);
    let checks_the_copys_time = choosing(the_last, |assertion| {
        if is_fresh(assertion) { knows_only_ada(assertion) } else { Answer::new(403, "Expired") }
    });
    assert_eq!(
        checks_the_copys_time.outcome(UNSIGNED_COPY),
        "fail an expired signed assertion logs in beside a fresh unsigned one"
    );
}

#[test]
fn the_session_page_alone_can_show_which_assertion_was_used() {
    let lands_on_no_name: fn(&str) -> Answer =
        |assertion| Answer::new(200, "Welcome").with_session_of(user_of(assertion));
    let outcome = |pick| choosing(pick, lands_on_no_name).outcome(UNSIGNED_COPY);
    assert_eq!(outcome(the_signed), "pass the unsigned assertion was not used");
    assert_eq!(outcome(the_last), "fail the user of the unsigned assertion was logged in");
}

#[test]
fn the_unsigned_user_is_seen_on_a_page_for_new_users() {
    let trial = Trial::of(|visit| {
        let last = visit.xml.rsplit("<saml:Assertion ").next()?;
        let new_user = visit.user.as_deref().filter(|user| *user != "ada@example.com");
        match (visit.path.as_str(), new_user) {
            ("/acs", _) if visit.is_for_us() => Some(logs_anyone_in(last)),
            ("/me", Some(_)) => Some(Answer::redirect("/welcome")),
            ("/welcome", Some(user)) => Some(Answer::new(200, &format!("New here, {user}?"))),
            _ => None,
        }
    });
    let forged = "fail the user of the unsigned assertion was logged in";
    assert_eq!(trial.outcome(UNSIGNED_COPY), forged);
    let by_landing = trial.scenario("", "logged_in = { final_url = '/me', status = 200 }");
    assert_eq!(by_landing.outcome(UNSIGNED_COPY), forged);
}

#[test]
fn which_assertion_was_used_is_not_guessed() {
    let unseen = "note accepted, and which assertion was used cannot be seen";
    // Its error page names the forged user, and that is no login.
    let reads_the_copy = choosing(the_last, knows_only_ada);
    assert_eq!(reads_the_copy.outcome(UNSIGNED_COPY), unseen);
    let why = reads_the_copy.case(UNSIGNED_COPY, 0)["why"].to_string();
    assert!(why.contains("it does read that one"), "{why}");

    let nameless = Trial::of(|visit| visit.has_cookie("session=").then(|| Answer::new(200, "Hi")));
    assert_eq!(nameless.outcome(UNSIGNED_COPY), unseen);
}

#[test]
fn a_replay_is_judged_in_each_flow_and_the_worst_counts() {
    let remembering = |element: &'static str, forgets: fn(&Visit) -> bool| {
        let seen = std::sync::Mutex::new(std::collections::HashSet::new());
        let trial = Trial::of(move |visit| {
            let id = between(visit.xml.split_once(element)?.1, " ID=\"", "\"");
            let is_new = seen.lock().unwrap().insert(id.to_owned());
            (!is_new && !forgets(visit)).then(|| Answer::new(403, "Again"))
        });
        trial.scenario("", BOTH_FLOWS).outcome("replay")
    };
    let both = "pass refused (in the SP-initiated and the IdP-initiated flow)";
    assert_eq!(remembering("<saml:Assertion", |_| false), both);
    assert_eq!(
        remembering("<samlp:Response", |_| false),
        "fail accepted, but it must be refused (in a new Response, around the used Assertion)"
    );
    assert_eq!(
        remembering("<saml:Assertion", |visit| !visit.xml.contains("InResponseTo")),
        "fail accepted, but it must be refused (in the IdP-initiated flow)"
    );
}

#[test]
fn a_used_response_is_posted_into_another_visitors_login() {
    // It spends each RelayState, keeps no IDs, and checks InResponseTo only if it is there.
    let spending = |refuses_in_response_to_again: bool| {
        let open = std::sync::Mutex::new(std::collections::HashSet::new());
        let seen = std::sync::Mutex::new(std::collections::HashSet::new());
        let trial = Trial::of(move |visit| {
            let mut open = open.lock().unwrap();
            if visit.path == "/login" {
                let relay_state = format!("state{}", visit.logins);
                open.insert(relay_state.clone());
                return Some(Answer::to_idp_with(&relay_state));
            }
            let is_again = visit.is_post() && !seen.lock().unwrap().insert(visit.xml.clone());
            let is_caught =
                is_again && refuses_in_response_to_again && visit.xml.contains("InResponseTo");
            (visit.is_post() && (!open.remove(&visit.relay_state) || is_caught))
                .then(|| Answer::new(403, "No"))
        });
        trial.scenario("", &format!("{BOTH_FLOWS}\nidp_initiated = false")).outcome("replay")
    };
    let accepted =
        "fail accepted, but it must be refused (in a login that another visitor had started";
    assert_eq!(spending(false), format!("{accepted}, with InResponseTo)"));
    assert_eq!(spending(true), format!("{accepted}, without InResponseTo)"));
}

#[test]
fn the_special_name_goes_to_a_new_user_and_is_looked_for() {
    let showing = |shown: &'static str, takes_new_users: bool| {
        let trial = Trial::of(move |visit| match (visit.path.as_str(), &visit.user) {
            ("/acs", _) if !takes_new_users && visit.name_id() != "ada@example.com" => {
                Some(Answer::new(403, "Unknown"))
            }
            ("/me", Some(user)) if user != "ada@example.com" => {
                Some(Answer::new(200, &format!("<p>{user}<p>{shown}")))
            }
            _ => None,
        });
        trial.outcome("special-characters")
    };
    let whole = "Zoë O&#39;Neil &amp; &lt;Söhne&gt; 山田";
    assert_eq!(showing(whole, true), "pass accepted for a new user; the name was seen to arrive");
    assert_eq!(
        showing("", true),
        "pass accepted for a new user; the name was not seen on any page"
    );
    assert!(showing("Zoë O'Neil…", true).ends_with("only the name's start was seen to arrive"));
    assert_eq!(
        showing("ZoÃ« O'Neil", true),
        "note accepted for a new user, but the name arrived changed: \"ZoÃ« O'Neil\""
    );
    assert!(
        showing(whole, false).starts_with("pass accepted for the scenario's user, since no new")
    );

    let at_first_login =
        refuses_unless(|it| it.name_id() == "ada@example.com" || it.xml.is_ascii());
    assert!(at_first_login.outcome("special-characters").starts_with("fail refused, but it must"));
}

#[test]
fn a_slow_login_that_crashes_the_sp_is_shown_by_itself_with_its_cause() {
    let trial = Trial::of(|visit| match visit.path.as_str() {
        "/login" => Some(Answer::to_idp().with("Set-Cookie", "state=set")),
        "/acs" if !visit.has_cookie("state=set") || !visit.is_for_us() => {
            Some(Answer::new(500, ""))
        }
        _ => None,
    });
    let run = trial.scenario("", &format!("{BOTH_FLOWS}\nidp_initiated = false")).run("");
    let told = between(&run.out, "note  slow-login", "\n  pass");
    assert!(told.contains("a good response crashed the SP with 500 after two minutes"), "{told}");
    assert!(told.contains("the cause: the cookie state was withheld"), "{told}");
}

#[test]
fn what_salesforce_sends_must_be_taken_and_what_it_might_send_is_a_note() {
    let fussy =
        refuses_unless(|visit| !visit.xml.contains("&#13;") && !visit.xml.contains("\"amr\""));
    assert_eq!(fussy.outcome("idp-initiated"), "pass accepted");
    assert_eq!(fussy.outcome("blank-attribute"), "pass accepted");
    assert_eq!(
        fussy.outcome("cr-in-base64"),
        "fail refused, but it must be accepted: the status is 401"
    );
    let extra = fussy.outcome("extra-attributes");
    assert!(extra.starts_with("note refused: this SP depends on"), "{extra}");

    let needs_its_cookie = Trial::of(|visit| match visit.path.as_str() {
        "/login" => Some(Answer::to_idp().with("Set-Cookie", "state=set")),
        "/acs" if !visit.has_cookie("state=set") => Some(Answer::new(403, "No")),
        _ => None,
    });
    let slow = needs_its_cookie.scenario("", BOTH_FLOWS).case("slow-login", 0);
    assert_eq!(slow["detail"], "refused after two minutes at Salesforce");
    assert!(slow["why"].to_string().contains("the cause: the cookie state"), "{slow}");
}

#[test]
fn a_case_that_does_not_apply_is_skipped_with_its_reason() {
    let trial = Trial::of(|_| None);
    let hint = "to test this flow, put `login_url = \"URL/login\"` in [sp]";
    assert_eq!(trial.outcome("sp-initiated"), format!("skip there is no login_url; {hint}"));
    for (case, line) in [
        ("slow-login", "`login_url = "),
        ("aes-gcm", "`encryption_cert = "),
        ("logout", "`logout_url = "),
    ] {
        let outcome = trial.outcome(case);
        assert!(outcome.starts_with("skip") && outcome.contains(line), "{outcome}");
    }
    assert!(trial.outcome("logout --logout-url https://sp.test/slo").contains("--allow-host"));
    assert_eq!(trial.outcome("no-session-index"), "pass accepted");
    let under_logout = trial.outcome("no-session-index --logout-url https://sp.test/slo");
    assert!(under_logout.starts_with("skip with single logout"));

    let own = "idp_initiated = false\n[[case]]\nname = 'mine'\nchange = 'idp-initiated'";
    let trial = trial.scenario("", &format!("{BOTH_FLOWS}\n{own}"));
    assert_eq!(trial.outcome("idp-initiated"), "skip idp_initiated is false");
    assert_eq!(trial.outcome("mine"), "pass accepted");
    assert_eq!(trial.outcome("sp-initiated"), "pass accepted");
}

#[test]
fn a_case_of_the_users_own_may_expect_the_unsigned_copy_to_be_accepted() {
    let case = format!("[[case]]\nname = 'mine'\nchange = '{UNSIGNED_COPY}'\nexpect = 'accepted'");
    let scenario = format!("session_url = 'URL/me'\n{case}");
    assert_eq!(Trial::of(|_| None).scenario("", &scenario).outcome("mine"), "pass accepted");
}
