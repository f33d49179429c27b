//! The algorithms of XML Signature and XML Encryption, and their URIs.

use std::sync::OnceLock;

use openssl::error::ErrorStack;
use openssl::md::{Md, MdRef};
use openssl::md_ctx::MdCtx;
use openssl::{cipher, symm};

/// A digest algorithm, alone or under RSA.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Hash {
    Sha1,
    Sha224,
    Sha256,
    Sha384,
    Sha512,
}

/// A signature algorithm. samlsim makes only the first, and verifies all.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SignatureMethod {
    Rsa(Hash),
    RsaPss { hash: Hash, mask: Hash, salt_bytes: usize },
    Ecdsa(Hash),
}

/// A cipher for the content.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cipher {
    Aes128Cbc,
    Aes192Cbc,
    Aes256Cbc,
    Aes128Gcm,
    Aes192Gcm,
    Aes256Gcm,
    /// No policy can choose it, but pysaml2 still sends it by default.
    TripleDesCbc,
}

/// How the content's key is encrypted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum KeyTransport {
    OaepMgf1p,
    /// XML Encryption 1.1's form, whose mask function has a digest of its own.
    Oaep,
    Pkcs1,
}

impl Hash {
    const ALL: [Self; 5] = [Self::Sha1, Self::Sha224, Self::Sha256, Self::Sha384, Self::Sha512];

    pub fn digest_uri(self) -> &'static str {
        match self {
            Self::Sha1 => "http://www.w3.org/2000/09/xmldsig#sha1",
            Self::Sha224 => "http://www.w3.org/2001/04/xmldsig-more#sha224",
            Self::Sha256 => "http://www.w3.org/2001/04/xmlenc#sha256",
            Self::Sha384 => "http://www.w3.org/2001/04/xmldsig-more#sha384",
            Self::Sha512 => "http://www.w3.org/2001/04/xmlenc#sha512",
        }
    }

    pub fn rsa_uri(self) -> &'static str {
        match self {
            Self::Sha1 => "http://www.w3.org/2000/09/xmldsig#rsa-sha1",
            Self::Sha224 => "http://www.w3.org/2001/04/xmldsig-more#rsa-sha224",
            Self::Sha256 => "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256",
            Self::Sha384 => "http://www.w3.org/2001/04/xmldsig-more#rsa-sha384",
            Self::Sha512 => "http://www.w3.org/2001/04/xmldsig-more#rsa-sha512",
        }
    }

    pub fn from_digest_uri(uri: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|hash| hash.digest_uri() == uri)
    }

    pub fn from_rsa_uri(uri: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|hash| hash.rsa_uri() == uri)
    }

    pub fn from_mask_uri(uri: &str) -> Option<Self> {
        let name = uri.strip_prefix("http://www.w3.org/2009/xmlenc11#mgf1")?;
        Self::ALL.into_iter().find(|hash| hash.name() == name)
    }

    fn name(self) -> &'static str {
        self.digest_uri().rsplit('#').next().unwrap_or_default()
    }

    pub fn md(self) -> &'static MdRef {
        match self {
            Self::Sha1 => Md::sha1(),
            Self::Sha224 => Md::sha224(),
            Self::Sha256 => Md::sha256(),
            Self::Sha384 => Md::sha384(),
            Self::Sha512 => Md::sha512(),
        }
    }

    pub fn digest(self, bytes: &[u8]) -> Result<Vec<u8>, ErrorStack> {
        self.digest_with(|context| context.digest_update(bytes))
    }

    /// The digest of whatever `feed` puts into the context.
    pub fn digest_with(
        self,
        feed: impl FnOnce(&mut MdCtx) -> Result<(), ErrorStack>,
    ) -> Result<Vec<u8>, ErrorStack> {
        static FOUND: [OnceLock<Md>; Hash::ALL.len()] = [const { OnceLock::new() }; _];
        let md =
            once(&FOUND[self as usize], || Md::fetch(None, self.md().type_().short_name()?, None))?;
        let mut context = MdCtx::new()?;
        context.digest_init(md)?;
        feed(&mut context)?;
        let mut digest = vec![0; self.md().size()];
        context.digest_final(&mut digest)?;
        Ok(digest)
    }
}

impl SignatureMethod {
    /// The URIs are those of RFC 9231.
    pub fn from_uri(uri: &str) -> Option<Self> {
        let named = |name| Hash::ALL.into_iter().find(|hash| hash.name() == name);
        if let Some(name) = uri.strip_prefix("http://www.w3.org/2001/04/xmldsig-more#ecdsa-") {
            return named(name).map(Self::Ecdsa);
        }
        match uri.strip_prefix("http://www.w3.org/2007/05/xmldsig-more#") {
            Some("rsa-pss") => Some(Self::pss(Hash::Sha256)),
            Some(name) => named(name.strip_suffix("-rsa-MGF1")?).map(Self::pss),
            None => Hash::from_rsa_uri(uri).map(Self::Rsa),
        }
    }

