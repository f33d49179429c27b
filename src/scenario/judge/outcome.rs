//! How a case came out, with typed reasons. `report` puts them into words.

use std::rc::Rc;

use super::Fault;
use crate::finding::Code;
use crate::scenario::Verdict;
use crate::scenario::plan::{Action, Flow};
use crate::scenario::record::Record;
use crate::scenario::suites::Demand;
use crate::time::Time;

pub struct Outcome {
    pub reason: Reason,
    /// The record that shows it.
    pub record: Rc<Record>,
    pub remark: Remark,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Reason {
    Accepted,
    Refused,
    LoggedOut,
    Fault(Fault),
    /// There is no session, but that was not shown to be the SP's answer to this case.
    Unproved(Doubt),
    /// All went well, as far as samlsim can check.
    Unchecked(Unchecked),
    UnsignedCopy(CopyUse),
    /// A name with special characters was accepted.
    SpecialName {
        arrival: Arrival,
        is_new_user: bool,
    },
    /// What the SP makes of a NameID in another letter case.
    LetterCase(LetterCase),
    /// How long after its expiry the SP takes a response.
    Late(Tolerance),
    /// The first use of the response was refused, in every flow.
    NothingToReplay,
    /// Every step of a journey, or of a user's own case, came out as it should.
    Held(Showing),
    /// No step of a journey went wrong by itself, but together they show a flaw.
    Breach(Breach),
    /// The journey cannot be made on this SP with the scenario as it is.
    Lacks(Lack),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LetterCase {
    SameAccount,
    OtherAccount,
    Refused,
}

/// Both are in seconds after a response has expired.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Tolerance {
    /// The latest that one was seen to be taken.
    pub taken: Option<i64>,
    /// The earliest that one was seen to be refused.
    pub refused: Option<i64>,
}

impl Tolerance {
    /// No two clocks that are set differ by this much.
    pub const TOO_LATE: i64 = 600;

