//! The form of a response: its elements, prefixes, algorithms and times, with none of its values.
//!
//! Salesforce's layout and a capture's are read in the same way, into the same type.

mod attributes;
mod compare;
mod formats;
mod read;
mod salesforce;
mod security;
mod template;
mod write;

use std::sync::LazyLock;

use roxmltree::Node;

use super::pseudonyms::Pseudonyms;
use crate::saml::message::{self, Kind};
use crate::time;
use crate::xml::verify::SignatureError;
use crate::xml::{self, Cipher, DECLARATION, Hash, KeyTransport, NodeExt, SignatureMethod};
pub use attributes::usual_fields;
pub use compare::Compared;
pub use formats::IdFormat;
use read::Reader;
pub use read::encrypted_name;
pub use template::Slot;
use template::{Content, Origin, Role, Template, Value};
pub use write::Writer;

#[derive(Debug, Clone)]
pub struct Layout {
    /// What stands before the root element.
    pub prolog: String,
    response: Template,
    /// In the order of the capture. There are none if the policy decides which are sent.
    attributes: Vec<CapturedAttribute>,
    pub gaps: Vec<Gap>,
    /// The parts of which the capture has none.
    lacking: Vec<Slot>,
}

/// One Attribute element of a capture.
#[derive(Debug, Clone)]
struct CapturedAttribute {
    name: String,
    /// A value of the same form for each that it had.
    made_up: Vec<String>,
}

/// A part of a capture that a layout does not follow.
#[derive(Debug, Clone)]
pub enum Gap {
    /// The part at this path is not sent.
    LeftOut(String),
    /// The value at this path is replaced.
    MadeUp(String),
    /// The element of this name could not be decrypted.
    Encrypted(&'static str),
    NoEncryptedKey,
    Signature {
        signed: String,
        cause: SignatureError,
    },
    /// samlsim cannot sign or encrypt with the algorithm of this URI.
    Algorithm(String),
    Cdata,
    NoResponse,
    NoAssertion,
}

/// The elements that a signature may be on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Part {
    Response,
    Assertion,
}

