//! The way that the deciding plan of a case took, with no secret in it.

use crate::idp::Response;
use crate::saml::html::opening_words;
use crate::scenario::plan::Action;
use crate::scenario::record::Record;
use crate::scenario::secrets::Secrets;
use crate::scenario::transcript::{self, Entry};
use crate::text::shorten;

const PAGE_CHARS: usize = 300;

#[derive(Debug, Clone, Default)]
pub struct Trace {
    pub steps: Vec<Leg>,
    /// The last response that had an edit: as it would have been, and as it was sent.
    pub edit: Option<[Response; 2]>,
    /// The last page, as a real browser showed it.
    pub screenshot: Option<Vec<u8>>,
}

/// One step of the plan.
#[derive(Debug, Clone)]
pub struct Leg {
    pub visitor: String,
    pub action: &'static str,
    pub events: Vec<Event>,
}

#[derive(Debug, Clone)]
pub enum Event {
    /// The browser brings Salesforce a message with this root element.
    ToIdp(String),
    FromIdp(String),
    WithSp(Exchange),
}

/// One request and its reply. It has the names of form fields and of cookies, and none of their
/// values.
#[derive(Debug, Clone)]
pub struct Exchange {
    pub method: &'static str,
    pub url: String,
    pub fields: Vec<String>,
    pub status: u16,
    pub location: Option<String>,
    pub cookies: Vec<String>,
    pub says: String,
    pub milliseconds: i64,
}

impl Trace {
    pub fn of(record: &Record, secrets: &Secrets) -> Self {
        let mut trace = Self::default();
        for (planned, taken) in record.plan.steps.iter().zip(&record.steps) {
            let mut events = Vec::new();
            for entry in &taken.entries {
                match entry {
                    // Salesforce has no part in a replay.
                    Entry::Sent(_) if matches!(planned.action, Action::Resend { .. }) => {}
                    Entry::Sent(xml) => events.push(Event::FromIdp(root_of(xml))),
                    Entry::Received(xml) => events.push(Event::ToIdp(root_of(xml))),
                    Entry::Exchange(it) => events.push(Event::WithSp(Exchange::of(it, secrets))),
                    #[cfg(feature = "browser")]
                    Entry::Screenshot(png) => trace.screenshot = Some(png.clone()),
                }
            }
            let (visitor, action) = (planned.visitor.clone(), in_words(&planned.action));
            trace.steps.push(Leg { visitor, action, events });
        }
        let mut effects = record.effects().rev();
        trace.edit = effects.find_map(|it| Some([it.unedited.clone()?, it.response.clone()?]));
        trace
    }

    /// A value may be known for a secret only from a later plan.
    pub fn mask(&mut self, secrets: &Secrets) {
        for event in self.steps.iter_mut().flat_map(|step| &mut step.events) {
            let Event::WithSp(Exchange { url, fields, location, cookies, says, .. }) = event else {
                continue;
            };
            for text in [url, says].into_iter().chain(fields).chain(location).chain(cookies) {
                *text = secrets.mask(text);
            }
        }
    }
}

impl Exchange {
    fn of(exchange: &transcript::Exchange, secrets: &Secrets) -> Self {
        let transcript::Exchange { asked, answered, request, status, headers, .. } = exchange;
        let header = |wanted: &'static str| {
            headers.iter().filter(move |(name, _)| name == wanted).map(|it| &it.1)
        };
        let fields = request.form.iter().filter(|form| !form.starts_with(['{', '[']));
        let fields = fields.flat_map(|form| url::form_urlencoded::parse(form.as_bytes()));
        let name_of =
            |cookie: &String| Some(cookie.split(';').next()?.split_once('=')?.0.to_owned());
        Self {
            method: if request.form.is_some() { "POST" } else { "GET" },
            url: secrets.url(&request.url),
            fields: fields
                .map(|(name, _)| shorten(&secrets.mask(&name), 60).into_owned())
                .collect(),
            status: *status,
            location: header("location")
                .find_map(|it| request.url.join(it).ok())
                .map(|it| secrets.url(&it)),
            cookies: header("set-cookie").filter_map(name_of).collect(),
            // The body is masked before it is cut, since half a secret would not be recognised.
            says: shorten(&opening_words(&exchange.masked_body(secrets)), PAGE_CHARS).into_owned(),
            milliseconds: (*answered - *asked).num_milliseconds(),
        }
    }
}

fn root_of(xml: &str) -> String {
    let document = crate::xml::parse(xml);
    document.map_or("a message".to_owned(), |it| it.root_element().tag_name().name().to_owned())
}

fn in_words(action: &Action) -> &'static str {
    match action {
        Action::Login(login) if login.is_held_back => "starts to log in",
        Action::Login(_) => "logs in",
        Action::Post => "finishes the login",
        Action::PostAhead => "posts the response",
        Action::UnsignedLogout => "gets a LogoutRequest with no signature",
        Action::Resend { .. } => "posts the used response",
        Action::PostNothing => "posts an empty response",
        Action::Open(_) | Action::Visit(_) => "opens a page",
        Action::Look => "opens the session page",
        Action::Wait => "lets two minutes pass",
        Action::KeepCookies => "keeps a copy of the cookies",
        Action::Logout => "is logged out by Salesforce",
        Action::LogoutAtSp => "logs out at the app",
        Action::RestoreCookies => "puts the old cookies back",
    }
}
