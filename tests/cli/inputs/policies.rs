//! Reading policies, in each form and with each mistake.

use crate::support::*;

const RENDER: &str = "render p.ecaSamlPlcy --user user.json";

#[test]
fn each_mistake_is_an_error_at_its_line() {
    let cut_off = format!("<certificate>{}</certificate>", &SP_CERT[..400]);
    for (line_six, message) in [
        (
            "<subjectType>Usrname</subjectType>",
            "subjectType is \"Usrname\"; expected Username, FederationId",
        ),
        ("<subjectType>SpokeId</subjectType>", "\"SpokeId\", which Salesforce does not document"),
        (
            "<encryptionType>Triple_Des</encryptionType>",
            "\"Triple_Des\", which Salesforce has retired",
        ),
        ("<issuer>again</issuer>", "issuer is given twice"),
        ("<singleLogoutUrl>javascript:alert(1)</singleLogoutUrl>", "not an HTTP(S) URL"),
        (
            "<encryptionCertificate>MIIDzDCCArQCCQ...</encryptionCertificate>",
            "cut off with \"...\"",
        ),
        ("<encryptionCertificate>My_Cert</encryptionCertificate>", "only the name \"My_Cert\""),
        (&cut_off, "certificate is cut off"),
        ("<customAttributes><key>k</key></customAttributes>", "formula is required"),
        (&attribute("email", "$User.Email"), "the key \"email\" is reserved"),
        (&attribute("k", "1 + NOPE(2)"), "1 + NOPE(2)\n  |     ^^^^"),
        ("<label>A&#1;</label>", "label holds a character that XML cannot carry"),
        ("<label>A & B</label>", "write & as &amp;"),
    ] {
        Sandbox::new().policy(line_six).run(RENDER).rejects("p.ecaSamlPlcy:6: error").says(message);
    }
}

#[test]
fn the_documentations_sample_gets_all_its_faults_at_once() {
    let sample = policy("<certificate>MIID...</certificate>")
        .replace("https://sp.example.com/saml/acs", "https://www.<serviceprovideracsurl>.com")
        .replace("  <entityUrl>https://sp.example.com</entityUrl>", "");
    let run = Sandbox::new().write("p.ecaSamlPlcy", sample).run(RENDER);
    run.rejects(":2: error[placeholder]")
        .says("ACS URL there")
        .says(":1: error[missing-element]: entityUrl")
        .says(":6: error[bad-certificate]");
}

#[test]
fn an_unknown_element_is_a_warning_with_the_nearest_name() {
    let run = Sandbox::new().policy("<nameIDFormat>Transient</nameIDFormat>").run(RENDER);
    run.exits(0).says(":6: warning[unknown-element]").says("did you mean nameIdFormat?");
}

#[test]
fn a_private_key_in_the_wrong_place_is_never_echoed() {
    let sandbox = Sandbox::new();
    let key = sandbox.read("sp.key");
    sandbox.policy(&format!("<certificate>{key}</certificate>"));
    for arguments in [
        RENDER,
        "render sp.key --user user.json",
        "render portal.ecaSamlPlcy --user sp.key",
        "inspect sp.key",
        "test sp.key",
    ] {
        sandbox.run(arguments).exits(2).never_says(&key[28..48]);
    }
}

#[test]
fn a_certificate_is_read_however_it_is_wrapped() {
    let bare: String = SP_CERT.lines().filter(|line| !line.starts_with('-')).collect();
    for text in [
        SP_CERT.to_owned(),
        bare,
        SP_CERT.replace('\n', " "),
        SP_CERT.replace('\n', "&#13;\n      "),
        SP_CERT.replace('\n', "\\n"),
    ] {
        let sandbox = Sandbox::new();
        let xml = sandbox
            .policy(&format!("<encryptionCertificate>{text}</encryptionCertificate>"))
            .run(RENDER)
            .exits(0)
            .says("aes128-cbc")
            .out;
        sandbox.pipe(&xml, "inspect --sp-key sp.key").exits(0).says("ada@example.com");
    }
}

#[test]
fn encodings_and_a_formatters_white_space_change_nothing() {
    let text = policy(&attribute("clé", "'é'"));
    let latin: Vec<u8> = text.chars().map(|c| c as u8).collect();
    let declared = [b"<?xml version='1.0' encoding='ISO-8859-1'?>".as_slice(), &latin].concat();
    let wrapped = text.replace(">https", ">\n    https").replace("</key>", "\n  </key>");
    let padded = format!("\u{feff}\r\n<?xml version=\"1.0\"?>{}", text.replace('\n', "\r\n"));
    let render = |bytes: &[u8]| {
        Sandbox::new()
            .write("p.ecaSamlPlcy", bytes)
            .run(&format!("{RENDER} --now {NOW} --seed 1"))
            .exits(0)
            .out
    };
    let clean = render(text.as_bytes());
    for bytes in [utf16(&text), latin, declared, wrapped.into(), padded.into()] {
        assert_eq!(render(&bytes), clean);
    }
}

#[test]
fn a_connected_app_is_a_policy_too() {
    let config = "<samlSubjectType>CustomAttr</samlSubjectType><samlSubjectCustomAttr>LastName</samlSubjectCustomAttr><encryptionType>AES_256</encryptionType>";
    let rest = "<profileName>X</profileName><profileName>Standard User</profileName><startUrl>/start</startUrl><plugin>Handler</plugin>
        <attributes><formula>$UserRole.Name</formula><key>group</key></attributes>";
    let sandbox = Sandbox::new();
    sandbox.write("Box.connectedApp-meta.xml", box_app(config, rest));
    let run = sandbox
        .run("render Box.connectedApp-meta.xml --user user.json --format json")
        .exits(0)
        .says("warning[apex-plugin]")
        .never_says("unknown-element");
    let json = run.json();
    assert_eq!(
        [&json["name_id"], &json["attributes"]["group"], &json["relay_state"]],
        ["Lovelace", "Engineering", "/start"]
    );
}
