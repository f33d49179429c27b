//! The built-in cases: what a service provider owes each, how much it matters, and the fix.

use std::fmt;

use serde::Serialize;

use crate::idp::Change;

/// How much it matters when a built-in case fails. The worst sorts first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Weight {
    /// Someone can log in as another user.
    Critical,
    /// A response that was stolen or meant for another SP logs in, or users are locked out.
    High,
    /// A second line of defence is missing, or a feature is broken.
    Medium,
    /// The SP takes a response that Salesforce is not known to send.
    Low,
}

/// What a service provider owes a case.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Demand {
    Refuse(Basis),
    /// The SP must accept it, since Salesforce does this.
    Accept,
    /// The SP had better accept it, since Salesforce or its user might do this.
    Tolerate,
}

/// Why a response is to be refused.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Basis {
    /// This section of SAML 2.0 tells the SP to check.
    BindsSp(&'static str),
    /// This section only forbids the IdP to send it.
    BindsIdp(&'static str),
    Scenario,
}

pub struct BuiltInCase {
    pub demand: Demand,
    pub weight: Weight,
    /// What the SP has to do.
    pub fix: &'static str,
}

#[rustfmt::skip]
pub fn built_in(change: Change) -> BuiltInCase {
    use Change::*;
    use Demand::{Accept, Tolerate};
    use Weight::*;
    let sp = |section| Demand::Refuse(Basis::BindsSp(section));
    let idp = |section| Demand::Refuse(Basis::BindsIdp(section));
    let (demand, weight, fix) = match change {
        Unsigned => (sp("Profiles 4.1.4.5"), Critical,
            "require a signature on the Response or the Assertion"),
        UntrustedKey => (sp("Profiles 4.1.4.3"), Critical,
            "verify with the certificate from the IdP's metadata, never the one in the message"),
        Tampered => (sp("Profiles 4.1.4.3"), Critical,
            "check each signature's digest against the content"),
        UnsignedAssertionAdded => (sp("Profiles 4.1.4.3"), Critical,
            "read the user only from the assertion whose signature was verified"),
        AuthnFailed => (sp("Profiles 4.1.4.3"), Critical,
            "start a session only from a valid assertion"),
        Expired => (sp("Profiles 4.1.4.3 and Core 2.5.1.2"), High,
            "check that NotOnOrAfter has not passed"),
        WrongAudience => (sp("Core 2.5.1.4"), High,
            "check that the Audience is the SP's own entity ID"),
        Replay => (sp("Profiles 4.1.4.5"), High,
            "keep each used assertion's ID until it expires, and refuse it a second time"),
        NotYetValid => (sp("Core 2.5.1.2"), Medium,
            "check that NotBefore has come"),
        WrongRecipient => (sp("Profiles 4.1.4.3"), Medium,
            "check that the bearer's Recipient is the ACS URL"),
        WrongDestination => (sp("Core 3.2.2"), Medium,
            "check that the Destination is the ACS URL"),
        WrongInResponseTo => (sp("Profiles 4.1.4.3"), Medium,
            "check that InResponseTo, when there is one, names a request of the SP's own"),
        WrongIssuer => (idp("Profiles 4.1.4.2"), Medium,
            "check that the Issuer is the IdP's entity ID"),
        ErrorStatus => (idp("Profiles 4.1.4.2"), Medium,
            "check that the status is Success, even when there is an assertion"),
        BadAssertionSignature => (sp("Profiles 4.1.4.3"), Low,
            "verify the Assertion's signature too, when the Response's is good"),
        BadResponseSignature => (sp("Profiles 4.1.4.3"), Low,
            "verify the Response's signature too, when the Assertion's is good"),
        NoAudience => (idp("Profiles 4.1.4.2"), Low,
            "require an AudienceRestriction"),
        NoExpiry => (idp("Profiles 4.1.4.2"), Low,
            "require NotOnOrAfter in the bearer confirmation"),
        NoAuthnStatement => (idp("Profiles 4.1.4.2"), Low,
            "require an AuthnStatement"),
        NotBearer => (idp("Profiles 4.1.4.2"), Low,
            "require a SubjectConfirmation whose Method is bearer"),
        IdpInitiated => (Accept, Medium,
            "take responses with no InResponseTo; if the SP refuses them on purpose, add \
             `idp_initiated = false` to [sp]"),
        SpInitiated => (Accept, High,
            "take the answer to the SP's own request"),
        NoSessionIndex => (Accept, High,
            "treat SessionIndex as optional"),
        CrInBase64 => (Accept, Low,
            "allow white space, `&#13;` included, in base64"),
        SpecialCharacters => (Accept, High,
            "keep names as UTF-8 text, and escape them where they are used"),
        Logout => (Accept, Medium,
            "end the session that the NameID and SessionIndex name, with no need of a cookie, \
             and send a LogoutResponse"),
        SlowLogin => (Tolerate, Medium,
            "give the cookie that holds the request `SameSite=None; Secure`"),
        OtherSigningAlgorithm => (Tolerate, Low,
            "nothing, while the policy's signingAlgorithmType stays as it is"),
        Sha1Digest => (Tolerate, Low,
            "see in a capture from the org which digest it uses"),
        BlankAttribute => (Tolerate, Low,
            "take an attribute with an empty value"),
        ExtraAttributes => (Tolerate, Low,
            "pass over attributes that the SP does not know"),
        SiblingEncryptedKey | Rsa15 | AesGcm | NamespacesOnAssertion => (Tolerate, Low,
            "see in a capture from the org which encrypted layout it uses"),
    };
    BuiltInCase { demand, weight, fix }
}

/// Whether an SP has to refuse a login with this change.
pub fn is_flaw(change: Change) -> bool {
    built_in(change).demand.is_refusal()
}

impl Demand {
    pub fn is_refusal(self) -> bool {
        matches!(self, Self::Refuse(_))
    }
}

impl Weight {
    /// The greatest first.
    pub(crate) const ALL: [Self; 4] = [Self::Critical, Self::High, Self::Medium, Self::Low];

    /// What a failure of this weight comes to, in a few words.
    pub fn meaning(self) -> &'static str {
        match self {
            Self::Critical => "someone can log in as another user",
            Self::High => "a stolen or misdirected response logs in, or users are locked out",
            Self::Medium => "a second line of defence is missing, or a feature is broken",
            Self::Low => "it takes a response that Salesforce is not known to send today",
        }
    }
}

impl fmt::Display for Weight {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Critical => "critical",
            Self::High => "high",
            Self::Medium => "medium",
            Self::Low => "low",
        })
    }
}
