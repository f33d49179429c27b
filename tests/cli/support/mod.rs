//! A scratch folder with the sample files in it, and a way to run the command there.

pub mod capture;
pub mod sealing;
pub mod served;
pub mod small_sp;
pub mod trial;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::Value;
use tempfile::TempDir;

pub const NOW: &str = "2026-01-15T09:00:00Z";
/// The sample response, as `render` must write it.
pub const GOLDEN: &str = include_str!("../../golden/response.xml");
pub const SP_CERT: &str = include_str!("../../../keys/sp.crt");

pub struct Sandbox(TempDir);

#[derive(Debug)]
pub struct Run {
    pub code: Option<i32>,
    pub out: String,
    pub err: String,
}

impl Sandbox {
    pub fn new() -> Self {
        let sandbox = Self(TempDir::new().unwrap());
        for folder in ["keys", "scenarios"] {
            for file in fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)).unwrap() {
                let file = file.unwrap();
                fs::copy(file.path(), sandbox.0.path().join(file.file_name())).unwrap();
            }
        }
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// Writes the policy `p.ecaSamlPlcy`, with `extra` from its sixth line on.
    pub fn policy(&self, extra: &str) -> &Self {
        self.write("p.ecaSamlPlcy", policy(extra))
    }

    /// `arguments` are split as a shell would. It signs with the sample key.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_samlsim"));
        command.args(shlex::split(arguments).unwrap()).current_dir(self.0.path());
        command
            .env("SAMLSIM_KEY", "idp.key")
            .env("SAMLSIM_CERT", "idp.crt")
            .env("SAMLSIM_HOME", "home");
        command
            .env_remove("SAMLSIM_KEY_PASSWORD")
            .env_remove("CLICOLOR_FORCE")
            .env_remove("SP_URL");
        command
    }

    pub fn run(&self, arguments: &str) -> Run {
        Run::of(self.command(arguments), "")
    }

    pub fn pipe(&self, input: &str, arguments: &str) -> Run {
        Run::of(self.command(arguments), input)
    }

    /// Renders `p.ecaSamlPlcy` for a user, as JSON.
    pub fn login(&self, user: impl AsRef<[u8]>) -> Run {
        self.write("u", user).run("render p.ecaSamlPlcy --user u --format json")
    }
}

impl Run {
    pub fn of(command: Command, input: &str) -> Self {
        let output = assert_cmd::Command::from_std(command).write_stdin(input).output().unwrap();
        let [out, err] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { code: output.status.code(), out, err }
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}\n{}", self.out, self.err);
        self
    }

    /// Standard output or standard error has this text.
    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(
            self.out.contains(text) || self.err.contains(text),
            "no {text:?} in\n{}\n{}",
            self.out,
            self.err
        );
        self
    }

    #[track_caller]
    pub fn never_says(self, text: &str) -> Self {
        assert!(
            !self.out.contains(text) && !self.err.contains(text),
            "{text:?} in\n{}\n{}",
            self.out,
            self.err
        );
        self
    }

    /// Exit code 2, nothing on standard output, and this text in the error.
    #[track_caller]
    pub fn rejects(self, text: &str) -> Self {
        assert_eq!(self.out, "");
        self.exits(2).says(text)
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap_or_else(|_| panic!("not JSON: {self:?}"))
    }

    pub fn json_lines(&self) -> Vec<Value> {
        self.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// The codes of the findings of one severity, in JSON output.
    #[track_caller]
    pub fn codes(&self, severity: &str) -> Vec<String> {
        let json = self.json();
        let findings = json["findings"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|finding| finding["severity"] == severity);
        findings.map(|finding| finding["code"].as_str().unwrap().to_owned()).collect()
    }
}

pub fn policy(extra: &str) -> String {
    format!(
        "<ExtlClntAppSamlConfigurablePolicies xmlns=\"http://soap.sforce.com/2006/04/metadata\">
  <acsUrl>https://sp.example.com/saml/acs</acsUrl>
  <entityUrl>https://sp.example.com</entityUrl>
  <externalClientApplication>Portal</externalClientApplication>
  <issuer>https://example.my.salesforce.com</issuer>
{extra}
</ExtlClntAppSamlConfigurablePolicies>"
    )
}

pub fn attribute(key: &str, formula: &str) -> String {
    format!(
        "<customAttributes><key>{}</key><formula>{}</formula></customAttributes>",
        escape(key),
        escape(formula)
    )
}

pub fn escape(text: &str) -> String {
    quick_xml::escape::escape(text).replace('\n', "&#10;").replace('\t', "&#9;")
}

pub fn encode(bytes: impl AsRef<[u8]>) -> String {
    STANDARD.encode(bytes)
}

