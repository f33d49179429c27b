//! A user's own case that has `[[case.step]]`.

use super::evidence::Evidence;
use super::outcome::{Doubt, Outcome, Reason, Showing, Unchecked};
use super::proof;
use crate::finding::Result;
use crate::scenario::Scenario;
use crate::scenario::case::{CaseStep, StepAction};
use crate::scenario::plan::{Action, Flow, Login, Plan, Session, Step};

pub fn judge(evidence: &mut Evidence<'_>) -> Result<Outcome> {
    let (scenario, steps) = (evidence.scenario, &evidence.case.steps);
    let good = evidence.sp.good_login();
    let plan = Plan::of(steps.iter().map(|step| planned(step, scenario)).collect::<Vec<_>>());
    let outcome = proof::prove(evidence, &plan, &good)?;
    if !outcome.is_as_planned() {
        return Ok(outcome);
    }
    // A bad response says something only beside the same response without its flaw.
    for step in steps.iter().filter(|step| step.case.is_flawed()) {
        let unchanged = Step::login(login(step, scenario).unchanged(), Session::Begun);
        let baseline = proof::prove(evidence, &Plan::backing(unchanged), &good)?;
        match baseline.reason {
            Reason::Accepted => {}
            Reason::Unproved(_) => return Ok(baseline),
            _ => {
                return Ok(Outcome::new(
                    Reason::Unproved(Doubt::BaselineRefused),
                    &baseline.record,
                ));
            }
        }
    }
    let is_unseen_logout = |step: &CaseStep| {
        matches!(step.action, StepAction::Logout(_))
            && scenario.sp_of(step.tenant.as_deref()).check.url.is_none()
    };
    let reason = if steps.iter().any(is_unseen_logout) {
        Reason::Unchecked(Unchecked::Session)
    } else {
        Reason::Held(Showing::Steps)
    };
    Ok(Outcome::new(reason, &outcome.record))
}

fn planned(step: &CaseStep, scenario: &Scenario) -> Step {
    let planned = match &step.action {
        StepAction::Login => step.case.judged_step(Action::Login(Box::new(login(step, scenario)))),
        StepAction::Open(url) => Step::new(Action::Open(url.clone()), Session::Unchecked),
        StepAction::Logout(Flow::Idp) => Step::new(Action::Logout, Session::Absent),
        StepAction::Logout(Flow::Sp) => Step::new(Action::LogoutAtSp, Session::Absent),
    };
    planned.by(&step.visitor).expecting(&step.case.expected)
}

fn login(step: &CaseStep, scenario: &Scenario) -> Login {
    let login = step.case.login(scenario.sp_of(step.tenant.as_deref()));
    Login { tenant: step.tenant.clone(), ..login }
}
