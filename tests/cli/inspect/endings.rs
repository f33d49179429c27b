//! What a capture shows beyond its messages: where the browser ends, and what the parties say of
//! each other.

use serde_json::{Value, json};

use crate::support::capture::*;
use crate::support::*;

const HOME: &str = "https://sp.example.com/home";
const SLO: &str = "https://example.my.salesforce.com/services/auth/idp/saml2/logout";

fn inspect(sandbox: &Sandbox, entries: &[Value]) -> Run {
    sandbox.pipe(&har(entries), "inspect --cert idp.crt")
}

#[test]
fn the_page_where_the_browser_ends_is_quoted() {
    let sandbox = Sandbox::new();
    let ends_at = |status, html| {
        inspect(&sandbox, &[entries(&sandbox, GOOD), vec![page(HOME, status, html)]].concat())
    };
    ends_at(200, "<nav>Report an error</nav><script>fail()</script><h1>Hello, Ada</h1>")
        .exits(0)
        .says("Nothing is seen to go wrong")
        .says("ends at https://sp.example.com/home (200), which says \"Hello, Ada\"");
    ends_at(403, "<p>No seat is <b>left</b>")
        .exits(1)
        .says("on to https://sp.example.com/home, with the status 403: \"No seat is left\"");
    ends_at(200, "Login failed: no account")
        .says("failed at message 2.\nerror[http-error]")
        .says("which says \"Login failed: no account\"");
    inspect(&sandbox, &entries(&sandbox, GOOD)).says("does not show where the browser ends");
}

#[test]
fn a_warning_hides_neither_a_good_ending_nor_the_sps_own_reason() {
    let sandbox = Sandbox::new();
    let demanding = Login { request_extra: "<p:NameIDPolicy Format='urn:x'/>", ..GOOD };
    let login = entries(&sandbox, demanding);
    inspect(&sandbox, &[login.clone(), vec![page(HOME, 200, "Hello")]].concat())
        .says("The login ended well")
        .says("One thing is amiss, in message 2:\nwarning[demand-not-met]")
        .says("which says \"Hello\"");
    let apology = format!("{} The signature is bad.", "We are sorry. ".repeat(25));
    let run = inspect(&sandbox, &[login, vec![page(HOME, 500, &apology)]].concat());
    assert!(between(&run.out, "The login failed", "Cause 1").contains("The signature is bad."));
}

#[test]
fn a_page_that_the_user_opens_later_is_not_the_logins() {
    let sandbox = Sandbox::new();
    let mut later = page("https://sp.example.com/gone", 404, "Not found");
    later["startedDateTime"] = json!("2026-01-15T09:01:00Z");
    let all = [entries(&sandbox, GOOD), vec![page(HOME, 200, "Hello"), later]].concat();
    inspect(&sandbox, &all).exits(0).says("which says \"Hello\"");
}

#[test]
fn a_post_that_never_arrived_has_the_browsers_reason_and_no_other() {
    let sandbox = Sandbox::new();
    let mut all = entries(&sandbox, Login { cookie: "a=1", ..GOOD });
    all[2]["response"] = json!({"status": 0, "_error": "net::ERR_CONNECTION_REFUSED"});
    inspect(&sandbox, &all)
        .exits(1)
        .says("message 2:\nerror[request-failed]")
        .says("\"net::ERR_CONNECTION_REFUSED\"")
        .never_says("cookie-lost");
    all[2]["response"] = json!({"status": 0});
    inspect(&sandbox, &all).says("has no reply in the capture").never_says("Nothing is seen");
}

/// Firefox sometimes exports 0 as the status of each request that came before its error page.
#[test]
fn a_reply_that_has_headers_and_no_status_did_come() {
    let sandbox = Sandbox::new();
    let request_failed = |all: &[Value]| -> Vec<bool> {
        let run = sandbox.pipe(&har(all), "inspect --cert idp.crt --format json");
        let has_it = |report: &Value| {
            report["findings"].as_array().unwrap().iter().any(|it| it["code"] == "request-failed")
        };
        run.json_lines().iter().map(has_it).collect()
    };
    let answered =
        json!({"status": 0, "headers": [{"name": "Content-Type", "value": "text/html"}]});
    let mut all = entries(&sandbox, GOOD);
    all[1]["response"] = answered.clone();
    all[2]["response"] = json!({"status": 0, "headers": []});
    assert_eq!(request_failed(&all), [false, true]);
    all[2]["response"] = answered;
    assert_eq!(request_failed(&all), [false, false]);
    inspect(&sandbox, &all).says("The capture cannot tell how the login ended.");
    all[2]["response"]["_error"] = json!("net::ERR_BLOCKED_BY_RESPONSE");
    assert_eq!(request_failed(&all), [false, true]);
}

