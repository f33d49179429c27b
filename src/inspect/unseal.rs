//! Verifying and decrypting a message from the outside in.
//!
//! A signature is checked on the document as it stood when that signature came into view: a
//! Response's before its assertion is decrypted, and the assertion's after.
//!
//! Only this module can call an element signed. It knows a verified element by its place in the
//! text, which it carries through each decryption, and never by an ID or any other content.

use std::ops::Range;

use roxmltree::{Document, Node};

use super::findings::Findings;
use super::report::{EncryptionReport, Report};
use super::signatures::{Verifier, Voucher};
use super::trust::Keyring;
use crate::finding::{Code, Finding, Input, Result};
use crate::input::limits;
use crate::keys::{Certificate, PrivateKey};
use crate::saml::Envelope;
use crate::saml::message::{self, Header, Kind};
use crate::sentence::{quoted, sentence};
use crate::xml::decrypt::{DecryptError, EncryptedData};
use crate::xml::{self, DSIG, XENC, verify};

/// An encrypted assertion may hold an encrypted NameID or attribute, and those hold nothing more.
const MOST_LAYERS: usize = 2;

/// A message with each part that could be decrypted put in its place.
pub struct Unsealed {
    xml: String,
    seals: Vec<Seal>,
}

/// An element whose own signature is good.
struct Seal {
    /// Where the element starts in the text.
    start: usize,
    voucher: Voucher,
}

/// An [`Unsealed`], parsed.
pub struct Opened<'a> {
    root: Node<'a, 'a>,
    seals: &'a [Seal],
}

/// An element, and whether a good signature covers it.
#[derive(Clone, Copy)]
pub struct Judged<'a> {
    node: Node<'a, 'a>,
    coverage: Coverage,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Coverage {
    Signed,
    Unsigned,
}

/// One EncryptedData, and the text that takes its place.
struct Replacement {
    old: Range<usize>,
    plain: String,
}

impl Unsealed {
    /// `outer` is the document as it came, which spares a second parse if nothing was decrypted.
    pub fn open(
        &self,
        outer: &Document<'_>,
        read: impl FnOnce(Opened<'_>) -> Result<()>,
    ) -> Result<()> {
        if self.xml == outer.input_text() {
            return read(Opened { root: outer.root_element(), seals: &self.seals });
        }
        let decrypted = xml::parse(&self.xml).map_err(|cause| cause.finding(""))?;
        read(Opened { root: decrypted.root_element(), seals: &self.seals })
    }

    pub fn into_xml(self) -> String {
        self.xml
    }
}

impl<'a> Opened<'a> {
    pub fn root(&self) -> Judged<'a> {
        Judged::new(self.root, self.vouchers(self.root).next().is_some())
    }

    /// Those that an SP would read. A signature around one covers it only if that key may speak for
    /// the assertion's own Issuer.
    pub fn assertions(&self) -> Vec<Judged<'a>> {
        if !matches!(Kind::of(self.root), Some(Kind::Response | Kind::Assertion)) {
            return Vec::new();
        }
        let judge = |node: Node<'a, 'a>| {
            let issuer = Header::read(node).issuer;
            let mut vouchers = self.vouchers(node).chain(self.vouchers(self.root));
            Judged::new(node, vouchers.any(|voucher| voucher.speaks_for(issuer.as_deref())))
        };
        message::assertions(self.root).into_iter().map(judge).collect()
    }

    fn vouchers(&self, node: Node<'_, '_>) -> impl Iterator<Item = &'a Voucher> + use<'a> {
        let start = node.range().start;
        self.seals.iter().filter(move |seal| seal.start == start).map(|seal| &seal.voucher)
    }
}

impl<'a> Judged<'a> {
    fn new(node: Node<'a, 'a>, is_signed: bool) -> Self {
        Self { node, coverage: if is_signed { Coverage::Signed } else { Coverage::Unsigned } }
    }

    pub fn node(&self) -> Node<'a, 'a> {
        self.node
    }

    pub fn coverage(&self) -> Coverage {
        self.coverage
    }
}

/// Notes each signature and each encrypted part in the report.
pub fn unseal<'a>(
    document: &Document<'_>,
    envelope: &Envelope,
    keyring: &'a Keyring<'a>,
    report: &'a mut Report,
    findings: &'a mut Findings,
) -> Result<Unsealed> {
    let mut verifier = Verifier { keyring, report, findings };
    let root = document.root_element();
    let mut seals = Vec::new();
    if let Some(signature) = &envelope.query_signature {
        let voucher = verifier.verify_query(signature, root)?;
        seals.extend(voucher.map(|voucher| Seal { start: root.range().start, voucher }));
    }
    let everything = 0..document.input_text().len();
    Layers { verifier }.open_layer(document, &[everything], seals, 0)
}

/// Opens one layer of encryption after another, and verifies what each brings into view.
struct Layers<'a> {
    verifier: Verifier<'a>,
}

