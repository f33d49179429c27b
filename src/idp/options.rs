//! Everything about one message that is neither in the policy nor in the user.

use super::{Change, Request, UnsignedCopy};
use crate::finding::Result;
use crate::keys::random;
use crate::time::Time;
use crate::xml;

/// The clock, the source of IDs, and what a message answers. Start from [`Options::at`].
///
/// ```
/// use samlsim::{Change, Options};
///
/// let options = Options::at(samlsim::now()).with_relay_state("/home").with_change(Change::Expired);
/// assert_eq!(options.relay_state.as_deref(), Some("/home"));
/// ```
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Options {
    /// When the message is issued.
    pub now: Time,
    /// Makes the IDs the same on every run. Encryption keys are random whatever it is.
    pub seed: Option<u64>,
    /// The ID of the request being answered. Without one, the login is IdP-initiated.
    pub in_response_to: Option<String>,
    /// The RelayState to send.
    pub relay_state: Option<String>,
    /// The SessionIndex, for a policy with single logout. By default it follows from the user and
    /// the service provider.
    pub session_index: Option<String>,
    /// One deliberate departure from what Salesforce would send.
    pub change: Option<Change>,
    /// An encrypted layout that holds whatever the change is.
    pub(crate) layout: Option<Change>,
    pub(crate) unsigned_copy: UnsignedCopy,
}

impl Options {
    /// An IdP-initiated message issued at `now`, with random IDs.
    pub fn at(now: Time) -> Self {
        Self {
            now,
            seed: None,
            in_response_to: None,
            relay_state: None,
            session_index: None,
            change: None,
            layout: None,
            unsigned_copy: UnsignedCopy::default(),
        }
    }

    /// These options, with a change.
    #[must_use]
    pub fn with_change(self, change: Change) -> Self {
        Self { change: Some(change), ..self }
    }

    /// These options, with IDs that are the same on every run.
    #[must_use]
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed: Some(seed), ..self }
    }

    /// These options, in answer to the request with this ID.
    #[must_use]
    pub fn with_in_response_to(self, id: impl Into<String>) -> Self {
        Self { in_response_to: Some(id.into()), ..self }
    }

    /// These options, with a RelayState.
    #[must_use]
    pub fn with_relay_state(self, relay_state: impl Into<String>) -> Self {
        Self { relay_state: Some(relay_state.into()), ..self }
    }

    /// These options, with this SessionIndex if the policy has single logout.
    #[must_use]
    pub fn with_session_index(self, index: impl Into<String>) -> Self {
        Self { session_index: Some(index.into()), ..self }
    }

    pub(crate) fn answering(&self, request: &Request) -> Self {
        Self {
            in_response_to: Some(request.id().to_owned()).filter(|id| !id.is_empty()),
            relay_state: self.relay_state.clone().or_else(|| request.envelope.relay_state.clone()),
            ..self.clone()
        }
    }

    /// The varying part of the IDs of up to two elements: 16 bytes each.
    pub(super) fn entropy(&self, purpose: &str) -> Result<[u8; 32]> {
        match self.seed {
            Some(seed) => Ok(crate::keys::sha256(format!("{purpose} {seed}"))),
            None => Ok(random()?),
        }
    }

    pub(super) fn check(&self) -> Result<()> {
        for (name, value) in
            [("InResponseTo", &self.in_response_to), ("SessionIndex", &self.session_index)]
        {
            xml::check_text(value.as_deref().unwrap_or_default(), || name.to_owned())?;
        }
        Ok(())
    }
}

/// `_`, 32 hex digits, and the issue time in 13 digits of Unix milliseconds.
pub(super) fn message_id(entropy: &[u8], issued: Time) -> String {
    format!("_{}{:013}", hex::encode(&entropy[..16]), issued.timestamp_millis().max(0))
}
