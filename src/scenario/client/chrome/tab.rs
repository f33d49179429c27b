//! One visitor: a tab in a browser context of its own.

use std::time::{Duration, Instant};

use serde::Deserialize;
use serde_json::{Value, json};
use url::Url;

use super::Chrome;
use super::commands::Command;
use super::cookies::Cookies;
use super::devtools::{Message, broken};
use super::intercept::Watch;
use super::pace::{Activity, SettleTracker, State};
use crate::finding::Result;
use crate::input::{base64, limits};
use crate::net;
use crate::saml::post_page;
use crate::scenario::client::{Elements, End, Gist, Move, Navigation, Page, Visitor};
use crate::scenario::transcript::Transcript;

/// How often a busy page is asked whether it is calm.
const POLL: Duration = Duration::from_millis(15);
/// How often a calm page is read again, which costs more.
const CALM_POLL: Duration = Duration::from_millis(50);
/// How long after its time a refresh may take to start.
const REFRESH_SLACK: Duration = Duration::from_secs(1);
/// How long after a redirect was refused the page may take to hear of the violation.
const VIOLATION_SLACK: Duration = Duration::from_secs(1);
const BLANK: &str = "<!DOCTYPE html><link rel=icon href=data:,>";
const SCRIPT: &str =
    concat!("(() => {", include_str!("activity.js"), include_str!("page.js"), "})()");

type Condition<'c> = &'c dyn Fn(&Page) -> bool;

pub struct Tab<'a> {
    chrome: &'a Chrome<'a>,
    gist: &'a dyn Gist,
    context: String,
    target: Target,
    /// The first tab, while a second one is open.
    behind: Option<Target>,
    cookies: Cookies<'a>,
    /// What the page had stored when the cookies were kept.
    kept_storage: Value,
    /// Where it is, and the status that it got there with.
    current: Option<(Url, u16)>,
    /// What has been seen of the page since the last move.
    tracker: SettleTracker,
    /// What the last move did to the page. The page may take its time over each such thing.
    last_touch: String,
    is_thorough: bool,
}

struct Target {
    /// The ID of the tab, and of its main frame.
    id: String,
    session: String,
}

/// What `read` in page.js gives.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Reading {
    url: String,
    text: String,
    source: String,
    elements: Elements,
    is_spinning: bool,
    refusing_policy: Option<String>,
    activity: Activity,
}

/// What `post` in page.js gives.
#[derive(Deserialize)]
struct Posted {
    url: String,
    status: u16,
    text: String,
}

impl Target {
    fn open(chrome: &Chrome<'_>, browser_context_id: &str) -> Result<Self> {
        let create = Command::CreateTab { url: "about:blank", browser_context_id };
        let id = id_from(chrome, &create, "targetId")?;
        let attach = Command::Attach { target_id: &id, flatten: true };
        let session = id_from(chrome, &attach, "sessionId")?;

        let tab = Some(session.as_str());
        chrome.send(tab, &Command::EnablePage {})?;
        chrome.send(tab, &Command::EnableNetwork {})?;
        chrome.send(tab, &Command::SetCacheDisabled { cache_disabled: true })?;
        chrome.call(tab, &Command::AddScript { source: SCRIPT })?;
        Ok(Self { id, session })
    }
}

impl<'a> Tab<'a> {
    pub fn open(chrome: &'a Chrome<'a>, gist: &'a dyn Gist) -> Result<Self> {
        let context = id_from(chrome, &Command::CreateContext {}, "browserContextId")?;
        let browser_context_id = &context;
        chrome.send(None, &Command::SetDownloads { behavior: "deny", browser_context_id })?;
        let target = Target::open(chrome, &context)?;
        let cookies = Cookies::new(chrome, &context)?;
        let tracker = SettleTracker::default();
        Ok(Self {
            chrome,
            gist,
            context,
            target,
            behind: None,
            cookies,
            kept_storage: Value::Null,
            current: None,
            tracker,
            last_touch: String::new(),
            is_thorough: false,
        })
    }

