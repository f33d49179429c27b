//! The suites, each `[[case]]`, and `known_failures`.

use std::collections::HashSet;
use std::sync::Arc;

use toml::Spanned;

use super::conditions::after_message;
use super::format::{CaseTable, Expect, File, LoginKeys, Text};
use super::reader::Reader;
use crate::finding::Result;
use crate::idp::edit::OneOrMore;
use crate::idp::{Change, Changes};
use crate::salesforce::Users;
use crate::scenario::cases::{BuiltIn, CASES, is_flaw};
use crate::scenario::suites::{Basis, Demand};
use crate::scenario::tenant::Tenant;
use crate::scenario::{Case, Flow, Scenario, ServiceProvider};
use crate::text::{did_you_mean, quote};

/// What a login's keys are read against.
#[derive(Clone, Copy)]
pub struct Setting<'s> {
    pub scenario: &'s Scenario,
    pub users: &'s Users,
    pub tenant: Option<&'s Tenant>,
}

impl Reader<'_> {
    pub fn cases(&self, file: &File, scenario: &Scenario, users: &Users) -> Result<Vec<Case>> {
        let rows = CASES.iter().filter(|row| file.suites.contains(&row.suite));
        let mut cases = Vec::from_iter(rows.map(Case::built_in));
        let mut names: HashSet<String> = cases.iter().map(|case| case.name.clone()).collect();
        for table in file.case.iter().map(Spanned::get_ref) {
            let case = self.case(table, Setting { scenario, users, tenant: None })?;
            if !names.insert(case.name.clone()) {
                let problem = format!("another case is called {}", quote(&case.name));
                return Err(self.mistake(table.name.span(), problem, "rename this one"));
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

    /// `base`, with all that these keys change in its login.
    pub fn with_login(&self, base: &Case, keys: &LoginKeys, setting: Setting<'_>) -> Result<Case> {
        let Setting { scenario, users, tenant } = setting;
        let sp = tenant.map_or(&scenario.sp, |tenant| &tenant.sp);
        let mut case = base.clone();
        let chosen = self.chosen_user(keys.user.as_ref(), keys.select.as_ref(), users)?;
        case.user = chosen.map(Arc::new).or(case.user);
        if let Some(fields) = &keys.fields {
            let user = case.user.as_deref().unwrap_or(tenant.map_or(&scenario.user, |it| &it.user));
            let policy = tenant.and_then(|it| it.policy.as_ref()).unwrap_or(&scenario.policy);
            case.user = Some(Arc::new(self.with_fields(user.clone(), fields, policy, sp)?));
        }
        if let Some(names) = &keys.change {
            case.changes = self.changes(names)?;
        }
        case.relay_state = self.optional_text(keys.relay_state.as_ref())?.or(case.relay_state);
        case.demand = demand(keys.expect, case.change());
        if let Some(flow) = &keys.flow {
            self.set_flow(&mut case, flow, sp)?;
        }
        Ok(case)
    }

    fn case(&self, table: &CaseTable, setting: Setting<'_>) -> Result<Case> {
        let name = self.text(&table.name)?;
        if name.trim().is_empty() {
            return Err(self.mistake(table.name.span(), "the case's name is empty", "name it"));
        }
        let mut case = self.with_login(&Case::plain(&name), &table.keys, setting)?;
        let conditions = self.conditions(&table.conditions)?;
        let judges_itself =
            table.keys.change.is_some() || table.keys.expect.is_some() || !conditions.is_empty();
        if judges_itself && !table.step.is_empty() {
            let problem = "a case with steps has no change, expect or conditions of its own";
            return Err(self.mistake(table.name.span(), problem, "move them into a [[case.step]]"));
        }
        case.expected = after_message(conditions);
        case.steps = self.steps(&table.step, &case, setting)?;
        Ok(case)
    }

    fn changes(&self, names: &Spanned<OneOrMore>) -> Result<Changes> {
        let here = |error| self.locate(names.span(), error);
        let expanded = names.get_ref().as_slice().iter().map(|name| self.variables.expand(name));
        let expanded = expanded.collect::<Result<Vec<_>>>().map_err(here)?;
        let changes = Changes::parse(&expanded).map_err(here)?;
        // Each of these judges what happens after its own first login, which has to succeed.
        let has_own_judge = |it: &Change| {
            matches!(it, Change::Replay | Change::Logout | Change::UnsignedAssertionAdded)
        };
        let leading = changes.named().find(has_own_judge);
        if let Some(leading) = leading
            && let Some(flaw) = changes.named().find(|it| *it != leading && is_flaw(*it))
        {
            let problem = format!("{leading} starts from a good login, and {flaw} spoils that");
            return Err(self.mistake(names.span(), problem, "give each a case of its own"));
        }
        Ok(changes)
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

/// A change that is to be refused brings its section of the standard along.
fn demand(expect: Option<Expect>, change: Option<Change>) -> Demand {
    let usual = change.map(|change| BuiltIn::of_change(change).demand);
    match (expect, usual) {
        (Some(Expect::Refused) | None, Some(refuse @ Demand::Refuse(_))) => refuse,
        (Some(Expect::Refused), _) => Demand::Refuse(Basis::Scenario),
        (Some(Expect::Accepted) | None, _) => Demand::Accept,
    }
}
