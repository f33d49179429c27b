//! The judge against SPs that exist only as functions from a step to what is then seen.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::idp::edit::{Edit, Kind};
use crate::salesforce::{Org, Policy, User};
use crate::scenario::case::Case;
use crate::scenario::cases::CASES;
use crate::scenario::conditions::Conditions;
use crate::scenario::observe::tests::page;
use crate::scenario::observe::{Access, Observation, SessionCheck, Sight, Who};
use crate::scenario::plan::{Encryption, Start, StartAction};
use crate::scenario::record::{Effect, Record, StepRecord};
use crate::scenario::{Scenario, ServiceProvider, Verdict};

const SOMEBODY: Observation = Observation::Somebody(Who::NotNamed);
const NOBODY: Observation = Observation::Nobody;

fn scenario() -> Scenario {
    let url = page(200, "/me", "").url;
    let policy = Policy::builder("urn:sp", "http://sp.test/acs").build().unwrap();
    let sp = ServiceProvider {
        start: Some(Start { url: url.clone(), action: StartAction::Steps(Vec::new()) }),
        finish_steps: Vec::new(),
        check: SessionCheck { url: Some(url), logged_in: Conditions::default() },
        account: None,
        deep_link: None,
        logout_start: None,
        idp_initiated: true,
        encryption: Encryption::AsPolicy,
        browser: false,
        headers: Vec::new(),
        timeout: None,
        ca_cert: None,
        token_header: None,
        setup_steps: Vec::new(),
    };
    Scenario::new("".as_ref(), policy, Org::default(), User::new("ada@example.com").unwrap(), sp)
}

fn step_record(observation: Option<Observation>) -> StepRecord {
    let sight = observation.map(|observation| {
        let access = match observation {
            Observation::Somebody(_) => Access::Granted,
            Observation::Nobody => Access::Denied("401".into()),
            Observation::Unclear => Access::Doubtful("elsewhere".into()),
        };
        Sight { page: page(200, "/me", ""), observation, access, may_be_passing: false }
    });
    let effect = Ok(Effect { sight, ..Effect::default() });
    StepRecord { ended: chrono::DateTime::UNIX_EPOCH, entries: Vec::new(), effect }
}

/// An SP that is a function from a step to what is then seen.
struct Fake<F>(F);

impl<F: FnMut(&Action) -> Observation> Play for Fake<F> {
    fn play(&mut self, plan: Plan) -> Result<Record> {
        let mut steps = Vec::new();
        for step in &plan.steps {
            let is_seen = step.session != Session::Unchecked;
            steps.push(step_record(is_seen.then(|| self.0(&step.action))));
            if fault_of(step, steps.last().unwrap()).is_some() {
                break;
            }
        }
        Ok(Record { plan, steps })
    }
}

/// Judges a built-in case, right after the controls.
fn judged(name: impl ToString, app: impl FnMut(&Action) -> Observation) -> (Verdict, Reason) {
    static SCENARIO: std::sync::LazyLock<Scenario> = std::sync::LazyLock::new(scenario);
    let name = name.to_string();
    let case = Case::built_in(CASES.iter().find(|row| row.name() == name).unwrap());
    let mut flakiness = Flakiness::default();
    flakiness.note_worked(Moment { case: String::new(), time: chrono::DateTime::UNIX_EPOCH });
    let outcome =
        case.judge()(&mut Evidence::new(&case, &SCENARIO, &mut flakiness, &mut Fake(app)));
    outcome.map(|outcome| (outcome.verdict(case.demand), outcome.reason)).unwrap()
}

fn is_good_login(action: &Action) -> bool {
    matches!(action, Action::Login(login) if login.edits.is_empty())
}

/// An SP that takes good logins, and shows this after anything else.
fn showing(observation: Observation) -> impl FnMut(&Action) -> Observation {
    move |action| if is_good_login(action) { SOMEBODY } else { observation.clone() }
}

/// An SP that takes every response but those whose number it loses.
fn losing(is_lost: impl Fn(usize) -> bool) -> impl FnMut(&Action) -> Observation {
    let mut logins = 0;
    move |_| {
        logins += 1;
        if is_lost(logins) { NOBODY } else { SOMEBODY }
    }
}

#[test]
fn a_refusal_passes_only_on_nobody() {
    for change in [Change::Expired, Change::Replay, Change::Logout, Change::UnsignedAssertionAdded]
    {
        assert_eq!(judged(change, showing(NOBODY)).0, Verdict::Pass, "{change}");
        assert_eq!(judged(change, showing(Observation::Unclear)).0, Verdict::Error, "{change}");
        assert_ne!(judged(change, showing(SOMEBODY)).0, Verdict::Pass, "{change}");
    }
}

#[test]
fn a_good_response_that_is_refused_fails_or_is_noted_by_its_demand() {
    assert_eq!(judged(Change::CrInBase64, showing(NOBODY)).0, Verdict::Fail);
    assert_eq!(judged(Change::BlankAttribute, showing(NOBODY)).0, Verdict::Note);
    let other = Observation::Somebody(Who::Other("kim".to_owned()));
    assert_eq!(judged(Change::BlankAttribute, showing(other)).0, Verdict::Fail);
}

