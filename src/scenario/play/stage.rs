//! The visitors of one plan, each with a browser and with the last response that they posted.

use std::collections::HashMap;

use url::Url;

use super::salesforce::Salesforce;
use super::throttle::{self, Interruption};
use super::turn::{Posted, Turn};
use super::{Player, login, logout, look};
use crate::finding::{ErrorKind, Result};
use crate::keys::token;
use crate::scenario::client::{Client, Move, Visitor};
use crate::scenario::observe::{Access, Person};
use crate::scenario::plan::{Action, FIRST_VISITOR, Session, Step, WaitPolicy};
use crate::scenario::record::{Effect, StepRecord};
use crate::scenario::transcript::Transcript;

pub struct Stage<'a> {
    pub waiting: WaitPolicy,
    org: &'a Player<'a>,
    /// The client for the org's visitors. A tenant's visitors have the client of that tenant.
    client: &'a dyn Client,
    browsers: HashMap<String, Box<dyn Visitor + 'a>>,
    posted: HashMap<String, Posted>,
    /// Everyone for whom a response has been posted.
    cast: Vec<Person>,
    /// What this stage's new user is made up from.
    seed: Option<String>,
}

impl<'a> Stage<'a> {
    pub(super) fn new(org: &'a Player<'a>, client: &'a dyn Client) -> Self {
        let (browsers, posted) = (HashMap::new(), HashMap::new());
        Self {
            waiting: WaitPolicy::Usual,
            org,
            client,
            browsers,
            posted,
            cast: Vec::new(),
            seed: None,
        }
    }

    /// # Errors
    /// Only on input that cannot be used.
    pub fn take(&mut self, step: &Step, transcript: &mut Transcript) -> Result<StepRecord> {
        let tenant = self.tenant_of(step);
        let party = self.org.party(tenant.as_deref());
        let client = if tenant.is_some() { party.client } else { self.client };
        let waiting = self.waiting.max(party.least_waiting);
        let seed = self.seed()?;
        let mut own_browser = self.browsers.remove(&step.visitor);
        let is_new = own_browser.is_none();
        let taken = party.patience.retry(|| {
            // A throttled visitor starts afresh, unless earlier steps have used their browser.
            let browser = match &mut own_browser {
                Some(browser) if !is_new => browser,
                slot => slot.insert(client.visitor(party)?),
            };
            browser.set_thorough(waiting >= WaitPolicy::Thorough);
            let mut turn = Turn {
                party,
                salesforce: Salesforce { org: self.org, party, seed: &seed },
                waiting,
                cast: &self.cast,
                browser: &mut **browser,
                transcript,
                posted: self.posted.get(&step.visitor).cloned(),
                effect: Effect::default(),
            };
            self.act(step, &mut turn)?;
            Ok((turn.effect, turn.posted))
        });
        self.browsers.extend(own_browser.map(|browser| (step.visitor.clone(), browser)));
        let effect = match taken {
            Err(error) if error.kind() == ErrorKind::Input => return Err(error),
            Err(error) => Err(error),
            Ok((effect, posted)) => {
                if let Some(posted) =
                    posted.filter(|_| step.as_login().is_some() || effect.response.is_some())
                {
                    self.cast.push(posted.person.clone());
                    self.posted.insert(step.visitor.clone(), posted);
                }
                Ok(effect)
            }
        };
        Ok(StepRecord { ended: chrono::Utc::now(), entries: transcript.take_entries(), effect })
    }

    /// The tenant of the step's login, or else of the visitor's last login.
    fn tenant_of(&self, step: &Step) -> Option<String> {
        match step.as_login() {
            Some(login) => login.tenant.clone(),
            None => self.posted.get(&step.visitor)?.tenant.clone(),
        }
    }

    fn seed(&mut self) -> Result<String> {
        let seed = self.seed.take().map_or_else(token, Ok)?;
        Ok(self.seed.insert(seed).clone())
    }

    fn act(&self, step: &Step, turn: &mut Turn<'_>) -> Result<(), Interruption> {
        match &step.action {
            Action::Login(planned) => login::log_in(planned, turn)?,
            Action::Post => login::post_held_back(turn)?,
            Action::PostAhead => login::post_ahead(turn)?,
            Action::Resend { start, in_new_response } => {
                let used = self.posted.get(FIRST_VISITOR);
                login::resend(
                    used.expect("a plan logs in first"),
                    start.as_ref(),
                    *in_new_response,
                    turn,
                )?;
            }
            Action::PostNothing => login::post_nothing(turn)?,
            Action::Open(url) | Action::Visit(url) => open(url, step, turn)?,
            Action::Look => {}
            Action::Wait => turn.browser.age_cookies()?,
            Action::KeepCookies => turn.browser.keep_cookies()?,
            Action::RestoreCookies => {
                turn.browser.restore_cookies()?;
                turn.effect.has_old_cookies = true;
            }
            Action::UnsignedLogout => logout::unsigned(turn)?,
            Action::Logout | Action::LogoutAtSp => {
                match step.action {
                    Action::Logout => logout::from_salesforce(turn)?,
                    _ => logout::from_sp(turn)?,
                }
                // The app's front end would now forget its token.
                turn.browser.set_token(None);
                // A logout cannot be made twice, so only the look is repeated after a 429.
                return Ok(turn.party.patience.retry(|| look::look(step, turn))?);
            }
        }
        if step.session != Session::Unchecked {
            look::look(step, turn)?;
        }
        // A 429 on the way to the landing page does not matter to a user who got in.
        let is_in = turn.effect.sight.as_ref().is_some_and(|it| it.access == Access::Granted);
        match &turn.effect.landing {
            Some(landing) if !is_in || landing.status == Some(429) => throttle::check(landing),
            _ => Ok(()),
        }
    }
}

/// A visitor's page may look like a user's until its scripts have found that there is none.
fn open(url: &Url, step: &Step, turn: &mut Turn<'_>) -> Result<()> {
    let mut page = turn.browser.go(Move::Open(url), turn.transcript)?;
    if turn.waiting == WaitPolicy::Utmost {
        let check = &turn.party.scenario.sp.check;
        page = turn.wait_until(page, &|page| check.unmet(page).is_some())?;
    }
    page = turn.wait_until(page, &|page| step.expected.landing.unmet(page).is_none())?;
    turn.land(page);
    Ok(())
}
