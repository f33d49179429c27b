//! Sending a message through the browser: SAML Bindings sections 3.4 (Redirect) and 3.5 (POST).

use std::io::Read;

use askama::Template;
use flate2::Compression;
use flate2::read::DeflateEncoder;
use url::form_urlencoded::Serializer;

use crate::finding::Result;
use crate::input::base64;
use crate::keys::SigningKey;
use crate::xml::{self, Element, Hash};

/// How a message travels through the browser.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Binding {
    /// Deflated, in a URL. The signature is in the query.
    Redirect,
    /// In a form that posts itself. The signature is in the XML.
    Post,
}

/// The parameter that carries a message.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Parameter {
    Request,
    Response,
}

/// A finished message on its way to a service provider, in each form that it can take.
#[derive(Debug, Clone)]
pub struct Outbound {
    parameter: Parameter,
    destination: String,
    xml: String,
    relay_state: Option<String>,
    /// The signed query, for the Redirect binding.
    query: Option<String>,
}

#[derive(Template)]
#[template(path = "post.html")]
struct PostPage<'a> {
    url: &'a str,
    fields: Vec<(String, String)>,
    script: &'static str,
}

impl Binding {
    pub(crate) fn urn(self) -> &'static str {
        match self {
            Self::Redirect => "urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect",
            Self::Post => "urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST",
        }
    }
}

impl Parameter {
    pub const ALL: [Self; 2] = [Self::Request, Self::Response];

    pub fn name(self) -> &'static str {
        match self {
            Self::Request => "SAMLRequest",
            Self::Response => "SAMLResponse",
        }
    }

    pub fn is_one(name: &str) -> bool {
        Self::ALL.iter().any(|parameter| parameter.name() == name)
    }
}

impl Outbound {
    /// The only script on the page from [`Outbound::html`], for a Content-Security-Policy.
    pub(crate) const SCRIPT: &str = "document.forms[0].submit()";

    pub(crate) fn post(
        parameter: Parameter,
        destination: &str,
        xml: String,
        relay_state: Option<&str>,
    ) -> Self {
        let destination = destination.to_owned();
        let relay_state = relay_state.map(str::to_owned);
        Self { parameter, destination, xml, relay_state, query: None }
    }

    /// The same POST, to another URL than the message itself names.
    pub(crate) fn rerouted(self, destination: &str) -> Self {
        Self { destination: destination.to_owned(), ..self }
    }

    /// The same POST with another RelayState, which no signature covers.
    pub(crate) fn with_relay_state(self, relay_state: Option<String>) -> Self {
        Self { relay_state, ..self }
    }

    /// The same message by the Redirect binding, signed as section 3.4.4.1 says.
    pub(crate) fn into_redirect(self, signer: Option<(&SigningKey, Hash)>) -> Result<Self> {
        let mut deflated = Vec::new();
        DeflateEncoder::new(self.xml.as_bytes(), Compression::default())
            .read_to_end(&mut deflated)
            .expect("compressing in memory cannot fail");
        let mut fields = self.fields(base64::encode(deflated));
        let Some((key, hash)) = signer else {
            let query = Serializer::new(String::new()).extend_pairs(fields).finish();
            return Ok(Self { query: Some(query), ..self });
        };
        fields.push(("SigAlg", hash.rsa_uri().to_owned()));
        let signed = Serializer::new(String::new()).extend_pairs(fields).finish();
        let signature = key.private().sign(hash.md(), &hash.digest(signed.as_bytes())?)?;
        let query = Serializer::for_suffix(signed, 0)
            .append_pair("Signature", &base64::encode(signature))
            .finish();
        Ok(Self { query: Some(query), ..self })
    }

    /// The binding it is prepared for.
    pub fn binding(&self) -> Binding {
        if self.query.is_some() { Binding::Redirect } else { Binding::Post }
    }

    /// The service provider's endpoint.
    pub fn destination(&self) -> &str {
        &self.destination
    }

    /// The RelayState that goes with it.
    pub fn relay_state(&self) -> Option<&str> {
        self.relay_state.as_deref()
    }

    /// The exact XML.
    pub fn xml(&self) -> &str {
        &self.xml
    }

    /// The XML in base64, as the POST binding carries it.
    pub fn base64(&self) -> String {
        base64::encode(&self.xml)
    }

    /// The URL-encoded parameters: the body of a POST, or the signed query of a redirect.
    pub fn form(&self) -> String {
        let body =
            || Serializer::new(String::new()).extend_pairs(self.fields(self.base64())).finish();
        self.query.clone().unwrap_or_else(body)
    }

    /// Where the browser goes: for the Redirect binding, with the message in the query.
    pub fn url(&self) -> String {
        let Some(mut url) = super::http_url(&self.destination) else {
            return self.destination.clone();
        };
        if let Some(query) = &self.query {
            let whole = match url.query() {
                None | Some("") => query.clone(),
                Some(own) => format!("{own}&{query}"),
            };
            url.set_query(Some(&whole));
        }
        url.into()
    }

    /// A page that posts the message as soon as it loads.
    pub fn html(&self) -> String {
        let fields = self.fields(self.base64()).into_iter();
        post_page(&self.destination, fields.map(|(name, value)| (name.to_owned(), value)).collect())
    }

    /// The XML indented for reading. Its signatures no longer verify.
    ///
    /// # Errors
    /// If the message is too large to be read back.
    pub fn pretty(&self) -> Result<String> {
        let document = xml::parse(&self.xml).map_err(|cause| cause.finding(&self.xml))?;
        Ok(Element::from_node(document.root_element(), None).into_indented(2))
    }

    fn fields(&self, message: String) -> Vec<(&'static str, String)> {
        let relay_state = self.relay_state.clone().map(|value| ("RelayState", value));
        [(self.parameter.name(), message)].into_iter().chain(relay_state).collect()
    }
}

/// A page that posts these fields as soon as it loads.
pub fn post_page(url: &str, fields: Vec<(String, String)>) -> String {
    PostPage { url, fields, script: Outbound::SCRIPT }.to_string()
}
