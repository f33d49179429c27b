//! The suite `sessions`. Each flaw is shown beside an SP that lacks it.

use std::sync::Mutex;

use crate::support::small_sp::{Answer, Visit};
use crate::support::trial::*;
use crate::support::*;

/// The verdict and the code.
#[track_caller]
fn result(trial: Trial, case: &str) -> String {
    let json =
        trial.with_suites("'sessions'").run(&format!("--format json --filter {case}")).json();
    let text = |key| json["cases"][0][key].as_str().unwrap();
    format!("{} {}", text("verdict"), text("code"))
}

#[test]
fn a_cookie_from_before_the_login_must_stay_logged_out() {
    let logged_in = Mutex::new(Vec::new());
    let visits = Mutex::new(0);
    let keeps_its_id = Trial::of(move |visit| {
        let mut logged_in = logged_in.lock().unwrap();
        let mut visits = visits.lock().unwrap();
        *visits += 1;
        let id = visit.headers.get("cookie").cloned().unwrap_or(format!("id={visits}"));
        let answer = if visit.is_for_us() {
            logged_in.push(id.clone());
            Answer::redirect("/me")
        } else if visit.path == "/me" && logged_in.contains(&id) {
            Answer::new(200, "ada@example.com")
        } else {
            Answer::new(401, "Who are you?")
        };
        Some(answer.with("Set-Cookie", &format!("{id}; Path=/")))
    });
    assert_eq!(result(keeps_its_id, "session-fixation"), "fail old-cookies-work");
    assert!(result(Trial::of(|_| None), "session-fixation").starts_with("pass"));
}

#[test]
fn name_ids_that_are_nearly_alike_must_get_their_own_accounts() {
    type Key = fn(&Visit) -> String;
    let keys: [(Key, &str); 3] = [
        (|it| it.name_id().split('@').next().unwrap().to_owned(), "in the domain"),
        (|it| it.name_id().replace(between_plus_and_at(it.name_id()), ""), "in a +tag"),
        (|it| it.name_id().chars().take(64).collect(), "far from their start"),
    ];
    for (key, way) in keys {
        let outcome = keyed_by(key, as_json).with_suites("'sessions'").outcome("similar-name-id");
        assert!(outcome.starts_with("fail") && outcome.contains(way), "{outcome}");
    }
    assert!(result(keyed_by(name_id, as_json), "similar-name-id").starts_with("pass"));
}

fn between_plus_and_at(name: &str) -> &str {
    name.find('+').zip(name.find('@')).map_or("+", |(plus, at)| &name[plus..at])
}

#[test]
fn letter_case_is_reported_and_never_fails() {
    let outcome = |key| keyed_by(key, as_json).with_suites("'sessions'").outcome("name-id-case");
    assert!(outcome(name_id).ends_with("letter case matters: each NameID gets its own account"));
    let folded = outcome(|it| it.name_id().to_lowercase());
    assert!(!folded.starts_with("fail") && folded.ends_with("both NameIDs get one account"));
}

#[test]
fn a_logout_request_with_no_signature_must_leave_the_session() {
    let taking = |is_taken: fn(&Visit) -> bool| {
        let trial = Trial::of(move |visit| {
            let id = visit.logout_id.as_ref().filter(|_| is_taken(visit))?;
            Some(Answer::logged_out(id).ending_sessions())
        });
        trial.sandbox.policy("<singleLogoutBindingType>PostBinding</singleLogoutBindingType>");
        let trial = trial.scenario("", "session_url = 'URL/me'\nlogout_url = 'URL/slo'");
        result(trial, "unsigned-logout")
    };
    assert_eq!(taking(|_| true), "fail session-lost");
    assert!(taking(|visit| visit.is_logout_signed).starts_with("pass"));
    // An SP that takes no logout at all has shown nothing.
    assert!(!taking(|_| false).starts_with("pass"));
}

#[test]
fn markup_in_a_name_must_come_back_as_text() {
    let showing = |write: fn(&str) -> String| {
        let name = Mutex::new(String::new());
        let trial = Trial::of(move |visit| {
            let mut name = name.lock().unwrap();
            if visit.is_for_us() {
                visit.attribute("name").clone_into(&mut name);
            }
            let user = visit.user.as_ref().filter(|_| visit.path == "/me")?;
            let page = format!("<html><p>{user}<p>{}", write(&name));
            Some(Answer::new(200, &page).with("Content-Type", "text/html"))
        });
        trial.sandbox.policy(&attribute("name", "$User.LastName"));
        result(trial, "markup-in-name")
    };
    // The value is as it stood in the XML, which is escaped for HTML too.
    assert!(showing(str::to_owned).starts_with("pass"));
    assert_eq!(showing(|it| it.replace("&lt;", "<").replace("&gt;", ">")), "fail markup-in-page");
    assert!(showing(|_| String::new()).starts_with("skip"));
}

#[test]
fn the_tolerance_for_a_late_response_is_measured() {
    let allowing = |seconds: i64| {
        let trial = Trial::of(move |visit| {
            let end = between(visit.xml.get(1..)?, "NotOnOrAfter=\"", "\"");
            let late = samlsim::now() - samlsim::parse_time(end)?;
            (late.num_seconds() > seconds).then(|| Answer::new(403, "Expired"))
        });
        trial.with_suites("'sessions'").outcome("late-response")
    };
    assert_eq!(allowing(0), "pass refused 10 s after it expired");
    assert_eq!(
        allowing(180),
        "pass taken 170 s after it expired and refused 290 s after it expired"
    );
    let hour = allowing(3600);
    let measured = "taken 3000 s after it expired and refused 86400 s after it expired";
    assert!(hour.starts_with("fail") && hour.contains(measured), "{hour}");
}
