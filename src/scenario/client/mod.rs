//! What a scenario needs of a browser. [`builtin`] follows Chrome's rules itself, and `chrome`
//! drives the real thing.

mod boilerplate;
pub mod builtin;
#[cfg(feature = "browser")]
pub mod chrome;
mod document;
pub mod elements;
mod navigation;
mod page;
mod text;

use url::Url;

use super::transcript::Transcript;
pub use crate::cookies::{Loss, LostCookie};
use crate::finding::Result;
pub use boilerplate::Boilerplate;
pub use document::Document;
pub use elements::{Control, Elements, Field, FieldKind, Input};
pub use navigation::{Handover, Navigation};
pub use page::{End, Page, Throttle};
pub use text::PageText;

pub trait Client {
    /// Someone new, with no cookies and no storage.
    fn visitor<'v>(&'v self, gist: &'v dyn Gist) -> Result<Box<dyn Visitor + 'v>>;
}

/// What a page means to the scenario. A browser need not wait for changes that leave this as it is.
pub trait Gist {
    fn of(&self, page: &Page) -> Vec<bool>;
}

pub trait Visitor {
    /// Makes one move, and gives the page where the visitor comes to rest.
    fn go(&mut self, action: Move<'_>, transcript: &mut Transcript) -> Result<Page>;

    /// Gives the scripts of the present `page` until the time-out to make the condition hold.
    fn wait_until(
        &mut self,
        page: Page,
        _condition: &dyn Fn(&Page) -> bool,
        _transcript: &mut Transcript,
    ) -> Result<Page> {
        Ok(page)
    }

    /// A thorough visitor waits for a page's timers even where earlier pages showed no need.
    fn set_thorough(&mut self, _is_thorough: bool) {}

    /// Makes the moves that follow in a new tab. Tabs share their cookies, and only scripts can
    /// tell them apart.
    fn open_tab(&mut self) -> Result<()> {
        Ok(())
    }

    /// Goes back to the first tab.
    fn close_tab(&mut self) -> Result<()> {
        Ok(())
    }

    /// Lets two minutes pass for the cookies, after which Chrome keeps those with no SameSite out
    /// of a POST from another site.
    fn age_cookies(&mut self) -> Result<()>;

    /// Sends this header to the SP from now on, as a front end's script would. A real browser runs
    /// that script itself.
    fn set_token(&mut self, _header: Option<(String, String)>) {}

    /// Sends the request that the next [`Move::Arrive`] would, and does not wait for the reply. A
    /// real browser cannot, and sends it only then.
    fn send_ahead(&mut self, _idp: &Url, _with: &Navigation) {}

    /// Takes a copy of the cookies as they are now, and of what the front end has stored.
    fn keep_cookies(&mut self) -> Result<()>;

    /// Replaces both with that copy.
    fn restore_cookies(&mut self) -> Result<()>;
}

/// One thing that a visitor does in the browser.
#[derive(Clone, Copy)]
pub enum Move<'a> {
    /// Types a URL.
    Open(&'a Url),
    /// Presses a link or a button of the last page.
    Press(&'a Control),
    Fill {
        field: &'a Field,
        input: &'a Input,
    },
    /// Submits the last page's form that holds a SAML message.
    SendMessage,
    /// Posts JSON, as a script of that URL's own site would.
    PostJson {
        url: &'a Url,
        json: &'a str,
    },
    /// Comes from a page of the IdP, with a message.
    Arrive {
        idp: &'a Url,
        with: &'a Navigation,
    },
}
