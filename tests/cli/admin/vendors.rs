//! Hosted SPs: vendors' rules, the rules for any SP, and another org as the SP.

use serde_json::{Value, json};

use crate::support::capture::{har, page};
use crate::support::*;

const AWS: &str = "https://signin.aws.amazon.com/saml";
const ROLE: &str = "https://aws.amazon.com/SAML/Attributes/Role";
const SESSION_NAME: &str = "https://aws.amazon.com/SAML/Attributes/RoleSessionName";
const ARNS: &str = "'arn:aws:iam::123456789012:role/R,arn:aws:iam::123456789012:saml-provider/P'";
const USUAL: &str = "<signingAlgorithmType>SHA256</signingAlgorithmType>
    <commaSeparatedProfile>Staff</commaSeparatedProfile>";
const USERS: &str = "Id,Username,Email,Alias,FederationIdentifier,IsActive,Profile.Name
005000000000001,ada@x.test,ada@x.test,ada,E1,true,Staff
005000000000002,zoe@x.test,zoe@x.test,zoë,E2,true,Staff
005000000000003,out@x.test,out@x.test,o'ut,E3,true,Guest
";
const OWN_RULES: &str = r#"name = "Wiki"
read = 2026-01-15

[[rule]]
value = "name-id"
pattern = 'a.*'
says = "the NameID starts with a"
source = "https://wiki.test/sso"
passes = "ada"
fails = "zoe"
"#;

fn at(acs_url: &str, extra: &str) -> String {
    policy(&format!("{USUAL}{extra}")).replace("https://sp.example.com/saml/acs", acs_url)
}

fn for_aws(session_name: &str) -> String {
    at(AWS, &(attribute(ROLE, ARNS) + &attribute(SESSION_NAME, session_name)))
}

fn with_policy(xml: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("p.ecaSamlPlcy", xml).write("u.csv", USERS);
    sandbox
}

/// The file and the line of each finding with this code.
fn places(report: &Value, code: &str) -> Vec<String> {
    let findings = report["findings"].as_array().unwrap().iter().filter(|it| it["code"] == code);
    findings.map(|it| format!("{}:{}", it["file"].as_str().unwrap(), it["line"])).collect()
}

fn gaps(report: &Value) -> Vec<&str> {
    report["not_checked"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| it["code"].as_str().unwrap())
        .collect()
}

#[test]
fn only_users_who_can_log_in_and_break_a_rule_get_a_finding() {
    let check = |formula, exit| {
        with_policy(&for_aws(formula))
            .run("check p.ecaSamlPlcy --user u.csv --format json")
            .exits(exit)
            .json()
    };
    assert_eq!(places(&check("$User.Alias", 1), "vendor-rule"), ["u.csv:3"]);
    let sound = check("$User.Username", 0);
    assert!(gaps(&sound).contains(&"vendor-login") && !gaps(&sound).contains(&"vendor"));
}

#[test]
fn what_is_wrong_for_everyone_is_said_once_of_the_policy() {
    let misspelt =
        at(AWS, &(attribute(&ROLE.to_lowercase(), ARNS) + &attribute(SESSION_NAME, "'a b'")));
    let run = with_policy(&misspelt).run("check p.ecaSamlPlcy --user u.csv --format json");
    let found = places(&run.exits(1).says("letter case").json(), "vendor-rule");
    assert!(
        found.len() == 2 && found.iter().all(|it| it.starts_with("p.ecaSamlPlcy")),
        "{found:?}"
    );
}

#[test]
fn a_rule_with_a_condition_applies_only_under_it() {
    let check = |acs_url| {
        let policy = at(acs_url, &attribute("alias", "$User.Alias"));
        let report =
            with_policy(&policy).run("check p.ecaSamlPlcy --user u.csv --format json").json();
        places(&report, "vendor-rule")
    };
    assert_eq!(check("https://www.google.com/a/x.test/acs"), ["u.csv:3"]);
    assert_eq!(check("https://accounts.google.com/samlrp/acs?rpid=1"), [""; 0]);
}

