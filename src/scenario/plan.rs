//! What to do, as plain data. Every control, case and trial is a plan of steps.

use std::sync::Arc;

use chrono::TimeDelta;
use url::Url;

use super::cases::is_flaw;
use super::conditions::Conditions;
use super::form_step::{self, FormStep};
use super::token::TokenHeader;
use super::users::Likeness;
use crate::idp::{Change, Edit, UnsignedCopy};
use crate::salesforce::User;
use crate::sentence::{Sentence, setting};

/// The name of the visitor who takes a step, unless the plan names another.
pub const FIRST_VISITOR: &str = "first";

/// Steps that are taken in order, until one does not come out as it expects.
#[derive(Clone)]
pub struct Plan {
    pub steps: Vec<Step>,
    /// The plan only confirms what another plan showed, so its pages are not saved.
    pub is_backing: bool,
    pub waiting: WaitPolicy,
    /// How often a step that can be repeated is taken, until it shows a session.
    pub tries: usize,
}

/// How long a real browser waits for pages. The built-in client has nothing to wait for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum WaitPolicy {
    /// No longer than earlier pages have shown to be needed.
    Usual,
    /// Waits until each page's timers have run out.
    Thorough,
    /// Also waits until the time-out, if a page has scripts and is not yet as it should be.
    Utmost,
}

#[derive(Clone)]
pub struct Step {
    /// Steps with one name share a browser. Each browser starts with no cookies.
    pub visitor: String,
    pub action: Action,
    pub session: Session,
    pub expected: Expected,
}

#[derive(Clone)]
pub enum Action {
    Login(Box<Login>),
    /// Posts the response that the first visitor used. With a `start`, this visitor first starts
    /// a login of their own, and the response goes with that login's RelayState.
    Resend {
        start: Option<Start>,
        /// Only the Assertion is the used one. The Response around it has a new ID, and answers the
        /// visitor's own request.
        in_new_response: bool,
    },
    /// Posts the response that this visitor's login has held back.
    Post,
    /// Starts to post that response, and does not wait for the reply. `Post` then takes it up.
    PostAhead,
    /// Posts an empty SAMLResponse.
    PostNothing,
    Open(Url),
    /// Opens a page that may well refuse the visitor, so that an error status is no fault.
    Visit(Url),
    /// Does nothing, so that the session page shows what other visitors' steps have done.
    Look,
    /// Lets two minutes pass for the visitor's cookies.
    Wait,
    KeepCookies,
    /// Delivers Salesforce's LogoutRequest for the visitor's login.
    Logout,
    /// The same with no signature. It needs no answer.
    UnsignedLogout,
    /// Logs out on the SP's own page, and answers the SP's LogoutRequest as Salesforce.
    LogoutAtSp,
    /// Puts the kept cookies back, as someone who had copied them would.
    RestoreCookies,
}

/// What the session page must show after a step.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Session {
    /// The user is in, as `logged_in` defines it.
    LoggedIn,
    /// The user has a session, even if it leads to some page for new users.
    Begun,
    Absent,
    /// The SP may refuse the user, but must not take them for another.
    OwnOrAbsent,
    /// The session page is not opened.
    Unchecked,
}

/// A case's own conditions.
#[derive(Debug, Clone, Default)]
pub struct Expected {
    /// The conditions for the page where the browser lands after the POST.
    pub landing: Conditions,
    pub session_page: Conditions,
}

/// Everything about one login that can vary.
#[derive(Clone)]
pub struct Login {
    /// The customer whose Salesforce and whose door to the SP are used, if not the org's own.
    pub tenant: Option<String>,
    pub user: Subject,
    pub signing: Signing,
    /// How the login starts at the SP. Without this, the login is IdP-initiated.
    pub start: Option<Start>,
    /// The visitor starts another login in a second tab, and then finishes this one.
    pub has_second_tab: bool,
    /// The visitor takes a copy of the cookies just before the response is posted.
    pub keeps_cookies: bool,
    /// The response is made, and a later step posts it.
    pub is_held_back: bool,
    pub finish_steps: Vec<FormStep>,
    /// How the app's front end sends back the token that a login gives it.
    pub token_header: Option<TokenHeader>,
    pub edits: Vec<Edit>,
    /// The response has Salesforce's layout, although the scenario follows a capture.
    pub ignores_like: bool,
    pub unsigned_copy: UnsignedCopy,
    pub relay_state: Option<String>,
    pub encryption: Encryption,
    /// The user spends two minutes at Salesforce.
    pub is_slow: bool,
    /// The response has the request's RelayState, but no InResponseTo.
    pub omits_request_id: bool,
    /// Sends a SessionIndex as under single logout, even if the policy has none.
    pub forces_session_index: bool,
    /// How far Salesforce's clock is ahead of this machine's.
    pub clock_offset: TimeDelta,
    pub other_acs: Option<OtherAcs>,
}

/// Whom a login is for.
#[derive(Clone)]
pub enum Subject {
    /// The scenario's user, or in a tenant's login the tenant's.
    OfScenario,
    OfCase(Arc<User>),
    Second,
    /// Someone whom the SP has never seen. Each play of a plan makes up another.
    New,
    /// The same person, with another email and another name.
    Renamed(Box<Subject>),
    /// Another person, with this one's email.
    WithEmailOf(Box<Subject>),
    /// A tenant's user who has every value of this user of the org's, but for the name.
    NamesakeOf(Box<Subject>),
    /// A tenant's user who has only the email of this user of the org's.
    TenantsWithEmailOf(Box<Subject>),
    /// Another person, whose NameID is nearly this one's.
    Like(Box<Subject>, Likeness),
    /// The same person, with markup in their name.
    WithMarkup(Box<Subject>),
}

