//! The second assertion of `unsigned-assertion-added`, in the forms that show whether an SP uses
//! it.

use chrono::TimeDelta;

use super::draft::{Assertion, Header};
use super::values::Identity;

/// Stands for the user in a copy that names someone else.
pub const FORGED_NAME: &str = "unsigned-copy";

#[derive(Debug, Clone, Copy, Default)]
pub struct UnsignedCopy {
    pub comes_first: bool,
    pub contrast: Contrast,
}

/// How the copy differs from the signed assertion.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Contrast {
    #[default]
    None,
    OtherUser,
    /// As when an attacker has kept an old response.
    SignedOneExpired,
}

impl UnsignedCopy {
    pub(super) fn signed_header<'a>(self, header: Header<'a>) -> Header<'a> {
        if self.contrast != Contrast::SignedOneExpired {
            return header;
        }
        header.moved_by(-TimeDelta::hours(1))
    }

    pub(super) fn of<'a>(self, signed: &Assertion<'a>, identity: &Identity) -> Assertion<'a> {
        let mut copy = signed.clone();
        if self.contrast != Contrast::OtherUser {
            return copy;
        }
        let names = identity.attributes.iter().filter(|(name, _)| is_identifying(name));
        let names: Vec<&String> = names.map(|(_, value)| value).chain([&signed.name_id]).collect();
        let values =
            copy.attributes.iter_mut().flat_map(|it| &mut it.values).chain([&mut copy.name_id]);
        for value in values.filter(|value| names.contains(&&**value)) {
            // The domain stays, since an SP may take users of one domain only.
            let domain = value.rfind('@').map_or("", |at| &value[at..]);
            *value = [FORGED_NAME, domain].concat();
        }
        copy
    }
}

/// Whether a default attribute says who the user is.
pub fn is_identifying(attribute: &str) -> bool {
    matches!(attribute, "userId" | "username" | "email")
}
