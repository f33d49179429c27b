//! X.509 certificates, and what can be done with their public keys.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use chrono::TimeDelta;
use openssl::asn1::{Asn1Time, Asn1TimeRef};
use openssl::error::ErrorStack;
use openssl::md::MdRef;
use openssl::pkey::{PKey, Public};
use openssl::pkey_ctx::PkeyCtx;
use openssl::rsa::Padding;
use openssl::x509::{X509, X509NameRef};

use super::contexts::Contexts;
use super::pem::{self, Given, Material};
use crate::finding::{Code, Error, Finding, Place, Result};

use crate::sentence::{Filling, sentence};
use crate::text::{holds_private_key, shorten};
use crate::time::{Time, instant};

/// Time enough to agree on a new certificate with the other side.
pub const EXPIRY_NOTICE: TimeDelta = TimeDelta::days(30);

/// An X.509 certificate. Clones share it.
///
/// ```
/// let certificate = samlsim::Certificate::from_file("keys/sp.crt")?;
/// let copy = samlsim::Certificate::from_bytes(certificate.to_pem())?;
/// assert_eq!(copy.fingerprint(), certificate.fingerprint());
/// # Ok::<(), samlsim::Error>(())
/// ```
#[derive(Clone)]
pub struct Certificate(Arc<Parsed>);

struct Parsed {
    x509: X509,
    key: PKey<Public>,
    der: Vec<u8>,
    encrypters: Contexts<Public>,
}

/// The two hashes of RSA-OAEP.
#[derive(Clone, Copy)]
pub(crate) struct Oaep {
    pub digest: &'static MdRef,
    pub mask: &'static MdRef,
}

/// An RSA public key, with the most significant byte first.
#[derive(Default)]
pub(crate) struct RsaNumbers {
    pub modulus: Vec<u8>,
    pub exponent: Vec<u8>,
}

/// Why some text is not a certificate.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub(crate) enum CertificateError {
    #[error("is a private key, not a certificate")]
    PrivateKey,
    #[error("is cut off with \"...\", as in the sample in Salesforce's documentation")]
    Abridged,
    #[error("is cut off: it has {found} of its {expected} bytes")]
    CutOff { found: usize, expected: usize },
    #[error("is not an X.509 certificate in PEM, DER or base64 form")]
    Malformed,
}

