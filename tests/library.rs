//! The library as another crate's tests use it. Most of this runs with no features too.

use samlsim::inspect::Inspector;
use samlsim::{
    Binding, Certificate, Change, EncryptionType, Idp, NameIdFormat, Options, Org, Policy,
    PolicyBuilder, PrivateKey, SigningAlgorithm, SigningKey, SubjectType, User,
};

const IDP_KEY: &[u8] = include_bytes!("../keys/idp.key");
const IDP_CERTIFICATE: &[u8] = include_bytes!("../keys/idp.crt");

fn idp() -> Idp {
    Idp::new(SigningKey::from_bytes(IDP_KEY, Some(IDP_CERTIFICATE), None).unwrap(), Org::default())
}

fn builder() -> PolicyBuilder {
    Policy::builder("urn:sp", "http://localhost:1/acs")
}

#[test]
fn a_login_is_made_and_inspected_with_no_file() {
    let sp = Certificate::from_bytes(include_str!("../keys/sp.crt")).unwrap();
    let policy = builder()
        .issuer("urn:idp")
        .subject_field("Badge__c")
        .name_id_format(NameIdFormat::Persistent)
        .signing_algorithm(SigningAlgorithm::Sha256)
        .encryption(&sp, EncryptionType::Aes256)
        .single_logout("http://localhost:1/slo", Binding::Post)
        .profiles(&["Sales, <East>"])
        .attribute("a & b", "$User.Email & '<'")
        .build()
        .unwrap();
    assert_eq!(policy.subject_type(), Some(SubjectType::CustomAttribute));
    assert_eq!(policy.encryption_type(), Some(EncryptionType::Aes256));
    let user = User::new("a@x.test").unwrap().with_field("Badge__c", "007");
    let user = user.with_field("Profile.Name", "Sales, <East>");
    let options = Options::at(samlsim::now()).with_in_response_to("_1").with_session_index("_s");

    let mut inspector = Inspector::new(samlsim::now());
    inspector.trust(Certificate::from_bytes(IDP_CERTIFICATE).unwrap());
    inspector.sp_key =
        Some(PrivateKey::from_bytes(include_bytes!("../keys/sp.key"), None).unwrap());
    let inspect = |options: &Options| {
        let response = idp().login(&policy, &user, options).unwrap();
        assert_eq!(response.warnings(), []);
        inspector.inspect("response", response.message().xml().as_bytes()).unwrap().remove(0)
    };
    let report = inspect(&options);
    assert!(report.signed && report.is_ok(), "{:?}", report.findings);
    let values = [report.name_id, report.issuer, report.in_response_to, report.session_index];
    assert_eq!(values.map(Option::unwrap), ["007", "urn:idp", "_1", "_s"]);
    assert_eq!(report.attributes["a & b"], ["a@x.test<"]);
    assert!(!inspect(&options.with_change(Change::Tampered)).signed);
}

#[test]
fn values_made_in_code_are_held_to_the_rules_of_files() {
    let code = |builder: PolicyBuilder| builder.build().unwrap_err().findings()[0].code;
    assert_eq!(code(Policy::builder("urn:sp", "javascript:1")), "bad-url");
    assert_eq!(code(builder().attribute("email", "1")), "reserved-key");
    assert_eq!(code(builder().attribute("a", "1 +")), "formula");
    assert_eq!(code(builder().issuer("\0")), "bad-character");
    assert_eq!(User::new(" ").unwrap_err().findings()[0].code, "missing-field");
    let other = include_bytes!("../keys/sp.crt");
    let mismatch = SigningKey::from_bytes(IDP_KEY, Some(other), None).unwrap_err();
    assert_eq!(mismatch.findings()[0].code, "key-mismatch");
}

#[cfg(feature = "server")]
#[test]
fn a_background_server_answers_until_it_is_dropped() {
    use std::io::{Read, Write};
    use std::net::TcpStream;

    use samlsim::server::{Config, Server};

    let config =
        Config::from_values([builder().build().unwrap()], [User::new("a@x.test").unwrap()]);
    let server = Server::start(idp(), config.with_auto_login("a@x.test")).unwrap();
    let address = server.address();
    let _idle = TcpStream::connect(address).unwrap();
    let mut client = TcpStream::connect(address).unwrap();
    write!(client, "GET /idp/login HTTP/1.0\r\nHost: {address}\r\n\r\n").unwrap();
    let mut reply = String::new();
    client.read_to_string(&mut reply).unwrap();
    assert!(reply.contains(r#"name="SAMLResponse""#), "{reply}");
    drop(server);
    assert!(TcpStream::connect(address).is_err());
}
