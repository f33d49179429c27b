//! Salesforce's files: policies, the projects that hold them, and exported records. This layer
//! reads what they say; what Salesforce does about it is in `idp`.

pub mod assignment;
pub mod directory;
pub mod exports;
pub mod grantee;
mod org;
mod overrides;
mod placeholders;
pub mod policy;
pub mod policy_builder;
pub mod policy_reader;
pub mod project;
mod records;
pub mod schema;
pub mod spreadsheet;
pub mod sso_config;

pub use org::Org;
pub use overrides::Overrides;
pub use policy::{EncryptionType, Policy, SigningAlgorithm};
pub use policy_builder::PolicyBuilder;
#[cfg(feature = "cli")]
pub use records::Export;
pub use records::{RAISE_QUERY_LIMIT, Record, User, Users, fields_from_json, raise_query_limit};

/// The namespace of the Metadata API.
pub const NAMESPACE: &str = "http://soap.sforce.com/2006/04/metadata";

/// Whether text has the shape of a record ID, in its 15- or 18-character form.
pub fn is_record_id(text: &str) -> bool {
    matches!(text.len(), 15 | 18) && text.bytes().all(|byte| byte.is_ascii_alphanumeric())
}

/// The 15-character form of a record ID. Other text is left alone.
pub fn short_id(text: &str) -> &str {
    if is_record_id(text) { &text[..15] } else { text }
}

/// Whether two IDs name one record. Only the 18-character form may ignore letter case.
pub fn same_record(a: &str, b: &str) -> bool {
    short_id(a) == short_id(b) || (a.len() == 18 && a.eq_ignore_ascii_case(b))
}

/// A file's name up to its first dot.
fn api_name(file: &str) -> &str {
    file.rsplit(['/', '\\']).next().and_then(|name| name.split('.').next()).unwrap_or(file)
}
