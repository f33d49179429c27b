//! `login_steps` and `finish_steps`. `tests/interop` holds both clients to the same results.

use crate::support::small_sp::{Answer, Visit};
use crate::support::trial::*;

const EMAIL_FORM: &str = "<form action=/go><label>Work email <input name=email></label>\
                          <button>Continue</button></form>";
const PROFILE_FORM: &str = "<form action=/done><label>First name <input name=first></label>\
                            <button>Submit</button></form>";
const PROFILE_STEPS: &str =
    r#"finish_steps = [{ fill = { "First name" = "{!$User.FirstName}" } }, { click = "Submit" }]"#;

fn asks_for_email(visit: &Visit) -> Option<Answer> {
    match visit.path.as_str() {
        "/go?email=ada%40example.com" => Some(Answer::to_idp()),
        path if path == "/login" || path.starts_with("/go") => Some(Answer::new(200, EMAIL_FORM)),
        _ => None,
    }
}

/// It takes every response as far as the form, and `lets_in` says who gets past that.
fn asks_for_profile(lets_in: fn(&Visit) -> bool) -> impl Fn(&Visit) -> Option<Answer> {
    move |visit| match visit.path.as_str() {
        "/acs" => {
            let answer = Answer::new(200, PROFILE_FORM);
            Some(answer.with("Set-Cookie", &format!("may={}", lets_in(visit))))
        }
        "/done?first=Ada" if visit.has_cookie("may=true") => Some(Answer::logged_in("/me")),
        _ => None,
    }
}

/// The lines in backquotes of a failed control's fix.
fn dictated(trial: &Trial) -> Vec<String> {
    let fix = trial.case("sp-initiated", 1)["fix"].as_str().unwrap().to_owned();
    fix.split('`').skip(1).step_by(2).map(str::to_owned).collect()
}

#[test]
fn a_form_before_the_idp_is_named_and_its_steps_are_dictated() {
    for present in ["", "login_click = 'Continue'"] {
        let trial = Trial::of(asks_for_email).scenario("", &format!("{BOTH_FLOWS}\n{present}"));
        trial.run("").says("these fields are empty: \"Work email\"").never_says("login_click =");
        let steps = r#"login_steps = [{ fill = { "Work email" = "{!$User.Email}" } }, { click = "Continue" }]"#;
        assert_eq!(dictated(&trial), [steps]);
        let trial = trial.scenario("", &format!("{BOTH_FLOWS}\n{steps}"));
        assert_eq!(trial.outcome("sp-initiated"), "pass accepted");
    }
}

#[test]
fn forms_before_and_after_the_idp_are_dictated_in_one_round() {
    let profile = asks_for_profile(|_| true);
    let trial = Trial::of(move |visit| asks_for_email(visit).or_else(|| profile(visit)));
    let trial = trial.scenario("", BOTH_FLOWS);
    let lines = dictated(&trial);
    assert_eq!(lines[1], PROFILE_STEPS);
    let trial = trial.scenario("", &format!("{BOTH_FLOWS}\n{}", lines.join("\n")));
    assert_eq!(trial.outcome("sp-initiated"), "pass accepted");
}

#[test]
fn steps_that_do_not_work_are_not_dictated() {
    let trial = Trial::of(asks_for_profile(|_| false));
    trial.run("").exits(1).says("stopped at a form").never_says("finish_steps =");
}

#[test]
fn a_bad_response_that_reaches_the_form_has_been_accepted() {
    let outcome = |lets_in| {
        let sp = format!("session_url = 'URL/me'\n{PROFILE_STEPS}");
        Trial::of(asks_for_profile(lets_in)).scenario("", &sp).outcome("wrong-audience")
    };
    assert_eq!(outcome(|_| true), "fail accepted, but it must be refused");
    assert!(outcome(Visit::is_for_us).starts_with("fail accepted as far as the form"));
}

#[test]
fn a_refusal_with_a_button_of_the_same_name_is_still_a_refusal() {
    let trial = Trial::of(|visit| {
        (visit.is_post() && !visit.is_for_us())
            .then(|| Answer::new(200, "No <a href=/me>Submit</a>"))
    });
    let sp = "session_url = 'URL/me'\nfinish_steps = [{ click = 'Submit' }]";
    assert_eq!(trial.scenario("", sp).outcome("wrong-audience"), "pass refused");
}

#[test]
fn a_step_that_finds_nothing_lists_what_the_page_has() {
    let run = |steps: &str| {
        let sp = format!("{BOTH_FLOWS}\nlogin_steps = [{steps}]");
        Trial::of(asks_for_email).scenario("", &sp).run("").exits(1)
    };
    run("{ fill = { Phone = '1' } }")
        .says("no field \"Phone\" on the page; its fields are \"Work email\"");
    run("{ click = 'Next' }").says("its links and buttons are \"Continue\"");
    run("{ wait_for = 'Ready' }").says("the page never shows \"Ready\"");
}

#[test]
fn a_password_is_masked_in_every_report() {
    let trial = Trial::of(|visit| match visit.path.as_str() {
        "/login" => {
            Some(Answer::new(200, "<form action=/go><input type=password name=pin><button>Go"))
        }
        path if path.starts_with("/go") => {
            Some(Answer::new(200, &format!("Wrong: q&amp;7 z, {path}")))
        }
        _ => None,
    });
    let steps = "login_steps = [{ fill = { pin = 'q&7 z' } }, { click = 'Go' }]";
    let trial = trial.scenario("", &format!("{BOTH_FLOWS}\n{steps}"));
    let run = trial.run("--junit j.xml --save saved").exits(1).says("Wrong: ***, /go?pin=***");
    let saved = trial.sandbox.read("saved/001-control-login/02-http.txt");
    for text in [&run.out, &run.err, &trial.sandbox.read("j.xml"), &saved] {
        assert!(!text.contains("7 z") && !text.contains("7+z"), "{text}");
    }
}

#[test]
fn a_page_that_asks_for_javascript_gets_the_advice_to_use_a_browser() {
    const SHELL: &str = "<noscript>JavaScript is required</noscript><a href=/help>Help</a>";
    for path in ["/login", "/me"] {
        let trial = Trial::of(move |visit| (visit.path == path).then(|| Answer::new(200, SHELL)));
        trial.scenario("", BOTH_FLOWS).run("").exits(1).says("run with --browser");
    }
}

#[test]
fn a_mistake_in_a_step_is_an_error_before_anything_is_sent() {
    for (lines, message) in [
        ("login_steps = [{}]", "the step is empty"),
        ("login_steps = [{ click = 'a', wait_for = 'b' }]", "more than one action"),
        ("login_steps = [{ clik = 'a' }]", "did you mean click?"),
        ("login_steps = []\nlogin_click = 'a'", "short form of login_steps"),
        ("finish_steps = [{ fill = {} }]", "names no field"),
        ("finish_steps = [{ click = ' ' }]", "click is empty"),
        ("finish_steps = [{ fill = { a = ['b'] } }]", "cannot take this value"),
        ("finish_steps = [{ fill = { a = '{!$User.Email' } }]", "never closed"),
        ("finish_steps = [{ fill = { a = '{!1 +}' } }]", "s.toml:9"),
        ("finish_steps = [{ fill = { a = '{!$User.Nothing__c}' } }]", "Nothing__c"),
    ] {
        let trial = Trial::of(|_| panic!("a request was sent"));
        trial.scenario("", &format!("{BOTH_FLOWS}\n{lines}")).run("").rejects(message);
    }
}
