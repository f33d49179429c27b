//! One visitor: a tab in a browser context of its own.

use std::time::{Duration, Instant};

use chromiumoxide::Command;
use chromiumoxide::cdp::browser_protocol::browser::{
    BrowserContextId, SetDownloadBehaviorBehavior, SetDownloadBehaviorParams,
};
use chromiumoxide::cdp::browser_protocol::network::{self, CookieParam, CookieSameSite};
use chromiumoxide::cdp::browser_protocol::target::{self, SessionId};
use chromiumoxide::cdp::browser_protocol::{page, storage};
use chromiumoxide::cdp::js_protocol::runtime::EvaluateParams;
use chromiumoxide::types::Message;
use serde::Deserialize;
use serde_json::{Value, json};
use url::Url;

use super::Chrome;
use super::devtools::{self, broken};
use super::intercept::Watch;
use crate::finding::Result;
use crate::input::{base64, limits};
use crate::net;
use crate::saml::post_page;
use crate::scenario::client::{End, Loss, Move, Navigation, Page, Visitor};
use crate::scenario::transcript::Transcript;

/// How often a busy page is asked whether it has settled.
const POLL: Duration = Duration::from_millis(15);
/// How long after its time a refresh may take to start.
const REFRESH_SLACK: Duration = Duration::from_secs(1);
const BLANK: &str = "<!DOCTYPE html><link rel=icon href=data:,>";

pub struct Tab<'a> {
    chrome: &'a Chrome<'a>,
    context: BrowserContextId,
    session: SessionId,
    /// The ID of the tab, and of its main frame.
    id: String,
    /// Where it is, and the status that it got there with.
    current: Option<(Url, u16)>,
    /// The cookies with no SameSite that were marked Lax to age them.
    aged: Vec<String>,
    kept_cookies: Vec<CookieParam>,
}

/// What `read` in page.js gives.
#[derive(Deserialize)]
struct Reading {
    busy: bool,
    url: String,
    text: String,
    source: String,
}

/// What `post` in page.js gives.
#[derive(Deserialize)]
struct Posted {
    url: String,
    status: u16,
    text: String,
}

impl<'a> Tab<'a> {
    pub fn open(chrome: &'a Chrome<'a>) -> Result<Self> {
        let mut devtools = chrome.devtools.borrow_mut();
        let id_in = |result: Value, key: &str| result[key].as_str().unwrap_or_default().to_owned();
        let created = devtools.call(None, target::CreateBrowserContextParams::default())?;
        let context = BrowserContextId::new(id_in(created, "browserContextId"));

        let mut no_downloads = SetDownloadBehaviorParams::new(SetDownloadBehaviorBehavior::Deny);
        no_downloads.browser_context_id = Some(context.clone());
        devtools.send(None, no_downloads)?;
        let mut create = target::CreateTargetParams::new("about:blank");
        create.browser_context_id = Some(context.clone());
        let id = id_in(devtools.call(None, create)?, "targetId");
        let mut attach = target::AttachToTargetParams::new(id.clone());
        attach.flatten = Some(true);
        let session = SessionId::new(id_in(devtools.call(None, attach)?, "sessionId"));

        let tab = Some(&session);
        devtools.send(tab, page::EnableParams::default())?;
        devtools.send(tab, network::EnableParams::default())?;
        devtools.send(tab, network::SetCacheDisabledParams::new(true))?;
        let script = page::AddScriptToEvaluateOnNewDocumentParams::new(include_str!("page.js"));
        devtools.call(tab, script)?;
        drop(devtools);

        let (aged, kept_cookies) = (Vec::new(), Vec::new());
        let tab = Self { chrome, context, session, id, current: None, aged, kept_cookies };
        tab.set_given_cookies()?;
        Ok(tab)
    }

    /// A `Cookie` header from `--header` goes with every request, as `SameSite=None` does.
    fn set_given_cookies(&self) -> Result<()> {
        let network = self.chrome.network;
        let headers = network.headers.iter().filter(|(name, _)| net::is_cookie(name));
        let pairs = headers.flat_map(|(_, value)| value.split(';'));
        let mut cookies = Vec::new();
        for (name, value) in pairs.filter_map(|pair| pair.trim().split_once('=')) {
            for origin in &network.origins {
                let mut cookie = CookieParam::new(name, value);
                cookie.url = Some(origin.ascii_serialization());
                cookie.secure = Some(true);
                cookie.same_site = Some(CookieSameSite::None);
                cookies.push(cookie);
            }
        }
        self.set_cookies(cookies)
    }

    fn cookies(&self) -> Result<Vec<CookieParam>> {
        let command = storage::GetCookiesParams { browser_context_id: Some(self.context.clone()) };
        let mut stored = self.chrome.devtools.borrow_mut().call(None, command)?;
        serde_json::from_value(stored["cookies"].take()).map_err(broken)
    }

    fn set_cookies(&self, cookies: Vec<CookieParam>) -> Result<()> {
        if cookies.is_empty() {
            return Ok(());
        }
        let mut command = storage::SetCookiesParams::new(cookies);
        command.browser_context_id = Some(self.context.clone());
        self.chrome.devtools.borrow_mut().call(None, command).map(drop)
    }

