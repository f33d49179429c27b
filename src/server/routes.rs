//! From a request to its handler, and the handlers that only show things.

use std::net::IpAddr;

use hyper::{Method, StatusCode, header};
use percent_encoding::percent_decode_str;

use super::App;
use super::http::{Reply, Request};
use super::pages::{self, AppCard, HomePage, LogPage, MessagePage, Problem};
use super::state::IdpSession;
use crate::idp::metadata::{IDP_LOGIN_PATH, LOGOUT_PATH, METADATA_PATH, POST_PATH, REDIRECT_PATH};
use crate::inspect::Inspector;
use crate::saml;
use crate::text::quote;

/// The paths that Salesforce does not have are under `/samlsim/`.
pub const PICK_PATH: &str = "/samlsim/login";
const END_PATH: &str = "/samlsim/logout";
const LOG_PATH: &str = "/samlsim/log";

pub type Handled = Result<Reply, Problem>;

impl App {
    pub(super) fn handle(&self, request: &Request) -> Reply {
        if !self.answers_to(request) {
            // A page on another site could otherwise reach us by pointing its own name here.
            let host = quote(request.header("host").unwrap_or_default());
            let refusal = format!(
                "samlsim does not answer to the host {host}: restart it with --allow-host NAME"
            );
            return Reply::text(StatusCode::FORBIDDEN, refusal);
        }
        self.route(request).unwrap_or_else(Problem::into_reply)
    }

    fn route(&self, request: &Request) -> Handled {
        let (get, post) =
            (matches!(request.method, Method::GET | Method::HEAD), request.method == Method::POST);
        match request.path.as_str() {
            REDIRECT_PATH if get => self.sp_initiated(request),
            POST_PATH if post => self.sp_initiated(request),
            REDIRECT_PATH => Err(Problem::wrong_method("GET", Some(("POST", POST_PATH)))),
            POST_PATH => Err(Problem::wrong_method("POST", Some(("Redirect", REDIRECT_PATH)))),
            LOGOUT_PATH if get || post => self.logout_message(request),
            END_PATH if get || post => self.idp_logout(request),
            PICK_PATH if post => self.pick(request),
            _ if !get => Err(Problem::wrong_method("GET", None)),
            PICK_PATH => self.resume(request),
            IDP_LOGIN_PATH => self.idp_initiated(request),
            LOG_PATH => Ok(pages::show(&LogPage { entries: self.state().log.entries() })),
            "/" => Ok(self.home(request)),
            "/favicon.ico" => Ok(Reply::new(StatusCode::NO_CONTENT, "image/x-icon", String::new())),
            path => match (path.strip_prefix(METADATA_PATH), path.strip_prefix(LOG_PATH)) {
                (Some(rest), _) => self.metadata(request, rest),
                (_, Some(rest)) => self.message(rest.trim_start_matches('/')),
                _ => Err(Problem::not_found(format!("there is no page at {}", quote(path)))),
            },
        }
    }

    fn answers_to(&self, request: &Request) -> bool {
        let host = request.header("host").unwrap_or_default();
        let is_authority = host.chars().all(|c| c.is_ascii_alphanumeric() || "._-:[]".contains(c));
        let Some(url) = saml::http_url(&request.base_url()).filter(|_| is_authority) else {
            return false;
        };
        let name = url.host_str().unwrap_or_default();
        saml::is_loopback(&url)
            || name.trim_matches(['[', ']']).parse::<IpAddr>() == Ok(self.address.ip())
                && !self.address.ip().is_unspecified()
            || self.config.allowed_hosts.iter().any(|allowed| saml::names_host(allowed, &url))
    }

    /// Cookies do not tell ports apart, so the name does.
    pub(super) fn cookie_name(&self) -> String {
        format!("samlsim_session_{}", self.address.port())
    }

    pub(super) fn with_cookie(&self, reply: Reply, value: Option<&str>) -> Reply {
        let (name, life) = (self.cookie_name(), if value.is_some() { "" } else { "; Max-Age=0" });
        let cookie =
            format!("{name}={}; Path=/; HttpOnly; SameSite=Lax{life}", value.unwrap_or_default());
        reply.header(header::SET_COOKIE, &cookie)
    }

    pub(super) fn session(&self, request: &Request) -> Option<IdpSession> {
        self.state().sessions.get(request.cookie(&self.cookie_name())?).cloned()
    }

    fn home(&self, request: &Request) -> Reply {
        let (catalog, base_url) = (self.catalog(), request.base_url());
        let certificate = self.idp.key().certificate();
        pages::show(&HomePage {
            apps: catalog
                .policies
                .iter()
                .map(|policy| AppCard::new(policy, self.idp.org(), &base_url))
                .collect(),
            findings: catalog.findings(&self.idp),
            username: self.session(request).map(|session| session.username),
            fingerprint: certificate.fingerprint(),
            pem: String::from_utf8(certificate.pem().unwrap_or_default()).unwrap_or_default(),
        })
    }

    /// `rest` is `.xml` or `/NAME.xml`.
    fn metadata(&self, request: &Request, rest: &str) -> Handled {
        let catalog = self.catalog();
        let name = rest.strip_prefix('/').and_then(|file| file.strip_suffix(".xml"));
        let policy = match (rest, &catalog.policies[..]) {
            (".xml", []) => return Err(catalog.no_such_app("")),
            // The org's metadata should do for every app, if their issuers allow.
            (".xml", [first, others @ ..]) => {
                others.iter().all(|other| other.issuer == first.issuer).then_some(first)
            }
            _ => {
                let name = percent_decode_str(name.unwrap_or(rest)).decode_utf8_lossy();
                Some(catalog.app(&name).ok_or_else(|| catalog.no_such_app(&name))?)
            }
        };
        let xml = self.idp.metadata(policy, Some(&request.base_url()), self.now())?;
        Ok(Reply::new(StatusCode::OK, "application/xml; charset=utf-8", xml))
    }

    fn message(&self, number: &str) -> Handled {
        let entries = self.state().log.entries();
        let entry = entries.iter().find(|entry| number.parse() == Ok(entry.number));
        let entry = entry
            .ok_or_else(|| Problem::not_found("that message is no longer in the log".into()))?;
        let mut inspector = Inspector::new(self.now());
        if entry.inbound {
            inspector.policy = self
                .catalog()
                .policies
                .iter()
                .find(|policy| policy.entity_url == entry.party)
                .cloned();
        } else {
            inspector.trust(self.idp.key().certificate().clone());
        }
        let report = inspector.inspect_message(&entry.envelope)?;
        let mut findings = entry.findings.clone();
        findings.extend(
            report.findings.iter().filter(|found| !entry.findings.contains(found)).cloned(),
        );
        Ok(pages::show(&MessagePage {
            entry,
            summary: report.to_string(),
            xml: report.to_xml(),
            findings,
        }))
    }
}
