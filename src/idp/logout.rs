//! Single logout, in both directions. No real message was found, so the layout is assumed to
//! follow the Response's.

use super::draft::Header;
use super::{Arrival, Idp, Options, Request, Session, assumed, layout};
use crate::finding::{Code, Finding, Result};
use crate::salesforce::policy::Field;
use crate::salesforce::{Policy, User};
use crate::saml::{self, ASSERTION, Binding, Outbound, Parameter};
use crate::xml::Element;
use crate::xml::sign::Signer;

/// Whether a logout has reached every app of the session.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Extent {
    Whole,
    Partial,
}

impl Idp {
    /// The LogoutRequest that ends a user's session at the service provider, in the policy's
    /// binding. It names the NameID and SessionIndex that [`Idp::login`] gives for the same inputs.
    ///
    /// # Errors
    /// If the policy has no single logout, the user would be refused, or as [`Idp::login`].
    pub fn logout(&self, policy: &Policy, user: &User, options: &Options) -> Result<Outbound> {
        logout_url(policy)?;
        let identity = self.decide(policy, user, options.now)?.outcome?;
        let index = assumed::session_index(policy, user, options);
        let session = Session { name_id: identity.name_id, format: identity.format, index };
        let (_id, request) = self.end_session(policy, &session, options)?;
        Ok(request)
    }

    /// The LogoutResponse to a service provider's LogoutRequest, in the policy's binding.
    ///
    /// # Errors
    /// If the policy has no single logout, or Salesforce would not take the request.
    pub fn answer_logout(
        &self,
        policy: &Policy,
        request: &Request,
        options: &Options,
    ) -> Result<Outbound> {
        request.accept_logout(std::slice::from_ref(policy), Arrival::Offline)?;
        self.confirm_logout(policy, Extent::Whole, &options.answering(request))
    }

    /// A LogoutRequest, and its ID.
    pub(crate) fn end_session(
        &self,
        policy: &Policy,
        session: &Session,
        options: &Options,
    ) -> Result<(String, Outbound)> {
        let mut header =
            Header::new("LogoutRequest", policy, &self.org, logout_url(policy)?, options)?;
        header.in_response_to = None;
        let index =
            session.index.as_deref().map(|index| Element::new("samlp:SessionIndex").text(index));
        let request = layout::message("samlp:LogoutRequest", &header)
            .child(layout::name_id(&session.name_id, session.format).xmlns("saml", ASSERTION))
            .children(index);
        Ok((header.message_id(), self.send(policy, Parameter::Request, request, options)?))
    }

    pub(crate) fn confirm_logout(
        &self,
        policy: &Policy,
        extent: Extent,
        options: &Options,
    ) -> Result<Outbound> {
        let header =
            Header::new("LogoutResponse", policy, &self.org, logout_url(policy)?, options)?;
        // Core 3.7.3.2: the top-level status is about the IdP's own session.
        let code = |value| Element::new("samlp:StatusCode").attr("Value", value);
        let detail = (extent == Extent::Partial).then(|| code(saml::PARTIAL_LOGOUT));
        let status = Element::new("samlp:Status").child(code(saml::SUCCESS).children(detail));
        let response = layout::message("samlp:LogoutResponse", &header).child(status);
        self.send(policy, Parameter::Response, response, options)
    }

    fn send<'a>(
        &'a self,
        policy: &Policy,
        parameter: Parameter,
        mut message: Element<'a>,
        options: &Options,
    ) -> Result<Outbound> {
        let hash = assumed::hash(policy);
        let binding = assumed::logout_binding(policy);
        if binding == Binding::Post {
            Signer::new(Some(&self.key), hash).sign(&mut message)?;
        }
        let relay_state = options.relay_state.as_deref();
        let outbound =
            Outbound::post(parameter, logout_url(policy)?, message.to_document(), relay_state);
        match binding {
            Binding::Post => Ok(outbound),
            Binding::Redirect => outbound.into_redirect(&self.key, hash),
        }
    }
}

/// The service provider's logout endpoint, without which there is no single logout.
pub fn logout_url(policy: &Policy) -> Result<&str> {
    policy.logout_url.as_deref().ok_or_else(|| {
        let element = policy.element(Field::LogoutUrl);
        let problem = format!("the policy has no {element}, so single logout is off");
        let help = format!("add <{element}> with the service provider's logout endpoint");
        let finding = Finding::error(Code::NoSingleLogout, problem).fix(help);
        finding.at(policy.place(Field::LogoutUrl)).into()
    })
}
