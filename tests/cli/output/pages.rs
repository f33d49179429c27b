//! What `--html` writes. `tests/interop/test_reports.py` looks at it in a browser.

use crate::support::capture::{self, GOOD, Login};
use crate::support::sealing::org_certificate;
use crate::support::*;

fn page_of(sandbox: &Sandbox, input: &str, arguments: &str) -> String {
    let usual = sandbox.pipe(input, arguments);
    let with_page = sandbox.pipe(input, &format!("{arguments} --html page.html"));
    assert_eq!((usual.code, usual.out), (with_page.code, with_page.out));
    sandbox.read("page.html")
}

/// The first word of each part of the message, after whether it is signed.
fn coverage(xml: &str) -> String {
    let page = page_of(&Sandbox::new(), xml, &format!("inspect --now {NOW}"));
    let parts = page.split("<div class=\"cover ").skip(1).map(|part| {
        let name = between(part, "<pre>&#60;", "</pre>").split([' ', '&']).next().unwrap();
        format!("{}:{}", part.split('"').next().unwrap(), name.rsplit(':').next().unwrap())
    });
    parts.collect::<Vec<_>>().join(" ")
}

#[test]
fn a_message_shows_which_parts_a_signature_covers() {
    assert_eq!(coverage(GOLDEN), "signed:Response signed:Issuer signed:Status signed:Assertion");
    let inner_only = GOLDEN.replacen(&element(GOLDEN, "<ds:Signature ", "</ds:Signature>"), "", 1);
    assert_eq!(
        coverage(&inner_only),
        "unsigned:Response unsigned:Issuer unsigned:Status signed:Assertion"
    );
    assert!(!coverage(&GOLDEN.replace("ada@", "eve@")).contains(" signed"));
    let render = format!(
        "render portal.ecaSamlPlcy --user user.json --now {NOW} --change unsigned-assertion-added"
    );
    let both = coverage(&Sandbox::new().run(&render).out);
    assert!(both.contains(" signed:Assertion") && both.contains("unsigned:Assertion"), "{both}");
}

#[test]
fn no_message_can_be_taken_from_a_page_and_used() {
    let signature = between(GOLDEN, "<ds:SignatureValue>\n", "\n");
    assert!(!page_of(&Sandbox::new(), GOLDEN, &format!("inspect --now {NOW}")).contains(signature));
}

#[test]
fn a_message_of_megabytes_gets_its_page_without_signature_values() {
    let large = GOLDEN.replacen("ada@example.com", &"a".repeat(2_000_000), 1);
    let sandbox = Sandbox::new();
    sandbox.pipe(&large, "inspect --html page.html").exits(1).says("digest-mismatch");
    assert!(sandbox.read("page.html").contains("SignatureValue&#62;…"));
}

#[test]
fn users_text_stays_text_on_every_page() {
    let sandbox = Sandbox::new();
    let name = "</script><b>\u{202e}";
    sandbox.write("u.csv", format!("Username,Profile.Name\n{name},{name}\nben,{name}"));
    sandbox.policy(&format!(
        "<label>{0}</label><commaSeparatedProfile>x{0}</commaSeparatedProfile>",
        escape(name)
    ));
    sandbox.write("open.ecaSamlPlcy", policy(""));
    for arguments in [
        "access p.ecaSamlPlcy --user u.csv",
        "check p.ecaSamlPlcy --user u.csv",
        "diff open.ecaSamlPlcy p.ecaSamlPlcy --user u.csv",
        &format!("inspect --now {NOW}"),
    ] {
        let page = page_of(&sandbox, &GOLDEN.replace("ada@", &escape(name)), arguments);
        assert!(page.contains("&#60;/script&#62;&#60;b&#62;\\u{202e}"), "{arguments}");
        assert!(!page.contains("<b>") && !page.contains('\u{202e}'), "{arguments}");
    }
}

