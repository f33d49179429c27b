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
            let unclosed = || {
                Finding::error(Code::BadScenario, "${ is never closed")
                    .help("add }, or write $${ for ${ itself")
            };
            let (inside, rest) = after.split_once('}').ok_or_else(unclosed)?;
            let (name, default) = inside
                .split_once(":-")
                .map_or((inside, None), |(name, default)| (name, Some(default)));
            let value = (self.0)(name).filter(|value| !value.is_empty() || default.is_none());
            let value = value.or(default.map(str::to_owned)).ok_or_else(|| {
                let name = shorten(name, 80);
                Finding::error(
                    Code::UnsetVariable,
                    format!("the environment variable {name} is not set"),
                )
                .help(format!("set it, or give a default: ${{{name}:-value}}"))
            })?;
            expanded.extend([before, &value]);
            limits::SETTINGS_FILE.check(expanded.len())?;
            text = rest;
        }
        Ok(expanded + text)
    }
}
