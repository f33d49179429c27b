//! The starter scenario, and what was guessed or rewritten for it.

use url::{Position, Url};

use super::Starter;
use super::policy::LOCAL_SP;
use super::stacks;
use crate::finding::{Code, Finding, Input, Result};
use crate::salesforce::Policy;
use crate::saml;
use crate::text::{quote, toml_line};

const TEMPLATE: &str = include_str!("../../templates/starter/scenario.toml.in");
const FOR_CAPTURE: &str = include_str!("../../templates/starter/capture.toml.in");
/// Names that are set aside for tests and local networks (RFC 2606, 6762 and 8375).
const LOCAL_ENDINGS: [&str; 4] = [".test", ".local", ".internal", ".home.arpa"];

struct Draft<'a> {
    starter: &'a Starter,
    /// That of the scenario's user.
    email: &'a str,
    lines: Vec<String>,
    findings: Vec<Finding>,
}

pub fn write(policy: &Policy, email: &str, starter: &Starter) -> Result<(String, Vec<Finding>)> {
    let mut draft = Draft { starter, email, lines: Vec::new(), findings: Vec::new() };
    let acs = match &starter.acs_url {
        Some(given) => draft.given_acs_url(given)?,
        None => draft.local_url("acs_url", &policy.acs_url)?,
    };
    if let Some(url) = &policy.logout_url {
        draft.local_url("logout_url", url)?;
    }
    let stack = stacks::recognise(acs.path());
    draft.login(&acs, stack.as_ref())?;
    draft.session(&acs, stack.as_ref())?;
    if !starter.ca_certificates.is_empty() {
        draft.lines.push(toml_line("ca_cert", super::CA_FILE));
    }
    let template = match &starter.capture {
        None => TEMPLATE.to_owned(),
        // A login that answers a request starts at login_url, as it does by default.
        Some(capture) if capture.answers_request() => FOR_CAPTURE.to_owned(),
        Some(_) => format!("{FOR_CAPTURE}flow = \"idp\"\n"),
    };
    Ok((template.replace("{sp}", &draft.lines.join("\n")), draft.findings))
}