#[test]
fn a_post_without_its_body_is_taken_to_send_the_form_before_it() {
    let sandbox = Sandbox::new();
    let mut all = entries(&sandbox, GOOD);
    let render = "render portal.ecaSamlPlcy --user user.json --format html --in-response-to _q";
    let form = sandbox.run(&format!("{render} --now {NOW} --relay-state '/a b'")).exits(0).out;
    all[1]["response"]["content"] = json!({"mimeType": "text/html", "text": form});
    inspect(&sandbox, &all[..2]).says("message 2:\nwarning[never-posted]");
    all[2]["request"] = json!({"method": "POST", "url": ACS, "headers": [{"name": "Sec-Fetch-Dest", "value": "document"}]});
    all[2]["response"] = json!({"status": 0});
    inspect(&sandbox, &all).says("message 2:\nwarning[request-failed]").never_says("never-posted");
}

#[test]
fn a_status_is_read_however_it_is_written() {
    let sandbox = Sandbox::new();
    for status in [json!("403"), json!(403.0)] {
        let mut all = entries(&sandbox, GOOD);
        all[2]["response"] = json!({"status": status});
        inspect(&sandbox, &all).exits(1).says("answered with the status 403");
    }
}

#[test]
fn a_capture_without_a_message_has_a_story_only_if_it_ends_at_salesforce() {
    let sandbox = Sandbox::new();
    let url = "https://example.my.salesforce.com/idp/login?app=0sp000000000001";
    inspect(&sandbox, &[page(url, 200, "<h1>Insufficient Privileges</h1>")])
        .exits(1)
        .says("error[no-message]")
        .says("which says \"Insufficient Privileges\"");
    inspect(&sandbox, &[page(HOME, 200, "Hello")]).rejects("not-saml");
}

#[test]
fn the_sps_clock_is_blamed_only_if_it_puts_the_assertion_out_of_its_window() {
    let sandbox = Sandbox::new();
    let at = |clock: &str, status: u16| {
        let mut all = entries(&sandbox, GOOD);
        let date = json!([{"name": "Date", "value": format!("Thu, 15 Jan 2026 {clock} GMT")}]);
        all[2]["response"] = json!({"status": status, "headers": date});
        inspect(&sandbox, &all)
    };
    at("08:58:00", 403).says("message 2:\nwarning[clock-skew]").says("120 s slow");
    at("09:10:00", 403).says("600 s fast");
    at("09:02:00", 403).never_says("clock-skew");
    at("08:58:00", 200).never_says("clock-skew");
}

#[test]
fn safaris_one_entry_for_a_redirect_is_no_post_to_another_url() {
    let sandbox = Sandbox::new();
    let mut all = entries(&sandbox, GOOD);
    all[2]["request"]["method"] = json!("GET");
    all[2]["request"]["url"] = json!(HOME);
    all[2]["response"] = json!({"status": 200});
    inspect(&sandbox, &all)
        .exits(0)
        .says("Nothing is seen to go wrong")
        .says("Safari records only the end of a redirect");
}

#[test]
fn an_export_that_hides_cookies_says_so_and_blames_none() {
    let sandbox = Sandbox::new();
    let refused = Login { status: 403, cookie: "a={hash:1f}", ..GOOD };
    let masked = Login { set_cookie: "state={hash:2e}; Path={hash:3d}", ..refused };
    let [_, traced] = masked.captures(&sandbox);
    sandbox.pipe(&traced, "inspect").says("masked its cookies").never_says("cookie-lost");
    let mut all = entries(&sandbox, refused);
    all[0]["response"]["headers"] = json!([]);
    all[2]["request"]["headers"] = json!([{"name": "Origin", "value": "null"}]);
    inspect(&sandbox, &all).says("the export has no cookies").says("sensitive data");
}

