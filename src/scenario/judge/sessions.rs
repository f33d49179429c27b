//! The cases about how a session starts, and what it is made from.

use chrono::TimeDelta;

use super::evidence::Evidence;
use super::identity::{self, AGAIN, OTHER, Wanted};
use super::outcome::{
    Breach, Doubt, Lack, LetterCase, Outcome, Reason, Remark, Showing, Tolerance, Unchecked,
};
use super::{Fault, accounts, proof, scene};
use crate::finding::Result;
use crate::idp::edit::{Edit, Kind};
use crate::scenario::Verdict;
use crate::scenario::client::Page;
use crate::scenario::plan::{Action, Login, Plan, Session, Step, Subject};
use crate::scenario::suites::Demand;
use crate::scenario::users::{Likeness, MARKUP_ELEMENT, MARKUP_TEXT};

/// A race need not show each time.
const RACES: usize = 3;
/// Seconds after a response has expired. Each is a little less than a usual allowance for clocks.
const SOON_AFTER: [i64; 5] = [10, 50, 110, 170, 290];
const LONG_AFTER: [i64; 3] = [1200, 3000, 86_400];

pub fn fixation(evidence: &mut Evidence<'_>) -> Result<Outcome> {
    let good = evidence.sp.good_login();
    let page = evidence.sp.check.url.clone().expect("without it the case is skipped");
    // Some apps give a visitor a cookie on any page, and others when a login starts.
    let visit = Step::new(Action::Visit(page), Session::Unchecked);
    let login = scene::login(Login { keeps_cookies: true, ..good.clone() });
    let restore = [Step::new(Action::RestoreCookies, Session::Absent)];
    let outcome = scene::prove(evidence, &[visit, login], &restore, &good)?;
    if outcome.reason != Reason::Fault(Fault::OldCookiesWork) {
        return Ok(outcome);
    }
    // The control: with no cookies at all there must be no session.
    let scene = [Step::new(Action::KeepCookies, Session::Unchecked), scene::login(good.clone())];
    let control = scene::prove(evidence, &scene, &restore, &good)?;
    Ok(match control.reason {
        Reason::Held(_) => outcome,
        Reason::Fault(Fault::OldCookiesWork) => {
            Outcome::new(Reason::Lacks(Lack::Cookies), &control.record)
        }
        _ => control,
    })
}

pub fn concurrent_logins(evidence: &mut Evidence<'_>) -> Result<Outcome> {
    let mut outcome = race(evidence)?;
    for _ in 1..RACES {
        if scene::has_held(&outcome) {
            outcome = race(evidence)?;
        }
    }
    if scene::has_held(&outcome)
        && outcome.record.effects().flat_map(|it| it.pages()).any(|it| it.has_run_scripts)
    {
        outcome.reason = Reason::Unchecked(Unchecked::SameMoment);
    }
    Ok(outcome)
}

/// The opening is the control: it shows that the two get their own accounts, one after the other.
fn race(evidence: &mut Evidence<'_>) -> Result<Outcome> {
    const EARLY: &str = "early";
    const LATE: &str = "late";
    let good = evidence.sp.good_login();
    let second = good.clone().of(Subject::Second);
    let held = |login: &Login| {
        Step::login(Login { is_held_back: true, ..login.clone() }, Session::Unchecked)
    };
    let scene = [
        &identity::opening(&good, second.clone())[..],
        &[held(&good).by(EARLY), held(&second).by(LATE)],
    ]
    .concat();
    let post = Step::new(Action::Post, Session::OwnOrAbsent);
    let tested = [
        Step::new(Action::PostAhead, Session::Unchecked).by(EARLY),
        post.clone().by(LATE),
        post.by(EARLY),
    ];
    let outcome = scene::prove(evidence, &scene, &tested, &good)?;
    if !scene::has_held(&outcome) {
        return Ok(outcome);
    }
    let record = &outcome.record;
    let posts = [(scene.len() + 1, AGAIN), (scene.len() + 2, OTHER)];
    let admitted = posts.into_iter().filter(|(step, _)| !scene::shows_nobody(record, *step));
    let compared = admitted.map(|(step, other)| {
        identity::compare(evidence.scenario, record, step, Wanted::OtherThan(other))
    });
    let worst = compared.min_by_key(|it| (scene::has_held(it), it.verdict(Demand::Accept).order()));
    Ok(worst.unwrap_or_else(|| Outcome::new(Reason::Held(Showing::Refusal), record)))
}

pub fn similar_name_id(evidence: &mut Evidence<'_>) -> Result<Outcome> {
    let ways = [
        Likeness::OtherDomain,
        Likeness::Tagged,
        Likeness::LongestWith('b'),
        Likeness::LongWith('b'),
    ];
    scene::worst_of(ways, |likeness| {
        scene::with_own_user(evidence, |evidence, user| beside(evidence, user, likeness))
    })
}

