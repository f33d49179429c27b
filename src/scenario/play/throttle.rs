//! A 429 is no answer: waiting as the SP asks, and trying afresh.

use std::cell::Cell;
use std::time::Duration;

use crate::finding::{Code, Error, ErrorKind, Finding, Result};
use crate::scenario::client::{Page, Throttle};
use crate::sentence::sentence;
use crate::urls::place;

/// The longest that one login waits in all. Rate limits are most often counted by the minute.
const LONGEST_WAIT: Duration = Duration::from_secs(60);
const MOST_RETRIES: usize = 4;
/// When the SP does not say, or says zero.
const SHORTEST_WAIT: Duration = Duration::from_secs(1);

/// Why a login came to no result.
pub enum Interruption {
    Throttled(Throttle),
    Failed(Error),
}

#[derive(Default)]
pub struct Patience {
    /// Waiting did not help last time, so the cases that are left do not each wait again.
    is_spent: Cell<bool>,
}

impl Patience {
    pub fn retry<T>(&self, mut run: impl FnMut() -> Result<T, Interruption>) -> Result<T> {
        let mut waited = Duration::ZERO;
        let mut retries = 0;
        loop {
            let throttle = match run() {
                Ok(result) => {
                    self.is_spent.set(false);
                    return Ok(result);
                }
                Err(Interruption::Failed(error)) => return Err(error),
                Err(Interruption::Throttled(throttle)) => throttle,
            };
            let wait = throttle.retry_after.unwrap_or_default().max(SHORTEST_WAIT);
            if self.is_spent.get() || retries == MOST_RETRIES || wait > LONGEST_WAIT - waited {
                self.is_spent.set(true);
                return Err(gave_up(&throttle, waited));
            }
            std::thread::sleep(wait);
            waited += wait;
            retries += 1;
        }
    }
}

pub fn check(page: &Page) -> Result<(), Interruption> {
    match &page.throttle {
        Some(throttle) => Err(Interruption::Throttled(throttle.clone())),
        None => Ok(()),
    }
}

impl From<Error> for Interruption {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

fn gave_up(throttle: &Throttle, waited: Duration) -> Error {
    let mut problem = sentence!("the SP throttles: 429 at {}", place(&throttle.url));
    if let Some(asked) = throttle.retry_after {
        problem.push(sentence!(", with a Retry-After of {} s", asked.as_secs()));
    }
    if !waited.is_zero() {
        problem.push(sentence!(", after {} s of waiting", waited.as_secs()));
    }
    let help = sentence!(
        "samlsim waits at most {} s for one login: lift the SP's rate limit for the test",
        LONGEST_WAIT.as_secs()
    );
    Error::of(ErrorKind::Unreachable, Finding::error(Code::Throttled, problem).fix(help))
}
