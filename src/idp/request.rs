//! What a service provider sends, and whether Salesforce would take it.

use std::path::Path;

use super::metadata::{LOGOUT_PATH, POST_PATH, REDIRECT_PATH, login_path};
use super::{ErrorCode, Refusal};
use crate::finding::{Error, Finding, Result};
use crate::input::{Source, limits};
use crate::keys::{Certificate, KeyMatch};
use crate::salesforce::Policy;
use crate::saml::message::{AuthnRequest, Header, Kind, LogoutRequest, Status};
use crate::saml::{self, Binding, Envelope, NameIdFormat};
use crate::text::{join, near_miss, quote};
use crate::xml::verify::{self, Signature, SignatureError};
use crate::xml::{self, DSIG, NodeExt};

/// An AuthnRequest or a logout message from a service provider, with its RelayState and signature.
#[derive(Debug, Clone)]
pub struct Request {
    pub(crate) envelope: Envelope,
    pub(crate) header: Header,
    pub(crate) body: Body,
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
    /// From a file or a scenario: any host will do.
    Offline,
    /// At a server with this base URL.
    At(&'a str),
}

impl Request {
    /// Reads a redirect URL, a form body, a self-posting page, base64 or XML. Nothing is fetched.
    pub fn from_reader(name: &str, reader: impl std::io::Read) -> Result<Self> {
        Self::from_source(&Source::from_reader(name, reader, limits::ENCODED_MESSAGE)?)
    }

    /// Reads a file that holds a request in any of those forms.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_source(&Source::read(path.as_ref(), limits::ENCODED_MESSAGE)?)
    }

    /// The request's ID.
    pub fn id(&self) -> &str {
        self.header.id.as_deref().unwrap_or_default()
    }

    fn from_source(source: &Source) -> Result<Self> {
        let first = saml::unpack(source).and_then(|mut messages| messages.swap_remove(0));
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
        for (name, value) in [("ID", &header.id), ("Issuer", &header.issuer)] {
            if value.as_deref().is_none_or(str::is_empty) {
                return Err(unreadable(format!("the message has no {name}")));
            }
        }
        drop(document);
        Ok(Self { envelope, header, body })
    }

