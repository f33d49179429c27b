//! `inspect`: what it takes, what it trusts, and the causes it names.

use serde_json::json;

use crate::support::*;

const TRUSTING: &str = "inspect --format json --cert idp.crt";
const RENDER: &str = "render portal.ecaSamlPlcy --user user.json";

fn errors(xml: &str, extra: &str) -> Vec<String> {
    Sandbox::new().pipe(xml, &format!("{TRUSTING} {extra}")).exits(1).codes("error")
}

#[test]
fn the_wrapping_needs_no_flag() {
    let sandbox = Sandbox::new();
    let base64 = encode(GOLDEN);
    let wrapped: Vec<&str> =
        base64.as_bytes().chunks(76).map(|line| str::from_utf8(line).unwrap()).collect();
    let form = format!("RelayState=r&SAMLResponse={}", url_encode(&base64));
    let inputs = [
        format!("\n  {GOLDEN}\n"),
        base64.trim_end_matches('=').to_owned(),
        wrapped.join("\r\n  "),
        wrapped.join(" "),
        wrapped.join("\n").replace('+', " "),
        base64.replace('+', " "),
        url_encode(&base64),
        url_encode(GOLDEN),
        format!("\"{base64}\""),
        format!("SAMLResponse: {base64}\nRelayState: r"),
        format!("SAMLResponse={base64}"),
        format!("```xml\n{GOLDEN}\n```\n"),
        format!("curl 'https://sp.test/acs?a=1' \\\n  --data-raw '{form}' --compressed"),
        format!("https://sp.test/slo?SAMLResponse={}#top", url_encode(&encode(deflate(GOLDEN)))),
        format!(
            "<!DOCTYPE html><HTML><form action=x><input value='{}' name=SAMLResponse>",
            base64.replace('+', "&#x2b;")
        ),
        json!({"saml_response": base64}).to_string(),
        form,
    ];
    for input in &inputs {
        let report = sandbox.pipe(input, TRUSTING).exits(0).json();
        assert_eq!(
            (&report["name_id"], &report["signed"]),
            (&json!("ada@example.com"), &json!(true)),
            "{input}"
        );
    }
    sandbox.write("m", utf16(GOLDEN)).run("inspect m").exits(0).says("Ada Lovelace");
    sandbox.run(&format!("inspect {base64}")).exits(0).says("Ada Lovelace");
    sandbox.run("inspect missing.xml").rejects("no such file");
    sandbox.pipe("hello, world", "inspect").rejects("no SAML message");
    sandbox.run("inspect portal.ecaSamlPlcy").rejects("samlsim check");
}

#[test]
fn line_ends_are_normalised_as_xml_requires() {
    let user = r#"{"Username": "a&\nb", "Id": "005000000000001", "Email": "e"}"#;
    let sandbox = Sandbox::new();
    let xml = sandbox.policy("").write("u", user).run("render p.ecaSamlPlcy --user u").out;
    for line_end in ["\r\n", "\r"] {
        assert_eq!(
            sandbox.pipe(&xml.replace('\n', line_end), TRUSTING).exits(0).json()["name_id"],
            "a&\nb"
        );
    }
}

