//! Every bound on outside input. `docs/limits.md` lists them for users.

use crate::finding::{Code, Finding};

const KIB: usize = 1024;
const MIB: usize = 1024 * KIB;

/// Policies, project files, scenarios, keys and certificates. Real ones are under 100 KiB.
pub const SETTINGS_FILE: Limit = Limit::bytes("the file", 4 * MIB);
/// User exports and HAR files, where 100 MB is ordinary.
pub const DATA_FILE: Limit = Limit::bytes("the input", 256 * MIB);
/// A workbook's XML, at about 50 bytes a cell.
pub const WORKBOOK: Limit = Limit::bytes("the unpacked workbook", 256 * MIB);
/// The policies and their parents in one retrieved zip.
pub const ARCHIVE: Limit = Limit::bytes("the archive's settings files", 128 * MIB);
/// A retrieve holds at most 10,000 components.
pub const ARCHIVE_ENTRIES: Limit = Limit::count("files in the archive", 100_000);
/// A metadata document. The largest federation's aggregate is about 100 MB.
pub const METADATA: Limit = Limit::bytes("the metadata", 256 * MIB);
/// That aggregate has about 10,000.
pub const ENTITIES: Limit = Limit::count("entities", 50_000);
/// SAML Core 8.3.6 allows 1,024 characters.
pub const ENTITY_ID: Limit = Limit::bytes("an entity ID", 4 * KIB);
/// Each costs a millisecond to parse. An entity that is changing keys lists two or four.
pub const KEYS: Limit = Limit::count("keys of one entity", 100);
/// One SAML message or one entity's metadata, decoded or inflated. Real ones are under 1 MiB.
pub const MESSAGE: Limit = Limit::bytes("the message", 8 * MIB);
/// A message in its wrapping: base64 and URL encoding can make it four times as long.
pub const ENCODED_MESSAGE: Limit = Limit::bytes("the encoded message", 4 * MESSAGE.max);
/// A page that carries a message. Its tokens take many times its size.
pub const HTML_PAGE: Limit = Limit::bytes("the page", 16 * MIB);
/// Decoded messages from one capture. Without it, many small deflated ones could fill memory.
pub const CAPTURED: Limit = Limit::bytes("the capture's SAML content", 128 * MIB);
/// Messages in one capture.
pub const MESSAGES: Limit = Limit::count("messages", 20_000);
/// A body posted to `serve`. Requests are a few KiB.
pub const HTTP_REQUEST: Limit = Limit::bytes("the request body", MIB);
/// A capture dropped on `serve`'s page. The command takes larger ones.
pub const UPLOAD: Limit = Limit::bytes("the capture", 64 * MIB);
/// What `serve` keeps of a user for each of up to 2,000 sessions.
pub const SESSION: Limit = Limit::bytes("a session's user and fields", 32 * KIB);
/// What `serve` keeps for a login that is waiting. The standard allows a RelayState 80 bytes.
pub const RELAY_STATE: Limit = Limit::bytes("the request's ID and RelayState", 32 * KIB);
/// A service provider's reply to `test`, after decompression.
pub const HTTP_REPLY: Limit = Limit::bytes("the reply", 16 * MIB);
/// Chrome has the same limit on a reply's headers.
pub const HTTP_HEADERS: Limit = Limit::bytes("the reply's headers", 256 * KIB);

/// Recursion over XML trees is bounded by this. SAML nests about 12 deep.
pub const XML_DEPTH: Limit = Limit::count("levels of nested XML elements", 128);
/// Elements, attributes and pieces of text, which each cost about 100 bytes of memory.
pub const XML_NODES: Limit = Limit::count("XML nodes", 1_000_000);
/// The parser compares an element's attributes pairwise.
pub const XML_ATTRIBUTES: Limit = Limit::count("attributes on one XML element", 256);
/// Each prefix is looked up among all declarations in scope.
pub const XML_NAMESPACES: Limit = Limit::count("XML namespace declarations in scope", 128);
/// Exclusive canonicalisation repeats a namespace's name wherever it is used.
pub const XML_NAMESPACE_NAME: Limit = Limit::bytes("an XML namespace name", KIB);
/// Each signature or encrypted part costs a pass over the message and an RSA operation.
pub const XML_SIGNATURES: Limit = Limit::count("signatures and encrypted parts", 32);

