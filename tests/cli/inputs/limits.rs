//! Past a limit the refusal is short and exits 2, with memory capped at 1 GiB.
#![cfg(target_os = "linux")]

use std::process::Command;

use crate::support::*;

#[track_caller]
fn refuses(sandbox: &Sandbox, arguments: &str, message: &str) {
    let mut shell = Command::new("sh");
    shell.args([
        "-c",
        &format!("ulimit -v 1048576; exec \"$0\" {arguments}"),
        env!("CARGO_BIN_EXE_samlsim"),
    ]);
    shell
        .current_dir(sandbox.path(""))
        .env("SAMLSIM_KEY", "idp.key")
        .env("SAMLSIM_CERT", "idp.crt");
    let run = Run::of(shell, "").exits(2).says(message);
    assert!(run.out.len() + run.err.len() < 1000, "{run:?}");
}

#[test]
fn an_endless_file_is_refused_wherever_a_file_is_taken() {
    let sandbox = Sandbox::new();
    for arguments in [
        "render /dev/zero --user user.json",
        "render portal.ecaSamlPlcy --user /dev/zero",
        "render portal.ecaSamlPlcy --user user.json --key /dev/zero",
        "render portal.ecaSamlPlcy --user user.json --request /dev/zero",
        "check /dev/zero",
        "check portal.ecaSamlPlcy --sp-metadata /dev/zero",
        "inspect < /dev/zero",
        "test /dev/zero",
    ] {
        refuses(&sandbox, arguments, "larger than the limit");
    }
}

#[test]
fn costly_xml_is_refused_before_it_is_parsed() {
    let sandbox = Sandbox::new();
    let attributes = |name: &str, count| {
        (0..count).map(|number| format!(" {name}{number}='u'")).collect::<String>()
    };
    let signatures = "<Signature xmlns='http://www.w3.org/2000/09/xmldsig#'/>".repeat(33);
    for (message, refusal) in [
        ("<!DOCTYPE a [<!ENTITY b SYSTEM 'user.json'>]><a>&b;</a>".to_owned(), "DTD"),
        ("<a>".repeat(100_000), "levels of nested XML"),
        (format!("<a{}/>", attributes("k", 100_000)), "attributes on one"),
        (format!("<a{}/>", attributes("xmlns:p", 200)), "namespace declarations"),
        (format!("<a xmlns='{}'/>", "u".repeat(2000)), "namespace name"),
        (format!("<a>{}</a>", "<b/>".repeat(1_000_001)), "XML nodes"),
        (
            format!(
                "<Response xmlns='urn:oasis:names:tc:SAML:2.0:protocol'>{signatures}</Response>"
            ),
            "signatures",
        ),
        (encode(deflate(&format!("<a>{}", " ".repeat(9 << 20)))), "limit of 8 MiB"),
    ] {
        refuses(sandbox.write("m", message), "inspect m", refusal);
    }
}

#[test]
fn deep_json_and_growing_formulas_are_refused() {
    let sandbox = Sandbox::new();
    let render = "render p.ecaSamlPlcy --user u";
    let nested =
        format!("{{\"Username\": \"u\", \"a\": {}{}}}", "[".repeat(50_000), "]".repeat(50_000));
    refuses(sandbox.policy("").write("u", nested), render, "levels of nested JSON");
    let doubled =
        (0..40).fold("'aa'".to_owned(), |inner, _| format!("SUBSTITUTE({inner}, 'a', 'aaaa')"));
    let busy = vec!["LEN(RPAD('a', 500000))"; 100].join("+");
    for (formula, refusal) in [
        (doubled, "formula's result"),
        ("(".repeat(5000), "levels of nesting"),
        (vec!["REGEX('a', 'a')"; 101].join("&"), "REGEX calls"),
        (busy, "text that the formula handles"),
    ] {
        refuses(
            sandbox.policy(&attribute("k", &formula)).write("u", "Username\nu"),
            render,
            refusal,
        );
    }
}

#[test]
fn a_scenario_of_countless_tables_is_refused_before_it_is_parsed() {
    let sandbox = Sandbox::new();
    sandbox.write("s.toml", format!("case = [{}]", "{a=1},".repeat(650_000)));
    sandbox.run("test s.toml").rejects("error[limit-exceeded]");
}
