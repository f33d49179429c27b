//! Pairing each response with its request, and holding it to what that asked for.

use std::collections::HashMap;

use chrono::TimeDelta;

use super::ending;
use super::faults::Faults;
use crate::finding::{Code, Finding, Severity};
use crate::inspect::report::Report;
use crate::saml::message::{AuthnRequest, Kind};
use crate::saml::{Binding, Capture, NameIdFormat, short_name};
use crate::sentence::{quoted, sentence};
use crate::text::{join, near_miss};
use crate::time;

/// The request and the login are timed by different clocks.
const SKEW: TimeDelta = TimeDelta::minutes(1);

/// For each message, the request that it answers.
pub fn pair(capture: &Capture, reports: &[Report], faults: &mut [Faults]) -> Vec<Option<usize>> {
    let mut by_id: HashMap<(&str, &str), usize> = HashMap::new();
    let mut latest: HashMap<&str, usize> = HashMap::new();
    let mut is_answered = vec![false; reports.len()];
    let mut requests = vec![None; reports.len()];
    for (index, report) in reports.iter().enumerate() {
        let Some(asked_by) = request_kind(report) else {
            by_id.insert((report.kind, report.id.as_deref().unwrap_or_default()), index);
            latest.insert(report.kind, index);
            continue;
        };
        let waiting = latest.get(asked_by).copied().filter(|request| !is_answered[*request]);
        let causes = &mut faults[index].causes;
        let answers = report.in_response_to.as_deref().or(report.bearer_in_response_to.as_deref());
        let Some(request) = answers.and_then(|id| by_id.get(&(asked_by, id))).copied() else {
            causes.extend(unpaired(answers, waiting.map(|request| &reports[request])));
            if let Some(request) = waiting {
                is_answered[request] = true;
            }
            continue;
        };
        if is_answered[request] {
            let problem = sentence!("message {} was answered before", request + 1);
            let help = "an SP takes one answer; the Back button or a reload posts it again";
            causes.push(Finding::warning(Code::AnsweredTwice, problem).fix(help));
        }
        is_answered[request] = true;
        if !capture.messages[request].is_masked && !capture.messages[index].is_masked {
            causes.extend(relay_state(&reports[request], report));
        }
        if let Some(demands) = &reports[request].demands {
            causes.extend(unmet(&reports[request], demands, report));
        }
        requests[index] = Some(request);
    }
    // An SP may send a request again, so only the last of each kind is missed.
    for kind in [Kind::AuthnRequest, Kind::LogoutRequest] {
        let Some(&request) = latest.get(kind.name()) else { continue };
        let may_be_answered = is_answered[request]
            || reports[request + 1..].iter().any(|later| later.kind == Report::UNREADABLE);
        if !may_be_answered {
            let mut problem = sentence!("no answer to this {} follows", kind.name());
            let carrier = capture.messages[request].carrier;
            let ending =
                carrier.and_then(|it| ending::after(capture, it.exchange, &reports[request]));
            if let Some(ending) = ending.filter(|ending| ending.says.is_some()) {
                problem.push(sentence!(": the browser ends at {}", ending.in_words()));
            }
            let help = "the capture ends too soon, or the receiver stopped at a page of its own";
            faults[request].reply = Some(Finding::warning(Code::Unanswered, problem).fix(help));
        }
    }
    requests
}

/// What a response answers. A request answers nothing.
fn request_kind(report: &Report) -> Option<&'static str> {
    let pairs = [(Kind::Response, Kind::AuthnRequest), (Kind::LogoutResponse, Kind::LogoutRequest)];
    pairs.iter().find(|(answer, _)| answer.name() == report.kind).map(|(_, request)| request.name())
}

