//! Projects as admins have them: zipped, with replacements, and half migrated.

use serde_json::{Value, json};

use crate::support::*;

const POLICY: &str = "app/extlClntAppSamlConfigurablePolicies/Portal.ecaSamlPlcy-meta.xml";
const APP: &str = "<ExternalClientApplication><label>Portal</label></ExternalClientApplication>";

fn settings(extra: &str) -> String {
    format!(
        "<Policies><externalClientApplication>Portal</externalClientApplication>{extra}</Policies>"
    )
}

fn project(rules: Value, extra: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox
        .write("sfdx-project.json", json!({"replacements": rules}).to_string())
        .write(POLICY, policy(extra))
        .write("app/externalClientApps/Portal.eca-meta.xml", APP)
        .write("app/extlClntAppPolicies/Portal.ecaPlcy-meta.xml", settings(""));
    sandbox
}

fn with_variables(sandbox: &Sandbox, arguments: &str, variables: &[(&str, &str)]) -> Run {
    let mut command = sandbox.command(arguments);
    command.envs(variables.iter().copied());
    Run::of(command, "")
}

#[test]
fn a_zip_is_checked_as_its_folder_is() {
    let sandbox = Sandbox::new();
    let policy = policy("");
    let off = settings("<isSamlPluginEnabled>false</isSamlPluginEnabled>");
    let files = [
        ("unpackaged/extlClntAppSamlConfigurablePolicies/Portal.ecaSamlPlcy", policy.as_str()),
        ("unpackaged/externalClientApps/Portal.eca", APP),
        ("unpackaged/extlClntAppPolicies/Portal.ecaPlcy", &off),
        ("unpackaged/package.xml", "<Package><version>62.0</version></Package>"),
        ("__MACOSX/unpackaged/._Portal.ecaSamlPlcy", "not XML"),
    ];
    for (name, content) in files {
        sandbox.write(&format!("folder/{name}"), content);
    }
    sandbox.write("retrieved.zip", zip(&files));
    let of_folder =
        sandbox.run("check folder").exits(1).says("saml-disabled").says("old-api-version");
    assert_eq!(
        sandbox.run("check retrieved.zip").out.replace("retrieved.zip", "folder"),
        of_folder.out
    );
    sandbox.run("diff folder retrieved.zip").exits(0);
    sandbox.run("render retrieved.zip --user user.json").rejects("unpack it");
}

#[test]
fn a_zip_that_is_damaged_or_too_large_says_so() {
    let sandbox = Sandbox::new();
    let large = zip(&[("a.ecaSamlPlcy", &" ".repeat(5 << 20))]);
    sandbox.write("a.zip", &large).run("check a.zip").exits(2).says("limit of 4 MiB");
    sandbox.write("a.zip", &large[..100]).run("check a.zip").rejects("cut off");
    sandbox.write("a.zip", zip(&[("notes.txt", "")])).run("check a.zip").rejects("no SAML policy");
}

#[test]
fn replacements_apply_in_order_and_under_their_conditions() {
    let rules = json!([
        {"filename": POLICY, "stringToReplace": "sp.example.com/saml", "replaceWithEnv": "SP_HOST"},
        {"glob": "**/*.{ecaSamlPlcy,eca}-meta.xml", "regexToReplace": "v(\\d+)", "replaceWithFile": "text/version"},
        {"glob": "app/*.xml", "stringToReplace": "release", "replaceWithEnv": "NEVER_SET"},
        {"filename": POLICY, "stringToReplace": "release", "replaceWithEnv": "NEVER_SET",
         "allowUnsetEnvVariable": true, "replaceWhenEnv": [{"env": "STAGE", "value": 2}]},
    ]);
    let sandbox = project(rules, &attribute("k", "'v1 v22'"));
    sandbox.write("text/version", "\nrelease $1$$\n");
    let render = format!("render {POLICY} --user user.json --format json");
    let login = with_variables(&sandbox, &render, &[("SP_HOST", "prod.test")]).exits(0).json();
    assert_eq!(login["acs_url"], "https://prod.test/acs");
    assert_eq!(login["attributes"]["k"], "release 1$ release 22$");
    let login = with_variables(&sandbox, &render, &[("SP_HOST", "a.test"), ("STAGE", "2")]).json();
    assert_eq!(login["attributes"]["k"], " 1$  22$");
}

#[test]
fn an_unset_variable_is_a_finding_and_stops_a_login_that_needs_it() {
    let rule = |text: &str| json!([{"glob": "*.ecaSamlPlcy-meta.xml", "stringToReplace": text, "replaceWithEnv": "NEVER_SET"}]);
    let render = format!("render {POLICY} --user user.json");
    let needed = project(rule("sp.example.com"), "");
    needed.run("check app").exits(1).says(":2: error[unset-variable]").says("NEVER_SET");
    needed.run(&render).rejects("unset-variable");
    project(rule("elsewhere"), "").run(&render).exits(0).says("warning[unset-variable]");
    needed
        .write("sfdx-project.json", "{\"replacements\": 1}")
        .run("check app")
        .exits(1)
        .says("bad-replacement");
}

#[test]
fn a_migrated_connected_app_is_no_clash_with_its_successor() {
    let sandbox = project(json!([]), "");
    sandbox.write("app/connectedApps/Old.connectedApp-meta.xml", connected_app(""));
    sandbox.run("check app").exits(0).never_says("shared-entity-id");
    sandbox.write("app/Second.ecaSamlPlcy", policy("")).run("check app").says("shared-entity-id");
}

#[test]
fn a_key_store_and_a_windows_path_get_their_own_remedies() {
    let sandbox = Sandbox::new();
    sandbox.write("keys.jks", b"\xfe\xed\xfe\xed\0\0\0\x02");
    sandbox.run("metadata --key keys.jks").rejects("keytool -importkeystore").never_says("CSV");
    for path in [r"C:\Users\ann\u.json", r"data\test.json", r"data\people.json"] {
        let scenario = format!("policy = 'portal.ecaSamlPlcy'\nuser = \"{path}\"\n[sp]");
        sandbox.write("s.toml", scenario).run("test s.toml").rejects("write a path with /");
    }
}
