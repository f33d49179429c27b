//! The search for the fewest tweaks with which a login works.

use chrono::{DateTime, TimeDelta};

use super::tweak::Tweak;
use super::{cookies, discovery};
use crate::idp::layout::Part;
use crate::idp::{Like, VALID_AFTER, VALID_BEFORE};
use crate::net;
use crate::scenario::client::Client;
use crate::scenario::client::builtin::{BuiltIn, OriginHeader, Spared};
use crate::scenario::judge::fault_in;
use crate::scenario::plan::{Encryption, Login, OtherAcs, Plan, Session, Step};
use crate::scenario::play::Player;
use crate::scenario::record::Record;
use crate::scenario::token;
use crate::scenario::transcript::Transcript;
use crate::sentence::Sentence;

/// A `Date` header has whole seconds and may be cached, so a smaller difference shows nothing.
const LEAST_SKEW: TimeDelta = TimeDelta::seconds(10);
/// How many tweaks are tried together. More causes at once are too rare to be worth the failed
/// logins.
const MOST_COMBINED: usize = 3;

pub struct Search<'s> {
    player: &'s Player<'s>,
    /// The login that fails.
    login: Login,
    transcript: &'s mut Transcript,
    /// Keeping cookies is not worth a trial until some login has lost one.
    has_lost_cookies: bool,
    /// With a session_url that does not exist, each trial must look for a session elsewhere.
    lacks_session_page: bool,
    /// What to write in `[sp]` instead, once a trial has found it.
    pub better_check: Option<Sentence>,
}

pub enum Found {
    /// The login works with these tweaks each time, and fails without them each time.
    Cause(Vec<Tweak>),
    /// The login worked once with these tweaks, and not again.
    Fluke(Vec<Tweak>),
    /// The good login has begun to work by itself.
    WorksNow(Record),
    Nothing,
}

impl<'s> Search<'s> {
    pub fn new(
        player: &'s Player<'s>,
        login: Login,
        failed: &Record,
        transcript: &'s mut Transcript,
    ) -> Self {
        let lacks_page =
            failed.effect().is_some_and(|it| discovery::lacks_session_page(player, it));
        Self {
            player,
            login,
            transcript,
            has_lost_cookies: !failed.lost_cookies().is_empty(),
            lacks_session_page: lacks_page,
            better_check: None,
        }
    }

    /// The tweaks that make sense for the scenario, after a login that `failed` in this way.
    pub fn tweaks(&mut self, failed: &Record) -> Vec<Tweak> {
        let scenario = self.player.scenario;
        let requested_acs = |record: &Record| record.effect()?.requested_acs.clone();
        let mut requested = requested_acs(failed);
        let other_flow = if scenario.sp.start.is_some() {
            Some(Tweak::IdpInitiated)
        } else {
            let found = discovery::find_start(self.player, self.transcript).map(Tweak::SpInitiated);
            let trial = found.as_ref().and_then(|flow| self.play(std::slice::from_ref(flow)));
            requested = trial.and_then(|(record, _)| requested_acs(&record));
            found
        };

        let mut tweaks = vec![Tweak::KeptCookies];
        if let Some(url) = requested.filter(|url| *url != scenario.policy.acs_url) {
            if net::parse(&url).is_ok_and(|url| self.player.network.admit(&url).is_ok()) {
                tweaks.push(Tweak::Acs(OtherAcs::PostedTo(url.clone())));
            }
            tweaks.push(Tweak::Acs(OtherAcs::OnlyNamed(url)));
        }
        tweaks
            .extend(discovery::other_acs_urls(scenario, failed).into_iter().map(Tweak::GuessedAcs));
        if self.login.start.is_none() {
            tweaks.extend(scenario.relay_state_to_try().map(Tweak::RelayState));
        }
        let landing = failed
            .effect()
            .and_then(|effect| effect.landing.as_ref())
            .filter(|it| !it.has_run_scripts);
        let has_token =
            landing.is_some_and(|it| token::handed_over(it, failed.exchanges()).is_some());
        if has_token && scenario.sp.token_header.is_none() {
            tweaks.push(Tweak::BearerToken);
        }
        tweaks.extend(other_flow);
        if scenario.policy.encryption_certificate.is_some() {
            let others = Encryption::all().filter(|other| *other != scenario.sp.encryption);
            tweaks.extend(others.map(Tweak::Encryption));
        }
        tweaks.push(Tweak::OtherAlgorithm);
        match scenario.like.as_ref().map(Like::layout) {
            None if scenario.policy.logout_url.is_none() => tweaks.push(Tweak::SessionIndex),
            None => {}
            Some(layout) => {
                let has_both = layout.signs(Part::Response) && layout.signs(Part::Assertion);
                tweaks.extend((!has_both).then_some(Tweak::BothSigned));
                tweaks.push(Tweak::SalesforceLayout);
            }
        }
        match clock_skew(failed) {
            Some(skew) => tweaks.push(Tweak::SpsClock(skew)),
            // A proxy may have written the header. Each guess moves the assertion's whole
            // lifetime to one side of the present.
            None => {
                tweaks.extend([-VALID_AFTER, VALID_AFTER + VALID_BEFORE].map(Tweak::GuessedClock))
            }
        }
        tweaks.extend([OriginHeader::LeftOut, OriginHeader::OfSp].map(Tweak::Origin));
        tweaks
    }

