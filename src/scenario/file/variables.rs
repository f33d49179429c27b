//! `${NAME}` in a scenario's values.

use toml::Value as Toml;

use crate::finding::{Code, Finding, Result};
use crate::input::limits;
use crate::text::shorten;

/// Where the values come from. The library itself never reads the environment.
pub struct Variables<'a>(pub &'a dyn Fn(&str) -> Option<String>);

impl Variables<'_> {
    pub fn expand_within(&self, value: &mut Toml) -> Result<()> {
        match value {
            Toml::String(text) => *text = self.expand(text)?,
            Toml::Array(items) => items.iter_mut().try_for_each(|item| self.expand_within(item))?,
            Toml::Table(table) => {
                table.iter_mut().try_for_each(|(_, item)| self.expand_within(item))?
            }
            _ => {}
        }
        Ok(())
    }

    /// Puts in `${NAME}` and `${NAME:-default}`. `$${` stands for `${` itself.
    pub fn expand(&self, mut text: &str) -> Result<String> {
        let mut expanded = String::new();
        while let Some((before, after)) = text.split_once("${") {
            if let Some(before) = before.strip_suffix('$') {
                expanded.extend([before, "${"]);
                text = after;
                continue;
            }
            let Some((inside, rest)) = after.split_once('}') else {
                let unclosed = Finding::error(Code::BadScenario, "${ is never closed");
                return Err(unclosed.fix("add }, or write $${ for ${ itself").into());
            };
            expanded.extend([before, &self.value_of(inside)?]);
            limits::SETTINGS_FILE.check(expanded.len())?;
            text = rest;
        }
        Ok(expanded + text)
    }

    /// As in a shell, a default stands in for an empty value too.
    fn value_of(&self, inside: &str) -> Result<String> {
        if let Some((name, default)) = inside.split_once(":-") {
            let value = (self.0)(name).filter(|value| !value.is_empty());
            return Ok(value.unwrap_or_else(|| default.to_owned()));
        }
        (self.0)(inside).ok_or_else(|| {
            let name = shorten(inside, 80);
            let problem = format!("the environment variable {name} is not set");
            let help = format!("set it, or give a default: ${{{name}:-value}}");
            Finding::error(Code::UnsetVariable, problem).fix(help).into()
        })
    }
}
