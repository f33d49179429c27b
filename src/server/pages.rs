//! The pages. Their templates escape every value, and their policy forbids any other script.

use std::sync::{Arc, LazyLock};

use askama::Template;
use hyper::{StatusCode, header};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::http::Reply;
use super::log::Entry;
use crate::finding::Finding;
use crate::html::{SCRIPT, script_hash};
use crate::idp;
use crate::idp::metadata::{IDP_LOGIN_PATH, LOGOUT_PATH, METADATA_PATH, POST_PATH, REDIRECT_PATH};
use crate::salesforce::{Org, Policy};
use crate::saml::{Binding, Outbound};

#[derive(Template)]
#[template(path = "home.html")]
pub struct HomePage {
    pub apps: Vec<AppCard>,
    pub findings: Vec<Finding>,
    pub username: Option<String>,
    /// The edits that hold for each login of the session.
    pub edits: Vec<String>,
    pub logout: LoggedOutPage,
    /// The name and the path of each.
    pub tenants: Vec<(String, String)>,
    pub fingerprints: [(&'static str, String); 2],
    pub pem: String,
}

pub struct AppCard {
    title: String,
    login_url: String,
    metadata_url: String,
    to_paste: Vec<(&'static str, String)>,
    settings: Vec<(&'static str, String)>,
}

#[derive(Template)]
#[template(path = "logged_out.html")]
pub struct LoggedOutPage {
    pub outcomes: Vec<String>,
    /// Whether every app has said that it logged out.
    pub is_whole: bool,
}

#[derive(Template)]
#[template(path = "log.html")]
pub struct LogPage {
    pub entries: Vec<Arc<Entry>>,
}

pub mod filters {
    /// Puts the base URL's path in front of one of ours.
    #[askama::filter_fn]
    pub fn link(
        path: impl std::fmt::Display,
        values: &dyn askama::Values,
    ) -> askama::Result<String> {
        Ok(format!("{}{path}", askama::get_value::<String>(values, "root")?))
    }
}

/// `root` is the path that links start with.
pub fn show(status: StatusCode, page: &impl Template, root: &str) -> Reply {
    let root: (&str, &dyn std::any::Any) = ("root", &root.to_owned());
    html(status, page.render_with_values(&root).expect("the one value is given"))
}

/// Sends the browser on to a service provider with a message.
pub fn deliver(message: &Outbound) -> Reply {
    match message.binding() {
        Binding::Redirect => Reply::redirect(StatusCode::FOUND, &message.url()),
        Binding::Post => html(StatusCode::OK, message.html()),
    }
}

fn html(status: StatusCode, page: String) -> Reply {
    static POLICY: LazyLock<String> = LazyLock::new(|| {
        let [post, pages] = [Outbound::SCRIPT, SCRIPT].map(script_hash);
        format!(
            "default-src 'none'; style-src 'unsafe-inline'; connect-src 'self'; base-uri 'none'; \
             script-src 'sha256-{post}' 'sha256-{pages}'"
        )
    });
    Reply::new(status, "text/html; charset=utf-8", page)
        .header(header::CONTENT_SECURITY_POLICY, &POLICY)
}

impl AppCard {
    pub fn new(policy: &Policy, org: &Org, base_url: &str) -> Self {
        const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'_').remove(b'-');
        let name = utf8_percent_encode(&policy.name, ESCAPED);
        let metadata_url = format!("{base_url}{METADATA_PATH}/{name}.xml");
        Self {
            title: policy.title().to_owned(),
            login_url: format!("{IDP_LOGIN_PATH}?apiName={name}"),
            to_paste: vec![
                ("Metadata URL", metadata_url.clone()),
                ("IdP entity ID", idp::issuer(Some(policy), org).to_owned()),
                ("Login URL (Redirect)", format!("{base_url}{REDIRECT_PATH}")),
                ("Login URL (POST)", format!("{base_url}{POST_PATH}")),
                ("Logout URL", format!("{base_url}{LOGOUT_PATH}")),
            ],
            metadata_url,
            settings: crate::check::settings_in_words(policy),
        }
    }
}