#[test]
fn a_capture_gives_every_message_in_order_and_survives_a_broken_one() {
    let redirect = authn_request("https://idp.test/sso", "https://sp.example.com")
        .redirect("r")
        .unwrap()
        .unwrap()
        .to_string();
    let page = format!("<html><form><input name=SAMLResponse value=\"{}\">", encode(GOLDEN));
    let har = json!({"log": {"entries": [
        {"request": {"url": "https://sp.test/"}, "response": {"content": {"text": "<html>SAMLRequest"}}},
        {"request": {"url": redirect}, "response": {"content": {"text": page}}},
        {"request": {"url": "https://sp.test/acs", "postData": {"params": [{"name": "SAMLResponse", "value": url_encode(&encode(GOLDEN))}]}}},
        {"request": {"url": "https://sp.test/acs", "postData": {"text": format!("SAMLResponse={}", &encode(GOLDEN)[..999])}}},
    ]}});
    let tracer = json!({"requests": [
        {"url": redirect},
        {"url": "https://sp.test/acs", "post": [["SAMLResponse", "{hash:1}"]], "saml": GOLDEN},
        {"url": "https://sp.test/acs", "post": [["SAMLResponse", &encode(GOLDEN)[..999]]]},
    ]});
    for capture in [har, tracer] {
        let reports = Sandbox::new().pipe(&capture.to_string(), TRUSTING).exits(1).json_lines();
        assert_eq!(
            reports.iter().map(|report| &report["kind"]).collect::<Vec<_>>(),
            ["AuthnRequest", "Response", "Unreadable"]
        );
        assert_eq!(
            (&reports[1]["signed"], &reports[2]["findings"][0]["code"]),
            (&json!(true), &json!("cut-off"))
        );
    }
}

#[test]
fn a_lone_assertion_logout_messages_and_metadata_are_read() {
    let sandbox = Sandbox::new();
    let assertion = format!(
        "<saml:Assertion{}</saml:Assertion>",
        between(GOLDEN, "<saml:Assertion", "</saml:Assertion>")
    );
    sandbox
        .pipe(&assertion, "inspect --cert idp.crt --policy portal.ecaSamlPlcy --user user.json")
        .exits(0)
        .says("note[matches]");
    let logout = sandbox.run("logout portal.ecaSamlPlcy --user user.json").out;
    sandbox
        .pipe(&logout, "inspect --cert idp.crt")
        .exits(0)
        .says("LogoutRequest: rsa-sha256, in the query, signature ok, trusted");
    assert_eq!(
        sandbox.pipe(&logout, "inspect --format json").says("unverified").json()["signatures"][0]["valid"],
        json!(null)
    );
    sandbox
        .pipe(&sandbox.run("metadata").out, "inspect")
        .exits(0)
        .says("/idp/endpoint/HttpPost (HTTP-POST)")
        .says("CN=samlsim sample idp");
}

#[test]
fn without_a_trusted_certificate_it_says_that_nothing_is_proven() {
    let sandbox = Sandbox::new();
    let run = sandbox.pipe(GOLDEN, "inspect --format json").exits(0).says("proves no origin");
    assert_eq!(
        (&run.json()["signatures"][0]["valid"], &run.json()["signatures"][0]["trusted"]),
        (&json!(true), &json!(false))
    );
    sandbox
        .write("idp.xml", sandbox.run("metadata").out)
        .pipe(GOLDEN, "inspect --idp-metadata idp.xml")
        .exits(0)
        .never_says("not trusted");
    let run = sandbox
        .pipe(GOLDEN, "inspect --format json --cert other.crt")
        .exits(1)
        .says("sample idp")
        .says("sample other");
    assert_eq!(
        (run.codes("error"), &run.json()["signed"]),
        (vec!["untrusted-certificate".to_owned()], &json!(false))
    );
}

#[test]
fn digest_and_signature_are_told_apart() {
    let sandbox = Sandbox::new();
    let verdicts = |xml: &str| {
        let report = sandbox.pipe(xml, TRUSTING).exits(1).json();
        [0, 1].map(|at| {
            ["digest_valid", "signature_valid"]
                .map(|key| report["signatures"][at][key].as_bool().unwrap())
        })
    };
    assert_eq!(verdicts(&GOLDEN.replace("Lovelace", "Byron")), [[false, true], [false, true]]);
    assert_eq!(
        verdicts(&sandbox.run(&format!("{RENDER} --change bad-assertion-signature")).out),
        [[true, true], [true, false]]
    );
}

#[test]
fn pretty_printing_is_named_whether_or_not_it_touched_the_signatures() {
    let pretty = Sandbox::new().run(&format!("{RENDER} --format pretty")).out;
    for xml in [pretty, GOLDEN.replace("><saml", ">\n  <saml")] {
        assert_eq!(errors(&xml, ""), ["pretty-printed", "pretty-printed"]);
    }
}

