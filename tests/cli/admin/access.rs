//! Access is yes, no or unknown, in `access`, `check`, `diff` and `inspect` alike.

use serde_json::{Value, json};

use crate::support::*;

const POLICY: &str = "org/extlClntAppSamlConfigurablePolicies/Portal.ecaSamlPlcy";
const GROUP: &str = "org/permissionsetgroups/Staff.permissionsetgroup-meta.xml";
const BY_SET: &str = "<commaSeparatedPermissionSet>Portal_Access</commaSeparatedPermissionSet>";
const BY_PROFILE: &str = "<commaSeparatedProfile>Sales</commaSeparatedProfile>";
const FEDERATED: &str = "<subjectType>FederationId</subjectType>";

/// Ann has the set, Ben a group, Cy neither, and Di is inactive.
fn org(settings: &str) -> Sandbox {
    let set = |name: &str| json!({"PermissionSet": {"Name": name}});
    let group = json!({"PermissionSet": {"Name": "Staff"}, "PermissionSetGroup": {"DeveloperName": "Staff"}});
    let people = [
        ("ann", set("Portal_Access")),
        ("ben", group),
        ("cy", set("Other")),
        ("di", set("Portal_Access")),
    ];
    let users = people.iter().zip(1..).map(|((name, assignment), number)| {
        json!({"Id": format!("00500000000000{number}"), "Username": name, "Email": name, "IsActive": *name != "di",
            "FederationIdentifier": format!("00{number}"), "Profile": {"Name": if *name == "ann" { "Sales" } else { "Support" }},
            "PermissionSetAssignments": {"records": [assignment]}})
    });
    let sandbox = Sandbox::new();
    sandbox.write(POLICY, policy(settings)).write("u.json", users.collect::<Value>().to_string());
    sandbox
}

fn group_of(member: &str) -> String {
    format!(
        "<PermissionSetGroup><permissionSets>Basics</permissionSets><permissionSets>{member}</permissionSets></PermissionSetGroup>"
    )
}

fn answers(sandbox: &Sandbox, paths: &str) -> String {
    let rows =
        sandbox.run(&format!("access {paths} --user u.json --format json")).exits(0).json_lines();
    rows.iter().map(|row| row["access"].as_str().unwrap()).collect::<Vec<_>>().join(" ")
}

/// Each affected user with their effects, for a change from the project's policy to this one.
fn effects(sandbox: &Sandbox, new: &str) -> String {
    sandbox.write("new.ecaSamlPlcy", policy(new));
    let run = sandbox.run(&format!("diff {POLICY} new.ecaSamlPlcy --user u.json --format json"));
    let report = run.json();
    let users = report["users"].as_array().unwrap();
    assert_eq!(run.code, Some(i32::from(!users.is_empty())));
    let described = users.iter().map(|user| format!("{}:{}", user["username"], user["effects"]));
    described.collect::<Vec<_>>().join(" ").replace(['"', '[', ']'], "")
}

#[test]
fn a_group_is_unknown_until_its_file_settles_it() {
    let sandbox = org(BY_SET);
    assert_eq!(answers(&sandbox, "org"), "yes unknown no no");
    assert_eq!(answers(sandbox.write(GROUP, group_of("Other")), "org"), "yes no no no");
    assert_eq!(answers(sandbox.write(GROUP, group_of("portal_access")), POLICY), "yes yes no no");
    sandbox.write("r.zip", zip(&[(POLICY, &policy(BY_SET)), (GROUP, &group_of("Portal_Access"))]));
    assert_eq!(answers(&sandbox, "r.zip"), "yes yes no no");
    sandbox.policy(BY_SET);
    assert_eq!(answers(&sandbox, &format!("p.ecaSamlPlcy {GROUP}")), "yes yes no no");
    sandbox.run(&format!("render {POLICY} --user u.json --select ben")).exits(0);
    assert_eq!(answers(sandbox.write(GROUP, "<broken"), "org"), "yes unknown no no");
    sandbox.run("access org --user u.json").exits(0).says("about access is left out");
    // No API name rules out a set that the policy lists by its label.
    sandbox.write(GROUP, group_of("Other")).write(POLICY, policy(&BY_SET.replace('_', " ")));
    assert_eq!(answers(&sandbox, "org"), "unknown unknown unknown no");
}

