//! The suites, each `[[case]]`, and `known_failures`.

use std::collections::HashSet;
use std::sync::Arc;

use toml::{Spanned, Value as Toml};

use super::format::{CaseTable, ConditionsTable, Expect, File, Suite, Text};
use super::reader::{Arrays, Reader};
use crate::finding::{Code, Result};
use crate::formula::Value;
use crate::idp::Change;
use crate::salesforce::{User, Users};
use crate::scenario::suites::{self, Basis, Demand};
use crate::scenario::{Case, Flow, ServiceProvider};
use crate::text::{did_you_mean, quote};

impl Reader<'_> {
    pub fn cases(
        &self,
        file: File,
        sp: &ServiceProvider,
        users: &Users,
        user: &User,
    ) -> Result<Vec<Case>> {
        let is_wanted = |change: &Change| file.suites.contains(&suite_of(*change));
        let built_in = Change::ALL.iter().copied().filter(is_wanted);
        let mut cases: Vec<Case> = built_in.map(Case::built_in).collect();
        let mut names: HashSet<String> = cases.iter().map(|case| case.name.clone()).collect();
        for table in file.case {
            let span = table.name.span();
            let case = self.case(table, sp, users, user)?;
            if !names.insert(case.name.clone()) {
                let problem = format!("another case is called {}", quote(&case.name));
                return Err(self.mistake(span, problem, "rename this one"));
            }
            cases.push(case);
        }
        if cases.is_empty() {
            let help = "add suites = [\"conformance\", \"salesforce\"], or a [[case]]";
            return Err(self.mistake(0..0, "the scenario has no cases", help));
        }
        for (name, reason) in &file.known_failures {
            self.mark_known_failure(&mut cases, name, reason)?;
        }
        Ok(cases)
    }

    /// `file` is blamed if there is no `username` and one is needed.
    pub fn select(&self, users: &Users, username: Option<&Text>, file: &Text) -> Result<User> {
        match users.select(self.optional_text(username)?.as_deref()) {
            Err(error) if error.is(Code::WhichUser) || error.is(Code::NoSuchUser) => {
                let help = "name one of the file's users with select = \"USERNAME\"";
                Err(self.mistake(username.unwrap_or(file).span(), error.summary(), help))
            }
            outcome => outcome,
        }
    }

    fn case(
        &self,
        table: CaseTable,
        sp: &ServiceProvider,
        users: &Users,
        user: &User,
    ) -> Result<Case> {
        let mut case = Case::plain(&self.text(&table.name)?);
        if case.name.trim().is_empty() {
            return Err(self.mistake(table.name.span(), "the case's name is empty", "name it"));
        }
        case.user = self.case_user(&table, users, user)?.map(Arc::new);
        if let Some(name) = &table.change {
            case.change = Some(self.with(name, |name| name.parse())?);
        }
        case.relay_state = self.optional_text(table.relay_state.as_ref())?;
        case.demand = demand(table.expect, case.change);
        if let Some(flow) = &table.flow {
            self.set_flow(&mut case, flow, sp)?;
        }
        let CaseTable { status, final_url, final_url_contains, body_contains, json, .. } = table;
        let landing =
            ConditionsTable { status, final_url, final_url_contains, ..ConditionsTable::default() };
        case.expected.landing = self.conditions(&landing)?;
        case.expected.session_page = self.conditions(&ConditionsTable {
            body_contains,
            json,
            ..ConditionsTable::default()
        })?;
        Ok(case)
    }

    fn set_flow(&self, case: &mut Case, flow: &Spanned<Flow>, sp: &ServiceProvider) -> Result<()> {
        case.flow = Some(*flow.get_ref());
        if case.flow == Some(Flow::Sp) && sp.start.is_none() {
            let problem = "flow \"sp\" needs a login_url";
            return Err(self.mistake(flow.span(), problem, "add login_url to [sp]"));
        }
        if case.required_flow() != case.flow {
            let problem = "this flow contradicts the case's change";
            return Err(self.mistake(flow.span(), problem, "remove one of them"));
        }
        Ok(())
    }

    fn case_user(&self, table: &CaseTable, users: &Users, base: &User) -> Result<Option<User>> {
        let chosen = match (&table.user, &table.select) {
            (Some(path), select) => {
                let own_users = self.with_file(path, Users::from_file)?;
                Some(self.select(&own_users, select.as_ref(), path)?)
            }
            (None, Some(select)) => Some(self.select(users, Some(select), select)?),
            (None, None) => None,
        };
        let Some(fields) = &table.fields else { return Ok(chosen) };
        let mut user = chosen.unwrap_or_else(|| base.clone());
        for (name, value) in self.leaves(fields, Arrays::Opened)? {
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

    fn mark_known_failure(&self, cases: &mut [Case], name: &str, reason: &Text) -> Result<()> {
        let Some(case) = cases.iter_mut().find(|case| case.name == name) else {
            let near = did_you_mean(name, cases.iter().map(|case| case.name.as_str()));
            let problem = format!("known_failures names {}, which is no case here", quote(name));
            return Err(self.mistake(reason.span(), problem, near + "--list shows the names"));
        };
        let text = self.text(reason)?;
        if text.trim().is_empty() {
            let problem = format!("the known failure {} has no reason", quote(name));
            return Err(self.mistake(reason.span(), problem, "say why it is put up with"));
        }
        case.known_failure = Some(text);
        Ok(())
    }
}

fn suite_of(change: Change) -> Suite {
    if suites::built_in(change).demand.is_refusal() {
        Suite::Conformance
    } else {
        Suite::Salesforce
    }
}

/// A change that is to be refused brings its section of the standard along.
fn demand(expect: Option<Expect>, change: Option<Change>) -> Demand {
    let usual = change.map(|change| suites::built_in(change).demand);
    match (expect, usual) {
        (Some(Expect::Refused) | None, Some(refuse @ Demand::Refuse(_))) => refuse,
        (Some(Expect::Refused), _) => Demand::Refuse(Basis::Scenario),
        (Some(Expect::Accepted) | None, _) => Demand::Accept,
    }
}
