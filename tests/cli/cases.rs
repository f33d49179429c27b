//! The built-in cases that take more than one login to judge, and those that do not always apply.

use crate::small_sp::{Answer, Visit};
use crate::support::*;
use crate::trial::*;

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
    Some(Answer::logged_out(visit.logout_id.as_ref()?).with("Set-Cookie", END_SESSION))
}

#[test]
fn a_logout_must_end_the_session_and_be_answered() {
    let sound = with_logout(logs_out);
    assert_eq!(sound.outcome("logout"), "pass the session ended, and a LogoutResponse came back");
    let unseen = sound.scenario("", "logged_in = { body_contains = 'ada@example.com' }");
    assert!(unseen.outcome("logout").ends_with("without session_url the session is not checked"));

    let keeps_session = with_logout(|visit| Some(Answer::logged_out(visit.logout_id.as_ref()?)));
    assert_eq!(keeps_session.outcome("logout"), "fail the session goes on after the LogoutRequest");
    keeps_session.run("--filter logout").says("changed nothing").never_says("the cause");
    let silent = with_logout(|visit| {
        (visit.path == "/slo").then(|| Answer::new(200, "Bye").with("Set-Cookie", END_SESSION))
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
fn no_logout_is_judged_without_its_login() {
    let trial = with_logout(|visit| match visit.logins {
        2 | 4 if visit.is_post() => Some(Answer::new(403, "No")),
        _ => logs_out(visit),
    });
    assert!(trial.outcome("logout").starts_with("fail refused, but it must be accepted"));
}

/// An SP that takes a response with a signature anywhere, and reads the assertion that `pick` gives.
fn choosing(pick: fn(&[&str]) -> usize, react: fn(&str) -> Answer) -> Trial {
    Trial::of(move |visit| {
        if visit.has_cookie("session=unsigned-copy") {
            return Some(Answer::new(200, "unsigned-copy@example.com"));
        }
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

fn logs_anyone_in(assertion: &str) -> Answer {
    if assertion.contains("unsigned-copy") {
        return Answer::redirect("/me").with("Set-Cookie", "session=unsigned-copy");
    }
    Answer::logged_in("/me")
}

fn knows_only_ada(assertion: &str) -> Answer {
    if assertion.contains("unsigned-copy") {
        return Answer::new(403, "There is no unsigned-copy@example.com");
    }
    Answer::logged_in("/me")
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
    let lands_on_no_name: fn(&str) -> Answer = |assertion| {
        let user = if assertion.contains("unsigned-copy") { "unsigned-copy" } else { "ada-is-in" };
        Answer::new(200, "Welcome").with("Set-Cookie", &format!("session={user}"))
    };
    let outcome = |pick| choosing(pick, lands_on_no_name).outcome(UNSIGNED_COPY);
    assert_eq!(outcome(the_signed), "pass the unsigned assertion was not used");
    assert_eq!(outcome(the_last), "fail the user of the unsigned assertion was logged in");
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
    let remembering = |forgets: fn(&Visit) -> bool| {
        let seen = std::sync::Mutex::new(std::collections::HashSet::new());
        let trial = Trial::of(move |visit| {
            let is_new = seen.lock().unwrap().insert(visit.xml.clone());
            (visit.is_post() && !is_new && !forgets(visit)).then(|| Answer::new(403, "Again"))
        });
        trial.scenario("", BOTH_FLOWS).outcome("replay")
    };
    let both = "pass refused (in the SP-initiated and the IdP-initiated flow)";
    assert_eq!(remembering(|_| false), both);
    assert_eq!(
        remembering(|visit| !visit.xml.contains("InResponseTo")),
        "fail accepted, but it must be refused (in the IdP-initiated flow)"
    );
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
    assert_eq!(trial.outcome("slow-login"), "skip there is no login_url");
    assert_eq!(trial.outcome("aes-gcm"), "skip the policy does not encrypt");
    assert_eq!(trial.outcome("logout"), "skip the policy has no singleLogoutUrl");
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

#[test]
fn the_rule_that_names_the_first_user_is_fitted_to_another() {
    let case = "[[case]]\nname = 'mine'\nfields = { Username = 'kim@example.com' }";
    let rule = "logged_in = { body_contains = 'ada@example.com' }";
    let outcome = |visitors_status, kims_page: &'static str| {
        let trial = Trial::of(move |visit| match visit.path.as_str() {
            "/acs" if visit.xml.contains("kim@") => {
                Some(Answer::redirect("/me").with("Set-Cookie", "kim=is-in"))
            }
            "/me" if visit.has_cookie("kim=") => Some(Answer::new(200, kims_page)),
            "/me" if !visit.has_cookie("session=") => Some(Answer::new(visitors_status, "Guest")),
            _ => None,
        });
        trial.scenario("", &format!("session_url = 'URL/me'\n{rule}\n{case}")).outcome("mine")
    };
    assert_eq!(outcome(401, "Welcome"), "pass accepted");
    // Where a visitor gets a 200 too, only the name shows a session.
    assert_eq!(outcome(200, "kim@example.com"), "pass accepted");
    assert!(outcome(200, "Guest").starts_with("fail refused, but it must be accepted"));
}
