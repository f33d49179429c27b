//! The identity provider's key pair: given by the user, or made and kept for them.

use std::path::{Path, PathBuf};

use chrono::TimeDelta;
use openssl::asn1::Asn1Time;
use openssl::bn::BigNum;
use openssl::hash::MessageDigest;
use openssl::pkey::PKey;
use openssl::rsa::Rsa;
use openssl::x509::{X509, X509Name};

use super::pem::Given;
use super::{Certificate, PrivateKey, random};
use crate::finding::{Code, Finding, Input, Place, Result};
use crate::output::{self, Access};
use crate::text::quote;
use crate::time::Time;

const LONGEST_NAME: usize = 64;

/// A private key and the certificate that goes with it.
///
/// ```
/// use samlsim::SigningKey;
///
/// let certificate = std::fs::read("keys/idp.crt")?;
/// let key = SigningKey::from_bytes(std::fs::read("keys/idp.key")?, Some(&certificate), None)?;
/// assert_eq!(key.certificate().to_pem().as_bytes(), certificate);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
pub struct SigningKey {
    key: PrivateKey,
    certificate: Certificate,
}

impl SigningKey {
    /// Reads a key and its certificate. `certificate` may be left out when the key's file, PEM or
    /// PKCS#12, holds both.
    ///
    /// # Errors
    /// If a file cannot be read, or as [`SigningKey::from_bytes`].
    pub fn from_files(
        key: impl AsRef<Path>,
        certificate: Option<&Path>,
        password: Option<&str>,
    ) -> Result<Self> {
        let key = Given::from_file(key.as_ref())?;
        Self::of(&key, certificate.map(Given::from_file).transpose()?.as_ref(), password)
    }

    /// Reads the content of such files.
    ///
    /// # Errors
    /// As [`PrivateKey::from_bytes`], or if no certificate belongs to the key.
    pub fn from_bytes(
        key: impl AsRef<[u8]>,
        certificate: Option<&[u8]>,
        password: Option<&str>,
    ) -> Result<Self> {
        let key = Given::from_bytes("the key", key.as_ref())?;
        let certificate = certificate.map(|bytes| Given::from_bytes("the certificate", bytes));
        Self::of(&key, certificate.transpose()?.as_ref(), password)
    }

    fn of(given: &Given, certificate: Option<&Given>, password: Option<&str>) -> Result<Self> {
        let (key, bundled) = PrivateKey::with_certificates(given, password)?;
        let candidates = match certificate {
            Some(given) => Certificate::all_of(given)?,
            None => bundled,
        };
        if let Some(certificate) = candidates.iter().find(|candidate| key.belongs_to(candidate)) {
            return Ok(Self { key, certificate: certificate.clone() });
        }
        let problem = match candidates.first() {
            Some(other) => Finding::error(
                Code::KeyMismatch,
                format!("the key does not match certificate {other}"),
            )
            .fix("give the certificate that was made for this key"),
            None => Finding::error(Code::BadKey, "the file holds a key but no certificate")
                .fix("give the certificate too")
                .about(Input::Certificate),
        };
        Err(problem.at(&given.place).into())
    }

    /// A new key like an org's own: RSA-2048, self-signed with SHA-256. It lasts ten years.
    ///
    /// # Errors
    /// If OpenSSL cannot make one.
    pub fn generate(now: Time) -> Result<Self> {
        let key = PrivateKey::new(PKey::from_rsa(Rsa::generate(2048)?)?);
        Self::self_signed(key, "samlsim test identity provider", now)
    }

    /// A key with a new certificate of its own.
    pub(crate) fn self_signed(key: PrivateKey, common_name: &str, now: Time) -> Result<Self> {
        let mut name = X509Name::builder()?;
        name.append_entry_by_text("CN", common_name)?;
        let name = name.build();
        let after = |days| Asn1Time::from_unix((now + TimeDelta::days(days)).timestamp() as _);
        let mut x509 = X509::builder()?;
        x509.set_version(2)?;
        x509.set_serial_number(&*BigNum::from_slice(&random::<16>()?)?.to_asn1_integer()?)?;
        x509.set_subject_name(&name)?;
        x509.set_issuer_name(&name)?;
        // The certificate starts a day early, for service providers whose clocks run behind.
        x509.set_not_before(&*after(-1)?)?;
        x509.set_not_after(&*after(3653)?)?;
        x509.set_pubkey(key.key())?;
        x509.sign(key.key(), MessageDigest::sha256())?;
        Ok(Self { key, certificate: Certificate::new(x509.build())? })
    }

