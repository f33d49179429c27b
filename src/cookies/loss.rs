//! Cookies that the browser did not keep or did not send, and why.

use std::fmt;

use crate::text::shorten;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct LostCookie {
    pub name: String,
    pub loss: Loss,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Loss {
    NoneWithoutSecure,
    PartitionedWithoutSecure,
    SecureOverHttp,
    BrokenPrefix,
    BrokenHttpPrefix,
    ControlCharacter,
    TooLarge,
    ForeignDomain,
    Strict,
    Lax,
    /// It has no SameSite, and is over two minutes old.
    Unmarked,
}

impl LostCookie {
    /// Lists each name once, with the first way in which it was lost.
    #[cfg(feature = "scenario")]
    pub fn add_new(known: &mut Vec<Self>, cookies: impl IntoIterator<Item = Self>) {
        for cookie in cookies {
            if !known.iter().any(|known| known.name == cookie.name) {
                known.push(cookie);
            }
        }
    }
}

impl Loss {
    /// Why a cookie is lost when it lacks what the prefix of its name demands.
    pub fn of_prefix(name: &[u8]) -> Self {
        let name = name.to_ascii_lowercase();
        let is_http = name.starts_with(b"__http-") || name.starts_with(b"__host-http-");
        if is_http { Self::BrokenHttpPrefix } else { Self::BrokenPrefix }
    }

    pub fn reason(self) -> &'static str {
        match self {
            Self::NoneWithoutSecure => "dropped, since it has SameSite=None without Secure",
            Self::PartitionedWithoutSecure => "dropped, since it is Partitioned without Secure",
            Self::SecureOverHttp => "dropped, since it is Secure and the page is plain HTTP",
            Self::BrokenPrefix => {
                "dropped, since __Secure- needs Secure, and __Host- also Path=/ and no Domain"
            }
            Self::BrokenHttpPrefix => {
                "dropped, since __Http- needs Secure and HttpOnly, and __Host-Http- also Path=/ \
                 and no Domain"
            }
            Self::ControlCharacter => "dropped, since it holds a tab or another control character",
            Self::TooLarge => "dropped, since it is over 4,096 bytes",
            Self::ForeignDomain => "dropped, since its host may not set that Domain",
            Self::Strict => {
                "withheld, since SameSite=Strict keeps it out of a visit from Salesforce, \
                 redirects included"
            }
            Self::Lax => "withheld, since SameSite=Lax keeps it out of a POST from Salesforce",
            Self::Unmarked => {
                "withheld, since with no SameSite it is kept out of a POST from Salesforce once \
                 it is two minutes old"
            }
        }
    }
}

impl fmt::Display for LostCookie {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the cookie {} was {}", shorten(&self.name, 80), self.loss.reason())
    }
}