#[test]
fn what_the_files_lack_is_unknown_unless_the_user_is_refused_anyway() {
    assert_eq!(answers(&org(""), "org"), "unknown unknown unknown no");
    let sandbox = org(&format!("{BY_PROFILE}{FEDERATED}{}", attribute("k", "$User.Title")));
    assert_eq!(answers(&sandbox, "org"), "yes no no no");
    sandbox.write("u.json", "Username,FederationIdentifier\nann,1\nben,");
    assert_eq!(answers(&sandbox, "org"), "unknown no");
    sandbox
        .run("access org --user u.json")
        .says("lacks: Profile.Name")
        .says("to settle it: export them");
    sandbox.write("u.json", "Username,Profile.Name\nann,Sales\nben,Support");
    assert_eq!(answers(&sandbox, "org"), "unknown no");
}

#[test]
fn the_text_has_counts_and_causes_or_one_persons_apps() {
    let sandbox = org(BY_SET);
    sandbox.write(
        "org/Wiki.ecaSamlPlcy",
        policy(BY_PROFILE).replace("com</entityUrl>", "org</entityUrl>"),
    );
    sandbox
        .run("access org --user u.json")
        .says("Portal: 1 yes, 2 no, 1 unknown\n")
        .says("Wiki: 1 yes, 3 no, 0 unknown\n  2 no: the user's profile is Support; the policy allows Sales\n      ben, cy\n")
        .says("-m PermissionSetGroup");
    let own = sandbox.run("access org --user u.json --select ANN").exits(0).out;
    let apps = "Wiki: yes, as \"ann\", by the profile Sales\nPortal: yes, as \"ann\", by the permission set Portal_Access\n";
    assert_eq!(own.split("Not checked").next(), Some(apps));
    sandbox.write("u.json", "Username,Email\nann,a\n,b").run("access org --user u.json").exits(2);
}

#[test]
fn csv_keeps_accents_and_zeros_and_has_no_formula() {
    let sandbox = org(&format!("{BY_PROFILE}{FEDERATED}"));
    let users = "Username,FederationIdentifier,Profile.Name\nzoë,00417,Sales\n=cmd(),+1,Sales\n\"@a,\"\"b\"\"\",-2,Sales";
    assert_eq!(
        sandbox.write("u.json", users).run("access org --user u.json --format csv").exits(0).out,
        "\u{feff}username,app,access,cause,name_id,granted_by\r\n\
         \"zoë\",\"Portal\",\"yes\",\"\",\"00417\",\"profile Sales\"\r\n\
         \"'=cmd()\",\"Portal\",\"yes\",\"\",\"'+1\",\"profile Sales\"\r\n\
         \"'@a,\"\"b\"\"\",\"Portal\",\"yes\",\"\",\"'-2\",\"profile Sales\"\r\n"
    );
}

#[test]
fn diff_never_calls_a_change_safe_that_may_touch_someone_unknown() {
    let by_set = org(BY_SET);
    let with_sets = |names: &str| BY_SET.replace("Portal_Access", names);
    assert_eq!(effects(&by_set, &format!("{BY_SET}{FEDERATED}")), "ann:name_id ben:name_id");
    assert_eq!(effects(&by_set, &with_sets("Portal_Access,More")), "ben:may_gain_access");
    assert_eq!(effects(&org(&with_sets("Portal_Access,More")), BY_SET), "ben:may_lose_access");
    assert_eq!(effects(&by_set, &format!("{BY_SET}{BY_PROFILE}")), "");
    assert_eq!(effects(&by_set, BY_PROFILE), "ben:may_lose_access");
    by_set
        .run("diff org new.ecaSamlPlcy --user u.json")
        .says("ben: the user's permission set groups")
        .says("to settle it: retrieve");
    assert_eq!(effects(&org(""), FEDERATED), "ann:name_id ben:name_id cy:name_id");
    assert_eq!(
        effects(&org(""), BY_PROFILE),
        "ann:may_gain_access ben:may_lose_access cy:may_lose_access"
    );
}

#[test]
fn emptying_the_lists_may_lock_everyone_out_and_lets_nobody_in() {
    let sandbox = org(BY_PROFILE);
    assert_eq!(effects(&sandbox, ""), "ann:may_lose_access");
    sandbox.write("u.json", "Username,Profile.Name\nben,Support");
    sandbox.run("diff org new.ecaSamlPlcy --user u.json").exits(1).says("warning[empty-access]");
}

