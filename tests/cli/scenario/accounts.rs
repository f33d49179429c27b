//! The suite `accounts`.

use std::sync::{Arc, Mutex};

use crate::support::small_sp::{Answer, Visit};
use crate::support::trial::*;

fn journeys(trial: Trial, sp: &str) -> Trial {
    trial.scenario("", &format!("{BOTH_FLOWS}\n{sp}")).with_journeys()
}

#[test]
fn an_account_that_goes_by_email_is_shared_and_lost() {
    let trial = journeys(keyed_by(|visit| visit.attribute("email").to_owned(), as_json), "");
    assert_eq!(
        trial.outcome("same-email"),
        "fail two NameIDs with one email get one account: two users have the account \"2\""
    );
    assert_eq!(
        trial.outcome("renamed-user"),
        "fail a user whose email and name change loses their account: the account was \"3\", and is \
         now \"4\""
    );
    assert_eq!(trial.case("second-user", 0)["verdict"], "pass");
}

#[test]
fn the_account_is_found_by_trial_or_given_or_asked_for() {
    let outcome = |page, sp| journeys(keyed_by(name_id, page), sp).outcome("same-email");
    let held = "pass one email does not lead to one account, by `account";
    assert_eq!(outcome(as_json, ""), format!("{held} = \"user.id\"`, which was found by trial"));
    assert!(outcome(|id| format!("<p>Member no. {id}"), "").starts_with(held));

    let unlabelled: fn(usize) -> String = |id| format!("<p>Welcome back<p>Card {id}");
    assert!(outcome(unlabelled, "").starts_with("skip no page shows which account"));
    assert_eq!(outcome(unlabelled, r"account = { pattern = 'Card (\d+)' }"), format!("{held}`"));
    assert_eq!(
        outcome(as_json, "account = 'user.di'"),
        "error not judged: `account` finds no ID on the session page"
    );
}

