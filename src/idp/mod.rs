//! Salesforce's rules: from a policy, a user and perhaps a request, to what is sent.
//!
//! Every response takes one path: [`decision`] says who the user is or why not, [`draft`] makes
//! that a plain value, [`apply`] makes the edits, a [`layout`] writes it, and [`seal`] signs and
//! encrypts it.

pub mod access;
mod apply;
pub mod assumed;
mod change;
pub mod decision;
mod demands;
mod draft;
pub mod edit;
mod fields;
pub mod layout;
pub mod like;
mod logout;
pub mod metadata;
mod missing;
mod options;
pub mod pseudonyms;
mod refusal;
mod request;
mod request_signature;
mod response;
mod seal;
mod session;
mod unsigned_copy;
pub mod values;

use std::sync::OnceLock;

use crate::finding::{Code, Finding, Input, Result};
use crate::keys::SigningKey;
use crate::salesforce::policy::Field;
use crate::salesforce::{Org, Policy, User};
use crate::saml::{Outbound, Parameter};
use crate::time::Time;
pub use apply::edit_user;
pub use change::{Change, Procedure, SPECIAL_CHARACTERS};
pub use demands::other_subject;
use draft::Draft;
pub use draft::{VALID_AFTER, VALID_BEFORE};
pub use edit::{Changes, Edit};
pub use fields::subject_field_name;
pub use like::Like;
pub use logout::{Extent, logout_url};
pub use missing::export_name;
pub use options::Options;
pub use refusal::{ErrorCode, Refusal};
pub use request::{Arrival, Body, Request};
pub use response::Response;
pub use session::{OrgSession, Session, after_logout};
pub use unsigned_copy::{Contrast, FORGED_NAME, UnsignedCopy, is_identifying};

/// One Salesforce org as an identity provider. It may be shared between threads.
///
/// ```
/// use samlsim::{ErrorCode, Idp, Options, Org, Policy, SigningKey, User};
///
/// let idp = Idp::new(SigningKey::generate(samlsim::now())?, Org::default());
/// let policy = Policy::builder("urn:sp", "https://sp.example.com/acs").build()?;
/// let user = User::new("ada@example.com")?.with_field("IsActive", "false");
/// let response = idp.login(&policy, &user, &Options::at(samlsim::now()))?;
/// assert_eq!(response.refusal().unwrap().code, ErrorCode::NoAccess);
/// # Ok::<(), samlsim::Error>(())
/// ```
#[derive(Debug)]
pub struct Idp {
    key: SigningKey,
    org: Org,
    /// A key that no service provider trusts, made when first needed.
    stranger: OnceLock<SigningKey>,
}

impl Idp {
    /// An org that signs with `key`.
    pub fn new(key: SigningKey, org: Org) -> Self {
        Self { key, org, stranger: OnceLock::new() }
    }

    /// The response to a login. A user whom Salesforce would refuse is no error: the response is
    /// its AuthnFailed, and [`Response::refusal`] says why. Where the files and exports cannot tell,
    /// the response is a guess, and one of its warnings says so.
    ///
    /// # Errors
    /// If the user lacks a field that the policy needs, a formula fails, a value cannot stand in
    /// XML, the encryption certificate is only a name, or the change does not apply.
    pub fn login(&self, policy: &Policy, user: &User, options: &Options) -> Result<Response> {
        if let Some(change) = options.change {
            change.check_procedure(options.in_response_to.is_some())?;
        }
        let edits = options.all_edits();
        let edited = edit_user(&edits, user);
        let user = edited.as_ref().unwrap_or(user);
        let sending = self.decide(policy, user, options.now)?;
        let identity = sending.outcome.as_ref().ok();
        let mut draft = Draft::new(policy, user, &self.org, identity, options)?;
        let login = apply::Login { user, identity, unsigned_copy: options.unsigned_copy };
        apply::apply(&edits, &mut draft, login)?;
        draft.protect(self.key_for(&edits, options.now)?)?;
        let xml = seal::seal(&draft)?;
        let relay_state = assumed::relay_state(policy, options);
        let message = Outbound::post(Parameter::Response, &policy.acs_url, xml, relay_state);
        Ok(Response::new(user, message, draft, sending))
    }

