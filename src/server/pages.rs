//! The pages. Their templates escape every value, and their policy forbids any other script.

use std::sync::{Arc, LazyLock};

use askama::Template;
use hyper::{StatusCode, header};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::http::Reply;
use super::log::Entry;
use crate::finding::{Code, Finding, Result};
use crate::html::{SCRIPT, script_hash};
use crate::idp::Idp;
use crate::idp::access::Holdings;
use crate::idp::metadata::{IDP_LOGIN_PATH, LOGOUT_PATH, METADATA_PATH, POST_PATH, REDIRECT_PATH};
use crate::idp::values::Identity;
use crate::idp::{self, Change};
use crate::salesforce::schema::ASSIGNMENTS;
use crate::salesforce::{Org, Policy, User};
use crate::saml::{Binding, Outbound};
use crate::time::Time;

#[derive(Template)]
#[template(path = "home.html")]
pub struct HomePage {
    pub apps: Vec<AppCard>,
    pub findings: Vec<Finding>,
    pub username: Option<String>,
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
#[template(path = "login.html")]
pub struct LoginPage<'a> {
    pub app: &'a str,
    pub acs_url: &'a str,
    pub relay_state: Option<String>,
    pub users: Vec<UserCard>,
    pub changes: Vec<Change>,
    pub hidden: usize,
    pub search: String,
    pub token: String,
}

pub struct UserCard {
    username: String,
    name: String,
    permission_sets: String,
    identity: Option<Identity>,
    refusal: Option<String>,
    faults: Vec<Finding>,
    fields: Vec<(String, String)>,
}

#[derive(Template)]
#[template(path = "logged_out.html")]
pub struct LoggedOutPage {
    pub outcomes: Vec<String>,
}

#[derive(Template)]
#[template(path = "log.html")]
pub struct LogPage {
    pub entries: Vec<Arc<Entry>>,
}

/// How many of a user's own fields the login page shows.
const MOST_FIELDS_SHOWN: usize = 40;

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

impl UserCard {
    pub fn new(user: Result<User>, policy: &Policy, idp: &Idp, now: Time) -> Self {
        let field = |name| user.as_ref().ok().and_then(|user| user.field(name)).unwrap_or_default();
        let mut card = Self {
            username: field("Username"),
            name: user.as_ref().map(User::name).unwrap_or_default(),
            permission_sets: user
                .as_ref()
                .map(|it| Holdings::new(it, idp.org(), now).set_names().join(", "))
                .unwrap_or_default(),
            identity: None,
            refusal: None,
            faults: Vec::new(),
            fields: user.as_ref().map(editable_fields).unwrap_or_default(),
        };
        let decision = user.and_then(|user| idp.decide(policy, &user, now));
        let warnings = decision.iter().flat_map(|decision| &decision.warnings);
        card.faults.extend(warnings.filter(|it| !it.is(Code::MadeUpField)).cloned());
        match decision.map(|decision| decision.outcome) {
            Ok(Ok(identity)) => card.identity = Some(identity),
            Ok(Err(refusal)) => card.refusal = Some(refusal.to_string()),
            Err(error) => card.faults = error.into_findings(),
        }
        card
    }
}

/// The user's fields that are short enough for one line of a form.
fn editable_fields(user: &User) -> Vec<(String, String)> {
    let is_of_sets = |name: &str| name.to_lowercase().starts_with(&ASSIGNMENTS.to_lowercase());
    let is_plain =
        |name: &&str| !name.contains(".records.") && !name.contains(' ') && !is_of_sets(name);
    let names = user.record.names().filter(is_plain);
    let fields = names.filter_map(|name| Some((name.to_owned(), user.field(name)?)));
    let fits =
        |(_, value): &(String, String)| value.len() < 256 && !value.contains(char::is_control);
    fields.filter(fits).take(MOST_FIELDS_SHOWN).collect()
}
