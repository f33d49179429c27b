//! User files, as the REST API, the CLI, Data Loader, Excel and PowerShell leave them.

use serde_json::json;

use crate::support::*;

const RECORD: &str = r#"{"Id": "005000000000002AAA", "Username": "zoe@x.test", "Email": "z@x.test", "LastName": "Zoë, €",
  "Badge__c": "00417", "IsActive": true, "Profile": {"Name": "Sales"}, "UserRole": null,
  "PermissionSetAssignments": {"totalSize": 1, "done": true, "records": [{"PermissionSet": {"Name": "Portal"}}]}}"#;
const CSV: &str = "Id,Username,Email,LastName,Badge__c,IsActive,Profile.Name,UserRole.Name,PermissionSetAssignments.totalSize,\
PermissionSetAssignments.records.0.PermissionSet.Name,PermissionSetAssignments.totalSize
005000000000002AAA,zoe@x.test,z@x.test,\"Zoë, €\",00417,true,Sales,,1,Portal,1
";

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    let formula =
        "$User.LastName & $User.Badge__c & $Profile.Name & $UserRole.Name & $User.IsActive";
    sandbox.policy(&format!(
        "<commaSeparatedPermissionSet>Portal</commaSeparatedPermissionSet>{}",
        attribute("all", formula)
    ));
    sandbox
}

#[test]
fn every_shape_and_encoding_gives_the_same_login() {
    let query = format!(r#"{{"totalSize": 1, "done": true, "records": [{RECORD}]}}"#);
    let cli = format!(r#"{{"status": 0, "result": {query}, "warnings": []}}"#);
    let (header, row) = CSV.split_once('\n').unwrap();
    let texts = [
        RECORD.to_owned(),
        format!("[{RECORD}]"),
        format!(r#"{{"status": 0, "result": {RECORD}}}"#),
        format!(
            " ›   Warning: @salesforce/cli update available from 2.1 to 2.2.\n[WARN] and more\n{cli}"
        ),
        RECORD.replace("Username", "USERNAME").replace("Profile", "profile"),
        query,
        CSV.to_owned(),
        format!("\u{feff}\"{}\"\r\n{row}", header.to_uppercase().replace(',', "\",\"")),
        format!(
            "sep=;\nUsers, all;;\n\n{};;\n",
            CSV.replace(',', ";").replace("ë;", "ë,").replace("true", "TRUE")
        ),
        CSV.replace(',', "\t").replace("ë\t", "ë,").replace('\n', "\r"),
    ];
    let encoded = [
        utf16(&cli),
        utf16(CSV)[2..].to_vec(),
        encoding_rs::WINDOWS_1252.encode(CSV).0.into_owned(),
    ];
    let expected = json!({"userId": "005000000000002", "username": "zoe@x.test", "email": "z@x.test", "is_portal_user": "false", "all": "Zoë, €00417Salestrue"});
    let sandbox = sandbox();
    for bytes in texts.map(String::into_bytes).into_iter().chain(encoded) {
        assert_eq!(
            sandbox.login(&bytes).exits(0).json()["attributes"],
            expected,
            "{}",
            String::from_utf8_lossy(&bytes)
        );
    }
}

#[test]
fn what_is_ambiguous_or_broken_names_its_cause() {
    let mixed = [CSV.as_bytes(), b"x,\xe9"].concat();
    let cases: [(&[u8], &str); 13] = [
        (
            br#"{"name": "NoOrg", "message": "No default org", "status": 1}"#,
            "failed export, not its records: \"No default org\"",
        ),
        (
            br#"[{"message": "Session expired", "errorCode": "INVALID_SESSION_ID"}]"#,
            "Session expired",
        ),
        (br#"{"totalSize": 0, "records": []}"#, "no records"),
        (b"{\"Username\": \"a\",\n}", "u:2: error[malformed-json]"),
        (&RECORD.as_bytes()[..40], "cut off"),
        (br#"{"Username": "a", "username": "b"}"#, "is both \"a\" and \"b\""),
        (br#"{"User_name": "a"}"#, "did you mean User_name?"),
        (
            b"Username,Title\n\na,Head of A, B\n",
            "u:3: error[bad-record]: the header has 2 cells, and the row 3",
        ),
        (b"Username,Title\na,\"open\nb,x\n", "never closed"),
        (b"Username,IsActive\na,WAHR\n", "IsActive is \"WAHR\""),
        (b"PK\x03\x04", "Excel workbook"),
        (&mixed, "line 3 is not UTF-8"),
        (b"", "the file is empty"),
    ];
    for (bytes, cause) in cases {
        sandbox().login(bytes).rejects(cause);
    }
}

#[test]
fn a_guess_is_never_silent() {
    let sandbox = Sandbox::new();
    sandbox.policy(&attribute("k", "$User.A__c + $User.B__c"));
    assert_eq!(
        sandbox
            .login("Username,A__c,B__c\nu,1,2")
            .says("formula-caveat")
            .says("made-up-field")
            .json()["attributes"]["k"],
        "3"
    );
    assert_eq!(
        sandbox
            .login(r#"{"Username": "u", "A__c": "1", "B__c": "2"}"#)
            .never_says("formula-caveat")
            .json()["attributes"]["k"],
        "12"
    );
    sandbox.login("Username,A__c,B__c\nu,1.23457E+14,x").exits(0).says("spreadsheet-value");
    sandbox.login(b"Username,A__c,B__c\nu,\xe9,x").exits(0).says("read as Windows-1252");
}

#[test]
fn missing_fields_are_listed_together_with_the_query_that_exports_them() {
    let formula = "IF(true, $User.Departmnt, $UserRole.Name) & $Organization.Name & $Label.Hi";
    let run = Sandbox::new()
        .policy(&format!("<subjectType>FederationId</subjectType>{}", attribute("k", formula)))
        .login(r#"{"Username": "u", "Department": "x"}"#);
    run.rejects("the user lacks: FederationIdentifier, Departmnt (it has Department) and UserRole.Name")
        .says("sf data query --json -q \"SELECT Id, Username, Email, FederationIdentifier, Departmnt, UserRole.Name, Department FROM User\"")
        .says("SELECT Name FROM Organization")
        .says("{\"$Label.Hi\": \"value\"}");
}

#[test]
fn one_of_several_users_must_be_selected() {
    let (sandbox, render) =
        (Sandbox::new(), "render portal.ecaSamlPlcy --user users.csv --format json");
    sandbox.run(render).rejects("the file has 3 users").says("--select");
    sandbox
        .run(&format!("{render} --select zoey@example.com"))
        .rejects("did you mean zoe@example.com?");
    assert_eq!(
        sandbox.run(&format!("{render} --select ZOE@example.com")).json()["attributes"]["displayName"],
        "Zoë O'Neil"
    );
}
