//! RSA private keys, from PEM, DER and PKCS#12 files.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use openssl::error::ErrorStack;
use openssl::md::MdRef;
use openssl::pkcs12::Pkcs12;
use openssl::pkey::{Id, PKey, Private};
use openssl::pkey_ctx::PkeyCtx;
use openssl::provider::Provider;
use openssl::rsa::{Padding, Rsa};

use super::Certificate;
use super::contexts::Contexts;
use super::pem::{self, Given, Material};
use crate::finding::{Code, Finding, Place, Result};

/// An RSA private key. Its `Debug` output shows none of it.
#[derive(Clone)]
pub struct PrivateKey {
    key: PKey<Private>,
    signers: Arc<Contexts<Private>>,
}

/// Why a file gave no key. No variant carries any of the file's content.
#[derive(Debug, thiserror::Error)]
enum KeyError {
    #[error("the file holds a certificate but no private key")]
    OnlyCertificate,
    #[error("the key is protected by a password")]
    PasswordNeeded,
    #[error("the password does not open the key")]
    WrongPassword,
    #[error("the key is not an RSA key")]
    NotRsa,
    #[error("the file is not a whole private key in PEM, DER or PKCS#12 form")]
    Malformed,
}

type Contents = (PKey<Private>, Vec<Certificate>);

impl PrivateKey {
    /// Reads a PEM, DER or PKCS#12 file.
    ///
    /// # Errors
    /// If the file cannot be read, or as [`PrivateKey::from_bytes`].
    pub fn from_file(path: impl AsRef<Path>, password: Option<&str>) -> Result<Self> {
        Ok(Self::with_certificates(&Given::from_file(path.as_ref())?, password)?.0)
    }

    /// Reads the content of such a file.
    ///
    /// # Errors
    /// If it holds no RSA key, or the password is missing or wrong.
    pub fn from_bytes(bytes: impl AsRef<[u8]>, password: Option<&str>) -> Result<Self> {
        Ok(Self::with_certificates(&Given::from_bytes("the key", bytes.as_ref())?, password)?.0)
    }

    pub(super) fn new(key: PKey<Private>) -> Self {
        Self { key, signers: Arc::new(Contexts::new()) }
    }

    /// The key, and any certificates that share its file.
    pub(super) fn with_certificates(
        given: &Given,
        password: Option<&str>,
    ) -> Result<(Self, Vec<Certificate>)> {
        let contents = match &given.material {
            Material::Der(der) => from_der(der, password),
            Material::Text(text) => from_text(text, password),
        };
        match contents {
            Ok((key, certificates)) if key.id() == Id::RSA => Ok((Self::new(key), certificates)),
            Ok(_) => Err(KeyError::NotRsa.finding(&given.place).into()),
            Err(cause) => Err(cause.finding(&given.place).into()),
        }
    }

    pub(crate) fn belongs_to(&self, certificate: &Certificate) -> bool {
        self.key.public_eq(certificate.key())
    }

    /// Names the key by the SHA-256 of its public half.
    pub(crate) fn fingerprint(&self) -> String {
        super::fingerprint(&self.key.public_key_to_der().unwrap_or_default())
    }

    pub(crate) fn key(&self) -> &PKey<Private> {
        &self.key
    }

    /// An RSA PKCS#1 v1.5 signature over `digest`.
    pub(crate) fn sign(&self, algorithm: &MdRef, digest: &[u8]) -> Result<Vec<u8>, ErrorStack> {
        let create = || {
            let mut context = PkeyCtx::new(&self.key)?;
            context.sign_init()?;
            context.set_rsa_padding(Padding::PKCS1)?;
            context.set_signature_md(algorithm)?;
            Ok(context)
        };
        let mut signature = vec![0; self.key.size()];
        let sign = |context: &mut PkeyCtx<Private>| context.sign(digest, Some(&mut signature));
        self.signers.with(algorithm.type_().as_raw(), create, sign)?;
        Ok(signature)
    }
}

impl fmt::Debug for PrivateKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "PrivateKey(RSA-{})", self.key.bits())
    }
}

