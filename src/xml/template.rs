//! Filling in the template of a Signature or an EncryptedData, as libxmlsec1 does. A template has
//! every element of the result, with blanks for the values.

use std::collections::HashMap;

use super::{Child, Element};
use crate::input::base64;
use crate::keys::Certificate;

/// The base64 of three zeros.
const BLANK: &str = "AAAA";

/// How a base64 value is laid out.
#[derive(Clone, Copy)]
pub struct Lines<'a> {
    before: &'a str,
    /// There is none if the value is in one line.
    pub width: Option<usize>,
    pub line_end: &'a str,
    after: &'a str,
}

impl<'a> Lines<'a> {
    pub fn like(text: &'a str) -> Self {
        let is_space = |c: char| c.is_ascii_whitespace();
        let (before, rest) = text.split_at(text.len() - text.trim_start_matches(is_space).len());
        let (value, after) = rest.split_at(rest.trim_end_matches(is_space).len());
        let width = value.bytes().position(|byte| byte.is_ascii_whitespace());
        let later = &value[width.unwrap_or(value.len())..];
        let line_end = &later[..later.len() - later.trim_start_matches(is_space).len()];
        Self { before, width, line_end, after }
    }

    /// The shortest text that has this layout, and no value.
    pub fn blank(self) -> String {
        let first_line = "A".repeat(self.width.unwrap_or_default());
        [self.before, &first_line, self.line_end, BLANK, self.after].concat()
    }

    fn write(self, bytes: &[u8]) -> Child<'static> {
        let lines = base64::encode_wrapped(bytes, self.width.unwrap_or(usize::MAX), self.line_end);
        let text = [self.before, &lines, self.after].concat();
        let needs_escaping = [self.before, self.line_end, self.after].concat().contains('\r');
        if needs_escaping { Child::Text(text.into()) } else { Child::Base64(text.into()) }
    }
}

/// Puts a value in the place of an element's blank.
pub fn fill_base64(element: &mut Element<'_>, bytes: &[u8]) {
    fill_base64_as(element, bytes, |_| ());
}

/// The same, in lines that `adjust` has changed.
pub fn fill_base64_as(element: &mut Element<'_>, bytes: &[u8], adjust: impl Fn(&mut Lines<'_>)) {
    let mut lines = Lines::like(match element.children.first() {
        Some(Child::Text(blank)) => blank,
        _ => "",
    });
    adjust(&mut lines);
    element.children = vec![lines.write(bytes)];
}

/// If the element is one of the ways in which a KeyInfo names a key, makes it name this one.
pub fn name_certificate(element: &mut Element<'_>, certificate: &Certificate) {
    let text = match element.local_name() {
        "X509Certificate" => return fill_base64(element, certificate.der()),
        "Modulus" => return fill_base64(element, &certificate.rsa_numbers().modulus),
        "Exponent" => return fill_base64(element, &certificate.rsa_numbers().exponent),
        "X509SubjectName" => certificate.subject_name(),
        "X509IssuerName" => certificate.issuer_name(),
        "X509SerialNumber" => certificate.serial_number(),
        _ => return,
    };
    element.children = vec![Child::Text(text.into())];
}

/// Gives each `Id` inside the element a new value that starts with `stem`, and keeps the references
/// to them.
pub fn renew_ids(root: &mut Element<'_>, stem: &str) {
    let mut renewed = HashMap::new();
    root.edit(&mut |element| {
        let Some(old) = element.attribute("Id") else { return };
        let new = match renewed.len() {
            0 => stem.to_owned(),
            earlier => format!("{stem}-{earlier}"),
        };
        renewed.insert(format!("#{old}"), format!("#{new}"));
        element.replace_attribute("Id", new);
    });
    if renewed.is_empty() {
        return;
    }
    root.edit(&mut |element| {
        if let Some(new) = element.attribute("URI").and_then(|uri| renewed.get(uri)) {
            element.replace_attribute("URI", new.clone());
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_blank_keeps_the_lines_of_a_value_and_none_of_its_content() {
        for (captured, filled) in [
            ("bm90IG1pbmU=", "MTIzNDU2Nzg5"),
            ("\n bm90I\r\n G1pbmU=\n", "\n MTIzN\r\n DU2Nz\r\n g5\n"),
            ("", "MTIzNDU2Nzg5"),
        ] {
            let blank = Lines::like(captured).blank();
            assert!(blank.chars().all(|c| c == 'A' || c.is_whitespace()), "{blank:?}");
            let mut element = Element::new("e").text(blank);
            fill_base64(&mut element, b"123456789");
            assert_eq!(element.to_xml(), format!("<e>{}</e>", filled.replace('\r', "&#13;")));
        }
    }
}