impl Layout {
    pub fn salesforce() -> &'static Self {
        static LAYOUT: LazyLock<Layout> = LazyLock::new(|| {
            let text = salesforce::response();
            let document = xml::parse(&text).expect("every test renders it");
            Layout::read_with(document.root_element(), None)
        });
        &LAYOUT
    }

    /// `root` is a Response or an Assertion. Each part that could be decrypted stands in its
    /// wrapper, beside its EncryptedData.
    pub fn read(root: Node<'_, '_>) -> Self {
        Self::read_with(root, Some(Self::salesforce()))
    }

    fn read_with(root: Node<'_, '_>, salesforce: Option<&Self>) -> Self {
        let dated = [root].into_iter().chain(message::assertions(root));
        let issued = dated.filter_map(|it| it.attr("IssueInstant")).find_map(time::date_time);
        let mut reader = Reader {
            salesforce,
            issued: issued.unwrap_or_default(),
            attributes: Vec::new(),
            gaps: Vec::new(),
            pseudonyms: Pseudonyms::default(),
            has_assertion: false,
        };
        let mut response = reader.element(root);
        let Reader { attributes, mut gaps, has_assertion, .. } = reader;
        let text = root.document().input_text();
        gaps.extend(text.contains("<![CDATA[").then_some(Gap::Cdata));
        if let Some(salesforce) = salesforce {
            if Kind::of(root) == Some(Kind::Assertion) {
                gaps.push(Gap::NoResponse);
                let assertion = std::mem::replace(&mut response, salesforce.response.clone());
                response.origin = Origin::Assumed;
                *assertion_in(&mut response) = assertion;
            }
            response.add_spares(&salesforce.response);
            if !has_assertion {
                gaps.push(Gap::NoAssertion);
                let assertion = assertion_in(&mut response);
                assertion.origin = Origin::Assumed;
                // A refusal does not show whether a login would be encrypted.
                assertion.wrapper.iter_mut().for_each(|wrapper| wrapper.origin = Origin::Assumed);
            }
        }
        let wanted = [
            Slot::Destination,
            Slot::InResponseTo,
            Slot::Recipient,
            Slot::Audience,
            Slot::NotBefore,
            Slot::NotOnOrAfter,
            Slot::SessionIndex,
            Slot::AttributeName,
        ];
        let lacking = wanted.into_iter().filter(|slot| !response.has(*slot)).collect();
        Self { prolog: prolog_of(text), response, attributes, gaps, lacking }
    }

    fn assertion(&self) -> &Template {
        self.response.child(Role::Assertion).expect("reading adds one if the capture has none")
    }

    /// Whether a login in this layout goes without that part.
    pub fn lacks(&self, slot: Slot) -> bool {
        self.lacking.contains(&slot)
    }

    /// Whether the policy decides what the assertion holds, as it does when the capture shows none.
    pub fn has_salesforces_assertion(&self) -> bool {
        !self.lacks(Slot::AttributeName)
    }

    /// How long after its issue the last of an assertion's expiry times lies.
    pub fn lifetime(&self) -> Option<chrono::TimeDelta> {
        let ends = self.assertion().values().into_iter().filter_map(|value| match value {
            Value::Time(format) if format.end == Some(Slot::NotOnOrAfter) => Some(format.offset),
            _ => None,
        });
        ends.max()
    }

    pub fn signs(&self, part: Part) -> bool {
        self.signature(part).is_some()
    }

    fn signature(&self, part: Part) -> Option<&Template> {
        let signed = if part == Part::Response { &self.response } else { self.assertion() };
        signed.child(Role::Signature).filter(|signature| signature.is_sent())
    }

    /// The hashes of a part's signature and of its digest, or else those of the other part's.
    pub fn hashes(&self, part: Part) -> Option<(Hash, Hash)> {
        [part, Part::Response, Part::Assertion].into_iter().find_map(|part| {
            let signature = self.signature(part)?;
            let method = SignatureMethod::from_uri(signature.algorithm("SignatureMethod")?)?;
            let digest = signature.find("Reference")?.algorithm("DigestMethod")?;
            Some((method.hash(), Hash::from_digest_uri(digest)?))
        })
    }

    /// Whether any part is encrypted, under a policy that has a certificate.
    pub fn encrypts(&self) -> bool {
        first_wrapper(&self.response).is_some()
    }

    pub fn cipher(&self) -> Option<Cipher> {
        self.encryption_method("EncryptedData").and_then(Cipher::from_uri)
    }

    pub fn key_transport(&self) -> Option<KeyTransport> {
        self.encryption_method("EncryptedKey").and_then(KeyTransport::from_uri)
    }

    fn encryption_method(&self, holder: &str) -> Option<&str> {
        first_wrapper(&self.response)?.find(holder)?.algorithm("EncryptionMethod")
    }
}

fn assertion_in(response: &mut Template) -> &mut Template {
    let found = response.children.iter_mut().find_map(|child| match child {
        Content::Element(element) if element.role == Role::Assertion => Some(element),
        _ => None,
    });
    found.expect("Salesforce's layout has one")
}

fn first_wrapper(template: &Template) -> Option<&Template> {
    let own = template.wrapper.as_deref().filter(|wrapper| wrapper.is_sent());
    let mut inner = template.elements().filter(|it| it.is_sent() && it.role != Role::Signature);
    own.or_else(|| inner.find_map(first_wrapper))
}

/// The XML declaration and the white space after it. It must not name another encoding than ours.
fn prolog_of(text: &str) -> String {
    let Some(end) = text.strip_prefix("<?xml ").and_then(|_| text.find("?>")) else {
        return String::new();
    };
    let rest = &text[end + "?>".len()..];
    let prolog = &text[..text.len() - rest.trim_start().len()];
    let is_utf8 = !prolog.contains("encoding") || prolog.to_ascii_lowercase().contains("utf-8");
    if is_utf8 { prolog } else { DECLARATION }.to_owned()
}

/// The text of a value that is sent as it was captured.
fn fixed(value: &Value) -> Option<&str> {
    match value {
        Value::Fixed(text) | Value::SlotOr(_, text) => Some(text),
        _ => None,
    }
}