fn from_text(text: &str, password: Option<&str>) -> Result<Contents, KeyError> {
    let certificates = Certificate::all_in(text);
    let Some((label, body)) = pem::blocks(text).find(|(label, _)| label.ends_with("PRIVATE KEY"))
    else {
        if !certificates.is_empty() {
            return Err(KeyError::OnlyCertificate);
        }
        return from_der(&pem::decode_body(text).ok_or(KeyError::Malformed)?, password);
    };
    // OpenSSL's older form names its cipher in header lines, which only its PEM reader takes.
    let key = if body.contains("Proc-Type:") {
        let password = password.ok_or(KeyError::PasswordNeeded)?;
        let pem = format!("-----BEGIN {label}-----{body}-----END {label}-----\n");
        PKey::private_key_from_pem_passphrase(pem.as_bytes(), checked(password)?.as_bytes())
            .map_err(|_| KeyError::WrongPassword)?
    } else {
        from_der(&pem::decode_body(body).ok_or(KeyError::Malformed)?, password)?.0
    };
    Ok((key, certificates))
}

fn from_der(der: &[u8], password: Option<&str>) -> Result<Contents, KeyError> {
    let plain = Rsa::private_key_from_der(without_pkcs8_header(der)).and_then(PKey::from_rsa);
    if let Ok(key) = plain.or_else(|_| PKey::private_key_from_der(der)) {
        return Ok((key, Vec::new()));
    }
    if openssl::x509::X509::from_der(der).is_ok() {
        return Err(KeyError::OnlyCertificate);
    }
    let locked =
        if password.is_some() { KeyError::WrongPassword } else { KeyError::PasswordNeeded };
    let password = checked(password.unwrap_or_default())?;
    if let Ok(archive) = Pkcs12::from_der(der) {
        // Windows and older Java still protect these files with RC2.
        let with_old_ciphers = |_| {
            let _loaded = Provider::try_load(None, "legacy", true)?;
            archive.parse2(password)
        };
        let opened = archive.parse2(password).or_else(with_old_ciphers).map_err(|_| locked)?;
        let certificates = opened.cert.into_iter().filter_map(|x509| Certificate::new(x509).ok());
        return Ok((opened.pkey.ok_or(KeyError::OnlyCertificate)?, certificates.collect()));
    }
    let mut is_encrypted = false;
    let key = PKey::private_key_from_pkcs8_callback(der, |buffer| {
        is_encrypted = true;
        let length = password.len().min(buffer.len());
        buffer[..length].copy_from_slice(&password.as_bytes()[..length]);
        Ok(length)
    });
    key.map(|key| (key, Vec::new()))
        .map_err(|_| if is_encrypted { locked } else { KeyError::Malformed })
}

/// An unencrypted RSA key in PKCS#8 is its PKCS#1 form behind a fixed header. Reading that
/// directly spares OpenSSL's search of all its decoders, which is a fifth of a cold start.
fn without_pkcs8_header(der: &[u8]) -> &[u8] {
    const VERSION_AND_RSA: &[u8] =
        b"\x02\x01\x00\x30\x0d\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x01\x01\x05\x00";
    match der.get(4..).and_then(|rest| rest.strip_prefix(VERSION_AND_RSA)) {
        Some([0x04, 0x82, _, _, pkcs1 @ ..]) => pkcs1,
        _ => der,
    }
}

/// The OpenSSL bindings panic on a password that is not a C string.
fn checked(password: &str) -> Result<&str, KeyError> {
    if password.contains('\0') { Err(KeyError::WrongPassword) } else { Ok(password) }
}

impl KeyError {
    fn finding(&self, place: &Place) -> Finding {
        let help = match self {
            Self::PasswordNeeded | Self::WrongPassword => {
                "set SAMLSIM_KEY_PASSWORD to its password"
            }
            Self::NotRsa => "Salesforce uses RSA only; `samlsim keygen` makes such a key",
            Self::OnlyCertificate | Self::Malformed => {
                "give the file that starts with BEGIN PRIVATE KEY, or a .p12 or .pfx file"
            }
        };
        Finding::error(Code::BadKey, self.to_string()).fix(help).at(place)
    }
}
