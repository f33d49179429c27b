//! What a service provider sends, and whether Salesforce would take it.

use std::path::Path;

use super::metadata::{LOGOUT_PATH, POST_PATH, REDIRECT_PATH, login_path};
use super::{ErrorCode, Refusal};
use crate::finding::{Code, Error, Finding, Result};
use crate::input::{Source, limits};
use crate::salesforce::Policy;
use crate::saml::message::{AuthnRequest, Header, Kind, LogoutRequest, Status};
use crate::saml::{self, Binding, Envelope};
use crate::sentence::{Sentence, quoted, sentence};
use crate::text::{near_miss, quote};
use crate::xml::{self, NodeExt};

/// An AuthnRequest or a logout message from a service provider, with its RelayState and signature.
///
/// ```
/// let xml = r#"<AuthnRequest xmlns="urn:oasis:names:tc:SAML:2.0:protocol" ID="_1" Version="2.0">
///     <Issuer xmlns="urn:oasis:names:tc:SAML:2.0:assertion">urn:sp</Issuer></AuthnRequest>"#;
/// assert_eq!(samlsim::Request::from_reader("request", xml.as_bytes())?.id(), "_1");
/// # Ok::<(), samlsim::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Request {
    pub(crate) envelope: Envelope,
    pub(crate) header: Header,
    pub(crate) body: Body,
    pub(super) version: Option<String>,
}

#[derive(Debug, Clone)]
pub enum Body {
    Login(AuthnRequest),
    Logout(LogoutRequest),
    LoggedOut(Status),
}

/// Where a request came in, to hold its Destination against.
#[derive(Debug, Clone, Copy)]
pub enum Arrival<'a> {
    /// The request comes from a file or a scenario, so its Destination may name any host.
    Offline,
    /// The request arrived at a server with this base URL.
    At(&'a str),
}

impl Request {
    /// Reads a redirect URL, a form body, a self-posting page, base64 or XML. Nothing is fetched.
    ///
    /// # Errors
    /// If it holds no AuthnRequest or logout message with an Issuer, or passes a limit.
    pub fn from_reader(name: &str, reader: impl std::io::Read) -> Result<Self> {
        Self::from_source(&Source::from_reader(name, reader, limits::ENCODED_MESSAGE)?)
    }

