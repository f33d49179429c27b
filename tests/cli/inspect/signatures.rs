//! `inspect` on signatures that OpenSSL made here, and on each way in which one can be malformed.
//! `tests/interop/test_inspect.py` has those from libxmlsec1 and from real SPs.

use openssl::ec::{EcGroup, EcKey};
use openssl::ecdsa::EcdsaSig;
use openssl::hash::MessageDigest;
use openssl::nid::Nid;
use openssl::pkey::PKey;
use openssl::rsa::Padding;
use openssl::sign::{RsaPssSaltlen, Signer};
use openssl::x509::X509;
use serde_json::{Value, json};

use crate::support::sealing::*;
use crate::support::*;

const PSS: &str = "http://www.w3.org/2007/05/xmldsig-more#";
const TRUSTING: &str = "inspect --format json --cert idp.crt";

fn with_pss(bytes: &[u8], mask: MessageDigest, salt_bytes: i32) -> Vec<u8> {
    let key = idp_key();
    let mut signer = Signer::new(MessageDigest::sha256(), &key).unwrap();
    signer.set_rsa_padding(Padding::PKCS1_PSS).unwrap();
    signer.set_rsa_mgf1_md(mask).unwrap();
    signer.set_rsa_pss_saltlen(RsaPssSaltlen::custom(salt_bytes)).unwrap();
    signer.sign_oneshot_to_vec(bytes).unwrap()
}

fn valid(xml: &str) -> Value {
    Sandbox::new().pipe(xml, TRUSTING).json()["signatures"][0]["valid"].clone()
}

#[test]
fn ecdsa_is_read_as_two_halves_and_as_der() {
    let curve = EcGroup::from_curve_name(Nid::SECP521R1).unwrap();
    let ec = EcKey::generate(&curve).unwrap();
    let key = PKey::from_ec_key(ec.clone()).unwrap();
    let sample = X509::from_pem(SP_CERT.as_bytes()).unwrap();
    let mut certificate = X509::builder().unwrap();
    certificate.set_not_before(sample.not_before()).unwrap();
    certificate.set_not_after(sample.not_after()).unwrap();
    certificate.set_pubkey(&key).unwrap();
    certificate.sign(&key, MessageDigest::sha256()).unwrap();
    let sandbox = Sandbox::new();
    sandbox.write("ec.crt", certificate.build().to_pem().unwrap());

    let sign = |bytes: &[u8]| EcdsaSig::sign(&openssl::sha::sha256(bytes), &ec).unwrap();
    let recipe = Recipe::new(&format!("{MORE}ecdsa-sha256"), "");
    let in_halves = recipe.signing(REQUEST, |bytes| {
        let signature = sign(bytes);
        [signature.r(), signature.s()].map(|half| half.to_vec_padded(66).unwrap()).concat()
    });
    let in_der = recipe.signing(REQUEST, |bytes| sign(bytes).to_der().unwrap());
    let of_other_text = recipe.signing(REQUEST, |_| sign(b"other").to_der().unwrap());
    let is_signed = |xml: &str| {
        sandbox.pipe(xml, "inspect --format json --cert ec.crt").json()["signed"] == true
    };
    assert!(is_signed(&in_halves) && is_signed(&in_der));
    assert!(!is_signed(&of_other_text));
    assert_eq!(valid(&in_halves), false);
}

#[test]
fn rsa_pss_is_verified_with_its_own_parameters() {
    let parameters = format!(
        "<RSAPSSParams xmlns=\"{PSS}\"><MaskGenerationFunction>\
         <DigestMethod xmlns=\"{DSIG}\" Algorithm=\"{DSIG}sha1\"></DigestMethod>\
         </MaskGenerationFunction><SaltLength>7</SaltLength></RSAPSSParams>"
    );
    let as_stated = |bytes: &[u8]| with_pss(bytes, MessageDigest::sha1(), 7);
    let by_default = |bytes: &[u8]| with_pss(bytes, MessageDigest::sha256(), 32);
    let with_parameters = Recipe::new(&format!("{PSS}rsa-pss"), &parameters);
    assert_eq!(valid(&with_parameters.signing(REQUEST, as_stated)), true);
    assert_eq!(valid(&with_parameters.signing(REQUEST, by_default)), false);
    // Parameters mean nothing to an algorithm whose name fixes them.
    let fixed = Recipe::new(&format!("{PSS}sha256-rsa-MGF1"), &parameters);
    assert_eq!(valid(&fixed.signing(REQUEST, by_default)), true);
}

#[test]
fn a_reference_selects_its_own_parent_and_comments_only_by_xpointer() {
    let commented = REQUEST.replace("urn:sp", "urn:<!--c-->sp");
    let verifies = |uri, content: &str, sent: &str| {
        let transform = format!("{EXCLUSIVE}WithComments");
        let recipe = Recipe { uri, transform, content: content.to_owned(), ..Recipe::rsa() };
        valid(&recipe.signing(sent, with_rsa))
    };
    assert_eq!(verifies("#_1", REQUEST, &commented), true);
    assert_eq!(verifies("#xpointer(id('_1'))", &commented, &commented), true);
    assert_eq!(verifies("#xpointer(id('_1'))", REQUEST, &commented), false);
    assert_eq!(verifies("#_2", REQUEST, REQUEST), false);
    let without_id = REQUEST.replace(" ID=\"_1\"", "");
    assert_eq!(verifies("#", &without_id, &without_id), false);
    let document = format!("<?a?><?b?>{REQUEST}<?c?>");
    assert_eq!(verifies("", &format!("<?a?>\n<?b?>\n{REQUEST}\n<?c?>"), &document), true);
    assert_eq!(verifies("", REQUEST, &document), false);
}

