//! The results of `test`: a summary by weight, and each case with the way that it took.

use askama::Template;

use super::diagram::{Diagram, Hop};
use super::findings::{file_name, sentence};
use super::{counted, edit, markup};
use crate::input::base64;
use crate::scenario::summary::{Outcome, RunReport, Summary};
use crate::scenario::trace::{Event, Exchange};
use crate::scenario::{CaseReport, Verdict, Weight};
use crate::text::shorten;

/// Gives the command that runs one case again.
pub type Rerun<'a> = &'a dyn Fn(&CaseReport) -> Option<String>;

const SECTIONS: [(Verdict, &str); 5] = [
    (Verdict::Fail, "Failed"),
    (Verdict::Error, "Not judged"),
    (Verdict::Note, "Noted"),
    (Verdict::Pass, "Passed"),
    (Verdict::Skip, "Skipped"),
];

#[derive(Template)]
#[template(path = "report/cases.html")]
struct CasesBody<'a> {
    /// The worst first.
    cases: Vec<&'a CaseReport>,
    scenarios: Vec<&'a str>,
    summary: &'a Summary,
    rerun: Rerun<'a>,
}

#[derive(Template)]
#[template(path = "report/case.html")]
struct Case<'a> {
    case: &'a CaseReport,
    is_open: bool,
    names_scenario: bool,
    diagram: String,
    edit: String,
    exchanges: Vec<&'a Exchange>,
    screenshot: Option<String>,
    rerun: Option<String>,
}

pub fn body(report: &RunReport<'_>, rerun: Rerun<'_>) -> String {
    let all = report.cases;
    let mut scenarios: Vec<&str> = all.iter().map(|case| case.scenario.as_str()).collect();
    scenarios.dedup();
    let mut cases: Vec<&CaseReport> = all.iter().collect();
    cases.sort_by_key(|case| case.rank());
    markup(&CasesBody { cases, scenarios, summary: &report.summary, rerun })
}

impl CasesBody<'_> {
    /// Whether the run got no further than its controls.
    fn has_stopped_at_control(&self) -> bool {
        let mut run = self.cases.iter().filter(|case| case.verdict != Verdict::Skip);
        run.clone().any(|case| case.verdict != Verdict::Pass) && run.all(|case| case.control)
    }

    /// Each weight, with the names of the cases that have found a flaw of it.
    fn by_weight(&self) -> [(Weight, Vec<&str>); 4] {
        Weight::ALL.map(|weight| {
            let failed = self.cases.iter().filter(|case| case.verdict == Verdict::Fail);
            (
                weight,
                failed
                    .filter(|it| it.weight_of_flaw() == Some(weight))
                    .map(|it| it.name.as_str())
                    .collect(),
            )
        })
    }

    fn sections(&self) -> Vec<(&'static str, Verdict, Vec<String>)> {
        let section = |(verdict, title): (Verdict, &'static str)| {
            let cases = self.cases.iter().enumerate().filter(|(_, case)| case.verdict == verdict);
            let is_open =
                |position| position == 0 && matches!(verdict, Verdict::Fail | Verdict::Error);
            let cases: Vec<String> = cases.map(|(at, case)| self.case(case, is_open(at))).collect();
            (!cases.is_empty()).then_some((title, verdict, cases))
        };
        SECTIONS.into_iter().filter_map(section).collect()
    }

    fn case(&self, case: &CaseReport, is_open: bool) -> String {
        let events = case.trace.steps.iter().flat_map(|step| &step.events);
        let exchanges = events.filter_map(with_sp);
        let has_failed =
            matches!(case.verdict, Verdict::Fail | Verdict::Error) || case.is_known_failure();
        markup(&Case {
            case,
            is_open,
            names_scenario: self.scenarios.len() > 1,
            diagram: diagram(case),
            edit: case.trace.edit.as_ref().map(edit::marked).unwrap_or_default(),
            exchanges: exchanges.collect(),
            screenshot: case.trace.screenshot.as_ref().filter(|_| has_failed).map(base64::encode),
            rerun: (self.rerun)(case).filter(|_| has_failed),
        })
    }
}

fn diagram(case: &CaseReport) -> String {
    let mut diagram = Diagram::default();
    let steps = &case.trace.steps;
    // A plan stops at the step that goes wrong. There the ACS decided, if it got a response.
    let mut exchanges = steps.last().into_iter().flat_map(|step| &step.events).filter_map(with_sp);
    let at_acs = exchanges.clone().rfind(|it| it.fields.iter().any(|name| name == "SAMLResponse"));
    let deciding = at_acs.or(exchanges.next_back()).filter(|_| case.verdict == Verdict::Fail);
    for step in steps {
        if steps.len() > 1 {
            diagram.caption(format!("The browser “{}” {}", step.visitor, step.action));
        }
        for event in &step.events {
            match event {
                Event::ToIdp(kind) => diagram.arrow(Hop::ToIdp, kind, ""),
                Event::FromIdp(kind) => diagram.arrow(Hop::FromIdp, kind, ""),
                Event::WithSp(exchange) => {
                    diagram.arrow(Hop::ToSp, exchange.method, shorten(path_of(&exchange.url), 80));
                    let onward =
                        exchange.location.as_deref().map(|it| format!("to {}", path_of(it)));
                    let detail = onward.unwrap_or_else(|| exchange.says.clone());
                    diagram.arrow(Hop::FromSp, exchange.status.to_string(), shorten(&detail, 40));
                    diagram.mark_if(deciding.is_some_and(|it| std::ptr::eq(it, exchange)));
                }
            }
        }
    }
    diagram.finish()
}

fn with_sp(event: &Event) -> Option<&Exchange> {
    match event {
        Event::WithSp(exchange) => Some(exchange),
        _ => None,
    }
}

fn path_of(url: &str) -> &str {
    url.match_indices('/').nth(2).map_or(url, |(start, _)| &url[start..])
}
