//! `inspect` finds a message's app in a project, and its person in an export.

use crate::support::*;

const INSPECT: &str = "inspect --policy org --user users.csv --cert idp.crt --format json";

/// Two apps that share an ACS, and one with its own.
fn org() -> Sandbox {
    let sandbox = Sandbox::new();
    let app = |id: &str, extra: &str| {
        policy(extra).replace("https://sp.example.com</", &format!("{id}</"))
    };
    let staff = "<commaSeparatedProfile>Standard User</commaSeparatedProfile>";
    sandbox
        .write("org/Eu.ecaSamlPlcy", app("urn:eu", ""))
        .write("org/Us.ecaSamlPlcy", app("urn:us", "<subjectType>UserId</subjectType><singleLogoutUrl>https://us.test/slo</singleLogoutUrl>"))
        .write("org/Wiki.ecaSamlPlcy", app("urn:wiki", staff).replace("sp.example.com/saml", "wiki.test"));
    sandbox
}

fn message(sandbox: &Sandbox, command: &str, app: &str, user: &str) -> String {
    sandbox
        .run(&format!(
            "{command} org/{app}.ecaSamlPlcy --user users.csv --select {user}@example.com"
        ))
        .out
}

#[test]
fn the_app_and_the_person_are_found_from_the_message() {
    let sandbox = org();
    for command in ["render", "logout"] {
        let run = sandbox.pipe(&message(&sandbox, command, "Us", "zoe"), INSPECT).exits(0);
        assert_eq!(run.json()["app"], "Us");
        assert_eq!(run.json()["user"], "zoe@example.com");
        run.says("\"matches\"");
    }
    let login = message(&sandbox, "render", "Eu", "ada");
    sandbox.pipe(&login, &format!("{INSPECT} --redact")).says("\"Eu\"").never_says("ada@");
    sandbox
        .write("users.csv", "Username\nann\nben")
        .pipe(&login, INSPECT)
        .says("no-such-user")
        .never_says("\"matches\"");
}

#[test]
fn the_cause_of_a_refusal_comes_first() {
    let sandbox = org();
    let refusal = message(&sandbox, "render", "Wiki", "guest");
    let run = sandbox.pipe(&refusal, &format!("{INSPECT} --select guest@example.com")).exits(1);
    let findings = &run.json()["findings"];
    assert!(
        findings[0]["message"]
            .as_str()
            .unwrap()
            .starts_with("the user's profile is Chatter Free User")
    );
    assert_eq!(findings[1]["code"], "authn-failed");
    sandbox.pipe(&refusal, INSPECT).exits(1).says("the message names no user").says("--select");
}

#[test]
fn no_app_is_guessed() {
    let sandbox = org();
    let refusal = message(&sandbox, "render --change authn-failed", "Us", "ada");
    sandbox.pipe(&refusal, INSPECT).says("it fits several apps");
    let request = authn_request("https://idp.test", "urn:us").redirect("").unwrap().unwrap();
    let log = format!("GET {request}\nPOST SAMLResponse={}", url_encode(&encode(&refusal)));
    assert_eq!(sandbox.pipe(&log, INSPECT).json_lines()[1]["app"], "Us");
    let stranger =
        sandbox.run("render portal.ecaSamlPlcy --user user.json --acs-url https://x.test").out;
    sandbox.pipe(&stranger, INSPECT).exits(1).says("no app of the project");
}

#[test]
fn a_formula_on_another_object_says_that_it_needs_apex() {
    let sandbox = Sandbox::new();
    for formula in
        ["Contact.Email", "$Account.Name", "$User.Contact.Account.Name", "$User.Site__r.Name"]
    {
        sandbox
            .policy(&attribute("k", formula))
            .run("check p.ecaSamlPlcy")
            .says("needs an Apex plugin");
    }
    sandbox
        .policy(&attribute("k", "$User.ContactId"))
        .run("check p.ecaSamlPlcy")
        .never_says("Apex");
}