    /// Reads a file that holds a request in any of those forms.
    ///
    /// # Errors
    /// If the file cannot be read, or as [`Request::from_reader`].
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_source(&Source::read(path.as_ref(), limits::ENCODED_MESSAGE)?)
    }

    /// The request's ID, which is empty if it has none.
    pub fn id(&self) -> &str {
        self.header.id.as_deref().unwrap_or_default()
    }

    fn from_source(source: &Source) -> Result<Self> {
        let first = saml::unpack(source, |_| false)
            .and_then(|mut found| found.messages.swap_remove(0).envelope);
        Self::read(first).map_err(|error| error.at(&source.place))
    }

    pub(crate) fn read(envelope: Result<Envelope>) -> Result<Self> {
        let envelope = envelope.map_err(|error| unreadable(error.summary()))?;
        let document = xml::parse(&envelope.xml).map_err(|cause| unreadable(cause.to_string()))?;
        let root = document.root_element();
        let body = match Kind::of(root) {
            Some(Kind::AuthnRequest) => Body::Login(AuthnRequest::read(root)),
            Some(Kind::LogoutRequest) => Body::Logout(LogoutRequest::read(root)),
            Some(Kind::LogoutResponse) => Body::LoggedOut(Status::read(root)),
            _ => {
                let found = quote(root.qualified_name());
                return Err(unreadable(format!("the message is {found}, not a SAML 2.0 request")));
            }
        };
        let header = Header::read(root);
        if header.issuer.as_deref().is_none_or(str::is_empty) {
            return Err(unreadable("the message has no Issuer"));
        }
        let version = root.attr("Version").map(str::to_owned);
        drop(document);
        Ok(Self { envelope, header, body, version })
    }

    /// The policy that this AuthnRequest is for, and what is odd about the request.
    pub(crate) fn accept_login<'p>(
        &self,
        policies: &'p [Policy],
        arrival: Arrival<'_>,
    ) -> Result<(&'p Policy, Vec<Finding>)> {
        if !matches!(self.body, Body::Login(_)) {
            return Err(unreadable("this is a logout message, not an AuthnRequest"));
        }
        if self.envelope.endpoint.as_deref().is_some_and(|url| url.ends_with(POST_PATH)) {
            self.check_endpoint(POST_PATH, Binding::Redirect)?;
        }
        let paths = match self.envelope.binding {
            Some(used) => vec![login_path(used)],
            None => vec![REDIRECT_PATH, POST_PATH],
        };
        let (policy, mut warnings) = self.accept(policies, &paths, arrival)?;
        warnings.extend(self.conflicts_with(policy));
        warnings.extend(self.unmet_demands());
        Ok((policy, warnings))
    }

    /// Whether Salesforce takes this message at `path`, by a GET (`Redirect`) or a POST.
    pub(crate) fn check_endpoint(&self, path: &str, method: Binding) -> Result<(), Refusal> {
        let (name, endpoint) = match self.body {
            Body::Login(_) => ("an AuthnRequest", login_path(method)),
            Body::Logout(_) | Body::LoggedOut(_) => ("a logout message", LOGOUT_PATH),
        };
        let verb = if method == Binding::Post { "POST" } else { "GET" };
        let problem = if !path.ends_with(endpoint) {
            format!("Salesforce takes a {verb} of one only at {endpoint}")
        } else if self.envelope.binding != Some(method) {
            "its message is in the query, not in the form".to_owned()
        } else {
            return Ok(());
        };
        let cause = sentence!("{} was sent by {} to {}, but {}", name, verb, quoted(path), problem);
        Err(ErrorCode::InvalidIdpEndpoint.because(cause))
    }

    /// The policy that this LogoutRequest is for, and what is odd about it.
    pub(crate) fn accept_logout<'p>(
        &self,
        policies: &'p [Policy],
        arrival: Arrival<'_>,
    ) -> Result<(&'p Policy, Vec<Finding>)> {
        if !matches!(self.body, Body::Logout(_)) {
            return Err(unreadable("this is not a LogoutRequest"));
        }
        self.accept_logout_message(policies, arrival)
    }

    pub(crate) fn accept_logout_message<'p>(
        &self,
        policies: &'p [Policy],
        arrival: Arrival<'_>,
    ) -> Result<(&'p Policy, Vec<Finding>)> {
        self.accept(policies, &[LOGOUT_PATH], arrival)
    }

    /// Checks this as a service provider's answer to the LogoutRequest `id`. Gives the warning, if
    /// its signature cannot be checked, or else what is wrong with it.
    pub(crate) fn accept_logout_response(
        &self,
        policy: &Policy,
        id: &str,
    ) -> Result<Option<Finding>, String> {
        let Body::LoggedOut(status) = &self.body else {
            return Err("the answer is not a LogoutResponse".to_owned());
        };
        let answers = self.header.in_response_to.as_deref().unwrap_or_default();
        if answers != id {
            return Err(format!(
                "the LogoutResponse answers {}, not {}",
                quote(answers),
                quote(id)
            ));
        }
        let status = status.codes.first().map_or("", String::as_str);
        if status != saml::SUCCESS {
            return Err(format!("the LogoutResponse has the status {}", quote(status)));
        }
        let accepted = self.accept_logout_message(std::slice::from_ref(policy), Arrival::Offline);
        let (_, warnings) = accepted.map_err(|error| error.summary())?;
        Ok(warnings.into_iter().find(|warning| warning.is(Code::Unverified)))
    }

    fn accept<'p>(
        &self,
        policies: &'p [Policy],
        paths: &[&str],
        arrival: Arrival<'_>,
    ) -> Result<(&'p Policy, Vec<Finding>)> {
        let policy = self.resolve(policies)?;
        let mut warnings = self.oddities(paths, arrival);
        if let Some(certificate) = &policy.certificate {
            warnings.extend(self.check_signature(certificate)?);
        }
        Ok((policy, warnings))
    }

    fn resolve<'p>(&self, policies: &'p [Policy]) -> Result<&'p Policy, Refusal> {
        let issuer = self.header.issuer.as_deref().unwrap_or_default();
        policies.iter().find(|policy| policy.entity_url == issuer).ok_or_else(|| {
            let known = policies.iter().map(|policy| {
                sentence!("{}{}", quoted(&policy.entity_url), near_miss(issuer, &policy.entity_url))
            });
            ErrorCode::UnableToResolve.because(sentence!(
                "the request's Issuer is {}, but the policy's entityUrl is {}",
                quoted(issuer),
                Sentence::list(known, "or")
            ))
        })
    }
}

fn unreadable(cause: impl Into<String>) -> Error {
    ErrorCode::InvalidAuthnRequest.because(cause.into()).into()
}
