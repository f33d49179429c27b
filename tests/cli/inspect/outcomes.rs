//! How a captured login went, and the causes of one that failed.

use serde_json::{Value, json};

use crate::support::capture::*;
use crate::support::*;

const HOME: &str = "https://sp.example.com/home";
const APP_LINK: &str = "https://example.my.salesforce.com/idp/login?app=0sp000000000001";

/// The last outcome, and the codes of the causes in their order.
fn judged(sandbox: &Sandbox, entries: &[Value], options: &str) -> (String, Vec<String>) {
    let run = sandbox.pipe(&har(entries), &format!("inspect --format json {options}"));
    let reports = run.json_lines();
    let outcome = reports.iter().filter_map(|it| it["http"]["outcome"].as_str()).next().unwrap();
    run.exits(i32::from(outcome == "failed"));
    let findings = reports.iter().flat_map(|report| report["findings"].as_array().unwrap());
    let mut causes: Vec<&Value> = findings.filter(|it| it["rank"].is_u64()).collect();
    causes.sort_by_key(|cause| cause["rank"].as_u64());
    (outcome.to_owned(), causes.iter().map(|it| it["code"].as_str().unwrap().to_owned()).collect())
}

fn first_cause(sandbox: &Sandbox, entries: &[Value], options: &str) -> String {
    let (outcome, causes) = judged(sandbox, entries, options);
    assert_eq!(outcome, "failed");
    causes.first().cloned().unwrap_or_default()
}

fn ending_at(sandbox: &Sandbox, status: u16, words: &str) -> Vec<Value> {
    [entries(sandbox, GOOD), vec![page(HOME, status, words)]].concat()
}

fn headers(pairs: &[(&str, &str)]) -> Value {
    pairs.iter().map(|(name, value)| json!({"name": name, "value": value})).collect()
}

fn redirect(from: &str, to: &Value) -> Value {
    let mut entry = page(from, 302, "");
    entry["response"]["headers"] = headers(&[("Location", to["request"]["url"].as_str().unwrap())]);
    entry
}

/// The same request under another ID, sent to this endpoint.
fn other_request(endpoint: &str, id: &str, issuer: &str) -> Value {
    let request = format!(
        "<p:AuthnRequest xmlns:p='urn:oasis:names:tc:SAML:2.0:protocol' ID='{id}' Version='2.0' IssueInstant='{NOW}'>\
         <Issuer xmlns='urn:oasis:names:tc:SAML:2.0:assertion'>{issuer}</Issuer></p:AuthnRequest>"
    );
    page(&format!("{endpoint}?SAMLRequest={}", url_encode(&encode(deflate(&request)))), 200, "")
}

#[test]
fn the_last_page_decides_the_outcome_whatever_its_status() {
    let sandbox = Sandbox::new();
    for (words, outcome) in [
        ("Hello, Ada", "ended_well"),
        ("Error budget: 99%", "unknown"),
        ("Failed login attempts: 0. Log out", "unknown"),
        ("Please sign in", "unknown"),
        ("Sorry, authentication has failed", "failed"),
        ("Something went wrong", "failed"),
    ] {
        assert_eq!(judged(&sandbox, &ending_at(&sandbox, 200, words), "").0, outcome, "{words}");
    }
    for (location, outcome) in [
        ("/login", "failed"),
        ("/auth/failure", "failed"),
        ("/home?error", "failed"),
        ("/login?token=0123456789abcdef0123", "ended_well"),
        ("/home?message=Welcome", "ended_well"),
        ("/error-budgets", "ended_well"),
    ] {
        let last = page(&format!("https://sp.example.com{location}"), 200, "Shop");
        let all = [entries(&sandbox, Login { location, ..GOOD }), vec![last]].concat();
        assert_eq!(judged(&sandbox, &all, "").0, outcome, "{location}");
    }
}

