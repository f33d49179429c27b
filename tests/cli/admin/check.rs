//! `check`: lints, projects, users and SP metadata.

use samael::traits::ToXml;

use crate::support::*;

const SOUND: &str = "<signingAlgorithmType>SHA256</signingAlgorithmType><commaSeparatedProfile>Standard User</commaSeparatedProfile>";
const POLICY: &str =
    "dx/force-app/extlClntAppSamlConfigurablePolicies/Portal_Saml.ecaSamlPlcy-meta.xml";
const APP: &str = "dx/force-app/externalClientApps/Portal_App.eca-meta.xml";
const SETTINGS: &str = "dx/force-app/extlClntAppPolicies/Portal_Plcy.ecaPlcy-meta.xml";
const MANIFEST: &str = "dx/manifest/package.xml";

fn project() -> Sandbox {
    let sandbox = Sandbox::new();
    let types = [
        ("*", "ExtlClntAppSamlConfigurablePolicies"),
        ("Portal_App", "ExternalClientApplication"),
        ("*", "ExtlClntAppConfigurablePolicies"),
    ]
    .map(|(member, name)| {
        format!("<types><members>{member}</members><name>{name}</name></types>\n")
    });
    sandbox
        .write(POLICY, policy(SOUND))
        .write(APP, "<ExternalClientApplication><label>Portal</label>\n<distributionState>Local</distributionState></ExternalClientApplication>")
        .write(SETTINGS, "<ExtlClntAppConfigurablePolicies><externalClientApplication>Portal_App</externalClientApplication>
<isEnabled>true</isEnabled><isSamlPluginEnabled>true</isSamlPluginEnabled><startUrl>/home</startUrl></ExtlClntAppConfigurablePolicies>")
        .write(MANIFEST, format!("<Package>\n{}<version>63.0</version></Package>", types.concat()))
        .write("dx/force-app/connectedApps/OAuth.connectedApp-meta.xml", "<ConnectedApp><label>OAuth</label></ConnectedApp>")
        .write("dx/.sf/stale.ecaSamlPlcy", "broken");
    sandbox
}

#[test]
fn a_sound_project_and_a_lone_policy_have_no_findings() {
    let sandbox = project();
    assert_eq!(
        sandbox.run("check dx").exits(0).out.lines().next(),
        Some("1 policy checked: 0 errors, 0 warnings, 0 notes")
    );
    assert_eq!(
        sandbox.run(&format!("render {POLICY} --user user.json --format json")).json()["relay_state"],
        "/home"
    );
    std::fs::remove_file(sandbox.path(APP)).unwrap();
    sandbox.run(&format!("check {POLICY} --strict")).exits(0);
    sandbox.run("check nowhere").rejects("no such file");
    sandbox.run("check dx/manifest").rejects("no SAML policy");
}

#[test]
fn each_parent_rule_is_an_error_at_its_line() {
    for (file, old, new, finding) in [
        (APP, ">Local<", ">Packaged<", "eca-meta.xml:2: error[not-local]"),
        (APP, ">Portal<", ">Other<", "ecaSamlPlcy-meta.xml:4: error[missing-app]"),
        (SETTINGS, ">Portal_App<", ">Other<", "ecaSamlPlcy-meta.xml:4: error[missing-app-policy]"),
        (
            SETTINGS,
            "<isEnabled>true",
            "<isEnabled>false",
            "ecaPlcy-meta.xml:2: error[app-disabled]",
        ),
        (
            SETTINGS,
            "PluginEnabled>true",
            "PluginEnabled>false",
            "ecaPlcy-meta.xml:2: error[saml-disabled]",
        ),
        (MANIFEST, "63.0", "62.0", "package.xml:5: error[old-api-version]"),
        (MANIFEST, "Portal_App", "Other", "package.xml:3: error[not-in-manifest]"),
    ] {
        let sandbox = project();
        sandbox
            .write(file, sandbox.read(file).replace(old, new))
            .run("check dx")
            .exits(1)
            .says(finding);
    }
}

#[test]
fn one_run_reports_every_finding_with_its_severity() {
    let settings = [
        "<subjectType>UserId</subjectType><nameIdFormat>EmailAddress</nameIdFormat>",
        "<signingAlgorithmType>SHA1</signingAlgorithmType>",
        "<startUrl>/x</startUrl>",
        "<singleLogoutBindingType>PostBinding</singleLogoutBindingType>",
        &attribute("k", "LEFT("),
        &attribute("k", "1 / 0"),
    ];
    let sandbox = Sandbox::new();
    sandbox.write(
        "p.ecaSamlPlcy",
        policy(&settings.join("\n")).replace("https://sp.example.com/", "http://sp.example.com/"),
    );
    let report = sandbox.run("check p.ecaSamlPlcy --format json").exits(1).json();
    let found = report["findings"].as_array().unwrap().iter().map(|found| {
        format!("{} {} {}", found["line"], found["severity"], found["code"]).replace('"', "")
    });
    let expected = [
        "1 note empty-access",
        "2 warning not-https",
        "6 warning unsuited-format",
        "7 warning sha1",
        "8 warning deprecated-start-url",
        "9 note no-effect",
        "10 error formula",
        "11 error duplicate-key",
        "11 error formula",
    ];
    assert_eq!(found.collect::<Vec<_>>(), expected);
}

#[test]
fn an_ordinary_connected_app_passes_unless_strict() {
    let sandbox = Sandbox::new();
    sandbox.write("Box.connectedApp", box_app("<encryptionType>AES_128</encryptionType><samlIdpSLOBindingEnum>RedirectBinding</samlIdpSLOBindingEnum>", ""));
    assert_eq!(
        sandbox.run("check Box.connectedApp --format json").exits(0).codes("warning"),
        ["sha1"]
    );
    sandbox.run("check Box.connectedApp --strict").exits(1);
}

#[test]
fn certificates_are_judged_at_the_time_given() {
    let sandbox = Sandbox::new();
    sandbox.policy(&format!("{SOUND}<certificate>{SP_CERT}</certificate>"));
    sandbox
        .run("check p.ecaSamlPlcy --now 2126-11-10")
        .exits(0)
        .says("warning[certificate-expiring]");
    sandbox.run("check p.ecaSamlPlcy --now 2127-01-01").exits(1).says("error[certificate-expired]");
}

#[test]
fn users_who_are_refused_or_share_a_name_id_are_named() {
    let sandbox = Sandbox::new();
    sandbox
        .policy("<subjectType>FederationId</subjectType>")
        .write("u.csv", "Username,FederationIdentifier\na,1\nb,\nc,1\nd,x\ne,X");
    let run = sandbox.run("check p.ecaSamlPlcy --user u.csv").exits(1);
    run.says("u.csv:3: warning[user-refused]: p refuses \"b\": NoUserFedId")
        .says("u.csv:4: error[duplicate-name-id]: p gives \"a\" and \"c\" the same NameID \"1\"")
        .says("u.csv:6: warning[duplicate-name-id]");
}

#[test]
fn sp_metadata_is_compared_with_both_values_shown() {
    let certificate = openssl::x509::X509::from_pem(SP_CERT.as_bytes()).unwrap();
    let sp = samael::service_provider::ServiceProviderBuilder::default()
        .entity_id("https://sp.example.com/".to_owned())
        .acs_url("http://sp.example.com:8080/saml/acs".to_owned())
        .slo_url("https://sp.example.com/SLO".to_owned())
        .certificate(samael::crypto::CertificateDer::from(certificate.to_der().unwrap()))
        .build();
    let wanted = "<md:AttributeConsumingService index=\"0\"><md:RequestedAttribute Name=\"Email\" isRequired=\"true\"/></md:AttributeConsumingService>
        <md:NameIDFormat>urn:oasis:names:tc:SAML:2.0:nameid-format:persistent</md:NameIDFormat></md:SPSSODescriptor>";
    let metadata = sp
        .unwrap()
        .metadata()
        .unwrap()
        .to_string()
        .unwrap()
        .replace("</md:SPSSODescriptor>", wanted);
    let sandbox = Sandbox::new();
    let other = sandbox.read("other.crt");
    sandbox.write("sp.xml", metadata).policy(&format!(
        "<singleLogoutUrl>https://sp.example.com/slo</singleLogoutUrl><certificate>{other}</certificate><encryptionCertificate>{other}</encryptionCertificate>"
    ));
    (sandbox.run("check p.ecaSamlPlcy --sp-metadata sp.xml").exits(1))
        .says("entityUrl is \"https://sp.example.com\", but the SP's metadata has \"https://sp.example.com/\" (they differ only in a trailing slash)")
        .says("(they differ only in scheme and port)")
        .says("\"https://sp.example.com/SLO\" (they differ only in letter case)")
        .says("RedirectBinding (HTTP-Redirect), but the SP's metadata has \"HTTP-POST\"")
        .says("warning[name-id-format-mismatch]")
        .says("error[request-signing-mismatch]")
        .says(": certificate is \"CN=samlsim sample other")
        .says("encryptionCertificate is \"CN=samlsim sample other")
        .says("requires the attribute \"Email\"");
    sandbox.run("init made --sp-metadata sp.xml").exits(0);
    sandbox
        .run("check made --sp-metadata sp.xml --user made/user.json")
        .exits(0)
        .never_says("mismatch");
    sandbox.run("check p.ecaSamlPlcy --sp-metadata p.ecaSamlPlcy").rejects("not SP metadata");
}

#[test]
fn each_unreadable_record_is_listed_and_a_flood_is_counted() {
    let sandbox = Sandbox::new();
    sandbox.policy("").write("u", "Id,Username\n1,\n2,\n");
    sandbox.run("check p.ecaSamlPlcy --user u").exits(1).says("u:2: error").says("u:3: error");
    sandbox.write("u", format!("Username\n{}", "a@x.test,extra\n".repeat(50_007)));
    let run = sandbox.run("check p.ecaSamlPlcy --user u").exits(1);
    assert!(run.out.starts_with("error[bad-record]: 7 more like this are not listed"));
}

#[test]
fn a_retrieved_connected_app_is_told_of_a_sample_host_and_not_of_what_salesforce_always_writes() {
    let sandbox = Sandbox::new();
    let app = box_app("<encryptionType>AES_128</encryptionType>", "");
    sandbox
        .write("a.connectedApp", &app)
        .run("check a.connectedApp")
        .never_says("no-effect")
        .never_says("placeholder");
    sandbox
        .write("a.connectedApp", app.replace("<acsUrl>https://", "<acsUrl>https://yourteamname."));
    sandbox.run("check a.connectedApp").says("\"yourteamname\", which looks like a placeholder");
}