    pub fn is_too_long(self) -> bool {
        self.taken.is_some_and(|seconds| seconds >= Self::TOO_LATE)
    }
}

/// What shows that a journey held.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Showing {
    Steps,
    /// The login that might have gone astray left no session.
    Refusal,
    /// The pages name the right users, but show no account.
    Names,
    /// Each user's page has their own values, and none of the other's.
    Values,
    /// The accounts were read, by this line of `[sp]` if that was found by trial.
    Accounts(Option<String>),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Breach {
    /// Two users have the account with this ID.
    SharedAccount(String),
    /// One user's page shows this value, which was sent only for another.
    OthersValue(String),
    /// A name came back as an element of this page.
    Markup(url::Url),
    OtherAccount {
        was: String,
        now: String,
    },
    /// The browser was sent to another site, by a RelayState of this form.
    SentOn(String),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Lack {
    /// The user of the record's last step does not get in.
    User,
    Account,
    /// The SP starts no login in a browser that has a session.
    SecondLogin,
    /// Every login ends at `deep_link`.
    OtherPage,
    /// The session does not depend on the cookies.
    Cookies,
    /// No page shows the user's name.
    Name,
    /// The logout itself does not work.
    Logout,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Doubt {
    /// Good logins have stopped working. `record` is that of the last one tried.
    Stopped {
        since: Moment,
        last_good: Option<Moment>,
    },
    OnAndOff,
    /// The SP refuses the login without the case's change too. `record` is that of this login.
    BaselineRefused,
    /// The same plan came out differently from one play to the next.
    Wavering,
    /// A step that only sets the scene went wrong. It is the last one of `record`.
    Scene,
    /// The scenario's `account` is not on the page after the step at this position.
    NoAccount(usize),
    /// What `account` gives differs between two logins of one user.
    ChangingAccount,
    /// What `account` gives is a value of the response.
    EchoedAccount,
    /// `deep_link` leads to no request.
    NoLoginAtDeepLink,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Moment {
    pub case: String,
    pub time: Time,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Unchecked {
    Signature(String),
    /// There is no `session_url`, so nothing shows whether a logout ended the session.
    Session,
    /// The page holds the address of the other site, and its scripts were not run.
    Scripts,
    /// A real browser posted the two responses one after the other.
    SameMoment,
}

/// What an SP that accepts an unsigned assertion beside the signed one does with it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CopyUse {
    Ignored,
    TakesItsUser,
    TakesItsConditions,
    /// The SP reads the unsigned copy, since it refuses when the copy names an unknown user.
    ReadsIt,
    CannotBeSeen,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Arrival {
    Whole,
    /// Only the first words of the name arrived, as on a page that shortens names.
    Start,
    /// The page has this in its place.
    Changed(String),
    NotSeen,
}

/// What more there is to say of a reason.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Remark {
    None,
    /// The ways of replaying that had this verdict.
    Replays(Vec<Replay>),
    RefusedWithoutChange,
    /// The same login works with this RelayState.
    NeedsRelayState(String),
    /// With the two assertions in the other order, there was a session.
    OtherOrderAccepted,
    /// The fault showed in a step that only sets the scene, so it is not the journey's own flaw.
    InScene,
}

/// A way of posting a used response again.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Replay {
    WithFreshCookies(Flow),
    /// Into a login that another visitor has just started.
    IntoLogin {
        has_in_response_to: bool,
    },
    /// Only its Assertion is used again, inside a new Response.
    InNewResponse(Flow),
}

impl Reason {
    fn code(&self) -> Code {
        match self {
            Self::Accepted => Code::LoginAccepted,
            Self::Refused => Code::LoginRefused,
            Self::LoggedOut => Code::LoggedOut,
            Self::Held(_) => Code::StepsHeld,
            Self::SpecialName { arrival: Arrival::Changed(_), .. } => Code::NameChanged,
            Self::SpecialName { .. } => Code::LoginAccepted,
            Self::UnsignedCopy(CopyUse::Ignored) => Code::UnsignedCopyIgnored,
            Self::UnsignedCopy(CopyUse::TakesItsUser | CopyUse::TakesItsConditions) => {
                Code::WronglyAccepted
            }
            Self::UnsignedCopy(_) | Self::Unchecked(_) => Code::PartlyChecked,
            Self::NothingToReplay => Code::NothingToReplay,
            Self::LetterCase(_) => Code::LetterCase,
            Self::Late(tolerance) if tolerance.is_too_long() => Code::WronglyAccepted,
            Self::Late(_) => Code::LoginRefused,
            Self::Breach(Breach::Markup(_)) => Code::MarkupInPage,
            Self::Breach(Breach::SharedAccount(_) | Breach::OthersValue(_)) => Code::SharedAccount,
            Self::Breach(Breach::OtherAccount { .. }) => Code::AccountChanged,
            Self::Breach(Breach::SentOn(_)) => Code::OpenRedirect,
            Self::Lacks(_) => Code::NotApplicable,
            Self::Unproved(Doubt::Stopped { .. }) => Code::Unproved,
            Self::Unproved(Doubt::OnAndOff | Doubt::Wavering) => Code::FlakyLogin,
            Self::Unproved(Doubt::BaselineRefused | Doubt::Scene) => Code::ControlFailed,
            Self::Unproved(Doubt::NoAccount(_) | Doubt::ChangingAccount | Doubt::EchoedAccount) => {
                Code::NoAccountId
            }
            Self::Unproved(Doubt::NoLoginAtDeepLink) | Self::Fault(Fault::NoRequest) => {
                Code::NoRequest
            }
            Self::Fault(Fault::Silent) => Code::Unreachable,
            Self::Fault(Fault::Accepted | Fault::ReachedForm) => Code::WronglyAccepted,
            Self::Fault(Fault::TurnedAway(_)) => Code::WronglyRefused,
            Self::Fault(Fault::OtherUser(_)) => Code::WrongUser,
            Self::Fault(Fault::Unclear) => Code::UnclearPage,
            Self::Fault(Fault::Loops(_)) => Code::RedirectLoop,
            Self::Fault(Fault::Unmet(_)) => Code::ConditionUnmet,
            Self::Fault(Fault::Crashed(_)) => Code::SpCrashed,
            Self::Fault(Fault::SessionGoesOn) => Code::SessionSurvives,
            Self::Fault(Fault::OldCookiesWork) => Code::OldCookiesWork,
            Self::Fault(Fault::BadLogoutAnswer(_)) => Code::BadLogoutMessage,
        }
    }
}

impl Unchecked {
    /// The signature of the last message that the SP sent.
    pub(super) fn signature_in(record: &Record) -> Option<Self> {
        let effect = record.effects().rfind(|effect| effect.landing.is_some())?;
        Some(Self::Signature(effect.unverified.as_ref()?.message.clone()))
    }
}

impl Outcome {
    pub fn new(reason: Reason, record: &Rc<Record>) -> Self {
        Self { reason, record: Rc::clone(record), remark: Remark::None }
    }

    pub fn code(&self) -> Code {
        // These steps send no response, so there is none that the SP could have refused.
        let expects_earlier_session =
            matches!(self.record.last_step().action, Action::Look | Action::UnsignedLogout);
        if self.is_turned_away() && expects_earlier_session {
            return Code::SessionLost;
        }
        self.reason.code()
    }

    /// Whether every step of the plan came out as it expected.
    pub fn is_as_planned(&self) -> bool {
        matches!(self.reason, Reason::Accepted | Reason::Refused)
    }

    pub fn is_turned_away(&self) -> bool {
        matches!(self.reason, Reason::Fault(Fault::TurnedAway(_)))
    }

    /// The 5xx, if all that is wrong is that the SP crashed where it might have refused.
    pub fn crash_status(&self, demand: Demand) -> Option<u16> {
        match self.reason {
            Reason::Fault(Fault::Crashed(status)) => Some(status),
            Reason::Fault(Fault::TurnedAway(_)) if demand == Demand::Tolerate => {
                self.record.effect()?.crash_status()
            }
            _ => None,
        }
    }

    /// The verdict without `--strict`, which makes a crash a failure.
    pub fn verdict(&self, demand: Demand) -> Verdict {
        match &self.reason {
            Reason::SpecialName { arrival: Arrival::Changed(_), .. }
            | Reason::Fault(Fault::Crashed(_))
            | Reason::UnsignedCopy(CopyUse::ReadsIt | CopyUse::CannotBeSeen)
            | Reason::LetterCase(_)
            | Reason::Unchecked(_) => Verdict::Note,
            Reason::Late(tolerance) if tolerance.is_too_long() => Verdict::Fail,
            Reason::Fault(Fault::TurnedAway(_)) if demand == Demand::Tolerate => Verdict::Note,
            Reason::Accepted
            | Reason::Refused
            | Reason::LoggedOut
            | Reason::Late(_)
            | Reason::Held(_)
            | Reason::SpecialName { .. }
            | Reason::UnsignedCopy(CopyUse::Ignored) => Verdict::Pass,
            Reason::Fault(Fault::Silent | Fault::Unclear) | Reason::Unproved(_) => Verdict::Error,
            Reason::Lacks(_) => Verdict::Skip,
            Reason::Fault(_)
            | Reason::UnsignedCopy(_)
            | Reason::NothingToReplay
            | Reason::Breach(_) => Verdict::Fail,
        }
    }
}