pub fn decode(text: &str) -> String {
    String::from_utf8(STANDARD.decode(text.trim()).unwrap()).unwrap()
}

pub fn url_encode(text: &str) -> String {
    url::form_urlencoded::byte_serialize(text.as_bytes()).collect()
}

pub fn deflate(text: &str) -> Vec<u8> {
    let mut encoder = flate2::write::DeflateEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut encoder, text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

pub fn zip(files: &[(&str, &str)]) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, content) in files {
        writer.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        std::io::Write::write_all(&mut writer, content.as_bytes()).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

/// A connected app for the same SP as [`policy`], with `extra` in its `samlConfig`.
pub fn connected_app(extra: &str) -> String {
    format!(
        "<ConnectedApp xmlns=\"http://soap.sforce.com/2006/04/metadata\"><samlConfig>
  <acsUrl>https://sp.example.com/saml/acs</acsUrl><entityUrl>https://sp.example.com</entityUrl>
  <issuer>https://example.my.salesforce.com</issuer>{extra}</samlConfig></ConnectedApp>"
    )
}

pub fn utf16(text: &str) -> Vec<u8> {
    "\u{feff}".encode_utf16().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect()
}

/// What stands between the first `start` and the next `end`.
#[track_caller]
pub fn between<'a>(text: &'a str, start: &str, end: &str) -> &'a str {
    let rest = text.split_once(start).unwrap_or_else(|| panic!("no {start:?} in {text}")).1;
    rest.split_once(end).unwrap().0
}

/// An AuthnRequest as samael writes it.
pub fn authn_request(destination: &str, issuer: &str) -> samael::schema::AuthnRequest {
    let sp = samael::service_provider::ServiceProviderBuilder::default()
        .entity_id(issuer.to_owned())
        .acs_url("https://sp.example.com/saml/acs".to_owned())
        .build();
    sp.unwrap().make_authentication_request(destination).unwrap()
}

/// The element that starts with `start` and ends with `end`, those included.
#[track_caller]
pub fn element(xml: &str, start: &str, end: &str) -> String {
    format!("{start}{}{end}", between(xml, start, end))
}

/// Metadata for one entity. `role` is `IDP` or `SP`.
pub fn entity(id: &str, role: &str, content: &str) -> String {
    format!(
        "<EntityDescriptor xmlns='urn:oasis:names:tc:SAML:2.0:metadata' entityID='{id}'><{role}SSODescriptor \
         protocolSupportEnumeration='urn:oasis:names:tc:SAML:2.0:protocol'>{content}</{role}SSODescriptor></EntityDescriptor>"
    )
}

pub fn aggregate(entities: impl IntoIterator<Item = String>) -> String {
    let entities: String = entities.into_iter().collect();
    format!(
        "<EntitiesDescriptor xmlns='urn:oasis:names:tc:SAML:2.0:metadata'>{entities}</EntitiesDescriptor>"
    )
}

pub fn key_descriptor(usage: &str, pem: &str) -> String {
    let base64: String = pem.lines().filter(|line| !line.starts_with('-')).collect();
    format!(
        "<KeyDescriptor use='{usage}'><KeyInfo xmlns='http://www.w3.org/2000/09/xmldsig#'><X509Data>\
         <X509Certificate>{base64}</X509Certificate></X509Data></KeyInfo></KeyDescriptor>"
    )
}

pub fn with_two_idps() -> Sandbox {
    let sandbox = Sandbox::new();
    let idp = |id, file| entity(id, "IDP", &key_descriptor("signing", &sandbox.read(file)));
    sandbox.write(
        "idps.xml",
        aggregate([
            idp("urn:other", "other.crt"),
            idp("https://example.my.salesforce.com", "idp.crt"),
        ]),
    );
    sandbox
}

pub fn logout_request(name_id: &str, session_index: &str) -> String {
    format!(
        r#"<LogoutRequest xmlns="urn:oasis:names:tc:SAML:2.0:protocol" xmlns:s="urn:oasis:names:tc:SAML:2.0:assertion" ID="_bye">
<s:Issuer>https://sp.example.com</s:Issuer><s:NameID>{name_id}</s:NameID><SessionIndex>{session_index}</SessionIndex></LogoutRequest>"#
    )
}

/// A connected app for another SP, with `config` in its `samlConfig` and `rest` after it.
pub fn box_app(config: &str, rest: &str) -> String {
    format!(
        "<ConnectedApp xmlns=\"http://soap.sforce.com/2006/04/metadata\"><contactEmail>a@x.test</contactEmail>
<label>Box</label><samlConfig><acsUrl>https://box.test/acs</acsUrl><entityUrl>box.com</entityUrl>{config}</samlConfig>{rest}</ConnectedApp>"
    )
}