#[test]
fn a_logout_is_held_against_the_login_before_it() {
    let sandbox = Sandbox::new();
    let logs_out = |name_id| {
        let logout = page(&logout_url(SLO, name_id), 200, "");
        let all = [entries(&sandbox, GOOD), vec![logout]].concat();
        sandbox.pipe(&har(&all), "inspect --policy portal.ecaSamlPlcy --user user.json")
    };
    logs_out("someone")
        .exits(1)
        .says("it has the NameID \"someone\", but the login in message 2 had \"ada@example.com\"")
        .never_says("not as in the files");
    logs_out("ada@example.com").never_says("unknown-session");
}

#[test]
fn a_request_to_another_host_than_the_idps_is_named() {
    let sandbox = Sandbox::new();
    let request = har(&entries(&sandbox, GOOD)[..2]);
    let trusting = |domain: &str| {
        sandbox.run(&format!("metadata --my-domain https://{domain} -o {domain}.xml")).exits(0);
        sandbox.pipe(&request, &format!("inspect --idp-metadata {domain}.xml"))
    };
    trusting("new.my.salesforce.com")
        .exits(1)
        .says("but the IdP is at \"https://new.my.salesforce.com\"")
        .never_says("no effect");
    trusting("example.my.salesforce.com").never_says("wrong-endpoint");
}

#[test]
fn a_pasted_url_shows_a_wrong_endpoint_as_a_capture_does() {
    let sandbox = Sandbox::new();
    let redirect = entries(&sandbox, GOOD)[1]["request"]["url"].as_str().unwrap().to_owned();
    let logout = |endpoint: &str| logout_url(endpoint, "ada@example.com");
    for (url, is_wrong) in [
        (redirect.replace(SSO, &SSO.replace("HttpRedirect", "HttpPost")), true),
        (logout("https://example.my.salesforce.com/secur/logout.jsp"), true),
        (redirect, false),
        (logout(SLO), false),
        (logout(&SLO.replace("/idp/", "/sp/")), false),
        (logout(ACS), false),
    ] {
        let run = sandbox.pipe(&url, "inspect");
        assert_eq!(run.out.contains("error[wrong-endpoint]"), is_wrong, "{}", run.out);
        if is_wrong {
            sandbox.pipe(&url, "inspect --policy portal.ecaSamlPlcy").never_says("all the same");
        }
    }
}

#[test]
fn a_valid_value_that_has_broken_sps_gets_a_note() {
    let sandbox = Sandbox::new();
    let good = GOLDEN;
    let with = |key: &str, value: &str| {
        sandbox.policy(&attribute(key, "$User.V__c"));
        sandbox.write("u", json!({"Username": "u", "V__c": value}).to_string());
        sandbox.run("render p.ecaSamlPlcy --user u").out
    };
    for (xml, note) in [
        (with("mail", "ada@example.com.invalid"), "ends in .invalid"),
        (with("groups", "Sales;Admins"), "a list in one value"),
        (with("street", "1 Main St\r\nLeeds"), "carriage return"),
        (good.replace("AuthnInstant=\"2026-01-15", "AuthnInstant=\"2026-01-14"), "24 hours before"),
    ] {
        sandbox.pipe(&xml, "inspect").says("note[awkward-value]").says(note);
    }
    for xml in [good, &with("groups", "CN=Sales,DC=x"), &with("name", "Byron, Ada")] {
        sandbox.pipe(xml, "inspect").never_says("awkward-value");
    }
}

#[test]
fn metadata_without_its_namespace_is_told_that() {
    let sandbox = Sandbox::new();
    sandbox.write("m.xml", "<EntityDescriptor entityID='x'><SPSSODescriptor/></EntityDescriptor>");
    for command in ["inspect m.xml", "check portal.ecaSamlPlcy --sp-metadata m.xml"] {
        sandbox.run(command).says("xmlns=\"urn:oasis:names:tc:SAML:2.0:metadata\"");
    }
}