impl Draft<'_> {
    /// A test must not be aimed at production, so such a URL keeps only its path.
    fn local_url(&mut self, key: &str, text: &str) -> Result<Url> {
        let origin = local_origin(self.starter)?;
        let mut url = url_or_path(text, &origin, key)?;
        // Whoever sent a capture must not choose where a test goes, however local the name looks.
        let is_foreign = self.starter.capture.is_some() && url.origin() != origin.origin();
        if is_foreign || !is_local(&url) {
            url = url_or_path(&url[Position::BeforePath..], &origin, key)?;
            let problem = format!("{key} is {url}, since a test must not go to {}", quote(text));
            let help = "correct it if your SP runs elsewhere; the policy keeps the real URL";
            self.findings.push(Finding::note(Code::UrlRewritten, problem).fix(help));
        } else {
            self.note_host(key, &url);
        }
        self.lines.push(toml_line(key, url.as_str()));
        Ok(url)
    }

    fn given_acs_url(&mut self, text: &str) -> Result<Url> {
        let url = url_or_path(text, &local_origin(self.starter)?, "the ACS URL")?;
        self.note_host("acs_url", &url);
        self.lines.push(toml_line("acs_url", url.as_str()));
        Ok(url)
    }

    fn note_host(&mut self, key: &str, url: &Url) {
        if !saml::is_loopback(url) {
            let host = url.host_str().unwrap_or_default();
            let port = url.port_or_known_default().unwrap_or_default();
            let problem = format!("{key} keeps the host {host}, which is not known to be loopback");
            let help = format!("run `samlsim test` with --resolve {host}:{port}:127.0.0.1");
            self.findings.push(Finding::note(Code::HostKept, problem).fix(help));
        }
    }

    /// Otherwise the files are for the example SP, whose URLs are known.
    fn is_for_real_sp(&self) -> bool {
        self.starter.sp_metadata.is_some() || self.starter.capture.is_some()
    }

    fn login(&mut self, acs: &Url, stack: Option<&stacks::Match<'_>>) -> Result<()> {
        self.lines.push(
            "# Starts an SP-initiated login. Without it, only IdP-initiated ones are tried.".into(),
        );
        let usual =
            stack.map(|found| url_or_path(&found.path(found.stack.login), acs, "login_url"));
        let usual = usual.transpose()?;
        let given =
            self.starter.login_url.as_ref().map(|url| url_or_path(url, acs, "the login URL"));
        let given = given.transpose()?;
        let Some(url) = given.clone().or(usual.clone()) else {
            let line = toml_line("login_url", url_or_path("/login", acs, "login_url")?.as_str());
            if !self.is_for_real_sp() {
                self.lines.push(line);
                return Ok(());
            }
            self.lines.push(format!("# {line}"));
            let problem = "there is no login_url, so only IdP-initiated logins are tried";
            let help = "nothing given says where a login starts: add it to [sp], or give it";
            self.findings
                .push(Finding::note(Code::UrlGuessed, problem).fix(help).about(Input::LoginUrl));
            return Ok(());
        };
        self.lines.push(toml_line("login_url", url.as_str()));
        if let Some(found) = stack
            && usual.as_ref() == Some(&url)
        {
            for line in found.stack.lines {
                self.lines.push(line.replace('*', found.provider));
            }
            if given.is_none() {
                self.guessed("login_url", &url, Some(found));
            }
        }
        Ok(())
    }

    fn session(&mut self, acs: &Url, stack: Option<&stacks::Match<'_>>) -> Result<()> {
        let given = self.starter.session_url.as_deref();
        let usual = stack.map_or_else(|| "/me".to_owned(), |found| found.path(found.stack.session));
        let url = url_or_path(given.unwrap_or(&usual), acs, "the session URL")?;
        if given.is_none() && self.is_for_real_sp() {
            self.guessed("session_url", &url, stack);
        }
        let is_public =
            stack.is_some_and(|found| found.stack.is_session_page_public && url.path() == usual);
        let rule =
            if is_public { toml_line("body_contains", self.email) } else { "status = 200".into() };
        self.lines.extend([
            "# A page that needs a login.".to_owned(),
            toml_line("session_url", url.as_str()),
            "# What that page is like for someone who is logged in. Use body_contains \
             if it is always 200."
                .to_owned(),
            format!("logged_in = {{ {rule} }}"),
        ]);
        Ok(())
    }

    fn guessed(&mut self, key: &str, url: &Url, stack: Option<&stacks::Match<'_>>) {
        let mut problem = format!("{key} is a guess: {url}");
        if let Some(found) = stack {
            problem += &format!(", since the ACS path is that of {}", found.stack.name);
        }
        let help = "if it is wrong, `samlsim test` looks for a better one";
        self.findings.push(Finding::note(Code::UrlGuessed, problem).fix(help));
    }
}

/// Where the SP runs, going by the URLs that the user gave.
pub fn local_origin(starter: &Starter) -> Result<Url> {
    let fetched_from = starter.sp_metadata.as_ref().map(|metadata| &*metadata.place().file);
    let given = [&starter.acs_url, &starter.login_url, &starter.session_url].map(Option::as_deref);
    let local =
        given.into_iter().chain([fetched_from]).flatten().filter_map(saml::http_url).find(is_local);
    local.map_or_else(|| saml::parse_url(LOCAL_SP), Ok)
}

fn url_or_path(text: &str, base: &Url, name: &str) -> Result<Url> {
    let url = if text.starts_with('/') {
        saml::http_url(&(base.origin().ascii_serialization() + text))
    } else {
        saml::http_url(text)
    };
    url.ok_or_else(|| {
        let problem =
            format!("{name} is {}, which is neither an HTTP(S) URL nor a path", quote(text));
        Finding::error(Code::BadUrl, problem).fix("start it with http://, https:// or /").into()
    })
}

fn is_local(url: &Url) -> bool {
    let is_local_name = |name: &str| {
        !name.contains('.') || LOCAL_ENDINGS.iter().any(|ending| name.ends_with(ending))
    };
    saml::is_loopback(url) || url.domain().is_some_and(is_local_name)
}
