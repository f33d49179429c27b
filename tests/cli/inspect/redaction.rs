//! `--redact`: a marker is planted in each place that a name can be, and looked for in every format.

use serde_json::{Value, json};

use crate::support::capture::*;
use crate::support::*;

/// Every spelling of the name has this in it.
const MARKER: &str = "zqx";
const NAMES: [&str; 5] =
    ["zqx", "ann.zqx@corp.test", "Ann ZQX", "Ann\", and zqx \"Smith", "Ann” or zqx, “Smith\""];
const OPTIONS: [&str; 2] = ["", "--policy portal.ecaSamlPlcy --user user.json --cert idp.crt"];

/// Gives whether the marker comes out without `--redact`, which shows that the search can fail.
#[track_caller]
fn assert_masked(sandbox: &Sandbox, input: &str, options: &[&str]) -> bool {
    let shows_marker = |options: &str, format: &str, redact: &str| {
        let page = sandbox.path("page.html");
        let _ = std::fs::remove_file(&page);
        let run = sandbox
            .pipe(input, &format!("inspect {options} --format {format} {redact} --html page.html"));
        let all = run.out + &run.err + &std::fs::read_to_string(page).unwrap_or_default();
        // A random ID is hexadecimal, but a certificate or a digest may have any letters.
        let mut words = all.split(|c: char| !c.is_ascii_alphanumeric() && !"+/".contains(c));
        words.any(|word| word.len() < 28 && word.to_lowercase().contains(MARKER)).then_some(all)
    };
    for options in options {
        for format in ["text", "json", "xml"] {
            assert_eq!(shows_marker(options, format, "--redact"), None, "{format} {options}");
        }
    }
    options
        .iter()
        .any(|it| ["xml", "json"].iter().any(|format| shows_marker(it, format, "").is_some()))
}

#[test]
fn no_name_in_a_message_comes_out() {
    let sandbox = Sandbox::new();
    let good = GOLDEN;
    let status = element(good, "<samlp:Status>", "</samlp:Status>");
    for name in NAMES {
        let (text, encoded) = (escape(name), url_encode(name));
        let failed = format!(
            "<samlp:Status><samlp:StatusCode Value='urn:oasis:names:tc:SAML:2.0:status:Responder'/>\
             <samlp:StatusMessage>No {text}</samlp:StatusMessage>\
             <samlp:StatusDetail><who is='{text}'>{text}</who></samlp:StatusDetail></samlp:Status>"
        );
        for (old, new) in [
            ("ada@example.com</saml:NameID>", format!(" {text} </saml:NameID>")),
            (
                "</saml:AttributeValue>",
                format!("{text}<!--{text}--><b Name='{text}'/></saml:AttributeValue>"),
            ),
            (
                "<saml:NameID ",
                format!("<saml:NameID SPProvidedID='{text}' NameQualifier='{text}' "),
            ),
            (" SessionIndex=\"", format!(" SessionIndex=\"{text}")),
            (
                ACS,
                format!("https://{encoded}@sp.example.com/acs;u={encoded}?u={encoded}#{encoded}"),
            ),
            ("</saml:Audience>", format!("/?u={encoded}</saml:Audience>")),
            (&status, failed),
            ("<saml:Subject>", format!("<saml:Subject>{text}&")),
        ] {
            assert!(good.contains(old), "{old}");
            assert!(assert_masked(&sandbox, &good.replace(old, &new), &OPTIONS), "{new}");
        }
    }
}

#[test]
fn no_name_in_the_user_file_comes_out() {
    let sandbox = Sandbox::new();
    let good = GOLDEN;
    for name in NAMES {
        for is_active in [true, false] {
            let mut user: Value = serde_json::from_str(&sandbox.read("user.json")).unwrap();
            for field in ["Username", "Email", "FirstName", "LastName"] {
                user[field] = json!(name);
            }
            user["IsActive"] = json!(is_active);
            sandbox.write("u", user.to_string());
            let is_shown = assert_masked(&sandbox, good, &["--policy portal.ecaSamlPlcy --user u"]);
            assert!(is_shown || !is_active);
        }
    }
}

