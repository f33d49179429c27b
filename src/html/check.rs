//! A check: each app with its findings, its certificates and a sheet for its vendor.

use askama::Template;

use super::access::counts;
use super::findings::list;
use super::{counted, markup};
use crate::check::{CertificateEnd, Outcome, Report, Sheet};
use crate::finding::{Finding, Severity};
use crate::keys::EXPIRY_NOTICE;

#[derive(Template)]
#[template(path = "report/check.html")]
struct CheckBody<'a> {
    report: &'a Report,
    apps: Vec<App<'a>>,
    /// The findings that belong to no app: those about the project, the users and the org.
    elsewhere: Vec<&'a Finding>,
}

struct App<'a> {
    sheet: &'a Sheet,
    findings: Vec<&'a Finding>,
    access: Option<String>,
    idp: Vec<(String, String)>,
}

pub fn body(report: &Report) -> String {
    let digest = report.digest();
    let is_of = |sheet: &Sheet, finding: &Finding| finding.app.as_ref() == Some(&sheet.app);
    let apps = report.apps.iter().enumerate().map(|(position, sheet)| App {
        sheet,
        findings: digest.iter().filter(|finding| is_of(sheet, finding)).collect(),
        access: report.access.get(position).map(counts),
        idp: idp_rows(sheet, report),
    });
    let mut apps: Vec<App<'_>> = apps.collect();
    apps.sort_by_key(|app| app.findings.first().map_or(Severity::Note, |worst| worst.severity));
    let elsewhere =
        digest.iter().filter(|it| !report.apps.iter().any(|sheet| is_of(sheet, it))).collect();
    markup(&CheckBody { report, apps, elsewhere })
}

/// What is not known is said to be so, since a vendor would take a stand-in for the real value.
fn idp_rows(sheet: &Sheet, report: &Report) -> Vec<(String, String)> {
    let unknown = || "Not known: take it from the org's metadata".to_owned();
    let mut rows = vec![("IdP entity ID".to_owned(), sheet.issuer.clone().unwrap_or_else(unknown))];
    for (service, urls) in [("Login", &sheet.login_urls), ("Logout", &sheet.logout_urls)] {
        rows.extend(
            urls.iter().map(|(binding, url)| (format!("{service} ({binding})"), url.clone())),
        );
        rows.extend(urls.is_empty().then(|| (service.to_owned(), unknown())));
    }
    let certificates = report.idp.as_ref().map_or(&[][..], |idp| &idp.certificates);
    for certificate in certificates {
        rows.push(("Certificate, SHA-256".to_owned(), certificate.fingerprint()));
        rows.push(("Certificate".to_owned(), certificate.to_pem()));
    }
    rows.extend(certificates.is_empty().then(|| ("Certificate".to_owned(), unknown())));
    rows
}

impl CheckBody<'_> {
    fn ends<'s>(&'s self, app: &'s App<'_>) -> Vec<&'s CertificateEnd> {
        self.report.idp.iter().flat_map(|idp| &idp.ends).chain(&app.sheet.certificates).collect()
    }
}

/// A style, and the words for it.
fn state_of(end: &CertificateEnd) -> (&'static str, String) {
    match usize::try_from(end.days_left) {
        Err(_) => ("error", format!("ended {}", end.date)),
        Ok(days) if end.days_left <= EXPIRY_NOTICE.num_days() => {
            ("warning", format!("ends {}, in {}", end.date, counted(&days, "day")))
        }
        Ok(_) => ("pass", format!("ends {}", end.date)),
    }
}