#[test]
fn signature_wrapping_never_shows_a_forged_value_as_signed() {
    let sandbox = Sandbox::new();
    let good = format!(
        "<saml:Assertion{}</saml:Assertion>",
        between(GOLDEN, "<saml:Assertion", "</saml:Assertion>")
    );
    let signature_of = |xml| {
        format!(
            "<ds:Signature {}</ds:Signature>",
            between(xml, "<ds:Signature ", "</ds:Signature>")
        )
    };
    let inner = signature_of(&good);
    let outer = signature_of(GOLDEN);
    let id = between(&good, " ID=\"", "\"");
    let same_id = good.replace(&inner, "").replace("ada@", "eve@");
    let forged = same_id.replace(id, "_forged");
    let unsigned_response = |body: String| GOLDEN.replace(&outer, "").replace(&good, &body);
    for (xml, expected) in [
        (unsigned_response(format!("{forged}{good}")), Some("unsigned")),
        (unsigned_response(format!("{same_id}{good}")), Some("duplicate-id")),
        (
            unsigned_response(format!("<samlp:Extensions>{good}</samlp:Extensions>{forged}")),
            Some("unsigned"),
        ),
        (
            unsigned_response(forged.replace("<saml:Subject>", &format!("{inner}<saml:Subject>"))),
            Some("bad-signature-form"),
        ),
        (
            GOLDEN.replace(
                &outer,
                &outer.replace(
                    "</ds:Signature>",
                    &format!("<ds:Object>{forged}</ds:Object></ds:Signature>"),
                ),
            ),
            None,
        ),
        (GOLDEN.replacen("URI=\"#", "URI=\"http://127.0.0.1:9/#", 1), Some("bad-signature-form")),
        (
            GOLDEN.replacen("</ds:SignedInfo>", "<ds:Reference URI=\"\"/></ds:SignedInfo>", 1),
            Some("bad-signature-form"),
        ),
    ] {
        let run = sandbox.pipe(&xml, TRUSTING);
        assert_eq!(run.codes("error").first().map(String::as_str), expected, "{xml}");
        assert!(
            run.json()["name_id"] == "ada@example.com" || run.json()["signed"] == false,
            "{xml}"
        );
    }
    let split = sandbox
        .pipe(&GOLDEN.replace("ada@example.com<", "ada@example<!---->.com<"), TRUSTING)
        .says("comment-in-value");
    assert_eq!(split.json()["name_id"], "ada@example.com");
}

#[test]
fn every_encrypted_layout_opens_with_the_right_key_only() {
    let sandbox = Sandbox::new();
    for change in
        ["replay", "sibling-encrypted-key", "rsa-1_5", "aes-gcm", "namespaces-on-assertion"]
    {
        let xml = sandbox.run(&format!("{RENDER} --encryption-cert sp.crt --change {change}")).out;
        sandbox
            .pipe(&xml, "inspect --sp-key sp.key --format xml")
            .exits(0)
            .says("\n  <saml:Assertion")
            .says("Ada Lovelace");
        sandbox
            .pipe(&xml, "inspect")
            .exits(0)
            .says("encrypted for the certificate \"CN=samlsim sample sp")
            .says("/saml/acs")
            .never_says("Lovelace");
        assert_eq!(errors(&xml, "--sp-key other.key"), ["wrong-key"]);
    }
}

#[test]
fn expiry_is_a_note_unless_a_time_is_given() {
    let sandbox = Sandbox::new();
    assert_eq!(sandbox.pipe(GOLDEN, TRUSTING).exits(0).codes("note"), ["expired"]);
    for time in ["08:59:30", "09:04:59"] {
        sandbox
            .pipe(GOLDEN, &format!("inspect --cert idp.crt --now 2026-01-15T{time}Z"))
            .exits(0)
            .says("Nothing is wrong");
    }
    assert_eq!(errors(GOLDEN, "--now 2026-01-15T09:05:00Z"), ["expired"]);
    assert_eq!(errors(GOLDEN, "--now 2026-01-15T08:59:29Z"), ["not-yet-valid"]);
}

