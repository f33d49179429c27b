//! The org that the policy is deployed to.

use std::path::Path;
use std::sync::Arc;

use super::exports::Exports;
use super::records::{self, Record};
use crate::finding::{Code, Finding, Result};
use crate::text::quote;
use crate::{saml, xml};

/// What samlsim knows of the org beyond its metadata files: its My Domain, its Organization record
/// and its other exports. All are optional.
#[derive(Debug, Clone, Default)]
pub struct Org {
    pub(crate) my_domain: Option<String>,
    pub(crate) record: Record,
    pub(crate) exports: Arc<Exports>,
    record_warnings: Vec<Finding>,
}

impl Org {
    /// Reads the Organization record from JSON or CSV, in any form that a user file can take.
    ///
    /// # Errors
    /// If the file cannot be read, or holds other than one record.
    pub fn with_record(self, path: impl AsRef<Path>) -> Result<Self> {
        let (record, warnings) = records::organization(path.as_ref())?;
        Ok(Self { record, record_warnings: warnings, ..self })
    }

    /// Adds exports of the org's grants, frozen users, permission sets and groups. The path is one
    /// file, or a folder of them. `samlsim queries` prints the commands that make them.
    ///
    /// # Errors
    /// If a file cannot be read, or the path holds no such export.
    pub fn with_records(mut self, path: impl AsRef<Path>) -> Result<Self> {
        Arc::make_mut(&mut self.exports).read(path.as_ref())?;
        Ok(self)
    }

    /// What was noticed about its files.
    pub(crate) fn warnings(&self) -> impl Iterator<Item = Finding> {
        self.record_warnings.iter().chain(&self.exports.warnings).cloned()
    }

    /// Sets the org's My Domain, which is the Issuer for a policy that has none.
    ///
    /// # Errors
    /// If it is neither a host name nor an HTTP or HTTPS URL.
    pub fn with_my_domain(self, url: &str) -> Result<Self> {
        xml::check_text(url, || "the My Domain".to_owned())?;
        let url = if url.contains("://") { url.to_owned() } else { format!("https://{url}") };
        if saml::http_url(&url).is_none() {
            return Err(Finding::error(Code::BadUrl, format!("the My Domain is {}", quote(&url)))
                .fix("give a URL such as https://acme.my.salesforce.com")
                .into());
        }
        Ok(Self { my_domain: Some(url), ..self })
    }
}
