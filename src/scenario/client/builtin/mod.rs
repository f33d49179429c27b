//! As much of Chrome as a SAML login needs, without its JavaScript. `tests/interop/sps/quirks.py`
//! holds each rule here against the real one.

mod initiator;

use std::thread::JoinHandle;

use url::Url;

use super::document::Press;
use super::{Client, Document, End, Gist, Move, Navigation, Page, Visitor};
use crate::cookies::Jar;
pub use crate::cookies::Spared;
use crate::finding::{Code, Error, ErrorKind, Finding, Result};
use crate::net::{Content, Network, Reply};
use crate::scenario::transcript::Transcript;
use crate::sentence::{Part::SpTable, sentence};
use crate::text::quote;
use initiator::{Chain, Initiator};

/// Chromium takes the twentieth redirect in a row for a loop.
pub const MOST_PAGES: usize = 20;

pub struct BuiltIn<'a> {
    network: &'a Network,
    spared_cookies: Spared,
    origin: OriginHeader,
}

/// What the `Origin` header of a POST says. Anything but Chrome's is for trying whether it matters.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum OriginHeader {
    #[default]
    AsChrome,
    LeftOut,
    OfSp,
}

struct Guest<'a> {
    network: &'a Network,
    origin: OriginHeader,
    jar: Jar,
    /// The header with the front end's token.
    token: Option<(String, String)>,
    kept: (Jar, Option<(String, String)>),
    /// The reply to a request that was sent ahead.
    pending: Option<JoinHandle<Result<Reply>>>,
    /// The page that a link or a button would be pressed on.
    current: Option<Initiator>,
    shown: Option<Page>,
    /// That page's fields, once they are being filled in.
    document: Option<Document>,
}

/// What follows a reply.
enum Onward {
    Redirect(Navigation),
    /// A refresh or a self-posting form, which starts a request of its own.
    FromPage(Navigation, Box<Chain>),
    Stay,
}

impl<'a> BuiltIn<'a> {
    pub fn new(network: &'a Network) -> Self {
        Self::sparing(network, Spared::None)
    }

    pub fn sparing(network: &'a Network, spared_cookies: Spared) -> Self {
        Self { network, spared_cookies, origin: OriginHeader::AsChrome }
    }

    pub fn with_origin(self, origin: OriginHeader) -> Self {
        Self { origin, ..self }
    }
}

impl Client for BuiltIn<'_> {
    fn visitor<'v>(&'v self, _: &'v dyn Gist) -> Result<Box<dyn Visitor + 'v>> {
        let jar = Jar::sparing(self.spared_cookies.clone());
        let Self { network, origin, .. } = *self;
        Ok(Box::new(Guest {
            network,
            origin,
            token: None,
            kept: (jar.clone(), None),
            pending: None,
            jar,
            current: None,
            shown: None,
            document: None,
        }))
    }
}

impl Visitor for Guest<'_> {
    fn go(&mut self, action: Move<'_>, transcript: &mut Transcript) -> Result<Page> {
        let (navigation, chain) = match action {
            Move::Open(url) => (Navigation::get(url.clone()), Chain::typed()),
            Move::Fill { field, input } => {
                self.document().fill(field.id, input);
                return Ok(self.present_page());
            }
            Move::Press(control) => match self.document().press(control.id) {
                Press::Follows(link) => (Navigation::get(link), self.chain_from_page(Chain::from)),
                Press::Submits(form) => (form, self.chain_from_page(Chain::of_form)),
                Press::IsHeldBack => return Ok(self.present_page()),
                Press::NeedsScript => return Err(needs_script(&control.text)),
            },
            Move::SendMessage => match self.document().message_form() {
                Some(form) => (form, self.chain_from_page(Chain::of_form)),
                None => return Ok(self.present_page()),
            },
            Move::PostJson { url, json } => {
                let navigation = Navigation::post(url.clone(), json.to_owned());
                (navigation, Chain::of_script(Initiator::new(url.join("/").unwrap_or(url.clone()))))
            }
            Move::Arrive { idp, with } => (with.clone(), chain_from_idp(idp)),
        };
        let sent = matches!(action, Move::Arrive { .. }).then(|| navigation.clone());
        let page = self.navigate(navigation, chain, sent.as_ref(), transcript)?;
        self.shown = Some(page.clone());
        self.document = None;
        Ok(page)
    }

    fn set_token(&mut self, header: Option<(String, String)>) {
        self.token = header;
    }

    fn send_ahead(&mut self, idp: &Url, with: &Navigation) {
        let mut chain = chain_from_idp(idp);
        let (cookies, _) = self.jar.header(&with.url, chain.context(with), chrono::Utc::now());
        let (network, headers, with) = (self.network.clone(), chain.headers(with), with.clone());
        let send = move || {
            network.exchange(&with.url, with.form.as_deref().map(Content::Form), &headers, &cookies)
        };
        self.pending = Some(std::thread::spawn(send));
    }

    fn age_cookies(&mut self) -> Result<()> {
        self.jar.age();
        Ok(())
    }

    fn keep_cookies(&mut self) -> Result<()> {
        self.kept = (self.jar.clone(), self.token.clone());
        Ok(())
    }

    fn restore_cookies(&mut self) -> Result<()> {
        (self.jar, self.token) = self.kept.clone();
        Ok(())
    }
}

