//! Following a capture, and changes that combine. `tests/interop/test_like.py` has the independent judges.

mod changes;
mod init;
mod shapes;

use crate::support::*;

/// As Microsoft Entra ID writes a response: default namespaces, seven decimals, no Destination.
/// It has no signature, and parts that cannot be followed.
const FOREIGN: &str = include_str!("../../golden/foreign.xml");
const PERSONAL: [&str; 8] = [
    "Müller",
    "jürgen",
    "contoso",
    "Treasury",
    "Payroll",
    "203.0.113.7",
    "4711-secret",
    "session-77",
];

fn with_captures() -> Sandbox {
    let sandbox = Sandbox::new();
    for file in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/captures")).unwrap() {
        let file = file.unwrap();
        sandbox.write(file.file_name().to_str().unwrap(), std::fs::read(file.path()).unwrap());
    }
    sandbox.write("foreign.xml", FOREIGN);
    sandbox
}

/// What `inspect` makes of the response that these options give.
#[track_caller]
fn inspected(sandbox: &Sandbox, options: &str) -> Run {
    let made = sandbox
        .run(&format!("render encrypted.ecaSamlPlcy --user user.json --now {NOW} {options}"));
    let judge = "--cert idp.crt --sp-key sp.key --policy encrypted.ecaSamlPlcy";
    sandbox.pipe(&made.exits(0).out, &format!("inspect {judge} --now {NOW} --format json"))
}
