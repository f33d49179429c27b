//! XML Encryption of one element for a certificate.

use openssl::cipher_ctx::CipherCtx;
use openssl::error::ErrorStack;

use super::{Cipher, DSIG, Element, KeyTransport, XENC};
use crate::input::base64;
use crate::keys::{Certificate, random, token};

/// How to encrypt, and for whom.
#[derive(Debug, Clone, Copy)]
pub struct Encrypter<'a> {
    pub recipient: &'a Certificate,
    pub cipher: Cipher,
    pub transport: KeyTransport,
    /// Puts the EncryptedKey after the EncryptedData rather than in its KeyInfo.
    pub sibling_key: bool,
    pub content_key: ContentKey,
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

impl<'a> Encrypter<'a> {
    /// The EncryptedData, and the EncryptedKey too when that is its sibling.
    pub fn encrypt(&self, element: &Element<'_>) -> crate::finding::Result<Vec<Element<'a>>> {
        let key = self.content_key.for_cipher(self.cipher);
        let iv = random::<16>()?;
        let content =
            self.encrypt_content(key, &iv[..self.cipher.iv_bytes()], &element.to_xml())?;
        let encrypted_key = Element::new("xenc:EncryptedKey")
            .child(method(self.transport.uri()))
            .child(key_info(self.recipient.wrapped()))
            .child(cipher_data(&self.recipient.encrypt(self.transport.padding(), key)?));
        let data = |key: Element<'a>| {
            Element::new("xenc:EncryptedData")
                .xmlns("xenc", XENC)
                .attr("Type", "http://www.w3.org/2001/04/xmlenc#Element")
                .child(method(self.cipher.uri()))
                .child(Element::new("ds:KeyInfo").xmlns("ds", DSIG).child(key))
                .child(cipher_data(&content))
        };
        if !self.sibling_key {
            return Ok(vec![data(encrypted_key)]);
        }
        let id = format!("_{}", token()?);
        let pointer = Element::new("ds:RetrievalMethod")
            .attr("Type", "http://www.w3.org/2001/04/xmlenc#EncryptedKey")
            .attr("URI", format!("#{id}"));
        Ok(vec![data(pointer), encrypted_key.xmlns("ds", DSIG).xmlns("xenc", XENC).attr("Id", id)])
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

fn method(uri: &'static str) -> Element<'static> {
    Element::new("xenc:EncryptionMethod").attr("Algorithm", uri)
}

fn cipher_data(bytes: &[u8]) -> Element<'static> {
    let value = Element::new("xenc:CipherValue").base64(base64::encode_wrapped(bytes, "\n"));
    Element::new("xenc:CipherData").child(value)
}
