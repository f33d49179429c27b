//! From a scenario file to its cases, with the files that it names.

use std::cell::RefCell;
use std::collections::HashSet;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::Duration;

use toml::{Spanned, Table, Value as Toml};
use url::Url;

use super::format::{CaseTable, Expect, File, RuleTable, SpTable, Suite, Text, VERSION};
use super::rule::Rule;
use super::session::SessionCheck;
use super::start::{Start, StartAction};
use super::suites::{self, Basis, Demand};
use super::variables::Variables;
use super::{Case, Encryption, Flow, Scenario, ServiceProvider};
use crate::finding::{Code, Error, Finding, Result};
use crate::formula::Value;
use crate::idp::Change;
use crate::input::{Source, limits};
use crate::keys::Certificate;
use crate::net;
use crate::salesforce::policy::endpoint;
use crate::salesforce::{Org, Policy, User, Users};
use crate::text::{did_you_mean, join, quote, shorten};

const BACKSLASH_HELP: &str = "in double quotes a backslash starts an escape: write a path with /, \
    and put other text with backslashes in single quotes";

pub fn read(path: &Path, variable: &dyn Fn(&str) -> Option<String>) -> Result<Scenario> {
    let source = Source::read(path, limits::SETTINGS_FILE)?;
    let reader = Reader {
        source: &source,
        folder: path.parent().unwrap_or(Path::new("")),
        variables: Variables(variable),
        files: RefCell::new(vec![path.to_owned()]),
    };
    let file: File = toml::from_str(&source.text).map_err(|cause| reader.malformed(&cause))?;
    if let Some(version) = file.version.as_ref().filter(|version| *version.get_ref() != VERSION) {
        let problem = format!(
            "the scenario has version {}, and this samlsim reads version {VERSION}",
            version.get_ref()
        );
        return Err(reader.mistake(version.span(), problem, "use a newer samlsim"));
    }
    let users = reader.with_file(&file.user, Users::from_file)?;
    let user = reader.select(&users, file.select.as_ref(), &file.user)?;
    let policy = reader.policy(&file)?;
    let org = reader.org(&file)?;
    let sp = reader.service_provider(file.sp)?;

    let in_suites = |change: &&Change| {
        let suite = if suites::built_in(**change).demand.is_refusal() {
            Suite::Conformance
        } else {
            Suite::Salesforce
        };
        file.suites.contains(&suite)
    };
    let mut cases: Vec<Case> =
        Change::ALL.iter().filter(in_suites).copied().map(Case::built_in).collect();
    let mut names: HashSet<String> = cases.iter().map(|case| case.name.clone()).collect();
    for table in file.case {
        let span = table.name.span();
        let case = reader.case(table, &sp, &users, &user)?;
        if !names.insert(case.name.clone()) {
            return Err(reader.mistake(
                span,
                format!("another case is called {}", quote(&case.name)),
                "rename this one",
            ));
        }
        cases.push(case);
    }
    if cases.is_empty() {
        return Err(reader.mistake(
            0..0,
            "the scenario has no cases",
            "add suites = [\"conformance\", \"salesforce\"], or a [[case]]",
        ));
    }
    for (name, reason) in &file.known_failures {
        reader.mark_known_failure(&mut cases, name, reason)?;
    }
    let warnings = [source.warnings.as_slice(), users.warnings(), &user.warnings].concat();
    let files = reader.files.into_inner();
    Ok(Scenario { path: path.to_owned(), policy, org, user, sp, cases, warnings, files })
}

struct Reader<'a> {
    source: &'a Source,
    folder: &'a Path,
    variables: Variables<'a>,
    /// Those that have been read.
    files: RefCell<Vec<PathBuf>>,
}