    fn take<'w>(&self, step: Move<'w>, watch: &mut Watch<'w>) -> Result<()> {
        match step {
            Move::Open(url) => self.navigate(url, watch)?,
            Move::Press(control) => {
                self.run(&format!("press({})", json!(control.text)), watch)?;
            }
            Move::PostJson { url, json } => return self.post_json(url, json, watch),
            Move::Arrive { idp, with } => {
                watch.sent = Some(with);
                watch.stand_in = Some((idp.clone(), leaving_page(with)));
                self.navigate(idp, watch)?;
            }
        }
        self.wait_until_settled(watch)
    }

    fn navigate(&self, url: &Url, watch: &mut Watch<'_>) -> Result<()> {
        self.request(page::NavigateParams::new(url.as_str()), watch).map(drop)
    }

    fn post_json(&self, url: &Url, json: &str, watch: &mut Watch<'_>) -> Result<()> {
        let home = url.join("/").map_err(broken)?;
        watch.stand_in = Some((home.clone(), BLANK.to_owned()));
        self.navigate(&home, watch)?;
        watch.follows_scripts = true;
        let asked = chrono::Utc::now();
        let posted = self.run(&format!("post({}, {})", json!(url.as_str()), json!(json)), watch)?;
        if watch.is_over() {
            return Ok(());
        }
        let failed = || self.chrome.network.why_no_answer(url, "the script's request failed");
        let posted: Posted = serde_json::from_value(posted).map_err(|_| failed())?;
        let throttle = watch.page.throttle.take();
        watch.page.note_reply(&net::parse(&posted.url)?, posted.status, None);
        watch.page.throttle = throttle.or(watch.page.throttle.take());
        let navigation = Navigation { url: url.clone(), form: Some(json.to_owned()) };
        watch.transcript.exchange(asked, &navigation, posted.status, Vec::new(), &posted.text);
        watch.page.source = posted.text;
        Ok(())
    }

    /// Waits until the page has loaded and stopped changing, and reads it. One that has answered
    /// but never settles is read as it stands when the time is up.
    fn wait_until_settled(&self, watch: &mut Watch<'_>) -> Result<()> {
        let mut had_requests = false;
        while !watch.is_over() {
            let is_late = Instant::now() > self.deadline(watch);
            had_requests |= !watch.open_requests.is_empty();
            let is_waiting = watch.is_loading || !watch.open_requests.is_empty();
            if is_late || !is_waiting {
                if let Some(url) = &watch.awaited {
                    if is_late {
                        return Err(net::timed_out(url));
                    }
                } else if self.read(had_requests, watch)? || is_late {
                    return Ok(());
                }
                had_requests = false;
            }
            let until = Instant::now() + POLL;
            let was_loading = watch.is_loading;
            while was_loading == watch.is_loading && !watch.is_over() {
                match self.receive(until)? {
                    Some(Message::Event(event)) => watch.handle(event)?,
                    Some(Message::Response(_)) => {}
                    None => break,
                }
            }
        }
        Ok(())
    }

    /// Copies the page as it stands, and says whether it has settled.
    fn read(&self, had_requests: bool, watch: &mut Watch<'_>) -> Result<bool> {
        let requested = watch.pages_requested;
        let reading = self.run(&format!("read({had_requests})"), watch)?;
        // There is no reading while one document gives way to the next.
        let Ok(reading) = serde_json::from_value::<Reading>(reading) else { return Ok(false) };
        limits::HTTP_REPLY.check(reading.source.len().max(reading.text.len()))?;
        let has_moved_on = watch.is_loading || watch.pages_requested != requested;
        if !has_moved_on && reading.url.starts_with("chrome-error:") {
            watch.on_error_page();
            return Ok(true);
        }
        if has_moved_on || watch.page.status.is_none() {
            return Ok(false);
        }
        // After a 204 or a download, the tab still shows the last page.
        let origin = watch.page.url.origin();
        if let Some(url) = Url::parse(&reading.url).ok().filter(|url| url.origin() == origin) {
            watch.transcript.secrets.keep_tokens_in(&url);
            watch.page.url = url;
            watch.page.source = reading.source;
            watch.page.rendered = Some(reading.text);
        }
        let refresh = watch.page.document().refresh(watch.refresh_header.as_deref());
        let will_refresh =
            refresh.is_some_and(|(delay, _)| watch.last_reply.elapsed() < delay + REFRESH_SLACK);
        Ok(!reading.busy && !will_refresh && watch.open_requests.is_empty())
    }

    /// Calls a function of page.js. The result is null if the page went away meanwhile.
    fn run(&self, call: &str, watch: &mut Watch<'_>) -> Result<Value> {
        let mut command = EvaluateParams::new(format!("window[Symbol.for('samlsim')].{call}"));
        command.return_by_value = Some(true);
        command.await_promise = Some(true);
        command.user_gesture = Some(call.starts_with("press"));
        Ok(self.request(command, watch)?["result"]["value"].take())
    }

    /// Sends a command to the tab, and handles events until it is answered or the step is over.
    fn request(&self, command: impl Command, watch: &mut Watch<'_>) -> Result<Value> {
        let id = self.chrome.devtools.borrow_mut().send(Some(&self.session), command)?;
        let least = Instant::now() + self.chrome.network.timeout;
        while !watch.is_over() {
            match self.receive(self.deadline(watch).max(least))? {
                Some(Message::Event(event)) => watch.handle(event)?,
                Some(Message::Response(response)) if response.id == id => {
                    return Ok(devtools::result(response).unwrap_or_default());
                }
                Some(Message::Response(_)) => {}
                None => {
                    return Err(net::timed_out(watch.awaited.as_ref().unwrap_or(&watch.page.url)));
                }
            }
        }
        Ok(Value::Null)
    }

    fn receive(&self, deadline: Instant) -> Result<Option<Message<devtools::RawEvent>>> {
        self.chrome.devtools.borrow_mut().receive(deadline)
    }

    fn deadline(&self, watch: &Watch<'_>) -> Instant {
        watch.last_reply + self.chrome.network.timeout
    }

    fn screenshot(&self, watch: &mut Watch<'_>) {
        let command = page::CaptureScreenshotParams::default();
        let shot = if watch.is_over() {
            // No request of the page is waiting any more, but the tab may be between pages.
            self.chrome.devtools.borrow_mut().call(Some(&self.session), command)
        } else {
            self.request(command, watch)
        };
        if let Some(png) = shot.unwrap_or_default()["data"].as_str().and_then(base64::decode) {
            watch.transcript.screenshot(png);
        }
    }

    /// The page that a step starts from.
    fn pending_page(&self, step: Move<'_>) -> Result<Page> {
        let mut page = Page::pending(match (step, &self.current) {
            (Move::Open(url) | Move::PostJson { url, .. }, _) => url.clone(),
            (Move::Arrive { with, .. }, _) => with.url.clone(),
            (Move::Press(_), Some((url, _))) => url.clone(),
            (Move::Press(_), None) => return Err(broken("no page is open")),
        });
        // A single-page app moves with no request, and keeps the status that it was loaded with.
        if let Some((current, status)) = &self.current {
            let may_stay = match step {
                Move::Open(url) => url.fragment().is_some() && url.join("") == current.join(""),
                Move::Press(_) => true,
                Move::PostJson { .. } | Move::Arrive { .. } => false,
            };
            if may_stay {
                page.status = Some(*status);
            }
        }
        Ok(page)
    }
}

