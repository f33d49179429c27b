//! `inspect` on a browser's capture as one story, and on messages inside logs.

use serde_json::json;

use crate::support::capture::*;
use crate::support::*;

#[test]
fn a_good_login_has_a_timeline_and_no_fault() {
    let sandbox = Sandbox::new();
    let [har, traced] = GOOD.captures(&sandbox);
    let timeline = format!(
        "Timeline\n   1  09:00:00  AuthnRequest    GET  {SSO}  200\n   2  09:00:00  Response        POST {ACS}  302\n\nThe capture cannot tell how the login ended. Nothing is seen"
    );
    assert!(sandbox.pipe(&har, "inspect --cert idp.crt").exits(0).out.starts_with(&timeline));
    let reports = sandbox
        .pipe(&traced, &format!("inspect --cert idp.crt --format json --now {NOW}"))
        .exits(0)
        .json_lines();
    assert_eq!((&reports[1]["findings"], &reports[1]["http"]["status"]), (&json!([]), &json!(302)));
}

#[test]
fn a_capture_that_is_copied_out_of_a_ticket_is_read_whole() {
    let sandbox = Sandbox::new();
    let login = Login { relay_state: "", ..GOOD };
    for capture in login.captures(&sandbox) {
        for copied in [
            format!("```json\n{capture}\n```\nCan you have a look?"),
            format!("// saved from {{the browser}}\n{capture}"),
            format!("Here it is:\n```json\n{capture}\n```\nThanks"),
            format!("capture = {capture}"),
            format!("{}{capture}", "> The SAMLResponse is refused.\n".repeat(500)),
        ] {
            sandbox.pipe(&copied, "inspect").exits(1).says("error[relay-state-mismatch]");
        }
    }
}