#[test]
fn a_vendor_can_be_named_or_brought_and_an_unknown_one_is_said_to_be_unchecked() {
    let sandbox = with_policy(&at("https://wiki.test/acs", ""));
    let check = |options: &str| {
        sandbox.run(&format!("check p.ecaSamlPlcy --user u.csv --format json {options}"))
    };
    assert!(gaps(&check("").exits(0).json()).contains(&"vendor"));
    assert_eq!(check("--vendor Slack").exits(1).codes("error"), ["vendor-rule"]);
    check("--vendor slak").rejects("did you mean slack?");
    sandbox.write("wiki.toml", OWN_RULES);
    assert_eq!(places(&check("--vendor wiki.toml").exits(1).json(), "vendor-rule"), ["u.csv:3"]);

    for (right, wrong, line) in [
        ("'a.*'", "'a('", 6),
        ("pattern", "patern", 6),
        ("\"name-id\"", "\"nameid\"", 5),
        ("\"zoe\"", "\"anna\"", 4),
        ("2026-01-15", "'soon'", 2),
    ] {
        sandbox.write("wiki.toml", OWN_RULES.replace(right, wrong));
        check("--vendor wiki.toml").rejects(&format!("wiki.toml:{line}: error[bad-vendor]"));
    }
}

#[test]
fn diff_names_who_would_newly_break_a_rule() {
    let sandbox = with_policy(&for_aws("$User.Username"));
    sandbox.write("alias.ecaSamlPlcy", for_aws("$User.Alias"));
    sandbox.write("longer.ecaSamlPlcy", for_aws("$User.Alias & 'x'"));
    let breakers = |old: &str, new: &str| {
        let run = sandbox
            .run(&format!("diff {old}.ecaSamlPlcy {new}.ecaSamlPlcy --user u.csv --format json"));
        let users = run.exits(1).json()["users"].as_array().unwrap().clone();
        let breaks =
            |user: &&Value| user["effects"].as_array().unwrap().contains(&json!("breaks_rule"));
        Vec::from_iter(users.iter().filter(breaks).map(|user| user["username"].clone()))
    };
    assert_eq!(breakers("p", "alias"), ["zoe@x.test"]);
    assert_eq!(breakers("alias", "longer"), [""; 0]);

    sandbox.write("wider.ecaSamlPlcy", for_aws("$User.Alias").replace(">Staff<", ">Staff,Guest<"));
    assert_eq!(breakers("alias", "wider"), ["out@x.test"]);
    sandbox.run("diff alias.ecaSamlPlcy wider.ecaSamlPlcy --user u.csv --fail-on harm").exits(0);
}

#[test]
fn inspect_holds_a_capture_against_the_rules_and_knows_the_vendors_errors() {
    let sandbox = with_policy(&for_aws("$User.Alias"));
    let render = |user| {
        sandbox.run(&format!("render p.ecaSamlPlcy --user u.csv --select {user}@x.test")).out
    };
    sandbox.pipe(&render("ada"), "inspect --format json").exits(0).never_says("awkward-value");
    let bad = render("zoe");
    assert_eq!(
        sandbox.pipe(&bad, "inspect --format json").exits(1).codes("error"),
        ["vendor-rule"]
    );
    sandbox.pipe(&bad, "inspect --redact").says("vendor-rule").never_says("zoë");

    let mut post = page(AWS, 400, "<p>Error: Specified provider doesn&#39;t exist (Service: STS)");
    post["request"]["method"] = json!("POST");
    let form = format!("SAMLResponse={}", url_encode(&encode(render("ada"))));
    post["request"]["postData"] =
        json!({"mimeType": "application/x-www-form-urlencoded", "text": form});
    sandbox.pipe(&har(&[post]), "inspect").exits(1).says("error[vendor-error]");
    sandbox.run("explain aadsts51004").exits(0).says("ImmutableID");
}

