//! The conditions of `logged_in`, of a case and of a step.

use serde_json::Value;

use super::format::ConditionKeys;
use super::reader::{Arrays, Reader};
use crate::finding::Result;
use crate::scenario::conditions::{Conditions, JsonCondition, JsonTest};
use crate::scenario::plan::Expected;

impl Reader<'_> {
    pub fn conditions(&self, table: &ConditionKeys) -> Result<Conditions> {
        if let Some(status) = &table.status
            && !(100..600).contains(status.get_ref())
        {
            let problem = "this is not an HTTP status";
            return Err(self.mistake(status.span(), problem, "give one such as 200"));
        }
        let mut json = Vec::new();
        for (values, test) in [
            (&table.json, JsonTest::Equals),
            (&table.json_contains, JsonTest::ListContains),
            (&table.json_lacks, JsonTest::ListLacks),
        ] {
            let Some(values) = values else { continue };
            for (path, value) in self.leaves(values, Arrays::Whole)? {
                let wanted = match serde_json::to_value(value).unwrap_or_default() {
                    Value::Array(items) if test != JsonTest::Equals => items,
                    value => vec![value],
                };
                if wanted.is_empty() {
                    let problem = "an empty list here would check nothing";
                    return Err(self.mistake(values.span(), problem, "give a value, or several"));
                }
                let condition = |value| JsonCondition { path: path.clone(), test, value };
                json.extend(wanted.into_iter().map(condition));
            }
        }
        Ok(Conditions {
            status: table.status.as_ref().map(|status| *status.get_ref()),
            final_url: self.optional_text(table.final_url.as_ref())?,
            final_url_contains: self.optional_text(table.final_url_contains.as_ref())?,
            body_contains: self.optional_text(table.body_contains.as_ref())?,
            body_lacks: table
                .body_lacks
                .as_ref()
                .map(|text| self.words(text, "body_lacks"))
                .transpose()?,
            json,
        })
    }
}

/// After a login or a logout, the status and the URL are those of where the browser lands, and the
/// content is the session page's.
pub fn after_message(conditions: Conditions) -> Expected {
    let Conditions { status, final_url, final_url_contains, body_contains, body_lacks, json } =
        conditions;
    Expected {
        landing: Conditions { status, final_url, final_url_contains, ..Conditions::default() },
        session_page: Conditions { body_contains, body_lacks, json, ..Conditions::default() },
    }
}
