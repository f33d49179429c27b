//! `inspect` in the browser: for a message of the log, and for whatever is pasted or dropped.

use askama::Template;
use hyper::StatusCode;

use super::App;
use super::http::Request;
use super::log::Entry;
use super::pages::{self, filters};
use super::problem::Problem;
use super::routes::Handled;
use crate::finding::{Finding, Result};
use crate::inspect::{Inspector, Report, Story};
use crate::keys::Certificate;
use crate::saml::metadata::Metadata;

/// Each report holds its message's XML, and nobody reads more on one page.
const MOST_REPORTS_SHOWN: usize = 50;

#[derive(Template)]
#[template(path = "message.html")]
struct MessagePage<'a> {
    entry: &'a Entry,
    report: ReportCard,
}

#[derive(Template, Default)]
#[template(path = "inspect.html")]
struct InspectPage {
    /// The name and the title of each.
    apps: Vec<(String, String)>,
    app: String,
    trust: String,
    redact: bool,
    findings: Vec<Finding>,
    story: Option<Story>,
    reports: Vec<ReportCard>,
    hidden: usize,
}

struct ReportCard {
    kind: &'static str,
    /// A label, and its lines.
    rows: Vec<(&'static str, Vec<String>)>,
    findings: Vec<Finding>,
    not_checked: Vec<&'static str>,
    xml: String,
}

impl App {
    pub(super) fn message_page(&self, number: &str) -> Handled {
        let entries = self.state().log.entries();
        let entry = entries.iter().find(|entry| number.parse() == Ok(entry.number));
        let entry = entry
            .ok_or_else(|| Problem::not_found("that message is no longer in the log".into()))?;
        let mut inspector = self.inspector();
        if entry.inbound {
            let catalog = self.catalog();
            let mut policies = catalog.policies.iter();
            inspector.policy = policies.find(|policy| policy.entity_url == entry.party).cloned();
        } else {
            inspector.trust(self.idp.key().certificate().clone());
        }
        let mut report = inspector.inspect_message(&entry.envelope)?;
        report.findings.retain(|found| !entry.findings.contains(found));
        report.findings = [entry.findings.clone(), report.findings].concat();
        Ok(self.show(&MessagePage { entry, report: ReportCard::new(&report) }))
    }

    /// The empty form, or with a POST the report below it.
    pub(super) fn inspect_page(&self, request: &Request) -> Handled {
        let catalog = self.catalog();
        let apps = catalog.policies.iter();
        let mut page = InspectPage {
            apps: apps
                .map(|policy| (policy.name.clone(), pages::title(policy).to_owned()))
                .collect(),
            ..InspectPage::default()
        };
        if request.method != hyper::Method::POST {
            return Ok(self.show(&page));
        }
        self.refuse_foreign_origin(request)?;
        page.app = request.parameter("app").unwrap_or_default();
        page.trust = request.parameter("trust").unwrap_or_default();
        page.redact = request.parameter("redact").is_some();
        let mut inspector = self.inspector();
        inspector.redact = page.redact;
        if !page.app.is_empty() {
            inspector.policy = Some(catalog.named_app(&page.app)?.clone());
        }
        let story = trust(&mut inspector, &page.trust).and_then(|()| {
            // The page's script posts a file as it is, with the rest of the form in the query.
            match request.parameter("message") {
                Some(pasted) => inspector.story("the text", pasted.as_bytes()),
                None => inspector.story("the file", &request.body[..]),
            }
        });
        if crate::text::holds_private_key(&page.trust) {
            page.trust.clear();
        }
        match story {
            Ok(mut story) => {
                page.hidden = story.reports.len().saturating_sub(MOST_REPORTS_SHOWN);
                story.reports.truncate(MOST_REPORTS_SHOWN);
                page.reports = story.reports.iter().map(ReportCard::new).collect();
                page.story = Some(story).filter(Story::has_timeline);
                Ok(self.show(&page))
            }
            Err(error) => {
                page.findings = error.into_findings();
                Ok(pages::show(StatusCode::BAD_REQUEST, &page, self.root()))
            }
        }
    }

    /// It opens what this server has lately encrypted.
    fn inspector(&self) -> Inspector {
        let mut inspector = Inspector::new(self.now());
        inspector.org = self.idp.org().clone();
        let entries = self.state().log.entries();
        inspector.content_keys = entries.iter().filter_map(|entry| entry.content_key).collect();
        inspector
    }
}

/// `text` is IdP metadata, a certificate, or nothing.
fn trust(inspector: &mut Inspector, text: &str) -> Result<()> {
    match text.trim() {
        "" => {}
        xml if xml.starts_with('<') => {
            inspector.trust_idps(Metadata::from_reader("the metadata", xml.as_bytes())?)?;
        }
        pem => inspector.trust(Certificate::from_bytes(pem)?),
    }
    Ok(())
}

impl ReportCard {
    fn new(report: &Report) -> Self {
        let mut rows: Vec<(&'static str, Vec<String>)> = Vec::new();
        for (label, value) in report.rows() {
            let value = crate::text::printable(&value).into_owned();
            match rows.last_mut() {
                Some((last, lines)) if *last == label => lines.push(value),
                _ => rows.push((label, vec![value])),
            }
        }
        Self {
            kind: report.kind,
            rows,
            findings: report.findings.iter().cloned().map(for_page).collect(),
            not_checked: report.not_checked.iter().map(|gap| gap.what).collect(),
            xml: report.to_xml(),
        }
    }
}

/// A page has no options, so advice that names one says whose it is.
fn for_page(mut finding: Finding) -> Finding {
    if let Some(help) =
        finding.help.as_mut().filter(|help| help.contains(" --") && !help.contains('`'))
    {
        help.insert_str(0, "with the command `samlsim inspect`: ");
    }
    finding
}