#[test]
fn no_name_in_a_capture_comes_out() {
    let sandbox = Sandbox::new();
    let lax = "state=hush; Path=/; SameSite=Lax";
    let login = entries(&sandbox, Login { set_cookie: lax, cookie: "a=1", ..GOOD });
    for name in NAMES {
        let encoded = url_encode(name);
        let own = format!("https://sp.example.com/u/{encoded}/home?who={encoded}#{encoded}");
        let edited = |entry: usize, pointer: &str, value: Value| {
            let mut all = login.clone();
            *all[entry].pointer_mut(pointer).unwrap() = value;
            all
        };
        let sent_on_to = |url: &str, last: Value| {
            let location = json!([{"name": "Location", "value": url}]);
            [edited(2, "/response/headers", location), vec![last]].concat()
        };
        let of_request = login[1]["request"]["url"].as_str().unwrap();
        let mut failed = page(&own, 0, "");
        failed["response"]["_error"] = json!(format!("blocked for {name}"));
        let with_error = format!("https://sp.example.com/?error={encoded}");
        for all in [
            edited(0, "/request/url", json!(own)),
            edited(1, "/request/url", json!(of_request.replace("%2Fa+b", &encoded))),
            edited(2, "/request/url", json!(own)),
            sent_on_to(&own, page(&own, 200, &format!("Hello, {name}"))),
            sent_on_to(&own, page(&own, 403, &format!("{name} has no seat"))),
            sent_on_to(&own, failed),
            sent_on_to(&with_error, page(&with_error, 200, "")),
            [login.clone(), vec![page(&logout_url(SSO, name), 200, name)]].concat(),
            vec![page(&format!("https://example.my.salesforce.com/?un={encoded}"), 200, name)],
        ] {
            assert!(assert_masked(&sandbox, &har(&all), &OPTIONS[1..]), "{}", har(&all));
        }
    }
}

#[test]
fn what_is_about_the_systems_stays() {
    let sandbox = Sandbox::new();
    let elsewhere = Login { posted_to: "https://sp.example.com/?u=zqx", ..GOOD };
    sandbox
        .pipe(&har(&entries(&sandbox, elsewhere)), "inspect --redact")
        .says(&format!("it was sent to https://sp.example.com/, but its Destination is \"{ACS}\""));
}

#[test]
fn an_extensions_attributes_are_masked_whatever_they_are_called() {
    let extension = "<samlp:Extensions><x:User xmlns:x='urn:x' Name='zqx' Value='zqx' ID='zqx'/>\
        </samlp:Extensions><samlp:Status>";
    assert!(assert_masked(&Sandbox::new(), &GOLDEN.replace("<samlp:Status>", extension), &OPTIONS));
}

#[test]
fn a_browsers_reason_and_an_algorithm_are_kept() {
    let sandbox = Sandbox::new();
    let mut entries = entries(&sandbox, GOOD);
    entries[2]["response"] = json!({"status": 0, "_error": "net::ERR_CONNECTION_REFUSED"});
    sandbox.pipe(&har(&entries), "inspect --redact").says("\"net::ERR_CONNECTION_REFUSED\"");
    sandbox.write(
        "other.ecaSamlPlcy",
        policy("").replace(">https://sp.example.com<", ">https://other.test<"),
    );
    let request = entries[1]["request"]["url"].as_str().unwrap();
    sandbox
        .pipe(request, "inspect --redact --policy other.ecaSamlPlcy")
        .says("UnableToResolve: the request's Issuer");
    sandbox.policy("<signingAlgorithmType>SHA1</signingAlgorithmType>");
    sandbox
        .pipe(GOLDEN, "inspect --redact --policy p.ecaSamlPlcy --user user.json")
        .says("gives \"rsa-sha1\"");
}
