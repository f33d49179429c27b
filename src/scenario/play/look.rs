//! Seeing who is logged in after a step.

use url::Url;

use super::throttle::{self, Interruption};
use super::turn::{Posted, Turn};
use crate::finding::Result;
use crate::scenario::client::{Move, Page};
use crate::scenario::observe::{Access, Observation, Person, Sight};
use crate::scenario::plan::{Step, WaitPolicy};

/// Looks at the session page. If there is none, it looks at the page where a response has landed.
pub fn look(step: &Step, turn: &mut Turn<'_>) -> Result<(), Interruption> {
    let Some(posted) = turn.posted.clone() else { return Ok(()) };
    let person = &posted.person;
    let landing = turn.effect.landing.clone().filter(|_| turn.effect.response.is_some());
    let mut sight = match (&turn.party.scenario.sp.check.url, &landing) {
        (Some(url), _) => at_session_page(url, step, &posted, turn)?,
        (None, Some(landing)) => sight_of(landing.clone(), step, person, turn)?,
        (None, None) => return Ok(()),
    };
    if let Some(landing) = landing.filter(|_| sight.access == Access::Granted)
        && let Some(reason) = turn.party.observer.stranded(&landing, person)
    {
        sight.access = Access::Denied(reason);
    }
    turn.effect.sight = Some(sight);
    Ok(())
}

fn at_session_page(
    url: &Url,
    step: &Step,
    posted: &Posted,
    turn: &mut Turn<'_>,
) -> Result<Sight, Interruption> {
    let mut sight = open_session_page(url, step, &posted.person, turn)?;
    // Some apps bring up their form only when the user goes on to a page.
    let may_finish = turn.effect.response.is_some() && !turn.effect.has_taken_finish_steps;
    if may_finish && sight.access != Access::Granted {
        let finished = turn.finish(sight.page.clone(), posted)?;
        turn.effect.passed_through(&finished);
        sight.may_be_passing |= turn.effect.has_taken_finish_steps;
    }
    if !sight.may_be_passing {
        return Ok(sight);
    }
    if sight.observation == Observation::Unclear {
        turn.browser.set_thorough(true);
    }
    open_session_page(url, step, &posted.person, turn)
}

fn open_session_page(
    url: &Url,
    step: &Step,
    person: &Person,
    turn: &mut Turn<'_>,
) -> Result<Sight, Interruption> {
    let page = turn.browser.go(Move::Open(url), turn.transcript)?;
    let sight = sight_of(page, step, person, turn)?;
    turn.effect.passed_through(&sight.page);
    turn.effect.has_opened_session_page = true;
    if sight.access != Access::Granted {
        throttle::check(&sight.page)?;
    }
    Ok(sight)
}

/// What the page shows, once its scripts have had the time to show what the step expects.
fn sight_of(mut page: Page, step: &Step, person: &Person, turn: &mut Turn<'_>) -> Result<Sight> {
    let (observer, cast) = (&turn.party.observer, turn.cast);
    let is_granted =
        |page: &Page| observer.observe(page.clone(), person, cast).access == Access::Granted;
    if turn.waiting == WaitPolicy::Utmost && !turn.effect.has_opened_session_page {
        page = turn.wait_until(page, &is_granted)?;
    }
    let expected = &step.expected.session_page;
    if !expected.is_empty() && is_granted(&page) {
        page = turn.wait_until(page, &|page| expected.unmet(page).is_none())?;
    }
    Ok(turn.observe(page, person))
}