    /// The policy that this AuthnRequest is for, and what is odd about the request.
    pub(crate) fn accept_login<'p>(
        &self,
        policies: &'p [Policy],
        arrival: Arrival<'_>,
    ) -> Result<(&'p Policy, Vec<Finding>)> {
        let Body::Login(request) = &self.body else {
            return Err(unreadable("this is a logout message, not an AuthnRequest"));
        };
        let paths = self
            .envelope
            .binding
            .map_or(vec![REDIRECT_PATH, POST_PATH], |used| vec![login_path(used)]);
        let policy = self.accept(policies, &paths, arrival)?;
        let mut warnings = Vec::new();
        if let Some(asked) = request.acs_url.as_deref().filter(|asked| *asked != policy.acs_url) {
            let (ours, near) = (quote(&policy.acs_url), near_miss(asked, &policy.acs_url));
            let problem = format!(
                "the request asks for the ACS URL {}, but the answer goes to the policy's {ours}{near}",
                quote(asked)
            );
            warnings.push(Finding::warning("acs-mismatch", problem).help("make the two the same"));
        }
        let sent = policy.name_id_format.urn();
        let differs = |asked: &&str| ![sent, NameIdFormat::Unspecified.urn()].contains(asked);
        if let Some(asked) = request.name_id_format.as_deref().filter(differs) {
            let problem = format!(
                "the request asks for the NameID format {}, but the policy sends {}",
                quote(asked),
                quote(sent)
            );
            warnings.push(
                Finding::warning("name-id-format-mismatch", problem).help("make the two the same"),
            );
        }
        if request.is_passive {
            let problem =
                "the request has IsPassive, which samlsim ignores: what Salesforce does is unknown";
            warnings.push(Finding::warning("is-passive", problem));
        }
        if self.envelope.deflated && self.envelope.binding == Some(Binding::Post) {
            let deflated = Finding::warning(
                "deflated-post",
                "the request is deflated, which the POST binding does not allow",
            );
            warnings.push(
                deflated.help("samlsim takes it, but Salesforce may not: turn compression off"),
            );
        }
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
        let cause = format!("{name} was sent by {verb} to {}, but {problem}", quote(path));
        Err(ErrorCode::InvalidIdpEndpoint.because(cause))
    }

    /// The policy that this LogoutRequest is for.
    pub(crate) fn accept_logout<'p>(
        &self,
        policies: &'p [Policy],
        arrival: Arrival<'_>,
    ) -> Result<&'p Policy> {
        if !matches!(self.body, Body::Logout(_)) {
            return Err(unreadable("this is not a LogoutRequest"));
        }
        self.accept(policies, &[LOGOUT_PATH], arrival)
    }

    /// What is wrong with this as a service provider's answer to the LogoutRequest `id`.
    pub(crate) fn logout_fault(&self, policy: &Policy, id: &str) -> Option<String> {
        let Body::LoggedOut(status) = &self.body else {
            return Some("the answer is not a LogoutResponse".to_owned());
        };
        let answers = self.header.in_response_to.as_deref().unwrap_or_default();
        let status = status.codes.first().map_or("", String::as_str);
        if answers != id {
            Some(format!("the LogoutResponse answers {}, not {}", quote(answers), quote(id)))
        } else if status != saml::SUCCESS {
            Some(format!("the LogoutResponse has the status {}", quote(status)))
        } else {
            let accepted =
                self.accept(std::slice::from_ref(policy), &[LOGOUT_PATH], Arrival::Offline);
            accepted.err().map(|error| error.summary())
        }
    }

    fn accept<'p>(
        &self,
        policies: &'p [Policy],
        paths: &[&str],
        arrival: Arrival<'_>,
    ) -> Result<&'p Policy> {
        let policy = self.resolve(policies)?;
        if let Some(certificate) = &policy.certificate {
            self.check_signature(certificate)
                .map_err(|cause| ErrorCode::InvalidSignature.because(cause))?;
        }
        self.check_destination(paths, arrival)?;
        Ok(policy)
    }

    fn resolve<'p>(&self, policies: &'p [Policy]) -> Result<&'p Policy, Refusal> {
        let issuer = self.header.issuer.as_deref().unwrap_or_default();
        policies.iter().find(|policy| policy.entity_url == issuer).ok_or_else(|| {
            let known = policies
                .iter()
                .map(|policy| quote(&policy.entity_url) + &near_miss(issuer, &policy.entity_url));
            let (issuer, known) = (quote(issuer), join(known, "or"));
            ErrorCode::UnableToResolve.because(format!(
                "the request's Issuer is {issuer}, but the policy's entityUrl is {known}"
            ))
        })
    }

    fn check_signature(&self, certificate: &Certificate) -> Result<(), String> {
        let unusable = |cause: SignatureError| format!("the request's signature {cause}");
        let document = xml::parse(&self.envelope.xml).map_err(|cause| cause.to_string())?;
        let root = document.root_element();
        let (matched, signer) =
            match (&self.envelope.query_signature, root.element(DSIG, "Signature")) {
                (Some(signature), _) => {
                    (signature.value().map_err(unusable)?.check(certificate), None)
                }
                (None, Some(node)) => {
                    if let Some(id) = verify::duplicate_id(root) {
                        return Err(format!(
                            "two elements of the request have the ID {}",
                            quote(id)
                        ));
                    }
                    let signature = Signature::read(node).map_err(unusable)?;
                    let intact =
                        signature.digest_matches().map_err(|cause| unusable(cause.into()))?;
                    let least = if intact { KeyMatch::Valid } else { KeyMatch::ContentChanged };
                    (
                        signature.value.check(certificate).max(least),
                        verify::certificates(node).into_iter().next(),
                    )
                }
                // Only requests are known to need a signature.
                (None, None) if matches!(self.body, Body::LoggedOut(_)) => return Ok(()),
                (None, None) => {
                    return Err(format!(
                        "the request is unsigned, and the policy has the certificate {certificate}"
                    ));
                }
            };
        match matched {
            KeyMatch::Valid => Ok(()),
            KeyMatch::ContentChanged => {
                Err("the request was changed after it was signed".to_owned())
            }
            KeyMatch::OtherKey => {
                let signer =
                    signer.map(|signer| format!(", that of {signer},")).unwrap_or_default();
                Err(format!(
                    "the request is signed by another key{signer} than the policy's certificate {certificate}"
                ))
            }
        }
    }

    fn check_destination(&self, paths: &[&str], arrival: Arrival<'_>) -> Result<(), Refusal> {
        let Some(destination) = self.header.destination.as_deref() else { return Ok(()) };
        let fits = |path: &&str| {
            saml::http_url(destination).is_some_and(|url| match arrival {
                // An Experience Cloud site puts its own prefix before the path.
                Arrival::Offline => url.path().ends_with(path),
                // The scheme is left out, since a proxy in front may end TLS.
                Arrival::At(base) => saml::http_url(base).is_some_and(|base| {
                    (url.host(), url.port(), url.path()) == (base.host(), base.port(), *path)
                }),
            })
        };
        if paths.iter().any(fits) {
            return Ok(());
        }
        let base = if let Arrival::At(base) = arrival { base } else { "" };
        let endpoint = join(paths.iter().map(|path| format!("{base}{path}")), "or");
        let cause = format!(
            "the request's Destination is {}, but its endpoint is {endpoint}",
            quote(destination)
        );
        Err(ErrorCode::InvalidIdpEndpoint.because(cause))
    }
}

fn unreadable(cause: impl Into<String>) -> Error {
    ErrorCode::InvalidAuthnRequest.because(cause).into()
}
