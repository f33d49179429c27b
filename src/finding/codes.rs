//! Every kind of finding, with its meaning and its fix. A test writes `docs/codes.md` from it.

/// What a [`Finding::code`](super::Finding::code) means, and what to do about it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Explanation {
    /// The code, such as `audience-mismatch`.
    pub code: &'static str,
    /// What was found.
    pub meaning: &'static str,
    /// What usually helps.
    pub cure: &'static str,
}

macro_rules! codes {
    ($([$heading:literal] $($variant:ident $code:literal: $meaning:literal $cure:literal;)*)*) => {
        /// The kind of a [`Finding`](super::Finding), to match on. Later releases add kinds.
        ///
        /// ```
        /// use samlsim::{Code, Policy};
        ///
        /// let error = Policy::parse("a.ecaSamlPlcy", "<Profile/>").unwrap_err();
        /// assert!(matches!(error.findings()[0].kind(), Some(Code::NotAPolicy)));
        /// ```
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Code { $($(#[doc = $meaning] $variant,)*)* }

        impl Code {
            const ALL: &[Self] = &[$($(Self::$variant,)*)*];

            /// The codes under their headings in the manual.
            #[cfg(test)]
            const SECTIONS: &[(&str, &[Self])] = &[$(($heading, &[$(Self::$variant,)*]),)*];
        }

        impl Explanation {
            /// One for each code.
            pub const ALL: &[Self] = &[$($(Self { code: $code, meaning: $meaning, cure: $cure },)*)*];
        }
    };
}

impl Code {
    /// How reports and JSON spell it, such as `audience-mismatch`.
    pub fn name(self) -> &'static str {
        self.explanation().code
    }

    pub(crate) fn explanation(self) -> &'static Explanation {
        &Explanation::ALL[self as usize]
    }

    pub(crate) fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|code| code.name() == name)
    }
}