fn unpaired(answers: Option<&str>, waiting: Option<&Report>) -> Option<Finding> {
    let waiting = waiting.map(|request| quoted(request.id.as_deref().unwrap_or_default()));
    let (severity, problem, help) = match (answers.map(quoted), waiting) {
        (Some(id), Some(waiting)) => (
            Severity::Error,
            sentence!("it answers {}, but the request before it is {}", id, waiting),
            "an SP refuses an answer to a request that it did not make; another tab may have \
             made it",
        ),
        (Some(id), None) => (
            Severity::Warning,
            sentence!("it answers {}, and no such request is in the capture", id),
            "start the capture before the login, with the log kept across pages",
        ),
        (None, Some(waiting)) => (
            Severity::Warning,
            sentence!("it has no InResponseTo, although the request {} was waiting", waiting),
            "the IdP started a login of its own: the SP may be sending its request to the \
             IdP-initiated URL",
        ),
        (None, None) => return None,
    };
    Some(Finding::of(severity, Code::UnknownRequest, problem).fix(help))
}

fn relay_state(request: &Report, response: &Report) -> Option<Finding> {
    let sent = request.relay_state.as_deref().filter(|sent| !sent.is_empty())?;
    let shown = quoted(sent);
    let problem = match response.relay_state.as_deref() {
        Some(back) if back == sent => return None,
        Some(back) if !back.is_empty() => {
            sentence!("the RelayState was {}, and came back changed, as {}", shown, quoted(back))
        }
        _ => sentence!("the RelayState {} did not come back", shown),
    };
    let help = "an SP finds its request, or the page to go on to, by it (Bindings 3.4.3 and 3.5.3)";
    Some(Finding::error(Code::RelayStateMismatch, problem).fix(help))
}

fn unmet(request: &Report, demands: &AuthnRequest, response: &Report) -> Vec<Finding> {
    let mut problems = Vec::new();
    let mut expect = |what: &str, asked: Option<&str>, given: Option<&str>| {
        if let Some((asked, given)) = asked.zip(given).filter(|(asked, given)| asked != given) {
            let near = near_miss(asked, given);
            problems.push(sentence!(
                "{} {}, but the response has {}{}",
                what,
                quoted(asked),
                quoted(given),
                near
            ));
        }
    };
    expect("asks for the ACS URL", demands.acs_url.as_deref(), response.destination.as_deref());
    let unspecified = NameIdFormat::Unspecified.urn();
    let format = demands.name_id_format.as_deref().filter(|format| *format != unspecified);
    if response.name_id.is_some() {
        let given = response.name_id_format.as_deref().unwrap_or(unspecified);
        expect("asks for the NameID format", format, Some(given));
    }
    expect("asks for the binding", demands.protocol_binding.as_deref(), Some(Binding::Post.urn()));
    let sender = request.issuer.as_deref().map(str::trim);
    if !response.audiences.iter().any(|audience| Some(audience.trim()) == sender) {
        expect("is from the Audience", sender, response.audiences.first().map(String::as_str));
    }
    if let Some((context, given)) = demands.context.as_ref().zip(response.authn_context.as_deref())
        && context.rules_out(given)
    {
        let asked = join(context.classes.iter().map(|class| short_name(class)), "or");
        problems.push(sentence!(
            "asks for the authentication context {}, but the response has {}",
            asked,
            short_name(given)
        ));
    }
    if let Some((asked, given)) = demands.subject.as_ref().zip(response.name_id.as_ref())
        && asked.value != *given
    {
        let asked = quoted(&asked.value);
        let given = quoted(given);
        problems.push(sentence!("asks for the user {}, but the response is for {}", asked, given));
    }
    if demands.force_authn
        && let Some(asked) = time::if_readable(&request.issue_instant)
        && let Some(logged_in) = time::if_readable(&response.authn_instant)
        && logged_in < asked - SKEW
    {
        problems.push(sentence!(
            "has ForceAuthn, but the user logged in before it, at {}",
            time::instant(logged_in)
        ));
    }
    let help =
        "an SP that checks this refuses the response: change the request, or the IdP's settings";
    let finding = |problem| {
        Finding::warning(Code::DemandNotMet, sentence!("the request {}", problem)).fix(help)
    };
    problems.into_iter().map(finding).collect()
}
