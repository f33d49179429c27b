//! A refusal must be proved. An SP that has stopped taking logins refuses bad ones too.

use super::Judge;
use crate::finding::{Code, Error, ErrorKind, Finding, Result};
use crate::scenario::Case;
use crate::scenario::driver::{Attempt, Login};
use crate::scenario::suites::{Basis, Demand};
use crate::scenario::transcript::Transcript;
use crate::time::Time;

/// How the SP has been taking good logins.
#[derive(Default)]
pub struct Health {
    case: String,
    last_good: Option<Moment>,
    /// When good logins began to fail, if they still do.
    stopped: Option<Moment>,
    /// Two good logins in a row have worked. Until then the SP might be refusing every other one.
    is_steady: bool,
    /// A good login has failed at some time in this run.
    has_faltered: bool,
}

#[derive(Clone)]
struct Moment {
    case: String,
    time: Time,
}

impl<'a> Judge<'a> {
    /// Logs in as the case says, and proves any refusal.
    pub(super) fn decisive_attempt(
        &self,
        case: &Case,
        login: &Login<'_>,
        transcript: &mut Transcript,
    ) -> Result<Attempt<'a>> {
        let send = |transcript: &mut Transcript| self.driver.attempt(login, transcript);
        match case.demand {
            Demand::Refuse(basis) => {
                // A bad response says something only beside the same one without its fault.
                let twin = Login { change: None, ..login.clone() };
                let twin = (basis != Basis::Scenario).then_some(&twin);
                self.proved_refusal(twin, transcript, send)
            }
            Demand::Accept | Demand::Tolerate => self.proved(transcript, send, Attempt::works),
        }
    }

    /// For what the SP is to refuse. The first refusal has its proof, so the second needs one only
    /// from an SP that may be failing logins now and then.
    pub(super) fn proved_refusal(
        &self,
        twin: Option<&Login<'_>>,
        transcript: &mut Transcript,
        send: impl FnMut(&mut Transcript) -> Result<Attempt<'a>>,
    ) -> Result<Attempt<'a>> {
        let is_accepted = |attempt: &Attempt<'_>| attempt.session.is_present();
        let outcome = self.sent_twice(twin, transcript, send, is_accepted);
        if needs_proof(&outcome, is_accepted) {
            let Health { is_steady, has_faltered, .. } = *self.health.borrow();
            if !is_steady {
                self.prove(twin, transcript)?;
            }
            if !is_steady || has_faltered || outcome.is_err() {
                self.prove(twin, transcript)?;
            }
            self.health.borrow_mut().is_steady = true;
        }
        outcome
    }

    /// The outcome of `send`, if it `stands` by itself or a good login works right after it.
    pub(super) fn proved<T>(
        &self,
        transcript: &mut Transcript,
        send: impl FnMut(&mut Transcript) -> Result<T>,
        stands: impl Fn(&T) -> bool,
    ) -> Result<T> {
        let outcome = self.sent_twice(None, transcript, send, &stands);
        if needs_proof(&outcome, stands) {
            self.prove(None, transcript)?;
        }
        outcome
    }

    /// A good login after a refusal leaves an outage that ended in between, so what was refused is
    /// sent a second time.
    fn sent_twice<T>(
        &self,
        twin: Option<&Login<'_>>,
        transcript: &mut Transcript,
        mut send: impl FnMut(&mut Transcript) -> Result<T>,
        stands: impl Fn(&T) -> bool,
    ) -> Result<T> {
        let first = send(transcript);
        if !needs_proof(&first, stands) {
            return first;
        }
        drop(first);
        self.prove(twin, transcript)?;
        send(transcript)
    }

    fn prove(&self, twin: Option<&Login<'_>>, transcript: &mut Transcript) -> Result<()> {
        let good = self.driver.good_login();
        let twin = twin.filter(|twin| {
            let is_for_other_user = !std::ptr::eq(twin.user, good.user);
            is_for_other_user || twin.start != good.start
        });
        let Some(fault) = self.fault_of(twin.unwrap_or(&good), transcript)? else {
            self.health.borrow_mut().worked();
            return Ok(());
        };
        if twin.is_some() && self.fault_of(&good, transcript)?.is_none() {
            return Err(twin_refused(&fault));
        }
        Err(self.health.borrow_mut().failed(&fault))
    }

    fn fault_of(&self, login: &Login<'_>, transcript: &mut Transcript) -> Result<Option<String>> {
        match transcript.off_the_record(|transcript| self.driver.attempt(login, transcript)) {
            Ok(attempt) if attempt.works() => Ok(None),
            Ok(attempt) => Ok(Some(attempt.landing.describe(transcript))),
            Err(error) if error.kind() == ErrorKind::Input => Err(error),
            Err(error) => Ok(Some(error.summary())),
        }
    }
}

impl Health {
    pub fn begin(&mut self, case: &str) {
        case.clone_into(&mut self.case);
    }

    pub fn worked(&mut self) {
        self.last_good = Some(self.now());
        self.stopped = None;
    }

    fn failed(&mut self, fault: &str) -> Error {
        self.has_faltered = true;
        let now = self.now();
        let stopped = self.stopped.get_or_insert(now);
        let problem = format!("not judged: the SP stopped taking good logins {stopped}");
        let mut help = format!(
            "a refusal counts only if a good login works right after it, and that one got {fault}"
        );
        if let Some(last_good) = &self.last_good {
            help += &format!("; the last that was seen to work was {last_good}");
        }
        help += "; look for a rate limit, a lockout or an outage";
        Error::of(ErrorKind::Unreachable, Finding::error(Code::Unproved, problem).help(help))
    }

    fn now(&self) -> Moment {
        Moment { case: self.case.clone(), time: chrono::Utc::now() }
    }
}

impl std::fmt::Display for Moment {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "during {}, at {} UTC", self.case, self.time.format("%H:%M:%S"))
    }
}

/// A login that could not even start may have met a lockout too.
fn needs_proof<T>(outcome: &Result<T>, stands: impl Fn(&T) -> bool) -> bool {
    match outcome {
        Ok(outcome) => !stands(outcome),
        Err(error) => error.kind() == ErrorKind::Refused,
    }
}

fn twin_refused(fault: &str) -> Error {
    let problem = "not judged: the SP refuses this login without the change too";
    let help = format!("it got {fault}; give the case a flow and a user that the SP takes");
    Error::of(ErrorKind::Unreachable, Finding::error(Code::Unproved, problem).help(help))
}
