//! What becomes of each request that the browser makes during a step, and what is learnt from it.

use std::collections::HashSet;
use std::time::Instant;

use chromiumoxide::cdp::browser_protocol::fetch::{
    AuthChallengeResponse, AuthChallengeResponseResponse, ContinueRequestParams,
    ContinueWithAuthParams, FailRequestParams, FulfillRequestParams, HeaderEntry, RequestId,
};
use chromiumoxide::cdp::browser_protocol::network::ErrorReason;
use chromiumoxide::cdp::browser_protocol::page::HandleJavaScriptDialogParams;
use chromiumoxide::cdp::browser_protocol::target::SessionId;
use url::Url;

use super::Chrome;
use super::devtools::RawEvent;
use super::events::{self, Event, Paused};
use crate::finding::{Error, Result};
use crate::input::base64;
use crate::net;
use crate::scenario::client::builtin::MOST_PAGES;
use crate::scenario::client::{End, Navigation, Page, Throttle};
use crate::scenario::transcript::Transcript;
use crate::time::Time;

/// Stands where Salesforce's login page would.
const AT_THE_IDP: &str =
    "<!DOCTYPE html><link rel=icon href=data:,>samlsim, in place of Salesforce";

/// One step in progress.
pub struct Watch<'a> {
    chrome: &'a Chrome<'a>,
    session: &'a SessionId,
    main_frame: &'a str,
    pub transcript: &'a mut Transcript,
    pub page: Page,
    /// A page of samlsim's own, which answers the next request for its URL.
    pub stand_in: Option<(Url, String)>,
    pub sent: Option<&'a Navigation>,
    /// Whether a script's request, too, may be the one that carries a message to the IdP.
    pub follows_scripts: bool,
    /// Why the page could not be fetched.
    pub failure: Option<Error>,
    /// Chrome's name for the last failure of a page or a frame.
    last_error: Option<String>,
    pub is_loading: bool,
    /// The page that has been asked for, and has not answered yet.
    pub awaited: Option<Url>,
    /// When the last page was asked for.
    asked: Time,
    pub open_requests: HashSet<String>,
    pub refresh_header: Option<String>,
    pub last_reply: Instant,
    pub pages_requested: usize,
}

impl<'a> Watch<'a> {
    pub fn new(
        chrome: &'a Chrome<'a>,
        session: &'a SessionId,
        main_frame: &'a str,
        page: Page,
        transcript: &'a mut Transcript,
    ) -> Self {
        Self {
            chrome,
            session,
            main_frame,
            transcript,
            page,
            stand_in: None,
            sent: None,
            follows_scripts: false,
            failure: None,
            last_error: None,
            is_loading: false,
            awaited: None,
            asked: chrono::Utc::now(),
            open_requests: HashSet::new(),
            refresh_header: None,
            last_reply: Instant::now(),
            pages_requested: 0,
        }
    }

    /// Whether there is nothing more to wait for, whatever the page goes on to do.
    pub fn is_over(&self) -> bool {
        self.failure.is_some() || !matches!(self.page.end, End::Arrived)
    }

    /// The tab shows an error page of Chrome's own. An error status with no body gets one too.
    pub fn on_error_page(&mut self) {
        let error = self.last_error.as_deref().unwrap_or("an error page");
        if error.ends_with("TOO_MANY_REDIRECTS") {
            self.page.end = End::Loop;
        } else if self.page.error_status().is_none() {
            self.failure = Some(self.chrome.network.why_no_answer(&self.page.url, error));
        }
    }

