//! The `replay` case.
//!
//! It logs in, and posts the same response from a browser with no cookies, in each flow. It also has
//! another visitor start a login, and posts the used response with that visitor's RelayState, once
//! with InResponseTo and once without. Last, it sends the used Assertion inside a new Response.

use super::evidence::Evidence;
use super::outcome::{Outcome, Reason, Remark, Replay};
use super::{Fault, proof};
use crate::finding::Result;
use crate::idp::edit::{Edit, Kind, Signed};
use crate::scenario::Verdict;
use crate::scenario::plan::{Action, Flow, Login, Plan, Session, Step};

/// The worst of every way counts. An SP that only forgets each request once it is answered refuses
/// some of them, and still takes a response that answers no request.
pub fn judge(evidence: &mut Evidence<'_>) -> Result<Outcome> {
    let demand = evidence.case.demand;
    let mut results: Vec<(Replay, Outcome)> = Vec::new();
    let mut refused_at_first = None;
    for way in ways(evidence) {
        let has_failed = results.iter().any(|(_, it)| it.verdict(demand) == Verdict::Fail);
        if has_failed && !matches!(way, Replay::WithFreshCookies(_)) {
            break;
        }
        let outcome = proof::prove(evidence, &plan(evidence, way), &evidence.sp.good_login())?;
        let was_never_used = outcome.record.steps.len() == 1
            && matches!(outcome.reason, Reason::Fault(Fault::TurnedAway(_) | Fault::Loops(_)));
        // An SP need not take a Response whose Assertion alone is signed, however it refuses that.
        if matches!(way, Replay::InNewResponse(_))
            && outcome.record.steps.len() == 1
            && matches!(outcome.reason, Reason::Fault(_))
        {
            continue;
        }
        if was_never_used {
            refused_at_first = Some(outcome.record);
        } else {
            results.push((way, outcome));
        }
    }
    let verdicts: Vec<(Replay, Verdict)> =
        results.iter().map(|(way, outcome)| (*way, outcome.verdict(demand))).collect();
    let outcomes = results.into_iter().map(|(_, outcome)| outcome);
    let Some(mut worst) = outcomes.min_by_key(|outcome| outcome.verdict(demand).order()) else {
        let record = refused_at_first.expect("there is a way for each flow, and always a flow");
        return Ok(Outcome::new(Reason::NothingToReplay, &record));
    };
    let alike = verdicts.iter().filter(|(_, verdict)| *verdict == worst.verdict(demand));
    worst.remark = Remark::Replays(alike.map(|(way, _)| *way).collect());
    Ok(worst)
}

fn ways(evidence: &Evidence<'_>) -> Vec<Replay> {
    let flows = evidence.case.required_flow().map_or_else(|| evidence.sp.flows(), |it| vec![it]);
    let mut ways: Vec<Replay> = flows.iter().copied().map(Replay::WithFreshCookies).collect();
    if flows.contains(&Flow::Sp) && evidence.case.demand.is_refusal() {
        ways.push(Replay::IntoLogin { has_in_response_to: true });
        ways.push(Replay::IntoLogin { has_in_response_to: false });
    }
    if evidence.case.demand.is_refusal() {
        ways.extend(flows.iter().copied().map(Replay::InNewResponse));
    }
    ways
}

fn plan(evidence: &Evidence<'_>, way: Replay) -> Plan {
    let (login, start) = match way {
        Replay::WithFreshCookies(flow) => (evidence.case.login_in(evidence.sp, flow), None),
        Replay::IntoLogin { has_in_response_to } => {
            let login = evidence.case.login_in(evidence.sp, Flow::Sp);
            let start = login.start.clone();
            (Login { omits_request_id: !has_in_response_to, ..login }, start)
        }
        Replay::InNewResponse(flow) => {
            let login = evidence.case.login_in(evidence.sp, flow);
            (login.clone().with_edit(Edit(Kind::Signed(Signed::Assertion))), login.start)
        }
    };
    let in_new_response = matches!(way, Replay::InNewResponse(_));
    let again = evidence.case.judged_step(Action::Resend { start, in_new_response }).by("replayer");
    Plan::of([Step::login(login, Session::Begun), again])
}
