//! Keys, and every other file that samlsim writes: whole or not at all, and never over a user's own.

use std::fs;
use std::process::Stdio;

use openssl::pkey::PKey;
use openssl::symm::Cipher;
use openssl::x509::X509;

use crate::support::*;

const RENDER: &str = "render portal.ecaSamlPlcy --user user.json --now 2026-01-15 --seed 1";

fn keyless(sandbox: &Sandbox, arguments: &str) -> std::process::Command {
    let mut command = sandbox.command(arguments);
    command.env_remove("SAMLSIM_KEY").env_remove("SAMLSIM_CERT");
    command
}

#[test]
fn racing_first_runs_end_up_with_one_key() {
    let sandbox = Sandbox::new();
    let racers =
        [(); 4].map(|()| keyless(&sandbox, RENDER).stdout(Stdio::piped()).spawn().unwrap());
    let outputs =
        racers.map(|racer| String::from_utf8(racer.wait_with_output().unwrap().stdout).unwrap());
    let later = Run::of(keyless(&sandbox, RENDER), "").exits(0).out;
    assert!(outputs.iter().all(|output| *output == later));
    assert_eq!(fs::read_dir(sandbox.path("home")).unwrap().count(), 1);
    #[cfg(unix)]
    assert_eq!(
        std::os::unix::fs::PermissionsExt::mode(
            &fs::metadata(sandbox.path("home/idp.pem")).unwrap().permissions()
        ) & 0o777,
        0o600
    );
}

#[test]
fn a_stored_key_is_reused_and_a_damaged_one_is_never_replaced() {
    let sandbox = Sandbox::new();
    sandbox.write("home/idp.pem", sandbox.read("idp.key") + &sandbox.read("idp.crt"));
    assert_eq!(Run::of(keyless(&sandbox, RENDER), "").exits(0).out, sandbox.run(RENDER).out);
    sandbox.write("home/idp.pem", "damaged");
    Run::of(keyless(&sandbox, RENDER), "").rejects("idp.pem: error[bad-key]");
    assert_eq!(sandbox.read("home/idp.pem"), "damaged");
}

#[test]
fn a_home_that_cannot_be_written_names_the_remedy() {
    let sandbox = Sandbox::new();
    sandbox.write("home", "a file in the folder's place");
    Run::of(keyless(&sandbox, RENDER), "").rejects("set SAMLSIM_HOME");
    sandbox.run(RENDER).exits(0);
}

#[test]
fn a_key_is_read_in_every_usual_form() {
    let sandbox = Sandbox::new();
    let pem = sandbox.read("idp.key");
    let certificate = sandbox.read("idp.crt");
    let key = PKey::private_key_from_pem(pem.as_bytes()).unwrap();
    let x509 = X509::from_pem(certificate.as_bytes()).unwrap();
    let archive =
        openssl::pkcs12::Pkcs12::builder().pkey(&key).cert(&x509).build2("secret").unwrap();
    let aes = Cipher::aes_128_cbc();
    let expected = sandbox.run(RENDER).out;
    sandbox.write("der.crt", x509.to_der().unwrap());
    for (bytes, cert, locked) in [
        (format!("{certificate}{pem}").into_bytes(), "", false),
        (utf16(&pem.replace('\n', "\r\n")), "--cert der.crt", false),
        (key.private_key_to_der().unwrap(), "--cert idp.crt", false),
        (key.private_key_to_pkcs8().unwrap(), "--cert idp.crt", false),
        (key.private_key_to_pem_pkcs8_passphrase(aes, b"secret").unwrap(), "--cert idp.crt", true),
        (
            key.rsa().unwrap().private_key_to_pem_passphrase(aes, b"secret").unwrap(),
            "--cert idp.crt",
            true,
        ),
        (archive.to_der().unwrap(), "", true),
    ] {
        let with = |password: &str| {
            let mut command =
                keyless(sandbox.write("k", &bytes), &format!("{RENDER} --key k {cert}"));
            command.env("SAMLSIM_KEY_PASSWORD", password);
            Run::of(command, "")
        };
        assert_eq!(with("secret").exits(0).out, expected);
        if locked {
            with("").rejects("protected by a password").says("SAMLSIM_KEY_PASSWORD");
            with("wrong").rejects("does not open the key");
        }
    }
    sandbox.write("both", sandbox.read("other.key") + &sandbox.read("other.crt"));
    sandbox.run(&format!("{RENDER} --key both")).exits(0);
    sandbox.run(&format!("{RENDER} --cert other.crt")).rejects("the key does not match");
    sandbox.run(&format!("{RENDER} --key idp.crt")).rejects("a certificate but no private key");
}

