//! The named variants of a login that scenarios and `render --change` send.

use std::fmt;
use std::str::FromStr;

use chrono::TimeDelta;

use super::draft::{Assertion, Draft};
use super::values::Identity;
use crate::finding::{Code, Error, Finding, Input, Result};
use crate::salesforce::User;
use crate::saml;
use crate::text::{did_you_mean, quote};
use crate::xml::sign::Signer;
use crate::xml::{Cipher, Hash, KeyTransport};

pub const SPECIAL_CHARACTERS: &str = "Zoë O'Neil & <Söhne> 山田";

/// Declares each change once: its variant, name and description.
macro_rules! changes {
    ($($variant:ident $name:literal, $description:literal;)*) => {
        /// One deliberate departure from an ordinary login. The response is signed afterwards, so
        /// that nothing else is wrong with it.
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Change {
            $(#[doc = concat!("`", $name, "`: ", $description, ".")] $variant,)*
        }

        impl Change {
            /// Every change, in the order that the suites run them.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// Its name in scenarios and on the command line.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }

            /// What is sent, in a few words.
            pub fn description(self) -> &'static str {
                match self { $(Self::$variant => $description,)* }
            }
        }
    };
}

changes! {
    Unsigned "unsigned", "a response with no signature at all";
    UntrustedKey "untrusted-key",
        "a response signed by another key, whose certificate is in KeyInfo";
    Tampered "tampered", "a response whose expiry was changed after signing";
    Expired "expired", "a response issued an hour ago";
    NotYetValid "not-yet-valid", "a response issued an hour from now";
    WrongAudience "wrong-audience", "an assertion for another Audience";
    WrongRecipient "wrong-recipient", "an assertion for another Recipient";
    WrongDestination "wrong-destination", "a response for another Destination";
    WrongIssuer "wrong-issuer", "a response from another Issuer";
    WrongInResponseTo "wrong-in-response-to", "an answer to a request that was never made";
    Replay "replay", "an accepted response, posted again with fresh cookies";
    AuthnFailed "authn-failed", "Salesforce's refusal, with no assertion";
    ErrorStatus "error-status", "a failure status around a good assertion";
    BadAssertionSignature "bad-assertion-signature",
        "a bad Assertion signature under a good Response signature";
    BadResponseSignature "bad-response-signature",
        "a bad Response signature over a good Assertion signature";
    NoAudience "no-audience", "an assertion with no AudienceRestriction";
    NoExpiry "no-expiry", "an assertion with no NotOnOrAfter";
    NoAuthnStatement "no-authn-statement", "an assertion with no AuthnStatement";
    NotBearer "not-bearer", "an assertion whose subject is confirmed by sender-vouches, not bearer";
    UnsignedAssertionAdded "unsigned-assertion-added",
        "an unsigned Response that holds a second, unsigned assertion";
    IdpInitiated "idp-initiated", "a login that starts in Salesforce";
    SpInitiated "sp-initiated", "a login that starts at the service provider";
    NoSessionIndex "no-session-index",
        "an assertion with no SessionIndex, as when single logout is off";
    CrInBase64 "cr-in-base64", "carriage returns in SignatureValue, as in part of Summer '22";
    SpecialCharacters "special-characters", "a name with accents, CJK and XML's special characters";
    Logout "logout", "a login and then a LogoutRequest";
    OtherSigningAlgorithm "other-signing-algorithm", "SHA-256 for a SHA-1 policy, and the reverse";
    Sha1Digest "sha1-digest", "RSA-SHA256 signatures over SHA-1 digests";
    BlankAttribute "blank-attribute", "a blank attribute sent empty rather than left out";
    ExtraAttributes "extra-attributes", "the attributes amr, firstName and lastName added";
    SiblingEncryptedKey "sibling-encrypted-key",
        "the EncryptedKey beside the EncryptedData rather than inside it";
    Rsa15 "rsa-1_5", "the content key encrypted with RSA PKCS#1 v1.5";
    AesGcm "aes-gcm", "the assertion encrypted with AES-GCM";
    NamespacesOnAssertion "namespaces-on-assertion",
        "an encrypted assertion that declares every namespace on itself";
    SlowLogin "slow-login", "a good response, after two minutes at Salesforce";
}

impl Change {
    /// The other ways of encrypting, the likeliest to help an SP first.
    pub(crate) const LAYOUTS: [Self; 4] =
        [Self::NamespacesOnAssertion, Self::SiblingEncryptedKey, Self::AesGcm, Self::Rsa15];

    /// Whether it is a way of encrypting, and so means nothing for a policy that does not.
    pub(crate) fn needs_encryption(self) -> bool {
        Self::LAYOUTS.contains(&self)
    }

    /// The user as this change needs them, so that the policy's own formulas carry the text.
    pub(crate) fn edit_user(self, user: &User) -> Option<User> {
        let rename = |user: User, field| user.with_field(field, SPECIAL_CHARACTERS);
        (self == Self::SpecialCharacters)
            .then(|| ["Name", "LastName"].into_iter().fold(user.clone(), rename))
    }

    pub(super) fn apply(self, draft: &mut Draft<'_>, identity: Option<&Identity>) -> Result<()> {
        self.check_applies(draft)?;
        self.edit_response(draft);
        self.edit_signatures(draft);
        self.edit_encryption(draft);
        if let Some((assertion, identity)) = draft.assertion.as_mut().zip(identity) {
            self.edit_assertion(assertion, &identity.blank_attributes);
        }
        Ok(())
    }

