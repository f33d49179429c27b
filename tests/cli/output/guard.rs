//! What a pull request's job runs: which results fail it, and the formats that code hosts read.

use std::process::Command;

use serde_json::json;

use crate::support::small_sp::Answer;
use crate::support::trial::*;
use crate::support::*;

const PLAIN_HTTP: &str = "<singleLogoutUrl>http://sp.example.com/out</singleLogoutUrl>";
const SHA256: &str = "<signingAlgorithmType>SHA256</signingAlgorithmType>";

fn profiles(list: &str) -> String {
    format!("<commaSeparatedProfile>{list}</commaSeparatedProfile>")
}

fn users(count: usize, email: fn(usize) -> String) -> String {
    let profile = |number: usize| ["Sales", "Support"][number % 2];
    let rows = (0..count).map(|at| format!("u{at}@x.test,{},{},true\n", email(at), profile(at)));
    format!("Username,FederationIdentifier,Profile.Name,IsActive\n{}", rows.collect::<String>())
}

fn two_apps(settings: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let wiki = policy(settings).replace("Portal", "Wiki").replace("//sp.", "//wiki.");
    sandbox.write("org/Portal.ecaSamlPlcy", policy(settings)).write("org/Wiki.ecaSamlPlcy", wiki);
    sandbox
}

#[track_caller]
fn git(sandbox: &Sandbox, arguments: &str) -> String {
    let mut git = Command::new("git");
    git.args(["-c", "user.name=t", "-c", "user.email=t@x.test", "-c", "commit.gpgsign=false"]);
    git.args(arguments.split(' ')).current_dir(sandbox.path(""));
    Run::of(git, "").exits(0).out
}

#[test]
fn only_harm_fails_a_diff_that_asks_for_that() {
    let (sales, both) = (profiles("Sales"), profiles("Sales,Support"));
    let with_attribute = sales.clone() + &attribute("name", "$User.Username");
    for (old, new, outcome) in [
        (&sales, &sales, "same"),
        (&sales, &both, "harmless"),
        (&both, &sales, "harmful"),
        (&sales, &profiles("Support"), "harmful"),
        (&sales, &String::new(), "harmful"),
        (&String::new(), &sales, "harmful"),
        (&sales, &with_attribute, "harmful"),
        (&sales, &(both.clone() + PLAIN_HTTP), "harmful"),
    ] {
        let sandbox = Sandbox::new();
        sandbox.write("a.ecaSamlPlcy", policy(old)).write("b.ecaSamlPlcy", policy(new));
        sandbox.write("u.csv", users(4, |at| at.to_string()));
        for users in ["", "--user u.csv"] {
            let run =
                |more| sandbox.run(&format!("diff a.ecaSamlPlcy b.ecaSamlPlcy {users} {more}"));
            let report = run("--format json").exits((outcome != "same").into()).json();
            assert_eq!(report["summary"]["outcome"], outcome, "{old} -> {new} {users}");
            run("--fail-on harm").exits((outcome == "harmful").into());
        }
    }
}

#[test]
fn a_grant_is_harm_if_it_leads_into_anothers_account() {
    let sandbox = Sandbox::new();
    let by_id =
        |list| policy(&format!("<subjectType>FederationId</subjectType>{}", profiles(list)));
    sandbox.write("a.ecaSamlPlcy", by_id("Sales")).write("b.ecaSamlPlcy", by_id("Sales,Support"));
    let command = "diff a.ecaSamlPlcy b.ecaSamlPlcy --user u.csv --fail-on harm";
    sandbox.write("u.csv", users(2, |at| at.to_string())).run(command).exits(0);
    sandbox.write("u.csv", users(2, |_| "same".to_owned())).run(command).exits(1);
}

#[test]
fn a_revision_is_compared_with_the_working_tree_and_the_repository_is_left_alone() {
    // The README's test command needs no git. `.ci/run` has it.
    let sandbox = two_apps(&profiles("Sales"));
    if Command::new("git").arg("--version").output().is_err() {
        sandbox.run("diff --git HEAD org").rejects("cannot run git");
        return;
    }
    for arguments in ["init -q", "add org", "commit -q -m first"] {
        git(&sandbox, arguments);
    }
    sandbox.run("diff --git HEAD org").exits(0);
    sandbox.write("org/Portal.ecaSamlPlcy", policy(&profiles("Support")));
    let status = git(&sandbox, "status --porcelain");
    for path in ["org", "org/Portal.ecaSamlPlcy"] {
        let report = sandbox.run(&format!("diff --git HEAD {path} --format json")).exits(1).json();
        let change = &report["settings"][0];
        assert_eq!([&change["before"], &change["after"]], ["Sales", "Support"]);
    }
    assert_eq!(git(&sandbox, "status --porcelain"), status);
    sandbox.run("diff --git nope org").rejects("no revision \"nope\"");
    sandbox.run("diff --git=--output=x org").rejects("no revision");
    sandbox.run("diff --git HEAD portal.ecaSamlPlcy").rejects("not there at \"HEAD\"");

    sandbox.write("org/Wiki.ecaSamlPlcy", "<cut");
    git(&sandbox, "commit -q -a -m second");
    sandbox.run("diff --git HEAD org").rejects("HEAD:org");
}

