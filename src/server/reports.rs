//! The reports in the browser: `inspect`, `access` and `check`, on the files that are served.

use askama::Template;
use hyper::StatusCode;

use super::app::App;
use super::catalog::Catalog;
use super::http::{Reply, Request};
use super::log::Entry;
use super::pages::{self, filters};
use super::problem::{Handled, Problem};
use super::wording;
use crate::check::Checker;
use crate::finding::{Code, Finding, Result};
use crate::inspect::Inspector;
use crate::keys::Certificate;
use crate::salesforce::{User, Users};
use crate::saml::metadata::Metadata;
use crate::text::holds_private_key;
use crate::{access, html};

/// The choice of app that holds a message against none. No policy can have this name.
const NO_APP: &str = "/";
/// How many users the picker lists. Any other user can be typed in.
const MOST_USERS_OFFERED: usize = 2000;

#[derive(Template)]
#[template(path = "framed.html")]
struct ReportPage {
    title: &'static str,
    origin: String,
    body: String,
}

#[derive(Template)]
#[template(path = "message.html")]
struct MessagePage<'a> {
    entry: &'a Entry,
    report: String,
}

#[derive(Template, Default)]
#[template(path = "inspect.html")]
struct InspectPage {
    /// The name and the title of each.
    apps: Vec<(String, String)>,
    /// The username and the name of each.
    users: Vec<(String, String)>,
    message: String,
    app: String,
    user: String,
    trust: String,
    redact: bool,
    findings: Vec<Finding>,
    result: String,
}

pub fn access_page(app: &App) -> Handled {
    let catalog = app.catalog();
    let mut page = html::AccessPage::default();
    let mut report =
        access::ask(&catalog.as_served(), catalog.users()?, None, app.now(), |answer| {
            page.add(&answer.row());
            Ok::<(), crate::Error>(())
        })?;
    // An app whose policy is broken has no column, which has to be said.
    report.findings.splice(..0, catalog.faults.iter().cloned());
    report.findings.iter_mut().for_each(wording::for_any_page);
    Ok(app.show(&ReportPage {
        title: "Who can log in",
        origin: origin(app),
        body: page.body(&report),
    }))
}

pub fn check_page(app: &App) -> Handled {
    if app.config.policies.is_empty() {
        return Err(Problem::not_found(
            "this server reads no files, so it has none to check".into(),
        ));
    }
    let catalog = app.catalog();
    let mut report =
        Checker::at(app.now()).check_snapshot(&catalog.snapshot, Some(catalog.users()?))?;
    report.findings.iter_mut().for_each(wording::for_any_page);
    Ok(app.show(&ReportPage {
        title: "Check of the apps",
        origin: origin(app),
        body: html::check::body(&report),
    }))
}

fn origin(app: &App) -> String {
    let users = Some(app.config.users.clone()).filter(|_| app.config.given_users.is_none());
    html::origin(app.now(), &Vec::from_iter(app.config.policies.iter().cloned().chain(users)))
}

/// `name` is the message's number. With `.xml` after it, the message itself is handed over.
pub fn message_page(app: &App, name: &str) -> Handled {
    let number = name.strip_suffix(".xml").unwrap_or(name);
    let entries = app.state().log.entries();
    let entry = entries.iter().find(|entry| number.parse() == Ok(entry.number));
    let entry =
        entry.ok_or_else(|| Problem::not_found("that message is no longer in the log".into()))?;
    if number != name {
        return Ok(Reply::download(
            &format!("{}-{}.xml", entry.kind, entry.number),
            entry.envelope.xml.clone(),
        ));
    }
    let mut inspector = new_inspector(app);
    if entry.inbound {
        let catalog = app.catalog();
        let by_issuer = || catalog.policies.iter().find(|policy| policy.entity_url == entry.party);
        inspector.policy =
            entry.app.as_ref().and_then(|it| catalog.app(it)).or_else(by_issuer).cloned();
    } else {
        inspector.trust(app.idp.key().certificate().clone());
    }
    let mut report = inspector.inspect_message(&entry.envelope)?;
    report.findings.retain(|found| !entry.findings.contains(found));
    // This page takes no input, so it does not ask for any.
    report.findings.iter_mut().filter(|it| it.input.is_some()).for_each(|it| it.help = None);
    let changed = entry.is_changed.then(|| {
        let problem = format!("it is not what Salesforce would send: it was {}", entry.outcome);
        Finding::warning(Code::ChangedOnPurpose, problem)
    });
    report.findings = [Vec::from_iter(changed), entry.findings.clone(), report.findings].concat();
    Ok(app.show(&MessagePage { entry, report: html::story::message(&report) }))
}

