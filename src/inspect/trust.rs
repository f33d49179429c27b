//! Whose keys may sign an element. It follows from the element's own Issuer and from what the user
//! named, and from nothing else in a capture.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::rc::Rc;

use roxmltree::Node;

use super::inspector::Inspector;
use crate::finding::{Result, Severity};
use crate::keys::Certificate;
use crate::salesforce::Policy;
use crate::saml::message::{self, Header, Kind};
use crate::saml::metadata::{Metadata, Provider, Role};
use crate::xml::NodeExt;

/// Whether a message is the only one of its input.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Setting {
    Alone,
    AmongOthers,
}

/// Which side a message is from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sender {
    Idp,
    Sp,
}

/// All the keys that have been named for one message.
pub struct Keyring<'a> {
    pub inspector: &'a Inspector,
    pub policy: Option<&'a Policy>,
    pub sender: Sender,
    pub setting: Setting,
    pub idps: &'a Idps,
}

/// The IdPs that have been looked up, since a capture names the same one again and again.
#[derive(Default)]
pub struct Idps {
    found: RefCell<HashMap<String, Option<Rc<Provider>>>>,
    has_searched: Cell<bool>,
}

/// The keys for one signed element.
pub struct Trust {
    /// The keys that were given as certificates, and so name no entity.
    pub for_anyone: Vec<Certificate>,
    /// The keys of `entity`, from the metadata or the policy.
    pub for_entity: Vec<Certificate>,
    pub entity: Option<String>,
    /// The user has named some trust, so an element's own certificate vouches for nothing.
    pub is_named: bool,
    /// How much it matters if another key signed. `None` if the user named no key for this side.
    pub other_key: Option<Severity>,
}

impl Idps {
    /// The near matches for an ID. A search goes through the whole aggregate, so there is one for
    /// each capture.
    pub fn nearest(&self, metadata: &Metadata, role: Role, id: &str) -> String {
        if self.has_searched.replace(true) {
            String::new()
        } else {
            format!("; {}", metadata.nearest(role, id))
        }
    }
}

impl Trust {
    pub fn certificates(&self) -> impl Iterator<Item = &Certificate> {
        self.for_anyone.iter().chain(&self.for_entity)
    }
}

impl Sender {
    pub fn of(kind: Kind, header: &Header, inspector: &Inspector, policy: Option<&Policy>) -> Self {
        let issuer = header.issuer.as_deref().unwrap_or_default();
        let is_idp = inspector.metadata.iter().any(|known| known.find(Role::Idp, issuer).is_some());
        let is_the_sp = policy.is_some_and(|policy| policy.entity_url == issuer);
        match kind {
            Kind::AuthnRequest => Self::Sp,
            Kind::LogoutRequest | Kind::LogoutResponse if is_the_sp && !is_idp => Self::Sp,
            _ => Self::Idp,
        }
    }
}

impl Keyring<'_> {
    pub fn trust_for(&self, signed: Node<'_, '_>) -> Result<Trust> {
        match self.sender {
            Sender::Idp => self.trust_in_idp(issuer_of(signed)),
            Sender::Sp => Ok(self.trust_in_sp(issuer_of(signed))),
        }
    }

    fn trust_in_idp(&self, issuer: Option<String>) -> Result<Trust> {
        let inspector = self.inspector;
        let entity = issuer.or_else(|| inspector.only_idp().map(str::to_owned));
        let mut for_entity = Vec::new();
        if let Some(id) = &entity
            && let Some(idp) = self.idp(id)?
        {
            for_entity.clone_from(&idp.signing);
        }
        let is_named = inspector.has_idp_keys();
        let other_key = is_named.then_some(Severity::Error);
        let for_anyone = inspector.certificates.clone();
        Ok(Trust { for_anyone, for_entity, entity, is_named, other_key })
    }

    fn trust_in_sp(&self, entity: Option<String>) -> Trust {
        let inspector = self.inspector;
        let policy = self.policy;
        let sp_certificate = policy.and_then(|policy| policy.certificate.as_ref());
        let mut for_entity = Vec::new();
        if policy.map(|policy| &policy.entity_url) == entity.as_ref() {
            for_entity.extend(sp_certificate.cloned());
        }
        let for_anyone = inspector.certificates.clone();
        let other_key = match self.setting {
            _ if sp_certificate.is_some() => Some(Severity::Error),
            _ if for_anyone.is_empty() => None,
            Setting::Alone => Some(Severity::Error),
            // With both sides' messages at hand, a certificate is most likely the IdP's.
            Setting::AmongOthers => Some(Severity::Warning),
        };
        let is_named = inspector.has_idp_keys() || sp_certificate.is_some();
        Trust { for_anyone, for_entity, entity, is_named, other_key }
    }

    /// The trusted IdP with this entity ID.
    pub fn idp(&self, id: &str) -> Result<Option<Rc<Provider>>> {
        if let Some(known) = self.idps.found.borrow().get(id) {
            return Ok(known.clone());
        }
        if self.inspector.entity_id.as_deref().is_some_and(|only| only != id) {
            return Ok(None);
        }
        let mut found: Option<Provider> = None;
        for metadata in &self.inspector.metadata {
            let Some(entity) = metadata.find(Role::Idp, id) else { continue };
            let provider = metadata.provider(entity, Role::Idp)?;
            match &mut found {
                Some(first) => first.signing.extend(provider.signing),
                None => found = Some(provider),
            }
        }
        let found = found.map(Rc::new);
        self.idps.found.borrow_mut().insert(id.to_owned(), found.clone());
        Ok(found)
    }
}

/// A Response may leave its Issuer to its assertion.
pub fn issuer_of(element: Node<'_, '_>) -> Option<String> {
    let own = Header::read(element).issuer.or_else(|| element.attr("entityID").map(str::to_owned));
    own.or_else(|| Header::read(*message::assertions(element).first()?).issuer)
}
