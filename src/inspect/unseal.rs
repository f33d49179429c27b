//! Verifying and decrypting a message from the outside in.
//!
//! A signature is checked on the document as it stood when that signature came into view: a
//! Response's before its assertion is decrypted, and the assertion's after.

use std::collections::HashSet;
use std::ops::Range;

use roxmltree::{Document, Node};

use super::Inspection;
use super::report::EncryptionReport;
use super::signatures::Trust;
use crate::finding::{Finding, Result};
use crate::input::limits;
use crate::text::quote;
use crate::xml::decrypt::{DecryptError, EncryptedData};
use crate::xml::{self, DSIG, NodeExt, XENC, verify};

/// An encrypted assertion may hold an encrypted NameID or attribute, and those hold nothing more.
const MOST_LAYERS: usize = 2;

/// The elements whose own signatures are good.
#[derive(Default)]
pub struct Signed {
    pub root: bool,
    /// IDs name elements across rounds of decryption, which is safe because they are unique.
    ids: HashSet<String>,
}

impl Signed {
    pub fn covers(&self, assertion: Node<'_, '_>) -> bool {
        self.root || assertion.attr("ID").is_some_and(|id| self.ids.contains(id))
    }
}

impl Inspection<'_> {
    /// The message with each part that could be decrypted put in its place, and what is signed.
    pub(super) fn unseal(
        &mut self,
        document: &Document<'_>,
        trust: &Trust,
    ) -> Result<(String, Signed)> {
        let mut signed = Signed::default();
        if let Some(signature) = &self.envelope.query_signature {
            signed.root = self.verify_query(signature, trust);
        }
        let everything = 0..document.input_text().len();
        let xml = self.open_layer(document, &[everything], trust, &mut signed, 0)?;
        Ok((xml, signed))
    }

    /// `fresh` are the parts of the document that no earlier layer has seen.
    fn open_layer(
        &mut self,
        document: &Document<'_>,
        fresh: &[Range<usize>],
        trust: &Trust,
        signed: &mut Signed,
        layer: usize,
    ) -> Result<String> {
        let text = document.input_text();
        let find = |namespace, name| -> Vec<Node<'_, '_>> {
            let named = document.descendants().filter(|node| node.has_tag_name((namespace, name)));
            named
                .filter(|node| fresh.iter().any(|part| part.contains(&node.range().start)))
                .collect()
        };
        let (signatures, encrypted) = (find(DSIG, "Signature"), find(XENC, "EncryptedData"));
        let earlier = self.report.signatures.len() + self.report.encryption.len();
        limits::XML_SIGNATURES.check(earlier + signatures.len() + encrypted.len())?;

        for signature in signatures {
            let Some(parent) = signature.parent_element() else { continue };
            if self.verify(signature, trust, (layer > 0).then_some(fresh)) {
                signed.root |= parent == document.root_element();
                signed.ids.extend(parent.attr("ID").map(str::to_owned));
            }
        }
        if let Some(id) = verify::duplicate_id(document.root()) {
            let problem =
                format!("two elements have the ID {}, so no signature can be relied on", quote(id));
            self.add(
                Finding::error("duplicate-id", problem)
                    .help("this is how signature wrapping works: an SP must refuse it"),
            );
            self.report.signatures.iter_mut().for_each(|signature| signature.void());
            *signed = Signed::default();
            return Ok(text.to_owned());
        }

        let (mut opened, mut parts, mut copied) = (String::new(), Vec::new(), 0);
        for node in encrypted.into_iter().filter(|_| layer < MOST_LAYERS) {
            let Some(plain) = (node.range().start >= copied).then(|| self.decrypt(node)).flatten()
            else {
                continue;
            };
            opened.push_str(&text[copied..node.range().start]);
            parts.push(opened.len()..opened.len() + plain.len());
            opened.push_str(&plain);
            copied = node.range().end;
        }
        opened.push_str(&text[copied..]);
        if parts.is_empty() {
            return Ok(opened);
        }
        // Text that is not balanced could rearrange a document whose signatures are already checked.
        match xml::parse(&opened) {
            Ok(inner) if parts.iter().all(|part| xml::is_balanced(&opened[part.clone()])) => {
                self.open_layer(&inner, &parts, trust, signed, layer + 1)
            }
            Err(xml::XmlError::Limit(exceeded)) => Err(exceeded.into()),
            _ => {
                self.report.encryption.iter_mut().for_each(|part| part.decrypted = false);
                self.add(damaged("what it decrypts to is not well-formed XML"));
                Ok(text.to_owned())
            }
        }
    }

    fn decrypt(&mut self, node: Node<'_, '_>) -> Option<String> {
        let data = EncryptedData::new(node);
        let recipient = data.recipient();
        let outcome = self.inspector.sp_key.as_ref().map(|key| data.decrypt(key));
        self.report.encryption.push(EncryptionReport {
            element: node.parent_element().map_or("", |parent| parent.tag_name().name()).to_owned(),
            cipher: data.cipher_uri().to_owned(),
            key_transport: data.transport_uri().to_owned(),
            certificate: recipient.clone().map(Into::into),
            decrypted: matches!(outcome, Some(Ok(_))),
        });
        let needed = recipient.map_or("a certificate that it does not name".to_owned(), |named| {
            format!("the certificate {named}")
        });
        self.add(match outcome {
            Some(Ok(plain)) => return Some(plain),
            None => Finding::warning("encrypted", format!("part of the message is encrypted for {needed}, and is not checked"))
                .help("give that certificate's private key with --sp-key FILE"),
            Some(Err(DecryptError::WrongKey)) => {
                let given = self.inspector.sp_key.as_ref().map(|key| key.fingerprint()).unwrap_or_default();
                Finding::error("wrong-key", format!("the wrong decryption key: the message is encrypted for {needed}, and the key given (public key SHA-256 {given}) does not open it"))
                    .help("give the SP's own key, or put the SP's current certificate in the policy")
            }
            Some(Err(cause)) => damaged(&cause.to_string()),
        });
        None
    }
}

fn damaged(why: &str) -> Finding {
    Finding::error("cannot-decrypt", format!("the encrypted part cannot be read: {why}"))
        .help("capture the message again, unedited")
}