impl Layers<'_> {
    /// `fresh` are the parts of the document that no earlier layer has seen.
    fn open_layer(
        &mut self,
        document: &Document<'_>,
        fresh: &[Range<usize>],
        mut seals: Vec<Seal>,
        layer: usize,
    ) -> Result<Unsealed> {
        let text = document.input_text();
        let find = |namespace, name| -> Vec<Node<'_, '_>> {
            let is_fresh =
                |node: &Node<'_, '_>| fresh.iter().any(|part| part.contains(&node.range().start));
            let named = document.descendants().filter(|node| node.has_tag_name((namespace, name)));
            named.filter(is_fresh).collect()
        };
        let signatures = find(DSIG, "Signature");
        let encrypted = find(XENC, "EncryptedData");
        let earlier = self.verifier.report.signatures.len() + self.verifier.report.encryption.len();
        limits::XML_SIGNATURES.check(earlier + signatures.len() + encrypted.len())?;

        for signature in signatures {
            let Some(parent) = signature.parent_element() else { continue };
            let start = parent.range().start;
            let was_encrypted = layer > 0 && fresh.iter().any(|part| part.contains(&start));
            let voucher = self.verifier.verify(signature, parent, was_encrypted)?;
            seals.extend(voucher.map(|voucher| Seal { start, voucher }));
        }
        if let Some(id) = verify::duplicate_id(document.root()) {
            let problem = sentence!(
                "two elements have the ID {}, so no signature can be relied on",
                quoted(id)
            );
            let help = "this is how signature wrapping works: an SP must refuse it";
            self.verifier.findings.add(Finding::error(Code::DuplicateId, problem).fix(help));
            self.verifier.report.signatures.iter_mut().for_each(|signature| signature.void());
            return Ok(Unsealed { xml: text.to_owned(), seals: Vec::new() });
        }

        let replacements =
            if layer < MOST_LAYERS { self.decrypt_all(&encrypted) } else { Vec::new() };
        if replacements.is_empty() {
            return Ok(Unsealed { xml: text.to_owned(), seals });
        }
        let (opened, parts) = replace(text, &replacements);
        // Unbalanced text could rearrange a document whose signatures are already checked.
        match xml::parse(&opened) {
            Ok(inner) if replacements.iter().all(|part| xml::is_balanced(&part.plain)) => {
                let seals = seals.into_iter().filter_map(|seal| seal.after(&replacements));
                self.open_layer(&inner, &parts, seals.collect(), layer + 1)
            }
            Err(xml::XmlError::Limit(exceeded)) => Err(exceeded.into()),
            _ => {
                self.verifier.report.encryption.iter_mut().for_each(|part| part.decrypted = false);
                self.verifier.findings.add(damaged("what it decrypts to is not well-formed XML"));
                Ok(Unsealed { xml: text.to_owned(), seals })
            }
        }
    }

    fn decrypt_all(&mut self, encrypted: &[Node<'_, '_>]) -> Vec<Replacement> {
        let mut replacements: Vec<Replacement> = Vec::new();
        for node in encrypted {
            let old = node.range();
            let is_inside_last = replacements.last().is_some_and(|it| it.old.contains(&old.start));
            if !is_inside_last && let Some(plain) = self.decrypt(*node) {
                replacements.push(Replacement { old, plain });
            }
        }
        replacements
    }

    fn decrypt(&mut self, node: Node<'_, '_>) -> Option<String> {
        let data = EncryptedData::new(node);
        let recipient = data.recipient();
        let inspector = self.verifier.keyring.inspector;
        let outcome = match data.decrypt_own(&inspector.content_keys) {
            Some(plain) => Ok(plain),
            None => decrypt_with(inspector.sp_key.as_ref(), &data, recipient.as_ref()),
        };
        self.verifier.report.encryption.push(EncryptionReport {
            element: node.parent_element().map_or("", |parent| parent.tag_name().name()).to_owned(),
            cipher: data.cipher_uri().to_owned(),
            key_transport: data.transport_uri().to_owned(),
            certificate: recipient.map(Into::into),
            decrypted: outcome.is_ok(),
        });
        match outcome {
            Ok(plain) => Some(plain),
            Err(finding) => {
                self.verifier.findings.add(*finding);
                None
            }
        }
    }
}

fn decrypt_with(
    key: Option<&PrivateKey>,
    data: &EncryptedData<'_>,
    recipient: Option<&Certificate>,
) -> Result<String, Box<Finding>> {
    let needed = match recipient {
        Some(named) => sentence!("the certificate {}", named),
        None => "a certificate that it does not name".into(),
    };
    let Some(key) = key else {
        let problem =
            sentence!("part of the message is encrypted for {}, and is not checked", needed);
        let help = "give that certificate's private key";
        return Err(Finding::warning(Code::Encrypted, problem)
            .fix(help)
            .about(Input::SpKey)
            .into());
    };
    match data.decrypt(key) {
        Ok(plain) => Ok(plain),
        Err(DecryptError::WrongKey) => {
            let given = key.fingerprint();
            let problem = sentence!(
                "the wrong decryption key: the message is encrypted for {}, and the key \
                 given (public key SHA-256 {}) does not open it",
                needed,
                given
            );
            let help = "give the SP's own key, or put the SP's current certificate in the policy";
            Err(Finding::error(Code::WrongKey, problem).fix(help).into())
        }
        Err(cause) => Err(damaged(&cause.to_string()).into()),
    }
}

impl Seal {
    /// The seal of the same element in the decrypted text. An element inside an EncryptedData is
    /// gone.
    fn after(self, replacements: &[Replacement]) -> Option<Self> {
        let mut start = self.start;
        for Replacement { old, plain } in replacements {
            if old.contains(&self.start) {
                return None;
            }
            if old.end <= self.start {
                start = start + plain.len() - old.len();
            }
        }
        Some(Self { start, ..self })
    }
}

/// The new text, and where each replacement stands in it.
fn replace(text: &str, replacements: &[Replacement]) -> (String, Vec<Range<usize>>) {
    let mut opened = String::new();
    let mut parts = Vec::new();
    let mut copied = 0;
    for Replacement { old, plain } in replacements {
        opened.push_str(&text[copied..old.start]);
        parts.push(opened.len()..opened.len() + plain.len());
        opened.push_str(plain);
        copied = old.end;
    }
    (opened + &text[copied..], parts)
}

fn damaged(why: &str) -> Finding {
    Finding::error(Code::CannotDecrypt, sentence!("the encrypted part cannot be read: {}", why))
        .fix("capture the message again, unedited")
}