#[test]
fn any_sp_is_spared_white_space_false_emails_and_the_idps_own_addresses() {
    let warnings = |policy: &str| {
        with_policy(policy).run("check p.ecaSamlPlcy --user u.csv --format json").codes("warning")
    };
    let subject =
        "<subjectType>FederationId</subjectType><nameIdFormat>EmailAddress</nameIdFormat>";
    assert_eq!(warnings(&at("https://wiki.test/acs", subject)), ["not-an-email"; 2]);
    assert_eq!(
        warnings(&at("https://a.my.salesforce.com/services/auth/idp/saml2/logout", "")),
        ["idp-as-sp"]
    );
    assert_eq!(warnings(&at("https://example.my.salesforce.com/", "")), ["idp-as-sp"]);
    assert_eq!(warnings(&at("https://example.my.salesforce.com/site/login", "")), [""; 0]);
    let sandbox =
        with_policy(&at("https://wiki.test/acs", "<subjectType>FederationId</subjectType>"));
    let user = json!({"Id": "005000000000001", "Username": "a@x.test", "Email": "a@x.test", "FederationIdentifier": "E1 ", "Profile": {"Name": "Staff"}});
    let run = sandbox
        .write("u.json", user.to_string())
        .run("check p.ecaSamlPlcy --user u.json --format json");
    assert_eq!(run.codes("warning"), ["stray-white-space"]);
    let own_id = at("https://wiki.test/acs", "")
        .replace("https://sp.example.com", "https://example.my.salesforce.com");
    assert_eq!(warnings(&own_id), ["idp-as-sp"]);
}

const SSO_CONFIG: &str = r#"<SamlSsoConfig xmlns="http://soap.sforce.com/2006/04/metadata">
  <identityLocation>SubjectNameId</identityLocation>
  <identityMapping>FederationId</identityMapping>
  <issuer>https://example.my.salesforce.com</issuer>
  <loginUrl>https://example.my.salesforce.com/idp/endpoint/HttpPost</loginUrl>
  <redirectBinding>false</redirectBinding>
  <salesforceLoginUrl>https://spoke.my.salesforce.com?so=00D000000000009</salesforceLoginUrl>
  <samlEntityId>https://spoke.my.salesforce.com</samlEntityId>
  <userProvisioning>true</userProvisioning>
</SamlSsoConfig>"#;

#[test]
fn each_way_in_which_another_org_differs_is_named() {
    let sandbox = super::new::project();
    sandbox
        .write("Hub.xml", SSO_CONFIG)
        .run("new Spoke --project dx --sp-metadata Hub.xml")
        .exits(0);
    let errors = |config: &str, options: &str| {
        sandbox
            .write("Hub.xml", config)
            .run(&format!("check dx --sp-metadata Hub.xml --format json {options}"))
            .codes("error")
    };
    assert_eq!(errors(SSO_CONFIG, ""), [""; 0]);
    for (right, wrong, code) in [
        ("salesforce.com</issuer>", "salesforce.com/</issuer>", "issuer-mismatch"),
        (">false<", ">true<", "wrong-endpoint"),
        ("?so=00D000000000009", "/other", "acs-mismatch"),
        ("spoke.my.salesforce.com</saml", "saml.salesforce.com</saml", "entity-id-mismatch"),
        (">FederationId<", ">Username<", "identity-mismatch"),
        (
            ">SubjectNameId</identityLocation>",
            ">Attribute</identityLocation><attributeName>uid</attributeName>",
            "missing-attribute",
        ),
    ] {
        assert_eq!(errors(&SSO_CONFIG.replace(right, wrong), ""), [code]);
    }

    let with_certificate = |pem: &str| {
        SSO_CONFIG.replace("<issuer>", &format!("<validationCert>{pem}</validationCert><issuer>"))
    };
    assert_eq!(errors(&with_certificate("MIIdamaged"), ""), ["bad-certificate"]);
    let ours = sealing::org_certificate();
    let idp = entity("https://example.my.salesforce.com", "IDP", &key_descriptor("signing", &ours));
    sandbox.write("idp.xml", idp);
    assert_eq!(errors(&with_certificate(&ours), "--idp-metadata idp.xml"), [""; 0]);
    let other = with_certificate(&sandbox.read("idp.crt"));
    assert_eq!(errors(&other, "--idp-metadata idp.xml"), ["certificate-mismatch"]);
}
