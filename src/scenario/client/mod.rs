//! What a scenario needs of a browser. [`builtin`] follows Chrome's rules itself, and `chrome`
//! drives the real thing.

pub mod builtin;
#[cfg(feature = "browser")]
pub mod chrome;
mod document;
mod navigation;
mod page;
mod text;

use url::Url;

use super::transcript::Transcript;
pub use crate::cookies::{Loss, LostCookie};
use crate::finding::Result;
pub use document::{Control, Document};
pub use navigation::{Handover, Navigation};
pub use page::{End, Page, Throttle};
pub use text::PageText;

pub trait Client {
    /// Someone new, with no cookies and no storage.
    fn visitor(&self) -> Result<Box<dyn Visitor + '_>>;
}

pub trait Visitor {
    /// Takes one step, and gives the page where the visitor comes to rest.
    fn go(&mut self, step: Move<'_>, transcript: &mut Transcript) -> Result<Page>;

    /// Lets two minutes pass for the cookies, after which Chrome keeps those with no SameSite out
    /// of a POST from another site.
    fn age_cookies(&mut self) -> Result<()>;

    /// Takes a copy of the cookies as they are now.
    fn keep_cookies(&mut self) -> Result<()>;

    /// Replaces the cookies with that copy.
    fn restore_cookies(&mut self) -> Result<()>;
}

/// One thing that a visitor does in the browser.
#[derive(Clone, Copy)]
pub enum Move<'a> {
    /// Types a URL.
    Open(&'a Url),
    /// Presses a link or a button of the last page.
    Press(&'a Control),
    /// Posts JSON, as a script of that URL's own site would.
    PostJson { url: &'a Url, json: &'a str },
    /// Comes from a page of the IdP, with a message.
    Arrive { idp: &'a Url, with: &'a Navigation },
}