#[test]
fn a_set_that_leaves_a_group_is_a_change() {
    let sandbox = org(BY_SET);
    sandbox.write(GROUP, group_of("Portal_Access"));
    sandbox.write("new.zip", zip(&[(POLICY, &policy(BY_SET)), (GROUP, &group_of("Other"))]));
    sandbox
        .run("diff org new.zip --user u.json")
        .exits(1)
        .says("Would lose access: 1 user\n      ben");
}

#[test]
fn check_leads_with_errors_and_groups_refusals() {
    let sandbox = org("");
    let rows: String = (0..300).map(|number| format!("u{number},Sales\n")).collect();
    sandbox
        .write("u.csv", format!("Username,Profile.Name\n{rows}"))
        .policy(&BY_PROFILE.replace("Sales", "Salse"));
    let run = sandbox.run("check p.ecaSamlPlcy --user u.csv").exits(1);
    assert!(
        run.out.starts_with("p.ecaSamlPlcy:6: error[nobody-admitted]")
            && run.out.lines().count() < 20
    );
    run.says("\"Salse\" (some have \"Sales\")").says("p: 0 yes, 300 no, 0 unknown");
    // Only those who were granted the app are warned of, and the text has them in one finding.
    let rows: String = (0..300)
        .map(|it| format!("u{it},{},\n", if it < 60 { "Sales" } else { "Support" }))
        .collect();
    sandbox.write("u.csv", format!("Username,Profile.Name,FederationIdentifier\n{rows}a,Sales,1"));
    sandbox.policy(&format!("{BY_PROFILE}{FEDERATED}"));
    sandbox
        .run("check p.ecaSamlPlcy --user u.csv")
        .says("p refuses 60 users (such as \"u0\", \"u1\" and \"u2\")");
    let warnings = sandbox.run("check p.ecaSamlPlcy --user u.csv --format json").codes("warning");
    assert_eq!(warnings.iter().filter(|code| *code == "user-refused").count(), 60);
    sandbox
        .policy(BY_SET)
        .run("check p.ecaSamlPlcy --user u.json")
        .exits(0)
        .says("warning[access-unknown]: p may or may not let in \"ben\"");
    sandbox
        .write(GROUP, group_of("Portal_Access"))
        .run(&format!("check p.ecaSamlPlcy {GROUP} --user u.json"))
        .never_says("\"ben\"");
}

#[test]
fn a_refusal_of_someone_unknown_has_access_as_its_likely_cause() {
    for (settings, user, cause) in
        [("", "ann", "granted outside this file"), (BY_SET, "ben", "groups may hold")]
    {
        let sandbox = org(settings);
        let options = format!("--user u.json --select {user}");
        let refusal = sandbox.run(&format!("render {POLICY} {options} --change authn-failed")).out;
        let run = sandbox.pipe(&refusal, &format!("inspect --policy org {options} --format json"));
        assert_eq!(run.json()["findings"][0]["code"], "access-unknown");
        run.exits(1).says(cause).never_says("export them again");
    }
}

#[test]
fn check_counts_as_access_does_when_the_export_lacks_the_subject() {
    let sandbox = org(&format!("{BY_PROFILE}{FEDERATED}"));
    sandbox.write("u.json", sandbox.read("u.json").replace("FederationIdentifier", "Alias"));
    assert_eq!(answers(&sandbox, "org"), "unknown no no no");
    let report = sandbox.run("check org --user u.json --format json").says("missing-field").json();
    let counts = ["yes", "no", "unknown"].map(|answer| report["access"][0][answer].as_u64());
    assert_eq!(counts, [Some(0), Some(3), Some(1)]);
}

#[test]
fn a_cell_of_the_page_keeps_a_whole_profile_name() {
    let sandbox = org(BY_PROFILE);
    sandbox.write("u.json", sandbox.read("u.json").replace("Support", "Support: EU"));
    sandbox.run("access org --user u.json --html page.html").exits(0);
    let page = sandbox.read("page.html");
    assert_eq!(page.matches("profile is Support").count(), page.matches("is Support: EU").count());
    assert!(page.contains("profile is Support: EU"));
}
