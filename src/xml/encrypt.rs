//! XML Encryption of one element for a certificate, from a template.

use openssl::cipher_ctx::CipherCtx;
use openssl::error::ErrorStack;

use super::template::{fill_base64, name_certificate, renew_ids};
use super::{Child, Cipher, Element, Hash, KeyTransport};
use crate::keys::{Certificate, Oaep, random, token};

/// How to encrypt, and for whom.
#[derive(Debug, Clone, Copy)]
pub struct Encrypter<'a> {
    /// Without these, the template keeps its blanks, and the element stands beside it in clear.
    pub keys: Option<(&'a Certificate, ContentKey)>,
    pub cipher: Cipher,
    pub transport: KeyTransport,
    /// Moves an EncryptedKey out of the EncryptedData, to stand after it.
    pub sibling_key: bool,
}

/// Enough random bytes for any cipher's key. Its `Debug` output shows none of them.
#[derive(Clone, Copy)]
pub struct ContentKey([u8; 32]);

impl ContentKey {
    pub fn fresh() -> crate::finding::Result<Self> {
        Ok(Self(random()?))
    }

    pub fn for_cipher(&self, cipher: Cipher) -> &[u8] {
        &self.0[..cipher.openssl().key_len()]
    }
}

impl std::fmt::Debug for ContentKey {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("ContentKey")
    }
}

impl Encrypter<'_> {
    /// Fills in the EncryptedData and the EncryptedKey inside `wrapper`.
    pub fn encrypt<'e>(
        &self,
        element: Element<'e>,
        mut wrapper: Element<'e>,
    ) -> crate::finding::Result<Element<'e>> {
        if self.sibling_key {
            move_key_out(&mut wrapper);
        }
        wrapper.edit(&mut |part| self.name_algorithm(part));
        let Some((recipient, content_key)) = &self.keys else { return Ok(wrapper.child(element)) };
        renew_ids(&mut wrapper, &format!("_{}", token()?));
        let key = content_key.for_cipher(self.cipher);
        let iv = random::<16>()?;
        let content =
            self.encrypt_content(key, &iv[..self.cipher.iv_bytes()], &element.to_xml())?;
        let mut outcome = Ok(());
        wrapper.edit(&mut |part| match part.local_name() {
            "EncryptedData" => fill_cipher_value(part, &content),
            "EncryptedKey" => match recipient.encrypt(self.oaep_of(part), key) {
                Ok(encrypted) => fill_cipher_value(part, &encrypted),
                Err(cause) => outcome = Err(cause),
            },
            _ => name_certificate(part, recipient),
        });
        outcome?;
        Ok(wrapper)
    }

    fn name_algorithm(&self, part: &mut Element<'_>) {
        let uri = match part.local_name() {
            "EncryptedData" => self.cipher.uri(),
            "EncryptedKey" => self.transport.uri(),
            _ => return,
        };
        if let Some(method) = part.element_mut("EncryptionMethod")
            && method.attribute("Algorithm") != Some(uri)
        {
            method.replace_attribute("Algorithm", uri);
            // Those are the parameters of the other algorithm.
            method.children.clear();
        }
    }

    /// There is none under PKCS#1 v1.5.
    fn oaep_of(&self, encrypted_key: &Element<'_>) -> Option<Oaep> {
        let method = encrypted_key.element("EncryptionMethod");
        let named = |name| method?.element(name)?.attribute("Algorithm");
        let digest = named("DigestMethod").and_then(Hash::from_digest_uri);
        let mask = match self.transport {
            KeyTransport::Pkcs1 => return None,
            KeyTransport::OaepMgf1p => None,
            KeyTransport::Oaep => named("MGF").and_then(Hash::from_mask_uri),
        };
        let or_sha1 = |hash: Option<Hash>| hash.unwrap_or(Hash::Sha1).md();
        Some(Oaep { digest: or_sha1(digest), mask: or_sha1(mask) })
    }

    fn encrypt_content(&self, key: &[u8], iv: &[u8], xml: &str) -> Result<Vec<u8>, ErrorStack> {
        let mut context = CipherCtx::new()?;
        context.encrypt_init(Some(self.cipher.implementation()?), Some(key), Some(iv))?;
        let mut content = Vec::with_capacity(xml.len() + 64);
        content.extend(iv);
        context.cipher_update_vec(xml.as_bytes(), &mut content)?;
        // For CBC this adds PKCS#7 padding, which is one of the forms that XML Encryption allows.
        context.cipher_final_vec(&mut content)?;
        if self.cipher.is_gcm() {
            let mut tag = [0; Cipher::GCM_TAG_BYTES];
            context.tag(&mut tag)?;
            content.extend(tag);
        }
        Ok(content)
    }
}

/// A KeyInfo that holds a certificate in base64. The `ds` prefix must be in scope where it goes.
pub fn key_info(certificate: &str) -> Element<'_> {
    let data =
        Element::new("ds:X509Data").child(Element::new("ds:X509Certificate").base64(certificate));
    Element::new("ds:KeyInfo").child(data)
}

fn fill_cipher_value(holder: &mut Element<'_>, bytes: &[u8]) {
    let data = holder.element_mut("CipherData");
    if let Some(blank) = data.and_then(|data| data.element_mut("CipherValue")) {
        fill_base64(blank, bytes);
    }
}

/// Leaves a RetrievalMethod where the key was. A key that is outside already stays there.
fn move_key_out(wrapper: &mut Element<'_>) -> Option<()> {
    const ID: &str = "key";
    let data = wrapper.element_mut("EncryptedData")?;
    let of_data = data.namespaces.clone();
    let key_info = data.element_mut("KeyInfo")?;
    let (position, mut key) = key_info.take_element("EncryptedKey")?;
    let id = key.attribute("Id").unwrap_or(ID).to_owned();
    let mut pointer = Element::new("ds:RetrievalMethod")
        .attr("Type", "http://www.w3.org/2001/04/xmlenc#EncryptedKey")
        .attr("URI", format!("#{id}"));
    if key_info.name != "ds:KeyInfo" {
        pointer = pointer.xmlns("ds", super::DSIG);
    }
    key_info.children.insert(position, Child::Element(pointer));
    key.declare(key_info.namespaces.iter().copied().chain(of_data));
    if key.attribute("Id").is_none() {
        key = key.attr("Id", id);
    }
    wrapper.children.push(Child::Element(key));
    Some(())
}
