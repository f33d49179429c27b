//! Each `[[case.step]]`.

use toml::Spanned;

use super::cases::Setting;
use super::conditions::after_message;
use super::format::{LoginKeys, LoginTable, StepTable, Text};
use super::reader::Reader;
use crate::finding::Result;
use crate::scenario::case::{CaseStep, StepAction};
use crate::scenario::plan::{Expected, FIRST_VISITOR};
use crate::scenario::tenant::Tenant;
use crate::scenario::{Case, Flow, Scenario};
use crate::text::{did_you_mean, quote};

const ONE_ACTION: &str =
    "give each step one of login = { … }, open = \"/path\" and logout = \"idp\" or \"sp\"";

impl Reader<'_> {
    /// Each login starts from the user, the flow and the RelayState of the `case`.
    pub fn steps(
        &self,
        tables: &[Spanned<StepTable>],
        case: &Case,
        setting: Setting<'_>,
    ) -> Result<Vec<CaseStep>> {
        let mut steps: Vec<CaseStep> = Vec::new();
        for table in tables {
            let visitor = self.optional_text(table.get_ref().visitor.as_ref())?;
            let visitor = visitor.unwrap_or_else(|| FIRST_VISITOR.to_owned());
            let step = match table.get_ref() {
                StepTable { login: Some(login), open: None, logout: None, .. } => {
                    self.login_step(table, login, visitor, case, setting)?
                }
                _ => self.other_step(table, visitor, &steps, setting.scenario)?,
            };
            if step.case.demand.is_refusal() && is_logged_in(&step.visitor, &steps) {
                let problem = "this visitor is logged in already, which would hide the refusal";
                return Err(self.mistake(table.span(), problem, "give the step another visitor"));
            }
            steps.push(step);
        }
        Ok(steps)
    }

    fn login_step(
        &self,
        table: &Spanned<StepTable>,
        login: &LoginTable,
        visitor: String,
        base: &Case,
        setting: Setting<'_>,
    ) -> Result<CaseStep> {
        let mistake = |problem: &str, help: &str| Err(self.mistake(table.span(), problem, help));
        let tenant = login.tenant.as_ref().map(|it| self.named_tenant(it, setting.scenario));
        let tenant = tenant.transpose()?;
        let outer = self.conditions(&table.get_ref().conditions)?;
        let inner = self.conditions(&login.conditions)?;
        let outer_expect = table.get_ref().expect;
        if (!outer.is_empty() && !inner.is_empty()) || outer_expect.and(login.keys.expect).is_some()
        {
            let problem = "the step and its login both say what to expect";
            return mistake(problem, "keep the conditions and expect in one of them");
        }
        let keys = LoginKeys { expect: outer_expect.or(login.keys.expect), ..login.keys.clone() };
        let mut case = self.with_login(base, &keys, Setting { tenant, ..setting })?;
        case.expected = after_message(if outer.is_empty() { inner } else { outer });
        if case.takes_several_logins() {
            let problem = "this change takes several logins, so it cannot be one step";
            return mistake(problem, "give it a case of its own; a step logs out with `logout`");
        }
        let tenant = tenant.map(|tenant| tenant.name.clone());
        Ok(CaseStep { visitor, tenant, action: StepAction::Login, case })
    }

    fn other_step(
        &self,
        table: &Spanned<StepTable>,
        visitor: String,
        earlier: &[CaseStep],
        scenario: &Scenario,
    ) -> Result<CaseStep> {
        let mistake = |problem: &str, help: &str| Err(self.mistake(table.span(), problem, help));
        let table = table.get_ref();
        let last_login = earlier
            .iter()
            .rfind(|step| step.visitor == visitor && step.action == StepAction::Login);
        let tenant = last_login.and_then(|login| login.tenant.clone());
        let sp = scenario.sp_of(tenant.as_deref());
        let conditions = self.conditions(&table.conditions)?;
        let (action, expected) = match (&table.login, &table.open, table.logout) {
            (None, None, None) => return mistake("the step has no action", ONE_ACTION),
            (None, ..) if table.expect.is_some() => {
                return mistake("only a login has expect", "use a condition, such as status = 401");
            }
            (None, Some(page), None) => {
                let url = self.page(page, "open", sp, &scenario.policy)?;
                (StepAction::Open(url), Expected { landing: conditions, ..Expected::default() })
            }
            (None, None, Some(_)) if !is_logged_in(&visitor, earlier) => {
                let problem = format!("the visitor {} is not logged in here", quote(&visitor));
                return mistake(&problem, "put a login of the same visitor before this step");
            }
            (None, None, Some(Flow::Sp)) if sp.logout_start.is_none() => {
                return mistake("logout \"sp\" needs a logout_start_url", "add one to [sp]");
            }
            (None, None, Some(side)) => (StepAction::Logout(side), after_message(conditions)),
            _ => return mistake("the step has more than one action", ONE_ACTION),
        };
        if sp.check.url.is_none() && !expected.session_page.is_empty() {
            let problem = "after a logout these conditions are about the session page";
            return mistake(problem, "add session_url to [sp], or open a page in the next step");
        }
        Ok(CaseStep { visitor, tenant, action, case: Case { expected, ..Case::plain("") } })
    }

    fn named_tenant<'s>(&self, text: &Text, scenario: &'s Scenario) -> Result<&'s Tenant> {
        let name = self.text(text)?;
        scenario.tenant(&name).ok_or_else(|| {
            let near = did_you_mean(&name, scenario.tenants.iter().map(|it| it.name.as_str()));
            let problem = format!("there is no tenant called {}", quote(&name));
            self.mistake(text.span(), problem, near + "add a [[tenant]] of that name")
        })
    }
}

fn is_logged_in(visitor: &str, earlier: &[CaseStep]) -> bool {
    let matters = |step: &&CaseStep| !matches!(step.action, StepAction::Open(_));
    let last = earlier.iter().filter(matters).rfind(|step| step.visitor == visitor);
    last.is_some_and(|step| step.action == StepAction::Login && !step.case.demand.is_refusal())
}