#[test]
fn a_login_that_ends_well_has_no_error_unless_its_signature_is_not_the_trusted_one() {
    let sandbox = Sandbox::new();
    let login = entries(
        &sandbox,
        Login { sso: APP_LINK.split('?').next().unwrap(), relay_state: "", ..GOOD },
    );
    let all = har(&[login, vec![page(HOME, 200, "Hello")]].concat());
    sandbox
        .pipe(&all, "inspect")
        .exits(0)
        .says("warning[wrong-endpoint]")
        .says("warning[relay-state-mismatch]");
    sandbox.pipe(&all, "inspect --cert sp.crt").exits(1).says("error[untrusted-certificate]");
}

#[test]
fn the_words_of_an_error_page_and_the_values_that_it_repeats_point_to_a_cause() {
    let sandbox = Sandbox::new();
    for (words, cause) in [
        ("The signature could not be verified", "sp-has-other-certificate"),
        ("Unbekannt: https://example.my.salesforce.com.", "sp-expects-other-issuer"),
        ("AUDIENCE_MISMATCH", "sp-expects-other-audience"),
        ("Wrong recipient", "sp-mistakes-its-url"),
        ("Kein Zugang für ada@example.com", "no-account-at-sp"),
        ("The claim employeeNumber is needed", "sp-needs-attribute"),
        ("Assertions must be encrypted", "sp-wants-encryption"),
        ("CSRF check failed", "acs-filtered"),
        ("InResponseTo is unknown", "sp-lost-request"),
        ("See https://sp.example.com/help", ""),
    ] {
        assert_eq!(first_cause(&sandbox, &ending_at(&sandbox, 403, words), ""), cause, "{words}");
    }
    let refused = har(&ending_at(&sandbox, 403, "Bad issuer, audience, recipient or signature"));
    sandbox
        .pipe(&refused, "inspect")
        .says("likely cause: ")
        .says("to confirm it")
        .says("Cause 3")
        .never_says("Cause 4");
    let silent = har(&ending_at(&sandbox, 403, "No"));
    sandbox.pipe(&silent, "inspect").says("note[no-cause-found]").never_says("Cause 1");
}

#[test]
fn what_is_unusual_in_a_valid_response_is_a_possible_cause() {
    let sandbox = Sandbox::new();
    sandbox.write("zoe.json", sandbox.read("user.json").replace("Ada", "Zoë"));
    let refused = |options: &str, status: u16| {
        let form = sandbox
            .run(&format!("render portal.ecaSamlPlcy --format form --now {NOW} {options}"))
            .exits(0)
            .out;
        let mut post = page(ACS, status, "No");
        post["request"] = json!({"method": "POST", "url": ACS, "postData": {"text": form}});
        first_cause(&sandbox, &[post], "")
    };
    assert_eq!(refused("--user user.json", 403), "idp-initiated");
    for (options, status, cause) in [
        ("--user zoe.json", 403, "non-ascii"),
        ("--user user.json --encryption-cert sp.crt", 403, "sp-cannot-decrypt"),
        ("--user user.json --change other-signing-algorithm", 403, "sha1"),
        ("--user user.json", 413, "too-large-for-sp"),
        ("--user user.json", 404, "no-acs-there"),
    ] {
        assert_eq!(refused(&format!("{options} --in-response-to _q"), status), cause, "{options}");
    }
}

#[test]
fn a_loop_is_a_failure_and_a_cookie_that_is_too_large_is_its_cause() {
    let sandbox = Sandbox::new();
    let mut all = entries(&sandbox, GOOD);
    let cookie = format!("token={}; Path=/", "x".repeat(5000));
    all[2]["response"]["headers"] = headers(&[("Location", "/home"), ("Set-Cookie", &cookie)]);
    let again = other_request(SSO, "_again", "https://sp.example.com");
    let mut home = redirect(HOME, &again);
    home["request"]["headers"] = headers(&[("Cookie", "state=hush")]);
    all.extend([home, again]);
    assert_eq!(first_cause(&sandbox, &all, ""), "cookie-lost");
    sandbox
        .pipe(&har(&all), "inspect")
        .says("error[login-loop]")
        .says("over 4,096 bytes")
        .never_says("SameSite");
}

