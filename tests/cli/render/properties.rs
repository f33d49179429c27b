//! Seeded properties, through the library.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use samlsim::inspect::Inspector;
use samlsim::{Certificate, Idp, Options, Org, Policy, PrivateKey, SigningKey, User};

use crate::support::*;

/// Between two letters, since a policy's values lose the white space around them.
fn awkward_text() -> impl Strategy<Value = String> {
    let special = proptest::sample::select(
        &["&", "<", ">", "\"", "'", "\t", "\r", "\n", "\r\n", "]]>", "&amp;", "é", "😀", " "][..],
    );
    let piece = prop_oneof![special.prop_map(str::to_owned), "[ -\u{d7ff}\u{10000}-\u{10ffff}]"];
    proptest::collection::vec(piece, 0..12).prop_map(|pieces| format!("x{}x", pieces.concat()))
}

proptest! {
    #![proptest_config(Config { cases: 96, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn any_text_comes_back_unchanged_under_valid_signatures(
        value in awkward_text(), key in awkward_text(), path in awkward_text(), encrypted in any::<bool>(),
    ) {
        let now = samlsim::parse_time(NOW).unwrap();
        let url = format!("https://sp.test/{path}");
        let xml = policy(&attribute(&key, "$User.Title")).replace("https://sp.example.com/saml/acs", &escape(&url));
        let mut policy = Policy::parse("p", &xml).unwrap();
        if encrypted {
            policy = policy.with_encryption_certificate(Certificate::from_file("keys/sp.crt").unwrap()).unwrap();
        }
        let user = User::parse(&serde_json::json!({"Username": value, "Title": format!(" {value}\n")}).to_string()).unwrap();
        let signing = SigningKey::from_files("keys/idp.key", Some("keys/idp.crt".as_ref()), None).unwrap();
        let mut inspector = Inspector::new(now);
        inspector.trust(signing.certificate().clone());
        inspector.sp_key = Some(PrivateKey::from_file("keys/sp.key", None).unwrap());
        let mut options = Options::at(now);
        (options.in_response_to, options.relay_state) = (Some(key.clone()), Some(path));

        let response = Idp::new(signing, Org::default()).login(&policy, &user, &options).unwrap();
        let report = inspector.inspect("form", response.message().form().as_bytes()).unwrap().remove(0);
        prop_assert_eq!(report.signatures.iter().map(|signature| signature.trusted).collect::<Vec<_>>(), [true, true]);
        prop_assert_eq!((report.name_id.as_ref(), &report.attributes[&key]), (Some(&value), &vec![format!(" {value}\n")]));
        let json = serde_json::to_value(&report).unwrap();
        prop_assert_eq!([&json["destination"], &json["recipient"], &json["in_response_to"]], [&url, &url, &key]);
        prop_assert_eq!(json["relay_state"].as_str(), options.relay_state.as_deref());
    }

    #[test]
    fn a_paste_cut_anywhere_is_called_cut_off(length in 100_usize..8000, as_base64 in any::<bool>()) {
        let xml = GOLDEN;
        let text = if as_base64 { encode(xml) } else { xml.to_owned() };
        let error = Inspector::new(samlsim::parse_time(NOW).unwrap()).inspect("paste", &text.as_bytes()[..length]).unwrap_err();
        prop_assert_eq!(error.findings()[0].code, "cut-off", "{}", error);
    }
}
