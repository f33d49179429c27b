//! A seeded property: however signed elements are moved, copied, wrapped and encrypted, a value
//! that is reported as signed is one that was signed.

use std::cell::Cell;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use samlsim::inspect::Inspector;
use samlsim::{Certificate, PrivateKey};

use crate::support::sealing::encrypted;
use crate::support::*;

const SAML: &str = "xmlns:saml=\"urn:oasis:names:tc:SAML:2.0:assertion\"";

/// Something to put into a Response. Each box is a place where more can be hidden.
#[derive(Debug, Clone)]
enum Piece {
    Nothing,
    SignedAssertion,
    SignedResponse,
    Forged {
        keeps_id: bool,
        keeps_signature: bool,
        advice: Box<Piece>,
        in_signature: Box<Piece>,
    },
    /// The signed assertion, with a stowaway in the Signature that its digest leaves out.
    Stuffed(Box<Piece>),
    Encrypted {
        plain: Box<Piece>,
        property: Box<Piece>,
        is_wrapped: bool,
    },
    Extensions(Box<Piece>),
    Both(Box<Piece>, Box<Piece>),
}

fn pieces() -> impl Strategy<Value = Piece> {
    let forged = |(keeps_id, keeps_signature, advice, in_signature)| Piece::Forged {
        keeps_id,
        keeps_signature,
        advice,
        in_signature,
    };
    let nothing = || Just(Box::new(Piece::Nothing));
    let leaves = prop_oneof![
        Just(Piece::Nothing),
        Just(Piece::SignedAssertion),
        Just(Piece::SignedResponse),
        (any::<bool>(), any::<bool>(), nothing(), nothing()).prop_map(forged),
    ];
    leaves.prop_recursive(3, 8, 2, move |inner| {
        let boxed = || inner.clone().prop_map(Box::new);
        prop_oneof![
            1 => (any::<bool>(), any::<bool>(), boxed(), boxed()).prop_map(forged),
            1 => boxed().prop_map(Piece::Stuffed),
            4 => (boxed(), boxed(), any::<bool>()).prop_map(|(plain, property, is_wrapped)| Piece::Encrypted { plain, property, is_wrapped }),
            1 => boxed().prop_map(Piece::Extensions),
            2 => (boxed(), boxed()).prop_map(|(a, b)| Piece::Both(a, b)),
        ]
    })
}

impl Piece {
    fn xml(&self) -> String {
        let assertion = element(GOLDEN, "<saml:Assertion", "</saml:Assertion>");
        let signature = element(&assertion, "<ds:Signature ", "</ds:Signature>");
        match self {
            Self::Nothing => String::new(),
            Self::SignedAssertion => assertion,
            Self::SignedResponse => element(GOLDEN, "<samlp:Response", "</samlp:Response>"),
            Self::Forged { keeps_id, keeps_signature, advice, in_signature } => {
                let id = if *keeps_id { " ID=\"_" } else { " ID=\"_forged" };
                let forged = assertion.replace("ada@", "eve@").replace(" ID=\"_", id);
                let forged = forged.replace(
                    "<saml:AuthnStatement ",
                    &format!("<saml:Advice>{}</saml:Advice><saml:AuthnStatement ", advice.xml()),
                );
                let own = if *keeps_signature {
                    stuffed(&signature, in_signature)
                } else {
                    String::new()
                };
                forged.replacen(&signature, &own, 1)
            }
            Self::Stuffed(piece) => assertion.replace(&signature, &stuffed(&signature, piece)),
            Self::Encrypted { plain, property, is_wrapped: false } => {
                encrypted(&plain.xml(), &property.xml())
            }
            Self::Encrypted { plain, property, .. } => {
                let data = encrypted(&plain.xml(), &property.xml());
                format!("<saml:EncryptedAssertion {SAML}>{data}</saml:EncryptedAssertion>")
            }
            Self::Extensions(piece) => {
                format!("<samlp:Extensions>{}</samlp:Extensions>", piece.xml())
            }
            Self::Both(a, b) => a.xml() + &b.xml(),
        }
    }
}

fn stuffed(signature: &str, stowaway: &Piece) -> String {
    signature.replace(
        "</ds:Signature>",
        &format!("<ds:Object>{}</ds:Object></ds:Signature>", stowaway.xml()),
    )
}

#[test]
fn a_value_that_is_reported_as_signed_was_signed() {
    let mut inspector = Inspector::new(samlsim::parse_time(NOW).unwrap());
    inspector.trust(Certificate::from_file("keys/idp.crt").unwrap());
    inspector.sp_key = Some(PrivateKey::from_file("keys/sp.key", None).unwrap());
    let signature = element(GOLDEN, "<ds:Signature ", "</ds:Signature>");
    let assertion = Piece::SignedAssertion.xml();
    let signed = Cell::new(0);
    let forged = Cell::new(0);

    let config = Config {
        cases: 500,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    };
    let cases = (pieces(), proptest::option::weighted(0.3, pieces()), any::<bool>());
    let outcome = TestRunner::new(config).run(&cases, |(body, in_signature, keeps_id)| {
        let own_signature =
            in_signature.map(|piece| stuffed(&signature, &piece)).unwrap_or_default();
        let (head, tail) = GOLDEN.split_once(&signature).unwrap();
        let head = if keeps_id { head.to_owned() } else { head.replace(" ID=\"_", " ID=\"_outer") };
        let xml = [head, own_signature, tail.replace(&assertion, &body.xml())].concat();
        for report in inspector.inspect("case", xml.as_bytes()).unwrap_or_default() {
            let is_forged =
                format!("{:?} {:?}", report.name_id, report.attributes).contains("eve@");
            prop_assert!(!(report.signed && is_forged));
            signed.set(signed.get() + usize::from(report.signed));
            forged.set(forged.get() + usize::from(is_forged));
        }
        Ok(())
    });
    outcome.unwrap();
    assert!(signed.get() > 20 && forged.get() > 20, "both must occur: {signed:?} {forged:?}");
}