#[test]
fn a_request_that_an_icon_set_off_is_kept_apart_from_the_login() {
    let sandbox = Sandbox::new();
    let with_icon = |status| {
        let mut all = ending_at(&sandbox, status, "Shop");
        let request = other_request(SSO, "_icon", "https://sp.example.com");
        let mut icon = [redirect("https://sp.example.com/favicon.ico", &request), request];
        for entry in &mut icon {
            entry["request"]["headers"] = headers(&[("Sec-Fetch-Dest", "image")]);
        }
        all.splice(2..2, icon);
        all
    };
    assert_eq!(first_cause(&sandbox, &with_icon(403), ""), "second-request");
    sandbox.pipe(&har(&with_icon(403)), "inspect").says("favicon.ico started a second login");
    sandbox.pipe(&har(&with_icon(200)), "inspect").says("ended well").never_says("unanswered");
}

#[test]
fn a_response_that_the_sp_posts_on_to_itself_is_no_second_answer() {
    let sandbox = Sandbox::new();
    let mut all = entries(&sandbox, Login { status: 403, ..GOOD });
    all.push(all[2].clone());
    all[2]["response"] = json!({"status": 200});
    assert_eq!(first_cause(&sandbox, &all, ""), "answered-twice");

    all[3]["request"]["headers"] =
        headers(&[("Origin", "https://sp.example.com"), ("Cookie", "state=hush")]);
    assert_eq!(first_cause(&sandbox, &all, ""), "");
}

#[test]
fn a_redirect_that_form_action_forbids_is_a_failure() {
    let sandbox = Sandbox::new();
    let under = |policy: &str| {
        let mut form = page("https://sp.example.com/login", 200, "Company login");
        form["response"]["headers"] = headers(&[("Content-Security-Policy", policy)]);
        let mut post = redirect("https://sp.example.com/go", &entries(&sandbox, GOOD)[1]);
        post["request"]["method"] = json!("POST");
        judged(&sandbox, &[form, post], "")
    };
    assert_eq!(under("form-action 'self'"), ("failed".to_owned(), vec!["form-blocked".to_owned()]));
    assert_eq!(under("form-action 'self' https://*.my.salesforce.com").0, "unknown");
}

#[test]
fn the_orgs_own_login_at_another_idp_is_not_held_against_the_app() {
    let sandbox = Sandbox::new();
    let org = "https://example.my.salesforce.com/?so=00D000000000001";
    sandbox.write(
        "up.ecaSamlPlcy",
        policy("").replace("example.my.salesforce.com", "idp.example.org"),
    );
    let render =
        format!("render up.ecaSamlPlcy --user user.json --format form --now {NOW} --key-name up");
    let form = sandbox.run(&format!("{render} --in-response-to _up --acs-url {org}")).exits(0).out;
    let mut answer = page(org, 200, "");
    answer["request"] = json!({"method": "POST", "url": org, "postData": {"text": form}});
    let request =
        other_request("https://idp.example.org/sso", "_up", "https://example.my.salesforce.com");
    let mut all = ending_at(&sandbox, 200, "Hello");
    all.splice(2..2, [request, answer]);
    let run =
        sandbox.pipe(&har(&all), "inspect --policy portal.ecaSamlPlcy --cert idp.crt").exits(0);
    assert_eq!(
        run.says("ended well").never_says("mismatch").out.matches("[upstream-login]").count(),
        2
    );
}

#[test]
fn a_login_that_stops_at_salesforce_gets_the_access_decision() {
    let sandbox = Sandbox::new();
    let stop = [page(APP_LINK, 200, "Insufficient Privileges")];
    let files = "--policy portal.ecaSamlPlcy --user users.csv --select";
    assert_eq!(first_cause(&sandbox, &stop, ""), "may-lack-access");
    assert_eq!(
        first_cause(&sandbox, &stop, &format!("{files} guest@example.com")),
        "refusal-explained"
    );
    assert_eq!(first_cause(&sandbox, &stop, &format!("{files} ada@example.com")), "");
    let partner = json!({"Username": "p@example.com", "UserType": "PowerPartner", "Profile": {"Name": "Standard User"}});
    sandbox.write("partner.json", partner.to_string());
    assert_eq!(
        first_cause(&sandbox, &stop, "--policy portal.ecaSamlPlcy --user partner.json"),
        "other-site"
    );
    sandbox
        .pipe(&har(&stop), &format!("inspect {files} guest@example.com"))
        .never_says("no effect");
}

