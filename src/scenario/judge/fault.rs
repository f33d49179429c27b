//! How one step fell short of what it expected.

use url::Url;

use crate::finding::ErrorKind;
use crate::scenario::observe::{Access, Observation, Sight, Who};
use crate::scenario::plan::{Action, Session, Step};
use crate::scenario::record::{Effect, Record, StepRecord};
use crate::sentence::{Sentence, sentence};

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Fault {
    /// The SP gave no answer. The step's record has the error.
    Silent,
    /// The SP sent no request, or one that Salesforce would refuse. The record has the error.
    NoRequest,
    /// There is a session after a response that must be refused.
    Accepted,
    /// There is none yet, but the response has led to the form of `finish_steps`.
    ReachedForm,
    /// A good response did not let the user in. The text says what shows that.
    TurnedAway(Sentence),
    /// The page names this user, and not the one who was sent.
    OtherUser(String),
    /// The page is like neither control.
    Unclear,
    Loops(Url),
    /// One of the case's own conditions does not hold.
    Unmet(Sentence),
    /// There is no session, rightly, but the SP answered with this 5xx.
    Crashed(u16),
    SessionGoesOn,
    OldCookiesWork,
    /// What is wrong with the SP's part in a single logout.
    BadLogoutAnswer(Sentence),
}

/// The fault that ended a plan.
pub fn fault_in(record: &Record) -> Option<Fault> {
    fault_of(record.last_step(), record.last())
}

pub fn fault_of(step: &Step, record: &StepRecord) -> Option<Fault> {
    let effect = match &record.effect {
        Ok(effect) => effect,
        Err(error) if error.kind() == ErrorKind::Refused => return Some(Fault::NoRequest),
        Err(_) => return Some(Fault::Silent),
    };
    let of_session = effect.sight.as_ref().and_then(|sight| session_fault(step, sight));
    if of_session.as_ref().is_some_and(|fault| *fault != Fault::Unclear) {
        return of_session;
    }
    if step.session == Session::Absent && effect.has_reached_form {
        return Some(Fault::ReachedForm);
    }
    if let Some(page) = effect.pages().find(|page| page.loops()) {
        return Some(Fault::Loops(page.url.clone()));
    }
    if let Some(fault) = &effect.logout_fault {
        return Some(Fault::BadLogoutAnswer(fault.clone()));
    }
    let unmet = || unmet_condition(step, effect).map(Fault::Unmet);
    unmet().or(of_session).or_else(|| crash(step, effect))
}

fn session_fault(step: &Step, sight: &Sight) -> Option<Fault> {
    match (step.session, &sight.observation, &sight.access) {
        (Session::Unchecked, ..)
        | (Session::Absent | Session::OwnOrAbsent, Observation::Nobody, _) => None,
        (Session::Absent, Observation::Somebody(_), _) => Some(match step.action {
            Action::Logout | Action::LogoutAtSp => Fault::SessionGoesOn,
            Action::RestoreCookies => Fault::OldCookiesWork,
            _ => Fault::Accepted,
        }),
        // A case may say in its own conditions what a refusal looks like.
        (Session::Absent, Observation::Unclear, _) => {
            (!step.expected.session_page.describe_content()).then_some(Fault::Unclear)
        }
        (_, Observation::Somebody(Who::Other(name)), _) => Some(Fault::OtherUser(name.clone())),
        (Session::OwnOrAbsent, Observation::Somebody(_), _) => None,
        (Session::OwnOrAbsent, Observation::Unclear, _) => Some(Fault::Unclear),
        (_, _, Access::Denied(sign)) => Some(Fault::TurnedAway(sign.clone())),
        (_, _, Access::Granted) | (Session::Begun, Observation::Somebody(_), _) => None,
        (_, _, Access::Doubtful(_)) => Some(Fault::Unclear),
    }
}

fn unmet_condition(step: &Step, effect: &Effect) -> Option<Sentence> {
    let of_landing = effect.landing.as_ref().and_then(|page| step.expected.landing.unmet(page));
    let of_session_page = || step.expected.session_page.unmet(&effect.sight.as_ref()?.page);
    error_page(step, effect).or(of_landing).or_else(of_session_page)
}

/// An error page lacks every text, so a step that opens one has to name its status.
fn error_page(step: &Step, effect: &Effect) -> Option<Sentence> {
    let is_unforeseen =
        matches!(step.action, Action::Open(_)) && step.expected.landing.status.is_none();
    let status = effect.landing.as_ref()?.error_status().filter(|_| is_unforeseen)?;
    Some(sentence!("the status is {}, which the step does not name", status))
}

fn crash(step: &Step, effect: &Effect) -> Option<Fault> {
    let is_bad_input = step.session == Session::Absent && effect.response.is_some();
    effect.crash_status().filter(|_| is_bad_input).map(Fault::Crashed)
}
