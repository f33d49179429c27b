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
    sandbox
        .run("render retrieved.zip --user user.json --format json")
        .says("\"acs_url\":\"https://sp.example.com/saml/acs");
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
    sandbox.write("app/connectedApps/Portal.connectedApp-meta.xml", connected_app(""));
    sandbox.run("check app").exits(0).says("note[migrated]").never_says("shared-entity-id");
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

#[test]
fn package_directories_are_one_set_for_every_command() {
    let sandbox = project(json!([]), "");
    let off = settings("<isEnabled>false</isEnabled>");
    std::fs::remove_dir_all(sandbox.path("app/extlClntAppPolicies")).unwrap();
    sandbox
        .write("sfdx-project.json", r#"{"packageDirectories": [{"path": "app"}, {"path": "env"}]}"#)
        .write("env/extlClntAppPolicies/Portal.ecaPlcy-meta.xml", off)
        .write("drafts/Broken.ecaSamlPlcy", "not XML");
    sandbox.run("check .").exits(1).says("app-disabled").says("1 policy checked: 1 error");
    sandbox.run("check app").says("app-disabled").never_says("missing-");
    sandbox.run(&format!("render {POLICY} --user user.json")).says("app-disabled");
    sandbox.write("sfdx-project.json", r#"{"packageDirectories": [{"path": "app"},]}"#);
    sandbox.run("check app").says("sfdx-project.json:1: warning[bad-project]");
}

#[test]
fn a_file_in_forceignore_is_passed_over_unless_it_is_named() {
    let sandbox = project(json!([]), "");
    let old = "app/extlClntAppSamlConfigurablePolicies/Old.ecaSamlPlcy-meta.xml";
    sandbox.write(old, "not XML").run("check app").exits(1);
    sandbox.write(".forceignore", "# retired\r\n**/old.*\r\n");
    sandbox.run("check app").exits(0).says("1 policy checked");
    sandbox.run(&format!("check {old}")).exits(1);
}

#[test]
fn globs_and_regular_expressions_are_read_as_javascript_reads_them() {
    let with = |glob: &str, regex: &str| {
        let rules = json!([{"glob": glob, "regexToReplace": regex, "replaceWithEnv": "NEW"}]);
        let render = format!("render {POLICY} --user user.json --format json");
        with_variables(&project(rules, &attribute("k", "'x[y'")), &render, &[("NEW", "new")])
    };
    for (glob, regex, value) in [
        ("*.@(ecaSamlPlcy|eca)-meta.xml", "x[^]y", "new"),
        ("*.xml", "x[[]y", "new"),
        ("**/*.+(cls|trigger)", "x.y", "x[y"),
        ("**/classes/!(Test*).cls", "x.y", "x[y"),
    ] {
        assert_eq!(with(glob, regex).exits(0).json()["attributes"]["k"], value, "{glob}");
    }
}
