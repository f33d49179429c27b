//! Everything about one message that is neither in the policy nor in the user.

use super::layout::Layout;
use super::{Change, Edit, Like, Request, UnsignedCopy};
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
    /// Any number of further departures, which apply together with `change`.
    pub edits: Vec<Edit>,
    /// A capture whose shape the response has, in place of Salesforce's.
    pub like: Option<Like>,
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
            edits: Vec::new(),
            like: None,
            unsigned_copy: UnsignedCopy::default(),
        }
    }

    /// These options, with a change.
    #[must_use]
    pub fn with_change(self, change: Change) -> Self {
        Self { change: Some(change), ..self }
    }

    /// These options, with one more edit.
    #[must_use]
    pub fn with_edit(mut self, edit: Edit) -> Self {
        self.edits.push(edit);
        self
    }

    /// These options, for a response in the shape of a capture.
    #[must_use]
    pub fn with_like(self, like: Like) -> Self {
        Self { like: Some(like), ..self }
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

    pub(crate) fn layout(&self) -> &Layout {
        self.like.as_ref().map_or(Layout::salesforce(), Like::layout)
    }

    /// `change`, unless it is a procedure, and then `edits`.
    pub(crate) fn all_edits(&self) -> Vec<Edit> {
        let named = self.change.and_then(Edit::of);
        named.into_iter().chain(self.edits.iter().cloned()).collect()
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
