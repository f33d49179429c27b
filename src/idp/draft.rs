//! A response as a plain value: everything that will be written, and how it will be protected.

use chrono::TimeDelta;

use super::options::message_id;
use super::values::Identity;
use super::{Options, UnsignedCopy, assumed};
use crate::finding::Result;
use crate::keys::SigningKey;
use crate::salesforce::{Org, Policy, User};
use crate::saml::{self, NameIdFormat};
use crate::time::Time;
use crate::xml::encrypt::{ContentKey, Encrypter};
use crate::xml::sign::Signer;

/// How long before and after its issue an assertion is valid.
pub const VALID_BEFORE: TimeDelta = TimeDelta::seconds(30);
pub const VALID_AFTER: TimeDelta = TimeDelta::seconds(300);

pub struct Draft<'a> {
    pub header: Header<'a>,
    pub status: &'static str,
    pub assertion: Option<Assertion<'a>>,
    pub response_signer: Option<Signer<'a>>,
    pub assertion_signer: Option<Signer<'a>>,
    pub encrypter: Option<Encrypter<'a>>,
    /// Edits the assertion once both signatures are made.
    pub tampered: bool,
    /// A second assertion, which nothing signs, and how it was made.
    pub unsigned_copy: Option<(Assertion<'a>, UnsignedCopy)>,
}

/// What every protocol message starts with.
#[derive(Clone, Copy)]
pub struct Header<'a> {
    pub entropy: [u8; 32],
    pub issued: Time,
    pub issuer: &'a str,
    pub destination: &'a str,
    pub in_response_to: Option<&'a str>,
}

#[derive(Clone)]
pub struct Assertion<'a> {
    pub name_id: String,
    pub format: NameIdFormat,
    pub confirmation_method: &'static str,
    pub recipient: &'a str,
    pub audience: Option<&'a str>,
    pub expires: bool,
    pub authn_statement: bool,
    pub session_index: Option<String>,
    pub attributes: Vec<(String, String)>,
    /// Declares every prefix on the Assertion, so that it reads the same in any context.
    pub declares_all: bool,
}

impl<'a> Draft<'a> {
    /// What Salesforce would send, with no keys yet.
    pub fn new(
        policy: &'a Policy,
        user: &User,
        org: &'a Org,
        identity: Option<&Identity>,
        options: &'a Options,
    ) -> Result<Self> {
        let assertion = identity.map(|identity| Assertion {
            name_id: identity.name_id.clone(),
            format: identity.format,
            confirmation_method: saml::BEARER,
            recipient: &policy.acs_url,
            audience: Some(&policy.entity_url),
            expires: true,
            authn_statement: true,
            session_index: assumed::session_index(policy, user, options),
            attributes: identity.attributes.clone(),
            declares_all: false,
        });
        let signer = Some(Signer::new(None, assumed::hash(policy)));
        Ok(Self {
            header: Header::new("Response", policy, org, &policy.acs_url, options)?,
            status: if assertion.is_some() { saml::SUCCESS } else { saml::AUTHN_FAILED },
            assertion,
            response_signer: signer,
            assertion_signer: signer,
            encrypter: None,
            tampered: false,
            unsigned_copy: None,
        })
    }

    pub fn protect(&mut self, policy: &'a Policy, key: &'a SigningKey) -> Result<()> {
        for signer in self.signers() {
            signer.key = Some(key);
        }
        if let Some(recipient) = policy.recipient()? {
            self.encrypter = Some(Encrypter {
                content_key: ContentKey::fresh()?,
                recipient,
                cipher: assumed::cipher(policy),
                transport: assumed::KEY_TRANSPORT,
                sibling_key: false,
            });
        }
        Ok(())
    }

    pub fn signers(&mut self) -> impl Iterator<Item = &mut Signer<'a>> {
        self.response_signer.iter_mut().chain(&mut self.assertion_signer)
    }
}

impl<'a> Header<'a> {
    pub fn new(
        kind: &str,
        policy: &'a Policy,
        org: &'a Org,
        destination: &'a str,
        options: &'a Options,
    ) -> Result<Self> {
        options.check()?;
        Ok(Self {
            entropy: options.entropy(kind)?,
            issued: options.now,
            issuer: super::issuer(Some(policy), org),
            destination,
            in_response_to: options.in_response_to.as_deref(),
        })
    }

    pub fn message_id(&self) -> String {
        message_id(&self.entropy[..16], self.issued)
    }

    pub fn assertion_id(&self) -> String {
        message_id(&self.entropy[16..], self.issued)
    }

    /// An ID that is neither of the others.
    pub fn spare_id(&self) -> String {
        message_id(&self.entropy[8..], self.issued)
    }
}