    /// Gives whether there is a page to wait for.
    fn act<'w>(&self, action: Move<'w>, watch: &mut Watch<'w>) -> Result<bool> {
        let call = match action {
            Move::Press(control) => format!("press({})", control.id),
            Move::Fill { field, input } => format!("fill({}, {})", field.id, json!(input)),
            Move::SendMessage => "sendMessage()".to_owned(),
            Move::Open(url) => return self.navigate(url, watch).map(|()| true),
            Move::PostJson { url, json } => {
                return self.post_json(url, json, watch).map(|()| false);
            }
            Move::Arrive { idp, with } => {
                watch.sent = Some(with);
                watch.stand_in = Some((idp.clone(), leaving_page(with)));
                return self.navigate(idp, watch).map(|()| true);
            }
        };
        self.run(&call, watch).map(|_| true)
    }

    fn navigate(&self, url: &Url, watch: &mut Watch<'_>) -> Result<()> {
        self.request(&Command::Navigate { url: url.as_str() }, watch).map(drop)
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
        let navigation = Navigation::post(url.clone(), json.to_owned());
        watch.transcript.exchange(asked, &navigation, posted.status, Vec::new(), &posted.text);
        watch.page.set_body(posted.text, None);
        Ok(())
    }

    /// Waits until the page has given its answer, and meets the condition. A page that has loaded
    /// and never gets that far is read as it stands when the time is up.
    fn wait(&mut self, condition: Condition<'_>, watch: &mut Watch<'_>) -> Result<()> {
        let pace = &self.chrome.pace;
        let mut had_requests = false;
        while !watch.is_over() {
            let is_late = Instant::now() > self.deadline(watch);
            let has_requests = watch.has_open_requests();
            had_requests |= has_requests;
            let mut pause = POLL;
            if let Some(url) = watch.awaited.as_ref().filter(|_| is_late) {
                return Err(net::timed_out(url));
            }
            if is_late || !(watch.is_loading || has_requests || watch.awaited.is_some()) {
                let activity = self.read(std::mem::take(&mut had_requests), is_late, watch)?;
                let now = Instant::now();
                let is_answer = activity.is_some_and(|activity| {
                    pace.borrow().is_answer(&self.tracker, activity, self.is_thorough, now)
                        && (!activity.has_scripts || condition(&watch.page))
                });
                if is_late {
                    watch.open_requests.give_up(&mut pace.borrow_mut());
                }
                if is_answer || is_late {
                    pace.borrow_mut().learn(&self.tracker, activity, now);
                    return Ok(());
                }
                pause = if activity.is_some() { CALM_POLL } else { POLL };
            }
            self.handle_events(pause, watch)?;
        }
        pace.borrow_mut().learn(&self.tracker, None, Instant::now());
        Ok(())
    }

    /// Handles events for this long, or until a page starts or stops loading.
    fn handle_events(&self, time: Duration, watch: &mut Watch<'_>) -> Result<()> {
        let until = Instant::now() + time;
        let was_loading = watch.is_loading;
        while was_loading == watch.is_loading && !watch.is_over() {
            match self.receive(until)? {
                Some(Message::Event(event)) => watch.handle(event)?,
                Some(Message::Response(_)) => {}
                None => break,
            }
        }
        Ok(())
    }

    /// Copies the page as it stands, and gives its activity. It gives none unless the page is calm.
    fn read(
        &mut self,
        had_requests: bool,
        is_late: bool,
        watch: &mut Watch<'_>,
    ) -> Result<Option<Activity>> {
        let requested = watch.pages_requested;
        let reading = self.run(&format!("read({had_requests}, {is_late})"), watch)?;
        // Nor is there a reading while one document gives way to the next.
        let Ok(reading) = serde_json::from_value::<Reading>(reading) else { return Ok(None) };
        limits::HTTP_REPLY.check(reading.source.len().max(reading.text.len()))?;
        let has_moved_on = watch.is_loading || watch.pages_requested != requested;
        if has_moved_on && !is_late {
            return Ok(None);
        }
        let mut activity = reading.activity;
        let url =
            Url::parse(&reading.url).ok().filter(|url| url.origin() == watch.page.url.origin());
        match url {
            _ if reading.url.starts_with("chrome-error:") => {
                watch.on_error_page();
                activity.has_scripts = false;
            }
            _ if watch.page.status.is_none() => return Ok(None),
            // After a 204 or a download, the tab still shows the last page.
            None => activity.has_scripts = false,
            Some(url) => {
                watch.transcript.secrets.keep_tokens_in(&url);
                watch.page.url = url;
                watch.page.set_body(reading.source, Some(reading.text));
                watch.page.refusing_policy = reading.refusing_policy;
                watch.page.listed_elements = Some(reading.elements);
            }
        }
        let refresh = watch.page.document().refresh(watch.refresh_header.as_deref());
        let will_refresh =
            refresh.is_some_and(|(delay, _)| watch.last_reply.elapsed() < delay + REFRESH_SLACK);
        let may_be_refused = matches!(watch.page.status, Some(300..400))
            && watch.page.refusing_policy.is_none()
            && watch.last_reply.elapsed() < VIOLATION_SLACK;
        if (will_refresh || may_be_refused || watch.has_open_requests()) && !is_late {
            return Ok(None);
        }
        if watch.pages_requested > 0 {
            self.last_touch.clear();
        }
        let place = format!("{} {}", watch.page.place(), self.last_touch);
        let gist = self.gist.of(&watch.page);
        self.tracker.note(State { place, gist, is_spinning: reading.is_spinning }, Instant::now());
        Ok(Some(activity))
    }

    /// Calls a function of page.js. The result is null if the page went away meanwhile.
    fn run(&self, call: &str, watch: &mut Watch<'_>) -> Result<Value> {
        let command = Command::Evaluate {
            expression: format!("window[Symbol.for('samlsim')].{call}"),
            return_by_value: true,
            await_promise: true,
            user_gesture: call.starts_with("press"),
        };
        Ok(self.request(&command, watch)?["result"]["value"].take())
    }

    /// The same between moves. The result is null on a page that has no such functions, or is going away.
    fn call_page(&self, call: &str) -> Value {
        let command = Command::Evaluate {
            expression: format!("window[Symbol.for('samlsim')]?.{call}"),
            return_by_value: true,
            await_promise: false,
            user_gesture: false,
        };
        let reply = self.chrome.call(Some(&self.target.session), &command);
        reply.map_or(Value::Null, |mut reply| reply["result"]["value"].take())
    }

    /// Sends a command to the tab, and handles events until it is answered or the move is over.
    fn request(&self, command: &Command<'_>, watch: &mut Watch<'_>) -> Result<Value> {
        let id = self.chrome.send(Some(&self.target.session), command)?;
        let least = Instant::now() + self.chrome.network.timeout;
        while !watch.is_over() {
            match self.receive(self.deadline(watch).max(least))? {
                Some(Message::Event(event)) => watch.handle(event)?,
                Some(Message::Response(response)) if response.id == id => {
                    return Ok(response.result().unwrap_or_default());
                }
                Some(Message::Response(_)) => {}
                None => {
                    return Err(net::timed_out(watch.awaited.as_ref().unwrap_or(&watch.page.url)));
                }
            }
        }
        Ok(Value::Null)
    }

    fn receive(&self, deadline: Instant) -> Result<Option<Message>> {
        self.chrome.devtools.borrow_mut().receive(deadline)
    }

    fn deadline(&self, watch: &Watch<'_>) -> Instant {
        watch.last_reply + self.chrome.network.timeout
    }

    fn screenshot(&self, watch: &mut Watch<'_>) {
        let shot = if watch.is_over() {
            // No request of the page is waiting any more.
            self.chrome.call(Some(&self.target.session), &Command::Screenshot {})
        } else {
            self.request(&Command::Screenshot {}, watch)
        };
        if let Some(png) = shot.unwrap_or_default()["data"].as_str().and_then(base64::decode) {
            watch.transcript.screenshot(png);
        }
    }

    /// The page that a move starts from.
    fn pending_page(&self, action: Move<'_>) -> Result<Page> {
        match action {
            Move::Open(url) => {
                let is_on_same_page = |(current, _): &&(Url, u16)| {
                    url.fragment().is_some() && url.join("") == current.join("")
                };
                let status = self.current.as_ref().filter(is_on_same_page).map(|(_, it)| *it);
                Ok(Page::pending(url.clone()).with_status(status))
            }
            Move::PostJson { url, .. } => Ok(Page::pending(url.clone())),
            Move::Arrive { with, .. } => Ok(Page::pending(with.url.clone())),
            Move::Press(_) | Move::Fill { .. } | Move::SendMessage => self.present_page(),
        }
    }

    /// A single-page app moves with no request, and keeps the status that it was loaded with.
    fn present_page(&self) -> Result<Page> {
        let (url, status) = self.current.clone().ok_or_else(|| broken("no page is open"))?;
        Ok(Page::pending(url).with_status(Some(status)))
    }

    fn finish(&mut self, mut watch: Watch<'_>) -> Result<Page> {
        if let Some(failure) = watch.failure.take() {
            return Err(failure);
        }
        if let Some(text) = watch.page.rendered() {
            watch.transcript.rendered(text);
        }
        // After a handover the page is samlsim's own, and Chrome may never answer while it loads.
        let is_at_sp = watch.page.handover().is_none();
        if self.chrome.takes_screenshots && watch.transcript.is_for_saving && is_at_sp {
            self.screenshot(&mut watch);
        }
        let mut page = watch.page;
        self.current = match (&page.end, page.status) {
            (End::Arrived, Some(status)) => Some((page.url.clone(), status)),
            (End::Arrived, None) => return Err(net::timed_out(&page.url)),
            _ => None,
        };
        page.has_run_scripts = true;
        self.cookies.correct(&mut page.lost_cookies);
        Ok(page)
    }

    fn watch<'w>(&self, page: Page, transcript: &'w mut Transcript) -> Watch<'w>
    where
        'a: 'w,
    {
        Watch::new(
            self.chrome,
            self.target.session.clone(),
            self.target.id.clone(),
            page,
            transcript,
        )
    }
}