#[test]
fn an_ignored_finding_is_counted_and_fails_nothing() {
    let sandbox = two_apps(&(profiles("Sales") + PLAIN_HTTP + SHA256));
    let check = |options: &str, exit| {
        sandbox.run(&format!("check org --strict --format json {options}")).exits(exit).json()
    };
    assert_eq!(check("", 1)["summary"]["warnings"], 2);
    let one = check("--ignore not-https:wiki", 1);
    assert_eq!([&one["summary"]["warnings"], &one["summary"]["ignored"]], [1, 1]);
    assert_eq!(one["ignored"][0]["app"], "Wiki");
    assert_eq!(check("--ignore not-https", 0)["summary"]["outcome"], "passed");
    sandbox.run("check org --ignore not-https").says("2 ignored");
    sandbox.run("check org --ignore expired").says("note[no-effect]");
    sandbox.run("check org --ignore not-http").rejects("the nearest is not-https");
    sandbox.run("check org --ignore not-https:Nope").rejects("error[no-such-app]");
    sandbox.write("org/Dtd.ecaSamlPlcy", "<!DOCTYPE a><a/>").run("check org --ignore dtd").exits(2);
}

#[test]
fn every_format_of_a_check_has_the_same_outcome_and_counts() {
    let sandbox = Sandbox::new();
    sandbox
        .policy(&format!("<subjectType>FederationId</subjectType>{}", profiles("Sales,Support")));
    sandbox.write("u.csv", users(1240, |at| (at / 2).to_string()));
    let run = |format| {
        sandbox
            .run(&format!("check p.ecaSamlPlcy --user u.csv --html p.html --format {format}"))
            .exits(1)
    };
    run("text").says("620 errors");
    run("github").says("::error file=u.csv,line=3,title=duplicate-name-id::").says("620 errors");
    assert_eq!(run("json").json()["summary"]["errors"], 620);
    let sarif = run("sarif").json();
    let results = sarif["runs"][0]["results"].as_array().unwrap();
    let errors = Vec::from_iter(results.iter().filter(|it| it["level"] == "error"));
    let place = json!({"artifactLocation": {"uri": "u.csv"}, "region": {"startLine": 3}});
    assert_eq!((errors.len(), &errors[0]["locations"][0]["physicalLocation"]), (620, &place));
    let page = sandbox.read("p.html");
    let (top, card) = page.split_once("<section class=\"card app\">").unwrap();
    assert!(top.contains("620 errors to correct") && !top.contains("error[duplicate-name-id]"));
    assert!(card.contains("error[duplicate-name-id]"));

    sandbox.policy(PLAIN_HTTP).run("check p.ecaSamlPlcy --strict --html p.html").exits(1);
    assert!(sandbox.read("p.html").contains("class=\"lead fail\""));
}

#[test]
fn a_test_fails_only_on_the_weights_that_it_is_given() {
    let trial = Trial::of(takes_anything);
    for (case, least, exit) in
        [("no-expiry", "low", 1), ("no-expiry", "medium", 0), ("unsigned", "critical", 1)]
    {
        let report = trial
            .run(&format!("--filter {case} --fail-on {least} --format json"))
            .exits(exit)
            .json();
        assert_eq!(
            [&report["cases"][0]["code"], &report["cases"][0]["verdict"]],
            ["wrongly-accepted", "fail"]
        );
        assert_eq!(report["summary"]["tolerated"], 1 - exit);
    }
    let broken = Trial::of(|visit| visit.is_post().then(|| Answer::new(403, "No")));
    assert_eq!(broken.case("expired --fail-on critical", 1)["code"], "good-login-fails");
}

#[test]
fn a_skip_fails_a_test_that_asks_for_that_unless_it_is_known() {
    let trial = Trial::of(|_| None);
    assert_eq!(trial.case("sp-initiated", 0)["code"], "not-applicable");
    trial.case("sp-initiated --fail-on-skip", 1);
    let known = "known_failures = { sp-initiated = 'not offered' }";
    trial.scenario(known, "session_url = 'URL/me'").case("sp-initiated --fail-on-skip", 0);
}
