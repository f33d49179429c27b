//! Single logout, in both directions. No real message was found, so the layout is assumed to
//! follow the Response's.

use super::draft::{Draft, Header};
use super::layout::Layout;
use super::{Arrival, Idp, Options, Request, Session, assumed, seal};
use crate::finding::{Code, Finding, Result};
use crate::salesforce::policy::Field;
use crate::salesforce::{Policy, User};
use crate::saml::{self, ASSERTION, Binding, ENTITY, Outbound, PROTOCOL, Parameter};
use crate::time::instant;
use crate::xml::sign::Signer;
use crate::xml::{Child, Element};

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
        let login = Draft::new(policy, user, &self.org, Some(&identity), options)?;
        let session = seal::session(&login).expect("a draft with an identity has an assertion");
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

    /// A LogoutRequest, and its ID. Of the changes, only `unsigned` applies to it.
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
        let name_id = Element::new("saml:NameID")
            .xmlns("saml", ASSERTION)
            .attr_if("Format", session.format.as_deref())
            .attr_if("NameQualifier", session.qualifier.as_deref())
            .attr_if("SPNameQualifier", session.sp_qualifier.as_deref())
            .text(&session.name_id);
        let request = message("samlp:LogoutRequest", &header).child(name_id).children(index);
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
        let response = message("samlp:LogoutResponse", &header).child(status);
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
        let is_signed = !super::apply::has(&options.edits, super::Change::Unsigned);
        if binding == Binding::Post && is_signed {
            let template = Layout::salesforce().signature_template();
            message.children.splice(1..1, template.map(Child::Element));
            Signer::new(Some(&self.key), hash).sign(&mut message, &[])?;
        }
        let relay_state = options.relay_state.as_deref();
        let outbound =
            Outbound::post(parameter, logout_url(policy)?, message.to_document(), relay_state);
        match binding {
            Binding::Post => Ok(outbound),
            Binding::Redirect => outbound.into_redirect(is_signed.then_some((&self.key, hash))),
        }
    }
}

/// A logout message, so far with only its Issuer.
fn message<'a>(name: &'static str, header: &Header<'a>) -> Element<'a> {
    let issuer = Element::new("saml:Issuer").xmlns("saml", ASSERTION).attr("Format", ENTITY);
    Element::new(name)
        .xmlns("samlp", PROTOCOL)
        .attr("Destination", header.destination)
        .attr("ID", header.message_id())
        .attr_if("InResponseTo", header.in_response_to)
        .attr("IssueInstant", instant(header.issued))
        .attr("Version", "2.0")
        .child(issuer.text(header.issuer))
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