    pub fn handle(&mut self, raw: RawEvent) -> Result<()> {
        let is_of_other_tab = raw.session_id.as_ref().is_some_and(|id| id != self.session.inner());
        if is_of_other_tab {
            return Ok(());
        }
        let Some(event) = Event::read(raw) else { return Ok(()) };
        match event {
            Event::Paused(paused) => return self.paused(paused),
            Event::AuthRequired { request_id } => {
                let cancel = AuthChallengeResponse::new(AuthChallengeResponseResponse::CancelAuth);
                return self.send(ContinueWithAuthParams::new(request_id, cancel));
            }
            Event::Dialog {} => {
                let accept = HandleJavaScriptDialogParams::new(true);
                self.chrome.devtools.borrow_mut().send(Some(self.session), accept)?;
            }
            Event::StartedLoading { frame_id } if frame_id == self.main_frame => {
                self.is_loading = true
            }
            Event::StoppedLoading { frame_id } if frame_id == self.main_frame => {
                self.is_loading = false
            }
            Event::StartedLoading { .. } | Event::StoppedLoading { .. } => {}
            Event::RequestStarted { request_id, r#type } => {
                if r#type.as_deref().is_some_and(may_change_the_page) {
                    self.open_requests.insert(request_id);
                }
            }
            Event::RequestEnded { request_id, r#type, error_text } => {
                self.open_requests.remove(&request_id);
                if r#type.as_deref() == Some("Document") {
                    self.last_error = error_text.or(self.last_error.take());
                }
            }
            Event::ReplyArrived { r#type, response } => {
                if response.status == 429
                    && may_change_the_page(&r#type)
                    && let Ok(url) = response.url.parse()
                {
                    let retry_after = events::header(&response.headers, "retry-after");
                    self.page.throttle = Some(Throttle::new(&url, retry_after));
                }
            }
            Event::WebSocket { url } => {
                let over_http = Url::parse(&url.replacen("ws", "http", 1));
                if over_http.is_ok_and(|url| self.chrome.network.admit(&url).is_err()) {
                    self.page.blocked.extend(Url::parse(&url));
                }
            }
            Event::CookiesChosen { associated_cookies } => self.note_lost(associated_cookies),
            Event::CookiesOffered { blocked_cookies, headers } => {
                self.note_lost(blocked_cookies);
                for line in events::header(&headers, "set-cookie").unwrap_or_default().lines() {
                    self.transcript.secrets.keep_cookie(line);
                }
            }
        }
        Ok(())
    }

    fn note_lost(&mut self, cookies: Vec<events::BlockedCookie>) {
        self.page.note_lost(cookies.into_iter().filter_map(events::BlockedCookie::into_lost));
    }

    fn paused(&mut self, paused: Paused) -> Result<()> {
        let request = &paused.request;
        let url = [&request.url, request.url_fragment.as_deref().unwrap_or_default()].concat();
        let Ok(url) = Url::parse(&url) else { return self.refuse(paused.request_id) };
        let navigation = Navigation { url, form: request.form() };
        let is_page = paused.resource_type == "Document"
            && paused.frame_id.as_deref() == Some(self.main_frame);
        if paused.response_status_code.is_none() && paused.response_error_reason.is_none() {
            return self.request(paused, navigation, is_page);
        }
        if is_page {
            self.reply(&paused, &navigation);
        }
        self.send(ContinueRequestParams::new(paused.request_id))
    }

    fn request(&mut self, paused: Paused, navigation: Navigation, is_page: bool) -> Result<()> {
        let network = self.chrome.network;
        let url = &navigation.url;
        if let Some((_, html)) = self.stand_in.take_if(|(at, _)| at == url) {
            return self.answer(paused.request_id, &html);
        }
        self.transcript.secrets.keep_tokens_in(url);
        if let Some(handover) = navigation.handover(&network.origins, self.sent) {
            if is_page || self.follows_scripts {
                self.page.end = End::Handover(Box::new(handover));
            }
            return self.answer(paused.request_id, AT_THE_IDP);
        }
        if network.admit(url).is_err() {
            if is_page {
                self.page.end = End::Blocked(url.clone());
            }
            self.page.blocked.push(navigation.url);
            return self.refuse(paused.request_id);
        }
        if let Err(untrusted) = self.verify_certificate(url) {
            if is_page {
                self.failure.get_or_insert(untrusted);
            }
            return self.refuse(paused.request_id);
        }
        if is_page {
            self.pages_requested += 1;
            if self.pages_requested > MOST_PAGES {
                self.page.end = End::Loop;
                return self.refuse(paused.request_id);
            }
            self.awaited = Some(url.clone());
            self.asked = chrono::Utc::now();
        }
        self.let_through(paused, url)
    }

    fn reply(&mut self, paused: &Paused, navigation: &Navigation) {
        self.awaited = None;
        self.last_reply = Instant::now();
        let Some(status) = paused.response_status_code else {
            let cause = paused.response_error_reason.as_deref().unwrap_or_default();
            self.failure = Some(self.chrome.network.why_no_answer(&navigation.url, cause));
            return;
        };
        let headers = paused.response_headers.iter().flatten();
        let headers: Vec<(String, String)> =
            headers.map(|entry| (entry.name.to_ascii_lowercase(), entry.value.clone())).collect();
        let header = |name| headers.iter().find(|(key, _)| key == name).map(|(_, value)| &**value);
        self.page.note_reply(&navigation.url, status, header("retry-after"));
        self.refresh_header = header("refresh").map(str::to_owned);
        // What the last page left open will never end.
        self.open_requests.clear();
        self.transcript.exchange(self.asked, navigation, status, headers, "");
    }

    fn verify_certificate(&self, url: &Url) -> Result<()> {
        let network = self.chrome.network;
        let mut verified = self.chrome.verified.borrow_mut();
        if url.scheme() == "https" && network.has_own_roots && !verified.contains(&url.origin()) {
            network.probe(url)?;
            verified.push(url.origin());
        }
        Ok(())
    }

    fn let_through(&self, paused: Paused, url: &Url) -> Result<()> {
        let mut command = ContinueRequestParams::new(paused.request_id);
        // A Cookie header cannot be replaced here, so the tab has set those as cookies.
        let added = self.chrome.network.headers_for(url).filter(|(name, _)| !net::is_cookie(name));
        let added: Vec<_> = added.collect();
        if !added.is_empty() {
            let is_replaced =
                |name: &str| added.iter().any(|(new, _)| new.eq_ignore_ascii_case(name));
            let own = paused.request.headers.iter().filter(|(name, _)| !is_replaced(name));
            let all = own.chain(added.iter().map(|(name, value)| (name, value)));
            command.headers =
                Some(all.map(|(name, value)| HeaderEntry::new(name, value)).collect());
        }
        self.send(command)
    }

    fn answer(&self, request: RequestId, html: &str) -> Result<()> {
        let mut command = FulfillRequestParams::new(request, 200);
        command.response_headers = Some(vec![
            HeaderEntry::new("Content-Type", "text/html; charset=utf-8"),
            // Without it, a POST to plain HTTP has `Origin: null`, which production never sees.
            HeaderEntry::new("Referrer-Policy", "origin"),
        ]);
        command.body = Some(base64::encode(html).into());
        self.send(command)
    }

    fn refuse(&self, request: RequestId) -> Result<()> {
        // Unlike other reasons, this one leaves the tab on its page.
        self.send(FailRequestParams::new(request, ErrorReason::Aborted))
    }

    fn send(&self, command: impl chromiumoxide::Command) -> Result<()> {
        self.chrome.devtools.borrow_mut().send(None, command).map(drop)
    }
}

fn may_change_the_page(resource_type: &str) -> bool {
    matches!(resource_type, "XHR" | "Fetch" | "Script")
}