pub fn name_id_case(evidence: &mut Evidence<'_>) -> Result<Outcome> {
    let outcome = scene::with_own_user(evidence, |evidence, user| {
        beside(evidence, user, Likeness::OtherCase)
    })?;
    let is_of_test = scene::is_of_test(&outcome);
    let found = match outcome.reason {
        Reason::Held(Showing::Refusal) => LetterCase::Refused,
        Reason::Held(_) => LetterCase::OtherAccount,
        Reason::Breach(_) | Reason::Fault(Fault::OtherUser(_)) if is_of_test => {
            LetterCase::SameAccount
        }
        // Whatever else is wrong is for another case to fail on.
        _ if outcome.verdict(Demand::Accept) == Verdict::Fail => {
            return Ok(Outcome::new(Reason::Unproved(Doubt::Scene), &outcome.record));
        }
        _ => return Ok(outcome),
    };
    Ok(Outcome { reason: Reason::LetterCase(found), ..outcome })
}

/// Logs in a user and then another, whose NameID is like theirs.
fn beside(evidence: &mut Evidence<'_>, user: Subject, likeness: Likeness) -> Result<Outcome> {
    let like = |likeness| Subject::Like(Box::new(user.clone()), likeness);
    // Two long NameIDs differ only in one letter near their end. A known user keeps their own.
    let first = match likeness {
        _ if matches!(user, Subject::Second) => user.clone(),
        Likeness::LongWith(_) => like(Likeness::LongWith('a')),
        Likeness::LongestWith(_) => like(Likeness::LongestWith('a')),
        _ => user.clone(),
    };
    let good = evidence.sp.good_login();
    let outcome = accounts::kept_apart(evidence, first, good.clone().of(like(likeness)), &good)?;
    give_name_back(evidence, &user)?;
    Ok(outcome)
}

pub fn markup_in_name(evidence: &mut Evidence<'_>) -> Result<Outcome> {
    scene::with_own_user(evidence, |evidence, user| {
        let good = evidence.sp.good_login();
        let marked = good.clone().of(Subject::WithMarkup(Box::new(user.clone())));
        let outcome =
            scene::prove(evidence, &[], &[Step::login(marked, Session::OwnOrAbsent)], &good)?;
        give_name_back(evidence, &user)?;
        let record = &outcome.record;
        let pages = || record.effects().flat_map(|effect| effect.pages());
        let reason = if let Some(page) = pages().find(|page| has_element(page)) {
            Reason::Breach(Breach::Markup(page.url.clone()))
        } else if matches!(outcome.reason, Reason::Fault(Fault::OtherUser(_))) {
            return Ok(Outcome { remark: Remark::InScene, ..outcome });
        } else if pages().any(|page| page.text().contains(MARKUP_TEXT)) {
            Reason::Held(Showing::Steps)
        } else if !scene::has_held(&outcome) && outcome.verdict(Demand::Accept) != Verdict::Error {
            return Ok(outcome);
        } else if scene::has_held(&outcome) && !scene::shows_nobody(record, 0) {
            Reason::Lacks(Lack::Name)
        } else {
            return refusal_of_markup(evidence, user, outcome);
        };
        Ok(Outcome::new(reason, record))
    })
}

/// Refusing the name is fine, if the same user gets in with a plain one.
fn refusal_of_markup(
    evidence: &mut Evidence<'_>,
    user: Subject,
    refusal: Outcome,
) -> Result<Outcome> {
    let good = evidence.sp.good_login();
    let control = scene::prove(evidence, &[scene::login(good.clone().of(user))], &[], &good)?;
    Ok(if scene::has_held(&control) { refusal } else { control })
}

fn has_element(page: &Page) -> bool {
    let is_it = |token| matches!(token, html5gum::Token::StartTag(tag) if tag.name.as_slice() == MARKUP_ELEMENT.as_bytes());
    page.is_html && crate::saml::html::tokens(page.source()).any(is_it)
}

/// Other cases need the scenario's second user too.
fn give_name_back(evidence: &mut Evidence<'_>, user: &Subject) -> Result<()> {
    if matches!(user, Subject::Second) {
        evidence.play(&Plan::backing(scene::login(evidence.sp.good_login().of(user.clone()))))?;
    }
    Ok(())
}

pub fn late_response(evidence: &mut Evidence<'_>) -> Result<Outcome> {
    let outcome = post_late(evidence, Tolerance::TOO_LATE)?;
    let (mut tolerance, further) = match is_taken(&outcome) {
        Some(true) => {
            (Tolerance { taken: Some(Tolerance::TOO_LATE), refused: None }, &LONG_AFTER[..])
        }
        Some(false) => {
            (Tolerance { taken: None, refused: Some(Tolerance::TOO_LATE) }, &SOON_AFTER[..])
        }
        None => return Ok(outcome),
    };
    for seconds in further {
        match is_taken(&post_late(evidence, *seconds)?) {
            Some(true) => tolerance.taken = Some(*seconds),
            Some(false) => {
                tolerance.refused = Some(*seconds);
                break;
            }
            None => break,
        }
    }
    Ok(Outcome { reason: Reason::Late(tolerance), ..outcome })
}

fn post_late(evidence: &mut Evidence<'_>, seconds: i64) -> Result<Outcome> {
    let good = evidence.sp.good_login();
    let late = good.clone().with_edit(Edit(Kind::ExpiredFor(TimeDelta::seconds(seconds))));
    proof::prove(evidence, &Plan::of([Step::login(late, Session::Absent)]), &good)
}

fn is_taken(outcome: &Outcome) -> Option<bool> {
    match outcome.reason {
        Reason::Fault(Fault::Accepted | Fault::ReachedForm) => Some(true),
        Reason::Refused | Reason::Fault(Fault::Crashed(_)) => Some(false),
        _ => None,
    }
}
