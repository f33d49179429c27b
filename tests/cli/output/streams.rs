//! Output that scripts can rely on: pipes, signals, links and owners.
#![cfg(unix)]

use std::fs;
use std::os::unix::fs::{MetadataExt, chown, symlink};
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::support::*;

const RENDER: &str = "render portal.ecaSamlPlcy --user user.json";

fn many_users(count: usize, last: &str) -> String {
    let rows: String = (0..count).map(|n| format!("u{n}@x.test,true\n")).collect();
    format!("Username,IsActive\n{rows}{last}")
}

#[test]
fn a_closed_pipe_keeps_the_exit_code() {
    let sandbox = Sandbox::new();
    sandbox.policy("").write("late.csv", many_users(300, "last@x.test,false"));
    sandbox
        .write("inactive.csv", many_users(0, "a@x.test,false"))
        .write("fine.csv", many_users(300, ""));
    sandbox.write("bad.xml", sandbox.run(&format!("{RENDER} --change unsigned")).out);
    for (arguments, code) in [
        ("check p.ecaSamlPlcy --strict", 1),
        ("check p.ecaSamlPlcy --strict --format json", 1),
        ("inspect bad.xml", 1),
        ("diff p.ecaSamlPlcy portal.ecaSamlPlcy", 1),
        ("render p.ecaSamlPlcy --user inactive.csv", 1),
        ("render p.ecaSamlPlcy --user late.csv --all", 1),
        ("render p.ecaSamlPlcy --user fine.csv --all", 0),
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let status = sandbox.command(arguments).stdout(writer).stderr(Stdio::null()).status();
        assert_eq!(status.unwrap().code(), Some(code), "{arguments}");
    }
}

#[test]
fn an_unfinished_file_is_private_and_a_signal_removes_it() {
    // Under `nohup` a child would ignore it too, unless this process has a handler for it.
    let always = Arc::new(AtomicBool::new(true));
    signal_hook::flag::register_conditional_default(signal_hook::consts::SIGHUP, always).unwrap();
    let sandbox = Sandbox::new();
    sandbox.policy("").write("u.csv", many_users(200_000, "")).write("out/kept", "old");
    for (signal, number) in [("-TERM", 15), ("-HUP", 1)] {
        let mut command = sandbox.command("render p.ecaSamlPlcy --user u.csv --all -o out/kept");
        let mut child = command.stderr(Stdio::null()).spawn().unwrap();
        let files = || fs::read_dir(sandbox.path("out")).unwrap().flatten();
        let staged = loop {
            assert!(child.try_wait().unwrap().is_none());
            let mut others = files().filter(|file| file.file_name() != "kept");
            if let Some(metadata) =
                others.find_map(|file| file.metadata().ok().filter(|it| it.len() > 0))
            {
                break metadata;
            }
        };
        Command::new("sh").args(["-c", &format!("kill {signal} {}", child.id())]).status().unwrap();
        assert_eq!(child.wait().unwrap().signal(), Some(number));
        assert_eq!(staged.mode() & 0o777, 0o600);
        assert_eq!((files().count(), sandbox.read("out/kept").as_str()), (1, "old"));
    }
}

#[test]
fn an_output_file_keeps_its_link_its_owner_and_what_was_appended_to() {
    let sandbox = Sandbox::new();
    symlink("target.xml", sandbox.path("link")).unwrap();
    sandbox.run(&format!("{RENDER} -o link")).exits(0);
    assert!(sandbox.path("link").is_symlink() && sandbox.read("target.xml").starts_with("<?xml"));
    let status =
        |name| fs::metadata(sandbox.path(name)).map(|it| (it.mode(), it.uid(), it.gid())).unwrap();
    sandbox.write("plain", "");
    assert_eq!(status("target.xml"), status("plain"));

    // Only root can give a file away. For anyone else, it stays their own.
    let _ = chown(sandbox.path("plain"), Some(4242), Some(4242));
    let before = status("plain");
    sandbox.run(&format!("{RENDER} -o plain")).exits(0);
    assert_eq!(status("plain"), before);

    for device in ["/dev/stdout", "/dev/stderr"] {
        let log = fs::File::options()
            .append(true)
            .open(sandbox.write("log", "earlier\n").path("log"))
            .unwrap();
        let mut command = sandbox.command(&format!("{RENDER} -o {device}"));
        command.stdout(log.try_clone().unwrap()).stderr(log).status().unwrap();
        assert!(sandbox.read("log").starts_with("earlier\n<?xml"), "{device}");
    }
}

#[test]
fn no_output_overwrites_an_input() {
    let sandbox = Sandbox::new();
    symlink("user.json", sandbox.path("alias")).unwrap();
    for output in ["./portal.ecaSamlPlcy", "alias", "idp.key"] {
        let before = sandbox.read(output);
        sandbox.run(&format!("{RENDER} -o {output}")).rejects("would overwrite the input");
        assert_eq!(sandbox.read(output), before);
    }
    sandbox.run("metadata portal.ecaSamlPlcy -o portal.ecaSamlPlcy").rejects("would overwrite");
}

/// A command that is wrapped cannot be copied.
#[test]
fn the_examples_in_the_help_fit_a_terminal_of_80_columns() {
    let sandbox = Sandbox::new();
    let help = |name: &str, columns: &str| {
        let mut command = sandbox.command(&format!("{name} --help"));
        command.env("COLUMNS", columns);
        Run::of(command, "").exits(0).out
    };
    let top = help("", "200");
    let listed = between(&top, "Commands:\n", "  help ").lines();
    let names: Vec<&str> = listed.filter_map(|line| line.get(2..)?.split(' ').next()).collect();
    assert!(names.contains(&"render"), "{top}");
    for name in names.into_iter().chain([""]) {
        let examples = |columns| help(name, columns).split_once("\nExample").unwrap().1.to_owned();
        assert_eq!(examples("80"), examples("200"), "{name}");
    }
}

#[test]
fn help_offers_no_change_that_render_refuses() {
    Sandbox::new().run("render --help").says("- expired:").never_says("- logout:");
}
