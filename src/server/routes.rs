//! From a request to its handler, and the handlers that only show things.

use askama::Template;
use hyper::{Method, StatusCode, header};
use percent_encoding::percent_decode_str;

use super::api::API_PATH;
use super::http::{Reply, Request};
use super::pages::{self, AppCard, HomePage, LogPage};
use super::problem::Problem;
use super::state::IdpSession;
use super::{App, site};
use crate::idp::metadata::{IDP_LOGIN_PATH, LOGOUT_PATH, METADATA_PATH, POST_PATH, REDIRECT_PATH};
use crate::text::quote;

/// The paths that Salesforce does not have are under `/samlsim/`.
pub const PICK_PATH: &str = "/samlsim/login";
pub const INSPECT_PATH: &str = "/samlsim/inspect";
const ACCESS_PATH: &str = "/samlsim/access";
const CHECK_PATH: &str = "/samlsim/check";
const END_PATH: &str = "/samlsim/logout";
const LOG_PATH: &str = "/samlsim/log";

pub type Handled = Result<Reply, Problem>;

impl App {
    pub(super) fn handle(&self, request: &Request) -> Reply {
        if !self.answers_to(request) {
            let host = quote(request.header("host").unwrap_or_default());
            let refusal = format!(
                "samlsim does not answer to the host {host}: restart it with --allow-host NAME"
            );
            return Reply::text(StatusCode::FORBIDDEN, refusal);
        }
        let path = self.own_path(&request.path);
        if let Some(route) = path.strip_prefix(API_PATH) {
            return self.api(request, route);
        }
        self.route(request, path).unwrap_or_else(|problem| problem.into_page(self.root()))
    }

    pub(super) fn show(&self, page: &impl Template) -> Reply {
        pages::show(StatusCode::OK, page, self.root())
    }

    /// A proxy may pass the base URL's path on, or take it off.
    fn own_path<'a>(&self, path: &'a str) -> &'a str {
        let is_own = |path: &str| {
            let pages = [PICK_PATH, INSPECT_PATH, ACCESS_PATH, CHECK_PATH, LOG_PATH, API_PATH];
            pages.iter().any(|page| path.starts_with(page)) || is_salesforces(path)
        };
        match path.strip_prefix(self.root()) {
            Some("") => "/",
            // The base URL's path may be `/idp` or `/samlsim` itself.
            Some(rest) if rest.starts_with('/') && (is_own(rest) || !is_own(path)) => rest,
            _ => path,
        }
    }

    fn route(&self, request: &Request, path: &str) -> Handled {
        let get = matches!(request.method, Method::GET | Method::HEAD);
        let post = request.method == Method::POST;
        let (site_prefix, path) = split_site(path);
        let site_url = self.base_url(request) + site_prefix;
        let misplaced = |problem: Problem| {
            self.log_stray(request, problem.findings.clone());
            Err(problem)
        };
        match path {
            REDIRECT_PATH if get => self.sp_initiated(request, &site_url),
            POST_PATH if post => self.sp_initiated(request, &site_url),
            REDIRECT_PATH => misplaced(Problem::wrong_method("GET", Some(("POST", POST_PATH)))),
            POST_PATH => {
                misplaced(Problem::wrong_method("POST", Some(("Redirect", REDIRECT_PATH))))
            }
            LOGOUT_PATH if get || post => self.logout_message(request, &site_url),
            END_PATH if get || post => self.idp_logout(request),
            INSPECT_PATH if get || post => self.inspect_page(request),
            PICK_PATH if post => self.pick(request),
            _ if !get => misplaced(Problem::wrong_method("GET", None)),
            PICK_PATH => self.resume(request),
            IDP_LOGIN_PATH => self.idp_initiated(request),
            ACCESS_PATH => self.access_page(),
            CHECK_PATH => self.check_page(),
            LOG_PATH => {
                let entries = self.state().log.entries();
                Ok(self.show(&LogPage { entries }))
            }
            "/" => Ok(self.home(request)),
            "/favicon.ico" => Ok(Reply::new(StatusCode::NO_CONTENT, "image/x-icon", String::new())),
            path => match (path.strip_prefix(METADATA_PATH), path.strip_prefix(LOG_PATH)) {
                (Some(rest), _) => self.metadata(&site_url, rest),
                (_, Some(rest)) => self.message_page(rest.trim_start_matches('/')),
                _ => misplaced(Problem::not_found(format!("there is no page at {}", quote(path)))),
            },
        }
    }

    /// Cookies do not tell ports apart, so the name does.
    pub(super) fn cookie_name(&self) -> String {
        format!("samlsim_session_{}", self.address.port())
    }

    pub(super) fn with_cookie(&self, reply: Reply, value: Option<&str>) -> Reply {
        let name = self.cookie_name();
        let life = if value.is_some() { "" } else { "; Max-Age=0" };
        let cookie =
            format!("{name}={}; Path=/; HttpOnly; SameSite=Lax{life}", value.unwrap_or_default());
        reply.header(header::SET_COOKIE, &cookie)
    }

    /// The browser's cookie, and its session.
    pub(super) fn session(&self, request: &Request) -> Option<(String, IdpSession)> {
        let cookie = request.cookie(&self.cookie_name())?;
        let session = self.state().sessions.get(cookie)?.clone();
        Some((cookie.to_owned(), session))
    }

    fn home(&self, request: &Request) -> Reply {
        let catalog = self.catalog();
        let base_url = self.base_url(request);
        let certificate = self.idp.key().certificate();
        let policies = || catalog.policies.iter();
        let mut findings = catalog.findings(&self.idp);
        findings.extend(policies().filter_map(|policy| site::shared_site(policy, &base_url)));
        self.show(&HomePage {
            apps: policies()
                .map(|policy| AppCard::new(policy, self.idp.org(), &base_url))
                .collect(),
            findings,
            username: self.session(request).map(|(_, session)| session.username),
            fingerprints: [
                ("SHA-256", certificate.fingerprint()),
                ("SHA-1", certificate.sha1_fingerprint()),
            ],
            pem: certificate.to_pem(),
        })
    }

    /// `rest` is `.xml` or `/NAME.xml`.
    fn metadata(&self, site_url: &str, rest: &str) -> Handled {
        let catalog = self.catalog();
        let name = rest.strip_prefix('/').and_then(|file| file.strip_suffix(".xml"));
        let policy = match (rest, &catalog.policies[..]) {
            (".xml", []) => return Err(catalog.no_such_app("")),
            // The org's metadata should do for every app, if their issuers allow.
            (".xml", [first, others @ ..]) => {
                others.iter().all(|other| other.issuer == first.issuer).then_some(first)
            }
            _ => Some(
                catalog.named_app(&percent_decode_str(name.unwrap_or(rest)).decode_utf8_lossy())?,
            ),
        };
        let xml = self.idp.metadata(policy, Some(site_url), self.now())?;
        Ok(Reply::new(StatusCode::OK, "application/xml; charset=utf-8", xml))
    }
}

/// An Experience Cloud site has Salesforce's paths under a prefix of its own, such as `/portal`.
fn split_site(path: &str) -> (&str, &str) {
    let mut starts = path.match_indices('/').map(|(start, _)| start);
    path.split_at(starts.find(|start| is_salesforces(&path[*start..])).unwrap_or(0))
}

fn is_salesforces(path: &str) -> bool {
    [IDP_LOGIN_PATH, REDIRECT_PATH, POST_PATH, LOGOUT_PATH].contains(&path)
        || path.starts_with(METADATA_PATH)
}
