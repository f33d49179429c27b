//! What becomes of each request that the browser makes during a step, and what is learnt from it.

use std::time::Instant;

use url::Url;

use super::Chrome;
use super::commands::{ChallengeResponse, Command, Header};
use super::devtools::RawEvent;
use super::events::{self, Event, Paused, Reply, Started};
use super::requests::OpenRequests;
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
    session: String,
    main_frame: String,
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
    /// What was posted for it.
    last_page_form: Option<String>,
    pub open_requests: OpenRequests,
    pub refresh_header: Option<String>,
    pub last_reply: Instant,
    pub pages_requested: usize,
}

impl<'a> Watch<'a> {
    pub fn new(
        chrome: &'a Chrome<'a>,
        session: String,
        main_frame: String,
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
            last_page_form: None,
            open_requests: OpenRequests::default(),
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
        let is_of_other_tab = raw.session_id.as_ref().is_some_and(|id| *id != self.session);
        if is_of_other_tab {
            return Ok(());
        }
        let Some(event) = Event::read(raw) else { return Ok(()) };
        match event {
            Event::Paused(paused) => return self.paused(paused),
            Event::AuthRequired { request_id } => {
                let auth_challenge_response = ChallengeResponse::CancelAuth;
                let request_id = &request_id;
                return self
                    .send(&Command::AnswerChallenge { request_id, auth_challenge_response });
            }
            Event::Dialog {} => {
                self.chrome.send(Some(&self.session), &Command::AnswerDialog { accept: true })?;
            }
            Event::StartedLoading { frame_id } if frame_id == self.main_frame => {
                self.is_loading = true
            }
            Event::StoppedLoading { frame_id } if frame_id == self.main_frame => {
                self.is_loading = false
            }
            Event::StartedLoading { .. } | Event::StoppedLoading { .. } => {}
            Event::RequestStarted(started) => self.started(started),
            Event::RequestEnded { request_id, r#type, error_text } => {
                self.open_requests.end(&request_id, &mut self.chrome.pace.borrow_mut());
                if r#type.as_deref() == Some("Document") {
                    self.last_error = error_text.or(self.last_error.take());
                }
            }
            Event::ReplyArrived { request_id, frame_id, r#type, response } => {
                if r#type != "Script" {
                    self.open_requests.answer(&request_id);
                }
                if self.is_page(&r#type, frame_id.as_deref()) {
                    self.of_service_worker(&response);
                }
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

    pub fn has_open_requests(&self) -> bool {
        self.open_requests.are_awaited(&self.chrome.pace.borrow())
    }

    fn is_page(&self, resource_type: &str, frame: Option<&str>) -> bool {
        resource_type == "Document" && frame == Some(&self.main_frame)
    }

    fn started(&mut self, started: Started) {
        let Started { request_id, loader_id, frame_id, r#type, request, redirect_response } =
            started;
        let resource_type = r#type.unwrap_or_default();
        if self.is_page(&resource_type, frame_id.as_deref()) {
            if let Some(redirect) = &redirect_response {
                self.of_service_worker(redirect);
            }
            self.last_page_form = request.form();
        } else if may_change_the_page(&resource_type) && !loader_id.is_empty() {
            // The end of a worker's script is reported to the worker, so it is not waited for.
            let pace = &mut self.chrome.pace.borrow_mut();
            self.open_requests.start(request_id, &request.method, &request.url, pace);
        }
    }

    /// A page that a service worker supplies is never paused, so its reply is noted from here.
    fn of_service_worker(&mut self, reply: &Reply) {
        if let Some(url) = Url::parse(&reply.url).ok().filter(|_| reply.from_service_worker) {
            let navigation = Navigation::new(url, self.last_page_form.take());
            let headers = reply.headers.iter().map(|(name, value)| (name.as_str(), value.as_str()));
            self.page_answered(&navigation, reply.status, headers);
        }
    }

    fn note_lost(&mut self, cookies: Vec<events::BlockedCookie>) {
        self.page.note_lost(cookies.into_iter().filter_map(events::BlockedCookie::into_lost));
    }

    fn paused(&mut self, paused: Paused) -> Result<()> {
        let request = &paused.request;
        let url = [&request.url, request.url_fragment.as_deref().unwrap_or_default()].concat();
        let Ok(url) = Url::parse(&url) else { return self.refuse(&paused.request_id) };
        let navigation = Navigation::new(url, request.form());
        let is_page = self.is_page(&paused.resource_type, paused.frame_id.as_deref());
        if paused.response_status_code.is_none() && paused.response_error_reason.is_none() {
            return self.request(paused, navigation, is_page);
        }
        if is_page {
            self.reply(&paused, &navigation);
        }
        self.send(&Command::Continue { request_id: &paused.request_id, headers: None })
    }

    fn request(&mut self, paused: Paused, navigation: Navigation, is_page: bool) -> Result<()> {
        let network = self.chrome.network;
        let url = &navigation.url;
        if let Some((_, html)) = self.stand_in.take_if(|(at, _)| at == url) {
            return self.answer(&paused.request_id, &html);
        }
        self.transcript.secrets.keep_tokens_in(url);
        if let Some(handover) = navigation.handover(&network.origins, self.sent) {
            if is_page || self.follows_scripts {
                self.page.end = End::Handover(Box::new(handover));
            }
            return self.answer(&paused.request_id, AT_THE_IDP);
        }
        if network.admit(url).is_err() {
            if is_page {
                self.page.end = End::Blocked(url.clone());
            }
            self.page.blocked.push(navigation.url);
            return self.refuse(&paused.request_id);
        }
        if let Err(untrusted) = self.verify_certificate(url) {
            if is_page {
                self.failure.get_or_insert(untrusted);
            }
            return self.refuse(&paused.request_id);
        }
        if is_page {
            self.pages_requested += 1;
            if self.pages_requested > MOST_PAGES {
                self.page.end = End::Loop;
                return self.refuse(&paused.request_id);
            }
            self.awaited = Some(url.clone());
            self.asked = chrono::Utc::now();
        }
        self.let_through(paused, url)
    }

    fn reply(&mut self, paused: &Paused, navigation: &Navigation) {
        let Some(status) = paused.response_status_code else {
            let cause = paused.response_error_reason.as_deref().unwrap_or_default();
            self.failure = Some(self.chrome.network.why_no_answer(&navigation.url, cause));
            return;
        };
        let headers = paused.response_headers.iter().flatten();
        self.page_answered(navigation, status, headers.map(|it| (&*it.name, &*it.value)));
    }

    fn page_answered<'h>(
        &mut self,
        navigation: &Navigation,
        status: u16,
        headers: impl Iterator<Item = (&'h str, &'h str)>,
    ) {
        self.awaited = None;
        self.last_reply = Instant::now();
        let headers: Vec<(String, String)> =
            headers.map(|(name, value)| (name.to_ascii_lowercase(), value.to_owned())).collect();
        let header = |name| headers.iter().find(|(key, _)| key == name).map(|(_, value)| &**value);
        self.page.note_reply(&navigation.url, status, header("retry-after"));
        self.refresh_header = header("refresh").map(str::to_owned);
        self.open_requests.forget();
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
        let mut headers = None;
        // A Cookie header cannot be replaced here, so the tab has set those as cookies.
        let added = self.chrome.network.headers_for(url).filter(|(name, _)| !net::is_cookie(name));
        let added: Vec<_> = added.collect();
        if !added.is_empty() {
            let is_replaced =
                |name: &str| added.iter().any(|(new, _)| new.eq_ignore_ascii_case(name));
            let own = paused.request.headers.iter().filter(|(name, _)| !is_replaced(name));
            let all = own.chain(added.iter().map(|(name, value)| (name, value)));
            headers = Some(all.map(|(name, value)| Header::new(name, value)).collect());
        }
        self.send(&Command::Continue { request_id: &paused.request_id, headers })
    }

    fn answer(&self, request_id: &str, html: &str) -> Result<()> {
        let response_headers = vec![
            Header::new("Content-Type", "text/html; charset=utf-8"),
            // Without this, a POST to plain HTTP has `Origin: null`, which production never sees.
            Header::new("Referrer-Policy", "origin"),
        ];
        let body = base64::encode(html);
        self.send(&Command::Fulfil { request_id, response_code: 200, response_headers, body })
    }

    fn refuse(&self, request_id: &str) -> Result<()> {
        // Unlike other reasons, this one leaves the tab on its page.
        self.send(&Command::Fail { request_id, error_reason: "Aborted" })
    }

    fn send(&self, command: &Command<'_>) -> Result<()> {
        self.chrome.send(None, command).map(drop)
    }
}

fn may_change_the_page(resource_type: &str) -> bool {
    matches!(resource_type, "XHR" | "Fetch" | "Script")
}
