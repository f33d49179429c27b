//! The inputs that a finding may ask for. Each front end says in its own words how to give one.

use serde::Serialize;

/// What a [`Finding`](crate::Finding) says is missing, or was given in vain.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Input {
    /// The app's policy.
    Policy,
    /// A user, or an export of users.
    User,
    /// Both of those.
    PolicyAndUser,
    /// Which user of an export.
    Selection,
    /// The Organization record.
    Org,
    /// The org's My Domain.
    MyDomain,
    /// A certificate, to trust or to sign with.
    Certificate,
    /// An IdP's metadata.
    IdpMetadata,
    /// Either of those, to trust.
    Trust,
    /// Which entity of an aggregate.
    EntityId,
    /// The SP's private key.
    SpKey,
    /// The key to sign with.
    SigningKey,
    /// The certificate to encrypt for.
    EncryptionCertificate,
    /// The time to judge at.
    Time,
    /// The request to answer.
    Request,
    /// Where the IdP's endpoints are.
    BaseUrl,
    /// The address that the server listens on.
    Address,
    /// Where the SP starts a login.
    LoginUrl,
    /// Which app of a project.
    App,
    /// Exports of the org's grants, frozen users, permission sets and groups.
    Records,
    /// The same, after a change.
    NewRecords,
    /// The SP's metadata.
    SpMetadata,
    /// A capture whose layout is followed.
    Like,
    /// The SessionIndex to send.
    SessionIndex,
    /// A vendor, or a file of its rules.
    Vendor,
}

impl Input {
    /// What a finding calls it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Policy => "the policy",
            Self::User => "the user",
            Self::PolicyAndUser => "the policy and the user",
            Self::Selection => "the username",
            Self::Org => "the org's record",
            Self::MyDomain => "the My Domain",
            Self::Certificate => "the certificate",
            Self::IdpMetadata => "the IdP's metadata",
            Self::Trust => "whom to trust",
            Self::EntityId => "the entity ID",
            Self::SpKey => "the SP's key",
            Self::SigningKey => "the signing key",
            Self::EncryptionCertificate => "the encryption certificate",
            Self::Time => "the time",
            Self::Request => "the request",
            Self::BaseUrl => "the base URL",
            Self::Address => "the address",
            Self::LoginUrl => "the login URL",
            Self::App => "the app",
            Self::Records => "the org's exports",
            Self::NewRecords => "the new side's exports",
            Self::SpMetadata => "the SP's metadata",
            Self::Like => "the capture to follow",
            Self::SessionIndex => "the SessionIndex",
            Self::Vendor => "the vendor",
        }
    }
}
