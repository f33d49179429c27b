//! How the SP has been taking good logins over a whole run.

use super::outcome::{Doubt, Moment};

/// A refusal counts once lost logins would explain it less often than this.
const ACCEPTED_CHANCE: f64 = 0.001;

#[derive(Debug, Clone, Default)]
pub struct Flakiness {
    pub worked: u32,
    pub lost: u32,
    /// When each spell of lost logins began, for the spells that have ended.
    pub spells: Vec<Moment>,
    /// When good logins began to fail, if they still do.
    failing_since: Option<Moment>,
    last_good: Option<Moment>,
}

impl Flakiness {
    pub fn note_worked(&mut self, moment: Moment) {
        self.worked += 1;
        self.spells.extend(self.failing_since.take());
        self.last_good = Some(moment);
    }

    pub fn note_lost(&mut self, moment: Moment) {
        self.lost += 1;
        self.failing_since.get_or_insert(moment);
    }

    /// One spell of failed logins may be a restart. With two, the app loses logins on and off.
    pub fn is_on_and_off(&self) -> bool {
        self.spells.len() > 1
    }

    pub(super) fn stoppage(&self) -> Option<Doubt> {
        let since = self.failing_since.clone()?;
        Some(Doubt::Stopped { since, last_good: self.last_good.clone() })
    }

    /// Whether so many refusals of one response are too many to have been lost logins.
    ///
    /// Suppose that the SP loses each login with some fixed chance. This compares two stories: that
    /// it lost only the good logins which were seen to fail, and that it lost these too. Each story
    /// is given the rate of loss that suits it best.
    pub(super) fn rules_out_loss(&self, refusals: usize) -> bool {
        let spells = self.spells.len() as f64;
        let likelihood = |lost: f64| {
            let worked = f64::from(self.worked.max(1));
            let rate = lost / (lost + worked);
            rate.powf(lost) * (1.0 - rate).powf(worked)
        };
        likelihood(spells + refusals as f64) / likelihood(spells) < ACCEPTED_CHANCE
    }
}
