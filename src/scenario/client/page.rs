//! Where a visitor came to rest.

use std::cell::OnceCell;
use std::rc::Rc;
use std::time::{Duration, SystemTime};

use serde_json::value::RawValue;
use url::Url;

use super::{Boilerplate, Document, Elements, Handover, LostCookie, PageText, elements};
use crate::idp::Body;
use crate::scenario::words;
use crate::sentence::{Part, Part::SpTable, Sentence, quoted, sentence};
use crate::urls::place;

#[derive(Clone)]
pub struct Page {
    /// The last URL that was fetched.
    pub url: Url,
    /// The status before any redirect.
    first_status: Option<u16>,
    /// There is none if the first request was not sent, as one for the IdP is not.
    pub status: Option<u16>,
    /// Copies of a page share it, since it may be large.
    body: Rc<PageBody>,
    /// Whether a browser takes `source` for markup.
    pub is_html: bool,
    /// The links, buttons and fields as they now stand, if those in `source` may be out of date.
    pub listed_elements: Option<Elements>,
    /// Whether it comes from a client that runs scripts.
    pub has_run_scripts: bool,
    pub end: End,
    /// A 429 on the way.
    pub throttle: Option<Throttle>,
    pub lost_cookies: Vec<LostCookie>,
    /// What the host guard stopped.
    pub blocked: Vec<Url>,
    /// The Content-Security-Policy under which the browser would not send a form on.
    pub refusing_policy: Option<String>,
    /// What the app's pages have in common. A quote starts after it.
    pub boilerplate: Rc<Boilerplate>,
}

#[derive(Default)]
struct PageBody {
    source: Rc<String>,
    rendered: Option<Rc<String>>,
    text: OnceCell<PageText>,
}

#[derive(Clone)]
pub enum End {
    Arrived,
    Handover(Box<Handover>),
    /// It was sent on to a host that is not allowed.
    Blocked(Url),
    /// It was sent on more often than a browser follows.
    Loop,
}

#[derive(Debug, Clone)]
pub struct Throttle {
    pub url: Url,
    pub retry_after: Option<Duration>,
}

impl Page {
    /// A page for `url`, before anything has been fetched.
    pub fn pending(url: Url) -> Self {
        Self {
            url,
            first_status: None,
            status: None,
            body: Rc::default(),
            is_html: true,
            listed_elements: None,
            has_run_scripts: false,
            end: End::Arrived,
            throttle: None,
            lost_cookies: Vec::new(),
            blocked: Vec::new(),
            refusing_policy: None,
            boilerplate: Rc::default(),
        }
    }

    pub fn set_body(&mut self, source: String, rendered: Option<String>) {
        let (source, rendered) = (Rc::new(source), rendered.map(Rc::new));
        self.body = Rc::new(PageBody { source, rendered, text: OnceCell::new() });
    }

    /// The markup, or from a real browser the document as it now stands.
    pub fn source(&self) -> &str {
        &self.body.source
    }

    /// The text that a real browser shows.
    pub fn rendered(&self) -> Option<&str> {
        self.body.rendered.as_deref().map(String::as_str)
    }

    pub fn with_status(self, status: Option<u16>) -> Self {
        Self { status, ..self }
    }

    /// Takes over what was noticed on the way to an earlier page of the same visit.
    pub fn after(mut self, earlier: Self) -> Self {
        if let (None, Some(status)) = (self.status, earlier.status) {
            self.note_reply(&earlier.url, status, None);
        }
        self.note_lost(earlier.lost_cookies);
        self.blocked.extend(earlier.blocked);
        self
    }

    pub fn note_reply(&mut self, url: &Url, status: u16, retry_after: Option<&str>) {
        self.first_status.get_or_insert(status);
        self.url = url.clone();
        self.status = Some(status);
        if status == 429 {
            self.throttle = Some(Throttle::new(url, retry_after));
        }
    }

    pub fn note_lost(&mut self, cookies: impl IntoIterator<Item = LostCookie>) {
        LostCookie::add_new(&mut self.lost_cookies, cookies);
    }

    /// Where the visitor was going when the client stopped short.
    pub fn next(&self) -> Option<&Url> {
        match &self.end {
            End::Handover(handover) => Some(&handover.url),
            End::Blocked(url) => Some(url),
            End::Arrived | End::Loop => None,
        }
    }

    /// Where the browser would be, had it been let go on.
    pub fn final_url(&self) -> &Url {
        self.next().unwrap_or(&self.url)
    }

    pub fn handover(&self) -> Option<&Handover> {
        match &self.end {
            End::Handover(handover) => Some(handover),
            _ => None,
        }
    }

    /// Whether the service provider is sending the visitor to log in.
    pub fn asks_for_login(&self) -> bool {
        self.handover().is_some_and(|handover| match &handover.request {
            Ok(request) => matches!(request.body, Body::Login(_)),
            Err(_) => true,
        })
    }

