//! The `[sp]` table.

use std::time::Duration;

use toml::{Spanned, Value as Toml};
use url::Url;

use super::format::{SpTable, Text};
use super::reader::Reader;
use crate::finding::Result;
use crate::salesforce::policy::endpoint;
use crate::scenario::form_step::FormStep;
use crate::scenario::observe::SessionCheck;
use crate::scenario::plan::{Start, StartAction};
use crate::scenario::{Encryption, ServiceProvider};
use crate::text::{join, quote};
use crate::{net, saml};

impl Reader<'_> {
    pub fn service_provider(&self, table: &Spanned<SpTable>) -> Result<ServiceProvider> {
        let span = table.span();
        let table = table.get_ref();
        let sp = ServiceProvider {
            start: self.start(table)?,
            finish_steps: self.form_steps(&table.finish_steps)?,
            check: SessionCheck {
                url: self.url(table.session_url.as_ref(), "session_url")?,
                logged_in: self.conditions(&table.logged_in)?,
            },
            encryption: self.encryption(table.encryption.as_ref())?,
            browser: table.browser,
            idp_initiated: table.idp_initiated.unwrap_or(true),
            headers: self.headers(table)?,
            timeout: table.timeout.as_ref().map(|seconds| self.timeout(seconds)).transpose()?,
            ca_cert: table.ca_cert.as_ref().map(|path| self.with_file(path, Ok)).transpose()?,
        };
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

    fn headers(&self, table: &SpTable) -> Result<Vec<(String, String)>> {
        let mut headers = Vec::new();
        for (name, text) in &table.headers {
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
            (None, None, Some(json)) => {
                let mut value = Toml::Table(json.get_ref().clone());
                let expanded = self.variables.expand_within(&mut value);
                expanded.map_err(|error| self.locate(json.span(), error))?;
                (StartAction::PostJson(serde_json::json!(value).to_string()), json.span())
            }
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
