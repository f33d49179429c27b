//! Aiming a production policy at a local service provider.

use super::Policy;
use crate::finding::Result;
use crate::keys::Certificate;

/// Values that replace a policy's own. Start from `Overrides::default()`.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Overrides {
    /// Where responses go.
    pub acs_url: Option<String>,
    /// Where logout messages go. It turns single logout on.
    pub logout_url: Option<String>,
    /// The certificate to encrypt for. It turns encryption on.
    pub encryption_certificate: Option<Certificate>,
}

impl Overrides {
    /// The policy with these values.
    ///
    /// # Errors
    /// If a URL is not HTTP or HTTPS, or the certificate's key is not RSA.
    pub fn apply(&self, mut policy: Policy) -> Result<Policy> {
        if let Some(url) = &self.acs_url {
            policy = policy.with_acs_url(url)?;
        }
        if let Some(url) = &self.logout_url {
            policy = policy.with_logout_url(url)?;
        }
        if let Some(certificate) = &self.encryption_certificate {
            policy = policy.with_encryption_certificate(certificate.clone())?;
        }
        Ok(policy)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.acs_url.is_none() && self.logout_url.is_none() && self.encryption_certificate.is_none()
    }
}
