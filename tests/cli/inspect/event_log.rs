//! `inspect` on an export of the Identity Provider Event Log.

use serde_json::json;

use crate::support::*;

const LOG: &str = "ErrorCode,IdentityUsed,SamlEntityUrl,Timestamp,UserId
NoAccess,guest@example.com,https://sp.example.com,2026-01-15T09:00:00.000+0000,005000000000003AAA
noaccess,guest@example.com,https://sp.example.com,2026-01-15T09:01:00.000+0000,005000000000003AAA
NoAccess,renamed@example.com,https://sp.example.com,2026-01-15T09:02:00.000+0000,005000000000001AAA
Success,zoe@example.com,https://sp.example.com,2026-01-15T09:03:00.000+0000,005000000000002AAA
Novel,zoe@example.com,https://wiki.example.com,2026-01-15T09:04:00.000+0000,005000000000002AAA
";
const FILES: &str = "inspect --policy portal.ecaSamlPlcy --user users.csv";

#[test]
fn events_are_grouped_and_each_person_is_held_against_the_files() {
    let sandbox = Sandbox::new();
    sandbox
        .pipe(LOG, FILES)
        .exits(1)
        .says("5 events, with 4 refusals")
        .says("NoAccess, 3 events")
        .says("guest@example.com (2 times): samlsim refuses them too")
        .says("renamed@example.com: DIFFERS, since samlsim lets them in (profile Standard User)")
        .says("Novel, 1 event: samlsim does not know this code");
    let log = sandbox.pipe(LOG, &format!("{FILES} --format json")).json();
    let people = &log["groups"][0]["people"];
    assert_eq!([&people[0]["samlsim"]["agrees"], &people[1]["samlsim"]["agrees"]], [true, false]);
    assert_eq!(log["differences"], 1);
    sandbox.pipe(LOG, "inspect").says("not compared with samlsim's for 3").never_says("DIFFERS");
    sandbox
        .pipe(LOG, &format!("{FILES} --redact"))
        .never_says("@example.com")
        .never_says("Standard User");
}

#[test]
fn the_log_may_be_json_or_a_report_with_labels() {
    let sandbox = Sandbox::new();
    let record = json!({"attributes": {"type": "IdpEventLog"}, "ErrorCode": "Success",
        "IdentityUsed": "ada@example.com", "SamlEntityUrl": "https://sp.example.com"});
    let export =
        json!({"status": 0, "result": {"records": [record], "totalSize": 1, "done": true}});
    sandbox.pipe(&export.to_string(), FILES).exits(0).says("Success, 1 event");
    let report = "Identity Used,Entity ID,Status\nada@example.com,https://sp.example.com,Error: App blocked\n";
    sandbox.pipe(report, FILES).exits(1).says("AppBlocked, 1 event");
    sandbox
        .pipe("ErrorCode,IdentityUsed\n,ada@example.com\n", "inspect")
        .rejects("has no ErrorCode");
}

#[test]
fn each_code_of_the_log_is_explained_in_any_letter_case() {
    let sandbox = Sandbox::new();
    sandbox.run("explain invalidsessionlevel").exits(0).says("High Assurance");
    sandbox.run("explain NOUSERFEDID").exits(0).says("Federation ID");
}

#[test]
fn a_user_is_selected_by_a_record_id_or_a_federation_id_too() {
    let sandbox = Sandbox::new();
    let render = |who: &str| {
        sandbox.run(&format!("render portal.ecaSamlPlcy --user users.csv --select {who}"))
    };
    for who in ["005000000000002AAA", "005000000000002", "00418"] {
        render(who).exits(0).says(">zoe@example.com<");
    }
    render("418").rejects("no-such-user");
}
