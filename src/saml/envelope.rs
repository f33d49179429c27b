//! Taking one message out of its binding: parameters, base64 and DEFLATE.

use std::borrow::Cow;

use flate2::bufread::{DeflateDecoder, ZlibDecoder};
use percent_encoding::percent_decode_str;
use url::form_urlencoded;

use super::{Binding, Parameter};
use crate::finding::{Code, Error, Finding, Place, Result};
use crate::input::{self, Source, base64, limits};
use crate::keys::{Certificate, KeyMatch};
use crate::xml::verify::{SignatureError, SignatureValue, named_method};

/// A message's XML, and what came with it.
#[derive(Debug, Clone, Default)]
pub struct Envelope {
    pub xml: String,
    /// Known only when the wrapping shows it.
    pub binding: Option<Binding>,
    pub deflated: bool,
    /// The URL that it was in, up to the query.
    pub endpoint: Option<String>,
    pub relay_state: Option<String>,
    pub query_signature: Option<QuerySignature>,
}

/// The signature of the Redirect binding.
#[derive(Debug, Clone)]
pub struct QuerySignature {
    pub algorithm: String,
    /// The parameters exactly as they were sent, since URL encoding is not canonical
    /// (SAML Bindings 3.4.4.1).
    signed: String,
    value: String,
}

impl Envelope {
    pub fn from_xml(xml: &str) -> Result<Self> {
        limits::MESSAGE.check(xml.len())?;
        Ok(Self { xml: input::normalize_line_ends(xml.trim().to_owned()), ..Self::default() })
    }

    /// Reads a query string or a form body that is still URL-encoded. Gives `None` if it has no
    /// message.
    pub fn from_parameters(raw: &str, binding: Option<Binding>) -> Option<Result<Self>> {
        let mut messages = Parameter::ALL.into_iter().flat_map(|it| pairs_named(raw, it.name()));
        let message = messages.next()?;
        if let Err(limit) = limits::ENCODED_MESSAGE.check(raw.len()) {
            return Some(Err(limit.into()));
        }
        if messages.next().is_some() {
            return Some(Err(undecodable("it has more than one SAMLRequest or SAMLResponse")));
        }
        Some(Self::from_pair(message, raw, binding))
    }

    /// `message` is the one among the parameters `raw` that holds it.
    fn from_pair(message: &str, raw: &str, binding: Option<Binding>) -> Result<Self> {
        let mut envelope = Self::from_encoded(&value_of(message))?;
        envelope.relay_state = pairs_named(raw, "RelayState").next().map(value_of);
        if binding != Some(Binding::Post) {
            envelope.query_signature = QuerySignature::of(message, raw);
        }
        envelope.binding = match binding {
            Some(known) => Some(known),
            None if envelope.query_signature.is_some() => Some(Binding::Redirect),
            None if envelope.deflated => None,
            None => Some(Binding::Post),
        };
        Ok(envelope)
    }

    /// Reads the query of a URL. Gives `None` if it has no message.
    pub fn from_url(url: &str) -> Option<Result<Self>> {
        let (endpoint, rest) = url.split_once('?')?;
        let envelope = Self::from_parameters(rest.split('#').next()?, Some(Binding::Redirect))?;
        Some(envelope.map(|envelope| Self { endpoint: Some(endpoint.to_owned()), ..envelope }))
    }

    /// Reads the decoded fields of a posted form. Gives `None` if they have no message.
    pub fn from_fields(fields: &[(impl AsRef<str>, impl AsRef<str>)]) -> Option<Result<Self>> {
        let field = |wanted: fn(&str) -> bool| {
            fields.iter().find(|(name, _)| wanted(name.as_ref())).map(|(_, value)| value.as_ref())
        };
        Some(Self::from_encoded(field(Parameter::is_one)?).map(|envelope| Self {
            binding: Some(Binding::Post),
            relay_state: field(|name| name == "RelayState").map(str::to_owned),
            ..envelope
        }))
    }

    /// Reads base64 in whatever state logs, mail and URL decoding have left it.
    pub fn from_encoded(text: &str) -> Result<Self> {
        limits::ENCODED_MESSAGE.check(text.len())?;
        let mut text = Cow::Borrowed(text);
        if text.trim_start().starts_with("%3") && text.contains('+') {
            text = text.replace('+', " ").into();
        }
        for _encoded_twice in 0..2 {
            if text.contains('%') && !text.trim_start().starts_with('<') {
                text = percent_decode_str(&text).decode_utf8_lossy().into_owned().into();
            }
        }
        if text.trim_start().starts_with('<') {
            return Self::from_xml(&text);
        }
        let text = text.trim_end_matches(['\r', '\n']).trim_end_matches(['.', '…']);
        if text.contains('+') || !text.contains(' ') {
            return Self::from_base64(text);
        }
        // A space is either a `+` that was URL-decoded, or layout. The reading that parses is
        // right.
        let inner: String = text.lines().map(|line| line.trim().replace(' ', "+")).collect();
        let readings = [text.replace(' ', "+"), format!("{inner}+"), text.to_owned()];
        let parses = |envelope: &Self| crate::xml::parse(&envelope.xml).is_ok();
        let likeliest = Self::from_base64(&inner);
        if likeliest.as_ref().is_ok_and(parses) {
            return likeliest;
        }
        let mut others = readings.iter().filter_map(|reading| Self::from_base64(reading).ok());
        others.find(parses).map_or(likeliest, Ok)
    }

