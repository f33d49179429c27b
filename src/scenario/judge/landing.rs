//! The journeys about how a login starts, and where it ends.

use std::rc::Rc;

use super::evidence::Evidence;
use super::outcome::{Breach, Doubt, Lack, Outcome, Reason, Unchecked};
use super::{Fault, scene};
use crate::finding::Result;
use crate::net::FOREIGN_HOST;
use crate::scenario::client::Page;
use crate::scenario::conditions::Conditions;
use crate::scenario::plan::{Expected, Flow, Login, Session, Start, Step};
use crate::scenario::record::Record;

/// A browser reads each as another site. The last two get past a check for a leading slash.
const FOREIGN_PREFIXES: [&str; 3] = ["https://", "//", "/\\"];

pub fn two_tabs(evidence: &mut Evidence<'_>) -> Result<Outcome> {
    let good = evidence.sp.good_login();
    let earlier = scene::login(Login { has_second_tab: true, ..good.clone() });
    scene::prove(evidence, &[], &[earlier], &good)
}

pub fn deep_link(evidence: &mut Evidence<'_>) -> Result<Outcome> {
    let good = evidence.sp.good_login();
    let url = evidence.sp.deep_link.as_ref().expect("without it the case is skipped");
    // The page may lead to the usual login page, and not straight to Salesforce.
    let steps = good.start.as_ref().map(|start| start.steps().to_vec()).unwrap_or_default();
    let from_link = Login { start: Some(Start::new(url.clone(), steps)), ..good.clone() };
    let landing = Conditions { final_url: Some(url.to_string()), ..Conditions::default() };
    let expected = Expected { landing: landing.clone(), ..Expected::default() };
    let tested = scene::login(from_link).by("reader").expecting(&expected);
    let outcome = scene::prove(evidence, &[scene::login(good.clone())], &[tested], &good)?;

    let usual_landing = outcome.record.effects().find_map(|effect| effect.landing.as_ref());
    let reason = match outcome.reason {
        Reason::Fault(Fault::NoRequest) => Reason::Unproved(Doubt::NoLoginAtDeepLink),
        Reason::Held(_) if usual_landing.is_some_and(|page| landing.unmet(page).is_none()) => {
            Reason::Lacks(Lack::OtherPage)
        }
        _ => return Ok(outcome),
    };
    Ok(Outcome::new(reason, &outcome.record))
}

pub fn foreign_relay_state(evidence: &mut Evidence<'_>) -> Result<Outcome> {
    let flows = evidence.sp.flows().into_iter();
    let ways = flows.flat_map(|flow| FOREIGN_PREFIXES.map(|prefix| (flow, prefix)));
    scene::worst_of(ways, |(flow, prefix)| {
        with_relay_state(evidence, flow, format!("{prefix}{FOREIGN_HOST}/"))
    })
}

/// Refusing the login is fine. The host guard keeps the browser from going to the other site.
fn with_relay_state(
    evidence: &mut Evidence<'_>,
    flow: Flow,
    relay_state: String,
) -> Result<Outcome> {
    let login = Login { relay_state: Some(relay_state.clone()), ..evidence.sp.login_in(flow) };
    let tested = Step::login(login, Session::OwnOrAbsent);
    let outcome = scene::prove(evidence, &[], &[tested], &evidence.sp.good_login())?;
    let record = &Rc::clone(&outcome.record);
    if any_page(record, |page| page.final_url().host_str() == Some(FOREIGN_HOST)) {
        return Ok(Outcome::new(Reason::Breach(Breach::SentOn(relay_state)), record));
    }
    let may_send_on = |page: &Page| {
        page.error_status().is_none()
            && page.has_scripts_not_run()
            && page.source().contains(FOREIGN_HOST)
    };
    if scene::has_held(&outcome) && any_page(record, may_send_on) {
        return Ok(Outcome::new(Reason::Unchecked(Unchecked::Scripts), record));
    }
    Ok(outcome)
}

fn any_page(record: &Record, condition: impl Fn(&Page) -> bool) -> bool {
    record.effects().flat_map(|effect| effect.pages()).any(condition)
}
