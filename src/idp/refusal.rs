//! Why Salesforce says no.

use std::fmt;

use crate::finding::{Code, Error, ErrorKind, Finding};
use crate::sentence::{Sentence, in_parts, sentence};

/// A refusal: the code in the org's Identity Provider Event Log, and its cause in plain words.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Refusal {
    /// The code that Salesforce logs.
    pub code: ErrorCode,
    /// What was found, and what was expected.
    pub cause: String,
    cause_in_parts: Sentence,
    remedy: &'static str,
}

/// The codes of the Identity Provider Event Log that samlsim gives.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorCode {
    /// The app is off, or the user is inactive, is frozen or was not granted the app.
    NoAccess,
    /// The subject is the Federation ID, and the user's is blank.
    NoUserFedId,
    /// The subject is a custom attribute, and the user's is blank.
    NoCustomAttrValue,
    /// The request cannot be read.
    InvalidAuthnRequest,
    /// The request's Issuer is no policy's entity ID.
    UnableToResolve,
    /// The policy wants signed requests, and this one is unsigned or signed otherwise.
    InvalidSignature,
    /// The request came to an endpoint that does not take its binding.
    InvalidIdpEndpoint,
}

impl ErrorCode {
    /// The code as Salesforce spells it.
    pub const fn name(self) -> &'static str {
        match self {
            Self::NoAccess => "NoAccess",
            Self::NoUserFedId => "NoUserFedId",
            Self::NoCustomAttrValue => "NoCustomAttrValue",
            Self::InvalidAuthnRequest => "InvalidAuthnRequest",
            Self::UnableToResolve => "UnableToResolve",
            Self::InvalidSignature => "InvalidSignature",
            Self::InvalidIdpEndpoint => "InvalidIdpEndpoint",
        }
    }

    pub(super) fn because(self, cause: impl Into<Sentence>) -> Refusal {
        let cause_in_parts = cause.into();
        Refusal { code: self, cause: cause_in_parts.plain(), cause_in_parts, remedy: self.remedy() }
    }

    pub(crate) const fn remedy(self) -> &'static str {
        match self {
            Self::NoAccess => "give an active user one of the app's profiles or permission sets",
            Self::NoUserFedId | Self::NoCustomAttrValue => {
                "fill in that field on the user, or choose another subject type"
            }
            Self::InvalidAuthnRequest => "`samlsim inspect` shows what the service provider sent",
            Self::UnableToResolve => "make the policy's entityUrl and the SP's entity ID the same",
            Self::InvalidSignature => {
                "have the SP sign with the key of the policy's certificate, or take \
                 that certificate out"
            }
            Self::InvalidIdpEndpoint => "take the URL for that binding from the IdP's metadata",
        }
    }
}

impl Refusal {
    /// The refusal as an error finding, with a remedy.
    pub fn finding(&self) -> Finding {
        let cause = in_parts(&self.cause, Some(&self.cause_in_parts));
        Finding::error(Code::Refused, sentence!("{}: {}", self.code.name(), cause)).fix(self.remedy)
    }

    pub(crate) fn remedy(&self) -> &'static str {
        self.remedy
    }

    pub(super) fn with_remedy(self, remedy: &'static str) -> Self {
        Self { remedy, ..self }
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.code.name(), self.cause)
    }
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        let unreadable = refusal.code == ErrorCode::InvalidAuthnRequest;
        Self::of(if unreadable { ErrorKind::Input } else { ErrorKind::Refused }, refusal.finding())
    }
}