    /// The response to a service provider's AuthnRequest, with its RelayState. A request that
    /// Salesforce would not answer is an error of kind [`Refused`](crate::ErrorKind::Refused).
    ///
    /// # Errors
    /// If Salesforce would not answer the request, or as [`Idp::login`].
    pub fn answer(
        &self,
        policy: &Policy,
        user: &User,
        request: &Request,
        options: &Options,
    ) -> Result<Response> {
        let (_, warnings) = request.accept_login(std::slice::from_ref(policy), Arrival::Offline)?;
        let mut response = self.login(policy, user, &options.answering(request))?;
        response.warnings.extend(warnings);
        response.warnings.extend(other_subject(request.subject(), response.name_id()));
        Ok(response)
    }

    /// What a login would say of this user, at a small part of its cost: the warnings about the
    /// user's fields, and the refusal if there is one. Nothing is signed.
    ///
    /// # Errors
    /// If the user lacks a field that the policy needs, or a formula fails.
    pub fn foresee(
        &self,
        policy: &Policy,
        user: &User,
        now: Time,
    ) -> Result<(Option<Refusal>, Vec<Finding>)> {
        let sending = self.decide(policy, user, now)?;
        Ok((sending.outcome.err(), sending.warnings))
    }

    pub(crate) fn decide(
        &self,
        policy: &Policy,
        user: &User,
        now: Time,
    ) -> Result<decision::Sending> {
        decision::decide(policy, user, &self.org, now).into_sending()
    }

    /// What is worth saying about this org and a policy in it, whoever the user is.
    pub fn warnings(&self, policy: Option<&Policy>) -> Vec<Finding> {
        let mut warnings = policy.map(|policy| policy.warnings.clone()).unwrap_or_default();
        warnings.extend(policy.iter().flat_map(|policy| policy.components.warnings()));
        warnings.extend(self.org.warnings());
        if policy.is_none_or(|policy| policy.issuer.is_none()) && self.org.my_domain.is_none() {
            let problem = format!("no issuer is set, so it is {}", assumed::MY_DOMAIN);
            let help = "Salesforce would use the org's My Domain, so give that";
            let default =
                Finding::warning(Code::DefaultIssuer, problem).fix(help).about(Input::MyDomain);
            warnings.push(match policy {
                Some(policy) => default.at(policy.place(Field::Issuer)),
                None => default,
            });
        }
        warnings
    }

    pub(crate) fn org(&self) -> &Org {
        &self.org
    }

    pub(crate) fn key(&self) -> &SigningKey {
        &self.key
    }

    fn key_for(&self, edits: &[Edit], now: Time) -> Result<&SigningKey> {
        if !apply::has(edits, Change::UntrustedKey) {
            return Ok(&self.key);
        }
        if let Some(stranger) = self.stranger.get() {
            return Ok(stranger);
        }
        let new = SigningKey::generate(now)?;
        Ok(self.stranger.get_or_init(|| new))
    }
}

/// The Issuer: the policy's, as typed, or else the org's My Domain.
pub fn issuer<'a>(policy: Option<&'a Policy>, org: &'a Org) -> &'a str {
    let own = policy.and_then(|policy| policy.issuer.as_deref());
    own.or(org.my_domain.as_deref()).unwrap_or(assumed::MY_DOMAIN)
}

/// What a login would send. It needs no key: the signatures and the encrypted data are blank, and
/// each encrypted part stands beside its data in clear.
pub fn outline(
    policy: &Policy,
    user: &User,
    org: &Org,
    identity: Option<&values::Identity>,
    options: &Options,
) -> Result<String> {
    seal::seal(&Draft::new(policy, user, org, identity, options)?)
}
