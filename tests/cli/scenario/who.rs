//! `test` tells who is logged in: nobody, somebody, or that it cannot tell.

use crate::support::small_sp::{Answer, Visit};
use crate::support::trial::*;

const NAMES_ADA: &str = "session_url = 'URL/me'\nlogged_in = { body_contains = 'ada@example.com' }";
const FOR_KIM: &str = "[[case]]\nname = 'mine'\n\
                       fields = { Username = 'kim@example.com', Email = 'kim@example.com' }";

/// An SP whose session page is whatever `page` gives for the user, if there is one.
fn showing(page: impl Fn(Option<&str>) -> (u16, String) + Send + 'static) -> Trial {
    Trial::of(move |visit| match visit.path.as_str() {
        "/acs" if visit.xml.contains("AuthnFailed") => {
            Some(Answer::redirect("/me").with_session_of(""))
        }
        "/me" => {
            let (status, body) = page(visit.user.as_deref());
            Some(Answer::new(status, &body))
        }
        _ => None,
    })
}

#[test]
fn a_session_that_names_nobody_is_never_a_refusal() {
    let refused_user = "[[case]]\nname = 'mine'\nfields = { IsActive = false }\nexpect = 'refused'";
    let outcomes = |visitors: (u16, &'static str), after_name: &'static str| {
        let trial = showing(move |user| match user {
            Some(user) => (200, format!("<p>Hello {user}<p>{after_name}")),
            None => (visitors.0, visitors.1.to_owned()),
        });
        let trial = trial.scenario("", &format!("{NAMES_ADA}\n{refused_user}"));
        assert_eq!(trial.outcome("wrong-audience"), "pass refused");
        assert_eq!(trial.outcome("authn-failed"), trial.outcome("mine"));
        trial.outcome("mine")
    };
    let accepted = "fail accepted, but it must be refused";
    assert_eq!(outcomes((401, "Who?"), ""), accepted);
    assert_eq!(outcomes((200, "<p>Hello guest"), "Log out"), accepted);
    assert_eq!(
        outcomes((200, "<p>Hello guest"), ""),
        "error not judged: the page is like neither a visitor's nor the user's: 200 at URL/me: \"Hello\""
    );
}

#[test]
fn a_page_that_names_another_user_fails_any_case() {
    let as_first_user = |visit: &Visit| {
        visit.is_for_us().then(|| Answer::redirect("/me").with_session_of("ada@example.com"))
    };
    let wrong = "fail another user is logged in: the page names \"ada@example.com\"";
    for check in [NAMES_ADA, "session_url = 'URL/me'"] {
        let trial = Trial::of(as_first_user).scenario("", &format!("{check}\n{FOR_KIM}"));
        assert_eq!(trial.outcome("mine"), wrong);
        assert_eq!(trial.outcome("special-characters"), wrong);
        assert_eq!(trial.outcome("idp-initiated"), "pass accepted");
    }
}

#[test]
fn only_text_that_names_the_first_user_is_fitted_to_another() {
    let outcome = |rule: &str, kims_page: &'static str| {
        let trial = showing(move |user| match user {
            Some("kim@example.com") => (200, kims_page.to_owned()),
            Some(user) => (200, format!("<h1>Dashboard</h1><p>{user}")),
            None => (401, String::new()),
        });
        let check = format!("session_url = 'URL/me'\nlogged_in = {{ body_contains = '{rule}' }}");
        trial.scenario("", &format!("{check}\n{FOR_KIM}")).outcome("mine")
    };
    assert_eq!(outcome("ada@example.com", "kim@example.com"), "pass accepted");
    assert_eq!(outcome("ada@example.com", "<h1>Dashboard</h1><p>Kimberly"), "pass accepted");
    assert!(outcome("ada@example.com", "Access denied").starts_with("error not judged"));
    let refused = "fail refused, but it must be accepted: the page does not contain \"Dashboard\"";
    assert_eq!(outcome("Dashboard", "Access denied"), refused);
    assert_eq!(outcome("Dashboard", "Access denied to kim@example.com"), refused);
}

#[test]
fn a_flash_message_on_the_next_page_is_looked_past() {
    let trial = Trial::of(|visit| match (visit.path.as_str(), &visit.user) {
        ("/acs", _) if !visit.is_for_us() => {
            Some(Answer::new(200, "").with("Set-Cookie", "flash=1"))
        }
        ("/me", Some(user)) => Some(Answer::new(200, &format!("<p>News<p>{user}"))),
        ("/me", None) if visit.has_cookie("flash=1") => Some(
            Answer::new(200, "<p>News<p>No login for ada@example.com")
                .with("Set-Cookie", "flash=0"),
        ),
        ("/me", None) => Some(Answer::new(200, "<p>News")),
        _ => None,
    });
    assert_eq!(trial.scenario("", NAMES_ADA).outcome("wrong-audience"), "pass refused");
}

#[test]
fn a_form_with_the_users_email_filled_in_shows_no_session() {
    let trial = showing(|user| match user {
        Some(user) => (200, format!("<form>Your profile <input name=email value='{user}'></form>")),
        None => (200, "Log in".to_owned()),
    });
    let run = trial.scenario("", NAMES_ADA).run("").exits(1).says("control-login");
    run.says("does not contain \"ada@example.com\"").never_says("body_contains");
}

#[test]
fn whole_numbers_in_json_are_compared_exactly() {
    let outcome = |wanted: &str| {
        let page = r#"{"id": 9007199254740993, "level": 2.0}"#;
        let trial = showing(|user| (if user.is_some() { 200 } else { 401 }, page.to_owned()));
        let case =
            format!("session_url = 'URL/me'\n[[case]]\nname = 'mine'\njson = {{ {wanted} }}");
        trial.scenario("", &case).outcome("mine")
    };
    assert_eq!(outcome("id = 9007199254740993, level = 2"), "pass accepted");
    assert_eq!(
        outcome("id = 9007199254740992"),
        "fail the JSON has id = 9007199254740993, not 9007199254740992"
    );
}

#[test]
fn a_change_is_not_blamed_for_a_user_whom_the_sp_refuses_anyway() {
    let trial = refuses_unless(|visit| visit.name_id() == "ada@example.com");
    let trial = trial.scenario("", &format!("{NAMES_ADA}\n{FOR_KIM}\nchange = 'cr-in-base64'"));
    let case = trial.case("mine", 1);
    assert!(case["fix"].is_null() && case["why"].to_string().contains("without it too"), "{case}");
}