    /// With the default mask and salt for this hash.
    pub fn pss(hash: Hash) -> Self {
        Self::RsaPss { hash, mask: hash, salt_bytes: hash.md().size() }
    }

    pub fn hash(self) -> Hash {
        match self {
            Self::Rsa(hash) | Self::RsaPss { hash, .. } | Self::Ecdsa(hash) => hash,
        }
    }
}

impl Cipher {
    const ALL: [Self; 7] = [
        Self::Aes128Cbc,
        Self::Aes192Cbc,
        Self::Aes256Cbc,
        Self::Aes128Gcm,
        Self::Aes192Gcm,
        Self::Aes256Gcm,
        Self::TripleDesCbc,
    ];
    pub const GCM_TAG_BYTES: usize = 16;

    pub fn uri(self) -> &'static str {
        match self {
            Self::Aes128Cbc => "http://www.w3.org/2001/04/xmlenc#aes128-cbc",
            Self::Aes192Cbc => "http://www.w3.org/2001/04/xmlenc#aes192-cbc",
            Self::Aes256Cbc => "http://www.w3.org/2001/04/xmlenc#aes256-cbc",
            Self::Aes128Gcm => "http://www.w3.org/2009/xmlenc11#aes128-gcm",
            Self::Aes192Gcm => "http://www.w3.org/2009/xmlenc11#aes192-gcm",
            Self::Aes256Gcm => "http://www.w3.org/2009/xmlenc11#aes256-gcm",
            Self::TripleDesCbc => "http://www.w3.org/2001/04/xmlenc#tripledes-cbc",
        }
    }

    pub fn from_uri(uri: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|cipher| cipher.uri() == uri)
    }

    pub fn is_gcm(self) -> bool {
        matches!(self, Self::Aes128Gcm | Self::Aes192Gcm | Self::Aes256Gcm)
    }

    pub fn iv_bytes(self) -> usize {
        if self.is_gcm() { 12 } else { self.openssl().block_size() }
    }

    pub fn implementation(self) -> Result<&'static cipher::Cipher, ErrorStack> {
        static FOUND: [OnceLock<cipher::Cipher>; Cipher::ALL.len()] =
            [const { OnceLock::new() }; _];
        once(&FOUND[self as usize], || {
            cipher::Cipher::fetch(None, self.openssl().nid().short_name()?, None)
        })
    }

    pub fn openssl(self) -> symm::Cipher {
        match self {
            Self::Aes128Cbc => symm::Cipher::aes_128_cbc(),
            Self::Aes192Cbc => symm::Cipher::aes_192_cbc(),
            Self::Aes256Cbc => symm::Cipher::aes_256_cbc(),
            Self::Aes128Gcm => symm::Cipher::aes_128_gcm(),
            Self::Aes192Gcm => symm::Cipher::aes_192_gcm(),
            Self::Aes256Gcm => symm::Cipher::aes_256_gcm(),
            Self::TripleDesCbc => symm::Cipher::des_ede3_cbc(),
        }
    }
}

impl KeyTransport {
    pub fn uri(self) -> &'static str {
        match self {
            Self::OaepMgf1p => "http://www.w3.org/2001/04/xmlenc#rsa-oaep-mgf1p",
            Self::Oaep => "http://www.w3.org/2009/xmlenc11#rsa-oaep",
            Self::Pkcs1 => "http://www.w3.org/2001/04/xmlenc#rsa-1_5",
        }
    }

    pub fn from_uri(uri: &str) -> Option<Self> {
        [Self::OaepMgf1p, Self::Oaep, Self::Pkcs1].into_iter().find(|known| known.uri() == uri)
    }

    pub fn padding(self) -> openssl::rsa::Padding {
        match self {
            Self::OaepMgf1p | Self::Oaep => openssl::rsa::Padding::PKCS1_OAEP,
            Self::Pkcs1 => openssl::rsa::Padding::PKCS1,
        }
    }
}

/// OpenSSL 3 looks an algorithm up by name on every use, unless it is handed the one it found.
fn once<T>(
    found: &'static OnceLock<T>,
    find: impl FnOnce() -> Result<T, ErrorStack>,
) -> Result<&'static T, ErrorStack> {
    match found.get() {
        Some(found) => Ok(found),
        None => find().map(|new| found.get_or_init(|| new)),
    }
}