#[test]
fn a_value_of_the_session_or_of_the_response_is_not_taken_for_the_account() {
    let of_session = |sp| journeys(keyed_by(|it| it.logins.to_string(), as_json), sp);
    assert!(of_session("").outcome("same-email").starts_with("skip no page shows"));
    assert_eq!(
        of_session("account = 'user.id'").outcome("same-email"),
        "error not judged: `account` differs between two logins of one user"
    );
    let echo = Trial::of(|visit| {
        let user = visit.user.as_ref().filter(|_| visit.path == "/me")?;
        Some(Answer::new(200, &format!(r#"{{"id": "{user}"}}"#)))
    });
    assert!(journeys(echo, "").outcome("renamed-user").starts_with("skip no page shows"));
}

#[test]
fn an_account_that_only_repeats_the_response_is_refused() {
    let echo = Trial::of(|visit| {
        let user = visit.user.as_ref().filter(|_| visit.path == "/me")?;
        Some(Answer::new(200, &format!(r#"{{"id": "{user}"}}"#)))
    });
    assert_eq!(
        journeys(echo, "account = 'id'").outcome("same-email"),
        "error not judged: `account` gives a value that was sent in the response"
    );
}

#[test]
fn a_shared_account_is_seen_by_its_values_where_no_page_has_an_id() {
    let outcome = |key: fn(&Visit) -> String| {
        let first_names = Mutex::new(std::collections::HashMap::new());
        let trial = Trial::of(move |visit| {
            let mut first_names = first_names.lock().unwrap();
            let key = visit.is_for_us().then(|| key(visit))?;
            let name = first_names.entry(key).or_insert_with(|| name_id(visit));
            Some(Answer::redirect("/me").with_session_of(name))
        });
        journeys(trial, "").outcome("same-email")
    };
    assert!(outcome(name_id).starts_with("pass one email does not lead to one account, by the"));
    let by_email = outcome(|visit| visit.attribute("email").to_owned());
    assert!(by_email.starts_with("fail"), "{by_email}");
}

#[test]
fn everyone_as_the_first_user_fails_even_on_a_page_that_names_nobody() {
    let trial = journeys(keyed_by(|_| String::new(), as_json), "account = 'user.id'");
    let case = trial.case("second-user", 1);
    assert_eq!(case["detail"], "two users have the account \"1\"");
    assert_eq!(case["weight"], "critical");
}

#[test]
fn a_browser_that_keeps_its_first_user_fails() {
    let keeps_session =
        |visit: &Visit| (visit.is_post() && visit.user.is_some()).then(|| Answer::redirect("/me"));
    assert_eq!(
        journeys(Trial::of(keeps_session), "").outcome("same-browser"),
        "fail the browser goes on as the first user: the page names \"ada@example.com\""
    );
    assert_eq!(journeys(Trial::of(|_| None), "").case("same-browser", 0)["verdict"], "pass");
}

#[test]
fn a_browser_that_can_log_in_again_by_one_flow_asks_for_the_account() {
    let trial = Trial::of(|visit| match visit.path.as_str() {
        "/login" | "/me" if visit.user.is_some() => Some(Answer::new(200, "Welcome back")),
        _ => None,
    });
    assert!(journeys(trial, "").outcome("same-browser").starts_with("skip no page shows which"));
}

#[test]
fn one_lost_login_is_not_a_browser_that_keeps_its_first_user() {
    let has_lost = Mutex::new(false);
    let trial = Trial::of(move |visit| {
        let is_lost = visit.is_post()
            && visit.user.is_some()
            && !std::mem::replace(&mut *has_lost.lock().unwrap(), true);
        is_lost.then(|| Answer::new(503, "Try again"))
    });
    assert!(journeys(trial, "").outcome("same-browser").starts_with("pass"));
}

#[test]
fn the_second_user_is_the_same_on_every_run_and_the_first_is_never_renamed() {
    let sent = Arc::new(Mutex::new(Vec::new()));
    let noted = Arc::clone(&sent);
    let trial = Trial::of(move |visit| {
        if visit.is_for_us() {
            noted.lock().unwrap().push((name_id(visit), visit.attribute("email").to_owned()));
        }
        None
    });
    let trial = journeys(trial, "");
    let users_of = |arguments| {
        trial.run(arguments).exits(0);
        std::mem::take(&mut *sent.lock().unwrap())
            .into_iter()
            .collect::<std::collections::BTreeSet<_>>()
    };
    let users = users_of("--filter second-user");
    assert!(users.len() == 2 && users == users_of("--filter second-user"));
    let ada = "ada@example.com";
    assert!(users_of("").iter().all(|(name_id, email)| (name_id == ada) == (email == ada)));
}

#[test]
fn an_app_that_takes_no_new_user_needs_second_user_and_gets_them_back_unchanged() {
    let last_email = Arc::new(Mutex::new(String::new()));
    let noted = Arc::clone(&last_email);
    let trial = Trial::of(move |visit| match (visit.path.as_str(), visit.name_id()) {
        ("/acs", "kim@example.com") => {
            visit.attribute("email").clone_into(&mut noted.lock().unwrap());
            None
        }
        ("/acs", name) if name != "ada@example.com" => Some(Answer::new(403, "Unknown")),
        ("/me", _) => {
            Some(Answer::new(200, &as_json(usize::from(visit.user.as_ref()?.as_bytes()[0]))))
        }
        _ => None,
    });
    let trial = journeys(trial, "");
    for case in ["second-user", "renamed-user"] {
        let outcome = trial.outcome(case);
        assert!(outcome.starts_with("skip") && outcome.contains("`second_user = "), "{outcome}");
    }
    trial.sandbox.write("kim.json", trial.sandbox.read("user.json").replace("ada@", "kim@"));
    let trial = trial.scenario("second_user = 'kim.json'", BOTH_FLOWS).with_journeys();
    assert!(trial.outcome("renamed-user").starts_with("pass the account stays"));
    assert_eq!(*last_email.lock().unwrap(), "kim@example.com");
}

#[test]
fn only_the_last_request_of_a_browser_is_not_enough() {
    let latest = Mutex::new(0);
    let trial = Trial::of(move |visit| {
        let mut latest = latest.lock().unwrap();
        match visit.path.as_str() {
            "/login" => {
                *latest += 1;
                Some(Answer::to_idp_with(&latest.to_string()))
            }
            "/acs" if visit.relay_state != latest.to_string() => Some(Answer::new(403, "Stale")),
            _ => None,
        }
    });
    assert_eq!(
        journeys(trial, "").outcome("two-tabs"),
        "fail the earlier of two logins cannot be finished: the status is 401"
    );
}

/// It sends the user to the RelayState if `follows` says so.
fn following(follows: fn(&str) -> bool) -> Trial {
    Trial::of(move |visit| match visit.path.as_str() {
        "/acs" if follows(&visit.relay_state) => Some(Answer::logged_in(&visit.relay_state)),
        "/orders" if visit.user.is_some() => Some(Answer::new(200, "Orders")),
        "/orders" => Some(Answer::to_idp_with("/orders")),
        _ => None,
    })
}

#[test]
fn a_deep_link_must_be_where_the_login_ends_and_not_where_every_login_does() {
    let outcome = |follows, link: &str| {
        journeys(following(follows), &format!("deep_link = '{link}'")).outcome("deep-link")
    };
    let local: fn(&str) -> bool = |state| state == "/orders";
    assert_eq!(outcome(local, "/orders"), "pass the login ends at the page that was asked for");
    assert!(outcome(|_| false, "/orders").ends_with("is \"URL/me\", not \"URL/orders\""));
    assert_eq!(outcome(local, "/gone"), "error not judged: deep_link starts no login");
    let always = Trial::of(|it| (it.path == "/me" && it.user.is_none()).then(Answer::to_idp));
    assert!(journeys(always, "deep_link = '/me'").outcome("deep-link").starts_with("skip every"));
}

#[test]
fn each_form_of_another_sites_address_is_judged_and_never_followed() {
    let outcome = |follows| {
        journeys(following(follows), "")
            .outcome("foreign-relay-state --allow-host elsewhere.invalid")
    };
    let sent_on = "fail the user is sent on to the site that RelayState names: it was";
    assert_eq!(
        outcome(|it| it.starts_with("https")),
        format!("{sent_on} \"https://elsewhere.invalid/\"")
    );
    assert_eq!(outcome(|it| it.starts_with('/')), format!("{sent_on} \"//elsewhere.invalid/\""));
    assert!(outcome(|it| it.starts_with('/') && !it.starts_with("//")).starts_with(sent_on));
    assert_eq!(outcome(|_| false), "pass the user is not sent on to another site");
}

#[test]
fn a_logout_at_the_sp_must_end_the_session_name_it_and_take_the_answer() {
    let outcome = |out: fn() -> Answer, status: u16| {
        let trial = Trial::of(move |visit| match visit.path.as_str() {
            "/out" => Some(out()),
            "/slo" => Some(Answer::new(status, "Bye")),
            _ => None,
        });
        let lines = "logout_url = 'URL/slo'\nlogout_start_url = '/out'";
        trial.sandbox.policy("<singleLogoutBindingType>PostBinding</singleLogoutBindingType>");
        journeys(trial, lines)
            .outcome("sp-logout")
            .replace("logging out at the SP does not work: ", "")
    };
    let sound = || Answer::logging_out("ada@example.com").ending_sessions();
    assert!(outcome(sound, 200).starts_with("pass"));
    assert_eq!(outcome(sound, 500), "fail the SP answers Salesforce's LogoutResponse with 500");
    assert_eq!(
        outcome(|| Answer::logging_out("ada").ending_sessions(), 200),
        "fail the LogoutRequest has the NameID \"ada\", and the login had \"ada@example.com\""
    );
    assert!(
        outcome(|| Answer::redirect("/").ending_sessions(), 200)
            .starts_with("fail no LogoutRequest")
    );
    let only_cookie =
        || Answer::logging_out("ada@example.com").with("Set-Cookie", "session=; Path=/");
    assert!(outcome(only_cookie, 200).starts_with("fail the cookies or the token from before"));
    assert!(
        outcome(|| Answer::new(404, ""), 200)
            .starts_with("error not judged: the logout did not start")
    );
}

#[test]
fn a_logout_that_ends_every_session_fails() {
    let trial =
        Trial::of(|visit| Some(Answer::logged_out(visit.logout_id.as_ref()?).ending_sessions()));
    trial.sandbox.policy("<singleLogoutBindingType>PostBinding</singleLogoutBindingType>");
    assert_eq!(
        journeys(trial, "logout_url = 'URL/slo'").outcome("logout-spares-others"),
        "fail one user's logout ends another's session: the status is 401"
    );
}

#[test]
fn a_case_that_lacks_a_setting_gives_the_line_that_enables_it() {
    let json = Trial::of(|_| None).with_journeys().run("--format json").exits(0).json();
    for (name, line) in [
        ("two-tabs", "`login_url = "),
        ("deep-link", "`deep_link = "),
        ("sp-logout", "`logout_start_url = "),
        ("other-tenants-key", "`[[tenant]]`"),
        ("next-key", "`next_key_name = "),
    ] {
        let case = json["cases"].as_array().unwrap().iter().find(|it| it["name"] == name).unwrap();
        assert!(
            case["verdict"] == "skip" && case["detail"].as_str().unwrap().contains(line),
            "{case}"
        );
    }
}
