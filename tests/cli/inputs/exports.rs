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
        (b"Username,IsActive\na,maybe\n", "IsActive is \"maybe\""),
        (b"PK\x03\x04", "the ZIP archive cannot be read"),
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
        .says("sf data query --json -q \"SELECT Id, Username, Email, FederationIdentifier, UserRole.Name, Department FROM User\"")
        .says("not every org has Departmnt")
        .says("SELECT Name FROM Organization")
        .says("{\"$Label.Hi\": \"value\"}");
}

#[test]
fn one_of_several_users_must_be_selected() {
    let sandbox = Sandbox::new();
    let render = "render portal.ecaSamlPlcy --user users.csv --format json";
    sandbox.run(render).rejects("the file has 3 users").says("--select");
    sandbox
        .run(&format!("{render} --select zoey@example.com"))
        .rejects("did you mean zoe@example.com?");
    assert_eq!(
        sandbox.run(&format!("{render} --select ZOE@example.com")).json()["attributes"]["displayName"],
        "Zoë O'Neil"
    );
}

#[test]
fn a_short_export_is_a_warning_at_any_level() {
    let sandbox = sandbox();
    let check = |users: &str| sandbox.write("u", users).run("check p.ecaSamlPlcy --user u");
    check(&format!(r#"{{"totalSize": 60000, "done": true, "records": [{RECORD}]}}"#))
        .says("warning[partial-export]: the file has only 1 of the query's 60000 records")
        .says("org-max-query-limit");
    let page = |done| format!(r#"{{"totalSize": 2, "done": {done}, "records": [{RECORD}]}}"#);
    check(&(page(false) + &page(true))).never_says("partial-export");
    let subquery = "only 1 of the user's 300 PermissionSetAssignments";
    check(&RECORD.replace(r#""totalSize": 1"#, r#""totalSize": 300"#)).says(subquery);
    check(&CSV.replace("1,Portal,1", "300,Portal,300")).says(subquery);
    check(CSV).never_says("partial-export");
}

#[test]
fn permission_sets_that_cannot_be_read_are_never_a_refusal() {
    let sandbox = Sandbox::new();
    sandbox.policy("<commaSeparatedPermissionSet>Portal</commaSeparatedPermissionSet>");
    for users in [
        "Username,PermissionSetAssignments\nu,Portal;Other",
        "Username,PermissionSetAssignments.PermissionSet.Name\nu,Portal",
        "Username,PermissionSetAssignments\nu,@{totalSize=1; records=System.Object[]}",
        "Username,PermissionSetAssignments\nu,\"{\"\"totalSize\"\": 1}\"",
        r#"{"Username": "u", "PermissionSetAssignments": ["Portal"]}"#,
        r#"{"Username": "u", "PermissionSetAssignments": [{"Name": "Portal"}]}"#,
        r#"{"Username": "u", "PermissionSetAssignments": {"records": [{"PermissionSet": "@{Name=Portal}"}]}}"#,
    ] {
        sandbox.login(users).rejects("error[unreadable-field]");
    }
    for none in [
        "Username,PermissionSetAssignments\nu,",
        r#"{"Username": "u", "PermissionSetAssignments": {"totalSize": 0, "done": true, "records": []}}"#,
    ] {
        sandbox.login(none).exits(1).says("the user has no permission sets");
    }
    sandbox.policy("<commaSeparatedProfile>Sales</commaSeparatedProfile>");
    sandbox.login("Username,Profile\nu,@{Name=Sales}").rejects("Profile.Name");
}

#[test]
fn only_an_assignment_in_force_grants_access_and_a_refusal_names_the_groups() {
    let sandbox = Sandbox::new();
    sandbox.policy("<commaSeparatedPermissionSet>Portal</commaSeparatedPermissionSet>");
    let login = |fields: &str| {
        sandbox.login(format!(
            r#"{{"Username": "u", "PermissionSetAssignments": {{"records": [
                {{"PermissionSet": {{"Name": "Portal"}}, {fields}}},
                {{"PermissionSetGroup": {{"DeveloperName": "Sales_Team"}}}}]}}}}"#
        ))
    };
    login(r#""IsActive": true, "ExpirationDate": "3000-01-01T00:00:00.000+0000""#).exits(0);
    login(r#""IsActive": false"#)
        .exits(1)
        .says("the assignment of Portal is inactive")
        .says("granted to: Sales_Team");
    login(r#""ExpirationDate": "2020-01-01T00:00:00.000+0000""#)
        .exits(1)
        .says("expired at 2020-01-01");
    login(r#""ExpirationDate": "1/2/2020""#).rejects("unreadable-field");
}

#[test]
fn the_suggested_query_names_only_fields_and_is_safe_to_paste() {
    let sandbox = Sandbox::new();
    sandbox.policy("<subjectType>FederationId</subjectType>");
    sandbox
        .login("_,Username,Active,Address.city,Badge__c,$(x)__c,Manager.Email\n[User],u,1,Oslo,7,8,m")
        .rejects("\"SELECT Id, Username, Email, FederationIdentifier, Badge__c, IsActive, Manager.Email FROM User\"");
    for (name, remedy) in
        [("x\"; $(id) \"", "such as EmployeeNumber"), ("$User.Alias", "such as Alias")]
    {
        sandbox.policy(&format!("<subjectType>CustomAttribute</subjectType><subjectCustomAttribute>{name}</subjectCustomAttribute>"));
        sandbox
            .login("Username\nu")
            .rejects("which is no field's name")
            .says(remedy)
            .never_says("sf data query");
    }
}
