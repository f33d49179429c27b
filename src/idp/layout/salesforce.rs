//! Salesforce's own layout, written as a capture of it would be. `docs/fidelity.md` says which parts
//! were observed.

use crate::saml::{ASSERTION, BEARER, ENTITY, PROTOCOL, UNSPECIFIED_CONTEXT};
use crate::xml::{DECLARATION, DSIG, ENVELOPED, EXCLUSIVE_C14N, XENC, XSI};

/// It stands where the policy decides, and a capture would have one org's choice.
pub const BY_POLICY: &str = "(policy)";

/// Each value that a login gives is blank, and each time is as for a login at 10:00.
pub fn response() -> String {
    let lines = format!("{}\nAAAA", "A".repeat(76));
    let key_info = format!(
        "<ds:KeyInfo><ds:X509Data><ds:X509Certificate>{lines}</ds:X509Certificate></ds:X509Data>\
         </ds:KeyInfo>"
    );
    let signature = signature(&lines, &key_info);
    let encrypted_data = encrypted_data(&lines, &key_info);
    let id = format!("_{}", "0".repeat(45));
    let (start, issued, end) =
        ("2020-11-07T09:59:30.000Z", "2020-11-07T10:00:00.000Z", "2020-11-07T10:05:00.000Z");
    format!(
        "{DECLARATION}\
        <samlp:Response xmlns:samlp='{PROTOCOL}' Destination='' ID='{id}' InResponseTo='_' \
            IssueInstant='{issued}' Version='2.0'>\
          <saml:Issuer xmlns:saml='{ASSERTION}' Format='{ENTITY}'/>\
          {signature}\
          <samlp:Status><samlp:StatusCode Value=''/></samlp:Status>\
          <saml:EncryptedAssertion xmlns:saml='{ASSERTION}'>\
            {encrypted_data}\
            <saml:Assertion xmlns:saml='{ASSERTION}' ID='{id}' IssueInstant='{issued}' Version='2.0'>\
              <saml:Issuer Format='{ENTITY}'/>\
              {signature}\
              <saml:Subject>\
                <saml:NameID Format='{BY_POLICY}'/>\
                <saml:SubjectConfirmation Method='{BEARER}'>\
                  <saml:SubjectConfirmationData InResponseTo='_' NotOnOrAfter='{end}' Recipient=''/>\
                </saml:SubjectConfirmation>\
              </saml:Subject>\
              <saml:Conditions NotBefore='{start}' NotOnOrAfter='{end}'>\
                <saml:AudienceRestriction><saml:Audience/></saml:AudienceRestriction>\
              </saml:Conditions>\
              <saml:AuthnStatement AuthnInstant='{issued}' SessionIndex='{BY_POLICY}'>\
                <saml:AuthnContext>\
                  <saml:AuthnContextClassRef>{UNSPECIFIED_CONTEXT}</saml:AuthnContextClassRef>\
                </saml:AuthnContext>\
              </saml:AuthnStatement>\
              <saml:AttributeStatement>\
                <saml:Attribute Name='{BY_POLICY}' \
                    NameFormat='urn:oasis:names:tc:SAML:2.0:attrname-format:unspecified'>\
                  <saml:AttributeValue xmlns:xs='http://www.w3.org/2001/XMLSchema' \
                      xmlns:xsi='{XSI}' xsi:type='xs:anyType'/>\
                </saml:Attribute>\
              </saml:AttributeStatement>\
            </saml:Assertion>\
          </saml:EncryptedAssertion>\
        </samlp:Response>"
    )
}

/// The line ends are Salesforce's. The signer fills the empty PrefixList.
fn signature(lines: &str, key_info: &str) -> String {
    format!(
        "<ds:Signature xmlns:ds='{DSIG}'>\n\
          <ds:SignedInfo>\n\
            <ds:CanonicalizationMethod Algorithm='{EXCLUSIVE_C14N}'/>\n\
            <ds:SignatureMethod Algorithm='{BY_POLICY}'/>\n\
            <ds:Reference URI='#'>\n\
              <ds:Transforms>\n\
                <ds:Transform Algorithm='{ENVELOPED}'/>\n\
                <ds:Transform Algorithm='{EXCLUSIVE_C14N}'>\
                  <ec:InclusiveNamespaces xmlns:ec='{EXCLUSIVE_C14N}' PrefixList=''/>\
                </ds:Transform>\n\
              </ds:Transforms>\n\
              <ds:DigestMethod Algorithm='{BY_POLICY}'/>\n\
              <ds:DigestValue/>\n\
            </ds:Reference>\n\
          </ds:SignedInfo>\n\
          <ds:SignatureValue>\n{lines}\n</ds:SignatureValue>\n\
          {key_info}\
        </ds:Signature>"
    )
}

fn encrypted_data(lines: &str, key_info: &str) -> String {
    let cipher_data =
        format!("<xenc:CipherData><xenc:CipherValue>{lines}</xenc:CipherValue></xenc:CipherData>");
    format!(
        "<xenc:EncryptedData xmlns:xenc='{XENC}' Type='{XENC}Element'>\
          <xenc:EncryptionMethod Algorithm='{BY_POLICY}'/>\
          <ds:KeyInfo xmlns:ds='{DSIG}'>\
            <xenc:EncryptedKey>\
              <xenc:EncryptionMethod Algorithm='{BY_POLICY}'/>\
              {key_info}\
              {cipher_data}\
            </xenc:EncryptedKey>\
          </ds:KeyInfo>\
          {cipher_data}\
        </xenc:EncryptedData>"
    )
}