impl Guest<'_> {
    fn shown(&self) -> &Page {
        self.shown.as_ref().expect("only an element of the last page is acted on")
    }

    fn document(&mut self) -> &mut Document {
        let document = self.document.take().unwrap_or_else(|| self.shown().document());
        self.document.insert(document)
    }

    fn present_page(&mut self) -> Page {
        let mut page = self.shown().clone();
        page.listed_elements = Some(self.document().elements());
        page
    }

    fn chain_from_page(&mut self, start: fn(Initiator) -> Chain) -> Chain {
        let current = self.current.clone();
        current
            .map_or_else(Chain::typed, |initiator| start(initiator.with_meta_of(self.document())))
    }

    fn navigate(
        &mut self,
        mut navigation: Navigation,
        mut chain: Chain,
        sent: Option<&Navigation>,
        transcript: &mut Transcript,
    ) -> Result<Page> {
        let mut page = Page::pending(navigation.url.clone());
        // The browser stays on the page that it came from, if that page's policy stops a form.
        let mut left = self.shown.clone();
        for _ in 0..MOST_PAGES {
            if let Some(policy) = chain.policy_against(&navigation.url) {
                let mut page = left.unwrap_or_else(|| page.clone());
                page.refusing_policy = Some(policy);
                return Ok(page);
            }
            if let Some(handover) = navigation.handover(&self.network.origins, sent) {
                page.end = End::Handover(Box::new(handover));
                return Ok(page);
            }
            if self.network.admit(&navigation.url).is_err() {
                page.blocked.push(navigation.url.clone());
                page.end = End::Blocked(navigation.url);
                return Ok(page);
            }
            let reply = self.fetch(&navigation, &mut chain, &mut page, transcript)?;
            let onward = self.onward(&navigation, &reply, &page, &chain);
            navigation = match onward {
                Onward::Redirect(next) => {
                    chain.redirected(&navigation.url, &next.url, reply.header("referrer-policy"));
                    next
                }
                Onward::FromPage(next, own_chain) => {
                    chain = *own_chain;
                    left = Some(page.clone());
                    next
                }
                Onward::Stay => return Ok(page),
            };
        }
        page.end = End::Loop;
        Ok(page)
    }

    fn fetch(
        &mut self,
        navigation: &Navigation,
        chain: &mut Chain,
        page: &mut Page,
        transcript: &mut Transcript,
    ) -> Result<Reply> {
        let url = &navigation.url;
        let (cookies, withheld) =
            self.jar.header(url, chain.context(navigation), chrono::Utc::now());
        page.note_lost(withheld);
        let kind = if chain.is_of_script() {
            Content::Json
        } else if navigation.is_multipart {
            Content::Multipart
        } else {
            Content::Form
        };
        let content = navigation.form.as_deref().map(kind);
        let mut headers = chain.headers(navigation);
        if let Some(at) = headers.iter().position(|(name, _)| *name == "origin") {
            match self.origin {
                OriginHeader::AsChrome => {}
                OriginHeader::LeftOut => drop(headers.remove(at)),
                OriginHeader::OfSp => headers[at].1 = url.origin().ascii_serialization(),
            }
        }
        // No script adds a header to the form that an IdP's page posts.
        let is_for_sp =
            self.network.origins.contains(&url.origin()) && navigation.envelope().is_none();
        let token = self.token.as_ref().filter(|_| is_for_sp);
        let mut headers: Vec<(&str, String)> = headers;
        headers.extend(token.map(|(name, value)| (name.as_str(), value.clone())));
        let asked = chrono::Utc::now();
        let reply = match self.pending.take().map(JoinHandle::join) {
            Some(joined) => joined.unwrap_or_else(|panic| std::panic::resume_unwind(panic))?,
            None => self.network.exchange(url, content, &headers, &cookies)?,
        };
        for header in reply.headers.get_all("set-cookie") {
            let date = reply.header("date");
            let dropped = self.jar.store(header.as_bytes(), url, date, chrono::Utc::now());
            page.note_lost(dropped);
        }
        page.note_reply(url, reply.status, reply.header("retry-after"));
        page.set_body(reply.text(), None);
        let starts_with_tag = page.source().trim_start().starts_with('<');
        page.is_html =
            reply.may_be_html() && (reply.header("content-type").is_some() || starts_with_tag);
        transcript.exchange(asked, navigation, reply.status, reply.header_lines(), page.source());
        Ok(reply)
    }

    fn onward(
        &mut self,
        navigation: &Navigation,
        reply: &Reply,
        page: &Page,
        chain: &Chain,
    ) -> Onward {
        if let Some(url) = reply.redirect_target(&navigation.url) {
            let keeps_method = matches!(reply.status, 307 | 308);
            let next = if keeps_method {
                Navigation { url, ..navigation.clone() }
            } else {
                Navigation::get(url)
            };
            return Onward::Redirect(next);
        }
        if chain.is_of_script() {
            return Onward::Stay;
        }
        let initiator = Initiator::of_reply(navigation.url.clone(), reply);
        self.current = Some(initiator.clone());
        let may_go_on = reply.may_be_html() && Document::may_go_on(page.source());
        let document = Document::parse(if may_go_on { page.source() } else { "" }, &navigation.url);
        let initiator = initiator.with_meta_of(&document);
        if let Some(form) = document.self_posting_form() {
            return Onward::FromPage(form, Box::new(Chain::of_form(initiator)));
        }
        match document.refresh(reply.header("refresh")) {
            Some((delay, url)) => {
                // The SP may be using the time, to finish the login.
                std::thread::sleep(delay);
                Onward::FromPage(Navigation::get(url), Box::new(initiator.into()))
            }
            None => Onward::Stay,
        }
    }
}

fn chain_from_idp(idp: &Url) -> Chain {
    Chain::from(Initiator::new(idp.clone()).with_policy("origin"))
}

fn needs_script(text: &str) -> Error {
    let problem = format!("{} does nothing without JavaScript", quote(text));
    let finding = Finding::error(Code::NoRequest, problem)
        .fix(sentence!("run with --browser, or put `browser = true` in {}", SpTable));
    Error::of(ErrorKind::Refused, finding)
}
