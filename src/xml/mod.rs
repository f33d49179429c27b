//! XML and its security standards. Nothing here knows of SAML or Salesforce.
//!
//! Documents are read through `roxmltree`, and written and canonicalised from an [`Element`] tree.

mod algorithms;
mod c14n;
pub mod decrypt;
pub mod encrypt;
mod read;
pub mod sign;
pub mod template;
mod tree;
pub mod verify;

pub use algorithms::{Cipher, Hash, KeyTransport, SignatureMethod};
pub use read::{Nesting, NodeExt, XmlError, is_balanced, is_ncname, parse, parse_source};
pub use tree::{Child, DECLARATION, Element, check_text, split_name};

pub const DSIG: &str = "http://www.w3.org/2000/09/xmldsig#";
pub const XENC: &str = "http://www.w3.org/2001/04/xmlenc#";
pub const XENC11: &str = "http://www.w3.org/2009/xmlenc11#";
pub const XSI: &str = "http://www.w3.org/2001/XMLSchema-instance";
pub const EXCLUSIVE_C14N: &str = "http://www.w3.org/2001/10/xml-exc-c14n#";
pub const ENVELOPED: &str = "http://www.w3.org/2000/09/xmldsig#enveloped-signature";