impl Reader<'_> {
    fn policy(&self, file: &File) -> Result<Policy> {
        let mut policy =
            self.with_file(&file.policy, |path| Policy::as_deployed(path, self.variables.0))?;
        if let Some(url) = &file.sp.get_ref().acs_url {
            policy = self.with(url, |url| policy.with_acs_url(&url))?;
        }
        if let Some(url) = &file.sp.get_ref().logout_url {
            policy = self.with(url, |url| policy.with_logout_url(&url))?;
        }
        if let Some(path) = &file.encryption_cert {
            policy = self.with_file(path, |path| {
                policy.with_encryption_certificate(Certificate::from_file(path)?)
            })?;
        }
        Ok(policy)
    }

    fn org(&self, file: &File) -> Result<Org> {
        let mut org = Org::default();
        if let Some(path) = &file.org {
            org = self.with_file(path, |path| org.with_record(path))?;
        }
        if let Some(url) = &file.my_domain {
            org = self.with(url, |url| org.with_my_domain(&url))?;
        }
        Ok(org)
    }

    fn service_provider(&self, table: Spanned<SpTable>) -> Result<ServiceProvider> {
        let span = table.span();
        let table = table.into_inner();
        let header = |(name, value): (&String, &Text)| {
            self.with(value, |value| {
                net::check_header(name, &value).map(|()| (name.clone(), value))
            })
        };
        let timeout = |seconds: Spanned<f64>| {
            let timeout = Duration::try_from_secs_f64(*seconds.get_ref()).ok();
            let timeout =
                timeout.filter(|timeout| !timeout.is_zero() && *timeout <= net::LONGEST_TIMEOUT);
            timeout.ok_or_else(|| {
                self.mistake(
                    seconds.span(),
                    "the timeout is out of range",
                    "give seconds, from above 0 to 3600",
                )
            })
        };
        let sp = ServiceProvider {
            start: self.start(&table)?,
            check: SessionCheck {
                url: self.url(table.session_url.as_ref(), "session_url")?,
                rule: self.rule(table.logged_in.unwrap_or_default())?,
            },
            encryption: self.encryption(table.encryption.as_ref())?,
            browser: table.browser,
            idp_initiated: table.idp_initiated.unwrap_or(true),
            headers: table.headers.iter().map(header).collect::<Result<_>>()?,
            timeout: table.timeout.map(timeout).transpose()?,
            ca_cert: table.ca_cert.map(|path| self.with_file(&path, Ok)).transpose()?,
        };
        if sp.check.url.is_none() && sp.check.rule.is_empty() {
            let help = "add session_url, a page that needs a login; or logged_in, a rule on the \
             ACS's own reply";
            return Err(self.mistake(
                span,
                "[sp] gives no way to tell whether a login worked",
                help,
            ));
        }
        if sp.flows().is_empty() {
            return Err(self.mistake(
                span,
                "idp_initiated is false and there is no login_url, so no login can start",
                "add login_url",
            ));
        }
        Ok(sp)
    }

    fn start(&self, table: &SpTable) -> Result<Option<Start>> {
        let url = self.url(table.login_url.as_ref(), "login_url")?;
        let (action, span) = match (&table.login_click, &table.login_json) {
            (None, None) => return Ok(url.map(|url| Start { url, action: StartAction::Open })),
            (Some(click), Some(_)) => {
                let problem = "a login starts with login_click or with login_json, not both";
                return Err(self.mistake(click.span(), problem, "remove one of them"));
            }
            (Some(click), None) => {
                let text = self.with(click, Ok)?;
                if text.trim().is_empty() {
                    let help = "give the text of a link or a button";
                    return Err(self.mistake(click.span(), "login_click is empty", help));
                }
                (StartAction::Click(text), click.span())
            }
            (None, Some(json)) => {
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
        let name = self.with(text, Ok)?;
        Encryption::all().find(|known| known.name() == name).ok_or_else(|| {
            let known = join(Encryption::all().map(|known| quote(known.name())), "or");
            let problem = format!("there is no encryption called {}", quote(&name));
            self.mistake(text.span(), problem, format!("give {known}"))
        })
    }

    fn mark_known_failure(&self, cases: &mut [Case], name: &str, reason: &Text) -> Result<()> {
        let Some(case) = cases.iter_mut().find(|case| case.name == name) else {
            let near = did_you_mean(name, cases.iter().map(|case| case.name.as_str()));
            let problem = format!("known_failures names {}, which is no case here", quote(name));
            return Err(self.mistake(reason.span(), problem, near + "--list shows the names"));
        };
        let text = self.with(reason, Ok)?;
        if text.trim().is_empty() {
            let problem = format!("the known failure {} has no reason", quote(name));
            return Err(self.mistake(reason.span(), problem, "say why it is put up with"));
        }
        case.known_failure = Some(text);
        Ok(())
    }

    fn case(
        &self,
        table: CaseTable,
        sp: &ServiceProvider,
        users: &Users,
        user: &User,
    ) -> Result<Case> {
        let mut case = Case::plain(&self.with(&table.name, Ok)?);
        if case.name.trim().is_empty() {
            return Err(self.mistake(table.name.span(), "the case's name is empty", "name it"));
        }
        case.user = self.case_user(&table, users, user)?;
        case.change =
            table.change.as_ref().map(|name| self.with(name, |name| name.parse())).transpose()?;
        case.relay_state = self.text(table.relay_state.as_ref())?;
        case.demand =
            match (table.expect, case.change.map(|change| suites::built_in(change).demand)) {
                (Some(Expect::Refused) | None, Some(refuse @ Demand::Refuse(_))) => refuse,
                (Some(Expect::Refused), _) => Demand::Refuse(Basis::Scenario),
                (Some(Expect::Accepted) | None, _) => Demand::Accept,
            };
        if let Some(flow) = table.flow {
            case.flow = Some(*flow.get_ref());
            if case.flow == Some(Flow::Sp) && sp.start.is_none() {
                return Err(self.mistake(
                    flow.span(),
                    "flow \"sp\" needs a login_url",
                    "add login_url to [sp]",
                ));
            }
            if case.required_flow() != case.flow {
                return Err(self.mistake(
                    flow.span(),
                    "this flow contradicts the case's change",
                    "remove one of them",
                ));
            }
        }
        let CaseTable { status, final_url, final_url_contains, body_contains, json, .. } = table;
        case.landing =
            self.rule(RuleTable { status, final_url, final_url_contains, ..RuleTable::default() })?;
        case.page = self.rule(RuleTable { body_contains, json, ..RuleTable::default() })?;
        Ok(case)
    }

    fn case_user(&self, table: &CaseTable, users: &Users, base: &User) -> Result<Option<User>> {
        let chosen = match (&table.user, &table.select) {
            (Some(path), select) => Some(self.select(
                &self.with_file(path, Users::from_file)?,
                select.as_ref(),
                path,
            )?),
            (None, Some(select)) => Some(self.select(users, Some(select), select)?),
            (None, None) => None,
        };
        let Some(fields) = &table.fields else { return Ok(chosen) };
        let mut user = chosen.unwrap_or_else(|| base.clone());
        for (name, value) in self.leaves(fields, true)? {
            let value = match value {
                Toml::String(text) => Value::Text(text),
                Toml::Boolean(value) => Value::Bool(value),
                Toml::Integer(_) | Toml::Float(_) => Value::from_digits(&value.to_string()),
                Toml::Datetime(time) => Value::Text(time.to_string()),
                Toml::Array(_) | Toml::Table(_) => Value::Blank,
            };
            user = user.with_value(&name, value);
        }
        Ok(Some(user))
    }

    fn select(&self, users: &Users, username: Option<&Text>, file: &Text) -> Result<User> {
        users.select(self.text(username)?.as_deref()).map_err(|error| {
            if !error.is(Code::WhichUser) && !error.is(Code::NoSuchUser) {
                return error;
            }
            let help = "name one of the file's users with select = \"USERNAME\"";
            self.mistake(username.unwrap_or(file).span(), error.summary(), help)
        })
    }

    fn rule(&self, table: RuleTable) -> Result<Rule> {
        if let Some(status) =
            table.status.as_ref().filter(|status| !(100..600).contains(status.get_ref()))
        {
            return Err(self.mistake(
                status.span(),
                "this is not an HTTP status",
                "give one such as 200",
            ));
        }
        let json =
            table.json.map(|json| self.leaves(&json, false)).transpose()?.unwrap_or_default();
        Ok(Rule {
            status: table.status.map(Spanned::into_inner),
            final_url: self.text(table.final_url.as_ref())?,
            final_url_contains: self.text(table.final_url_contains.as_ref())?,
            body_contains: self.text(table.body_contains.as_ref())?,
            json: json
                .into_iter()
                .map(|(path, value)| (path, serde_json::to_value(value).unwrap_or_default()))
                .collect(),
        })
    }

    /// A table's values under dotted paths, with variables put in. Arrays are opened too if asked.
    fn leaves(&self, table: &Spanned<Table>, open_arrays: bool) -> Result<Vec<(String, Toml)>> {
        let mut leaves = Vec::new();
        let mut pending: Vec<(String, Toml)> = table.get_ref().clone().into_iter().rev().collect();
        while let Some((path, mut value)) = pending.pop() {
            limits::FIELD_NAME
                .check(path.len())
                .and(limits::FIELDS.check(leaves.len()))
                .map_err(|limit| self.locate(table.span(), limit.into()))?;
            match value {
                Toml::Table(inner) if !inner.is_empty() => {
                    pending.extend(
                        inner.into_iter().map(|(key, value)| (format!("{path}.{key}"), value)),
                    );
                }
                Toml::Array(items) if open_arrays => {
                    // The blank comes first, and clears the items that the user had.
                    pending.extend(
                        items
                            .into_iter()
                            .enumerate()
                            .map(|(at, item)| (format!("{path}.{at}"), item)),
                    );
                    leaves.push((path, Toml::Array(Vec::new())));
                }
                _ => {
                    self.variables
                        .expand_within(&mut value)
                        .map_err(|error| self.locate(table.span(), error))?;
                    leaves.push((path, value));
                }
            }
        }
        Ok(leaves)
    }

    /// Uses a value, and puts any error that has no place of its own at the value's line.
    fn with<T>(&self, text: &Text, take: impl FnOnce(String) -> Result<T>) -> Result<T> {
        self.variables
            .expand(text.get_ref())
            .and_then(take)
            .map_err(|error| self.locate(text.span(), error))
    }

    fn with_file<T>(&self, text: &Text, read: impl FnOnce(PathBuf) -> Result<T>) -> Result<T> {
        self.with(text, |name| {
            let path = self.folder.join(&name);
            if path.exists() {
                self.files.borrow_mut().push(path.clone());
                return read(path);
            }
            let missing = Finding::error(
                Code::CannotRead,
                format!("there is no file {}", quote(&path.to_string_lossy())),
            );
            // In double quotes, the `\t` of `data\test.json` has become a tab.
            let is_for_windows = name.contains(|c: char| c == '\\' || c.is_control());
            let help = if is_for_windows {
                BACKSLASH_HELP
            } else {
                "paths are relative to the scenario file"
            };
            Err(missing.help(help).into())
        })
    }

    fn text(&self, text: Option<&Text>) -> Result<Option<String>> {
        text.map(|text| self.with(text, Ok)).transpose()
    }

    fn url(&self, text: Option<&Text>, key: &str) -> Result<Option<Url>> {
        let checked = text.map(|text| self.with(text, |url| endpoint(&url, key))).transpose()?;
        Ok(checked.as_deref().and_then(crate::saml::http_url))
    }

    fn locate(&self, span: Range<usize>, error: Error) -> Error {
        error.at(&self.source.place_of(span.start))
    }

    fn mistake(
        &self,
        span: Range<usize>,
        problem: impl Into<String>,
        help: impl Into<String>,
    ) -> Error {
        let finding = Finding::error(Code::BadScenario, problem).help(help);
        let finding = if span.is_empty() {
            finding
        } else {
            finding.excerpt(&self.source.text, span.clone())
        };
        self.locate(span, finding.into())
    }

    fn malformed(&self, cause: &toml::de::Error) -> Error {
        // serde puts the name it found in backquotes, and then each name it knows.
        let mut names = cause.message().split('`').skip(1).step_by(2);
        let unknown = names.next().filter(|_| cause.message().starts_with("unknown"));
        let near = unknown.map(|unknown| did_you_mean(unknown, names)).unwrap_or_default();
        let problem = shorten(&cause.message().replace(" field ", " key "), 400).into_owned();
        let span = cause.span().unwrap_or(0..0);
        let before = &self.source.text[..self.source.text.floor_char_boundary(span.start + 1)];
        let line = before.trim_end().rsplit('\n').next().unwrap_or_default();
        let is_escape =
            line.contains('\\') && (problem.contains("escape") || problem.contains("unicode"));
        let help =
            if is_escape { BACKSLASH_HELP } else { "docs/scenarios.md describes the format" };
        self.mistake(span, problem, near + help)
    }
}
