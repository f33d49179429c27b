//! One model of the org: all that decides a login, wherever its files lie.

use serde_json::{Value, json};

use crate::support::*;

const BY_SET: &str = "<commaSeparatedPermissionSet>Portal_Access</commaSeparatedPermissionSet>";
const BY_PROFILE: &str = "<commaSeparatedProfile>Sales</commaSeparatedProfile>";
const POLICY: &str = "Portal.ecaSamlPlcy";

fn metadata(elements: &[(&str, &str)]) -> String {
    let elements = elements.iter().map(|(name, text)| format!("<{name}>{text}</{name}>"));
    format!("<Metadata>{}</Metadata>", elements.collect::<String>())
}

fn of_portal(elements: &[(&str, &str)]) -> String {
    metadata(&[&[("externalClientApplication", "Portal")], elements].concat())
}

fn deleting(kind: &str, member: &str) -> String {
    format!("<Package><types><members>{member}</members><name>{kind}</name></types></Package>")
}

fn user(profile: &str, assignments: Value) -> Value {
    json!({"Id": "005000000000001", "Username": "ann", "Email": "ann@x.test", "IsActive": true,
        "Profile": {"Name": profile}, "PermissionSetAssignments": {"records": assignments}})
}

/// The same flat folder as `old` and as `new`, and Ann, who has the profile Sales and this assignment.
fn org(settings: &str, assignment: Value) -> Sandbox {
    let sandbox = Sandbox::new();
    both(&sandbox, POLICY, &policy(settings));
    sandbox.write("u.json", user("Sales", json!([assignment])).to_string());
    sandbox
}

fn both(sandbox: &Sandbox, file: &str, content: &str) {
    sandbox.write(&format!("old/{file}"), content).write(&format!("new/{file}"), content);
}

fn in_group(name: &str) -> Value {
    json!({"PermissionSet": {"Name": name}, "PermissionSetGroup": {"DeveloperName": name}})
}

fn with_set(name: &str) -> Value {
    json!({"PermissionSet": {"Name": name}})
}

/// What `access` says of the new side. `render` and `check` must say the same.
#[track_caller]
fn answer(sandbox: &Sandbox, options: &str) -> String {
    let run =
        |command: &str| sandbox.run(&format!("{command} --user u.json {options} --format json"));
    let row = run("access new").exits(0).json();
    let access = row["access"].as_str().unwrap();
    assert_eq!(run("check new").json()["access"][0][access], 1);
    let login = run("render new --app portal").json();
    assert_eq!(login["guessed"] == true, access == "unknown");
    assert!(access == "unknown" || login["name_id"] == row["name_id"]);
    format!("{access} {}", row["granted_by"].as_str().unwrap_or_default()).trim().to_owned()
}

/// The settings that differ, and then the effects on Ann.
#[track_caller]
fn changes(sandbox: &Sandbox, options: &str) -> String {
    let report =
        sandbox.run(&format!("diff old new --user u.json {options} --format json")).exits(1).json();
    let settings = report["settings"].as_array().unwrap().iter().map(|it| &it["setting"]);
    let effects = report["users"][0]["effects"].as_array().into_iter().flatten();
    settings.chain(effects).map(|it| it.as_str().unwrap()).collect::<Vec<_>>().join(" ")
}

fn not_checked(sandbox: &Sandbox, command: &str) -> Vec<String> {
    let report = sandbox.run(&format!("{command} --format json")).json();
    let code = |gap: &Value| gap.get("code").unwrap_or(gap).as_str().unwrap().to_owned();
    report["not_checked"].as_array().unwrap().iter().map(code).collect()
}

#[test]
fn whatever_keeps_everyone_out_does_so_in_every_command() {
    for (file, content, setting, code) in [
        ("P.ecaPlcy", of_portal(&[("isEnabled", "false")]), "isEnabled", "app-disabled"),
        ("P.ecaPlcy", of_portal(&[("isSamlPluginEnabled", "false")]), "isEnabled", "saml-disabled"),
        (
            "IdentityProvider.settings",
            metadata(&[("enableIdentityProvider", "false")]),
            "enableIdentityProvider",
            "idp-disabled",
        ),
        (
            "destructiveChangesPost.xml",
            deleting("ExternalClientApplication", "Portal"),
            "destructiveChanges",
            "app-deleted",
        ),
    ] {
        let sandbox = org(BY_PROFILE, with_set("Other"));
        sandbox.write(&format!("new/{file}"), content);
        assert_eq!(answer(&sandbox, ""), "no");
        assert_eq!(changes(&sandbox, ""), format!("{setting} loses_access"));
        sandbox.run(&format!("render new/{POLICY} --user u.json")).exits(1);
        assert_eq!(
            sandbox.run(&format!("check new/{POLICY} --format json")).codes("error"),
            [code]
        );
    }
}

