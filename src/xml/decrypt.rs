//! Decrypting an EncryptedData element whose key is inside it or beside it.

use openssl::error::ErrorStack;
use openssl::pkey_ctx::PkeyCtx;
use openssl::rsa::Padding;
use openssl::symm::{self, Crypter, Mode};
use roxmltree::Node;

use super::encrypt::ContentKey;
use super::verify::certificates;
use super::{Cipher, DSIG, Hash, KeyTransport, NodeExt, XENC, XENC11};
use crate::input::{self, base64};
use crate::keys::{Certificate, PrivateKey};
use crate::text::quote;

/// A message has one key for each recipient, and each costs an RSA operation to try.
const MOST_KEYS: usize = 8;

/// An EncryptedData element, with the EncryptedKey elements that may open it.
pub struct EncryptedData<'a> {
    node: Node<'a, 'a>,
    keys: Vec<Node<'a, 'a>>,
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum DecryptError {
    #[error("it has no usable {0}")]
    Missing(&'static str),
    #[error("it uses the algorithm {0}, which is not supported")]
    Unsupported(String),
    #[error("the key given does not open it")]
    WrongKey,
    #[error("the key is right, but the encrypted data was changed or cut off")]
    Damaged,
}

impl<'a> EncryptedData<'a> {
    pub fn new(node: Node<'a, 'a>) -> Self {
        let holders = node.elements(DSIG, "KeyInfo").chain(node.parent_element());
        let keys = holders.flat_map(|holder| holder.elements(XENC, "EncryptedKey"));
        Self { node, keys: keys.take(MOST_KEYS).collect() }
    }

    pub fn cipher_uri(&self) -> &'a str {
        self.node.algorithm(XENC, "EncryptionMethod")
    }

    pub fn transport_uri(&self) -> &'a str {
        self.keys.first().map_or("", |key| key.algorithm(XENC, "EncryptionMethod"))
    }

    /// The certificate it says it was encrypted for.
    pub fn recipient(&self) -> Option<Certificate> {
        self.keys.iter().flat_map(|key| certificates(*key)).next()
    }

    /// The XML that was encrypted, less any declaration.
    pub fn decrypt(&self, key: &PrivateKey) -> Result<String, DecryptError> {
        let cipher = known(self.cipher_uri(), Cipher::from_uri)?;
        let content = cipher_value(self.node)?;
        let mut outcome = Err(DecryptError::Missing("EncryptedKey"));
        for encrypted_key in &self.keys {
            outcome = decrypt_key(*encrypted_key, key).and_then(|content_key| {
                // A wrong key may give padding that is valid by chance, around bytes of any length.
                if content_key.len() != cipher.openssl().key_len() {
                    return Err(DecryptError::WrongKey);
                }
                decrypt_content(cipher, &content_key, &content).ok_or(DecryptError::Damaged)
            });
            // The keys of other recipients can tell no more than the one that has opened.
            if matches!(outcome, Ok(_) | Err(DecryptError::Damaged)) {
                break;
            }
        }
        let xml = input::normalize_line_ends(outcome?);
        let xml = xml.trim_start_matches('\u{feff}');
        let body = xml.strip_prefix("<?xml ").and_then(|rest| rest.split_once("?>"));
        Ok(body.map_or(xml, |(_, body)| body).to_owned())
    }

    /// Decrypts with one of these content keys, which only the sender has.
    pub fn decrypt_own(&self, keys: &[ContentKey]) -> Option<String> {
        if keys.is_empty() {
            return None;
        }
        let cipher = Cipher::from_uri(self.cipher_uri())?;
        let content = cipher_value(self.node).ok()?;
        keys.iter().find_map(|key| decrypt_content(cipher, key.for_cipher(cipher), &content))
    }
}

fn decrypt_key(node: Node<'_, '_>, key: &PrivateKey) -> Result<Vec<u8>, DecryptError> {
    let method = node.element(XENC, "EncryptionMethod");
    let method = method.ok_or(DecryptError::Missing("EncryptionMethod"))?;
    let transport = known(node.algorithm(XENC, "EncryptionMethod"), KeyTransport::from_uri)?;
    let or_sha1 = |uri: &str, find: fn(&str) -> Option<Hash>| match uri {
        "" => Ok(Hash::Sha1),
        uri => known(uri, find),
    };
    let digest = or_sha1(method.algorithm(DSIG, "DigestMethod"), Hash::from_digest_uri)?;
    let mask = match transport {
        KeyTransport::Oaep => or_sha1(method.algorithm(XENC11, "MGF"), Hash::from_mask_uri)?,
        _ => Hash::Sha1,
    };
    let label = method.element(XENC, "OAEPparams").and_then(|node| base64::decode(&node.content()));
    let encrypted = cipher_value(node)?;
    let decrypt = |padding| -> Result<Vec<u8>, ErrorStack> {
        let mut context = PkeyCtx::new(key.key())?;
        context.decrypt_init()?;
        context.set_rsa_padding(padding)?;
        if transport != KeyTransport::Pkcs1 {
            context.set_rsa_oaep_md(digest.md())?;
            context.set_rsa_mgf1_md(mask.md())?;
            if let Some(label) = label.as_ref().filter(|label| !label.is_empty()) {
                context.set_rsa_oaep_label(label)?;
            }
        }
        let mut plain = Vec::new();
        context.decrypt_to_vec(&encrypted, &mut plain)?;
        Ok(plain)
    };
    let content_key = decrypt(transport.padding()).map_err(|_| DecryptError::WrongKey)?;
    // From version 3.2, OpenSSL answers a wrong PKCS#1 v1.5 key with made-up bytes and no error.
    // Those would pass for the right key with damaged data. A real content key ends the padded block.
    let was_sent = || decrypt(Padding::NONE).is_ok_and(|block| block.ends_with(&content_key));
    if transport == KeyTransport::Pkcs1 && !was_sent() {
        return Err(DecryptError::WrongKey);
    }
    Ok(content_key)
}

fn decrypt_content(cipher: Cipher, key: &[u8], content: &[u8]) -> Option<String> {
    let (iv, body) = content.split_at_checked(cipher.iv_bytes())?;
    let plain = if cipher.is_gcm() {
        let (body, tag) = body.split_at(body.len().checked_sub(Cipher::GCM_TAG_BYTES)?);
        symm::decrypt_aead(cipher.openssl(), key, Some(iv), &[], body, tag).ok()?
    } else {
        let mut crypter = Crypter::new(cipher.openssl(), Mode::Decrypt, key, Some(iv)).ok()?;
        // XML Encryption 5.2: only the last byte of the padding is defined, unlike PKCS#7.
        crypter.pad(false);
        let mut plain = vec![0; content.len()];
        let length = crypter.update(body, &mut plain).ok()?;
        crypter.finalize(&mut plain[length..]).ok()?;
        let padding = usize::from(*plain[..length].last()?);
        if !(1..=iv.len()).contains(&padding) {
            return None;
        }
        plain.truncate(length.checked_sub(padding)?);
        plain
    };
    String::from_utf8(plain).ok()
}

fn cipher_value(node: Node<'_, '_>) -> Result<Vec<u8>, DecryptError> {
    let value = node.element(XENC, "CipherData").and_then(|data| data.element(XENC, "CipherValue"));
    let bytes = value.and_then(|value| base64::decode(&value.content()));
    bytes.ok_or(DecryptError::Missing("CipherValue"))
}

fn known<T>(uri: &str, find: impl FnOnce(&str) -> Option<T>) -> Result<T, DecryptError> {
    find(uri).ok_or_else(|| DecryptError::Unsupported(quote(uri)))
}
