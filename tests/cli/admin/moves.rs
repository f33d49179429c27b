//! What changes over an org's life: a sandbox refresh, a new My Domain, a new certificate.

use openssl::x509::X509;
use serde_json::{Value, json};

use crate::support::sealing::*;
use crate::support::*;

/// Twelve days before `keys/idp.crt` ends.
fn near_the_end(sandbox: &Sandbox) -> String {
    let report = sandbox.run("inspect idp.crt --format json").exits(0).json();
    let end = samlsim::parse_time(report["certificates"][0]["expires"].as_str().unwrap()).unwrap();
    (end - chrono::TimeDelta::days(12)).to_rfc3339()
}

fn settings(run: &Run) -> Vec<String> {
    let all = run.json()["settings"].as_array().unwrap().clone();
    all.iter().map(|it| it["setting"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn a_sandbox_refresh_pairs_users_by_id() {
    let sandbox = Sandbox::new();
    sandbox.policy("");
    sandbox.write("prod.csv", "Id,Username,Email\n005000000000001AAA,ann,a\n005000000000002AAA,ben,b\n005000000000003AAA,cy,c");
    sandbox.write("uat.csv", "Id,Username,Email\n005000000000004,ben,d\n005000000000003,cy,c\n005000000000001,ann.uat,a.invalid");
    let diff = "diff p.ecaSamlPlcy p.ecaSamlPlcy --user prod.csv --new-user";
    let report = sandbox.run(&format!("{diff} uat.csv --format json")).exits(1).json();
    let users = report["users"].as_array().unwrap().iter();
    assert_eq!(
        users
            .map(|it| json!([it["username"], it["new_username"], it["effects"]]))
            .collect::<Value>(),
        json!([
            ["ann", "ann.uat", ["name_id", "attributes"]],
            ["ben", null, ["loses_access"]],
            ["ben", null, ["gains_access"]]
        ])
    );
    assert_eq!(report["users"][2]["takes_name_id_of"], "ben");
    sandbox.run(&format!("{diff} uat.csv")).says("\"ann\" -> \"ann.uat\"");
    sandbox
        .run(&format!("{diff} uat.csv --format csv"))
        .says("\r\n\"ann\",\"ann.uat\",\"p\",\"https://sp.example.com\",\"name_id attributes\",\"unknown\",\"unknown\",\"ann\",\"ann.uat\",");
    sandbox.run(&format!("{diff} prod.csv")).exits(0);
    sandbox
        .write("no-ids.csv", "Username\nann")
        .run(&format!("{diff} no-ids.csv"))
        .says("no user has the same Id");
}

#[test]
fn a_new_my_domain_moves_the_endpoints_and_an_issuer_that_follows_it() {
    let sandbox = Sandbox::new();
    let typed = "<issuer>https://example.my.salesforce.com</issuer>";
    sandbox.policy("").write("own.ecaSamlPlcy", policy("").replace(typed, ""));
    let moved = |file: &str| {
        let domains = "--my-domain example.my.salesforce.com --new-my-domain new.my.salesforce.com";
        sandbox.run(&format!("diff {file} {file} {domains} --format json")).exits(1)
    };
    assert_eq!(settings(&moved("own.ecaSamlPlcy")), ["issuer", "myDomain"]);
    assert_eq!(settings(&moved("p.ecaSamlPlcy").says("other-org")), ["myDomain"]);
    sandbox.run("check p.ecaSamlPlcy --my-domain new.my.salesforce.com").says("warning[other-org]");
    sandbox
        .run("check p.ecaSamlPlcy --my-domain example.my.salesforce.com")
        .never_says("other-org");
}

#[test]
fn a_new_org_changes_what_formulas_read_from_it() {
    let sandbox = Sandbox::new();
    sandbox.policy(&attribute("org", "$Organization.Id"));
    sandbox
        .write("a.json", r#"{"Id": "00D000000000001"}"#)
        .write("b.json", r#"{"Id": "00D000000000002"}"#);
    sandbox
        .run("diff p.ecaSamlPlcy p.ecaSamlPlcy --user user.json --org a.json --new-org b.json")
        .exits(1)
        .says("\"00D000000000001\" -> \"00D000000000002\"");
}

#[test]
fn two_metadata_files_say_what_the_sp_must_change() {
    let sandbox = Sandbox::new();
    sandbox.run("metadata -o old.xml");
    sandbox.run(&format!("metadata -o later.xml --now {NOW}"));
    sandbox.run("metadata -o renewed.xml --key other.key --cert other.crt");
    sandbox.run("metadata -o moved.xml --my-domain new.my.salesforce.com");
    sandbox.run("diff old.xml later.xml").exits(0);
    sandbox
        .run("diff old.xml renewed.xml")
        .exits(1)
        .says("for the SP: trust the new certificate")
        .never_says("--user");
    let (login, logout) = ("SingleSignOnService", "SingleLogoutService");
    assert_eq!(
        settings(&sandbox.run("diff old.xml moved.xml --format json")),
        ["entityID", login, login, logout, logout]
    );
    sandbox.run("diff old.xml portal.ecaSamlPlcy").exits(2);
}

#[test]
fn inspect_warns_of_a_certificate_near_its_end_wherever_it_is() {
    let sandbox = Sandbox::new();
    let now = near_the_end(&sandbox);
    let der = X509::from_pem(sandbox.read("idp.crt").as_bytes()).unwrap().to_der().unwrap();
    sandbox.write("bare.txt", encode(&der)).write("idp.der", der).run("metadata -o idp.xml");
    sandbox.run("render portal.ecaSamlPlcy --user user.json -o login.xml");
    sandbox.write(
        "request.txt",
        authn_request("https://idp.test", "urn:sp").redirect("").unwrap().unwrap().as_str(),
    );
    for input in [
        "idp.crt",
        "idp.der",
        "bare.txt",
        "idp.xml",
        "login.xml",
        "request.txt --idp-metadata idp.xml",
        "login.xml --cert idp.crt",
    ] {
        let run = sandbox.run(&format!("inspect {input} --now {now}"));
        assert_eq!(run.out.matches("warning[certificate-expiring]").count(), 1, "{input}\n{run:?}");
        sandbox.run(&format!("inspect {input} --now {NOW}")).never_says("certificate-exp");
    }
    sandbox.run("inspect idp.crt --now 2999-01-01T00:00:00Z").exits(1).says("certificate-expired");
    sandbox.run("inspect idp.key").exits(2).never_says("MII");
}

#[test]
fn check_lists_the_apps_that_a_renewal_touches_and_never_takes_the_test_key_for_the_orgs() {
    let sandbox = Sandbox::new();
    let own = entity(
        "https://acme.my.salesforce.com",
        "IDP",
        &key_descriptor("signing", &org_certificate()),
    );
    sandbox.policy("").write("org.xml", own);
    let check = "check p.ecaSamlPlcy encrypted.ecaSamlPlcy --idp-metadata";
    sandbox
        .run(&format!("{check} org.xml"))
        .exits(0)
        .says("its renewal touches p and encrypted")
        .says("other-org");
    sandbox
        .run(&format!("{check} org.xml --now 2999-01-01T00:00:00Z"))
        .says("org.xml: error[certificate-expired]");
    sandbox
        .run("metadata p.ecaSamlPlcy -o test.xml")
        .says("warning[test-key]: this is not the org's metadata");
    let run = sandbox
        .run(&format!("{check} test.xml --format json"))
        .says("test-key")
        .never_says("renewal");
    assert_eq!(run.json()["idp"]["certificates"], json!([]));
}

#[test]
fn metadata_has_a_sites_endpoints_and_says_when_they_stand_in() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "p.ecaSamlPlcy",
        policy("").replace("example.my.salesforce.com", "acme.my.site.com/customers"),
    );
    sandbox
        .run("metadata p.ecaSamlPlcy")
        .says("https://acme.my.site.com/customers/idp/endpoint/HttpPost");
    sandbox
        .write("p.ecaSamlPlcy", policy("").replace("example.my.salesforce.com", "sso.acme.test"));
    sandbox.run("metadata p.ecaSamlPlcy").says("warning[stand-in-domain]");
    assert_eq!(sandbox.run("metadata p.ecaSamlPlcy --base-url http://localhost:1").err, "");
    let with_no_issuer = sandbox.run("metadata");
    assert!(with_no_issuer.err.starts_with("warning[default-issuer]"), "{}", with_no_issuer.err);
    assert!(!with_no_issuer.err.contains("stand-in-domain"), "{}", with_no_issuer.err);
}
