//! The steps of `login_steps` and `finish_steps`: what a person does on the SP's own pages.

use super::client::Page;
use crate::finding::{Code, Finding, Result};
use crate::formula::Formula;
use crate::idp::values;
use crate::salesforce::{Org, User};
use crate::sentence::{self, Sentence};
use crate::text::{quote, toml_line, toml_value};
use crate::time::Time;

#[derive(Clone, PartialEq)]
pub enum FormStep {
    /// Each field's label, placeholder or name, with its value.
    Fill(Vec<(String, Template)>),
    Click(String),
    WaitFor(String),
}

/// A text in which each `{!…}` is a formula on the user.
#[derive(Clone)]
pub struct Template {
    /// The value as TOML, with its `${NAME}` not yet put in.
    written: String,
    parts: Vec<Part>,
}

#[derive(Clone)]
enum Part {
    Text(String),
    Formula(Formula),
}

impl FormStep {
    /// Whether the page has all that this step needs.
    pub fn fits(&self, page: &Page) -> bool {
        match self {
            Self::Fill(values) => {
                let elements = page.elements();
                values.iter().all(|(title, _)| elements.field(title).is_some())
            }
            Self::Click(text) => page.elements().control(text).is_some(),
            Self::WaitFor(text) => page.text().visible().contains(text),
        }
    }

    pub fn templates(&self) -> impl Iterator<Item = &Template> {
        let values = if let Self::Fill(values) = self { &values[..] } else { &[] };
        values.iter().map(|(_, template)| template)
    }

    fn written(&self) -> String {
        let pair = |(title, value): &(String, Template)| {
            format!("{} = {}", toml_value(&title.as_str().into()), value.written)
        };
        match self {
            Self::Fill(values) => {
                format!("fill = {{ {} }}", values.iter().map(pair).collect::<Vec<_>>().join(", "))
            }
            Self::Click(text) => toml_line("click", text),
            Self::WaitFor(text) => toml_line("wait_for", text),
        }
    }
}

/// The line of a scenario that gives these steps.
pub fn setting(key: &'static str, steps: &[FormStep]) -> Sentence {
    let tables: Vec<String> =
        steps.iter().map(|step| format!("{{ {} }}", step.written())).collect();
    sentence::Part::Setting { key, line: format!("{key} = [{}]", tables.join(", ")) }.into()
}

/// The step with which `finish_steps` begin on this page, if it is one of theirs. A user may have
/// got through the first of several forms at an earlier login, so each later form counts too.
pub fn first_that_fits(steps: &[FormStep], page: &Page) -> Option<usize> {
    let begins_a_page = |at: usize| {
        at == 0
            || matches!(
                steps[at - 1..=at],
                [FormStep::Click(_) | FormStep::WaitFor(_), FormStep::Fill(_)]
            )
    };
    (0..steps.len()).find(|at| page.next().is_none() && begins_a_page(*at) && steps[*at].fits(page))
}

impl Template {
    pub fn parse(mut text: &str, written: &toml::Value) -> Result<Self> {
        let mut parts = Vec::new();
        while let Some((before, after)) = text.split_once("{!") {
            let Some(end) = end_of_formula(after) else {
                let unclosed = Finding::error(Code::BadScenario, "{! is never closed");
                return Err(unclosed.fix("add }, or write {!\"{!\"} for {! itself").into());
            };
            let source = &after[..end];
            let formula = Formula::parse(source).map_err(|it| it.finding("the value", source))?;
            parts.extend([Part::Text(before.to_owned()), Part::Formula(formula)]);
            text = &after[end + 1..];
        }
        parts.push(Part::Text(text.to_owned()));
        Ok(Self { written: toml_value(written), parts })
    }

    /// The template, with each text outside its formulas replaced by what `expand` makes of it.
    pub fn expanded(mut self, expand: impl Fn(&str) -> Result<String>) -> Result<Self> {
        for part in &mut self.parts {
            if let Part::Text(text) = part {
                *text = expand(text)?;
            }
        }
        Ok(self)
    }

    pub fn formulas(&self) -> impl Iterator<Item = &Formula> {
        self.parts.iter().filter_map(|part| match part {
            Part::Formula(formula) => Some(formula),
            Part::Text(_) => None,
        })
    }

    pub fn value_for(&self, user: &User, org: &Org, now: Time) -> Result<String> {
        let value = |part: &Part| match part {
            Part::Text(text) => Ok(text.clone()),
            Part::Formula(formula) => {
                let owner = format!("the form value {}", quote(formula.text()));
                values::evaluate_alone(formula, &owner, user, org, now)
            }
        };
        self.parts.iter().map(value).collect()
    }
}

impl PartialEq for Template {
    fn eq(&self, other: &Self) -> bool {
        self.written == other.written
    }
}

/// The first `}` that is outside the formula's strings.
fn end_of_formula(text: &str) -> Option<usize> {
    let mut open_quote = None;
    let mut characters = text.char_indices();
    while let Some((at, character)) = characters.next() {
        match (open_quote, character) {
            (None, '}') => return Some(at),
            (None, '"' | '\'') => open_quote = Some(character),
            (Some(_), '\\') => drop(characters.next()),
            (Some(quote), _) if quote == character => open_quote = None,
            _ => {}
        }
    }
    None
}
