//! The JSON routes of `serve`.

use serde_json::json;

use crate::support::served::*;
use crate::support::*;

#[test]
fn a_login_is_the_json_of_render() {
    let sandbox = Sandbox::new();
    let fixed = format!("portal.ecaSamlPlcy --now {NOW} --seed 7");
    let mut served = Served::start(&sandbox, &fixed);
    let call = json!({"user": "zoe@example.com", "change": "expired", "relay_state": "/a"});
    let render = format!(
        "render {fixed} --user users.csv --select zoe@example.com --change expired --relay-state /a --format json"
    );
    assert_eq!(served.call("login", call).is(200, "").json(), sandbox.run(&render).json());

    let record =
        json!({"Username": "new@x.test", "FirstName": "N", "LastName": null, "Country": "GB"});
    let fields = json!({"Country": "FR", "Profile": {"Name": "Standard User"}});
    let login = served.call("login", json!({"user": record, "fields": fields})).json();
    assert_eq!(
        (&login["name_id"], &login["attributes"]["language"]),
        (&json!("new@x.test"), &json!("fr"))
    );
    let inactive = json!({"user": "ada@example.com", "fields": {"IsActive": false}});
    assert_eq!(served.call("login", inactive).is(200, "").json()["error_code"], "NoAccess");
}

#[test]
fn a_request_picks_the_app_and_is_logged_with_its_answer() {
    let sandbox = Sandbox::new();
    sandbox.write("second.ecaSamlPlcy", policy("").replace(SP, "https://second.test"));
    let mut served = Served::start(&sandbox, "second.ecaSamlPlcy portal.ecaSamlPlcy");
    let request = authn_request(&format!("{}/idp/endpoint/HttpRedirect", served.url), SP);
    let url = request.redirect("back").unwrap().unwrap();
    let login =
        served.call("login", json!({"user": "ada@example.com", "request": url.as_str()})).json();
    assert_eq!(login["relay_state"], "back");
    let log = served.get("/samlsim/api/messages").json();
    assert_eq!(
        (&log["messages"][0]["kind"], &log["messages"][1]["direction"]),
        (&json!("AuthnRequest"), &json!("sent"))
    );
    assert_eq!(log["messages"][1]["xml"], decode(login["saml_response"].as_str().unwrap()));

    let (_, bare) = url.query_pairs().find(|(name, _)| name == "SAMLRequest").unwrap();
    let login = served.call("login", json!({"user": "ada@example.com", "request": bare})).json();
    assert!(
        decode(login["saml_response"].as_str().unwrap())
            .contains(&format!("InResponseTo=\"{}\"", request.id))
    );
    served
        .call("login", json!({"user": "ada@example.com", "app": "second"}))
        .is(200, "https://second.test/saml/acs");
    served.call("login", json!({"user": "ada@example.com"})).is(400, "which-policy");
    served
        .call("login", json!({"user": "ada@example.com", "app": "second", "request": bare}))
        .is(400, "UnableToResolve");
}

#[test]
fn a_bad_call_gets_findings() {
    let sandbox = Sandbox::new();
    let mut served = Served::start(&sandbox, "portal.ecaSamlPlcy");
    let ada = "ada@example.com";
    for (route, call, status, code) in [
        ("login", json!({"user": "nobody"}), 400, "no-such-user"),
        ("login", json!({"user": 1}), 400, "bad-value"),
        ("login", json!({"user": ada, "chnage": "expired"}), 400, "malformed-json"),
        ("login", json!([ada, null, null, null, null, null]), 400, "malformed-json"),
        ("login", json!({"user": ada, "change": "expird"}), 400, "bad-change"),
        ("login", json!({"user": ada, "fields": [1]}), 400, "bad-record"),
        ("login", json!({"user": {"Username": "u"}}), 400, "missing-field"),
        ("login", json!({"user": ada, "app": "other"}), 404, "not-found"),
        ("login", json!({"user": "a".repeat(2 << 20)}), 413, "limit-exceeded"),
        ("session", json!({"user": ada, "change": "replay"}), 400, "bad-change"),
        (
            "session",
            json!({"user": ada, "fields": {"Title": "a".repeat(40_000)}}),
            400,
            "limit-exceeded",
        ),
        ("messages", json!({}), 405, "wrong-method"),
    ] {
        let page = served.call(route, call);
        assert_eq!((page.status, &page.json()["findings"][0]["code"]), (status, &json!(code)));
    }
    assert_eq!(served.cookie, "");
}

#[test]
fn only_json_from_no_foreign_page_is_taken() {
    let sandbox = Sandbox::new();
    let mut served = Served::start(&sandbox, "portal.ecaSamlPlcy");
    let own = served.url.clone();
    let body = r#"{"user": "ada@example.com"}"#;
    for path in ["/samlsim/api/login", "/samlsim/api/session"] {
        let mut status = |header| {
            served.send("POST", path, body, &[("content-type", "application/json"), header]).status
        };
        assert_eq!(status(("origin", &own)), 200);
        assert_eq!(
            ["http://127.0.0.1:1", "null", "https://other.test"]
                .map(|origin| status(("origin", origin))),
            [403; 3]
        );
        assert_eq!(status(("host", "other.test")), 403);
        served.send("POST", path, body, &[("content-type", "text/plain")]).is(415, "only JSON");
    }
    served
        .send("GET", "/samlsim/api/messages", "", &[("origin", "https://other.test")])
        .is(403, "foreign-origin");
    served
        .send("POST", "/samlsim/inspect", "", &[("origin", "https://other.test")])
        .is(403, "foreign-origin");
}

#[test]
fn each_session_keeps_its_own_user_fields_and_change() {
    let sandbox = Sandbox::new();
    let mut served = Served::start(&sandbox, "portal.ecaSamlPlcy --auto-login guest@example.com");
    served.call("session", json!({"user": "ada@example.com", "fields": {"Country": "FR"}}));
    let ada = std::mem::take(&mut served.cookie);
    served.call("session", json!({"user": "zoe@example.com", "change": "unsigned"}));
    for _ in 0..2 {
        let response = served.get("/idp/login").response();
        assert!(response.contains(">zoe@example.com<") && !response.contains("Signature"));
    }
    served.cookie = ada;
    let first = served.get("/idp/login").response();
    assert!(
        first.contains(">ada@example.com<")
            && first.contains(">fr<")
            && first.contains("Signature")
    );
    let forced = served.request_by_post(|request| request.force_authn = Some(true)).response();
    assert!(forced.contains(">fr<") && !forced.contains(between(&first, "SessionIndex=\"", "\"")));
}
