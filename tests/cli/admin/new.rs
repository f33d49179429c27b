//! `samlsim new`

use crate::support::*;

const APP: &str = "dx/app/main/default/externalClientApps/My_App.eca-meta.xml";
const POLICY: &str =
    "dx/app/main/default/extlClntAppSamlConfigurablePolicies/My_App.ecaSamlPlcy-meta.xml";
const BY_URL: &str = "--project dx --acs-url https://sp.test/acs --entity-id urn:sp";

pub fn project() -> Sandbox {
    let sandbox = Sandbox::new();
    let directories = r#"[{"path": "other"}, {"path": "app", "default": true}]"#;
    sandbox.write("dx/sfdx-project.json", format!(r#"{{"packageDirectories": {directories}}}"#));
    sandbox
}

#[test]
fn each_vendors_app_passes_a_strict_check_with_the_sample_user() {
    for options in [
        "aws --set role-arn=arn:aws:iam::123456789012:role/R --set provider-arn=arn:aws:iam::123456789012:saml-provider/P",
        "aws-identity-center --acs-url https://eu-west-1.sso.signin.aws/platform/saml/acs/1 --entity-id urn:d",
        "google-workspace --acs-url https://accounts.google.com/samlrp/1/acs --entity-id urn:g",
        "microsoft-365",
        "slack --set workspace=acme",
        "github --set organization=acme",
        "gitlab --acs-url https://gitlab.com/groups/a/-/saml/callback --entity-id urn:a",
        "amplitude --set org-id=1",
    ] {
        let sandbox = project();
        let new = sandbox
            .run(&format!("new My_App --project dx --profile 'Standard User' --vendor {options}"));
        new.exits(0)
            .says(POLICY)
            .says("sf project deploy start -m ExternalClientApplication:My_App");
        sandbox
            .run("check dx --strict --user user.json")
            .exits(0)
            .says("1 yes")
            .says("only its documentation");
    }
}

#[test]
fn bad_input_gets_its_cause_and_writes_nothing() {
    let sandbox = project();
    for (arguments, cause) in [
        ("My_App --project dx --vendor aws", "--set role-arn=VALUE"),
        (
            "My_App --project dx --vendor aws --set role-arn=x --set provider-arn=y",
            "error[vendor-rule]",
        ),
        ("My_App --project dx --vendor slack --set team=x", "no option \"team\""),
        ("My_App --project dx --vendor google", "--acs-url URL"),
        ("My_App --project dx --acs-url javascript:x --entity-id x", "error[bad-url]"),
        ("My_App --project dx --from portal.ecaSamlPlcy", "give a connected app"),
        ("My_App --vendor microsoft-365", "error[bad-project]"),
        (&format!("../My_App {BY_URL}"), "no API name"),
        (&format!("My__App {BY_URL}"), "no API name"),
    ] {
        sandbox.run(&format!("new {arguments}")).rejects(cause);
        assert!(!sandbox.path("dx/app").exists(), "{arguments}");
    }
}

#[test]
fn it_overwrites_nothing_and_writes_all_files_or_none() {
    let sandbox = project();
    sandbox.write("dx/.forceignore", "*.ecaSamlPlcy-meta.xml").write(POLICY, "mine");
    sandbox.run(&format!("new My_App {BY_URL}")).rejects("error[file-exists]");
    assert!(!sandbox.path(APP).exists() && sandbox.read(POLICY) == "mine");

    let sandbox = project();
    sandbox.write("dx/other/my_app.ecaSamlPlcy-meta.xml", policy(""));
    sandbox.run(&format!("new My_App {BY_URL}")).rejects("has an app \"my_app\" already");
}

#[test]
fn a_migrated_app_sends_the_same_and_what_stays_behind_is_listed() {
    let config = format!(
        "<certificate>{SP_CERT}</certificate><encryptionCertificate>{SP_CERT}</encryptionCertificate>
        <encryptionType>AES_256</encryptionType><issuer>urn:idp</issuer><samlIdpSLOBindingEnum>PostBinding</samlIdpSLOBindingEnum>
        <samlNameIdFormat>Persistent</samlNameIdFormat><samlSloUrl>https://box.test/slo</samlSloUrl>
        <samlSubjectCustomAttr>Email</samlSubjectCustomAttr><samlSubjectType>CustomAttribute</samlSubjectType>"
    );
    let rest = "<attributes><formula>$User.LastName &amp; '&lt;'</formula><key>a b</key></attributes>
        <profileName>Standard User</profileName><profileName>Sales, EU</profileName>
        <permissionSetName>Box_Users</permissionSetName><startUrl>https://box.test/?a=1&amp;b=2</startUrl>";
    let migrate = |rest: &str| {
        let sandbox = project();
        sandbox.write("Box.connectedApp", box_app(&config, rest));
        let new = sandbox.run("new My_App --project dx --from Box.connectedApp").exits(0);
        (new, sandbox.run("diff Box.connectedApp dx --format json").json()["settings"].clone())
    };
    assert_eq!(migrate(rest).1, serde_json::json!([]));

    let high_assurance = "<sessionPolicy><policyAction>Block</policyAction><sessionLevel>HIGH_ASSURANCE</sessionLevel></sessionPolicy>";
    let (new, changes) = migrate(&format!("{rest}{high_assurance}"));
    new.says("sessionPolicy is not carried over");
    assert_eq!(changes[0]["setting"], "sessionPolicy");
}

#[test]
fn a_migrated_app_keeps_its_faults_and_they_are_reported() {
    let sandbox = project();
    sandbox.write("Box.connectedApp", box_app("", "").replace("box.com", "urn:amazon:webservices"));
    sandbox
        .run("new My_App --project dx --from Box.connectedApp")
        .exits(1)
        .says("error[vendor-rule]");
    assert!(sandbox.path(POLICY).exists());
}
