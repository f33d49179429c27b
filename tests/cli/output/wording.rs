//! One snapshot of the words that each command prints. Other tests assert codes and values.

use crate::support::trial::*;
use crate::support::*;

const SNAPSHOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/golden/wording.txt");

/// `UPDATE_SNAPSHOTS=1` writes it anew.
#[test]
fn the_wording_is_that_of_the_snapshot() {
    let trial = Trial::of(takes_anything);
    let sandbox = &trial.sandbox;
    sandbox.write("response.xml", GOLDEN);
    let settings = "<commaSeparatedProfile>Sales</commaSeparatedProfile><subjecType>x</subjecType>";
    sandbox.write("new.ecaSamlPlcy", policy(&(attribute("team", "$User.Team__c") + settings)));
    let mut said = String::new();
    for command in [
        format!("check new.ecaSamlPlcy --user users.csv --now {NOW}"),
        format!("check new.ecaSamlPlcy --now {NOW} --format github"),
        format!("diff portal.ecaSamlPlcy p.ecaSamlPlcy --user users.csv --now {NOW}"),
        format!("access portal.ecaSamlPlcy --user users.csv --now {NOW}"),
        format!(
            "inspect response.xml --policy p.ecaSamlPlcy --user user.json --redact --now {NOW}"
        ),
        "explain NoUserFedId".to_owned(),
        "test s.toml".to_owned(),
    ] {
        let Run { out, err, code } = sandbox.run(&command);
        // A run ends with the time that it took.
        let out = out
            .rsplit_once(" in ")
            .filter(|_| command.starts_with("test"))
            .map_or(&*out, |it| it.0);
        said +=
            &format!("$ samlsim {command}\n{err}{}\nexit {}\n\n", out.trim_end(), code.unwrap());
    }
    let said = said.replace(&trial.url, "URL");
    if std::env::var_os("UPDATE_SNAPSHOTS").is_some() {
        return std::fs::write(SNAPSHOT, said).unwrap();
    }
    let kept = std::fs::read_to_string(SNAPSHOT).unwrap().replace("\r\n", "\n");
    assert!(said == kept, "{}", similar::TextDiff::from_lines(&kept, &said).unified_diff());
}

#[test]
fn what_steers_a_terminal_is_escaped_in_each_format_for_people() {
    let sandbox = Sandbox::new();
    sandbox.policy("").write("u.json", r#"{"Username": "a\u009b\u202eb", "Email": "a@x.test"}"#);
    let login = "render p.ecaSamlPlcy --user u.json";
    sandbox.run(&format!("{login} --format pretty")).says("a&#x9B;&#x202E;b");
    sandbox.pipe(&sandbox.run(login).out, "inspect --format xml").says("a&#x9B;&#x202E;b");
    sandbox.write("u.json", r#"{"Username": "a\u001b[2J\nb"}"#);
    sandbox.run("access p.ecaSamlPlcy --user u.json --format csv").says("\"a\\u{1b}[2J\nb\"");
}

#[test]
fn a_junit_class_is_the_scenario_without_its_suffix() {
    Trial::of(|_| None).run("--filter expired --junit -").says("classname=\"s\"");
}