#[test]
fn a_wrong_address_or_status_is_named_with_both_values() {
    let sandbox = Sandbox::new();
    for name in ["audience", "recipient", "destination", "issuer"] {
        let xml = sandbox.run(&format!("{RENDER} --change wrong-{name}")).out;
        let run = sandbox.pipe(&xml, &format!("{TRUSTING} --policy portal.ecaSamlPlcy")).exits(1);
        assert_eq!(run.codes("error"), [format!("{name}-mismatch")]);
        run.says(".invalid").says("but the policy's");
    }
    let refusal = sandbox.run(&format!("{RENDER} --change authn-failed")).out;
    sandbox.pipe(&refusal, "inspect").exits(1).says("Identity Provider Event Log");
}

#[test]
fn a_capture_is_compared_by_value_and_then_by_layout() {
    let sandbox = Sandbox::new();
    let compare = "inspect --sp-key sp.key --policy portal.ecaSamlPlcy --user users.csv --select";
    sandbox.pipe(GOLDEN, &format!("{compare} ada@example.com")).exits(0).says("note[matches]");
    let encrypted = sandbox.run(&format!("{RENDER} --encryption-cert sp.crt")).out;
    sandbox
        .pipe(&encrypted, &format!("{compare} ada@example.com --encryption-cert sp.crt"))
        .exits(0)
        .says("note[matches]");
    sandbox
        .pipe(GOLDEN, &format!("{compare} zoe@example.com"))
        .exits(1)
        .never_says("layout-differs")
        .says("the attribute \"language\" is \"en\", but samlsim would send \"fr\"");
    sandbox
        .pipe(GOLDEN, &format!("{compare} guest@example.com"))
        .exits(1)
        .says("samlsim refuses this user: NoAccess");
    let other_digest = sandbox.run(&format!("{RENDER} --change sha1-digest")).out;
    sandbox
        .pipe(&other_digest, &format!("{compare} ada@example.com"))
        .exits(0)
        .never_says("note[matches]")
    .says(
        "warning[layout-differs]: Response/Assertion/Signature/SignedInfo/Reference/DigestMethod",
    );
}

#[test]
fn redaction_hides_the_person_in_every_format_and_in_findings() {
    let session = between(GOLDEN, "SessionIndex=\"", "\"");
    for format in ["text", "json", "xml"] {
        let arguments = format!(
            "inspect --redact --format {format} --policy portal.ecaSamlPlcy --user users.csv --select zoe@example.com"
        );
        let run = Sandbox::new()
            .pipe(GOLDEN, &arguments)
            .exits(1)
            .says("displayName")
            .says("https://sp.example.com");
        ["ada@", "zoe@", "Lovelace", "Zoë", "005000", session]
            .into_iter()
            .fold(run, Run::never_says);
    }
}

#[test]
fn a_message_cannot_steer_the_terminal() {
    let input = format!(
        "RelayState=%1B%5B2J&SAMLResponse={}",
        url_encode(&encode(GOLDEN.replace("Lovelace", "\u{9b}2J&#13;\u{202e}")))
    );
    let run =
        Sandbox::new().pipe(&input, "inspect").says("Ada \\u{9b}2J\\r\\u{202e}").says("\\u{1b}[2J");
    assert!(!run.out.contains(|c: char| c.is_control() && c != '\n'));
}

#[test]
fn a_window_may_be_a_second_off_and_no_more() {
    let sandbox = Sandbox::new();
    let files = "portal.ecaSamlPlcy --user user.json";
    let xml = sandbox.run(&format!("render {files} --now {NOW} --change unsigned")).out;
    let with_end =
        |end| sandbox.pipe(&xml.replace("09:05:00.000", end), &format!("inspect --policy {files}"));
    with_end("09:05:00.013").never_says("from IssueInstant");
    with_end("09:05:01.002").says("NotOnOrAfter is 301.002 s from IssueInstant");
}
