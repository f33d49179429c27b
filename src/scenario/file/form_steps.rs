//! `login_steps`, `finish_steps` and `logout_steps`.

use toml::{Spanned, Value as Toml};

use super::format::{FormStepTable, Text};
use super::reader::Reader;
use crate::finding::Result;
use crate::scenario::form_step::{FormStep, Template};

const ONE_ACTION: &str = "give each step one of fill, click and wait_for, as in \
    [{ fill = { Email = \"{!$User.Email}\" } }, { click = \"Continue\" }]";

impl Reader<'_> {
    pub fn form_steps(&self, tables: &[Spanned<FormStepTable>]) -> Result<Vec<FormStep>> {
        tables.iter().map(|table| self.form_step(table)).collect()
    }

    /// The text of a link, a button or a page.
    pub fn words(&self, text: &Text, key: &str) -> Result<String> {
        let words = self.text(text)?;
        if words.trim().is_empty() {
            let help = "give the text as the page shows it";
            return Err(self.mistake(text.span(), format!("{key} is empty"), help));
        }
        Ok(words)
    }

    pub fn form_step(&self, table: &Spanned<FormStepTable>) -> Result<FormStep> {
        let mistake = |problem| Err(self.mistake(table.span(), problem, ONE_ACTION));
        match table.get_ref() {
            FormStepTable { fill: Some(fields), click: None, wait_for: None } => {
                if fields.is_empty() || fields.iter().any(|(title, _)| title.trim().is_empty()) {
                    return mistake("fill names no field");
                }
                // One field may bring up the next, so they are filled in the file's order.
                let mut fields: Vec<_> = fields.iter().collect();
                fields.sort_by_key(|(_, value)| value.span().start);
                let read =
                    |(title, value): &(String, _)| Ok((title.clone(), self.template(value)?));
                Ok(FormStep::Fill(fields.into_iter().map(read).collect::<Result<_>>()?))
            }
            FormStepTable { fill: None, click: Some(text), wait_for: None } => {
                Ok(FormStep::Click(self.words(text, "click")?))
            }
            FormStepTable { fill: None, click: None, wait_for: Some(text) } => {
                Ok(FormStep::WaitFor(self.words(text, "wait_for")?))
            }
            FormStepTable { fill: None, click: None, wait_for: None } => {
                mistake("the step is empty")
            }
            _ => mistake("the step has more than one action"),
        }
    }

    fn template(&self, value: &Spanned<Toml>) -> Result<Template> {
        let template = match value.get_ref() {
            Toml::String(text) => self.template_of_text(text, value.get_ref()),
            Toml::Array(_) | Toml::Table(_) => {
                let help = "give text, a number, true or false; put a name with a dot in quotes";
                return Err(self.mistake(value.span(), "a field cannot take this value", help));
            }
            plain => Template::parse(&plain.to_string(), plain),
        };
        template.map_err(|error| self.locate(value.span(), error))
    }

    /// A variable may hold a password, so a `{!` in its value starts no formula.
    fn template_of_text(&self, text: &str, written: &Toml) -> Result<Template> {
        Template::parse(text, written)?.expanded(|part| self.variables.expand(part))
    }
}