#[test]
fn diff_sees_the_certificate_a_label_and_the_session_policy() {
    let sandbox =
        org(&format!("{BY_PROFILE}{}", attribute("role", "$Label.Role")), with_set("Other"));
    let label = |value| {
        format!(
            "<CustomLabels><labels><fullName>Role</fullName><value>{value}</value></labels></CustomLabels>"
        )
    };
    both(&sandbox, "CustomLabels.labels", &label("Viewer"));
    both(&sandbox, "IdentityProvider.settings", &metadata(&[("certificateName", "Sso")]));
    both(&sandbox, "Sso.crt", &sandbox.read("idp.crt"));
    sandbox.run("diff old new --user u.json").exits(0);
    sandbox.write("new/Sso.crt", sandbox.read("other.crt"));
    assert_eq!(changes(&sandbox, ""), "certificateName");
    both(&sandbox, "Sso.crt", &sandbox.read("idp.crt"));
    sandbox.write("new/CustomLabels.labels", label("Owner"));
    assert_eq!(changes(&sandbox, ""), "customLabel attributes");
    assert_eq!(
        sandbox.run("render new --user u.json --format json").json()["attributes"]["role"],
        "Owner"
    );
    both(&sandbox, "CustomLabels.labels", &label("Viewer"));
    let demands =
        |action| of_portal(&[("requiredSessionLevel", "HIGH_ASSURANCE"), ("policyAction", action)]);
    assert_eq!(
        changes(sandbox.write("new/P.ecaOauthPlcy", demands("RaiseSessionLevel")), ""),
        "sessionPolicy"
    );
    assert_eq!(
        changes(sandbox.write("new/P.ecaOauthPlcy", demands("Block")), ""),
        "sessionPolicy may_lose_access"
    );
    assert_eq!(answer(&sandbox, ""), "unknown");
    sandbox.run("diff idp.crt other.crt").exits(1).says("signingCertificate");
    sandbox.run("diff idp.crt idp.crt").exits(0);
}

#[test]
fn a_group_grants_its_sets_unless_that_depends_on_more() {
    let sandbox = org(BY_SET, in_group("Staff"));
    let group =
        |more: &[(&str, &str)]| metadata(&[&[("permissionSets", "Portal_Access")], more].concat());
    // A set inside an ordinary group needs no activation.
    both(&sandbox, "Portal_Access.permissionset", &metadata(&[("hasActivationRequired", "true")]));
    both(&sandbox, "Staff.permissionsetgroup", &group(&[]));
    assert_eq!(answer(&sandbox, ""), "yes group Staff (permission set Portal_Access)");
    for more in [("hasActivationRequired", "true"), ("status", "Failed")] {
        assert_eq!(
            answer(sandbox.write("new/Staff.permissionsetgroup", group(&[more])), ""),
            "unknown"
        );
        assert_eq!(changes(&sandbox, ""), "permissionSetGroup may_lose_access");
    }
    both(&sandbox, "Staff.permissionsetgroup", &group(&[]));
    sandbox.write("new/destructiveChanges.xml", deleting("PermissionSet", "Portal_Access"));
    assert_eq!(answer(&sandbox, ""), "no");
}

#[test]
fn a_groups_file_that_comes_or_changes_may_take_access_away() {
    let sandbox = org(BY_SET, in_group("Staff"));
    sandbox.write("new/Staff.permissionsetgroup", metadata(&[("permissionSets", "Other")]));
    assert_eq!(changes(&sandbox, ""), "permissionSetGroup may_lose_access");
    // An app that lists nobody may be granted to any set.
    both(&sandbox, POLICY, &policy(""));
    sandbox.write(
        "old/Staff.permissionsetgroup",
        metadata(&[("permissionSets", "Other"), ("permissionSets", "More")]),
    );
    assert_eq!(changes(&sandbox, ""), "permissionSetGroup may_lose_access");
    both(&sandbox, POLICY, &policy(BY_PROFILE));
    sandbox.run("diff old new").exits(0).says("no app depends on that");
}

