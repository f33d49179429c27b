//! `test`, as far as it goes without a service provider. `tests/interop` has the rest.

use std::net::TcpListener;

use crate::support::*;

fn scenario(url: &str, rest: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let head = "policy = 'portal.ecaSamlPlcy'\nuser = 'user.json'\nsuites = ['conformance']";
    sandbox.write(
        "s.toml",
        format!("{head}\n[sp]\nacs_url = '{url}/acs'\nsession_url = '{url}/me'\n{rest}"),
    );
    sandbox
}

#[test]
fn a_mistake_is_an_error_at_its_line() {
    for (lines, message) in [
        ("\nlogin_ur = 'x'", "did you mean login_url?"),
        ("\nlogin_url = 'ftp://x'", "not an HTTP(S) URL"),
        ("\nlogin_url = '${SAMLSIM_UNSET}'", "SAMLSIM_UNSET is not set"),
        ("\nlogin_click = 'In'", "needs a login_url"),
        ("\nencryption = 'none'", "or \"off\""),
        ("\ntimeout = -1", "out of range"),
        ("\nheaders = { X = \"a\\nb\" }", "HTTP does not allow"),
        ("\nca_cert = 'gone.pem'", "there is no file"),
        ("\nlogged_in = { status = 'ok' }", "invalid type"),
        ("\nlogged_in = 200", "invalid type: integer, expected a table"),
        ("\nfinish_steps = { click = 'Go' }", "expected a list of tables"),
        ("\nheaders = { X = 1 }", "expected a string"),
        ("[[case]]\nnme = 'n'", "did you mean name?"),
        ("[[case]]\nname = 'expired'", "another case is called"),
        ("[[case]]\nchange = 'expird'\nname = 'n'", "did you mean expired?"),
        ("[[case]]\nexpect = 'refuse'\nname = 'n'", "did you mean refused?"),
        ("[[case]]\nflow = 'sp'\nname = 'n'", "needs a login_url"),
        ("[[case]]\nselect = 'nobody'\nname = 'n'", "\"nobody\""),
    ] {
        scenario("http://127.0.0.1:1", lines)
            .run("test s.toml --list")
            .rejects("s.toml:8: error")
            .says(message);
    }
    let sandbox = scenario("http://127.0.0.1:1", "");
    sandbox
        .write("s.toml", format!("version = 2\n{}", sandbox.read("s.toml")))
        .run("test s.toml")
        .rejects("use a newer samlsim");
}

#[test]
fn the_samples_list_their_cases_and_a_filter_prefers_the_exact_name() {
    let sandbox = Sandbox::new();
    assert_eq!(sandbox.run("test . --list").exits(0).out.lines().count(), 54);
    assert_eq!(sandbox.run("test portal.toml --list --filter unsigned").out, "unsigned\n");
    assert_eq!(
        sandbox.run("test portal.toml --list --filter bad-").out,
        "bad-assertion-signature\nbad-response-signature\n"
    );
    sandbox.run("test portal.toml --filter nothing").rejects("--list");
}

#[test]
fn an_sp_that_is_down_is_exit_3_naming_the_url() {
    let url = format!("http://{}", TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap());
    let sandbox = scenario(&url, "");
    let run = sandbox.run("test s.toml --junit j.xml --format json").exits(3);
    assert!(
        run.err.contains(&format!("no answer from {url}/me"))
            && run.json()["cases"][0]["verdict"] == "error"
    );
    assert!(sandbox.read("j.xml").contains("<error message=\"no answer from"));
}

/// The address is loopback in disguise, so even a broken guard could reach only this test's listener.
#[test]
fn a_host_that_is_not_allowed_gets_no_connection() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.set_nonblocking(true).unwrap();
    let url = format!("http://[::ffff:7f00:1]:{}", listener.local_addr().unwrap().port());
    scenario(&url, "")
        .run("test s.toml --allow-host other.localhost")
        .rejects("--allow-host [::ffff:7f00:1]");
    assert!(listener.accept().is_err());
}
