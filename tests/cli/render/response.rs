//! The response: its bytes, its subject and its formats.

use serde_json::json;

use crate::support::*;

const PORTAL: &str = "render portal.ecaSamlPlcy --user user.json";

#[test]
fn a_fixed_clock_and_seed_give_the_golden_bytes() {
    let run = Sandbox::new()
        .run(&format!("{PORTAL} --now {NOW} --seed 1 --in-response-to _request1"))
        .exits(0);
    assert_eq!((run.out.as_str(), run.err.as_str()), (GOLDEN, ""));
}

#[test]
fn ids_and_encryption_keys_are_otherwise_fresh() {
    let sandbox = Sandbox::new();
    let twice = |arguments: &str| [(); 2].map(|()| sandbox.run(arguments).exits(0).out);
    let [first, second] = twice(&format!("{PORTAL} --now {NOW}"));
    assert_ne!(between(&first, " ID=\"", "\""), between(&second, " ID=\"", "\""));
    let [first, second] = twice(&format!("{PORTAL} --now {NOW} --seed 1 --encryption-cert sp.crt"));
    assert_eq!(between(&first, " ID=\"", "\""), between(&second, " ID=\"", "\""));
    assert_ne!(
        first.rsplit("<xenc:CipherValue>").next(),
        second.rsplit("<xenc:CipherValue>").next()
    );
}

#[test]
fn every_format_carries_the_same_bytes() {
    let sandbox = Sandbox::new();
    let format = |name| {
        sandbox
            .run(&format!("{PORTAL} --now {NOW} --seed 1 --relay-state '\"><b>&é' --format {name}"))
            .exits(0)
    };
    let xml = format("xml").out;
    assert_eq!(decode(&format("base64").out), xml);
    assert_eq!(
        format("form").out,
        format!("SAMLResponse={}&RelayState=%22%3E%3Cb%3E%26%C3%A9", url_encode(&encode(&xml)))
    );
    format("html")
        .says(&encode(&xml))
        .says("value=\"&#34;&#62;&#60;b&#62;&#38;é\"")
        .says("action=\"https://sp.example.com/saml/acs\"");
    format("pretty").says("no longer verifies").says("\n  <saml:Assertion");
    let expected = json!({
        "username": "ada@example.com", "acs_url": "https://sp.example.com/saml/acs", "relay_state": "\"><b>&é",
        "name_id": "ada@example.com", "name_id_format": "urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress",
        "session_index": between(&xml, "SessionIndex=\"", "\""),
        "attributes": {"userId": "005000000000001", "username": "ada@example.com", "email": "ada@example.com",
            "is_portal_user": "false", "displayName": "Ada Lovelace", "language": "en"},
        "error_code": null, "error": null, "saml_response": encode(&xml),
    });
    assert_eq!(format("json").json(), expected);
}

#[test]
fn samael_reads_the_response_and_the_metadata() {
    let sandbox = Sandbox::new();
    let response: samael::schema::Response = sandbox.run(PORTAL).out.parse().unwrap();
    assert_eq!(response.destination.as_deref(), Some("https://sp.example.com/saml/acs"));
    let assertion = response.assertion.unwrap();
    assert_eq!(assertion.subject.unwrap().name_id.unwrap().value, "ada@example.com");
    let attributes = &assertion.attribute_statements.unwrap()[0].attributes;
    assert_eq!(
        (attributes[4].name.as_deref(), attributes[4].values[0].value.as_deref()),
        (Some("displayName"), Some("Ada Lovelace"))
    );

    let metadata: samael::metadata::EntityDescriptor =
        sandbox.run("metadata --my-domain acme.my.salesforce.com").out.parse().unwrap();
    assert_eq!(metadata.entity_id.as_deref(), Some("https://acme.my.salesforce.com"));
    let idp = &metadata.idp_sso_descriptors.unwrap()[0];
    assert_eq!(
        idp.single_sign_on_services[1].location,
        "https://acme.my.salesforce.com/idp/endpoint/HttpRedirect"
    );
    let certificate = &idp.key_descriptors[0].key_info.x509_data.as_ref().unwrap().certificates[0];
    assert!(sandbox.read("idp.crt").replace('\n', "").contains(certificate));
}

#[test]
fn the_subject_type_picks_the_value() {
    let user = r#"{"Id": "005A0000001abcDIAQ", "Username": "u@x.test", "FederationIdentifier": "fed", "Badge__c": "007",
        "UserType": "PowerPartner", "Organization": {"Id": "00D000000000001EAA"}}"#;
    for (settings, name_id) in [
        ("", "u@x.test"),
        ("<subjectType>UserId</subjectType>", "005A0000001abcD"),
        ("<subjectType>FederationId</subjectType><nameIdFormat>Transient</nameIdFormat>", "fed"),
        (
            "<subjectType>FederationId</subjectType><nameIdFormat>EmailAddress</nameIdFormat>",
            "00D000000000001@fed",
        ),
        (
            "<subjectType>CustomAttribute</subjectType><subjectCustomAttribute>Badge</subjectCustomAttribute><nameIdFormat>EmailAddress</nameIdFormat>",
            "007",
        ),
    ] {
        let login = Sandbox::new().policy(settings).login(user).exits(0).json();
        assert_eq!(
            (&login["name_id"], &login["attributes"]["is_portal_user"]),
            (&json!(name_id), &json!("true"))
        );
    }
}

