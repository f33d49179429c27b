//! The paths that Salesforce does not have. They are all under `/samlsim/`.

pub const ACCESS_PATH: &str = "/samlsim/access";
pub const API_PATH: &str = "/samlsim/api/";
pub const CERTIFICATE_PATH: &str = "/samlsim/certificate.pem";
pub const CHECK_PATH: &str = "/samlsim/check";
pub const EDITS_PATH: &str = "/samlsim/edits";
pub const END_PATH: &str = "/samlsim/logout";
pub const INSPECT_PATH: &str = "/samlsim/inspect";
pub const LOG_PATH: &str = "/samlsim/log";
pub const PICK_PATH: &str = "/samlsim/login";