impl Visitor for Tab<'_> {
    fn go(&mut self, action: Move<'_>, transcript: &mut Transcript) -> Result<Page> {
        let mut watch = self.watch(self.pending_page(action)?, transcript);
        self.tracker = SettleTracker::default();
        self.last_touch = match action {
            Move::Press(control) => format!("pressed {}", control.text),
            Move::Fill { field, .. } => format!("filled {}", field.title()),
            Move::SendMessage => "sent".to_owned(),
            Move::Open(_) | Move::PostJson { .. } | Move::Arrive { .. } => String::new(),
        };
        if self.act(action, &mut watch)? {
            self.wait(&|_| true, &mut watch)?;
        }
        self.finish(watch)
    }

    fn wait_until(
        &mut self,
        page: Page,
        condition: Condition<'_>,
        transcript: &mut Transcript,
    ) -> Result<Page> {
        if page.rendered().is_none() || self.current.is_none() || condition(&page) {
            return Ok(page);
        }
        let mut watch = self.watch(page, transcript);
        self.wait(condition, &mut watch)?;
        self.finish(watch)
    }

    fn set_thorough(&mut self, is_thorough: bool) {
        self.is_thorough = is_thorough;
    }

    fn open_tab(&mut self) -> Result<()> {
        let second = Target::open(self.chrome, &self.context)?;
        self.behind = Some(std::mem::replace(&mut self.target, second));
        self.current = None;
        Ok(())
    }

    fn close_tab(&mut self) -> Result<()> {
        if let Some(first) = self.behind.take() {
            let second = std::mem::replace(&mut self.target, first);
            self.chrome.send(None, &Command::CloseTab { target_id: &second.id })?;
            self.current = None;
        }
        Ok(())
    }

    fn age_cookies(&mut self) -> Result<()> {
        self.cookies.age()
    }

    fn keep_cookies(&mut self) -> Result<()> {
        self.kept_storage = self.call_page("storage()");
        self.cookies.keep()
    }

    fn restore_cookies(&mut self) -> Result<()> {
        self.call_page(&format!("restoreStorage({})", self.kept_storage));
        self.cookies.restore()
    }
}

impl Drop for Tab<'_> {
    fn drop(&mut self) {
        let _ =
            self.chrome.send(None, &Command::DisposeContext { browser_context_id: &self.context });
    }
}

fn id_from(chrome: &Chrome<'_>, command: &Command<'_>, key: &str) -> Result<String> {
    Ok(chrome.call(None, command)?[key].as_str().unwrap_or_default().to_owned())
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
