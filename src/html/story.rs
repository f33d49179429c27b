//! An inspection: the cause, the way that the browser took, and then each message.

use std::sync::LazyLock;

use askama::Template;
use fancy_regex::Regex;

use super::diagram::{Diagram, Hop};
use super::findings::{list, sentence};
use super::markup;
use crate::finding::{Code, Finding};
use crate::inspect::{Outcome, Part, Report, Story, is_of_reply};
use crate::saml::message::Kind;
use crate::saml::short_name;
use crate::text::{pattern, shorten};

/// How many messages a page shows. Each brings its XML along, and nobody reads more on one page.
const MOST_MESSAGES: usize = 50;
/// The limit for all the XML on a page. Escaping may make it five times as long.
const MOST_XML_CHARS: usize = 800_000;

/// Finds signature values. With those, whoever gets the page could put the message together again
/// and log in with it.
static SIGNATURE_VALUE: LazyLock<Regex> = LazyLock::new(|| pattern("SignatureValue>[^<]{20,}"));

#[derive(Template)]
#[template(path = "report/story.html")]
struct StoryBody<'a> {
    story: &'a Story,
    diagram: String,
    /// The number, the kind and the markup of each.
    messages: Vec<(usize, &'static str, String)>,
    left_out: usize,
}

#[derive(Template)]
#[template(path = "report/message.html")]
struct Message<'a> {
    report: &'a Report,
    /// A label, and its lines.
    rows: Vec<(&'static str, Vec<String>)>,
    parts: Vec<Part>,
    xml: String,
}

pub fn body(story: &Story) -> String {
    let fault = story.fault_to_mark();
    let shown = messages_to_show(&story.reports, fault.map(|(index, _)| index));
    let most_chars = MOST_XML_CHARS / shown.len().max(1);
    let each = |&(index, report): &(usize, &Report)| {
        (index + 1, report.kind, message_of(report, most_chars))
    };
    let messages = shown.iter().map(each).collect();
    let left_out = story.reports.len() - shown.len();
    markup(&StoryBody { story, diagram: diagram(&shown, fault), messages, left_out })
}

/// The first messages with their positions, or else those that lead up to a later fault.
fn messages_to_show(reports: &[Report], fault: Option<usize>) -> Vec<(usize, &Report)> {
    let first = fault.map_or(0, |index| (index + 1).saturating_sub(MOST_MESSAGES));
    reports.iter().enumerate().skip(first).take(MOST_MESSAGES).collect()
}

pub fn message(report: &Report) -> String {
    message_of(report, MOST_XML_CHARS)
}

fn message_of(report: &Report, most_chars: usize) -> String {
    let mut rows: Vec<(&'static str, Vec<String>)> = Vec::new();
    for (label, value) in report.rows(report.app_title.as_deref()) {
        let value = crate::text::printable(&shorten(&value, 1000)).into_owned();
        match rows.last_mut() {
            Some((last, lines)) if *last == label => lines.push(value),
            _ => rows.push((label, vec![value])),
        }
    }
    let mut parts = report.parts();
    let mut room = most_chars;
    for part in &mut parts {
        part.xml = shorten(&part.xml, room).into_owned();
        room = room.saturating_sub(part.xml.len());
    }
    let xml = report.to_xml();
    let xml = SIGNATURE_VALUE.replace_all(&xml, "SignatureValue>…");
    markup(&Message { report, rows, parts, xml: shorten(&xml, most_chars).into_owned() })
}

fn diagram(reports: &[(usize, &Report)], cause: Option<(usize, &Finding)>) -> String {
    let mut diagram = Diagram::default();
    for &(index, report) in reports {
        let is_message = report.id.is_some() && !report.is(Kind::Metadata);
        if !is_message && report.step.is_none() {
            continue;
        }
        // Its other party has no lane.
        if report.is_upstream {
            diagram.caption(format!("{} of the org's own login at another IdP", report.kind));
            continue;
        }
        let fault = cause.filter(|(at, _)| *at == index).map(|(_, finding)| finding);
        let is_refusal = report.is_refusal();
        let is_in_reply = fault.is_some_and(|it| is_of_reply(it) && !it.is(Code::RequestFailed));
        let (written, sent) =
            if report.goes_to_idp { (Hop::FromSp, Hop::ToIdp) } else { (Hop::FromIdp, Hop::ToSp) };
        if is_message {
            diagram.arrow(
                written,
                report.kind,
                report.status.as_deref().map(short_name).unwrap_or_default(),
            );
            diagram.mark_if(fault.is_some() && is_refusal);
        }
        let Some(step) = &report.step else {
            diagram.arrow(sent, report.kind, report.destination.clone().unwrap_or_default());
            diagram.mark_if(fault.is_some() && !is_refusal);
            continue;
        };
        let method = if step.method == "page" { "Not seen to be sent" } else { step.method };
        diagram.arrow(sent, method, shorten(&step.url, 100));
        diagram.mark_if(fault.is_some() && !is_refusal && !is_in_reply);
        if let Some(ending) =
            step.ending.as_ref().filter(|it| it.status.is_some() || it.says.is_some())
        {
            let statuses = step
                .status
                .filter(|it| Some(*it) != ending.status)
                .into_iter()
                .chain(ending.status);
            let statuses: Vec<String> = statuses.map(|status| status.to_string()).collect();
            let words = ending.says.as_deref().unwrap_or(&ending.url);
            diagram.arrow(sent.back(), statuses.join(", then "), shorten(words, 140));
        }
        diagram.mark_if(is_in_reply && !is_refusal);
    }
    diagram.finish()
}