#[test]
fn a_name_that_may_be_another_is_unknown_until_something_shows_it() {
    let sandbox = org(&BY_SET.replace('_', " "), with_set("Users_2024"));
    assert_eq!(answer(&sandbox, ""), "unknown");
    let labelled =
        |label| sandbox.write("new/Users_2024.permissionset", metadata(&[("label", label)]));
    assert_eq!(answer(labelled("Portal Access"), ""), "yes permission set Users_2024");
    assert_eq!(answer(labelled("Wiki Access"), ""), "no");

    let packaged = BY_SET.replace("Portal_", "pkg__");
    let of = |namespace: Value| json!({"PermissionSet": {"Name": "Access", "NamespacePrefix": namespace}});
    assert_eq!(answer(&org(&packaged, with_set("Access")), ""), "unknown");
    assert_eq!(answer(&org(&packaged, of(json!("pkg"))), ""), "yes permission set pkg__Access");
    assert_eq!(answer(&org(&packaged, of(Value::Null)), ""), "no");
    assert_eq!(answer(&org(&BY_SET.replace("Portal_", ""), of(json!("pkg"))), ""), "no");

    let sandbox = org(&BY_PROFILE.replace("Sales", "Standard User"), with_set("Other"));
    sandbox.write("u.json", user("Utilisateur standard", json!([])).to_string());
    assert_eq!(answer(&sandbox, ""), "unknown");
    // One English name shows the language of the whole export.
    sandbox.write("u.csv", "Username,Profile.Name\nann,Sales\nben,System Administrator");
    assert_eq!(
        sandbox.run("access new --user u.csv --select ann --format json").json()["access"],
        "no"
    );

    let sandbox = org(BY_SET, with_set("Api_Access"));
    sandbox
        .write("new/P.ecaOauthPlcy", of_portal(&[("commaSeparatedPermissionSet", "Api_Access")]));
    assert_eq!(answer(&sandbox, ""), "yes permission set Api_Access");
}

/// An org whose app lists nobody, and is granted in Setup to the set that Ann has.
fn granted_in_setup() -> Sandbox {
    let sandbox = org(
        "",
        json!({"PermissionSetId": "0PS000000000001AAA", "PermissionSet": {"Name": "Portal_Access"}}),
    );
    sandbox.write("r/a.csv", "SetupEntityId,ParentId\n0xI000000000001AAA,0PS000000000001AAA");
    sandbox.write("r/b.csv", "Id,DeveloperName\n0xI000000000001AAA,Portal");
    sandbox
}