    pub fn loops(&self) -> bool {
        matches!(self.end, End::Loop)
    }

    /// A single-page app moves with no reply, and so has only the status that it was loaded with.
    pub fn first_status(&self) -> Option<u16> {
        self.first_status.or(self.status)
    }

    /// Its status, if that is 400 or more.
    pub fn error_status(&self) -> Option<u16> {
        self.status.filter(|status| *status >= 400)
    }

    /// Its status, if that is 500 or more.
    pub fn crash_status(&self) -> Option<u16> {
        self.status.filter(|status| *status >= 500)
    }

    /// The page as JSON, of which only the parts that are asked for get parsed.
    pub fn json(&self) -> Option<&RawValue> {
        let content = self.rendered().unwrap_or(self.source());
        serde_json::from_str(content.trim_start_matches('\u{feff}')).ok()
    }

    pub fn text(&self) -> &PageText {
        self.body.text.get_or_init(|| match &self.body.rendered {
            Some(rendered) => PageText::of_rendered(rendered),
            None => PageText::of_source(&self.body.source),
        })
    }

    pub fn document(&self) -> Document {
        Document::parse(self.source(), &self.url)
    }

    pub fn elements(&self) -> Elements {
        self.listed_elements.clone().unwrap_or_else(|| self.document().elements())
    }

    /// The page's status, origin and path. Parts of the path that may be IDs are left out.
    pub fn place(&self) -> String {
        let url = self.final_url();
        // A single-page app keeps its path in the fragment.
        let route = url.fragment().filter(|it| it.starts_with(['/', '!'])).unwrap_or_default();
        let route = route.split('?').next().unwrap_or_default();
        let segments = url.path().split('/').chain(route.split('/'));
        let path: Vec<&str> = segments
            .map(|segment| segment.split(';').next().unwrap_or_default())
            .filter(|segment| !segment.is_empty())
            .map(
                |segment| {
                    if segment.contains(|c: char| c.is_ascii_digit()) { "*" } else { segment }
                },
            )
            .collect();
        format!("{:?} {}/{}", self.status, url.origin().ascii_serialization(), path.join("/"))
    }

    /// The words for a login that has come to rest here, if the page has empty fields.
    pub fn stop_at_form(&self) -> Option<Sentence> {
        let elements = self.elements();
        let empty = elements::list(elements.empty_fields().map(|field| field.title()));
        let is_form = self.next().is_none() && !empty.is_empty();
        is_form.then(|| {
            sentence!("the login stopped at a form, where these fields are empty: {}", empty)
        })
    }

    /// The words for a form that the page's own policy stopped.
    pub fn stop_by_policy(&self) -> Option<Sentence> {
        Some(sentence!(
            "the browser does not follow the form, since the page has a Content-Security-Policy \
             with {}",
            quoted(self.refusing_policy.as_ref()?)
        ))
    }

    pub fn has_scripts_not_run(&self) -> bool {
        !self.has_run_scripts && self.document().has_scripts()
    }

    /// The advice to use a browser, if none was used and the page seems to need one.
    pub fn browser_advice(&self) -> Option<Sentence> {
        if self.has_run_scripts {
            return None;
        }
        let text = self.text();
        let sign = if words::asks_for_javascript(text.visible()) {
            "asks for JavaScript"
        } else if !text.has_body_text && self.has_scripts_not_run() {
            "is empty until its scripts run"
        } else {
            return None;
        };
        Some(sentence!(
            "the page {}: run with --browser, or put `browser = true` in {}",
            Part::Words(sign),
            SpTable
        ))
    }

    /// One line: the statuses, the place, and how the page's text starts.
    pub fn describe(&self) -> Sentence {
        let statuses = match (self.first_status(), self.status) {
            (Some(first), Some(last)) if first != last => format!("{first} then {last}"),
            (_, Some(status)) => status.to_string(),
            (_, None) => "no reply".to_owned(),
        };
        let start = sentence!("{} at {}", statuses, place(&self.url));
        let words = self.boilerplate.quote(self.text());
        match self.next() {
            Some(next) => sentence!("{}, on to {}", start, place(next)),
            None if self.loops() => sentence!("{}, in a redirect loop", start),
            None if words.is_empty() => start,
            None => sentence!("{}: {}", start, quoted(&words)),
        }
    }
}

impl Throttle {
    /// Retry-After is a number of seconds or a date (RFC 9110 section 10.2.3).
    pub fn new(url: &Url, retry_after: Option<&str>) -> Self {
        let read = |value: &str| {
            let seconds = value.parse().ok().and_then(|s| Duration::try_from_secs_f64(s).ok());
            seconds.or_else(|| {
                let date = httpdate::parse_http_date(value).ok()?;
                Some(date.duration_since(SystemTime::now()).unwrap_or_default())
            })
        };
        Self { url: url.clone(), retry_after: retry_after.map(str::trim).and_then(read) }
    }
}
