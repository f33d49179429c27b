//! Some cases have to look at a session again later. Without a `session_url`, the page where a login
//! lands may do for that.

use super::Scenario;
use super::plan::{Action, Plan, Session, Step};
use super::play::Player;
use super::skip::Need;
use super::transcript::Transcript;
use crate::finding::Result;

/// A lost login shows nothing about the page.
const TRIES_OF_LOGIN: usize = 3;

/// The scenario with that page as its `session_url`, if some case needs one and the user is still
/// logged in when they open the page again.
pub fn from_landing(player: &Player<'_>, transcript: &mut Transcript) -> Result<Option<Scenario>> {
    let Scenario { sp, cases, .. } = player.scenario;
    if sp.check.url.is_some() || !cases.iter().any(|case| case.needs().contains(&Need::SessionUrl))
    {
        return Ok(None);
    }
    let mut stage = player.stage(player.client);
    let login = Plan::backing(Step::login(sp.good_login(), Session::LoggedIn));
    let login = player.play_on(&mut stage, Plan { tries: TRIES_OF_LOGIN, ..login }, transcript)?;
    let was_opened = login.exchanges().last().is_some_and(|it| it.request.form.is_none());
    let landing = login.effect().and_then(|effect| effect.landing.as_ref());
    let Some(landing) = landing.filter(|page| was_opened && page.next().is_none()) else {
        return Ok(None);
    };
    let visit = Plan::backing(Step::new(Action::Visit(landing.url.clone()), Session::Unchecked));
    let visit = player.play_on(&mut stage, visit, transcript)?;
    let page = visit.effect().and_then(|effect| effect.landing.as_ref());
    let mut scenario = player.scenario.clone();
    scenario.sp.check.url = Some(landing.url.clone());
    Ok(page.is_some_and(|page| scenario.sp.check.unmet(page).is_none()).then_some(scenario))
}