    pub fn run(&mut self, tweaks: &[Tweak]) -> Found {
        let Some(found) = trials(tweaks).into_iter().find(|trial| self.works(trial)) else {
            return Found::Nothing;
        };
        // In this order, no SP that loses every nth login can seem to need the tweaks.
        for is_tweaked in [false, true, true, false] {
            let Some((record, works)) = self.play(if is_tweaked { &found } else { &[] }) else {
                return Found::Fluke(found);
            };
            if is_tweaked && !works {
                return Found::Fluke(found);
            }
            if !is_tweaked && fault_in(&record).is_none() {
                return Found::WorksNow(record);
            }
        }
        Found::Cause(self.with_a_layout(&found, tweaks).unwrap_or(found))
    }

    pub fn works(&mut self, trial: &[Tweak]) -> bool {
        let is_pointless = trial.contains(&Tweak::KeptCookies) && !self.has_lost_cookies;
        !is_pointless && self.play(trial).is_some_and(|(_, works)| works)
    }

    /// The record of a trial, and whether its login worked.
    fn play(&mut self, trial: &[Tweak]) -> Option<(Record, bool)> {
        let player = self.player;
        let spared = if trial.contains(&Tweak::KeptCookies) { Spared::All } else { Spared::None };
        let origin = trial.iter().find_map(|tweak| match tweak {
            Tweak::Origin(origin) => Some(*origin),
            _ => None,
        });
        let lenient =
            BuiltIn::sparing(player.network, spared).with_origin(origin.unwrap_or_default());
        let needs_built_in = trial.iter().any(Tweak::needs_built_in_client);
        let client: &dyn Client = if needs_built_in { &lenient } else { player.client };
        let mut stage = player.stage(client);
        let record =
            player.play_on(&mut stage, plan(self.login.clone(), trial), self.transcript).ok()?;
        self.has_lost_cookies |= !record.lost_cookies().is_empty();
        let mut works = fault_in(&record).is_none();
        if !works
            && self.lacks_session_page
            && let Some(login) = record.effect()
            && let Some(lines) = discovery::better_check(player, &mut stage, login, self.transcript)
        {
            self.better_check = Some(lines);
            works = true;
        }
        Some((record, works))
    }

    /// A trial that keeps cookies changes the client as well, so they are tried by themselves.
    pub fn cookies_as_cause(&mut self, others: &[Tweak]) -> Option<String> {
        let (record, _) = self.play(others)?;
        cookies::cause(self.player, &record.plan, &record.lost_cookies(), self.transcript)
    }

    /// A combination that works with no encryption may work with another layout too, which is
    /// nearer to what Salesforce sends. Alone, each layout has been tried already.
    fn with_a_layout(&mut self, found: &[Tweak], tweaks: &[Tweak]) -> Option<Vec<Tweak>> {
        let off = Tweak::Encryption(Encryption::Off);
        let at = found.iter().position(|tweak| *tweak == off).filter(|_| found.len() > 1)?;
        for layout in tweaks.iter().filter(|tweak| tweak.is_layout()) {
            let mut trial = found.to_vec();
            trial[at] = layout.clone();
            if self.works(&trial) {
                return Some(trial);
            }
        }
        None
    }
}

fn plan(mut login: Login, trial: &[Tweak]) -> Plan {
    for tweak in trial {
        tweak.apply(&mut login);
    }
    Plan::backing(Step::login(login, Session::LoggedIn))
}

/// Each tweak alone, and then in combinations of growing size.
fn trials(tweaks: &[Tweak]) -> Vec<Vec<Tweak>> {
    let mut combinations = vec![Vec::new()];
    for tweak in tweaks.iter().filter(|tweak| tweak.is_combined()) {
        let with_it =
            combinations.iter().map(|trial| [trial, std::slice::from_ref(tweak)].concat());
        combinations.extend(with_it.collect::<Vec<_>>());
    }
    combinations.retain(|trial| (2..=MOST_COMBINED).contains(&trial.len()));
    combinations.sort_by_key(Vec::len);
    tweaks.iter().map(|tweak| vec![tweak.clone()]).chain(combinations).collect()
}

/// How far the SP's clock is ahead, by the `Date` header of its reply to the response.
fn clock_skew(record: &Record) -> Option<TimeDelta> {
    let mut posts = record.exchanges().filter(|exchange| exchange.request.envelope().is_some());
    let exchange = posts.next()?;
    let (_, date) = exchange.headers.iter().find(|(name, _)| name == "date")?;
    let skew =
        DateTime::<chrono::Utc>::from(httpdate::parse_http_date(date).ok()?) - exchange.answered;
    (skew.abs() >= LEAST_SKEW).then_some(skew)
}
