//! When a page has given its answer.
//!
//! A page is *calm* when it has loaded, and nothing is about to happen on it. It is *silent* when
//! its longer timers have run out too. Pages that poll are calm at once, and silent only after
//! seconds. So the first time that a page is seen in some state, it is watched until it is silent.
//! If it stayed in that state, then from now on calm is enough. If it moved on, then that state is
//! never taken at its word again.

use std::collections::{HashMap, HashSet};
use std::time::{Duration, Instant};

/// A request that takes so long, and is then made again, is waiting for news from the server.
const LONG_POLL: Duration = Duration::from_secs(1);

/// What the run has shown about this app's pages.
#[derive(Default)]
pub struct Pace {
    states: HashMap<State, Habit>,
    /// The requests that are always open, by their method and URL without the query.
    endless_requests: HashSet<String>,
    prompt_requests: HashSet<String>,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct State {
    pub place: String,
    /// What the page means to the scenario.
    pub gist: Vec<bool>,
    /// It is empty, or shows a spinner.
    pub is_spinning: bool,
}

#[derive(Default, Clone, Copy)]
struct Habit {
    has_lasted: bool,
    /// The longest that a page has been in this state before it moved on.
    has_passed_after: Option<Duration>,
}

/// The calm states that one page, and those that it led to, went through.
#[derive(Default)]
pub struct SettleTracker {
    states: Vec<(State, Instant)>,
}

/// What a calm page says of its own activity.
#[derive(Debug, Clone, Copy, Default, serde::Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Activity {
    pub has_scripts: bool,
    pub is_silent: bool,
    /// A long timer that was no poll has stored something or made a request.
    pub has_done_late_work: bool,
}

impl SettleTracker {
    pub fn note(&mut self, state: State, now: Instant) {
        if self.states.last().is_none_or(|(last, _)| *last != state) {
            self.states.push((state, now));
        }
    }
}

impl Pace {
    /// Whether the last state that was tracked is the page's answer.
    pub fn is_answer(
        &self,
        tracker: &SettleTracker,
        activity: Activity,
        is_thorough: bool,
        now: Instant,
    ) -> bool {
        let Some((state, since)) = tracker.states.last() else { return false };
        if !activity.has_scripts {
            return true;
        }
        let habit = self.states.get(state).copied().unwrap_or_default();
        match habit.has_passed_after {
            // Only the time-out can show that a spinner is there for good.
            _ if state.is_spinning && !habit.has_lasted => false,
            None => activity.is_silent || (habit.has_lasted && !is_thorough),
            Some(passed_after) => activity.is_silent && now - *since >= with_margin(passed_after),
        }
    }

    /// `activity` is that of the last state. There is none if the page was left for the IdP.
    pub fn learn(&mut self, tracker: &SettleTracker, activity: Option<Activity>, now: Instant) {
        let ends = tracker.states.iter().skip(1).map(|(_, since)| *since);
        let last_end = activity.is_none().then_some(now);
        for ((state, since), end) in tracker.states.iter().zip(ends.chain(last_end)) {
            let habit = self.states.entry(state.clone()).or_default();
            habit.has_passed_after = habit.has_passed_after.max(Some(end - *since));
        }
        if let Some(((state, _), activity)) = tracker.states.last().zip(activity) {
            let habit = self.states.entry(state.clone()).or_default();
            habit.has_lasted = true;
            if activity.has_done_late_work {
                habit.has_passed_after.get_or_insert_default();
            }
        }
    }

    pub fn is_endless(&self, request: &str) -> bool {
        self.endless_requests.contains(request)
    }

    /// Notes a request that has ended. Says whether it took as long as a long poll does.
    pub fn note_ended(&mut self, request: &str, took: Duration) -> bool {
        if took < LONG_POLL && !self.is_endless(request) {
            self.prompt_requests.insert(request.to_owned());
        }
        took >= LONG_POLL
    }

    /// A request that has ever been answered promptly is only slow, and is still waited for.
    pub fn note_endless(&mut self, request: &str) {
        if !self.prompt_requests.contains(request) {
            self.endless_requests.insert(request.to_owned());
        }
    }
}

/// The machine may be busier now than it was then.
fn with_margin(time: Duration) -> Duration {
    if time.is_zero() { time } else { time * 2 + Duration::from_millis(250) }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CALM: Activity =
        Activity { has_scripts: true, is_silent: false, has_done_late_work: false };
    const SILENT: Activity = Activity { is_silent: true, ..CALM };
    const SECOND: Duration = Duration::from_secs(1);

    fn state(is_logged_in: bool, is_spinning: bool) -> State {
        State { place: "/me".to_owned(), gist: vec![is_logged_in], is_spinning }
    }

    /// Each state lasts a second.
    fn tracker(start: Instant, states: &[State]) -> SettleTracker {
        SettleTracker {
            states: (0..).zip(states).map(|(at, it)| (it.clone(), start + SECOND * at)).collect(),
        }
    }

    #[test]
    fn calm_is_enough_only_for_a_state_that_has_lasted() {
        let now = Instant::now();
        let (mut pace, visitor) = (Pace::default(), tracker(now, &[state(false, false)]));
        assert!(!pace.is_answer(&visitor, CALM, false, now));
        assert!(pace.is_answer(&visitor, SILENT, false, now));
        pace.learn(&visitor, Some(SILENT), now);
        assert!(pace.is_answer(&visitor, CALM, false, now));
        assert!(!pace.is_answer(&visitor, CALM, true, now));
        pace.learn(&visitor, Some(Activity { has_done_late_work: true, ..SILENT }), now);
        assert!(!pace.is_answer(&visitor, CALM, false, now));
    }

    #[test]
    fn a_visitors_look_that_a_user_passes_through_is_waited_out() {
        let now = Instant::now();
        let (mut pace, visitor) = (Pace::default(), tracker(now, &[state(false, false)]));
        pace.learn(&visitor, Some(SILENT), now);
        pace.learn(&tracker(now, &[state(false, false), state(true, false)]), Some(SILENT), now);
        assert!(!pace.is_answer(&visitor, SILENT, false, now + SECOND * 2));
        assert!(pace.is_answer(&visitor, SILENT, false, now + SECOND * 3));
        assert!(pace.is_answer(&tracker(now, &[state(true, false)]), CALM, false, now));
    }

    #[test]
    fn a_spinner_is_no_answer_until_one_has_outlasted_the_time_out() {
        let now = Instant::now();
        let (mut pace, spinner) = (Pace::default(), tracker(now, &[state(false, true)]));
        assert!(!pace.is_answer(&spinner, SILENT, false, now + SECOND * 9));
        pace.learn(&spinner, Some(SILENT), now);
        assert!(pace.is_answer(&spinner, CALM, false, now));
    }
}