#[test]
fn each_way_of_replaying_can_fail_the_case() {
    for (has_start, has_request_id) in [(false, true), (true, true), (true, false)] {
        let mut named_request = true;
        let app = |action: &Action| match action {
            Action::Login(login) => {
                named_request = !login.omits_request_id;
                SOMEBODY
            }
            Action::Resend { start, in_new_response: false }
                if (start.is_some(), named_request) == (has_start, has_request_id) =>
            {
                SOMEBODY
            }
            _ => NOBODY,
        };
        assert_eq!(judged(Change::Replay, app), (Verdict::Fail, Reason::Fault(Fault::Accepted)));
    }
}

#[test]
fn a_used_assertion_in_a_new_response_can_fail_replay() {
    let app = |action: &Action| match action {
        Action::Resend { in_new_response: false, .. } => NOBODY,
        _ => SOMEBODY,
    };
    assert_eq!(judged(Change::Replay, app), (Verdict::Fail, Reason::Fault(Fault::Accepted)));
}

#[test]
fn a_session_that_outlasts_all_cookies_is_no_fixation() {
    assert_eq!(judged("session-fixation", showing(NOBODY)).0, Verdict::Pass);
    assert_eq!(judged("session-fixation", |_| SOMEBODY).1, Reason::Lacks(Lack::Cookies));
}

#[test]
fn an_unsigned_logout_counts_only_if_a_signed_one_works() {
    let ending = |by_signed, by_unsigned| {
        move |action: &Action| match action {
            Action::Logout if by_signed => NOBODY,
            Action::UnsignedLogout if by_unsigned => NOBODY,
            _ => SOMEBODY,
        }
    };
    let verdicts = [(true, false), (true, true), (false, false)]
        .map(|(signed, unsigned)| judged("unsigned-logout", ending(signed, unsigned)).0);
    assert_eq!(verdicts, [Verdict::Pass, Verdict::Fail, Verdict::Skip]);
}

#[test]
fn the_tolerance_for_a_late_response_is_measured() {
    let tolerating = |seconds| {
        move |action: &Action| match action {
            Action::Login(login) => match login.edits.first() {
                Some(Edit(Kind::ExpiredFor(late))) if late.num_seconds() > seconds => NOBODY,
                _ => SOMEBODY,
            },
            _ => NOBODY,
        }
    };
    for (seconds, verdict, taken, refused) in [
        (0, Verdict::Pass, None, Some(10)),
        (180, Verdict::Pass, Some(170), Some(290)),
        (900, Verdict::Fail, Some(600), Some(1200)),
        (i64::MAX, Verdict::Fail, Some(86_400), None),
    ] {
        let reason = Reason::Late(Tolerance { taken, refused });
        assert_eq!(judged("late-response", tolerating(seconds)), (verdict, reason));
    }
}

#[test]
fn old_cookies_that_work_fail_a_logout() {
    let app = |action: &Action| if matches!(action, Action::Logout) { NOBODY } else { SOMEBODY };
    assert_eq!(judged(Change::Logout, app).1, Reason::Fault(Fault::OldCookiesWork));
}

#[test]
fn no_outage_and_no_regular_loss_gives_a_wrong_verdict() {
    for period in (2..9).chain([1000]) {
        for first in 0..period.min(12) {
            for length in 1..period.min(12) {
                let is_lost = |login: usize| (login + period - first) % period < length;
                let pattern = format!("{length} of {period} from {first}");
                assert_ne!(judged(Change::Expired, losing(is_lost)).0, Verdict::Pass, "{pattern}");
                assert_ne!(
                    judged(Change::CrInBase64, losing(is_lost)).0,
                    Verdict::Fail,
                    "{pattern}"
                );
            }
        }
    }
}

#[test]
fn random_loss_gives_a_false_pass_less_than_once_in_a_thousand() {
    const LOGINS: usize = 16;
    let mut chances = [0.1_f64, 0.2, 0.3, 0.4, 0.5, 0.7].map(|rate| (rate, 0.0));
    // Every pattern of the first logins is tried. The later ones take the judge's side, which is
    // the worst that chance could do. A pattern whose first login gets in is a failure at once.
    for pattern in (1..1u32 << LOGINS).step_by(2) {
        let mut logins = 0;
        let app = |action: &Action| {
            let is_lost =
                if logins < LOGINS { pattern >> logins & 1 == 1 } else { !is_good_login(action) };
            logins += 1;
            if is_lost { NOBODY } else { SOMEBODY }
        };
        if judged(Change::Expired, app).0 == Verdict::Pass {
            let lost = pattern.count_ones() as i32;
            for (rate, chance) in &mut chances {
                // The control had to work too.
                *chance += rate.powi(lost) * (1.0 - *rate).powi(LOGINS as i32 - lost + 1);
            }
        }
    }
    assert!(chances.iter().all(|(_, chance)| (1e-9..0.001).contains(chance)), "{chances:?}");
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn every_case_ends_whatever_the_sp_shows(
        change in prop::sample::select(Change::ALL),
        shown in prop::collection::vec(prop::sample::select(vec![SOMEBODY, NOBODY, Observation::Unclear]), 1..40),
    ) {
        let mut steps = 0;
        judged(change, |_| {
            steps += 1;
            assert!(steps < 2000);
            shown[steps % shown.len()].clone()
        });
    }
}
