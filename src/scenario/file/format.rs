//! The tables of a scenario file. Each value keeps its position, so a mistake is an error at its
//! line.

use std::collections::BTreeMap;

use serde::Deserialize;
use toml::{Spanned, Table};

use crate::scenario::Flow;

/// The only format so far. A file may name it, so that a later one is told from a mistake.
pub const VERSION: u32 = 1;

pub type Text = Spanned<String>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct File {
    pub version: Option<Spanned<u32>>,
    pub policy: Text,
    pub user: Text,
    pub select: Option<Text>,
    pub org: Option<Text>,
    pub my_domain: Option<Text>,
    pub encryption_cert: Option<Text>,
    #[serde(default)]
    pub suites: Vec<Suite>,
    #[serde(default)]
    pub known_failures: BTreeMap<String, Text>,
    pub sp: Spanned<SpTable>,
    #[serde(default)]
    pub case: Vec<CaseTable>,
}

#[derive(Deserialize, Clone, Copy, PartialEq)]
#[serde(rename_all = "lowercase")]
pub enum Suite {
    Conformance,
    Salesforce,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SpTable {
    pub acs_url: Option<Text>,
    pub login_url: Option<Text>,
    pub login_click: Option<Text>,
    pub login_steps: Option<Spanned<Vec<Spanned<StepTable>>>>,
    #[serde(default)]
    pub finish_steps: Vec<Spanned<StepTable>>,
    pub login_json: Option<Spanned<Table>>,
    pub session_url: Option<Text>,
    pub logout_url: Option<Text>,
    #[serde(default)]
    pub logged_in: ConditionsTable,
    pub idp_initiated: Option<bool>,
    pub encryption: Option<Text>,
    #[serde(default)]
    pub browser: bool,
    #[serde(default)]
    pub headers: BTreeMap<String, Text>,
    pub timeout: Option<Spanned<f64>>,
    pub ca_cert: Option<Text>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StepTable {
    pub fill: Option<BTreeMap<String, Spanned<toml::Value>>>,
    pub click: Option<Text>,
    pub wait_for: Option<Text>,
}

#[derive(Deserialize, Default)]
#[serde(deny_unknown_fields)]
pub struct ConditionsTable {
    pub status: Option<Spanned<u16>>,
    pub final_url: Option<Text>,
    pub final_url_contains: Option<Text>,
    pub body_contains: Option<Text>,
    pub json: Option<Spanned<Table>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CaseTable {
    pub name: Text,
    pub flow: Option<Spanned<Flow>>,
    pub change: Option<Text>,
    pub user: Option<Text>,
    pub select: Option<Text>,
    pub fields: Option<Spanned<Table>>,
    pub relay_state: Option<Text>,
    pub expect: Option<Expect>,
    pub status: Option<Spanned<u16>>,
    pub final_url: Option<Text>,
    pub final_url_contains: Option<Text>,
    pub body_contains: Option<Text>,
    pub json: Option<Spanned<Table>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Expect {
    Accepted,
    Refused,
}