#[test]
fn keygen_and_init_work_at_once_and_never_overwrite() {
    let sandbox = Sandbox::new();
    sandbox.run("keygen --out-dir new").exits(0);
    sandbox.run("init new").exits(0);
    let xml = sandbox.run("render new/policy.ecaSamlPlcy --user new/user.json --key new/idp.key --cert new/idp.crt").exits(0).never_says("warning").out;
    sandbox.pipe(&xml, "inspect --cert new/idp.crt").exits(0).says("Ada Lovelace");
    sandbox.run("check new --user new/user.json --strict").exits(0);
    sandbox.run("test new --list").exits(0).says("a user with no first name gets in");

    sandbox.write("old/idp.crt", "mine").write("old/scenario.toml", "mine");
    sandbox.run("keygen --out-dir old").rejects("already exists");
    sandbox.run("init old").rejects("already exists");
    assert_eq!(
        (sandbox.read("old/idp.crt"), sandbox.read("old/scenario.toml")),
        ("mine".into(), "mine".into())
    );
    assert_eq!(fs::read_dir(sandbox.path("old")).unwrap().count(), 2);
}

#[test]
fn an_output_file_is_replaced_only_by_a_whole_result() {
    let sandbox = Sandbox::new();
    sandbox
        .write("out/r.xml", "old")
        .run(&format!("{RENDER} -o out/r.xml --change aes-gcm"))
        .exits(2);
    assert_eq!(
        (sandbox.read("out/r.xml").as_str(), fs::read_dir(sandbox.path("out")).unwrap().count()),
        ("old", 1)
    );
    assert_eq!(sandbox.run(&format!("{RENDER} -o out/r.xml")).exits(0).out, "");
    assert_eq!(sandbox.read("out/r.xml"), sandbox.run(RENDER).out);
    sandbox.run(&format!("{RENDER} -o nowhere/r.xml")).rejects("cannot write");
}

/// A file size limit makes writes fail part-way, as a full disk does.
#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_leaves_nothing_half_written() {
    let sandbox = Sandbox::new();
    sandbox.write("out/r.xml", "old").write("home/.keep", "");
    for arguments in [
        &format!("{RENDER} --key idp.key --cert idp.crt -o out/r.xml"),
        "keygen --out-dir out",
        RENDER,
    ] {
        let mut shell = std::process::Command::new("sh");
        shell.args([
            "-c",
            &format!("trap '' XFSZ; ulimit -f 1; exec \"$0\" {arguments}"),
            env!("CARGO_BIN_EXE_samlsim"),
        ]);
        shell.current_dir(sandbox.path("")).env_clear().env("SAMLSIM_HOME", "home");
        Run::of(shell, "").rejects("error[cannot-write]");
    }
    let count = |folder| fs::read_dir(sandbox.path(folder)).unwrap().count();
    assert_eq!((sandbox.read("out/r.xml").as_str(), count("out"), count("home")), ("old", 1, 1));
    let full =
        sandbox.command(RENDER).stdout(fs::File::create("/dev/full").unwrap()).output().unwrap();
    assert_eq!(full.status.code(), Some(2));
}

#[test]
fn a_closed_pipe_ends_the_program_quietly() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = Sandbox::new().command(RENDER).stdout(writer).output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}

#[test]
fn completions_know_the_commands_and_every_help_has_an_example() {
    let sandbox = Sandbox::new();
    for command in [
        "render",
        "check",
        "inspect",
        "test",
        "serve",
        "logout",
        "metadata",
        "init",
        "keygen",
        "completions",
    ] {
        let help = sandbox.run(&format!("{command} --help")).exits(0).out;
        assert!(help.split_once("\nExample").unwrap().1.contains(&format!("samlsim {command} ")));
        sandbox.run("completions zsh").exits(0).says(&format!("({command})"));
    }
}