#[test]
fn the_orgs_own_exports_settle_access() {
    let sandbox = granted_in_setup();
    assert_eq!(answer(&sandbox, ""), "unknown");
    assert_eq!(answer(&sandbox, "--records r/a.csv"), "unknown");
    assert_eq!(answer(&sandbox, "--records r"), "yes permission set Portal_Access");
    sandbox.write("frozen.csv", "UserId,IsFrozen\n005000000000001AAA,true");
    assert_eq!(answer(&sandbox, "--records r --records frozen.csv"), "no");
    sandbox.write("SetupEntityAccess.json", r#"{"records": [], "totalSize": 0}"#);
    let none = "--new-records r/b.csv --new-records SetupEntityAccess.json";
    assert_eq!(changes(&sandbox, &format!("--records r {none}")), "SetupEntityAccess loses_access");
    sandbox.write("SetupEntityAccess.json", r#"{"records": [], "totalSize": 9}"#);
    assert_eq!(answer(&sandbox, "--records r/b.csv --records SetupEntityAccess.json"), "unknown");
    // The exports are from before the set left the list.
    sandbox.write(&format!("old/{POLICY}"), policy(&BY_SET.replace("Access", "Access,More")));
    sandbox.write(&format!("new/{POLICY}"), policy(&BY_SET.replace("Portal_Access", "More")));
    assert_eq!(changes(&sandbox, "--records r"), "commaSeparatedPermissionSet may_lose_access");
}

#[test]
fn an_export_that_cannot_be_used_says_why() {
    let sandbox = granted_in_setup();
    for (content, cause) in [
        ("SetupEntityId\n0xI000000000001AAA", "lacks ParentId"),
        ("UserId,IsFrozen\n005000000000001,maybe", "x.csv:2: error[bad-value]"),
        (r#"{"attributes": {"type": "Account"}}"#, "no bearing on a login"),
        ("[]", "name it after its object"),
    ] {
        sandbox
            .write("x.csv", content)
            .run("access new --user u.json --records x.csv")
            .rejects(cause);
    }
    sandbox
        .write("r/notes.txt", "ask Bo")
        .run("access new --user u.json --records r")
        .exits(0)
        .says("left out");
    sandbox.run("access new --user u.json --records new").rejects("no-records");
}

#[test]
fn formulas_read_settings_metadata_and_permissions_from_the_exports() {
    let sandbox = granted_in_setup();
    let formula = "$Setup.Sso__c.Plan__c & $CustomMetadata.Sp__mdt.Main.Url__c & IF($Permission.Approve, '!', '?')";
    sandbox.write(&format!("new/{POLICY}"), policy(&attribute("k", formula)));
    let queries =
        sandbox.run("queries new").exits(0).says("SELECT SetupOwnerId, Plan__c FROM Sso__c");
    queries.says("Url__c FROM Sp__mdt").says("FROM CustomPermission");
    let setting = |owner, plan| json!({"attributes": {"type": "Sso__c"}, "SetupOwnerId": owner, "Plan__c": plan});
    let records = json!([
        setting("00D000000000001", "basic"), setting("005000000000001", "gold"),
        {"attributes": {"type": "Sp__mdt"}, "DeveloperName": "Main", "Url__c": "/x"},
        {"Id": "0CP000000000001", "DeveloperName": "Approve"},
        {"SetupEntityId": "0CP000000000001", "ParentId": "0PS000000000001"},
    ]);
    let login = sandbox
        .write("r/c.json", records.to_string())
        .run("render new --user u.json --records r --format json");
    assert_eq!(login.json()["attributes"]["k"], "gold/x!");
}

#[test]
fn an_all_clear_names_what_it_did_not_read_and_no_more() {
    let sandbox = granted_in_setup();
    sandbox.write("u.csv", "Username\nann");
    let lacking = ["grants", "idp-settings", "app-settings", "inactive-users", "frozen-users"];
    assert_eq!(not_checked(&sandbox, "access new --user u.csv"), lacking);
    assert_eq!(
        not_checked(&sandbox, "diff old new"),
        ["users", "grants", "idp-settings", "app-settings", "idp-certificate"]
    );
    both(&sandbox, "IdentityProvider.settings", &metadata(&[("certificateName", "Sso")]));
    both(&sandbox, "Sso.crt", SP_CERT);
    both(&sandbox, "P.ecaPlcy", &of_portal(&[]));
    assert_eq!(
        not_checked(&sandbox, "diff old new --user u.json --records r"),
        ["frozen-users", "activation"]
    );
    both(&sandbox, "Portal_Access.permissionset", &metadata(&[]));
    sandbox.write("r/c.csv", "UserId,IsFrozen\n005000000000001,false");
    assert!(not_checked(&sandbox, "diff old new --user u.json --records r").is_empty());
    assert_eq!(
        not_checked(&sandbox, "check new --user u.json --records r"),
        ["sp-metadata", "vendor"]
    );
    sandbox.run("access new --user u.json --records r").exits(0).never_says("Not checked");
    sandbox.write("new/G.permissionsetgroup", "<broken");
    assert_eq!(not_checked(&sandbox, "access new --user u.json --records r"), ["unread-files"]);
}

#[test]
fn a_made_up_name_id_is_marked_and_is_in_no_list_for_a_vendor() {
    let sandbox = org(BY_PROFILE, with_set("Other"));
    sandbox.write(
        &format!("new/{POLICY}"),
        policy(&format!("{BY_PROFILE}<subjectType>PersistentId</subjectType>")),
    );
    let login = sandbox.run("render new --user u.json --format json").says("made-up-field").json();
    let made_up = login["name_id"].as_str().unwrap();
    assert_eq!(login["name_id_made_up"], true);
    sandbox.run("access new --user u.json --format csv").says(&format!("{made_up} (made up)"));
    for command in ["diff old new --format csv", "diff old new", "render new --all --format csv"] {
        sandbox.run(&format!("{command} --user u.json")).says("ann").never_says(made_up);
    }
}

#[test]
fn render_lists_everyones_values_as_csv_without_a_key() {
    let sandbox =
        org(&format!("{BY_PROFILE}{}", attribute("team", "$User.Department")), Value::Null);
    sandbox.write(
        "u.csv",
        "Username,Email,Profile.Name,Department\nann,a@x,Sales,Ops\nben,b@x,Support,Ops",
    );
    let run = sandbox.run("render new --user u.csv --all --format csv --key missing.pem").exits(1);
    let rows: Vec<String> = run.out.lines().map(|row| row.replace('"', "")).collect();
    assert!(rows[0].ends_with("name_id,error,not_known,attribute:userId,attribute:username,attribute:email,attribute:is_portal_user,attribute:team"));
    assert_eq!(rows[1], "ann,yes,ann,,userId,,ann,a@x,false,Ops");
    assert!(rows[2].starts_with("ben,no,,NoAccess"));
}

#[test]
fn the_name_id_of_someone_who_has_left_is_not_free() {
    let sandbox = org(&format!("{BY_PROFILE}<subjectType>FederationId</subjectType>"), Value::Null);
    let header = "Id,Username,Profile.Name,IsActive,FederationIdentifier\n005000000000001,old,Support,false,jo";
    sandbox
        .write("u.json", header)
        .write("v.csv", format!("{header}\n005000000000002,new,Sales,true,JO"));
    let report = sandbox.run("diff old new --user u.json --new-user v.csv --format json").json();
    assert_eq!(report["users"][0]["takes_name_id_of"], "old");
    assert!(
        sandbox
            .run("check new --user v.csv --format json")
            .codes("warning")
            .contains(&"reused-name-id".into())
    );
}

#[test]
fn an_entity_id_alone_does_not_make_a_connected_app_migrated() {
    let sandbox = org("", Value::Null);
    let apps = || sandbox.run("access new --user u.json --format json").json_lines().len();
    sandbox.write("new/Other.connectedApp", connected_app(""));
    assert_eq!(apps(), 2);
    sandbox.run("render new --user u.json").rejects("--app NAME");
    sandbox.run("render new --user u.json --app Portl").rejects("did you mean Portal?");
    sandbox.write("new/Portal.connectedApp", connected_app(""));
    assert_eq!(apps(), 2);
    let report = sandbox.run("diff new/Other.connectedApp old --format json").exits(0);
    assert_eq!(report.codes("warning"), ["not-compared"]);
}

#[test]
fn check_finds_misspelt_names_and_an_old_api_version() {
    let settings = format!(
        "<signingAlgorithmType>SHA256</signingAlgorithmType>{BY_SET}{}",
        attribute("k", "$User.Titel & $User.Suffix")
    );
    let sandbox = org(&settings, Value::Null);
    sandbox.write("new/Portal_Acces.permissionset", metadata(&[]));
    sandbox.write(
        "sfdx-project.json",
        r#"{"packageDirectories": [{"path": "new"}], "sourceApiVersion": "62.0"}"#,
    );
    let report = sandbox.run("check new --format json").says("did you mean Title?");
    assert_eq!(report.codes("warning"), ["unknown-field", "unknown-grantee"]);
    assert_eq!(report.codes("error"), ["old-api-version"]);
}

#[test]
fn the_start_page_picks_the_start_url() {
    let sandbox = org(&format!("{BY_PROFILE}<startUrl>/saml</startUrl>"), Value::Null);
    sandbox.write("new/P.ecaOauthPlcy", of_portal(&[("startUrl", "/oauth")]));
    for (page, url) in [
        ("None", Value::Null),
        ("Custom", json!("/own")),
        ("SAML", json!("/saml")),
        ("OAuth", json!("/oauth")),
    ] {
        sandbox.write("new/P.ecaPlcy", of_portal(&[("startPage", page), ("startUrl", "/own")]));
        assert_eq!(
            sandbox.run("render new --user u.json --format json").json()["relay_state"],
            url
        );
    }
}

#[test]
fn a_sites_app_gets_the_sites_urls() {
    let sandbox = org("", Value::Null);
    sandbox.write(
        "new/Help.ecaSamlPlcy",
        policy("").replace("example.my.salesforce.com", "help.acme.test/s"),
    );
    for (file, base) in
        [("org.xml", "https://example.my.salesforce.com"), ("site.xml", "https://help.acme.test/s")]
    {
        sandbox
            .run(&format!(
                "metadata --my-domain example.my.salesforce.com --base-url {base} -o {file}"
            ))
            .exits(0);
    }
    let report = sandbox
        .run("check new --idp-metadata site.xml --idp-metadata org.xml --format json")
        .json();
    let urls = [0, 1].map(|app| report["apps"][app]["login_urls"][0][1].clone());
    assert_eq!(
        urls,
        [
            "https://help.acme.test/s/idp/endpoint/HttpPost",
            "https://example.my.salesforce.com/idp/endpoint/HttpPost"
        ]
    );
}

#[test]
fn a_note_beside_the_table_spoils_no_row() {
    let sandbox = org(BY_PROFILE, Value::Null);
    sandbox.write("u.json", "Username,Profile.Name,,\nann,Sales,,ask Bo");
    assert_eq!(answer(&sandbox, ""), "yes profile Sales");
}
