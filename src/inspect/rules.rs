//! The rules that a strict service provider holds a message to, each with its section of SAML 2.0.
//!
//! An error is what such an SP refuses. A warning is what some common ones refuse, or what the
//! standard forbids and they let pass. `tests/interop/test_strictness.py` holds both against real
//! SPs.

use crate::finding::{Code, Finding, Severity};
use crate::sentence::{Sentence, sentence};

macro_rules! rules {
    ($($rule:ident: $severity:ident $code:ident, $section:literal, $help:expr;)*) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub enum Rule { $($rule,)* }

        impl Rule {
            /// The finding for a message that breaks this rule as `problem` says.
            pub fn broken(self, problem: Sentence) -> Finding {
                let (severity, code, section, help) = match self {
                    $(Self::$rule => (Severity::$severity, Code::$code, $section, $help),)*
                };
                Finding::of(severity, code, sentence!("{} ({})", problem, section)).fix(help)
            }
        }
    };
}

const SCHEMA: &str = "an SP that validates against the schema refuses it";
const EXACT: &str = "a service provider compares these exactly";
const CLOCKS: &str = "compare the clocks of the IdP and the SP";

rules! {
    // Signatures
    SignatureForm: Error BadSignatureForm, "Core 5.4",
        "SAML wants one enveloped signature over the element that holds it";
    UnsignedAssertion: Error Unsigned, "Profiles 4.1.4.5",
        "a service provider must refuse it";
    UnsignedResponse: Warning PartlySigned, "Profiles 4.1.4.5",
        "that is legal, but some SPs want the Response signed too, as Salesforce's is";
    UnsignedLogout: Warning Unsigned, "Profiles 4.4.4",
        "by the Redirect binding the signature is in the query: inspect the whole URL";
    Sha1: Note Sha1, "Core 5.4.1",
        "that is legal, but weak, and many SPs refuse it";
    CarriageReturn: Note CrInSignature, "Core 5.4",
        "that is legal, but an SP that writes the XML anew before verifying it fails";
    CommentInValue: Warning CommentInValue, "Core 5.4.3",
        "the whole value is shown; some libraries read only its first part";
    SeveralAssertions: Warning SeveralAssertions, "Profiles 4.1.4.2",
        "that is legal, but many SPs refuse it";

    // Form
    ProtocolSchema: Error Schema, "Core 3", SCHEMA;
    AssertionSchema: Error Schema, "Core 2", SCHEMA;
    RequestSchema: Warning Schema, "Core 3.4.1",
        "Salesforce may take it, and a stricter IdP will not";
    Version: Error BadVersion, "Core 4.1",
        "it must be 2.0";
    Id: Error BadId, "Core 1.3.4",
        "an ID starts with a letter or _, and has no spaces or colons";
    IdOfRequest: Warning BadId, "Core 1.3.4",
        "have the SP start its request IDs with a letter or _";
    Time: Error BadTime, "Core 1.3.3",
        "write it as 2020-11-07T10:00:00Z";
    TimeZone: Warning BadTime, "Core 1.3.3",
        "write it in UTC, with a Z; some SPs read nothing else";
    EmptyValue: Warning EmptyValue, "Core 1.3.1",
        "most SPs refuse it";
    WhiteSpace: Warning StrayWhiteSpace, "Core 1.3.1",
        "some SPs trim it, and others compare it as it is";
    ValueType: Warning Schema, "Core 2.7.3.1.1", SCHEMA;

    // Status
    NoAssertion: Error NoAssertion, "Profiles 4.1.4.2",
        "the sender's log may say why";
    Binding: Warning WrongBinding, "Profiles 4.1.2",
        "a Response must be posted";

    // Addressing
    Destination: Error DestinationMismatch, "Core 3.2.2", EXACT;
    NoDestination: Error NoDestination, "Bindings 3.5.5.2",
        "a signed message must say where it goes";
    Issuer: Error IssuerMismatch, "Profiles 4.1.4.2", EXACT;
    NoIssuer: Warning NoIssuer, "Profiles 4.1.4.2 and 4.4.4",
        "without it, an SP cannot tell whose key to use";
    IssuerFormat: Error BadIssuerFormat, "Profiles 4.1.4.2",
        "leave the Format out, or make it entity";
    Audience: Error AudienceMismatch, "Core 2.5.1.4", EXACT;
    Recipient: Error RecipientMismatch, "Profiles 4.1.4.3", EXACT;
    InResponseTo: Error InResponseToMismatch, "Profiles 4.1.4.3", EXACT;
    HalfAnswer: Warning InResponseToMismatch, "Profiles 4.1.4.3",
        "both must name the request, or neither";
    NameQualifier: Warning NameQualifierMismatch, "Core 2.2.2",
        "some SPs refuse a NameID that is qualified for another";

    // The assertion
    Incomplete: Warning IncompleteAssertion, "Profiles 4.1.4.2",
        "a service provider must not log anyone in with it";
    NoNameId: Warning NoNameId, "Core 2.4.1",
        "that is legal, but most SPs refuse it, and single logout needs one";
    BearerNotBefore: Warning BearerNotBefore, "Profiles 4.1.4.2",
        "a bearer confirmation must not have one";
    SeveralBearers: Warning SeveralConfirmations, "Profiles 4.1.4.3",
        "any one suffices, but some SPs, such as pysaml2, want all to hold";
    RareCondition: Warning RareCondition, "Core 2.5.1",
        "that is legal, but Shibboleth's default policy refuses it";
    UnknownCondition: Error UnknownCondition, "Core 2.5.1.1",
        "an SP must refuse a condition that it does not understand";
    RepeatedCondition: Error RepeatedCondition, "Core 2.5.1.5 and 2.5.1.6",
        "there may be one of each";
    SeveralAuthnStatements: Warning SeveralAuthnStatements, "Profiles 4.1.4.2",
        "that is legal, but some SPs refuse it";
    NoAttributes: Warning NoAttributes, "Profiles 4.1.4.2",
        "that is legal, but python3-saml refuses it by default";
    RepeatedAttribute: Warning RepeatedAttribute, "Core 2.7.3.1",
        "that is legal, but some SPs refuse it, and others keep only one";

    // Time
    EmptyWindow: Error BadTime, "Core 2.5.1.2",
        "the assertion is never valid";
    NotYetValid: Error NotYetValid, "Core 2.5.1.2", CLOCKS;
    Expired: Error Expired, "Core 2.5.1.2", CLOCKS;
    SessionExpired: Error SessionExpired, "Profiles 4.1.4.3",
        "the SP must end the session at that time, so none can begin";
    Instant: Warning OddInstant, "Core 1.3.3",
        "some SPs refuse it; compare the clocks of the IdP and the SP";
}