#[test]
fn a_persistent_id_never_changes_and_differs_by_user_and_sp() {
    let sandbox = Sandbox::new();
    let name_id = |user: &str| sandbox.login(user).exits(0).json()["name_id"].clone();
    sandbox.policy("<subjectType>PersistentId</subjectType>");
    assert_eq!(
        name_id(r#"{"Username": "a", "Id": "005000000000001AAA"}"#),
        "9b45674d43b54f5f1f579c0f1af33b08"
    );
    assert_ne!(
        name_id(r#"{"Username": "a", "Id": "005000000000002"}"#),
        "9b45674d43b54f5f1f579c0f1af33b08"
    );
    assert_eq!(name_id(r#"{"Username": "a", "PersistentId": "real"}"#), "real");
    sandbox.write(
        "p.ecaSamlPlcy",
        sandbox.read("p.ecaSamlPlcy").replace("example.com<", "example.org<"),
    );
    assert_ne!(
        name_id(r#"{"Username": "a", "Id": "005000000000001"}"#),
        "9b45674d43b54f5f1f579c0f1af33b08"
    );
}

#[test]
fn the_issuer_is_the_policys_or_else_the_my_domain() {
    let sandbox = Sandbox::new();
    let render =
        |extra| sandbox.run(&format!("render p.ecaSamlPlcy --user user.json {extra}")).exits(0);
    sandbox.write("p.ecaSamlPlcy", policy("").replace("salesforce.com<", "salesforce.com/<"));
    render("--my-domain https://acme.test")
        .says(">https://example.my.salesforce.com/<")
        .never_says("SessionIndex");
    sandbox.write("p.ecaSamlPlcy", policy("").replace("https://example.my.salesforce.com", ""));
    render("--my-domain https://acme.test").says(">https://acme.test<").never_says("warning");
    render("").says(">https://example.my.salesforce.com<").says("warning[default-issuer]");
}

#[test]
fn globals_come_from_the_user_and_org_files_and_blanks_are_left_out() {
    let formula = "$Organization.Id & $Label.Hi & $Setup.S__c.F__c & $Profile.Id & CASESAFEID($User.ManagerId) & $User.Manager.Email & IF($Permission.P, '!', '')";
    let sandbox = Sandbox::new();
    sandbox.policy(&(attribute("all", formula) + &attribute("role", "$UserRole.Name")));
    sandbox.write("org.json", r#"{"result": {"records": [{"Id": "00D000000000001EAA"}]}, "$Label": {"Hi": " hi "}, "Setup": {"S__c": {"F__c": 1.50}}}"#);
    let user = r#"{"Username": "u", "ProfileId": "00e000000000001AAA", "UserRole": null, "$Permission": {"P": true},
        "Manager": {"attributes": {"url": "/services/data/v66.0/sobjects/User/005A0000001abcDIAQ"}, "Email": "m"}}"#;
    let login = sandbox
        .write("u", user)
        .run("render p.ecaSamlPlcy --user u --org org.json --format json")
        .exits(0)
        .json();
    assert_eq!(
        login["attributes"]["all"],
        "00D000000000001 hi 1.500e000000000001005A0000001abcDIAQm!"
    );
    assert_eq!(login["attributes"].get("role"), None);
}

#[test]
fn a_refusal_is_salesforces_authn_failed_with_its_cause() {
    let lists = "<commaSeparatedProfile>Sales, 00e000000000009</commaSeparatedProfile><commaSeparatedPermissionSet>Portal</commaSeparatedPermissionSet>";
    let custom = "<subjectType>CustomAttribute</subjectType><subjectCustomAttribute>B__c</subjectCustomAttribute>";
    for (settings, fields, refusal) in [
        (
            "<commaSeparatedProfile>Y,Z</commaSeparatedProfile>",
            r#""Profile": {"Name": "X"}"#,
            "NoAccess: the user's profile is X; the policy allows Y and Z",
        ),
        (
            lists,
            r#""ProfileId": "00e000000000001", "Profile.Name": "X", "PermissionSetAssignments": null"#,
            "NoAccess: the user's profile is X (00e000000000001)",
        ),
        ("", r#""IsActive": false"#, "NoAccess: the user is inactive"),
        (
            "<subjectType>FederationId</subjectType>",
            r#""FederationIdentifier": null"#,
            "NoUserFedId: ",
        ),
        (custom, r#""B__c": """#, "NoCustomAttrValue: "),
    ] {
        let run = Sandbox::new()
            .policy(settings)
            .login(format!(r#"{{"Username": "u", {fields}}}"#))
            .exits(1)
            .says(refusal);
        let json = run.json();
        let code = refusal.split(':').next().unwrap();
        assert_eq!((&json["error_code"], &json["name_id"]), (&json!(code), &json!(null)));
        let xml = decode(json["saml_response"].as_str().unwrap());
        assert!(
            xml.contains("PrefixList=\"ds saml samlp\"")
                && xml.ends_with("status:AuthnFailed\"/></samlp:Status></samlp:Response>")
        );
    }
}

#[test]
fn one_match_by_name_or_by_either_form_of_id_grants_access() {
    let sandbox = Sandbox::new();
    sandbox.policy(
        "<commaSeparatedProfile>Custom%3A Sales, 00eA00000000001</commaSeparatedProfile>
        <commaSeparatedPermissionSet>Portal,0PS000000000001GAA</commaSeparatedPermissionSet>",
    );
    for fields in [
        r#""Profile": {"Name": "custom: sales"}"#,
        r#""ProfileId": "00eA00000000001IAA""#,
        r#""PermissionSetAssignments": {"records": [{"PermissionSet": {"Name": "Other"}}, {"PermissionSet": {"Name": "Portal"}}]}"#,
        r#""PermissionSetAssignments": {"records": [{"PermissionSetId": "0PS000000000001"}]}"#,
    ] {
        sandbox.login(format!(r#"{{"Username": "u", {fields}}}"#)).exits(0);
    }
    sandbox
        .login(r#"{"Username": "u", "ProfileId": "00ea00000000001"}"#)
        .rejects("lacks: Profile.Name and PermissionSetAssignments");
}

#[test]
fn all_keeps_the_order_and_goes_on_past_a_bad_user() {
    let sandbox = Sandbox::new();
    let row = |number| match number {
        7 => "u7,false,1\n".to_owned(),
        8 => "u8,true,eight\n".to_owned(),
        9 => "u9,true\n".to_owned(),
        _ => format!("u{number},true,{number}\n"),
    };
    sandbox
        .policy(&attribute("twice", "$User.N__c * 2"))
        .write("u", format!("Username,IsActive,N__c\n{}", (0..300).map(row).collect::<String>()));
    let lines = sandbox
        .run("render p.ecaSamlPlcy --user u --all")
        .exits(1)
        .says("300 users: 1 refused, 2 unusable")
        .json_lines();
    assert_eq!(
        (lines.len(), &lines[7]["error_code"], &lines[8]["username"]),
        (300, &json!("NoAccess"), &json!("u8"))
    );
    assert!(
        lines[8]["error"]
            .as_str()
            .unwrap()
            .contains("a number is needed here, but the value is \"eight\"")
    );
    assert_eq!(lines[9]["findings"][0]["line"], 11);
    for (number, line) in lines.iter().enumerate().filter(|(number, _)| !(7..=9).contains(number)) {
        assert_eq!(line["attributes"]["twice"], (2 * number).to_string());
    }
}

#[test]
fn a_character_that_xml_cannot_carry_is_an_error_naming_the_field() {
    let sandbox = Sandbox::new();
    sandbox.policy(&attribute("job", "$User.Title"));
    sandbox
        .login(r#"{"Username": "u", "Title": "a\u0001"}"#)
        .rejects("attribute \"job\", from \"$User.Title\", holds U+0001");
    sandbox
        .login(r#"{"Username": "u", "Title": "", "Email": "\uffff"}"#)
        .rejects("the field Email holds U+FFFF");
    sandbox.run(&format!("{PORTAL} --in-response-to 'a\x1b'")).rejects("InResponseTo holds U+001B");
}

#[test]
fn a_change_that_does_not_apply_says_what_it_needs() {
    let sandbox = Sandbox::new();
    sandbox.run(&format!("{PORTAL} --change aes-gcm")).rejects("--encryption-cert");
    sandbox.run(&format!("{PORTAL} --change logout")).rejects("samlsim logout");
    sandbox.run(&format!("{PORTAL} --change expird")).rejects("did you mean expired?");
}

#[test]
fn the_metadatas_root_has_its_attributes_in_salesforces_order() {
    Sandbox::new().run(&format!("metadata portal.ecaSamlPlcy --now {NOW}")).says(
        "?><md:EntityDescriptor xmlns:md=\"urn:oasis:names:tc:SAML:2.0:metadata\" \
         entityID=\"https://example.my.salesforce.com\" validUntil=\"2036-01-15T09:00:00.000Z\" \
         xmlns:ds=\"http://www.w3.org/2000/09/xmldsig#\">",
    );
}