/// The empty form, or with a POST the report below it.
pub fn inspect_page(app: &App, request: &Request) -> Handled {
    let catalog = app.catalog();
    let mut page = InspectPage::offering(&catalog);
    if request.method != hyper::Method::POST {
        return Ok(app.show(&page));
    }
    app.site.refuse_foreign_origin(request)?;
    let given = |name| request.parameter(name).unwrap_or_default();
    (page.app, page.user, page.trust) = (given("app"), given("user"), given("trust"));
    page.redact = request.parameter("redact").is_some();
    let mut inspector = new_inspector(app);
    inspector.redact = page.redact;
    match page.app.as_str() {
        NO_APP => {}
        "" => inspector.compare_with(catalog.policies.clone()),
        name => inspector.policy = Some(catalog.named_app(name)?.clone()),
    }
    let pasted = request.parameter("message");
    let story = page.complete(&mut inspector, &catalog).and_then(|()| match &pasted {
        Some(pasted) => inspector.story("the text", pasted.as_bytes()),
        // The page's script posts a file as it is, with the rest of the form in the query.
        None => inspector.story("the file", &request.body[..]),
    });
    page.message = pasted.unwrap_or_default();
    for text in [&mut page.trust, &mut page.message].into_iter().filter(|it| holds_private_key(it))
    {
        text.clear();
    }
    match story {
        Ok(mut story) => {
            let of_reports = story.reports.iter_mut().flat_map(|report| &mut report.findings);
            of_reports
                .chain(story.first_fault.iter_mut().map(|it| &mut it.1))
                .for_each(wording::for_inspect_page);
            page.result = html::story::body(&story);
            Ok(app.show(&page))
        }
        Err(error) => {
            page.findings = error.into_findings();
            Ok(pages::show(StatusCode::BAD_REQUEST, &page, app.site.root()))
        }
    }
}

/// An inspector that can decrypt what this server has lately encrypted.
fn new_inspector(app: &App) -> Inspector {
    let mut inspector = Inspector::new(app.now());
    inspector.org = app.idp.org().clone();
    let entries = app.state().log.entries();
    inspector.content_keys = entries.iter().filter_map(|entry| entry.content_key).collect();
    inspector
}

impl InspectPage {
    fn offering(catalog: &Catalog) -> Self {
        let apps = catalog.policies.iter().map(|it| (it.name.clone(), it.title().to_owned()));
        let users = catalog.users().into_iter().flat_map(|users| {
            (0..users.count().min(MOST_USERS_OFFERED)).filter_map(|index| users.get(index).ok())
        });
        let users = users.map(|user| (user.username().to_owned(), user.name()));
        Self { apps: apps.collect(), users: users.collect(), ..Self::default() }
    }

    /// Gives the inspector the user and the trust that the form has.
    fn complete(&self, inspector: &mut Inspector, catalog: &Catalog) -> Result<()> {
        match self.user.trim() {
            _ if self.app == NO_APP => {}
            "" => inspector.users = catalog.shared_users(),
            typed => inspector.user = Some(person(catalog.users()?, typed)?),
        }
        match self.trust.trim() {
            "" => {}
            xml if xml.starts_with('<') => {
                inspector.trust_idps(Metadata::from_reader("the metadata", xml.as_bytes())?)?;
            }
            pem => inspector.trust(Certificate::from_bytes(pem)?),
        }
        Ok(())
    }
}

/// Finds a user by username, or else by a name or an email that only they have.
fn person(users: &Users, typed: &str) -> Result<User> {
    users.select(Some(typed)).or_else(|unknown| match users.search(typed)[..] {
        [only] => users.get(only),
        _ => Err(unknown),
    })
}