#[test]
fn no_part_of_a_capture_passes_for_the_whole() {
    let sandbox = Sandbox::new();
    let form = sandbox.run("render portal.ecaSamlPlcy --user user.json --format form").out;
    let [har, traced] = GOOD.captures(&sandbox);
    let long_title = format!(r#"{{"pages": [{{"title": "{}"}}], "entries""#, "x".repeat(5000));
    for capture in [har.replace(r#"{"entries""#, &long_title), har, traced] {
        sandbox.pipe(&capture[..capture.len() - 20], "inspect").rejects("cut off");
        for mixed in [format!("{form}\n{capture}"), format!("```\n{capture}\n```\n{form}")] {
            sandbox.pipe(&mixed, "inspect").rejects("give one at a time");
        }
    }
}

/// The first cause, or the symptom of a failure that has none.
fn leading_finding(report: &str) -> &str {
    let headings = ["Cause 1, in message ", "went wrong, in message ", "failed at message "];
    let heading = headings.into_iter().find(|heading| report.contains(heading)).expect(report);
    between(report, heading, "\n\n")
}

#[test]
fn the_first_thing_that_went_wrong_leads() {
    let sandbox = Sandbox::new();
    let password = "<p:RequestedAuthnContext><AuthnContextClassRef>urn:x:Password</AuthnContextClassRef></p:RequestedAuthnContext>";
    let refused = Login { status: 403, ..GOOD };
    for (login, first) in [
        (
            Login { relay_state: "", ..refused },
            "2:\nerror[relay-state-mismatch]: the RelayState \"/a b\" did not come back",
        ),
        (Login { relay_state: "/a+b", ..GOOD }, "came back changed, as \"/a+b\""),
        (
            Login { answers: "_other", ..refused },
            "it answers \"_other\", but the request before it is \"_q\"",
        ),
        (
            Login { posted_to: "http://sp.example.com/saml/acs", set_cookie: "", ..GOOD },
            "(they differ only in scheme)",
        ),
        (
            Login { sso: "https://example.my.salesforce.com/idp/endpoint/HttpPost", ..refused },
            "1:\nerror[wrong-endpoint]",
        ),
        (
            Login { request_extra: password, ..refused },
            "asks for the authentication context Password, but the response has unspecified",
        ),
        (
            Login { request_extra: "<p:NameIDPolicy Format='urn:x'/>", ..refused },
            "asks for the NameID format \"urn:x\"",
        ),
        (
            Login { set_cookie: "state=hush; Path=/; SameSite=Lax", cookie: "a=1", ..refused },
            "ACS: state (by Chrome's rules it is withheld",
        ),
        (
            Login { set_cookie: "state=hush; Path=/other", cookie: "a=1", ..refused },
            "the ACS answered with the status 403",
        ),
        (
            Login { location: "/login?error=bad+audience", ..GOOD },
            "warning[sp-expects-other-audience]",
        ),
    ] {
        for capture in login.captures(&sandbox) {
            let run = sandbox.pipe(&capture, "inspect --cert idp.crt").never_says("hush");
            assert!(leading_finding(&run.out).contains(first), "{first}\n{}", run.out);
        }
    }
}

#[test]
fn a_message_is_found_inside_a_log_or_a_dump() {
    let sandbox = Sandbox::new();
    let xml = GOLDEN;
    let base64 = encode(xml);
    let (head, tail) = base64.split_at(76);
    let with_relay_state = [
        format!(
            "I, [2026-01-15] INFO -- : Parameters: {{\"SAMLResponse\"=>\"{head}\\r\\n{tail}\", \"RelayState\"=>\"/r\"}}"
        ),
        format!(
            "Started POST\n  Parameters: {{\"RelayState\" => \"/r\", \"SAMLResponse\" => \"{base64}\"}}\nCompleted 302"
        ),
        format!("<QueryDict: {{'SAMLResponse': ['{base64}'], 'RelayState': ['/r']}}>"),
        format!(
            "[15/Jan/2026 09:00] body=SAMLResponse={}&RelayState=%2Fr status=403 took=3ms",
            url_encode(&base64)
        ),
        json!({"level": "info", "params": {"SAMLResponse": base64, "RelayState": "/r"}})
            .to_string()
            .replace("+", "\\u002b"),
        format!("SAMLResponse\n{base64}\nRelayState\n/r\n"),
        format!("SAMLResponse\t{base64}\nRelayState\t/r"),
        format!("RelayState: /r\nSAMLResponse: {base64}"),
    ];
    let without = [
        format!("2026-01-15 DEBUG got {xml} from 127.0.0.1"),
        json!({"msg": format!("got {xml}")}).to_string(),
        format!("2026-01-15 DEBUG response: {base64} (9 ms)"),
        json!({"entries": 2, "requests": 1, "params": {"SAMLResponse": base64}}).to_string(),
        format!(r#"INFO {{"log": {{"level": "info"}}, "msg": "SAMLResponse: {base64}"}}"#),
        format!("INFO batch {{\"requests\": [{{\"id\": 1}}]}}\nDEBUG SAMLResponse: {base64}"),
    ];
    let cases = with_relay_state
        .iter()
        .map(|log| (log, json!("/r")))
        .chain(without.iter().map(|log| (log, json!(null))));
    for (log, relay_state) in cases {
        let report = sandbox.pipe(log, "inspect --format json --cert idp.crt").exits(0).json();
        assert_eq!(
            (&report["signed"], &report["relay_state"]),
            (&json!(true), &relay_state),
            "{log:.80}"
        );
    }
    let other = sandbox.run("render portal.ecaSamlPlcy --user user.json --format form").out;
    let log = format!("{}\nPOST {other} 200", with_relay_state[0]);
    assert_eq!(sandbox.pipe(&log, "inspect --format json").json_lines().len(), 2);
    sandbox
        .pipe(&format!("Parameters: {{\"SAMLResponse\"=>\"{}...\"}}", &base64[..999]), "inspect")
        .rejects("cut off");
}

#[test]
fn an_error_reply_to_a_response_that_was_out_of_date_says_so() {
    let sandbox = Sandbox::new();
    let an_hour_late = |login: Login| {
        let [har, _] = login.captures(&sandbox);
        sandbox.pipe(&har.replace("T09:00:00", "T10:00:00"), "inspect --cert idp.crt")
    };
    an_hour_late(Login { status: 403, ..GOOD })
        .says("message 2:\nwarning[expired]: likely cause: by the browser's clock");
    an_hour_late(GOOD).never_says("browser's clock");
}
