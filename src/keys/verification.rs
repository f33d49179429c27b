//! Whether a certificate's key made a signature.

use openssl::bn::BigNum;
use openssl::ecdsa::EcdsaSig;
use openssl::error::ErrorStack;
use openssl::md::MdRef;
use openssl::pkey::Public;
use openssl::pkey_ctx::PkeyCtx;
use openssl::rsa::Padding;
use openssl::sign::RsaPssSaltlen;

use super::Certificate;

/// How a signature relates to a certificate's key.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum KeyMatch {
    /// This key signed this content.
    Valid,
    /// This key signed something else. Only RSA with PKCS#1 v1.5 can show that.
    ContentChanged,
    /// Another key made it, or the signature itself is damaged.
    OtherKey,
}

impl Certificate {
    /// RSA with PKCS#1 v1.5.
    pub(crate) fn verify_rsa(&self, hash: &MdRef, digest: &[u8], signature: &[u8]) -> KeyMatch {
        let fit = self.verify_with(digest, signature, |context| {
            context.set_rsa_padding(Padding::PKCS1)?;
            context.set_signature_md(hash)
        });
        // Only the signer's public key uncovers well-formed padding, whatever was signed.
        let uncover = || {
            let rsa = self.key().rsa()?;
            rsa.public_decrypt(signature, &mut vec![0; rsa.size() as usize], Padding::PKCS1)
        };
        match fit {
            KeyMatch::OtherKey if signature.len() == self.key().size() && uncover().is_ok() => {
                KeyMatch::ContentChanged
            }
            fit => fit,
        }
    }

    pub(crate) fn verify_rsa_pss(
        &self,
        hash: &MdRef,
        mask: &MdRef,
        salt_bytes: usize,
        digest: &[u8],
        signature: &[u8],
    ) -> KeyMatch {
        self.verify_with(digest, signature, |context| {
            context.set_rsa_padding(Padding::PKCS1_PSS)?;
            context.set_signature_md(hash)?;
            context.set_rsa_mgf1_md(mask)?;
            context.set_rsa_pss_saltlen(RsaPssSaltlen::custom(salt_bytes as i32))
        })
    }

    /// XML Signature 6.4.3 puts `r` and `s` side by side. In a query, some senders use DER.
    pub(crate) fn verify_ecdsa(&self, digest: &[u8], signature: &[u8]) -> KeyMatch {
        let Ok(key) = self.key().ec_key() else { return KeyMatch::OtherKey };
        let half = key.group().order_bits().div_ceil(8) as usize;
        let parsed = if signature.len() == 2 * half {
            side_by_side(signature)
        } else {
            EcdsaSig::from_der(signature)
        };
        KeyMatch::valid_if(parsed.and_then(|parsed| parsed.verify(digest, &key)))
    }

    fn verify_with(
        &self,
        digest: &[u8],
        signature: &[u8],
        set_up: impl FnOnce(&mut PkeyCtx<Public>) -> Result<(), ErrorStack>,
    ) -> KeyMatch {
        let verify = || {
            let mut context = PkeyCtx::new(self.key())?;
            context.verify_init()?;
            set_up(&mut context)?;
            context.verify(digest, signature)
        };
        KeyMatch::valid_if(verify())
    }
}

fn side_by_side(signature: &[u8]) -> Result<EcdsaSig, ErrorStack> {
    let (r, s) = signature.split_at(signature.len() / 2);
    EcdsaSig::from_private_components(BigNum::from_slice(r)?, BigNum::from_slice(s)?)
}

impl KeyMatch {
    fn valid_if(verified: Result<bool, ErrorStack>) -> Self {
        if verified.unwrap_or(false) { Self::Valid } else { Self::OtherKey }
    }
}