    fn check_applies(self, draft: &Draft<'_>) -> Result<()> {
        let answers = draft.header.in_response_to.is_some();
        let (problem, help, input) = match self {
            Self::SpInitiated if !answers => {
                ("needs a request to answer", "give one", Some(Input::Request))
            }
            Self::IdpInitiated if answers => {
                ("answers no request", "leave the request out", Some(Input::Request))
            }
            Self::Logout => ("is not a response", "`samlsim logout` makes the LogoutRequest", None),
            _ if self.needs_encryption() && draft.encrypter.is_none() => (
                "needs a policy that encrypts",
                "give a certificate",
                Some(Input::EncryptionCertificate),
            ),
            _ => return Ok(()),
        };
        let mut finding = Finding::error(Code::BadChange, format!("the change {self} {problem}"));
        finding.input = input;
        Err(finding.fix(help).into())
    }

    fn edit_response(self, draft: &mut Draft<'_>) {
        let header = &mut draft.header;
        match self {
            Self::Expired => header.issued -= TimeDelta::hours(1),
            Self::NotYetValid => header.issued += TimeDelta::hours(1),
            Self::WrongDestination => header.destination = "https://another-sp.invalid/acs",
            Self::WrongIssuer => header.issuer = "https://another-idp.invalid",
            Self::WrongInResponseTo => header.in_response_to = Some("_never_issued_by_the_sp"),
            Self::AuthnFailed => {
                draft.status = saml::AUTHN_FAILED;
                draft.assertion = None;
            }
            Self::ErrorStatus => draft.status = saml::RESPONDER,
            _ => {}
        }
    }

    fn edit_signatures(self, draft: &mut Draft<'_>) {
        let spoil = |signer: &mut Option<Signer<'_>>| {
            if let Some(signer) = signer {
                signer.spoiled = true;
            }
        };
        match self {
            Self::Unsigned => {
                draft.response_signer = None;
                draft.assertion_signer = None;
            }
            Self::UnsignedAssertionAdded => draft.response_signer = None,
            Self::Tampered => draft.tampered = true,
            Self::BadAssertionSignature => spoil(&mut draft.assertion_signer),
            Self::BadResponseSignature => spoil(&mut draft.response_signer),
            _ => {}
        }
        for signer in draft.signers() {
            let other = if signer.signature == Hash::Sha1 { Hash::Sha256 } else { Hash::Sha1 };
            match self {
                Self::CrInBase64 => signer.carriage_returns = true,
                Self::OtherSigningAlgorithm => {
                    signer.signature = other;
                    signer.digest = other;
                }
                Self::Sha1Digest => {
                    signer.signature = Hash::Sha256;
                    signer.digest = Hash::Sha1;
                }
                _ => {}
            }
        }
    }

    fn edit_encryption(self, draft: &mut Draft<'_>) {
        let Some(encrypter) = &mut draft.encrypter else { return };
        match (self, encrypter.cipher) {
            (Self::SiblingEncryptedKey, _) => encrypter.sibling_key = true,
            (Self::Rsa15, _) => encrypter.transport = KeyTransport::Pkcs1,
            (Self::AesGcm, Cipher::Aes256Cbc | Cipher::Aes256Gcm) => {
                encrypter.cipher = Cipher::Aes256Gcm
            }
            (Self::AesGcm, _) => encrypter.cipher = Cipher::Aes128Gcm,
            _ => {}
        }
    }

    fn edit_assertion(self, assertion: &mut Assertion<'_>, blank: &[String]) {
        let has_special =
            assertion.attributes.iter().any(|(_, value)| value.contains(SPECIAL_CHARACTERS));
        let mut add = |name: &str, value: &str| {
            if !assertion.attributes.iter().any(|(sent, _)| sent == name) {
                assertion.attributes.push((name.to_owned(), value.to_owned()));
            }
        };
        match self {
            Self::WrongAudience => assertion.audience = Some("https://another-sp.invalid"),
            Self::WrongRecipient => assertion.recipient = "https://another-sp.invalid/acs",
            Self::NoAudience => assertion.audience = None,
            Self::NoExpiry => assertion.expires = false,
            Self::NoAuthnStatement => assertion.authn_statement = false,
            Self::NotBearer => assertion.confirmation_method = saml::SENDER_VOUCHES,
            Self::NoSessionIndex => assertion.session_index = None,
            Self::NamespacesOnAssertion => assertion.declares_all = true,
            Self::SpecialCharacters if !has_special => add("specialCharacters", SPECIAL_CHARACTERS),
            Self::BlankAttribute if blank.is_empty() => add("blankAttribute", ""),
            Self::BlankAttribute => blank.iter().for_each(|name| add(name, "")),
            Self::ExtraAttributes => {
                for (name, value) in
                    [("amr", "pwd"), ("firstName", "Ada"), ("lastName", "Lovelace")]
                {
                    add(name, value);
                }
            }
            _ => {}
        }
    }
}

impl fmt::Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Change {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Self::ALL.iter().copied().find(|change| change.name() == name).ok_or_else(|| {
            let near = did_you_mean(name, Self::ALL.iter().map(|change| change.name()));
            Finding::error(Code::BadChange, format!("there is no change called {}", quote(name)))
                .fix(near + "`samlsim render --help` lists them")
                .into()
        })
    }
}