/// Each is held against each other one.
pub const CHANGES: Limit = Limit::count("changes to one response", 2000);

/// Each takes the TOML parser about a kilobyte. A scenario with 10,000 cases has a tenth as many.
pub const SCENARIO_TABLES: Limit = Limit::count("tables, lists and dots in the scenario", 400_000);
/// Each replacement is tried on every policy.
pub const REPLACEMENTS: Limit = Limit::count("replacements", 1_000);
/// A real policy has a few dozen. Each may carry a formula, or earn a warning of its own.
pub const SETTINGS: Limit = Limit::count("elements in the policy", 5_000);
/// Users in an export, or requests in a capture.
pub const RECORDS: Limit = Limit::count("records", 2_000_000);
/// One user's record.
pub const RECORD: Limit = Limit::bytes("the record", 4 * MIB);
/// Fields of one user, with those of nested records. An object has at most 900 of its own.
pub const FIELDS: Limit = Limit::count("fields in one record", 20_000);
/// A field's name with the path to it, which every field below repeats.
pub const FIELD_NAME: Limit = Limit::bytes("a field name", KIB);
/// SOQL follows at most five relationships.
pub const JSON_DEPTH: Limit = Limit::count("levels of nested JSON", 32);

/// Salesforce allows 3,900 characters.
pub const FORMULA: Limit = Limit::bytes("the formula", 64 * KIB);
/// Each may take milliseconds and a megabyte to compile.
pub const PATTERNS: Limit = Limit::count("REGEX calls", 100);
/// Recursion over formulas is bounded by this.
pub const FORMULA_DEPTH: Limit = Limit::count("levels of nesting in the formula", 100);
/// The longest Salesforce text field has 131,072 characters.
pub const FORMULA_RESULT: Limit = Limit::bytes("the formula's result", 512 * KIB);
/// All text that a formula makes on the way to its result, which bounds its time.
pub const FORMULA_WORK: Limit = Limit::bytes("the text that the formula handles", 16 * MIB);
/// All attribute values of one login. With escaping and encryption they must still fit a message.
pub const ATTRIBUTES: Limit = Limit::bytes("the text of the attributes", MIB);

/// An upper bound, which knows how to say that it was passed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Limit {
    pub max: usize,
    subject: &'static str,
    in_bytes: bool,
}

/// A [`Limit`] was passed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Exceeded(Limit);

impl Limit {
    const fn bytes(subject: &'static str, max: usize) -> Self {
        Self { max, subject, in_bytes: true }
    }

    const fn count(subject: &'static str, max: usize) -> Self {
        Self { max, subject, in_bytes: false }
    }

    pub fn check(self, amount: usize) -> Result<(), Exceeded> {
        if amount > self.max { Err(self.exceeded()) } else { Ok(()) }
    }

    pub fn exceeded(self) -> Exceeded {
        Exceeded(self)
    }
}

impl Exceeded {
    pub fn finding(self) -> Finding {
        Finding::error(Code::LimitExceeded, self.to_string())
            .fix("this is far beyond real use: check that it is the input you meant, or split it")
    }
}

impl std::fmt::Display for Exceeded {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Limit { max, subject, in_bytes } = self.0;
        match (in_bytes, max >= MIB) {
            (true, true) => write!(f, "{subject} is larger than the limit of {} MiB", max / MIB),
            (true, false) => write!(f, "{subject} is larger than the limit of {} KiB", max / KIB),
            (false, _) => write!(f, "there are more {subject} than the limit of {max}"),
        }
    }
}

impl std::error::Error for Exceeded {}

impl From<Exceeded> for crate::finding::Error {
    fn from(exceeded: Exceeded) -> Self {
        exceeded.finding().into()
    }
}