#[test]
fn inclusive_canonicalisation_takes_over_the_xml_attributes_above() {
    let issuer = element(REQUEST, "<Issuer", "</Issuer>").replace("\">", "\" ID=\"_2\">");
    let recipe = Recipe {
        uri: "#_2",
        transform: "http://www.w3.org/TR/2001/REC-xml-c14n-20010315".to_owned(),
        content: issuer.replace("\">", "\" xml:lang=\"fr\">"),
        ..Recipe::rsa()
    };
    let signed = issuer.replace("</", &format!("{}</", recipe.signature(with_rsa)));
    let under = |attributes: &str| {
        let start = "<AuthnRequest xmlns='urn:oasis:names:tc:SAML:2.0:protocol'";
        valid(&format!("{start} {attributes}>{signed}</AuthnRequest>"))
    };
    assert_eq!(under("ID='_1' xml:lang='fr'"), true);
    assert_eq!(under("ID='_1' xml:lang='de'"), false);
}

#[test]
fn a_malformed_signature_is_invalid_and_its_fault_is_named() {
    let good = Recipe::rsa().signing(REQUEST, with_rsa);
    let value = element(&good, "<SignatureValue>", "</SignatureValue>");
    let xslt = "http://www.w3.org/TR/1999/REC-xslt-19991116";
    let second = format!("<Transform Algorithm=\"{EXCLUSIVE}");
    let enveloped = format!("{DSIG}enveloped-signature");
    for (old, new, fault) in [
        (&*value, value.repeat(2), "no usable SignatureValue"),
        (&value, "<SignatureValue/>".to_owned(), "no usable SignatureValue"),
        (&enveloped, xslt.to_owned(), "the first transform"),
        (&second, format!("<Transform Algorithm=\"{xslt}"), "which SAML does not allow"),
        ("</Transforms>", "<Transform/></Transforms>".to_owned(), "the third transform"),
    ] {
        let run = Sandbox::new().pipe(&good.replace(old, &new), TRUSTING).exits(1).says(fault);
        assert_eq!(run.json()["signatures"][0]["valid"], false);
    }
}

#[test]
fn a_bad_signature_is_put_down_to_the_cause_that_was_shown() {
    let sandbox = Sandbox::new();
    let bad = |xml: &str| sandbox.pipe(xml, TRUSTING).exits(1);
    let proof = "without the indentation its digest matches";
    let pretty = sandbox.run("render portal.ecaSamlPlcy --user user.json --format pretty").out;
    bad(&GOLDEN.replace("><saml", ">\n  <saml")).says(proof);
    let flat = Recipe::rsa().signing(REQUEST, with_rsa);
    bad(&flat.replace("<Issuer", "\n<Issuer")).says(proof);
    bad(&pretty.replace("Lovelace", "Byron")).says("pretty-printed").never_says(proof);
    bad(&flat.replace("<Issuer", " <Issuer")).says("digest-mismatch");

    // It was indented when it was signed.
    let indented = REQUEST.replace("<Issuer", "\n<Issuer");
    let signed = Recipe { content: indented.clone(), ..Recipe::rsa() }.signing(&indented, with_rsa);
    assert_eq!(valid(&signed), true);
    bad(&signed.replace("urn:sp", "urn:eve")).says("digest-mismatch").never_says("pretty");
    bad(&flat.replace("<Reference", " <Reference")).says("its SignedInfo was changed");

    let logout = sandbox.run("logout portal.ecaSamlPlcy --user user.json --relay-state a").out;
    bad(&logout.replace("RelayState=a", "RelayState=b")).says("the query was changed");
    let spoiled = sandbox
        .run("render portal.ecaSamlPlcy --user user.json --change bad-response-signature")
        .out;
    bad(&spoiled).says("does not verify with its own certificate");
}

#[test]
fn a_trusted_certificate_that_did_not_sign_is_not_shown_as_the_signers() {
    let xml = Recipe::rsa().signing(REQUEST, with_rsa);
    let run = Sandbox::new().pipe(&xml, "inspect --format json --cert other.crt").exits(1);
    let signature = run.says("was made by another key").json()["signatures"][0].clone();
    assert_eq!([&signature["valid"], &signature["certificate"]], [&json!(false), &json!(null)]);
}

#[test]
fn sha1_is_noted_in_a_digest_in_a_signature_and_in_a_query() {
    let sandbox = Sandbox::new();
    let notes = |command: &str| sandbox.pipe(&sandbox.run(command).out, TRUSTING).codes("note");
    let render = "render portal.ecaSamlPlcy --user user.json";
    assert!(notes(render).is_empty());
    assert_eq!(notes(&format!("{render} --change sha1-digest")), ["sha1"]);
    assert_eq!(notes(&format!("{render} --change cr-in-base64")), ["cr-in-signature"]);
    sandbox.policy("<singleLogoutUrl>https://sp.test/slo</singleLogoutUrl>");
    assert_eq!(notes("logout p.ecaSamlPlcy --user user.json"), ["sha1"]);
}
