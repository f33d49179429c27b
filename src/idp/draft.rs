//! A response as a plain value: everything that will be written, and how it will be protected.

use chrono::TimeDelta;

use super::layout::{IdFormat, Layout, Part, Slot};
use super::values::{Identity, MadeUp};
use super::{Options, UnsignedCopy, assumed};
use crate::finding::Result;
use crate::keys::SigningKey;
use crate::salesforce::{Org, Policy, User};
use crate::saml::{self, NameIdFormat};
use crate::time::Time;
use crate::xml::encrypt::{ContentKey, Encrypter};
use crate::xml::sign::Signer;

/// How long before and after its issue Salesforce's assertion is valid.
pub const VALID_BEFORE: TimeDelta = TimeDelta::seconds(30);
pub const VALID_AFTER: TimeDelta = TimeDelta::seconds(300);

pub struct Draft<'a> {
    pub layout: &'a Layout,
    pub policy: &'a Policy,
    /// The parts that the layout lacks, and that are written all the same.
    pub added: Vec<Slot>,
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
    pub made_up: MadeUp,
}

/// What every protocol message starts with.
#[derive(Clone, Copy)]
pub struct Header<'a> {
    pub entropy: [u8; 32],
    pub issued: Time,
    /// Keeps the time window within Salesforce's, however long the layout's is.
    pub has_short_window: bool,
    pub issuer: &'a str,
    pub destination: &'a str,
    pub in_response_to: Option<&'a str>,
}

#[derive(Clone)]
pub struct Assertion<'a> {
    pub name_id: String,
    /// The policy's. A captured layout has its own.
    pub format: NameIdFormat,
    /// Replaces the layout's.
    pub confirmation_method: Option<&'static str>,
    pub recipient: &'a str,
    pub audience: Option<&'a str>,
    pub expires: bool,
    pub authn_statement: bool,
    pub session_index: Option<String>,
    pub attributes: Vec<Attribute>,
    /// Declares every prefix on the Assertion, so that it reads the same in any context.
    pub declares_all: bool,
}

/// One Attribute element.
#[derive(Clone)]
pub struct Attribute {
    pub name: String,
    pub values: Vec<String>,
    /// Which of a captured layout's attributes it is.
    pub position: Option<usize>,
}

impl<'a> Draft<'a> {
    /// What an ordinary login sends, with no keys yet.
    pub fn new(
        policy: &'a Policy,
        user: &User,
        org: &'a Org,
        identity: Option<&Identity>,
        options: &'a Options,
    ) -> Result<Self> {
        let layout = options.layout();
        let mut draft = Self {
            layout,
            policy,
            added: Vec::new(),
            header: Header::new("Response", policy, org, &policy.acs_url, options)?,
            status: if identity.is_some() { saml::SUCCESS } else { saml::AUTHN_FAILED },
            assertion: None,
            response_signer: None,
            assertion_signer: None,
            encrypter: None,
            tampered: false,
            unsigned_copy: None,
            made_up: MadeUp::default(),
        };
        if let Some(identity) = identity {
            draft.add_assertion(identity, user, options);
        }
        for part in [Part::Response, Part::Assertion].into_iter().filter(|part| layout.signs(*part))
        {
            draft.signer(part);
        }
        if policy.encryption_certificate.is_some() && layout.encrypts() {
            draft.encrypter();
        }
        draft.add(Slot::InResponseTo);
        Ok(draft)
    }

    fn add_assertion(&mut self, identity: &Identity, user: &User, options: &Options) {
        let (layout, policy) = (self.layout, self.policy);
        let shaped = layout.attributes_for(identity, user);
        self.made_up = shaped.made_up;
        self.assertion = Some(Assertion {
            name_id: identity.name_id.clone(),
            format: identity.format,
            confirmation_method: None,
            recipient: &policy.acs_url,
            audience: Some(&policy.entity_url),
            expires: true,
            authn_statement: true,
            session_index: assumed::session_index(policy, user, options),
            attributes: shaped.attributes,
            declares_all: false,
        });
    }

    /// Has this part written, even if the layout has none.
    pub fn add(&mut self, slot: Slot) {
        if self.layout.lacks(slot) {
            self.added.push(slot);
        }
    }

    /// The signer of a part, which is signed from now on.
    pub fn signer(&mut self, part: Part) -> &mut Signer<'a> {
        let by_policy = assumed::hash(self.policy);
        let (signature, digest) = self.layout.hashes(part).unwrap_or((by_policy, by_policy));
        let signer = match part {
            Part::Response => &mut self.response_signer,
            Part::Assertion => &mut self.assertion_signer,
        };
        signer.get_or_insert(Signer { digest, ..Signer::new(None, signature) })
    }

    pub fn signers(&mut self) -> impl Iterator<Item = &mut Signer<'a>> {
        self.response_signer.iter_mut().chain(&mut self.assertion_signer)
    }

    /// The encrypter, which encrypts from now on.
    pub fn encrypter(&mut self) -> &mut Encrypter<'a> {
        self.encrypter.get_or_insert(Encrypter {
            keys: None,
            cipher: self.layout.cipher().unwrap_or(assumed::cipher(self.policy)),
            transport: self.layout.key_transport().unwrap_or(assumed::KEY_TRANSPORT),
            sibling_key: false,
        })
    }

    /// Gives the signers and the encrypter their keys.
    pub fn protect(&mut self, key: &'a SigningKey) -> Result<()> {
        for signer in self.signers() {
            signer.key = Some(key);
        }
        if let Some(encrypter) = &mut self.encrypter
            && let Some(recipient) = self.policy.recipient()?
        {
            encrypter.keys = Some((recipient, ContentKey::fresh()?));
        }
        Ok(())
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
            has_short_window: false,
            issuer: super::issuer(Some(policy), org),
            destination,
            in_response_to: options.in_response_to.as_deref(),
        })
    }

    /// As if it were issued this much later, so that the present lies outside its time window.
    pub fn moved_by(self, shift: TimeDelta) -> Self {
        Self { issued: self.issued + shift, has_short_window: true, ..self }
    }

    /// The ID of a message that is no Response.
    pub fn message_id(&self) -> String {
        IdFormat::Salesforce.write(&self.entropy, self.issued)
    }
}

impl Attribute {
    pub fn new(name: &str, values: impl IntoIterator<Item = String>) -> Self {
        Self { name: name.to_owned(), values: values.into_iter().collect(), position: None }
    }
}

impl Assertion<'_> {
    /// Each value with its attribute's name, in order.
    pub fn attribute_pairs(&self) -> impl Iterator<Item = (&String, &String)> {
        self.attributes.iter().flat_map(|it| it.values.iter().map(move |value| (&it.name, value)))
    }
}
