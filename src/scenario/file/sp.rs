//! The `[sp]` table.

use std::ops::Range;
use std::time::Duration;

use fancy_regex::Regex;
use toml::{Spanned, Value as Toml};
use url::Url;

use super::format::{SetupStepTable, SpTable, Text};
use super::reader::Reader;
use crate::finding::Result;
use crate::salesforce::Policy;
use crate::salesforce::policy::endpoint;
use crate::scenario::form_step::FormStep;
use crate::scenario::observe::{Account, SessionCheck};
use crate::scenario::plan::{Start, StartAction};
use crate::scenario::setup::SetupStep;
use crate::scenario::token::TokenHeader;
use crate::scenario::{Encryption, ServiceProvider};
use crate::text::{join, quote};
use crate::{net, saml};

impl Reader<'_> {
    pub fn service_provider(
        &self,
        table: &SpTable,
        span: Range<usize>,
        policy: &Policy,
    ) -> Result<ServiceProvider> {
        let logged_in =
            table.logged_in.as_ref().map(|keys| self.conditions(keys.get_ref())).transpose()?;
        let mut sp = ServiceProvider {
            start: self.start(table)?,
            finish_steps: self
                .form_steps(table.finish_steps.as_ref().map_or(&[], |it| it.get_ref()))?,
            check: SessionCheck {
                url: self.url(table.session_url.as_ref(), "session_url")?,
                logged_in: logged_in.unwrap_or_default(),
            },
            account: table.account.as_ref().map(|value| self.account(value)).transpose()?,
            deep_link: None,
            logout_start: None,
            encryption: self.encryption(table.encryption.as_ref())?,
            browser: table.browser.unwrap_or(false),
            idp_initiated: table.idp_initiated.unwrap_or(true),
            headers: self.headers(table)?,
            timeout: table.timeout.as_ref().map(|seconds| self.timeout(seconds)).transpose()?,
            ca_cert: table.ca_cert.as_ref().map(|path| self.with_file(path, Ok)).transpose()?,
            token_header: table
                .token_header
                .as_ref()
                .map(|it| self.with(it, |line| TokenHeader::parse(&line)))
                .transpose()?,
            setup_steps: Vec::new(),
        };
        sp.setup_steps = self.setup_steps(table, &sp, policy)?;
        let deep_link = table.deep_link.as_ref();
        sp.deep_link = deep_link.map(|it| self.page(it, "deep_link", &sp, policy)).transpose()?;
        sp.logout_start = self.logout_start(table, &sp, policy)?;
        if sp.check.url.is_none() && sp.check.logged_in.is_empty() {
            let problem = "[sp] gives no way to tell whether a login worked";
            let help = "add session_url, a page that needs a login; or logged_in, a rule on the \
                        ACS's own reply";
            return Err(self.mistake(span, problem, help));
        }
        if sp.flows().is_empty() {
            let problem = "idp_initiated is false and there is no login_url, so no login can start";
            return Err(self.mistake(span, problem, "add login_url"));
        }
        Ok(sp)
    }

    /// A URL, or a path on the app.
    pub fn page(
        &self,
        text: &Text,
        key: &str,
        sp: &ServiceProvider,
        policy: &Policy,
    ) -> Result<Url> {
        self.with(text, |mut url| {
            if url.starts_with('/') {
                let home = sp.home().cloned().map_or_else(|| net::parse(&policy.acs_url), Ok)?;
                url.insert_str(0, &home.origin().ascii_serialization());
            }
            net::parse(&endpoint(&url, key)?)
        })
    }

    fn setup_steps(
        &self,
        table: &SpTable,
        sp: &ServiceProvider,
        policy: &Policy,
    ) -> Result<Vec<SetupStep>> {
        const FORMS: &str = r#"start with { open = "/path" } or { post = "/path", json = { … } }; fill, click and wait_for may follow, one in each step"#;
        let mut steps = Vec::new();
        for spanned in table.setup_steps.iter().flatten() {
            let SetupStepTable { open, post, json, on_form } = spanned.get_ref();
            let is_on_form =
                on_form.fill.is_some() || on_form.click.is_some() || on_form.wait_for.is_some();
            steps.push(match (open, post, json, is_on_form) {
                (Some(url), None, None, false) => {
                    SetupStep::Open(self.page(url, "open", sp, policy)?)
                }
                (None, Some(url), Some(json), false) => SetupStep::PostJson {
                    url: self.page(url, "post", sp, policy)?,
                    json: self.json(json)?,
                },
                (None, None, None, true) if !steps.is_empty() => SetupStep::OnForm(
                    self.form_step(&Spanned::new(spanned.span(), on_form.clone()))?,
                ),
                _ => {
                    return Err(self.mistake(spanned.span(), "this is no step of a set-up", FORMS));
                }
            });
        }
        Ok(steps)
    }

    fn json(&self, table: &Spanned<toml::Table>) -> Result<String> {
        let mut value = Toml::Table(table.get_ref().clone());
        let expanded = self.variables.expand_within(&mut value);
        expanded.map_err(|error| self.locate(table.span(), error))?;
        Ok(serde_json::json!(value).to_string())
    }

    fn logout_start(
        &self,
        table: &SpTable,
        sp: &ServiceProvider,
        policy: &Policy,
    ) -> Result<Option<Start>> {
        match (&table.logout_start_url, &table.logout_steps) {
            (None, None) => Ok(None),
            (None, Some(steps)) => {
                let help = "add logout_start_url, the page where these steps begin";
                Err(self.mistake(steps.span(), "this needs a logout_start_url", help))
            }
            (Some(url), steps) => {
                let steps = self.form_steps(steps.as_ref().map_or(&[], |it| it.get_ref()))?;
                Ok(Some(Start::new(self.page(url, "logout_start_url", sp, policy)?, steps)))
            }
        }
    }

    fn account(&self, value: &Spanned<Toml>) -> Result<Account> {
        const FORMS: &str = r#"write account = "user.id" for JSON, or for another page account = { pattern = 'Account (\d+)' }"#;
        let mistake = |problem: String| self.mistake(value.span(), problem, FORMS);
        let mut expanded = value.get_ref().clone();
        let outcome = self.variables.expand_within(&mut expanded);
        outcome.map_err(|error| self.locate(value.span(), error))?;
        let only_key = expanded.as_table().filter(|table| table.len() == 1);
        let pattern = only_key.and_then(|table| table.get("pattern")?.as_str());
        match (expanded.as_str(), pattern) {
            (Some(path), _) if !path.is_empty() => Ok(Account::Json(path.to_owned())),
            (_, Some(pattern)) if !pattern.is_empty() => match Regex::new(pattern) {
                Ok(regex) => Ok(Account::Pattern(regex)),
                Err(cause) => Err(mistake(format!("the pattern cannot be read: {cause}"))),
            },
            _ => Err(mistake("account is neither a path nor a pattern".to_owned())),
        }
    }

    fn headers(&self, table: &SpTable) -> Result<Vec<(String, String)>> {
        let mut headers = Vec::new();
        for (name, text) in table.headers.iter().flatten() {
            let value = self.text(text)?;
            net::check_header(name, &value).map_err(|error| self.locate(text.span(), error))?;
            headers.push((name.clone(), value));
        }
        Ok(headers)
    }

    fn timeout(&self, seconds: &Spanned<f64>) -> Result<Duration> {
        match Duration::try_from_secs_f64(*seconds.get_ref()) {
            Ok(timeout) if !timeout.is_zero() && timeout <= net::LONGEST_TIMEOUT => Ok(timeout),
            _ => {
                let help = "give seconds, from above 0 to 3600";
                Err(self.mistake(seconds.span(), "the timeout is out of range", help))
            }
        }
    }

    fn start(&self, table: &SpTable) -> Result<Option<Start>> {
        let url = self.url(table.login_url.as_ref(), "login_url")?;
        let (action, span) = match (&table.login_click, &table.login_steps, &table.login_json) {
            (None, None, None) => return Ok(url.map(|url| Start::new(url, Vec::new()))),
            (Some(click), None, None) => {
                let step = FormStep::Click(self.words(click, "login_click")?);
                (StartAction::Steps(vec![step]), click.span())
            }
            (None, Some(steps), None) => {
                (StartAction::Steps(self.form_steps(steps.get_ref())?), steps.span())
            }
            (Some(click), Some(_), _) => {
                let problem = "login_click is the short form of login_steps, and both are given";
                let help = "remove login_click, or make it a step: { click = \"…\" }";
                return Err(self.mistake(click.span(), problem, help));
            }
            (Some(_), _, Some(json)) | (_, Some(_), Some(json)) => {
                let problem = "a login starts with login_json or with steps on a page, not both";
                return Err(self.mistake(json.span(), problem, "remove one of them"));
            }
            (None, None, Some(json)) => (StartAction::PostJson(self.json(json)?), json.span()),
        };
        let missing = || self.mistake(span, "this needs a login_url", "add login_url to [sp]");
        Ok(Some(Start { url: url.ok_or_else(missing)?, action }))
    }

    fn encryption(&self, text: Option<&Text>) -> Result<Encryption> {
        let Some(text) = text else { return Ok(Encryption::AsPolicy) };
        let name = self.text(text)?;
        Encryption::all().find(|known| known.name() == name).ok_or_else(|| {
            let known = join(Encryption::all().map(|known| quote(known.name())), "or");
            let problem = format!("there is no encryption called {}", quote(&name));
            self.mistake(text.span(), problem, format!("give {known}"))
        })
    }

    fn url(&self, text: Option<&Text>, key: &str) -> Result<Option<Url>> {
        let Some(text) = text else { return Ok(None) };
        let checked = self.with(text, |url| endpoint(&url, key))?;
        Ok(saml::http_url(&checked))
    }
}
