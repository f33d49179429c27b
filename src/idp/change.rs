//! The named variants of a login that scenarios and `render --change` send. Most are edits of the
//! message, and the others are procedures.

use std::fmt;
use std::str::FromStr;

use crate::finding::{Code, Error, Finding, Input, Result};
use crate::text::{did_you_mean, quote};

pub const SPECIAL_CHARACTERS: &str = "Zoë O'Neil & <Söhne> 山田";

/// Declares each change once: its variant, name and description.
macro_rules! changes {
    ($($variant:ident $name:literal, $description:literal;)*) => {
        /// One deliberate departure from an ordinary login. The response is signed afterwards, so
        /// that nothing else is wrong with it. See [`Edit`](crate::Edit) for combining several.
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

    /// What has to be done with the response, if the change does not lie in its bytes.
    pub(crate) fn procedure(self) -> Option<Procedure> {
        Some(match self {
            Self::Replay => Procedure::Replay,
            Self::Logout => Procedure::Logout,
            Self::SlowLogin => Procedure::SlowLogin,
            Self::IdpInitiated => Procedure::IdpInitiated,
            Self::SpInitiated => Procedure::SpInitiated,
            _ => return None,
        })
    }

    /// An error that says why the change cannot be made.
    pub(super) fn error(self, problem: &str, help: &'static str, input: Option<Input>) -> Error {
        let mut finding = Finding::error(Code::BadChange, format!("the change {self} {problem}"));
        finding.input = input;
        finding.fix(help).into()
    }

    /// Fails for a procedure that one response cannot be part of. `answers` says whether there is a
    /// request.
    pub(crate) fn check_procedure(self, answers: bool) -> Result<()> {
        let request = Some(Input::Request);
        Err(match self.procedure() {
            Some(Procedure::SpInitiated) if !answers => {
                self.error("needs a request to answer", "give one", request)
            }
            Some(Procedure::IdpInitiated) if answers => {
                self.error("answers no request", "leave the request out", request)
            }
            Some(Procedure::Logout) => {
                self.error("is not a response", "`samlsim logout` makes the LogoutRequest", None)
            }
            _ => return Ok(()),
        })
    }
}

/// A change in how a login is carried out. The response itself is a good one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Procedure {
    Replay,
    Logout,
    SlowLogin,
    IdpInitiated,
    SpInitiated,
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
