//! Several customers in one server, and two apps with one entity ID.

use serde_json::json;

use crate::support::served::*;
use crate::support::*;

const ISSUER: &str = "<issuer>https://example.my.salesforce.com</issuer>";

fn with_tenants(sandbox: &Sandbox, arguments: &str) -> Served {
    sandbox.write("own.ecaSamlPlcy", policy("").replace(ISSUER, ""));
    let tenants = "--tenant acme=own.ecaSamlPlcy --tenant globex=own.ecaSamlPlcy";
    Served::start(sandbox, &format!("{tenants} {arguments}"))
}

#[test]
fn each_tenant_has_its_own_issuer_key_and_session() {
    let sandbox = Sandbox::new();
    let mut served = with_tenants(&sandbox, "portal.ecaSamlPlcy");
    let endpoint = format!("\"{}/acme/idp/endpoint/HttpPost\"", served.url);
    served
        .get("/acme/.well-known/samlidp.xml")
        .is(200, "entityID=\"https://acme.my.salesforce.com\"")
        .is(200, &endpoint);
    let picker = served.get("/acme/idp/login").is(200, "action=\"/acme/samlsim/login\"");
    let form = [("login", picker.field("login")), ("user", "ada@example.com")];
    served.post("/globex/samlsim/login", &form).is(404, "no longer waiting");
    let response = served.post("/acme/samlsim/login", &form).response();
    for (path, code) in [("/acme", 0), ("/globex", 1), ("", 1)] {
        sandbox.write("trusted.crt", served.get(&format!("{path}/samlsim/certificate.pem")).body);
        sandbox.pipe(&response, "inspect --cert trusted.crt").exits(code);
        assert_eq!(served.get(&format!("{path}/")).body.contains("Logged in as"), code == 0);
    }
    sandbox.run("metadata --key-name acme -o acme.xml").exits(0);
    let stored = between(&sandbox.read("acme.xml"), "X509Certificate>", "<").to_owned();
    served.get("/acme/.well-known/samlidp.xml").is(200, &stored);
    served.get("/").is(200, "href=\"/globex/\"");
}

#[test]
fn a_tenant_needs_no_root_and_follows_the_base_url() {
    let sandbox = Sandbox::new();
    let mut served = with_tenants(&sandbox, "--base-url https://idp.test/sf");
    for path in ["/sf/acme/.well-known/samlidp.xml", "/acme/.well-known/samlidp.xml"] {
        served.get(path).is(200, "\"https://idp.test/sf/acme/idp/endpoint/HttpPost\"");
    }
    served.get("/sf").is(200, "href=\"/sf/acme/\"");
    let serve = "serve --listen 127.0.0.1:0 --user users.csv --tenant a=own.ecaSamlPlcy --tenant";
    for (tenant, problem) in [
        ("A=own.ecaSamlPlcy", "is taken"),
        ("idp=own.ecaSamlPlcy", "is taken"),
        ("../b=own.ecaSamlPlcy", "cannot be the name"),
        ("b", "a name and a path"),
        ("b=missing", "missing"),
    ] {
        sandbox.run(&format!("{serve} {tenant}")).exits(2).says(problem);
    }
}

#[test]
fn the_api_takes_a_tenant_and_gives_the_log_from_an_entry_on() {
    let sandbox = Sandbox::new();
    let mut served = with_tenants(&sandbox, "portal.ecaSamlPlcy encrypted.ecaSamlPlcy");
    for user in ["ada@example.com", "zoe@example.com"] {
        served.call("login", json!({"user": user, "tenant": "globex"})).is(200, user);
    }
    served.call("login", json!({"user": "guest@example.com", "app": "portal"}));
    served
        .call("login", json!({"user": "ada@example.com", "tenant": "x"}))
        .is(404, "acme and globex");
    let mut usernames = |query: &str| {
        let log = served.get(&format!("/samlsim/api/messages?{query}")).json();
        let names = log["messages"].as_array().unwrap().iter().map(|it| it["username"].clone());
        json!([Vec::from_iter(names), log["next"]])
    };
    assert_eq!(usernames("tenant=globex&from=2"), json!([["zoe@example.com"], 3]));
    assert_eq!(usernames("tenant=acme"), json!([[], 1]));
    assert_eq!(usernames("app=portal"), json!([["guest@example.com"], 2]));
    assert_eq!(usernames("app=encrypted"), json!([[], 2]));
    served.get("/samlsim/api/messages?from=last").is(400, "bad-value");
    served.get("/samlsim/log").is(200, "(for guest@example.com)");
}

#[test]
fn a_person_or_a_test_chooses_between_two_apps_with_one_entity_id() {
    let sandbox = Sandbox::new();
    let local = policy("<singleLogoutUrl>https://local.test/slo</singleLogoutUrl>");
    sandbox.write("second.ecaSamlPlcy", local.replace("sp.example.com/saml", "local.test"));
    let mut served = Served::start(&sandbox, "portal.ecaSamlPlcy second.ecaSamlPlcy");
    served.get("/").is(200, "warning[shared-entity-id]");
    let to_second = "action=\"https://local.test/acs\"";
    let picker = served.request_by_post(|_| ()).is(200, "name=\"app\" value=\"second\"");
    let form = [("login", picker.field("login")), ("user", "ada@example.com"), ("app", "second")];
    served.post("/samlsim/login", &form).is(200, to_second);
    let login = served.request_by_post(|_| ()).is(200, to_second).response();

    let logout = logout_request("ada@example.com", between(&login, "SessionIndex=\"", "\""));
    served.post(LOGOUT, &[("SAMLRequest", &encode(logout))]);
    served.get("/").is(200, "Nobody is logged in");
    served.call("session", json!({"user": "ada@example.com", "app": "second"}));
    served.request_by_post(|_| ()).is(200, to_second);
}
