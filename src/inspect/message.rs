//! A message that has been opened and read, with all that it is held against.

use super::inspector::Inspector;
use super::report::Report;
use super::trust::{Keyring, Sender};
use crate::idp::metadata::is_endpoint;
use crate::salesforce::{Policy, User};
use crate::saml::message::Kind;
use crate::saml::{self, Envelope};

/// A check reads this, and changes none of it.
pub struct Message<'a> {
    pub kind: Kind,
    pub envelope: &'a Envelope,
    /// The values that have been read from the message.
    pub report: &'a Report,
    pub inspector: &'a Inspector,
    pub policy: Option<&'a Policy>,
    pub user: Option<&'a User>,
    pub keyring: &'a Keyring<'a>,
}

impl Message<'_> {
    pub fn goes_to_idp(&self) -> bool {
        let is_logout = matches!(self.kind, Kind::LogoutRequest | Kind::LogoutResponse);
        self.keyring.sender == Sender::Sp || (is_logout && self.is_for_salesforce())
    }

    /// Whether its Destination is one of Salesforce's endpoints.
    pub fn is_for_salesforce(&self) -> bool {
        let destination = self.report.destination.as_deref().and_then(saml::http_url);
        destination.is_some_and(|url| is_endpoint(url.path()))
    }
}
