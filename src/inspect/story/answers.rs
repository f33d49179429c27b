//! Pairing each response with its request, and holding it to what that asked for.

use std::collections::{BTreeMap, HashMap};

use chrono::TimeDelta;

use super::clue::{Clue, Faults, Strength};
use super::ending;
use super::topics::Topic;
use crate::finding::{Code, Finding, Severity};
use crate::inspect::report::Report;
use crate::saml::message::{AuthnRequest, Kind};
use crate::saml::{self, Binding, Capture, NameIdFormat, short_name};
use crate::sentence::{quoted, sentence};
use crate::text::{join, near_miss};
use crate::time;
use crate::urls::place;

/// The request and the login are timed by different clocks.
const SKEW: TimeDelta = TimeDelta::minutes(1);

/// A kind of request, and whether the org sends it to another IdP.
type Conversation = (&'static str, bool);

pub fn pair(capture: &Capture, reports: &[Report], faults: &mut [Faults]) {
    let mut by_id: HashMap<(&str, &str), usize> = HashMap::new();
    let mut latest: BTreeMap<Conversation, usize> = BTreeMap::new();
    let mut is_answered = vec![false; reports.len()];
    for (index, report) in reports.iter().enumerate() {
        let Some(asked_by) = request_kind(report) else {
            by_id.insert((report.kind, report.id.as_deref().unwrap_or_default()), index);
            let is_request = report.is(Kind::AuthnRequest) || report.is(Kind::LogoutRequest);
            if is_request && subresource_of(capture, index).is_none() {
                latest.insert((report.kind, report.is_upstream), index);
            }
            continue;
        };
        if capture.is_forwarded(index) {
            continue;
        }
        let waiting = latest.get(&(asked_by, report.is_upstream)).copied();
        let waiting = waiting.filter(|request| !is_answered[*request]);
        let faults = &mut faults[index];
        let answers = report.answers();
        let Some(request) = answers.and_then(|id| by_id.get(&(asked_by, id))).copied() else {
            faults.facts.extend(unpaired(answers, waiting.map(|request| &reports[request])));
            if let Some(request) = waiting {
                is_answered[request] = true;
            }
            continue;
        };
        if is_answered[request] {
            let problem = sentence!("message {} was answered before", request + 1);
            let help = "an SP takes one answer; the Back button or a reload posts it again";
            let finding = Finding::warning(Code::AnsweredTwice, problem).fix(help);
            faults.facts.push(Clue::new(Topic::Replay, Strength::Strong, finding));
        }
        is_answered[request] = true;
        if !capture.messages[request].is_masked && !capture.messages[index].is_masked {
            faults.facts.extend(relay_state(&reports[request], report).map(Clue::from));
        }
        if let Some(demands) = &reports[request].demands {
            faults.facts.extend(unmet(&reports[request], demands, report));
            let is_rival = |other: &usize| {
                let is_later = *other > request || subresource_of(capture, *other).is_some();
                let is_of_same_sp = reports[*other].issuer == reports[request].issuer;
                is_later
                    && is_of_same_sp
                    && !is_answered[*other]
                    && reports[*other].is(Kind::AuthnRequest)
            };
            let rival = (0..index).rfind(is_rival);
            faults.guesses.extend(rival.map(|it| second_request(capture, it, &reports[it])));
        }
        faults.request = Some(request);
    }
    // An SP may send a request again, so only the last of each kind is missed.
    for request in latest.into_values() {
        let may_be_answered = is_answered[request]
            || reports[request + 1..].iter().any(|later| later.kind == Report::UNREADABLE);
        if !may_be_answered {
            faults[request].reply = Some(unanswered(capture, request, &reports[request]));
            faults[request].is_unanswered = true;
        }
    }
}

fn unanswered(capture: &Capture, index: usize, request: &Report) -> Finding {
    let mut problem = sentence!("no answer to this {} follows", request.kind);
    let carrier = capture.messages[index].carrier;
    let ending = carrier.and_then(|it| ending::after(capture, it.exchange, request));
    if let Some(ending) = ending.filter(|ending| ending.says.is_some()) {
        problem.push(sentence!(": the browser ends at {}", ending.in_words()));
    }
    let help = "the capture ends too soon, or the receiver stopped at a page of its own";
    Finding::warning(Code::Unanswered, problem).fix(help)
}

/// The request for an icon, a script or the like, that set this message off.
fn subresource_of(capture: &Capture, message: usize) -> Option<&saml::Exchange> {
    let position = capture.messages[message].carrier?.exchange;
    let exchange = Some(&capture.exchanges[position]).filter(|it| it.is_subresource)?;
    let mut earlier = capture.exchanges[..position].iter();
    earlier.rfind(|it| exchange.follows(it)).or(Some(exchange))
}

fn second_request(capture: &Capture, index: usize, request: &Report) -> Clue {
    let id = request.id.as_deref().unwrap_or_default();
    let (starter, help) = match subresource_of(capture, index) {
        Some(fetch) => (place(&fetch.url), "let that URL be fetched without a login"),
        None => ("another page".into(), "have the SP keep several requests at once"),
    };
    let problem = sentence!(
        "{} started a second login, and the SP kept only that request, {}, in message {}",
        starter,
        quoted(id),
        index + 1
    );
    let finding = Finding::warning(Code::SecondRequest, problem).fix(help);
    Clue::new(Topic::Request, Strength::Strong, finding).with_value(Some(id))
}

/// What a response answers. A request answers nothing.
fn request_kind(report: &Report) -> Option<&'static str> {
    let pairs = [(Kind::Response, Kind::AuthnRequest), (Kind::LogoutResponse, Kind::LogoutRequest)];
    pairs.iter().find(|(answer, _)| answer.name() == report.kind).map(|(_, request)| request.name())
}

