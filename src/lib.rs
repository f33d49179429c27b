//! Salesforce as a SAML identity provider, offline.

mod finding;
mod formula;
mod idp;
mod input;
mod keys;
mod output;
mod salesforce;
mod saml;
mod text;
mod time;
mod xml;
