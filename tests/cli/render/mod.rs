//! The messages that Salesforce sends.

mod properties;
mod requests;
mod response;