fn unpaired(answers: Option<&str>, waiting: Option<&Report>) -> Option<Clue> {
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
    let finding = Finding::of(severity, Code::UnknownRequest, problem).fix(help);
    // If the request is not in the capture, the capture may only have begun late.
    Some(if answers.is_some() {
        finding.into()
    } else {
        Clue::new(Topic::Request, Strength::Strong, finding)
    })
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

fn unmet(request: &Report, demands: &AuthnRequest, response: &Report) -> Vec<Clue> {
    let mut problems = Vec::new();
    let mut expect = |(topic, strength), what: &str, asked: Option<&str>, given: Option<&str>| {
        if let Some((asked, given)) = asked.zip(given).filter(|(asked, given)| asked != given) {
            let near = near_miss(asked, given);
            let (asked, given) = (quoted(asked), quoted(given));
            let problem = sentence!("{} {}, but the response has {}{}", what, asked, given, near);
            problems.push((topic, strength, problem));
        }
    };
    expect(
        (Topic::AcsUrl, Strength::Strong),
        "asks for the ACS URL",
        demands.acs_url.as_deref(),
        response.destination.as_deref(),
    );
    let unspecified = NameIdFormat::Unspecified.urn();
    let format = demands.name_id_format.as_deref().filter(|format| *format != unspecified);
    if response.name_id.is_some() {
        let given = response.name_id_format.as_deref().unwrap_or(unspecified);
        expect((Topic::NameId, Strength::Weak), "asks for the NameID format", format, Some(given));
    }
    expect(
        (Topic::AcsUrl, Strength::Weak),
        "asks for the binding",
        demands.protocol_binding.as_deref(),
        Some(Binding::Post.urn()),
    );
    let sender = request.issuer.as_deref().map(str::trim);
    if !response.audiences.iter().any(|audience| Some(audience.trim()) == sender) {
        expect(
            (Topic::Audience, Strength::Strong),
            "is from the Audience",
            sender,
            response.audiences.first().map(String::as_str),
        );
    }
    if let Some((context, given)) = demands.context.as_ref().zip(response.authn_context.as_deref())
        && context.rules_out(given)
    {
        let asked = join(context.classes.iter().map(|class| short_name(class)), "or");
        let given = short_name(given);
        let problem = sentence!(
            "asks for the authentication context {}, but the response has {}",
            asked,
            given
        );
        problems.push((Topic::AuthnContext, Strength::Weak, problem));
    }
    if let Some((asked, given)) = demands.subject.as_ref().zip(response.name_id.as_ref())
        && asked.value != *given
    {
        let asked = quoted(&asked.value);
        let given = quoted(given);
        let problem = sentence!("asks for the user {}, but the response is for {}", asked, given);
        problems.push((Topic::NameId, Strength::Strong, problem));
    }
    if demands.force_authn
        && let Some(asked) = time::if_readable(&request.issue_instant)
        && let Some(logged_in) = time::if_readable(&response.authn_instant)
        && logged_in < asked - SKEW
    {
        let logged_in = time::instant(logged_in);
        let problem =
            sentence!("has ForceAuthn, but the user logged in before it, at {}", logged_in);
        problems.push((Topic::Clock, Strength::Fair, problem));
    }
    let help =
        "an SP that checks this refuses the response: change the request, or the IdP's settings";
    let clue = |(topic, strength, problem)| {
        let problem = sentence!("the request {}", problem);
        Clue::new(topic, strength, Finding::warning(Code::DemandNotMet, problem).fix(help))
    };
    problems.into_iter().map(clue).collect()
}