impl Certificate {
    /// Reads a PEM, DER or bare base64 file. Of a chain, it takes the first certificate.
    ///
    /// # Errors
    /// If the file cannot be read, or holds no whole certificate.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        Self::first_of(&Given::from_file(path.as_ref())?)
    }

    /// Reads the content of such a file.
    ///
    /// # Errors
    /// If it holds no whole certificate.
    pub fn from_bytes(bytes: impl AsRef<[u8]>) -> Result<Self> {
        Self::first_of(&Given::from_bytes("the certificate", bytes.as_ref())?)
    }

    /// In PEM form, as most service providers take it.
    pub fn to_pem(&self) -> String {
        let pem = self.0.x509.to_pem().expect("it has been written as DER before");
        String::from_utf8_lossy(&pem).into_owned()
    }

    /// The SHA-256 fingerprint, as `AB:CD:…`.
    pub fn fingerprint(&self) -> String {
        super::fingerprint(self.der())
    }

    /// The SHA-1 fingerprint, which many service providers ask for.
    pub fn sha1_fingerprint(&self) -> String {
        super::with_colons(&openssl::sha::sha1(self.der()))
    }

    /// Every certificate in a file. There is at least one.
    ///
    /// # Errors
    /// As [`Certificate::from_file`].
    pub fn all_in_file(path: &Path) -> Result<Vec<Self>> {
        Self::all_of(&Given::from_file(path)?)
    }

    pub(super) fn all_of(given: &Given) -> Result<Vec<Self>> {
        let all = match &given.material {
            Material::Text(text) => Self::all_in(text),
            Material::Der(_) => Vec::new(),
        };
        if all.is_empty() { Ok(vec![Self::first_of(given)?]) } else { Ok(all) }
    }

    fn first_of(given: &Given) -> Result<Self> {
        let read = match &given.material {
            Material::Der(der) => Self::from_der(der),
            Material::Text(text) => Self::from_text(text),
        };
        read.map_err(|cause| cause.about("the file").at(&given.place).into())
    }

    pub(super) fn all_in(text: &str) -> Vec<Self> {
        let blocks = pem::blocks(text).filter(|(label, _)| label.ends_with("CERTIFICATE"));
        blocks.filter_map(|(_, body)| Self::from_text(body).ok()).collect()
    }

    pub(crate) fn from_text(text: &str) -> Result<Self, CertificateError> {
        let body = match pem::blocks(text).find(|(label, _)| label.ends_with("CERTIFICATE")) {
            Some((_, body)) => body,
            None if holds_private_key(text) => return Err(CertificateError::PrivateKey),
            None => text,
        };
        if body.contains("...") || body.contains('…') {
            return Err(CertificateError::Abridged);
        }
        Self::from_der(&pem::decode_body(body).ok_or(CertificateError::Malformed)?)
    }

    fn from_der(der: &[u8]) -> Result<Self, CertificateError> {
        if let [0x30, 0x82, high, low, ..] = *der {
            let expected = 4 + usize::from(u16::from_be_bytes([high, low]));
            if der.len() < expected {
                return Err(CertificateError::CutOff { found: der.len(), expected });
            }
        }
        X509::from_der(der).and_then(Self::new).map_err(|_| CertificateError::Malformed)
    }

    pub(super) fn new(x509: X509) -> Result<Self, ErrorStack> {
        let key = x509.public_key()?;
        let der = x509.to_der()?;
        Ok(Self(Arc::new(Parsed { x509, key, der, encrypters: Contexts::new() })))
    }

    pub(crate) fn der(&self) -> &[u8] {
        &self.0.der
    }

    pub(crate) fn subject(&self) -> String {
        parts_of(self.0.x509.subject_name()).join(", ")
    }

    /// The subject as XML Signature writes it.
    pub(crate) fn subject_name(&self) -> String {
        distinguished_name(self.0.x509.subject_name())
    }

    pub(crate) fn issuer_name(&self) -> String {
        distinguished_name(self.0.x509.issuer_name())
    }

    /// In decimal.
    pub(crate) fn serial_number(&self) -> String {
        let digits = self.0.x509.serial_number().to_bn().and_then(|number| number.to_dec_str());
        digits.map(|digits| digits.to_string()).unwrap_or_default()
    }

    /// They are empty if the key is not RSA.
    pub(crate) fn rsa_numbers(&self) -> RsaNumbers {
        let Ok(rsa) = self.0.key.rsa() else { return RsaNumbers::default() };
        RsaNumbers { modulus: rsa.n().to_vec(), exponent: rsa.e().to_vec() }
    }

    pub(crate) fn expires(&self) -> Option<Time> {
        time_of(self.0.x509.not_after())
    }

    pub(crate) fn begins(&self) -> Option<Time> {
        time_of(self.0.x509.not_before())
    }

    /// An error if it has ended, and a warning if it soon will. `name` says which it is.
    pub(crate) fn expiry(&self, name: impl Filling, now: Time) -> Option<Finding> {
        expiry(name, self.expires()?, now)
    }

    /// Whether samlsim made it.
    pub(crate) fn is_of_test_key(&self) -> bool {
        self.subject().contains("CN=samlsim")
    }

    /// The certificates of a file that holds nothing else, or `None` for any other file.
    pub(crate) fn if_alone(place: &Place, bytes: &[u8]) -> Option<Result<Vec<Self>>> {
        let given = Given::from_bytes(&place.file, bytes).ok()?;
        let is_alone = match &given.material {
            Material::Der(_) => true,
            Material::Text(text) => {
                let is_wrapped = text.contains(['<', '{']) || text.contains("SAMLRe");
                !is_wrapped && (text.contains("-----BEGIN CERTIFICATE") || text.starts_with("MII"))
            }
        };
        is_alone.then(|| Self::all_of(&given))
    }

    pub(crate) fn key(&self) -> &PKey<Public> {
        &self.0.key
    }

    pub(crate) fn is_rsa(&self) -> bool {
        self.0.key.id() == openssl::pkey::Id::RSA
    }

    /// A renewed certificate that kept its key verifies the same signatures.
    pub(crate) fn has_key_of(&self, other: &Self) -> bool {
        self.0.key.public_eq(&other.0.key)
    }

    /// Encrypts a content key for this certificate's holder, with OAEP or else with PKCS#1 v1.5.
    pub(crate) fn encrypt(&self, oaep: Option<Oaep>, key: &[u8]) -> Result<Vec<u8>, ErrorStack> {
        let create = || {
            let mut context = PkeyCtx::new(&self.0.key)?;
            context.encrypt_init()?;
            context.set_rsa_padding(oaep.map_or(Padding::PKCS1, |_| Padding::PKCS1_OAEP))?;
            if let Some(Oaep { digest, mask }) = oaep {
                context.set_rsa_oaep_md(digest)?;
                context.set_rsa_mgf1_md(mask)?;
            }
            Ok(context)
        };
        let setup =
            oaep.map_or(0, |it| it.digest.type_().as_raw() << 16 | it.mask.type_().as_raw());
        let mut encrypted = Vec::new();
        self.0
            .encrypters
            .with(setup, create, |context| context.encrypt_to_vec(key, &mut encrypted))?;
        Ok(encrypted)
    }
}