/// Whose key and whose Issuer a response has.
#[derive(Clone, PartialEq, Eq)]
pub enum Signing {
    Own,
    /// The org's Issuer, under the key that `next_key_name` names.
    NextKey,
    /// The org's Issuer, under this tenant's key.
    KeyOf(String),
    /// A tenant's key, over the org's Issuer.
    IssuerOfOrg,
}

/// An ACS URL in place of the policy's.
#[derive(Clone, PartialEq)]
pub enum OtherAcs {
    PostedTo(String),
    /// The response names it, but still goes to the policy's URL.
    OnlyNamed(String),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Flow {
    Idp,
    Sp,
}

/// How assertions are encrypted, under a policy that encrypts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Encryption {
    AsPolicy,
    Layout(Change),
    Off,
}

/// A scenario's `login_url`, with its `login_steps`, `login_click` or `login_json`. Or else its
/// `logout_start_url`, with its `logout_steps`.
#[derive(Clone, PartialEq)]
pub struct Start {
    pub url: Url,
    pub action: StartAction,
}

#[derive(Clone, PartialEq)]
pub enum StartAction {
    /// There are none if opening the URL is enough.
    Steps(Vec<FormStep>),
    PostJson(String),
}

impl Plan {
    pub fn of(steps: impl Into<Vec<Step>>) -> Self {
        Self { steps: steps.into(), is_backing: false, waiting: WaitPolicy::Usual, tries: 1 }
    }

    pub fn backing(step: Step) -> Self {
        Self { is_backing: true, ..Self::of([step]) }
    }

    pub fn with_waiting(self, waiting: WaitPolicy) -> Self {
        Self { waiting, ..self }
    }
}

impl Step {
    pub fn new(action: Action, session: Session) -> Self {
        Self { visitor: FIRST_VISITOR.to_owned(), action, session, expected: Expected::default() }
    }

    pub fn login(login: Login, session: Session) -> Self {
        Self::new(Action::Login(Box::new(login)), session)
    }

    pub fn by(self, visitor: &str) -> Self {
        Self { visitor: visitor.to_owned(), ..self }
    }

    pub fn as_login(&self) -> Option<&Login> {
        match &self.action {
            Action::Login(login) => Some(login),
            _ => None,
        }
    }

    pub fn expecting(self, expected: &Expected) -> Self {
        Self { expected: expected.clone(), ..self }
    }
}

impl Login {
    /// An ordinary login of the scenario's user.
    pub fn good(start: Option<Start>, finish_steps: Vec<FormStep>, encryption: Encryption) -> Self {
        Self {
            tenant: None,
            user: Subject::OfScenario,
            signing: Signing::Own,
            start,
            has_second_tab: false,
            keeps_cookies: false,
            is_held_back: false,
            token_header: None,
            finish_steps,
            edits: Vec::new(),
            ignores_like: false,
            unsigned_copy: UnsignedCopy::default(),
            relay_state: None,
            encryption,
            is_slow: false,
            omits_request_id: false,
            forces_session_index: false,
            clock_offset: TimeDelta::zero(),
            other_acs: None,
        }
    }

    /// This login without the changes that its case makes.
    pub fn unchanged(&self) -> Self {
        Self { edits: Vec::new(), is_slow: false, ..self.clone() }
    }

    /// This login with only the edits that an SP may take, which is the control for the others.
    pub fn without_flaws(mut self) -> Self {
        self.edits.retain(|edit| !edit.change().is_some_and(is_flaw));
        self
    }

    pub fn with(self, change: Change) -> Self {
        Edit::of(change).into_iter().fold(self, Self::with_edit)
    }

    /// This login with one more edit, in the place of any that it contradicts.
    pub fn with_edit(mut self, new: Edit) -> Self {
        self.edits.retain(|edit| !edit.contradicts(&new));
        self.edits.push(new);
        self
    }

    pub fn of(self, user: Subject) -> Self {
        Self { user, ..self }
    }
}

impl Subject {
    /// Whether it is, or is made from, someone whom the SP has never seen.
    pub fn is_new(&self) -> bool {
        match self {
            Self::New => true,
            Self::Like(other, _) | Self::WithMarkup(other) => other.is_new(),
            _ => false,
        }
    }
}

impl Flow {
    pub fn name(self) -> &'static str {
        match self {
            Self::Idp => "IdP-initiated",
            Self::Sp => "SP-initiated",
        }
    }
}

impl Encryption {
    /// Every way of encrypting, from the nearest to what Salesforce is assumed to send, to the
    /// furthest.
    pub fn all() -> impl Iterator<Item = Self> {
        [Self::AsPolicy].into_iter().chain(Change::LAYOUTS.map(Self::Layout)).chain([Self::Off])
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::AsPolicy => "default",
            Self::Layout(layout) => layout.name(),
            Self::Off => "off",
        }
    }
}

impl Start {
    pub fn new(url: Url, steps: Vec<FormStep>) -> Self {
        Self { url, action: StartAction::Steps(steps) }
    }

    pub fn steps(&self) -> &[FormStep] {
        match &self.action {
            StartAction::Steps(steps) => steps,
            StartAction::PostJson(_) => &[],
        }
    }

    /// The lines for `[sp]` that give this start. Lines that the `present` start has already are
    /// left out.
    pub fn lines(&self, present: Option<&Self>) -> Sentence {
        let mut lines = Vec::new();
        if present.is_none_or(|present| present.url != self.url) {
            lines.push(setting("login_url", self.url.as_str()));
        }
        if present.is_none_or(|present| present.action != self.action) {
            lines.extend(match self.steps() {
                [] => None,
                [FormStep::Click(text)] => Some(setting("login_click", text)),
                steps => Some(form_step::setting("login_steps", steps)),
            });
        }
        Sentence::list(lines, "and")
    }
}