#[test]
fn a_vendors_sheet_has_only_the_orgs_real_certificate() {
    let sandbox = Sandbox::new();
    let real = org_certificate();
    sandbox.write(
        "org.xml",
        entity("https://example.my.salesforce.com", "IDP", &key_descriptor("signing", &real)),
    );
    sandbox.run("metadata -o test.xml");
    let sheet =
        |options: &str| page_of(&sandbox, "", &format!("check portal.ecaSamlPlcy {options}"));
    assert!(sheet("--idp-metadata org.xml").contains(real.lines().nth(1).unwrap()));
    for page in [sheet(""), sheet("--idp-metadata test.xml")] {
        assert!(
            !page.contains("BEGIN CERTIFICATE")
                && page.contains("<dt>Certificate</dt><dd>Not known")
        );
    }
    sandbox.write(
        "p.ecaSamlPlcy",
        policy("").replace("<issuer>https://example.my.salesforce.com</issuer>", ""),
    );
    assert!(!page_of(&sandbox, "", "check p.ecaSamlPlcy").contains("example.my.salesforce.com"));
}

#[test]
fn a_page_overwrites_no_input_and_is_not_left_half_written() {
    let sandbox = Sandbox::new();
    sandbox
        .run("access portal.ecaSamlPlcy --user users.csv --html users.csv")
        .rejects("would overwrite");
    sandbox.run("check portal.ecaSamlPlcy --html -").rejects("give --html a file");
    sandbox.run("check missing.ecaSamlPlcy --html page.html").exits(2);
    assert!(!sandbox.path("page.html").exists());
}

#[test]
fn the_library_names_an_input_and_the_command_its_option() {
    let sandbox = Sandbox::new();
    let finding = &sandbox.pipe(GOLDEN, "inspect --format json").json()["findings"][0];
    assert_eq!(finding["input"], "trust");
    assert!(!finding["help"].as_str().unwrap().contains("--"));
    sandbox.pipe(GOLDEN, "inspect").says("metadata (--cert FILE or --idp-metadata FILE)");
}

#[test]
fn a_late_failure_is_among_the_messages_that_are_shown() {
    let sandbox = Sandbox::new();
    let logout = |user| {
        let url = capture::logout_url("https://sp.example.com/slo", &format!("user{user}"));
        capture::page(&url, 200, "Goodbye")
    };
    let mut entries = Vec::from_iter((0..60).map(logout));
    entries.extend(capture::entries(&sandbox, Login { status: 403, ..GOOD }));
    let page = page_of(&sandbox, &capture::har(&entries), &format!("inspect --now {NOW}"));
    assert!(page.contains("Message 62: Response") && !page.contains("Message 12:"));
    let marked = between(&page, " fault\"", "</li>");
    assert!(marked.contains("/saml/acs"), "{marked}");
}

#[test]
fn a_logout_with_no_destination_is_drawn_to_where_the_browser_took_it() {
    let request = logout_request("ada@example.com", "_1");
    let request = request.replace(" Destination=", " Consent=");
    let url = format!(
        "https://example.my.salesforce.com/services/auth/idp/saml2/logout?SAMLRequest={}",
        url_encode(&encode(deflate(&request)))
    );
    let har = capture::har(&[capture::page(&url, 200, "Goodbye")]);
    let page = page_of(&Sandbox::new(), &har, "inspect");
    assert!(page.contains("Browser to Salesforce") && !page.contains("Browser to SP"));
}

#[test]
fn every_page_calls_an_app_by_its_label() {
    let sandbox = Sandbox::new();
    let label = "<label>Team Wiki</label>";
    sandbox.write("wiki.ecaSamlPlcy", policy(label));
    sandbox.write(
        "new/wiki.ecaSamlPlcy",
        policy(&format!("{label}<subjectType>UserId</subjectType>")),
    );
    for command in ["check", "access", "diff new", &format!("inspect --now {NOW} --policy")] {
        let page =
            page_of(&sandbox, GOLDEN, &format!("{command} wiki.ecaSamlPlcy --user user.json"));
        assert!(page.contains(">Team Wiki"), "{command}");
    }
}
