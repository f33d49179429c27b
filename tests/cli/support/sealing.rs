//! Signs and encrypts with OpenSSL alone, so that no test relies on the code that it checks.

use openssl::asn1::Asn1Time;
use openssl::hash::{MessageDigest, hash};
use openssl::pkey::{PKey, Private};
use openssl::rsa::Padding;
use openssl::sign::Signer;
use openssl::symm::{Cipher, encrypt};
use openssl::x509::{X509, X509NameBuilder};

use super::*;

pub const DSIG: &str = "http://www.w3.org/2000/09/xmldsig#";
pub const MORE: &str = "http://www.w3.org/2001/04/xmldsig-more#";
pub const SHA256: &str = "http://www.w3.org/2001/04/xmlenc#sha256";
pub const EXCLUSIVE: &str = "http://www.w3.org/2001/10/xml-exc-c14n#";

/// In canonical form, as is all that is signed here, so that the bytes are their own digest input.
pub const REQUEST: &str = "<AuthnRequest xmlns=\"urn:oasis:names:tc:SAML:2.0:protocol\" ID=\"_1\">\
    <Issuer xmlns=\"urn:oasis:names:tc:SAML:2.0:assertion\">urn:sp</Issuer></AuthnRequest>";

/// A signature over [`REQUEST`], part by part.
pub struct Recipe {
    pub uri: &'static str,
    pub method: String,
    pub transform: String,
    /// What the Reference is to select.
    pub content: String,
}

impl Recipe {
    pub fn new(method: &str, parameters: &str) -> Self {
        Self {
            uri: "#_1",
            method: format!(
                "<SignatureMethod Algorithm=\"{method}\">{parameters}</SignatureMethod>"
            ),
            transform: EXCLUSIVE.to_owned(),
            content: REQUEST.to_owned(),
        }
    }

    pub fn rsa() -> Self {
        Self::new(&format!("{MORE}rsa-sha256"), "")
    }

    /// The Signature element. `sign` is given the SignedInfo.
    pub fn signature(&self, sign: impl Fn(&[u8]) -> Vec<u8>) -> String {
        let Self { uri, method, transform, content } = self;
        let digest = encode(hash(MessageDigest::sha256(), content.as_bytes()).unwrap());
        let signed_info = format!(
            "<SignedInfo xmlns=\"{DSIG}\">\
             <CanonicalizationMethod Algorithm=\"{EXCLUSIVE}\"></CanonicalizationMethod>{method}\
             <Reference URI=\"{uri}\"><Transforms>\
             <Transform Algorithm=\"{DSIG}enveloped-signature\"></Transform>\
             <Transform Algorithm=\"{transform}\"></Transform></Transforms>\
             <DigestMethod Algorithm=\"{SHA256}\"></DigestMethod>\
             <DigestValue>{digest}</DigestValue></Reference></SignedInfo>"
        );
        let value = encode(sign(signed_info.as_bytes()));
        format!(
            "<Signature xmlns='{DSIG}'>{signed_info}<SignatureValue>{value}</SignatureValue></Signature>"
        )
    }

    pub fn signing(&self, xml: &str, sign: impl Fn(&[u8]) -> Vec<u8>) -> String {
        xml.replace("</Issuer>", &format!("</Issuer>{}", self.signature(sign)))
    }
}

/// `canonical` with a signature after its first Issuer. Its root has the ID that `uri` names.
pub fn signed(canonical: &str, uri: &'static str) -> String {
    let signature =
        Recipe { uri, content: canonical.to_owned(), ..Recipe::rsa() }.signature(with_rsa);
    canonical.replacen("</Issuer>", &format!("</Issuer>{signature}"), 1)
}

pub fn idp_key() -> PKey<Private> {
    PKey::private_key_from_pem(include_bytes!("../../../keys/idp.key")).unwrap()
}

pub fn with_rsa(bytes: &[u8]) -> Vec<u8> {
    Signer::new(MessageDigest::sha256(), &idp_key()).unwrap().sign_oneshot_to_vec(bytes).unwrap()
}

/// Anyone can encrypt for the SP, whose certificate is public.
pub fn encrypted(plain: &str, property: &str) -> String {
    let key = [7; 16];
    let iv = [9; 16];
    let rsa = openssl::x509::X509::from_pem(SP_CERT.as_bytes())
        .unwrap()
        .public_key()
        .unwrap()
        .rsa()
        .unwrap();
    let mut wrapped = vec![0; rsa.size() as usize];
    rsa.public_encrypt(&key, &mut wrapped, Padding::PKCS1_OAEP).unwrap();
    let content =
        [&iv[..], &encrypt(Cipher::aes_128_cbc(), &key, Some(&iv), plain.as_bytes()).unwrap()]
            .concat();
    let part = |algorithm: &str| {
        format!("<e:EncryptionMethod Algorithm='http://www.w3.org/2001/04/xmlenc#{algorithm}'/>")
    };
    let data = |bytes: &[u8]| {
        format!("<e:CipherData><e:CipherValue>{}</e:CipherValue></e:CipherData>", encode(bytes))
    };
    format!(
        "<e:EncryptedData xmlns:e='http://www.w3.org/2001/04/xmlenc#'>{}<d:KeyInfo xmlns:d='http://www.w3.org/2000/09/xmldsig#'>\
         <e:EncryptedKey>{}{}</e:EncryptedKey></d:KeyInfo>{}<e:EncryptionProperties>{property}</e:EncryptionProperties></e:EncryptedData>",
        part("aes128-cbc"),
        part("rsa-oaep-mgf1p"),
        data(&wrapped),
        data(&content),
    )
}

/// A certificate that is not named as samlsim's are.
pub fn org_certificate() -> String {
    let key = PKey::private_key_from_pem(include_bytes!("../../../keys/other.key")).unwrap();
    let mut name = X509NameBuilder::new().unwrap();
    name.append_entry_by_text("CN", "Acme IdP").unwrap();
    let name = name.build();
    let mut certificate = X509::builder().unwrap();
    certificate.set_subject_name(&name).unwrap();
    certificate.set_issuer_name(&name).unwrap();
    certificate.set_pubkey(&key).unwrap();
    certificate.set_not_before(&Asn1Time::from_unix(0).unwrap()).unwrap();
    certificate.set_not_after(&Asn1Time::from_str("20990101000000Z").unwrap()).unwrap();
    certificate.sign(&key, MessageDigest::sha256()).unwrap();
    String::from_utf8(certificate.build().to_pem().unwrap()).unwrap()
}
