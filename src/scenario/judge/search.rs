//! The search for the fewest tweaks with which a login works.

use super::Judge;
use super::tweak::Tweak;
use crate::scenario::Encryption;
use crate::scenario::client::Client;
use crate::scenario::client::builtin::{BuiltIn, Spared};
use crate::scenario::driver::{Driver, Login};
use crate::scenario::transcript::Transcript;

/// How one login differs from the good one. The default does not differ.
#[derive(Clone, Default)]
pub struct Trial {
    pub tweaks: Vec<Tweak>,
    /// It has the cookies that Chrome drops or withholds.
    pub keeps_cookies: bool,
}

pub struct Search<'j, 'a> {
    judge: &'j Judge<'a>,
    transcript: &'j mut Transcript,
    /// Until some login has lost one, keeping cookies is not worth a trial.
    pub has_lost_cookies: bool,
    /// With a session_url that does not exist, each trial must look for a session elsewhere.
    pub lacks_session_page: bool,
    /// What to write in `[sp]` instead, once a trial has found it.
    pub better_check: Option<String>,
}

impl Trial {
    pub fn of(tweak: Tweak) -> Self {
        Self { tweaks: vec![tweak], keeps_cookies: false }
    }

    pub fn login<'a>(&self, driver: &Driver<'a>) -> Login<'a> {
        let mut login = driver.good_login();
        for tweak in &self.tweaks {
            tweak.apply(&mut login);
        }
        login
    }

    pub fn differences(&self) -> usize {
        self.tweaks.len() + usize::from(self.keeps_cookies)
    }

    fn cookies_alone() -> Self {
        Self { tweaks: Vec::new(), keeps_cookies: true }
    }

    fn with(&self, tweak: &Tweak) -> Self {
        let mut trial = self.clone();
        trial.tweaks.push(tweak.clone());
        trial
    }
}

impl<'j, 'a> Search<'j, 'a> {
    pub fn new(judge: &'j Judge<'a>, transcript: &'j mut Transcript) -> Self {
        Self {
            judge,
            transcript,
            has_lost_cookies: false,
            lacks_session_page: false,
            better_check: None,
        }
    }

    /// Those that make sense for the scenario.
    pub fn tweaks(&mut self) -> Vec<Tweak> {
        let scenario = self.judge.scenario;
        let mut tweaks = Vec::new();
        if scenario.sp.start.is_some() {
            tweaks.push(Tweak::IdpInitiated);
        } else if let Some(start) = self.judge.find_start(self.transcript) {
            tweaks.push(Tweak::SpInitiated(start));
        }
        if scenario.policy.encryption_certificate.is_some() {
            let others = Encryption::all().filter(|other| *other != scenario.sp.encryption);
            tweaks.extend(others.map(Tweak::Encryption));
        }
        tweaks.push(Tweak::OtherAlgorithm);
        if scenario.policy.logout_url.is_none() {
            tweaks.push(Tweak::SessionIndex);
        }
        tweaks
    }

    /// The least different trial that works. It does not differ at all if the good login has begun
    /// to work by itself.
    pub fn run(&mut self, tweaks: &[Tweak]) -> Option<Trial> {
        let found = trials(tweaks).into_iter().find(|trial| self.works(trial))?;
        let unchanged = Trial::default();
        if self.works(&unchanged) {
            return Some(unchanged);
        }
        Some(self.with_a_layout(&found, tweaks).unwrap_or(found))
    }

    pub fn works(&mut self, trial: &Trial) -> bool {
        if trial.keeps_cookies && !self.has_lost_cookies {
            return false;
        }
        let driver = &self.judge.driver;
        let lenient = BuiltIn::sparing(driver.network, Spared::All);
        let client: &dyn Client = if trial.keeps_cookies { &lenient } else { driver.client };
        let login = trial.login(driver);
        let Ok(mut attempt) = driver.attempt_with(client, &login, self.transcript) else {
            return false;
        };
        self.has_lost_cookies |= !attempt.lost_cookies.is_empty();
        if self.lacks_session_page
            && !attempt.works()
            && let Some(lines) = self.judge.better_check(&mut attempt, self.transcript)
        {
            self.better_check = Some(lines);
            return true;
        }
        attempt.works()
    }

    /// A combination that works with no encryption may work with another layout too, which is
    /// nearer to what Salesforce sends. Alone, each layout has been tried already.
    fn with_a_layout(&mut self, found: &Trial, tweaks: &[Tweak]) -> Option<Trial> {
        if found.differences() == 1 {
            return None;
        }
        let off = Tweak::Encryption(Encryption::Off);
        let at = found.tweaks.iter().position(|tweak| *tweak == off)?;
        for layout in tweaks.iter().filter(|tweak| tweak.is_layout()) {
            let mut trial = found.clone();
            trial.tweaks[at] = layout.clone();
            if self.works(&trial) {
                return Some(trial);
            }
        }
        None
    }
}

/// Each difference alone, and then in combinations of growing size. In those, no encryption stands
/// for every layout, to keep the failed logins few.
fn trials(tweaks: &[Tweak]) -> Vec<Trial> {
    let mut combinations = vec![Trial::default(), Trial::cookies_alone()];
    for tweak in tweaks.iter().filter(|tweak| !tweak.is_layout()) {
        let with_it: Vec<Trial> = combinations.iter().map(|trial| trial.with(tweak)).collect();
        combinations.extend(with_it);
    }
    combinations.retain(|trial| trial.differences() > 1);
    combinations.sort_by_key(Trial::differences);

    let mut trials = vec![Trial::cookies_alone()];
    trials.extend(tweaks.iter().cloned().map(Trial::of));
    trials.extend(combinations);
    trials
}
