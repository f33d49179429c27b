//! From a request to its handler, and the handlers that only show things.

use hyper::{Method, StatusCode};
use percent_encoding::percent_decode_str;

use super::app::App;
use super::http::{Reply, Request};
use super::pages::{AppCard, HomePage, LogPage};
use super::paths::{
    ACCESS_PATH, API_PATH, CERTIFICATE_PATH, CHECK_PATH, EDITS_PATH, END_PATH, INSPECT_PATH,
    LOG_PATH, PICK_PATH,
};
use super::problem::{Handled, Problem};
use super::tenants::Orgs;
use super::{api, login, logout, messages, reports, site};
use crate::idp::metadata::{IDP_LOGIN_PATH, LOGOUT_PATH, METADATA_PATH, POST_PATH, REDIRECT_PATH};
use crate::text::quote;

pub fn handle(orgs: &Orgs, request: &Request) -> Reply {
    let app = &orgs.root;
    if !app.site.answers_to(request) {
        let host = quote(request.header("host").unwrap_or_default());
        let refusal = format!(
            "samlsim does not answer to the host {host}: restart it with --allow-host NAME"
        );
        return Reply::text(StatusCode::FORBIDDEN, refusal);
    }
    let (app, path) = orgs.at(own_path(app, &request.path));
    if let Some(route) = path.strip_prefix(API_PATH) {
        return api::handle(orgs, app, request, route);
    }
    route(orgs, app, request, path).unwrap_or_else(|problem| problem.into_page(app.site.root()))
}

/// A proxy may pass the base URL's path on, or take it off.
fn own_path<'a>(app: &App, path: &'a str) -> &'a str {
    let is_own = |path: &str| {
        let pages = [
            PICK_PATH,
            INSPECT_PATH,
            ACCESS_PATH,
            CHECK_PATH,
            LOG_PATH,
            API_PATH,
            CERTIFICATE_PATH,
            EDITS_PATH,
        ];
        pages.iter().any(|page| path.starts_with(page)) || is_salesforces(path)
    };
    match path.strip_prefix(app.site.root()) {
        Some("") => "/",
        // The base URL's path may be `/idp` or `/samlsim` itself.
        Some(rest) if rest.starts_with('/') && (is_own(rest) || !is_own(path)) => rest,
        _ => path,
    }
}

fn route(orgs: &Orgs, app: &App, request: &Request, path: &str) -> Handled {
    let get = matches!(request.method, Method::GET | Method::HEAD);
    let post = request.method == Method::POST;
    let (site_prefix, path) = split_site(path);
    let site_url = app.site.base_url(request) + site_prefix;
    let misplaced = |problem: Problem| {
        messages::log_stray(app, request, problem.findings.clone());
        Err(problem)
    };
    match path {
        REDIRECT_PATH if get => login::sp_initiated(app, request, &site_url),
        POST_PATH if post => login::sp_initiated(app, request, &site_url),
        REDIRECT_PATH => misplaced(Problem::wrong_method("GET", Some(("POST", POST_PATH)))),
        POST_PATH => misplaced(Problem::wrong_method("POST", Some(("Redirect", REDIRECT_PATH)))),
        LOGOUT_PATH if get || post => logout::logout_message(app, request, &site_url),
        END_PATH if get || post => logout::idp_logout(app, request),
        INSPECT_PATH if get || post => reports::inspect_page(app, request),
        PICK_PATH if post => login::pick(app, request),
        EDITS_PATH if post => login::clear_edits(app, request),
        _ if !get => misplaced(Problem::wrong_method("GET", None)),
        PICK_PATH => login::resume(app, request),
        IDP_LOGIN_PATH => login::idp_initiated(app, request),
        ACCESS_PATH => reports::access_page(app),
        CHECK_PATH => reports::check_page(app),
        LOG_PATH => {
            let entries = app.state().log.entries();
            Ok(app.show(&LogPage { entries }))
        }
        "/" => Ok(home(orgs, app, request)),
        CERTIFICATE_PATH => Ok(Reply::download("idp.crt", app.idp.key().certificate().to_pem())),
        "/favicon.ico" => Ok(Reply::new(StatusCode::NO_CONTENT, "image/x-icon", String::new())),
        path => match (path.strip_prefix(METADATA_PATH), path.strip_prefix(LOG_PATH)) {
            (Some(rest), _) => metadata(app, &site_url, rest),
            (_, Some(rest)) => reports::message_page(app, rest.trim_start_matches('/')),
            _ => misplaced(Problem::not_found(format!("there is no page at {}", quote(path)))),
        },
    }
}

fn home(orgs: &Orgs, app: &App, request: &Request) -> Reply {
    let catalog = app.catalog();
    let base_url = app.site.base_url(request);
    let certificate = app.idp.key().certificate();
    let policies = || catalog.policies.iter();
    let mut findings = catalog.findings(&app.idp);
    findings.extend(policies().filter_map(|policy| site::shared_site(policy, &base_url)));
    let session = app.session(request).map(|(_, session)| session);
    let link = |org: &App| Some((org.site.tenant.clone()?, format!("{}/", org.site.root())));
    app.show(&HomePage {
        apps: policies().map(|policy| AppCard::new(policy, app.idp.org(), &base_url)).collect(),
        findings,
        edits: session.as_ref().map(|it| it.choice.departures()).unwrap_or_default(),
        username: session.map(|session| session.username),
        logout: logout::status(app, &catalog, app.cookie(request).unwrap_or_default()),
        tenants: orgs.tenants.iter().filter_map(link).collect(),
        fingerprints: [
            ("SHA-256", certificate.fingerprint()),
            ("SHA-1", certificate.sha1_fingerprint()),
        ],
        pem: certificate.to_pem(),
    })
}

/// `rest` is `.xml` or `/NAME.xml`.
fn metadata(app: &App, site_url: &str, rest: &str) -> Handled {
    let catalog = app.catalog();
    let name = rest.strip_prefix('/').and_then(|file| file.strip_suffix(".xml"));
    let policy = match (rest, &catalog.policies[..]) {
        (".xml", []) => return Err(catalog.no_such_app("")),
        // The org's metadata should do for every app, if their issuers allow.
        (".xml", [first, others @ ..]) => {
            others.iter().all(|other| other.issuer == first.issuer).then_some(first)
        }
        _ => {
            Some(catalog.named_app(&percent_decode_str(name.unwrap_or(rest)).decode_utf8_lossy())?)
        }
    };
    let xml = app.idp.metadata(policy, Some(site_url), app.now())?;
    Ok(Reply::new(StatusCode::OK, "application/xml; charset=utf-8", xml))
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
