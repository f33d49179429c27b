//! RSA keys and X.509 certificates, over OpenSSL.

mod certificate;
mod contexts;
mod pem;
mod private_key;
mod signing_key;

pub use certificate::Certificate;
pub(crate) use certificate::KeyMatch;
pub use private_key::PrivateKey;
pub use signing_key::SigningKey;

use openssl::error::ErrorStack;

use crate::finding::{Error, Finding};

impl From<ErrorStack> for Error {
    fn from(stack: ErrorStack) -> Self {
        let reason = stack.errors().first().and_then(|error| error.reason()).unwrap_or("unknown");
        Finding::error("openssl", format!("OpenSSL refused the operation: {reason}"))
            .help("if this system's crypto policy forbids SHA-1, build with --features vendored")
            .into()
    }
}

/// Fresh random bytes.
pub(crate) fn random<const N: usize>() -> Result<[u8; N], ErrorStack> {
    let mut bytes = [0; N];
    openssl::rand::rand_bytes(&mut bytes)?;
    Ok(bytes)
}

fn fingerprint(der: &[u8]) -> String {
    openssl::sha::sha256(der).map(|byte| format!("{byte:02X}")).join(":")
}