    fn from_base64(text: &str) -> Result<Self> {
        let bytes = base64::decode(text).ok_or_else(|| undecodable("it is not base64"))?;
        let deflated = !starts_like_xml(&bytes);
        let mut bytes = if deflated { inflate(&bytes)? } else { bytes };
        limits::MESSAGE.check(bytes.len())?;
        // A cut can fall inside a character, which is no reason to doubt the encoding.
        if let Err(invalid) = std::str::from_utf8(&bytes)
            && invalid.error_len().is_none()
        {
            bytes.truncate(invalid.valid_up_to());
        }
        let xml = Source::decode(Place::file("the message"), bytes, limits::MESSAGE)?.text;
        Ok(Self { xml, deflated, ..Self::default() })
    }
}

impl QuerySignature {
    fn of(message: &str, raw: &str) -> Option<Self> {
        let signature = pairs_named(raw, "Signature").next()?;
        let algorithm = pairs_named(raw, "SigAlg").next();
        let mut signed = vec![message];
        signed.extend(pairs_named(raw, "RelayState").next());
        signed.extend(algorithm);
        Some(Self {
            algorithm: algorithm.map(value_of).unwrap_or_default(),
            signed: signed.join("&"),
            value: value_of(signature).replace(' ', "+"),
        })
    }

    pub fn value(&self) -> Result<SignatureValue, SignatureError> {
        self.value_over(&self.signed)
    }

    /// Whether it is good for the same parameters as another URL encoder would write them.
    pub fn verifies_respelt(&self, certificate: &Certificate) -> bool {
        let spellings = ["-_.*", "-_.~", "-_.", "-_.~!*'()", "-_.~/", "-_.!*()"];
        let styles = spellings.iter().flat_map(|kept| [(kept, "+"), (kept, "%20")]);
        let mut queries = styles
            .flat_map(|(kept, space)| [true, false].map(|upper| self.respelt(kept, space, upper)));
        queries.any(|query| {
            self.value_over(&query).is_ok_and(|value| value.check(certificate) == KeyMatch::Valid)
        })
    }

    fn respelt(&self, kept: &str, space: &str, in_upper_case: bool) -> String {
        let spell = |byte: u8| match byte {
            b' ' => space.to_owned(),
            _ if byte.is_ascii_alphanumeric() || kept.as_bytes().contains(&byte) => {
                char::from(byte).into()
            }
            _ if in_upper_case => format!("%{byte:02X}"),
            _ => format!("%{byte:02x}"),
        };
        let pairs = form_urlencoded::parse(self.signed.as_bytes());
        let pairs = pairs.map(|(name, value)| {
            format!("{name}={}", value.bytes().map(spell).collect::<String>())
        });
        pairs.collect::<Vec<_>>().join("&")
    }

    fn value_over(&self, query: &str) -> Result<SignatureValue, SignatureError> {
        let method = named_method(&self.algorithm)?;
        let bytes = base64::decode(&self.value).ok_or(SignatureError::Missing("Signature"))?;
        Ok(SignatureValue { method, signed_digest: method.hash().digest(query.as_bytes())?, bytes })
    }
}

/// Each `name=value` of this name, still URL-encoded.
fn pairs_named<'a>(raw: &'a str, name: &'static str) -> impl Iterator<Item = &'a str> {
    raw.split('&').filter(move |pair| pair.split_once('=').is_some_and(|(key, _)| key == name))
}

fn value_of(pair: &str) -> String {
    let decoded = form_urlencoded::parse(pair.as_bytes()).next();
    decoded.map(|(_, value)| value.into_owned()).unwrap_or_default()
}

fn starts_like_xml(bytes: &[u8]) -> bool {
    let in_utf16 = bytes.starts_with(b"\xff\xfe<\0") || bytes.starts_with(b"\xfe\xff\0<");
    let text = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes).trim_ascii_start();
    let is_text = |byte: &u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
    in_utf16 || (text.starts_with(b"<") && text.iter().take(8).all(is_text))
}

/// The binding wants raw DEFLATE, but some senders leave the zlib header on.
fn inflate(bytes: &[u8]) -> Result<Vec<u8>> {
    let mut xml = Vec::new();
    let outcome = match bytes {
        [0x78, 0x01 | 0x5e | 0x9c | 0xda, ..] => {
            input::read_bounded(&mut ZlibDecoder::new(bytes), &mut xml, limits::MESSAGE)
        }
        _ => input::read_bounded(&mut DeflateDecoder::new(bytes), &mut xml, limits::MESSAGE),
    };
    limits::MESSAGE.check(xml.len())?;
    // What a stream gave before it broke off is kept, for the XML reader to report as cut off.
    if starts_like_xml(&xml) {
        return Ok(xml);
    }
    Err(undecodable(match outcome {
        Err(cause) if cause.kind() == std::io::ErrorKind::UnexpectedEof => {
            "it does not decode to XML, perhaps because it was cut off"
        }
        _ => "it does not decode to XML, perhaps because its beginning is missing",
    }))
}

pub(super) fn undecodable(why: &str) -> Error {
    Finding::error(Code::NotSaml, format!("no SAML message can be read: {why}"))
        .fix("give XML, base64, a form body, a redirect URL, an HTML form or a HAR file, in full")
        .into()
}