    /// The key kept in `folder`, which is made on first use. Callers that race get the same key.
    ///
    /// # Errors
    /// If a new key cannot be written, or the stored one is damaged.
    pub fn stored_in(folder: impl AsRef<Path>, now: Time) -> Result<Self> {
        Self::stored_at(&folder.as_ref().join("idp.pem"), now)
    }

    /// Another key in that folder, such as a second customer's. It too is made on first use.
    ///
    /// # Errors
    /// As [`SigningKey::file_name`] and [`SigningKey::stored_in`].
    pub fn stored_as(folder: impl AsRef<Path>, name: &str, now: Time) -> Result<Self> {
        Self::stored_at(&folder.as_ref().join(Self::file_name(name)?), now)
    }

    /// The file that holds the stored key of this name. Letter case does not count, since it does
    /// not on every file system.
    ///
    /// ```
    /// assert_eq!(samlsim::SigningKey::file_name("Globex")?, "idp-globex.pem");
    /// # Ok::<(), samlsim::Error>(())
    /// ```
    ///
    /// # Errors
    /// Unless the name is 1 to 64 ASCII letters, digits, hyphens and underscores.
    pub fn file_name(name: &str) -> Result<String> {
        let is_plain = |c: char| c.is_ascii_alphanumeric() || c == '-' || c == '_';
        if (1..=LONGEST_NAME).contains(&name.len()) && name.chars().all(is_plain) {
            return Ok(format!("idp-{}.pem", name.to_ascii_lowercase()));
        }
        let problem = format!("{} cannot be the name of a key", quote(name));
        let help = format!("use 1 to {LONGEST_NAME} letters, digits, hyphens and underscores");
        Err(Finding::error(Code::BadKey, problem).fix(help).into())
    }

    /// One file holds both parts, so that they appear together or not at all.
    fn stored_at(path: &Path, now: Time) -> Result<Self> {
        if !path.exists() {
            let new = Self::generate(now)?;
            let pem =
                [new.key.key().private_key_to_pem_pkcs8()?, new.certificate.to_pem().into_bytes()]
                    .concat();
            if let Err(cause) = output::create_new(path, &pem, Access::OwnerOnly)
                && !path.exists()
            {
                let problem = format!("cannot store a new signing key: {}", cause.kind());
                return Err(Finding::error(Code::CannotWrite, problem)
                    .fix("set SAMLSIM_HOME to a writable folder, or give a key")
                    .about(Input::SigningKey)
                    .at(&Place::file(path.display()))
                    .into());
            }
        }
        Self::from_files(path, None, None)
    }

    /// Writes `idp.key` and `idp.crt` into `folder`, and gives their paths. If either exists, it
    /// writes neither.
    ///
    /// # Errors
    /// If either file exists, or cannot be written.
    pub fn save(&self, folder: impl AsRef<Path>) -> Result<[PathBuf; 2]> {
        let [key, certificate] = ["idp.key", "idp.crt"].map(|name| folder.as_ref().join(name));
        output::create_all(&[
            (key.clone(), &self.key.key().private_key_to_pem_pkcs8()?, Access::OwnerOnly),
            (certificate.clone(), self.certificate.to_pem().as_bytes(), Access::Shared),
        ])?;
        Ok([key, certificate])
    }

    /// The certificate that service providers must trust.
    pub fn certificate(&self) -> &Certificate {
        &self.certificate
    }

    /// The key alone, with which [`Inspector`](crate::inspect::Inspector) decrypts.
    pub fn private_key(&self) -> PrivateKey {
        self.key.clone()
    }

    pub(crate) fn private(&self) -> &PrivateKey {
        &self.key
    }
}
