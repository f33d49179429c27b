//! A user's own case with `[[case.step]]`, and the conditions on absent text and on lists.

use std::sync::Mutex;

use crate::support::small_sp::Answer;
use crate::support::trial::*;
use crate::support::*;

fn with_steps(trial: Trial, sp: &str, steps: &[&str]) -> Trial {
    let steps: String = steps.iter().map(|step| format!("[[case.step]]\n{step}\n")).collect();
    trial.scenario("", &format!("{BOTH_FLOWS}\n{sp}\n[[case]]\nname = 'mine'\n{steps}"))
}

/// An SP that gives each user the role of their title, and perhaps never takes one away.
fn with_roles(keeps_roles: bool) -> Trial {
    let roles = Mutex::new(Vec::new());
    let trial = Trial::of(move |visit| {
        let mut roles = roles.lock().unwrap();
        if visit.is_for_us() {
            roles.retain(|_| keeps_roles);
            roles.push(visit.attribute("title").to_owned());
        }
        let is_shown = visit.user.is_some() && visit.path == "/me";
        is_shown.then(|| Answer::new(200, &serde_json::json!({ "roles": *roles }).to_string()))
    });
    trial.sandbox.policy(&attribute("title", "$User.Title"));
    trial.sandbox.write("user.json", r#"{"Username": "ada@example.com", "Title": "Clerk"}"#);
    trial
}

#[test]
fn a_demoted_user_must_lose_the_role_and_the_failure_names_its_step() {
    let steps = [
        "login = { fields = { Title = 'Manager' } }\njson_contains = { roles = 'Manager' }",
        "visitor = 'next day'\nlogin = {}\njson_lacks = { roles = ['Admin', 'Manager'] }",
    ];
    assert_eq!(with_steps(with_roles(false), "", &steps).outcome("mine"), "pass every step holds");
    let case = with_steps(with_roles(true), "", &steps).case("mine", 1);
    assert_eq!(
        case["detail"],
        r#"step 2: the JSON has roles = ["Clerk","Manager","Clerk"], which holds "Manager""#
    );
    assert_eq!(case["step"], 2);
}

#[test]
fn nothing_is_absent_from_a_list_or_a_page_that_is_not_there() {
    let outcome = |step| with_steps(with_roles(false), "", &["login = {}", step]).outcome("mine");
    assert_eq!(
        outcome("open = '/me'\njson_lacks = { role = 'Admin' }"),
        "fail step 2: the JSON has no role, which should be a list"
    );
    assert_eq!(
        outcome("open = '/admin'\nbody_lacks = 'Secret'"),
        "fail step 2: the status is 404, which the step does not name"
    );
    assert_eq!(
        outcome("open = '/admin'\nstatus = 404\nbody_lacks = 'Secret'"),
        "pass every step holds"
    );
    assert_eq!(
        outcome("open = '/me'\nbody_lacks = 'Clerk'"),
        "fail step 2: the page contains \"Clerk\""
    );
    assert_eq!(outcome("visitor = 'other'\nopen = '/me'\nstatus = 401"), "pass every step holds");
}

#[test]
fn absent_text_does_not_make_an_unclear_page_a_refusal() {
    let trial = Trial::of(|visit| match visit.path.as_str() {
        "/acs" if !visit.is_for_us() => Some(Answer::redirect("/me").with_session_of("odd")),
        "/me" if visit.user.as_deref() == Some("odd") => Some(Answer::redirect("/elsewhere")),
        "/elsewhere" => Some(Answer::new(200, "Something else")),
        _ => None,
    });
    let step = "login = { change = 'wrong-audience' }\nbody_lacks = 'ada'";
    assert!(with_steps(trial, "", &[step]).outcome("mine").starts_with("error step 1: not judged"));
}

#[test]
fn a_refusal_in_a_step_needs_its_control() {
    let steps = [
        "login = { change = 'wrong-audience', fields = { Username = 'kim@example.com' } }",
        "login = {}",
    ];
    let outcome = |trial| with_steps(trial, "", &steps).outcome("mine");
    assert_eq!(outcome(Trial::of(|_| None)), "pass every step holds");
    assert_eq!(outcome(Trial::of(takes_anything)), "fail step 1: accepted, but it must be refused");
    assert_eq!(
        outcome(refuses_unless(|visit| visit.name_id() == "ada@example.com")),
        "error not judged: the SP refuses this login without the change too"
    );
}

#[test]
fn a_logout_step_must_end_the_session() {
    let outcome = |out: fn() -> Answer| {
        let trial = Trial::of(move |visit| (visit.path == "/out").then(out));
        with_steps(trial, "logout_start_url = '/out'", &["login = {}", "logout = 'sp'"])
            .outcome("mine")
    };
    assert_eq!(outcome(|| Answer::new(200, "Bye").ending_sessions()), "pass every step holds");
    assert_eq!(
        outcome(|| Answer::new(200, "Bye")),
        "fail step 2: the session goes on after the logout"
    );
    let trial = with_steps(Trial::of(|_| None), "", &["login = {}", "logout = 'idp'"]);
    assert!(trial.outcome("mine").starts_with("skip step 2: the policy has no singleLogoutUrl"));
}

#[test]
fn a_field_that_nothing_reads_gets_a_warning_with_the_nearest_match() {
    let run = |fields: &str| {
        let step = format!("login = {{ fields = {{ {fields} }} }}");
        with_steps(with_roles(false), "", &[&step]).run("--filter mine").exits(0)
    };
    run("Titel = 'x'").says("the user has no field \"Titel\"").says("did you mean Title?");
    run("Tier__c = 'x'").says("unknown-field");
    run("title = 'x', Country = 'FR', Profile.Name = 'Sales'").never_says("unknown-field");
}

#[test]
fn a_mistake_in_a_step_is_an_error_at_its_line() {
    for (steps, message) in [
        (&["visitor = 'a'"][..], "the step has no action"),
        (&["login = {}\nopen = '/'"], "more than one action"),
        (&["logout = 'idp'"], "is not logged in here"),
        (&["login = {}", "logout = 'sp'"], "needs a logout_start_url"),
        (&["login = {}", "login = { change = 'expired' }"], "would hide the refusal"),
        (&["login = { change = 'replay' }"], "cannot be one step"),
        (&["login = { tenant = 'globex' }"], "there is no tenant called"),
        (&["open = 'me'"], "not an HTTP(S) URL"),
        (&["open = '/me'\nexpect = 'refused'"], "only a login has expect"),
        (&["open = '/me'\njson_lacks = { roles = [] }"], "would check nothing"),
    ] {
        with_steps(Trial::of(|_| None), "", steps).run("--list").rejects(message).says("s.toml:");
    }
    let elsewhere = with_steps(Trial::of(|_| None), "", &["open = 'http://app.invalid/'"]);
    elsewhere.run("").rejects("--allow-host app.invalid");
}
