//! `samlsim diff`

use serde_json::{Value, json};

use crate::support::*;

const USERS: &str = "\
Id,Username,Email,FederationIdentifier,Department,Profile.Name
005000000000001,ann@x.test,ann@x.test,ann@x.test,Sales,Staff
005000000000002,ben@x.test,ben@x.test,CY@x.test,sales,Staff
005000000000003,cy@x.test,cy@x.test,,Sales,Staff
005000000000004,di@x.test,di@x.test,d1,Sales,Guest
";

fn diff(old: &str, new: &str, options: &str) -> Run {
    let sandbox = Sandbox::new();
    sandbox.write("old.ecaSamlPlcy", policy(old)).write("new.ecaSamlPlcy", policy(new));
    sandbox.write("u.csv", USERS).run(&format!("diff old.ecaSamlPlcy new.ecaSamlPlcy {options}"))
}

fn column(rows: &Value, key: &str) -> Value {
    rows.as_array().unwrap().iter().map(|row| row[key].clone()).collect()
}

#[test]
fn what_changes_nothing_that_is_sent_is_no_difference() {
    let old = attribute("a", "$User.Department&'x'")
        + &attribute("b", "1")
        + "<commaSeparatedProfile>Staff,Guest</commaSeparatedProfile>";
    let new = attribute("b", "1")
        + &attribute("a", "$user.department /* why */ & \"x\"")
        + "<commaSeparatedProfile>guest, Staff</commaSeparatedProfile><label>New</label>\
           <subjectType>Username</subjectType><encryptionType>AES_256</encryptionType>";
    diff(&old, &new, "").exits(0).says("Nothing that is sent differs.");
    let report = diff(&old, &new, "--user u.csv --format json").exits(0).json();
    assert_eq!((&report["settings"], &report["users"]), (&json!([]), &json!([])));
}

#[test]
fn each_setting_says_what_the_sp_has_to_do() {
    let new = format!(
        "<signingAlgorithmType>SHA256</signingAlgorithmType><encryptionCertificate>{SP_CERT}</encryptionCertificate>"
    );
    let report = diff(&attribute("dept", "1"), &new, "--format json").exits(1).json();
    let expected =
        ["signingAlgorithmType", "encryptionCertificate", "encryptionType", "customAttributes"];
    assert_eq!(column(&report["settings"], "setting"), json!(expected));
    assert_eq!(report["settings"][0]["before"], "SHA1");
    diff("", &new, "").says("for the SP: decrypt assertions").says("Users were not compared");
}

#[test]
fn it_names_who_loses_access_and_whose_account_passes_to_another() {
    let old = "<commaSeparatedProfile>Staff</commaSeparatedProfile>";
    let new = "<subjectType>FederationId</subjectType><commaSeparatedProfile>Staff,Guest</commaSeparatedProfile>";
    let users = &diff(old, new, "--user u.csv --format json").exits(1).json()["users"];
    assert_eq!(column(users, "username"), json!(["ben@x.test", "cy@x.test", "di@x.test"]));
    assert_eq!(column(users, "effects"), json!([["name_id"], ["loses_access"], ["gains_access"]]));
    assert_eq!(column(users, "takes_name_id_of"), json!(["cy@x.test", null, null]));
    assert_eq!(users[0]["before"]["name_id"], "ben@x.test");
    assert_eq!(users[1]["after"]["error_code"], "NoUserFedId");
    diff(old, new, "--user u.csv")
        .says("and so their account: 1 user\n      ben@x.test: \"CY@x.test\", which was that of cy@x.test");
    let shared = "<subjectType>CustomAttribute</subjectType><subjectCustomAttribute>Department</subjectCustomAttribute>";
    diff("", shared, "--user u.csv")
        .says("share a NameID with another person: 4 users")
        .says("and 1 more");
}

#[test]
fn with_users_a_formula_counts_by_what_it_gives_them() {
    let old = attribute("dept", "$User.Department");
    diff(&old, &attribute("dept", "INITCAP($User.Department)"), "--user u.csv")
        .exits(1)
        .says("the attribute \"dept\": 1 user\n      ben@x.test: \"sales\" -> \"Sales\"");
    let same = attribute("dept", "TRIM($User.Department)");
    diff(&old, &same, "--user u.csv").exits(0).says("but no login of the 4 users compared");
    diff(&old, &same, "").exits(1);
    diff(&old, &attribute("dept", "$User.Title"), "--user u.csv").exits(2).says("lacks: Title");
    diff(&old, &attribute("dept", "VALUE($User.Department)"), "--user u.csv")
        .exits(1)
        .says("lose access: 4 users");
}

#[test]
fn apps_are_paired_by_entity_id_across_formats() {
    let sandbox = Sandbox::new();
    let other = |entity: &str| policy("").replace("https://sp.example.com<", &format!("{entity}<"));
    sandbox
        .write(
            "old/Portal.connectedApp",
            connected_app("<samlSubjectType>UserId</samlSubjectType>"),
        )
        .write("old/Gone.ecaSamlPlcy", other("urn:gone"))
        .write("old/Moved.ecaSamlPlcy", other("urn:before"))
        .write("new/Portal.connectedApp", connected_app(""))
        .write("new/Portal.ecaSamlPlcy", policy("<subjectType>UserId</subjectType>"))
        .write("new/Moved.ecaSamlPlcy", other("urn:after"));
    let report = sandbox
        .write("u.csv", USERS)
        .run("diff old new --user u.csv --format json")
        .exits(1)
        .json();
    assert_eq!(column(&report["settings"], "app"), json!(["Gone", "Moved"]));
    assert_eq!(column(&report["settings"], "setting"), json!(["app", "entityUrl"]));
    assert_eq!(column(&report["users"], "entity_id"), json!(vec!["urn:gone"; 4]));
    sandbox.run("diff old/Portal.connectedApp new/Portal.ecaSamlPlcy").exits(0);
    sandbox.write("new/Broken.ecaSamlPlcy", "<").run("diff old new").rejects("Broken.ecaSamlPlcy");
    assert!(!sandbox.path("home").exists());
}

#[test]
fn mending_a_formula_mirrors_breaking_it() {
    diff(&attribute("dept", "VALUE($User.Department)"), &attribute("dept", "1"), "--user u.csv")
        .exits(1)
        .says("gain access: 4 users");
}

#[test]
fn a_row_that_stands_twice_is_one_user() {
    let sandbox = Sandbox::new();
    sandbox.policy("").write("new.ecaSamlPlcy", policy("<subjectType>UserId</subjectType>"));
    sandbox.write("u.csv", format!("{USERS}{}\n", USERS.lines().nth(1).unwrap()));
    sandbox
        .run("diff p.ecaSamlPlcy new.ecaSamlPlcy --user u.csv")
        .says("4 logins; 4 users compared")
        .never_says("share");
    sandbox.run("check p.ecaSamlPlcy --user u.csv").exits(0);
}

#[test]
fn a_dropped_plugin_is_a_difference() {
    let sandbox = Sandbox::new();
    let with_plugin =
        connected_app("").replace("<samlConfig>", "<plugin>Roles</plugin><samlConfig>");
    sandbox.write("a.connectedApp", with_plugin).write("b.connectedApp", connected_app(""));
    sandbox
        .run("diff a.connectedApp b.connectedApp --user user.json")
        .exits(1)
        .says("plugin: \"Roles\" -> none");
}