#[test]
fn a_failed_logout_is_held_against_the_format_of_the_logins_name_id() {
    let sandbox = Sandbox::new();
    let slo = "https://example.my.salesforce.com/services/auth/idp/saml2/logout";
    let mut logout = page(&logout_url(slo, "ada@example.com"), 500, "No");
    logout["startedDateTime"] = json!("2026-01-15T09:01:00Z");
    let all = har(&[ending_at(&sandbox, 200, "Hello"), vec![logout]].concat());
    let run = sandbox.pipe(&all, "inspect").exits(1).says("The logout failed");
    assert!(between(&run.out, "Cause 1", "help").contains("Format"), "{}", run.out);
}

#[test]
fn a_logout_may_name_the_logins_session_after_another() {
    let sandbox = Sandbox::new();
    let login = ending_at(&sandbox, 200, "Hello");
    let reports = sandbox.pipe(&har(&login), "inspect --format json").json_lines();
    let logs_out = |second: &str| {
        let indexes = format!("_other</SessionIndex><SessionIndex>{second}");
        let request = url_encode(&encode(deflate(&logout_request("ada@example.com", &indexes))));
        let slo = "https://example.my.salesforce.com/services/auth/idp/saml2/logout";
        let logout = page(&format!("{slo}?SAMLRequest={request}"), 200, "");
        sandbox.pipe(&har(&[login.clone(), vec![logout]].concat()), "inspect")
    };
    logs_out(reports[1]["session_index"].as_str().unwrap()).never_says("unknown-session");
    logs_out("_third").says("unknown-session");
}

#[test]
fn webkits_and_saml_tracers_ways_of_writing_are_read() {
    let sandbox = Sandbox::new();
    let set_cookie = "a=1; Expires=Fri, 15 Jan 2027 09:00:00 GMT, state=1; SameSite=Lax";
    let joined = entries(&sandbox, Login { set_cookie, cookie: "a=1", status: 403, ..GOOD });
    sandbox.pipe(&har(&joined), "inspect").says("come back to the ACS: state (by");

    let removed = Login { set_cookie: "flash={obf:0}; Max-Age={obf:1}", ..GOOD };
    sandbox.pipe(&removed.captures(&sandbox)[1], "inspect").never_says("cookie-lost");

    let mut all = ending_at(&sandbox, 200, "Hello");
    all[3]["request"]["postData"] = all[2]["request"]["postData"].take();
    sandbox.pipe(&har(&all), "inspect").says(&format!("POST {ACS}  302")).says("ended well");
}

#[test]
fn several_files_get_a_line_each_and_their_causes_are_counted() {
    let sandbox = Sandbox::new();
    for (name, status, words) in [
        ("a", 200, "Hello"),
        ("b", 403, "Bad audience"),
        ("c", 403, "Bad audience"),
        ("d", 403, "No"),
    ] {
        sandbox.write(&format!("tickets/{name}.har"), har(&ending_at(&sandbox, status, words)));
    }
    sandbox
        .run("inspect tickets")
        .exits(1)
        .says("a.har: The login ended well")
        .says("    2  sp-expects-other-audience\n    1  no-cause-found");
    let lines = sandbox.run("inspect tickets/a.har user.json --format json").exits(2).json_lines();
    assert_eq!(
        [&lines[0]["file"], &lines[2]["kind"]],
        [&json!("tickets/a.har"), &json!("Unreadable")]
    );
    sandbox.run("inspect tickets --html page.html").rejects("several inputs");
}