codes! {
    ["Any input or output"]
    CannotRead "cannot-read":
        "A file, a folder, a zip or a URL cannot be read."
        "Check the path and its permissions.";
    CannotWrite "cannot-write":
        "A file cannot be written."
        "Check that its folder exists, is writable and has free space.";
    FileExists "file-exists":
        "`init` or `keygen` would replace a file."
        "Choose another folder.";
    BadEncoding "bad-encoding":
        "The file is not text, or mixes encodings."
        "Save it as UTF-8.";
    EncodingGuessed "encoding-guessed":
        "The file is not UTF-8, and was read as Windows-1252."
        "If its accents look wrong, save it as UTF-8.";
    CutOff "cut-off":
        "The XML or JSON ends too early."
        "Export or copy it again.";
    MalformedXml "malformed-xml":
        "The XML is not well-formed."
        "Correct it at the caret.";
    MalformedJson "malformed-json":
        "The JSON is not valid, or has a key that is not known."
        "Correct it at the place shown.";
    Dtd "dtd":
        "The XML has a DOCTYPE, which is never read."
        "Remove it.";
    BadCharacter "bad-character":
        "A value has a character that XML cannot carry."
        "Remove that character.";
    BadUrl "bad-url":
        "A value is not an HTTP or HTTPS URL."
        "Give the URL in full.";
    BadValue "bad-value":
        "A setting or a field has a value that it cannot take."
        "Use one of those that the message lists.";
    LimitExceeded "limit-exceeded":
        "An input is larger or deeper than samlsim takes."
        "Check that it is the right one, or split it.";
    Usage "usage":
        "The options cannot be used as given."
        "Follow the message, or see `--help`.";
    NoEffect "no-effect":
        "A setting or an option changes nothing as things stand."
        "Add what it needs, or remove it.";
    NotCompared "not-compared":
        "Something could not be compared, so nothing is said of it."
        "Compare it yourself. The message says what was left out, and why.";

    ["Keys"]
    BadKey "bad-key":
        "A file holds no usable RSA private key."
        "Give a PEM, DER or PKCS#12 file, and its password in SAMLSIM_KEY_PASSWORD.";
    BadCertificate "bad-certificate":
        "A certificate is cut off, damaged or not RSA."
        "Copy the whole of it again.";
    KeyMismatch "key-mismatch":
        "The key and the certificate do not belong together."
        "Give the certificate that was made for the key.";
    CertificateExpired "certificate-expired":
        "A certificate is past its last day."
        "Get a new one from its owner.";
    Renewal "renewal":
        "The apps that are listed depend on the org's signing certificate."
        "Tell their vendors before you renew it.";
    CertificateExpiring "certificate-expiring":
        "A certificate expires within 30 days."
        "Get a new one from the SP.";
    NoRandomness "no-randomness":
        "The system gives no random bytes."
        "Run it where getrandom is allowed.";
    Openssl "openssl":
        "OpenSSL refused an operation, as some systems do for SHA-1."
        "Allow it in the system's crypto policy, or use the self-contained build.";

    ["Policies and projects"]
    NoPolicy "no-policy":
        "The paths hold no SAML policy."
        "Retrieve the policies from the org.";
    NotAPolicy "not-a-policy":
        "The file is XML of another kind."
        "Give an .ecaSamlPlcy file or a connected app.";
    NoSamlConfig "no-saml-config":
        "The connected app does not use SAML."
        "Give one that does.";
    WhichPolicy "which-policy":
        "There are several policies where one is needed."
        "Name one.";
    NoSuchApp "no-such-app":
        "No app has that API name or label."
        "Use one of those that the message lists.";
    Migrated "migrated":
        "A connected app is left out, since an external client app has its entity ID and its name."
        "If both are in use, rename one.";
    BadNamespace "bad-namespace":
        "The root is not in the Metadata API's namespace."
        "Add the xmlns that the message gives.";
    MissingElement "missing-element":
        "A required setting is missing or empty."
        "Add it.";
    RepeatedElement "repeated-element":
        "A setting is given twice."
        "Keep one.";
    UnknownElement "unknown-element":
        "An element is ignored."
        "Check its spelling.";
    Placeholder "placeholder":
        "A placeholder from a sample or from `init` is still there."
        "Put the real value in its place.";
    DuplicateKey "duplicate-key":
        "Two custom attributes have one key."
        "Rename or remove one.";
    ReservedKey "reserved-key":
        "A custom attribute has the key of a default one."
        "Give it another key.";
    Formula "formula":
        "A formula cannot be read, or fails for a user."
        "Correct it at the caret.";
    FormulaCaveat "formula-caveat":
        "A formula's result may not be what its author meant."
        "Use the form that the message gives.";
    NamedCertificate "named-certificate":
        "The policy only names a certificate that is in the org."
        "Give the certificate with `--encryption-cert`.";
    NeedsApex "needs-apex":
        "A formula reads a field of another object, for which Salesforce needs Apex."
        "Write a plugin, or copy the value into a field of User.";
    OtherOrg "other-org":
        "The issuer is another org's My Domain."
        "Change it in the policy and at the SP.";
    ApexPlugin "apex-plugin":
        "An Apex class can rewrite the response, and samlsim does not run it."
        "Compare a capture from the org with `inspect`.";
    TestKey "test-key":
        "The metadata has samlsim's certificate, and not the org's."
        "Download the org's own in Setup.";
    StandInDomain "stand-in-domain":
        "The metadata's endpoints are at a made-up My Domain, since yours was not given."
        "Give `--base-url`.";
    DefaultIssuer "default-issuer":
        "The policy has no issuer, so a made-up My Domain is used."
        "Give the org's My Domain with `--my-domain`.";
    Sha1 "sha1":
        "Signatures use SHA-1, which is weak and which many SPs refuse."
        "Set the algorithm to SHA256.";
    NotHttps "not-https":
        "An SP's URL is plain HTTP."
        "Use HTTPS before deploying.";
    UnsuitedFormat "unsuited-format":
        "The name-ID format does not describe the subject."
        "Choose another, unless the SP prescribes this one.";
    DeprecatedStartUrl "deprecated-start-url":
        "`startUrl` is gone from this file in API 64.0."
        "Move it to the .ecaPlcy file.";
    EmptyAccess "empty-access":
        "No profile or permission set is listed, so the file grants nobody access."
        "List some, or grant access in Setup.";
    SharedEntityId "shared-entity-id":
        "Two policies are for one SP. A migrated connected app does not count."
        "Deploy only one of them.";
    NoSingleLogout "no-single-logout":
        "A logout was asked for, and the policy has no logout URL."
        "Add `singleLogoutUrl`.";
    MissingApp "missing-app":
        "No .eca file has the app's name or label."
        "Retrieve the ExternalClientApplication.";
    MissingAppPolicy "missing-app-policy":
        "No .ecaPlcy file is for the app."
        "Retrieve the ExtlClntAppConfigurablePolicies.";
    NotLocal "not-local":
        "The app's `distributionState` is not Local."
        "Set it to Local.";
    AppDisabled "app-disabled":
        "The .ecaPlcy file turns the app off."
        "Set `isEnabled` to true.";
    SamlDisabled "saml-disabled":
        "The .ecaPlcy file turns SAML off."
        "Set `isSamlPluginEnabled` to true.";
    IdpDisabled "idp-disabled":
        "IdentityProvider.settings turns the org's identity provider off."
        "Set `enableIdentityProvider` to true.";
    AppDeleted "app-deleted":
        "A destructive manifest lists an app whose files are still in the project."
        "Take it out of the manifest, or remove its files.";
    UnknownGrantee "unknown-grantee":
        "A policy lists a permission set that no file, export or user has."
        "Check its spelling.";
    NotInManifest "not-in-manifest":
        "A package.xml leaves out one of the app's three files."
        "Add the member.";
    OldApiVersion "old-api-version":
        "A package.xml or the project's `sourceApiVersion` is older than 63.0."
        "Raise its version.";
    BadProject "bad-project":
        "sfdx-project.json is no JSON, so its package directories are not known."
        "Correct the file.";
    BadReplacement "bad-replacement":
        "A replacement in sfdx-project.json cannot be made."
        "Correct the rule.";
    UnusedReplacement "unused-replacement":
        "The text to replace is not in the file that the rule names."
        "Put it back, if a retrieve has overwritten it.";
    UnsetVariable "unset-variable":
        "An environment variable that a project or a scenario needs is not set."
        "Set it.";

    ["Users"]
    NotRecords "not-records":
        "The file is not JSON, CSV or a workbook with a Username column."
        "Export with `sf data query --json`.";
    NoRecords "no-records":
        "The export has no records."
        "Check the query's WHERE clause.";
    FailedExport "failed-export":
        "The file holds the error of a failed export."
        "Correct that, and export again.";
    PartialExport "partial-export":
        "The export, or a user's subquery, is cut off."
        "Raise `org-max-query-limit`, or narrow the query.";
    ReportFooter "report-footer":
        "The last lines of the export are taken for a report's footer, and left out."
        "If they are users, give each of them a Username.";
    BadRecord "bad-record":
        "One record cannot be read."
        "Correct that line.";
    BadId "bad-id":
        "An ID of a user or of a message has the wrong form."
        "For a user, export the record again. For a message, have the sender start its IDs with a letter or _.";
    MissingField "missing-field":
        "The policy needs a field that the export lacks."
        "Export again with the query shown.";
    MadeUpField "made-up-field":
        "The user has no Id, Email or PersistentId, so one is made up."
        "Add the field to the user's record.";
    UnreadableField "unreadable-field":
        "The user's permission sets are in a form that cannot be read."
        "Export them with the subquery shown.";
    UnreadColumn "unread-column":
        "A column is not read, but its name is close to that of a field that decides the login."
        "Rename it, or export that field too.";
    UnknownUserType "unknown-user-type":
        "The user type is no known value or English label."
        "Export UserType with `sf data query`.";
    SpreadsheetValue "spreadsheet-value":
        "A value looks as if a spreadsheet or a report has rewritten it."
        "Export the field again, and do not save it from a spreadsheet.";
    WhichUser "which-user":
        "There are several users where one is needed."
        "Choose one with `--select`.";
    NoSuchUser "no-such-user":
        "No readable record has that username."
        "Check its spelling.";
    AccessUnknown "access-unknown":
        "The files cannot tell whether a user has access, so any response is a guess."
        "Add what the message says is missing.";
    NobodyAdmitted "nobody-admitted":
        "An app refuses every user in the export."
        "Correct the names of its profiles and permission sets.";
    UserRefused "user-refused":
        "Salesforce would refuse a user who was granted the app, or who was asked about."
        "Fill in the subject's field, or grant access.";
    DuplicateNameId "duplicate-name-id":
        "Users would share a NameID, and so an account at the SP."
        "Make the subject unique.";
    ReusedNameId "reused-name-id":
        "A user has the NameID of someone who is inactive or frozen, and so gets their account at the SP."
        "Delete the old account at the SP, or change the subject.";

    ["Metadata"]
    BadMetadata "bad-metadata":
        "The document is not the metadata that is needed."
        "Download it again.";
    MetadataExpired "metadata-expired":
        "The metadata is past its validUntil."
        "Download it again.";
    WhichEntity "which-entity":
        "The metadata has several entities."
        "Pick one with `--entity-id`.";
    NoSuchEntity "no-such-entity":
        "The metadata has no entity of that ID."
        "Give one of the similar IDs that the message lists.";
    EntityIdMismatch "entity-id-mismatch":
        "The policy's `entityUrl` is not the SP's entity ID."
        "Copy the SP's value exactly.";
    AcsMismatch "acs-mismatch":
        "The SP lists or asks for another ACS URL than the policy's."
        "Make the two the same.";
    LogoutUrlMismatch "logout-url-mismatch":
        "The policy and the SP differ on the logout URL, or only one has it."
        "Make the two the same.";
    LogoutBindingMismatch "logout-binding-mismatch":
        "The SP does not take logouts in the policy's binding."
        "Use a binding that it lists.";
    LogoutResponseLocation "logout-response-location":
        "The SP wants logout responses at a second URL, and a policy has only one."
        "Have the SP take both at one URL.";
    NameIdFormatMismatch "name-id-format-mismatch":
        "The NameID's format is not the one that is wanted."
        "Make the two the same.";
    CertificateMismatch "certificate-mismatch":
        "The policy's certificate is not one that the SP lists for that use."
        "Copy the SP's current one.";
    RequestSigningMismatch "request-signing-mismatch":
        "Only one side expects requests to be signed."
        "Add or remove the policy's `certificate`.";
    EncryptionOffered "encryption-offered":
        "The SP could decrypt, and the policy does not encrypt."
        "Add `encryptionCertificate`, if you want that.";
    MissingAttribute "missing-attribute":
        "An attribute that the SP requires is not sent, or is blank for a user."
        "Add it, or give its formula a fallback.";
    UrlGuessed "url-guessed":
        "`init` guessed a URL, or had none to go by."
        "Check it, or give `--login-url` and `--session-url`.";
    UrlRewritten "url-rewritten":
        "`init` moved a URL to loopback."
        "Set SP_URL to where the SP runs.";
    HostKept "host-kept":
        "`init` kept a host name that is not loopback."
        "Give `test` `--allow-host` or `--resolve`.";

    ["Hosted SPs"]
    VendorRule "vendor-rule":
        "A setting or a user's value breaks a rule in the vendor's documentation."
        "Change the policy or the user's field. The finding has the rule's source.";
    VendorError "vendor-error":
        "A page of the vendor's has an error that its documentation explains."
        "Do what the finding says.";
    BadVendor "bad-vendor":
        "There is no such vendor, its file has a mistake, or an option of it is missing."
        "Correct the name, or the line that is shown.";
    NotAnEmail "not-an-email":
        "The name-ID format is emailAddress, and the NameID is no email address."
        "Change the format or the subject.";
    IdpAsSp "idp-as-sp":
        "The ACS URL or the entity ID is the IdP's own."
        "Put in the value that the SP gives.";
    IdentityMismatch "identity-mismatch":
        "The other org looks its users up by another value than the one that is sent."
        "Change the subject here, or the identity type there.";
    NotCarriedOver "not-carried-over":
        "A connected app has a setting that the new app's files cannot hold."
        "Set it up by hand, before the old app is retired.";

    ["Requests"]
    Refused "refused":
        "Salesforce would refuse this user or request. The message has its code."
        "Follow the remedy for that code.";
    NotSaml "not-saml":
        "No SAML message can be found in the input."
        "Give XML, base64, a URL, a form body or a capture.";
    OddRequest "odd-request":
        "The request breaks the standard, and is answered all the same."
        "Have the SP correct it.";
    DemandNotMet "demand-not-met":
        "The request asks for something that the response does not give."
        "Have the SP stop asking for what the message names.";
    IsPassive "is-passive":
        "The request has IsPassive, which samlsim ignores."
        "Do not rely on a login that shows no page.";
    DeflatedPost "deflated-post":
        "A posted request is deflated, as only the Redirect binding should be."
        "Have the SP post plain base64.";
    WrongEndpoint "wrong-endpoint":
        "A request went to an endpoint that does not take it."
        "Take the URL for its binding from the IdP's metadata.";
    BadChange "bad-change":
        "The change is unknown, or does not apply here."
        "`render --help` lists the changes.";
    NotFollowed "not-followed":
        "A response differs from the capture that it is to be like."
        "If that part could be why the login fails, the like may not show the failure.";
    PolicyGuessed "policy-guessed":
        "`init` has guessed a setting that a capture does not show."
        "Compare it with the org's policy. A comment in the file marks each guess.";

    ["Signatures and encryption"]
    Unsigned "unsigned":
        "Nothing signs the message or its assertion."
        "An SP must refuse it. If it came in a redirect, inspect the whole URL, which holds the signature.";
    PartlySigned "partly-signed":
        "The assertion is signed and the Response is not."
        "Sign both, if the SP wants that.";
    BadSignature "bad-signature":
        "The signature value does not verify."
        "Find what changed it on the way.";
    BadSignatureForm "bad-signature-form":
        "The signature does not cover exactly the element that holds it."
        "Refuse the message.";
    DigestMismatch "digest-mismatch":
        "The content was changed after it was signed."
        "Inspect the exact bytes that were sent.";
    PrettyPrinted "pretty-printed":
        "Indentation was added after signing."
        "Inspect the base64, not a formatted copy.";
    UntrustedCertificate "untrusted-certificate":
        "The key is not one that is trusted for this Issuer."
        "Give the SP the IdP's current certificate.";
    EmbeddedCertificate "embedded-certificate":
        "Only the message's own certificate was tried, which proves no origin."
        "Give `--cert` or `--idp-metadata`.";
    Unverified "unverified":
        "The signature was not checked, for lack of a key or an algorithm."
        "Give `--cert`, or check it with xmlsec1.";
    DuplicateId "duplicate-id":
        "Two elements have one ID, as in signature wrapping."
        "Refuse the message.";
    CrInSignature "cr-in-signature":
        "The signature holds `&#13;`, which breaks some SPs."
        "Have the SP verify the bytes as they came.";
    CommentInValue "comment-in-value":
        "A comment splits a value, and some libraries read only its first part."
        "Refuse the message.";
    Encrypted "encrypted":
        "Part of the message is encrypted, and was not checked."
        "Give the SP's key with `--sp-key`.";
    WrongKey "wrong-key":
        "The key does not open the encrypted part."
        "Give the key of the certificate that is named.";
    CannotDecrypt "cannot-decrypt":
        "The encrypted part is damaged, or uses an unknown algorithm."
        "Capture the message again.";

    ["Messages"]
    AuthnFailed "authn-failed":
        "Salesforce refused the login, and does not say why."
        "Give `--policy` and `--user`, or read the Identity Provider Event Log.";
    ErrorStatus "error-status":
        "The status is not Success."
        "Read the sender's log.";
    PartialLogout "partial-logout":
        "The sender could not end all of the user's sessions."
        "Read the sender's log.";
    NoAssertion "no-assertion":
        "A successful Response has no assertion."
        "Read the sender's log.";
    SeveralAssertions "several-assertions":
        "There is more than one assertion, which many SPs refuse."
        "Have the IdP send one.";
    IncompleteAssertion "incomplete-assertion":
        "The assertion lacks a part that a login needs."
        "An SP must refuse it. Have the IdP add the part that the message names.";
    Schema "schema":
        "Elements are missing, unknown or out of order."
        "Have the sender correct it.";
    BadVersion "bad-version":
        "The Version is not 2.0."
        "Have the sender correct it.";
    EmptyValue "empty-value":
        "A value that must have content is empty."
        "Have the sender fill it in.";
    AwkwardValue "awkward-value":
        "A value is valid, but of a kind that has broken real SPs."
        "See whether your SP copes with it.";
    StrayWhiteSpace "stray-white-space":
        "A value has white space at an end, or of an invisible kind."
        "Remove it where the value is set.";
    WrongBinding "wrong-binding":
        "A Response came in a redirect."
        "Have it posted.";
    DestinationMismatch "destination-mismatch":
        "The Destination is not the endpoint that it should be."
        "Make the two the same, to the letter.";
    NoDestination "no-destination":
        "A signed message does not say where it goes."
        "Have the sender add it.";
    RecipientMismatch "recipient-mismatch":
        "The Recipient is not the ACS URL."
        "Make the two the same, to the letter.";
    AudienceMismatch "audience-mismatch":
        "The Audience is not the SP's entity ID."
        "Make the two the same, to the letter.";
    IssuerMismatch "issuer-mismatch":
        "The Issuer is not the one expected, or there are two."
        "Make them the same, to the letter.";
    NoIssuer "no-issuer":
        "The message does not say who sent it."
        "Have the sender add it.";
    BadIssuerFormat "bad-issuer-format":
        "The Issuer has a Format other than entity."
        "Have the sender leave it out.";
    InResponseToMismatch "in-response-to-mismatch":
        "The Response and its assertion do not name the same request."
        "Have the IdP name it in both.";
    NameQualifierMismatch "name-qualifier-mismatch":
        "The NameID is qualified for another party."
        "Have the IdP correct or drop the qualifier.";
    NoNameId "no-name-id":
        "The subject has no NameID."
        "Have the IdP send one.";
    NoAttributes "no-attributes":
        "The assertion has no attributes, which python3-saml refuses by default."
        "Add an attribute, or let the SP accept an assertion that has none.";
    RepeatedAttribute "repeated-attribute":
        "An attribute's name occurs twice."
        "Rename one.";
    BearerNotBefore "bearer-not-before":
        "A bearer SubjectConfirmation has a NotBefore, which the standard forbids."
        "Have the IdP leave it out.";
    SeveralConfirmations "several-confirmations":
        "The assertion has several SubjectConfirmations, and not all of them are valid."
        "Have the IdP send one.";
    SeveralAuthnStatements "several-authn-statements":
        "There is more than one AuthnStatement."
        "Have the IdP send one.";
    RareCondition "rare-condition":
        "A condition is legal, but Shibboleth refuses it by default."
        "Drop it, or allow it at the SP.";
    UnknownCondition "unknown-condition":
        "A condition is of a kind that an SP cannot know."
        "Have the IdP leave it out.";
    RepeatedCondition "repeated-condition":
        "A condition occurs twice, and the standard allows it only once."
        "Have the IdP send one.";
    BadTime "bad-time":
        "A time is malformed, or the message is valid at no time at all."
        "Write times in UTC, with a Z.";
    Expired "expired":
        "The message is no longer valid."
        "Compare the clocks of the IdP and the SP.";
    NotYetValid "not-yet-valid":
        "The message is not valid yet."
        "Compare the clocks of the IdP and the SP.";
    SessionExpired "session-expired":
        "The session would have to end before it begins."
        "Compare the clocks, and the IdP's session length.";
    OddInstant "odd-instant":
        "The message says that it was made far from now."
        "Compare the clocks of the IdP and the SP.";

    ["A capture against the files"]
    Matches "matches":
        "The capture is what samlsim would send."
        "There is nothing to do.";
    RefusalExplained "refusal-explained":
        "samlsim refuses this user too, and says why."
        "Follow the cause that it gives.";
    OutcomeMismatch "outcome-mismatch":
        "The capture logs the user in and the files refuse them, or the reverse."
        "Retrieve the policy and export the user again.";
    NameIdMismatch "name-id-mismatch":
        "The NameID is not the one that the files give."
        "Retrieve the policy and export the user again.";
    AttributeMismatch "attribute-mismatch":
        "An attribute is not what the files give."
        "Retrieve the policy and export the user again.";
    AlgorithmMismatch "algorithm-mismatch":
        "The signature's algorithm is not the policy's."
        "Retrieve the policy again.";
    EncryptionMismatch "encryption-mismatch":
        "The encryption is not the policy's."
        "Retrieve the policy again.";
    SessionIndexMismatch "session-index-mismatch":
        "The capture has a SessionIndex and the policy has no single logout, or the reverse."
        "Retrieve the policy again.";
    LayoutDiffers "layout-differs":
        "The XML of the capture is laid out differently from samlsim's."
        "Trust the capture, and test your SP with it.";

    ["A browser's capture"]
    Unanswered "unanswered":
        "A request has no response in the capture."
        "Look at the page that the IdP showed.";
    UnknownRequest "unknown-request":
        "A response answers a request other than the one that the SP last sent."
        "Capture from the start of one login.";
    AnsweredTwice "answered-twice":
        "A request was answered a second time."
        "Look for a reload or the Back button.";
    RelayStateMismatch "relay-state-mismatch":
        "The RelayState was lost or changed."
        "Find the hop that drops it.";
    SentElsewhere "sent-elsewhere":
        "A message went to another URL than its Destination."
        "Look for a redirect or a proxy.";
    NeverPosted "never-posted":
        "A page held a message that the browser never sent."
        "Capture for longer, or allow the page's script.";
    CookieLost "cookie-lost":
        "A cookie from the start of the login did not come back to the ACS."
        "Set it with SameSite=None and Secure.";
    RequestFailed "request-failed":
        "The browser got no reply."
        "Read the browser's reason, which the message quotes.";
    NoMessage "no-message":
        "The login stopped at Salesforce, before any SAML message."
        "Read what Salesforce's page says, which the message quotes.";
    ClockSkew "clock-skew":
        "By the SP's clock, the assertion was not valid when it arrived."
        "Set the SP's clock, or let it allow for some skew.";
    CookiesHidden "cookies-hidden":
        "The export has removed or masked the cookies, so a lost one cannot be seen."
        "Export it again with them.";
    HttpError "http-error":
        "The receiver answered with an error, or sent the browser on to one."
        "Read what the page says. If it gives no cause, read the receiver's log.";
    LoginLoop "login-loop":
        "After a response, the SP asked for another login."
        "Look for a session cookie that the browser does not keep.";
    UpstreamLogin "upstream-login":
        "The message belongs to the org's own login at another IdP."
        "There is nothing to do.";

    ["Likely causes of a failed login"]
    NoCauseFound "no-cause-found":
        "The login failed, and the capture has no evidence of why."
        "Read the receiver's log.";
    SpHasOtherCertificate "sp-has-other-certificate":
        "The SP may not trust the certificate that signed the response."
        "Give the SP the IdP's present metadata.";
    SpExpectsOtherIssuer "sp-expects-other-issuer":
        "The SP may know the IdP by another entity ID."
        "Make the policy's issuer and the SP's setting the same.";
    SpExpectsOtherAudience "sp-expects-other-audience":
        "The SP may have another entity ID than the Audience."
        "Make the policy's entityUrl and the SP's entity ID the same.";
    IdpInitiated "idp-initiated":
        "The login began at the IdP, and the SP may take only its own."
        "Start at the SP, or let it take such logins.";
    SecondRequest "second-request":
        "A second request may have replaced the one that was answered."
        "Keep icons and scripts from starting a login.";
    SpLostRequest "sp-lost-request":
        "The SP may no longer have had the request that was answered."
        "See where it keeps its requests, and for how long.";
    NoSessionKept "no-session-kept":
        "The SP may have taken the response, and then found no session."
        "Look at its session cookie and its session store.";
    NoAcsThere "no-acs-there":
        "The SP may have no ACS at the policy's URL."
        "Take the URL from the SP's metadata.";
    SpMistakesItsUrl "sp-mistakes-its-url":
        "The SP may take its own URL to be another, as one behind a proxy does."
        "Set its base URL, or have it trust the X-Forwarded headers.";
    AcsFiltered "acs-filtered":
        "A CSRF or CORS filter may have stopped the POST."
        "Exempt the ACS from it.";
    SpCannotDecrypt "sp-cannot-decrypt":
        "The SP may be unable to read the encrypted assertion."
        "Give it the key of the policy's certificate, or turn encryption off.";
    SpWantsEncryption "sp-wants-encryption":
        "The SP may take only encrypted assertions."
        "Put its certificate in the policy.";
    SpWantsOtherNameId "sp-wants-other-name-id":
        "The SP may want another NameID, or another format."
        "Change the policy's subject type or its format.";
    SpNeedsAttribute "sp-needs-attribute":
        "The SP may need an attribute that the response lacks."
        "Add it to the policy, or change the SP's mapping.";
    NoAccountAtSp "no-account-at-sp":
        "The SP may have no account for the user, or one that is off."
        "Make the account, or turn it on.";
    TooLargeForSp "too-large-for-sp":
        "The response may be too large for the SP or for its cookie."
        "Send fewer values, or raise the SP's limit.";
    NonAscii "non-ascii":
        "The SP may misread characters outside ASCII."
        "Have it read the response as UTF-8.";
    MayLackAccess "may-lack-access":
        "Salesforce's page suggests that the user was not granted the app."
        "Give them one of the app's profiles or permission sets.";
    OtherSite "other-site":
        "The user may not belong at the endpoint where the login was sent."
        "Send a site's users to the site's endpoints, and others to the My Domain's.";

    ["Scenarios"]
    NoScenario "no-scenario":
        "The folder has no .toml file."
        "`samlsim init` writes one.";
    BadScenario "bad-scenario":
        "The scenario has a mistake."
        "Correct it at the caret.";
    UnknownField "unknown-field":
        "A formula misspells a standard field, or a case sets a field that nothing reads."
        "Correct its name.";
    BadHeader "bad-header":
        "A header cannot be sent as written."
        "Remove any line break from it, and any space from its name.";
    HostNotAllowed "host-not-allowed":
        "A request would leave loopback."
        "Give `--allow-host`, if it is a test system.";
    Unreachable "unreachable":
        "The SP gave no answer."
        "Start it, and check the URL.";
    NoRequest "no-request":
        "`login_url` leads to no SAML request."
        "Add the line that the message gives.";
    FormBlocked "form-blocked":
        "A page's Content-Security-Policy keeps its form from going on, as to Salesforce."
        "Add that origin, such as the org's My Domain, to `form-action`.";
    Throttled "throttled":
        "The SP goes on answering 429."
        "Raise its rate limit for the run.";
    Unproved "unproved":
        "The SP stopped taking good logins, so a refusal means nothing."
        "Turn its lockout off for the run.";
    NoBrowser "no-browser":
        "No browser was found, or it did not start."
        "Install Chrome, Chromium or Edge, or give `--browser=PATH`.";
    BrowserFailed "browser-failed":
        "The browser stopped answering."
        "Run it again, with more memory if it is short.";

    ["Results of a test"]
    LoginAccepted "login-accepted":
        "The SP let the user in, as it should."
        "Nothing is needed.";
    LoginRefused "login-refused":
        "The SP gave no session, as it should, and took a good login right after."
        "Nothing is needed.";
    LoggedOut "logged-out":
        "The session ended, and the logout messages were right."
        "Nothing is needed.";
    StepsHeld "steps-held":
        "Every step of the case came out as it should."
        "Nothing is needed.";
    UnsignedCopyIgnored "unsigned-copy-ignored":
        "The SP took the response, and did not use its unsigned assertion."
        "Nothing is needed.";
    WronglyAccepted "wrongly-accepted":
        "The SP logged someone in on a response that it must refuse."
        "Add the check that the result names.";
    WronglyRefused "wrongly-refused":
        "The SP refused a response that Salesforce sends, or may send."
        "Read the SP's log, and allow what the result names.";
    WrongUser "wrong-user":
        "The session is that of another user than the one who was sent."
        "Find the account by the NameID of each response.";
    SharedAccount "shared-account":
        "Two users got the same account."
        "Find the account by the Issuer and the NameID alone.";
    AccountChanged "account-changed":
        "One user got two accounts."
        "Find the account by the Issuer and the NameID alone.";
    LetterCase "letter-case":
        "This says whether two NameIDs that differ only in letter case get one account."
        "Either is defensible. Tell the customer's admin which it is.";
    MarkupInPage "markup-in-page":
        "Markup in a user's name became part of a page."
        "Escape each attribute where it is put into a page.";
    SetupFailed "setup-failed":
        "One of the scenario's `setup_steps` went wrong."
        "Correct the step that the result names.";
    OpenRedirect "open-redirect":
        "The SP sent the browser to another site that the RelayState named."
        "Follow a RelayState only within the SP's own site.";
    RedirectLoop "redirect-loop":
        "The SP redirects for ever."
        "See why it does not find the session that it has just made.";
    ConditionUnmet "condition-unmet":
        "A condition of the case does not hold."
        "Correct the SP, or the condition.";
    NameChanged "name-changed":
        "A name with special characters arrived changed."
        "Keep names as UTF-8 text.";
    SpCrashed "sp-crashed":
        "The SP gave no session, but answered with a 5xx."
        "Refuse bad input on purpose.";
    SessionSurvives "session-survives":
        "The session goes on after a logout."
        "End it on the server.";
    SessionLost "session-lost":
        "A session ended that should have gone on."
        "End a session only for its own user's logout, and only if the request is signed.";
    OldCookiesWork "old-cookies-work":
        "A copy of the cookies or the token works, from before a logout or from before the login."
 "End the session on the server, and give each login a new session ID.";
    BadLogoutMessage "bad-logout-message":
        "The SP's logout message is missing or wrong."
        "Correct what the result names.";
    NothingToReplay "nothing-to-replay":
        "The response was refused the first time, so it cannot be replayed."
        "Correct the failed login first.";
    VisitorLoggedIn "visitor-logged-in":
        "A visitor who never logged in counts as logged in."
        "Narrow `logged_in`, or name another `session_url`.";
    GoodLoginFails "good-login-fails":
        "A good login does not work, so no case can be judged."
        "Follow the fix in the result.";
    ControlFailed "control-failed":
        "The login that a case is compared with did not work."
        "Correct that login first.";
    FlakyLogin "flaky-login":
        "The same login works at one try and fails at another."
        "Look for servers that share no store of requests or sessions.";
    UnclearPage "unclear-page":
        "The page is like neither a visitor's nor the user's."
        "Give a `session_url` that shows who is logged in.";
    NoAccountId "no-account-id":
        "`account` finds no steady ID on the session page."
        "Correct `account`.";
    PartlyChecked "partly-checked":
        "Nothing went wrong, but a part of the case could not be checked."
        "Add what the result asks for.";
    NotApplicable "not-applicable":
        "The case cannot run with this scenario or this SP."
        "Add what the result asks for, if the SP has it.";

    ["The server"]
    CannotListen "cannot-listen":
        "The address is taken or not allowed."
        "Choose another with `--listen`.";
    NotLoopback "not-loopback":
        "Others can reach the server, and log in as any user."
        "Never let a production SP trust its key.";
    SameSite "same-site":
        "The browser takes the SP and samlsim for one site, which hides faults with SameSite cookies."
        "Use localhost for one and 127.0.0.1 for the other.";
    SharedIssuer "shared-issuer":
        "Two tenants of the server have one issuer, so an SP cannot tell them apart."
        "Take the issuer out of their policies.";
    ChangedOnPurpose "changed-on-purpose":
        "The server sent this response with a change, so it is not what Salesforce would send."
        "Log in with no change for a good one.";
    NotFound "not-found":
        "There is no such page, app or waiting login."
        "Start again from the home page.";
    WrongMethod "wrong-method":
        "The endpoint does not take that HTTP method."
        "Use the endpoint for that binding.";
    ForeignOrigin "foreign-origin":
        "Another site's page called the API."
        "Call it from the test itself.";
    UnexpectedMessage "unexpected-message":
        "A logout message came that belongs to no logout in progress."
        "Start the logout again.";
    UnknownSession "unknown-session":
        "A LogoutRequest names no session."
        "Check the NameID and SessionIndex that the SP sends.";
    LogoutFailed "logout-failed":
        "An SP's answer to a LogoutRequest is invalid, or does not say Success."
        "Read that SP's log.";
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `UPDATE_SNAPSHOTS=1` writes the lists anew.
    #[test]
    fn the_manual_is_generated_from_the_codes() {
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/codes.md");
        let page = std::fs::read_to_string(path).unwrap();
        let mut generated = page.split("\n## ").next().unwrap().to_owned();
        for (heading, codes) in Code::SECTIONS {
            generated += &format!("\n## {heading}\n\n");
            for it in codes.iter().map(|code| code.explanation()) {
                generated += &format!("- `{}`: {}\n", it.code, it.meaning);
            }
        }
        if std::env::var_os("UPDATE_SNAPSHOTS").is_some() {
            return std::fs::write(path, generated).unwrap();
        }
        assert!(page == generated, "run this test with UPDATE_SNAPSHOTS=1");
    }
}
