//! RSA keys and X.509 certificates, over OpenSSL.

mod certificate;
mod contexts;
mod pem;
mod private_key;
mod signing_key;
mod verification;

pub use certificate::Certificate;
pub(crate) use certificate::{CertificateError, EXPIRY_NOTICE, Oaep, expiry};
pub use private_key::PrivateKey;
pub use signing_key::SigningKey;
pub(crate) use verification::KeyMatch;

use openssl::error::ErrorStack;

use crate::finding::{Code, Error, Finding};

impl From<ErrorStack> for Error {
    fn from(stack: ErrorStack) -> Self {
        let reason = stack.errors().first().and_then(|error| error.reason()).unwrap_or("unknown");
        Finding::error(Code::Openssl, format!("OpenSSL refused the operation: {reason}"))
            .fix("if this system's crypto policy forbids SHA-1, build with --features vendored")
            .into()
    }
}

/// Fresh random bytes, from the operating system.
pub(crate) fn random<const N: usize>() -> Result<[u8; N], Error> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).map_err(|cause| {
        Finding::error(Code::NoRandomness, format!("the system gives no random bytes: {cause}"))
    })?;
    Ok(bytes)
}

/// A value that cannot be guessed, for cookies, forms and IDs.
pub(crate) fn token() -> Result<String, Error> {
    Ok(hex::encode(random::<16>()?))
}

/// Unlike OpenSSL's one-call form, this does not look the algorithm up by name each time.
pub(crate) fn sha256(bytes: impl AsRef<[u8]>) -> [u8; 32] {
    let mut hasher = openssl::sha::Sha256::new();
    hasher.update(bytes.as_ref());
    hasher.finish()
}

fn fingerprint(der: &[u8]) -> String {
    with_colons(&sha256(der))
}

fn with_colons(digest: &[u8]) -> String {
    digest.iter().map(|byte| format!("{byte:02X}")).collect::<Vec<_>>().join(":")
}