impl PartialEq for Certificate {
    fn eq(&self, other: &Self) -> bool {
        self.der() == other.der()
    }
}

impl Eq for Certificate {}

/// The subject and the fingerprint.
impl fmt::Display for Certificate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{}\" (SHA-256 {})", shorten(&self.subject(), 80), self.fingerprint())
    }
}

impl fmt::Debug for Certificate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Certificate({self})")
    }
}

impl CertificateError {
    pub fn about(self, subject: &str) -> Finding {
        Finding::error(Code::BadCertificate, format!("{subject} {self}")).fix(
            "use the whole certificate: everything between its BEGIN CERTIFICATE and END \
             CERTIFICATE lines",
        )
    }
}

impl From<CertificateError> for Error {
    fn from(cause: CertificateError) -> Self {
        cause.about("a certificate").into()
    }
}

/// Each part of a name, such as `CN=example`, in the order of the certificate.
fn parts_of(name: &X509NameRef) -> Vec<String> {
    let parts = name.entries().map(|entry| {
        let kind = entry.object().nid().short_name().unwrap_or("?");
        format!("{kind}={}", entry.data().to_string().unwrap_or_default())
    });
    parts.collect()
}

/// RFC 4514 has the last part first.
fn distinguished_name(name: &X509NameRef) -> String {
    let parts = parts_of(name).into_iter().rev().map(|part| part.replace(',', "\\,"));
    Vec::from_iter(parts).join(",")
}

fn time_of(time: &Asn1TimeRef) -> Option<Time> {
    let since = Asn1Time::from_unix(0).ok()?.diff(time).ok()?;
    let since = TimeDelta::days(since.days.into()) + TimeDelta::seconds(since.secs.into());
    Time::UNIX_EPOCH.checked_add_signed(since)
}

/// An error if a certificate has expired, and a warning if it soon will.
pub fn expiry(name: impl Filling, expires: Time, now: Time) -> Option<Finding> {
    let at = instant(expires);
    if expires <= now {
        return Some(Finding::error(
            Code::CertificateExpired,
            sentence!("{} expired at {}", name, at),
        ));
    }
    let problem = sentence!("{} expires in {} day(s), at {}", name, (expires - now).num_days(), at);
    (expires - now <= EXPIRY_NOTICE).then(|| Finding::warning(Code::CertificateExpiring, problem))
}