impl Visitor for Tab<'_> {
    fn go(&mut self, step: Move<'_>, transcript: &mut Transcript) -> Result<Page> {
        let page = self.pending_page(step)?;
        let mut watch = Watch::new(self.chrome, &self.session, &self.id, page, transcript);
        self.take(step, &mut watch)?;
        if let Some(failure) = watch.failure.take() {
            return Err(failure);
        }
        if let Some(text) = &watch.page.rendered {
            watch.transcript.rendered(text);
        }
        if self.chrome.takes_screenshots && watch.transcript.is_for_saving {
            self.screenshot(&mut watch);
        }
        let mut page = watch.page;
        self.current = match (&page.end, page.status) {
            (End::Arrived, Some(status)) => Some((page.url.clone(), status)),
            (End::Arrived, None) => return Err(net::timed_out(&page.url)),
            _ => None,
        };
        for cookie in &mut page.lost_cookies {
            if self.aged.contains(&cookie.name) {
                cookie.loss = Loss::Unmarked;
            }
        }
        Ok(page)
    }

    /// An old cookie with no SameSite is treated exactly as a Lax one, so it is set again as that.
    fn age_cookies(&mut self) -> Result<()> {
        let stored = self.cookies()?;
        let mut unmarked: Vec<_> = stored.into_iter().filter(|c| c.same_site.is_none()).collect();
        for cookie in &mut unmarked {
            cookie.same_site = Some(CookieSameSite::Lax);
            self.aged.push(cookie.name.clone());
        }
        self.set_cookies(unmarked)
    }

    fn keep_cookies(&mut self) -> Result<()> {
        self.kept_cookies = self.cookies()?;
        Ok(())
    }

    fn restore_cookies(&mut self) -> Result<()> {
        let clear = storage::ClearCookiesParams { browser_context_id: Some(self.context.clone()) };
        self.chrome.devtools.borrow_mut().call(None, clear)?;
        self.set_cookies(self.kept_cookies.clone())
    }
}

impl Drop for Tab<'_> {
    fn drop(&mut self) {
        let dispose = target::DisposeBrowserContextParams::new(self.context.clone());
        let _ = self.chrome.devtools.borrow_mut().send(None, dispose);
    }
}

/// A page of the IdP's that goes on at once.
fn leaving_page(to: &Navigation) -> String {
    let page = match &to.form {
        Some(form) => {
            let fields = url::form_urlencoded::parse(form.as_bytes()).into_owned();
            post_page(to.url.as_str(), fields.collect())
        }
        // A serialised URL has no `<`, so it cannot end the script.
        None => format!("<script>location.replace({})</script>", json!(to.url.as_str())),
    };
    format!("{BLANK}{page}")
}
