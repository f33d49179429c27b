//! The codes of the Identity Provider Event Log, from Salesforce's Object Reference.

use crate::idp::ErrorCode;

pub struct LogCode {
    pub name: &'static str,
    /// What Setup and reports show in its place, after "Error: ".
    label: &'static str,
    pub meaning: &'static str,
    pub fix: &'static str,
    pub kind: Kind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Success,
    /// It is neither a login nor a refusal.
    Notice,
    /// The refusal follows from the app and the user, so samlsim has an answer of its own.
    OfUser(ErrorCode),
    OtherRefusal,
}

const SUPPORT: &str = "try again, and give Salesforce's support the time of the event";
const OF_OAUTH: &str = "an OAuth or OpenID Connect request failed, which has no bearing on SAML";
const SEE_CLIENT: &str = "read the client's log";
const HUB: &str = "look at the org's entry in the Environment Hub, which sets such logins up";

const fn simulated(code: ErrorCode, label: &'static str, meaning: &'static str) -> LogCode {
    let kind = match code {
        ErrorCode::NoAccess | ErrorCode::NoUserFedId | ErrorCode::NoCustomAttrValue => {
            Kind::OfUser(code)
        }
        _ => Kind::OtherRefusal,
    };
    LogCode { name: code.name(), label, meaning, fix: code.remedy(), kind }
}

const fn other(
    name: &'static str,
    label: &'static str,
    meaning: &'static str,
    fix: &'static str,
) -> LogCode {
    LogCode { name, label, meaning, fix, kind: Kind::OtherRefusal }
}

#[rustfmt::skip]
static ALL: [LogCode; 29] = [
    LogCode { kind: Kind::Success, ..other("Success", "Success",
        "Salesforce sent a response that logs the user in",
        "if the login failed all the same, the SP refused it: inspect a browser's capture") },
    LogCode { kind: Kind::Notice, ..other("ForceAuthNLogout", "User logged out due to forced authentication request",
        "the request had ForceAuthn, so Salesforce ended the user's session first",
        "if that is not wanted, have the SP leave ForceAuthn out") },
    simulated(ErrorCode::NoAccess, "User does not have access to this service provider",
        "the user may not use the app"),
    simulated(ErrorCode::NoUserFedId, "User does not have a Federation Identifier selected",
        "the subject is the Federation ID, and the user's is blank"),
    simulated(ErrorCode::NoCustomAttrValue, "User does not have a value for the subject custom attribute",
        "the subject is a custom field, and the user's is blank"),
    simulated(ErrorCode::InvalidAuthnRequest, "Unable to parse AuthnRequest from service provider",
        "Salesforce cannot read the SP's request"),
    simulated(ErrorCode::UnableToResolve, "Unable to resolve request into a Service Provider",
        "the request fits no app"),
    simulated(ErrorCode::InvalidSignature, "Invalid Signature",
        "the request's signature does not verify with the app's certificate"),
    simulated(ErrorCode::InvalidIdpEndpoint, "Invalid Identity Provider Endpoint URL",
        "the request came to the wrong endpoint"),
    other("AppAccessDenied", "App access denied",
        "the user is not permitted to use the app", ErrorCode::NoAccess.remedy()),
    other("AppBlocked", "App blocked",
        "an admin has blocked the app", "unblock it in Setup"),
    other("NoCustomField", "Custom field not found",
        "the subject is a custom field that the org does not have",
        "correct the policy's subject field, or deploy that field"),
    other("InvalidSessionLevel", "Invalid session level",
        "the user's session is not of the level that the app demands",
        "have the user log in by a method that gives High Assurance, or lower the app's demand"),
    other("InvalidSettings", "IdP certificate is invalid or does not exist",
        "the org has no valid certificate to sign with",
        "choose a valid one in Setup, under Identity Provider, and give it to each SP"),
    other("InvalidSp", "Misconfigured or invalid service provider",
        "Salesforce cannot use the app's SAML settings", "run `samlsim check` on the app"),
    other("InvalidIssuer", "Invalid Issuer",
        "Salesforce does not accept an Issuer",
        "compare the request's Issuer with the policy's entityUrl, and look at the policy's issuer"),
    other("NoSubdomain", "No My Domain deployed in the org",
        "the org has no My Domain", "deploy one"),
    other("NoSpokeId", "No Spoke ID found",
        "the ID of the spoke, which is the org to log in to, is missing", HUB),
    other("InvalidSpokeSp", "Invalid spoke SP settings",
        "the settings of the spoke, which is the org to log in to, are not valid", HUB),
    other("InternalError", "Internal Error", "something failed inside Salesforce", SUPPORT),
    other("UnknownError", "Unknown Error", "Salesforce gives no cause", SUPPORT),
    other("OauthError", "OAuth Error", OF_OAUTH, SEE_CLIENT),
    other("ClientUnapproved", "Invalid grant", OF_OAUTH, SEE_CLIENT),
    other("CodeExpired", "Expired authorization code", OF_OAUTH, SEE_CLIENT),
    other("InvalidClientCredentials", "Invalid client credentials", OF_OAUTH, SEE_CLIENT),
    other("InvalidCode", "Invalid authorization code", OF_OAUTH, SEE_CLIENT),
    other("InvalidDeviceId", "Invalid device ID", OF_OAUTH, SEE_CLIENT),
    other("InvalidScope", "Invalid scope(s)", OF_OAUTH, SEE_CLIENT),
    other("InvalidUserCredentials", "Invalid user credentials", OF_OAUTH, SEE_CLIENT),
];

impl LogCode {
    /// It takes the code or its English label, in any letter case.
    pub fn named(text: &str) -> Option<&'static Self> {
        let text =
            text.trim().to_lowercase().replace(['’', '\''], "").replace("doesnt", "does not");
        let text = text.trim_start_matches("error: ");
        ALL.iter()
            .find(|it| it.name.eq_ignore_ascii_case(text) || it.label.eq_ignore_ascii_case(text))
    }
}
